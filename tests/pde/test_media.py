"""Arrays as coefficients, against finite volumes that are assembled here, face by face."""

import itertools

import numpy as np
import pytest
from scipy import linalg, sparse

import blockwave as bw
from blockwave import pde, thresholds
from blockwave.formulas import maps
from blockwave.pde.mesh import make_mesh

GAPS = {
    "periodic": (0, 1),
    "dirichlet": (1, 1),
    "neumann": (0.5, 0.5),
    "mixed": (1, 0.5),
    "robin": (0.5, 0.5),
}
ENDS = {"mixed": ("dirichlet", "neumann"), "robin": pde.Robin(2.0)}


def medium(*shape, seed=0):
    return np.random.default_rng(seed).uniform(1, 10, shape)


def boundary(kinds):
    ends = tuple(ENDS.get(kind, kind) for kind in kinds)
    return ends if len(ends) > 1 else ends[0]


def spacing(n, kind):
    return 1 / (2**n - 1 + sum(GAPS[kind]))


def value_at(array, point, qubits, kinds):
    """The value of the cell that a point lies in."""
    places = [(k + GAPS[kind][0]) * spacing(n, kind) for k, n, kind in zip(point, qubits, kinds)]
    return array[tuple(int(x * cells + 1e-12) for x, cells in zip(places, array.shape))]


def at_points(array, qubits, kinds):
    points = np.ndindex(*(2**n for n in qubits))
    return np.array([value_at(array, point, qubits, kinds) for point in points])


def column(arrays, point, qubits, kinds):
    """One column of -div(D grad u), as {point: entry}. ``arrays`` has D for each axis."""
    entries = {point: 0.0}
    for (axis, array), step in itertools.product(enumerate(arrays), (-1, 1)):
        kind, size, h = kinds[axis], 2 ** qubits[axis], spacing(qubits[axis], kinds[axis])
        here, k = value_at(array, point, qubits, kinds), point[axis] + step
        if kind == "periodic" or 0 <= k < size:
            other = (*point[:axis], k % size, *point[axis + 1 :])
            there = value_at(array, other, qubits, kinds)
            face = 2 * here * there / (here + there) / h**2 if here * there else 0.0
            entries[point] += face
            entries[other] = entries.get(other, 0) - face
        else:
            leak = {"dirichlet": 1, "neumann": 0, "mixed": step < 0, "robin": 2 * h / (1 + h)}[kind]
            entries[point] += leak * here / h**2
    return entries


def assembled(arrays, qubits, kinds):
    shape = [2**n for n in qubits]
    matrix = sparse.lil_array((np.prod(shape),) * 2)
    for k, point in enumerate(np.ndindex(*shape)):
        for row, entry in column(arrays, point, qubits, kinds).items():
            matrix[np.ravel_multi_index(row, shape), k] = entry
    return matrix.toarray()


def assert_same(found, expected, tol=1e-12):
    assert np.abs(found - expected).max() <= tol * np.abs(expected).max()


CASES = [
    ((4,), (4,), ("dirichlet",)),
    ((5,), (3,), ("periodic",)),
    ((3,), (7,), ("robin",)),
    ((3, 2), (8, 4), ("mixed", "periodic")),
    ((3, 3), (3, 5), ("dirichlet", "robin")),
    ((4, 3), (4, 2), ("periodic", "neumann")),
    ((3, 3), (1, 4), ("dirichlet", "mixed")),
    ((2, 2, 2), (2, 1, 3), ("neumann", "periodic", "dirichlet")),
]


