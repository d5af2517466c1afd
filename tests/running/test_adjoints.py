"""A point and a flux in the weak form: the circuit's output against the adjoint problem's answer."""

from functools import cache, reduce

import numpy as np
import pytest

import blockwave as bw
from blockwave import pde
from blockwave.algorithms.linear.shells.digits import digit_rings
from blockwave.algorithms.linear.shells.patches import norm_of
from blockwave.algorithms.linear.shells.ring_form import RingForm
from blockwave.algorithms.linear.shells.scales import Scales
from blockwave.algorithms.linear.shells.spikes import norm_of_spike, scaled_spike
from blockwave.pde import adjoints
from blockwave.running.adjoints import by_the_adjoint

MIXED = ("neumann", "dirichlet")


def listed(shape, axes, is_behind):
    """A sum of products of patches, as an array."""

    def values(patch, axis):
        width, found = 1 << patch.bits, np.zeros(axis.size)
        rising = np.arange(1, width + 1) / width
        found[patch.start : patch.start + width] = rising[:: patch.tilt] if patch.tilt else 1
        return found * (patch.is_behind in (None, is_behind))

    products = (weight * reduce(np.kron, map(values, patches, axes)) for patches, weight in shape.items())
    return sum(products, np.zeros(np.prod([axis.size for axis in axes])))


def check(quantity, A, **options):
    """c is b times a scale, and the program's output times that must be A^-T times the weights."""
    found = by_the_adjoint(quantity, bw.plan_solve(A, "1 + k", **options), 1e-3)
    start = np.eye(1 << A.num_qubits)[0]
    applied = found.program.apply(start)
    z = applied.state * np.sqrt(applied.success_probability) * found.program.alpha * found.c.column(0)[0]
    expected = np.linalg.pinv(A.to_dense().T) @ quantity.weights.to_sparse().diagonal()
    assert np.abs(z - expected).max() <= 1e-4 * np.abs(expected).max()
    return found.program


@pytest.mark.parametrize("boundary", ["neumann", MIXED])
def test_a_point_on_one_axis(boundary):
    A = pde.elliptic(2, reaction=2, boundary=boundary)
    check(pde.point(A, 0.3), A)


def test_a_point_of_a_singular_operator_and_of_one_with_a_velocity():
    A = pde.elliptic(2)
    check(pde.point(A, 0.3), A, pseudo=True)
    A = pde.adr(2, velocity=1, reaction=4)
    check(pde.point(A, 0.3), A)


@pytest.mark.parametrize("left, diffusion", [("dirichlet", "1 + step(x - 0.4)"), (pde.Robin(2.0), 1)])
def test_a_flux_on_one_axis(left, diffusion):
    A = -2 * pde.elliptic(2, diffusion=diffusion, boundary=(left, "dirichlet"))
    check(pde.flux(A, 0, "left"), A)


def test_a_flux_between_corners_and_a_point_on_two_axes():
    A = pde.elliptic((2, 2), boundary="dirichlet")
    check(pde.flux(A, 0, "right"), A)
    check(pde.point(A, (0.3, 0.9)), A)


def test_a_point_and_a_flux_in_few_t_gates():
    A = pde.elliptic(2, diffusion="1 + step(x - 0.4)", boundary="dirichlet")
    for quantity in (pde.point(A, 0.3), pde.flux(A, 0, "left")):
        assert check(quantity, A, optimize="t").saves_t


def test_a_flux_with_boundary_values_is_measured_in_the_weak_form():
    """u = 2 + (1 + e) x - e^x, whose outward slope on the left is -e."""
    A = pde.elliptic(9, boundary="dirichlet")
    m = bw.overlap(
        pde.flux(A, 0, "left"), bw.plan_solve(A, pde.rhs(A, "exp(x)", values=(1, 3))), precision=0.01
    )
    found = m.run(seed=1)
    assert abs(found.value + np.e) <= found.error <= 0.01
    assert m.resources().cx < 1e8


@cache
def square(n):
    A = pde.elliptic((n, n), boundary="dirichlet")
    return A, bw.plan_solve(A, 1)


def test_a_point_among_a_trillion_takes_under_a_billion_gates():
    A, plan = square(20)
    assert bw.overlap(pde.point(A, (0.3, 0.6)), plan, precision=1e-3).resources().cx < 1e9


def test_the_cost_of_a_flux_grows_slowly():
    coarse, fine = (
        bw.overlap(pde.flux(A, 0, "right"), plan, precision=1e-3).resources().cx
        for A, plan in map(square, (10, 20))
    )
    assert fine <= 3.5 * coarse


@pytest.mark.parametrize("across", ["dirichlet", "periodic", (pde.Robin(3.0), "neumann")])
@pytest.mark.parametrize("side", ["left", "right"])
def test_the_pieces_of_a_flux_add_up_to_its_weights(monkeypatch, across, side):
    """With a step of one bit, a small grid has several ramps at each corner."""
    monkeypatch.setattr(adjoints, "_STEP", 1)
    along = (pde.Robin(1.0), "dirichlet") if across != "periodic" else "dirichlet"
    A = pde.elliptic((4, 3), diffusion="1 + x + y", reaction="x", boundary=[across, along], length=(1, 2))
    quantity = pde.flux(A, 1, side)
    scale, lift, pieces = adjoints.adjoint_of(quantity, [0])
    total = A.to_sparse() @ listed(lift, quantity.mesh.axes, None)
    for slot, factor, shape in pieces:
        ahead, behind = (
            W.to_sparse().diagonal() * listed(shape, quantity.mesh.axes, is_behind)
            for W, is_behind in zip(factor, (False, True))
        )
        halves = [listed(shape, quantity.mesh.axes, is_behind) for is_behind in (False, True)]
        assert norm_of(shape) == pytest.approx(np.linalg.norm(halves) / np.sqrt(2), rel=1e-12)
        total += ahead if slot is None else (behind - ahead) / quantity.mesh.axes[slot].spacing
    assert scale * total == pytest.approx(quantity.weights.to_sparse().diagonal(), abs=1e-9)


@pytest.mark.parametrize("other", ["periodic", "dirichlet", "neumann", MIXED])
@pytest.mark.parametrize("first, diffusions, merged", [("periodic", (1, 9), 0), ("neumann", (30, 1), 2)])
def test_the_norm_of_a_spike_is_that_of_its_gates(first, other, diffusions, merged):
    """Amplification rests on it."""
    quantity = pde.point(pde.elliptic((3, 2), boundary=[first, other]), (0.3, 0.85))
    rings = digit_rings(quantity.mesh.axes, diffusions, 5)
    weak = RingForm(rings, sum(len(ring.qubits) for ring in rings), {}, [], [], 0, [], True)
    has_constant = not any(ring.least for ring in rings)
    scales = Scales(
        merged if has_constant else max(merged, rings[1].offset), 0.8, 1.3 if has_constant else None
    )
    spike = adjoints.adjoint_of(quantity, [0]).load
    state = scaled_spike(weak, scales, spike)
    probability = state.apply(np.eye(1 << weak.num_qubits)[0]).success_probability
    assert state.alpha * np.sqrt(probability) == pytest.approx(norm_of_spike(weak, scales, spike), rel=1e-10)
