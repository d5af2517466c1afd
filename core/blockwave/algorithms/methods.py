"""The table of methods. ``method=``, "auto", the command line's help and the tests all read it.

Methods are tried in this order, so that a later one can see that it will lose, and do no work.
"""

from functools import partial

from blockwave.algorithms.choosing import Method, names
from blockwave.algorithms.evolution import (
    balancing,
    chebyshev,
    euler,
    lchs,
    modes,
    resolvent,
    responses,
    slices,
    spectral,
    standing_waves,
    taylor,
)
from blockwave.algorithms.evolution.diffusive import at_once, turned
from blockwave.algorithms.evolution.responses import Response
from blockwave.algorithms.evolution.slices import TimeOrdered
from blockwave.algorithms.evolution.task import Exponentiation, MeanExponentiation
from blockwave.algorithms.linear import geometric, odd, resonances, shells, slow_modes, split, uncoupled
from blockwave.algorithms.linear.task import Inversion, WeakInversion
from blockwave.algorithms.measurements import amplitudes, eigenvalues, energies
from blockwave.algorithms.measurements.amplitudes import Norm, Overlap
from blockwave.algorithms.measurements.eigenvalues import Eigenvalue

_INVERSES = Inversion, WeakInversion
_CONSTANT = Exponentiation, MeanExponentiation  # in time

TABLE = [
    Method("split", split.candidates, _INVERSES),
    Method("odd", odd.candidates, _INVERSES),
    Method("preconditioned", geometric.candidates, _INVERSES),
    Method("preconditioned", uncoupled.candidates, (Inversion,)),
    Method("preconditioned", resonances.candidates, (Inversion,)),
    Method("preconditioned", shells.candidates, _INVERSES),
    Method("preconditioned", slow_modes.candidates, _INVERSES),
    Method("qsvt", chebyshev.candidates, _CONSTANT),
    Method("qsvt", modes.by_a_polynomial, _CONSTANT),
    Method("qsvt", slices.in_turn, (TimeOrdered,)),
    Method("modes", modes.by_tables, (Exponentiation,)),
    Method("modes", partial(turned, standing_waves.candidates), (Exponentiation,)),
    Method("modes", partial(at_once, modes.by_tables), (TimeOrdered,)),
    Method("modes", partial(at_once, standing_waves.candidates), (TimeOrdered,)),
    Method("resolvent", partial(turned, resolvent.candidates), _CONSTANT),
    Method("resolvent", partial(at_once, resolvent.candidates), (TimeOrdered,)),
    Method("series", taylor.candidates, _CONSTANT),
    Method("lchs", lchs.candidates, _CONSTANT),
    Method("lchs", slices.in_one_sum, (TimeOrdered,)),
    Method("qsvt, balanced", partial(balancing.candidates, chebyshev.candidates), _CONSTANT, ("balanced",)),
    Method("series, balanced", partial(balancing.candidates, taylor.candidates), _CONSTANT, ("balanced",)),
    Method("lchs, balanced", partial(balancing.candidates, lchs.candidates), _CONSTANT, ("balanced", "lchs")),
    Method("spectral", spectral.constant, (Exponentiation,)),
    Method("spectral", spectral.driven, (spectral.Unsliced,)),
    Method("qsvt", responses.by_chebyshev, (Response,)),
    Method("resolvent", responses.by_the_resolvent, (Response,)),
    Method("series", responses.by_taylor, (Response,)),
    Method("lchs", responses.by_lchs, (Response,)),
    Method("euler", euler.candidates, (Exponentiation,), is_automatic=False),  # it ignores the error
    Method("exact", amplitudes.exactly, (Norm,), ("phase", "shots")),
    Method("phase", amplitudes.by_phase, (Norm, Overlap)),
    Method("shots", amplitudes.by_shots, (Norm, Overlap)),
    Method("energy", energies.candidates, (energies.Energy,)),
    Method("exact", eigenvalues.exactly, (Eigenvalue,), ("walk", "resolvent")),
    Method("walk", eigenvalues.by_the_walk, (Eigenvalue,)),
    Method("resolvent", eigenvalues.by_the_resolvent, (Eigenvalue,)),
]

# What ``method=`` may be.
INVERSES, EXPONENTIALS = names(TABLE, Inversion), names(TABLE, Exponentiation)
