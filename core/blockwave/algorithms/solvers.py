"""``solve`` and ``evolve``. Each returns an x within ``tol`` of the classical answer, or raises."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from blockwave import limits
from blockwave.algorithms import classical, exponential, inverse
from blockwave.algorithms.experiment import Experiment
from blockwave.algorithms.plans import Plan
from blockwave.algorithms.solution import Solution
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, as_matrix_encoding
from blockwave.encoding.imported import is_circuit
from blockwave.errors import BlockwaveError, as_tolerance, within_memory
from blockwave.fitting.arrays import MatrixLike, as_matrix
from blockwave.operators.operator import Operator
from blockwave.plugins import NATIVE
from blockwave.simulation.simulator import Progress
from blockwave.synthesis.encode import Goal, as_choices

_Built = TypeVar("_Built")
_EULER_TOL = 1e-6  # Euler ignores tol, and is checked against its own steps


def _for_vector(operator: Operator, vector: object) -> Operator:
    """A Kronecker product of padded operators also takes a vector that spans its padding."""
    is_product = any(axis.n < operator.num_qubits for axis in operator.padding)
    is_array = not isinstance(vector, Operator | BlockEncoding) and not is_circuit(vector)
    if is_product and is_array and len(limits.as_vector("the vector", vector)) == (1 << operator.num_qubits):
        return replace(operator, padding=())
    return operator


def _given(A: object, vector: object) -> tuple[Operator | BlockEncoding, Operator]:
    """What to query, and the same matrix as an operator, for the classical answer."""
    if not isinstance(A, BlockEncoding):
        operator = _for_vector(as_matrix(A), vector)
        return operator, operator
    matrix = as_matrix_encoding(A).claim.matrix
    return A, as_matrix(matrix.dense) if matrix.symbolic is None else replace(matrix.symbolic, padding=())


def _suspect(source: Operator | BlockEncoding, sigma_min: float | None = None) -> str:
    """The likeliest cause, should the answer miss its tolerance."""
    if sigma_min is not None:
        return f"sigma_min={sigma_min:g} is no lower bound"
    if isinstance(source, BlockEncoding) and source.claim.circuit_error:
        return f"the encoding itself has an error of {source.error:.1e}"
    return "the problem is too sensitive to rounding for that tol"


def _expected(operator: Operator, answer: Callable[[Any], Array], tol: float) -> tuple[Array, float]:
    """The classical answer, and how much of ``tol`` is left for the circuit.

    If the operator's fit was meant to be exact, the answer is for the matrix as the user gave it.
    """
    fitted = answer(operator.unpadded())
    if operator.original is None:
        return fitted, tol
    wanted = answer(operator.original)
    moved = classical.relative_error(fitted, wanted)
    if moved > tol / 2:
        raise BlockwaveError(
            f"fitting the matrix moved it by up to {operator.error:.1e}, which moves x by {moved:.1e}; "
            "read it with a smaller tol (--fit-tol), or with 0 to keep every digit"
        )
    return wanted, tol - 2 * moved if moved < tol / 4 else tol / 4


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
    source, operator = _given(A, b)
    tol, choices = as_tolerance(tol), as_choices(max_work, optimize)
    experiment = Experiment(operator, "b", b, backend, amplify, progress, choices)
    plan = inverse.plan_inversion(source, tol, sigma_min, method, choices, pseudo)
    experiment.check_queries(plan.queries, plan.least_ancillas)
    definite = plan.polynomial is not None and not plan.polynomial.odd
    answer = partial(classical.solution, b=experiment.input, definite=definite)
    if pseudo:
        answer = partial(classical.least_squares, b=experiment.input, cutoff=plan.sigma / 2)
    expected, left = _expected(operator, answer, tol)
    if left < tol:
        plan = inverse.plan_inversion(source, left, plan.sigma, method, choices, pseudo)
    return experiment.solution(plan.build(), expected, tol, _suspect(source, sigma_min))


def _first_that_works(plans: list[Plan], built: Callable[[Plan], _Built]) -> _Built:
    """The cheapest plan may be too wide to simulate where a dearer one is not. Its error comes first."""
    refusals = []
    for plan in plans:
        try:
            return built(plan)
        except BlockwaveError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _is_zero(vector: object, operator: Operator) -> bool:
    if isinstance(vector, Operator):
        return not vector.terms
    if isinstance(vector, BlockEncoding) or is_circuit(vector):
        return False
    entries = limits.as_vector("psi0 or source", vector)
    return len(entries) == operator.size and not entries.any()


def _forced(
    plans: list[Plan], t: complex, start: Experiment | None, forcing: Experiment, tol: float, suspect: str
) -> Solution:
    """u(t) is e^{tM} psi0, plus t times the mean exponential on the source: a sum of two programs."""
    psi = np.zeros_like(forcing.input) if start is None else start.input
    answer = partial(classical.forced_evolution, t=t, psi=psi, source=forcing.input)
    exact = cache(partial(_expected, forcing.operator, answer, tol))

    def built(plan: Plan) -> tuple[BlockEncoding, BlockEncoding | None]:
        bound = plan.scale * classical.norm(psi) + abs(t) * plan.mean_scale * forcing.norm
        forcing.check_queries(plan.queries(tol / 10), plan.least_ancillas)
        expected, left = exact()
        eps = left * min(0.1, classical.norm(expected) / bound)
        mean = t * plan.build_mean(eps)
        forcing.check_work(mean, expected, tol)
        return mean, None if start is None else plan.build(eps)

    (mean, exponential_part), expected = _first_that_works(plans, built), exact()[0]
    if start is None or exponential_part is None:
        return forcing.solution(mean, expected, tol, suspect)
    allowed = 1e-4 * tol * classical.norm(expected) / forcing.norm / mean.alpha
    return start.solution(
        exponential_part, expected, tol, suspect, forcing.norm * forcing.program(mean, allowed)
    )


@within_memory
def evolve(
    M: MatrixLike | BlockEncoding,
    psi0: object,
    t: complex,
    *,
    tol: float = 1e-6,
    backend: object = NATIVE,
    method: exponential.Method = "auto",
    steps: int | None = None,
    amplify: bool | int = False,
    progress: Progress | None = None,
    max_work: int | None = None,
    optimize: Goal = "cx",
    source: object = None,
) -> Solution:
    """e^{tM} psi0, to relative error ``tol``, by simulating the circuit.

    With a ``source`` f, which is constant in time and given as ``psi0`` is, it solves u' = M u + f.
    ``psi0`` may then be zero.

    ``method`` and ``steps`` are as for ``expm``, and the other arguments as for ``solve``.
    """
    given, operator = _given(M, psi0)
    tol, choices = as_tolerance(tol), as_choices(max_work, optimize)
    setup = partial(
        Experiment, operator, backend=backend, amplify=amplify, progress=progress, choices=choices
    )
    forcing = None if source is None or _is_zero(source, operator) else setup("source", source)
    if forcing and method == "euler":
        raise BlockwaveError('method="euler" takes no source')
    plan = exponential.plan_evolution(given, t, method, steps, choices)
    if forcing and plan.t:
        start = None if _is_zero(psi0, operator) else setup("psi0", psi0)
        return _forced(
            exponential.rival_plans(plan, method, tol), plan.t, start, forcing, tol, _suspect(given)
        )
    experiment = setup("psi0", psi0)
    if plan.method == "euler":
        experiment.check_queries(plan.steps, plan.least_ancillas)
        enc = plan.build(tol)
        stepping = partial(classical.euler_steps, t=plan.t, psi=experiment.input, steps=plan.steps)
        return experiment.solution(
            enc, _expected(operator, stepping, _EULER_TOL)[0], _EULER_TOL, _suspect(given)
        )
    exact = cache(
        partial(_expected, operator, partial(classical.evolution, t=plan.t, psi=experiment.input), tol)
    )

    def built(rival: Plan) -> BlockEncoding:
        scale = rival.scale
        experiment.check_queries(rival.queries(tol / 10), rival.least_ancillas)
        expected, left = exact()
        # tol is relative to the result, so a result that is small beside the bound needs a higher degree.
        shrinkage = classical.norm(expected) / experiment.norm / scale
        enc = rival.build(left * min(0.1, shrinkage))
        experiment.check_work(enc, expected, tol)
        return enc

    enc = _first_that_works(exponential.rival_plans(plan, method, tol), built)
    return experiment.solution(enc, exact()[0], tol, _suspect(given))
