"""Lower bounds on the norm of an answer, at any n. They let ``tol`` be relative to the answer.

A PDE's operator lies below the one whose coefficients are constant at their largest values. The Laplacian's
modes are the eigenvectors of that one, so a few of a vector's coefficients bound <b|A^-1|b> from below.
Every function here gives 0 where it knows nothing.
"""

import math

import numpy as np

from blockwave import rounding
from blockwave.algorithms.spectra.eigenvalues import gershgorin, rayleigh_quotient
from blockwave.algorithms.spectra.elliptic import Elliptic, diffusive_part
from blockwave.algorithms.spectra.growth import as_diffusion, column_sums
from blockwave.algorithms.spectra.shifted import ShiftedMatrix
from blockwave.algorithms.spectra.sums import (
    LARGEST_EXPONENT,
    Part,
    gains_on_the_modes,
    least_on_the_modes,
    on_the_modes,
)
from blockwave.algorithms.spectra.sums import Vector as Vector
from blockwave.arrays import Array
from blockwave.operators.analysis import is_hermitian, split_identity
from blockwave.operators.diagonals import mean_range, root_mean_square
from blockwave.operators.operator import Operator
from blockwave.pde.fields import each_field
from blockwave.pde.form import Form
from blockwave.synthesis.encode import BuildOptions

_FEW_TERMS = 40  # of a vector: their products in pairs, with a matrix between them, are quick


def _by_the_energy(elliptic: Elliptic, b: Vector, sizes: Array, energies: Array) -> float:
    """Return a lower bound on |x| for a definite A, from |b| |x| >= <b|A^-1|b>.

    With no leak at the ends, the sum of b is that of a x, for the reaction a. That gives a second bound.
    """
    found = np.sum(sizes**2 / (energies + elliptic.reaction.high)) / b.norm.high
    if elliptic.pseudo or not isinstance(b.values, Operator):
        return float(found)
    if any(leak for axis in elliptic.diffusions for leak in axis.line.leaks or ()):
        return float(found)
    means = (mean_range(b.values * unit) for unit in (1, 1j))
    total = math.sqrt(2.0**elliptic.n) * math.hypot(*(max(low, -high, 0) for low, high in means))
    return max(float(found), total / root_mean_square(elliptic.reaction.operator)[1])


def _by_a_trial(form: Form, sizes: Array, energies: Array) -> float:
    """Return a lower bound on |x| from |x| |A^H v| >= |<v|b>|, which holds for any trial vector v.

    With a uniform diffusion, A^H v is known on the modes.
    """
    centre, varying = split_identity(form.reaction.operator)
    gains = abs(energies + centre) + rounding.OF_A_MATRIX * (energies + abs(centre))
    trial = sizes / (gains + varying.weight) ** 2
    image = np.linalg.norm(gains * trial) + varying.weight * np.linalg.norm(trial)
    return float(trial @ sizes / image) if image else 0.0


def least_solution(A: Operator, elliptic: Elliptic | None, b: Vector, choices: BuildOptions) -> float:
    """Return a lower bound on |A^-1 b| for a PDE's operator, which comes with its bounds if it is definite.

    If those are for a pseudo-inverse, so is this.
    """
    if elliptic and elliptic.form.fields:
        return _least_of_fields(elliptic, b)
    parts = (elliptic.form, elliptic) if elliptic else diffusive_part(A, choices)
    if isinstance(parts, str) or parts[0].rest.operator.terms or parts[0].inside:
        return 0.0
    form, diffusive = parts
    modes = on_the_modes(diffusive, b)
    sizes, energies = (modes[0].sizes, modes[1]) if modes else (np.zeros(0), np.zeros(0))
    if diffusive.pseudo and not form.reaction.operator.terms:
        sizes, energies = sizes[energies > 0], energies[energies > 0]
    return max(
        _by_the_energy(elliptic, b, sizes, energies) if elliptic else 0.0,
        _by_a_trial(form, sizes, energies) if diffusive.is_uniform else 0.0,
    )


def _least_of_fields(elliptic: Elliptic, b: Vector) -> float:
    """Return a lower bound on |A^-1 b| for several fields, from the energy of each one's part of b."""
    total = 0.0
    for values in each_field(b.values, elliptic.form.mesh_qubits, elliptic.n) if b.values is not None else ():
        if modes := on_the_modes(elliptic, b._replace(values=values)):
            energies = modes[1] + elliptic.reaction.high
            total += float(np.sum(modes[0].sizes[energies > 0] ** 2 / energies[energies > 0]))
    return total / b.norm.high


def _exp(exponent: float) -> float:
    """Return a lower bound on the exponential that cannot overflow."""
    return math.exp(min(exponent, LARGEST_EXPONENT))


