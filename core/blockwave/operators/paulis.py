"""An SDK's sum of Pauli strings, as terms. Each Pauli matrix is a band on an axis of one qubit."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from blockwave import limits
from blockwave.angles import PI, ZERO
from blockwave.errors import BlockwaveError, as_complex, foreign_errors
from blockwave.operators.bands import make_band
from blockwave.operators.terms import Term, extend
from blockwave.plugins import load_backend, sdk_of

_X, _Z = make_band(1, 1, ZERO)[1], make_band(1, 0, PI)[1]
_FACTORS = {"I": (1, ()), "X": (1, (_X,)), "Y": (1j, (_Z, _X)), "Z": (1, (_Z,))}  # in the order they act


class PauliSum(NamedTuple):
    """What a backend reads from its SDK's object.

    Attributes:
        qubits: the SDK's names of the qubits, the most significant first.
        strings: each weight, with the letter on each qubit that it acts on.
        numbers: the qubits' places on a line, if the object is on those alone and has no size of its own.
    """

    qubits: Sequence[Hashable]
    strings: Sequence[tuple[object, Mapping[Hashable, str]]]
    numbers: Sequence[int] | None = None


def read_paulis(value: object) -> PauliSum | None:
    """Return the sum, or None if the object is none."""
    name = sdk_of(value)
    if name is None or not hasattr(backend := load_backend(name), "read_paulis"):
        return None
    with foreign_errors(f"{name} could not read the Pauli sum"):
        found: PauliSum | None = backend.read_paulis(value)
    return found


def pauli_terms(paulis: PauliSum, size: int | None) -> tuple[int, list[tuple[complex, Term]]]:
    """Return the number of qubits and the terms.

    Numbered qubits take their places among ``size`` of them, if a size is expected and they all fit into it.
    """
    n = len(paulis.qubits)
    numbers: Sequence[int] = range(n)
    if size and paulis.numbers is not None and all(0 <= number < size for number in paulis.numbers):
        n, numbers = size, paulis.numbers
    if not n:
        raise BlockwaveError("the Pauli sum acts on no qubit, so it has no size")
    limits.TERMS.check(len(paulis.strings), "the Pauli sum")
    own = {qubit: limits.as_qubits(n) - 1 - number for qubit, number in zip(paulis.qubits, numbers)}
    terms = []
    for weight, letters in paulis.strings:
        factor = as_complex("the weight of a Pauli string", weight)
        for letter in letters.values():
            factor *= _FACTORS[letter][0]
        bands = [(own[qubit], band) for qubit, letter in letters.items() for band in _FACTORS[letter][1]]
        terms += [(factor * pulled, term) for pulled, term in extend((), bands)]
    return n, terms
