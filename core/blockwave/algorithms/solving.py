"""``solve``. It returns an x within ``tol`` of the classical answer, or raises."""

from functools import partial

from blockwave.algorithms import classical, inverse
from blockwave.algorithms.experiment import Experiment
from blockwave.algorithms.preconditioning import Preconditioning
from blockwave.algorithms.problems import as_problem, expected_answer, suspect_of
from blockwave.algorithms.solution import Solution
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, as_choice, as_tolerance, within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.plugins import NATIVE
from blockwave.simulation.simulator import Progress
from blockwave.synthesis.encode import Goal, as_choices

_ROUNDING = 1e-13


@within_memory
def solve(
    A: MatrixLike | BlockEncoding,
    b: object,
    *,
    tol: float = 1e-6,
    backend: object = NATIVE,
    sigma_min: float | None = None,
    method: inverse.Method = "auto",
    amplify: bool | int = False,
    progress: Progress | None = None,
    max_work: int | None = None,
    optimize: Goal = "cx",
    pseudo: bool = False,
) -> Solution:
    """Solve A x = b, to relative error ``tol``, by simulating the circuit.

    The answer is checked against scipy's, and one that misses ``tol`` is an error.

    Args:
        A: an invertible operator, array or encoding.
        b: the right-hand side: a vector, a diagonal operator, a ``state`` or an SDK's circuit.
        tol: the relative error of x.
        backend: a name, or a simulator of your own, as for ``verify``.
        sigma_min: as for ``inverse``.
        method: as for ``inverse``.
        amplify: a number of rounds of amplitude amplification, or True for the best number.
        progress: called with (done, total) as the native simulator goes.
        max_work: as for ``inverse``.
        optimize: as for ``inverse``.
        pseudo: for a singular matrix, the least-squares solution of least norm.
    """
    source, operator = as_problem(A, b)
    tol, choices = as_tolerance(tol), as_choices(max_work, optimize)
    experiment = Experiment(operator, "b", b, backend, amplify, progress, choices)
    matrix = inverse.as_invertible(source, sigma_min, choices, pseudo)
    plan = inverse.plan_inversion(matrix, tol, method := as_choice("method", method, inverse.METHODS))
    experiment.check_queries(plan.queries, plan.least_ancillas)
    answer = partial(classical.solution, b=experiment.input, definite=plan.is_definite)
    if pseudo:
        answer = partial(classical.least_squares, b=experiment.input, cutoff=plan.sigma / 2)
    expected, left = expected_answer(operator, answer, tol)
    gain = classical.norm(expected) / experiment.norm
    if (
        pseudo
        and not gain * plan.sigma > _ROUNDING
        and classical.norm(operator.adjoint() @ experiment.state) <= _ROUNDING * operator.weight
    ):
        raise BlockwaveError(
            "b lies wholly outside the range of the matrix, so x is zero, which is no quantum state"
        )
    if left < tol or isinstance(plan, Preconditioning):
        plan = inverse.plan_inversion(matrix, left, method, gain)
    enc = plan.build()
    experiment.expected_work(enc, expected, tol)
    return experiment.solution(enc, expected, tol, suspect_of(source, sigma_min))
