"""An eigenvalue as a cosine: in the block of H itself, or in that of a PDE's resolvent.

The norm of a PDE's operator grows as N^2, and so does the cost of the walk on it. The resolvent
(H + sigma)^-1 has the same eigenvectors, and its eigenvalues 1 / (lambda + sigma) stay apart as N grows. The
preconditioned inverse encodes it at a cost that grows only as log N.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from blockwave import rounding
from blockwave.algorithms.choosing import Candidate, NotForThisError, Search, Task, choose
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.measurements.cosines import Cosine, Guess, ancillas_of
from blockwave.algorithms.measurements.designs import Design, designs, exact, rounded_by
from blockwave.algorithms.spectra.low_end import LowEnd
from blockwave.algorithms.spectra.shifted import ShiftedMatrix

_RESOLVENT_SHARE = 1e-3  # of the precision, for the resolvent's own error. It also mixes the eigenvectors.
_LEAST_GATES = 500  # of a query of any resolvent


def _from_the_block(d: float, alpha: float, x: float) -> float:
    return d + alpha * x


def _from_the_resolvent(sign: float, sigma: float, alpha: float, x: float) -> float:
    return sign * (1 / (alpha * x) - sigma if x else math.inf)


@dataclass(frozen=True)
class Eigenvalue(Task[Design]):
    """The task of measuring the eigenvalue on which a guess has over half its weight.

    ``low`` says where that lies, if the matrix is a PDE's. The interval may be wrong with a probability of
    ``risk``.
    """

    shifted: ShiftedMatrix
    low: LowEnd | None
    guess: Guess
    risk: float


def exactly(task: Eigenvalue, goal: Goal, search: Search) -> Iterator[Candidate[Design]]:
    """Yield the one eigenvalue of a multiple of the identity."""
    if task.shifted.encodings:
        raise NotForThisError("only a multiple of the identity has an eigenvalue that needs no circuit")
    return exact(task.shifted.d.real, task.shifted.model_error, goal)


def by_the_walk(task: Eigenvalue, goal: Goal, search: Search) -> Iterator[Candidate[Design]]:
    """Yield a design for each encoding of H.

    Near the end of the spectrum, a cosine changes more slowly than its angle, which saves queries.
    """
    shifted, low, d = task.shifted, task.low, task.shifted.d.real
    for enc in shifted.encodings:
        alpha, sine = enc.alpha, 1.0
        if low:
            reach = (low.ceiling + 2 * goal.precision - low.sign * d + alpha) / alpha
            sine = math.sqrt(min(2 * max(reach, rounding.OF_A_MATRIX), 1))
        blur = (enc.circuit_error + shifted.model_error + rounded_by(enc)) / alpha
        reading = partial(_from_the_block, d, alpha)
        cosine = Cosine(enc, ancillas_of(enc), reading, alpha * sine, alpha, True, blur, task.guess)
        yield from designs([(1, cosine)], rounding.OF_A_SUM * abs(d), goal, task.risk)


def by_the_resolvent(task: Eigenvalue, goal: Goal, search: Search) -> Iterator[Candidate[Design]]:
    """Yield the design that queries (H + sigma)^-1.

    Its cost goes as (lambda + sigma)^2 / (floor + sigma), where floor is a lower bound on the spectrum, and
    sigma is chosen to minimise that.
    """
    shifted, low, precision = task.shifted, task.low, goal.precision
    if low is None or shifted.given is None:
        raise NotForThisError(
            'the method "resolvent" needs a diffusion and a real reaction, from pde.elliptic'
        )
    bottom = low.ceiling - low.floor + 2 * precision
    if math.log(_LEAST_GATES * 4 * bottom / precision) > search.to_beat:
        return
    sigma, gain = bottom - low.floor, (2 * bottom) ** 2
    matrix = Invertible(low.sign * shifted.given + sigma, None, shifted.choices, False)
    error = min(_RESOLVENT_SHARE * precision * bottom / gain, 0.01) / bottom
    R = choose(search.table, Inversion(matrix), replace(goal, error=error, method="preconditioned")).build()
    reading, blur = (
        partial(_from_the_resolvent, low.sign, sigma, R.alpha),
        (R.error + rounded_by(R)) / R.alpha,
    )
    slope = gain * R.alpha
    cosine = Cosine(R, ancillas_of(R), reading, slope, slope, False, blur, task.guess, max(R.queries, 1))
    yield from designs([(1, cosine)], 0.0, goal, task.risk)
