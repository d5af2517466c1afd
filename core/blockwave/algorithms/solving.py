"""``solve``. It returns an x within ``tol`` of the classical answer, or raises."""

from functools import partial

from blockwave.algorithms import classical, inverse
from blockwave.algorithms.experiment import Experiment
from blockwave.algorithms.inversions import Inversion, Invertible
from blockwave.algorithms.preconditioning.plan import Preconditioning
from blockwave.algorithms.problems import as_problem, expected_answer, suspect_of
from blockwave.algorithms.solution import Solution
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, normalised
from blockwave.errors import BlockwaveError, as_choice, as_tolerance, within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.operators.operator import Operator
from blockwave.plugins import NATIVE
from blockwave.simulation import work
from blockwave.simulation.simulator import Progress
from blockwave.synthesis.encode import Goal, as_choices

_SHORT = 20_000  # queries
_IN_NULL_SPACE = 1e-14  # of b: what rounding leaves of it in the range


def for_this_answer(
    matrix: Invertible,
    operator: Operator,
    plan: Inversion | Preconditioning,
    b: Array,
    tol: float,
    method: inverse.Method,
) -> tuple[Inversion | Preconditioning, Array]:
    """The plan again, as tight as this one solution needs it; and that solution, from scipy."""
    answer = partial(classical.solution, b=b, definite=plan.is_definite)
    if matrix.pseudo:
        answer = partial(classical.least_squares, b=b, cutoff=plan.sigma / 2)
    expected, left = expected_answer(operator, answer, tol)
    gain = classical.norm(expected) / normalised("b", b)[1]
    if matrix.pseudo and gain * plan.sigma < _IN_NULL_SPACE:
        raise BlockwaveError(
            "b lies outside the range of the matrix, so x is zero, which is no quantum state"
        )
    if left < tol or isinstance(plan, Preconditioning):
        plan = inverse.plan_inversion(matrix, left, method, gain)
    return plan, expected


def _easier_to_run(
    preconditioned: BlockEncoding, matrix: Invertible, experiment: Experiment, tol: float
) -> BlockEncoding:
    """Preconditioning has fewer gates, but on a small grid it can have more qubits than a simulator likes.

    A simulator of the user's may have no room for them, so it gets the narrower circuit if that is short.
    """
    is_own, effort = experiment.simulator is not None, experiment.work_or_infinity(preconditioned)
    if not is_own and not work.is_long(effort):
        return preconditioned
    try:
        plan = matrix.plan(tol, "auto")
    except BlockwaveError:
        return preconditioned
    if plan.queries > _SHORT:
        return preconditioned
    plain = plan.build()
    is_easier = (
        plain.num_qubits < preconditioned.num_qubits
        if is_own
        else experiment.work_or_infinity(plain) < effort
    )
    return plain if is_easier else preconditioned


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
        method: as for ``inverse``, but "auto" may also take "preconditioned", and tightens it to ``tol``.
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
    method = as_choice("method", method, inverse.METHODS)
    plan = inverse.plan_inversion(matrix, tol, method)
    experiment.check_queries(plan.queries, plan.least_ancillas)
    plan, expected = for_this_answer(matrix, operator, plan, experiment.input, tol, method)
    experiment.check_queries(plan.queries, plan.least_ancillas)
    enc = plan.build()
    if method == "auto" and isinstance(plan, Preconditioning):
        enc = _easier_to_run(enc, matrix, experiment, tol)
    experiment.expected_work(enc, expected, tol)
    return experiment.solution(enc, expected, tol, suspect_of(source, sigma_min))
