"""Matplotlib figures, made without a display and without touching pyplot's state."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, import_extra
from blockwave.pde.mesh import axis_name

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def new_figure(width: float, height: float) -> Any:
    return import_extra("matplotlib.figure").Figure(figsize=(width, height), layout="constrained")


def image_format(path: Path) -> str:
    if (suffix := path.suffix.lower().lstrip(".")) not in _FORMATS:
        raise BlockwaveError(f"cannot write {path}: a plot's name must end in .{', .'.join(_FORMATS)}")
    import_extra("matplotlib")
    return suffix


def rendered(figure: Any, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=120)
    return buffer.getvalue()


def _parts(classical: Array) -> dict[str, Any]:
    """Return what to draw of an answer, by the words to put after its name."""
    if np.abs(classical.imag).max() > 1e-9 * np.abs(classical).max():
        return {", real part": np.real, ", imaginary part": np.imag}
    return {"": np.real}


def _of_each_field(classical: Array, num_axes: int) -> dict[str, Any]:
    """Return what to draw of each field of an answer. A displacement's components are its first index."""
    parts = _parts(classical)
    if classical.ndim == num_axes:
        return parts
    return {
        f" u_{axis_name(field)}{name}": lambda values, field=field, part=part: part(values[field])
        for field in range(len(classical))
        for name, part in parts.items()
    }


def comparison(points: Array, circuit: Array, classical: Array, title: str, start: Array | None) -> Any:
    """Return a figure of the circuit's answer as dots on the classical curve, with their difference below."""
    figure = new_figure(7, 5)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    parts = _parts(classical)
    if start is not None:
        top.plot(points, start.real, ":", color="0.5", label=f"at t = 0{next(iter(parts))}")
    for index, (name, part) in enumerate(parts.items()):
        color = f"C{index}"
        top.plot(points, part(classical), color=color, label=f"classical{name}")
        top.plot(
            points, part(circuit), "o", color=color, markersize=4, markerfacecolor="white", label="circuit"
        )
    top.set(title=title, ylabel="solution")
    top.legend()
    bottom.plot(points, difference := np.abs(circuit - classical), color="C3")
    bottom.set(xlabel="x", ylabel="|difference|", ylim=(0, 1.2 * difference.max() or None))
    return figure


def _heat_map(
    axes: Any, names: Sequence[str], points: Sequence[Array], values: Array, title: str, scale: Array | None
) -> None:
    """Draw a heat map whose colours span the values of ``scale``, or with none are those of a difference."""
    style: dict[str, Any] = {"cmap": "Reds", "vmin": 0}
    if scale is not None:
        style = {"cmap": "viridis", "vmin": scale.min(), "vmax": scale.max()}
    image = axes.pcolormesh(*points, values.T, shading="nearest", **style)
    axes.set(title=title, xlabel=names[0], ylabel=names[1])
    axes.figure.colorbar(image, ax=axes)


def heat_maps(points: Sequence[Array], circuit: Array, classical: Array, title: str) -> Any:
    """Return a figure of a 2-D answer beside the classical one, and their difference."""
    parts = _of_each_field(classical, 2)
    figure = new_figure(12, 3.6 * len(parts))
    for row, (name, part) in zip(figure.subplots(len(parts), 3, squeeze=False), parts.items()):
        _heat_map(row[0], "xy", points, part(circuit), f"circuit{name}", part(classical))
        _heat_map(row[1], "xy", points, part(classical), f"classical{name}", part(classical))
        _heat_map(row[2], "xy", points, np.abs(part(circuit - classical)), "|difference|", None)
    figure.suptitle(title)
    return figure


def slices(points: Sequence[Array], circuit: Array, classical: Array, title: str) -> Any:
    """Return a figure of an answer on three or more axes, and of its error, on planes through its peak.

    Each plane spans two axes, and together they span all.
    """
    parts, count = _of_each_field(classical, len(points)), len(points)
    sizes, errors = (
        np.linalg.norm(each.reshape(-1, *classical.shape[-count:]), axis=0)
        for each in (classical, circuit - classical)
    )
    planes = (
        [(1, 2), (0, 2), (0, 1)]
        if count == 3
        else [(min(i, count - 2), min(i + 1, count - 1)) for i in range(0, count, 2)]
    )
    figure = new_figure(4 * len(planes), 3.3 * (len(parts) + 1))
    panels = figure.subplots(len(parts) + 1, len(planes))
    peak = np.unravel_index(np.argmax(sizes), sizes.shape)
    for column, spanned in zip(panels.T, planes):
        cut = tuple(slice(None) if i in spanned else index for i, index in enumerate(peak))
        names, own = [axis_name(i) for i in spanned], [points[i] for i in spanned]
        fixed = ", ".join(
            f"{axis_name(i)} = {points[i][peak[i]]:.3g}" for i in range(count) if i not in spanned
        )
        where = ("\n" if count > 3 else " ") + f"at {fixed}"
        for axes, (name, part) in zip(column, parts.items()):
            _heat_map(axes, names, own, part(circuit)[cut], f"circuit{name}{where}", part(classical))
        _heat_map(column[-1], names, own, errors[cut], f"|difference|{where}", None)
    figure.suptitle(title)
    return figure
