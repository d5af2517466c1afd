"""The inverse of an elliptic operator, in a number of queries that does not depend on N.

This is Tong, An, Wiebe and Lin's fast inversion (https://arxiv.org/abs/2008.13295). A0 is the operator with
each coefficient at its centre, and S = A0^(-1/2) is diagonal in the Fourier modes. Then A^-1 = S (I + C)^-1 S
for C = S (A - A0) S, and the condition number of I + C is the contrast of the coefficients. S falls off, so
only the slow modes are kept.
"""

from blockwave.algorithms.linear.slow_modes.plan import candidates

__all__ = ["candidates"]
