import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import LaplacianNd, aslinearoperator

import blockwave as bw
import matrices as m
import strategies


def cx(operator):
    return bw.encode(operator).resources().cx


def found(matrix, **options):
    """The fitted operator, after checking its entries, its error bound and its formula."""
    operator, size = bw.from_matrix(matrix, **options), len(matrix)
    difference = operator.to_dense() - np.pad(matrix, (0, 2**operator.num_qubits - size))
    largest = np.abs(matrix).max()
    assert np.abs(difference).max() <= (options.get("tol", 1e-9) + 1e-15) * largest
    allowed = operator.error + 1e-14 * largest
    assert m.schur(difference) <= allowed or np.linalg.norm(difference, 2) <= allowed  # the first is quicker
    m.assert_close(
        bw.parse(str(operator), operator.num_qubits).to_dense(), operator.to_dense(), 1e-13 * largest
    )
    return operator


@pytest.mark.parametrize("n", [2, 3, 4, 6, 9])
def test_a_matrix_costs_what_its_formula_does(n):
    operator = found(m.w2(n))
    assert str(operator) == "0.4 + 0.3*cos(2*k) + 0.2*L + 0.1*R"
    assert cx(operator) == cx(bw.parse(m.W2, n))
    assert cx(found(m.elliptic(n))) == cx(bw.pde.elliptic(n, reaction="1.5 + cos(2*x)"))


@st.composite
def structured(draw):
    n = draw(st.integers(6, 9))
    omega = draw(st.sampled_from([0.37, 2.0, 0.123, 1.2345678]))
    operator = 0
    for by in draw(st.lists(st.integers(-3, 3), min_size=1, max_size=3, unique=True)):
        coefficient = draw(strategies.weights) * bw.identity(n)
        for harmonic in draw(st.lists(st.integers(1, 3), max_size=2, unique=True)):
            wave = draw(st.sampled_from([bw.cos, bw.sin]))(n, omega, draw(strategies.phases))
            coefficient += draw(strategies.weights) * (
                wave if harmonic == 1 else bw.fourier(n, omega, cos=[0] * (harmonic - 1) + [1])
            )
        shift = bw.shift(n, by, wrap=draw(st.booleans()))
        operator += shift @ coefficient if draw(st.booleans()) else coefficient @ shift
    return operator


@settings(max_examples=60)
@given(structured(), st.sampled_from(["mtx", "npz", "mat"]))
def test_to_a_file_and_back_at_the_same_cost(tmp_path_factory, operator, suffix):
    path, matrix = tmp_path_factory.mktemp("trip") / f"a.{suffix}", operator.to_sparse()
    write = {
        "mtx": scipy.io.mmwrite,
        "npz": sparse.save_npz,
        "mat": lambda p, a: scipy.io.savemat(p, {"A": a}),
    }
    write[suffix](path, matrix)
    loaded = bw.load(path)
    m.assert_close(loaded.to_dense(), matrix.toarray(), 1e-11)
    assert cx(loaded) <= cx(operator)
    assert bw.encode(loaded).alpha == pytest.approx(bw.encode(operator).alpha)


@given(strategies.operators(5))
def test_any_matrix_is_described_correctly(pair):
    enc = bw.encode(found(pair[1]))
    assert np.linalg.norm(enc.alpha * enc.block() - pair[1], 2) <= enc.error + 1e-11


def test_slow_close_and_off_grid_frequencies():
    k = np.arange(1024)
    values = 3 + np.cos(0.0005 * k + 1) + 0.5 * np.cos(1.234567 * k) + 0.1 * np.sin(1.2351 * k)
    operator = found(np.diag(values))
    omegas = sorted(float(term[0].band.omega) for _, term in operator.terms if term)
    assert omegas[3:] == [0.0005, 1.234567, 1.2351]


def test_aliased_harmonics_and_periods_are_recognised():
    series = sum(m.cos(8, 0.37 * j, j) / j for j in range(1, 16))
    assert cx(found(series)) <= 6 * 8 + 60
    assert cx(found(m.cos(9, np.pi / 8))) == 5


