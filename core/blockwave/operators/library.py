"""The named operators."""

from collections.abc import Iterable
from fractions import Fraction

from blockwave import limits
from blockwave.angles import ZERO, Angle
from blockwave.errors import BlockwaveError, as_complex, as_int, as_real
from blockwave.operators.bands import make_band, windowed
from blockwave.operators.operator import Operator, OperatorLike, as_operator, from_bands, product


def waves(n: int, parts: Iterable[tuple[complex, Angle]]) -> Operator:
    """The diagonal sum of weight * e^{i omega k} over (weight, omega)."""
    return from_bands(n, ((weight, make_band(n, 0, omega)) for weight, omega in parts))


def sinusoid(a: complex, b: complex, omega: Angle, phase: Angle = ZERO) -> list[tuple[complex, Angle]]:
    """a cos(omega k + phase) + b sin(omega k + phase) as two waves."""
    turn = phase.phasor()
    return [((a - 1j * b) / 2 * turn, omega), ((a + 1j * b) / 2 * turn.conjugate(), -omega)]


def window(n: int, start: int, stop: int) -> Operator:
    """The projector on start <= k < stop."""
    return from_bands(n, [(1, windowed(n, 0, ZERO, start, stop))])


def _exact(name: str, value: object) -> Fraction:
    number = as_real(name, value)
    return Fraction(value) if isinstance(value, int | Fraction) else Fraction(number)


def _frequency(omega: float | None, period: float | None) -> Angle:
    if (omega is None) == (period is None):
        raise BlockwaveError("give either omega or period, and not both")
    if period is None:
        return Angle.of(_exact("omega", omega))
    if not (length := _exact("period", period)):
        raise BlockwaveError("period must not be zero")
    return Angle(1 / length)


def identity(n: int) -> Operator:
    """The identity on n qubits."""
    return shift(n, 0)


def shift(n: int, by: int = 1, *, wrap: bool = True) -> Operator:
    """|k> to |k + by mod N>: L for ``by=1``, R for ``by=-1``. ``wrap=False`` drops the corner entries."""
    n, by = limits.as_qubits(n), as_int("by", by)
    if wrap:
        return from_bands(n, [(1, make_band(n, by, ZERO))])
    start = max(-by, 0)
    return from_bands(n, [(1, windowed(n, by, ZERO, start, max((1 << n) - max(by, 0), start)))])


def wave(n: int, omega: float | None = None, phase: float = 0.0, *, period: float | None = None) -> Operator:
    """diag(e^{i(omega k + phase)}). ``period=p`` means omega = 2 pi / p exactly."""
    turn = Angle.of(as_real("phase", phase)).phasor()
    return waves(limits.as_qubits(n), [(turn, _frequency(omega, period))])


def cos(n: int, omega: float | None = None, phase: float = 0.0, *, period: float | None = None) -> Operator:
    """diag(cos(omega k + phase)). ``period=p`` means omega = 2 pi / p exactly."""
    parts = sinusoid(1, 0, _frequency(omega, period), Angle.of(as_real("phase", phase)))
    return waves(limits.as_qubits(n), parts)


def sin(n: int, omega: float | None = None, phase: float = 0.0, *, period: float | None = None) -> Operator:
    """diag(sin(omega k + phase)). ``period=p`` means omega = 2 pi / p exactly."""
    parts = sinusoid(0, 1, _frequency(omega, period), Angle.of(as_real("phase", phase)))
    return waves(limits.as_qubits(n), parts)


def fourier(
    n: int,
    omega: float | None = None,
    *,
    period: float | None = None,
    constant: complex = 0.0,
    cos: Iterable[complex] = (),
    sin: Iterable[complex] = (),
) -> Operator:
    """A Fourier series on the diagonal: ``cos[j]`` and ``sin[j]`` weigh harmonic j + 1."""
    n, fundamental = limits.as_qubits(n), _frequency(omega, period)
    parts = [(as_complex("constant", constant), ZERO)]
    for name, weights, a, b in (("cos", cos, 1, 0), ("sin", sin, 0, 1)):
        if not isinstance(weights, Iterable):
            raise BlockwaveError(f"{name} must be a list of weights, one for each harmonic")
        for j, value in enumerate(weights):
            if weight := as_complex(f"{name}[{j}]", value):
                parts += sinusoid(a * weight, b * weight, fundamental * (j + 1))
                limits.TERMS.check(len(parts) // 2, "the series")
    return waves(n, parts)


def kron(*operators: OperatorLike) -> Operator:
    """The Kronecker product in ``numpy.kron``'s order: the last operator acts on the lowest qubits."""
    if not operators:
        raise BlockwaveError("kron needs at least one operator")
    *higher, result = map(as_operator, operators)
    for operator in reversed(higher):
        total = limits.as_qubits(result.num_qubits + operator.num_qubits)
        result = product(operator, result, result.num_qubits, total)
    return result