def _only_turns_the_modes(form: Form) -> bool:
    """Whether the rest is skew and made of cyclic shifts along the axes, as for a constant velocity."""
    rest, rings = form.rest.operator, {(axis.first, axis.n) for axis in form.axes if axis.is_periodic}
    factors = [factor for _, term in rest.terms for factor in term]
    are_shifts = all((f.first, f.band.n) in rings and f.band._replace(offset=0).is_identity for f in factors)
    return are_shifts and not (rest + rest.adjoint()).terms


def _mean_of_exp(z: Array) -> Array:
    """Return (e^z - 1) / z, which is the mean of e^{sz} for s from 0 to 1."""
    return np.asarray(np.divide(np.expm1(z), z, out=np.ones_like(z), where=z != 0))


def _by_the_mass(form: Form, mass: float, norm: float) -> float:
    """Return a lower bound on the norm of u(t), from its part ``mass`` along the constant vector.

    With no leak at the ends, the diffusion keeps the sum of u, and a velocity nearly does. Let 1^H (-tA) be r
    1^H + e^H. By Duhamel's formula, e moves the sum by at most |e| times the largest |u|.
    """
    rest = form.rest.operator
    if (sums := column_sums(rest + form.reaction.operator)) is None:
        return 0.0
    rate = complex(*(sum(mean_range(sums * unit)) / 2 for unit in (1, -1j)))
    floor = min(form.reaction.bounds[0] - gershgorin(-(rest + rest.adjoint()) / 2), rate.real)
    if -floor > LARGEST_EXPONENT:
        return 0.0
    residual = root_mean_square(sums - rate)[1] + rounding.OF_A_SUM * rest.weight
    return mass * math.exp(-rate.real) - residual * norm * math.exp(-floor)


def _least_diffused(form: Form, diffusive: Elliptic, vector: Vector, is_mean: bool) -> float:
    """Return a lower bound on the norm of e^-H v, or of its mean, where H = -tA has this form.

    The bounds for a Hermitian H come from m = <v|(H + s)^-1|v>, which is finite even if v has a jump. The
    mean of the evolution is at least (H + s)^-1, for an s that makes H + s at least 1. And e^{-2H} is then a
    convex function of that inverse, so Jensen's inequality applies.
    """
    if (modes := on_the_modes(diffusive, vector)) is None:
        return 0.0
    sizes, energies, norm = modes[0].sizes, modes[1], vector.norm.high
    found = [0.0]
    if not form.rest.operator.terms or (not is_mean and _only_turns_the_modes(form)):
        gains = gains_on_the_modes(form, diffusive, energies, _mean_of_exp if is_mean else np.exp)
        found.append(0.0 if gains is None else float(np.linalg.norm(sizes * gains)))
    if diffusive.pseudo and not is_mean:
        found.append(_by_the_mass(form, float(sizes[energies == 0].sum()), norm))
    if not form.rest.operator.terms and is_hermitian(form.reaction.operator):
        low, high = form.reaction.bounds
        least = low + diffusive.floor
        shift = 1 - (min(least, 0) if is_mean else least)
        if share := float(np.sum((sizes / norm) ** 2 / (energies + high + shift))):
            found.append(norm * (share if is_mean else _exp(shift - 1 / share)))
    return max(found)


def _least_for_any_matrix(generator: Operator, psi: Vector) -> float:
    """Return a lower bound on |e^G psi|, from the least eigenvalue of the Hermitian part of G.

    For a Hermitian generator, Jensen's inequality puts psi's own mean in the place of that eigenvalue.
    """
    hermitian, noise = (generator + generator.adjoint()) / 2, rounding.OF_A_MATRIX * generator.weight
    is_short = not isinstance(psi.values, Operator) or len(psi.values.terms) <= _FEW_TERMS
    rate = -math.inf
    if psi.values is not None and is_short and (generator - hermitian).weight <= noise:
        rate = rayleigh_quotient(hermitian, psi.values).low
    if rate < hermitian.column(0).get(0, 0j).real:  # the least eigenvalue is at most any diagonal entry
        rate = max(rate, -gershgorin(-hermitian))
    return psi.norm.low * _exp(rate - 2 * noise)


def least_evolved(shifted: ShiftedMatrix, t: complex, vector: Vector, is_mean: bool) -> float:
    """Return a lower bound on |e^{tA} v|, or on that of its mean over the times from 0 to t."""
    if shifted.given is None:
        return 0.0
    parts = as_diffusion(shifted, t)
    found = _least_diffused(*parts, vector, is_mean) if parts else 0.0
    return found if is_mean else max(found, _least_for_any_matrix(t * shifted.given.whole(), vector))


def least_forced(shifted: ShiftedMatrix, t: complex, start: Vector | None, source: Vector) -> float:
    """Return a lower bound on |u(t)| for u' = A u + source, from the modes that are eigenvectors."""
    parts: list[Part] = [(start, np.exp)] if start else []
    return least_on_the_modes(shifted, t, [*parts, (source, lambda z: t * _mean_of_exp(z))])
