"""A block encoding of e^{tA}. With A = d I + B, the factor e^{td} goes into alpha and only B is queried."""

import cmath
import math
import warnings
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from blockwave import limits
from blockwave.algorithms.euler import count_steps, euler
from blockwave.algorithms.gqsp import cheapest_transform, tight_transform
from blockwave.algorithms.powers import checked_exp, power_series
from blockwave.algorithms.qsvt import HEADROOM, transform
from blockwave.algorithms.spectrum import OperatorSpectrum, Spectrum, as_source, spectrum_of
from blockwave.arrays import Array
from blockwave.encoding import claims
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.errors import (
    BlockwaveError,
    BlockwaveWarning,
    as_choice,
    as_complex,
    as_tolerance,
    within_memory,
)
from blockwave.fitting.arrays import MatrixLike
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator
from blockwave.polynomials import exponentials
from blockwave.synthesis.encode import Choices, Goal, as_choices, encode

Method: TypeAlias = Literal["auto", "qsvt", "series", "euler"]
METHODS: tuple[Method, ...] = get_args(Method)
SMALLEST_EPS = 1e-14
_WASTE = 4.0  # taper the exponential when alpha would otherwise be e^this too large


@dataclass(frozen=True)
class Evolution:
    """e^{tA} = e^{td} e^{rate * x}, where x is the block of ``encoding``.

    Attributes:
        spectrum: A and its split.
        encoding: of B, or of iB if that is what is Hermitian. None if there is nothing to query.
        method: "qsvt", "series" or "euler".
        growth: the logarithm of a bound on the norm of e^{rate * x}.
        tapered: whether that bound rests on the spectrum, which ends well before x = 1.
        steps: Euler's, and 0 for the other methods.
    """

    spectrum: Spectrum
    t: complex
    encoding: BlockEncoding | None
    rate: complex
    method: Method
    growth: float
    tapered: bool
    steps: int

    @property
    def scale(self) -> float:
        """A bound on the norm of e^{tA}."""
        return checked_exp((self.t * self.spectrum.d).real + self.growth)

    def series(self, eps: float) -> tuple[Array, float]:
        """The polynomial for e^{rate * x - growth}, and its error, which is at most about ``eps``."""
        is_unitary = self.method == "qsvt" and not self.rate.real  # and its alpha must stay under 1.01
        eps = min(max(eps, SMALLEST_EPS), 0.003 if is_unitary else 0.01)
        if not self.rate:
            return np.ones(1), 0.0
        if self.method == "series":
            return exponentials.taylor_series(abs(self.rate), eps)
        if self.tapered:
            return exponentials.tapered_series(self.rate, self.growth, eps)
        return exponentials.bessel_series(self.rate, eps)

    @property
    def least_ancillas(self) -> int:
        return 0 if self.encoding is None else self.encoding.num_ancillas + 2

    def queries(self, eps: float) -> int:
        return self.steps or len(self.series(eps)[0]) - 1

    def build(self, eps: float) -> BlockEncoding:
        """An encoding with an error of about ``eps * scale``."""
        if self.method == "euler":
            assert isinstance(self.spectrum, OperatorSpectrum)
            return euler(self.spectrum, self.t, self.steps)
        n, scale = self.spectrum.n, self.scale
        turn = cmath.rect(1, (self.t * self.spectrum.d).imag)
        matrix = claims.Exponential(self.spectrum.matrix, self.t)
        fitted = scale * math.expm1(min(abs(self.t) * self.spectrum.model_error, 700))
        if self.encoding is None:
            enc = encode(identity(n) * (scale * turn), max_work=self.spectrum.choices.max_work)
            return replace(enc, claim=replace(enc.claim, model_error=fitted), queries=0)
        series, tail = self.series(eps)
        enc = self.encoding
        rounding = 1e-14 * min(len(series), 10) + 2e-16 * len(series)
        error = scale * (tail + rounding + math.expm1(abs(self.t) * enc.claim.circuit_error))
        claim = claims.Claim(matrix, error, fitted)
        series = series * (scale * turn)
        if self.method == "series":
            alpha = float(np.abs(series).sum()) / HEADROOM
            return power_series(enc, series, alpha, claim, cmath.phase(self.rate))
        if not self.rate.real:
            return tight_transform(enc, series, claim)
        return (cheapest_transform if self.rate.imag else transform)(enc, series, claim)


