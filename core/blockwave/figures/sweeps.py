"""``sweep``: the cost of one problem on finer and finer grids, and the error of each grid."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from blockwave import display
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, as_int, naming
from blockwave.figures import plots
from blockwave.ir.resources import Resources
from blockwave.running.classical_numbers import classical_number, spacings_of
from blockwave.running.convergence import GridValue, convergence_of, refined_spacings
from blockwave.running.measurement import Measurement
from blockwave.running.plans import ProgramPlan

_NEGLIGIBLE = 1e-9  # of the precision


@dataclass(frozen=True, repr=False)
class Sweep:
    """The costs of a problem at several sizes. Each list has an entry for each n, and it prints as a table.

    Attributes:
        n: the sizes.
        qubits: the width of the widest circuit.
        cx: the CX gates, of all the shots together if it is a measurement.
        t: the T gates, counted in the same way.
        values: a measurement's number on that grid, by scipy, or None where that would be slow.
        limit: an estimate of the PDE's own value, or None if there is none.
        order: the observed p for which the error falls as h^p, or None if none is seen.
        grid_error: an estimate of each grid's distance from the limit, or None if there is no limit.
        precision: the precision of the last measurement, or None if nothing is measured.
        notes: remarks in words, such as why there is no limit, or what to doubt.
    """

    n: list[int]
    qubits: list[int]
    cx: list[int]
    t: list[int]
    values: list[Any]
    limit: Any = None
    order: float | None = None
    grid_error: list[float] | None = None
    precision: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def _columns(self) -> dict[str, list[str]]:
        counts = {"n": self.n, "qubits": self.qubits, "CX": self.cx, "T": self.t}
        columns = {name: [f"{count:,}" for count in own] for name, own in counts.items()}
        if any(value is not None for value in self.values):
            columns["classical value"] = ["" if value is None else f"{value:.7g}" for value in self.values]
        if self.grid_error:
            columns["grid error"] = [f"{error:.1e}" for error in self.grid_error]
        return columns

    @property
    def _remarks(self) -> list[str]:
        if self.grid_error is None:
            return list(self.notes)
        order = f", at an observed order of {self.order:.2f}" if self.order else ""
        remarks = [f"the PDE's own value is about {self.limit:.6g}{order}"]
        if self.precision:
            too_coarse = [n for n, error in zip(self.n, self.grid_error) if error > self.precision]
            fine = [n for n in self.n if n > max(too_coarse, default=-1)]
            where = f"from n = {fine[0]} on" if fine else "at none of these n"
            remarks.append(f"the grid's error is within the precision of {self.precision:g} {where}")
        return [*remarks, *self.notes]

    def __repr__(self) -> str:
        columns = [[name, *cells] for name, cells in self._columns.items()]
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        return "\n".join([*("  ".join(row) for row in zip(*padded)), *self._remarks])

    def _repr_html_(self) -> str:
        columns = self._columns
        return display.table("; ".join(self._remarks) or "Sweep", zip(*columns.values()), list(columns))

    def _draw_errors(self, axes: Any, errors: list[float]) -> None:
        axes.plot(self.n, errors, "--", color="C3", label="estimate")
        known = [(n, e) for n, e, value in zip(self.n, errors, self.values) if value is not None]
        axes.plot(*zip(*known), "o", color="C3", label="grids that were solved")
        if self.precision:
            axes.axhline(self.precision, linestyle=":", color="0.4", label="precision")
        axes.set(ylabel="grid error", title=f"limit about {self.limit:.6g}")
        axes.set_yscale("log" if all(errors) else "linear")
        axes.legend()

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Return a matplotlib figure of the gates, the qubits and any grid error against n.

        Args:
            path: a file to write the figure to, whose extension gives its format. The default writes none.
        """
        kind = None if path is None else plots.image_format(Path(path))
        count = 3 if self.grid_error else 2
        figure = plots.new_figure(4 * count, 3.6)
        gates, qubits, *others = panels = figure.subplots(1, count)
        gates.plot(self.n, list(map(float, self.cx)), "o-", label="CX")
        gates.plot(self.n, list(map(float, self.t)), "s-", label="T")
        gates.set(ylabel="gates", yscale="log" if any(self.cx + self.t) else "linear")
        gates.legend()
        qubits.plot(self.n, self.qubits, "o-", color="C2")
        qubits.set(ylabel="qubits", ylim=(0, None))
        if self.grid_error:
            self._draw_errors(others[0], self.grid_error)
        for axes in panels:
            axes.set_xlabel("n")
            axes.xaxis.get_major_locator().set_params(integer=True)
        if path is not None and kind:
            try:
                Path(path).write_bytes(plots.rendered(figure, kind))
            except OSError as error:
                raise BlockwaveError(f"cannot write {path}: {error.strerror}") from None
        return figure


