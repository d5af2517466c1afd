"""The options that several commands share, in groups. A command takes each group as one argument."""

import copy
import functools
import inspect
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from blockwave.cli import spellings
from blockwave.cli.output import IMAGES, extension_of
from blockwave.errors import BlockwaveError, as_choice, as_tolerance
from blockwave.formulas.syntax import syntax_tree
from blockwave.ir.circuit import Exportable
from blockwave.ir.instruction import UNCOMPUTES, Uncompute
from blockwave.ir.resources import Resources
from blockwave.ir.t_gates import ROTATIONS
from blockwave.running.measurement import Measurement


def _lenient(parameter: inspect.Parameter) -> inspect.Parameter:
    """Return the parameter with a parser for every usual spelling, if it is a number."""
    if not get_args(parameter.annotation):
        return parameter
    kind, declared = get_args(parameter.annotation)
    info = copy.copy(declared)
    if kind in (int, int | None):
        info.parser, info.metavar = lambda text: spellings.whole_number(text, info.min), "INTEGER"
    elif kind in (float, float | None):
        info.parser, info.metavar = spellings.real_number, "NUMBER"
    return parameter.replace(annotation=Annotated[kind, info])


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass among a command's arguments as options of their own."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: own.annotation for name, own in parameters.items() if is_dataclass(own.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def flat(**options: Any) -> None:
        made = {name: groups[name](**{key: options.pop(key) for key in fields[name]}) for name in groups}
        command(**made, **options)

    spread = [
        _lenient(each) for name, own in parameters.items() for each in fields.get(name, {name: own}).values()
    ]
    flat.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in spread])  # type: ignore[attr-defined]
    flat.__annotations__ = {each.name: each.annotation for each in spread}
    return flat


