"""The values of S on the slowest modes, and the bounds on the middle S A S that follow from them.

The lowest shells are merged into one, and S is tuned there and on the constant mode. That puts the slowest
mode at the bottom of the middle's spectrum, so that the inverse's alpha is near its norm.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blockwave.algorithms.linear.shells.digits import DigitRing
from blockwave.algorithms.linear.shells.ring_form import RingForm
from blockwave.algorithms.spectra.elliptic import Elliptic

_DAMPINGS = (1.0, 0.87, 0.76, 0.66, 0.57, 0.5)
_RUNS = 16  # into which a shell's modes are cut, to bound a sum over them
_SHARES = (0.0, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7)


class Scales(NamedTuple):
    """S is 2^-s on a shell s above ``merged``, and ``damping`` times 2^-merged on all the shells below.

    On the constant mode it is ``constant``. That is None if the rings have no such mode, and 0 to leave it
    out.
    """

    merged: int
    damping: float
    constant: float | None

    @property
    def lowest(self) -> float:
        return math.ldexp(self.damping, -self.merged)

    @property
    def largest(self) -> float:
        return max(self.lowest, self.constant or 0)


def num_places(rings: Sequence[DigitRing]) -> int:
    """Return the highest shell."""
    return max(ring.places.stop for ring in rings)


@lru_cache(maxsize=1024)
def _energies(ring: DigitRing, merged: int) -> tuple[list[tuple[int, float]], float]:
    """Return lower bounds on G^H G: (shell, bound) for each shell's modes, and the bound for any mode.

    A face of weight 1 - w takes a term of rank one from the ring's energy. What is left is at least f(k) in
    every mode, if w times the mean of g^2 / (g^2 - f) is at most 1. Few modes are slow, so they lose little.
    """
    slowest = [(shell, K, ring.gradient(K) ** 2) for shell, K in ring.slowest_of_each_shell()]
    loss, ground = 1 - min(ring.face_weights), ring.gradient(ring.least) ** 2
    plain = [(shell, (1 - loss) * energy) for shell, _, energy in slowest], (1 - loss) * ground
    step = 2 if ring.kind == "twisted" else 1  # between one mode's K and the next
    stops = [K for _, K, _ in slowest[1:]] + [step * ring.axis.size + 1]
    slow = sum((stop - K) // step + 2 for (shell, K, _), stop in zip(slowest, stops) if shell <= merged)
    given_up = 3 * math.sqrt(slow / ring.axis.size)  # by the merged modes
    if not loss or given_up >= loss or slowest[-1][0] <= merged:
        return plain
    counts, ratios = [], []  # of runs of modes, and g^2 / 4^shell at the start of each
    for (shell, K, _), stop in zip(slowest, stops):
        edges = (
            sorted({K + (stop - K) * part // _RUNS for part in range(_RUNS + 1)}) if shell > merged else []
        )
        counts += [
            (end - start) / step + 2 * (start == K) for start, end in pairwise(edges)
        ]  # 2 for the edges
        ratios += [math.ldexp(ring.gradient(start) ** 2, -2 * shell) for start in edges[:-1]]
    levels = min(ratios) * np.linspace(1 - loss, 0.99, 50)
    sums = (np.array(counts, dtype=float) / (1 - levels[:, None] / np.array(ratios))).sum(axis=1)
    allowed = levels[loss * (sums + slow / given_up + 2) <= ring.axis.size]
    if not allowed.size:
        return plain
    bounds = [
        (shell, math.ldexp(allowed[-1], 2 * shell) if shell > merged else (1 - given_up) * energy)
        for shell, _, energy in slowest
    ]
    return bounds, min(bound for _, bound in bounds)


def _coercive(weak: RingForm, share: float, floor: float, pseudo: bool) -> Iterator[tuple[Scales, float]]:
    """Yield scales, each with a number that S B S is at least, for B = floor + share * the diffusion."""
    rings, has_constant = weak.rings, not any(ring.least for ring in weak.rings)
    if has_constant and not pseudo and floor <= 0:
        return
    for merged in range(max((ring.offset for ring in rings if ring.least), default=0), num_places(rings) + 1):
        each = [(D, *_energies(ring, merged)) for ring, D in zip(rings, weak.diffusions)]
        ground = sum(D * least for D, _, least in each)
        # The slowest mode of a shell is that of one ring, with the other rings at their least.
        modes = [
            (shell, floor + share * (ground + D * (bound - least)))
            for D, bounds, least in each
            for shell, bound in bounds
        ]
        above = min(
            (math.ldexp(energy, -2 * shell) for shell, energy in modes if shell > merged), default=math.inf
        )
        within = math.ldexp(
            min((energy for shell, energy in modes if shell <= merged), default=math.inf), -2 * merged
        )
        for damping in _DAMPINGS if min(above, within) > 0 else ():
            low = min(above, within * damping**2)
            yield (
                Scales(
                    merged, damping, (0.0 if pseudo else math.sqrt(low / floor)) if has_constant else None
                ),
                low,
            )
        if within < above / 16:  # to merge more would only lower the bound
            return


class MiddleBound(NamedTuple):
    """The middle's singular values are at least ``low``. Re(A) + ``shift`` is at least ``coercive`` / S^2."""

    scales: Scales
    low: float
    coercive: float
    shift: float = 0.0


