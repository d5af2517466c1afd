"""Several fields that are not coupled, or that a constant change of basis uncouples.

Each field then gets its own preconditioned inverse, by whichever method is cheapest for it. Copies of one
equation, as in ``kron(A, identity(m))``, share a single inverse and cost no more than A does.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from blockwave import rounding
from blockwave.algorithms.choosing import Candidate, NotForThisError, Offer, Search, choose
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, PseudoInverse, Symbolic
from blockwave.encoding.construction import Construction, ErrorOf, from_gates
from blockwave.encoding.layout import Layout
from blockwave.encoding.products import placed_product
from blockwave.encoding.sandwiches import sandwich
from blockwave.errors import BlockwaveError
from blockwave.gadgets.logic import and_ladder, holding
from blockwave.ir.circuit import Circuit, as_circuit
from blockwave.ir.gates import Gate, Op, conjugated, controlled, phase, x
from blockwave.operators.operator import Operator, from_terms
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.fields import qubits_of
from blockwave.pde.form import Form, coupled_form_of

_CONTROLLED = 1.2  # about what a control adds to the gates of an inverse


def _uncoupling(form: Form) -> tuple[Array, list[Op]] | None:
    """Return a basis in which every coefficient is diagonal, and the gates of its unitary, or else None.

    Only two fields are ever turned, since that takes a single qubit's rotation.
    """
    assert form.fields
    faces = [face for own in form.diffusions for face in (own.behind, own.outermost)]
    matrices = [own.matrix for each in [*form.coefficients, *faces] for own in form.fields.components(each)]

    def is_diagonal(matrix: Array) -> bool:
        return bool(
            np.abs(matrix - np.diag(np.diag(matrix))).max() <= rounding.OF_A_SERIES * np.abs(matrix).max()
        )

    if not (coupling := [matrix for matrix in matrices if not is_diagonal(matrix)]):
        return np.eye(len(form.fields.states)), []
    if len(coupling[0]) != 2:
        return None
    upper, lower = np.linalg.eig(coupling[0])[1][:, 0]
    tilt, turn = math.atan2(abs(lower), abs(upper)), cmath.phase(lower) - cmath.phase(upper)
    cos, sin = math.cos(tilt), math.sin(tilt)
    basis = np.diag([1, cmath.rect(1, turn)]) @ np.array([[cos, -sin], [sin, cos]])
    if not all(is_diagonal(basis.conj().T @ matrix @ basis) for matrix in matrices):
        return None
    return basis, [Gate("ry", 0, 2 * tilt), phase(0, turn)]


def _of_one_field(operator: Operator, form: Form, vector: Array) -> Operator:
    """Return the operator that acts on one vector of the basis, with its form, on the mesh's qubits."""
    fields, on_the_mesh = form.fields, form.mesh_qubits
    assert fields
    low, n = min(on_the_mesh), len(on_the_mesh)

    def value(matrix: Array) -> complex:
        found = complex(vector.conj() @ matrix @ vector)
        noise = rounding.OF_A_SERIES * float(np.abs(matrix).max())
        return complex(*(part if abs(part) > noise else 0.0 for part in (found.real, found.imag)))

    def lowered(whole: Operator) -> Operator:
        terms = []
        for weight, term in whole.terms:
            off = tuple(factor for factor in term if not qubits_of([(1, (factor,))]) <= on_the_mesh)
            scale = value(fields.matrix(Operator(whole.num_qubits, ((1, off),)))) if off else 1
            terms.append(
                (weight * scale, tuple(f._replace(first=f.first - low) for f in term if f not in off))
            )
        return replace(from_terms(n, terms), error=whole.error, error_is_proved=whole.error_is_proved)

    def scalar(coefficient: Coefficient) -> Coefficient:
        parts = [
            part._replace(weight=part.weight * value(fields.matrix(part.fields)), fields=None)
            for part in coefficient.summands
        ]
        kept = [part for part in parts if part.weight] or coefficient.zero().summands
        return Coefficient(tuple(kept)).mapped(lowered)

    own = form.mapped(scalar).moved(lambda axis: replace(axis, first=axis.first - low))
    tensors = tuple(t for t in own.tensors if any(entry.operator.terms for row in t.entries for entry in row))
    drifts = tuple(drift for drift in own.drifts if drift.whole.operator.terms)
    return replace(lowered(operator), form=replace(own, tensors=tensors, drifts=drifts, fields=None))


