"""The terms of W that are *squares* M^H c M, for a positive coefficient c, and that mix the directions.

Entry by entry, such a term is far from diagonally dominant, so its encoding would have an alpha above 1, and
the inverse would take kappa queries in place of its root. As a square it loses nothing. There are two kinds:
the energy of a Robin end, and a tensor such as elasticity's, whose components are each definite.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from blockwave import rounding
from blockwave.algorithms.linear.shells.digits import DigitRing
from blockwave.algorithms.spectra.squares import dominant_split, square
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.layout import query_cost
from blockwave.encoding.products import placed_gates, placed_product
from blockwave.encoding.sandwiches import Reflection
from blockwave.encoding.sums import weighted_sum
from blockwave.errors import BlockwaveError
from blockwave.fitting.arrays import as_matrix
from blockwave.gadgets.increment import increment
from blockwave.gadgets.logic import and_ladder, hadamard_under, holding
from blockwave.gadgets.prepare import prepare_state
from blockwave.ir.gates import Control, Op, conjugated, cx, h, inverted, labelled, phase, placed, x
from blockwave.operators import library
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.operator import Operator
from blockwave.pde.fields import Component
from blockwave.synthesis.encode import BuildOptions, worthwhile_encodings

_OTHER_GATES = 1000  # of a query, against which a tighter encoding of a small matrix is weighed


class MixingTerm(Protocol):
    """A term of W whose entry (r, s) is that of M^H c M, times the root of scales[r] scales[s]."""

    @property
    def scales(self) -> dict[int, float]: ...

    @property
    def error(self) -> float:
        """How far the approximation of its coefficients moves M^H c M."""

    def encoding(self, directions: range, choices: BuildOptions) -> BlockEncoding:
        """Return M^H c M minus its own alpha, on the rings and the directions that follow them."""


def _around(M: BlockEncoding, coefficient: Operator, choices: BuildOptions) -> BlockEncoding:
    """Return the square of M, around a coefficient on its lowest qubits."""
    if (split := dominant_split(coefficient, choices)) is None:
        raise BlockwaveError("preconditioning finds no tight encoding of a coefficient that mixes the axes")
    centre, rest = split
    return square(M, centre, rest and placed_product(M.num_system, (rest, range(rest.num_system))))


def _pointing(r: int, directions: range) -> list[Control]:
    return holding(r << directions.start, directions)


class RobinEnd(NamedTuple):
    """The energy on an end that is mirrored evenly, which is the ``weight`` times the square of u there.

    That value of u is the mean over the axis of u + l q u', where l is the axis's length and q is linear.
    The ``ramp`` is q, on the faces of the ring of the direction r. The direction ``last`` is u itself.
    """

    ring: DigitRing
    r: int
    last: int
    ramp: Operator
    weight: Operator

    @property
    def _share(self) -> float:
        """The probability of the gradient in M, which about minimises the condition number."""
        slope = self.ring.axis.size * self.ring.axis.spacing * self.ring.unit
        return slope / (slope + 1)

    @property
    def scales(self) -> dict[int, float]:
        length = self.ring.axis.size * self.ring.axis.spacing
        return {self.r: length**2 / self._share, self.last: 1 / (1 - self._share)}

    @property
    def error(self) -> float:
        return self.weight.error

    def encoding(self, directions: range, choices: BuildOptions) -> BlockEncoding:
        ring, width = self.ring, directions.stop
        chosen = library.placed(library.entry(len(directions), self.r, self.r), directions.start, width)
        ramp = 1 + chosen @ (library.placed(self.ramp, 0, width) - 1)
        amplitudes = np.zeros(1 << len(directions))
        amplitudes[[self.r, self.last]] = np.sqrt([self._share, 1 - self._share])
        mean = [placed(op, directions) for op in inverted(prepare_state(amplitudes))]
        mean += [*map(h, ring.qubits[:-1]), *ring.to_its_half()]
        summed = [*ring.qubits, *directions]
        ladder, (are_zero,) = and_ladder(holding(0, summed), range(width + 1, width + len(summed)), keep=1)
        test = labelled("reflections", [x(width), *conjugated(ladder, [x(width, are_zero)])])
        M = placed_product(
            width,
            (from_gates(test, "zero", width, 1), range(width)),
            placed_gates(labelled("phases", mean), "mean", width),
            (worthwhile_encodings(ramp, choices, rounding.SAME_ALPHA)[-1], range(width)),
        )
        return _around(M, self.weight, choices)


def is_a_sum_of_squares(components: Sequence[Component]) -> bool:
    """Return whether each scalar is nowhere negative, and each matrix has no negative eigenvalue."""
    return all(
        is_hermitian(scalar.operator)
        and scalar.bounds[0] >= -rounding.OF_A_FUNCTION * scalar.bounds[1]
        and np.allclose(matrix, matrix.conj().T, rtol=0, atol=(noise := 1e-14 * np.abs(matrix).max()))
        and np.linalg.eigvalsh(matrix)[0] >= -10 * noise
        for scalar, matrix in components
    )


def _roots(matrix: Array) -> list[Array]:
    """Return matrices M whose M^H M is this one: its square root, and a single row if that will do."""
    values, vectors = np.linalg.eigh(matrix)
    rows = np.sqrt(np.where(values > 1e-13 * values[-1], values, 0))[::-1, None] * vectors.conj().T[::-1]
    roots = [vectors[:, ::-1] @ rows, *([] if rows[1:].any() else [rows])]
    return [np.where(np.abs(root) > 1e-14 * np.abs(root).max(), root, 0) for root in roots]


class DefiniteTensor(NamedTuple):
    """A tensor D on all the rings, which are periodic or odd. Its matrices run over them and the fields.

    Its energy is C^H D C, plus each axis's own part of D around E, where C and E are half the sum and half
    the difference of the forward and the backward gradient. An end's face adds that part once more.
    """

    rings: Sequence[DigitRing]
    field_qubits: tuple[int, ...]
    components: Sequence[Component]

    @property
    def scales(self) -> dict[int, float]:
        return dict.fromkeys(range(len(self.rings)), 1.0)

    @property
    def error(self) -> float:
        return sum(
            own.scalar.operator.error * float(np.linalg.norm(own.matrix, 2)) for own in self.components
        )

    def _to_the_points(self, directions: range) -> BlockEncoding:
        """Return the way from a ring's gradients on its faces to C and E at its points.

        A qubit for the *side* adds the gradient to that of the face before, or subtracts it. On an end's
        face, the odd mirror has doubled the gradient. Two coins there keep a quarter of its weight as it is,
        and a quarter for the end's own term, and let the rest fail. Wherever only an axis's own part of D is
        to act, the direction is copied, so that no other can come back in its place.
        """
        mirrored = [ring for ring in self.rings if ring.mirror is not None]
        side, copies = directions.stop, range(directions.stop + 1, directions.stop + 1 + len(directions))
        coins = range(copies.stop, copies.stop + 2 * bool(mirrored))
        work = range(
            coins.stop, coins.stop + len(directions) + 2 + max(len(ring.qubits) for ring in self.rings)
        )
        ops: list[Op] = [h(side)]
        for r, ring in enumerate(self.rings):
            ladder, (here,) = and_ladder(_pointing(r, directions), work, keep=1)
            free, points = work[len(ladder) :], ring.qubits[: ring.axis.n]
            behind, (is_behind,) = and_ladder([here, Control(side)], free, keep=1)
            own = conjugated(behind, labelled("adder", increment(ring.qubits, is_behind, free[1:])))
            if ring.mirror is not None:
                test, (on_an_end,) = and_ladder([here, *map(Control, points)], free, keep=1)
                toss = [op for coin in coins for op in hadamard_under(on_an_end, coin)]
                unfold = [cx(ring.mirror, qubit) for qubit in points]
                own = conjugated(unfold, [*labelled("reflections", conjugated(test, toss)), *own])
                own.append(phase(ring.mirror, math.pi, here))
            ops += conjugated(ladder, own)
        ladder, (is_centred,) = and_ladder(holding(0, [side, *coins[:1]]), work, keep=1)
        copying = [x(copy, ~is_centred, Control(qubit)) for qubit, copy in zip(directions, copies)]
        ops += [h(side), *conjugated(ladder, copying)]
        return from_gates(ops, "faces", copies.stop + len(coins[:1]), len(coins[1:]))

    def encoding(self, directions: range, choices: BuildOptions) -> BlockEncoding:
        outer, qubits = self._to_the_points(directions), [*self.field_qubits, *directions]
        terms = []
        for scalar, matrix in self.components:
            roots = [np.pad(root, (0, (1 << len(qubits)) - len(matrix))) for root in _roots(matrix)]
            options = [
                enc
                for root in roots
                for enc in worthwhile_encodings(as_matrix(root), choices, rounding.SAME_ALPHA)
            ]
            M = min(options, key=lambda enc: enc.alpha * (query_cost(enc) + _OTHER_GATES))
            M = M.claiming(replace(M.claim, circuit_error=M.error, model_error=0.0))
            terms.append(
                (1, _around(placed_product(outer.num_system, (M, qubits)), scalar.operator, choices))
            )
        return Reflection(outer, weighted_sum(terms), directions.stop, "tensor").encoding()
