"""The check of a simulated answer against the classical one, and the search for the cause of a miss."""

from collections.abc import Sequence
from dataclasses import dataclass

from blockwave import rounding
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.running import classical
from blockwave.running.machine import Machine
from blockwave.running.problems import Problem


@dataclass(frozen=True)
class RunCheck:
    """The check of a problem's programs on one machine.

    Attributes:
        allowed: the relative error that x may have.
        doubts: in words, each bound behind the program that is not proved.
    """

    problem: Problem
    machine: Machine
    allowed: float
    doubts: Sequence[str]

    def amplitudes(self, program: BlockEncoding) -> Array:
        """Return the simulated amplitudes of success. It is an error if they miss the classical answer."""
        good = self.machine.amplitudes(program.circuit, self.problem.n)
        if (miss := self._miss(program, good)) <= self.allowed:
            return good
        raise BlockwaveError(
            f"x is off by {miss:.1e}, relative to the classical answer, and tol is {self.problem.tol:g}: "
            f"{self._cause(program, good, miss)}"
        )

    def _miss(self, program: BlockEncoding, good: Array) -> float:
        """Return the error of x, relative to the classical answer, for these amplitudes of success."""
        problem = self.problem
        return classical.relative_error(good[problem.rows.rows()] * program.alpha, problem.expected.x)

    def _cause(self, program: BlockEncoding, good: Array, miss: float) -> str:
        """Return why these amplitudes miss by so much. A cause is named only if it has been shown."""
        problem, doubts = self.problem, list(self.doubts)
        norm = classical.norm(problem.expected.x)
        amplitude = norm / program.alpha
        if miss * amplitude < rounding.of_a_long_circuit(program.queries):
            if amplitude < 1e-3:
                return f"the success amplitude is only {amplitude:.1e}, so rounding swamps it"
            return f"that is the rounding of floats over {program.queries:,} queries; take a larger tol"
        if inexactness := self.machine.inexactness(good):
            try:
                if self._miss(program, Machine().amplitudes(program.circuit, problem.n)) <= self.allowed:
                    return inexactness
            except BlockwaveError:  # it is too large for the native simulator
                doubts.append(f"{self.machine} was taken to be exact")
        source, is_claimed = problem.source, miss * norm <= program.circuit_error
        if isinstance(source, BlockEncoding) and source.circuit_error and is_claimed:
            return f"the encoding itself has an error of {source.error:.1e}"
        if problem.suspect:
            return problem.suspect
        if not doubts and not program.error_is_proved:
            doubts.append("an input's own error is an estimate")
        unproved = f". These are not proved: {'; '.join(dict.fromkeys(doubts))}" if doubts else ""
        return f"the cause is not known{unproved}"
