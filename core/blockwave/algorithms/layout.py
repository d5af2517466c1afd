"""Where an encoding sits inside a circuit that adds ancillas to it."""

from collections.abc import Sequence

from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.gadgets.increment import increment
from blockwave.gadgets.logic import unless_zero
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Control, Op, conjugated
from blockwave.ir.resources import gate_counts

_FEW_ANCILLAS = 3  # up to here a work qubit saves 5 CX at most, and doubles an SDK's state vector


class Layout:
    """System, the encoding's ancillas, the ``added`` ancillas, and then the work qubits.

    The test for "all ancillas are zero" runs beside every query, and is quadratic without work qubits. So
    it gets its own where the encoding has too few. ``kept`` more stay free while it runs.
    """

    def __init__(self, enc: BlockEncoding, added: int, kept: int = 0, work: int = 0) -> None:
        if enc.num_ancillas > _FEW_ANCILLAS:
            work = max(work, kept + enc.num_ancillas - 2)
        self.enc = enc
        self.num_ancillas = enc.num_ancillas + added
        start = enc.num_system + enc.num_ancillas
        self.ancillas = range(enc.num_system, start)
        self.added = range(start, start + added)
        self.work = range(start + added, start + added + max(enc.num_work, work))

    def query(self) -> Call:
        return Call(self.enc.circuit, (*range(self.ancillas.stop), *self.work[: self.enc.num_work]))

    def mark(self, target: int) -> Call:
        """A shared block that flips the target unless all the ancillas are zero. Use it in pairs."""
        count = len(self.ancillas)
        work = self.work[: max(count - 2, 0)]
        ops = unless_zero(range(count), count, range(count + 1, count + 1 + len(work)))
        block = Circuit(count + 1 + len(work), tuple(ops), "Π", len(work))
        return Call(block, (*self.ancillas, target, *work), frame=True)

    def count_failure(self, counter: Sequence[int]) -> Call:
        """Add 1 to the counter unless the ancillas are zero. A branch that failed once then stays failed."""
        count, bits = len(self.ancillas), len(counter)
        flag, *spare = range(count + bits, count + bits + len(self.work))
        ops = conjugated(
            unless_zero(range(count), flag, spare), increment(range(count, flag), Control(flag), spare)
        )
        block = Circuit(flag + len(self.work), tuple(ops), "count", len(self.work))
        return Call(block, (*self.ancillas, *counter, *self.work))

    def circuit(self, ops: Sequence[Op], name: str) -> Circuit:
        return Circuit(self.work.stop, tuple(ops), name, len(self.work))


def query_cost(enc: BlockEncoding) -> int:
    """About the CX of one query, and of the test of its ancillas that goes with it."""
    return gate_counts(enc.circuit.lowered())["cx"] + 12 * enc.num_ancillas + 1
