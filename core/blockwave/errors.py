"""The errors and warnings Blockwave raises, and the argument checks behind most of them."""

import cmath
import importlib
import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


class BlockwaveError(ValueError):
    """Bad input. The message names the cause."""


class BlockwaveWarning(UserWarning):
    """The result is what was asked for, but probably not what was wanted."""


class MissingExtraError(BlockwaveError, ImportError):
    """An optional dependency is not installed."""

    def __init__(self, module: str, extra: str) -> None:
        super().__init__(
            f'{module.partition(".")[0]} is not installed; run: pip install "blockwave[{extra}]"'
        )


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of an argument, an option or a file in front of any error about it."""
    try:
        yield
    except BlockwaveError as error:
        raise BlockwaveError(f"{source}: {error}") from None


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which pip command brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(error.name or module, extra) from error


def as_int(name: str, value: object, minimum: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise BlockwaveError(f"{name} must be an integer, not {value!r:.60}")
    if minimum is not None and int(value) < minimum:
        raise BlockwaveError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def as_complex(name: str, value: object) -> complex:
    if not isinstance(value, numbers.Complex):
        raise BlockwaveError(f"{name} must be a number, not {value!r:.60}")
    try:
        number = complex(value)
    except OverflowError:
        raise BlockwaveError(f"{name} is too large for a float") from None
    if not cmath.isfinite(number):
        raise BlockwaveError(f"{name} must be finite, not {value}")
    return number


def as_real(name: str, value: object, minimum: float | None = None) -> float:
    number = as_complex(name, value)
    if number.imag:
        raise BlockwaveError(f"{name} must be real, not {value}")
    if minimum is not None and number.real < minimum:
        raise BlockwaveError(f"{name} must be at least {minimum:g}, not {value}")
    return number.real


def as_tolerance(tol: object) -> float:
    value = as_real("tol", tol)
    if not 0 < value < 1:
        raise BlockwaveError(f"tol must lie between 0 and 1, not {tol}")
    return value


def as_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise BlockwaveError(f"{name} must be one of {', '.join(choices)}, not {value!r:.60}")
    return value
