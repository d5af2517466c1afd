"""The circuits as published, in sections 2 and 3 of Zecchi et al. They use no work qubits.

The paper is https://arxiv.org/abs/2602.10589.
"""

import cmath
import math
from collections.abc import Sequence
from math import pi

from blockwave.angles import Angle
from blockwave.errors import BlockwaveError
from blockwave.gadgets.logic import holding
from blockwave.gadgets.prepare import prepare_weights
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import (
    Call,
    Control,
    Op,
    conjugated,
    controlled,
    cx,
    global_phase,
    h,
    labelled,
    phase,
    x,
)
from blockwave.operators.bands import Band
from blockwave.operators.sinusoids import Sinusoid, sinusoids
from blockwave.operators.terms import Terms
from blockwave.synthesis.plan import Synthesis


def phase_ramp(n: int, omega: Angle) -> list[Op]:
    """Return V(omega), which is the product over q of P(2^q omega) on qubit q."""
    return [phase(q, angle) for q in range(n) if (angle := omega.reduced(1 << q))]


def cosine(n: int, ancilla: int, omega: Angle, phi: float) -> list[Op]:
    """Return C = (V + V^-1)/2 of Theorem 1, from V(2 omega) on the ancilla's zero and then V(-omega).

    The phase phi is relative between the two branches, not global.
    """
    doubled = controlled([*phase_ramp(n, omega * 2), *_phase(2 * phi)], Control(ancilla, False))
    return conjugated([h(ancilla)], [*doubled, *phase_ramp(n, -omega), *_phase(-phi)])


def cosine_by_fanout(n: int, ancilla: int, omega: Angle, phi: float) -> list[Op]:
    """Return C by a fan-out, from X^n V(omega) X^n = e^{i omega (N-1)} V(-omega).

    The paper's printed figure does not undo that phase.
    """
    correction = phase(ancilla, (-omega).reduced((1 << n) - 1) - 2 * phi)
    ramp = conjugated([cx(ancilla, q) for q in range(n)], phase_ramp(n, omega))
    return conjugated([h(ancilla)], [*ramp, correction, *_phase(phi)])


def pauli_y(qubit: int) -> list[Op]:
    """Return Y, which on the ancilla after a cosine's circuit selects the sine."""
    return [phase(qubit, pi), x(qubit), global_phase(pi / 2)]


def cascade(qubits: Sequence[int], up: bool) -> list[Op]:
    """Return L (or R), in which bit i flips when all lower bits are 1 (or 0)."""
    return [x(qubits[i], *(Control(q, up) for q in qubits[:i])) for i in reversed(range(len(qubits)))]


def _phase(angle: float) -> list[Op]:
    return [global_phase(angle)] if angle else []


def _unitary(part: Sinusoid, n: int, ancilla: int, flag: int, fanout: bool) -> list[Op]:
    """Return one U_j of the sum. A shift by s is s shifts, and an open one carries into the flag."""
    if part.function in ("cos", "sin"):
        wave = (cosine_by_fanout if fanout else cosine)(n, ancilla, part.omega, part.phase)
        if part.function == "sin":
            wave += pauli_y(ancilla)
    else:
        wave = phase_ramp(n, part.omega)
    shift: list[Op] = []
    if step := part.rest.step:
        qubits = [*range(n), flag] if part.rest.is_open else [*range(n)]
        shift = cascade(qubits, step > 0)
        if abs(step) > 1:
            once = Circuit(qubits[-1] + 1, tuple(shift), "L" if step > 0 else "R")
            shift = [Call(once, tuple(range(once.num_qubits)), repeat=abs(step))]
    shift, wave = labelled("adder", shift), labelled("ramps", wave)
    return labelled("phases", _phase(cmath.phase(part.weight))) + (
        shift + wave if part.on_rows else wave + shift
    )


def decomposition(terms: Terms, n: int) -> Sequence[Sinusoid] | None:
    """Return the operator as the paper's sum of unitaries, or None if the paper has no circuit for it."""
    if any(len(term) > 1 or (term and term[0].band.n != n) for _, term in terms):
        return None
    parts = list(sinusoids((weight, term[0].band if term else Band(n)) for weight, term in terms))
    if any(
        not part.rest.is_plain or (len(part.rest.profile) > 1 and not part.rest.is_open) for part in parts
    ):
        return None
    return sorted(parts, key=lambda part: (not part.function, not part.rest.offset))


def synthesize_paper(terms: Terms, n: int, fanout: bool = False) -> Synthesis:
    """Return the paper's circuit: PREP, one controlled unitary for each term, and the inverse of PREP."""
    parts = decomposition(terms, n)
    if parts is None:
        raise BlockwaveError(
            "the paper has circuits only for sums of one-dimensional shifts with a wave on one side; "
            'use method="auto"'
        )
    flag = n + 1 if any(part.function in ("cos", "sin") for part in parts) else n
    first = flag + 1 if any(part.rest.is_open for part in parts) else flag
    index = range(first, first + (len(parts) - 1).bit_length())
    prep = prepare_weights([abs(part.weight) for part in parts], first)
    select: list[Op] = []
    for part, branch in zip(parts, prep.branches):
        select += controlled(_unitary(part, n, n, flag, fanout), *holding(branch.state, index))
    alpha = math.fsum(abs(weight) for weight, _ in terms)
    return Synthesis(Circuit(index.stop, tuple(conjugated(prep.ops, select))), alpha, 0.0)
