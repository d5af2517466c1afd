"""Octave's own text format, in which comment lines give each variable's name, type and shape."""

import re
from typing import Any, NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formats.cells import joined_pairs
from blockwave.formats.containers import chosen_array
from blockwave.formats.numerals import to_number
from blockwave.formats.request import FileRequest

_VARIABLE = re.compile(r"^[#%] name: (.*)\n[#%] type: (.*)\n((?:[#%] (?!name:).*\n)*)", re.MULTILINE)


class _Variable(NamedTuple):
    kind: str
    fields: dict[str, str]
    words: list[str]

    def count(self, text: str) -> int:
        if not re.fullmatch("[0-9]{1,12}", text):
            raise BlockwaveError(f"the size of an Octave {self.kind:.30} is missing or is no whole number")
        return int(text)

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.fields:
            return tuple(map(self.count, self.words[: self.count(self.fields["ndims"])]))
        return self.count(self.fields.get("rows", "")), self.count(self.fields.get("columns", ""))

    def numbers(self, count: int, skip: int = 0) -> Array:
        words = self.words[skip:]
        if len(words) != count:
            raise BlockwaveError(
                f"the file is truncated or damaged: it promises {count} values, and holds {len(words)}"
            )
        values = {word: to_number(word) for word in set(words)}
        for word, value in values.items():
            if value is None:
                raise BlockwaveError(f"{word!r:.40} is not a number")
        return np.array([values[word] for word in words], dtype=complex)

    def array(self) -> Any:
        from scipy import sparse

        shape = self.shape
        if len(shape) != 2:
            raise BlockwaveError(f"a matrix has two dimensions, but this has the shape {shape}")
        limits.ROWS.check(max(shape), "the matrix in the file's header")
        if "sparse" in self.kind:
            table = self.numbers(3 * self.count(self.fields.get("nnz", ""))).reshape(-1, 3)
            places = table[:, :2].real
            if not ((places >= 1) & (places <= shape) & (places % 1 == 0)).all():
                raise BlockwaveError(f"an entry lies outside the {shape[0]} x {shape[1]} matrix")
            return sparse.coo_array((table[:, 2], tuple(places.astype(int).T - 1)), shape=shape)
        if "diagonal" in self.kind:
            places = np.arange(min(shape))
            return sparse.coo_array((self.numbers(min(shape)), (places, places)), shape=shape)
        if "ndims" in self.fields:
            return self.numbers(shape[0] * shape[1], skip=2).reshape(shape, order="F")
        return self.numbers(shape[0] * shape[1]).reshape(shape)


def is_octave(text: str) -> bool:
    return _VARIABLE.search(text[:2000]) is not None


def read_octave(text: str, request: FileRequest) -> Any:
    matches, variables = list(_VARIABLE.finditer(text)), {}
    for match, stop in zip(matches, [*(match.start() for match in matches[1:]), len(text)]):
        name, kind, header = match.groups()
        fields = dict(re.findall(r"[#%] (\w+): (\S+)", header))
        if kind.strip().endswith("matrix") and "permutation" not in kind:
            variables[name.strip()] = _Variable(kind, fields, joined_pairs(text[match.end() : stop]).split())
    shapes = {name: variable.shape for name, variable in variables.items()}
    return chosen_array(shapes, lambda name: variables[name].array(), request)
