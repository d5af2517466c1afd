"""``amplify``, and what can be known of how often a program succeeds."""

import math

import numpy as np

from blockwave.algorithms.programs.amplification import SHORTFALL, amplified, best_rounds, to_a_fixed_point
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Normalised, State
from blockwave.errors import BlockwaveError, as_int, as_real, as_tolerance, within_memory
from blockwave.running.inputs import norm_of_state
from blockwave.running.machine import Machine
from blockwave.running.solution import HasProgram, as_program


def _as_amplitude(name: str, probability: float) -> float:
    if not 0 < as_real(name, probability) <= 1:
        raise BlockwaveError(f"{name} must lie in (0, 1], not {probability}")
    return math.sqrt(probability)


def simulated_amplitude(program: BlockEncoding) -> float:
    """Return a program's success amplitude, from the native simulator."""
    return float(np.linalg.norm(Machine().amplitudes(program.circuit, program.num_system)))


def known_amplitude(source: object) -> Bounds:
    """Return bounds on a program's success amplitude, as far as they are known with nothing simulated."""
    program = as_program(source)
    matrix, doubt = program.claim.matrix, program.claim.circuit_error / program.alpha
    if (probability := getattr(source, "success_probability", None)) is not None:
        return Bounds(0, 0).plus(math.sqrt(probability))
    if not program.num_ancillas:
        return Bounds(1.0, 1.0)
    if isinstance(matrix, State | Normalised):
        low, high = norm_of_state(matrix.source) if isinstance(matrix, State) else (1, 1)
        return Bounds(low / program.alpha - doubt, high / program.alpha + doubt).within(Bounds(0.0, 1.0))
    return Bounds(math.sqrt(getattr(source, "least_success_probability", 0.0)), 1.0)


def _found_amplitude(source: object) -> Bounds:
    """Return the simulated success amplitude, or else the bounds that are known without a simulation."""
    try:
        amplitude = simulated_amplitude(as_program(source))
    except BlockwaveError as reason:
        if (known := known_amplitude(source)).low:
            return known
        raise BlockwaveError(
            f"pass success_probability, which cannot be simulated, or least_success_probability: {reason}"
        ) from None
    if amplitude < 1e-13:
        raise BlockwaveError("the program never succeeds, so there is nothing to amplify")
    return Bounds(amplitude, amplitude)


@within_memory
def amplify(
    program: BlockEncoding | HasProgram,
    rounds: int | None = None,
    *,
    success_probability: float | None = None,
    least_success_probability: float | None = None,
    tol: float = SHORTFALL,
) -> BlockEncoding:
    """Return a program with the same output state, a higher success probability, and so a smaller alpha.

    This is amplitude amplification (Brassard et al., https://arxiv.org/abs/quant-ph/0005055). The result is
    right in its first column alone, so amplify after the input is attached.

    With only a lower bound on the success probability, the scale of the output x cannot be known. The result
    is then a program for the unit vector x / |x|, with an alpha of 1 and the phase of x.

    Args:
        program: an encoding, which runs from the zero state; or a plan or a ``Solution``.
        rounds: the number of rounds, each of which runs the program twice more. The default takes the success
            probability nearest to 1.
        success_probability: the probability that the program's ancillas read zero. The new alpha rests on it.
            The default is to simulate it, or for a program that is too large, to take what its plan or its
            vector says.
        least_success_probability: a lower bound on that probability, which cannot go with ``rounds`` or
            ``success_probability``.
        tol: how far the new success amplitude may fall short of 1, if only a lower bound is known.
    """
    enc, tol = as_program(program), as_tolerance(tol)
    if least_success_probability is not None:
        if rounds is not None or success_probability is not None:
            raise BlockwaveError("least_success_probability cannot go with rounds or success_probability")
        return to_a_fixed_point(
            enc, _as_amplitude("least_success_probability", least_success_probability), tol
        )
    if success_probability is None:
        known = _found_amplitude(program)
    else:
        known = Bounds(0, 0).plus(_as_amplitude("success_probability", success_probability))
    if known.is_tight:
        return amplified(
            enc, known, best_rounds(known.low) if rounds is None else as_int("rounds", rounds, 0)
        )
    if rounds is not None:
        raise BlockwaveError(
            "pass success_probability with rounds, since it cannot be simulated; or leave both out"
        )
    return to_a_fixed_point(enc, known.low, tol)
