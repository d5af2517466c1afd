"""What ``solve`` and ``evolve`` return. It also serves as a program."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol

import numpy as np

from blockwave import display
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import state_as_matrix
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator


class Output(NamedTuple):
    """The vector x that a program makes.

    Attributes:
        program: the circuit.
        rows: an operator with the rows of x, and its home.
        error: a bound on the distance of the program's output, times alpha, from x.
        tol: the ``tol`` that this error comes from, if it is known.
    """

    program: BlockEncoding
    rows: Operator
    error: float
    tol: float | None


class HasEncoding(Protocol):
    """A plan."""

    @property
    def encoding(self) -> BlockEncoding: ...


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer of ``solve`` or ``evolve``, read from a simulation of ``circuit``.

    Attributes:
        x: the answer at its true scale, as a complex vector.
        success_probability: the probability that every ancilla of ``circuit`` reads zero.
        queries: how often ``circuit`` calls the matrix's block encoding.
        circuit: the whole algorithm from the zero state.
        method: the name of the method that ran.
        program: ``circuit`` as a state, whose first column times alpha is x.
        notes: how the run differed from its plan, if a simulator's limits made it.
        simulated: "whole" or "by blocks".

    The other attributes are internal.
    """

    x: Array
    success_probability: float
    queries: int
    _applied: BlockEncoding = field(repr=False)
    circuit: Circuit
    method: str
    program: BlockEncoding = field(repr=False)
    notes: tuple[str, ...]
    simulated: str
    _classical: Array = field(repr=False)  # scipy's answer to the problem
    output: Output = field(repr=False)
    _plan: HasEncoding | None = field(default=None, repr=False)  # if ``_applied`` is right for one start only

    def __post_init__(self) -> None:
        claim = self.program.claim.at(self.output.rows.home)
        object.__setattr__(self, "program", replace(self.program, claim=claim))

    @property
    def encoding(self) -> BlockEncoding:
        """The block encoding of the inverse or the exponential, on the qubits of ``circuit``.

        After an evolution on the slow modes it is the plan's, which has qubits of its own.
        """
        return self._applied if self._plan is None else self._plan.encoding

    def __getstate__(self) -> dict[str, Any]:
        """A plan may hold the user's functions, which cannot be copied to another process."""
        return self.__dict__ | {"_plan": self._plan and SimpleNamespace(encoding=self.encoding)}

    @property
    def error_is_proved(self) -> bool:
        """False if any part of the program's error rests on samples or on an iteration."""
        return self.program.error_is_proved

    def _repr_html_(self) -> str:
        rows = [("x", np.array2string(np.real_if_close(self.x, 1e6), precision=4, threshold=8))]
        rows += [
            ("method", self.method),
            ("simulated", self.simulated),
            *(("note", note) for note in self.notes),
        ]
        facts = [("success probability", self.success_probability), ("queries", self.queries)]
        return display.table(
            f"Solution, {len(self.x):,} entries", [*rows, *facts, ("qubits", self.circuit.num_qubits)]
        )


class HasProgram(Protocol):
    """A ``Solution`` or a plan."""

    @property
    def program(self) -> BlockEncoding: ...


def as_program(value: object) -> BlockEncoding:
    program = getattr(value, "program", value)
    if not isinstance(program, BlockEncoding):
        raise BlockwaveError(
            "a program is a BlockEncoding, such as inverse(A) @ state(b), a plan or a Solution, "
            f"not a {type(value).__name__}"
        )
    return program


def check_has_an_output(program: BlockEncoding) -> None:
    if program.claim.matrix.zero_outputs:
        raise state_as_matrix("the adjoint in this program")


def as_output(value: object) -> Output:
    if isinstance(output := getattr(value, "output", None), Output):
        return output
    check_has_an_output(program := as_program(value))
    rows = replace(identity(program.num_system), padding=program.padding).one()
    return Output(program, replace(rows, home=program.claim.matrix.home), program.error, None)
