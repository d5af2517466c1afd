"""Centred finite differences in one to three dimensions.

A coefficient is a number or a formula in x, y and z.
"""

from blockwave.pde.ends import Robin
from blockwave.pde.equations import adr, elliptic, field, grid, wave

__all__ = ["Robin", "adr", "elliptic", "field", "grid", "wave"]
