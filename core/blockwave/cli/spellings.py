"""The ways in which people type an option's number, choice or list."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate

import typer

from blockwave.errors import BlockwaveError
from blockwave.formats.numerals import to_number
from blockwave.formulas.evaluator import parse_number
from blockwave.plugins import backend_names

_DEPTHS = {"(": 1, "[": 1, ")": -1, "]": -1}
_EXACT_INTEGERS = 2**53
_SYNONYMS = {"labeled": "labelled", "comma": ",", "point": ".", "dot": "."}


def _value(text: str, is_whole: bool) -> complex | None:
    """Return the number that a table's cell or a formula with this text would be, or else None."""
    text = text.replace("−", "-").replace("–", "-").strip()
    readings = {to_number(text, mark) for mark in ".,"} - {None}
    if len(readings) > 1:  # such as 1,000 or 1.000, where only a count's comma has one likely meaning
        return to_number(text) if is_whole == ("," in text) else None
    if readings:
        return readings.pop()
    if not re.search(r"(?<![0-9.])e|e(?![-+]?[0-9])", text):  # as a formula, the slip "1 e-3" would be e - 3
        with suppress(BlockwaveError):
            return parse_number(text)
    return None


def real_number(text: str) -> float:
    """Return the value of 0.001, 1e-3, 0,001, 1/1000, 10^-3 or 0.1%."""
    with suppress(ValueError):
        return float(text)
    digits = text.strip().removesuffix("%")
    value = _value(digits, is_whole=False)
    if value is None or value.imag:
        raise typer.BadParameter(f"{text!r:.40} is not a real number, such as 0.001 or 1e-3")
    return float(f"{value.real / 100:.15g}") if "%" in text else value.real


def whole_number(text: str, minimum: int | None = None) -> int:
    """Return the value of 10000, 10,000, 1e4 or 10^4."""
    try:
        whole = int(text)
    except ValueError:
        value = _value(text, is_whole=True)
        if value is None or value.imag or not value.real.is_integer() or abs(value) > _EXACT_INTEGERS:
            raise typer.BadParameter(f"{text!r:.40} is not a whole number, such as 1000 or 1e3") from None
        whole = int(value.real)
    if minimum is not None and whole < minimum:
        raise typer.BadParameter(f"it must be at least {minimum}, not {whole}")
    return whole


def choice(text: str) -> str:
    """Return a choice as the library spells it: in lower case, with hyphens between its words.

    A name in two parts, such as "qsvt, balanced", keeps its comma.
    """
    if text in backend_names():  # another package may have spelt its backend otherwise
        return text
    word = re.sub(r"[-_\s–−]+", "-", text.strip().strip("'\"").lower())
    return _SYNONYMS.get(word, re.sub(r"(?<=\w)-?,-?(?=\w)", ", ", word))


def _depths(text: str) -> Sequence[int]:
    return list(accumulate(_DEPTHS.get(character, 0) for character in text))


def split(text: str, separators: str) -> list[str]:
    """Return the parts between the separators that stand outside all brackets, less any quotes."""
    cuts = [i for i, depth in enumerate(_depths(text)) if text[i] in separators and depth == 0]
    return [text[start + 1 : stop].strip().strip("'\"") for start, stop in zip([-1, *cuts], [*cuts, None])]


def unbracketed(text: str) -> str:
    """Return the text inside a pair of brackets that encloses all of it, or else the text itself."""
    text = text.strip()
    depths = _depths(text)
    return text[1:-1].removesuffix(",") if len(text) > 1 and min(depths[:-1]) > 0 == depths[-1] else text


def items(text: str, separators: str = ",") -> list[str]:
    """Return the entries of a list, which may stand in round or square brackets."""
    return split(unbracketed(text), separators)
