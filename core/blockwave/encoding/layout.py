"""Where encodings sit inside a circuit that adds ancillas to them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from blockwave.errors import BlockwaveError
from blockwave.gadgets.controlling import with_control
from blockwave.gadgets.logic import while_flipped
from blockwave.gadgets.rewriting import t_for_each_use
from blockwave.gadgets.zeros import failure_counter, flagger, marker, sign_on
from blockwave.ir.circuit import Circuit, as_call
from blockwave.ir.gates import Call, Control, Op, conjugated, labelled, x
from blockwave.ir.resources import gate_counts

if TYPE_CHECKING:
    from blockwave.encoding.block_encoding import BlockEncoding

_PHASE_T = 200  # of the two rotations between one query and the next
_FEW_ANCILLAS = 3  # up to here a work qubit saves 5 CX at most, and doubles an SDK's state vector


def check_sizes(encodings: Sequence[BlockEncoding]) -> None:
    sizes = sorted({enc.num_system for enc in encodings})
    if len(sizes) > 1:
        raise BlockwaveError(f"the encodings' sizes differ: n={sizes[0]} and n={sizes[-1]} qubits")
    grids = {enc.padding for enc in encodings if enc.padding}
    if len(grids) > 1 and any(enc.claim.matrix.is_state for enc in encodings):
        raise BlockwaveError(
            "the state is padded differently from the matrix; give it all 2^n entries, zeros included"
        )


class Layout:
    """The qubits of a circuit: the system, the encodings' ancillas, the added ancillas, and the work qubits.

    The test for "all ancillas are zero" runs beside every query, and is quadratic without work qubits. So it
    gets its own where the encodings have too few, unless their ``max_work`` forbids it.

    Args:
        encodings: those that the circuit calls.
        added: the number of ancillas that the circuit has beside theirs.
        kept: how many more qubits the test for zeros reads or holds, or None if there is no such test.
        work: the least number of work qubits, if ``max_work`` allows.
        num_system: the size of the system, if it is not the first encoding's.
        switched: the encoding, if any, that ``query_if`` will call.
        ancillas: the number of the encodings' ancillas, if they are not simply shared.
    """

    def __init__(
        self,
        *encodings: BlockEncoding,
        added: int,
        kept: int | None = 0,
        work: int = 0,
        num_system: int = 0,
        switched: BlockEncoding | None = None,
        ancillas: int | None = None,
    ) -> None:
        self.encodings = encodings
        self.num_system = num_system or encodings[0].num_system
        shared = max(enc.num_ancillas for enc in encodings) if ancillas is None else ancillas
        if kept is not None and shared + kept > _FEW_ANCILLAS:
            work = max(work, kept + shared - 2)
        self.max_work = min((enc.max_work for enc in encodings if enc.max_work is not None), default=None)
        if self.max_work is not None:
            work = min(work, self.max_work)
        work = max(work, *(enc.plain.num_work for enc in encodings))
        if switched:
            self._switched = switched, with_control(switched.plain, self.max_work)
            work = max(work, self._switched[1].num_work)
        self.ancillas = range(self.num_system, self.num_system + shared)
        self.added = range(self.ancillas.stop, self.ancillas.stop + added)
        self.work = range(self.added.stop, self.added.stop + work)

    def query(
        self,
        enc: BlockEncoding | None = None,
        system: Sequence[int] | None = None,
        ancillas: Sequence[int] | None = None,
        work: Sequence[int] | None = None,
    ) -> Call:
        """Return a call of an encoding. By default it is the first, on the lowest qubits of each kind."""
        enc = enc or self.encodings[0]
        system = range(enc.num_system) if system is None else system
        ancillas = self.ancillas[: enc.num_ancillas] if ancillas is None else ancillas
        is_input = enc.claim.matrix.is_state and not enc.queries
        qubits = (*system, *ancillas, *(self.work if work is None else work)[: enc.plain.num_work])
        return Call(enc.plain, qubits, part="input" if is_input else "", num_system=enc.num_system)

    def query_if(
        self, control: Control, inverse: bool = False, ancillas: Sequence[int] | None = None
    ) -> list[Op]:
        """Return a call of the ``switched`` encoding, or of its inverse, where the control holds."""
        enc, circuit = self._switched
        plain = self.query(enc, ancillas=ancillas)
        live = plain.qubits[: enc.num_system + enc.num_ancillas]
        qubits = (control.qubit, *live, *self.work[: circuit.num_work])
        call = Call(circuit, qubits, inverse, part=plain.part, num_system=enc.num_system + 1)
        return conjugated([] if control.value else [x(control.qubit)], [call])

    def _work_to_test(self, count: int) -> range:
        return self.work[: max(count - 2, 0)]

    def mark(self, target: int, zeros: Sequence[int]) -> Call:
        """Return a call that flips the target unless these qubits are all zero. Use it in pairs."""
        work = self._work_to_test(len(zeros))
        return Call(marker(len(zeros), len(work)), (*zeros, target, *work), frame=True, part="reflections")

    def while_marked(self, target: int, zeros: Sequence[int], ops: Sequence[Op]) -> Call:
        """Return some gates between two marks, at half the cost of those.

        Each such block is lowered and simulated by itself.
        """
        work = self._work_to_test(len(zeros))
        return as_call(while_flipped(zeros, target, labelled("phases", ops), work), work, "Π")

    def flag(self, target: int, controls: Sequence[Control]) -> Call:
        """Return a call that flips the target where the controls hold. Use it in pairs."""
        work, values = self._work_to_test(len(controls)), tuple(value for _, value in controls)
        qubits = (*(qubit for qubit, _ in controls), target, *work)
        return Call(flagger(values, len(work)), qubits, frame=True, part="reflections")

    def reflect(self, zeros: Sequence[int], *controls: Control) -> Call:
        """Return a call that negates the states in which these qubits are zero and the controls hold."""
        tested = [*(Control(qubit, False) for qubit in zeros), *controls]
        work = self._work_to_test(len(tested))
        block = sign_on(tuple(value for _, value in tested), len(work))
        return Call(block, (*(qubit for qubit, _ in tested), *work), part="reflections")

    def count_failure(self, counter: Sequence[int], zeros: Sequence[int]) -> Call:
        """Add 1 to the counter unless these qubits are all zero. A branch that failed stays failed."""
        block = failure_counter(len(zeros), len(counter), len(self.work))
        return Call(block, (*zeros, *counter, *self.work), part="reflections")

    def circuit(self, ops: Sequence[Op], name: str) -> Circuit:
        """Return the operations as a circuit on these qubits. Gates with no part yet count as "phases"."""
        ops = [op if op.part or isinstance(op, Call) else op._replace(part="phases") for op in ops]
        return Circuit(self.work.stop, tuple(ops), name, len(self.work))


def query_cost(enc: BlockEncoding) -> int:
    """Return about the CX of one query and of the test of its ancillas, or with ``saves_t`` their T gates."""
    if enc.saves_t:
        return (
            round(t_for_each_use(enc.plain, enc.max_work, is_repeated=True)) + 8 * enc.num_ancillas + _PHASE_T
        )
    return gate_counts(enc.circuit.lowered())["cx"] + 12 * enc.num_ancillas + 1


def called(enc: BlockEncoding, ancillas: range, work: range) -> Call:
    """Return the call of an encoding on the lowest qubits."""
    qubits = (*range(enc.num_system), *ancillas[: enc.num_ancillas], *work[: enc.plain.num_work])
    return Call(enc.plain, qubits, num_system=enc.num_system)
