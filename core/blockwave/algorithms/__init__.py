"""Polynomials of a block encoding, and the solvers built on them."""
