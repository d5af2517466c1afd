"""Operators, right-hand sides and quantities of PDEs, by centred finite differences on any number of axes.

A coefficient is a number, or a formula in the coordinates x0, x1 and so on, of which the first three are also
called x, y and z. It may also be an array with one value for each cell of a coarser or equal grid, or the
``Path`` of a file that holds one. A vector lists the points in numpy's C order, so x is its most significant
index.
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
