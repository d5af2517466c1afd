"""``inverse``, which chooses a method of inversion and builds its circuit."""

from dataclasses import replace

from blockwave.algorithms.choosing import choose
from blockwave.algorithms.goals import AUTO, Goal, as_goal, encoding_within_the_qubits
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.methods import TABLE
from blockwave.algorithms.spectra.shifted import as_source
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import as_tolerance, within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.synthesis.encode import Objective


@within_memory
def inverse(
    A: MatrixLike | BlockEncoding,
    *,
    tol: float = 1e-6,
    sigma_min: float | None = None,
    method: str = AUTO,
    max_work: int | None = None,
    optimize: Objective = "cx",
    pseudo: bool = False,
    max_qubits: int | None = None,
) -> BlockEncoding:
    """Return a block encoding of the inverse of A, with a relative error of at most ``tol`` on every vector.

    Args:
        A: the matrix, which is an invertible ``Operator``, array, sparse matrix or ``BlockEncoding``. If it
            was padded to a power of two, the original matrix is inverted.
        tol: the error that the inverse's product with any vector may have, relative to that product.
        sigma_min: a lower bound on the singular values of A. It is needed only for a large matrix that is
            neither diagonally dominant nor a definite PDE.
        method: ``"split"`` for a Hermitian and definite matrix, ``"odd"`` for any matrix, or ``"auto"`` for
            whichever takes fewer gates for each unit of success amplitude. ``"preconditioned"`` is for a
            PDE's operator, at a cost that hardly grows with the grid. Its ``tol`` is relative to the norm of
            the inverse, so ``"auto"`` does not take it.
        max_work: the most work qubits, which start and end at zero and serve only to save gates. With None
            there is no limit.
        optimize: ``"cx"`` for the encoding of A that makes the whole cheapest, ``"alpha"`` for the tightest
            one, which takes the fewest queries, or ``"t"`` for the fewest T gates.
        pseudo: whether a singular matrix is to get its pseudo-inverse. ``sigma_min`` then bounds the singular
            values that are not zero.
        max_qubits: the most qubits of all kinds. The cheapest circuit that fits is taken, with fewer work
            qubits or by another method.

    Raises:
        BlockwaveError: if the matrix is singular, or no method can reach ``tol``. The message says why.
    """
    source, tol = as_source(A), as_tolerance(tol)

    def make(goal: Goal) -> BlockEncoding:
        task = Inversion(Invertible(source, sigma_min, goal.options, pseudo))
        return choose(TABLE, task, replace(goal, error=0.0 if method == AUTO else None, relative=tol)).build()

    return encoding_within_the_qubits(as_goal(method, max_work, optimize, max_qubits), make)
