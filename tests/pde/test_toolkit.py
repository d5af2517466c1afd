"""Derivatives, many axes, tensors and domains, against numpy."""

import itertools
import math
from functools import reduce

import numpy as np
import pytest

import blockwave as bw
import matrices as m
from blockwave import pde

TENSOR = [[2, "0.5*cos(2*pi*x)"], ["0.5*cos(2*pi*x)", 1]]
L_SHAPE = "1 - step(x - 0.5)*step(y - 0.5)"


def points(n, **domain):
    return [axis.ravel() for axis in np.meshgrid(*pde.grid(n, **domain), indexing="ij")]


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("axes", [(0,), (1, 1), (0, 1), (0, 0, 1), (0, 0, 0), (1, 1, 1, 1)])
def test_a_derivative_converges_at_its_order(axes, order):
    errors = []
    for n in (4, 5):
        x, y = points((n, n), length=(1, 2))
        u = np.exp(2j * np.pi * (x + y / 2))
        exact = math.prod((2j * np.pi, 1j * np.pi)[axis] for axis in axes) * u
        errors.append(m.relative_error(pde.derivative((n, n), axes, length=(1, 2), order=order) @ u, exact))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_derivative_with_ends_is_exact_for_a_polynomial_that_meets_them(count, order):
    boundary = ("dirichlet", "neumann")
    x, u = pde.grid(4, boundary=boundary), np.polynomial.Polynomial([0, 2, -1])
    found = pde.derivative(4, (0,) * count, boundary=boundary, order=order) @ u(x)
    rows = slice(1, None) if order == 2 and count < 3 else slice(None)  # that ghost is only linear
    assert np.abs(found - u.deriv(count)(x))[rows].max() < 1e-7


@pytest.mark.parametrize("order", [6, 8])
def test_a_varying_diffusion_of_high_order_is_symmetric_and_keeps_the_split(order):
    errors = []
    for n in (4, 5):
        A = pde.elliptic(n, diffusion="2 + cos(2*pi*x)", reaction=1, order=order)
        t = 2 * np.pi * pde.grid(n)
        exact = 4 * np.pi**2 * (2 * np.sin(t) + np.sin(2 * t)) + np.sin(t)
        errors.append(m.relative_error(A @ np.sin(t), exact))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)
    m.assert_close(A.to_dense(), A.to_dense().T, 1e-9)
    split, odd = (bw.plan_solve(A, np.sin(t), tol=1e-3, method=method) for method in ("split", "odd"))
    assert split.queries < odd.queries / 10


def test_five_axes():
    n = (1, 2, 1, 1, 2)
    A = pde.elliptic(n, reaction="x0 + 2*y + x2*z + x4^2", boundary="dirichlet")
    x = points(n, boundary="dirichlet")
    laplacian = m.kron_sum(*((2**k + 1) ** 2 * m.second_difference(2**k) for k in n))
    m.assert_encodes(bw.encode(A), laplacian + np.diag(x[0] + 2 * x[1] + x[2] ** 2 + x[4] ** 2), 1e-10)


def test_the_cost_is_linear_in_the_number_of_axes():
    for d in (3, 6, 12, 24):
        assert bw.encode(pde.elliptic((10,) * d, boundary="dirichlet")).resources().cx <= 260 * d


def gaussian(d):
    return "exp(-(" + " + ".join(f"(x{i} - 0.5)^2" for i in range(d)) + ")/0.02)"


def test_a_product_over_axes_is_encoded_and_prepared_as_one():
    for d in (3, 8):
        field = pde.field((10,) * d, gaussian(d))
        assert bw.state(field).resources().cx <= 220 * d
        assert bw.encode(-2 * field).resources().cx <= 220 * d
        k = sum(480 << 10 * i for i in range(d))
        value = np.exp(-d * (480 / 1024 - 0.5) ** 2 / 0.02)
        assert bw.parse(str(field), 10 * d).column(k)[k] == pytest.approx(value)
    with pytest.raises(bw.BlockwaveError, match="not added to other terms"):
        field + 1


