"""The classical value of the number that a measurement is for, on a grid where that is quick."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, ParamSpec
from weakref import WeakKeyDictionary

import numpy as np

from blockwave import thresholds
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.pde.form import domain_of
from blockwave.pde.grids import SampledFormula
from blockwave.pde.quantities import Quantity
from blockwave.pde.right_hand_side import listed
from blockwave.running.inputs import Input, as_input, beside, home_of, rows_of
from blockwave.running.measurement import Measurement
from blockwave.running.plans import ProgramPlan
from blockwave.running.problems import data_of
from blockwave.running.quantities import answer_rows
from blockwave.running.solution import Solution, as_program

_Arguments = ParamSpec("_Arguments")
_ASKED = WeakKeyDictionary[Measurement, Mapping[str, Any]]()
_ROUNDING = 1e-12
_DENSE_QUBITS = thresholds.EVOLVED_QUBITS  # up to which a dense matrix's eigenvectors take about a second


def remembered(design: Callable[_Arguments, Measurement]) -> Callable[_Arguments, Measurement]:
    """Keep the arguments of ``overlap``, ``norm`` or ``eigenvalue`` for as long as the measurement lives."""

    @functools.wraps(design)
    def designed(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Measurement:
        found = design(*arguments, **options)
        asked = inspect.signature(design).bind(*arguments, **options)
        asked.apply_defaults()
        _ASKED[found] = asked.arguments
        return found

    return designed


def _output(program: object) -> Array | None:
    if isinstance(program, Solution):
        return program._classical
    if isinstance(program, ProgramPlan):
        return program._problem.exact_answer() if program._is_solved else None
    enc = as_program(program)
    if enc.num_system > thresholds.CHEAP_QUBITS:
        return None
    return np.asarray(enc.claim.matrix.dense[answer_rows(enc).rows(), 0])


def _overlap(c: object, program: object, x: Array) -> complex:
    rows = answer_rows(program)
    if isinstance(c, Quantity):
        return complex(Input("c", c.weights, rows).entries @ x + c.constant(data_of(rows)).value)
    given = as_input("c", c)
    if isinstance(given, np.ndarray) and given.size != rows.size:  # it spans the padding
        given = given.ravel()[rows.rows()]
    return complex(np.vdot(Input("c", given, rows).entries, x))


class ClassicalNumber(NamedTuple):
    """A measurement's number by numpy and scipy.

    Attributes:
        value: the number, or None if that would be slow to work out or cannot be.
        weight: the guess's weight on the lowest eigenvalue, if the measurement trusts it to be more.
    """

    value: complex | None = None
    weight: float | None = None


def _eigenvalue(asked: Mapping[str, Any]) -> ClassicalNumber:
    matrix = beside(asked["H"], [asked["guess"]])
    if (rows := rows_of(matrix)).num_qubits > _DENSE_QUBITS:
        return ClassicalNumber()
    dense = matrix.claim.matrix.dense if isinstance(matrix, BlockEncoding) else matrix.unpadded().toarray()
    guess = Input("guess", as_input("guess", asked["guess"]), rows).entries
    if domain := domain_of(rows):  # the rows outside it have eigenvalues that are none of the PDE's
        inside = listed(domain.inside).real > 0.5
        dense, guess = dense[np.ix_(inside, inside)], guess[inside]
    values, vectors = np.linalg.eigh(dense if dense.imag.any() else dense.real)
    weights = np.abs(guess.conj() @ vectors / np.linalg.norm(guess)) ** 2
    if asked["lowest"]:
        on_the_lowest = float(weights[values <= values[0] + asked["precision"]].sum())
        is_enough = on_the_lowest >= asked["weight"] - _ROUNDING
        return ClassicalNumber(
            complex(values[np.argmax(weights > _ROUNDING)]), None if is_enough else on_the_lowest
        )
    shared = (np.abs(values[:, None] - values) <= _ROUNDING * np.abs(values).max()) @ weights
    return ClassicalNumber(complex(values[np.argmax(shared)]))


def classical_number(measurement: Measurement) -> ClassicalNumber:
    """Return what numpy and scipy give for a measurement. For an eigenvalue, that is one which it reaches."""
    asked = _ASKED.get(measurement, {})
    try:
        if "H" in asked:
            return _eigenvalue(asked)
        if not asked or (x := _output(asked["program"])) is None:
            return ClassicalNumber()
        value = _overlap(asked["c"], asked["program"], x) if "c" in asked else complex(np.linalg.norm(x))
        return ClassicalNumber(value)
    except BlockwaveError:
        return ClassicalNumber()


def spacings_of(measurement: Measurement) -> tuple[float, ...]:
    """Return the spacing of each axis over its length. There are none if the measurement is on no grid."""
    if not (asked := _ASKED.get(measurement)):
        return ()
    matrix = asked.get("H") if "H" in asked else answer_rows(asked["program"])
    grid = home_of(matrix).grid
    axes = grid.axes if isinstance(grid, SampledFormula) else ()
    return tuple(axis.spacing / float(axis.length) for axis in axes)
