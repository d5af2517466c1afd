"""Tell what kind of file it is, by its contents or else its extension, and read it."""

import math
import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from blockwave import limits
from blockwave.errors import BlockwaveError, BlockwaveWarning
from blockwave.formats import binary, columns
from blockwave.formats.coordinates import LEADING_COLUMNS, Beside, placed
from blockwave.formats.harwell_boeing import is_harwell_boeing, read_harwell_boeing
from blockwave.formats.lists import read_json
from blockwave.formats.market import is_market, read_market
from blockwave.formats.octave import is_octave, read_octave
from blockwave.formats.request import Contents, FileRequest
from blockwave.formats.tables import read_table
from blockwave.formats.text import read_text

_ANSWERS = (b"x,real,", b"x,y,")  # how an answer's CSV begins, which -o writes under any other format's name


def _read_binary(path: Path, head: bytes, request: FileRequest) -> Any:
    """Return the array in a binary file, or None if the file is text."""
    name = path.name.lower()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="(?!blockwave.formats.coordinates)")
            if head.startswith((b"PK\3\4", b"PK\5\6")):
                return binary.read_npz(path, request)
            if head.startswith(b"\x89HDF"):
                raise BlockwaveError("HDF5 files are not read; save the array as .npy, .mtx or .csv")
            if head.startswith(b"\x93NUMPY") or name.endswith((".npy", ".npz")):
                return binary.read_npy(path)
            # Version 4 has no signature, but starts with small integers. `save -ascii` writes text.
            if head.startswith((b"MATLAB 5.0", b"MATLAB 7.3")) or (name.endswith(".mat") and b"\0\0" in head):
                return binary.read_mat(path, request)
    except (BlockwaveError, BlockwaveWarning, MemoryError):
        raise
    except Exception as error:  # these readers have no one error type for a damaged file
        raise BlockwaveError(f"the file is truncated, damaged or of another format ({error!s:.80})") from None
    return None


def _as_vector(array: Any, request: FileRequest) -> Any:
    """Return the column that was asked for, of an array that has no names for them."""
    if request.column is None and request.is_on_the_grid(array.shape):
        return (array.toarray() if hasattr(array, "toarray") else array).ravel()
    if request.column is not None and array.ndim == 2:
        chosen = list(columns.chosen_columns(request.column, [], array.shape[1]))
        parts = array.tocsc()[:, chosen].toarray() if hasattr(array, "tocsc") else array[:, chosen]
        values = columns.joined(parts)
        if not (isinstance(array, np.ndarray) and request.shape and len(values) == request.size):
            return values
        leading = enumerate(array[:, :LEADING_COLUMNS].T.astype(complex))
        beside = [Beside.of("", i, own) for i, own in leading if i not in chosen and np.isfinite(own).all()]
        return placed(values, beside, min(chosen), "", request)
    if array.ndim > 1 and math.prod(array.shape) != max(array.shape):  # before a sparse one is made dense
        raise BlockwaveError(
            f"a vector is one row or one column, but this has the shape {array.shape}; "
            f"choose one with column= (--column){request.or_the_grid}"
        )
    return array


def _read(path: Path, request: FileRequest) -> Contents:
    limits.FILE_BYTES.check(path.stat().st_size, "the file")
    if not (path.is_file() or path.is_dir()):
        raise BlockwaveError("this is not a regular file")
    with path.open("rb") as stream:
        head = stream.read(10)
    if not head:
        raise BlockwaveError("the file is empty")
    if head.startswith(_ANSWERS):
        return read_table(read_text(path, head), request)
    array = _read_binary(path, head, request)
    if array is None:
        text = read_text(path, head)
        if is_market(text) or re.search(r"\.mtx(\.gz|\.bz2|\.xz)?$", path.name.lower()):
            array = read_market(text)
        elif is_harwell_boeing(text):
            array = read_harwell_boeing(text)
        elif is_octave(text):
            array = read_octave(text, request)
        elif request.layout or (array := read_json(text, request)) is None:
            return read_table(text, request)
    return Contents(array if request.size is None else _as_vector(array, request))


def read_file(path: str | os.PathLike[str], request: FileRequest) -> Contents:
    """Return the array that was asked for, from a file of any format."""
    try:
        return _read(Path(path).expanduser(), request)
    except OSError as error:
        raise BlockwaveError(error.strerror or str(error)) from None
