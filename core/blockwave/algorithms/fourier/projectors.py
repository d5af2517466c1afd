"""The exact eigenvectors of the Laplacian on one axis, which are cheap to prepare, and projectors on them."""

import math

from blockwave.algorithms.programs.states import cheapest_state
from blockwave.algorithms.spectra.elliptic import laplacian_eigenvalue, standing_wave
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Unspecified
from blockwave.encoding.products import product
from blockwave.operators.diagonals import root_mean_square
from blockwave.operators.library import entry, wave
from blockwave.operators.operator import Operator
from blockwave.pde.mesh import MeshAxis
from blockwave.synthesis.encode import BuildOptions, encode

GATES_OF_A_PROJECTOR = 8  # at least, for each qubit


def eigenvalue_of(line: MeshAxis, count: int) -> float:
    """Return the eigenvalue that has so many before it. A ring's pairs count twice."""
    return laplacian_eigenvalue(line, (count + 1) // 2 if line.is_periodic else count)


def eigenvector_of(line: MeshAxis, count: int) -> Operator:
    """Return the eigenvector of ``eigenvalue_of(line, count)``, as a diagonal operator."""
    if not line.is_periodic:
        return standing_wave(line, count)
    return wave(line.n, period=line.size) ** ((count + 1) // 2 if count % 2 else -(count // 2))


def projector(vector: Operator, eps: float, following: float, choices: BuildOptions) -> BlockEncoding:
    """Return the projector on a vector. It unprepares that, tests for zero, and prepares it again.

    The state may be off by ``eps``, and is weighed against the gates ``following`` it.
    """
    n = vector.num_qubits
    zero = encode(entry(n, 0, 0), max_work=choices.max_work, optimize="t" if choices.saves_t else "cx")
    norm = math.sqrt(2.0**n) * sum(root_mean_square(vector)) / 2
    state = cheapest_state(vector, choices, following, eps * norm)
    made = state.claiming(Claim(Unspecified(n), state.error))
    return product(made, zero, made.adjoint()) / norm**2
