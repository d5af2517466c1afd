"""e^{tA} for any A, as a linear combination of Hamiltonian simulations. Alpha follows the true growth rate.

With tA = td + S - iH and mu the largest eigenvalue of S, P = mu - S is not negative. The nodes q of
``polynomials/kernel.py`` are a cosine on one more register. So H - qS is one operator, and the whole is
one Hamiltonian simulation between two state preparations of that register.
"""

import cmath
import math
from dataclasses import replace

import numpy as np

from blockwave import limits
from blockwave.algorithms.gqsp import tight_transform
from blockwave.algorithms.plans import SMALLEST_EPS, Plan, fit_error, series_rounding
from blockwave.algorithms.spectrum import OperatorSpectrum, Spectrum, spectrum_of
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Exponential, MeanExponential
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError
from blockwave.gadgets.multiplex import diagonal, parity_phases
from blockwave.gadgets.prepare import prepare_state
from blockwave.gadgets.walsh import transform
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, conjugated
from blockwave.operators.library import cos, identity
from blockwave.operators.operator import Operator
from blockwave.polynomials.exponentials import bessel_series, mean_series
from blockwave.polynomials.kernel import Kernel, kernel_for, quadrature
from blockwave.synthesis.kron import kron

_SLACK = 1.6  # an encoding with a tighter alpha takes many times the gates, on this larger register


def _kernel(eps: float) -> Kernel:
    return kernel_for(0.6 * min(max(eps, 10 * SMALLEST_EPS), 0.01))


def _averaged(enc: BlockEncoding, weights: Array, alpha: float, claim: Claim) -> BlockEncoding:
    """The weighted mean over the values of the highest system qubits, which so become ancillas."""
    bits = len(weights).bit_length() - 1
    n = enc.num_system - bits
    register = tuple(range(n, enc.num_system))
    prep = Circuit(bits, tuple(prepare_state(np.sqrt(np.abs(weights)))), "nodes")
    phases = Circuit(bits, tuple(diagonal(*parity_phases(transform(np.angle(weights))))), "weights")
    ops = conjugated(
        [Call(prep, register, part="nodes")],
        [Call(phases, register, part="nodes"), Call(enc.plain, tuple(range(enc.plain.num_qubits)))],
    )
    circuit = Circuit(enc.plain.num_qubits, tuple(ops), "LCHS", enc.plain.num_work)
    return replace(
        enc, circuit=circuit, alpha=alpha, num_system=n, num_ancillas=enc.num_ancillas + bits, claim=claim
    )


class Lchs(Plan):
    def __init__(self, spectrum: Spectrum, t: complex) -> None:
        self.spectrum, self.t = spectrum, t
        rest = spectrum.rest * t
        adjoint = rest.adjoint()
        self.S, self.H = (rest + adjoint) / 2, (rest - adjoint) * 0.5j  # type: ignore[operator]
        self._real, self._imaginary = (spectrum_of(part, spectrum.choices) for part in (self.S, self.H))
        if not (self._real.is_hermitian and self._imaginary.is_hermitian):
            raise BlockwaveError(
                'LCHS cannot split so large an encoding; use method="series", or pass the operator'
            )
        self.highest = self._real.d.real + self._real.top(1)
        self.lowest = self._real.d.real - self._real.top(-1)

    @property
    def name(self) -> str:
        return "lchs"

    @property
    def log_scale(self) -> float:
        return (self.t * self.spectrum.d).real + self.highest

    @property
    def least_ancillas(self) -> int:
        return math.ceil(math.log2(4 + 5 * (self.highest - self.lowest))) + 3

    def log_cost(self, tol: float) -> float:
        kernel = _kernel(tol)
        rate = kernel.reach * self._real.weight + self._imaginary.weight
        gates = query_cost(self.spectrum.encodings[0]) + 4 * self.least_ancillas + 40
        return math.log((rate + 5 * math.sqrt(rate) + 2) * gates * kernel.size) + self.log_scale

    def queries(self, eps: float) -> int:
        return int(_kernel(eps).reach * (self.highest - self.lowest) / 2)

    def _hamiltonian(self, count: int, reach: float, shift: float) -> tuple[float, BlockEncoding]:
        """H + q (shift - S), with q on the highest qubits: its constant, and an encoding of the rest."""
        bits = count.bit_length() - 1
        nodes = reach * cos(bits, phase=math.pi / (2 * count), period=2 * count)
        whole = kron(nodes, shift - self.S) + kron(identity(bits), self.H)
        spectrum = spectrum_of(whole, self.spectrum.choices)
        if isinstance(whole, Operator) and spectrum.choices.optimize != "alpha":
            spectrum = OperatorSpectrum(whole, spectrum.choices, slack=_SLACK)
        return spectrum.d.real, min(spectrum.encodings, key=lambda enc: (enc.alpha + 10) * query_cost(enc))

    def _build(self, eps: float, is_mean: bool) -> BlockEncoding:
        """At one time, P's constant is only a phase of the weights. Over many times it must be queried."""
        kernel, offset = _kernel(eps), self.t * self.spectrum.d
        limits.DEGREE.check(self.queries(eps), "LCHS")
        shift = self.highest if is_mean else 0.0
        radius = max(abs(shift - self.highest), abs(shift - self.lowest))
        weights, error = quadrature(kernel, self.highest - shift, radius, kernel.error / 6)
        total = float(np.abs(weights).sum())
        constant, enc = self._hamiltonian(len(weights), kernel.reach, shift)
        rate, allowed = -1j * enc.alpha, kernel.error / 3 / total
        matrix: Exponential
        if is_mean:
            scale, matrix = self.mean_scale, MeanExponential(self.spectrum.matrix, self.t)
            series, tail = mean_series(offset + self.highest - 1j * constant, rate, 0.0, allowed)
        else:
            scale, matrix = self.scale, Exponential(self.spectrum.matrix, self.t)
            series, tail = bessel_series(rate, allowed)
            weights = weights * cmath.rect(1, offset.imag - constant)
        error += total * (tail + series_rounding(len(series)) + math.expm1(enc.claim.circuit_error))
        claim = Claim(matrix, scale * error, fit_error(scale, self.t, self.spectrum.model_error))
        simulation = tight_transform(enc, series, claim)
        return _averaged(simulation, weights, scale * total * simulation.alpha, claim)

    def build(self, eps: float) -> BlockEncoding:
        return self._build(eps, is_mean=False)

    def build_mean(self, eps: float) -> BlockEncoding:
        return self._build(eps, is_mean=True)
