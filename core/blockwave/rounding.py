"""How much of a number is taken to be rounding. Floats carry about 16 digits, and each step may lose some.

Each constant is a share of the size that it names. A difference below it is treated as zero.
"""

import math

# Of the parts of a sum: what is left when they cancel.
OF_A_SUM = 2e-16

# Of a matrix's norm: in an entry, an eigenvalue, or the weight of a term.
OF_A_MATRIX = 1e-14

# Of a function's largest value. No series is asked to follow it more closely.
OF_A_FUNCTION = 2e-13

# Of a series's largest value, in each of its terms. No polynomial is asked to be more exact.
OF_A_SERIES = 1e-15

# Of the solution of a linear system, for each unit of the condition number.
OF_A_SOLUTION = 5e-16

# Of the unit state, in one amplitude, over a short simulation.
OF_AN_AMPLITUDE = 1e-15

# In radians: two angles that differ by no more than this are one angle.
OF_AN_ANGLE = 2e-15

# In radians, or in an entry of its matrix: a gate that does no more than this is dropped.
OF_A_GATE = 1e-14


def of_a_long_circuit(queries: int) -> float:
    """Return what floats add to the error of one amplitude, in a circuit with so many queries."""
    return OF_AN_AMPLITUDE * (100 + queries)


def of_a_long_series(length: int) -> float:
    """Return what floats add to the error of a series of size 1 with so many terms."""
    return 1e-14 * min(length, 10) + 2e-16 * length


# Two alphas within this factor differ by rounding alone.
SAME_ALPHA = 1 + 1e-12


def compounded(error: float) -> float:
    """Return e^error - 1, which bounds the error of a product whose factors' errors add up to ``error``.

    It stops short of an overflow, since a circuit that is far too long to build must still have a count.
    """
    return math.expm1(min(error, 700))
