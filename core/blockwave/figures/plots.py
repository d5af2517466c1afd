"""Matplotlib figures, made without a display and without touching pyplot's state."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, import_extra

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
    """What to draw of an answer, by the words to put after its name."""
    if np.abs(classical.imag).max() > 1e-9 * np.abs(classical).max():
        return {", real part": np.real, ", imaginary part": np.imag}
    return {"": np.real}


def comparison(points: Array, circuit: Array, classical: Array, title: str, start: Array | None) -> Any:
    """The circuit's answer as dots on the classical curve, with their difference below."""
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
    axes: Any, names: str, points: Sequence[Array], values: Array, title: str, scale: Array | None
) -> None:
    """The colours span the values of ``scale``. With none, they are those of a difference."""
    style: dict[str, Any] = {"cmap": "Reds", "vmin": 0}
    if scale is not None:
        style = {"cmap": "viridis", "vmin": scale.min(), "vmax": scale.max()}
    image = axes.pcolormesh(*points, values.T, shading="nearest", **style)
    axes.set(title=title, xlabel=names[0], ylabel=names[1])
    axes.figure.colorbar(image, ax=axes)


def heat_maps(points: Sequence[Array], circuit: Array, classical: Array, title: str) -> Any:
    """A 2-D answer beside the classical one, and their difference."""
    parts = _parts(classical)
    figure = new_figure(12, 3.6 * len(parts))
    for row, (name, part) in zip(figure.subplots(len(parts), 3, squeeze=False), parts.items()):
        _heat_map(row[0], "xy", points, part(circuit), f"circuit{name}", part(classical))
        _heat_map(row[1], "xy", points, part(classical), f"classical{name}", part(classical))
        _heat_map(row[2], "xy", points, np.abs(part(circuit - classical)), "|difference|", None)
    figure.suptitle(title)
    return figure


def slices(points: Sequence[Array], circuit: Array, classical: Array, title: str) -> Any:
    """A 3-D answer on the three planes through its largest value, and its error below."""
    parts = _parts(classical)
    figure = new_figure(12, 3.3 * (len(parts) + 1))
    panels = figure.subplots(len(parts) + 1, 3)
    peak = np.unravel_index(np.argmax(np.abs(classical)), classical.shape)
    for fixed, (normal, names) in enumerate([("x", "yz"), ("y", "xz"), ("z", "xy")]):
        index = peak[fixed]
        others = [axis for position, axis in enumerate(points) if position != fixed]
        plane = f"at {normal} = {points[fixed][index]:.3g}"
        for axes, (name, part) in zip(panels[:, fixed], parts.items()):
            _heat_map(
                axes,
                names,
                others,
                part(circuit).take(index, fixed),
                f"circuit{name} {plane}",
                part(classical),
            )
        difference = np.abs(circuit - classical).take(index, fixed)
        _heat_map(panels[-1, fixed], names, others, difference, f"|difference| {plane}", None)
    figure.suptitle(title)
    return figure
