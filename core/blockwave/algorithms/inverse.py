"""``inverse``, and the choice between a polynomial of the matrix and preconditioning."""

from dataclasses import replace
from typing import Literal, TypeAlias, get_args

from blockwave.algorithms.elliptic import Elliptic
from blockwave.algorithms.inversions import IllConditionedError, Inversion, Invertible, PolynomialMethod
from blockwave.algorithms.preconditioning.plan import Preconditioning, plan_preconditioning
from blockwave.algorithms.spectrum import as_source
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, as_choice, as_real, as_tolerance, naming, within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import Choices, Goal, as_choices

Method: TypeAlias = Literal["auto", "split", "odd", "preconditioned"]
METHODS: tuple[Method, ...] = get_args(Method)
_MARGIN = 0.999  # for rounding
_CLEAR_GAIN = 2  # preconditioning has more ancillas, so it must save this factor


def as_invertible(
    source: Operator | BlockEncoding, sigma_min: float | None, choices: Choices, pseudo: bool
) -> Invertible:
    if sigma_min is not None and as_real("sigma_min", sigma_min) <= 0:
        raise BlockwaveError(f"sigma_min must be positive, not {sigma_min}")
    return Invertible(source, sigma_min, choices, pseudo)


def _preconditioned(matrix: Invertible, tol: float, gain: float | None) -> Preconditioning:
    form = matrix.elliptic
    if not isinstance(form, Elliptic) or not isinstance(matrix.source, Operator):
        raise BlockwaveError(
            f"preconditioning needs a definite elliptic operator of second order, but {form}"
        )
    return plan_preconditioning(matrix.source, form, tol * (gain or _MARGIN / form.high), matrix.choices)


def _for_every_vector(matrix: Invertible, tol: float, method: PolynomialMethod) -> Inversion:
    try:
        return matrix.plan(tol, method)
    except IllConditionedError as refusal:
        if not isinstance(matrix.elliptic, Elliptic):
            raise
        raise BlockwaveError(f'{refusal}; try method="preconditioned"') from None


def plan_inversion(
    matrix: Invertible, tol: float, method: Method, gain: float | None = None
) -> Inversion | Preconditioning:
    """The cheapest way to one solution. ``auto`` may choose preconditioning.

    ``gain`` is |x| / |b|. Without it, a preconditioned plan's ``tol`` is relative to the norm of the inverse.
    """
    if method == "preconditioned":
        return _preconditioned(matrix, tol, gain)
    if method != "auto" or not isinstance(matrix.elliptic, Elliptic):
        return _for_every_vector(matrix, tol, method)
    try:
        plain = matrix.plan(tol, method)
    except IllConditionedError as refusal:
        with naming(f"{refusal}; and it cannot be preconditioned"):
            return _preconditioned(matrix, tol, gain)
    try:
        rival = _preconditioned(matrix, tol, gain)
        worth = plain.gates() / _CLEAR_GAIN
        return rival if rival.least_gates() < worth and rival.gates() < worth else plain
    except BlockwaveError:
        return plain


@within_memory
def inverse(
    A: MatrixLike | BlockEncoding,
    *,
    tol: float = 1e-6,
    sigma_min: float | None = None,
    method: Method = "auto",
    max_work: int | None = None,
    optimize: Goal = "cx",
    pseudo: bool = False,
) -> BlockEncoding:
    """A block encoding of A^-1, with relative error ``tol`` on every vector.

    Args:
        A: an invertible operator, array or encoding. If it was padded, the original matrix is inverted.
        tol: the relative error.
        sigma_min: a lower bound on A's singular values. It is needed only for a matrix that is large
            and not diagonally dominant.
        method: "split" (Hermitian and definite), "odd" (any matrix), or "auto" for whichever takes
            fewer gates per unit of success amplitude. "preconditioned" is for ``pde.elliptic``, at a cost
            that hardly grows with N. Its ``tol`` is relative to the norm of A^-1, and not to each vector.
        max_work: the most work qubits for the whole circuit.
        optimize: "cx" for the encoding of A that makes the whole cheapest, "alpha" for the tightest one,
            which takes the fewest queries, or "t" for the fewest T gates.
        pseudo: for a singular matrix, its pseudo-inverse. ``sigma_min`` then bounds the non-zero values.
    """
    source, method, tol = as_source(A), as_choice("method", method, METHODS), as_tolerance(tol)
    matrix = as_invertible(source, sigma_min, as_choices(max_work, optimize), pseudo)
    if method == "preconditioned":
        return _preconditioned(matrix, tol, None).build()
    return replace(_for_every_vector(matrix, tol, method).build(), padding=source.padding)
