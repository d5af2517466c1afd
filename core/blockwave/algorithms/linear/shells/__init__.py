"""The inverse of a PDE's operator, at a cost that is polynomial in the qubits, the axes and the digits.

A^-1 = S (S^H A S)^-1 S^H holds for any invertible S. Here S is diagonal in the Fourier modes. It is 2^-s on
the *shell* s, which holds the modes whose largest wavenumber has s bits. So S is roughly A^(-1/2), and the
*middle* S A S has a small condition number. No mode is dropped, so the coefficients may be as rough as they
like. docs/preconditioning.md describes the circuit.

The modules, in the order in which they build on each other:

    transform.py     the Fourier transform of a long ring, in few T gates
    digits.py        the wavenumbers of each axis's ring, as digits
    squares.py       the terms of W that mix the gradients, and are kept whole
    ring_form.py     the weak form as a matrix W between gradients on those rings
    scales.py        S on the slowest modes, and a bound on the middle's singular values
    column.py        the gates of the gradients times S, and of S alone
    coefficients.py  the gates of W's entries
    mixture.py       those of all W
    middle.py        the middle, as W between the column and its adjoint
    uniform.py       S times a state, with short transforms along the axes on which it is uniform
    spikes.py        S times a spike
    patches.py       the state of a flux's function, or of its gradient
    loads.py         the way in for a right-hand side in the weak form
    plan.py          the polynomial, and the error
"""

from blockwave.algorithms.linear.shells.plan import candidates

__all__ = ["candidates"]
