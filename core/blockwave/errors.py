"""The errors and warnings Blockwave raises, and the argument checks behind most of them."""

import cmath
import functools
import importlib.util
import numbers
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Choice = TypeVar("_Choice", bound=str)
# For each module that may be missing, the package that pip installs it from. An extra's modules share a row.
_EXTRAS = (
    {"qiskit": "qiskit", "qiskit_aer": "qiskit-aer", "qiskit_qasm3_import": "qiskit-qasm3-import"},
    {"cirq": "cirq-core"},
    {"qiskit_ibm_runtime": "qiskit-ibm-runtime"},
)


class BlockwaveError(ValueError):
    """The error for any input that Blockwave refuses, and for any limit that a call would pass.

    Its message names the cause. It is a ``ValueError``.
    """


class BlockwaveWarning(UserWarning):
    """The warning that a result is what was asked for, but probably not what was wanted."""


class MissingExtraError(BlockwaveError, ImportError):
    """The error for an optional dependency that is not installed. It names the package to install."""


def _is_installed(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except (ImportError, ValueError):
        return False


def missing_packages(*modules: str) -> MissingExtraError:
    """Return the error for these modules. It also names whatever else their extras lack."""
    packages: dict[str, str] = {}
    for root in (module.partition(".")[0] for module in modules):
        extra = next((row for row in _EXTRAS if root in row), {root: root})
        packages |= {
            name: package for name, package in extra.items() if name == root or not _is_installed(name)
        }
    *others, last = packages.values()
    listed = f"{', '.join(others)} and {last} are" if others else f"{last} is"
    return MissingExtraError(f"{listed} not installed; run: pip install {' '.join(packages.values())}")


def within_memory(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Report a lack of memory, or of range in floats, as our own error.

    Every public call that allocates much has this.
    """

    @functools.wraps(function)
    def guarded(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        try:
            return function(*arguments, **options)
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
        except (OverflowError, ZeroDivisionError) as error:
            raise BlockwaveError(
                f"a number in {function.__name__} is beyond the range of floats; scale the problem nearer "
                "to 1"
            ) from error
        # Raised out here, so that no traceback keeps the large arrays alive.
        raise BlockwaveError(f"{function.__name__} needs more memory than this process can get{detail}")

    return guarded


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of an argument, an option or a file in front of any error about it."""
    try:
        yield
    except BlockwaveError as error:
        raise BlockwaveError(f"{source}: {error}") from None


@contextmanager
def foreign_errors(what_failed: str) -> Iterator[None]:
    """Turn whatever an SDK raises into our own error, on one line. The original stays as its cause."""
    try:
        yield
    except (BlockwaveError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())
        raise BlockwaveError(f"{what_failed}: {type(error).__name__}: {reason:.300}") from error


def import_extra(module: str) -> ModuleType:
    """Import an optional dependency, or say which pip command brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise missing_packages(module) from error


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


def as_tolerance(tol: object, name: str = "tol") -> float:
    value = as_real(name, tol)
    if not 0 < value < 1:
        raise BlockwaveError(f"{name} must lie between 0 and 1, not {tol}")
    return value


def as_choice(name: str, value: object, choices: tuple[_Choice, ...]) -> _Choice:
    if not isinstance(value, str) or value not in choices:
        separator = "; " if any("," in choice[1:] for choice in choices) else ", "
        raise BlockwaveError(f"{name} must be one of {separator.join(choices)}, not {value!r:.60}")
    return next(choice for choice in choices if choice == value)
