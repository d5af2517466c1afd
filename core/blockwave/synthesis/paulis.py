"""A sum of Pauli strings: the terms are numbered in binary, and each acts in its turn.

That takes log2 of their number in ancillas, and about 9 CX for each term and one for each of its letters.
"""

import cmath
import math
from collections.abc import Sequence
from functools import partial

from blockwave import rounding
from blockwave.gadgets.logic import flipped, for_each_value
from blockwave.gadgets.prepare import prepare_weights
from blockwave.ir.circuit import as_circuit
from blockwave.ir.gates import Control, Op, conjugated, global_phase, h, labelled, phase
from blockwave.operators.terms import Factor, Term, Terms
from blockwave.synthesis.plan import Synthesis


def _is_a_letter(factor: Factor) -> bool:
    band = factor.band
    return band.n == 1 and not factor.layer and band.entry(0) == 1 and band.entry(1) in (1, -1)


def are_pauli_strings(terms: Terms) -> bool:
    return all(_is_a_letter(factor) for _, term in terms for factor in term)


def _string(weight: complex, term: Term, controls: Sequence[Control], _: Sequence[int]) -> list[Op]:
    """Return the gates of one string, with each letter turned into X. A band that is Z and then X is -iY."""
    turns: list[Op] = []
    # A polynomial or a table on one qubit may be 1 at both points, and is then no letter at all.
    letters = [factor for factor in term if factor.band.offset or factor.band.entry(1) == -1]
    for __, qubit, band in letters:
        if not band.offset:
            turns.append(h(qubit))
        elif band.entry(1) == -1:
            turns.append(phase(qubit, -math.pi / 2))
            weight *= -1j
    ops = conjugated(turns, flipped([factor.first for factor in letters], controls))
    if abs(angle := cmath.phase(weight)) > rounding.OF_AN_ANGLE:
        ops.append(global_phase(angle, *controls))
    return ops


def synthesize_paulis(terms: Terms, n: int, max_work: int | None) -> Synthesis:
    weights = [abs(weight) for weight, _ in terms]
    index = range(n, n + (len(terms) - 1).bit_length())
    work = range(index.stop, index.stop + (len(index) if max_work is None else max_work))
    select = for_each_value(index, [partial(_string, *pair) for pair in terms], [], work)
    ops = conjugated(prepare_weights(weights, n).ops, labelled("Paulis", select))
    return Synthesis(as_circuit(ops, index.stop), math.fsum(weights), 0.0)
