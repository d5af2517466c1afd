"""Evolution on the slow modes, at a cost that the state's smoothness sets. This is ``method="spectral"``.

If the state keeps to a few Fourier modes of each axis, the circuit prepares it on those, evolves it there by
any other method, and transforms it to the points. In the modes a coefficient's harmonic is a shift, and a
derivative is a diagonal. So the small generator is again a banded matrix, and its norm does not grow with N.

The result is right for one start only. Its error has two parts. A classical *reference* follows the state on
more modes than the circuit keeps, and what flows out of those bounds its distance from the fine grid's own
answer. The circuit's generator is then compared with the reference directly.

    lines.py       the modes of one axis, and sums over its points at any N
    atoms.py       a generator or a start as a sum of products over the axes
    history.py     the weights of those products in time, and how fast the generator can make a vector grow
    reference.py   the reference and its error
    kept.py        the generator on the modes that the circuit keeps
    plan.py        the circuit
"""

from blockwave.algorithms.evolution.spectral.plan import Unsliced, constant, driven

__all__ = ["Unsliced", "constant", "driven"]
