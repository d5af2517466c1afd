"""The options that describe a PDE, and the problem that they or a SOURCE stand for."""

import os
import re
import warnings
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any

import typer

from blockwave import limits, pde
from blockwave.arrays import Array
from blockwave.cli.options import Running, Source, choice, is_file, option
from blockwave.cli.spellings import items, whole_number
from blockwave.errors import BlockwaveError, BlockwaveWarning, as_choice, naming
from blockwave.fitting.arrays import USUAL_TOL
from blockwave.formats.request import DECIMALS, LAYOUTS, FileRequest
from blockwave.formulas.evaluator import parse_number
from blockwave.formulas.matrices import parse
from blockwave.formulas.syntax import syntax_tree
from blockwave.loading.files import load
from blockwave.loading.vectors import OnGrid
from blockwave.operators.operator import Operator
from blockwave.pde.media import MediumFile
from blockwave.pde.mesh import make_mesh
from blockwave.pde.timed import TIME, Timed

_COEFFICIENTS = ("diffusion", "velocity", "reaction", "speed", "lame")
_EQUATIONS = ("elliptic", "adr", "wave", "elasticity")
_OWN_OPTIONS = {"speed": "wave", "lame": "elasticity"}  # each implies its equation, which takes no other
_PANEL = "PDE, when there is no SOURCE"


def _option(text: str, *names: str) -> Any:
    return option(text, *names, panel=_PANEL)


@dataclass(frozen=True)
class PdeOptions:
    equation: Annotated[
        str | None,
        choice(
            "elliptic for -div(D grad u) + div(c u) + a u, adr for minus that, wave, or elasticity.",
            panel=_PANEL,
        ),
    ] = None
    diffusion: Annotated[
        str | None,
        _option(
            "D: a formula in x, y, z (or x0, x1, ...), one for each axis, or a tensor as "
            "`[[2,0.5],[0.5,1]]`. 1 unless given. Any coefficient may be a file with a value for each cell."
        ),
    ] = None
    velocity: Annotated[
        str | None, _option("c, with a comma between the axes: `sin(2*pi*y),0`. 0 unless given.")
    ] = None
    reaction: Annotated[str | None, _option("a, such as `1.5 + cos(2*x)`; 0 unless given.")] = None
    speed: Annotated[str | None, _option("The speed of a wave; 1 unless given.")] = None
    lame: Annotated[str | None, _option("lambda,mu of elasticity; 1,1 unless given.")] = None
    conservative: Annotated[bool, _option("Difference the product c u.", "--conservative")] = False
    skew: Annotated[
        bool, _option("Take the mean of c . grad u and div(c u), for a flow with no divergence.", "--skew")
    ] = False
    order: Annotated[int | None, _option("Of the differences: 2 unless given, 4, 6 or 8.")] = None
    inside: Annotated[
        str | None,
        _option("The domain, such as `x < 0.5`, or a formula or file that is 1 in it and 0 where u is 0."),
    ] = None
    length: Annotated[str, _option("The length of every axis, or of each: `2*pi` or `1,2`.")] = "1"
    boundary: Annotated[
        str,
        _option(
            "periodic, dirichlet, neumann or robin(beta). `periodic,dirichlet/neumann` gives each axis "
            "and end."
        ),
    ] = "periodic"


def number(option: str, text: str) -> complex:
    with naming(option):
        return parse_number(text)


