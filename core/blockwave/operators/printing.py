"""An operator as a formula that the parser reads back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from blockwave.angles import PI, Angle
from blockwave.operators.bands import Band, shortest_step
from blockwave.operators.sinusoids import Sinusoid, sinusoids
from blockwave.operators.terms import Term

_MULTIPLES = [(j, 1) for j in range(1, 129)] + [(j, d) for d in range(3, 9) for j in range(1, 9)]


def _real(value: float) -> str:
    short = float(f"{value:.15g}")  # hides the last-bit noise of pairing waves into cosines
    return repr(short if abs(short - value) <= 3e-16 * abs(value) else value).removesuffix(".0")


def _number(value: complex) -> str:
    if abs(value.imag) <= 1e-15 * abs(value.real):
        return _real(value.real)
    if abs(value.real) <= 1e-15 * abs(value.imag):
        return _real(value.imag) + "i"
    return f"({_sum([_real(value.real), _real(value.imag) + 'i'])})"


def _sum(parts: Iterable[str]) -> str:
    text = ""
    for part in parts:
        if not text:
            text = part
        elif part.startswith("-"):
            text += f" - {part[1:]}"
        else:
            text += f" + {part}"
    return text or "0"


def _scaled(number: str, text: str) -> str:
    if number == "1":
        return text
    return f"-{text}" if number == "-1" else f"{number}*{text}"


def _product(weight: complex, factors: Iterable[str]) -> str:
    text = "*".join(factor for factor in factors if factor)
    return _scaled(_number(weight), text) if text else _number(weight)


def _as_multiples(size: Fraction) -> Iterator[str]:
    """Yield the ways to write the number exactly as a float, or as a simple multiple of one."""
    if size >= 1e300:
        return
    for top, bottom in _MULTIPLES:
        unit = float(size * bottom / top)
        if Fraction(unit) * top == size * bottom:
            text = _scaled(str(top), repr(unit).removesuffix(".0"))
            yield text if bottom == 1 else f"{text}/{bottom}"


def _rational(value: Fraction) -> str:
    """Return the shortest text that parses to exactly this value. A decimal wins a near tie."""
    if value < 0:
        return f"-{_rational(-value)}"
    long_ones = []
    for text in _as_multiples(value):
        if len(text) < 12:
            return min(text, str(value), key=lambda option: len(option) + 3 * option.count("/"))
        long_ones.append(text)
    return min([*long_ones, str(value)], key=len)


def _angle(angle: Angle, variable: str = "") -> str:
    """Return the exact text of an angle, times ``variable`` if there is one."""
    parts = []
    if angle.turns:
        top, bottom = (2 * angle.turns).as_integer_ratio()
        text = _scaled(str(top), f"pi*{variable}" if variable else "pi")
        parts.append(text if bottom == 1 else f"{text}/{bottom}")
    if angle.radians:
        number = _rational(angle.radians)
        parts.append(_scaled(number, variable) if variable else number)
    return _sum(parts)


def _wave(part: Sinusoid) -> str:
    if not part.function:
        return ""
    argument = _angle(part.omega, "k")
    if part.phase:
        argument = _sum([argument, _real(part.phase)])
    function = "cos" if part.omega == PI else part.function  # e^{i pi k} is real
    return f"exp(i*({argument}))" if function == "exp" else f"{function}({argument})"


def _shift(band: Band) -> str:
    step = shortest_step(band.offset, band.size)
    if step == 0:
        return ""
    letter = "L" if step > 0 else "R"
    return letter if abs(step) == 1 else f"{letter}^{abs(step)}"


def _window(start: int, stop: int, phase: Angle) -> str:
    text = f"window({start}, {stop})"
    return f"exp(i*({_angle(phase)}))*{text}" if phase else text


def _band(band: Band) -> str:
    """Return the text of a band that has no wave."""
    live = band.live_pieces()
    start, stop, _ = live[0]
    listed = ", ".join(map(_number, band.listed.tolist()))
    if band.table:
        factors = [_shift(band), f"diag({listed})"]
    elif len(band.profile) == 1:
        factors = [_shift(band)]
    elif len(live) > 1:
        factors = [_shift(band), f"({' + '.join(_window(*piece) for piece in live)})"]
    elif stop == start + 1:
        factors = [f"entry({(start + band.offset) % band.size}, {start})"]
    elif band.is_open:
        factors = [f"band({band.step})"]
    else:
        factors = [_shift(band), _window(*live[0])]
    if band.degree:
        factors.append(f"chebyshev({band.degree})")
    if band.pattern:
        factors.append(f"repeat({listed})")
    return "*".join(factor for factor in factors if factor)


def _in_powers(series: Sequence[complex], size: int) -> list[str] | None:
    """Return a Chebyshev series as short multiples of the powers of k, if those say the same to rounding."""
    chebyshev = np.polynomial.Chebyshev(series, domain=[0, 1])
    powers = chebyshev.convert(kind=np.polynomial.Polynomial).coef  # of k / (N - 1)
    rounding, last = 2e-15 * sum(map(abs, series)), float(size - 1)

    def short(part: float, power: int) -> float:
        return float(f"{part / last**power:.13g}") if abs(part) > rounding else 0.0

    weights = [complex(short(c.real, power), short(c.imag, power)) for power, c in enumerate(powers.tolist())]
    again = np.polynomial.Polynomial([weight * last**power for power, weight in enumerate(weights)])
    if np.abs((again.convert(kind=np.polynomial.Chebyshev, domain=[0, 1]) - chebyshev).coef).sum() > rounding:
        return None
    names = ["", "k", "k^2", "k^3"]
    return [_product(weight, [name]) for weight, name in zip(weights, names) if weight]


def _summands(bands: Sequence[tuple[complex, Band]]) -> list[str]:
    texts: list[str] = []
    polynomial = {band.degree: weight for weight, band in bands if band._replace(degree=0).is_identity}
    if 0 < max(polynomial, default=0) <= 3:
        series = [polynomial.get(degree, 0j) for degree in range(max(polynomial) + 1)]
        texts = _in_powers(series, bands[0][1].size) or []
        if texts:
            bands = [(weight, band) for weight, band in bands if not band._replace(degree=0).is_identity]
    for part in sinusoids(bands):
        factors = [_band(part.rest), _wave(part)]
        texts.append(_product(part.weight, reversed(factors) if part.on_rows else factors))
    return texts


def to_formula(terms: Sequence[tuple[complex, Term]], n: int) -> str:
    def placed(first: int, width: int, bands: list[tuple[complex, Band]]) -> list[str]:
        texts = _summands(bands)
        return texts if width == n else [f"axis({first}, {width}, {_sum(texts)})"]

    axes: dict[tuple[int, int], list[tuple[complex, Band]]] = defaultdict(list)
    products = []
    for weight, term in terms:
        if len(term) > 1:
            factors = [f"({_sum(placed(f.first, f.band.n, [(1, f.band)]))})" for f in reversed(term)]
            products.append(_product(weight, factors))
        else:
            first, band = term[0][1:] if term else (0, Band(n))
            axes[first, band.n].append((weight, band))
    return _sum([text for axis, bands in axes.items() for text in placed(*axis, bands)] + products)