def test_the_gates_of_a_product_over_axes():
    series = [bw.fourier(n, 0.3 * n, constant=1, cos=[0.5, 0.2], sin=[0.1, 0.1j]) for n in (3, 2, 3)]
    product = bw.kron(series[0], bw.identity(1), *series[1:]) * 1.5j
    k = [np.arange(2**n) * 0.3 * n for n in (3, 2, 3)]
    values = [1 + 0.5 * np.cos(t) + 0.2 * np.cos(2 * t) + 0.1 * np.sin(t) + 0.1j * np.sin(2 * t) for t in k]
    expected = 1.5j * reduce(np.kron, [values[0], np.ones(2), *values[1:]])
    assert len(product.factors) > 1
    enc, state = bw.encode(product), bw.state(product)
    vector = m.rough_vector(512)
    applied = enc.apply(vector)
    scale = enc.alpha * np.sqrt(applied.success_probability) * np.linalg.norm(vector)
    m.assert_close(applied.state * scale, expected * vector, 1e-10)
    applied = state.apply(np.eye(512)[0])
    m.assert_close(applied.state * state.alpha * np.sqrt(applied.success_probability), expected, 1e-10)
    m.assert_close((product + 1).to_sparse().diagonal(), expected + 1)


def test_a_constant_tensor_is_the_stencil_of_nine_points():
    A = pde.elliptic((2, 3), diffusion=[[2, 0.7], [0.7, 1]], boundary="dirichlet")
    Cx, Cy = ((np.eye(N, k=1) - np.eye(N, k=-1)) * (N + 1) / 2 for N in (4, 8))
    expected = m.kron_sum(2 * 25 * m.second_difference(4), 81 * m.second_difference(8)) - 1.4 * np.kron(
        Cx, Cy
    )
    m.assert_close(A.to_dense(), expected, 1e-10)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", ("neumann", ("dirichlet", pde.Robin(2)))])
def test_a_tensor_is_definite_however_rough_and_its_inverse_is_right(boundary):
    rough = [["1 + 9*step(x - 0.4)", "0.99*sign(y - 0.3)"], ["0.99*sign(y - 0.3)", 1]]
    dense = pde.elliptic((3, 3), diffusion=rough, boundary=boundary).to_dense()
    m.assert_close(dense, dense.T, 1e-9)
    assert np.linalg.eigvalsh(dense)[0] > -1e-9
    A = pde.elliptic((2, 2), diffusion=TENSOR, reaction=1, boundary=boundary)
    b = m.rough_vector(16)
    assert (
        m.relative_error(bw.solve(A, b, tol=1e-4, method="split").x, np.linalg.solve(A.to_dense(), b)) < 1e-4
    )


@pytest.mark.parametrize("options", [{"diffusion": TENSOR}, {"inside": L_SHAPE}])
def test_the_sum_of_squares_of_a_tensor_or_a_domain(options):
    from blockwave.algorithms.spectra.squares import as_squares
    from blockwave.synthesis.encode import BuildOptions

    A = pde.elliptic((2, 2), boundary=("dirichlet", ("dirichlet", "neumann")), **options)
    split = as_squares(A, BuildOptions())
    assert split.b <= split.d.real * (1 + 1e-9)
    m.assert_encodes(split.encodings[0], A.to_dense() - split.d * np.eye(16), 1e-9)


@pytest.mark.parametrize(
    "options", [{"diffusion": TENSOR, "reaction": 1}, {"inside": L_SHAPE, "boundary": "dirichlet"}]
)
def test_the_queries_grow_as_the_root_of_kappa_with_no_sigma_min(options):
    few, many = (
        bw.inverse(pde.elliptic((n, n), **options), tol=1e-2, method="split").queries for n in (8, 10)
    )
    assert many <= 4.2 * few


def test_a_tensors_bounds_hold_past_the_listed_size(monkeypatch):
    monkeypatch.setattr("blockwave.thresholds.LISTED_QUBITS", 0)
    (tensor,) = pde.elliptic(
        (4, 4), diffusion=[[4, "1.5 + 0.2*sin(2*pi*y)"], ["1.5 + 0.2*sin(2*pi*y)", 1]]
    ).form.tensors
    values = np.linalg.eigvalsh([[[4, k], [k, 1]] for k in (1.3, 1.7)])
    assert 0 < tensor.bounds[0] <= values.min() <= values.max() <= tensor.bounds[1]


