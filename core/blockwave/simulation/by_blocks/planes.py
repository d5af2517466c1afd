"""Phase estimation, without repeating a long query thousands of times.

It is a polynomial whose own qubits, the *register*, are all read. The query's qubits keep to one plane for
each eigenvalue that the input has weight on. A few products by the query's block give those planes, and its
action on each. The circuit's other gates are then run with one qubit standing in for the plane.
"""

import cmath
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit, as_call
from blockwave.ir.gates import Call, Control, Gate, Op, controlled, global_phase, inverted
from blockwave.simulation import work
from blockwave.simulation.by_blocks.block import BlockMap, NoRuleError
from blockwave.simulation.by_blocks.branches import probability_of_zeros
from blockwave.simulation.by_blocks.combinations import reachable, submasks
from blockwave.simulation.by_blocks.reader import BlockReader
from blockwave.simulation.by_blocks.stand_ins import Action, Cells, Query, StandIns
from blockwave.simulation.simulator import from_zero

_MOST_STEPS = limits.Limit(2048, "eigenvalues")
_UPDATES = 600  # of each amplitude, in the register's own gates
_CONVERGED = 1e-4  # in the amplitudes of the outcomes
_ROUNDING = 1e-9


class _OnOneQubit:
    """A circuit's own gates, with qubit 0 for its one part. The ``register`` becomes the qubits above that.

    The part and its inverse must take turns. After the inverse, and at first, a test of the part's qubits
    must be for zeros on all of ``start``. After the part itself, it must be for zeros on all of ``zeros``.

    Attributes:
        queries: those that were met, each only once if it repeats.
    """

    def __init__(self, stand_ins: StandIns, ops: Iterable[Op], register: range, start: range, zeros: range):
        self._register, self._sides, self._is_after = register, (set(start), set(zeros)), False
        self.queries: list[Query] = []
        self._pieces: list[tuple[list[Action], int]] = []
        for op in ops:
            repeat, side = op.repeat if isinstance(op, Call) else 1, self._is_after
            actions = stand_ins.actions([op._replace(repeat=1) if isinstance(op, Call) else op])
            self._pieces.append(([self._checked(action) for action in actions], repeat))
            if repeat > 1 and self._is_after != side:
                raise NoRuleError
        stand_ins.check_no_ladder_is_left()

    def _place(self, qubit: int) -> int:
        if qubit not in self._register:
            raise NoRuleError
        return 1 + qubit - self._register.start

    def _checked(self, action: Action) -> Action:
        tests = {control for control in action.controls if control.qubit not in self._register}
        own = [
            Control(self._place(qubit), value)
            for qubit, value in action.controls
            if (qubit, value) not in tests
        ]
        if isinstance(action, Gate):
            if tests and tests != {Control(qubit, False) for qubit in self._sides[self._is_after]}:
                raise NoRuleError
            target = None if action.target is None else self._place(action.target)
            return action._replace(
                target=target, controls=(*own, *[Control(0, False)] * bool(tests)), frame=False
            )
        if tests or action.off or (self.queries and (own or action.on.inverse != self._is_after)):
            raise NoRuleError
        self.queries.append(action)
        self._is_after = not action.on.inverse
        return action._replace(controls=tuple(own))

    def probabilities(self, value: complex) -> Array:
        """Return those of the register's outcomes, if the part's block is this number."""
        part = [Gate("ry", 0, 2 * math.acos(min(abs(value), 1))), global_phase(cmath.phase(value))]
        ops: list[Op] = []
        for actions, repeat in self._pieces:
            own: list[Op] = []
            for each in actions:
                if isinstance(each, Gate):
                    own.append(each)
                else:
                    own += controlled(inverted(part) if each.on.inverse else part, *each.controls)
            ops += own if repeat == 1 else [as_call(own, (), "steps")._replace(repeat=repeat)]
        width = 1 + len(self._register)
        work.announce(_UPDATES * 2.0**width)
        amplitudes = from_zero(Circuit(width, tuple(ops)), width)
        return np.asarray((np.abs(amplitudes.reshape(-1, 2)) ** 2).sum(axis=1))


def _first_column(reader: BlockReader, block: BlockMap) -> Array:
    limits.AMPLITUDES.check(1 << block.num_qubits, "simulating a query")
    return reader.run(block, np.eye(1 << block.num_qubits, 1, dtype=complex))[:, 0]


def amplitude_of_zeros(reader: BlockReader, circuit: Circuit, n: int, zeros: range) -> complex:
    """Return the size of what a circuit makes of zeros, on the states where the ``zeros`` read zero.

    If those are all its qubits, it is the block's first entry, with its phase. If they are the ancillas, it
    is the norm of the first column. Otherwise they are the circuit's own qubits, around the queries of parts.
    """
    circuit = circuit.source or circuit
    live = range(circuit.num_qubits - circuit.num_work)
    if zeros in (live, live[n:]):
        column = _first_column(reader, reader.block(circuit, n))
        return complex(column[0] if zeros == live else np.linalg.norm(column))
    try:
        small = _OnOneQubit(StandIns(circuit, reader.switches), circuit.ops, zeros, range(0), range(0))
    except NoRuleError:
        return math.sqrt(max(probability_of_zeros(reader, circuit, n, zeros), 0))
    if len(small.queries) != 1:
        raise NoRuleError
    return math.sqrt(small.probabilities(_first_column(reader, reader.of_call(small.queries[0].on))[0])[0])


