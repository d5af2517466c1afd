"""Tables that could be read in more than one way, and the formats of other programs."""

import bz2
import json
import lzma

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import blockwave as bw
from matrices import assert_close, written

T = np.diag([2.5, 3.5, 4.5, 5.5]) - 1.25 * np.eye(4, k=1) - 0.75 * np.eye(4, k=-1)
B = [1.5, -2.25, 3, 4]
PLACES = np.argwhere(T)


def lines(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def triplets(base, delimiter=" "):
    return lines([(i + base, j + base, T[i, j]) for i, j in PLACES], delimiter)


def octave(kind, fields, body, name="A"):
    return (
        f"# name: {name}\n# type: {kind}\n"
        + "".join(f"# {key}: {value}\n" for key, value in fields.items())
        + body
    )


SQUARE, X = {"rows": 4, "columns": 4}, [0.0, 0.25, 0.5, 0.75]
MATRICES = {
    "triplets.dat": triplets(1),
    "from-zero.csv": "row,col,value\n" + triplets(0, ","),
    "size-line.txt": "4 4 10\n" + triplets(1),
    "text.mat": lines([[f"{value:16.7e}" for value in row] for row in T]),
    "struct.mat": written(scipy.io.savemat, {"Problem": {"A": sparse.csc_array(T), "name": "HB/x", "id": 1}}),
    "labelled.csv": lines([["", *X], *([x, *row] for x, row in zip(X, T))], ","),
    "named-corner.csv": lines([["x", *X], *([x, *row] for x, row in zip(X, T))], ","),
    "printed-frame.txt": lines([X, *([x, *row] for x, row in zip(X, T))]),
    "rows.json": json.dumps(T.tolist()),
    "object.json": json.dumps({"name": "T", "A": T.tolist(), "b": B}, indent=2),
    "mathematica.m": str(T.tolist()).replace("[", "{").replace("]", "}"),
    "literal.m": "A = [" + lines(T).strip().replace("\n", "; ") + "];",
    "repr.txt": repr(T),
    "julia.txt": "4×4 Matrix{Float64}:\n" + lines(T),
    "scaled.txt": "A =\n\n   1.0e+03 *\n\n" + lines(T / 1000),
    "paged.txt": "A =\n\n  Columns 1 through 3\n\n" + lines(T[:, :3]) + "\n  Column 4\n\n" + lines(T[:, 3:]),
    "octave.mat": octave("scalar", {}, "0.25\n\n", "h") + octave("matrix", SQUARE, lines(T)),
    "octave-columns.txt": octave("float matrix", {"ndims": 2}, " 4 4\n" + lines(T.T.reshape(-1, 1))),
    "a.mtx.bz2": bz2.compress(written(scipy.io.mmwrite, sparse.coo_array(T))),
    "a.csv.xz": lzma.compress(lines(T, ",").encode()),
}


@pytest.mark.parametrize("name", MATRICES)
def test_one_matrix_in_many_forms(saved, name):
    assert_close(bw.load(saved(MATRICES[name], name)).to_dense(), T)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.5*^-3\t0\n0\t2.\n", np.diag([0.0015, 2])),
        ("1.5`\t2. + 3.*I\n0\t2.\n", [[1.5, 2 + 3j], [0, 2]]),
        ('"1/2",0\n0,"1/3"\n', np.diag([1 / 2, 1 / 3])),
        ("(1.5,2) (0,0)\n(0,-1) (3,0)\n", [[1.5 + 2j, 0], [-1j, 3]]),
        (
            octave("sparse matrix", {"nnz": 3} | SQUARE, "1 1 2.5\n2 2 3.5\n3 3 4.5\n"),
            np.diag([2.5, 3.5, 4.5, 0]),
        ),
        (octave("diagonal matrix", SQUARE, "1\n2\n3\n4\n"), np.diag([1, 2, 3, 4])),
        (
            octave("complex matrix", {"rows": 2, "columns": 2}, " (2,2) (-1,0)\n (0,0) (5,1e-05)\n"),
            [[2 + 2j, -1], [0, 5 + 1e-5j]],
        ),
        (
            "i j value\n1 1 2.5\n2 2 3.5\n4 3 4.5\n",
            [[2.5, 0, 0, 0], [0, 3.5, 0, 0], [0, 0, 0, 0], [0, 0, 4.5, 0]],
        ),
        (
            "%%MatrixMarket matrix coordinate complex hermitian\n2 2 2\n1 1 1 1e-17\n2 1 0 1\n",
            [[1, -1j], [1j, 0]],
        ),
    ],
    ids=range(9),
)
def test_other_programs_matrices(saved, text, expected):
    assert_close(bw.load(saved(text)).to_dense(), expected)


def test_a_square_table_is_the_matrix_as_typed_with_a_note(saved):
    path = saved("1 1 2.5\n2 2 3.5\n3 3 4.5\n")
    operator = bw.load(path, pad=True)
    assert_close(operator.to_dense()[:3, :3], [[1, 1, 2.5], [2, 2, 3.5], [3, 3, 4.5]])
    assert "--layout triplets" in operator.notes[-1]
    assert_close(bw.load(path, pad=True, layout="triplets").to_dense(), np.diag([2.5, 3.5, 4.5, 0]))


