"""The Hadamard test, whose mean outcome is the expectation value of an encoded observable.

One more qubit starts in |+>, controls the observable's encoding, and is read in the X basis. See Aharonov,
Jones and Landau (https://arxiv.org/abs/quant-ph/0511096).
"""

import math
from typing import NamedTuple

from blockwave.algorithms.spectra.shifted import ShiftedMatrix
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import Layout, query_cost
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, conjugated, h


class HadamardTest(NamedTuple):
    """The circuit for an observable d I + B. ``test`` is the control qubit, and ``alpha`` is that of B."""

    circuit: Circuit
    num_system: int
    test: int
    first_work: int
    d: float
    alpha: float

    def value(self, outcome: int) -> float | None:
        """Return what one shot counts as, or None if the program failed in it.

        Where B's ancillas are not zero, the two branches cannot interfere, and the shot counts as d.
        """
        if (outcome % (1 << self.test)) >> self.num_system or outcome >> self.first_work:
            return None
        return self.d + self.alpha * {0: 1, 1: -1}.get(outcome >> self.test, 0)


def hadamard_test(program: BlockEncoding, observable: ShiftedMatrix) -> HadamardTest:
    """Return the test of an observable in a program's output.

    The program keeps its ancillas apart from the observable's, so that its failures can be left out.
    """

    def log_cost(enc: BlockEncoding) -> float:
        """Return the logarithm of the gates for a given error, whose shots grow as the square of alpha."""
        return 2 * math.log(enc.alpha) + math.log(query_cost(program) + 2 * query_cost(enc))

    enc = min(observable.encodings, key=log_cost)
    n, added = program.num_system, min(program.num_ancillas, enc.num_ancillas) + 1
    layout = Layout(program, enc, added=added, kept=None, switched=enc)
    test = n + program.num_ancillas
    query = layout.query_if(Control(test), ancillas=range(test + 1, layout.added.stop))
    ops = [layout.query(), *conjugated([h(test)], query)]
    return HadamardTest(layout.circuit(ops, "test"), n, test, layout.work.start, observable.d.real, enc.alpha)
