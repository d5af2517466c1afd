"""Centred finite differences on any number of axes.

A coefficient is a number or a formula in the coordinates x0, x1 and so on. x, y and z are the first three.
It may also be an array with one value for each cell of a coarser or equal grid, or the path of its file.
"""

from blockwave.pde.data import rhs
from blockwave.pde.elasticity import elasticity
from blockwave.pde.ends import Robin
from blockwave.pde.equations import adr, derivative, elliptic, field, grid, wave
from blockwave.pde.quantities import flux, integral, point

__all__ = [
    "Robin",
    "adr",
    "derivative",
    "elasticity",
    "elliptic",
    "field",
    "flux",
    "grid",
    "integral",
    "point",
    "rhs",
    "wave",
]
