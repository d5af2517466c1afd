"""The paper's forward Euler scheme (I + dt A)^steps. It ignores ``tol``, and reports its own error."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from blockwave import limits
from blockwave.algorithms.choosing import Candidate, Offer, Search
from blockwave.algorithms.evolution.task import Exponentiation
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.spectra.eigenvalues import gershgorin
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.algorithms.transforms.powers import PowerOf, checked_exp
from blockwave.encoding import claims
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError, BlockwaveWarning, as_int
from blockwave.operators.analysis import norm_near
from blockwave.operators.library import identity
from blockwave.synthesis.encode import worthwhile_encodings

_PATCHES = 13  # places to look for a growing mode; a prime, so that they differ on every axis
_MOST_STEPS = 1e15  # past which a step rounds to the identity


def _capped_exp(exponent: float) -> float:
    return math.exp(min(exponent, 700))


def _warn_if_unstable(shifted: ShiftedOperator, dt: complex) -> None:
    """Warn if a step makes some mode grow faster than the equation makes any grow."""
    if shifted.is_cheap:
        rates = dt * np.linalg.eigvals(shifted.dense)
        gain, fastest = np.abs(1 + rates).max(), rates.real.max()
    else:  # a lower bound on the one and an upper bound on the other, so the warning is never false
        n, change = shifted.operator.num_qubits, dt * shifted.operator
        step = identity(n) + change
        gain = max(norm_near(step, [shifted.given.size * patch // _PATCHES]) for patch in range(_PATCHES))
        fastest = gershgorin((change + change.adjoint()) / 2)
    if gain > _capped_exp(max(fastest, 0)) * (1 + 1e-12):
        message = f"forward Euler is unstable: each step of {abs(dt):.3g} multiplies a mode by {gain:.6g}"
        warnings.warn(f"{message}; take more steps", BlockwaveWarning, stacklevel=2)


def _build(shifted: ShiftedOperator, t: complex, count: int) -> BlockEncoding:
    limits.DEGREE.check(count, "forward Euler")
    operator, n = shifted.operator, shifted.operator.num_qubits
    _warn_if_unstable(shifted, t / count)
    options = worthwhile_encodings(identity(n) + t / count * operator, shifted.choices)
    enc = min(options, key=lambda option: math.log(query_cost(option)) + count * math.log(option.alpha))
    alpha = checked_exp(count * math.log(enc.alpha))
    stepped = claims.Power(enc.claim.matrix, count)
    bound = _capped_exp((t * shifted.d).real + abs(t) * shifted.b)
    if shifted.is_cheap:
        distance = float(np.linalg.norm(stepped.dense - claims.Exponential(shifted.matrix, t).dense, 2))
    else:  # each step is within about (dt alpha)^2 / 2 of its exponential, and the others scale that up
        reach = abs(t) * operator.weight
        accumulated = reach**2 / count / 2 * _capped_exp(reach / count)
        distance = min(alpha + bound, max(alpha, bound, 1) * accumulated)
    fitted = bound * (_capped_exp(abs(t) * operator.error) - 1)
    claim = claims.Claim(stepped, alpha * count * enc.claim.circuit_error / enc.alpha, distance + fitted)
    return PowerOf(enc, count).encoding().claiming(claim)


def candidates(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the one candidate. By default it has the fewest steps for which |dt| times A's weight is 1."""
    shifted, t = task.generator.shifted, task.generator.t
    if not isinstance(shifted, ShiftedOperator):
        raise BlockwaveError('method="euler" encodes its own step, so it needs an operator, not an encoding')
    wanted = abs(t) * shifted.weight if task.steps is None else as_int("steps", task.steps, 1)
    if wanted > _MOST_STEPS:
        raise BlockwaveError(f"forward Euler cannot take over {_MOST_STEPS:g} steps, which floats would lose")
    count = max(math.ceil(wanted), 1)
    yield Candidate("euler", count, count, 0.0, shifted.n, lambda: _build(shifted, t, count))
