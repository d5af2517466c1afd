import gzip
import pickle
import zipfile

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import blockwave as bw
from blockwave.formats.market import read_market
from blockwave.formats.request import FileRequest
from blockwave.formats.tables import read_table
from blockwave.formats.text import decode
from matrices import assert_close, rough_vector, written

MATRIX = np.array([[1.5, -2], [0.25, 1234.5]])
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n0.25,1234.5",
        "1.5, -2,\r\n\r\n0.25, 1234.5,\r\n,,\r\n",
        "1.5\t-2\r0.25\t1234.5\r",
        "  1.5    -2\n 0.25 \t 1234.5  # note\n",
        "1,5;-2\n0,25;1234,5\n",
        "sep=;\n1,5;-2\n0,25;1.234,5\n",
        "1,5 -2\n0,25 1234,5\n",
        "1,5\t-2\n0,25\t1\xa0234,5\n",
        '"1,5","-2"\n"0,25","1234,5"\n',
        '1.5,-2\n0.25,"1,234.5"\n',
        "1.5D+00 -2.0d0\n2.5D-01 1.2345E3\n",
        "Stiffness matrix, run 3, 2024\n\n1.5,−2\n.25,+1234.5\n",
        "Matrix 7\n1.5 -2\n0.25 1234.5\n",
        "a,b\n1.5,-2\n0.25,1234.5\n",
        "0,1\n1.5,-2\n0.25,1234.5\n",
        "0,1.5,-2\n1,0.25,1234.5\n",
        ",0,1\n0,1.5,-2\n1,0.25,1234.5\n",
        "index,0,1\n0,1.5,-2\n1,0.25,1234.5\n",
        "Unnamed: 0,a,b\n0,1.5,-2\n1,0.25,1234.5\n",
        "      0       1\n0  1.50    -2.0\n1  0.25  1234.5\n",
        '"","V1","V2"\n"1",1.5,-2\n"2",0.25,1234.5\n',
        ";a;b\na;1,5;-2\nb;0,25;1234,5\n",
        ",,\n,1.5,-2\n,0.25,1234.5\n",
        "```\n[[1.5, -2],\n [0.25, １２３４．５]]\n```",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_tables_as_people_save_them(saved, text, encoding):
    assert_close(bw.load(saved(text.encode(encoding), "A.CSV")).to_dense(), MATRIX)


@pytest.mark.parametrize(
    "text",
    [
        "1+2i,-3i\n4,5-1e-1i",
        " (1+2j) (-0-3j)\n (4+0j) (5-0.1j)",
        "1 + 2i   0 - 3i\n4 + 0i   5 - 0.1i",
        "1+2J;-3J\n4;5-0,1J",
    ],
)
def test_complex_entries(saved, text):
    assert_close(bw.load(saved(text)).to_dense(), [[1 + 2j, -3j], [4, 5 - 0.1j]])


def test_a_square_table_keeps_a_first_row_that_looks_like_a_header(saved):
    assert_close(bw.load(saved("0,1\n1,0\n")).to_dense(), [[0, 1], [1, 0]])
    assert_close(bw.load(saved("Größe\n1,2\n3,4\n".encode("cp1252"))).to_dense(), [[1, 2], [3, 4]])


@pytest.mark.parametrize("layout", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
@pytest.mark.parametrize("field", ["real", "integer", "complex"])
def test_matrix_market(saved, layout, symmetry, field):
    a = rough_vector(16).reshape(4, 4)
    a = {"real": a.real, "integer": (9 * a.real).astype(int), "complex": a}[field]
    a = {"general": a, "symmetric": a + a.T, "skew-symmetric": a - a.T, "hermitian": a + a.conj().T}[symmetry]
    data = written(scipy.io.mmwrite, layout(a), symmetry=symmetry)
    assert_close(bw.load(saved(data, "a.mtx")).to_dense(), a)
    assert_close(bw.load(saved(gzip.compress(data), "A.MTX.GZ")).to_dense(), a)


def test_matrix_market_patterns_and_fortran_exponents(saved):
    pattern = "%%MatrixMarket matrix coordinate pattern symmetric\n% note\n\n2 2 2\n1 1\n2 1\n"
    assert_close(bw.load(saved(pattern, "a.mtx")).to_dense(), [[1, 1], [1, 0]])
    fortran = (BANNER + "2 2 1\n\n 2\t1   1.5D+02").replace("\n", "\r\n").encode("utf-16")
    assert_close(bw.load(saved(fortran, "a.txt")).to_dense(), [[0, 0], [150, 0]])


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.NPY", written(np.save, MATRIX)),
        ("a.npz", written(np.savez_compressed, A=MATRIX, b=[1, 2], h=0.1)),
        ("a.npz", written(sparse.save_npz, sparse.csr_array(MATRIX))),
        ("a.npz", written(sparse.save_npz, sparse.dia_matrix(MATRIX))),
        ("a.mat", written(scipy.io.savemat, {"A": MATRIX, "b": [1, 2], "title": "ab"})),
        ("a.MAT", written(scipy.io.savemat, {"A": sparse.csc_array(MATRIX)}, do_compression=True)),
        ("a.mat", written(scipy.io.savemat, {"A": MATRIX}, format="4")),
    ],
    ids=range(7),
)
def test_binary_files_whole_and_truncated(saved, name, data):
    assert_close(bw.load(saved(data, name)).to_dense(), MATRIX)
    for length in range(1, len(data) - 1, 7):
        try:  # a cut may fall after the matrix, in a variable that is not needed
            assert_close(bw.load(saved(data[:length], name)).to_dense(), MATRIX)
        except bw.BlockwaveError as error:
            assert name in str(error)