@pytest.fixture(params=["boxes", "table"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(maps, "_FEW_POINTS", 0 if request.param == "boxes" else 2**18)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(("qubits", "shape", "kinds"), CASES)
def test_the_matrix_has_harmonic_means_on_its_faces(qubits, shape, kinds):
    D, a = medium(*shape), medium(*shape, seed=1) - 3 + 1j
    A = pde.elliptic(qubits, diffusion=D, reaction=a, boundary=boundary(kinds))
    expected = assembled([D] * len(qubits), qubits, kinds) + np.diag(at_points(a, qubits, kinds))
    assert A.error == 0
    assert_same(A.to_dense(), expected)
    assert_same(
        pde.field(qubits, a, boundary=boundary(kinds)).to_dense().diagonal(), at_points(a, qubits, kinds)
    )


@pytest.mark.parametrize("length", [1, 2 * np.pi])
@pytest.mark.parametrize(
    ("shape", "kinds"), [((4, 8), ("dirichlet", "periodic")), ((3, 5), ("neumann", "mixed"))]
)
def test_columns_of_a_large_mesh(shape, kinds, length):
    D, qubits = medium(*shape), (20, 20)
    A = pde.elliptic(qubits, diffusion=D, boundary=boundary(kinds), length=length)
    edges = [{0, 2**20 - 1, *(2**20 // cells + step for step in (-2, -1, 0, 1, 2))} for cells in shape]
    for point in itertools.product(*edges):
        expected = {
            (i << 20) + j: entry / length**2 for (i, j), entry in column([D, D], point, qubits, kinds).items()
        }
        assert A.column((point[0] << 20) + point[1]) == pytest.approx(expected, rel=1e-12)


def test_layers_in_series_have_the_exact_resistance():
    D = medium(4)
    A = pde.elliptic(4, diffusion=D, boundary="dirichlet")
    u = np.linalg.solve(A.to_dense(), pde.rhs(A, values=(1, 0)).to_vector()).real
    h = 1 / 17  # each point stands for a length h, and the outer two for half of one more
    resistance = (4 / D).sum() * h + (1 / D[0] + 1 / D[-1]) * h / 2
    assert D[0] * (1 - u[0]) / h == pytest.approx(1 / resistance, rel=1e-12)


def test_what_a_small_array_means():
    """Two by two is a tensor, and two numbers are one for each axis, as they were before arrays."""
    square, kinds = np.array([[2.0, 0.5], [0.5, 1.0]]), ("periodic",) * 2

    def dense(diffusion):
        return pde.elliptic((2, 3), diffusion=diffusion).to_dense()

    assert_same(dense(square), dense([["2", "0.5"], ["0.5", "1"]]))
    assert_same(dense(list(square)), dense(square))
    assert_same(dense(np.array([2, 3])), assembled([np.array([[2]]), np.array([[3]])], (2, 3), kinds))
    assert_same(dense((square, square)), assembled([square] * 2, (2, 3), kinds))
    Dx, Dy = medium(4, 2), medium(4, 2, seed=1)
    for each in ((Dx, Dy), [Dx.tolist(), Dy], np.stack([Dx, Dy]), [[Dx, 0], [0, Dy]]):
        assert_same(dense(each), assembled([Dx, Dy], (2, 3), kinds))
    assert_same(dense((Dx, "3")), assembled([Dx, np.array([[3]])], (2, 3), kinds))
    assert_same(dense(sparse.csr_array(Dx)), dense(Dx.tolist()))


def test_a_closed_cell_lets_nothing_through():
    D = np.array([1.0, 0, 0, 4])
    assert_same(pde.elliptic(3, diffusion=D).to_dense(), assembled([D], (3,), ("periodic",)))


def rings(qubits):
    """The forward shift along each axis."""
    ones = [np.eye(2**n) for n in qubits]
    return np.kron(np.roll(ones[0], 1, 1), ones[1]), np.kron(ones[0], np.roll(ones[1], 1, 1))


@pytest.mark.usefixtures("either_way")
def test_a_tensor_of_arrays():
    qubits, kinds = (3, 2), ("periodic",) * 2
    D = [[medium(4, 2) + 2, medium(2, 3, seed=1) / 3 - 1.5], [None, medium(3, 2, seed=2) + 2]]
    D[1][0] = D[0][1]
    one, expected = np.eye(32), 0
    sides = [((S - one) * 2**n, (one - S.T) * 2**n) for S, n in zip(rings(qubits), qubits)]
    for G, (i, j) in itertools.product(itertools.product(*sides), np.ndindex(2, 2)):
        expected = expected + G[i].T @ np.diag(at_points(D[i][j], qubits, kinds)) @ G[j] / 4
    assert_same(pde.elliptic(qubits, diffusion=D).to_dense(), expected)


@pytest.mark.usefixtures("either_way")
def test_a_velocity_is_differenced_as_a_product():
    qubits, kinds, c = (3, 2), ("periodic",) * 2, (medium(4, 2) - 5, medium(2, 4, seed=1))
    parts = zip(rings(qubits), qubits, c)
    expected = -sum((S - S.T) * 2 ** (n - 1) @ np.diag(at_points(own, qubits, kinds)) for S, n, own in parts)
    assert_same(pde.adr(qubits, diffusion=0, velocity=c).to_dense(), expected)


@pytest.mark.usefixtures("either_way")
def test_a_wave_has_the_diffusion_of_its_squared_speed():
    qubits, kinds, c = (3, 2), ("dirichlet", "periodic"), medium(3, 2)
    M = pde.wave(qubits, speed=c, boundary=kinds).to_dense()
    assert_same(-(M @ M)[:32, :32], assembled([c**2] * 2, qubits, kinds))


@pytest.mark.parametrize(
    ("cells", "mask_cells"), [((2, 3), (2, 2)), ((3, 5), (6, 5)), ((16, 8), (4, 5)), ((4, 4), (16, 8))]
)
def test_a_mask_as_the_domain(cells, mask_cells):
    """Either array may be boxes or a table."""
    qubits, kinds, D, mask = (4, 3), ("dirichlet", "periodic"), medium(*cells), medium(*mask_cells) > 3
    inside = at_points(mask, qubits, kinds)
    whole = assembled([D, D], qubits, kinds)
    A = pde.elliptic(qubits, diffusion=D, inside=mask, boundary=kinds)
    assert_same(A.to_dense(), whole * np.equal.outer(inside, inside))
    if cells == (16, 8):
        expected = np.linalg.solve(whole[inside][:, inside], np.ones(inside.sum()))
        assert_same(bw.solve(A, 1, tol=1e-4).x[inside], expected, 1e-3)


def test_a_mask_on_a_large_mesh():
    D, mask, qubits, kinds = medium(8, 8), medium(16, 16, seed=1) > 4, (20, 20), ("dirichlet", "periodic")
    A = pde.elliptic(qubits, diffusion=D, inside=mask, boundary=kinds)
    for point in itertools.product([0, 2**16 - 1, 2**16, 2**17, 2**20 - 1], repeat=2):
        is_inside = value_at(mask, point, qubits, kinds)
        whole = column([D, D], point, qubits, kinds).items()
        expected = {
            (i << 20) + j: entry
            for (i, j), entry in whole
            if value_at(mask, (i, j), qubits, kinds) == is_inside
        }
        found = A.column((point[0] << 20) + point[1])
        assert {row: entry for row, entry in found.items() if abs(entry) > 1} == pytest.approx(expected)


def load(D, qubits, kinds, left, flux):
    """What the value ``left(y)`` on x = 0 and the flux on x = 1 add to b."""
    h, values = spacing(qubits[0], kinds[0]), at_points(D, qubits, kinds).reshape(2 ** qubits[0], -1)
    y = (np.arange(2 ** qubits[1]) + GAPS[kinds[1]][0]) * spacing(qubits[1], kinds[1])
    b = np.zeros(values.shape)
    b[0], b[-1] = values[0] * left(y) / h**2, values[-1] * flux / h
    return b.ravel()


@pytest.mark.parametrize(
    ("qubits", "shape", "method", "is_large"),
    [
        ((3, 3), (3, 4), "auto", False),
        ((4, 3), (4, 4), "preconditioned", False),
        ((4, 3), (4, 4), "preconditioned", True),
    ],
)
def test_solving_with_boundary_data(qubits, shape, method, is_large, monkeypatch):
    if is_large:
        for name in ("CHEAP_QUBITS", "LISTED_QUBITS", "DIFFERENCED_QUBITS", "SPARSE_QUBITS"):
            monkeypatch.setattr(thresholds, name, 0)
    D, kinds = medium(*shape), ("mixed", "neumann")
    A = pde.elliptic(qubits, diffusion=D, boundary=boundary(kinds))
    b = pde.rhs(A, 1, values=("1 + cos(pi*y)", None), flux=((None, 2), None))
    vector = 1 + load(D, qubits, kinds, lambda y: 1 + np.cos(np.pi * y), 2)
    assert_same(b.to_vector(), vector)
    expected = np.linalg.solve(assembled([D, D], qubits, kinds), vector)
    found = bw.solve(A, b, method=method, tol=1e-3).x
    assert np.linalg.norm(found - expected) <= 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("is_large", [False, True])
def test_heat_with_boundary_data(is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr(thresholds, "CHEAP_QUBITS", 0)
    D, qubits, kinds, t = medium(4, 2), (4, 2), ("mixed", "neumann"), 0.002
    M = pde.adr(qubits, diffusion=D, boundary=boundary(kinds))
    matrix, start = -assembled([D, D], qubits, kinds), np.linspace(1, 2, 64)
    steady = np.linalg.solve(-matrix, load(D, qubits, kinds, lambda y: 1 + y, 0))
    expected = steady + linalg.expm(t * matrix) @ (start - steady)
    found = bw.evolve(M, start, t, source=pde.rhs(M, values=("1 + y", None)), tol=1e-3).x
    assert np.linalg.norm(found - expected) <= 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("options", [{}, {"max_work": 0}, {"max_work": 7}, {"optimize": "t"}])
@pytest.mark.parametrize(("shape", "turn"), [((8, 4), 0), ((5, 7), 0), ((4, 8), 1j)])
def test_the_circuit_of_a_map(shape, turn, options, monkeypatch):
    monkeypatch.setattr(maps, "_FEW_POINTS", 0)
    values, qubits = medium(*shape) - 4 + turn * medium(*shape, seed=1), (4, 4)
    enc = bw.encode(pde.field(qubits, values), **options)
    expected = np.diag(at_points(values, qubits, ("periodic",) * 2))
    assert_same(enc.alpha * enc.block(), expected, 1e-10)
    assert enc.plain.num_work <= options.get("max_work", 100)


@pytest.mark.parametrize(("qubits", "shape"), [((5, 4), (8, 4)), ((4, 4), (3, 5)), ((8,), (32,))])
def test_the_circuit_of_an_operator(qubits, shape):
    """Each diagonal is a table under a control, which must do nothing where that control is off."""
    D, kinds = medium(*shape), ("dirichlet", "periodic")[: len(qubits)]
    enc = bw.encode(pde.elliptic(qubits, diffusion=D, boundary=boundary(kinds)), optimize="alpha")
    assert_same(enc.alpha * enc.block(), assembled([D] * len(qubits), qubits, kinds), 1e-10)


def test_the_circuit_of_an_operator_on_a_large_mesh():
    D, qubits, kinds, size = medium(4, 3), (20, 20), ("dirichlet", "periodic"), 2**20
    enc = bw.encode(pde.elliptic(qubits, diffusion=D, boundary=kinds))
    assert enc.alpha <= 80.001 * size**2
    assert enc.resources().cx < 20_000
    assert bw.verify(enc, backends=["native"]).ok


def test_heat_on_a_large_mesh_takes_few_queries():
    enc = bw.expm(pde.adr(20, diffusion=medium(4), boundary="dirichlet"), 4.0**-22, method="qsvt")
    assert enc.error_is_proved
    assert enc.alpha < 1.1
    assert enc.queries < 15


@pytest.mark.parametrize(("qubits", "shape"), [((20, 20), (7, 4)), ((8, 8), (256, 256))])
def test_the_bounds_are_the_array_s_own(qubits, shape):
    values = medium(*shape)
    mesh = make_mesh(qubits, 1, "dirichlet")
    found = mesh.coefficient(mesh.formula("D", values)).bounds
    assert found == pytest.approx((values.min(), values.max()), abs=1e-10)


def test_a_random_medium_costs_little_more_than_a_plate():
    D = medium(16, 16)
    D[3, 4], D[9, 2] = 1, 10

    def inverse(diffusion):
        A = pde.elliptic((20, 20), diffusion=diffusion, boundary="dirichlet")
        return bw.inverse(A, method="preconditioned", tol=1e-6)

    found, plate = inverse(D), inverse("1 + 9*step(x - 0.5)")
    assert found.error_is_proved and found.alpha <= 1.001 * plate.alpha
    assert found.resources().cx <= 1.5 * plate.resources().cx


def spoilt(value, shape=(4, 4)):
    values = medium(*shape).astype(type(value))
    values[1, 2] = value
    return values


@pytest.mark.parametrize(
    ("qubits", "arguments", "message"),
    [
        (
            (3, 3),
            {"diffusion": spoilt(-0.5)},
            r"diffusion: .* not be negative, but its entry \[1, 2\] is -0.5",
        ),
        ((3, 3), {"diffusion": [[spoilt(-0.5), 0.1], [0.1, 1]]}, "not be negative"),
        ((3, 3), {"diffusion": spoilt(1j)}, r"must be real, but its entry \[1, 2\]"),
        ((3, 3), {"reaction": spoilt(np.nan)}, r"reaction: .* entry \[1, 2\] is NaN or infinite"),
        ((3, 3), {"velocity": (0, spoilt(np.inf))}, "velocity: .* NaN or infinite"),
        ((3, 3), {"reaction": np.ma.masked_less(spoilt(-9.0), 0)}, r"entry \[1, 2\] is NaN"),
        ((3, 3), {"diffusion": medium(16)}, r"each of the mesh's 2 axes, but its shape is \(16,\)"),
        ((3, 3), {"diffusion": medium(4, 4, 4)}, r"its shape is \(4, 4, 4\)"),
        ((3,), {"reaction": medium(4, 4)}, r"its shape is \(4, 4\)"),
        ((3, 3), {"reaction": np.zeros((0, 4))}, "empty"),
        ((3, 3), {"diffusion": medium(16, 4)}, r"finer than the mesh's \(8, 8\) points"),
        (
            (20, 20),
            {"diffusion": medium(64, 64)},
            "4,096 cells, but a mesh of over 2.18 points takes at most",
        ),
        ((3, 3), {"diffusion": medium(4, 4), "order": 4}, "needs order=2"),
        ((3, 3), {"inside": medium(4, 4)}, "inside must be 1 in the domain"),
        ((20, 20), {"inside": np.eye(4) / 2}, "inside must be 1 in the domain"),
        ((20, 20), {"inside": np.zeros((4, 4), bool)}, "the domain is empty"),
        (
            (20, 20),
            {"diffusion": [[1, spoilt(99.0, (24, 24)) / 20], [spoilt(99.0, (24, 24)) / 20, 1]]},
            "not positive definite: it has the eigenvalue -3.95",
        ),
        (
            (8, 8),
            {"diffusion": [[11, spoilt(12.0, (64, 64))], [spoilt(12.0, (64, 64)), 11]]},
            "eigenvalue -1",
        ),
        ((8, 8, 8), {"diffusion": medium(10, 10, 10)}, "takes at most 682"),
        ((20, 20), {"diffusion": [[9, spoilt(1.0, (12, 12))], [spoilt(2.0, (12, 12)), 99]]}, "not symmetric"),
        ((3, 3), {"diffusion": "rock.csv"}, "give pathlib.Path"),
    ],
)
def test_bad_arrays(qubits, arguments, message):
    with pytest.raises(bw.BlockwaveError, match=message):
        pde.adr(qubits, **arguments)
