"""``--sweep``: one command's cost at several sizes."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from blockwave.cli import output
from blockwave.cli.equations import qubits_of_each_axis
from blockwave.cli.options import Counting, Source
from blockwave.errors import BlockwaveError
from blockwave.figures import plots
from blockwave.figures.sweeps import Sweep, swept


def _sizes(text: str) -> range:
    if found := re.fullmatch(r"(\d{1,4})(?::|-|\.\.)(\d{1,4})(?::([1-9]\d{0,3}))?", text.replace(" ", "")):
        first, last, step = (int(part or 1) for part in found.groups())
        if 0 < first <= last:
            return range(first, last + 1, step)
    raise BlockwaveError(
        f"--sweep takes the first and the last n, and perhaps a step, as in 3:20 or 4:20:2; not {text!r:.30}"
    )


def _facts(found: Sweep) -> dict[str, object]:
    """Return a sweep's facts for ``--json``. A complex number is split, as that of a measurement is."""
    facts = {
        name: getattr(found, name) for name in ("n", "qubits", "cx", "t", "order", "grid_error", "notes")
    }
    for suffix, part in (("", "real"), ("_imag", "imag")):
        facts[f"values{suffix}"] = [getattr(value, part, None) for value in found.values]
        facts[f"limit{suffix}"] = getattr(found.limit, part, None)
    return facts


def check_plot(sizes: str | None, plot: Path | None) -> None:
    """Refuse --plot for a command that has only a sweep to draw."""
    if plot and sizes is None:
        raise BlockwaveError("--plot draws a sweep here, so it needs --sweep")


def print_sweep(
    make: Callable[[Source], object],
    source: Source,
    sizes: str,
    counting: Counting,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Print the cost for each n. Every axis gets that n, so -n says only how many axes there are."""
    output.check_outputs([plot], [source.source])
    kind, axes = plot and plots.image_format(plot), len(qubits_of_each_axis(source.n) or (1,))
    found = swept(lambda n: make(replace(source, n=",".join([str(n)] * axes))), _sizes(sizes), counting.of)
    if plot and kind:
        output.write_file(plot, plots.rendered(found.plot(), kind), f".{kind}")
    if as_json:
        output.print_json(_facts(found))
    else:
        print(found, *([f"wrote {plot}"] if plot else []), sep="\n")
