"""The classical answers that every simulated one is checked against. They use the matrix, and no gate.

Each takes a scipy sparse matrix or its bands, and costs far less than simulating the problem's circuit.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from blockwave import limits, rounding
from blockwave.arrays import Array
from blockwave.encoding.claims import pseudo_inverse

_DENSE_ROWS = 256
_FACTORED_ROWS = 4096
_NARROW_BAND = 512
_MOST_CANCELLING = 1e-3  # the least share of its terms' size that a series may add up to
_EXPLICIT_WORK = 1e10  # products of two numbers, past which an evolution is tried by implicit steps
_FACTORED_GRID = 2**16  # points on several axes
_PADE, _PADE_STEPS, _PADE_POINTS = 6, 2**12, 2**27  # the degree, the most steps, and those times the points
_EXACT, _SETTLED = 1e-9, 1e-4  # changes in the result: one that ends the search, and the most that will do
_MATRICES = limits.Limit(10**6, "values of the generator")
_WITHOUT_IT = "plan_evolve builds the circuit without it"


def norm(vector: Array) -> float:
    """Return the Euclidean norm, with no overflow or underflow on the way."""
    largest = float(np.abs(vector).max())
    return largest * float(np.linalg.norm(vector / largest)) if 0 < largest < math.inf else largest


def relative_error(actual: Array, expected: Array) -> float:
    """Return the norm of the difference over that of ``expected``, or infinity if that is undefined."""
    with np.errstate(all="ignore"):
        error = np.divide(norm(actual - expected), norm(expected))
    return math.inf if np.isnan(error) else float(error)


def _is_narrow(matrix: Any, width: int) -> bool:
    """Return whether every entry lies within ``width`` of the diagonal, counted cyclically."""
    entries = matrix.tocoo()
    distances = np.abs(entries.row - entries.col)
    return bool(np.minimum(distances, matrix.shape[0] - distances).max(initial=0) <= width)


def solution(matrix: Any, b: Array) -> Array:
    """Return A^-1 b: by elimination, or by iteration where elimination could fill a large matrix in."""
    from scipy.sparse import linalg

    size = len(b)
    if size <= _FACTORED_ROWS or _is_narrow(matrix, _NARROW_BAND):
        with warnings.catch_warnings():
            # The answer of a singular matrix is NaN, and fails the check.
            warnings.simplefilter("ignore", linalg.MatrixRankWarning)
            return np.asarray(linalg.spsolve(matrix, b)).reshape(size)
    if abs(matrix - matrix.conj().T).max() <= rounding.OF_A_MATRIX * abs(matrix).max():
        x, failed = linalg.cg(matrix, b, rtol=1e-15)  # it is sure to converge only if the matrix is definite
        if not failed:
            return np.asarray(x)
    return np.asarray(linalg.lsqr(matrix, b, atol=0, btol=1e-15, conlim=0, iter_lim=10**6)[0])


def solution_on_a_ring(links: Array, diagonal: Array, b: Array) -> Array:
    """Solve links_k (x_k - x_{k+1}) + links_{k-1} (x_k - x_{k-1}) + diagonal_k x_k = b_k, on 2^n points.

    Every second point is eliminated, which leaves a ring of the same kind. The diagonal is never added to
    the links and taken off again, so it keeps its digits however fine the mesh is. The matrix must be
    definite, or else have no diagonal, and then x is found up to a constant.
    """
    if len(b) == 1:
        return b / diagonal if diagonal[0] else 0 * b
    pivots = links[::2] + links[1::2] + diagonal[1::2]
    left, right = links[::2] / pivots, links[1::2] / pivots

    def shared_out(values: Array) -> Array:
        return np.asarray(values[::2] + left * values[1::2] + np.roll(right * values[1::2], 1))

    even = solution_on_a_ring(left * links[1::2], shared_out(diagonal), shared_out(b))
    odd = b[1::2] / pivots + left * even + right * np.roll(even, -1)
    return np.stack([even, odd], axis=1).ravel()


def least_gain(matrix: Any, vector: Array, is_invertible: bool) -> float:
    """Return |A v| / |v|, which some singular value is at most. Inverse iteration first lowers it."""
    for each in [matrix.conj().T.tocsr(), matrix] * 3 if is_invertible else []:
        vector = solution(each, vector / norm(vector))
    return norm(matrix @ vector) / norm(vector)


def least_squares(matrix: Any, b: Array, cutoff: float) -> Array:
    """Return the pseudo-inverse times b, with singular values below the cutoff taken for zero."""
    from scipy.sparse import linalg

    if len(b) > _FACTORED_ROWS // 2:
        return np.asarray(linalg.lsqr(matrix, b, atol=1e-15, btol=1e-15, conlim=0, iter_lim=10**6)[0])
    return np.asarray(pseudo_inverse(matrix.toarray(), cutoff) @ b)


def _by_chebyshev(matrix: Any, t: complex, psi: Array) -> Array:
    """Return e^{tA} psi for a Hermitian A, by a Chebyshev series.

    For a real t that takes about sqrt(|t| ||A||) products, where Taylor's series takes |t| ||A||. The series
    is as large as e^{tA} is on Gershgorin's discs, which may reach far beyond the spectrum. If its terms then
    cancel, the time is cut into shorter steps.
    """
    from scipy.special import ive

    centres = matrix.diagonal().real
    radii = abs(matrix).sum(axis=1) - np.abs(centres)
    low, high = (centres - radii).min(), (centres + radii).max()
    middle, half = (low + high) / 2, (high - low) / 2 or 1.0
    steps = 1  # that remain, each of length t
    while steps:
        rate = t * half
        weights = ive(np.arange(int(abs(rate.imag) + 12 * math.sqrt(abs(rate))) + 40), rate)
        previous, current = psi, (matrix @ psi - middle * psi) / half
        total = weights[0] * psi
        for weight in weights[1:]:
            total = total + 2 * weight * current
            previous, current = current, 2 * (matrix @ current - middle * current) / half - previous
        if norm(total) < _MOST_CANCELLING * norm(psi):
            t, steps = t / 2, 2 * steps
        else:
            psi, steps = np.exp(t * middle + abs(rate.real)) * total, steps - 1
    return psi


def _by_pade(matrix: Any, psi: Array) -> Array | None:
    """Return e^A psi by implicit steps, which need follow only the modes that a smooth psi has.

    Each is a Pade approximant, which keeps the norm if A is skew and otherwise damps the fastest modes. The
    steps are halved until the result settles. It is None if that is not soon enough.
    """
    from scipy import sparse
    from scipy.sparse import linalg

    is_skew = abs(matrix + matrix.conj().T).max() <= rounding.OF_A_MATRIX * abs(matrix).max()
    most, unit = min(_PADE_POINTS // len(psi), _PADE_STEPS), psi / (norm(psi) or 1)
    if abs(np.vdot(unit, matrix @ unit).imag) > _PADE * most:  # the phase turns too far in each step
        return None
    degrees, one = (_PADE if is_skew else _PADE - 1, _PADE), sparse.eye_array(len(psi))
    top, bottom = (
        np.polynomial.Polynomial(
            [sign**k * math.comb(own, k) / math.perm(sum(degrees), k) for k in range(own + 1)]
        )
        for sign, own in zip((1, -1), degrees)
    )
    poles = bottom.roots()
    residues, at_infinity = top(poles) / bottom.deriv()(poles), (-1) ** _PADE * is_skew
    steps, last, changes = 4, np.zeros_like(psi), [math.inf]
    while steps <= most:
        factors, state = [linalg.splu((matrix / steps - pole * one).tocsc()) for pole in poles], psi + 0j
        for _ in range(steps):
            state = at_infinity * state + residues @ [each.solve(state) for each in factors]
        changes.append(relative_error(last, state))
        steps, last = 2 * steps, state
        if changes[-1] < _EXACT or changes[-2] / 4 < changes[-1] < _SETTLED:
            break
    return last if changes[-1] < _SETTLED else None


def evolution(matrix: Any, t: complex, psi: Array) -> Array:
    """Return e^{tA} psi, by the quickest of a dense exponential, implicit steps and two series."""
    from scipy import linalg, sparse

    with np.errstate(all="ignore"):
        is_stiff = abs(t) * abs(matrix).max() > len(psi) ** 2 / 50  # for the Taylor series to be the slower
        if len(psi) <= _DENSE_ROWS or (is_stiff and len(psi) <= 4 * _DENSE_ROWS + 1):
            return np.asarray(linalg.expm(t * matrix.toarray()) @ psi)
        size = abs(matrix).max()
        is_hermitian = abs(matrix - matrix.conj().T).max() <= rounding.OF_A_MATRIX * size
        work = abs(t.imag if is_hermitian else 4 * t) * size * matrix.nnz
        is_sparse = len(psi) <= _FACTORED_GRID or matrix.nnz <= 3 * len(psi) or _is_narrow(matrix, 8)
        if work > _EXPLICIT_WORK and is_sparse and (found := _by_pade(t * matrix, psi)) is not None:
            return found
        limits.WORK.check(2 * work if is_hermitian else work / 4, "the classical answer", _WITHOUT_IT)
        if abs(t) * size > 100 and is_hermitian:
            return _by_chebyshev(matrix, t, psi)
        return np.asarray(sparse.linalg.expm_multiply(t * matrix, psi))


def forced_evolution(matrix: Any, t: complex, psi: Array, source: Array) -> Array:
    """Return the solution of u' = A u + source, from a larger system whose last entry stays constant."""
    from scipy import sparse

    size = norm(source) * abs(t) or 1.0
    larger = sparse.block_array(
        [[matrix, source[:, None] / size], [None, sparse.csr_array((1, 1))]], format="csr"
    )
    return evolution(larger, t, np.append(psi, size))[:-1]


def time_ordered(matrix_at: Callable[[float], Any], t: float, psi: Array, tol: float, pulse: float) -> Array:
    """Return the solution of u' = A(t) u, by a Runge-Kutta method with adaptive steps.

    No pulse that lasts for the share ``pulse`` of t is missed, since the nodes are at most 0.27 of a step
    apart.
    """
    from scipy.integrate import solve_ivp

    _MATRICES.check(
        abs(t) * max(abs(matrix_at(time)).max() for time in (0, t)), "the classical answer", _WITHOUT_IT
    )
    tol = max(tol, 1e-13)
    options = {"rtol": tol, "atol": tol * norm(psi) * 1e-3, "max_step": abs(t) * pulse / 0.3 or 1.0}
    found = solve_ivp(lambda time, u: matrix_at(time) @ u, (0, t), psi.astype(complex), "DOP853", **options)
    return np.asarray(found.y[:, -1])


def euler_steps(matrix: Any, t: complex, psi: Array, steps: int) -> Array:
    """Return (I + t A / steps)^steps psi."""
    for _ in range(steps):
        psi = psi + t / steps * (matrix @ psi)
    return psi
