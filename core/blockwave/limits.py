"""The sizes past which a call is refused. Each is checked before the memory that it guards is allocated.

A limit that belongs to one method, such as the nodes of LCHS, stands in that method's module.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_int

_IS_COUNTING = ContextVar("is_counting", default=False)


class Limit(NamedTuple):
    most: int
    unit: str
    binds_counting: bool = True

    def message(self, count: float, what: str) -> str:
        shown = f"{int(count):,}" if count < 1e15 else "over 10^15"
        return f"{what} needs {shown} {self.unit}, over the limit of {self.most:,}"

    def check(self, count: float, what: str, advice: str = "") -> None:
        if count > self.most and (self.binds_counting or not _IS_COUNTING.get()):
            message = self.message(count, what)
            raise BlockwaveError(f"{message}; {advice}" if advice else message)


QUBITS = Limit(256, "system qubits")
CIRCUIT_QUBITS = Limit(4096, "qubits")
TERMS = Limit(20_000, "terms")
TERM_PAIRS = Limit(100_000, "products of terms")
FORMULA_LENGTH = Limit(2_000_000, "characters")
FORMULA_NESTING = Limit(50, "levels of nesting")
POLYNOMIAL_DEGREE = Limit(64, "degrees")
DEGREE = Limit(1_000_000, "queries (polynomial degree)", binds_counting=False)
COEFFICIENTS = DEGREE._replace(binds_counting=True)  # the same, where they are about to be listed
NESTING = Limit(1000, "levels of sub-blocks")
GATES = Limit(20_000_000, "gates")
AMPLITUDES = Limit(2**26, "amplitudes")
WORK = Limit(150_000_000_000, "updates of an amplitude")
SHOTS = Limit(10**15, "shots")
SDK_SHOTS = Limit(10**8, "shots")
OWN_SIMULATOR_QUBITS = Limit(34, "qubits")
ENTRIES = Limit(2**26, "matrix entries")
DENSE_ENTRIES = Limit(2**28, "entries")
ROWS = Limit(2**24, "rows")
TABLE_ENTRIES = Limit(2**20, "tabulated values")
MODES = Limit(2**18, "Fourier modes")
FILE_BYTES = Limit(2**31, "bytes")
DENSE_QUBITS = Limit(11, "system qubits")


@contextmanager
def counting(is_counting: bool = True) -> Iterator[None]:
    """Lift the limit on queries inside a ``with`` block, in which a circuit is only chosen or counted."""
    token = _IS_COUNTING.set(is_counting)
    try:
        yield
    finally:
        _IS_COUNTING.reset(token)


def is_counting() -> bool:
    return _IS_COUNTING.get()


def allow_nesting(levels: int) -> int:
    """Check how deeply a circuit nests, and let Python recurse far enough to count, run or pickle it."""
    NESTING.check(levels, "the circuit", "gqsp and qsvt give a polynomial of an encoding with no nesting")
    if levels > 20 and sys.getrecursionlimit() < 1000 + 20 * levels:
        sys.setrecursionlimit(1000 + 20 * levels)
    return levels


def as_qubits(n: object) -> int:
    """Check the size of a system register."""
    count = as_int("n, the number of qubits,", n, 1)
    QUBITS.check(count, "the operator", "n counts qubits, and the matrix has 2^n rows")
    return count


def _laid_out(name: str, values: Any) -> Any:
    """Return a scipy sparse array as a dense one, and anything else as it is."""
    if not hasattr(values, "toarray"):
        return values
    DENSE_ENTRIES.check(math.prod(values.shape), f"{name}, made dense,", "give it as state(vector)")
    return values.toarray()


def as_grid_values(name: str, values: Any) -> Array:
    """Return the values as ``as_vector`` does, but let an array with several axes keep its shape."""
    try:
        shape = tuple(length for length in np.shape(values) if length != 1)
    except ValueError:  # it is ragged
        shape = ()
    if len(shape) < 2:
        return as_vector(name, values)
    return as_vector(name, np.ravel(_laid_out(name, values))).reshape(shape)


def as_vector(name: str, values: object, size: int | None = None) -> Array:
    """Return a fresh complex copy of a finite, non-empty vector. A single row or column will do."""
    values = _laid_out(name, values)
    try:
        raw = np.asarray(values)
        if raw.dtype.kind not in "biufcO":
            raise TypeError
        vector = raw.astype(complex)
    except (TypeError, ValueError, OverflowError):
        raise BlockwaveError(f"{name} must be a vector of numbers") from None
    if vector.ndim == 2 and 1 in vector.shape:
        vector = vector.ravel()
    if vector.ndim != 1 or not vector.size:
        raise BlockwaveError(f"{name} must be a non-empty vector, but its shape is {vector.shape}")
    if size is not None and len(vector) != size:
        raise BlockwaveError(f"{name} has {len(vector)} entries, but the matrix has {size} rows")
    if (bad := np.flatnonzero(~np.isfinite(vector))).size:
        raise BlockwaveError(f"{name} must be finite, but entry {bad[0]} is NaN or infinite")
    return vector
