"""The weak form of a PDE's operator: what it is made of, before its terms are merged.

The operator is the sum of g_r^H W_rs g_s over pairs of *slots* r and s. A slot is either an axis, and g is
then the gradient along it, or else the function itself, with g = 1. So a diffusion is an entry of W between
an axis and itself, a tensor joins several axes, a drift joins an axis to the function, and the reaction joins
the function to itself. With several fields, every entry is a matrix over them.

On a fine mesh the merged terms have lost the reaction to rounding beside 1/h^2, and they never show that the
operator is definite. The solvers read both from the form.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple

from blockwave import rounding, thresholds
from blockwave.errors import BlockwaveError
from blockwave.operators import library
from blockwave.operators.columns import choose_columns
from blockwave.operators.edges import Square
from blockwave.operators.homes import NOWHERE, warn
from blockwave.operators.operator import Operator
from blockwave.operators.terms import Term
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.fields import Fields, qubits_of, separated
from blockwave.pde.mesh import Formula, Mesh, MeshAxis
from blockwave.pde.tensors import Tensor


class Diffusion(NamedTuple):
    """The term G^H W G along one axis, with what its ends add.

    Attributes:
        ahead: W on the face to the right of each point. At a higher order it is a narrow band.
        behind: W on the face to the left of each point.
        outermost: W on the face to the left of the axis's first point, for every point of the other axes.
    """

    axis: MeshAxis
    order: int
    ahead: Coefficient
    behind: Coefficient
    outermost: Coefficient

    def mapped(self, function: Callable[[Coefficient], Coefficient]) -> Diffusion:
        return Diffusion(self.axis, self.order, *map(function, (self.ahead, self.behind, self.outermost)))

    def squares(self) -> Iterator[Square]:
        """Yield the term as squares: one for the inner faces, and one for each end that is not Neumann's."""
        axis, n = self.axis, self.ahead.operator.num_qubits
        inner_faces = axis.window(0, axis.size if axis.is_periodic else axis.size - 1, n)
        yield Square((axis.step(1, n) - inner_faces) / axis.spacing, self.ahead.operator)
        for side, face in zip(axis.sides, (self.outermost, self.ahead)):
            if side.leak:
                yield Square(side.projector(n), side.leak / axis.spacing**2 * face.operator)


class Drift(NamedTuple):
    """The term ``whole``, which is c C + ``slope`` for the centred difference C along one axis.

    If the difference ``is_outer``, the term is C^T c + ``slope`` instead.
    """

    axis: MeshAxis
    is_outer: bool
    velocity: Coefficient
    slope: Coefficient
    whole: Coefficient

    def mapped(self, function: Callable[[Coefficient], Coefficient]) -> Drift:
        return Drift(self.axis, self.is_outer, *map(function, (self.velocity, self.slope, self.whole)))


class Equation(NamedTuple):
    """The formulas of a term ``weight`` times (div(D grad u) - div(c u)), from which its load is worked out.

    Attributes:
        diffusion: the matrix D, which is often diagonal.
        velocity: c, along each axis.
        fields: the matrix by which the equation couples several fields, if there are several.
        is_pointwise: whether the diffusion on an end's face is that of the nearest point.
    """

    weight: complex
    mesh: Mesh
    order: int
    diffusion: tuple[tuple[Formula, ...], ...]
    velocity: tuple[Formula, ...]
    conservative: bool
    fields: Operator | None = None
    is_pointwise: bool = False

    @property
    def stiffness(self) -> float:
        """An estimate of the size of D, summed over the axes."""
        entries = ((axis, self.diffusion[i][i]) for i, axis in enumerate(self.mesh.axes))
        return sum(self.mesh.on_the_faces(D, axis).weight for axis, D in entries)

    @property
    def is_at_the_points(self) -> bool:
        """Whether its diffusion is sampled at the points, as a tensor's is, and not on the faces."""
        return self.is_pointwise or (bool(self.mixed) and self.order == 2)

    @property
    def mixed(self) -> list[tuple[int, int]]:
        """The places off D's diagonal at which it is not zero."""
        rows = enumerate(self.diffusion)
        return [(i, j) for i, row in rows for j, entry in enumerate(row) if i != j and not entry.is_zero]


def _is_cut_to(operator: Operator, P: Operator) -> bool:
    """Return whether the operator is seen to link no point of the domain to a point outside it."""
    if operator.is_diagonal or (operator.form and operator.form.inside == P):
        return True
    bare = replace(operator, form=None, home=P.home, padding=())
    try:
        links = bare @ P - P @ bare
    except BlockwaveError:  # it has too many terms
        return False
    columns = choose_columns(links.num_qubits, [term for _, term in links.terms], 64, 256)
    noise = rounding.OF_A_MATRIX * links.weight
    return all(abs(entry) <= noise for k in columns for entry in links.column(k).values())


