"""The preconditioners, for the algorithms that invert a PDE's operator on the way to something else."""

from blockwave.algorithms.linear import geometric, shells, slow_modes
from blockwave.algorithms.plans import Method

PRECONDITIONERS = [Method("preconditioned", each.plans) for each in (geometric, shells, slow_modes)]
