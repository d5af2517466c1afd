"""NumPy and MATLAB files, with pickles off and every header's claim checked before it is believed."""

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from blockwave import limits
from blockwave.errors import BlockwaveError
from blockwave.formats.containers import chosen_array
from blockwave.formats.request import FileRequest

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


def _checked(matrix: Any) -> Any:
    """Return a matrix once its indices are checked, since scipy's compiled code trusts them."""
    if hasattr(matrix, "check_format"):
        limits.ROWS.check(max(matrix.shape), "the matrix in the file's header")
        matrix.check_format(full_check=True)
    return matrix


def read_npy(path: Path) -> Any:
    with path.open("rb") as stream:
        _npy_shape(stream, path.stat().st_size)
    return np.load(path, allow_pickle=False)


def read_npz(path: Path, request: FileRequest) -> Any:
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
        return chosen_array(shapes, arrays.__getitem__, request)


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the numeric arrays inside a MATLAB struct or cell array, with names such as S.A and C.1."""
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    elif value.dtype == object:
        for index, item in enumerate(value.ravel(order="F"), 1):
            if hasattr(item, "dtype"):
                yield from _fields(f"{name}.{index}", item)
    elif value.dtype.kind in "biufc":
        yield name, value


def read_mat(path: Path, request: FileRequest) -> Any:
    from scipy import io

    with path.open("rb") as stream:
        if stream.read(10) == b"MATLAB 7.3":
            raise BlockwaveError("MATLAB 7.3 (HDF5) files are not read; save it with save(..., '-v7')")

        def load(name: str) -> Any:
            stream.seek(0)
            return io.loadmat(stream, variable_names=[name])[name]

        stream.seek(0)
        listed = io.whosmat(stream)
        kinds = {name: kind for name, _, kind in listed}
        shapes = {name: shape for name, shape, kind in listed if kind.startswith(_MATLAB_NUMBERS)}
        inner: dict[str, Any] = {}
        if not request.finds(shapes):  # a struct must be loaded to see inside it
            for name in (name for name, kind in kinds.items() if kind in ("struct", "cell")):
                inner.update(_fields(name, load(name)))

        def checked(name: str) -> Any:
            if name in inner:
                return _checked(inner[name])
            limits.ROWS.check(max(shapes[name]), "the matrix in the file's header")
            if kinds[name] not in ("sparse", "logical"):
                limits.ENTRIES.check(math.prod(shapes[name]), "the matrix in the file's header")
            return _checked(load(name))

        return chosen_array(shapes | {name: array.shape for name, array in inner.items()}, checked, request)
