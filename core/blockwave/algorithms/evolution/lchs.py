"""e^{tA} for any A, as a linear combination of Hamiltonian simulations (LCHS). Alpha follows the true growth.

The method is Low and Somma's (https://arxiv.org/abs/2508.19238). Write tA = td + S - iH with S and H
Hermitian, and let mu be the largest eigenvalue of S, so that P = mu - S has no negative one. Then
e^{-(P + iH)} is a weighted sum of the unitaries e^{-i(qP + H)}, over the nodes q of
``polynomials/kernel.py``.

Those nodes are a cosine of the index of one more register. So H - qS is a single operator, and the whole is
one Hamiltonian simulation between two state preparations of that register.
"""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blockwave import limits, rounding
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Candidate, Offer, Search, qubits_around
from blockwave.algorithms.evolution import chebyshev
from blockwave.algorithms.evolution.task import Exponentiation, Halves, MeanExponentiation
from blockwave.algorithms.goals import AUTO, Goal
from blockwave.algorithms.spectra.shifted import ShiftedOperator, as_shifted
from blockwave.algorithms.transforms.gqsp import Gqsp
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.algorithms.transforms.sketches import is_sketched, repeated, sketch
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.layout import query_cost
from blockwave.encoding.products import placed_product, product
from blockwave.encoding.sandwiches import sandwich
from blockwave.gadgets.multiplex import diagonal, parity_phases
from blockwave.gadgets.prepare import prepare_state
from blockwave.gadgets.walsh import transform
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Gate, cx, labelled
from blockwave.operators.library import cos, identity
from blockwave.operators.operator import Operator
from blockwave.polynomials.exponentials import Exponent
from blockwave.polynomials.kernel import fewest_nodes, kernel_for, quadrature
from blockwave.synthesis.kron import kron

_SLOW_GROWTH = 2.0  # with an alpha below e^this, the Taylor series has no rival
_SLACK = 1.6  # an encoding with a tighter alpha takes many times the gates, on this larger register


def _tables(weights: Array) -> tuple[BlockEncoding, BlockEncoding]:
    """Return the state of the square roots of the weights' sizes, and the diagonal of their phases."""
    bits, sizes = len(weights).bit_length() - 1, np.abs(weights)
    state = labelled("nodes", prepare_state(np.sqrt(sizes)))
    phases = labelled("nodes", diagonal(*parity_phases(transform(np.angle(weights)))))
    return from_gates(state, "nodes", bits, alpha=math.sqrt(sizes.sum())), from_gates(phases, "weights", bits)


def _sketched_tables(count: int, total: float) -> tuple[BlockEncoding, BlockEncoding]:
    """Return stand-ins for ``_tables`` that have their cost: a rotation and a CX for every node."""
    bits = count.bit_length() - 1
    ops = labelled("nodes", [repeated(Circuit(bits, (Gate("ry", 0, 1.0), cx(1, 0))), count)])
    return from_gates(ops, "nodes", bits, alpha=math.sqrt(total)), from_gates(ops, "weights", bits)


class LchsNodes(NamedTuple):
    """The nodes of the sum: their number, the total size of their weights, and the rule's error.

    A sum that is only sketched has no ``weights``.
    """

    number: int
    total: float
    error: float
    weights: Array | None

    def summed(self, enc: BlockEncoding, angle: float = 0.0) -> BlockEncoding:
        """Return the sum of e^{i angle} weights[q] times the block where the highest qubits hold q."""
        if self.weights is None:
            roots, phases = _sketched_tables(self.number, self.total)
        else:
            roots, phases = _tables(self.weights * cmath.rect(1, angle) if angle else self.weights)
        bits, width = roots.num_system, enc.num_system
        nodes = range(width - bits, width)
        turned = placed_product(width, (enc, range(width)), (phases, nodes))
        return sandwich(placed_product(width, (roots, nodes)), turned, width - bits, "LCHS")


