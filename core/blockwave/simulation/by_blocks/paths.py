"""A list of gates as a sum over paths, with a small table of amplitudes for each gate.

A *path* gives a bit to each input qubit, and one more to each gate that spreads a basis state over two. Those
bits are *free*. Every other gate only flips a qubit or adds a phase, so along a path each qubit holds a known
function of the free bits. That function is kept as a *form*: an XOR of free bits and of products of earlier
forms, written as an integer with one binary digit for each, and the lowest for the constant 1.

Equal forms are equal integers, so whatever a circuit computes and uncomputes leaves no trace. An entry of the
block is the sum, over all paths that end with the other qubits at zero, of the product of the tables.
"""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.ir.gates import Control, Gate
from blockwave.simulation.by_blocks.block import NoRuleError
from blockwave.simulation.by_blocks.tables import SPREADING, controls_of, table_of

_MOST_DIGITS = 6000  # of a form
_MOST_CONTROLS = 21
_FEW_BITS = 3
_ROUNDING = 2e-15


class Table(NamedTuple):
    """A table with one axis for each of some bits, which are called *variables*, from the highest down."""

    variables: tuple[int, ...]
    table: Array


class _Origin(NamedTuple):
    """How a form first came about: as the AND or the XOR of two earlier ones, and perhaps negated."""

    is_and: bool
    first: int
    second: int
    is_negated: int
    age: int

    def value(self, first: Array, second: Array) -> Array:
        return np.asarray((first & second if self.is_and else first ^ second) ^ self.is_negated)


def digits_of(number: int) -> Iterator[int]:
    """Yield the powers of two that add up to it."""
    while number:
        yield (lowest := number & -number)
        number ^= lowest


