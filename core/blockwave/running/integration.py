"""The classical answer to an evolution whose source is a polynomial in time on each of several panels."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from blockwave.algorithms.evolution.slices import SAMPLES, Timeline
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import is_hermitian
from blockwave.running import classical
from blockwave.running.histories import Strand

_STIFF_ROWS = 1100  # up to which a stiff matrix's exponential is dense
_STIFF = 1000  # the norm of a diffusion times the time, from which implicit steps are fewer


def _by_an_exponential(exponent: Any, u: Array, powers: Array) -> Array:
    """Return u(1) for du/dy = exponent u + the sum of powers[:, k] y^k. A larger system holds the powers."""
    from scipy import linalg, sparse

    count, size = powers.shape[1], float(np.abs(powers).max(initial=1e-280))
    clock = sparse.diags_array(np.arange(1.0, count), offsets=-1)
    larger = sparse.block_array([[exponent, powers / size], [None, clock]], format="csr")
    start = np.append(u, size * np.eye(count)[0])
    if len(start) <= _STIFF_ROWS and abs(exponent).max() > len(u) ** 2 / 50:
        return np.asarray(linalg.expm(larger.toarray()) @ start)[:-count]
    return classical.evolution(larger, 1, start)[:-count]


def _by_steps(timeline: Timeline, start: float, stop: float, u: Array, powers: Array, tol: float) -> Array:
    """Return u at the end of a panel, for a generator that varies. The steps are short enough for a pulse."""
    from scipy.integrate import solve_ivp

    length, width = timeline.t * (stop - start), stop - start

    def exponent(y: float, _: object = None) -> Any:
        return timeline.at(timeline.t * start + length * y).unpadded() * length

    def slope(y: float, u: Array) -> Array:
        return np.asarray(exponent(y) @ u + np.polynomial.polynomial.polyval(y, powers.T))

    first = timeline.at(timeline.t * start)
    size = classical.norm(u) + classical.norm(powers.ravel()) / (1 + abs(length) * first.weight)
    options = {"method": "DOP853", "max_step": 1 / (0.3 * SAMPLES * width), "rtol": max(tol, 1e-13)}
    if abs(length) * first.weight > _STIFF and is_hermitian(first):
        most_step, rtol = 1 / (SAMPLES * width), max(tol / 10, 1e-13)
        options = {"method": "BDF", "max_step": most_step, "rtol": rtol, "jac": exponent}
    found = solve_ivp(slope, (0, 1), u, atol=1e-4 * tol * size + 1e-280, **options)
    if not found.success:
        raise BlockwaveError(f"scipy found no classical answer to check against: {found.message}")
    return np.asarray(found.y[:, -1])


def integrated(generator: Any, t: float, u: Array, strands: Sequence[Strand], tol: float) -> Array:
    """Return u(t) from u(0). The generator is a scipy sparse matrix, or else a ``Timeline``."""
    edges = strands[0].course.edges if strands else np.array([0.0, 1.0])
    vectors = np.reshape([strand.vector.entries for strand in strands], (-1, len(u))).T
    powers = np.array([strand.course.powers() for strand in strands]) if strands else np.zeros((0, 1, 2))
    for panel, (start, stop) in enumerate(pairwise(edges.tolist())):
        if isinstance(generator, Timeline):
            u = _by_steps(generator, start, stop, u.astype(complex), vectors @ powers[:, panel], tol)
        else:
            u = _by_an_exponential(generator * (t * (stop - start)), u, vectors @ powers[:, panel])
    return u
