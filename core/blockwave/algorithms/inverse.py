"""A block encoding of the inverse.

Each polynomial here is (1 - r(s)) / s, where s stands for the matrix and r is the Chebyshev polynomial
that is 1 at s = 0 and least on the spectrum. So the *relative* error is at most max |r| for every vector.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from blockwave import limits
from blockwave.algorithms.qsvt import transform
from blockwave.algorithms.spectrum import OperatorSpectrum, Spectrum, as_source, spectrum_of
from blockwave.algorithms.squares import Squares, as_squares
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Inverse, PseudoInverse
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError, as_choice, as_real, as_tolerance, within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator
from blockwave.polynomials import chebyshev
from blockwave.synthesis.encode import Choices, Goal, as_choices, encode

Method: TypeAlias = Literal["auto", "split", "odd"]
METHODS: tuple[Method, ...] = get_args(Method)
_ROUNDING = 5e-16  # times the condition number: the relative error that floats leave in a solution


class Approximant(NamedTuple):
    """p(cos theta) is ``function(theta)``, to be applied to ``encoding``: as p(-x) if ``mirrored``."""

    encoding: BlockEncoding
    degree: int
    function: Callable[[Array], Array]
    odd: bool
    mirrored: bool = False

    def cost(self) -> float:
        """Queries per unit of success amplitude, up to a factor common to all polynomials."""
        near = np.geomspace(1e-2 / (self.degree + 1), np.pi / 2, 400)
        with np.errstate(over="ignore", invalid="ignore"):
            peak = np.abs(self.function(np.pi / 2 - near if self.odd else near)).max()
        return float(np.nan_to_num((self.degree + 1) * peak, nan=np.inf, posinf=np.inf))

    def gates(self) -> float:
        """Likewise, in gates."""
        return self.cost() * query_cost(self.encoding)


def _shortfall(low: float, width: float, eps: float) -> tuple[int, Callable[[Array], Array]]:
    """The degree m of r for the spectrum [low, low + width], and 1 - r as a function of s - low.

    Half angles keep the digits that 1 - x would lose near the ends.
    """
    rate = 2 * math.asinh(math.sqrt(low / width))
    m = math.ceil(math.acosh(1 / eps) / rate)

    def shortfall(above: Array) -> Array:
        inside = np.cos(2 * m * np.arcsin(np.sqrt(np.clip(above / width, 0, 1))))
        outside = np.cosh(2 * m * np.arcsinh(np.sqrt(np.maximum(-above / width, 0))))
        return np.asarray(1 - np.where(above < 0, outside, inside) / math.cosh(m * rate))

    return m, shortfall


def _odd_polynomial(enc: BlockEncoding, sigma: float, eps: float) -> Approximant:
    """Any matrix: s = x^2 for the singular values x of its encoded adjoint. About kappa ln(2/eps) queries."""
    alpha = enc.alpha
    low = min(sigma / alpha, 0.999)
    m, shortfall = _shortfall(low**2, 1 - low**2, eps)

    def function(theta: Array) -> Array:
        x = np.cos(theta)
        return np.asarray(shortfall((x - low) * (x + low)) / (alpha * x))

    return Approximant(enc, 2 * m - 1, function, True)


def _split_polynomial(d: float, enc: BlockEncoding, low: float, eps: float, power: int) -> Approximant:
    """For a definite d I + B, with only B encoded. About sqrt(kappa) ln(2/eps) / 2 queries.

    With ``power`` 2 it is (1 - r)^2 / s, which takes twice as many, and is 0 on a null space.
    """
    sign, size, b = math.copysign(1, d), abs(d), enc.alpha
    m, shortfall = _shortfall(low, size + b - low, eps / (2 * power - 1))

    def function(theta: Array) -> Array:
        """Of -sign * B, so that the small eigenvalues lie at theta = 0."""
        rise = 2 * b * np.sin(theta / 2) ** 2
        return np.asarray(sign * shortfall(size - b - low + rise) ** power / (size - b + rise))

    return Approximant(enc, power * m - 1, function, odd=False, mirrored=d > 0)


def _split_polynomials(spectrum: Spectrum, sigma: float, eps: float, pseudo: bool) -> Iterator[Approximant]:
    if not spectrum.d.real or not spectrum.rest_is_hermitian or abs(spectrum.d.imag) > 1e-15 * spectrum.b:
        return
    d, rounding = spectrum.d.real, 1e-14 * spectrum.weight
    is_dominant = abs(d) - spectrum.b >= -rounding
    if not is_dominant and not (
        spectrum.is_computable and (np.sign(d) * spectrum.eigenvalues).min() > -rounding
    ):
        return
    for enc in spectrum.encodings:
        gap = abs(d) - enc.alpha
        if gap > rounding:
            yield _split_polynomial(d, enc, gap, eps, 1)
        if gap < sigma < abs(d) + enc.alpha:
            yield _split_polynomial(d, enc, sigma, eps, 2 if pseudo else 1)


def _moved(sigma: float, error: float) -> float:
    """How far the inverse can move when the matrix moves by ``error``."""
    if error >= sigma:
        raise BlockwaveError(
            f"the matrix is singular within the error of its fit, {error:.1e}; fit it more closely"
        )
    return error / sigma / (sigma - error)


@dataclass(frozen=True)
class Inversion:
    """How to invert a matrix whose singular values are at least ``sigma``.

    ``polynomial`` is None for a multiple of the identity. ``fitted`` is how far the fit moves the inverse.
    """

    spectrum: Spectrum
    sigma: float
    tol: float
    fitted: float
    polynomial: Approximant | None
    pseudo: bool

    @property
    def queries(self) -> int:
        return self.polynomial.degree if self.polynomial else 0

    @property
    def least_ancillas(self) -> int:
        """The encoding's, the signal qubit, and one more to add the two parities."""
        if self.polynomial is None:
            return 0
        return self.polynomial.encoding.num_ancillas + (1 if self.polynomial.odd else 2)

    def build(self) -> BlockEncoding:
        if self.polynomial is None:
            enc = encode(identity(self.spectrum.n) / self.spectrum.d, max_work=self.spectrum.choices.max_work)
            return replace(enc, claim=replace(enc.claim, model_error=self.fitted), queries=0)
        series = chebyshev.interpolate(self.polynomial.function, self.polynomial.degree)
        if self.polynomial.odd:
            series[0::2] = 0
        if self.polynomial.mirrored:
            series[1::2] *= -1
        enc = self.polynomial.encoding
        error = self.tol / self.sigma + _moved(self.sigma, enc.claim.circuit_error)
        matrix = self.spectrum.matrix
        inverted = PseudoInverse(matrix, self.sigma / 2) if self.pseudo else Inverse(matrix)
        return transform(enc, series, Claim(inverted, error, self.fitted))