class _OnADomain:
    def shared_domain(self, operators: Sequence[Operator]) -> Domain | None:
        """Return the domain of a sum or a product. It has none, with a warning, if a part leads out of it."""
        domains = dict.fromkeys(each.form.inside for each in operators if each.form and each.form.inside)
        if all(_is_cut_to(operator, P) for P in domains for operator in operators):
            return Domain(reduce(Operator.__matmul__, domains))
        warn(
            "an operator on a domain (inside=) meets one that is not cut to that domain, so the result is on "
            "the whole box: it links points inside to points outside, and an answer is not zero outside; "
            "make every part with pde.adr or pde.elliptic, and with the same inside="
        )
        return None


@dataclass(frozen=True, eq=False)
class Domain(_OnADomain):
    """The projector on a PDE's domain, which is all that a product such as A @ A keeps of A's form."""

    inside: Operator
    lower_orders = None

    def times(self, factor: complex) -> Domain:
        return self

    def conjugated(self, conjugate: Callable[[Operator], Operator]) -> Domain:
        return self

    def transposed(self) -> Domain:
        return self

    def of_sum(self, operators: Sequence[Operator]) -> None:
        return None

    def across(self, fields: Operator) -> None:
        return None

    def placed(self, first: int, n: int) -> Domain:
        return Domain(library.placed(self.inside, first, n))


