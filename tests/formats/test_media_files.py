"""Files as coefficients, in Python and on the command line."""

import json

import numpy as np
import pytest
from scipy import io

import blockwave as bw
from blockwave.cli.app import main

ROCK = np.random.default_rng(0).uniform(1, 10, (4, 3)).round(2)
X, Y = (np.arange(4) + 0.5) / 4, (np.arange(3) + 0.5) / 3
LINES = [[x, round(y, 3), ROCK[i, j]] for j, y in enumerate(Y) for i, x in enumerate(X)]


def table(rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def values_in(path, shape):
    """The cells' values, read back from the first point of each."""
    field = bw.pde.field((4,) * len(shape), path).to_dense().diagonal().reshape((16,) * len(shape))
    return field[np.ix_(*(np.ceil(np.arange(cells) * 16 / cells).astype(int) for cells in shape))]


@pytest.mark.parametrize(
    "text",
    [
        table(ROCK),
        "Permeability, in darcy\n\n" + table(ROCK, ";").replace(".", ","),
        table([["", 0, 1, 2], *([i, *row] for i, row in enumerate(ROCK))]),
        table([["a", "b", "c"], *ROCK]),
        table([["y\\x", *X], *([round(y, 3), *row] for y, row in zip(Y[::-1], ROCK.T[::-1]))]),
        table([["x", "y", "k"], *LINES]),
        table([["k", "y", "x"], *(line[::-1] for line in LINES)]),
        table([["", "x", "y", "k"], *([i, *line] for i, line in enumerate(LINES))]),
        table([["x", "y", "k", "remark"], *([*line, "checked"] for line in LINES)]),
        table(LINES, " "),
        json.dumps({"k": ROCK.tolist(), "x": X.tolist()}),
    ],
)
def test_text(text, tmp_path):
    (path := tmp_path / "rock.csv").write_text(text)
    assert np.allclose(values_in(path, (4, 3)), ROCK, rtol=1e-14)


@pytest.mark.parametrize(
    "text", ["2.5\n1.5\n4\n", "2.5,1.5,4\n", "depth,k\n30,4\n10,2.5\n20,1.5\n", "k\n2,5\n1,5\n4,0\n"]
)
def test_one_axis(text, tmp_path):
    (path := tmp_path / "layers.csv").write_text(text)
    assert np.allclose(values_in(path, (3,)), [2.5, 1.5, 4], rtol=1e-14)


@pytest.mark.parametrize("text", ["True,False\nTrue,True\n", "[[true, false], [true, true]]", "1 0\n1 1\n"])
def test_masks(text, tmp_path):
    (path := tmp_path / "mask.txt").write_text(text)
    assert np.array_equal(values_in(path, (2, 2)), [[1, 0], [1, 1]])


def test_binary_files(tmp_path):
    np.save(tmp_path / "a.npy", ROCK)
    np.savez(tmp_path / "a.npz", x=X, k=ROCK)
    io.savemat(tmp_path / "a.mat", {"x": X, "k": ROCK})
    io.mmwrite(tmp_path / "a.mtx", ROCK)
    for path in tmp_path.iterdir():
        assert np.allclose(values_in(path, (4, 3)), ROCK, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table([[0, 1, 2], *ROCK]), "two ways"),
        (table([["x", "y", "k"], *LINES[1:]]), "one line for each cell"),
        (table(LINES[1:]), "one line for each cell"),
        (table([["x", "y", "k", "phi"], *([*line, 1] for line in LINES)]), "one column of values"),
        (table([["x", "y", "k"], *([*line[:2], ""] for line in LINES)]), "one column of values"),
        (table([["", *ROCK[0, 1:]], *ROCK[1:]]), "corner is blank"),
        ("1.5,2\n3,nan\n", "line 2, column 2"),
        ("1.5,2\n3,-4\n", r"negative, but its entry \[1, 1\] is -4"),
        ("1.5,2,4\n3,4\n", "ragged"),
    ],
)
def test_bad_files(text, message, tmp_path):
    (path := tmp_path / "rock.csv").write_text(text)
    with pytest.raises(bw.BlockwaveError, match=message):
        bw.pde.elliptic((4, 4), diffusion=path)
    with pytest.raises(bw.BlockwaveError, match=r"diffusion: .*missing\.csv"):
        bw.pde.elliptic((4, 4), diffusion=tmp_path / "missing.csv")


def test_the_command_line(tmp_path, monkeypatch):
    """A file of two by two is a map and no tensor, and the t in a file's name is no time."""
    monkeypatch.chdir(tmp_path)
    np.save("mask, 1.npy", [[True, True], [True, False]])
    options = ["-n", "1,1", "--diffusion", "t.csv,0", "--layout", "labelled", "--inside", "mask, 1.npy"]
    (tmp_path / "t.csv").write_text("0,1\n2,3\n4.5,5\n")
    with pytest.raises(SystemExit, match="0"):
        main(["evolve", *options, "-t", "0.02", "--psi0", "step(0.2 - x)", "--tol", "1e-6", "-o", "u.npy"])
    decay = np.exp(-0.02 * 16 * 2 * 2 * 4.5 / 6.5)  # of the difference between the two points at y = 0
    lone = np.exp(-0.02 * 8 * 2 * 3 * 5 / 8)  # of a point whose neighbour is outside
    assert np.allclose(np.load("u.npy").ravel(), [(1 + decay) / 2, lone, (1 - decay) / 2, 0], atol=1e-5)
