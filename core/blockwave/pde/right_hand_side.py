"""A PDE's right-hand side together with the data on its ends."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave import limits, rounding, thresholds
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formulas.expressions import number
from blockwave.operators.homes import NOWHERE, Home
from blockwave.operators.operator import Operator, add
from blockwave.pde.form import Form, form_of
from blockwave.pde.lifting import Lifting, WeakLoad
from blockwave.pde.loads import BoundarySide, load
from blockwave.pde.mesh import Formula, Mesh

Vector: TypeAlias = Operator | Array  # a diagonal operator stands for its diagonal

NO_EQUATIONS = (
    "boundary data need an operator from pde.elliptic, pde.adr or pde.elasticity, or a block of those on one "
    "grid. It may be scaled, and added to others on its mesh or to a diagonal, but not multiplied, nor "
    "transposed unless it is symmetric and has one field"
)


def listed(vector: Vector) -> Array:
    return np.asarray(vector.to_sparse().diagonal()) if isinstance(vector, Operator) else vector


def plus(one: Vector, other: Vector) -> Vector:
    return (
        one + other
        if isinstance(one, Operator) and isinstance(other, Operator)
        else listed(one) + listed(other)
    )


class Lifted(NamedTuple):
    """The answer is ``lift`` plus that of a problem with no data on its ends, and the right-hand
    side ``rest``.
    """

    lift: Vector | None
    rest: Vector


class WeakProblem(NamedTuple):
    """The same, with the right-hand side in the weak form."""

    lift: Operator
    rest: WeakLoad


def image_of(A: Operator, values: Array, loads: Array) -> Array:
    """Return A times a lifting plus its load, in which the terms of the order 1/h^2 have cancelled."""
    image = A @ values + loads
    image[np.abs(image) < rounding.OF_A_SUM * A.weight * np.abs(values).max()] = 0
    return image


def form_with_equations(A: object) -> Form:
    form = form_of(A)
    if form is None or not form.equations or not form.is_on_one_mesh:
        raise BlockwaveError(NO_EQUATIONS)
    return form


@dataclass(frozen=True, eq=False, repr=False)
class RightHandSide:
    """What ``pde.rhs`` returns. Give it to ``solve`` as b, or to ``evolve`` as the source."""

    _operator: Operator
    _mesh: Mesh
    _f: Vector
    _data: Mapping[BoundarySide, Formula]
    _home: Home

    def __repr__(self) -> str:
        return f"<Right-hand side on {self._mesh.n} qubits, with data on {len(self._data)} ends>"

    @property
    def home(self) -> Home:
        """The grid of f. Data on the ends need their very mesh, which is checked apart. This is internal."""
        return NOWHERE if self._data else self._home

    @property
    def has_data(self) -> bool:
        """Whether any end has a value or a flux. This is internal."""
        return bool(self._data)

    @property
    def f(self) -> Vector:
        """The right-hand side in the domain. This is internal."""
        return self._f

    def to_vector(self) -> Array:
        """Return the array of the usual scheme, which has the data in the rows beside the ends, as g / h^2.

        For ``elliptic`` and its positive multiples it is the b of A u = b. For ``adr`` it is the source s of
        u' = A u + s.
        """
        form = form_with_equations(self._operator)
        equations = form.equations or ()
        diffusion = sum(each.weight * each.stiffness for each in equations) if len(equations) > 1 else 0
        is_source = (diffusion or sum(each.weight for each in equations)).real >= 0
        vector = listed(self.whole(self._operator, is_source))
        return vector * listed(form.inside) if form.inside else vector.copy()

    def _form(self, A: object) -> Form:
        if (form := form_with_equations(A)).axes != self._mesh.axes:
            raise BlockwaveError("the right-hand side was made for another mesh, or for other kinds of end")
        return form

    def _load(self, A: object) -> Operator:
        return add([load(equation, self._data) for equation in self._form(A).equations or ()])

    def whole(self, A: object, is_source: bool) -> Vector:
        """Return b or the source for this operator, with the data in it. This is internal."""
        return plus(self._f, self._load(A) * (1 if is_source else -1)) if self._data else self._f

    def _liftings(self) -> Iterator[Lifting]:
        """One formula for all the ends is its own lifting, unless it is singular somewhere inside."""
        values = {datum.expression for side, datum in self._data.items() if side.end == "dirichlet"}
        is_shared = len(values) == 1 and sum(side.end == "dirichlet" for side in self._data) > 1
        for start in [*(values if is_shared else ()), number(0)]:
            with suppress(BlockwaveError):
                yield Lifting.of(self._mesh, self._data, start)

    def _with_image(self, A: Operator, lifting: Lifting) -> tuple[Vector, Vector]:
        """The lifting g, and A g plus the load: as formulas if that can be, or else as arrays."""
        lift = lifting.operator
        if A.num_qubits > thresholds.CHEAP_QUBITS:
            try:
                return lift, lifting.image(self._form(A))
            except BlockwaveError:
                limits.TABLE_ENTRIES.check(A.size, "the lifting")
        inside = self._form(A).inside
        mask = listed(inside) if inside else 1
        values = listed(lift) * mask
        return values, image_of(A, values, listed(self._load(A)) * mask)

    def weak(self, A: object) -> WeakProblem | None:
        """Return A u = b with its data lifted in the weak form, if they can be. This is internal."""
        if not self._data or not isinstance(self._f, Operator):
            return None
        for lifting in chain(
            self._liftings(), [Lifting(self._mesh, self._data, number(0))]
        ):  # for values that jump
            with suppress(BlockwaveError):
                plain, fluxes = lifting.weak_image(self._form(A))
                rest = WeakLoad(self._f - plain, [(-ahead, -behind) for ahead, behind in fluxes])
                return WeakProblem(lifting.operator, rest)
        return None

    def lifted(self, A: object, is_source: bool) -> Lifted:
        """Return the same problem with its data lifted into the domain, if they can be. This is internal."""
        for lifting in self._liftings() if self._data else ():
            assert isinstance(A, Operator)
            with suppress(BlockwaveError):
                lift, image = self._with_image(A, lifting)
                return Lifted(lift, plus(self._f, image if is_source else -image))
        return Lifted(None, self.whole(A, is_source))