class Paths:
    """Follows runs of gates on ``num_qubits`` qubits. All but the lowest ``num_inputs`` start at zero.

    Attributes:
        inputs: the first forms of those free qubits.
        forms: each qubit's form after the gates.
    """

    def __init__(self, runs: Iterable[Sequence[Gate]], num_qubits: int, num_inputs: int) -> None:
        self._supports: dict[int, int] = {}  # for each digit, the free bits that it depends on
        self._free = self._undone = 0
        self._products: dict[frozenset[int], int] = {}
        self._operands: dict[int, tuple[int, int]] = {}
        self._origins: dict[int, _Origin] = {}  # of each form that is no free bit, without its constant
        self._phases: dict[frozenset[int], float] = {}  # where all these forms are 1
        self._tables: dict[int, tuple[list[int], Array]] = {}  # by a free bit that each is the origin of
        self._diagonals: dict[tuple[int, ...], Array] = {}
        self.inputs = [self._new_digit() for _ in range(num_inputs)]
        self.forms = self.inputs + [0] * (num_qubits - num_inputs)
        for run in runs:
            if len(run) == 1 and run[0].kind not in SPREADING:
                self._follow(run[0])
            else:
                self._follow_run(run)

    def _new_digit(self, support: int = 0) -> int:
        if len(self._supports) >= _MOST_DIGITS:
            raise NoRuleError
        digit = 2 << len(self._supports)
        self._supports[digit] = support or digit
        self._free |= 0 if support else digit
        return digit

    def support(self, forms: Iterable[int]) -> int:
        """Return the free bits that these forms depend on."""
        return reduce(or_, (self._supports[digit] for digit in digits_of(reduce(or_, forms, 0) & ~1)), 0)

    def _made(self, form: int, is_and: bool, first: int, second: int) -> int:
        if (own := form & ~1) and own not in self._origins and not self._is_free(own):
            self._origins[own] = _Origin(is_and, first, second, form & 1, len(self._origins))
        return form

    def _is_free(self, form: int) -> bool:
        return form & self._free == form and form.bit_count() == 1

    def _and(self, first: int, second: int) -> int:
        """Return the AND. Constants are multiplied out, so that a AND b and a AND NOT b add up to a."""
        a, b = first & ~1, second & ~1
        product = a if a == b else 0
        if a and b and a != b:
            if (key := frozenset([a, b])) not in self._products:
                self._products[key] = self._new_digit(self.support(key))
                self._operands[self._products[key]] = a, b
            product = self._products[key]
        return self._made(product ^ second * (first & 1) ^ a * (second & 1), True, first, second)

    def _literals(self, controls: Iterable[Control]) -> list[int]:
        return [self.forms[qubit] ^ (not value) for qubit, value in controls]

    def _add_phase(self, angle: float, forms: Sequence[int]) -> None:
        forms = [form for form in forms if form != 1]
        if len(forms) > 3:
            forms = [reduce(self._and, forms[:-1]), forms[-1]]
        if 0 not in forms and not any(form ^ 1 in forms for form in forms):
            key = frozenset(forms)
            if abs(total := math.remainder(self._phases.pop(key, 0.0) + angle, math.tau)) > _ROUNDING / 2:
                self._phases[key] = total

    def _follow(self, gate: Gate) -> None:
        controls = self._literals(gate.controls)
        if gate.target is None:
            self._add_phase(gate.angle, controls)
            return
        before = self.forms[gate.target]
        if gate.kind in ("p", "rz"):
            self._add_phase(gate.angle, [*controls, before])
            self._add_phase(-gate.angle / 2 if gate.kind == "rz" else 0.0, controls)
            return
        flip = reduce(self._and, controls, 1)
        after = self.forms[gate.target] = self._made(before ^ flip, False, before, flip)
        if gate.kind == "and":  # its sign comes only where it flips nothing, so either form will do
            self._add_phase(math.pi, [controls[0], controls[1] ^ 1, min(before, after)])

    def _is_unused(self, bit: int, target: int) -> bool:
        """Return whether nothing but the target and the bit's own table depends on a free bit."""
        tables = [forms for own, (forms, _) in self._tables.items() if own != bit]
        others = [self.forms[:target], self.forms[target + 1 :], *self._phases, *self._diagonals, *tables]
        return not self.support(form for forms in others for form in forms) & bit

    def _follow_run(self, run: Sequence[Gate]) -> None:
        """Give a run a new free bit, unless it is diagonal or only undoes the last run on its target."""
        target, qubits = run[0].qubits[0], controls_of(run)
        if len(qubits) > _MOST_CONTROLS:
            raise NoRuleError
        controls, before = [self.forms[qubit] for qubit in reversed(qubits)], self.forms[target]
        table = table_of(run, qubits).reshape((2,) * (len(qubits) + 2))
        table = table[tuple(form if form < 2 else slice(None) for form in controls)]
        controls = [form for form in controls if form > 1]
        if np.abs(table[..., 0, 1]).max() < _ROUNDING / 2:
            key = (*controls, before)
            diagonal = table.diagonal(axis1=-2, axis2=-1) * self._diagonals.pop(key, 1)
            if np.abs(diagonal - 1).max() > _ROUNDING / 2:
                self._diagonals[key] = diagonal
            return
        forms, last = self._tables.get(before, ([], table))
        is_undone = (
            forms[:-1] == [*controls, before] and np.abs(table @ last - np.eye(2)).max() < 5 * _ROUNDING
        )
        if is_undone and self._is_unused(before, target):
            self.forms[target] = self._tables.pop(before)[0][-1]
            self._undone |= before
            return
        self.forms[target] = self._new_digit()
        self._tables[self.forms[target]] = [*controls, self.forms[target], before], table

    def is_the_identity(self) -> bool:
        is_still = self.forms[: len(self.inputs)] == self.inputs and not any(self.forms[len(self.inputs) :])
        return is_still and not (self._phases or self._tables or self._diagonals)

    def variables_of(self, form: int, is_short: bool = False) -> list[int]:
        """Return a few variables that fix a form. They are the free bits that it depends on, or else forms.

        A table ``is_short`` if it is over few forms. It may then take several variables for each, which keeps
        it from tying distant gates together.
        """
        form, support = form & ~1, self.support([form])
        if not form or self._is_free(form) or (is_short and support.bit_count() <= _FEW_BITS):
            return list(digits_of(support & ~self._undone))
        newest = 1 << form.bit_length() - 1
        rest = self._origins.get(form ^ newest)
        if is_short and newest in self._tables and rest and rest.age < self._origins[form].age:
            return [newest, form ^ newest]  # as in a Fourier transform
        return [form]

    def values(self, forms: Sequence[int], variables: Sequence[int]) -> list[Array]:
        """Return each form's value, with one axis for each of some variables that fix them all.

        A form's origins may pass through a free bit that was undone. Its value cannot matter, so it is 0.
        """
        axes = np.indices((2,) * len(variables), dtype=np.int8, sparse=True)
        known: dict[int, Array] = dict(zip(variables, axes))
        known[0] = np.zeros((1,) * len(variables), dtype=np.int8)

        def value(form: int) -> Array:
            own, newest = form & ~1, 1 << form.bit_length() >> 1
            if own not in known:
                if own in self._operands:
                    known[own] = np.bitwise_and(*map(value, self._operands[own]))
                else:
                    known[own] = known[0] if own == newest else value(own ^ newest) ^ value(newest)
            return np.asarray(known[own] ^ (form & 1))

        return [value(form) for form in forms]

    def factor(self, forms: Sequence[int], table: Array) -> Table:
        """Return a table over some forms as one over their variables."""
        each = [self.variables_of(form, is_short=len(forms) <= 4) for form in forms]
        variables = sorted({variable for own in each for variable in own}, reverse=True)
        values = table[tuple(self.values(forms, variables))]
        return Table(tuple(variables), np.broadcast_to(values, (2,) * len(variables)))

    def with_definitions(self, factors: Sequence[Table]) -> list[Table]:
        """Return these factors, and one of zeros and ones to fix each variable in them that is not free."""
        result, seen = list(factors), set[int]()
        for variables, _ in result:  # which grows as it goes
            for variable in sorted((self._origins.keys() & variables) - seen):
                seen.add(variable)
                origin = self._origins[variable]
                operands, values = self.factor(
                    [origin.first, origin.second], origin.value(*np.indices((2, 2)))
                )
                scope = tuple(sorted([variable, *operands], reverse=True))
                result.append(Table(scope, np.stack([1 - values, values], axis=scope.index(variable))))
        return result

    def amplitudes(self) -> list[Table]:
        """Return the tables of the gates, and one for each other qubit that keeps only its zero."""
        tables = [*self._tables.values(), *((list(forms), own) for forms, own in self._diagonals.items())]
        tables += [([form], np.array([1.0, 0.0])) for form in self.forms[len(self.inputs) :] if form]
        for forms, angle in self._phases.items():
            table = np.ones((2,) * len(forms), dtype=complex)
            table[(1,) * len(forms)] = -1 if abs(angle) == math.pi else cmath.rect(1, angle)
            tables.append((list(forms), table))
        return [self.factor(forms, table) for forms, table in tables]
