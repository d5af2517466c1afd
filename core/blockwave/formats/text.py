"""The bytes of a text file to plain text: compression, encodings, line ends and look-alike characters."""

import bz2
import codecs
import gzip
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from blockwave import limits
from blockwave.errors import BlockwaveError

_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = "the file is binary, in no format that is read here; save it as .csv, .mtx, .npy, .npz or .mat"
_PLAIN = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("\xa0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\ufeff\u200b", "")
    | {chr(0xFEE0 + code): chr(code) for code in range(33, 127)}  # full-width forms
)


def _unzipped(path: Path, opener: Callable[[Path], Any]) -> bytes:
    chunks: list[bytes] = []
    try:
        with opener(path) as stream:
            while chunk := stream.read(2**24):
                limits.FILE_BYTES.check((len(chunks) + 1) * 2**24, "the file, unzipped,")
                chunks.append(chunk)
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        raise BlockwaveError("the compressed data is truncated or damaged") from None
    return b"".join(chunks)


def _begins_as_text(data: bytes, encoding: str) -> bool:
    """Return whether the start is mostly ASCII, as numbers are, and has few control characters."""
    start = data[:2000].decode(encoding, errors="replace")
    controls = sum(c < " " and c not in "\t\n\r\f\x1a" for c in start)
    return 50 * controls <= len(start) and (
        len(start) < 20 or 10 * sum(map(str.isascii, start)) >= len(start)
    )


def decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "")
    if not encoding and data[:400].count(0) > len(data[:400]) // 4:  # UTF-16 with no mark
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[0:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding and not _begins_as_text(data, encoding):
            raise BlockwaveError(_BINARY) from None
        if encoding:
            raise BlockwaveError(
                f"the file looks like {encoding} text, but is truncated or damaged"
            ) from None
        text = data.decode("cp1252", errors="replace")  # digits are the same in every code page
    if "\0" in text or not _begins_as_text(data, encoding or "cp1252"):
        raise BlockwaveError(_BINARY)
    text = text if text.isascii() else text.translate(_PLAIN)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path, head: bytes) -> str:
    """Return a file's text. ``head`` is its first bytes, which say how it is compressed."""
    for mark, opener in _COMPRESSIONS.items():
        if head.startswith(mark):
            return decode(_unzipped(path, opener))
    return decode(path.read_bytes())
