"""The named operators."""

import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from fractions import Fraction
from typing import Literal

import numpy as np

from blockwave import limits, rounding, thresholds
from blockwave.angles import ZERO, Angle
from blockwave.errors import BlockwaveError, as_complex, as_int, as_real
from blockwave.operators.bands import Band, make_band, modulated, windowed
from blockwave.operators.homes import NOWHERE, side_by_side, warn
from blockwave.operators.operator import FormLike, Operator, add, as_operator, from_bands, product
from blockwave.operators.padding import padded_to, raised


def waves(n: int, parts: Iterable[tuple[complex, Angle]]) -> Operator:
    """Return the diagonal sum of weight * e^{i omega k} over (weight, omega)."""
    return from_bands(n, ((weight, make_band(n, 0, omega)) for weight, omega in parts))


def sinusoid(a: complex, b: complex, omega: Angle, phase: Angle = ZERO) -> list[tuple[complex, Angle]]:
    """Return a cos(omega k + phase) + b sin(omega k + phase) as the (weight, frequency) of two waves."""
    turn = phase.phasor()
    return [((a - 1j * b) / 2 * turn, omega), ((a + 1j * b) / 2 * turn.conjugate(), -omega)]


def window(n: int, start: int, stop: int) -> Operator:
    """Return the projector on start <= k < stop."""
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
    """Return the identity operator.

    Args:
        n: the number of qubits.
    """
    return shift(n, 0)


def shift(n: int, by: int = 1, *, wrap: bool = True) -> Operator:
    """Return the shift that takes the basis state k to k + ``by``, modulo 2^n.

    Args:
        n: the number of qubits.
        by: the step. 1 gives the L of a formula, and -1 gives R.
        wrap: whether the shift is cyclic. With False, the entries in the matrix's corner are dropped.
    """
    n, by = limits.as_qubits(n), as_int("by", by)
    if wrap:
        return from_bands(n, [(1, make_band(n, by, ZERO))])
    start = max(-by, 0)
    return from_bands(n, [(1, windowed(n, by, ZERO, start, max((1 << n) - max(by, 0), start)))])


def wave(n: int, omega: float | None = None, phase: float = 0.0, *, period: float | None = None) -> Operator:
    """Return the diagonal operator whose entry k is exp(i (omega k + phase)).

    Args:
        n: the number of qubits. The index k runs from 0 to 2^n - 1.
        omega: the frequency, in radians for each step of k. Give either this or ``period``.
        phase: the phase at k = 0, in radians.
        period: the period p in steps of k, which need not be whole. It makes omega exactly 2 pi / p.
    """
    turn = Angle.of(as_real("phase", phase)).phasor()
    return waves(limits.as_qubits(n), [(turn, _frequency(omega, period))])


def cos(n: int, omega: float | None = None, phase: float = 0.0, *, period: float | None = None) -> Operator:
    """Return the diagonal operator whose entry k is cos(omega k + phase).

    Args:
        n: the number of qubits. The index k runs from 0 to 2^n - 1.
        omega: the frequency, in radians for each step of k. Give either this or ``period``.
        phase: the phase at k = 0, in radians.
        period: the period p in steps of k, which need not be whole. It makes omega exactly 2 pi / p.
    """
    parts = sinusoid(1, 0, _frequency(omega, period), Angle.of(as_real("phase", phase)))
    return waves(limits.as_qubits(n), parts)


def sin(n: int, omega: float | None = None, phase: float = 0.0, *, period: float | None = None) -> Operator:
    """Return the diagonal operator whose entry k is sin(omega k + phase).

    Args:
        n: the number of qubits. The index k runs from 0 to 2^n - 1.
        omega: the frequency, in radians for each step of k. Give either this or ``period``.
        phase: the phase at k = 0, in radians.
        period: the period p in steps of k, which need not be whole. It makes omega exactly 2 pi / p.
    """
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
    """Return the diagonal operator whose entries are a Fourier series in the index k.

    Args:
        n: the number of qubits.
        omega: the fundamental frequency, in radians for each step of k. Give either this or ``period``.
        period: the period p in steps of k, which need not be whole. It makes omega exactly 2 pi / p.
        constant: the constant term.
        cos: the weights of cos(omega k), cos(2 omega k) and so on.
        sin: the weights of sin(omega k), sin(2 omega k) and so on.
    """
    n, fundamental = limits.as_qubits(n), _frequency(omega, period)
    parts = [(as_complex("constant", constant), ZERO)]
    for name, weights, a, b in (("cos", cos, 1, 0), ("sin", sin, 0, 1)):
        if not np.iterable(weights):
            raise BlockwaveError(f"{name} must be a list of weights, one for each harmonic")
        if isinstance(weights, Mapping | Set):
            warn(f"{name} is no list, so its keys are taken for the weights; list one for each harmonic")
        for j, value in enumerate(weights):
            if weight := as_complex(f"{name}[{j}]", value):
                parts += sinusoid(a * weight, b * weight, fundamental * (j + 1))
                limits.TERMS.check(len(parts) // 2, "the series")
    return waves(n, parts)


def polynomial(n: int, degree: int) -> Operator:
    """Return the diagonal of Chebyshev's T_degree(x), where x runs from -1 at k = 0 to 1 at k = N - 1."""
    return from_bands(n, [(1, modulated(Band(n), degree))])


def entry(n: int, row: int, column: int) -> Operator:
    """Return the matrix that is zero except for a 1 in this row and column."""
    return from_bands(n, [(1, windowed(n, row - column, ZERO, column, column + 1))])


def periodic(n: int, values: object) -> Operator:
    """Return the diagonal operator that repeats a list of p values, so that entry k is ``values[k % p]``.

    Args:
        n: the number of qubits.
        values: real or complex numbers. Their count p need not divide 2^n.
    """
    n, pattern = limits.as_qubits(n), limits.as_vector("values", values)
    limits.TABLE_ENTRIES.check(len(pattern), "the pattern")
    return from_bands(n, [(1, modulated(Band(n), pattern=pattern))])


def placed(operator: Operator, first: int, n: int) -> Operator:
    """Return the operator moved to the qubits from ``first`` up, of n in all."""
    sizes = [n - first - operator.num_qubits, operator.num_qubits, first]
    form = operator.form and operator.form.placed(first, n)
    home = side_by_side([NOWHERE, operator.home, NOWHERE], sizes)
    return replace(product(operator, identity(n), first, n), form=form, home=home)


def _form_beside(operator: Operator, first: int, other: Operator, beside: int) -> FormLike | None:
    """Return an operator's form in a Kronecker product with a matrix over fields or copies.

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
    """Return the Kronecker product in ``numpy.kron``'s order: the last operator acts on the lowest qubits.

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
    """Return the block matrix of some operators of one size, laid out as for ``numpy.block``.

    The highest qubits number the blocks. Three blocks a side are padded to four, and so on.

    Args:
        rows: a square list of lists, such as ``[[A, B], [C, None]]``. None is a block of zeros, and a number
            is that multiple of the identity.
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
