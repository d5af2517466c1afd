"""The elliptic and the advection-diffusion-reaction operator."""

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.operators.operator import Operator
from blockwave.pde.mesh import Boundary, Mesh, as_coefficient


def grid(n: int, *, length: float = 1.0, boundary: Boundary = "periodic") -> Array:
    """The points x_k: k * length / N if periodic, and (k + 1) * length / (N + 1) for "dirichlet"."""
    mesh = Mesh(n, length, boundary)
    limits.AMPLITUDES.check(1 << mesh.n, "the grid")
    return np.asarray((np.arange(1 << mesh.n) + mesh.first) * mesh.spacing)


def elliptic(
    n: int,
    *,
    diffusion: complex | str = 1.0,
    reaction: complex | str = 0.0,
    length: float = 1.0,
    boundary: Boundary = "periodic",
) -> Operator:
    """-(D u')' + a u, for the diffusion D and the reaction a. "dirichlet" means u = 0 at both ends."""
    return -adr(n, diffusion=diffusion, reaction=reaction, length=length, boundary=boundary)


def adr(
    n: int,
    *,
    diffusion: complex | str = 1.0,
    velocity: complex | str = 0.0,
    reaction: complex | str = 0.0,
    length: float = 1.0,
    boundary: Boundary = "periodic",
    conservative: bool = False,
) -> Operator:
    """(D u')' - (c u)' - a u, for the diffusion D, the velocity c and the reaction a.

    As in the paper, (c u)' is c u' + c' u with c' exact. ``conservative=True`` differences c u instead.
    """
    mesh, speed = Mesh(n, length, boundary), as_coefficient("velocity", velocity)
    if conservative:
        advection = mesh.gradient() @ mesh.sampled(speed)
    else:
        advection = mesh.sampled(speed) @ mesh.gradient() + mesh.sampled(speed.derivative())
    spreading = mesh.diffusion(as_coefficient("diffusion", diffusion))
    return spreading - advection - mesh.sampled(as_coefficient("reaction", reaction))