def _log_cost(evolution: Evolution) -> float:
    """The logarithm of the gates for each unit of success amplitude, roughly and up to a constant."""
    rate = evolution.rate
    if evolution.method == "series":
        queries = abs(rate) + 5 * math.sqrt(abs(rate))
    elif evolution.tapered:
        queries = 20 * abs(rate)
    else:
        queries = abs(rate.imag) + 5 * math.sqrt(abs(rate))
    assert evolution.encoding is not None
    return math.log((queries + 2) * query_cost(evolution.encoding)) + evolution.growth


def plan_evolution(
    source: Operator | BlockEncoding, t: complex, method: Method, steps: int | None, choices: Choices
) -> Evolution:
    spectrum = spectrum_of(source, choices)
    t = as_complex("t", t)
    method = as_choice("method", method, METHODS)
    if steps is not None and method != "euler":
        raise BlockwaveError('steps is for method="euler"; the other methods follow tol')
    if method == "euler":
        if not isinstance(spectrum, OperatorSpectrum):
            raise BlockwaveError(
                'method="euler" encodes its own step, so it needs an operator, not an encoding'
            )
        return Evolution(spectrum, t, None, 0j, method, 0.0, False, count_steps(spectrum.operator, t, steps))
    is_skew = not spectrum.rest_is_hermitian and spectrum.is_hermitian_times(1j)  # -iH, or pure advection
    if method == "auto":
        method = "qsvt" if spectrum.rest_is_hermitian or is_skew else "series"
    elif method == "qsvt" and not (spectrum.rest_is_hermitian or is_skew):
        raise BlockwaveError(
            'QSVT would transform the singular values of a non-Hermitian matrix; use "series"'
        )
    if not t or not spectrum.encodings:
        return Evolution(spectrum, t, None, 0j, method, 0.0, False, 0)
    limits.DEGREE.check(math.sqrt(abs(t) * spectrum.b), "the exponential")

    factor, time, encodings = 1 + 0j, t, spectrum.encodings
    if is_skew:
        factor, time, encodings = 1j, t * -1j, spectrum.rest_encodings(1j)
    top = None
    if method == "qsvt" and abs(time.real) * encodings[0].alpha > _WASTE:
        top = spectrum.top(factor * time.real)
    options = []
    for enc in encodings:
        rate = time * enc.alpha
        growth = abs(rate.real) if method == "qsvt" else abs(rate)
        if top is not None and growth - top > _WASTE:
            options.append(Evolution(spectrum, t, enc, rate, method, top, True, 0))
        else:
            options.append(Evolution(spectrum, t, enc, rate, method, growth, False, 0))
    return min(options, key=_log_cost)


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
        method: "qsvt" for Hermitian or skew-Hermitian A, "series" for any A, "auto" for the first of these
            that applies, or "euler" for the paper's forward Euler, which ignores ``tol``.
        steps: the number of Euler steps.
        max_work: as for ``inverse``.
        optimize: as for ``inverse``.
    """
    source, tol = as_source(A), as_tolerance(tol)
    evolution = plan_evolution(replace(source, padding=()), t, method, steps, as_choices(max_work, optimize))
    if method == "euler":
        return replace(evolution.build(tol), padding=source.padding)
    norm = scale = evolution.scale
    if evolution.spectrum.is_cheap:
        norm = float(np.linalg.norm(claims.Exponential(evolution.spectrum.matrix, evolution.t).dense, 2))
    allowed = tol * min(1, norm)
    enc = replace(evolution.build(allowed / scale), padding=source.padding)
    if enc.claim.circuit_error > allowed:
        cause = f"alpha is {enc.alpha:.1e}, so floats"
        if isinstance(source, BlockEncoding) and abs(evolution.t) * source.error > allowed / scale / 20:
            cause = f"the encoding has an error of {source.error:.1e}, so its exponential"
        message = f"{cause} cannot reach an error of {allowed:.1e}, as tol asks"
        warnings.warn(f"{message}: it may be {enc.error:.1e}", BlockwaveWarning, stacklevel=3)
    return enc
