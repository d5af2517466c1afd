"""The options that name a number to measure: --mean, --integral, --point and --flux-through."""

import re
from dataclasses import replace
from typing import Any

from blockwave import pde
from blockwave.cli.equations import read_coefficient, read_vector
from blockwave.cli.options import Run, Source, is_file
from blockwave.cli.spellings import items
from blockwave.errors import BlockwaveError, as_real, naming
from blockwave.formulas.evaluator import parse_number
from blockwave.loading.vectors import OnGrid

FLAGS = {"mean": "--mean", "integral": "--integral", "point": "--point", "flux": "--flux-through"}


def asked(run: Run) -> dict[str, str]:
    """Return the text of each number that was asked for, by its name."""
    texts = zip(FLAGS, (run.mean, run.integral, run.point, run.flux_through))
    return {name: text for name, text in texts if text is not None}


def _side(text: str, num_axes: int) -> tuple[int | str, Any]:
    *axis, side = re.split(r"[\s:,;/=-]+", text.strip().lower())
    if side not in ("left", "right") or len(axis) > 1 or (not axis and num_axes > 1):
        raise BlockwaveError(f"give an axis and a side, as in x:right or 1:left; not {text!r:.30}")
    name = axis[0] if axis else "x"
    return int(name) if name.isdecimal() else name, side


def read_c(name: str, text: str, problem: OnGrid, source: Source, run: Run) -> object:
    """Return the c of ``overlap`` for one of those numbers."""
    if name == "mean":
        reading = run if is_file(text) else replace(run, column=None, vector_variable=None)
        return problem.for_a_mean(read_vector("--mean", text, problem, source, reading, run.tol))
    if not problem.is_pde:
        raise BlockwaveError(f"{FLAGS[name]} describes a PDE, so it cannot go with a SOURCE; --mean can")
    with naming(FLAGS[name]):
        if name == "integral":
            return pde.integral(problem.operator, read_coefficient(text, source), field=run.field)
        if name == "point":
            place = [as_real("a coordinate", parse_number(part)) for part in items(text, ",;")]
            return pde.point(problem.operator, place, field=run.field)
        return pde.flux(problem.operator, *_side(text, len(problem.mesh.axes)), field=run.field)