def test_a_rounded_matrix():
    rounded = np.round(m.w2(7), 6)
    exact = found(rounded)
    assert "no periodic structure" in exact.notes[0]
    assert "--tol 1e-06" in exact.notes[0]
    enc = bw.encode(found(rounded, tol=1e-6))
    assert enc.resources().cx == cx(bw.parse(m.W2, 7))
    assert 1e-7 < np.linalg.norm(enc.alpha * enc.block() - rounded, 2) <= enc.error < 1e-6


def test_entries_that_break_the_pattern_cost_linearly():
    costs = []
    for n in (7, 9):
        matrix = m.w2(n)
        matrix[0, :2], matrix[-1, -2:], matrix[40, 40], matrix[50, 3] = (1, 0), (0, 1), 5, 2
        enc = bw.encode(found(matrix))
        m.assert_encodes(enc, matrix)
        costs.append(enc.resources().cx)
    assert costs[1] - costs[0] <= 2 * (14 + 6 * 6)


def test_one_wrong_entry_in_a_million_is_found_without_a_dense_matrix():
    size = 2**20
    k = np.arange(size)
    values = 1 + 0.3 * np.cos(2 * k) + 0.1 * np.cos(0.01234 * k + 1)
    values[654_321] += 1e-6
    operator = bw.from_matrix(
        sparse.diags([np.full(size - 1, 0.2), values, np.full(size - 1, 0.1)], [-1, 0, 1])
    )
    assert operator.column(654_321)[654_321] == pytest.approx(values[654_321], abs=1e-11)
    enc = bw.encode(operator)
    assert enc.resources().cx < 20 * 20
    assert bw.verify(enc, "native").ok


@pytest.mark.parametrize("size", [2, 4, 16])
@pytest.mark.parametrize("kind", [np.real, np.asarray])
def test_a_dense_matrix(size, kind):
    matrix = kind(m.rough_vector(size * size)).reshape(size, size)
    m.assert_encodes(enc := bw.encode(found(matrix)), matrix)
    assert size < 16 or enc.resources().cx <= 2.5 * size**2


def test_an_arbitrary_diagonal_is_exact_and_explained():
    matrix = np.diag(m.rough_vector(128).real) + m.shift(7)
    operator = found(matrix)
    m.assert_encodes(bw.encode(operator), matrix)
    assert operator.notes == (
        "the band at offset 0 has no periodic structure, so the circuit is large: O(N) gates a band",
    )
    assert cx(operator) < 3 * 128


def test_an_arbitrary_diagonal_still_gets_the_square_root_solver():
    matrix, b = (
        np.diag(513 + np.random.default_rng(0).random(16)) - 256 * (m.shift(4) + m.shift(4, -1)),
        m.rough_vector(16),
    )
    result = bw.solve(found(matrix), b)
    assert m.relative_error(result.x, np.linalg.solve(matrix, b)) <= 1e-6
    assert result.queries < 250


def test_a_two_dimensional_laplacian():
    line = 2 * np.eye(16) - np.eye(16, k=1) - np.eye(16, k=-1)
    matrix = np.kron(line, np.eye(16)) + np.kron(np.eye(16), line)
    enc = bw.encode(found(matrix))
    m.assert_encodes(enc, matrix)
    assert enc.alpha == 8
    assert enc.resources().cx <= 9 * 8 + 20


@pytest.mark.parametrize("by", [0, 1, -3])
def test_a_repeating_pattern_costs_only_its_period(by):
    matrix = m.shift(8, by) @ np.diag(np.tile(m.rough_vector(16).real, 16))
    m.assert_encodes(enc := bw.encode(found(matrix)), matrix)
    assert enc.resources().cx <= 16 + 7 * 8


def test_a_polynomial_is_not_passed_off_as_a_huge_slow_wave():
    assert bw.encode(found(np.diag(np.linspace(0, 1, 256) ** 2))).alpha == 1


def test_a_fit_keeps_a_hermitian_matrix_hermitian():
    off = np.diag(np.round(1 + 0.2 * np.cos(0.7 * np.arange(31) + 0.3), 6), 1)
    matrix = 3 * np.eye(32) - off - off.T
    assert bw.inverse(found(matrix, tol=1e-6), method="split").queries < 30