def _one_or_each(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else tuple(values)


def _names_a_file(text: str) -> bool:
    """Return whether a coefficient is a file. It needs an extension, so a file called y hides nothing."""
    return bool(re.search(r"\.[A-Za-z]", text)) and is_file(text)


def _nested(text: str) -> Any:
    """Return one formula, or a list of formulas or of such lists. A semicolon ends a tensor's row."""
    if _names_a_file(text) and os.path.exists(text):  # its name may hold a comma
        return text
    parts = items(text, ";")
    if len(parts) == 1:
        parts = items(text, ",")
    if len(parts) > 1:
        return [_nested(part) for part in parts]
    return text if text.startswith("(") or parts[0] == text else _nested(parts[0])


def _with_files(value: Any, source: Source) -> Any:
    """Return a coefficient, or a list of them, with a path wherever its text names a file."""
    if isinstance(value, list):
        return [_with_files(part, source) for part in value]
    if not _names_a_file(value):
        return value
    layout = None if source.layout is None else as_choice("--layout", source.layout, LAYOUTS)
    decimal = None if source.decimal is None else as_choice("--decimal", source.decimal, DECIMALS)
    return MediumFile(value, FileRequest(variable=source.variable, layout=layout, decimal=decimal))


def read_coefficient(text: str, source: Source) -> Any:
    """Return a formula or a medium's file, or a list of those."""
    return _with_files(_nested(text), source)


def _ends(text: str) -> Any:
    """Return the condition at one end, or a pair of them for left/right or (left, right)."""
    pair = items(text, ",/;")
    if len(pair) > 1:
        return tuple(map(_ends, pair))
    text = pair[0]
    robin = re.fullmatch(r"robin\s*(?:\((.*)\)|[:=](.*))", text, re.IGNORECASE)
    if robin:
        return pde.Robin(number("--boundary", robin[1] or robin[2] or ""))
    return text.lower()


def qubits_of_each_axis(text: str | None) -> tuple[int, ...] | None:
    if text is None:
        return None
    try:
        return tuple(whole_number(count) for part in items(text, ",;") for count in part.split() or [""])
    except typer.BadParameter:
        raise BlockwaveError(
            f"-n must be a number of qubits, or one for each axis such as 5,4; not {text!r:.30}"
        ) from None


def _domain(options: PdeOptions) -> dict[str, Any]:
    lengths = [number("--length", part) for part in items(options.length, ",;")]
    ends = [_ends(part) for part in items(options.boundary)]
    return {"length": _one_or_each(lengths), "boundary": _one_or_each(ends)}


def _given(options: PdeOptions) -> dict[str, Any]:
    """Return those of the options that only a PDE has which were given."""
    own = {name: value for name, value in asdict(options).items() if name not in ("length", "boundary")}
    return {name: value for name, value in own.items() if value not in (None, "") and value is not False}


def _warn_of_two_ends(option: str, text: str | None, marks: str, num_axes: int) -> None:
    """Warn if what is written like the two ends of one axis is taken for two axes."""
    if text and num_axes == 2 and len(items(text)) == 1 and len(ends := items(text, marks)) == 2:
        warnings.warn(
            f"{option} gives {ends[0]} to both ends of x and {ends[1]} to both ends of y; for the two "
            f"ends of each axis, write {text},{text}",
            BlockwaveWarning,
            stacklevel=1,
        )


def _equation(
    qubits: tuple[int, ...], options: PdeOptions, source: Source, usual: str, tol: float
) -> Operator:
    _warn_of_two_ends("--boundary", options.boundary, "/;", len(qubits))
    given = _given(options)
    implied = next((equation for name, equation in _OWN_OPTIONS.items() if name in given), usual)
    equation = as_choice("--equation", given.pop("equation", implied), _EQUATIONS)
    family = equation if equation in _OWN_OPTIONS.values() else None
    if foreign := [name for name in given if _OWN_OPTIONS.get(name) != family]:
        raise BlockwaveError(f"--{foreign[0]} has no meaning for --equation {equation}")
    for name in given.keys() & {"diffusion", "velocity", "lame"}:
        given[name] = _nested(given[name])
    for name in given.keys() & {*_COEFFICIENTS, "inside"}:
        given[name] = _with_files(given[name], source)
    if family:
        make = pde.wave if family == "wave" else pde.elasticity
        return make(qubits, **_domain(options), **given, tol=tol)
    generator = pde.adr(qubits, **_domain(options), **given, tol=tol)
    return generator if equation == "adr" else -generator


def _approximation(tol: float | None) -> float:
    """Return the tolerance for the functions in a formula or a coefficient."""
    return min(tol, 0.5) if tol and tol > 0 else USUAL_TOL


def _operator(text: str, n: int | None, source: Source, tol: float | None) -> Operator:
    if not is_file(text):
        if n is None:
            syntax_tree(text)
            raise BlockwaveError(
                f"there is no file {text!r:.60}; as a formula it needs -n, the number of qubits"
            )
        return parse(text, n, _approximation(tol))
    reading = {name: getattr(source, name) for name in ("pad", "variable", "layout", "decimal")}
    operator = load(text, tol=USUAL_TOL if tol is None else tol, **reading)
    if n not in (None, operator.num_qubits):
        raise BlockwaveError(f"-n is {n}, but the matrix in {text} has n={operator.num_qubits}")
    return operator


def read_problem(source: Source, options: PdeOptions, tol: float | None, usual: str) -> OnGrid:
    """Return the matrix of a SOURCE, or else of a PDE. ``usual`` is the equation unless another is named."""
    qubits = qubits_of_each_axis(source.n)
    if source.source is None:
        if qubits is None:
            raise BlockwaveError("give -n, the number of qubits, for a PDE, or else a SOURCE")
        operator = _equation(qubits, options, source, usual, _approximation(tol))
    elif given := _given(options):
        raise BlockwaveError(f"--{next(iter(given))} describes a PDE, so it cannot go with a SOURCE")
    else:
        for name in ("boundary", "length"):
            if getattr(options, name) != getattr(PdeOptions, name):
                message = f"--{name} leaves a SOURCE as it is, and only places the points x of its vectors"
                warnings.warn(message, BlockwaveWarning, stacklevel=1)
        n = None if qubits is None else sum(map(limits.as_qubits, qubits))
        operator = _operator(source.source.strip(), n, source, tol)
        if qubits is None or operator.padding:
            qubits = (operator.num_qubits,)
    return OnGrid(operator, make_mesh(qubits, **_domain(options)), is_pde=source.source is None)


def read_vector(
    name: str, text: str | None, problem: OnGrid, source: Source, run: Running, tol: float
) -> Operator | Array:
    """Return the vector of the option ``name``: from a file, from a formula, or else a Gaussian.

    ``tol`` is the relative error that the answer may have.
    """
    if text and is_file(text):
        return problem.from_file(text, run.vector_variable, run.column, source.decimal)  # type: ignore[arg-type]
    if run.vector_variable or run.column:
        raise BlockwaveError(f"--column and --vector-variable need a file as {name}")
    with naming(name):
        if text and problem.is_a_displacement:
            if any(map(_names_a_file, items(text))):
                raise BlockwaveError("give one file for all the components, or a formula for each")
            if isinstance(force := pde.rhs(problem.operator, _nested(text)), Timed):
                raise BlockwaveError("a vector with a component for each axis cannot depend on t here")
            return force.f
        return problem.from_formula(text, min(_approximation(run.fit_tol), max(tol / 1000, 1e-13)))


def _with_time(text: str, time: str) -> str:
    """Return a coefficient with this text in place of t, which is left as it is in the name of a file."""
    if _names_a_file(text) and os.path.exists(text):
        return text
    parts = re.split(r"([][,;]|^\(|\)$)", text)
    return "".join(part if _names_a_file(part.strip()) else TIME.sub(time, part) for part in parts)


def depends_on_time(options: PdeOptions) -> bool:
    return at_time(options, 0.0) != options


def at_time(options: PdeOptions, time: float) -> PdeOptions:
    """Return the options with this number in place of t."""
    texts = {name: text for name in _COEFFICIENTS if (text := getattr(options, name))}
    changed: dict[str, Any] = {name: _with_time(text, f"({time!r})") for name, text in texts.items()}
    return replace(options, **changed)


@dataclass(frozen=True)
class BoundaryData:
    values: Annotated[
        str | None, _option("u on the Dirichlet ends: a formula, or one for each end as in `0;1,sin(pi*x)`.")
    ] = None
    flux: Annotated[str | None, _option("du/dnu + beta u on the other ends, likewise.")] = None


def _for_the_ends(text: str | None) -> Any:
    """Return the formulas of the boundary data, by axis and by end.

    Commas separate the axes. The two ends of one are `left;right` or `(left, right)`, since / divides.
    """
    if not text:
        return 0
    return _one_or_each([_one_or_each(items(axis, ",;")) for axis in items(text)])


def with_boundary_data(f: Operator | Array | None, data: BoundaryData, problem: OnGrid) -> object:
    """Return the right-hand side f, or else a ``pde.rhs`` if --values or --flux were given."""
    if not (data.values or data.flux):
        return f
    if not problem.is_pde:
        raise BlockwaveError("--values and --flux describe a PDE, so they cannot go with a SOURCE")
    for name, text in asdict(data).items():
        _warn_of_two_ends(f"--{name}", text, ";", len(problem.mesh.axes))
    values, flux = _for_the_ends(data.values), _for_the_ends(data.flux)
    return pde.rhs(problem.operator, 0 if f is None else f, values=values, flux=flux)
