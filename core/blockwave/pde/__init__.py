"""Centred finite differences for the paper's PDEs. A coefficient is a number or a formula in x."""

from blockwave.pde.equations import adr, elliptic, grid

__all__ = ["adr", "elliptic", "grid"]
