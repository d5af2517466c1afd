"""``expm``, and the choice among the ways to e^{tA}."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from blockwave.algorithms.balancing import Balanced, scalings, similar
from blockwave.algorithms.evolution import Evolution, Method, plan_evolution
from blockwave.algorithms.lchs import Lchs
from blockwave.algorithms.plans import Plan
from blockwave.algorithms.spectrum import OperatorSpectrum, as_source
from blockwave.encoding import claims
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import (
    BlockwaveError,
    BlockwaveWarning,
    as_tolerance,
    within_memory,
)
from blockwave.fitting.arrays import MatrixLike
from blockwave.synthesis.encode import Goal, as_choices

_FAST_GROWTH = 2.0  # with an alpha below e^this, the series has no rival


def _grows_fast(evolution: Evolution) -> bool:
    return evolution.method == "series" and evolution.growth > _FAST_GROWTH


def _unbalanced_plans(evolution: Evolution, method: Method) -> list[Plan]:
    if evolution.encoding is None or evolution.is_unitary:
        return [evolution]  # nothing grows or decays
    if method == "lchs":
        return [Lchs(evolution.spectrum, evolution.t)]
    plans: list[Plan] = [evolution]
    if method == "auto" and _grows_fast(evolution):
        with suppress(BlockwaveError):
            plans.append(Lchs(evolution.spectrum, evolution.t))
    return plans


def rival_plans(evolution: Evolution, method: Method, tol: float) -> list[Plan]:
    """The plans that the method allows, beside the one from ``plan_evolution``. The cheapest comes first."""
    plans, spectrum, t = _unbalanced_plans(evolution, method), evolution.spectrum, evolution.t
    if method in ("auto", "lchs") and _grows_fast(evolution) and isinstance(spectrum, OperatorSpectrum):
        for scales in scalings(spectrum.operator, t):
            with suppress(BlockwaveError):  # past a limit
                inner = plan_evolution(similar(spectrum.operator, scales), t, method, None, spectrum.choices)
                for plan in _unbalanced_plans(inner, method):
                    plans.append(Balanced(spectrum.operator, t, scales, plan, spectrum.choices.max_work))
    return sorted(plans, key=lambda plan: plan.log_cost(tol)) if len(plans) > 1 else plans


def cheapest_plan(evolution: Evolution, method: Method, tol: float) -> tuple[Plan, float]:
    """The plan, and the error that ``tol`` allows it."""
    plan = rival_plans(evolution, method, tol)[0]
    norm = plan.scale
    if evolution.spectrum.is_cheap:
        norm = float(np.linalg.norm(claims.Exponential(evolution.spectrum.matrix, evolution.t).dense, 2))
    return plan, tol * min(1, norm)


@within_memory
def expm(
    A: MatrixLike | BlockEncoding,
    t: complex,
    *,
    tol: float = 1e-6,
    method: Method = "auto",
    steps: int | None = None,
    max_work: int | None = None,
    optimize: Goal = "cx",
) -> BlockEncoding:
    """A block encoding of e^{tA}. An imaginary t gives Hamiltonian simulation.

    Args:
        A: any operator, array or encoding.
        t: a real or complex time.
        tol: the error allowed, relative to min(1, ||e^{tA}||). Past n = 8, a bound stands for that norm.
        method: "qsvt" for Hermitian or skew-Hermitian A, "series" or "lchs" for any A, "auto" for the
            fewest gates per unit of success amplitude, or "euler" for the paper's forward Euler,
            which ignores ``tol``.
        steps: the number of Euler steps.
        max_work: as for ``inverse``.
        optimize: as for ``inverse``.
    """
    source, tol = as_source(A), as_tolerance(tol)
    evolution = plan_evolution(replace(source, padding=()), t, method, steps, as_choices(max_work, optimize))
    if method == "euler":
        return replace(evolution.build(tol), padding=source.padding)
    plan, allowed = cheapest_plan(evolution, method, tol)
    scale = plan.scale
    enc = replace(plan.build(allowed / scale), padding=source.padding)
    if enc.claim.circuit_error > allowed:
        cause = f"alpha is {enc.alpha:.1e}, so floats"
        if isinstance(source, BlockEncoding) and abs(evolution.t) * source.error > allowed / scale / 20:
            cause = f"the encoding has an error of {source.error:.1e}, so its exponential"
        message = f"{cause} cannot reach an error of {allowed:.1e}, as tol asks"
        warnings.warn(f"{message}: it may be {enc.error:.1e}", BlockwaveWarning, stacklevel=3)
    return enc