class Lchs:
    """The linear combination for a task. A product of exponentials goes inside one such sum."""

    def __init__(self, task: Exponentiation, goal: Goal) -> None:
        self.task, self.halves = task, [generator.halves for generator in task.generators]
        self.offset = sum((generator.offset for generator in task.generators), 0j)
        self.highest = sum(own.highest for own in self.halves)
        self.lowest = sum(own.lowest for own in self.halves)
        self.log_scale = task.log_scale(self.offset.real + self.highest)
        self.eps = max(budget.for_a_series(goal.share(self.log_scale)), 1e-13)
        self.kernel = kernel_for(budget.LCHS_KERNEL * self.eps)
        self.queries = int(self.kernel.reach * (self.highest - self.lowest) / 2)  # at least
        self.rates = [self.kernel.reach * own.real.weight + own.imaginary.weight for own in self.halves]

    def candidate(self) -> Offer:
        ancillas = math.ceil(math.log2(4 + 5 * (self.highest - self.lowest))) + 3
        limits.DEGREE.check(self.queries, "LCHS")
        each = query_cost(self.task.generator.shifted.encodings[0]) + 4 * ancillas + 40
        gates = sum(rate + 5 * math.sqrt(rate) + 2 for rate in self.rates) * each
        log_alpha = self.log_scale + math.log(self.kernel.size)
        qubits = qubits_around(self.task.generator.shifted.encodings[0], ancillas + 2)
        return Candidate("lchs", self.queries, gates, log_alpha, qubits, self.build, register=ancillas - 3)

    def _nodes(self, shift: float, is_long: bool) -> LchsNodes:
        """Return the nodes for H + q (shift - S). Those of a long sum are only counted."""
        radius = max(abs(shift - self.highest), abs(shift - self.lowest))
        allowed = budget.LCHS_NODES * self.eps
        if is_long:
            number = fewest_nodes(self.kernel, radius, allowed)
            return LchsNodes(number, self.kernel.size, self.kernel.error + allowed, None)
        limits.DEGREE.check(self.queries, "LCHS")
        weights, error = quadrature(self.kernel, self.highest - shift, radius, allowed)
        return LchsNodes(len(weights), float(np.abs(weights).sum()), error, weights)

    def _hamiltonian(self, halves: Halves, count: int, shift: float) -> tuple[float, BlockEncoding | None]:
        """Return the constant of H + q (shift - S), and an encoding of the rest if there is any.

        The highest qubits hold the number of the node q.
        """
        bits, choices = count.bit_length() - 1, self.task.generator.shifted.choices
        nodes = self.kernel.reach * cos(bits, phase=math.pi / (2 * count), period=2 * count)
        whole = kron(nodes, shift - halves.S) + kron(identity(bits), halves.H)
        shifted = as_shifted(whole, choices)
        if isinstance(whole, Operator) and choices.optimize != "alpha":
            shifted = ShiftedOperator(whole, choices, slack=_SLACK)
        best = min(shifted.encodings, key=lambda enc: (enc.alpha + 10) * query_cost(enc), default=None)
        return shifted.d.real, best

    def build(self) -> BlockEncoding:
        """Return the encoding of the sum.

        The constant mu in P = mu - S gives each node's unitary the factor e^{-iq mu}, which can go into that
        node's weight. In a mean over times the factor depends on the time too, so there mu is queried.
        """
        task, count, is_mean = self.task, len(self.halves), isinstance(self.task, MeanExponentiation)
        shift = self.highest if is_mean else 0.0
        is_long, angle = is_sketched(sum(self.rates) * (5 if is_mean else 2)), self.offset.imag
        nodes = self._nodes(shift, is_long)
        allowed, simulations, each_error = budget.LCHS_SIMULATION * self.eps / nodes.total / count, [], 0.0
        for halves in reversed(self.halves):
            constant, enc = self._hamiltonian(halves, nodes.number, shift)
            angle -= constant
            if enc is None:
                continue
            offset = self.offset + self.highest - 1j * constant if is_mean else 0j
            exponent = Exponent(offset, -1j * enc.alpha, 0.0, is_mean)
            if is_long:
                series, tail, degree, _ = exponent.outline(allowed)
            else:
                series, tail = exponent.series(allowed)
                degree = len(series) - 1
            each_error += (
                tail + rounding.of_a_long_series(degree + 1) + rounding.compounded(enc.claim.circuit_error)
            )
            made = Gqsp(enc, series, count)
            simulations.append(sketch(made, degree) if is_long else made.encoding())
        simulation = product(*simulations) if len(simulations) > 1 else simulations[0]
        whole = nodes.summed(simulation, 0.0 if is_mean else angle)
        claim = task.claim(self.log_scale, nodes.error + nodes.total * rounding.compounded(each_error), 0, 0)
        return (checked_exp(self.log_scale) * whole).claiming(claim)


def may_help(task: Exponentiation) -> bool:
    """Return whether the Taylor series is the only rival, and wastes enough alpha to be beaten."""
    generator = task.generator
    return generator.phase is None and abs(generator.t) * generator.shifted.b > _SLOW_GROWTH


def candidates(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the candidate. "auto" gets none unless it may beat the Taylor series."""
    if task.generator.is_unitary:  # the sum has one term
        yield from chebyshev.candidates(task, goal, search) if goal.method != AUTO else ()
    elif may_help(task) or goal.method != AUTO:
        yield Lchs(task, goal).candidate()
