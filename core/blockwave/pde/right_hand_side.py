"""``rhs``: a PDE's right-hand side together with the data on its ends."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave import limits, rounding, thresholds
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, within_memory
from blockwave.formulas.expressions import number
from blockwave.operators.homes import NOWHERE, Home, met
from blockwave.operators.operator import Operator, add
from blockwave.pde.form import Form, form_of
from blockwave.pde.grids import home_of_field
from blockwave.pde.lifting import Lifting, WeakLoad
from blockwave.pde.loads import BoundarySide, load
from blockwave.pde.mesh import Formula, Mesh, for_each_axis
from blockwave.pde.timed import Timed, at_time, formulas_in_time, varies

Vector: TypeAlias = Operator | Array  # a diagonal operator stands for its diagonal
Datum: TypeAlias = complex | str | Callable[[float], complex | str] | None
Data: TypeAlias = Datum | Sequence[Datum | Sequence[Datum]]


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


def _form_of(A: object) -> Form:
    form = form_of(A)
    if form is None or not form.equations or not form.is_on_one_mesh:
        raise BlockwaveError(
            "boundary data need an operator from pde.elliptic or pde.adr. It may be scaled, and added to "
            "others on its mesh or to a diagonal, but not multiplied, nor transposed unless it is symmetric"
        )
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
    def f(self) -> Vector:
        """The right-hand side in the domain. This is internal."""
        return self._f

    def to_vector(self) -> Array:
        """Return the array of the usual scheme, which has the data in the rows beside the ends, as g / h^2.

        For ``elliptic`` and its positive multiples it is the b of A u = b. For ``adr`` it is the source s of
        u' = A u + s.
        """
        form = _form_of(self._operator)
        equations = form.equations or ()
        diffusion = sum(each.weight * each.stiffness for each in equations) if len(equations) > 1 else 0
        is_source = (diffusion or sum(each.weight for each in equations)).real >= 0
        vector = listed(self.whole(self._operator, is_source))
        return vector * listed(form.inside) if form.inside else vector.copy()

    def _form(self, A: object) -> Form:
        if (form := _form_of(A)).axes != self._mesh.axes:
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
        image = A @ values + listed(self._load(A)) * mask
        image[np.abs(image) < rounding.OF_A_SUM * A.weight * np.abs(values).max()] = 0
        return values, image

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


def _ends_and_data(mesh: Mesh, name: str, given: object) -> Iterator[tuple[list[BoundarySide], object]]:
    """Each formula, with the ends that it was given for."""
    pairs = [[BoundarySide(axis, False), BoundarySide(axis, True)] for axis in mesh.axes]
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, list | tuple):
        yield [side for pair in pairs for side in pair], given
        return
    entries = [given] if len(pairs) == 1 and len(given) == 2 else for_each_axis(name, given, len(pairs))
    for pair, entry in zip(pairs, entries):
        if not isinstance(entry, list | tuple):
            yield pair, entry
        elif len(entry) == 2:
            yield from (([side], own) for side, own in zip(pair, entry))
        else:
            raise BlockwaveError(f"{name} needs a (left, right) pair for an axis, not {entry!r:.60}")


def _data(mesh: Mesh, name: str, given: object) -> dict[BoundarySide, Formula]:
    found: dict[BoundarySide, Formula] = {}
    for sides, value in _ends_and_data(mesh, name, given):
        if value is None or (formula := mesh.formula(name, value)).is_zero:
            continue
        takers = [s for s in sides if s.end != "periodic" and (s.end == "dirichlet") == (name == "values")]
        if not takers:
            kinds = " or ".join(dict.fromkeys(str(side.end) for side in sides))
            wanted = "Dirichlet ends" if name == "values" else "Neumann and Robin ends"
            where = f"the axis {sides[0].axis.name}" if len(sides) <= 2 else "every axis"
            raise BlockwaveError(f"{name} is for {wanted}, but was given where {where} is {kinds}")
        found |= dict.fromkeys(takers, formula)
    return found


def _as_vector(A: Operator, mesh: Mesh, f: object) -> tuple[Vector, Home]:
    """Return f on A's mesh, and its home."""
    if isinstance(f, Operator):
        if not f.is_diagonal or f.num_qubits != mesh.n:
            raise BlockwaveError(f"as an operator, f must be diagonal and on {mesh.n} qubits")
        return replace(f, home=NOWHERE), met([A.home, f.home])
    if not isinstance(f, np.ndarray | list | tuple):
        return mesh.sampled(formula := mesh.formula("f", f)), home_of_field(mesh, formula)
    values, shape = limits.as_grid_values("f", f), tuple(axis.size for axis in mesh.axes)
    if values.ndim > 1 and values.shape != shape:
        raise BlockwaveError(f"f has the shape {values.shape}, but the grid has {shape}")
    return limits.as_vector("f", values.ravel(), 1 << mesh.n), A.home


def _rhs_at(A: Operator, f: object, values: Data, flux: Data, time: float) -> RightHandSide | Timed:
    return rhs(A, at_time(f, time), values=at_time(values, time), flux=at_time(flux, time))


@within_memory
def rhs(A: Operator, f: object = 0, *, values: Data = 0, flux: Data = 0) -> RightHandSide | Timed:
    """A right-hand side for ``solve``, or a source for ``evolve``, with data on the ends of A's own mesh.

    The solvers then return the whole u, at a success probability that does not fall with N.

    For ``evolve``, any formula may name the time t, and any value may be a function of t. The result can
    then be called with a time, for the right-hand side at that time.

    Args:
        A: an operator from ``elliptic`` or ``adr``.
        f: the right-hand side in the domain: a number, a formula, a diagonal operator or an array.
        values: u on the Dirichlet ends. It is one formula, or one for each end, laid out as ``boundary`` is.
        flux: du/dnu + beta u on the other ends, likewise. nu is the outward normal, and beta is 0 on a
            Neumann end.
    """
    if varies([f, values, flux]):
        timed = Timed(partial(_rhs_at, A, f, values, flux), formulas_in_time([f, values, flux]))
        timed(0.0)  # what is wrong at the start is refused now
        return timed
    mesh = min((equation.mesh for equation in _form_of(A).equations or ()), key=lambda mesh: mesh.tol)
    vector, home = _as_vector(A, mesh, f)
    found = RightHandSide(A, mesh, vector, _data(mesh, "values", values) | _data(mesh, "flux", flux), home)
    found._load(A)  # data that are infinite on an end are refused now
    return found
