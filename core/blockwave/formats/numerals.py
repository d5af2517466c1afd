"""The numbers in a table's cells, as people and programs write them."""

import re
from collections.abc import Iterable
from functools import lru_cache

from blockwave.errors import BlockwaveError

_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_PART = rf"(?:{_REAL}|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[-+]?{_PART}(?:j|[-+]{_PART}?j)?|[-+]?1j")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[, '][0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[. '][0-9]{3})+(?:,[0-9]*)?"),
}
_EXPONENT = re.compile(r"(?<=[0-9.])d(?=[-+]?[0-9])")
_UNIT = re.compile(r" ?\*? ?[ij]m?$")
_FRACTION = re.compile(r"([-+]?[0-9]{1,30})//?([1-9][0-9]{0,30})")
_PRECISION = re.compile(r"(?<=[0-9.])`[0-9.]*")  # Mathematica's mark
_SIGN = re.compile(r" ?([-+]) ?")


def to_number(cell: str, mark: str = ".") -> complex | None:
    """Return the one number in a cell, with ``mark`` as its decimal mark, or None if there is none."""
    if len(cell) > 400:
        return None
    if fraction := _FRACTION.fullmatch(cell):
        return int(fraction[1]) / int(fraction[2])
    cell = _PRECISION.sub("", cell).replace("*^", "e")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(r"[, ']" if mark == "." else r"[. ']", "", cell)
    if mark == ",":
        if "." in cell or cell.endswith(","):
            return None
        cell = cell.replace(",", ".")
    text = _SIGN.sub(r"\1", " ".join(cell.lower().split()))
    if text.startswith("(") and text.endswith(("j)", "i)")):  # (1.5) alone could be an accountant's -1.5
        text = text[1:-1].strip()
    text = _UNIT.sub("j", _EXPONENT.sub("e", text)).replace("+-", "-")
    return complex(text) if _NUMBER.fullmatch(text) else None


@lru_cache(maxsize=4096)  # each reading of a table asks about the same cells
def is_number(cell: str) -> bool:
    return to_number(cell) is not None or to_number(cell, ",") is not None


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """Return the decimal mark that some (line, cell) pairs show.

    A cell such as 1,234 fits either mark, and is guessed only if the delimiter or another cell hints at one.
    """
    shown: dict[str, tuple[int, str]] = {}
    doubtful = None
    for line, cell in cells:
        if "," in cell or ("." in cell and "." not in shown):
            point, comma = to_number(cell) is not None, to_number(cell, ",") is not None
            if point != comma:
                shown.setdefault("." if point else ",", (line, cell))
            elif point and "," in cell:
                doubtful = doubtful or (line, cell)
    if len(shown) > 1:
        point_at, comma_at = (f"{cell!r} on line {line}" for line, cell in (shown["."], shown[","]))
        raise BlockwaveError(f"the file mixes decimal points ({point_at}) and decimal commas ({comma_at})")
    if doubtful and "," not in shown and (delimiter == ";") == ("." in shown):
        raise BlockwaveError(
            f"line {doubtful[0]}: {doubtful[1]!r} is ambiguous: a decimal comma, or thousands? "
            "Say which mark is the decimal one with decimal= (--decimal)"
        )
    return next(iter(shown), "," if doubtful else ".")
