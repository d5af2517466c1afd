"""Whether an exponent is a diffusion forwards in time."""

from blockwave.algorithms.choosing import NotForThisError
from blockwave.algorithms.evolution.task import Exponentiation
from blockwave.algorithms.spectra.elliptic import Elliptic, diffusive_part
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.operators.analysis import is_hermitian, split_identity
from blockwave.pde.form import Form


def _why_not_plain(form: Form) -> str | None:
    if form.inside:
        return "it has a domain inside the box"
    if form.rest.operator.terms:
        return "it has a velocity, ends at a higher order, or another term off the diagonal"
    if is_hermitian(form.reaction.operator):
        return None
    if is_hermitian(split_identity(form.reaction.operator).rest):
        return "its reaction has a constant imaginary part; with no source, that only turns the phase"
    return "its reaction is complex"


def diffusion_of(task: Exponentiation) -> tuple[Form, Elliptic]:
    """Return the form of -tA and the bounds of its diffusion. -tA must be Hermitian, and that positive."""
    shifted, t = task.generator.shifted, task.generator.t
    found: tuple[Form, Elliptic] | str = "it is an encoding"
    if isinstance(shifted, ShiftedOperator):
        found = diffusive_part(shifted.given * -t, shifted.choices)
    if isinstance(found, str):
        reason: str | None = found
    elif found[1].phase != 1:
        reason = "t times its diffusion is complex" if found[1].phase.imag else "it runs backwards"
    elif not (reason := _why_not_plain(found[0])):
        return found
    raise NotForThisError(f"the method needs a diffusion forwards in time with no velocity, but {reason}")
