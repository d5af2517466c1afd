"""One problem, written in several ways, has one answer.

The reference is a manufactured solution: a product of a polynomial for each axis, of a degree that the
differences reproduce exactly. Its right-hand side and its data come from numpy's polynomials.
"""

import math
import pickle
from functools import reduce

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.linalg import expm

import blockwave as bw
from blockwave import pde, thresholds

GAPS = {"periodic": 0.5, "dirichlet": 1, "neumann": 0.5, "robin": 0.5}
KINDS = ("dirichlet", "neumann", "robin")
PAIRS = [(left, right) for left in KINDS for right in KINDS]
ENDS = [[pair] for pair in PAIRS]
ENDS += [[pair, PAIRS[(4 * i + 2) % 9]] for i, pair in enumerate(PAIRS)]
ENDS += [[("periodic",) * 2, PAIRS[1]], [PAIRS[6], ("periodic",) * 2]]


def copied(value):
    return pickle.loads(pickle.dumps(value))


def text(polynomial, name):
    return "(" + " + ".join(f"({c!r})*{name}^{j}" for j, c in enumerate(polynomial.coef.tolist())) + ")"


class Problem:
    """-D laplacian(u) + c . grad u + a u = f, with a random solution and the data that it has."""

    def __init__(self, ends, seed):
        random = np.random.default_rng(seed)
        self.n, self.axes = (3,) if len(ends) == 1 else (2, 2), range(len(ends))
        self.D, self.a, beta = random.uniform(0.5, 2, 3).tolist()
        self.c = (random.uniform(-1, 1, len(ends)) * (seed % 2)).tolist()
        lengths = random.choice([1, 1.5, 0.75], len(ends)).tolist()
        boundary = [tuple(pde.Robin(beta) if end == "robin" else end for end in pair) for pair in ends]
        self.mesh = {"length": lengths, "boundary": boundary}
        degrees = [0 if "periodic" in pair else 1 if "robin" in pair else 2 for pair in ends]
        self.factors = [Polynomial(random.uniform(0.5, 1.5, degree + 1)) for degree in degrees]
        points = []
        for n, (left, right), length in zip(self.n, ends, lengths):
            spacing = length / (2**n - 1 + GAPS[left] + GAPS[right])
            points.append((np.arange(2**n) + GAPS[left]) * spacing)
        self.u = reduce(np.kron, [p(x) for p, x in zip(self.factors, points)])
        parts = [
            self.along(i, -self.D * p.deriv(2) + self.c[i] * p.deriv()) for i, p in enumerate(self.factors)
        ]
        self.f = " + ".join([*parts, self.along(0, self.a * self.factors[0])])
        self.data = {"values": [[None, None] for _ in ends], "flux": [[None, None] for _ in ends]}
        for i, p in enumerate(self.factors):
            for side, end in enumerate(ends[i]):
                if end == "dirichlet":
                    self.data["values"][i][side] = self.along(i, p)
                elif end != "periodic":
                    outward = (2 * side - 1) * p.deriv()
                    self.data["flux"][i][side] = self.along(i, outward + beta * (end == "robin") * p)

    def along(self, axis, polynomial):
        """The solution, with another polynomial along one axis."""
        return "*".join(text(polynomial if i == axis else p, "xy"[i]) for i, p in enumerate(self.factors))

    def operator(self, share=1.0):
        D, a, c = share * self.D, share * self.a, [share * each for each in self.c]
        return -pde.adr(self.n, diffusion=D, velocity=c, reaction=a, **self.mesh)

    def ways(self):
        A = self.operator()
        second = [-self.D * pde.derivative(self.n, (i, i), **self.mesh) for i in self.axes]
        first = [c * pde.derivative(self.n, i, **self.mesh) for i, c in enumerate(self.c) if c]
        diffusion = pde.elliptic(self.n, diffusion=self.D, **self.mesh)
        drift = pde.adr(self.n, diffusion=0, velocity=[-c / 3 for c in self.c], **self.mesh)
        return {
            "itself": A,
            "a second copy": self.operator(),
            "a pickled copy": copied(A),
            "a sum": self.operator(0.25) + self.operator(0.75),
            "a difference": self.operator(2) - self.operator(),
            "a multiple": 1j * self.operator(0.5) / 0.5j,
            "from derivatives": sum(first + second) + self.a,
            "a transpose": 3 * drift + diffusion.T + pde.field(self.n, self.a, **self.mesh),
            "an adjoint": (1j * diffusion).adjoint() * 1j + 3 * drift.conj() + self.a,
        }

    def rhs(self, A):
        return pde.rhs(A, self.f, **self.data)


