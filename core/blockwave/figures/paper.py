"""The numerical figures of Zecchi et al., each from simulated circuits."""

import contextlib
import io
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from blockwave import pde
from blockwave.algorithms.transforms.qsvt import qsvt
from blockwave.arrays import Array
from blockwave.errors import import_extra
from blockwave.figures import plots
from blockwave.formulas.sampling import sample
from blockwave.operators.library import cos
from blockwave.running.evolve import evolve
from blockwave.running.solve import solve
from blockwave.synthesis.encode import encode

Figure: TypeAlias = tuple[Any, dict[str, float]]  # the picture, and the numbers measured for it
_RECIPE_EPS = 0.01  # the paper does not give its own
_REACTIONS = {
    "sine": "0.1 + 0.01*sin(2*pi*x/16)",
    "cosine": "0.1 + 0.01*cos(2*pi*x/16)",
    "square": "0.1 + 0.01*sin(2*pi*x/16) + 0.01/3*sin(6*pi*x/16)",
    "triangular": "0.1 - 0.01*sin(2*pi*x/16) + 0.01/9*sin(6*pi*x/16)",
}


def _unit(vector: Array) -> Array:
    return np.asarray(vector.real / np.linalg.norm(vector))


def success_probability() -> Figure:
    n, omegas = 4, np.linspace(0, 2 * np.pi, 401)
    states = {
        "uniform": (np.ones(16), "-"),
        "basis state k = 3": (np.eye(16)[3], "--"),
        "random": (np.random.default_rng(1).normal(size=16), ":"),
    }
    encodings = [encode(cos(n, omega), method="paper") for omega in omegas]
    figure, worst = plots.new_figure(7, 4), 0.0
    axes = figure.subplots()
    for name, (state, style) in states.items():
        measured = np.array([enc.apply(state).success_probability for enc in encodings])
        worst = max(
            worst, np.abs(measured - np.cos(np.outer(omegas, np.arange(16))) ** 2 @ _unit(state) ** 2).max()
        )
        axes.plot(omegas, measured, style, label=name)
    axes.set(xlabel=r"$\omega$", ylabel="$p_0$", title=r"Success probability of $U_{C(\omega)}$ on 4 qubits")
    figure.legend(loc="outside lower center", ncols=3)
    return figure, {"distance from the formula": float(worst)}


def gate_counts() -> Figure:
    qml, sizes = import_extra("pennylane"), range(1, 8)
    counts: dict[str, list[int]] = {"FABLE (PennyLane)": [], "Theorem 1": [], "Blockwave": []}
    for n in sizes:
        gates = qml.FABLE(cos(n, 2).to_dense().real, wires=range(2 * n + 1)).decomposition()
        counts["FABLE (PennyLane)"].append(sum(3 if gate.name == "SWAP" else 1 for gate in gates))
        for name, enc in (("Theorem 1", encode(cos(n, 2), method="paper")), ("Blockwave", encode(cos(n, 2)))):
            names = [gate.name for gate in enc.circuit.instructions()]
            counts[name].append(len(names) + 4 * names.count("cp"))  # a cp is two CX and three phases
    figure = plots.new_figure(6, 4)
    axes = figure.subplots()
    for name, values in counts.items():
        axes.loglog(sizes, values, "o-", label=name)
    axes.set(xlabel="system qubits n", ylabel="CX and one-qubit gates", title="Block encodings of C(2)")
    axes.set_xticks(sizes, labels=sizes)
    axes.minorticks_off()
    axes.legend()
    return figure, {f"{name} at n=7": values[-1] for name, values in counts.items()}


def elliptic(diffusion: float, omega: int) -> Figure:
    """Draw the elliptic problem. The paper inverts on [1/k, 1] with k = 3 and 4, far too narrow a range."""
    operator, points = pde.elliptic(3, diffusion=diffusion, reaction=f"1.5 + cos({omega}*x)"), pde.grid(3)
    exact, runs = _unit(np.linalg.solve(operator.to_dense(), np.ones(8))), {}
    for k in (3, 4):
        with contextlib.redirect_stdout(io.StringIO()):
            series = import_extra("pyqsp.poly").PolyOneOverX().generate(k, _RECIPE_EPS, chebyshev_basis=True)
        enc = qsvt(encode(operator, method="paper"), series, solver="pyqsp")
        runs[f"the paper's recipe, k = {k}"] = _unit(enc.apply(np.ones(8)).state), enc.queries
    ours = solve(operator, np.ones(8), tol=1e-6, method="split")
    runs["Blockwave, tol = 1e-6"] = _unit(ours.x), ours.queries
    figure, errors = plots.new_figure(11, 3.8), {}
    for axes, (name, (state, queries)) in zip(figure.subplots(1, 3, sharey=True), runs.items()):
        errors[name] = float(np.linalg.norm(state - exact))
        axes.plot(points, exact, label="classical")
        axes.plot(points, state, "o", label="circuit")
        axes.set(xlabel="x", title=f"{name}\n$e_r$ = {errors[name]:.2g}, {queries} queries")
    figure.axes[0].set(ylabel="u, normalised")
    figure.axes[-1].legend()
    figure.suptitle(
        rf"$-D u'' + (1.5 + \cos \omega x) u = 1$ with D = {diffusion:g}, $\omega$ = {omega}, N = 8 "
        f"(the recipe with eps = {_RECIPE_EPS})"
    )
    return figure, errors


def adr() -> Figure:
    """Draw the evolution. The paper states neither N, the Gaussian nor the times, so the title gives ours."""
    from scipy.linalg import expm

    points, cell_time = pde.grid(6, length=64), 1 / 0.2
    start = np.exp(-((points - 32) ** 2) / (2 * 8**2))
    figure, errors = plots.new_figure(11, 7), {}
    for axes, (name, reaction) in zip(
        figure.subplots(2, 2, sharex=True, sharey=True).flat, _REACTIONS.items()
    ):
        operator, errors[name] = pde.adr(6, diffusion=0.2, reaction=reaction, length=64), 0.0
        for index, time in enumerate((0, 2, 5, 10)):
            exact = expm(time * cell_time * operator.to_dense()) @ start
            state = evolve(operator, start, time * cell_time).x
            errors[name] = max(errors[name], float(np.linalg.norm(state - exact) / np.linalg.norm(exact)))
            axes.plot(points, _unit(exact), color=f"C{index}", linewidth=1)
            axes.plot(points, _unit(state), ".", color=f"C{index}", label=rf"t = {time} $\tau_d$")
        fine = np.linspace(0, 63, 400)
        axes.plot(fine, sample(reaction, {"x": fine}).real, "k--", linewidth=1, label="a(x)")
        axes.set(title=f"{name} wave: error {errors[name]:.1e}", xlabel="x", ylabel=r"$\psi$, normalised")
        axes.label_outer()
    figure.axes[0].legend()
    figure.suptitle(
        "Circuit (dots) and exact (lines): N = 64, dx = 1, D = 0.2, c = 0, a Gaussian start of width 8"
    )
    return figure, errors


FIGURES: dict[str, Callable[[], Figure]] = {
    "success_probability": success_probability,
    "gate_counts": gate_counts,
    "elliptic_1": partial(elliptic, 1.0, 2),
    "elliptic_2": partial(elliptic, 0.1, 1),
    "adr": adr,
}
