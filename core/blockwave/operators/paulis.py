"""An SDK's sum of Pauli strings, as terms. Each Pauli matrix is a band on an axis of one qubit."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from blockwave import limits
from blockwave.angles import PI, ZERO
from blockwave.errors import BlockwaveError, as_complex, foreign_errors
from blockwave.operators.bands import make_band
from blockwave.operators.homes import are_whole
from blockwave.operators.terms import Term, extend
from blockwave.plugins import load_backend, sdk_of

_X, _Z = make_band(1, 1, ZERO)[1], make_band(1, 0, PI)[1]
_FACTORS = {"I": (1, ()), "X": (1, (_X,)), "Y": (1j, (_Z, _X)), "Z": (1, (_Z,))}  # in the order they act
_STRAY = 1e-11  # of the sum of the weights' sizes: so little is an SDK's rounding
_String: TypeAlias = frozenset[tuple[Hashable, str]]


class PauliSum(NamedTuple):
    """What a backend reads from its SDK's object.

    Attributes:
        qubits: the SDK's names of the qubits, the most significant first.
        strings: each weight, with the letter on each qubit that it acts on.
        is_labelled: whether those names are labels, and the object has no size of its own.
        is_numbered: as for ``Home``.
    """

    qubits: Sequence[Hashable]
    strings: Sequence[tuple[object, Mapping[Hashable, str]]]
    is_labelled: bool = False
    is_numbered: bool = False


def read_paulis(value: object) -> PauliSum | None:
    """Return the sum, or None if the object is none."""
    name = sdk_of(value)
    if name is None or not hasattr(backend := load_backend(name), "read_paulis"):
        return None
    with foreign_errors(f"{name} could not read the Pauli sum"):
        found: PauliSum | None = backend.read_paulis(value)
    return found


def qubits_for(paulis: PauliSum, size: int | None, labels: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """Return the qubits that the sum is put on, the most significant first, beside a value of this size.

    If that value has labels too, they are its qubits, and one with no label goes by the number of its place.
    Otherwise numbered qubits take their places among ``size`` of them, if they all fit. They do so too where
    a Kronecker product lacks a label or has it twice, and the user is warned when the two values meet.
    """
    if paulis.is_labelled and labels:
        used = dict.fromkeys(qubit for _, letters in paulis.strings for qubit in letters)
        free = used.keys() - set(labels)
        named = tuple(place if own is None and place in free else own for place, own in enumerate(labels))
        if not (unknown := [qubit for qubit in used if named.count(qubit) != 1]):
            return named
        fits = len(paulis.qubits) == len(labels) or set(paulis.qubits) <= set(range(len(labels)))
        if are_whole(labels) or not fits:
            raise BlockwaveError(
                f"the Pauli sum acts on the qubit {unknown[0]!r:.60}, but the value that it meets is on "
                f"{list(labels)!r:.200}"
            )
    if paulis.is_labelled and size and all(qubit in range(size) for qubit in paulis.qubits):
        return tuple(range(size))
    if not paulis.qubits:
        raise BlockwaveError("the Pauli sum acts on no qubit, so it has no size")
    return tuple(paulis.qubits)


def _merged_weights(paulis: PauliSum) -> tuple[dict[_String, complex], float]:
    """Return each string's weight, and the sum of what was dropped from them.

    An SDK's arithmetic leaves a Hermitian sum with tiny imaginary parts, and i times one with tiny real ones.
    """
    weights: dict[_String, complex] = defaultdict(complex)
    for weight, letters in paulis.strings:
        weights[frozenset(letters.items())] += as_complex("the weight of a Pauli string", weight)
    for unit in (1, 1j):
        kept = {string: unit * (weight / unit).real + 0j for string, weight in weights.items()}
        dropped = sum(abs(weight - kept[string]) for string, weight in weights.items())
        if dropped <= _STRAY * sum(map(abs, kept.values())):
            return kept, dropped
    return weights, 0.0


def pauli_terms(paulis: PauliSum, qubits: Sequence[Hashable]) -> tuple[list[tuple[complex, Term]], float]:
    """Return the terms on these qubits, and a bound on their distance from the sum."""
    limits.TERMS.check(len(paulis.strings), "the Pauli sum")
    limits.as_qubits(len(qubits))
    places = {qubit: place for place, qubit in enumerate(reversed(qubits))}
    terms, (weights, dropped) = [], _merged_weights(paulis)
    for string, weight in weights.items():
        for _, letter in string:
            weight *= _FACTORS[letter][0]
        bands = [(places[qubit], band) for qubit, letter in string for band in _FACTORS[letter][1]]
        terms += [(weight * pulled, term) for pulled, term in extend((), bands)]
    return terms, dropped
