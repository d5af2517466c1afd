"""``verify`` and its report."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from blockwave import display
from blockwave.backends import resolve
from blockwave.encoding.block_encoding import BlockEncoding, as_encoding
from blockwave.errors import BlockwaveError, as_real, within_memory
from blockwave.plugins import NATIVE_NAMES, backend_names
from blockwave.simulation.native import BY_BLOCKS
from blockwave.verification.checks import check_backend, check_native, is_rewritten
from blockwave.verification.visibility import finest_tolerance, unchecked

_USUAL_ATOL = 1e-10
_REWRITING = 'the exported gates: by blocks, only those before the rewriting for optimize="t" were simulated'


@dataclass(frozen=True)
class Report:
    """What ``verify`` found. It is true if ``ok``.

    Attributes:
        tolerance: the largest error that passes.
        errors: for each backend that ran, the largest entry of ``|block - A/alpha|``, or the largest
            amplitude left on a work qubit if that is more.
        skipped: for each backend that did not run, why.
        sampled: for each backend that ran only some columns, how many.
        unchecked: what the comparison could not see, and why. ``ok`` says nothing about them.
        simulated: for each backend that ran, "whole" or "by blocks".
    """

    tolerance: float
    errors: dict[str, float] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    sampled: dict[str, int] = field(default_factory=dict)
    unchecked: tuple[str, ...] = ()
    simulated: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def ok(self) -> bool:
        """Whether at least one backend ran, and all that ran are within the tolerance."""
        return bool(self.errors) and all(error <= self.tolerance for error in self.errors.values())

    def __bool__(self) -> bool:
        return self.ok

    def _repr_html_(self) -> str:
        rows = [
            (
                name,
                "ok" if error <= self.tolerance else "FAILED",
                f"{error:.1e}",
                self.sampled.get(name, "all"),
            )
            for name, error in self.errors.items()
        ]
        rows += [(name, f"skipped: {why}", "", "") for name, why in self.skipped.items()]
        rows += [("unchecked", what, "", "") for what in self.unchecked]
        caption = f"{'Verified' if self.ok else 'Not verified'}, to a tolerance of {self.tolerance:.2g}"
        return display.table(caption, rows, ("backend", "result", "largest error", "columns"))

    def __str__(self) -> str:
        lines = [
            f"{name}: {'ok' if error <= self.tolerance else 'FAILED'}, largest error {error:.1e}"
            + (f" on {self.sampled[name]} sampled columns" if name in self.sampled else "")
            + (f", simulated {BY_BLOCKS}" if self.simulated.get(name) == BY_BLOCKS else "")
            for name, error in self.errors.items()
        ]
        lines += [f"{name}: skipped, {why}" for name, why in self.skipped.items()]
        lines += [f"unchecked: {what}" for what in self.unchecked]
        return "\n".join(lines)


@within_memory
def verify(enc: BlockEncoding, backends: object = None, *, atol: float = 1e-10) -> Report:
    """Simulate the circuit on each backend, and compare the block with the matrix entry by entry.

    Args:
        enc: the encoding to check.
        backends: names ("native", "qiskit", "cirq", "pennylane", "qasm2", "qasm3"), or your own Aer backends,
            Cirq simulators and PennyLane devices. The default is every name.
        atol: the error allowed in an entry of the block, beyond the encoding's stated approximation. Unless
            it is raised, or a simulator is your own, it is lowered until the smallest term shows.

    Returns:
        A report, which is true if at least one backend ran and all that ran agree with the matrix. It lists
        each one's largest error, and says what could not be checked.
    """
    enc = as_encoding(enc)
    if backends is None:
        backends = backend_names()
    chosen = (
        backends if isinstance(backends, Sequence | set) and not isinstance(backends, str) else [backends]
    )
    resolved = [resolve(backend) for backend in chosen]
    atol = as_real("atol", atol, 0)
    if atol <= _USUAL_ATOL and all(simulator is None for _, simulator in resolved):
        atol = finest_tolerance(enc, atol)
    report = Report(atol + enc.claim.circuit_error / enc.alpha)
    seen: list[str] = []
    checked: dict[int, None] = {}
    for name, simulator in resolved:
        seen.append(name)
        label = name if seen.count(name) == 1 else f"{name} {seen.count(name)}"
        try:
            error, columns, way = (
                check_native(enc, name) if name in NATIVE_NAMES else check_backend(enc, name, simulator)
            )
        except BlockwaveError as reason:
            report.skipped[label] = str(reason)
            continue
        report.errors[label], report.simulated[label] = error, way
        checked |= dict.fromkeys(columns)
        if len(columns) < (1 << enc.num_system) and not enc.claim.matrix.is_state:
            report.sampled[label] = len(columns)
    if not checked:
        return report
    unseen = unchecked(enc, report.tolerance, list(checked))
    if is_rewritten(enc.circuit) and set(report.simulated.values()) == {BY_BLOCKS}:
        unseen += (_REWRITING,)
    return replace(report, unchecked=unseen)
