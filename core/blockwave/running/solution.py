"""The ``Solution`` that ``solve`` and ``evolve`` return, and the ways to read any program's output."""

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
    """A plan, as far as a solution needs it: for an encoding that is right for any input."""

    @property
    def encoding(self) -> BlockEncoding: ...


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer of ``solve`` or ``evolve``, read from a simulation of ``circuit``.

    A solution serves wherever a program is taken, as by ``sample``, ``overlap`` and ``amplify``.

    Attributes:
        x: the answer at its true scale, as a complex vector.
        success_probability: the probability that every ancilla of ``circuit`` reads zero.
        queries: the number of calls of the matrix's block encoding in ``circuit``.
        circuit: the whole algorithm, which starts from the zero state.
        method: the name of the method that ran.
        program: ``circuit`` as a block encoding, whose first column times alpha is x.
        notes: a sentence for each way in which a simulator's limits made the run differ from its plan.
        simulated: ``"whole"`` if the gates ran on all the qubits at once, or ``"by blocks"`` if the block of
            each encoding was found from its own gates and then reused.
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
        """Keep only the plan's encoding, since the user's functions in a plan cannot be pickled."""
        return self.__dict__ | {"_plan": self._plan and SimpleNamespace(encoding=self.encoding)}

    @property
    def error_is_proved(self) -> bool:
        """Whether the program's error is a proved bound, and rests on no samples and no iteration."""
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
    """A ``Solution`` or a plan, which each hold their circuit as ``program``."""

    @property
    def program(self) -> BlockEncoding: ...


def as_program(value: object) -> BlockEncoding:
    """Return the circuit of an encoding, a plan or a solution. Any other value is an error."""
    program = getattr(value, "program", value)
    if not isinstance(program, BlockEncoding):
        raise BlockwaveError(
            "a program is a BlockEncoding, such as inverse(A) @ state(b), a plan or a Solution, "
            f"not a {type(value).__name__}"
        )
    return program


def check_has_an_output(program: BlockEncoding) -> None:
    """Refuse a program that ends in the adjoint of a state, and so gives a number but no vector."""
    if program.claim.matrix.zero_outputs:
        raise state_as_matrix("the adjoint in this program")


def as_output(value: object) -> Output:
    """Return the vector that an encoding, a plan or a solution makes, with its rows and its error."""
    if isinstance(output := getattr(value, "output", None), Output):
        return output
    check_has_an_output(program := as_program(value))
    rows = replace(identity(program.num_system), padding=program.padding).one()
    return Output(program, replace(rows, home=program.claim.matrix.home), program.error, None)
