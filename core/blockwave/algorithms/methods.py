"""The table of methods. ``method=``, "auto", the command line's help and the tests all read it.

Methods are tried in this order, so that a later one can see that it will lose, and do no work.
"""

import math

from blockwave.algorithms.evolution import (
    balancing,
    chebyshev,
    circulant,
    euler,
    modes,
    resolvent,
    slices,
    standing_waves,
    taylor,
)
from blockwave.algorithms.evolution.task import Exponentiation
from blockwave.algorithms.linear import coarse, geometric, odd, shells, slow_modes, split
from blockwave.algorithms.linear.task import Inversion
from blockwave.algorithms.plans import Method

INVERSES: list[Method[Inversion]] = [
    Method("split", split.plans),
    Method("odd", odd.plans),
    # These have more ancillas, so they must gain a factor of 2.
    Method("preconditioned", geometric.plans, handicap=2, variant="the geometric square root"),
    Method("preconditioned", shells.plans, handicap=2, variant="shells"),
    Method("preconditioned", slow_modes.plans, handicap=2, variant="slow modes"),
    Method("preconditioned", coarse.plans, handicap=2, variant="S = 1"),
]

EXPONENTIALS: list[Method[Exponentiation]] = [
    Method("qsvt", chebyshev.plans),
    Method("qsvt", circulant.plans, variant="on the Fourier modes"),
    Method("modes", modes.plans),
    Method("modes", standing_waves.plans, variant="standing waves"),
    Method("resolvent", resolvent.plans, handicap=2),  # it has many more ancillas
    Method("series", taylor.plans),
    Method("lchs", balancing.lchs_plans),
    Method("balanced", balancing.plans),
    Method("euler", euler.plans, handicap=math.inf),  # it ignores tol
]

# For a generator that varies in time.
TIME_ORDERED: list[Method[slices.Sliced]] = [
    Method("qsvt", slices.in_turn),
    Method("lchs", slices.in_one_sum),
]
