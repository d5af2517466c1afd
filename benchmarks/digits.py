"""Draw the CX of the preconditioned inverse against its digits, by shells and by the table of slow modes."""

import blockwave as bw
from blockwave.algorithms.choosing import Method, choose
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear import shells, slow_modes
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.figures.plots import new_figure
from blockwave.synthesis.encode import BuildOptions
from report import ROOT, least

DIGITS = {"shells": (1, 3, 6, 9), "slow modes": (1, 2, 3, 4, 6, 9)}
QUBITS = 10


def counts(axes: int, variant: str) -> dict[int, int]:
    """The CX for each number of digits, as far as the method reaches."""
    diffusion = f"2 + cos(2*pi*x0)*cos(2*pi*x{axes - 1})"
    matrix = Invertible(
        bw.pde.elliptic((QUBITS,) * axes, diffusion=diffusion, reaction=1), None, BuildOptions(), False
    )
    table = [Method(variant, (shells if variant == "shells" else slow_modes).candidates, (Inversion,))]
    found = {}
    for digits in DIGITS[variant]:
        try:
            found[digits] = choose(table, Inversion(matrix), Goal(None, 10.0**-digits)).build().resources().cx
        except bw.BlockwaveError:  # its table is past the limit
            break
        if found[digits] > 500_000:
            break
    return found


def draw(is_small: bool) -> str:
    figure = new_figure(7, 4.2)
    panel = figure.subplots()
    for colour, axes in enumerate(least((1, 2, 3, 6), is_small)):
        for variant, style in (("shells", "o-"), ("slow modes", "s:")):
            if found := counts(axes, variant):
                panel.semilogy(
                    list(found),
                    list(found.values()),
                    style,
                    color=f"C{colour}",
                    label=f"d = {axes}, {variant}",
                )
    panel.set(xlabel="digits, log10(1 / tol)", ylabel="CX gates")
    figure.legend(loc="outside right upper")
    if not is_small:
        figure.savefig(ROOT / "docs" / "images" / "digits.png", dpi=100)
    return ""
