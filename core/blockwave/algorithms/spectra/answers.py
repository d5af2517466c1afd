"""Lower bounds on the norm of an answer, at any n. They let ``tol`` be relative to the answer.

A PDE's operator lies below the one whose coefficients are constant at their largest values. The Laplacian's
modes are the eigenvectors of that one, so a few of a vector's coefficients bound <b|A^-1|b> from below.
Every function here gives 0 where it knows nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from blockwave import rounding
from blockwave.algorithms.spectra.eigenvalues import Bounds, gershgorin, rayleigh_quotient
from blockwave.algorithms.spectra.elliptic import Elliptic, diffusive_part
from blockwave.algorithms.spectra.growth import as_diffusion, column_sums
from blockwave.algorithms.spectra.overlaps import Overlaps, overlaps
from blockwave.algorithms.spectra.shifted import ShiftedMatrix
from blockwave.arrays import Array
from blockwave.operators.analysis import is_hermitian, split_identity
from blockwave.operators.diagonals import mean_range, root_mean_square
from blockwave.operators.operator import Operator
from blockwave.pde.fields import each_field
from blockwave.pde.form import Form
from blockwave.synthesis.encode import BuildOptions

_FEW_TERMS = 40  # of a vector: their products in pairs, with a matrix between them, are quick
_LARGEST_EXPONENT = 300


class Vector(NamedTuple):
    """An array or a diagonal operator, or None if only a circuit makes the vector, and bounds on its norm."""

    values: Operator | Array | None
    norm: Bounds


def _on_the_modes(diffusive: Elliptic, vector: Vector) -> tuple[Overlaps, Array] | None:
    """Return the vector's coefficients, and for each mode the most energy that the diffusion gives it."""
    if vector.values is None or diffusive.form.inside:
        return None
    found = overlaps([axis.line for axis in diffusive.diffusions], vector.values)
    return found and (found, found.eigenvalues @ [axis.faces.high for axis in diffusive.diffusions])


def _is_uniform(diffusive: Elliptic) -> bool:
    """Whether the modes are the eigenvectors of the diffusion itself."""
    form = diffusive.form
    return diffusive.contrast == 1 and not form.tensors and all(own.order == 2 for own in form.diffusions)


def _by_the_energy(elliptic: Elliptic, b: Vector, sizes: Array, energies: Array) -> float:
    """|b| |x| is at least <b|A^-1|b>. Also, with no leak at the ends, the sum of b is that of a x."""
    found = np.sum(sizes**2 / (energies + elliptic.reaction.high)) / b.norm.high
    if elliptic.pseudo or not isinstance(b.values, Operator):
        return float(found)
    if any(leak for axis in elliptic.diffusions for leak in axis.line.leaks or ()):
        return float(found)
    means = (mean_range(b.values * unit) for unit in (1, 1j))
    total = math.sqrt(2.0**elliptic.n) * math.hypot(*(max(low, -high, 0) for low, high in means))
    return max(float(found), total / root_mean_square(elliptic.reaction.operator)[1])


def _by_a_trial(form: Form, sizes: Array, energies: Array) -> float:
    """|x| |A^H v| is at least |<v|b>| for any v. With a uniform diffusion, A^H v is known on the modes."""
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
    modes = _on_the_modes(diffusive, b)
    sizes, energies = (modes[0].sizes, modes[1]) if modes else (np.zeros(0), np.zeros(0))
    if diffusive.pseudo and not form.reaction.operator.terms:
        sizes, energies = sizes[energies > 0], energies[energies > 0]
    return max(
        _by_the_energy(elliptic, b, sizes, energies) if elliptic else 0.0,
        _by_a_trial(form, sizes, energies) if _is_uniform(diffusive) else 0.0,
    )


def _least_of_fields(elliptic: Elliptic, b: Vector) -> float:
    """Return a lower bound on |A^-1 b| for several fields, from the energy of each one's part of b."""
    total = 0.0
    for values in each_field(b.values, elliptic.form.mesh_qubits, elliptic.n) if b.values is not None else ():
        if modes := _on_the_modes(elliptic, b._replace(values=values)):
            energies = modes[1] + elliptic.reaction.high
            total += float(np.sum(modes[0].sizes[energies > 0] ** 2 / energies[energies > 0]))
    return total / b.norm.high


def _exp(exponent: float) -> float:
    """Return a lower bound on the exponential that cannot overflow."""
    return math.exp(min(exponent, _LARGEST_EXPONENT))


def _only_turns_the_modes(form: Form) -> bool:
    """Whether the rest is skew and made of cyclic shifts along the axes, as for a constant velocity."""
    rest, rings = form.rest.operator, {(axis.first, axis.n) for axis in form.axes if axis.is_periodic}
    factors = [factor for _, term in rest.terms for factor in term]
    are_shifts = all((f.first, f.band.n) in rings and f.band._replace(offset=0).is_identity for f in factors)
    return are_shifts and not (rest + rest.adjoint()).terms


