"""The paper's forward Euler scheme: (I + dt A)^steps."""

import math
import warnings

import numpy as np

from blockwave import limits
from blockwave.algorithms.powers import checked_exp, power
from blockwave.algorithms.spectrum import Spectrum
from blockwave.encoding import BlockEncoding, Reference
from blockwave.errors import BlockwaveWarning, as_int
from blockwave.operators.library import identity
from blockwave.synthesis.encode import encode


def _capped_exp(exponent: float) -> float:
    return math.exp(min(exponent, 700))


def _warn_if_unstable(spectrum: Spectrum, dt: complex) -> None:
    """Unstable means that a step grows some mode faster than the equation grows any."""
    if spectrum.is_cheap:
        rates = dt * np.linalg.eigvals(spectrum.dense)
        gain, fastest = np.abs(1 + rates).max(), rates.real.max()
    else:
        gain, fastest = (
            abs(1 + dt * spectrum.d) + abs(dt) * spectrum.b,
            (dt * spectrum.d).real + abs(dt) * spectrum.b,
        )
    if gain > _capped_exp(max(fastest, 0)) * (1 + 1e-12):
        message = f"forward Euler is unstable: each step of {abs(dt):.3g} multiplies a mode by {gain:.6g}"
        warnings.warn(f"{message}; take more steps", BlockwaveWarning, stacklevel=4)


def euler(spectrum: Spectrum, t: complex, steps: int | None) -> BlockEncoding:
    """By default, the fewest steps with |dt| alpha <= 1. The error is measured against e^{tA}."""
    operator, n = spectrum.operator, spectrum.operator.num_qubits
    reach = abs(t) * operator.weight
    limits.DEGREE.check(reach if steps is None else as_int("steps", steps, 1), "forward Euler")
    count = int(steps or max(math.ceil(reach), 1))
    _warn_if_unstable(spectrum, t / count)
    step = identity(n) + t / count * operator
    enc = encode(step)
    alpha, (circuit, ancillas) = checked_exp(count * math.log(enc.alpha)), power(enc, count)
    reference = Reference.computed(
        n,
        lambda: np.linalg.matrix_power(step.to_dense(), count),
        spectrum.is_self_adjoint and not t.imag,
        alpha * count * enc._reference.error / enc.alpha,
    )
    bound = _capped_exp((t * spectrum.d).real + abs(t) * spectrum.b)
    if spectrum.is_cheap:
        error = float(np.linalg.norm(reference.dense() - spectrum.exponential(t), 2))
    else:  # each step is within about (dt alpha)^2 / 2 of its exponential, and the others scale that up
        error = min(alpha + bound, max(alpha, bound, 1) * reach**2 / count / 2 * _capped_exp(reach / count))
    error += reference.error + bound * (_capped_exp(abs(t) * operator.error) - 1)
    return BlockEncoding(circuit, alpha, n, ancillas, error, reference, count)
