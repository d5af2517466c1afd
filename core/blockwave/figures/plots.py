"""Matplotlib figures, made without a display and without touching pyplot's state."""

import io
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


def comparison(points: Array, circuit: Array, classical: Array, title: str, start: Array | None) -> Any:
    """The circuit's answer as dots on the classical curve, with their difference below."""
    figure = new_figure(7, 5)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    parts: dict[str, Any] = {"": np.real}
    if np.abs(classical.imag).max() > 1e-9 * np.abs(classical).max():
        parts = {", real part": np.real, ", imaginary part": np.imag}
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
