"""``rhs``, which reads a right-hand side and boundary data as the user gave them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from blockwave import limits, thresholds
from blockwave.errors import BlockwaveError, within_memory
from blockwave.operators.homes import NOWHERE, Home, met
from blockwave.operators.operator import Operator
from blockwave.pde.coupled_data import field_numbers, stacked
from blockwave.pde.fields import each_field
from blockwave.pde.form import coupled_form_of
from blockwave.pde.grids import home_of_field
from blockwave.pde.mesh import BoundarySide, Formula, Mesh, one_for_each
from blockwave.pde.right_hand_side import RightHandSide, Vector, form_with_equations, listed
from blockwave.pde.timed import Timed, at_time, formulas_in_time, varies

Datum: TypeAlias = complex | str | Callable[[float], complex | str] | None
Data: TypeAlias = Datum | Sequence[Datum | Sequence[Datum]]
_TOL = 1e-9  # for a formula that must be approximated, if the operator no longer says


def _ends_and_data(mesh: Mesh, name: str, given: object) -> Iterator[tuple[list[BoundarySide], object]]:
    """Yield each entry of ``values`` or ``flux``, after the ends that it was given for."""
    pairs = [[BoundarySide(axis, False), BoundarySide(axis, True)] for axis in mesh.axes]
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, list | tuple):
        yield [side for pair in pairs for side in pair], given
        return
    entries = [given] if len(pairs) == 1 and len(given) == 2 else one_for_each(name, given, len(pairs))
    for pair, entry in zip(pairs, entries):
        if not isinstance(entry, list | tuple):
            yield pair, entry
        elif len(entry) == 2:
            yield from (([side], own) for side, own in zip(pair, entry))
        else:
            raise BlockwaveError(f"{name} needs a (left, right) pair for an axis, not {entry!r:.60}")


def _data(mesh: Mesh, name: str, given: object) -> dict[BoundarySide, Formula]:
    """Return the formula that ``values`` or ``flux`` gives each end, unless it is zero."""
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


def _mesh_of(A: Operator) -> Mesh:
    """Return the mesh of an operator, with the least ``tol`` of the equations that it was made from."""
    form = coupled_form_of(A)
    if form is None or form.fields is None:
        form = form_with_equations(A)
    elif not form.is_on_one_mesh:
        raise BlockwaveError("the fields lie on different grids, or have different ends")
    mesh = Mesh(form.axes, min((equation.mesh.tol for equation in form.equations or ()), default=_TOL))
    if form.mesh_qubits != set(range(mesh.n)) or A.num_qubits - mesh.n > thresholds.FIELD_QUBITS:
        most = 1 << thresholds.FIELD_QUBITS
        raise BlockwaveError(f"the field must be the most significant index, and take at most {most} values")
    return mesh


def _by_field(A: Operator, n: int, f: object, values: object, flux: object) -> Iterable[tuple[object, ...]]:
    """Return (f, values, flux) for each field of an operator whose mesh has n qubits."""
    if A.num_qubits == n:
        return [(f, values, flux)]
    rows = field_numbers(A, n)
    if isinstance(f, np.ndarray) and f.shape == (A.size,):
        f = f.reshape(len(rows), -1)
    if isinstance(f, Operator) and f.num_qubits == A.num_qubits and f.is_diagonal:
        parts = each_field(f, set(range(n)), f.num_qubits) or listed(f).reshape(-1, 1 << n)
        met([A.home, f.home])
        f = [parts[row] for row in rows]
    arguments = {"f": f, "values": values, "flux": flux}
    return zip(*(one_for_each(name, value, len(rows), "fields") for name, value in arguments.items()))


def _rhs_at(A: Operator, f: object, values: Data, flux: Data, time: float) -> RightHandSide | Timed:
    return rhs(A, at_time(f, time), values=at_time(values, time), flux=at_time(flux, time))


@within_memory
def rhs(A: Operator, f: object = 0, *, values: Data = 0, flux: Data = 0) -> RightHandSide | Timed:
    """Return a right-hand side for ``solve``, or a source for ``evolve``, with boundary data for A.

    The solvers then return the whole u, at a success probability that does not fall with the number of
    points. The result's ``to_vector()`` is the array that a classical solver would take. If A has several
    fields, each of the other arguments may be a tuple with an entry for each field.

    For ``evolve``, any formula may name the time t, and any value may be a function of t. The result can then
    be called with a time, for the right-hand side at that time.

    Args:
        A: an operator from ``elliptic``, ``adr`` or ``elasticity``, or a ``block`` of those.
        f: the right-hand side in the domain: a number, a formula, a diagonal operator or an array.
        values: u on the Dirichlet ends. It is one number or formula, or one for each end, laid out as A's
            ``boundary`` is. None stands for an end of another kind.
        flux: du/dnu + beta u on the Neumann and Robin ends, laid out in the same way. nu is the outward
            normal, and beta is 0 on a Neumann end.
    """
    if varies([f, values, flux]):
        timed = Timed(partial(_rhs_at, A, f, values, flux), formulas_in_time([f, values, flux]))
        timed(0.0)  # what is wrong at the start is refused now
        return timed
    mesh, parts, homes, data = _mesh_of(A), [], [], {}
    for field, (own_f, own_values, own_flux) in enumerate(_by_field(A, mesh.n, f, values, flux)):
        part, home = _as_vector(A, mesh, own_f)
        parts.append(part)
        homes.append(home)
        if own := _data(mesh, "values", own_values) | _data(mesh, "flux", own_flux):
            data[field] = own
    diagonals = [part for part in parts if isinstance(part, Operator)]
    vector = stacked(A, diagonals) if len(diagonals) == len(parts) else np.hstack(list(map(listed, parts)))
    found = RightHandSide(A, mesh, vector, data, met(homes))
    if data:
        found.load(A)  # data that are infinite on an end are refused now
    return found
