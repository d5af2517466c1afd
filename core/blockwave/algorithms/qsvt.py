"""The quantum singular value transformation (Gilyén, Su, Low and Wiebe, 2019)."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from blockwave.algorithms.layout import Layout
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, as_encoding
from blockwave.encoding.claims import Claim, Polynomial
from blockwave.errors import BlockwaveError, as_choice, within_memory
from blockwave.gadgets.multiplex import diagonal, multiplexed, parity_phases
from blockwave.gadgets.prepare import Row, prepare
from blockwave.gadgets.walsh import fit_angles, is_odd
from blockwave.ir.gates import Control, Gate, Op, conjugated, h
from blockwave.polynomials import chebyshev
from blockwave.polynomials.phases import SOLVERS, Solver, solve_phases, to_reflections

HEADROOM = 0.99  # the sup norm that polynomials are scaled to


class _Part(NamedTuple):
    """weight * a real polynomial of one parity. ``code`` is its state of the select qubits."""

    code: int
    weight: complex
    series: Array


def _parts(series: Array, degree: int) -> list[_Part]:
    """Bit 0 of a code says that a part has the parity of the degree; bit 1 that it is a second real part."""
    parts = []
    for whole in chebyshev.parity_parts(series):
        turn = cmath.rect(1, cmath.phase(whole[np.argmax(np.abs(whole))] ** 2) / 2)
        longer = (len(whole) - 1) % 2 == degree % 2
        whole = np.pad(whole / turn, (0, degree + longer - len(whole)))
        for second, (unit, real) in enumerate([(turn, whole.real), (1j * turn, whole.imag)]):
            if np.abs(real).max() > 1e-15 * np.abs(whole).max():
                scale = chebyshev.sup_norm(real) / HEADROOM
                parts.append(_Part(longer + 2 * second, unit * scale, real / scale))
    return parts


def transform(enc: BlockEncoding, series: Array, claim: Claim, solver: Solver = "auto") -> BlockEncoding:
    """The circuit of p(block), as a sum of up to four real polynomials that share their queries.

    A signal qubit in |+> runs the phases and their negatives at once, which leaves the real part. The
    part of the other parity is one query shorter, so only the last query is controlled.
    """
    scale = float(np.abs(series).max())
    degree = max(map(len, chebyshev.parity_parts(series))) - 1
    parts = _parts(series[: degree + 1] / scale, degree)
    total = sum(abs(part.weight) for part in parts)
    bits = [bit for bit in (0, 1) if len({part.code >> bit & 1 for part in parts}) > 1]
    layout = Layout(enc, 1 + len(bits))
    signal, *select = layout.added
    wires = {qubit: tuple(part.code >> bit & 1 for part in parts) for qubit, bit in zip(select, bits)}
    prep, rows = prepare(wires, [Row(0, j, abs(part.weight) / total) for j, part in enumerate(parts)])

    # The signal qubit is flipped outside the block, so a Z rotation of it is the projector's phase.
    masks = [sum(1 << q for i, q in enumerate(select) if code >> i & 1) for code in range(1 << len(select))]
    angles = np.zeros((degree + 1, len(masks)))
    for row, part in zip(rows, parts):
        phases = to_reflections(solve_phases(part.series, solver))
        angles[: len(phases), masks.index(row.code)] = -2 * phases[::-1]
    signs = np.array([[-1 if is_odd(code & mask) else 1 for mask in masks] for code in masks])
    walsh = (angles @ signs / len(masks)).tolist()

    mark, queries = layout.mark(signal), [layout.query(), layout.query().inverted()]
    unmark = mark.inverted()
    ops: list[Op] = diagonal(
        *parity_phases(fit_angles({r.code: cmath.phase(parts[r.term].weight) for r in rows}))
    )
    # One multiplexer serves as the pattern for all: its rotations hold the column of their angle.
    pattern = multiplexed("rz", signal, {mask: column for column, mask in enumerate(masks)})
    slots = [int(op.angle) if isinstance(op, Gate) and op.kind == "rz" else -1 for op in pattern]
    for step, values in enumerate(walsh):
        rotation = [op if slot < 0 else Gate("rz", signal, values[slot]) for op, slot in zip(pattern, slots)]
        query = queries[(step - 1) % 2]
        if step == degree and 0 in bits:
            query = query._replace(controls=(Control(select[0]),))
        ops += [query, mark, *rotation, unmark] if step else rotation  # at first the ancillas are zero
    circuit = layout.circuit(conjugated([*prep, h(signal)], ops), "QSVT")
    return BlockEncoding(circuit, scale * total, enc.num_system, layout.num_ancillas, claim, degree)


def _propagated(series: Array, error: float) -> float:
    """How far p moves if its argument moves by ``error``: T_k has slope k^2 at most, a bit more past 1."""
    k = np.arange(len(series))
    growth = np.cosh(np.minimum(k * math.sqrt(2 * error), 500))
    return float(error * np.sum(np.abs(series) * k**2 * growth))


@within_memory
def qsvt(enc: BlockEncoding, chebyshev_coefficients: object, *, solver: Solver = "auto") -> BlockEncoding:
    """A block encoding of p(A / enc.alpha), for p = the sum of c[k] T_k.

    For Hermitian A, any complex polynomial will do. Otherwise p must be even or odd, and acts on the
    singular values: with A / alpha = W S V^H, an odd p gives W p(S) V^H and an even one V p(S) V^H.
    That is not the matrix polynomial.
    """
    enc, solver = as_encoding(enc), as_choice("solver", solver, SOLVERS)
    parts = chebyshev.parity_parts(series := chebyshev.as_series(chebyshev_coefficients))
    if not parts:
        raise BlockwaveError("the zero polynomial has no block encoding")
    if len(parts) == 1:
        series = parts[0]
    elif not enc.claim.matrix.is_hermitian():
        raise BlockwaveError(
            "a polynomial of mixed parity needs a Hermitian matrix, and this one is not Hermitian"
        )
    own = _propagated(series, enc.claim.circuit_error / enc.alpha)
    whole = _propagated(series, enc.error / enc.alpha)
    claim = Claim(Polynomial(enc.claim.matrix, enc.alpha, series), own, whole - own)
    return transform(enc, series, claim, solver)
