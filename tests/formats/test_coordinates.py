"""Columns that hold a grid's coordinates place a file's values, whatever they are called."""

import itertools
import json

import numpy as np
import pytest
from scipy.io import savemat

import blockwave as bw
import matrices as m

X = np.arange(4) / 4
SQUARE, OBLONG = (X, X), (X, X[::2])


def f(x, y):
    return 1 + x + 10 * y + x * y


def on(grid):
    return f(grid[0][:, None], grid[1]).ravel()


def table(header, row, grid=SQUARE, mark=","):
    """A line for each point, with x varying fastest. ``row`` gives its cells from its number, x, y and f."""
    points = [(x, y) for y in grid[1] for x in grid[0]]
    lines = (mark.join(map(str, row(i, x, y, f(x, y)))) for i, (x, y) in enumerate(points))
    return "\n".join([header, *lines]) + "\n"


def usual(i, x, y, value):
    return x, y, value


def swapped(i, x, y, value):
    return y, x, value


NAMES = [
    ("x [m]", "y [m]"), ("x_m", "y_m"), ("x/m", "y/m"), ("x1", "x2"), ("Points:0", "Points:1"),
    ("x-coordinate", "y-coordinate"), ("pos_x", "pos_y"), ("X [µm]", "Y [µm]"), ("x_1", "x_2"),
    ("Position X", "Position Y"), ("coords[0]", "coords[1]"),
]  # fmt: skip


@pytest.mark.parametrize("grid", [SQUARE, OBLONG], ids=["square", "oblong"])
@pytest.mark.parametrize(("x", "y"), NAMES)
def test_the_names_tell_the_axes_apart(saved, grid, x, y):
    for text in (table(f"{x},{y},f", usual, grid), table(f"{y},{x},f", swapped, grid)):
        path, size = saved(text), len(on(grid))
        m.assert_close(bw.load_vector(path, size, column="f", grid=grid), on(grid))
        m.assert_close(bw.load_vector(path, size, grid=grid), on(grid))
        m.assert_close(bw.load_vector(path, size, column="f"), on(grid))


@pytest.mark.parametrize("grid", [SQUARE, OBLONG], ids=["square", "oblong"])
@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("x,y,f\nm,m,K", usual, "f"),
        ("y,x,f\n[m],[m],[K]", swapped, 2),
        ("y,x,f\n(m),(m),-", swapped, None),
        ("# y x f\n# m m K", swapped, "f"),
        ("r,s,f\nm,m,K", usual, "f"),
        ("x [m],y [m],f [K]", usual, "f"),
        ("x,y,z", usual, "z"),
        ("y,x,z", swapped, "z"),
        ("x,y,field", usual, "field"),
        ("x,y,field", usual, None),
        ("east,north,f", usual, "f"),
        ("y,r,f", swapped, "f"),
        ("f,a,b", lambda i, x, y, value: (value, x, y), "f"),
        (",x,y,f", lambda i, *rest: (i, *rest), None),
        (",x,y,f", lambda i, *rest: (i, *rest), "f"),
        ("node,a,b,f", lambda i, *rest: (i + 1, *rest), "f"),
        ("name,x,y,f", lambda i, *rest: (f"p{i}", *rest), None),
        ("", lambda i, *rest: (i, *rest), 3),
        ("x,y,z,f", lambda i, x, y, value: (x, y, 0.5, value), None),
        ("x,y,z,f", lambda i, x, y, value: (0, x, y, value), "f"),
        ("x,y,z,f", lambda i, x, y, value: (x, 7, y, value), "f"),
        ("f,Points:0,Points:1,Points:2", lambda i, x, y, value: (value, x, y, 0), None),
        ("", lambda i, x, y, value: (x, y, 0, value), 3),
        ("j,i,f", lambda i, x, y, value: (i // 4 + 1, i % 4 + 1, value), "f"),
        ("a,b,f", lambda i, x, y, value: (x + 1e-7 * i, y - 1e-7 * i, value), "f"),
    ],
)
def test_other_headers_and_other_columns(saved, grid, header, row, column):
    path = saved(table(header, row, grid))
    m.assert_close(bw.load_vector(path, len(on(grid)), column=column, grid=grid), on(grid))


@pytest.mark.parametrize("header", ["y [m] x [m] f [K]", "% y (m)  x (m)  f (K)", "y x f\n[m] [m] [K]"])
def test_units_among_spaces(saved, header):
    path = saved(table(header, swapped, mark=" "))
    m.assert_close(bw.load_vector(path, 16, column="f", grid=SQUARE), on(SQUARE))


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_three_axes_with_no_names_are_told_apart_by_their_points(saved, order):
    grid = (X, 2 * X, X[::2])
    x, y, z = np.meshgrid(*grid, indexing="ij")
    values = (f(x, y) + 100 * z).ravel()
    rows = np.column_stack([*((x, y, z)[axis].ravel() for axis in order), values])
    path = saved(m.written(np.save, np.random.default_rng(0).permutation(rows)), "a.npy")
    m.assert_close(bw.load_vector(path, 32, column=3, grid=grid), values)


