"""The program for a quantity's adjoint problem, whose overlap with the right-hand side is the number."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockwave.algorithms.choosing import choose
from blockwave.algorithms.fourier.rings import Ring
from blockwave.algorithms.goals import AUTO
from blockwave.algorithms.linear import shells
from blockwave.algorithms.linear.shells.loads import AdjointLoad
from blockwave.algorithms.linear.shells.patches import patched
from blockwave.algorithms.linear.task import Invertible, WeakInversion
from blockwave.algorithms.methods import TABLE
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator
from blockwave.pde.adjoints import adjoint_of
from blockwave.pde.coupled_data import field_numbers
from blockwave.pde.form import form_of
from blockwave.pde.quantities import Number, Quantity
from blockwave.pde.right_hand_side import Vector, WeakProblem
from blockwave.running.inputs import Input
from blockwave.running.plans import ProgramPlan

_FIRST_TOL, _LOOSEST_TOL = 1e-6, 1e-3
_SHARE = 0.01  # of the precision, for the program's own error


class ByTheAdjoint(NamedTuple):
    """A quantity is the sum of c[k] z[k] for the program's output z, plus a constant and that of its data."""

    c: Vector
    program: BlockEncoding
    constant: Number


def _transposed(A: Operator, matrix: Invertible) -> Invertible:
    if (form := form_of(A)) and not form.rest.operator.terms:  # a diffusion and a reaction are symmetric
        return matrix
    return Invertible(A.T, matrix.sigma_min, matrix.choices, matrix.pseudo)


def of_the_lifting(quantity: Quantity, lift: Input | None) -> Number:
    """Return the sum of c[k] g[k], for the lifting g of the boundary data."""
    if lift is None:
        return Number()
    if isinstance(lift.given, Operator):
        entries = sum(probe.entries for probe in quantity.probes)
        return Number.sum_of(quantity.weights @ lift.given, entries)
    c = Input("c", quantity.weights, lift.operator)
    error = lift.error * c.norm(is_listed=True).high + c.error * lift.norm(is_listed=True).high
    return Number(complex(np.dot(c.entries, lift.entries)), error, lift.error_is_proved and c.error_is_proved)


def by_the_adjoint(quantity: Quantity, plan: ProgramPlan, precision: float) -> ByTheAdjoint:
    """Return a point or a flux of a plan's answer in the weak form. It is an error if it has none."""
    problem, asked = plan._problem, plan._request.goal
    A, matrix, b = problem.source, getattr(problem, "matrix", None), problem.inputs[0]
    if not isinstance(matrix, Invertible) or asked.method not in (AUTO, "preconditioned"):
        raise BlockwaveError("the weak form is for a plan of a linear system that may be preconditioned")
    if not isinstance(A, Operator) or isinstance(b.given, BlockEncoding) or b.is_zero:
        raise BlockwaveError("the weak form needs an operator, and a right-hand side that is a vector")
    if quantity.side and quantity.operator != A:
        raise BlockwaveError("a flux has a weak form only for the operator that it was made from")
    choices = problem.choices
    rows = field_numbers(A, quantity.mesh.n) if A.num_qubits > quantity.mesh.n else [0]
    adjoint = adjoint_of(quantity, rows)
    weak = WeakProblem(Operator(A.num_qubits, ()), AdjointLoad.of(adjoint.load, A.num_qubits))
    task = WeakInversion(_transposed(A, matrix), problem=weak, strong_norm=1.0)
    table = [method for method in TABLE if method.candidates is shells.candidates]

    def program(tol: float) -> BlockEncoding:
        goal = replace(plan._goal, error=None, relative=tol, method="preconditioned")
        make: Callable[[], BlockEncoding] | None = choose(table, task, goal).program
        assert make
        return make()

    parts = [program(_FIRST_TOL)] if adjoint.load else []
    if parts and (error := parts[0].circuit_error * abs(adjoint.scale) * b.norm(is_listed=False).high):
        tol = min(_FIRST_TOL * _SHARE * precision / error, _LOOSEST_TOL)
        parts = parts if 0.5 < tol / _FIRST_TOL < 3 else [program(tol)]
    if adjoint.lift:
        lift = patched(adjoint.lift, [Ring(axis, None) for axis in quantity.mesh.axes], A.num_qubits, choices)
        parts.append(choices.imposed_on(lift))
    found = sum(parts[1:], parts[0])
    if asked.max_qubits and found.num_qubits > asked.max_qubits:
        raise BlockwaveError("the weak form needs more qubits than max_qubits")
    constant = of_the_lifting(quantity, problem.lift)
    if not isinstance(b.given, Operator):  # an array has no error of its own
        constant = constant.plus(Number(0, b.error * abs(adjoint.scale) * found.alpha, b.error_is_proved))
    return ByTheAdjoint(b.given * adjoint.scale, replace(found, padding=A.padding), constant)
