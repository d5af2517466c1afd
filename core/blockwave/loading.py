"""``load``: tell what kind of file it is, read it, and put its name in any error."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, naming
from blockwave.fitting.structure import from_matrix
from blockwave.formats import binary
from blockwave.formats.market import is_market, read_market
from blockwave.formats.tables import read_table
from blockwave.formats.text import read_text
from blockwave.operators.operator import Operator


@contextmanager
def _naming(path: object) -> Iterator[Path]:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise BlockwaveError(f"expected the path of a file, not {path!r:.60}")
    with naming(path):
        try:
            yield Path(path).expanduser()
        except OSError as error:
            raise BlockwaveError(error.strerror or str(error)) from None


def _read(path: Path, variable: str | None, vector_size: int | None) -> Any:
    """The contents decide the format, and the extension only where they cannot."""
    limits.FILE_BYTES.check(path.stat().st_size, "the file")
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise BlockwaveError("this is not a regular file")
    with path.open("rb") as stream:
        head = stream.read(10)
    if not head:
        raise BlockwaveError("the file is empty")
    name, vector = path.name.lower().removesuffix(".gz"), vector_size is not None
    if head.startswith((b"\x93NUMPY", b"PK\3\4", b"PK\5\6", b"MATLAB 5.0", b"MATLAB 7.3")) or name.endswith(
        (".npy", ".npz", ".mat")
    ):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if head.startswith(b"PK"):
                    return binary.read_npz(path, variable, vector)
                if head.startswith(b"\x93NUMPY") or name.endswith((".npy", ".npz")):
                    return binary.read_npy(path)
                return binary.read_mat(path, variable, vector)
        except BlockwaveError:
            raise
        except Exception as error:  # these readers have no one error type for a damaged file
            raise BlockwaveError(
                f"the file is truncated, damaged or of another format ({error!s:.80})"
            ) from None
    text = read_text(path, zipped=head.startswith(b"\x1f\x8b"))
    return read_market(text) if is_market(text) or name.endswith(".mtx") else read_table(text, vector_size)


def load(
    path: str | os.PathLike[str], *, tol: float = 1e-9, pad: bool = False, variable: str | None = None
) -> Operator:
    """Read a matrix from a file and find its structure, as ``from_matrix`` does.

    It reads Matrix Market (.mtx, .mtx.gz), .npy, .npz, MATLAB .mat and text tables (.csv, .tsv, .txt).
    ``variable`` names the array to take from a .mat or .npz file that holds several matrices.
    """
    with _naming(path) as file:
        return from_matrix(_read(file, variable, None), tol=tol, pad=pad)


def load_vector(path: str | os.PathLike[str], size: int) -> Array:
    """Read a vector of ``size`` entries from any file that ``load`` reads."""
    with _naming(path) as file:
        data = _read(file, None, size)
        if data.ndim > 1 and math.prod(data.shape) != max(data.shape):  # before a sparse one is made dense
            raise BlockwaveError(f"a vector is one row or one column, but this has the shape {data.shape}")
        return limits.as_vector("the vector", data, size)