@pytest.mark.parametrize("size", [1, 3, 6, 13])
@pytest.mark.parametrize("kind", ["dominant", "no diagonal", "dense"])
def test_padding(size, kind):
    matrix = {
        "dominant": 3 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1),
        "no diagonal": 2 * np.roll(np.eye(size), 1, axis=0),
        "dense": 3 * np.eye(size) + 0.2 * m.rough_vector(size**2).real.reshape(size, size),
    }[kind]
    with pytest.raises(bw.BlockwaveError, match=r"pad=True \(--pad\)"):
        bw.from_matrix(matrix)
    operator, b = found(matrix, pad=True), m.rough_vector(size)
    m.assert_encodes(bw.encode(operator), np.pad(matrix, (0, 2**operator.num_qubits - size)))
    solved = bw.solve(operator, b)
    assert m.relative_error(solved.x, np.linalg.solve(matrix, b)) <= 1e-6
    assert bw.verify(solved.encoding, "native").ok
    assert m.relative_error(bw.evolve(-operator, b, 0.1).x, expm(-0.1 * matrix) @ b) <= 1e-6


@pytest.mark.parametrize(
    "convert",
    [np.ndarray.tolist, np.asfortranarray]
    + [lambda a, t=t: a.astype(t) for t in (np.uint8, np.float16, np.complex64, np.longdouble, object, ">f8")]
    + [
        getattr(sparse, f"{f}_{k}")
        for f in ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")
        for k in ("array", "matrix")
    ],
)
def test_every_kind_of_array(convert):
    matrix = 200 * np.eye(8) + 100 * m.shift(3)
    assert str(bw.from_matrix(convert(matrix))) == "200 + 100*L"


