"""Whether an exponent is a diffusion forwards in time."""

from blockwave.algorithms.evolution.task import Exponentiation
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.algorithms.spectra.growth import as_diffusion
from blockwave.algorithms.spectra.spectrum import OperatorSpectrum
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import is_hermitian
from blockwave.pde.form import Form


def diffusion_of(task: Exponentiation, is_asked: bool) -> tuple[Form, Elliptic] | None:
    """Return the form of -tA and the bounds of its diffusion, if that is positive and -tA is Hermitian.

    Otherwise it is None, or an error if the method ``is_asked`` for and has no rival.
    """
    spectrum = task.generator.spectrum
    found = as_diffusion(spectrum, task.generator.t) if isinstance(spectrum, OperatorSpectrum) else None
    if found and not found[0].rest.operator.terms and is_hermitian(found[0].reaction.operator):
        return found
    if is_asked:
        raise BlockwaveError(
            "the method needs a diffusion forwards in time, from pde.adr, on the whole box and with no "
            "velocity"
        )
    return None