class _Row(NamedTuple):
    """What is kept of one n.

    Attributes:
        spacings: those of a measurement's axes, if it lies on a grid.
        weight: the guess's weight on the lowest eigenvalue, if that is less than ``lowest=True`` trusts.
    """

    cost: Resources
    value: complex | None = None
    weight: float | None = None
    spacings: tuple[float, ...] = ()
    precision: float | None = None


def _notes(ns: list[int], rows: list[_Row]) -> tuple[str, ...]:
    """Return, in words, which counts are estimates, and where a guess misses the lowest eigenvalue."""
    notes = []
    if estimated := ", ".join(str(n) for n, row in zip(ns, rows) if row.cost.is_estimate):
        notes.append(f"the counts at n = {estimated} are estimates, as those circuits were not built")
    if weights := {n: row.weight for n, row in zip(ns, rows) if row.weight is not None}:
        notes.append(
            f"at n = {', '.join(map(str, weights))} the guess has less weight on the lowest eigenvalue than "
            f"lowest=True trusts, down to {round(min(weights.values()), 6):.2g}, so a run may give a higher "
            "one; improve the guess, or lower weight"
        )
    return tuple(notes)


def _row(made: object, count: Callable[[Any], Resources]) -> _Row:
    if isinstance(made, Measurement):
        return _Row(count(made), *classical_number(made), spacings_of(made), made.precision)
    if isinstance(made, BlockEncoding | ProgramPlan):
        return _Row(count(made))
    raise BlockwaveError(
        f"make must return an encoding, a plan or a measurement, not a {type(made).__name__}"
    )


def _with_a_limit(found: Sweep, rows: list[_Row], precision: float) -> Sweep:
    spacings = refined_spacings([row.spacings for row in rows])
    if not spacings or any(fine >= coarse for coarse, fine in pairwise(spacings)):
        spacings = [2.0**-n for n in found.n]
    known = [GridValue(h, value) for h, value in zip(spacings, found.values) if value is not None]
    if len(known) < 3:
        note = "the grid's error is not known: it takes three grids that are quick to solve, so add smaller n"
        return replace(found, notes=(*found.notes, note))
    if (seen := convergence_of(known, _NEGLIGIBLE * precision)) is None:
        note = "the classical values do not converge on these grids, so there is no limit and no grid error"
        return replace(found, notes=(*found.notes, note))
    uneven = "the values converge unevenly, so the limit is that of the finest grid that was solved"
    return replace(
        found,
        limit=seen.limit,
        order=seen.order,
        grid_error=[seen.error_at(h, value) for h, value in zip(spacings, found.values)],
        notes=found.notes if seen.is_even else (*found.notes, uneven),
    )


def swept(make: Callable[[int], object], sizes: Iterable[int], count: Callable[[Any], Resources]) -> Sweep:
    """Return the sweep, with each circuit counted in this way."""
    if not callable(make):
        raise BlockwaveError(f"make must be a function of n, not a {type(make).__name__}")
    ns = [as_int("each n", n, 0) for n in sizes] if isinstance(sizes, Iterable) else []
    if not ns or any(later <= n for n, later in pairwise(ns)):
        raise BlockwaveError(f"the sizes must be a rising list such as range(3, 21), not {sizes!r:.60}")
    rows = []
    for n in ns:
        with naming(f"at n = {n}"), display.waiting(f"Sweeping, at n = {n}"):
            rows.append(_row(make(n), count))
    is_real = all(row.value is None or abs(row.value.imag) <= 1e-12 * abs(row.value) for row in rows)
    values = [row.value.real if is_real and row.value is not None else row.value for row in rows]
    qubits, cx, t = ([getattr(row.cost, name) for row in rows] for name in ("qubits", "cx", "t"))
    found = Sweep(ns, qubits, cx, t, values, precision=rows[-1].precision, notes=_notes(ns, rows))
    return _with_a_limit(found, rows, found.precision) if found.precision else found


def sweep(make: Callable[[int], object], sizes: Iterable[int]) -> Sweep:
    """Count the circuits of one problem at several sizes, and simulate nothing.

    For a measurement, it also works out the number classically on the grids where that is quick. From how
    those values converge, it estimates the PDE's own value and the error of every grid. On those grids it
    also checks the weight that ``eigenvalue(..., lowest=True)`` trusts, and adds a note if the guess has
    less.

    Args:
        make: a function of the size n that returns an encoding, a plan or a measurement.
        sizes: the values of n, as whole numbers in rising order.

    Returns:
        A ``Sweep``, which has a list for each count, prints as a table, and can plot itself.
    """
    return swept(make, sizes, lambda made: made.resources())
