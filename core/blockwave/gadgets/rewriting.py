"""A finished circuit, rewritten to spend work qubits and ANDs on fewer rotations. That is ``optimize="t"``.

A rotation takes about 80 T gates and an AND takes 4. So controls are first reduced to one qubit, and a ramp
that runs often gets a catalyst, which is prepared once around the whole circuit. A long table becomes a
look-up.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from blockwave.gadgets.catalysis import (
    Catalyst,
    catalysed_ramp,
    catalysts_for,
    is_rotation,
    prepare_catalysts,
    probed_ramp,
    with_ramps_gathered,
    worthwhile,
)
from blockwave.gadgets.logic import and_ladder
from blockwave.gadgets.look_up import BITS
from blockwave.gadgets.multiplexers import with_look_ups
from blockwave.ir.circuit import Circuit, as_call
from blockwave.ir.gates import (
    Call,
    Control,
    Gate,
    Op,
    conjugated,
    framed,
    labelled,
    logical_and,
    named_qubits,
    phase,
    placed,
)
from blockwave.ir.resources import t_count
from blockwave.ir.values import Values

_Ramp = tuple[Catalyst, ...]
_Block = tuple[Circuit, tuple[bool, ...]]  # a sub-block, and the values of its controls
_MANY_USES = 100


def _block_of(call: Call) -> _Block:
    return call.circuit, tuple(value for _, value in call.controls)


class _Survey:
    """Each block with its look-ups, on up to ``room`` more work qubits, and how often it runs each ramp."""

    def __init__(self, room: float) -> None:
        self.looked_up = cache(partial(with_look_ups, room=room))
        self._known: dict[_Block, Counter[_Ramp]] = {}

    @property
    def has_look_ups(self) -> bool:
        return any(map(_is_finished, self._known))

    def ramps(self, block: _Block) -> Counter[_Ramp]:
        if block not in self._known:
            ramps: Counter[_Ramp] = Counter()
            calls: Counter[_Block] = Counter()
            for item in (
                () if _is_finished(block) else with_ramps_gathered(self.looked_up(block[0]).under(block[1]))
            ):
                if isinstance(item, Call):
                    calls[_block_of(item)] += item.repeat
                elif isinstance(item, list) and len(item) > 1:
                    ramps[catalysts_for(item)] += 1
            for inner, repeat in calls.items():
                ramps.update({ramp: repeat * count for ramp, count in self.ramps(inner).items()})
            self._known[block] = ramps
        return self._known[block]


def _is_finished(block: _Block) -> bool:
    """Return whether a block has nothing to gain from rewriting, as the long one in a look-up has not."""
    return block[0].is_final and not block[1]


def _controls_to_keep(gate: Gate) -> int:
    """Return how many controls a gate may keep. With more, it is cheaper after a ladder of ANDs."""
    if gate.kind == "gphase":
        return 1 if is_rotation(gate.angle / 2) else 2
    return 2 if gate.kind in ("x", "and") else 1


class _Rewrite:
    """The rewriting of one block.

    Its qubits are the controls and the live qubits, then all the catalysts, and then the work qubits.
    """

    def __init__(self, block: _Block, rewriter: "_Rewriter") -> None:
        circuit, control_values = rewriter.survey.looked_up(block[0]), block[1]
        self.rewriter, self.name = rewriter, circuit.name
        width = circuit.num_qubits + len(control_values)
        live, count = width - circuit.num_work, len(rewriter.catalysts) if rewriter.is_catalysed(block) else 0
        self.catalysts = range(live, live + count)
        self.first_extra = self.width = width + count
        places = [*range(live), *range(live + count, self.width)]
        ops = circuit.under(control_values)
        self.ops = [placed(op, places) for op in ops] if count else ops
        self.has_calls = any(isinstance(op, Call) for op in self.ops)
        self.values = Values(self.width, circuit.num_work)

    def _borrow(self, count: int, ops: Sequence[Op]) -> list[int]:
        """Return work qubits that are zero here, and new ones if those are too few."""
        clean = self.values.clean(ops)[:count] if count else []
        extra = range(self.first_extra, self.first_extra + count - len(clean))
        self.width = max(self.width, extra.stop)
        return [*clean, *extra]

    def _call(self, call: Call) -> Call:
        block = _block_of(call)
        inner, qubits = self.rewriter.rewritten(block), named_qubits(call)
        live = len(qubits) - call.circuit.num_work
        catalysts = self.catalysts if self.rewriter.is_catalysed(block) else ()
        extra = self._borrow(inner.num_work - call.circuit.num_work, [call])
        return call._replace(
            circuit=inner, qubits=(*qubits[:live], *catalysts, *qubits[live:], *extra), controls=()
        )

    def _gate(self, gate: Gate) -> tuple[list[Op], list[int]]:
        """Return the gates that replace one, and the work qubits that they take."""
        if len(gate.controls) < 2 and not (gate.kind == "p" and gate.controls):
            return [gate], []
        if gate.kind == "p" and gate.controls and is_rotation(gate.angle / 2):  # on an AND it is one T gate
            gate = gate._replace(
                kind="gphase", target=None, controls=(*gate.controls, Control(gate.qubits[0]))
            )
        keep = _controls_to_keep(gate)
        work = self._borrow(max(len(gate.controls) - keep, 0), [gate])
        ladder, controls = and_ladder(gate.controls, work, keep)
        if gate.kind == "x" and len(controls) == 2 and not self.has_calls:
            self._borrow(len(work) + 1, [gate])  # so that lowering can measure this Toffoli too
        return conjugated(ladder, [gate._replace(controls=tuple(controls))]), work

    def _ramp(self, ramp: list[Gate]) -> tuple[list[Op], list[int]]:
        """Return the gates that replace a ramp, and the work qubits that they take.

        Under a control, the phases go on the AND of each qubit with it, which takes one rotation for three.
        """
        controls, angles = ramp[0].controls, [gate.angle for gate in ramp]
        qubits, needed = [gate.qubits[0] for gate in ramp], catalysts_for(ramp)
        is_catalysed = needed in self.rewriter.ramps
        num_copies = 0 if not controls else len(ramp) if is_catalysed else 1
        num_rungs = max(len(controls) - 1, 0)
        num_more = len(ramp) * is_catalysed * (1 if self.rewriter.catalysts else 2)
        work = self._borrow(num_rungs + num_copies + num_more, ramp)
        copies, carries = work[num_rungs : num_rungs + num_copies], work[num_rungs + num_copies :]
        ladder, rest = and_ladder(controls, work[:num_rungs], keep=1)

        def copied(qubit: int, copy: int) -> list[Op]:
            return [logical_and(Control(qubit), rest[0], copy)]

        ops: list[Op] = list(ramp)
        if is_catalysed:
            copying = [gate for qubit, copy in zip(qubits, copies) for gate in copied(qubit, copy)]
            if self.rewriter.catalysts:
                register = [self.catalysts[self.rewriter.catalysts[catalyst]] for catalyst in needed]
                ops = conjugated(copying, catalysed_ramp(copies or qubits, angles, register, carries))
            else:
                ops = conjugated(copying, probed_ramp(copies or qubits, angles, carries))
        elif controls:
            ops = [
                op
                for qubit, angle in zip(qubits, angles)
                for op in conjugated(copied(qubit, copies[0]), [phase(copies[0], angle)])
            ]
        return conjugated(ladder, ops), work

    def circuit(self) -> Circuit:
        ops: list[Op] = []
        for item in with_ramps_gathered(self.ops):
            if isinstance(item, Call):
                ops.append(self._call(item))
            else:
                first = item[0] if isinstance(item, list) else item
                gates, work = self._ramp(item) if isinstance(item, list) else self._gate(item)
                if work:
                    gates = labelled(first.part, framed(gates) if first.frame else gates)
                if work and self.has_calls:
                    gates = [as_call(gates, work, "phase")._replace(frame=first.frame)]
                ops += gates
            if not isinstance(item, list):
                self.values.apply(item)
        return Circuit(self.width, tuple(ops), self.name, self.width - self.catalysts.stop)


class _Rewriter:
    """The rewriting of a whole circuit, in which the ``ramps`` are catalysed.

    ``catalysts`` gives each catalyst's place in their register, if that is held.
    """

    def __init__(self, ramps: Sequence[_Ramp], survey: _Survey, is_held: bool = True) -> None:
        self.ramps, self.survey = set(ramps), survey
        distinct = dict.fromkeys(catalyst for ramp in ramps for catalyst in ramp if is_held)
        self.catalysts = {catalyst: place for place, catalyst in enumerate(distinct)}
        self.rewritten = cache(
            lambda block: block[0] if _is_finished(block) else _Rewrite(block, self).circuit()
        )

    def is_catalysed(self, block: _Block) -> bool:
        return not self.ramps.isdisjoint(self.survey.ramps(block))

    def whole(self, circuit: Circuit) -> Circuit:
        body, count = self.rewritten((circuit, ())), len(self.catalysts)
        live, ops = circuit.num_qubits - circuit.num_work, list(body.ops)
        if count:
            preparation = Circuit(count, tuple(prepare_catalysts(list(self.catalysts))), "catalyst")
            ops = conjugated([Call(preparation, tuple(range(live, live + count)), part="catalysts")], ops)
        return Circuit(body.num_qubits, tuple(ops), circuit.name, body.num_qubits - live, count, circuit)


def _probed(circuit: Circuit, ramps: Sequence[_Ramp], room: float) -> Circuit:
    return _Rewriter(ramps, _Survey(room), is_held=False).whole(circuit)


def with_fewer_t(circuit: Circuit, max_work: int | None) -> Circuit:
    """Return the same unitary, with as many look-ups and catalysts as ``max_work`` leaves room for."""
    spare = math.inf if max_work is None else max_work - circuit.num_work
    # The first of these leaves room for a catalyst.
    rooms = [room for room in (spare - 2 * BITS, spare) if room > BITS]
    for room in dict.fromkeys([*rooms, 0]):
        survey = _Survey(room)
        counts = survey.ramps((circuit, ()))
        if 0 < room < spare and not survey.has_look_ups:
            continue
        ramps = worthwhile(counts)
        for count in dict.fromkeys([len(ramps), len(ramps) // 2, min(len(ramps), 1), 0]):
            chosen = worthwhile({ramp: counts[ramp] for ramp in ramps[:count]})
            rewritten = _Rewriter(chosen, survey).whole(circuit)
            if rewritten.num_work - circuit.num_work <= max(spare, 0):
                return (
                    replace(rewritten, unheld=partial(_probed, circuit, chosen, room))
                    if chosen
                    else rewritten
                )
    return replace(circuit, source=circuit)


def t_for_each_use(circuit: Circuit, max_work: int | None, is_repeated: bool) -> float:
    """Return the T gates of one use of a circuit, once rewritten and with ANDs undone by measurement.

    If it ``is_repeated``, as a query is, it shares its catalysts with many other uses.
    """
    uses = _MANY_USES if is_repeated else 1
    call = Call(circuit, tuple(range(circuit.num_qubits)), repeat=uses)
    whole = Circuit(circuit.num_qubits, (call,), num_work=circuit.num_work)
    return t_count(with_fewer_t(whole, max_work).measured()) / uses
