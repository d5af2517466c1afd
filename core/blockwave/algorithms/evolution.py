"""e^{tA} as one polynomial. With A = d I + B, the factor e^{td} goes into alpha and only B is queried."""

import cmath
import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from blockwave import limits
from blockwave.algorithms.euler import count_steps, euler
from blockwave.algorithms.gqsp import cheapest_transform, tight_transform
from blockwave.algorithms.plans import SMALLEST_EPS, Plan, fit_error, series_rounding
from blockwave.algorithms.powers import power_series
from blockwave.algorithms.qsvt import HEADROOM, transform
from blockwave.algorithms.spectrum import OperatorSpectrum, Spectrum, spectrum_of
from blockwave.arrays import Array
from blockwave.encoding import claims
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.errors import (
    BlockwaveError,
    as_choice,
    as_complex,
)
from blockwave.operators.operator import Operator
from blockwave.polynomials import exponentials
from blockwave.polynomials.circle import peak_on_circle
from blockwave.synthesis.encode import Choices, encode_number

Method: TypeAlias = Literal["auto", "qsvt", "series", "lchs", "euler"]
METHODS: tuple[Method, ...] = get_args(Method)
_WASTE = 4.0  # taper the exponential when alpha would otherwise be e^this too large


@dataclass(frozen=True)
class Evolution(Plan):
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
    def name(self) -> str:
        return self.method

    @property
    def log_scale(self) -> float:
        return (self.t * self.spectrum.d).real + self.growth

    @property
    def is_unitary(self) -> bool:
        """But for the factor e^{td}."""
        return self.method == "qsvt" and not self.rate.real

    def series(self, eps: float) -> tuple[Array, float]:
        """The polynomial for e^{rate * x - growth}, and its error, which is at most about ``eps``."""
        eps = min(max(eps, SMALLEST_EPS), 0.003 if self.is_unitary else 0.01)  # so that alpha is under 1.01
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
        if self.method == "euler":
            assert isinstance(self.spectrum, OperatorSpectrum)
            return euler(self.spectrum, self.t, self.steps)
        scale = self.scale
        turn = cmath.rect(1, (self.t * self.spectrum.d).imag)
        matrix = claims.Exponential(self.spectrum.matrix, self.t)
        fitted = fit_error(scale, self.t, self.spectrum.model_error)
        if self.encoding is None:
            return self._number(scale * turn, fitted)
        series, tail = self.series(eps)
        enc = self.encoding
        rounding = series_rounding(len(series))
        error = scale * (tail + rounding + math.expm1(abs(self.t) * enc.claim.circuit_error))
        claim = claims.Claim(matrix, error, fitted)
        series = series * (scale * turn)
        if self.method == "series":
            alpha = float(np.abs(series).sum()) / HEADROOM
            return power_series(enc, series, alpha, claim, cmath.phase(self.rate))
        if not self.rate.real:
            return tight_transform(enc, series, claim)
        return (cheapest_transform if self.rate.imag else transform)(enc, series, claim)

    def build_mean(self, eps: float) -> BlockEncoding:
        scale, offset, enc = self.mean_scale, self.t * self.spectrum.d, self.encoding
        fitted, eps = fit_error(scale, self.t, self.spectrum.model_error), min(max(eps, SMALLEST_EPS), 0.01)
        if enc is None:
            number = scale * complex(exponentials.mean_exponential(np.array(offset), math.log(scale)))
            return self._number(number, fitted)
        if self.method == "series":
            series, tail = exponentials.mean_taylor_series(offset, abs(self.rate), eps)
        else:
            series, tail = exponentials.mean_series(offset, self.rate, self.growth, eps)
        error = tail + series_rounding(len(series)) + math.expm1(abs(self.t) * enc.claim.circuit_error)
        claim = claims.Claim(claims.MeanExponential(self.spectrum.matrix, self.t), scale * error, fitted)
        if self.method == "series":
            alpha = scale * peak_on_circle(series) / HEADROOM
            return power_series(enc, scale * series, alpha, claim, cmath.phase(self.rate))
        return cheapest_transform(enc, scale * series, claim)

    def _number(self, number: complex, fitted: float) -> BlockEncoding:
        return encode_number(number, self.spectrum.n, self.spectrum.choices, fitted)

    def log_cost(self, tol: float) -> float:
        """The degree grows only as log(1 / tol), which a fixed margin stands for."""
        if self.encoding is None:
            return self.log_scale
        size = abs(self.rate)
        if self.method == "series":
            queries = size + 5 * math.sqrt(size)
        elif self.tapered:
            queries = 20 * size
        else:
            queries = abs(self.rate.imag) + 5 * math.sqrt(size)
        gates = query_cost(self.encoding)
        if self.method == "series":  # its queries are controlled, and counted
            gates *= 2
        return math.log((queries + 2) * gates) + self.log_scale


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
    if method in ("auto", "lchs"):  # LCHS comes in later, as a rival
        method = "qsvt" if spectrum.rest_is_hermitian or is_skew else "series"
    elif method == "qsvt" and not (spectrum.rest_is_hermitian or is_skew):
        raise BlockwaveError('QSVT would transform the singular values of a non-Hermitian matrix; use "auto"')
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
    return min(options, key=lambda option: option.log_cost(0.0))
