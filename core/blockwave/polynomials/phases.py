"""Phase factors for quantum signal processing."""

import contextlib
import io
from typing import Literal, TypeAlias, get_args

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_choice, import_extra, within_memory
from blockwave.limits import Limit
from blockwave.polynomials import nlft
from blockwave.polynomials.chebyshev import as_series, parity_parts, sup_norm

Solver: TypeAlias = Literal["auto", "pyqsp"]
SOLVERS: tuple[Solver, ...] = get_args(Solver)
_PYQSP_DEGREE = Limit(5000, "phase factors")


def _by_pyqsp(series: Array) -> Array:
    _PYQSP_DEGREE.check(len(series), "pyqsp", 'use solver="auto"')
    if len(series) == 1:
        return np.asarray(np.arcsin(np.clip(series, -1, 1)))
    optimiser = import_extra("pyqsp.sym_qsp_opt")
    parity = (len(series) - 1) % 2
    with contextlib.redirect_stdout(io.StringIO()):  # it always prints
        *_, protocol = optimiser.newton_solver(series[parity::2].copy(), parity, crit=1e-13, maxiter=50)
    return np.array(protocol.full_phases, dtype=float)


def solve_phases(series: Array, solver: Solver) -> Array:
    """Return the phases of a real series that has the parity of its last place, which may hold a zero.

    With z = e^{2 i theta}, the polynomial is z^{-d/2} b(z), and its phases are the angles of b.
    """
    degree = len(series) - 1
    b = series[np.abs(2 * np.arange(degree + 1) - degree)] / 2
    if degree % 2 == 0:
        b[degree // 2] *= 2
    phases = _by_pyqsp(series) if solver == "pyqsp" else nlft.inverse(b, symmetric=True)
    nlft.check(phases, b, degree / 100 if solver == "pyqsp" else 1)  # pyqsp's rounding grows with the degree
    return phases


@within_memory
def qsp_phases(chebyshev_coefficients: object, *, solver: Solver = "auto") -> Array:
    """Return the d + 1 symmetric phases of quantum signal processing for a polynomial p of degree d.

    The polynomial must be real, must be even or odd, and must have a size of 1 at most on [-1, 1]. With
    ``W(x) = e^{i arccos(x) X}``, p(x) is then the imaginary part of::

        <0| e^{i phi_0 Z} W(x) e^{i phi_1 Z} ... W(x) e^{i phi_d Z} |0>

    Phases that do not reproduce p raise an error.

    Args:
        chebyshev_coefficients: the c[k] in p = the sum of c[k] T_k, or one of numpy's polynomial objects.
        solver: "auto" for the inverse nonlinear Fourier transform, or "pyqsp" for that package's Newton
            solver, which needs the extra of that name.
    """
    solver, series = as_choice("solver", solver, SOLVERS), as_series(chebyshev_coefficients)
    parts = parity_parts(series) or [series]
    if len(parts) > 1 or series.imag.any():
        raise BlockwaveError(
            "one sequence of phases gives a real polynomial of one parity; qsvt takes the others"
        )
    if (norm := sup_norm(parts[0])) > 1 + 1e-13:
        raise BlockwaveError(f"the polynomial's sup norm on [-1, 1] is {norm:.14g}; it must be at most 1")
    return solve_phases(parts[0].real, solver)


def to_reflections(phases: Array) -> Array:
    """Return the phases for reflections in place of W(x), with the polynomial in the real part."""
    converted = phases - np.pi / 2
    converted[0] += np.pi / 4 + (len(phases) - 2) % 4 * np.pi / 2
    converted[-1] += np.pi / 4
    return converted
