"""The order in which to sum a product of small tables over their variables.

A variable is *eliminated* by multiplying the tables that hold it, and summing over it. Taking first whichever
leaves the smallest table sums over a counter one bit at a time, along its chain of carries. A state vector
is one more table, and taking it through a Fourier transform in this way is the fast Fourier transform.

Each order is planned from the variables alone, so its work is known before any table is multiplied. A *scope*
is a set of variables.
"""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave.arrays import Array
from blockwave.simulation.by_blocks.block import CALL, NoRuleError, reordered
from blockwave.simulation.by_blocks.paths import Table

Scope: TypeAlias = frozenset[int]
WIDEST = 26  # variables of any table
SMALL = 10  # variables of a table that is worth making, to spare the state vector some passes
_PRODUCT = 3  # updates, for one entry of a table that is read or written


def product(factors: Iterable[Table], scope: Iterable[int] = ()) -> Table:
    """Return the product of some tables, over their variables and any others of ``scope``."""
    factors = sorted(factors, key=lambda factor: (factor.table.size > 1 << SMALL, factor.variables))
    variables = sorted({*scope, *(own for factor in factors for own in factor.variables)}, reverse=True)
    total = np.ones((1,) * len(variables))
    for own, table in factors:
        total = total * table.reshape([2 if variable in own else 1 for variable in variables])
    return Table(tuple(variables), np.broadcast_to(total, (2,) * len(variables)))


def summed(factor: Table, scope: Collection[int]) -> Table:
    table = factor.table
    for axis in reversed([axis for axis, variable in enumerate(factor.variables) if variable in scope]):
        low, high = np.moveaxis(table, axis, 0)
        table = np.asarray(low + high)
    return Table(tuple(variable for variable in factor.variables if variable not in scope), table)


def _contracted(factors: list[Table], gone: Scope) -> Table:
    """Return the product of some tables, summed over some variables. A long sum is a product of matrices."""
    *others, largest = sorted(factors, key=lambda factor: factor.table.size)
    if not others or largest.table.size < 1 << SMALL:
        return summed(product(factors), gone)
    pair = product(others), largest
    left, right = (summed(one, gone.difference(other.variables)) for one, other in (pair, pair[::-1]))
    both = [variable for variable in left.variables if variable in right.variables]
    shared, inner = [v for v in both if v not in gone], [v for v in both if v in gone]
    rows, columns = ([v for v in own.variables if v not in both] for own in (left, right))
    result = _grouped(left, shared, rows, inner) @ _grouped(right, shared, inner, columns)
    variables = shared + rows + columns
    return Table(
        tuple(sorted(variables)[::-1]),
        result.reshape((2,) * len(variables)).transpose(
            sorted(range(len(variables)), key=variables.__getitem__)[::-1]
        ),
    )


def _grouped(factor: Table, *groups: Sequence[int]) -> Array:
    """Return a table with one axis for each group of its variables."""
    axes = [factor.variables.index(variable) for group in groups for variable in group]
    return factor.table.transpose(axes).reshape([1 << len(group) for group in groups])


class Elimination:
    """The plan to eliminate all but the ``kept`` variables, as far as no table gets over ``widest`` of them.

    Attributes:
        scopes: those of the tables that are left, by their numbers.
        work: that of ``run``.
    """

    def __init__(self, factors: Sequence[Table], kept: Collection[int], widest: int) -> None:
        self._factors, self.work = factors, 0.0
        self.scopes = {number: frozenset(factor.variables) for number, factor in enumerate(factors)}
        self._steps: list[tuple[Scope, list[int]]] = []
        holders: dict[int, set[int]] = defaultdict(set)
        for number, scope in self.scopes.items():
            for variable in scope.difference(kept):
                holders[variable].add(number)

        def rank(variable: int) -> tuple[int, int, int]:
            """Variables that a table has to itself go first, and then those whose product is smallest."""
            scopes = [self.scopes[number] for number in holders[variable]]
            size = len(frozenset().union(*scopes))
            return size > max(map(len, scopes)), size, variable

        waiting = sorted(map(rank, holders))
        while waiting:
            grows, size, variable = best = heapq.heappop(waiting)
            if variable not in holders or best != rank(variable):
                continue
            numbers = holders[variable].copy()
            *others, largest = sorted(map(self.scopes.__getitem__, numbers), key=len)
            rest = frozenset().union(*others)
            scope = rest | largest
            gone = frozenset(own for own in scope if own in holders and holders[own] <= numbers)
            if grows and max(len(rest), len(scope - gone)) > widest:
                continue
            for number in numbers:
                del self.scopes[number]
            new = len(factors) + len(self._steps)
            self.scopes[new] = scope - gone
            self._steps.append((gone, sorted(numbers)))
            entries = sum(2.0 ** len(each) for each in (rest, largest, scope - gone))
            self.work += (len(numbers) + 2) * CALL + _PRODUCT * entries + 2.0**size / 8
            for own in scope.intersection(holders):
                holders[own] = holders[own] - numbers | {new}
            for own in gone:
                del holders[own]
            for own in scope.intersection(holders):
                heapq.heappush(waiting, rank(own))
        self.is_complete = not holders

    def run(self) -> dict[int, Table]:
        """Return the tables that are left, by their numbers."""
        factors = dict(enumerate(self._factors))
        for step, (gone, numbers) in enumerate(self._steps, len(self._factors)):
            factors[step] = _contracted([factors.pop(number) for number in numbers], gone)
        return factors