def test_choosing_among_several_matrices(saved):
    path = saved(written(scipy.io.savemat, {"K": MATRIX, "M": np.eye(2)}), "a.mat")
    with pytest.raises(bw.BlockwaveError, match=r"K \(2, 2\), M .*--variable"):
        bw.load(path)
    assert_close(bw.load(path, variable="K").to_dense(), MATRIX)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("b.txt", "1.5\n-2\n3\n"),
        ("b.csv", "1.5,-2,3"),
        ("b.csv", "0\n1.5\n-2\n3\n"),
        ("b.csv", ",b\n0, 1.5\n1, -2\n2, 3\n"),
        ("b.csv", "Wert\n1,5\n-2\n3\n"),
        ("b.mtx", written(scipy.io.mmwrite, np.array([[1.5], [-2], [3]]))),
        ("b.npy", written(np.save, [1.5, -2, 3])),
        ("b.mat", written(scipy.io.savemat, {"A": np.eye(3), "b": [1.5, -2, 3]})),
    ],
    ids=range(8),
)
def test_vectors(saved, name, data):
    assert_close(bw.load_vector(saved(data, name), 3), [1.5, -2, 3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [("0,5\n1,5\n", "decimal commas"), (",b\n0,\n1,\n", "0 columns"), ("n/a\n1\n", "line 1")],
)
def test_doubtful_vectors(saved, text, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.load_vector(saved(text), 2)


def huge_npy(stream):
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "<f8", "fortran_order": False, "shape": (2**20, 2**20)}
    )


def huge_npz(stream):
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("A.npy", written(huge_npy))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "", "empty"),
        ("a.csv", " \n# only a note\n", "empty"),
        ("a.csv", "a,b\n", "no row of numbers"),
        ("a.csv", "1,2\n3\n", "line 2 has 1 values"),
        ("a.csv", "1,2,4\n3,4,5\n", "square.* 2 rows and 3 columns"),
        ("a.csv", "1,2\n3,nan\n", "line 2, column 2.*NaN"),
        ("a.csv", "1,2\n,4\n", "line 2, column 1: the cell is empty"),
        ("a.csv", "#DIV/0!,2\n3,4\n", "line 1, column 1"),
        ("a.csv", "1,(2)\n3,4\n", "line 1, column 2"),
        ("a.csv", "1,1_0\n3,4\n", "line 1, column 2"),
        ("a.tsv", "1,234\t2\n3\t4\n", "line 1: '1,234' is ambiguous"),
        ("a.csv", "1.5;2\n3,5;4\n", "mixes decimal"),
        ("a.csv", ",b,a\na,1,2\nb,3,4\n", "another order"),
        ("a.csv", b"\x01\x00\x00\x02" + bytes(range(1, 99)), "binary"),
        ("a.mtx", "2 2 1\n1 1 1\n", "line 1"),
        ("a.mtx", BANNER, "truncated"),
        ("a.mtx", BANNER + "2 2 2\n1 1 1\n", "truncated.*promises 2"),
        ("a.mtx", BANNER + "2 2 2\n1 1 1\n2 2\n", "line 4"),
        ("a.mtx", BANNER + "2 2 1\n1 1 0,5\n", "line 3.*commas"),
        ("a.mtx", BANNER + "2 2 1\n0 1 1\n", "line 3.*counts from 1"),
        ("a.mtx", BANNER + "2 2 1\n% c\n1 1 nan\n", "line 4.*NaN"),
        ("a.mtx", BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "line 3.*both"),
        ("a.mtx", BANNER + f"{2**40} {2**40} 1\n1 1 1\n", "limit"),
        ("a.mtx", BANNER + f"2 2 {10**12}\n1 1 1\n", "limit"),
        ("a.mtx", BANNER.replace("coordinate", "array") + "1000000 1000000\n1\n", "limit"),
        ("a.mtx.gz", gzip.compress(BANNER.encode())[:-9], "truncated"),
        ("a.npy", written(huge_npy), "limit"),
        ("a.npz", written(huge_npz), "limit"),
        ("a.npy", written(np.save, np.eye(2, dtype=object)), "pickled"),
        ("a.npz", written(np.savez, A=np.eye(2, dtype=object)), "pickled"),
        ("a.npy", pickle.dumps(np.eye(2)), "another format"),
        (
            "a.npz",
            written(np.savez, format="csr", shape=[2, 2], data=[1], indices=[99], indptr=[0, 1, 1]),
            "damaged",
        ),
        ("a.mat", "MATLAB 7.3 MAT-file", "-v7"),
    ],
    ids=range(33),
)
def test_an_error_names_the_file_and_the_place(saved, name, content, cause):
    with pytest.raises(bw.BlockwaveError, match=f"{name}: .*{cause}"):
        bw.load(saved(content, name))


def test_no_such_file(tmp_path):
    for path, cause in ((tmp_path / "a.csv", "No such file"), (tmp_path, "directory"), (3, "path")):
        with pytest.raises(bw.BlockwaveError, match=cause):
            bw.load(path)


WORDS = [*'0123.,,;; \t\n\n\n"-+eDij()#[]/*', "nan", "a", "1,5", "1e999", "\r"]
SOUP = st.lists(st.sampled_from(WORDS), max_size=25).map("".join)


@settings(max_examples=1500)
@given(st.binary(max_size=30) | (st.text(max_size=30) | SOUP).map(str.encode), st.sampled_from([None, 1, 2]))
def test_any_bytes_give_a_table_or_our_error(data, vector_size):
    for read in (
        lambda: sparse.coo_array(read_table(decode(data), FileRequest(vector_size)).array).data,
        lambda: read_market(BANNER + "2 2 1\n" + decode(data)).data,
    ):
        try:
            assert np.isfinite(read()).all()
        except bw.BlockwaveError as error:
            assert len(str(error).splitlines()) == 1
