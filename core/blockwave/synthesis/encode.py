"""``encode``: check the request, drop what ``tol`` allows, and pick the circuit."""

from dataclasses import replace
from itertools import pairwise
from typing import Literal, TypeAlias, get_args

from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Symbolic
from blockwave.errors import BlockwaveError, as_choice, as_int, as_real, within_memory
from blockwave.fitting.arrays import MatrixLike, as_matrix
from blockwave.operators.operator import Operator
from blockwave.operators.terms import Terms
from blockwave.synthesis.paper import synthesize_paper
from blockwave.synthesis.plan import Synthesis
from blockwave.synthesis.rivals import USUAL_SLACK, Rivals

Method: TypeAlias = Literal["auto", "paper", "paper-fanout"]
Goal: TypeAlias = Literal["cx", "alpha"]
METHODS: tuple[Method, ...] = get_args(Method)
GOALS: tuple[Goal, ...] = get_args(Goal)
_SMALL_QUBITS = 5


def _drop_small_terms(terms: Terms, allowance: float) -> tuple[Terms, float]:
    """Terms of equal weight go together, which keeps cosines whole and a Hermitian operator Hermitian."""
    sizes = sorted(abs(weight) for weight, _ in terms)
    total = spent = cutoff = 0.0
    for size, following in pairwise(sizes):
        total += size
        if total <= allowance and following > size * (1 + 1e-12):
            spent, cutoff = total, size
    return [pair for pair in terms if abs(pair[0]) > cutoff], spent


def _check_not_zero(operator: Operator) -> None:
    if not operator.terms or (operator.num_qubits <= _SMALL_QUBITS and not operator.to_sparse().nnz):
        raise BlockwaveError("the zero operator has no block encoding")


def _as_encoding(operator: Operator, result: Synthesis, dropped: float = 0.0) -> BlockEncoding:
    n, circuit = operator.num_qubits, result.circuit
    claim = Claim(Symbolic(operator), dropped + result.error, operator.error)
    return BlockEncoding(circuit, result.alpha, n, circuit.num_qubits - circuit.num_work - n, claim)


def worthwhile_encodings(operator: Operator, slack: float = USUAL_SLACK) -> list[BlockEncoding]:
    """For an algorithm to choose from: the cheapest, and then each dearer one that has a smaller alpha."""
    _check_not_zero(operator)
    rivals = Rivals(operator, None, 0.0, slack)
    kept = [rivals.fewest_cx()]
    for option in sorted(rivals.all, key=lambda option: option.cx):
        if option.alpha < kept[-1].alpha * (1 - 1e-12):
            kept.append(option)
    return [_as_encoding(operator, option) for option in kept]


@within_memory
def encode(
    A: MatrixLike,
    *,
    method: Method = "auto",
    max_work: int | None = None,
    tol: float = 0.0,
    optimize: Goal = "cx",
) -> BlockEncoding:
    """The block-encoding circuit of an operator.

    Args:
        A: an operator, or an array as for ``from_matrix`` with ``pad=True``.
        method: "auto" for the cheap circuits, "paper" for the published ones, or "paper-fanout" for
            those with the cosine's fan-out variant.
        max_work: the most work qubits to use. The default is as many as save gates.
        tol: how far, in spectral norm, alpha * block may be from A, to save terms and rotations.
        optimize: "cx" for the fewest gates, or "alpha" to spend gates on an alpha near the norm.
    """
    operator = as_matrix(A)
    method, optimize = as_choice("method", method, METHODS), as_choice("optimize", optimize, GOALS)
    tol = as_real("tol", tol, 0)
    if max_work is not None:
        max_work = as_int("max_work", max_work, 0)
    _check_not_zero(operator)
    terms, dropped = _drop_small_terms(operator.terms, tol)
    if method != "auto":
        if optimize != "cx":
            raise BlockwaveError(
                f'the published circuits are fixed; optimize="{optimize}" needs method="auto"'
            )
        return _as_encoding(
            operator, synthesize_paper(terms, operator.num_qubits, method == "paper-fanout"), dropped
        )
    rivals = Rivals(replace(operator, terms=tuple(terms)), max_work, tol - dropped)
    return _as_encoding(operator, rivals.fewest_cx() if optimize == "cx" else rivals.least_alpha(), dropped)
