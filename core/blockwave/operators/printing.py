"""An operator as a formula that the parser reads back."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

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
    text = "".join(f" - {part[1:]}" if part.startswith("-") else f" + {part}" for part in parts)
    return ("-" if text.startswith(" -") else "") + text[3:] or "0"


def _product(weight: complex, factors: Iterable[str]) -> str:
    text, number = "*".join(filter(None, factors)), _number(weight)
    if not text:
        return number
    return number[:-1] + text if number in ("1", "-1") else f"{number}*{text}"


def _rational(value: Fraction) -> str:
    """The shortest text that parses to exactly this value: a float, a simple multiple of one, or a ratio."""
    size, texts = abs(value), []
    for top, bottom in _MULTIPLES if size < 1e300 else ():
        if Fraction(unit := float(size * bottom / top)) * top == size * bottom:
            texts.append(f"{top}*" * (top > 1) + repr(unit).removesuffix(".0") + f"/{bottom}" * (bottom > 1))
            if len(texts[-1]) < 12:
                return "-" * (value < 0) + min(
                    texts[-1], str(size), key=lambda text: len(text) + 3 * ("/" in text)
                )
    return "-" * (value < 0) + min([*texts, str(size)], key=len)


def _angle(angle: Angle, variable: str = "") -> str:
    """The angle, times ``variable``, exactly."""
    parts = []
    if angle.turns:
        top, bottom = (2 * angle.turns).as_integer_ratio()
        scale = {1: "", -1: "-"}.get(top, f"{top}*")
        parts.append(f"{scale}pi{variable}" + (f"/{bottom}" if bottom > 1 else ""))
    if angle.radians:
        scale = _rational(angle.radians)
        parts.append(scale[:-1] + variable[1:] if variable and scale in ("1", "-1") else scale + variable)
    return _sum(parts)


def _wave(part: Sinusoid) -> str:
    if not part.function:
        return ""
    argument = _sum([_angle(part.omega, "*k"), *([_real(part.phase)] if part.phase else [])])
    function = "cos" if part.omega == PI else part.function  # e^{i pi k} is real
    return f"exp(i*({argument}))" if function == "exp" else f"{function}({argument})"


def _band(band: Band) -> str:
    """A band that has no wave."""
    step = shortest_step(band.offset, band.size)
    shift = "" if not step else "LR"[step < 0] + (f"^{abs(step)}" if abs(step) > 1 else "")
    live = [(start, stop, phase) for start, stop, phase in band.pieces() if phase is not None]
    (start, stop, _), cut = live[0], band.size - band.offset
    if band.table:
        profile = f"diag({', '.join(map(_number, band.values().tolist()))})"
    elif len(band.profile) == 1:
        return shift
    elif len(live) > 1:
        windows = [f"exp(i*({_angle(phase)}))*" * bool(phase) + f"window({a}, {b})" for a, b, phase in live]
        profile = f"({' + '.join(windows)})"
    elif stop == start + 1:
        return f"entry({(start + band.offset) % band.size}, {start})"
    elif (start, stop) in ((0, cut), (cut, band.size)):
        return f"band({band.offset - (band.size if start else 0)})"
    else:
        profile = f"window({start}, {stop})"
    return f"{shift}*{profile}" if shift else profile


def _summands(bands: Iterable[tuple[complex, Band]]) -> list[str]:
    texts = []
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
            factors = [f"({placed(f.first, f.band.n, [(1, f.band)])[0]})" for f in reversed(term)]
            products.append(_product(weight, factors))
        else:
            first, band = term[0][1:] if term else (0, Band(n))
            axes[first, band.n].append((weight, band))
    return _sum([text for axis, bands in axes.items() for text in placed(*axis, bands)] + products)
