"""e^{tA} for a stencil with constant coefficients on a ring, when there are too few work qubits for an adder.

Each query would then make a Fourier transform and undo it, at n^2 CX. Those cancel between one query and the
next. So the transform is made once, around the whole polynomial, and inside it each shift is a ramp of 2n CX.

With enough work qubits the adder stays, although it takes more CX, because it has no rotations.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

from blockwave.algorithms.choosing import (
    Offer,
    Search,
)
from blockwave.algorithms.evolution import chebyshev
from blockwave.algorithms.evolution.task import Exponentiation, Generator
from blockwave.algorithms.fourier.multipliers import placed_transforms
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.angles import Angle
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.products import placed_product
from blockwave.encoding.sandwiches import sandwich
from blockwave.gadgets.fourier import Modes
from blockwave.operators.bands import Band, make_band
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.terms import Place, has_separate_axes


def _symbol(operator: Operator) -> Operator | None:
    """The diagonal that the operator is on the modes of its axes, unless its coefficients vary."""
    bands = [factor.band for _, term in operator.terms for factor in term]
    if (
        not bands
        or any(band != Band(band.n, band.offset) for band in bands)
        or not has_separate_axes(operator.terms)
    ):
        return None

    def wave(band: Band) -> Band:
        return make_band(band.n, 0, Angle(Fraction(-band.step, band.size)))[1]

    terms = [(weight, tuple(f._replace(band=wave(f.band)) for f in term)) for weight, term in operator.terms]
    return replace(from_terms(operator.num_qubits, terms), error=operator.error)


def _on_the_points(candidate: Offer, axes: set[Place], task: Exponentiation) -> BlockEncoding:
    """Return the plan's polynomial between the Fourier transform and its inverse.

    The transform leaves the bits of a mode's number in reverse, so the polynomial is put on them that way.
    """
    inner = candidate.build()
    n, reversed_bits, transforms = inner.num_system, list(range(inner.num_system)), []
    for _, first, bits in sorted(axes):
        ring = range(first, first + bits)
        reversed_bits[first : first + bits] = ring[::-1]
        transforms.append(Modes(bits, bits).to_points(ring, 0.0, folded=False))
    whole = sandwich(
        placed_product(n, *placed_transforms(transforms, n)).adjoint(), inner, n, "modes", onto=reversed_bits
    )
    return whole.claiming(replace(inner.claim, matrix=task.matrix))


def candidates(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    shifted, choices = task.generator.shifted, task.generator.shifted.choices
    if (
        not isinstance(shifted, ShiftedOperator)
        or choices.max_work is None
        or choices.saves_t
        or task.generator.phase is None
    ):
        return
    axes = {factor.axis for _, term in shifted.given.terms for factor in term}
    if (
        all(axis.n - 2 <= choices.max_work for axis in axes)
        or shifted.given.padding
        or not (symbol := _symbol(shifted.given))
    ):
        return
    generator = Generator(ShiftedOperator(symbol, choices), task.generator.t)
    generator.log_norm = task.generator.log_norm  # the two have the same spectrum
    for candidate in chebyshev.candidates(replace(task, generator=generator), goal, search):
        gates = candidate.gates + sum(axis.n * (axis.n + 3) for axis in axes)
        yield replace(candidate, gates=gates, build=partial(_on_the_points, candidate, axes, task))
