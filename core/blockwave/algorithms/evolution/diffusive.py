"""Whether an exponent is a diffusion forwards in time."""

from blockwave.algorithms.choosing import NotForThisError
from blockwave.algorithms.evolution.task import Exponentiation
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.algorithms.spectra.growth import as_diffusion
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.operators.analysis import is_hermitian
from blockwave.pde.form import Form


def diffusion_of(task: Exponentiation) -> tuple[Form, Elliptic]:
    """Return the form of -tA, which must be Hermitian, and the bounds of its positive diffusion."""
    shifted = task.generator.shifted
    found = as_diffusion(shifted, task.generator.t) if isinstance(shifted, ShiftedOperator) else None
    if found and not found[0].rest.operator.terms and is_hermitian(found[0].reaction.operator):
        return found
    raise NotForThisError(
        "the method needs a diffusion forwards in time, from pde.adr, on the whole box and with no velocity"
    )
