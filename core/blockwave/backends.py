"""The protocol an SDK implements, and the look-up by entry point."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any, Protocol

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, MissingExtraError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from blockwave.ir.circuit import Circuit

NATIVE = "native"


class Backend(Protocol):
    """An export target. Register a class with these methods in the group ``blockwave.backends``."""

    def export(self, circuit: Circuit, **options: Any) -> Any:
        """The circuit as the SDK's own object."""

    def run(self, circuit: Circuit, state: Array | None = None, simulator: Any = None) -> Array:
        """The state vector after a run on ``state``, or on zeros. Bit i of an index is IR qubit i."""

    def accepts(self, simulator: object) -> bool:
        """Whether ``run`` can use this object of the user's as its simulator."""


@cache
def _entry_points() -> dict[str, EntryPoint]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group="blockwave.backends")}


def backend_names() -> list[str]:
    return [NATIVE, *sorted(_entry_points())]


def check_name(name: str) -> None:
    if name not in backend_names():
        raise BlockwaveError(f"unknown backend {name!r:.60}; choose from {', '.join(backend_names())}")


def load_backend(name: str) -> Backend:
    check_name(name)
    if name == NATIVE:
        raise BlockwaveError("the native simulator runs the circuit as it is and has no export")
    point = _entry_points()[name]
    try:
        backend: Backend = point.load()()
    except ImportError as error:
        if point.module.startswith("blockwave_exporters."):
            raise MissingExtraError(error.name or name, name) from error
        raise BlockwaveError(f"backend {name} is not installed properly: {error}") from error
    return backend


def resolve(backend: object) -> tuple[str, Any]:
    """Turn a name, or a simulator of the user's, into (name, that simulator or None)."""
    if isinstance(backend, str):
        check_name(backend)
        return backend, None
    # The likely owner goes first, so that the other SDKs are not imported for nothing.
    for name in sorted(_entry_points(), key=lambda name: name not in type(backend).__module__):
        try:
            if load_backend(name).accepts(backend):
                return name, backend
        except BlockwaveError:
            continue
    raise BlockwaveError(
        "a backend is a name, an Aer backend, a Cirq simulator or a PennyLane device, "
        f"not a {type(backend).__name__}"
    )