class Stage(NamedTuple):
    """One pass over a state: it is multiplied by some tables, and summed over what is then needed no more.

    ``before`` and ``after`` are the variables of the state, from its slowest axis to its fastest.
    """

    numbers: list[int]
    scope: Scope
    before: tuple[int, ...]
    after: tuple[int, ...]

    @property
    def is_diagonal(self) -> bool:
        return self.before == self.after

    @property
    def work(self) -> float:
        """The work of this pass for one column."""
        if self.is_diagonal:
            return 2.0 ** len(self.before) / 2
        products = 2.0 ** len({*self.before, *self.after})
        return 1.5 * 2.0 ** len(self.before) + 2.0 ** len(self.after) + products / 12

    def table(self, factors: dict[int, Table]) -> Array:
        """Return it as a diagonal, or as one matrix for each value of the variables that it leaves alone."""
        own = [factors[number] for number in self.numbers]
        if self.is_diagonal:
            whole, groups = product(own, self.before), [list(self.before), []]
        else:
            whole = summed(product(own, self.scope), self.scope.difference(self.before, self.after))
            groups = [*self._groups()[:3]]
        return _grouped(whole, *groups).astype(complex)

    def _groups(self) -> tuple[list[int], list[int], list[int], list[int]]:
        """Return the variables that choose the matrix, its rows, its columns, and those left untouched."""
        shared = [variable for variable in self.after if variable in self.before]
        return (
            [variable for variable in shared if variable in self.scope],
            [variable for variable in self.after if variable not in self.before],
            [variable for variable in self.before if variable not in self.after],
            [variable for variable in shared if variable not in self.scope],
        )

    def apply(self, table: Array, states: Array, adjoint: bool) -> Array:
        if self.is_diagonal:
            return np.asarray(states * (table.conj() if adjoint else table))
        choosing, _, columns, others = self._groups()
        if adjoint:
            result = table.conj().transpose(0, 2, 1) @ states.reshape(*table.shape[:2], -1)
            return reordered(result, choosing + columns + others, self.before)
        states = reordered(states, self.before, choosing + columns + others)
        return np.asarray(table @ states.reshape(len(table), table.shape[2], -1)).reshape(
            1 << len(self.after), -1
        )


def _next_pass(scopes: dict[int, Scope], state: Scope, outputs: Scope) -> tuple[list[int], Scope, Scope]:
    """Take out of ``scopes`` the tables of the next few variables. Return them, their scope and the state."""
    taken, scope = list[int](), frozenset[int]()

    def option(variable: int | None) -> tuple[int, int, list[int], Scope, Scope]:
        numbers = [number for number, own in scopes.items() if variable is None or variable in own]
        touched = frozenset([] if variable is None else [variable]).union(*map(scopes.__getitem__, numbers))
        needed = outputs.union(*(own for number, own in scopes.items() if number not in numbers))
        after = (state | touched) - (touched - needed)
        return len(after), len(scope | touched), numbers, touched, after

    while scopes or state != outputs:
        options = [option(variable) for variable in state - outputs] or [option(None)]
        _, size, numbers, touched, after = min(options, key=lambda each: each[:2])
        if scope and size > SMALL:
            break
        if max(size, len(after)) > WIDEST or not (numbers or touched):
            raise NoRuleError
        taken, scope, state = taken + numbers, scope | touched, after
        for number in numbers:
            del scopes[number]
    return taken, scope, state


def stages(scopes: dict[int, Scope], inputs: Sequence[int], outputs: Scope) -> list[Stage]:
    """Return the passes that take a state over the ``inputs`` to one over the ``outputs``."""
    scopes, order, found = dict(scopes), tuple(inputs), []
    while True:
        if inside := [number for number, scope in scopes.items() if scope.issubset(order)]:
            found.append(Stage(inside, frozenset().union(*map(scopes.pop, inside)), order, order))
        if not scopes and outputs == set(order):
            return found
        numbers, scope, state = _next_pass(scopes, frozenset(order), outputs)
        kept = [variable for variable in order if variable in state]
        after = [variable for variable in kept if variable in scope] + sorted(state.difference(order))[::-1]
        after += [variable for variable in kept if variable not in scope]
        if set(after) == set(order):  # it only sums over variables of its own
            raise NoRuleError
        found.append(Stage(numbers, scope, order, order := tuple(after)))
