"""Where encodings sit inside a circuit that adds ancillas to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from blockwave.encoding.claims import Claim
from blockwave.gadgets.controlling import with_control
from blockwave.gadgets.logic import while_flipped
from blockwave.gadgets.rewriting import t_for_each_use
from blockwave.gadgets.zeros import failure_counter, marker, sign_on
from blockwave.ir.circuit import Circuit, as_call
from blockwave.ir.gates import Call, Control, Op, conjugated, labelled, x
from blockwave.ir.resources import gate_counts

if TYPE_CHECKING:
    from blockwave.encoding.block_encoding import BlockEncoding

_PHASE_T = 200  # of the two rotations between one query and the next
_FEW_ANCILLAS = 3  # up to here a work qubit saves 5 CX at most, and doubles an SDK's state vector


class Layout:
    """System, the ancillas that the encodings share, the ``added`` ancillas, and then the work qubits.

    The test for "all ancillas are zero" runs beside every query, and is quadratic without work qubits. So
    it gets its own where the encodings have too few, unless their ``max_work`` forbids it. It has ``kept``
    more if it tests so many more qubits, or holds so many flags. It is left out if ``kept`` is None.
    ``switched`` is the encoding, if any, that ``query_if`` will call.
    """

    def __init__(
        self,
        *encodings: BlockEncoding,
        added: int,
        kept: int | None = 0,
        work: int = 0,
        num_system: int = 0,
        switched: BlockEncoding | None = None,
    ) -> None:
        self.encodings = encodings
        self.num_system = num_system or encodings[0].num_system
        shared = max(enc.num_ancillas for enc in encodings)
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
    ) -> Call:
        """A call of an encoding. By default it is the first, on the lowest system qubits and ancillas."""
        enc = enc or self.encodings[0]
        system = range(enc.num_system) if system is None else system
        ancillas = self.ancillas[: enc.num_ancillas] if ancillas is None else ancillas
        is_input = enc.claim.matrix.is_state and not enc.queries
        return Call(
            enc.plain,
            (*system, *ancillas, *self.work[: enc.plain.num_work]),
            part="input" if is_input else "",
        )

    def query_if(
        self, control: Control, inverse: bool = False, ancillas: Sequence[int] | None = None
    ) -> list[Op]:
        """A call of the ``switched`` encoding, or of its inverse, where the control holds."""
        enc, circuit = self._switched
        plain = self.query(enc, ancillas=ancillas)
        live = plain.qubits[: enc.num_system + enc.num_ancillas]
        qubits = (control.qubit, *live, *self.work[: circuit.num_work])
        return conjugated(
            [] if control.value else [x(control.qubit)], [Call(circuit, qubits, inverse, part=plain.part)]
        )

    def _work_to_test(self, count: int) -> range:
        return self.work[: max(count - 2, 0)]

    def mark(self, target: int, count: int | None = None) -> Call:
        """Flips the target unless the ancillas, or the first ``count``, are all zero. Use it in pairs."""
        ancillas = self.ancillas[:count]
        work = self._work_to_test(len(ancillas))
        return Call(
            marker(len(ancillas), len(work)), (*ancillas, target, *work), frame=True, part="reflections"
        )

    def while_marked(self, target: int, ops: Sequence[Op]) -> Call:
        """Gates between two marks, at half their cost. Each such block is lowered and simulated by itself."""
        work = self._work_to_test(len(self.ancillas))
        return as_call(while_flipped(self.ancillas, target, labelled("phases", ops), work), work, "Π")

    def reflect(self, zeros: Sequence[int], *controls: Control) -> Call:
        """A sign where these qubits are all zero and the controls hold."""
        tested = [*(Control(qubit, False) for qubit in zeros), *controls]
        work = self._work_to_test(len(tested))
        block = sign_on(tuple(value for _, value in tested), len(work))
        return Call(block, (*(qubit for qubit, _ in tested), *work), part="reflections")

    def count_failure(self, counter: Sequence[int], enc: BlockEncoding) -> Call:
        """Add 1 to the counter unless an encoding's ancillas are zero. A branch that failed stays failed."""
        ancillas = self.ancillas[: enc.num_ancillas]
        return Call(
            failure_counter(len(ancillas), len(counter), len(self.work)),
            (*ancillas, *counter, *self.work),
            part="reflections",
        )

    def circuit(self, ops: Sequence[Op], name: str, part: str = "") -> Circuit:
        """``part`` is for the gates that have none yet."""
        if part:
            ops = [op if op.part or isinstance(op, Call) else op._replace(part=part) for op in ops]
        return Circuit(self.work.stop, tuple(ops), name, len(self.work))

    def encoding(
        self, ops: Sequence[Op], name: str, alpha: float, claim: Claim, queries: int
    ) -> BlockEncoding:
        """The result. It keeps the ``max_work`` and the padding of what it was made from."""
        return replace(
            self.encodings[0],
            circuit=self.circuit(ops, name, "phases"),
            alpha=alpha,
            num_system=self.num_system,
            num_ancillas=len(self.ancillas) + len(self.added),
            claim=replace(
                claim, is_proved=claim.is_proved and all(enc.error_is_proved for enc in self.encodings)
            ),
            queries=queries,
            max_work=self.max_work,
            saves_t=any(enc.saves_t for enc in self.encodings),
            padding=next((enc.padding for enc in self.encodings if enc.padding), ()),
            recipe=None,
        )


def query_cost(enc: BlockEncoding) -> int:
    """About the CX of one query, and of the test of its ancillas beside it. Or else the T gates."""
    if enc.saves_t:
        return (
            round(t_for_each_use(enc.plain, enc.max_work, is_repeated=True)) + 8 * enc.num_ancillas + _PHASE_T
        )
    return gate_counts(enc.circuit.lowered())["cx"] + 12 * enc.num_ancillas + 1


def widened(enc: BlockEncoding, num_ancillas: int, num_work: int) -> BlockEncoding:
    """The same encoding, with idle ancillas and work qubits to make up these numbers."""
    if (num_ancillas, num_work) == (enc.num_ancillas, enc.plain.num_work):
        return enc
    layout = Layout(
        replace(enc, max_work=None), added=num_ancillas - enc.num_ancillas, kept=None, work=num_work
    )
    layout.max_work = enc.max_work
    return layout.encoding([layout.query()], enc.circuit.name, enc.alpha, enc.claim, enc.queries)


def on_the_qubits_of(enc: BlockEncoding, program: BlockEncoding) -> BlockEncoding:
    """``widened`` to a program that runs it, which may also have more catalysts."""
    if program.num_ancillas < enc.num_ancillas:  # it has no need of the encoding
        return enc
    wide = widened(enc, program.num_ancillas, program.plain.num_work)
    idle = max(program.num_work - wide.num_work, 0)
    if not idle:
        return wide
    return replace(
        wide, circuit=replace(wide.circuit, num_qubits=wide.num_qubits + idle, num_work=wide.num_work + idle)
    )
