"""A right-hand side for several fields, each of which has its own data on the ends."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from blockwave import limits, thresholds
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formulas.expressions import number
from blockwave.operators.library import entry, kron
from blockwave.operators.operator import Operator, add
from blockwave.pde.fields import Fields
from blockwave.pde.form import Equation, Form, coupled_form_of
from blockwave.pde.lifting import Lifting
from blockwave.pde.loads import load, row_sums
from blockwave.pde.right_hand_side import NO_EQUATIONS, Lifted, RightHandSide, Vector, image_of, listed, plus


def field_numbers(A: Operator, n: int) -> list[int]:
    """Return the values of the qubits above the lowest n that number a field, and are no padding."""
    return list(np.flatnonzero(Fields(tuple(range(n, A.num_qubits)), A.padding).are_real).tolist())


def stacked(A: Operator, parts: Sequence[Operator]) -> Operator:
    """Return the diagonal on all of A's qubits that has these diagonals as its fields."""
    n = parts[0].num_qubits
    places = [entry(A.num_qubits - n, row, row) for row in field_numbers(A, n)]
    whole = add([kron(place, replace(part, form=None)) for place, part in zip(places, parts)])
    return replace(whole, error=max(part.error for part in parts))


@dataclass(frozen=True, eq=False, repr=False)
class CoupledRightHandSide(RightHandSide):
    """``_each`` has every field's own data, and ``_data`` only says which ends have any.

    An array of f spans the padding here, as a diagonal does. What is handed out leaves it out.
    """

    _each: tuple[RightHandSide, ...] = ()

    def _on_the_rows(self, vector: Vector) -> Vector:
        return vector if isinstance(vector, Operator) else vector[self._operator.rows()]

    @property
    def f(self) -> Vector:
        return self._on_the_rows(self._f)

    def to_vector(self) -> Array:
        """Return the array of the usual scheme, one field after another. Its sign is as for one field."""
        form = self._form(self._operator)
        leading = [*(own.ahead for own in form.diffusions), *(own.entries[0][0] for own in form.tensors)]
        is_source = sum(own.operator.column(0).get(0, 0j).real for own in leading) < 0
        vector = listed(super().whole(self._operator, is_source)) * (
            listed(form.inside) if form.inside else 1
        )
        return np.asarray(vector[self._operator.rows()])

    def _form(self, A: object) -> Form:
        form, own = coupled_form_of(A), self._operator
        if not isinstance(A, Operator) or form is None or form.equations is None:
            raise BlockwaveError(NO_EQUATIONS)
        if (form.axes, A.num_qubits, A.padding) != (self._mesh.axes, own.num_qubits, own.padding):
            raise BlockwaveError("the right-hand side was made for another mesh, or for other fields")
        return form

    def _by_the_equations(self, A: object, share: Callable[[Equation, int], Operator]) -> Operator:
        """Return the sum of what each field gives each other, if ``share`` is that by one equation."""
        own, n = self._operator, self._mesh.n
        fields, rows = Fields(tuple(range(n, own.num_qubits))), field_numbers(own, n)
        totals = [[Operator(n, ())] for _ in rows]
        for equation in self._form(A).equations or ():
            matrix = fields.matrix(equation.fields)[np.ix_(rows, rows)]
            for giver, weights in enumerate(matrix.T):
                if self._each[giver]._data and weights.any():
                    given = share(equation, giver)
                    for total, weight in zip(totals, weights.tolist()):
                        total.append(given * weight)
        return stacked(own, [add(total) for total in totals])

    def _load(self, A: object) -> Operator:
        return self._by_the_equations(A, lambda equation, giver: load(equation, self._each[giver]._data))

    def whole(self, A: object, is_source: bool) -> Vector:
        return self._on_the_rows(super().whole(A, is_source))

    def weak(self, A: object) -> None:
        return None

    def lifted(self, A: object, is_source: bool) -> Lifted:
        """Each field is lifted by itself. Where formulas cannot do it, arrays do, if the grid is small."""
        zero, sign = Lifting(self._mesh, {}, number(0)), 1 if is_source else -1
        each = [next(own._liftings(), None) if own._data else zero for own in self._each]
        liftings = [lifting for lifting in each if lifting]
        if not self._data or len(liftings) < len(each):
            return Lifted(None, self.whole(A, is_source))
        assert isinstance(A, Operator)
        lift, form = stacked(A, [lifting.operator for lifting in liftings]), self._form(A)
        if A.num_qubits > thresholds.CHEAP_QUBITS and not (form.others.operator.terms or form.inside):
            with suppress(BlockwaveError):
                image = self._by_the_equations(A, lambda equation, giver: liftings[giver].image_by(equation))
                image += row_sums(form.reaction.operator @ lift)
                return Lifted(lift, self._on_the_rows(plus(self._f, image * sign)))
        if A.size > limits.TABLE_ENTRIES.most:
            return Lifted(None, self.whole(A, is_source))
        mask = listed(form.inside) if form.inside else 1
        values = listed(lift) * mask
        rest = plus(self._f, image_of(A, values, listed(self._load(A)) * mask) * sign)
        return Lifted(self._on_the_rows(values), self._on_the_rows(rest))