@pytest.mark.parametrize("grid", [SQUARE, OBLONG, (X, 2 * X)], ids=["square", "oblong", "stretched"])
@pytest.mark.parametrize("corner", ["y\\x", "y/x", "y \\ x", "y", "Y [m]\\X [m]", "x\\y", "x"])
def test_the_corner_says_which_axis_the_rows_go_along(saved, grid, corner):
    values = f(grid[0][:, None], grid[1])
    down, across, rows = (*grid, values) if corner[0] == "x" else (*grid[::-1], values.T)
    lines = [(corner, *across), *((label, *row) for label, row in zip(down, rows))]
    path = saved("\n".join(",".join(map(str, line)) for line in lines))
    m.assert_close(bw.load_vector(path, values.size, grid=grid), on(grid))
    m.assert_close(bw.load_vector(path, values.shape), on(grid))


def test_a_corner_beside_counts_and_a_blank_corner_beside_points(saved):
    m.assert_close(bw.load_vector(saved("y\\x,0,1\n0,5,6\n1,7,8\n"), (2, 2)), [5, 7, 6, 8])
    path = saved(",0,0.5\n0,5,6\n2,7,8\n")
    m.assert_close(bw.load_vector(path, 4, grid=([0, 0.5], [0, 2])), [5, 7, 6, 8])


@pytest.mark.parametrize("header", ["x_mm,y_mm,f", "a,b,f", "x,y,z", ""])
def test_the_points_of_another_grid_get_a_warning(saved, header):
    path = saved(table(header, lambda i, x, y, value: (1000 * x, 1000 * y, value)))
    with pytest.warns(bw.BlockwaveWarning, match=r"4 from 0 to 750\) are not the grid's \(4 from 0 to 0.75"):
        m.assert_close(bw.load_vector(path, 16, column=2, grid=SQUARE), on(SQUARE))


@pytest.mark.parametrize("header", ["x_m,y_m,f", "a,b,f"])
def test_a_grid_of_another_shape_keeps_the_files_order_with_a_warning(saved, header):
    other = (np.arange(8) / 8, X[::2])
    with pytest.warns(bw.BlockwaveWarning, match="keep the file's order"):
        found = bw.load_vector(saved(table(header, usual, other)), 16, column="f", grid=SQUARE)
    m.assert_close(found, on(other).reshape(8, 2).T.ravel())


@pytest.mark.parametrize("header", ["x_m,y_m,f", "a,b,f", ""])
@pytest.mark.parametrize("slip", ["NaN", "0.5"])
def test_a_slip_in_one_coordinate_gets_a_warning(saved, header, slip):
    path = saved(table(header, lambda i, x, y, value: (slip if i == 5 else x, y, value)))
    with pytest.warns(bw.BlockwaveWarning):
        bw.load_vector(path, 16, column=2, grid=SQUARE)


def test_an_index_that_is_called_x_gets_a_warning(saved):
    with pytest.warns(bw.BlockwaveWarning, match="4 from 1 to 4"):
        m.assert_close(bw.load_vector(saved("x,f\n1,5\n2,7\n3,6\n4,9"), 4, column="f", grid=X), [5, 7, 6, 9])


def test_axes_that_only_their_order_tells_apart_get_a_note(saved, caplog):
    bw.load_vector(saved(table("north,east,f", swapped)), 16, column="f", grid=SQUARE)
    assert "'north' and then 'east'" in caplog.messages[0]


@pytest.mark.parametrize("header", ["x,y", "r,f", "depth [m],f", "x1,x2"])
def test_one_axis(saved, header):
    def loaded(points):
        text = "\n".join([header, *(f"{x},{x**2 + 3}" for x in points)])
        return bw.load_vector(saved(text), 4, column=1, grid=X)

    m.assert_close(loaded(X[[2, 0, 3, 1]]), X**2 + 3)
    with pytest.warns(bw.BlockwaveWarning, match="not the grid's"):
        m.assert_close(loaded(X + 0.125), (X + 0.125) ** 2 + 3)


@pytest.mark.parametrize("header", ["g,h,f", "u_x,u_y,f", ""])
def test_other_data_beside_the_values_moves_nothing(saved, header):
    for size, grid in ((16, SQUARE), (4, X)):
        rows = np.random.default_rng(size).random((size, 3))
        text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
        m.assert_close(bw.load_vector(saved(text), size, column=2, grid=grid), rows[:, 2])