def _gains(form: Form, diffusive: Elliptic, energies: Array, is_mean: bool) -> Array:
    """Return the eigenvalue of the evolution, or of its mean, on each mode. It is 0 if there is none."""
    centre, varying = split_identity(form.reaction.operator)
    if varying.terms or (form.rest.operator.terms and (is_mean or not _only_turns_the_modes(form))):
        return np.zeros_like(energies)
    exponents = -(energies + centre)
    if exponents.real.max() > _LARGEST_EXPONENT:
        return np.zeros_like(energies)
    gains = np.exp(exponents)
    if is_mean:
        gains = np.divide(np.expm1(exponents), exponents, out=np.ones_like(gains), where=exponents != 0)
    return np.asarray(gains * (_is_uniform(diffusive) | (energies == 0)))


def _by_the_mass(form: Form, mass: float, norm: float) -> float:
    """With no leak at the ends, the diffusion keeps the sum of u, and a velocity nearly does.

    Let 1^H (-tA) be r 1^H + e^H. By Duhamel's formula, e moves the sum by at most |e| times the largest |u|.
    """
    rest = form.rest.operator
    if (sums := column_sums(rest + form.reaction.operator)) is None:
        return 0.0
    rate = complex(*(sum(mean_range(sums * unit)) / 2 for unit in (1, -1j)))
    floor = min(form.reaction.bounds[0] - gershgorin(-(rest + rest.adjoint()) / 2), rate.real)
    if -floor > _LARGEST_EXPONENT:
        return 0.0
    residual = root_mean_square(sums - rate)[1] + rounding.OF_A_SUM * rest.weight
    return mass * math.exp(-rate.real) - residual * norm * math.exp(-floor)


def _least_diffused(form: Form, diffusive: Elliptic, vector: Vector, is_mean: bool) -> float:
    """Return the bound for -tA = H with this form.

    The bounds for a Hermitian H come from m = <v|(H + s)^-1|v>, which is finite even if v has a jump. The
    mean of the evolution is at least (H + s)^-1, for an s that makes H + s at least 1. And e^{-2H} is then a
    convex function of that inverse, so Jensen's inequality applies.
    """
    if (modes := _on_the_modes(diffusive, vector)) is None:
        return 0.0
    sizes, energies, norm = modes[0].sizes, modes[1], vector.norm.high
    found = [float(np.linalg.norm(sizes * _gains(form, diffusive, energies, is_mean)))]
    if diffusive.pseudo and not is_mean:
        found.append(_by_the_mass(form, float(sizes[energies == 0].sum()), norm))
    if not form.rest.operator.terms and is_hermitian(form.reaction.operator):
        low, high = form.reaction.bounds
        least = low + (0.0 if diffusive.pseudo else diffusive.low)
        shift = 1 - (min(least, 0) if is_mean else least)
        if share := float(np.sum((sizes / norm) ** 2 / (energies + high + shift))):
            found.append(norm * (share if is_mean else _exp(shift - 1 / share)))
    return max(found)


def _least_for_any_matrix(generator: Operator, psi: Vector) -> float:
    """The norm falls no faster than the least eigenvalue of the Hermitian part allows.

    For a Hermitian generator, Jensen's inequality puts psi's own mean in the place of that eigenvalue.
    """
    hermitian, noise = (generator + generator.adjoint()) / 2, rounding.OF_A_MATRIX * generator.weight
    rate = -gershgorin(-hermitian)
    if (generator - hermitian).weight <= noise:
        if isinstance(psi.values, np.ndarray):
            rate = np.vdot(psi.values, hermitian @ psi.values).real / np.vdot(psi.values, psi.values).real
        elif psi.values is not None and len(psi.values.terms) <= _FEW_TERMS:
            rate = max(rate, rayleigh_quotient(hermitian, psi.values).low)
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
    if (parts := as_diffusion(shifted, t)) is None or parts[0].rest.operator.terms:
        return 0.0
    known = []  # for each of the two, its part of u(t) on each mode, and the error of that
    for vector, factor, is_mean in ((start, 1, False), (source, t, True)):
        if vector is None:
            continue
        if (modes := _on_the_modes(parts[1], vector)) is None:
            return 0.0
        found, gains = modes[0], factor * _gains(*parts, modes[1], is_mean)
        known.append(dict(zip(found.numbers, zip(gains * found.values, abs(gains) * found.doubts))))
    shared = (mode for mode in known[0] if mode in known[-1])
    sums = (np.sum([part[mode] for part in known], axis=0) for mode in shared)
    return math.hypot(*(max(abs(value) - doubt.real, 0) for value, doubt in sums))
