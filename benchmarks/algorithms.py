"""Whole algorithms beside Qrisp's own solver and Hamiltonian simulation, per unit of success amplitude."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import qrisp
from qrisp.block_encodings import BlockEncoding
from scipy.linalg import expm
from scipy.special import jv

import blockwave as bw
from circuits import check, exported
from counting import Built, counts
from peers import from_qrisp, qrisp_add_bit
from report import table
from workloads import Term, Workload

OMEGA, TIME = 3.883, 20


def _lattice(_: int) -> list[Term]:
    return [Term(-1, 1), Term(-1, -1), Term(1.5, 0, OMEGA)]


def _elliptic(n: int) -> list[Term]:
    return [Term(-(4**n), 1), Term(-(4**n), -1), Term(1, 0, 2 / 2**n), Term(2 * 4**n + 1.5)]


LATTICE = Workload(lambda n: bw.parse(f"-L - R + 1.5*cos({OMEGA}*k)", n), _lattice)
ELLIPTIC = Workload(lambda n: bw.pde.elliptic(n, reaction="1.5 + cos(2*x)"), _elliptic)


def _in_qrisp(terms: list[Term], n: int) -> BlockEncoding:
    """Our circuit for hopping, a cosine and perhaps a constant, in Qrisp's gates.

    An X on the sign makes it its own inverse, so Qrisp's walk takes one query. A control reaches only the two
    bits that choose the term.
    """
    hopping, _, wave, *constant = terms
    weights = np.array([2 * abs(hopping.weight), wave.weight, sum(term.weight for term in constant)])
    turns = [2 * math.atan2(weights[0] ** 0.5, weights[1:].sum() ** 0.5), 2 * math.atan2(*weights[1:] ** 0.5)]
    halves = [wave.omega / 2 * 2**qubit % math.tau for qubit in range(n)]

    def prepare(register: Any) -> None:
        qrisp.h(register[0])
        qrisp.ry(turns[0], register[1])
        if constant:
            with qrisp.control(register[1], ctrl_state=0):
                qrisp.ry(turns[1], register[2])

    def act(sign: Any, step: Any, waves: Any, system: Any) -> None:
        """``waves`` is None if every term that does not step is the cosine, and there is no control."""
        chooser, direction = (step, 1) if waves is None else (waves, -1)
        qrisp.cx(chooser, sign)
        qrisp.p(-direction * sum(halves), sign)
        qrisp.cx(sign, system)
        qrisp.cx(chooser, sign)
        for qubit, angle in zip(system, halves):
            qrisp.p(direction * angle, qubit)
        qrisp.cx(chooser, system)
        qrisp.p(-sum(halves), sign)
        for qubit, angle in zip(system, halves):
            qrisp.p(angle, qubit)
        qrisp.z(step)
        qrisp_add_bit(step, system)
        qrisp.cx(sign, system)

    @qrisp.custom_control
    def select(register: Any, system: Any, ctrl: Any = None) -> None:
        sign, step, waves = register[0], register[1], register[2] if constant else None
        if ctrl is None:
            act(sign, step, waves, system)
            qrisp.x(sign)
            return
        flags = qrisp.QuantumVariable(2, qs=system.qs)

        def choose(method: str) -> None:
            qrisp.mcx([ctrl, step], flags[0], method=method)
            if constant:
                qrisp.mcx([ctrl, waves], flags[1], method=method)

        def choose_the_rest() -> None:
            if not constant:
                qrisp.cx(ctrl, flags[1])
                qrisp.cx(flags[0], flags[1])

        choose("gray_pt")
        choose_the_rest()
        act(sign, flags[0], flags[1], system)
        choose_the_rest()
        choose("gray_pt_inv")
        flags.delete()
        qrisp.cx(ctrl, sign)

    def unitary(register: Any, system: Any) -> None:
        with qrisp.conjugate(prepare)(register):
            select(register, system)

    return BlockEncoding(
        weights.sum(), [qrisp.QuantumVariable(3 if constant else 2)], unitary, is_hermitian=True
    )


def _built(enc: BlockEncoding, n: int) -> Built:
    system = qrisp.QuantumVariable(n)
    return from_qrisp([system, *enc.apply(system)]), float(enc.alpha)


def qrisp_sim(n: int, tol: float) -> Built:
    """At the lowest order whose series is within tol."""
    enc = _in_qrisp(_lattice(n), n)
    sizes = np.abs(jv(np.arange(400), TIME * enc.alpha))
    return _built(enc.sim(TIME, int(np.argmax(2 * np.cumsum(sizes[::-1])[::-1] <= tol)) - 1), n)


def qrisp_inv(n: int, tol: float) -> Built:
    enc = _in_qrisp(_elliptic(n), n)
    return _built(enc.inv(tol, enc.alpha / np.linalg.eigvalsh(ELLIPTIC.dense(n))[0], method="QSVT"), n)


def qrisp_split(n: int, tol: float) -> Built:
    """Our polynomial of the matrix less its constant diagonal, through Qrisp's ``poly``."""
    *rest, constant = _elliptic(n)
    enc, d = _in_qrisp(rest, n), constant.weight
    low, high = np.linalg.eigvalsh(ELLIPTIC.dense(n))[0], d + enc.alpha
    degree = math.ceil(math.acosh(1 / tol) / math.acosh((high + low) / (high - low)))
    least = np.polynomial.Chebyshev.basis(degree, domain=(low, high))
    series = np.polynomial.chebyshev.chebinterpolate(
        lambda x: (1 - least(d + enc.alpha * x) / least(0)) / (d + enc.alpha * x), degree - 1
    )
    return _built(qrisp.gqsp.GQET(enc, series, kind="Chebyshev", rescale=False), n)


