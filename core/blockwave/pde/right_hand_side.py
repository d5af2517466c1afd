"""A PDE's right-hand side together with the boundary data, for one field or for several.

The solvers can take the data in three ways. ``whole`` puts them in the rows beside the ends, as the usual
scheme does. ``lifted`` moves them into a smooth function, which keeps the success probability from falling
with N (see ``lifting.py``). ``weak`` does that in the weak form, which also allows a diffusion that jumps.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, repeat
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave import limits, rounding, thresholds
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formulas.expressions import number
from blockwave.operators.homes import NOWHERE, Home
from blockwave.operators.operator import Operator, add
from blockwave.pde.coupled_data import couplings, field_numbers, stacked
from blockwave.pde.form import Equation, Form, coupled_form_of
from blockwave.pde.lifting import Lifting, WeakLoad
from blockwave.pde.loads import BoundaryData, load, row_sums
from blockwave.pde.mesh import Mesh

Vector: TypeAlias = Operator | Array  # a diagonal operator stands for its diagonal


def listed(vector: Vector) -> Array:
    """Return a vector as an array."""
    return np.asarray(vector.to_sparse().diagonal()) if isinstance(vector, Operator) else vector


class Lifted(NamedTuple):
    """A problem whose answer is ``lift`` plus the answer to ``rest``, which has no boundary data."""

    lift: Vector | None
    rest: Vector


class WeakProblem(NamedTuple):
    """A lifted problem whose remaining right-hand side is in the weak form."""

    lift: Operator
    rest: WeakLoad


def form_with_equations(A: object) -> Form:
    """Return the form of an operator that can take boundary data, and refuse any other."""
    form = coupled_form_of(A)
    if not form or form.equations is None or not (form.fields or (form.equations and form.is_on_one_mesh)):
        raise BlockwaveError(
            "boundary data need an operator from pde.elliptic, pde.adr or pde.elasticity, or a block of "
            "those on one grid. It may be scaled, and added to others on its mesh or to a diagonal, but not "
            "multiplied, nor transposed unless it is symmetric and has one field"
        )
    return form


def _is_a_generator(form: Form) -> bool:
    """Return whether an operator has the sign of div(D grad u), as ``adr`` has and ``elliptic`` has not."""
    if form.fields:
        leading = [*(own.ahead for own in form.diffusions), *(own.entries[0][0] for own in form.tensors)]
        return sum(own.operator.column(0).get(0, 0j).real for own in leading) < 0
    equations = form.equations or ()
    diffusion = sum(each.weight * each.stiffness for each in equations) if len(equations) > 1 else 0
    return (diffusion or sum(each.weight for each in equations)).real >= 0


@dataclass(frozen=True, eq=False, repr=False)
class RightHandSide:
    """A right-hand side with boundary data, as ``pde.rhs`` returns it.

    Give it to ``solve`` as b, or to ``evolve`` as the source. Its only public method is ``to_vector``.
    """

    _operator: Operator
    _mesh: Mesh
    f: Vector  # the right-hand side inside the domain
    _data: Mapping[int, BoundaryData]  # for each field that has any
    _home: Home

    def __repr__(self) -> str:
        ends = set().union(*self._data.values())
        return f"<Right-hand side on {self._mesh.n} qubits, with data on {len(ends)} ends>"

    @property
    def home(self) -> Home:
        """The grid of f. With boundary data it is none, because ``_form`` then checks the very mesh."""
        return NOWHERE if self._data else self._home

    @property
    def has_data(self) -> bool:
        """Whether any end has a value or a flux."""
        return bool(self._data)

    def data_of(self, field: int) -> BoundaryData:
        """Return the boundary data of one field."""
        return self._data.get(field, {})

    def to_vector(self) -> Array:
        """Return the array of the usual scheme, which has the data in the rows beside the ends, as g / h^2.

        For ``elliptic`` and its positive multiples it is the b of A u = b. For ``adr`` it is the source s of
        u' = A u + s. Several fields follow one another.
        """
        form = self._form(self._operator)
        return self._in_the_domain(self.whole(self._operator, _is_a_generator(form)), form)

    @property
    def _fields(self) -> range:
        return range(len(field_numbers(self._operator, self._mesh.n)))

    def _form(self, A: object) -> Form:
        """Return the form of the operator that is solved with, which must be on the same mesh."""
        form, own = form_with_equations(A), self._operator
        assert isinstance(A, Operator)
        if (form.axes, A.num_qubits, A.padding) != (self._mesh.axes, own.num_qubits, own.padding):
            other = "fields" if form.fields or own.num_qubits > self._mesh.n else "kinds of end"
            raise BlockwaveError(f"the right-hand side was made for another mesh, or for other {other}")
        return form

    def _listed(self, vector: Vector) -> Array:
        """Return a vector as an array. A diagonal spans the padding of the fields, and an array does not."""
        is_padded = isinstance(vector, Operator) and self._operator.padding
        return listed(vector)[self._operator.rows()] if is_padded else listed(vector)

    def _in_the_domain(self, vector: Vector, form: Form) -> Array:
        return np.asarray(self._listed(vector) * (self._listed(form.inside) if form.inside else 1))

    def _f_with(self, part: Vector, is_source: bool) -> Vector:
        """Return f plus a part of the PDE's left-hand side if f is a source, and otherwise f minus it."""
        part = part if is_source else -part
        if isinstance(self.f, Operator) and isinstance(part, Operator):
            return self.f + part
        return np.asarray(self._listed(self.f) + self._listed(part))

    def _summed(self, form: Form, share: Callable[[Equation, int], Operator]) -> Operator:
        """Return the sum of ``share(equation, field)`` over the equations and the fields that have data."""
        totals = [[Operator(self._mesh.n, ())] for _ in self._fields]
        for equation in form.equations or ():
            for field, weights in enumerate(couplings(self._operator, equation).T):
                if field in self._data and weights.any():
                    given = share(equation, field)
                    for total, weight in zip(totals, weights.tolist()):
                        total.append(given * weight)
        return stacked(self._operator, [add(total) for total in totals])

    def load(self, A: object) -> Operator:
        """Return what the boundary data add to A u."""
        return self._summed(self._form(A), lambda equation, field: load(equation, self._data[field]))

    def whole(self, A: object, is_source: bool) -> Vector:
        """Return b, or else the source, with the boundary data in the rows beside the ends."""
        return self._f_with(self.load(A), is_source) if self._data else self.f

    def _liftings(self, field: int) -> Iterator[Lifting]:
        """Yield the liftings of one field, the best first.

        A formula that was given for all the ends is its own lifting, unless it is singular somewhere inside.
        """
        if not (data := self.data_of(field)):
            yield from repeat(Lifting(self._mesh, {}, number(0)))
        values = [datum.expression for side, datum in data.items() if side.end == "dirichlet"]
        shared = values[:1] if len(set(values)) == 1 < len(values) else []
        for start in [*shared, number(0)]:
            with suppress(BlockwaveError):
                yield Lifting.of(self._mesh, data, start)

    def _with_image(self, A: Operator, liftings: Sequence[Lifting]) -> tuple[Vector, Vector]:
        """Return the lifting g, and A g plus the load, in which the terms of the order 1/h^2 have cancelled.

        They cancel exactly between formulas. Where those fail, or the mesh is small, arrays are used.
        """
        form, lift = self._form(A), stacked(A, [lifting.operator for lifting in liftings])
        is_all_formulas = not form.inside and not (form.fields and form.others.operator.terms)
        if A.num_qubits > thresholds.CHEAP_QUBITS and is_all_formulas:
            with suppress(BlockwaveError):
                image = self._summed(form, lambda equation, field: liftings[field].image_by(equation))
                return lift, row_sums(form.reaction.operator @ lift) + image
        limits.TABLE_ENTRIES.check(A.size, "the lifting")
        values = self._in_the_domain(lift, form)
        entries = A @ values + self._in_the_domain(self.load(A), form)
        entries[np.abs(entries) < rounding.OF_A_SUM * A.weight * np.abs(values).max()] = 0
        return values, entries

    def lifted(self, A: object, is_source: bool) -> Lifted:
        """Return the same problem with its boundary data lifted into the domain, if they can be."""
        for liftings in zip(*map(self._liftings, self._fields)) if self._data else ():
            assert isinstance(A, Operator)
            with suppress(BlockwaveError):
                lift, image = self._with_image(A, liftings)
                return Lifted(lift, self._f_with(image, is_source))
        return Lifted(None, self.whole(A, is_source))

    def weak(self, A: object) -> WeakProblem | None:
        """Return A u = b with its boundary data lifted in the weak form, or None if they cannot be."""
        if not self._data or not isinstance(self.f, Operator) or self._operator.num_qubits > self._mesh.n:
            return None
        for_values_that_jump = Lifting(self._mesh, self._data[0], number(0))
        for lifting in chain(self._liftings(0), [for_values_that_jump]):
            with suppress(BlockwaveError):
                plain, fluxes = lifting.weak_image(self._form(A))
                rest = WeakLoad(self.f - plain, [(-ahead, -behind) for ahead, behind in fluxes])
                return WeakProblem(lifting.operator, rest)
        return None
