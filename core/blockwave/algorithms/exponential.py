"""``expm``."""

import warnings
from dataclasses import replace

from blockwave.algorithms import methods
from blockwave.algorithms.evolution.slices import TimeDependent, Timeline, is_time_dependent
from blockwave.algorithms.evolution.task import Exponentiation, Generator
from blockwave.algorithms.plans import AUTO, choose
from blockwave.algorithms.spectra.spectrum import as_source, spectrum_of
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, BlockwaveWarning, as_tolerance, within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.synthesis.encode import Goal, as_choices


def check_steps(method: str, steps: int | None) -> None:
    if steps is not None and method != "euler":
        raise BlockwaveError('steps is for method="euler"; the other methods follow tol')


@within_memory
def expm(
    A: MatrixLike | BlockEncoding | TimeDependent,
    t: complex,
    *,
    tol: float = 1e-6,
    method: str = AUTO,
    steps: int | None = None,
    max_work: int | None = None,
    optimize: Goal = "cx",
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
            paper's forward Euler scheme, which ignores ``tol``.
        steps: the number of Euler steps.
        max_work: as for ``inverse``.
        optimize: as for ``inverse``.
    """
    tol = as_tolerance(tol)
    check_steps(method, steps)
    if is_time_dependent(A):
        timeline = Timeline(A, t, as_choices(max_work, optimize))
        plan = choose(methods.TIME_ORDERED, method, timeline.sliced(tol))
        return replace(plan.build(), padding=timeline.first.padding)
    source = as_source(A)
    generator = Generator(spectrum_of(source.whole(), as_choices(max_work, optimize)), t)
    allowed = generator.allowed(tol) if method != "euler" else float("inf")
    enc = choose(methods.EXPONENTIALS, method, Exponentiation(generator, allowed, steps)).build()
    if enc.claim.circuit_error > allowed:
        cause = f"alpha is {enc.alpha:.1e}, so floats"
        if isinstance(source, BlockEncoding) and abs(generator.t) * source.error > allowed / enc.alpha / 20:
            cause = f"the encoding has an error of {source.error:.1e}, so its exponential"
        message = f"{cause} cannot reach an error of {allowed:.1e}, as tol asks: it may be {enc.error:.1e}"
        warnings.warn(message, BlockwaveWarning, stacklevel=3)
    return replace(enc, padding=source.padding)
