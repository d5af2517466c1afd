"""An overlap with the answer of a definite PDE, as one energy or as the difference of two.

The energy of a vector v is J(v) = v^H A^-1 v. If c is a multiple of the right-hand side b, then <c|x> is a
multiple of J(b). Otherwise, for real vectors and any s, it is (J(b + s c) - J(b - s c)) / (4 s).
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from blockwave import rounding
from blockwave.algorithms.linear.task import Invertible
from blockwave.algorithms.measurements.energies import Energy
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import has_real_entries
from blockwave.operators.operator import Operator
from blockwave.running import classical
from blockwave.running.inputs import Input
from blockwave.running.problems import Problem
from blockwave.synthesis.encode import BuildOptions

_NEEDS = 'the method "energy" needs'
_MOST_ROUNDING = 5e-4  # of a classical energy, for it to serve as a sure ceiling
_LEAST_ENERGY = 1e-12  # of its bound: a vector in the null space has none, but still needs a scale


def _ratio(c: Input, b: Input) -> tuple[complex, float]:
    """Return the number by which c may be a multiple of b, and a bound on the norm of what that leaves."""
    if isinstance(c.given, Operator) and isinstance(b.given, Operator):
        weight, term = max(b.given.terms, key=lambda pair: abs(pair[0]))
        ratio = sum(own for own, other in c.given.terms if other == term) / weight
        return ratio, (c.given - ratio * b.given).weight * math.sqrt(2.0**b.given.num_qubits)
    ratio = complex(np.vdot(b.entries, c.entries) / np.vdot(b.entries, b.entries))
    return ratio, classical.norm(c.entries - ratio * b.entries)


def _energy_of(
    vector: Input, elliptic: Elliptic, choices: BuildOptions, factor: complex, known: float | None
) -> Energy:
    """Return the task of a factor times a vector's energy, which has no bias and no risk yet."""
    assert not isinstance(vector.given, BlockEncoding)
    norm = vector.norm(is_listed=False).high
    return Energy(elliptic, vector.given, norm, partial(vector.preparation, choices), factor, known, 0.0, 0.0)


def _known_products(vectors: list[Input], problem: Problem, elliptic: Elliptic, phase: complex) -> Array:
    """Return the matrix of u^H B^-1 v over b and perhaps c, for the definite B = A / phase, by scipy."""
    answers = [problem.expected.x]
    for c in vectors[1:]:
        assert problem.operator is not None
        A = problem.operator.unpadded()
        answers.append(
            classical.least_squares(A, c.entries, elliptic.low / 2)
            if elliptic.pseudo
            else classical.solution(A, c.entries)
        )
    return np.array([[(np.vdot(u.entries, x) * phase).real for x in answers] for u in vectors])


def _as_a_difference(
    c: Input, problem: Problem, elliptic: Elliptic, phase: complex, is_solved: bool
) -> Energy:
    """Return <c|x> as two energies. They cost least if b and s c have about the same energy."""
    b, choices = problem.inputs[0], problem.choices
    assert isinstance(problem.source, Operator)
    assert not isinstance(b.given, BlockEncoding) and not isinstance(c.given, BlockEncoding)
    if not all(map(has_real_entries, (problem.source / phase, b.given, c.given))):
        raise BlockwaveError(f"{_NEEDS} c to be a multiple of b, or else the operator, b and c to be real")
    known = _known_products([b, c], problem, elliptic, phase) if is_solved else None
    sizes = [
        _energy_of(vector, elliptic, choices, 1, None if known is None else known[k, k])
        for k, vector in enumerate((b, c))
    ]
    of_b, of_c = (max(each.ceiling, _LEAST_ENERGY * each.limit) for each in sizes)
    scale = math.sqrt(of_b / of_c)

    def term(s: float) -> Energy:
        energy = None if known is None else float([1, s] @ known @ [1, s])
        return _energy_of(b.minus(c.times(-s, c.name)), elliptic, choices, 1 / (4 * s * phase), energy)

    return replace(term(scale), added=term(-scale))


def as_energy(c: Input, problem: Problem, is_solved: bool, risk: float) -> Energy:
    """Return the task of measuring <c|x> by energies. If that cannot be done, the error names the cause."""
    matrix = getattr(problem, "matrix", None)
    if not isinstance(matrix, Invertible) or (elliptic := matrix.elliptic) is None:
        raise BlockwaveError(f"{_NEEDS} a plan to solve a PDE whose operator is Hermitian and definite")
    if elliptic.form.inside or matrix.source.padding or problem.lift:
        raise BlockwaveError(f"{_NEEDS} a whole box, with no padding and no boundary values")
    b, phase = problem.inputs[0], matrix.phase * elliptic.phase
    is_solved = is_solved and rounding.OF_A_SOLUTION * matrix.shifted.weight < _MOST_ROUNDING * elliptic.low
    if isinstance(c.given, BlockEncoding) or isinstance(b.given, BlockEncoding):
        raise BlockwaveError(f"{_NEEDS} b and c to be vectors, and not circuits")
    (ratio, rest), b_norm, c_norm = _ratio(c, b), b.norm(is_listed=False).high, c.norm(is_listed=False).high
    if rest <= rounding.OF_A_MATRIX * c_norm:
        known = float(_known_products([b], problem, elliptic, phase)[0, 0]) if is_solved else None
        task = _energy_of(b, elliptic, problem.choices, ratio.conjugate() / phase, known)
        c_norm = abs(ratio) * b_norm
    else:
        task, rest = _as_a_difference(c, problem, elliptic, phase, is_solved), rounding.OF_A_MATRIX * c_norm
    largest = 1 / elliptic.low + elliptic.fitted
    bias = c_norm * (b_norm * elliptic.fitted + b.error * largest)
    bias += (rest + c.error) * (b_norm + b.error) * largest
    return replace(task, bias=bias, risk=risk)
