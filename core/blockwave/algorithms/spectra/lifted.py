"""Lower bounds on the norm of u = g + A^-1 r, where g is the lifting of a PDE's boundary data.

The whole right-hand side has the data over h^2 in it, so any bound from that falls with N. These do not.
"""

import math
from contextlib import suppress

from blockwave.algorithms.spectra.elliptic import Elliptic, laplacian_eigenvalue, standing_wave
from blockwave.errors import BlockwaveError
from blockwave.operators.diagonals import mean_range, root_mean_square
from blockwave.operators.library import kron
from blockwave.operators.operator import Operator
from blockwave.pde.lifting import WeakLoad

_WINDOWS = 8  # beside an end, each half as wide as the last


def _by_the_slowest_mode(elliptic: Elliptic, g: Operator, r: Operator) -> float:
    """Return a lower bound on the root mean square of g + A^-1 r, from the slowest mode f.

    With each coefficient held at the middle of its range, r's part on f is solved for exactly. The other
    modes add little, since they are stiffer.
    """
    axes, reaction = elliptic.diffusions, elliptic.reaction
    middles = [(axis.faces.low + axis.faces.high) / 2 for axis in axes]
    first, second = (
        [D * laplacian_eigenvalue(axis.line, number) for D, axis in zip(middles, axes)] for number in (0, 1)
    )
    least = sum(first) + (reaction.low + reaction.high) / 2
    if not least > 0:
        return 0.0
    f = kron(*(standing_wave(axis.line, 0) for axis in axes))
    size = root_mean_square(f)[0]
    means = [mean_range(f @ r * unit) for unit in (1, -1j)]
    along = complex(*(sum(mean) / 2 for mean in means)) / size**2
    doubt = sum(high - low for low, high in means) / size / least
    others = root_mean_square(r - along * f)[1] / (least + min(b - a for a, b in zip(first, second)))
    radii = [D - axis.faces.low for D, axis in zip(middles, axes)]
    moved = elliptic.moved(radii, (reaction.high - reaction.low) / 2) * root_mean_square(r)[1]
    return root_mean_square(g + along / least * f)[0] - doubt - others - moved


def _beside_the_ends(elliptic: Elliptic, g: Operator, load: WeakLoad) -> float:
    """Return a lower bound on the root mean square of g + A^-1 r, from its values beside the ends.

    A^-1 r vanishes on a Dirichlet end and has a bounded energy, so beside that end the sum is nearly g.
    """
    slopes = [math.sqrt(elliptic.softening / axis.faces.low) for axis in elliptic.diffusions]
    fluxes = [math.hypot(*(root_mean_square(side)[1] for side in pair)) for pair in load.fluxes]
    energy = root_mean_square(load.plain)[1] / math.sqrt(elliptic.low)  # the root of <r|A^-1|r>
    energy += math.hypot(*(slope * flux for slope, flux in zip(slopes, fluxes)))
    found = [root_mean_square(g)[0] - energy / math.sqrt(elliptic.low)]
    for (line, *_), slope in zip(elliptic.diffusions, slopes):
        for width in (line.size >> halvings for halvings in range(1, min(line.n, _WINDOWS) + 1)):
            change = energy * slope * line.spacing * math.sqrt(width * (width + 1) / 2)
            starts = [start for start, end in zip((0, line.size - width), line.ends) if end == "dirichlet"]
            windows = [line.window(start, start + width, elliptic.n) for start in starts]
            found += [root_mean_square(window @ g)[0] - change for window in windows]
    return max(found)


def least_lifted_answer(elliptic: Elliptic, g: Operator, load: WeakLoad, phase: complex) -> float:
    """Return a lower bound on |g + A^-1 load|, or 0. A is ``phase`` times the elliptic operator."""
    found = [0.0]
    if not (elliptic.pseudo or elliptic.form.inside):
        with suppress(BlockwaveError):  # a product has too many terms
            found.append(_beside_the_ends(elliptic, g, load))
            if not (load.fluxes or elliptic.form.fields):
                found.append(_by_the_slowest_mode(elliptic, g, load.plain / phase))
    return math.sqrt(2.0**elliptic.n) * max(found)
