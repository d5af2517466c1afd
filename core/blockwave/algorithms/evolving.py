"""``evolve``. It returns an x within ``tol`` of the classical answer, or raises."""

from collections.abc import Callable
from functools import cache, partial
from typing import TypeVar

import numpy as np

from blockwave import limits
from blockwave.algorithms import classical, exponential
from blockwave.algorithms.evolution import Method, plan_evolution
from blockwave.algorithms.experiment import Experiment, Outlook
from blockwave.algorithms.plans import Plan
from blockwave.algorithms.problems import as_problem, expected_answer, suspect_of
from blockwave.algorithms.solution import Solution
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.imported import is_circuit
from blockwave.errors import BlockwaveError, as_tolerance, within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.operators.operator import Operator
from blockwave.plugins import NATIVE
from blockwave.simulation.simulator import Progress
from blockwave.synthesis.encode import Goal, as_choices

_Built = TypeVar("_Built")
_FAIR_AMPLITUDE = 0.01
_EULER_TOL = 1e-6  # Euler ignores tol, and is checked against its own steps


def _chosen(plans: list[Plan], built: Callable[[Plan], tuple[_Built, Outlook]]) -> _Built:
    """The cheapest plan, unless its simulation is impossible, or long where a fair one's is short."""
    possible: list[_Built] = []
    refusals = []
    for plan in plans:
        try:
            result, outlook = built(plan)
        except BlockwaveError as refusal:
            refusals.append(refusal)
            continue
        if outlook.is_quick and (not possible or outlook.amplitude >= _FAIR_AMPLITUDE):
            return result
        possible.append(result)
    if not possible:
        raise refusals[0]
    return possible[0]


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
    exact = cache(partial(expected_answer, forcing.operator, answer, tol))

    def built(plan: Plan) -> tuple[tuple[BlockEncoding, BlockEncoding | None], Outlook]:
        bound = plan.scale * classical.norm(psi) + abs(t) * plan.mean_scale * forcing.norm
        forcing.check_queries(plan.queries(tol / 10), plan.least_ancillas)
        expected, left = exact()
        eps = left * min(0.1, classical.norm(expected) / bound)
        mean = t * plan.build_mean(eps)
        outlook = forcing.outlook(mean, expected, tol)
        return (mean, None if start is None else plan.build(eps)), outlook

    (mean, exponential_part), expected = _chosen(plans, built), exact()[0]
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
    method: Method = "auto",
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
    given, operator = as_problem(M, psi0)
    tol, choices = as_tolerance(tol), as_choices(max_work, optimize)
    setup = partial(
        Experiment, operator, backend=backend, amplify=amplify, progress=progress, choices=choices
    )
    forcing = None if source is None or _is_zero(source, operator) else setup("source", source)
    if forcing and method == "euler":
        raise BlockwaveError('method="euler" takes no source')
    plan = plan_evolution(given, t, method, steps, choices)
    if forcing and plan.t:
        start = None if _is_zero(psi0, operator) else setup("psi0", psi0)
        return _forced(
            exponential.rival_plans(plan, method, tol), plan.t, start, forcing, tol, suspect_of(given)
        )
    experiment = setup("psi0", psi0)
    if plan.method == "euler":
        experiment.check_queries(plan.steps, plan.least_ancillas)
        enc = plan.build(tol)
        stepping = partial(classical.euler_steps, t=plan.t, psi=experiment.input, steps=plan.steps)
        return experiment.solution(
            enc, expected_answer(operator, stepping, _EULER_TOL)[0], _EULER_TOL, suspect_of(given)
        )
    exact = cache(
        partial(expected_answer, operator, partial(classical.evolution, t=plan.t, psi=experiment.input), tol)
    )

    def built(rival: Plan) -> tuple[BlockEncoding, Outlook]:
        scale = rival.scale
        experiment.check_queries(rival.queries(tol / 10), rival.least_ancillas)
        expected, left = exact()
        # tol is relative to the result, so a result that is small beside the bound needs a higher degree.
        shrinkage = classical.norm(expected) / experiment.norm / scale
        enc = rival.build(left * min(0.1, shrinkage))
        return enc, experiment.outlook(enc, expected, tol)

    enc = _chosen(exponential.rival_plans(plan, method, tol), built)
    return experiment.solution(enc, exact()[0], tol, suspect_of(given))
