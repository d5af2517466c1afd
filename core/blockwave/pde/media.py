"""Arrays and files as coefficients: how they are recognised, and how they are checked.

``formulas/maps.py`` says what an array means on the mesh.
"""

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, naming
from blockwave.formats.files import read_file
from blockwave.formats.request import FileRequest
from blockwave.formulas import maps


@dataclass(frozen=True)
class MediumFile(os.PathLike[str]):
    """A path, with the options that say how to read it."""

    path: str
    request: FileRequest

    def __fspath__(self) -> str:
        return self.path


def _as_numbers(value: Any) -> Any:
    """Return an array or a nested list of numbers as an array, and None for anything else, or for a tuple."""
    if hasattr(value, "toarray"):
        limits.TABLE_ENTRIES.check(math.prod(value.shape), "the array")
        return value.toarray()
    if np.ma.isMaskedArray(value):
        return np.ma.filled(value.astype(complex), np.nan)
    if isinstance(value, list) or hasattr(value, "__array__"):
        with suppress(ValueError, TypeError):  # it is ragged, or holds text
            array = np.asarray(value)
            if array.ndim and not any(
                isinstance(entry, str) for entry in array.flat[: array.size * (array.dtype.kind in "OUS")]
            ):
                return array.astype(complex)
    return None


def shape_of(value: object) -> tuple[int, ...] | None:
    """Return the shape of an array of numbers, and None for anything else."""
    return None if (array := _as_numbers(value)) is None else array.shape


def is_medium(value: object) -> bool:
    """Return whether a coefficient was given as an array of numbers, or as the path of one."""
    return isinstance(value, os.PathLike) or shape_of(value) is not None


def is_tensor(value: object, count: int) -> bool:
    """Return whether a ``diffusion`` is a constant tensor. A list of so many rows is meant as one."""
    shape = shape_of(value) or ()
    return len(shape) == 2 and shape[0] == count and (shape[1] == count or isinstance(value, list))


def is_row(value: object, count: int) -> bool:
    """Return whether an axis's entry of ``diffusion`` is a row of a tensor, and not that axis's medium."""
    return (
        isinstance(value, list | tuple | np.ndarray)
        and getattr(value, "ndim", 1) > 0
        and not is_for_all(value, count)
    )


def is_for_all(value: object, count: int) -> bool:
    """Return whether a value is one array for all ``count`` axes, and not a list with an entry for each."""
    if isinstance(value, os.PathLike):
        return True
    if (shape := shape_of(value)) is None:
        return False
    if len(shape) == 1:
        return shape[0] != count and (count == 1 or not isinstance(value, list))
    return len(shape) <= count or shape[0] != count


def check_is_no_file_name(text: str) -> None:
    if re.search(r"\.(csv|tsv|txt|dat|npy|npz|mat|mtx|json)$", text, re.IGNORECASE):
        raise BlockwaveError(f"text is read as a formula; for the file, give pathlib.Path({text!r:.60})")


def _read(path: os.PathLike[str], rank: int) -> Any:
    """Return a file's array. On one axis, a single row or a single column counts as a vector."""
    request = path.request if isinstance(path, MediumFile) else FileRequest()
    if (array := _as_numbers(read_file(path, replace(request, rank=rank)).array)) is None:
        raise BlockwaveError("the file holds no array of numbers")
    return array.ravel() if rank == 1 and array.size == max(array.shape) else array


def _place(is_wrong: Array) -> str:
    return str(np.argwhere(is_wrong)[0].tolist())


def cell_values(value: object, qubits: Sequence[int]) -> Array:
    """Return an array, or a file's, once it is known to fit a mesh whose axes have so many qubits."""
    if isinstance(value, os.PathLike):
        with naming(os.fspath(value)):
            return cell_values(_read(value, len(qubits)), qubits)
    values: Array = _as_numbers(value)
    if values.ndim != len(qubits):
        raise BlockwaveError(
            f"an array needs one dimension for each of the mesh's {len(qubits)} axes, but its shape is "
            f"{values.shape}; a dimension of length 1 makes it constant along that axis"
        )
    if not values.size:
        raise BlockwaveError(f"the array is empty: its shape is {values.shape}")
    if not np.isfinite(values).all():
        raise BlockwaveError(
            f"the array must be finite, but its entry {_place(~np.isfinite(values))} is NaN or infinite"
        )
    points = tuple(1 << n for n in qubits)
    if any(cells > size for cells, size in zip(values.shape, points)):
        raise BlockwaveError(
            f"the array has the shape {values.shape}, which is finer than the mesh's {points} points; "
            "take more qubits, or average the array over blocks"
        )
    varying = [i for i in range(values.ndim) if np.diff(values, axis=i).any()]
    cells, most = math.prod(values.shape[i] for i in varying), maps.most_boxes(len(qubits))
    if cells > most and sum(qubits[varying[0] : varying[-1] + 1]) > maps.TABLE_QUBITS:
        raise BlockwaveError(
            f"the array of shape {values.shape} has {cells:,} cells, but a mesh of over "
            f"2^{maps.TABLE_QUBITS} points takes at most {most:,}; average the array over blocks, "
            "or take fewer qubits"
        )
    return values


def check_not_negative(values: Array) -> None:
    """Refuse the array of a diffusion or a speed, unless it is real and nowhere negative."""
    if values.imag.any():
        raise BlockwaveError(
            f"the array must be real, but its entry {_place(values.imag != 0)} is complex; "
            "multiply the operator by a complex number instead"
        )
    if (is_negative := values.real < 0).any():
        raise BlockwaveError(
            f"the array must not be negative, but its entry {_place(is_negative)} is "
            f"{values.real[is_negative][0]:.6g}"
        )
