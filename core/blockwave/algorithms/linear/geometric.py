"""The inverse on one periodic axis with a constant diffusion, by an exact square root with no transform.

With L the cyclic shift, a0 + D G^H G is a0 (1 - rL)^H (1 - rL) / (1 - r)^2, for an r just below 1. So its
inverse is S S^H / a0, where S = (1 - r) / (1 - rL). That S is a mean of the shifts L^j with the weights r^j,
and those weights are a product state. Its encoding has alpha 1, and is n rotations, one adder, and n
rotations.

For a reaction a = a0 + rest, the inverse is S (I + C)^-1 S^H / a0, with C = S^H rest S / a0.
"""

import math
from collections.abc import Iterator

import numpy as np

from blockwave.algorithms.choosing import Candidate, Offer, Search, qubits_around
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.preconditioning import (
    allowed_error,
    near_identity_polynomial,
    scalar_elliptic,
)
from blockwave.algorithms.linear.task import Inversion
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Symbolic
from blockwave.encoding.construction import from_gates
from blockwave.encoding.layout import query_cost
from blockwave.encoding.products import Relaid, product
from blockwave.gadgets.arithmetic import add_register
from blockwave.ir.circuit import as_call
from blockwave.ir.gates import Gate, Op, conjugated, labelled
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import BuildOptions


def _root(n: int, log_r: float, choices: BuildOptions) -> BlockEncoding:
    """Return the encoding of S, which is the mean of the shifts L^j with the weights r^j."""
    counter, work = range(n, 2 * n), range(2 * n, 3 * n - 1)
    weights: list[Op] = [
        Gate("ry", qubit, 2 * math.atan(math.exp(math.ldexp(log_r, bit - 1))))
        for bit, qubit in enumerate(counter)
    ]
    adder = as_call(labelled("adder", add_register(counter, range(n), work)), work, "adder")
    return Relaid(from_gates(conjugated(labelled("PREP", weights), [adder]), "S", n, n), choices).encoding()


def candidates(task: Inversion, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the inverse, if the operator has a constant diffusion on one periodic axis."""
    form, matrix, choices = scalar_elliptic(task), task.matrix, task.matrix.choices
    if form is None or len(form.diffusions) > 1 or form.pseudo or (a0 := form.reaction.centre) <= 0:
        return
    (axis,), rest = form.diffusions, form.reaction.rest
    has_room = choices.max_work is None or choices.max_work >= form.n - 1  # for the adder's carries
    if axis.faces.rest or not axis.line.is_periodic or not has_room:
        return
    allowed = allowed_error(goal, 1 / form.high, form.form, 1 / form.low)
    S = _root(form.n, -2 * math.asinh(axis.line.spacing * math.sqrt(a0 / axis.faces.centre) / 2), choices)
    polynomial, gates, peak = None, 2 * query_cost(S), 1.0
    if rest:
        # A share of the diffusion may be spent on lifting the reaction, where that touches zero.
        least = max(min(1 - share, form.least(share) / a0) for share in (0.0, *np.geomspace(1e-3, 0.9, 24)))
        C = product(S.adjoint(), rest, S) / a0
        if least <= 0 or (eps := allowed * form.low - 2 * C.circuit_error / least**2 / a0 * form.low) <= 0:
            return
        polynomial = near_identity_polynomial(C, least, eps, task.most_alpha * a0 * least / form.low)
        gates, peak = gates + polynomial.degree * query_cost(C), polynomial.peak()

    def build() -> BlockEncoding:
        assert isinstance(matrix.source, Operator)
        middle = [polynomial.applied()] if polynomial else []
        whole = product(S, *middle, S.adjoint()) / (a0 * form.phase)
        claim = Claim(
            matrix.inverted(Symbolic(matrix.source), form.low), allowed if polynomial else 0.0, form.fitted
        )
        return matrix.finished(whole.claiming(claim))

    queries = polynomial.degree if polynomial else 0
    qubits = qubits_around(polynomial.encoding, 4) if polynomial else S.num_qubits + 1
    yield Candidate("preconditioned", queries, gates, math.log(peak / a0), qubits, build)
