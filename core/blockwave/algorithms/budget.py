"""How an allowed error is shared out. Each constant is a share of the error that its comment names."""

from blockwave import rounding

# Of tol, in a whole program.
INPUT = 1e-4  # the preparation of the input vector, times the success amplitude, which magnifies it
FIT = 0.5  # at most: the fit of a matrix that was given as an array
EVOLUTION = 0.95  # the exponential, whose error can be reached; the rest is for the input and rounding
FOLLOWING = 0.03  # out of that: following a source in time, by polynomials and a few vectors

# Of the exponential's error.
SLICES = 0.5  # at most: cutting time into slices, if the generator varies
RESOLVENT = 0.2  # the resolvent's own error, as the polynomial of it magnifies that
BALANCED = 0.95  # the balanced exponential; the rest is for the scalings around it
LCHS_KERNEL = 0.6  # cutting off the kernel of LCHS
LCHS_NODES = 0.1  # its quadrature
LCHS_SIMULATION = 0.2  # its Hamiltonian simulation
KEPT_MODES = 0.8  # at most: the modes that the spectral method drops, and its slices of time
SPECTRAL_FOURIER = 0.04  # the smallest rotations of its Fourier transforms

# Of the error of the preconditioned inverse. The polynomial gets what these leave.
DROPPED_MODES = 0.8
FOURIER = 0.05  # the smallest rotations of the Fourier transforms

# A coarser series would overshoot, and raise alpha by more than a percent.
_COARSEST = 0.01


def for_a_series(share: float, coarsest: float = _COARSEST) -> float:
    """Return the error to ask of a series of size 1. No finer one can be had in floats."""
    return min(max(share, rounding.OF_A_SERIES), coarsest)
