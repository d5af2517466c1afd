"""The named operators."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Literal

from blockwave import limits, rounding, thresholds
from blockwave.angles import ZERO, Angle
from blockwave.errors import BlockwaveError, as_complex, as_int, as_real
from blockwave.operators.bands import Band, make_band, modulated, windowed
from blockwave.operators.homes import NOWHERE, side_by_side
from blockwave.operators.operator import FormLike, Operator, add, as_operator, from_bands, product
from blockwave.operators.padding import padded_to, raised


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


def polynomial(n: int, degree: int) -> Operator:
    """diag(T_degree(x)), where x runs from -1 at k = 0 to 1 at k = N - 1."""
    return from_bands(n, [(1, modulated(Band(n), degree))])


def entry(n: int, row: int, column: int) -> Operator:
    return from_bands(n, [(1, windowed(n, row - column, ZERO, column, column + 1))])


def periodic(n: int, values: object) -> Operator:
    """diag(values[k mod p]), for a list of any length p."""
    n, pattern = limits.as_qubits(n), limits.as_vector("values", values)
    limits.TABLE_ENTRIES.check(len(pattern), "the pattern")
    return from_bands(n, [(1, modulated(Band(n), pattern=pattern))])


def placed(operator: Operator, first: int, n: int) -> Operator:
    """The operator on the qubits from ``first`` up, of n in all."""
    sizes = [n - first - operator.num_qubits, operator.num_qubits, first]
    form = operator.form and operator.form.placed(first, n)
    home = side_by_side([NOWHERE, operator.home, NOWHERE], sizes)
    return replace(product(operator, identity(n), first, n), form=form, home=home)


def _form_beside(operator: Operator, first: int, other: Operator, beside: int) -> FormLike | None:
    """The operator's form in a Kronecker product, whose other factor is a matrix over fields or copies.

    The two lie on the qubits from ``first`` and from ``beside`` up.
    """
    if operator.form is None or other.error > rounding.OF_A_FUNCTION * other.weight:
        return None
    n = operator.num_qubits + other.num_qubits
    if len(other.terms) == 1 and not other.terms[0][1]:
        return operator.form.placed(first, n).times(other.terms[0][0])
    if other.form is not None or other.num_qubits > thresholds.FIELD_QUBITS:
        return None
    return operator.form.placed(first, n).across(placed(other, beside, n))


def kron(*operators: Operator | Literal[0]) -> Operator:
    """The Kronecker product in ``numpy.kron``'s order: the last operator acts on the lowest qubits.

    Each factor keeps its padding, so the product of padded operators lives on their unpadded grid.
    """
    if not operators:
        raise BlockwaveError("kron needs at least one operator")
    *higher, result = map(as_operator, operators)
    for operator in reversed(higher):
        low = result.num_qubits
        padding = result.padding + raised(operator.padding, low)
        n = limits.as_qubits(low + operator.num_qubits)
        form = _form_beside(operator, low, result, 0) or _form_beside(result, 0, operator, low)
        home = side_by_side([operator.home, result.home], [operator.num_qubits, low])
        result = replace(product(operator, result, low, n), padding=padding, form=form, home=home)
    return result


def block(rows: Sequence[Sequence[Operator | complex | None]]) -> Operator:
    """A matrix of operators of one size, laid out as for ``numpy.block``.

    None is zero, and a number is that multiple of the identity. The block's row is on the highest qubits.
    Three blocks a side are padded to four, and so on.
    """
    is_table = isinstance(rows, list | tuple) and all(isinstance(row, list | tuple) for row in rows)
    if not is_table or not rows or any(len(row) != len(rows) for row in rows):
        raise BlockwaveError("block takes a square list of lists, such as [[A, B], [C, None]]")
    given = [
        item for row in rows for item in row if item is not None and not isinstance(item, numbers.Number)
    ]
    if not given:
        raise BlockwaveError("block needs at least one operator, to know the size of the blocks")
    shapes = sorted({(operator.size, operator.num_qubits) for operator in map(as_operator, given)})
    if len(shapes) > 1:
        raise BlockwaveError(f"the blocks' sizes differ: {shapes[0][0]} and {shapes[-1][0]} rows")
    one = as_operator(given[0]).one()
    m = (len(rows) - 1).bit_length()
    padding = padded_to(m, len(rows))
    parts = []
    for i, row in enumerate(rows):
        for j, item in enumerate(row):
            if item is None:
                continue
            is_number = isinstance(item, numbers.Number)
            inner = one * as_complex("a block", item) if is_number else as_operator(item)
            parts.append(kron(replace(entry(m, i, j), padding=padding), inner) if m else inner)
    return add(parts)