def _squares(spectrum: Spectrum) -> Squares | None:
    return as_squares(spectrum.given, spectrum.choices) if isinstance(spectrum, OperatorSpectrum) else None


def _lower_bound(spectrum: Spectrum, sigma_min: float | None) -> float:
    """A large elliptic operator is at least its reaction, though its stencil may not show that."""
    if sigma_min is None and not spectrum.is_computable and spectrum.b >= abs(spectrum.d):
        squares = _squares(spectrum)
        if squares and squares.gap > 1e-14 * spectrum.weight:
            return squares.gap
    return spectrum.lower_bound(sigma_min)


def _cheapest(
    spectrum: Spectrum, sigma: float, tol: float, method: Method, pseudo: bool
) -> tuple[Spectrum, Approximant]:
    """The polynomial with the fewest gates for each unit of success amplitude, and the split it is for."""
    kappa = spectrum.weight / sigma
    floor = 2 * _ROUNDING * kappa
    if tol < floor:
        raise BlockwaveError(
            f"at a condition number of {kappa:.1e}, floats cannot reach a tol below {floor:.1e}"
        )
    eps = tol - _ROUNDING * kappa
    options: list[tuple[Spectrum, Approximant]] = []

    def add_splits(split: Spectrum) -> None:
        found = _split_polynomials(split, sigma, eps, pseudo)
        options.extend(
            (split, option) for option in found if option.cost() < 1e6 * (option.degree + 1) / sigma
        )

    def odd_could_win() -> bool:
        """It has a degree of at least the condition number, and a peak of at least 1 / (2 sigma)."""
        return not any(8 * option.cost() < abs(spectrum.d) / sigma**2 for _, option in options)

    if method != "odd":
        add_splits(spectrum)
        is_loose = spectrum.b > abs(spectrum.d) * (1 + 1e-14) and spectrum.rest_is_hermitian
        if is_loose and (squares := _squares(spectrum)):
            add_splits(squares)
        if is_loose and odd_could_win() and (other := spectrum.from_the_top()):
            add_splits(other)
    if method == "odd" or (method == "auto" and odd_could_win()):
        encodings = spectrum.adjoint_encodings()
        options += [(spectrum, _odd_polynomial(enc, sigma, eps)) for enc in encodings]
    if not options:
        raise BlockwaveError(
            'the split needs a Hermitian, nearly diagonally dominant matrix; use method="auto"'
        )
    split, best = min(options, key=lambda pair: (pair[1].degree > limits.DEGREE.most, pair[1].gates()))
    limits.DEGREE.check(best.degree, f"the inverse at a condition number of {kappa:.1e}")
    return split, best


