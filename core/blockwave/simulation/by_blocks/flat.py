"""The block of a circuit that is taken as one list of gates. There are three ways, and the quickest is taken.

If few paths decide where a column goes, as for a banded matrix, the block is made once as a sparse matrix. If
many do, as for a Fourier transform or an adder of two registers, each vector is taken through the tables in
a few passes. Any other circuit is simulated whole.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Gate, Op, controlled, inverted, placed
from blockwave.simulation.by_blocks.block import CALL, BlockMap, Multiple, NoRuleError, reordered
from blockwave.simulation.by_blocks.contraction import SMALL, WIDEST, Elimination, product, stages
from blockwave.simulation.by_blocks.paths import Paths, Table, digits_of
from blockwave.simulation.by_blocks.tables import runs
from blockwave.simulation.simulator import simulate, whole_work

Tick = Callable[[float], None]  # told of the work that has just been done
_MOST_GATES = 3_000_000
_MOST_BESIDE_PARTS = 50_000  # own gates and queries: a longer product has too many paths
_USES = 100  # that a block is taken to have, when the ways to make it are compared
_QUICK = 2e8  # work, below which no other way is looked for
_LISTED_QUBITS = 11
_DUST = 1e-16


def inside(call: Call) -> list[Op]:
    """Return the operations of one run of a sub-block, on the qubits and under the controls of its call."""
    ops = [placed(op, call.qubits) for op in call.circuit.ops]
    return controlled(inverted(ops) if call.inverse else ops, *call.controls)


def gates_of(ops: Iterable[Op]) -> Iterator[Gate]:
    for op in ops:
        if isinstance(op, Gate):
            yield op
        else:
            own = inside(op)
            for _ in range(op.repeat if own else 0):
                yield from gates_of(own)


def count_steps(ops: Iterable[Op], known: dict[Circuit, int], opens_parts: bool) -> int:
    """Return how many gates run, without spelling them out. A part that is not opened counts as one."""
    total = 0
    for op in ops:
        if isinstance(op, Gate):
            total += 1
        elif op.num_system is not None and not opens_parts:
            total += op.repeat
        else:
            if op.circuit not in known:
                known[op.circuit] = count_steps(op.circuit.ops, known, opens_parts)
            total += op.repeat * max(known[op.circuit], 1)
    return total


class StoredMap(BlockMap):
    """A block that is made once as a diagonal, a sparse matrix or a dense one."""

    def __init__(self, num_qubits: int, make: Callable[[], Any], entries: float, setup: float, tick: Tick):
        self.num_qubits, self._make, self.setup, self._tick = num_qubits, make, setup, tick
        self.per_column = min(0.6 * entries, 4.0**num_qubits / 8) + 2.0**num_qubits / 2

    @cached_property
    def matrix(self) -> Any:
        """The block as an array or a sparse matrix. A diagonal is held as a single column."""
        matrix = self._make()
        self._tick(self.setup)
        return matrix

    @cached_property
    def _adjoint(self) -> Any:
        matrix = self.matrix.conj()
        if isinstance(matrix, np.ndarray):
            return matrix if matrix.shape[1] == 1 else np.ascontiguousarray(matrix.T)
        return matrix.T.tocsr()

    def _apply(self, states: Array, adjoint: bool) -> Array:
        matrix = self._adjoint if adjoint else self.matrix
        self._tick(self.work(states.shape[1]))
        return np.asarray(matrix * states if matrix.shape[1] == 1 else matrix @ states)


def _as_matrix(paths: Paths, tick: Tick) -> BlockMap:
    """Return the block as a stored matrix, by summing over the free bits that decide no output."""
    n = len(paths.inputs)
    outputs = paths.forms[:n]
    bits = sorted({*digits_of(paths.support(outputs)), *paths.inputs}, reverse=True)
    if len(bits) > WIDEST:
        raise NoRuleError
    plan = Elimination(paths.with_definitions(paths.amplitudes()), bits, WIDEST)
    if not plan.is_complete:
        raise NoRuleError
    if outputs == paths.inputs and plan.work < _QUICK / 100:
        tables = [factor.table for factor in plan.run().values()]
        if all(np.abs(table - table.flat[0]).max() <= 10 * _DUST for table in tables):
            return Multiple(n, complex(math.prod(table.flat[0] for table in tables)))

    def make() -> Any:
        from scipy import sparse

        values = product(plan.run().values(), bits).table.astype(complex).ravel()
        if outputs == paths.inputs:
            return values[:, None]
        rows = sum(value.astype(np.int32) << qubit for qubit, value in enumerate(paths.values(outputs, bits)))
        kept = np.flatnonzero(np.abs(values) > _DUST)
        places = np.broadcast_to(rows, (2,) * len(bits)).ravel()[kept], (kept % (1 << n)).astype(np.int32)
        matrix = sparse.csr_array((values[kept], places), shape=(1 << n, 1 << n))
        return matrix.toarray() if 5 * matrix.nnz > 4**n else matrix

    listing = (3 if outputs == paths.inputs else 15) * 2.0 ** len(bits)
    return StoredMap(n, make, 0.0 if outputs == paths.inputs else 2.0 ** len(bits), plan.work + listing, tick)


class _Staged(BlockMap):
    """A block that takes each vector through the tables, a few variables at a time."""

    def __init__(self, paths: Paths, tick: Tick) -> None:
        self.num_qubits, self._tick = len(paths.inputs), tick
        factors, outputs = paths.amplitudes(), list[int]()
        for qubit, form in enumerate(paths.forms[: self.num_qubits]):
            if paths.variables_of(form) == [form] and form not in outputs:
                outputs.append(form)
                factors.append(Table((form,), np.ones(2)))  # so that it gets its definition
            else:  # a variable of its own, which no form can be because it is negative
                variables, table = paths.factor([form], np.eye(2)[0])
                outputs.append(-1 - qubit)
                factors.append(Table((*variables, outputs[-1]), np.stack([table, 1 - table], axis=-1)))
        factors = [each for each in paths.with_definitions(factors) if (each.table != 1).any()]
        self._plan = Elimination(factors, {*paths.inputs, *outputs}, SMALL - 1)
        self._stages = stages(self._plan.scopes, paths.inputs[::-1], frozenset(outputs))
        self._last = self._stages[-1].after if self._stages else tuple(paths.inputs[::-1])
        self._outputs = outputs[::-1]
        self.setup = self._plan.work + sum(
            len(stage.numbers) * CALL + 5 * 2.0 ** len(stage.before if stage.is_diagonal else stage.scope)
            for stage in self._stages
        )
        self.overhead = 3 * CALL * (len(self._stages) + 1)
        self.per_column = sum(stage.work for stage in self._stages) + 2.0**self.num_qubits

    @cached_property
    def _tables(self) -> list[Array]:
        factors = self._plan.run()
        self._tick(self.setup)
        return [stage.table(factors) for stage in self._stages]

    def _apply(self, states: Array, adjoint: bool) -> Array:
        steps = list(zip(self._stages, self._tables))
        self._tick(self.work(states.shape[1]))
        result = reordered(states, self._outputs, self._last) if adjoint else states
        for stage, table in reversed(steps) if adjoint else steps:
            result = stage.apply(table, result, adjoint)
        result = result if adjoint else reordered(result, self._last, self._outputs)
        return result if steps else result.copy()


class Whole(BlockMap):
    """A block that simulates its circuit whole at each use. An input state is taken to start from zeros."""

    def __init__(self, circuit: Circuit, num_qubits: int, is_input: bool, tick: Tick) -> None:
        self._circuit, self.num_qubits, self._tick = circuit, num_qubits, tick
        size = 1 << num_qubits
        self.per_column = whole_work(circuit, (size, 1), 1 if is_input else size)

    @cached_property
    def _inverse(self) -> Circuit:
        return self._circuit.adjoint()

    def _apply(self, states: Array, adjoint: bool) -> Array:
        result = simulate(self._inverse if adjoint else self._circuit, states).clean()
        self._tick(self.work(states.shape[1]))
        return result


def _whole_ways(circuit: Circuit, n: int, is_input: bool, tick: Tick) -> Iterator[BlockMap]:
    yield Whole(circuit, n, is_input, tick)
    if n <= _LISTED_QUBITS:

        def make() -> Any:
            from scipy import sparse

            matrix = simulate(circuit, np.eye(1 << n, dtype=complex)).clean()
            return matrix if 5 * np.count_nonzero(matrix) > matrix.size else sparse.csr_array(matrix)

        yield StoredMap(n, make, 4.0**n, whole_work(circuit, (1 << n, 1 << n), 1 << n), tick)


def flat_block(circuit: Circuit, n: int, columns: int, tick: Tick) -> BlockMap:
    """Return the block on the lowest n qubits. It is for so many columns at a time, or none for an input."""

    def cost(block: BlockMap) -> float:
        return block.setup + (block.work(columns) * _USES if columns else block.work(1))

    ways: list[BlockMap] = []
    with suppress(NoRuleError):
        own, gates = (count_steps(circuit.ops, {}, opens_parts) for opens_parts in (False, True))
        if gates > _MOST_GATES or gates > own > _MOST_BESIDE_PARTS:
            raise NoRuleError
        paths = Paths(runs(gates_of(circuit.ops)), circuit.num_qubits, n)
        if any(paths.forms[circuit.num_qubits - circuit.num_work :]):
            raise NoRuleError  # only a whole simulation can tell whether the work qubits return to zero
        with suppress(NoRuleError):
            ways.append(_as_matrix(paths, tick))
        if not ways or ways[0].per_column > 8 * 2**n or ways[0].setup > _QUICK:
            ways.append(_Staged(paths, tick))
    if not ways or min(map(cost, ways)) > _QUICK * (1 + max(columns, 1) * 2**n / 2**14):
        try:
            ways += _whole_ways(circuit, n, not columns, tick)
        except BlockwaveError:
            if not ways:
                raise
    return min(ways, key=cost)
