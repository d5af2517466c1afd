"""The form of a PDE's operator: what it is made of, before its terms are merged.

The operator is the sum over the axes of G^H W G, plus any tensors and first-order terms, plus a. G is the
forward difference over the spacing, W is the diffusion on the faces between the points, and a is the
reaction. On a fine mesh the merged terms have lost a to rounding beside 1/h^2, and they never show that the
operator is definite. The solvers read both from the form.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from blockwave import rounding
from blockwave.errors import BlockwaveError
from blockwave.operators import library
from blockwave.operators.columns import choose_columns
from blockwave.operators.edges import Square
from blockwave.operators.homes import warn
from blockwave.operators.operator import Operator
from blockwave.pde.coefficients import Coefficient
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
        axis, n = self.axis, self.ahead.operator.num_qubits
        inner_faces = axis.window(0, axis.size if axis.is_periodic else axis.size - 1, n)
        yield Square((axis.step(1, n) - inner_faces) / axis.spacing, self.ahead.operator)
        ends = [
            (axis.window(0, 1, n), self.outermost),
            (axis.window(axis.size - 1, axis.size, n), self.ahead),
        ]
        for (point, face), leak in zip(ends, axis.leaks or ()):
            if leak:
                yield Square(point, leak / axis.spacing**2 * face.operator)


class Equation(NamedTuple):
    """``weight`` times div(D grad u) - div(c u), as the formulas that it was made from.

    They say what boundary values add to the equation. ``diffusion`` is a matrix, which is often diagonal.
    """

    weight: complex
    mesh: Mesh
    order: int
    diffusion: tuple[tuple[Formula, ...], ...]
    velocity: tuple[Formula, ...]
    conservative: bool

    @property
    def stiffness(self) -> float:
        """About the size of the diffusion, on the faces along each axis."""
        entries = ((axis, self.diffusion[i][i]) for i, axis in enumerate(self.mesh.axes))
        return sum(self.mesh.sampled(D, axis, Fraction(1, 2)).weight for axis, D in entries)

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
        domains = list(
            dict.fromkeys(each.form.inside for each in operators if each.form and each.form.inside)
        )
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

    def times(self, factor: complex) -> Domain:
        return self

    def conjugated(self, conjugate: Callable[[Operator], Operator]) -> Domain:
        return self

    def transposed(self) -> Domain:
        return self

    def plus(self, other: Operator) -> None:
        return None

    def placed(self, first: int, n: int) -> Domain:
        return Domain(library.placed(self.inside, first, n))


@dataclass(frozen=True, eq=False)
class Form(_OnADomain):
    """An operator as its diffusions, its reaction, and the rest.

    Transposing, conjugating, scaling, adding, and ``kron`` with an identity all keep it.

    Attributes:
        axes: those of the mesh, the most significant first.
        diffusions: one for each axis that has any.
        reaction: all that lies on the diagonal and is no diffusion.
        rest: the first-order terms, and anything else that was added.
        tensors: the diffusions that mix the axes.
        inside: the projector on the domain, if that is not the whole box. The others describe the box.
        equations: all that lies off the diagonal, or None if that is no longer known as formulas.
    """

    axes: tuple[MeshAxis, ...]
    diffusions: tuple[Diffusion, ...]
    reaction: Coefficient
    rest: Coefficient
    tensors: tuple[Tensor, ...] = ()
    inside: Operator | None = None
    equations: tuple[Equation, ...] | None = ()

    def _mapped(self, function: Callable[[Coefficient], Coefficient]) -> Form:
        diffusions = tuple(diffusion.mapped(function) for diffusion in self.diffusions)
        tensors = tuple(tensor.mapped(function) for tensor in self.tensors)
        reaction, rest = function(self.reaction), function(self.rest)
        return replace(self, diffusions=diffusions, reaction=reaction, rest=rest, tensors=tensors)

    def _moved(self, function: Callable[[MeshAxis], MeshAxis]) -> Form:
        """On other axes, where the formulas no longer hold."""
        return replace(
            self,
            axes=tuple(map(function, self.axes)),
            diffusions=tuple(
                diffusion._replace(axis=function(diffusion.axis)) for diffusion in self.diffusions
            ),
            tensors=tuple(tensor.moved(function) for tensor in self.tensors),
            equations=None if self.axes or self.equations else self.equations,
        )

    def times(self, factor: complex) -> Form:
        equations = self.equations and tuple(
            own._replace(weight=own.weight * factor) for own in self.equations
        )
        return replace(self._mapped(lambda coefficient: coefficient * factor), equations=equations)

    def conjugated(self, conjugate: Callable[[Operator], Operator]) -> Form:
        """With the adjoint or the complex conjugate of every coefficient. G is real, so it stays.

        The equations still hold, with conjugate weights, if nothing else off the diagonal has changed.
        """
        found = self._mapped(lambda coefficient: coefficient.conjugated(conjugate))._moved(
            MeshAxis.conjugated
        )
        if not (self.equations and self._has_the_links_of(found)):
            return found
        equations = tuple(own._replace(weight=own.weight.conjugate()) for own in self.equations)
        return replace(found, equations=equations)

    def transposed(self) -> Form:
        """Return the transpose's form. The equations still hold if nothing off the diagonal has changed."""
        found = self._mapped(lambda coefficient: coefficient.mapped(lambda own: own.T))
        if self.equations and self._has_the_links_of(found):
            return found
        return found._moved(lambda axis: axis)

    def _has_the_links_of(self, other: Form) -> bool:
        return self.axes == other.axes and all(
            old.terms == new.terms or (old - new).weight <= rounding.OF_A_MATRIX * old.weight
            for old, new in zip(self._off_the_diagonal(), other._off_the_diagonal())
        )

    def _off_the_diagonal(self) -> list[Operator]:
        """Return the operators that the rest and the diffusions are sums of, without their weights."""
        faces = [face for own in self.diffusions for face in (own.ahead, own.behind, own.outermost)]
        return [part.operator for coefficient in (self.rest, *faces) for part in coefficient.summands]

    def placed(self, first: int, n: int) -> Form:
        """On the qubits from ``first`` up, of n in all."""
        wide = self._mapped(lambda coefficient: coefficient.mapped(lambda own: library.placed(own, first, n)))
        wide = replace(wide, inside=self.inside and library.placed(self.inside, first, n))
        return wide._moved(lambda axis: replace(axis, first=axis.first + first))

    def plus(self, other: Operator) -> Form | None:
        """The form of a sum. There is none if the two differ in their domain."""
        added = form_of(other)
        if added is None:
            whole, zero = Coefficient.of(other), self.rest.zero()
            added = (
                Form((), (), whole, zero) if other.is_diagonal else Form((), (), zero, whole, equations=None)
            )
        # A diagonal is the same on any domain.
        domains = {form.inside for form in (self, added) if form.axes or form.equations != ()}
        if len(domains) > 1:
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
            self.rest + added.rest,
            self.tensors + added.tensors,
            self.inside or added.inside,
            equations,
        )

    @property
    def is_on_one_mesh(self) -> bool:
        """Whether the axes cover each qubit once. A sum of operators on different meshes need not."""
        qubits = sorted(qubit for axis in self.axes for qubit in range(axis.first, axis.first + axis.n))
        return qubits == list(range(self.reaction.operator.num_qubits))

    def squares(self) -> list[Square] | None:
        """The operator of the whole box as a sum of terms M^H W M. It is None if a tensor is not definite."""
        plain = self.reaction.operator + self.rest.operator
        squares = [
            Square(plain.one(), plain),
            *(square for own in self.diffusions for square in own.squares()),
        ]
        for tensor in self.tensors:
            if (own := tensor.squares()) is None:
                return None
            squares += own
        return squares


def form_of(operator: object) -> Form | None:
    """The form of a PDE's operator. Any other matrix or encoding has none."""
    form = operator.form if isinstance(operator, Operator) and not operator.padding else None
    return form if isinstance(form, Form) else None


def domain_of(operator: Operator | None) -> Domain | None:
    """Return the domain inside the box that an operator is cut to, if it has one."""
    inside = operator.form.inside if operator and operator.form and not operator.padding else None
    return None if inside is None else Domain(inside)