def plan_inversion(
    source: Operator | BlockEncoding,
    tol: float,
    sigma_min: float | None,
    method: Method,
    choices: Choices,
    pseudo: bool,
) -> Inversion:
    method = as_choice("method", method, METHODS)
    if sigma_min is not None and as_real("sigma_min", sigma_min) <= 0:
        raise BlockwaveError(f"sigma_min must be positive, not {sigma_min}")
    spectrum = spectrum_of(source, choices)
    sigma = spectrum.nonzero_bound(sigma_min) if pseudo else _lower_bound(spectrum, sigma_min)
    fitted = _moved(sigma, spectrum.model_error)
    if isinstance(source, Operator) and source.padding and abs(spectrum.d) < sigma:
        # The padding must not be nearer to singular than the rest.
        spectrum = spectrum_of(source + sigma * (identity(spectrum.n) - source.one()), choices)
    if not spectrum.encodings:
        return Inversion(spectrum, sigma, tol, fitted, None, pseudo)
    spectrum, polynomial = _cheapest(spectrum, sigma, tol, method, pseudo)
    return Inversion(spectrum, sigma, tol, fitted, polynomial, pseudo)


@within_memory
def inverse(
    A: MatrixLike | BlockEncoding,
    *,
    tol: float = 1e-6,
    sigma_min: float | None = None,
    method: Method = "auto",
    max_work: int | None = None,
    optimize: Goal = "cx",
    pseudo: bool = False,
) -> BlockEncoding:
    """A block encoding of A^-1, with relative error ``tol`` on every vector.

    Args:
        A: an invertible operator, array or encoding. If it was padded, the original matrix is inverted.
        tol: the relative error.
        sigma_min: a lower bound on A's singular values. It is needed only for a matrix that is large
            and not diagonally dominant.
        method: "split" (Hermitian and definite), "odd" (any matrix), or "auto" for whichever takes
            fewer gates per unit of success amplitude.
        max_work: the most work qubits for the whole circuit.
        optimize: "cx" for the encoding of A that makes the whole cheapest, or "alpha" for the tightest one,
            which takes the fewest queries.
        pseudo: for a singular matrix, its pseudo-inverse. ``sigma_min`` then bounds the non-zero values.
    """
    source = as_source(A)
    plan = plan_inversion(
        source, as_tolerance(tol), sigma_min, method, as_choices(max_work, optimize), pseudo
    )
    return replace(plan.build(), padding=source.padding)