def test_two_readings_are_both_named_and_an_option_settles_it(saved):
    path = saved("1 1 2.5\n2 2 3.5\n")
    with pytest.raises(bw.BlockwaveError, match=r"two ways.*--layout labelled.*--layout triplets"):
        bw.load(path)
    assert_close(bw.load(path, layout="labelled").to_dense(), [[1, 2.5], [2, 3.5]])
    assert_close(bw.load(path, layout="triplets").to_dense(), np.diag([2.5, 3.5]))
    assert_close(bw.load(path, layout="plain", pad=True).to_dense()[:2, :3], [[1, 1, 2.5], [2, 2, 3.5]])
    path = saved("1,25\n2,5\n3,75\n4,1\n")
    with pytest.raises(bw.BlockwaveError, match=r"two ways.*--column 1.*--decimal ,"):
        bw.load_vector(path, 4)
    assert_close(bw.load_vector(path, 4, column=1), [25, 5, 75, 1])
    assert_close(bw.load_vector(path, 4, decimal=","), [1.25, 2.5, 3.75, 4.1])
    path = saved("1,234\t2\n3\t4\n")
    assert [bw.load(path, decimal=mark).column(0)[0] for mark in ",."] == pytest.approx([1.234, 1234])


def test_a_rectangle_is_padded_unless_an_edge_could_be_labels(saved):
    assert_close(bw.load(saved("5,1,7\n2,2,0\n"), pad=True).to_dense()[:2, :3], [[5, 1, 7], [2, 2, 0]])
    path = saved(lines([X, *T], ","))
    with pytest.raises(bw.BlockwaveError, match="--layout"):
        bw.load(path, pad=True)
    assert_close(bw.load(path, layout="labelled").to_dense(), T)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5@3\t0\n0\t2.\n", "line 1, column 1"),
        ("1.5@3,7\n1,2\n3,4\n", "line 1, column 1"),
        ("n/a,7\n1,2\n3,4\n", "line 1, column 1"),
        ("A = 1.5 2.5\n1 2\n3 4\n", "ragged"),
        ("a,7,8\nb,3,4\nc,5,6\n", "square"),
        ("Stiffness x 10^6\n1 2\n3 4\n", "factor"),
        ("%%MatrixMarket tensor coordinate real general\n2 2 1\n1 1 1\n", "not 'tensor'"),
        ("%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n1 1 1 1e-3\n", "diagonal"),
        (octave("matrix", SQUARE, lines(T[:3])), "truncated"),
        (octave("sparse matrix", {"nnz": 1} | SQUARE, "5 1 1\n"), "outside"),
    ],
    ids=range(10),
)
def test_no_number_is_set_aside(saved, text, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.load(saved(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rhs\n1,25\n2,5\n3,75\n4,1\n", [1.25, 2.5, 3.75, 4.1]),
        ("k,rhs\n1,25\n2,5\n3,75\n4,1\n", [25, 5, 75, 1]),
        ("b =\n\n   1.0e-03 *\n\n  1.5000\n  2.5000\n  3.0000\n  4.0000\n", [0.0015, 0.0025, 0.003, 0.004]),
        ("re im\n0 2\n1 -1\n2 0\n3 1\n", [2j, 1 - 1j, 2, 3 + 1j]),
        ("# Re(b) Im(b)\n0 2\n1 -1\n2 0\n3 1\n", [2j, 1 - 1j, 2, 3 + 1j]),
        ("k,imag,real\n0,0,2\n1,1,-1\n2,2,0\n3,3,1\n", [2, 1j - 1, 2j, 3j + 1]),
        ("1.5 + 2.0im\n-2.25 - 1.0im\n3.0 + 0.0im\n4.0 + 1.0im\n", [1.5 + 2j, -2.25 - 1j, 3, 4 + 1j]),
        ("4-element Vector{Float64}:\n 1.5\n -2.25\n 3.0\n 4.0\n", B),
        ("b = [1.5; -2.25; 3; 4];", B),
        (json.dumps(B), B),
        ("b,remark\n1.5,ok\n-2.25,low\n3,ok\n4,ok\n", B),
        ("%%MatrixMarket vector array real general\n4\n1.5\n-2.25\n3\n4\n", B),
        ("%%MatrixMarket vector coordinate real general\n4 2\n1 1.5\n3 3\n", [1.5, 0, 3, 0]),
        ("%%MatrixMarket vector array real general\n4 1\n1.5\n-2.25\n3\n4\n", B),
    ],
    ids=range(14),
)
def test_vectors(saved, text, expected):
    assert_close(bw.load_vector(saved(text), 4), expected)


def test_a_vector_names_its_column_or_its_variable(saved):
    path = saved("x,f\n" + lines(zip(X, B), ","))
    for column, cause in (
        (None, "--column.*'x', 'f'"),
        ("g", "no single column 'g'"),
        (2, "no single column"),
    ):
        with pytest.raises(bw.BlockwaveError, match=cause):
            bw.load_vector(path, 4, column=column)
    for column in ("f", "F", 1, "1", -1):
        assert_close(bw.load_vector(path, 4, column=column), B)
    assert_close(bw.load_vector(path, 4, column=("f", "x")), B + 1j * np.array(X))
    assert_close(bw.load_vector(saved(written(np.save, np.transpose([X, B])), "b.npy"), 4, column=1), B)
    path = saved(written(scipy.io.savemat, {"A": T, "b": B, "x": X}), "system.mat")
    with pytest.raises(bw.BlockwaveError, match="--vector-variable"):
        bw.load_vector(path, 4)
    assert_close(bw.load_vector(path, 4, "b"), B)


def test_a_first_column_that_is_named_as_values_is_no_index(saved):
    with pytest.raises(bw.BlockwaveError, match="--column"):
        bw.load_vector(saved("f,x\n" + lines(zip([1, 2, 3, 4], X), ",")), 4)