def _ours(method: str, optimize: str) -> Callable[[int, float], Built]:
    def build(n: int, tol: float) -> Built:
        if method == "expm":
            return exported(bw.expm(LATTICE.operator(n), -1j * TIME, tol=tol, optimize=optimize))
        return exported(bw.inverse(ELLIPTIC.operator(n), tol=tol, method=method, optimize=optimize))

    return build


def _rows(
    routes: dict[str, Any], sizes: list[int], tol: float, answer: Any, gain: Any
) -> Iterator[list[object]]:
    for route, (build, largest) in routes.items():
        print(route, flush=True)
        built, expected = build(2, tol), answer(2)
        check(route, built, expected, 2 * tol * np.linalg.norm(expected, 2) / built[1])
        for n in (n for n in sizes if n <= largest):
            circuit, alpha = built if n == 2 else build(n, tol)
            cost, amplitude = counts(circuit), gain(n) / alpha
            yield [
                n,
                route,
                cost.cx,
                cost.t,
                cost.qubits,
                float(amplitude),
                round(cost.cx / amplitude),
                round(cost.t / amplitude),
            ]


_HEADINGS = ["n", "route", "CX", "T", "qubits", "success amplitude", "CX / amplitude", "T / amplitude"]


def hamiltonian_simulation() -> str:
    routes = {
        "Blockwave": (_ours("expm", "cx"), 20),
        'Blockwave, optimize="t"': (_ours("expm", "t"), 20),
        "Qrisp, `sim`": (qrisp_sim, 8),
    }
    rows = _rows(routes, [8, 20], 1e-6, lambda n: expm(-1j * TIME * LATTICE.dense(n)), lambda _: 1.0)
    return table("Hamiltonian simulation, tol 1e-6", _HEADINGS, sorted(rows, key=lambda row: row[0]))


def linear_systems() -> str:
    def gain(n: int) -> float:
        """It has settled to three digits by n = 10."""
        b = 1 + np.cos(2 * np.pi * np.arange(2 ** min(n, 10)) / 2 ** min(n, 10))
        return float(np.linalg.norm(np.linalg.solve(ELLIPTIC.dense(min(n, 10)), b)) / np.linalg.norm(b))

    routes = {
        "Blockwave, preconditioned": (_ours("preconditioned", "cx"), 30),
        'Blockwave, preconditioned, optimize="t"': (_ours("preconditioned", "t"), 30),
        "Blockwave, split": (_ours("split", "cx"), 5),
        'Blockwave, split, optimize="t"': (_ours("split", "t"), 5),
        "Qrisp, `inv`": (qrisp_inv, 2),
        "Qrisp, with our split's polynomial": (qrisp_split, 5),
    }
    rows = _rows(routes, [2, 5, 30], 1e-3, lambda n: np.linalg.inv(ELLIPTIC.dense(n)), gain)
    return table("The elliptic problem, tol 1e-3", _HEADINGS, sorted(rows, key=lambda row: row[0]))