@dataclass(frozen=True, eq=False)
class Form(_OnADomain):
    """An operator as the entries of W, and whatever else was added to it.

    Transposing, conjugating, scaling, adding, ``kron`` with a small matrix, and ``block`` all keep it.

    Attributes:
        axes: those of the mesh, the most significant first.
        diffusions: one for each axis that has any.
        reaction: all that lies on the diagonal and is no diffusion, and what couples fields at one point.
        others: all that is no entry of W.
        tensors: the diffusions that mix the axes.
        drifts: the terms of the first order.
        inside: the projector on the domain, if that is not the whole box. The others describe the box.
        equations: all that lies off the diagonal, or None if that is no longer known as formulas.
        fields: the qubits that number several fields, once ``coupled_form_of`` has found them.
    """

    axes: tuple[MeshAxis, ...]
    diffusions: tuple[Diffusion, ...]
    reaction: Coefficient
    others: Coefficient
    tensors: tuple[Tensor, ...] = ()
    drifts: tuple[Drift, ...] = ()
    inside: Operator | None = None
    equations: tuple[Equation, ...] | None = ()
    fields: Fields | None = None

    @property
    def n(self) -> int:
        return self.reaction.summands[0].operator.num_qubits

    @cached_property
    def rest(self) -> Coefficient:
        """The part of the operator that is neither a diffusion nor the reaction."""
        return sum((drift.whole for drift in self.drifts), self.others)

    @cached_property
    def lower_orders(self) -> Operator:
        """All but the diffusions. On a fine mesh it keeps the digits that the merged terms have lost."""
        return replace((self.reaction + self.rest).operator, form=None)

    @property
    def coefficients(self) -> list[Coefficient]:
        """The coefficient of each entry of W, and the ``rest``."""
        faces = [own.ahead for own in self.diffusions]
        entries = [entry for tensor in self.tensors for row in tensor.entries for entry in row]
        return [self.reaction, self.rest, *faces, *entries]

    @cached_property
    def _separated(self) -> Form:
        """An equal form, in which all that couples fields point by point counts as the reaction."""
        couplings, others = separated(self.reaction + self.others, self.mesh_qubits)
        return replace(self, reaction=couplings, others=others)

    @property
    def mesh_qubits(self) -> set[int]:
        return {qubit for axis in self.axes for qubit in range(axis.first, axis.first + axis.n)}

    @cached_property
    def field_qubits(self) -> set[int]:
        """The qubits on which some coefficient is a matrix over fields."""
        matrices = {id(part.fields): part.fields for own in self.coefficients for part in own.summands}
        return qubits_of(pair for matrix in matrices.values() if matrix for pair in matrix.terms)

    def bounds(self, coefficient: Coefficient) -> tuple[float, float]:
        """Return bounds on a coefficient's real part, or with several fields on its Hermitian part."""
        if self.fields is None:
            return coefficient.bounds
        return self.fields.bounds(self.fields.components(coefficient))

    def mapped(self, function: Callable[[Coefficient], Coefficient]) -> Form:
        """Return the form with a function applied to every coefficient."""
        return replace(
            self,
            diffusions=tuple(diffusion.mapped(function) for diffusion in self.diffusions),
            tensors=tuple(tensor.mapped(function) for tensor in self.tensors),
            drifts=tuple(drift.mapped(function) for drift in self.drifts),
            reaction=function(self.reaction),
            others=function(self.others),
        )

    def moved(self, function: Callable[[MeshAxis], MeshAxis]) -> Form:
        """Return the form on other axes. It loses its equations, whose formulas no longer hold there."""
        return replace(
            self,
            axes=tuple(map(function, self.axes)),
            diffusions=tuple(own._replace(axis=function(own.axis)) for own in self.diffusions),
            drifts=tuple(own._replace(axis=function(own.axis)) for own in self.drifts),
            tensors=tuple(tensor.moved(function) for tensor in self.tensors),
            equations=None if self.axes or self.equations else self.equations,
        )

    def _with_slots_swapped(self) -> Form:
        """Return the form with W_sr in the place of each W_rs."""
        return replace(
            self,
            tensors=tuple(replace(own, entries=tuple(zip(*own.entries))) for own in self.tensors),
            drifts=tuple(own._replace(is_outer=not own.is_outer) for own in self.drifts),
        )

    def _with_equations(self, function: Callable[[Equation], Equation]) -> Form:
        return replace(self, equations=self.equations and tuple(map(function, self.equations)))

    def times(self, factor: complex) -> Form:
        scaled = self.mapped(lambda coefficient: coefficient * factor)
        return scaled._with_equations(lambda own: own._replace(weight=own.weight * factor))

    def conjugated(self, conjugate: Callable[[Operator], Operator]) -> Form:
        """Return the form with the adjoint or the conjugate of every coefficient. G is real, so it stays.

        The equations still hold, with conjugate weights, if nothing else off the diagonal has changed.
        """
        found = self.mapped(lambda coefficient: coefficient.conjugated(conjugate)).moved(MeshAxis.conjugated)
        found = found._with_slots_swapped() if conjugate is Operator.adjoint else found
        if not (self.equations and self._has_the_links_of(found)):
            return found
        equations = tuple(own._replace(weight=own.weight.conjugate()) for own in self.equations)
        return replace(found, equations=equations)

    def transposed(self) -> Form:
        """Return the transpose's form. The equations still hold if nothing off the diagonal has changed."""
        found = self.mapped(lambda coefficient: coefficient.mapped(lambda own: own.T))._with_slots_swapped()
        if self.equations and self._has_the_links_of(found):
            return found
        return found.moved(lambda axis: axis)

    def _has_the_links_of(self, other: Form) -> bool:
        return (
            self.axes == other.axes
            and not self.field_qubits
            and all(
                old.terms == new.terms or (old - new).weight <= rounding.OF_A_MATRIX * old.weight
                for old, new in zip(self._off_the_diagonal(), other._off_the_diagonal())
            )
        )

    def _off_the_diagonal(self) -> list[Operator]:
        """Return the operators that the rest and the diffusions are sums of, without their weights."""
        faces = [face for own in self.diffusions for face in (own.ahead, own.behind, own.outermost)]
        return [part.operator for coefficient in (self.rest, *faces) for part in coefficient.summands]

    def placed(self, first: int, n: int) -> Form:
        """Return the form moved to the qubits from ``first`` up, of n in all."""
        widened = partial(library.placed, first=first, n=n)
        wide = self.mapped(lambda coefficient: coefficient.mapped(widened))
        wide = replace(wide, inside=self.inside and widened(self.inside))
        if first:
            return wide.moved(lambda axis: replace(axis, first=axis.first + first))
        return wide._with_equations(lambda own: own._replace(fields=own.fields and widened(own.fields)))

    def across(self, fields: Operator) -> Form | None:
        """Return the form of its product with a matrix on other qubits, which then number several fields."""
        if self.inside or len(qubits_of(fields.terms) | self.field_qubits) > thresholds.FIELD_QUBITS:
            return None
        matrix = replace(fields.whole(), form=None, home=NOWHERE)
        found = self.mapped(lambda coefficient: coefficient.across(matrix))
        return found._with_equations(lambda e: e._replace(fields=matrix @ e.fields if e.fields else matrix))

    def of_sum(self, operators: Sequence[Operator]) -> Form | None:
        """Return the form of a sum of operators, or None if they differ in their domain.

        A summand counts as having no form if its fields lie on an axis of another summand's mesh.
        """
        forms = [None if each.padding and not _is_coupled(each.form) else each.form for each in operators]
        on_a_mesh = {qubit for form in forms if isinstance(form, Form) for qubit in form.mesh_qubits}
        own = [
            form if isinstance(form, Form) and not form.field_qubits & on_a_mesh else None for form in forms
        ]
        if not any(own) or isinstance(operators[0].form, Domain):
            return None
        total: Form | None = None
        for form, operator in sorted(zip(own, operators), key=lambda pair: pair[0] is None):
            added = form or _as_a_whole(operator)
            if form is None and on_a_mesh and not qubits_of(_links(operator)) & on_a_mesh:
                added = replace(added, equations=())  # it only couples fields, point by point
            if (total := added if total is None else total._plus(added)) is None:
                return None
        return total

    def _plus(self, added: Form) -> Form | None:
        """Return the sum of two forms, or None if their domains differ. A diagonal fits any domain."""
        if len({form.inside for form in (self, added) if form.axes or form.equations != ()}) > 1:
            return None
        merged: dict[tuple[MeshAxis, int], Diffusion] = {}
        for one in self.diffusions + added.diffusions:
            if two := merged.get(one[:2]):
                one = Diffusion(*one[:2], *(mine + theirs for mine, theirs in zip(two[2:], one[2:])))
            merged[one[:2]] = one
        axes = tuple(sorted(dict.fromkeys(self.axes + added.axes), key=lambda axis: -axis.first))
        equations = (
            None if self.equations is None or added.equations is None else self.equations + added.equations
        )
        if axes and any(equation.mesh.axes != axes for equation in equations or ()):
            equations = None
        return Form(
            axes,
            tuple(sorted(merged.values(), key=lambda diffusion: -diffusion.axis.first)),
            self.reaction + added.reaction,
            self.others + added.others,
            self.tensors + added.tensors,
            self.drifts + added.drifts,
            self.inside or added.inside,
            equations,
        )

    @property
    def is_diffusion_and_reaction(self) -> bool:
        """Whether the operator is a scalar diffusion and a reaction on the whole box, and nothing more."""
        return not (self.inside or self.tensors or self.rest.operator.terms)

    @property
    def is_on_one_mesh(self) -> bool:
        """Whether the axes cover each qubit once, apart from the fields'. A sum of two meshes may not."""
        covered = sum(axis.n for axis in self.axes)
        return covered == len(self.mesh_qubits) and (self.fields is not None or covered == self.n)

    def squares(self) -> list[Square] | None:
        """Return the whole box's operator as a sum of terms M^H W M, or None if a tensor is indefinite."""
        plain = self.reaction.operator + self.rest.operator
        squares = [Square(plain.one(), plain)]
        squares += [square for own in self.diffusions for square in own.squares()]
        for tensor in self.tensors:
            if (own := tensor.squares()) is None:
                return None
            squares += own
        return squares