def assert_solves(x, u, tol, way):
    assert np.linalg.norm(x - u) <= tol * np.linalg.norm(u), way


@pytest.mark.parametrize("seed", range(len(ENDS)))
def test_every_way_has_the_manufactured_solution(seed, monkeypatch):
    problem = Problem(ENDS[seed], seed)
    ways = problem.ways()
    shared = copied(problem.rhs(ways["itself"]))
    from_text = bw.parse(str(ways["a sum"]), sum(problem.n))
    assert_solves(np.linalg.solve(from_text.to_dense(), shared.to_vector()), problem.u, 1e-10, "its text")
    for way, A in ways.items():
        assert_solves(np.linalg.solve(A.to_dense(), problem.rhs(A).to_vector()), problem.u, 1e-10, way)
    way = list(ways)[seed % len(ways)]
    assert_solves(bw.solve(ways[way], shared, tol=1e-3).x, problem.u, 1e-3, way)
    # On a large grid the data are lifted as formulas, and not as arrays.
    monkeypatch.setattr(thresholds, "CHEAP_QUBITS", 0)
    for way in ["a sum", "from derivatives"] if len(problem.n) == 1 else ["a sum"] * (seed in (10, 18)):
        lift, rest = (part.to_dense().diagonal() for part in shared.lifted(ways[way], is_source=False))
        assert_solves(lift + np.linalg.solve(ways[way].to_dense(), rest), problem.u, 1e-8, way)


@pytest.mark.parametrize("way", ["a second copy", "a sum", "from derivatives"])
def test_a_source_with_data_leads_to_the_steady_state(way):
    problem = Problem([("dirichlet", "neumann")], 0)
    M, t = -problem.ways()[way], 0.01
    expected = problem.u - expm(t * M.to_dense()) @ problem.u
    assert_solves(
        bw.evolve(M, 0, t, source=problem.rhs(-problem.operator()), tol=1e-3).x, expected, 1e-3, way
    )


def test_boundary_values_serve_a_sum_and_a_second_copy():
    def E():
        return pde.elliptic(3, boundary="dirichlet")

    for A, made_for in [(E() + E(), None), (E(), E()), (E().T, None)]:
        assert_solves(bw.solve(A, pde.rhs(made_for or A, 0, values="x")).x, np.arange(1, 9) / 9, 1e-6, A)


@pytest.mark.parametrize("diffusion", ["1 + x", "exp(x)", [["2 + x", 0.5], [0.5, 1]]])
def test_a_varying_diffusion_is_the_same_in_a_sum_and_transposed(diffusion):
    """u = y has no flux along x but through the constant entry, so it solves each with f = 0."""
    A, B = (pde.elliptic((2, 2), diffusion=diffusion, boundary="dirichlet") for _ in range(2))
    for way in (A + B, A.T + B, copied(A).conj()):
        b = pde.rhs(way, 0, values="y").to_vector()
        assert_solves(np.linalg.solve(way.to_dense(), b), np.tile(np.arange(1, 5) / 5, 4), 1e-8, way)


@pytest.mark.parametrize(
    "options",
    [{"velocity": 1}, {"diffusion": "1 + i*x"}, {"order": 4}, {"boundary": ("dirichlet", pde.Robin(1j))}],
)
def test_a_transpose_that_is_another_equation_takes_no_data(options):
    with pytest.raises(bw.BlockwaveError, match="transposed"):
        pde.rhs(pde.adr(3, **{"boundary": "dirichlet"} | options).adjoint(), values=1)


def test_the_orders_of_a_domain_and_of_a_derivative_beside_an_end():
    def in_half_the_box(n):
        A, x = (
            pde.elliptic(n, boundary="dirichlet", inside="step(0.5 - x)"),
            np.arange(1, 2**n + 1) / (2**n + 1),
        )
        return np.abs(np.linalg.solve(A.to_dense(), 2.0 * (x < 0.5)) - np.maximum(x * (0.5 - x), 0)).max()

    def of_a_second_derivative(n):
        x = (np.arange(2**n) + 0.5) / 2**n
        return np.abs(
            pde.derivative(n, (0, 0), boundary="neumann") @ (2 * x**3 - 3 * x**2) - (12 * x - 6)
        ).max()

    for error in (in_half_the_box, of_a_second_derivative):
        assert math.log2(error(6) / error(7)) == pytest.approx(1, abs=0.1)


def test_a_tensor_with_too_many_terms_is_refused_before_it_is_read():
    with pytest.raises(bw.BlockwaveError, match="mixes 32,640 pairs"):
        pde.elliptic((1,) * 256, diffusion=np.eye(256) + 0.001, boundary="dirichlet")
