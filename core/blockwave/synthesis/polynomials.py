"""The Chebyshev polynomials of one axis, at 8 CX a qubit for each degree.

x = -(the sum of 2^i Z_i) / (N - 1) is a weighted sum of Z's, so an index register in the state |p> selects
them with U, and <p|U|p> = -x. U is its own inverse. With the reflection R = 1 - 2|p><p|, that makes
<p|U (R U)^(j-1)|p> = -T_j(x).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from blockwave.gadgets.logic import holding, select_z, under_any, when
from blockwave.gadgets.prepare import Branch, Question, binary_digits, prepare
from blockwave.ir.gates import Control, Op, conjugated, global_phase, inverted
from blockwave.operators.bands import Band
from blockwave.synthesis.register import Selection


@dataclass(frozen=True)
class Polynomials:
    """Each term's degree, its binary digits, and the qubits that the index register needs."""

    degrees: tuple[int, ...]
    digits: tuple[Question, ...]
    width: int

    def above(self, degree: int) -> frozenset[int]:
        return frozenset(term for term, own in enumerate(self.degrees) if own > degree)

    def phase(self, term: int) -> float:
        """Return the phase of the minus sign in the identity above."""
        return math.pi if self.degrees[term] else 0.0


def plan_polynomials(bands: Sequence[Band]) -> Polynomials:
    degrees = tuple(band.degree for band in bands)
    width = (bands[0].n - 1).bit_length() if any(degrees) else 0
    return Polynomials(degrees, tuple(binary_digits(degrees)), width)


def polynomial_gates(
    polynomials: Polynomials, qubits: range, selection: Selection, index: Sequence[int], work: Sequence[int]
) -> list[Op]:
    if not any(polynomials.degrees):
        return []
    # Index i stands for the i-th qubit from the top. Its weight 2^-i makes |p> nearly a product state.
    digits = dict(zip(index, binary_digits(range(len(qubits)))))
    prep = prepare(digits, [Branch(0, i, 2.0**-i) for i in range(len(qubits))]).ops

    def reflect(controls: Sequence[Control], spare: Sequence[int]) -> list[Op]:
        return when([*controls, *holding(0, index)], [global_phase(math.pi)], spare)

    def step(is_first: bool, controls: Sequence[Control], spare: Sequence[int]) -> list[Op]:
        reflection = [] if is_first else conjugated(inverted(prep), reflect(controls, spare))
        return reflection + select_z(index, qubits[::-1], controls, spare)

    ops: list[Op] = []
    for degree in range(max(polynomials.degrees)):
        ops += under_any(selection.conditions(polynomials.above(degree)), partial(step, degree == 0), work)
    return conjugated(prep, ops)
