"""The input vector of a problem, in whichever form the user gave it."""

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np

from blockwave import limits, thresholds
from blockwave.algorithms.programs.states import as_circuit_state, as_diagonal, cheapest_state
from blockwave.algorithms.programs.states import norm_of_state as norm_of_state
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, normalised
from blockwave.encoding.claims import State
from blockwave.encoding.imported import is_circuit
from blockwave.errors import BlockwaveError, as_complex, naming
from blockwave.fitting.arrays import as_matrix
from blockwave.operators.homes import NOWHERE, Home, met
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator, from_paulis
from blockwave.operators.paulis import qubits_for, read_paulis
from blockwave.pde.form import coupled_form_of, domain_of, form_of
from blockwave.pde.grids import read_on
from blockwave.pde.right_hand_side import RightHandSide, listed
from blockwave.pde.timed import Timed
from blockwave.plugins import sdk_of
from blockwave.running import classical
from blockwave.running.machine import Machine
from blockwave.synthesis.encode import BuildOptions, encode, vanishes

Given: TypeAlias = BlockEncoding | Operator | Array | str | numbers.Number
# A formula that must be approximated is read as ``pde.field`` reads it, or to about the rounding of floats
# where an answer can be checked to any tol. What it misses by goes into the error.
_FORMULA_TOL, _CHECKED_FORMULA_TOL = 1e-9, 1e-12
_TIMES = 16  # at which a generator that varies is asked for the labels of its qubits


def as_input(name: str, vector: object) -> Given:
    """Return a state, a diagonal operator, an array that may have a grid's shape, a formula or a number."""
    if isinstance(vector, Operator | str | numbers.Number) and not (
        isinstance(vector, bool) or is_circuit(vector)
    ):
        return vector
    if isinstance(vector, Timed):
        raise BlockwaveError(f"{name} cannot vary in time; only the source of an evolution can")
    if isinstance(vector, RightHandSide) and not vector.has_data:
        return replace(vector.f, home=vector.home) if isinstance(vector.f, Operator) else vector.f
    if isinstance(vector, RightHandSide):
        raise BlockwaveError(f"{name} takes no boundary data; give pde.rhs to evolve as its source")
    return as_circuit_state(vector) or limits.as_grid_values(name, vector)


def home_of(value: object) -> Home:
    """Return the grid or the labels of an operator or an encoding. Any other value has none."""
    if isinstance(value, BlockEncoding):
        return value.claim.matrix.home
    return value.home if isinstance(value, Operator) else NOWHERE


def rows_of(matrix: Operator | BlockEncoding) -> Operator:
    """Return an operator with the matrix's rows and domain. An encoding's rows include its padding."""
    if isinstance(matrix, Operator):
        return matrix
    return replace(identity(matrix.num_system), form=domain_of(matrix.claim.matrix.symbolic))


def _size_and_home(vectors: Iterable[object]) -> tuple[int | None, Home]:
    states = [as_circuit_state(vector) or vector for vector in vectors]
    return next(filter(None, map(_qubits_of, states)), None), met(map(home_of, states), warns=False)


def beside(matrix: object, vectors: Iterable[object]) -> Operator | BlockEncoding:
    """Return a matrix as an operator or an encoding. A Pauli sum is put on the qubits of these vectors."""
    if isinstance(matrix, BlockEncoding):
        return matrix
    if sdk_of(matrix) is None:
        return as_matrix(matrix)
    return from_paulis(matrix, *_size_and_home(vectors)) or as_matrix(matrix)


def varying_beside(
    generator: Callable[[float], Any], vectors: Iterable[object], t: complex
) -> Callable[[float], Any]:
    """Return the generator with every Pauli sum that it gives, from time 0 to t, on one list of qubits.

    Those are the vectors' qubits, or else all that the sums name, since an SDK may drop a term that is zero.
    """

    @cache
    def qubits(sdk: str | None) -> tuple[int | None, Home]:
        size, home = _size_and_home(vectors)
        if home.labels:
            return size, home
        times = np.append(0, np.arange(_TIMES) + 0.618) * (as_complex("t", t).real / _TIMES)
        sums = [found for time in times.tolist() if (found := read_paulis(generator(time)))]
        if not any(found.is_labelled for found in sums):
            return size, home
        widest = max(sums, key=lambda found: len(found.qubits))
        names: list[Any] = list(dict.fromkeys(qubit for found in sums for qubit in found.qubits))
        if len(widest.qubits) < len(names):
            is_sorted = len({type(name) for name in names}) == 1 and (sdk == "cirq" or type(names[0]) is int)
            widest = widest._replace(qubits=sorted(names) if is_sorted else names)
        return size, Home(labels=qubits_for(widest, size, ()))

    def placed(time: float) -> Any:
        sdk = sdk_of(value := generator(time))
        return (sdk and from_paulis(value, *qubits(sdk))) or value

    return placed