def _eigenvalues(
    reader: BlockReader, block: BlockMap, start: Array, steps: float, blur: float
) -> tuple[Array, Array]:
    """Return a block's eigenvalues and the start's weight on each, by Arnoldi's method.

    They are good for a walk of so many ``steps``. The block must be within ``blur`` of a Hermitian one.
    """
    basis, images, checked = [start], [], 0
    while True:
        _MOST_STEPS.check(len(basis), "simulating a guess that is spread so widely")
        work.check(block.work(1) * len(basis))
        images.append(reader.run(block, basis[-1][:, None])[:, 0])
        known, rest = np.array(basis), images[-1]
        for _ in range(2):
            rest = rest - (known.conj() @ rest) @ known
        size = float(np.linalg.norm(rest))
        if size < 1e-12 or len(basis) > 1.1 * checked:
            matrix, checked = known.conj() @ np.transpose(images), len(basis)
            if np.abs(matrix - matrix.conj().T).max() > 2 * blur + _ROUNDING:
                raise BlockwaveError("the circuit's block is not Hermitian to within its error")
            values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
            # A residual acts for all the steps, and moves an angle most where its sine is small.
            reach = steps / np.maximum(np.sqrt(np.maximum(1 - values**2, 0)), 1 / steps)
            moved = np.abs(vectors[0]) @ np.minimum(size * np.abs(vectors[-1]) * reach, 2)
            if size < 1e-12 or moved < _CONVERGED or len(basis) > steps:
                return values, np.abs(vectors[0]) ** 2
        basis.append(rest / size)


def _check_failure_is_flagged(stand_ins: StandIns, ops: Sequence[Op], flag: int) -> None:
    """Give up unless the gates after the input's query set the flag for every way in which it can fail."""
    query, *gates = stand_ins.actions(ops)
    if not isinstance(query, Query) or not (ancillas := stand_ins.ancillas(query)):
        return
    cells = Cells([flag], ancillas, [gate.controls for gate in gates], [ancillas])
    states = np.array(list(submasks(cells.mask(ancillas))))
    for gate in gates:
        if isinstance(gate, Query):
            raise NoRuleError
        states = reachable(states, gate, cells)
    if not (states & cells.mask([flag])).all():
        raise NoRuleError


class Planes:
    """The planes of one phase estimation. What has been simulated is kept for the next seed.

    Args:
        circuit: the whole estimation.
        register: the qubits that are read. If there is an input that can fail, the next one flags that.
        start: the qubits that are zero before a query.
        zeros: those that read zero where it succeeds.
        num_input: how many of the first operations prepare an input. With none, it starts from zeros.
        blur: how far the query's block may be from a Hermitian one, if there is an input.
    """

    def __init__(
        self,
        reader: BlockReader,
        circuit: Circuit,
        register: range,
        start: range,
        zeros: range,
        num_input: int,
        blur: float,
    ) -> None:
        limits.AMPLITUDES.check(
            2 << len(register),
            "simulating the phase estimation",
            "ask for a coarser precision. Building and costing a circuit needs no simulation",
        )
        circuit = circuit.source or circuit
        stand_ins = StandIns(circuit, reader.switches)
        self._small = _OnOneQubit(stand_ins, circuit.ops[num_input:], register, start, zeros)
        self._below: dict[int, Array] = {}
        last = self._small.queries[-1].on._replace(inverse=False)
        for query in self._small.queries:
            if not reader.switches.are_alike(last, query.on._replace(inverse=False)):
                raise NoRuleError
        n = last.num_system
        assert n is not None
        if not num_input:
            self._values = np.array([amplitude_of_zeros(reader, last.circuit, n, zeros)])
            self._weights = np.ones(1)
            return
        _check_failure_is_flagged(stand_ins, circuit.ops[:num_input], register.stop)
        vector = _first_column(reader, reader.block(replace(circuit, ops=circuit.ops[:num_input]), n))
        amplitude = float(np.linalg.norm(vector))
        block = reader.of_call(last)
        self._values, weights = _eigenvalues(reader, block, vector / amplitude, 2.0 ** len(register), blur)
        self._weights = weights / weights.sum() * min(amplitude**2, 1)

    def probabilities(self) -> Array:
        """Return the probability of each value of the register, jointly with the input being prepared."""
        return np.asarray(sum(w * self._small.probabilities(x) for x, w in zip(self._values, self._weights)))

    def outcomes(self, shots: int, seed: int | None) -> Counter[int]:
        """Return how often the register took each value, among the shots in which the input was prepared."""
        generator, found = np.random.default_rng(seed), Counter[int]()
        shares = generator.multinomial(shots, np.append(self._weights * (1 - 1e-12), 0))
        for plane in np.flatnonzero(shares[:-1]).tolist():
            if plane not in self._below:
                self._below[plane] = np.cumsum(self._small.probabilities(self._values[plane]))
            below = self._below[plane]
            found.update(np.searchsorted(below, generator.random(shares[plane]) * below[-1]).tolist())
        return found
