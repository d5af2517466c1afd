"""How a circuit is cut up for simulation. A *leaf* is a block that is simulated as one list of gates."""

from collections import Counter

from blockwave.ir.lowering import Lowered, Use

BATCH = 2**22  # amplitudes in one batch of columns
_COMPILE_AFTER = 4  # uses


def live_qubits(block: Lowered) -> int:
    """The qubits that a state vector must hold: all but the work qubits."""
    return block.num_qubits - block.num_work


def _keeps_work_inside(block: Lowered) -> bool:
    """Whether only sub-blocks touch the work qubits, and only as their own work qubits."""
    live = live_qubits(block)
    for step in block.steps:
        if isinstance(step, Use):
            inner = live_qubits(step.block)
            if max(step.qubits[:inner]) >= live or min(step.qubits[inner:], default=live) < live:
                return False
        elif any(max(qubits) >= live for _, qubits, _ in step):
            return False
    return True


def _count(block: Lowered, known: dict[Lowered, Counter[Lowered]]) -> Counter[Lowered]:
    if block in known:
        return known[block]
    uses: Counter[Lowered] = Counter()
    if block.is_flat or not _keeps_work_inside(block):
        uses[block] = 1
    else:
        for step in block.steps:
            if isinstance(step, Use):
                for leaf, count in _count(step.block, known).items():
                    uses[leaf] += count * step.repeat
    known[block] = uses
    return uses


class Leaves:
    """``uses`` says how often each leaf of ``root`` runs."""

    def __init__(self, root: Lowered) -> None:
        self.root = root
        self.uses = _count(root, {})

    def is_worth_compiling(self, leaf: Lowered) -> bool:
        """Whether to run the leaf once on every basis state, and use it as a sparse matrix after."""
        return self.uses[leaf] >= _COMPILE_AFTER and (1 << live_qubits(leaf)) <= BATCH