def _flattened(name: str, values: Array, operator: Operator) -> Array:
    """Return an array as a vector on the operator's rows. A shape that is not the grid's is an error."""
    form = form_of(operator)
    shape = tuple(axis.size for axis in form.axes) if form and form.is_on_one_mesh else values.shape
    form = coupled_form_of(operator) if values.ndim > 1 else None
    if form and form.fields and form.axes[-1].first == 0:
        grid = tuple(axis.size for axis in form.axes)
        if values.shape[:-1] == grid and values.shape[1:] != grid:
            raise BlockwaveError(
                f"{name} has the shape {values.shape}, but the field must be its first index"
            )
    if values.ndim > 1 and values.shape != shape:
        raise BlockwaveError(
            f"{name} has the shape {values.shape}, but the grid has {shape}, with x along the rows"
        )
    return limits.as_vector(name, values.ravel(), operator.size)


def _inside(P: Operator, given: BlockEncoding | Operator | Array) -> BlockEncoding | Operator | Array:
    """Return the vector times the projector P on a PDE's domain, which leaves out all that lies outside."""
    if isinstance(given, BlockEncoding):
        return encode(P, max_work=given.max_work, optimize="alpha") @ given
    if isinstance(given, Operator):
        return 0 * given if vanishes(masked := P @ given) else masked
    return np.asarray(given * np.rint(listed(P).real))


def check_zero_on_the_padding(name: str, whole: Array, operator: Operator) -> None:
    if np.abs(np.delete(whole, operator.rows())).max(initial=0) > 1e-12 * np.abs(whole).max():
        raise BlockwaveError(f"{name} is not zero on the padding of the matrix")


def _qubits_of(vector: object) -> int | None:
    """Return the number of qubits that a vector takes, if that shows without reading it."""
    if isinstance(vector, BlockEncoding | Operator):
        return vector.num_system if isinstance(vector, BlockEncoding) else vector.num_qubits
    if not isinstance(vector, np.ndarray | list | tuple):
        return None
    size = vector.size if isinstance(vector, np.ndarray) else len(vector)
    return (size - 1).bit_length() if size else None


