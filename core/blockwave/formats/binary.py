"""NumPy and MATLAB files, with pickles off and every header's claim checked before it is believed."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from blockwave import limits
from blockwave.errors import BlockwaveError

_MATLAB_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")


def _npy_shape(stream: IO[bytes], available: int) -> tuple[int, ...]:
    version = np.lib.format.read_magic(stream)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    if dtype.hasobject:
        raise BlockwaveError(
            "the file holds pickled Python objects, which are never loaded; save a numeric array"
        )
    limits.ENTRIES.check(math.prod(shape), "the array in the file's header")
    limits.FILE_BYTES.check(needed := math.prod(shape) * dtype.itemsize, "the array in the file's header")
    if needed > available - stream.tell():
        raise BlockwaveError(f"the file is truncated: its header promises an array of shape {shape}")
    return shape


def _pick(shapes: Mapping[str, tuple[int, ...]], variable: str | None, vector: bool) -> str:
    """The variable asked for, or the only one of the right shape."""

    def fits(shape: tuple[int, ...]) -> bool:
        return math.prod(shape) > 1 and (math.prod(shape) == max(shape) if vector else shape == shape[:1] * 2)

    names = (
        [variable] if variable else [name for name, shape in shapes.items() if fits(shape)] or list(shapes)
    )
    if len(names) == 1 and names[0] in shapes:
        return names[0]
    if not shapes:
        raise BlockwaveError("the file holds no numeric array")
    held = ", ".join(f"{name} {shape}" for name, shape in list(shapes.items())[:12])
    advice = "save the vector by itself" if vector else "choose one with variable= (--variable)"
    raise BlockwaveError(f"the file holds the arrays {held}; {advice}")


def _checked(matrix: Any) -> Any:
    """A sparse matrix's indices are trusted by compiled code, so check them first."""
    if hasattr(matrix, "check_format"):
        limits.ROWS.check(max(matrix.shape), "the matrix in the file's header")
        matrix.check_format(full_check=True)
    return matrix


def read_npy(path: Path) -> Any:
    with path.open("rb") as stream:
        _npy_shape(stream, path.stat().st_size)
    return np.load(path, allow_pickle=False)


def read_npz(path: Path, variable: str | None, vector: bool) -> Any:
    from scipy import sparse

    shapes = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    shapes[member.filename.removesuffix(".npy")] = _npy_shape(stream, member.file_size)
    if not shapes:
        raise BlockwaveError("the file is a zip archive or a spreadsheet, not an .npz; save it as .csv")
    if {"format", "shape", "data"} <= set(shapes):
        return _checked(sparse.load_npz(path))
    with np.load(path, allow_pickle=False) as arrays:
        return arrays[_pick(shapes, variable, vector)]


def read_mat(path: Path, variable: str | None, vector: bool) -> Any:
    from scipy import io

    with path.open("rb") as stream:
        if stream.read(10) == b"MATLAB 7.3":
            raise BlockwaveError("MATLAB 7.3 (HDF5) files are not read; save it with save(..., '-v7')")
        stream.seek(0)
        listed = {
            name: (shape, kind)
            for name, shape, kind in io.whosmat(stream)
            if kind.startswith(_MATLAB_NUMBERS)
        }
        name = _pick({name: shape for name, (shape, _) in listed.items()}, variable, vector)
        shape, kind = listed[name]
        limits.ROWS.check(max(shape), "the matrix in the file's header")
        limits.ENTRIES.check(
            math.prod(shape) * (kind not in ("sparse", "logical")), "the matrix in the file's header"
        )
        stream.seek(0)
        return _checked(io.loadmat(stream, variable_names=[name])[name])