@pytest.mark.parametrize("inside", [L_SHAPE, "step((x - 0.5)^2 + (y - 0.5)^2 - 0.04)"])
@pytest.mark.parametrize("kind", ["array", "field", "state"])
def test_the_answer_is_zero_outside_the_domain(inside, kind):
    A = pde.elliptic((2, 3), boundary="dirichlet", inside=inside)
    x, y = points((2, 3), boundary="dirichlet")
    kept = ~((x >= 0.5) & (y >= 0.5)) if inside == L_SHAPE else (x - 0.5) ** 2 + (y - 0.5) ** 2 >= 0.04
    box = m.kron_sum(25 * m.second_difference(4), 81 * m.second_difference(8))
    expected = np.zeros(32)
    expected[kept] = np.linalg.solve(box[np.ix_(kept, kept)], (1 + x)[kept])
    field = pde.field((2, 3), "1 + x", boundary="dirichlet")
    b = {"array": 1 + x, "field": field, "state": bw.state(field)}[kind]
    assert m.relative_error(bw.solve(A, b, tol=1e-4).x, expected) < 1e-4


def test_boxes_cost_o_of_n_and_curves_say_that_they_are_tables():
    costs = [bw.encode(pde.elliptic((n, n), inside=L_SHAPE)).resources().cx for n in (10, 20, 40)]
    assert all(larger < 2.3 * smaller for smaller, larger in itertools.pairwise(costs))
    assert "table" in pde.elliptic((5, 5), inside="step(0.2 - (x - 0.5)^2 - (y - 0.5)^2)").notes[0]


@pytest.mark.parametrize("order", [2, 4])
def test_an_absorbing_end_lets_a_wave_out(order):
    errors, boundary = [], ("dirichlet", pde.Robin(-5j))
    for n in (5, 6):
        A = pde.elliptic(n, reaction=-25, boundary=boundary, order=order)
        u = np.linalg.solve(A.to_dense(), pde.rhs(A, values=1).to_vector())
        errors.append(m.relative_error(u, np.exp(5j * pde.grid(n, boundary=boundary))))
    assert math.log2(errors[0] / errors[1]) > order - 0.2
    A = pde.elliptic(3, reaction=-25, boundary=boundary)
    for each in (A, A.adjoint(), A + A.conj()):
        b = m.rough_vector(8)
        assert m.relative_error(bw.solve(each, b, tol=1e-3).x, np.linalg.solve(each.to_dense(), b)) < 1e-3


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pde.elliptic((2, 2), diffusion=[[2, 1], [0.5, 2]]), "not symmetric"),
        (lambda: pde.elliptic((9, 9), diffusion=[[2, "x"], ["y", 2]]), "not symmetric"),
        (lambda: pde.elliptic((2, 2), diffusion=[[1, 2], [2, 1]]), "not positive definite"),
        (lambda: pde.elliptic((9, 9), diffusion=[[1, "3*x"], ["3*x", 1]]), "not positive definite"),
        (lambda: pde.elliptic((2, 2), diffusion=[[1, 0], 1]), "list of 2 rows"),
        (lambda: pde.elliptic((2, 2), diffusion=[[1, 0, 0], [0, 1, 0]]), "each of the 2 axes"),
        (lambda: pde.elliptic((2, 2), inside="step(x - 2)"), "empty"),
        (lambda: pde.elliptic((20, 20), inside=0), "empty"),
        (lambda: pde.elliptic((2, 2), inside="x"), "1 in the domain"),
        (lambda: pde.derivative((2, 2), (0, 2)), "axis 2"),
        (lambda: pde.derivative(3, 0, order=3), "2, 4, 6 or 8"),
        (lambda: pde.field((2, 2), "x2"), "x2"),
        (lambda: pde.wave(3, boundary=pde.Robin(1j)), "complex"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        call()
