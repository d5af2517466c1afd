"""Chebyshev series, the nonlinear Fourier transform and phase factors. It knows no circuit."""
