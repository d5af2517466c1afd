"""Copies and records of the user's arguments, since a plan may be made again long after its call."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator
from blockwave.pde.right_hand_side import RightHandSide
from blockwave.pde.timed import Timed

_MOST_RECORDS = 256


def copied(value: Any) -> Any:
    """Return a copy of an array, a sparse matrix or a list, which may change later, or else the value."""
    is_mutable = isinstance(value, np.ndarray | list) or hasattr(value, "toarray")
    return copy.deepcopy(value) if is_mutable else value


def _fingerprint(value: object) -> object:
    """Return a value that can be kept and compared, to tell whether this one has changed."""
    if isinstance(value, Operator):
        return tuple(factor.terms for factor in value.factors or [value])
    if isinstance(value, RightHandSide):
        return _fingerprint(value.f), {field: dict(data) for field, data in value._data.items()}
    if isinstance(value, np.ndarray) or hasattr(value, "toarray"):
        return hash((value if isinstance(value, np.ndarray) else value.tocsr().data).tobytes())  # type: ignore[attr-defined]
    return [_fingerprint(each) for each in value] if isinstance(value, list | tuple) else repr(value)


class RecordedFunction:
    """A function of the time, which remembers what it gave. A closure's variables may have changed since."""

    def __init__(self, function: Callable[[float], Any]) -> None:
        self._function, self._records = function, dict[float, object]()

    def __call__(self, time: float) -> Any:
        value = self._function(time)
        if len(self._records) < _MOST_RECORDS and time not in self._records:
            self._records[time] = _fingerprint(value)
        return value

    def __getstate__(self) -> dict[str, Any]:
        """Drop the records, since a hash means nothing in another process."""
        return self.__dict__ | {"_records": {}}

    def check_is_unchanged(self) -> None:
        if any(_fingerprint(self._function(time)) != known for time, known in self._records.items()):
            raise BlockwaveError("the function of t gives other values than when it was planned; plan again")


def recorded(value: Any, functions: list[RecordedFunction]) -> Any:
    """Return a function of t, or a source that varies, that keeps records. It is added to ``functions``."""
    if isinstance(value, Timed):
        return replace(value, _function=recorded(value._function, functions))
    if callable(value):
        functions.append(value := RecordedFunction(value))
    return value