def test_the_command_line_places_the_values_and_says_what_it_guessed(run, saved):
    path = saved(table("east,north,f", usual))
    said = run("evolve", "-n", "2,2", "-t", "0", "--psi0", str(path), "--column", "f", "-o", "u.npy").err
    assert "'east' and then 'north'" in said
    m.assert_close(np.load("u.npy").ravel(), on(SQUARE))


@pytest.mark.parametrize(
    "names",
    ["y1,x1", "y_1,x_1", "y1,x0", "y_norm,x_norm", "Y Location,X Location", "yc,xc", "cy,cx", "iy,ix"],
)
def test_names_that_differ_in_the_letter_of_the_axis(saved, names):
    m.assert_close(
        bw.load_vector(saved(table(f"{names},f", swapped)), 16, column="f", grid=SQUARE), on(SQUARE)
    )


def test_another_grid_after_the_values_gets_a_warning(saved):
    path = saved(table("f,a,b", lambda i, x, y, value: (value, 1000 * x, 1000 * y)))
    with pytest.warns(bw.BlockwaveWarning, match="not the grid's"):
        m.assert_close(bw.load_vector(path, 16, column="f", grid=SQUARE), on(SQUARE))


@pytest.mark.parametrize("power", [1, 2], ids=["even", "uneven"])
@pytest.mark.parametrize(("header", "column"), [("f,r", 0), ("r,f", 1), ("a,f", 1), ("z,y", 1)])
def test_other_points_on_one_axis_get_a_warning(saved, header, column, power):
    rows = np.insert(np.linspace(0, 1, 4)[:, None] ** power, column, [5, 7, 6, 9], axis=1)
    path = saved("\n".join([header, *(f"{a},{b}" for a, b in rows)]))
    with pytest.warns(bw.BlockwaveWarning, match="not the grid's"):
        m.assert_close(bw.load_vector(path, 4, column=column, grid=X), [5, 7, 6, 9])


def test_an_index_places_the_values(saved):
    m.assert_close(bw.load_vector(saved("k,f\n3,9\n2,6\n1,7\n0,5"), 4, column="f", grid=X), [5, 7, 6, 9])


@pytest.mark.parametrize("cell", ["0.5x", "NaN", "oops"])
def test_a_damaged_coordinate_is_blamed_and_not_the_corner(saved, cell):
    path = saved(f"y\\x,0,0.25,{cell},0.75\n" + "".join(f"{y},1,2,3,4\n" for y in X))
    with pytest.raises(bw.BlockwaveError, match=f"column 4: '{cell}'"):
        bw.load_vector(path, 16, grid=SQUARE)


def container(path, **arrays):
    if path.suffix == ".json":
        path.write_text(json.dumps({name: array.tolist() for name, array in arrays.items()}))
    elif path.suffix == ".npz":
        np.savez(path, **arrays)
    elif path.suffix == ".mat":
        savemat(path, arrays)
    else:
        with path.open("w") as file:
            for name, array in zip(arrays, map(np.atleast_2d, arrays.values())):
                file.write(
                    f"# name: {name}\n# type: matrix\n# rows: {len(array)}\n# columns: {len(array.T)}\n"
                )
                np.savetxt(file, array)
    return path


@pytest.mark.parametrize("name", ["a.json", "a.npz", "a.mat", "octave.txt"])
def test_arrays_beside_a_vector_place_its_values(tmp_path, name):
    def loaded(grid=SQUARE, **arrays):
        return bw.load_vector(container(tmp_path / name, **arrays), 16, "f", grid=grid)

    x, y = np.meshgrid(X, X)
    for grid in (SQUARE, None):
        m.assert_close(loaded(grid, y=y.ravel(), x=x.ravel(), f=f(x, y).ravel()), on(SQUARE))
    m.assert_close(loaded(X=x, Y=y, f=f(x, y)), on(SQUARE))
    m.assert_close(loaded(x=X[::-1], y=X, f=f(X[::-1, None], X)), on(SQUARE))
    with pytest.warns(bw.BlockwaveWarning, match="not the grid's"):
        m.assert_close(loaded(x=2 * x, y=y, f=f(x, y)), on(SQUARE))
    m.assert_close(loaded(False, x=x.ravel(), y=y.ravel(), f=f(x, y).ravel()), f(x, y).ravel())
    b, solution = np.random.default_rng(0).random((2, 16))
    m.assert_close(loaded(None, A=np.eye(16), f=b, x=solution), b)
