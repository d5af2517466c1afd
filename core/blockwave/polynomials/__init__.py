"""Chebyshev series, the nonlinear Fourier transform and phase factors. Nothing here knows a circuit."""
