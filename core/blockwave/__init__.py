"""Exact quantum circuits, and their costs, for PDEs and banded matrices.

Each public name is imported when it is first used, so that ``import blockwave`` itself takes no time.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blockwave import pde
    from blockwave.algorithms.exponential import expm
    from blockwave.algorithms.inverse import inverse
    from blockwave.algorithms.programs.states import state
    from blockwave.algorithms.transforms.funm import funm
    from blockwave.algorithms.transforms.gqsp import gqsp
    from blockwave.algorithms.transforms.qsvt import qsvt
    from blockwave.backends import Backend
    from blockwave.encoding.block_encoding import BlockEncoding
    from blockwave.encoding.imported import from_circuit
    from blockwave.errors import BlockwaveError, BlockwaveWarning
    from blockwave.figures.sweeps import sweep
    from blockwave.formulas.matrices import parse
    from blockwave.ir.circuit import Circuit
    from blockwave.loading.arrays import from_matrix
    from blockwave.loading.files import load, load_vector
    from blockwave.operators.library import block, cos, fourier, identity, periodic, shift, sin, wave
    from blockwave.operators.operator import Operator
    from blockwave.polynomials.circle import gqsp_angles
    from blockwave.polynomials.phases import qsp_phases
    from blockwave.running.amplify import amplify
    from blockwave.running.evolve import evolve, plan_evolve
    from blockwave.running.numbers import eigenvalue, norm, overlap
    from blockwave.running.sampling import expectation, sample
    from blockwave.running.solution import Solution
    from blockwave.running.solve import plan_solve, solve
    from blockwave.synthesis.encode import encode
    from blockwave.synthesis.kron import kron
    from blockwave.verification.report import verify

__version__ = "0.2.0"

__all__ = [
    "Backend",
    "BlockEncoding",
    "BlockwaveError",
    "BlockwaveWarning",
    "Circuit",
    "Operator",
    "Solution",
    "amplify",
    "block",
    "cos",
    "eigenvalue",
    "encode",
    "evolve",
    "expectation",
    "expm",
    "fourier",
    "from_circuit",
    "from_matrix",
    "funm",
    "gqsp",
    "gqsp_angles",
    "identity",
    "inverse",
    "kron",
    "load",
    "load_vector",
    "norm",
    "overlap",
    "parse",
    "pde",
    "periodic",
    "plan_evolve",
    "plan_solve",
    "qsp_phases",
    "qsvt",
    "sample",
    "shift",
    "sin",
    "solve",
    "state",
    "sweep",
    "verify",
    "wave",
]

_NAMES_BY_MODULE = {
    "algorithms.exponential": "expm",
    "algorithms.inverse": "inverse",
    "algorithms.programs.states": "state",
    "algorithms.transforms.funm": "funm",
    "algorithms.transforms.gqsp": "gqsp",
    "algorithms.transforms.qsvt": "qsvt",
    "backends": "Backend",
    "encoding.block_encoding": "BlockEncoding",
    "encoding.imported": "from_circuit",
    "errors": "BlockwaveError BlockwaveWarning",
    "figures.sweeps": "sweep",
    "formulas.matrices": "parse",
    "ir.circuit": "Circuit",
    "loading.arrays": "from_matrix",
    "loading.files": "load load_vector",
    "operators.library": "block cos fourier identity periodic shift sin wave",
    "operators.operator": "Operator",
    "polynomials.circle": "gqsp_angles",
    "polynomials.phases": "qsp_phases",
    "running.amplify": "amplify",
    "running.evolve": "evolve plan_evolve",
    "running.numbers": "eigenvalue norm overlap",
    "running.sampling": "expectation sample",
    "running.solution": "Solution",
    "running.solve": "plan_solve solve",
    "synthesis.encode": "encode",
    "synthesis.kron": "kron",
    "verification.report": "verify",
}


def _load(name: str) -> Any:
    """Return a public name or a subpackage, and keep it for the next time."""
    if name.startswith("_"):
        raise AttributeError(name)
    module = next((module for module, names in _NAMES_BY_MODULE.items() if name in names.split()), None)
    try:
        found = importlib.import_module(f"{__name__}.{module or name}")
    except ModuleNotFoundError as error:
        if error.name != f"{__name__}.{name}":
            raise
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}") from None
    globals()[name] = getattr(found, name) if module else found
    return globals()[name]


if not TYPE_CHECKING:  # a type checker reads the imports above, and so still sees a misspelt name
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
