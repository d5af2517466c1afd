"""Whole algorithms beside Qrisp's own solver and Hamiltonian simulation, per unit of success amplitude."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import qrisp
from qrisp.block_encodings import BlockEncoding
from scipy.linalg import block_diag, expm
from scipy.special import jv

import blockwave as bw
from circuits import check
from counting import Built, counts, exported, final_state
from peers import from_qrisp, qrisp_add_bit
from report import least, table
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
    system = qrisp.QuantumFloat(n)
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
    smallest = np.polynomial.Chebyshev.basis(degree, domain=(low, high))
    series = np.polynomial.chebyshev.chebinterpolate(
        lambda x: (1 - smallest(d + enc.alpha * x) / smallest(0)) / (d + enc.alpha * x), degree - 1
    )
    return _built(qrisp.gqsp.GQET(enc, series, kind="Chebyshev", rescale=False), n)


def _right_hand_side(n: int) -> Any:
    b = 1 + np.cos(2 * np.pi * np.arange(2**n) / 2**n)
    return b / np.linalg.norm(b)


def _distance(actual: Any, expected: Any) -> Any:
    """The distance of each row from a vector, as unit vectors, at the global phase that makes it least."""
    overlaps = np.abs(actual @ expected) / np.linalg.norm(actual, axis=-1) / np.linalg.norm(expected)
    return np.sqrt(np.maximum(2 - 2 * overlaps, 0))


def _dalzell_parameters(A: Any, b: Any, tol: float) -> tuple[float, float, float]:
    """Return the t, eps and kappa with the fewest queries per unit of amplitude, among those that meet tol.

    A is the matrix over alpha. The search is on matrices, with the known answer, for this b alone. The method
    (https://arxiv.org/abs/2406.12086) adds an unknown whose value is t, and reflects about the solution of
    that larger system with an even polynomial of its singular values, which is flat above a gap.
    """
    x, size = np.linalg.solve(A, b), len(b)
    longer, halves = np.append(b, 1) / math.sqrt(2), np.arange(1, 2000)[:, None]
    found = []
    for t, widening in product(np.linalg.norm(x) * np.linspace(0.5, 1.5, 11), np.linspace(0.9, 2, 23)):
        G = (np.eye(size + 1) - np.outer(longer, longer)) @ block_diag(A, 1 / t) / (1 + 1 / t)
        _, sigmas, vectors = np.linalg.svd(G)
        gap = widening * np.linalg.eigvalsh(A)[0] / (1 + 1 / t)
        with np.errstate(over="ignore", invalid="ignore"):
            z = (1 + gap**2 - 2 * sigmas**2) / (1 - gap**2)
            chebyshev = np.cos(halves * np.arccos(z + 0j)).real
            reflection = 2 * (chebyshev + 1) / (chebyshev[:, -1:] + 1) - 1
            states = (reflection * vectors[:, size]) @ vectors[:, :size]
            good = np.flatnonzero(_distance(states, x) <= tol)
        for half, state in zip(halves[good, 0], states[good]):
            eps = 2 * math.exp(-2 * gap * (half - 0.5))  # from which Qrisp finds this half of the degree
            found.append((half / np.linalg.norm(state), float(t), eps, float(1 / gap / (1 + 1 / t))))
    return min(found)[1:]


def _dalzell_row(n: int, tol: float) -> list[object]:
    """Its circuit holds b, so it is checked on that input, and its amplitude is read from the same run."""
    enc, A, b = _in_qrisp(_elliptic(n), n), ELLIPTIC.dense(n), _right_hand_side(n)

    def prepare(system: Any) -> None:
        """At n = 2, b is (2, 1, 0, 1): two rotations and two CX."""
        pairs = b.reshape(2, 2)
        turns = 2 * np.arctan2(pairs[:, 1], pairs[:, 0])
        qrisp.ry(2 * math.atan2(*np.linalg.norm(pairs, axis=1)[::-1]), system[1])
        for angle in (turns.sum() / 2, (turns[0] - turns[1]) / 2):
            qrisp.ry(angle, system[0])
            qrisp.cx(system[1], system[0])

    parameters = _dalzell_parameters(A / enc.alpha, b, tol)
    circuit, _ = _built(qrisp.gqsp.dalzell_inversion(enc, prepare, *parameters), n)
    state = final_state(circuit)[: 2**n]
    if (error := _distance(state, np.linalg.solve(A, b))) > tol:
        raise SystemExit(f"Qrisp's Dalzell solver misses the answer: error {error:.1e}")
    return _row(n, "Qrisp, `dalzell_inversion`", circuit, float(np.linalg.norm(state)))


def _ours(method: str, optimize: str) -> Callable[[int, float], Built]:
    def build(n: int, tol: float) -> Built:
        if method == "expm":
            return exported(bw.expm(LATTICE.operator(n), -1j * TIME, tol=tol, optimize=optimize))
        return exported(bw.inverse(ELLIPTIC.operator(n), tol=tol, method=method, optimize=optimize))

    return build


def _row(n: int, route: str, circuit: Any, amplitude: float) -> list[object]:
    cost = counts(circuit)
    return [n, route, cost.qubits, amplitude, round(cost.cx / amplitude), round(cost.t / amplitude)]


def _rows(
    routes: dict[str, Any], sizes: Sequence[int], tol: float, answer: Any, gain: Any
) -> Iterator[list[object]]:
    for route, (build, largest) in routes.items():
        built, expected = build(2, tol), answer(2)
        check(route, built, expected, 2 * tol * np.linalg.norm(expected, 2) / built[1])
        for n in (n for n in sizes if n <= largest):
            circuit, alpha = built if n == 2 else build(n, tol)
            yield _row(n, route, circuit, float(gain(n) / alpha))


_HEADINGS = ["n", "route", "qubits", "success amplitude", "CX / amplitude", "T / amplitude"]


def hamiltonian_simulation(is_small: bool) -> str:
    routes = {
        "Blockwave": (_ours("expm", "cx"), 20),
        'Blockwave, optimize="t"': (_ours("expm", "t"), 20),
        "Qrisp, `sim`": (qrisp_sim, 8),
    }
    sizes = (2,) if is_small else (8, 20)
    rows = _rows(routes, sizes, 1e-6, lambda n: expm(-1j * TIME * LATTICE.dense(n)), lambda _: 1.0)
    return table("Hamiltonian simulation, tol 1e-6", _HEADINGS, sorted(rows, key=lambda row: row[0]))


def linear_systems(is_small: bool) -> str:
    def gain(n: int) -> float:
        """It has settled to three digits by n = 10."""
        n = min(n, 10)
        return float(np.linalg.norm(np.linalg.solve(ELLIPTIC.dense(n), _right_hand_side(n))))

    routes = {
        "Blockwave, preconditioned": (_ours("preconditioned", "cx"), 30),
        'Blockwave, preconditioned, optimize="t"': (_ours("preconditioned", "t"), 30),
        "Blockwave, split": (_ours("split", "cx"), 5),
        "Qrisp, `inv`": (qrisp_inv, 2),
        "Qrisp, with our split's polynomial": (qrisp_split, 5),
    }
    sizes = least((2, 5, 30), is_small)
    rows = [*_rows(routes, sizes, 1e-3, lambda n: np.linalg.inv(ELLIPTIC.dense(n)), gain)]
    rows.append(_dalzell_row(2, 1e-3))
    return table("The elliptic problem, tol 1e-3", _HEADINGS, sorted(rows, key=lambda row: row[0]))
