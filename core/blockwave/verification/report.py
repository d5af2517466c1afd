"""``verify`` and its report."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from blockwave.backends import resolve
from blockwave.encoding import BlockEncoding, as_encoding
from blockwave.errors import BlockwaveError, as_real
from blockwave.plugins import NATIVE, backend_names
from blockwave.verification.checks import check_backend, check_native


@dataclass(frozen=True)
class Report:
    """What ``verify`` found. It is true if ``ok``.

    Attributes:
        tolerance: the largest error that passes.
        errors: for each backend that ran, the largest entry of |block - A/alpha|, or the largest
            amplitude left on a work qubit if that is more.
        skipped: for each backend that did not run, why.
        sampled: for each backend that ran only some columns, how many.
    """

    tolerance: float
    errors: dict[str, float] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    sampled: dict[str, int] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """At least one backend ran, and all that ran agree with the matrix."""
        return bool(self.errors) and all(error <= self.tolerance for error in self.errors.values())

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        lines = [
            f"{name}: {'ok' if error <= self.tolerance else 'FAILED'}, largest error {error:.1e}"
            + (f" on {self.sampled[name]} sampled columns" if name in self.sampled else "")
            for name, error in self.errors.items()
        ]
        return "\n".join(lines + [f"{name}: skipped, {why}" for name, why in self.skipped.items()])


def verify(enc: BlockEncoding, backends: object = None, *, atol: float = 1e-10) -> Report:
    """Simulate the circuit on each backend, and compare the block with the matrix entry by entry.

    Args:
        enc: the encoding.
        backends: names ("native", "qiskit", "cirq", "pennylane", "qasm2", "qasm3"), or your own Aer
            backends, Cirq simulators and PennyLane devices. The default is every name.
        atol: the error allowed in an entry of the block, beyond the encoding's stated approximation.
    """
    enc = as_encoding(enc)
    if backends is None:
        backends = backend_names()
    chosen = (
        backends if isinstance(backends, Sequence | set) and not isinstance(backends, str) else [backends]
    )
    report = Report(as_real("atol", atol, 0) + enc._reference.error / enc.alpha)
    seen: list[str] = []
    for name, simulator in [resolve(backend) for backend in chosen]:
        seen.append(name)
        label = name if seen.count(name) == 1 else f"{name} {seen.count(name)}"
        try:
            error, columns = check_native(enc) if name == NATIVE else check_backend(enc, name, simulator)
        except BlockwaveError as reason:
            report.skipped[label] = str(reason)
            continue
        report.errors[label] = error
        if columns < 1 << enc.num_system:
            report.sampled[label] = columns
    return report
