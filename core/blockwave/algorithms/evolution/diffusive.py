"""The test of whether an exponent is a diffusion forwards in time, and two ways to make it one."""

import cmath
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from blockwave.algorithms.choosing import NotForThisError, Offer, Search
from blockwave.algorithms.evolution.slices import TimeOrdered
from blockwave.algorithms.evolution.task import Exponentiation, Generator, Offering
from blockwave.algorithms.fourier.stencils import squares_of
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.spectra.elliptic import Elliptic, diffusive_part
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.operators.analysis import is_hermitian, split_identity
from blockwave.pde.form import Form, form_of


def _why_not_plain(form: Form) -> str | None:
    """Return why a form is more than a diffusion and a real reaction, or None if it is not."""
    if form.inside:
        return "it has a domain inside the box"
    if form.rest.operator.terms:
        return "it has a velocity, ends at a higher order, or another term off the diagonal"
    if is_hermitian(form.reaction.operator):
        return None
    if is_hermitian(split_identity(form.reaction.operator).rest):
        return "its reaction has a constant imaginary part, beside a source"
    return "its reaction is complex"


def diffusion_of(task: Exponentiation) -> tuple[Form, Elliptic]:
    """Return the form of -tA and the bounds of its diffusion, or refuse if -tA is no plain diffusion."""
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


def turned(method: Offering, task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield a method's candidates for an exponent whose reaction may have a constant imaginary part.

    That part is taken out, since it only turns the phase.
    """
    shifted, t = task.generator.shifted, task.generator.t
    operator = shifted.given if isinstance(shifted, ShiftedOperator) and form_of(shifted.given) else None
    angle = operator and (t * split_identity(squares_of(operator)[0].inner).constant).imag
    if operator is None or not angle or type(task) is not Exponentiation:
        yield from method(task, goal, search)
        return

    def build(offer: Offer) -> BlockEncoding:
        return (offer.build() * cmath.rect(1, angle)).claiming(task.matrix)

    generator = Generator(ShiftedOperator(operator - 1j * angle / t, shifted.choices), t)
    for offer in method(replace(task, generator=generator), goal, search):
        yield replace(offer, build=partial(build, offer))


def at_once(method: Offering, task: TimeOrdered, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield a method's candidates for a generator that varies, if its values commute and so add up."""
    if len(task.exponents) > 1:
        raise NotForThisError("the method needs a generator whose values at different times commute")

    def build(offer: Offer) -> BlockEncoding:
        enc = offer.build()
        return enc.claiming(replace(enc.claim, model_error=enc.claim.model_error + task.slicing_error))

    whole = Exponentiation(task.generator)
    for offer in turned(method, whole, goal, search):
        yield replace(offer, build=partial(build, whole.accounted_for(offer)))
