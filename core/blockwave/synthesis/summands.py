"""Terms as synthesis sees them. Several terms of an operator may have been joined into one summand."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from blockwave.angles import Angle
from blockwave.operators.bands import Band
from blockwave.operators.terms import Place, Terms


class Hop(NamedTuple):
    """A step up and a step down, joined so that a step over either end bounces back (``mirrors.py``).

    Attributes:
        twist: half the phase of the step down, relative to the step up.
        tilt: the Y rotation that takes equal sizes of the two steps to their real ones.
        ends: what the bounce is multiplied by, at k = 0 and at k = N - 1.
    """

    twist: float
    tilt: float
    ends: tuple[float, float]


class Ripple(NamedTuple):
    """The sum of coefficients[j] e^{i j omega k}, which stays below 1, as one factor (``ripples.py``)."""

    omega: Angle
    coefficients: tuple[complex, ...]


class Role(NamedTuple):
    """What a summand does on one axis."""

    band: Band
    hop: Hop | None = None
    ripple: Ripple | None = None


Others: TypeAlias = frozenset[tuple[Place, Role]]  # the roles on all axes but one


class Summand(NamedTuple):
    weight: complex
    roles: Mapping[Place, Role]

    def on(self, place: Place) -> Role:
        return self.roles.get(place) or Role(Band(place.n))

    def elsewhere(self, place: Place) -> Others:
        """Return its roles on the other axes, as a key to group summands by."""
        return frozenset(item for item in self.roles.items() if item[0] != place)


def as_summands(terms: Terms) -> list[Summand]:
    return [Summand(weight, {factor.axis: Role(factor.band) for factor in term}) for weight, term in terms]


def with_role(weight: complex, others: Others, place: Place, role: Role) -> Summand:
    roles = dict(others)
    if role != Role(Band(place.n)):
        roles[place] = role
    return Summand(weight, dict(sorted(roles.items(), key=lambda item: item[0])))


def places_of(summands: list[Summand]) -> list[Place]:
    """Return the axes that the summands act on, in the order in which they act."""
    return sorted({place for summand in summands for place in summand.roles})
