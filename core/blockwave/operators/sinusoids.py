"""Reading terms the way people write them: waves paired into cosines, on one side of a shift."""

import cmath
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from blockwave.angles import ZERO, Angle
from blockwave.operators.bands import Band
from blockwave.operators.products import wave_after_shift


class Sinusoid(NamedTuple):
    """weight * f(omega k + phase), with f one of "cos", "sin", "exp" (meaning e^{i.}) and "" (meaning 1).

    ``rest`` is the band without its wave. The wave acts after it if ``on_rows``, and before it otherwise.
    """

    weight: complex
    function: str
    omega: Angle
    phase: float
    rest: Band
    on_rows: bool


def sinusoids(bands: Iterable[tuple[complex, Band]]) -> Iterator[Sinusoid]:
    """Pair the waves +omega and -omega where their weights have equal size, which keeps alpha."""
    found: dict[tuple[Band, bool, Angle], complex] = {}
    for weight, band in bands:
        pulled, moved = wave_after_shift(band.n, band.offset, band.omega)
        if len(band.profile) > 1 and moved == band:
            found[Band(band.n, band.offset), True, band.omega] = weight / pulled
        else:
            found[band._replace(omega=ZERO), False, band.omega] = weight
    for (rest, on_rows, omega), plus in found.items():
        mirror = (-omega).wrapped()
        minus = found.get((rest, on_rows, mirror), 0)
        if omega == mirror or abs(abs(plus) - abs(minus)) > 1e-15 * abs(plus):
            yield Sinusoid(plus, "exp" if omega else "", omega, 0.0, rest, on_rows)
        elif omega == omega.magnitude():
            phase = cmath.phase(plus / minus) / 2
            if abs(abs(phase) - math.pi / 2) < 1e-15:
                yield Sinusoid(2j * plus, "sin", omega, 0.0, rest, on_rows)
            else:
                if abs(phase) <= 1e-15:
                    phase = 0.0
                yield Sinusoid(2 * plus * cmath.rect(1, -phase), "cos", omega, phase, rest, on_rows)