def _is_coupled(form: object) -> bool:
    return isinstance(form, Form) and bool(form.field_qubits)


def _links(operator: Operator) -> list[tuple[complex, Term]]:
    """Return the factors of its terms that lie off the diagonal."""
    return [(1, (factor,)) for _, term in operator.terms for factor in term if factor.band.offset]


def _as_a_whole(operator: Operator) -> Form:
    """Return the form of an operator of which nothing is known but its terms."""
    whole = Coefficient.of(operator)
    if operator.is_diagonal:
        return Form((), (), whole, whole.zero())
    return Form((), (), whole.zero(), whole, equations=None)


def form_of(operator: object) -> Form | None:
    """Return the form of a PDE's operator for one field, and None for any other matrix or encoding."""
    form = operator.form if isinstance(operator, Operator) and not operator.padding else None
    return form if isinstance(form, Form) and not form.field_qubits else None


def coupled_form_of(operator: object) -> Form | None:
    """Return the form of a PDE's operator for any number of fields, or None if it has no form.

    The qubits off its mesh number the fields. The operator may couple only a few of those qubits, and any
    others just hold copies of it.
    """
    if not isinstance(operator, Operator) or not isinstance(form := operator.form, Form):
        return None
    on_the_mesh = form.mesh_qubits
    if len(on_the_mesh) == form.n or not form.axes:
        return form_of(operator)
    form = form._separated
    padded = {qubit for first, n, _ in operator.padding for qubit in range(first, first + n)}
    qubits = form.field_qubits | padded
    if qubits & on_the_mesh or len(qubits) > thresholds.FIELD_QUBITS:
        return None
    return replace(form, fields=Fields(tuple(sorted(qubits)), operator.padding))


def has_several_fields(operator: object) -> bool:
    """Return whether a value is a PDE's operator with more qubits than its mesh has."""
    return (form := coupled_form_of(operator)) is not None and form.fields is not None


def domain_of(operator: Operator | None) -> Domain | None:
    """Return the domain inside the box that an operator is cut to, if it has one."""
    inside = operator.form.inside if operator and operator.form and not operator.padding else None
    return None if inside is None else Domain(inside)