def test_repeated_entries_add_up_and_the_input_is_left_alone():
    matrix = sparse.coo_array((np.array([200, 200, 1], dtype=np.uint8), ([1, 1, 0], [0, 0, 1])), shape=(2, 2))
    m.assert_close(bw.from_matrix(matrix).to_dense(), [[0, 1], [400, 0]])
    assert matrix.data.tolist() == [200, 200, 1]


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([], "empty"),
        ([[1, 2], [3]], "row 1 has 1"),
        (np.ones((2, 4)), "2 rows and 4 columns"),
        (np.ones(4), "two dimensions"),
        (np.zeros((4, 4)), "zero"),
        ([[1, 2], [np.nan, 1]], "row 1, column 0 .* NaN"),
        (sparse.diags([[1, np.inf]], [0]), "row 1, column 1 .* infinite"),
        ([["1", "2"], ["3", "4"]], "numbers"),
        ([[1, None], [3, 4]], "row 0, column 1"),
        (sparse.coo_array(([1], ([0], [0])), shape=(2**40, 2**40)), "limit"),
        (np.broadcast_to(1.0, (2**20, 2**20)), "sparse"),
    ],
)
def test_bad_input(matrix, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.from_matrix(matrix)


@pytest.mark.parametrize("shape", [(2, 3), (5, 2), (1, 4)])
def test_a_rectangle_is_padded(shape):
    operator = bw.from_matrix(np.ones(shape), pad=True)
    size = 2**operator.num_qubits
    m.assert_encodes(bw.encode(operator), np.pad(np.ones(shape), [(0, size - length) for length in shape]))


def test_linear_operators():
    laplacian = LaplacianNd((4, 8), boundary_conditions="dirichlet")
    m.assert_close(bw.from_matrix(laplacian).to_dense(), laplacian.toarray())
    m.assert_close(bw.from_matrix(aslinearoperator(m.w2(3))).to_dense(), m.w2(3))


@pytest.mark.parametrize(
    "rounded",
    [
        lambda a: np.round(a, 4),
        lambda a: np.char.mod("%.6g", a).astype(float),
        lambda a: a.astype(np.float32),
    ],
)
def test_the_advised_tolerance_makes_the_circuit_cheaper(rounded):
    matrix = rounded(30 * m.w2(8))
    exact = bw.from_matrix(matrix)
    advised = float(exact.notes[0].partition("--tol ")[2][:5])
    assert cx(bw.from_matrix(matrix, tol=advised)) < cx(exact) / 4


def unroundable():
    noise, k = m.rough_vector(128).real, np.arange(128)
    yield np.diag(1 + 1e-5 * noise)  # all its digits
    yield np.diag(np.round(noise, 4))  # rounded, but no curve
    yield np.diag(1e6 + (noise > 0))  # short, and meant as it is
    tiny = np.char.mod("%.5g", 1e-6 * noise[1:]).astype(float)
    yield np.diag(np.char.mod("%.5g", 2 + np.cos(k)).astype(float)) + np.diag(
        tiny, 1
    )  # a band would be dropped


@pytest.mark.parametrize("matrix", list(unroundable()), ids=range(4))
def test_no_advice_that_would_lose_data_or_save_nothing(matrix):
    assert "tol" not in "".join(bw.from_matrix(matrix).notes)


def test_a_lack_of_memory_is_our_own_error(monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError("Unable to allocate 384 MiB")

    monkeypatch.setattr(sparse, "csr_array", exhausted)
    for call in (lambda: bw.from_matrix(np.eye(2)), bw.shift(2).to_dense):
        with pytest.raises(bw.BlockwaveError, match=r"more memory.*384 MiB"):
            call()


def test_polynomial_diagonals():
    k = np.arange(1024)
    matrix = np.diag((k - 512.0) ** 2) + np.diag(k[1:] * 3.0, 1)
    matrix[0, 0] += 5
    operator = found(matrix)
    assert (
        str(operator)
        == "262144 - 1024*k + k^2 + 5*entry(0, 0) + 1534.5*band(-1) + 1534.5*band(-1)*chebyshev(1)"
    )
    assert cx(operator) < 400


def test_a_grid_whose_side_is_no_power_of_two():
    matrix = m.kron_sum(m.second_difference(30), m.second_difference(30))
    operator, b = found(matrix, pad=True), m.rough_vector(900)
    enc = bw.encode(operator)
    assert enc.resources().cx <= 937
    assert enc.alpha <= 1.005 * np.linalg.norm(matrix, 2)
    result = bw.solve(operator, b, tol=1e-3)
    assert result.queries == 74
    assert m.relative_error(result.x, np.linalg.solve(matrix, b)) <= 1e-3


def test_three_by_three_blocks():
    inner, outer = m.rough_vector(18).real.reshape(2, 3, 3)
    matrix = np.kron(np.eye(300), inner) + np.kron(np.eye(300, k=1), outer)
    operator = found(matrix, pad=True)
    assert "no periodic structure" not in "".join(operator.notes)
    assert cx(operator) < 1000
    assert bw.encode(operator, optimize="alpha").alpha <= 1.02 * m.schur(matrix)


@pytest.mark.parametrize(
    ("qubits", "ghosts", "boundary"),
    [
        ((5, 5), [(1, 1), (1, 1)], "neumann"),
        ((4, 5), [(0, 1), (0.6, 0.6)], (("dirichlet", "neumann"), bw.pde.Robin(0.5))),
        ((3, 3, 4), [(1, 1), (0, 0), (1, 1)], ("neumann", "dirichlet", "neumann")),
    ],
)
def test_the_ends_of_a_grid_cost_what_they_do_from_pde(qubits, ghosts, boundary):
    matrix = m.kron_sum(*(m.second_difference(2**n, *ends) for n, ends in zip(qubits, ghosts)))
    lengths = [2**n + ends.count(0) / 2 for n, ends in zip(qubits, ghosts)]
    enc, by_pde = (
        bw.encode(found(matrix)),
        bw.encode(bw.pde.elliptic(qubits, boundary=boundary, length=lengths)),
    )
    assert enc.resources().cx <= by_pde.resources().cx
    assert enc.alpha == pytest.approx(by_pde.alpha)


@pytest.mark.parametrize(("size", "table"), [(4, 24), (8, 92)])
def test_nothing_costs_more_than_its_table(size, table):
    generator = np.random.default_rng(0)
    for density in np.linspace(0.3, 1, 20):
        for values in (generator.normal(size=(size, size)), generator.integers(1, 3, (size, size))):
            matrix = values * (generator.random((size, size)) < density)
            enc = bw.encode(matrix)
            m.assert_encodes(enc, matrix)
            assert enc.resources().cx <= table
