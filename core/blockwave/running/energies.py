"""The energy that an overlap is, if c is a multiple of the right-hand side of a definite PDE."""

import math
from functools import partial

import numpy as np

from blockwave import rounding
from blockwave.algorithms.linear.task import Invertible
from blockwave.algorithms.measurements.energies import Energy
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator
from blockwave.running import classical
from blockwave.running.inputs import Input
from blockwave.running.problems import Problem


def _ratio(c: Input, b: Input) -> tuple[complex, float]:
    """Return the number by which c may be a multiple of b, and a bound on the norm of what that leaves."""
    if isinstance(c.given, BlockEncoding) or isinstance(b.given, BlockEncoding):
        return 0, math.inf
    if isinstance(c.given, Operator) and isinstance(b.given, Operator):
        weight, term = max(b.given.terms, key=lambda pair: abs(pair[0]))
        ratio = sum(own for own, other in c.given.terms if other == term) / weight
        return ratio, (c.given - ratio * b.given).weight * math.sqrt(2.0**b.given.num_qubits)
    ratio = complex(np.vdot(b.entries, c.entries) / np.vdot(b.entries, b.entries))
    return ratio, classical.norm(c.entries - ratio * b.entries)


def as_energy(c: Input, problem: Problem, is_solved: bool, risk: float) -> Energy:
    """Return <c|x> as an energy. It is an error, which names the cause, if it is none."""
    matrix, needs = getattr(problem, "matrix", None), 'the method "energy" needs'
    if not isinstance(matrix, Invertible) or (elliptic := matrix.elliptic) is None:
        raise BlockwaveError(f"{needs} a plan to solve a PDE whose operator is Hermitian and definite")
    if elliptic.form.inside or matrix.source.padding or problem.lift:
        raise BlockwaveError(f"{needs} a whole box, with no padding and no boundary values")
    b = problem.inputs[0]
    ratio, rest = _ratio(c, b)
    if rest > rounding.OF_A_MATRIX * c.norm(is_listed=False).high:
        raise BlockwaveError(f"{needs} c to be a multiple of b, and neither to be a circuit")
    assert not isinstance(b.given, BlockEncoding)
    norm, phase = b.norm(is_listed=False).high, matrix.phase * elliptic.phase
    largest = 1 / elliptic.low + elliptic.fitted
    bias = abs(ratio) * norm * (norm * elliptic.fitted + b.error * largest)
    bias += (rest + c.error) * (norm + b.error) * largest
    known = float((np.vdot(b.entries, problem.expected.x) * phase).real) if is_solved else None
    prepare = partial(b.preparation, problem.choices)
    return Energy(elliptic, b.given, norm, prepare, ratio.conjugate() / phase, known, bias, risk)
