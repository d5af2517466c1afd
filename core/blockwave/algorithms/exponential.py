"""``expm``, which makes the task of an exponential and builds the candidate that is chosen for it."""

import math
import warnings
from dataclasses import replace
from functools import partial

from blockwave.algorithms.choosing import Offer, choose
from blockwave.algorithms.evolution.slices import TimeDependent, Timeline, is_time_dependent
from blockwave.algorithms.evolution.spectral import Unsliced
from blockwave.algorithms.evolution.task import Exponentiation, Generator, Start
from blockwave.algorithms.goals import AUTO, Goal, as_goal, encoding_within_the_qubits
from blockwave.algorithms.methods import TABLE
from blockwave.algorithms.spectra.shifted import as_shifted, as_source
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, BlockwaveWarning, as_tolerance, within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.synthesis.encode import Objective


def check_steps(method: str, steps: int | None) -> None:
    if steps is not None and method != "euler":
        raise BlockwaveError('steps is for method="euler"; the other methods follow tol')


def choose_time_ordered(
    timeline: Timeline, tol: float, gain: float | None, start: Start | None, goal: Goal
) -> Offer:
    """Return the candidate for a generator that varies. ``tol`` and ``gain`` are as for ``sliced``."""
    if start and goal.method in (AUTO, "spectral"):  # slicing time on a fine grid would be hopeless
        try:
            return choose(TABLE, Unsliced(timeline, start), replace(goal, error=tol * (gain or 0)))
        except BlockwaveError:
            if goal.method != AUTO:
                raise
    task, error = timeline.sliced(tol, gain)
    return choose(TABLE, task, replace(goal, error=error))


def _time_ordered(A: TimeDependent, t: complex, tol: float, goal: Goal) -> BlockEncoding:
    timeline = Timeline(A, t, goal.options)
    enc = choose_time_ordered(timeline, tol, None, None, goal).build()
    return replace(enc, padding=timeline.first.padding)


@within_memory
def expm(
    A: MatrixLike | BlockEncoding | TimeDependent,
    t: complex,
    *,
    tol: float = 1e-6,
    method: str = AUTO,
    steps: int | None = None,
    max_work: int | None = None,
    optimize: Objective = "cx",
    max_qubits: int | None = None,
) -> BlockEncoding:
    """Return a block encoding of e^{tA}. An imaginary t gives Hamiltonian simulation.

    Args:
        A: any operator, array or encoding. It may also be a function of the time that returns an operator or
            an array. The result then takes u(0) to u(t) for u' = A(t) u, and its ``error`` is an estimate
            from samples of that function.
        t: a real or complex time.
        tol: the error allowed, relative to the smaller of 1 and the norm of e^{tA}. A warning says when the
            result cannot be shown to meet it.
        method: "qsvt" for a Hermitian or skew-Hermitian A; "modes" or "resolvent" for a PDE's diffusion;
            "series" or "lchs" for any A; "balanced" for those after rescaling the fields of a system; or
            "auto" for whichever takes the fewest gates for each unit of success amplitude. "euler" is the
            paper's forward Euler scheme, which ignores ``tol``. "spectral" works on the slow modes of a
            smooth start, so only ``evolve`` and ``plan_evolve`` take it.
        steps: the number of steps of ``method="euler"``. By default that is the fewest for which a step
            times the total weight of A's terms is 1 at most.
        max_work: the most work qubits for the whole circuit.
        optimize: "cx" for the encoding of A that makes the whole cheapest, "alpha" for the tightest one,
            which takes the fewest queries, or "t" for the fewest T gates.
        max_qubits: the most qubits of all kinds. The cheapest circuit that fits is taken, with fewer work
            qubits or by another method.
    """
    tol = as_tolerance(tol)
    check_steps(method, steps)
    goal = as_goal(method, max_work, optimize, max_qubits)
    if is_time_dependent(A):
        return encoding_within_the_qubits(goal, partial(_time_ordered, A, t, tol))
    source, allowed = as_source(A), math.inf

    def make(goal: Goal) -> BlockEncoding:
        nonlocal allowed
        generator = Generator(as_shifted(source.whole(), goal.options), t)
        allowed = generator.allowed(tol) if method != "euler" else math.inf
        return choose(TABLE, Exponentiation(generator, steps), replace(goal, error=allowed)).build()

    enc = encoding_within_the_qubits(goal, make)
    if enc.claim.circuit_error > allowed:
        cause = f"alpha is {enc.alpha:.1e}, so floats"
        if isinstance(source, BlockEncoding) and abs(t) * source.error > allowed / enc.alpha / 20:
            cause = f"the encoding has an error of {source.error:.1e}, so its exponential"
        message = f"{cause} cannot reach an error of {allowed:.1e}, as tol asks: it may be {enc.error:.1e}"
        warnings.warn(message, BlockwaveWarning, stacklevel=3)
    return replace(enc, padding=source.padding)