def option(text: str, *names: str, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


def choice(text: str, *names: str, panel: str | None = None) -> Any:
    """Return an option that takes one of some names, in upper or lower case."""
    return option(text, *names, panel=panel, parser=spellings.choice, metavar="NAME")


Json = Annotated[bool, option("Print one JSON object instead of the summary.", "--json")]
_FILES, _COST, _OUTPUT, MEASURING = "Files", "Cost", "Output", "Measuring"
Sizes = Annotated[
    str | None,
    option(
        "Count the cost for each n from the first to the last, on every axis: `3:20`. It simulates nothing.",
        "--sweep",
        panel=_COST,
        metavar="FIRST:LAST",
    ),
]
SweepPlot = Annotated[Path | None, option("Plot the sweep: .png, .pdf or .svg.", "--plot", panel=_OUTPUT)]
USUAL_PRECISION = 1e-3
WAYS = "native-whole and native-blocks choose how the native simulator runs the circuit."


@dataclass(frozen=True)
class Source:
    """The matrix, unless it is a PDE's, and how to read a file."""

    source: Annotated[
        str | None,
        typer.Argument(
            help="A formula such as `2 - L - R + cos(2*k)`, or a file: .mtx, .npy, .npz, .mat, .csv, .json. "
            "Leave it out for a PDE.",
            metavar="SOURCE",
            show_default=False,
        ),
    ] = None
    n: Annotated[
        str | None,
        option(
            "System qubits, or those of each axis: `5,4`. A file has its own.", "-n", "--qubits", metavar="N"
        ),
    ] = None
    pad: Annotated[bool, option("Pad the matrix with zeros up to a power of two.", "--pad", panel=_FILES)] = (
        False
    )
    variable: Annotated[
        str | None, option("The matrix to take from a file that holds several.", panel=_FILES)
    ] = None
    layout: Annotated[
        str | None, choice("For a table with two readings: plain, labelled or triplets.", panel=_FILES)
    ] = None
    decimal: Annotated[
        str | None, choice("The decimal mark, where a table leaves it open.", panel=_FILES)
    ] = None


@dataclass(frozen=True)
class Savings:
    """The options that say what the circuit is to be sparing with."""

    optimize: Annotated[
        str, choice("cx for the fewest gates, alpha for an alpha near the norm, or t for the fewest T gates.")
    ] = "cx"
    max_work: Annotated[int | None, option("The most work qubits to use. Fewer cost more gates.")] = None


@dataclass(frozen=True)
class Counting:
    """The options that say how the circuit is counted."""

    uncompute: Annotated[
        str, choice("How ANDs are undone, in the counts and the OpenQASM: unitary or measure.", panel=_COST)
    ] = "unitary"
    t_error: Annotated[
        float, option("The total error of compiling the rotations to T gates.", panel=_COST)
    ] = 1e-6
    rotations: Annotated[str, choice(f"How they are compiled: {', '.join(ROTATIONS)}.", panel=_COST)] = (
        "gridsynth"
    )

    def __post_init__(self) -> None:
        as_choice("--rotations", self.rotations, ROTATIONS)
        as_tolerance(self.t_error, "--t-error")
        as_choice("--uncompute", self.uncompute, UNCOMPUTES)

    @property
    def undoing(self) -> Uncompute:
        return as_choice("--uncompute", self.uncompute, UNCOMPUTES)

    def of(self, counted: Exportable | Measurement) -> Resources:
        return counted.resources(
            self.t_error, self.undoing, as_choice("--rotations", self.rotations, ROTATIONS)
        )


@dataclass(frozen=True)
class ErrorBar:
    """The options that say how well a measured number must be known."""

    precision: Annotated[
        float | None,
        option(
            f"The most that the number's error may be; {USUAL_PRECISION:g} unless given.", panel=MEASURING
        ),
    ] = None
    confidence: Annotated[
        float, option("The least probability that the truth is within the error.", panel=MEASURING)
    ] = 0.95

    @property
    def options(self) -> dict[str, Any]:
        return {
            "precision": USUAL_PRECISION if self.precision is None else self.precision,
            "confidence": self.confidence,
        }


@dataclass(frozen=True)
class Running:
    """The options that say how a problem is read, and where its circuit runs."""

    fit_tol: Annotated[
        float, option("How closely to fit a file, relative to its largest entry, or a function.")
    ] = 1e-9
    backend: Annotated[str, choice(f"The simulator: native, qiskit, cirq or pennylane. {WAYS}")] = "native"
    seed: Annotated[int | None, option("For repeatable shots.", min=0)] = None
    estimate: Annotated[
        bool, option("Count the cost of the whole algorithm, and simulate nothing.", "--estimate")
    ] = False
    sweep: Sizes = None
    vector_variable: Annotated[
        str | None, option("The vector to take from a file that holds several.", panel=_FILES)
    ] = None
    column: Annotated[
        str | None, option("The vector's column: a name, a number from 0, or `re,im`.", panel=_FILES)
    ] = None
    qasm: Annotated[Path | None, option("Write the whole circuit as OpenQASM 3.", panel=_OUTPUT)] = None

    def __post_init__(self) -> None:
        if self.sweep is not None and self.qasm:
            raise BlockwaveError("--qasm cannot go with --sweep")


@dataclass(frozen=True)
class Run(Running):
    """The further options for a whole answer: how exact it must be, and where it goes."""

    tol: Annotated[float, option("The relative error of the answer.")] = 1e-6
    relative_to: Annotated[
        str, choice("What --tol is relative to: answer, or norm for that of the inverse or the exponential.")
    ] = "answer"
    max_qubits: Annotated[int | None, option("The most qubits of all kinds. Fewer may cost more gates.")] = (
        None
    )
    amplify: Annotated[bool, option("Add amplitude amplification.", "--amplify")] = False
    shots: Annotated[int | None, option("Also run the circuit so many times, and measure it.", min=1)] = None
    mean: Annotated[
        str | None,
        option(
            "Also measure the mean of this formula times u over the grid.", panel=MEASURING, metavar="FORMULA"
        ),
    ] = None
    integral: Annotated[
        str | None,
        option("Also measure the integral of this formula times u.", panel=MEASURING, metavar="FORMULA"),
    ] = None
    point: Annotated[
        str | None, option("Also measure u at this place: `0.3,0.6`.", panel=MEASURING, metavar="PLACE")
    ] = None
    flux_through: Annotated[
        str | None,
        option(
            "Also measure the integral of D du/dnu over this side: `x:right`.",
            panel=MEASURING,
            metavar="SIDE",
        ),
    ] = None
    field: Annotated[
        int | None, option("The field that those three are of, from 0.", panel=MEASURING, min=0)
    ] = None
    csv: Annotated[
        Path | None,
        option(
            "Write the answer, as its extension says: .csv, .tsv, .npy, a plot or .qasm.",
            "-o",
            "--output",
            "--csv",
            panel=_OUTPUT,
        ),
    ] = None
    plot: Annotated[
        Path | None, option("Plot the answer, or a sweep: .png, .pdf or .svg.", panel=_OUTPUT)
    ] = None

    @property
    def extension(self) -> str:
        """The format of the file for -o."""
        return extension_of(self.csv, ".csv", ".tsv", ".npy", *IMAGES, ".qasm")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in {"--output": self.csv, "--plot": self.plot, "--shots": self.shots}.items():
            if value is not None and self.sweep is not None and name != "--plot":
                raise BlockwaveError(f"{name} cannot go with --sweep")
            if value is not None and self.sweep is None and self.estimate:
                raise BlockwaveError(f"{name} cannot go with --estimate")


def is_file(text: str) -> bool:
    """Return whether a text names a file: it ends in an extension, or else exists and is no formula.

    So a file called L hides nothing.
    """
    if re.search(r"\.[A-Za-z][A-Za-z0-9]{1,4}$", text) and not re.search(
        r"[0-9]\.(e[0-9]+|pi)$", text, re.IGNORECASE
    ):
        return True
    if not os.path.exists(text):
        return False
    try:
        return syntax_tree(text).text not in ("I", "L", "R", "x", "k") and not text.isdigit()
    except BlockwaveError:
        return True
