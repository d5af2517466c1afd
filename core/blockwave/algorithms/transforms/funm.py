"""``funm``: any function of a Hermitian matrix. With A = d I + B, only B is queried."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from blockwave.algorithms.choosing import doubted
from blockwave.algorithms.spectra.eigenvalues import Bounds, eigenvalues_near
from blockwave.algorithms.spectra.growth import slowest_rate
from blockwave.algorithms.spectra.shifted import ShiftedMatrix, as_shifted, as_source
from blockwave.algorithms.transforms.gqsp import cheapest_series
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError, as_tolerance, foreign_errors, within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.polynomials import chebyshev
from blockwave.polynomials.approximation import MOST_DEGREE, Approximation, Target
from blockwave.synthesis.encode import Objective, as_build_options, encode_number

_FINEST = 1e-12  # the least error that is asked of a series, beside the function's size
_SHARP = 1e-7  # of the spectrum's width: how closely an eigensolver is to find its ends
_JUMP = 1e-4  # a function that moves this much within an eigenvalue's rounding is taken to jump there


def _one_value(f: Callable[[Any], Any], point: float) -> complex:
    try:
        return complex(f(point))
    except (ArithmeticError, ValueError):  # as math.sqrt and math.log raise outside their domains
        return complex("nan")


def _values(f: Callable[[Any], Any], points: Array) -> Array:
    """Return f at the points, or NaN where it is not defined. It may take arrays, or only numbers."""
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(f(points.copy()), dtype=complex)
        except Exception:  # whatever is really wrong with f comes up again below
            values = np.zeros(())
        if values.shape != points.shape:
            with foreign_errors("f must take a real number and give a number"):
                values = np.array([_one_value(f, point) for point in points.tolist()])
    values = np.where(np.isfinite(values), values, np.nan)
    return values if np.nan_to_num(values.imag).any() else values.real


class _Function:
    """The user's function f on the spectrum of one matrix.

    Attributes:
        known: the eigenvalues if there are few enough to compute, or else two bounds on them.
        witnesses: if they are not computed, intervals that each surely hold one.
        model_error: how far f moves if the eigenvalues move by the matrix's own error.
    """

    def __init__(self, f: Callable[[Any], Any], shifted: ShiftedMatrix) -> None:
        self.f, self.shifted, self.d = f, shifted, shifted.d.real
        self.witnesses: list[Bounds] = []
        if shifted.is_computable:
            known = shifted.eigenvalues
        else:
            reach = Bounds(-shifted.b, shifted.b)
            bottom, top = (shifted.top(sign, _SHARP * shifted.b).within(reach) for sign in (-1, 1))
            self.witnesses = [Bounds(-bottom.high, -bottom.low).plus(self.d), top.plus(self.d)]
            known = np.array([self.witnesses[0].low, self.witnesses[1].high])
        self.known = np.where(np.abs(known) <= 2 * shifted.noise, 0.0, known)
        if not shifted.is_computable:  # a PDE's form keeps the slow end, which its terms lose to rounding
            self.known = np.clip(self.known, -slowest_rate(shifted, -1).high, slowest_rate(shifted, 1).high)
        self.values = _values(f, self.known)
        self._check_finite(self.values, self.known)
        jumps = self._moved_by(shifted.noise)
        if jumps.max() > _JUMP * np.abs(self.values).max() and shifted.is_computable:
            raise BlockwaveError(
                f"f jumps at the eigenvalue {self.known[np.argmax(jumps)]:.6g}, which no polynomial can"
            )
        self.model_error = float(self._moved_by(shifted.model_error).max())

    def _moved_by(self, distance: float) -> Array:
        moves = [np.abs(_values(self.f, self.known + step) - self.values) for step in (distance, -distance)]
        return np.asarray(np.nan_to_num(moves).max(axis=0))

    def _check_finite(self, values: Array, points: Array) -> None:
        if np.isnan(values).any():
            place = points[np.argmax(np.isnan(values))]
            what = "an eigenvalue" if self.shifted.is_computable else "within the bounds on the spectrum"
            raise BlockwaveError(f"f is not finite at {place:.6g}, which is {what}")

    def _least_norm(self, target: Target, b: float) -> float:
        """Return a lower bound on ||f(A)||. The peak of f between the bounds may be at no eigenvalue."""
        if self.shifted.is_computable:
            return target.largest

        def shown() -> float:
            sizes = [np.abs(_values(self.f, np.linspace(*interval, 1001))) for interval in self.witnesses]
            return max(float(np.abs(target.wanted).min()), *(np.nan_to_num(each.min()) for each in sizes))

        if shown() < min(1, target.largest / 2) and self.shifted.given is not None:
            peak = self.d + b * target.matters[np.argmax(np.abs(target.wanted))]
            self.witnesses += eigenvalues_near(self.shifted.given.whole(), float(peak))
        if shown() < min(1, _FINEST * target.largest):
            raise BlockwaveError(
                f"tol is relative to the norm of f(A), and f is below {_FINEST:g} of its peak at every "
                "eigenvalue that can be found; a polynomial could not tell the result from zero"
            )
        return shown()

    @property
    def doubts(self) -> list[str]:
        """The bounds behind the error that are no proofs, in words."""
        is_sampled = self.shifted.model_error or (self.shifted.encodings and not self.shifted.is_computable)
        return [*self.shifted.doubts(), *(["f was sampled between the eigenvalues"] if is_sampled else [])]

    def advice(self, roughest: float) -> str:
        """Return what to say if no polynomial follows f, and it is hardest to follow at this place."""
        low, high = sorted(np.abs(self.known[[0, -1]]))
        if self.known[0] * self.known[-1] > 0 and high > MOST_DEGREE * low and abs(roughest) <= high / 500:
            return (
                f"The matrix's condition number is {high / low:.1e}, and a polynomial needs several times "
                f"{math.sqrt(high / low):.1e} terms to follow f at its small end; "
                "take a coarser grid, or raise tol"
            )
        return f"It is roughest near {roughest:.4g}; smooth it there, or raise tol"

    def approximate(self, b: float, tol: float) -> Approximation | float:
        """Return a series in (eigenvalue - d) / b, or else the place where f is hardest to follow."""
        scaled = np.clip((self.known - self.d) / b, -1, 1)
        exact = dict(zip(scaled.tolist(), self.known.tolist()))

        def function(x: Array) -> Array:
            # Scaling an eigenvalue and scaling it back could cross the edge of f's domain.
            points = self.d + b * x
            listed = np.isin(x, scaled)
            points[listed] = [exact[value] for value in x[listed].tolist()]
            return _values(self.f, points)

        target = Target(function, scaled[0], scaled[-1], scaled if self.shifted.is_computable else None)
        self._check_finite(target.wanted, self.d + b * target.matters)
        if not target.largest:
            raise BlockwaveError("f is zero on the spectrum, and the zero matrix has no block encoding")
        allowed = max(tol * min(1, self._least_norm(target, b)), _FINEST * target.largest)
        return target.approximate(allowed) or b * round(self.d / b + target.roughest(), 3) + 0.0


@within_memory
def funm(
    A: MatrixLike | BlockEncoding,
    f: Callable[[Any], Any],
    *,
    tol: float = 1e-6,
    max_work: int | None = None,
    optimize: Objective = "cx",
) -> BlockEncoding:
    """Return a block encoding of f(A) for a Hermitian A, such as a root, a fractional power or a filter.

    Up to n = 11, f must be good only at the eigenvalues, so it may jump in a gap. For a larger matrix, it
    must be smooth between the ends of the spectrum, or between Gershgorin's bounds if those cannot be found.

    Args:
        A: a Hermitian operator, array or encoding.
        f: a function that takes a real number, or an array of them, and gives real or complex ones.
        tol: the error allowed, relative to the smaller of 1 and the norm of f(A).
        max_work: the most work qubits for the whole circuit.
        optimize: "cx" for the encoding of A that makes the whole cheapest, "alpha" for the tightest one,
            which takes the fewest queries, or "t" for the fewest T gates.
    """
    source, tol, choices = as_source(A), as_tolerance(tol), as_build_options(max_work, optimize)
    if not callable(f):
        raise BlockwaveError(f"f must be a Python callable, such as numpy.sqrt, not {f!r:.60}")
    shifted = as_shifted(source, choices)
    if not shifted.is_hermitian:
        raise BlockwaveError("funm needs a Hermitian matrix, and this one is not known to be Hermitian")
    function = _Function(f, shifted)
    if not shifted.encodings:
        enc = encode_number(complex(function.values[0]), shifted.n, choices, function.model_error)
        return doubted(replace(enc, padding=source.padding), function.doubts)
    tried = [(enc, function.approximate(enc.alpha, tol)) for enc in shifted.encodings]
    good = [(enc, found) for enc, found in tried if isinstance(found, Approximation)]
    if not good:
        roughest = next(place for _, place in reversed(tried) if not isinstance(place, Approximation))
        raise BlockwaveError(
            f"f has no good polynomial on the spectrum, [{function.known[0]:.6g}, {function.known[-1]:.6g}]: "
            f"none that was tried, up to degree {MOST_DEGREE:,}, reaches tol={tol:g}. "
            f"{function.advice(roughest)}"
        )
    enc, found = min(good, key=lambda pair: pair[1].cost * query_cost(pair[0]))
    enc = replace(enc, claim=replace(enc.claim, model_error=shifted.model_error))
    result = cheapest_series(enc, chebyshev.as_series(found.series)).encoding()
    claim = replace(result.claim, model_error=result.claim.model_error + found.error + function.model_error)
    return doubted(replace(result.claiming(claim), padding=source.padding), function.doubts)
