"""An eigenvalue as a cosine: in the block of H itself, or in that of a PDE's resolvent.

The norm of a PDE's operator grows as N^2, and so does the cost of the walk on it. The resolvent
(H + sigma)^-1 has the same eigenvectors, and its eigenvalues 1 / (lambda + sigma) stay apart as N grows. The
preconditioned inverse encodes it at a cost that grows only as log N.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from blockwave import rounding
from blockwave.algorithms.linear.preconditioners import PRECONDITIONERS
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.measurements.cosines import Cosine, Guess, ancillas_of
from blockwave.algorithms.measurements.designs import Design, Request, cheapest, design, rounded_by
from blockwave.algorithms.plans import choose
from blockwave.algorithms.spectra.low_end import LowEnd
from blockwave.algorithms.spectra.spectrum import Spectrum
from blockwave.errors import BlockwaveError

_RESOLVENT_SHARE = 1e-3  # of the precision, for the resolvent's own error. It also mixes the eigenvectors.
_LEAST_GATES = 500  # of a query of any resolvent


def _from_the_block(d: float, alpha: float, x: float) -> float:
    return d + alpha * x


def _from_the_resolvent(sign: float, sigma: float, alpha: float, x: float) -> float:
    return sign * (1 / (alpha * x) - sigma if x else math.inf)


def _by_the_walk(
    spectrum: Spectrum, low: LowEnd | None, guess: Guess, request: Request
) -> Iterator[Design | None]:
    """Near the end of the spectrum, a cosine changes more slowly than its angle, which saves queries."""
    d = spectrum.d.real
    for enc in spectrum.encodings:
        alpha, sine = enc.alpha, 1.0
        if low:
            reach = (low.ceiling + 2 * request.precision - low.sign * d + alpha) / alpha
            sine = math.sqrt(min(2 * max(reach, rounding.OF_A_MATRIX), 1))
        blur = (enc.claim.circuit_error + spectrum.model_error + rounded_by(enc)) / alpha
        reading = partial(_from_the_block, d, alpha)
        cosine = Cosine(enc, ancillas_of(enc), reading, alpha * sine, alpha, True, blur, guess)
        yield design([(1, cosine)], rounding.OF_A_SUM * abs(d), request)


def _by_the_resolvent(spectrum: Spectrum, low: LowEnd, guess: Guess, request: Request) -> Design | None:
    """The cost goes as (lambda + sigma)^2 / (floor + sigma), which sets sigma."""
    assert spectrum.given is not None
    bottom = low.ceiling - low.floor + 2 * request.precision
    sigma, gain = bottom - low.floor, (2 * bottom) ** 2
    matrix = Invertible(low.sign * spectrum.given + sigma, None, spectrum.choices, False)
    tol = min(_RESOLVENT_SHARE * request.precision * bottom / gain, 0.01)
    R = choose(PRECONDITIONERS, "preconditioned", Inversion(matrix, tol, gain=1 / bottom)).build()
    reading, blur = (
        partial(_from_the_resolvent, low.sign, sigma, R.alpha),
        (R.error + rounded_by(R)) / R.alpha,
    )
    slope = gain * R.alpha
    cosine = Cosine(R, ancillas_of(R), reading, slope, slope, False, blur, guess, max(R.queries, 1))
    return design([(1, cosine)], 0.0, request)


def of_an_eigenvalue(spectrum: Spectrum, low: LowEnd | None, guess: Guess, request: Request) -> Design | None:
    """Return the cheapest experiment. ``low`` says where the eigenvalue lies, if the matrix is a PDE's."""
    if not spectrum.encodings:
        is_exact = spectrum.model_error <= request.precision
        return Design((), spectrum.model_error, spectrum.d.real) if is_exact else None
    found = [] if request.method == "resolvent" else list(_by_the_walk(spectrum, low, guess, request))
    if request.method == "resolvent":
        if low is None:
            raise BlockwaveError(
                'the method "resolvent" needs a diffusion and a real reaction, from pde.elliptic'
            )
        found.append(_by_the_resolvent(spectrum, low, guess, request))
    elif low and request.method != "walk":
        least = _LEAST_GATES * 4 * (low.ceiling - low.floor) / request.precision
        if all(each is None or each.parts[0][1].gates > least for each in found):
            with suppress(BlockwaveError):  # no preconditioner takes this operator
                found.append(_by_the_resolvent(spectrum, low, guess, request))
    return cheapest(found)