@dataclass(frozen=True, eq=False)
class _ByField(Construction):
    """The sum that is each inverse where the highest ``bits`` qubits hold one of its ``states``, or else 0.

    The summands act on different fields, so alpha and the error are the largest of theirs. One more ancilla
    starts at 1, and is turned back by as much as scales the chosen inverse to that common alpha.
    """

    inverses: tuple[BlockEncoding, ...]
    states: tuple[list[int], ...]
    bits: int

    @property
    def parts(self) -> tuple[BlockEncoding, ...]:
        return self.inverses

    @property
    def num_system(self) -> int:
        return self.inverses[0].num_system + self.bits

    @property
    def alpha(self) -> float:
        return max(enc.alpha for enc in self.inverses)

    def error(self, error_of: ErrorOf) -> float:
        return max(map(error_of, self.inverses))

    @property
    def queries(self) -> int:
        return sum(enc.queries * len(states) for enc, states in zip(self.inverses, self.states))

    def gates(self) -> Circuit:
        n = self.num_system - self.bits
        work = max(enc.plain.num_work for enc in self.inverses) + self.bits - 1
        layout = Layout(*self.inverses, added=1, kept=None, work=work, num_system=self.num_system)
        ops: list[Op] = [x(layout.added[0])]
        for enc, states in zip(self.inverses, self.states):
            damping = Gate("ry", layout.added[0], -2 * math.asin(enc.alpha / self.alpha))
            for state in states:
                condition = holding(state << n, range(n, self.num_system))
                ladder, here = and_ladder(condition, layout.work[enc.plain.num_work :], keep=1)
                ops += conjugated(ladder, controlled([layout.query(enc), damping], *here))
        return as_circuit(ops, layout.work.start, "fields")


def candidates(task: Inversion, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the inverse field by field, if some constant basis uncouples the fields."""
    matrix, source = task.matrix, task.matrix.source
    form = coupled_form_of(source)
    if not (form and form.fields and form.is_on_one_mesh) or form.inside or form.others.operator.terms:
        return
    mesh = sorted(form.mesh_qubits)
    if mesh[-1] - mesh[0] >= len(mesh) or (uncoupling := _uncoupling(form)) is None:
        return
    assert isinstance(source, Operator)
    fields, (basis, turning) = form.fields, uncoupling
    states: dict[object, list[int]] = defaultdict(list)
    offers: dict[object, Offer] = {}
    for state in np.flatnonzero(fields.are_real).tolist():
        own = _of_one_field(source, form, basis[:, state])
        assert isinstance(own.form, Form)
        # The merged terms may have lost a reaction, and the form's entries leave out the faces of the ends.
        described = [own, *(each.operator for each in own.form.coefficients)]
        key = tuple(tuple(each.terms) for each in described)
        states[key].append(state)
        if key not in offers:
            alone = Inversion(
                Invertible(own, matrix.sigma_min, matrix.choices, matrix.pseudo), task.most_alpha
            )
            try:
                offers[key] = choose(
                    search.table, alone, replace(goal, method="preconditioned", max_qubits=None)
                )
            except BlockwaveError as refusal:
                raise NotForThisError(
                    str(refusal).removesuffix('; method="auto" finds one that applies')
                ) from None
    bits, are_copies = len(fields.qubits), len(offers) == 1 and bool(fields.are_real.all())

    def build() -> BlockEncoding:
        inverses = tuple(offer.build() for offer in offers.values())
        if are_copies:
            whole = placed_product(form.n, (inverses[0], mesh))
        else:
            by_field = _ByField(inverses, tuple(states.values()), bits).encoding()
            whole = placed_product(form.n, (by_field, [*mesh, *fields.qubits]))
        if turning and not are_copies:
            turn = placed_product(form.n, (from_gates(turning, "basis", 1), fields.qubits))
            whole = sandwich(turn.adjoint(), whole, form.n, "inverse")
        errors = max(enc.circuit_error for enc in inverses), max(enc.claim.model_error for enc in inverses)
        least = 1 / (whole.alpha + sum(errors))
        meant = (
            PseudoInverse(Symbolic(source), least / 2)
            if source.padding
            else matrix.inverted(Symbolic(source), least)
        )
        return matrix.finished(whole.claiming(Claim(meant, *errors)))

    runs = [offer for key, offer in offers.items() for _ in states[key][: 1 if are_copies else None]]
    yield Candidate(
        "preconditioned",
        queries=sum(offer.queries for offer in runs),
        gates=sum(offer.gates for offer in runs) * (1 if are_copies else _CONTROLLED),
        log_alpha=max(offer.log_alpha for offer in runs),
        qubits=max(offer.qubits for offer in runs) + form.n - len(mesh) + (not are_copies),
        build=build,
        doubts=tuple(doubt for offer in runs for doubt in offer.doubts),
    )