class Input:
    """A vector on the rows of a matrix. ``name`` is the argument that it was given as.

    Attributes:
        home: that of the matrix and the vector together.
        error: a bound on the distance of an operator's diagonal, or of an array that was made from such
            diagonals, from the formula that it approximates. A state holds its error itself.
        error_is_proved: False if that bound rests on samples.
    """

    def __init__(self, name: str, given: Given, operator: Operator) -> None:
        self.name, self.operator = name, operator
        if isinstance(given, str | numbers.Number):
            is_checked = operator.num_qubits <= thresholds.SOLVED_QUBITS
            with naming(name):
                given = read_on(operator, given, _CHECKED_FORMULA_TOL if is_checked else _FORMULA_TOL)
        self.given = _flattened(name, given, operator) if isinstance(given, np.ndarray) else given
        if isinstance(given, Operator) and given.terms:
            as_diagonal(given)
        if not isinstance(given, np.ndarray):
            n = given.num_qubits if isinstance(given, Operator) else given.num_system
            if n != operator.num_qubits:
                raise BlockwaveError(f"{name} is on {n} qubits, but the matrix is on {operator.num_qubits}")
        with naming(name):
            self.home = met([operator.home, home_of(given)])
        self.error, self.error_is_proved = 0.0, True
        # The vector now lives with the matrix, so that no later step warns of them again.
        if isinstance(given, BlockEncoding):
            self.given = given.claiming(given.claim.at(self.home))
        elif isinstance(given, Operator):
            self.given = replace(given, home=self.home)
            self.error = given.error * math.sqrt(2.0**given.num_qubits)
            self.error_is_proved = given.error_is_proved
        if domain := domain_of(operator):
            self.given = _inside(domain.inside, self.given)

    def made_from(self, *parts: "Input") -> "Input":
        """Return this vector, which is a sum of some parts. An array has no error, so it gets theirs."""
        if isinstance(self.given, np.ndarray):
            self.error = sum(part.error for part in parts)
            self.error_is_proved = all(part.error_is_proved for part in parts)
        return self

    @property
    def is_zero(self) -> bool:
        if isinstance(self.given, BlockEncoding):
            return False
        return not (self.given.terms if isinstance(self.given, Operator) else self.given.any())

    def minus(self, other: "Input") -> "Input":
        """Return the difference from a vector that is no circuit."""
        assert not isinstance(other.given, BlockEncoding)
        if isinstance(self.given, BlockEncoding):
            choices = BuildOptions(self.given.max_work)
            return Input(self.name, self.given.whole() - other.preparation(choices, 0, 0.0), self.operator)
        if isinstance(self.given, Operator) and isinstance(other.given, Operator):
            return Input(self.name, self.given - other.given, self.operator).made_from(self, other)
        return Input(self.name, self.entries - other.entries, self.operator).made_from(self, other)

    def times(self, factor: complex, name: str) -> "Input":
        """Return a multiple of the vector, under another name."""
        scaled = Input(name, self.given * factor, self.operator)
        scaled.error, scaled.error_is_proved = self.error * abs(factor), self.error_is_proved
        return scaled

    def check_not_zero(self) -> None:
        if self.is_zero:
            where = " inside the domain" if domain_of(self.operator) else ""
            raise BlockwaveError(f"{self.name} is the zero vector{where}, which is no quantum state")

    @property
    def is_quick_to_list(self) -> bool:
        is_circuit = isinstance(self.given, BlockEncoding) and not isinstance(self.given.claim.matrix, State)
        width = self.operator.num_qubits + getattr(self.given, "num_ancillas", 0)
        return not is_circuit or width <= thresholds.SIMULATED_QUBITS

    @cached_property
    def entries(self) -> Array:
        """The vector, without the matrix's padding. A circuit that came with no vector is simulated."""
        given, rows = self.given, self.operator.rows()
        if isinstance(given, np.ndarray):
            return given
        if isinstance(given, Operator):
            whole = listed(given)
        elif isinstance(given.claim.matrix, State):
            whole = given.claim.matrix.dense[:, 0]
        else:
            whole = given.alpha * Machine().amplitudes(given.circuit, given.num_system)
        check_zero_on_the_padding(self.name, whole, self.operator)
        if not self.is_zero:
            normalised(self.name, whole)
        return np.asarray(whole[rows], dtype=complex)

    def norm(self, is_listed: bool) -> Bounds:
        """Return bounds on the vector's norm. They are equal if it may be listed."""
        if is_listed or isinstance(self.given, np.ndarray):
            return Bounds.around(classical.norm(self.entries))
        if isinstance(given := self.given, Operator):
            return norm_of_state(given)
        matrix = given.claim.matrix
        return norm_of_state(matrix.source) if isinstance(matrix, State) else Bounds(0.0, given.alpha)

    def preparation(self, choices: BuildOptions, following: float, allowed: float) -> BlockEncoding:
        """Return the vector's state: the given circuit, or else the one that makes the whole cheapest.

        It is right to within ``allowed``, and ``following`` is the cost of the circuit that comes after it.
        """
        if isinstance(self.given, BlockEncoding):
            return replace(choices.imposed_on(self.given).whole(), queries=0)
        if isinstance(self.given, Operator):
            enc = cheapest_state(self.given, choices, following, allowed)
        else:
            unit, norm = normalised(self.name, self.operator.embedded(self.given))
            enc = norm * cheapest_state(unit, choices, following, allowed / norm)
        if not self.error:
            return enc
        is_proved = enc.claim.is_proved and self.error_is_proved
        return replace(enc, claim=replace(enc.claim, model_error=self.error, is_proved=is_proved))
