"""Finding an export target by its entry point. What a target must do is in ``backends.py``."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

from blockwave.errors import BlockwaveError, missing_packages

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

NATIVE = "native"
# These force one of its two ways. They are not among the backends that ``verify`` tries by default.
NATIVE_WHOLE, NATIVE_BLOCKS = "native-whole", "native-blocks"
NATIVE_NAMES = (NATIVE, NATIVE_WHOLE, NATIVE_BLOCKS)


@cache
def _entry_points() -> dict[str, EntryPoint]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group="blockwave.backends")}


def backend_names() -> list[str]:
    return [NATIVE, *sorted(_entry_points())]


def check_name(name: str) -> None:
    if name not in NATIVE_NAMES and name not in backend_names():
        raise BlockwaveError(f"unknown backend {name!r:.60}; choose from {', '.join(backend_names())}")


def load_backend(name: str) -> Any:
    check_name(name)
    if name in NATIVE_NAMES:
        raise BlockwaveError("the native simulator runs the circuit as it is and has no export")
    point = _entry_points()[name]
    try:
        backend = point.load()()
    except ImportError as error:
        if point.module.startswith("blockwave_exporters."):
            raise missing_packages(name) from error
        raise BlockwaveError(f"backend {name} is not installed properly: {error}") from error
    return backend


def sdk_of(value: object) -> str | None:
    """Return the backend whose SDK this object comes from. No SDK is imported to tell."""
    packages = {str(kind.__module__).partition(".")[0] for kind in type(value).__mro__}
    if packages <= {"builtins", "numpy", "scipy", "blockwave"}:
        return None
    return next((name for name in backend_names() if name in packages), None)