def definite_bounds(weak: RingForm, elliptic: Elliptic) -> Iterator[MiddleBound]:
    """Yield the bounds for a definite operator.

    A share of the diffusion may be spent on lifting the reaction, where that touches zero.
    """
    needed = -elliptic.reaction.low / elliptic.stiffness  # by a reaction below zero
    nearly_all = [1 - (1 - needed) * left for left in (0.9, 0.5, 0.2)] if _SHARES[-2] < needed < 1 else []
    for share in (*_SHARES, *nearly_all):
        floor = max(elliptic.least(share), share * elliptic.low + (1 - share) * elliptic.reaction.low)
        for scales, low in _coercive(weak, 1 - share, floor, elliptic.pseudo):
            yield MiddleBound(scales, low, low)


def _floor(weak: RingForm, share: float) -> float:
    """Return the least reaction, less what the velocities can take from it.

    The velocities are first set against this share of the diffusion.
    """
    drift = sum(speed**2 / D for speed, D in zip(weak.speeds, weak.diffusions))
    return weak.reaction - (drift / (4 * share) if drift else 0.0)


def coercive_bounds(weak: RingForm) -> Iterator[MiddleBound]:
    """Yield the bounds for an operator whose Hermitian part is definite, or none if that cannot be shown."""
    for share in _SHARES[2:] if any(weak.speeds) else (0.0,):
        for scales, low in _coercive(weak, 1 - share, _floor(weak, share), False):
            yield MiddleBound(scales, low, low)


def shifted_bounds(weak: RingForm, sigma: float) -> Iterator[MiddleBound]:
    """Yield the bounds for any operator whose singular values are at least sigma.

    With a shift c that makes R = (A + c)^-1 coercive, A^-1 = R + c R R + c^2 R A^-1 R. Each term is bounded.
    """
    slowest = min(D * ring.gradient(1) ** 2 for ring, D in zip(weak.rings, weak.diffusions))
    for share in _SHARES[3:] if any(weak.speeds) else (0.0,):
        floor = _floor(weak, share)
        for lifted in (slowest + abs(floor)) * np.geomspace(0.01, 10, 10):
            shift = max(float(lifted) - floor, 0.0)
            for scales, low in _coercive(weak, 1 - share, floor + shift, False):
                norm = 1 / low + shift * (1 + shift / sigma) * (scales.largest / low) ** 2
                yield MiddleBound(scales, 1 / norm, low, shift)
