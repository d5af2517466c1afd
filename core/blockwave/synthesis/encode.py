"""``encode``: check the request, drop what ``tol`` allows, and pick the circuit."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, TypeAlias, get_args

from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Symbolic
from blockwave.errors import BlockwaveError, as_choice, as_int, as_real, within_memory
from blockwave.ir.resources import gate_counts
from blockwave.operators.operator import OperatorLike, as_operator
from blockwave.synthesis.axis import signed_step, wave_side
from blockwave.synthesis.combine import Synthesis, Terms, synthesize
from blockwave.synthesis.paper import decomposition, synthesize_paper

Method: TypeAlias = Literal["auto", "paper", "paper-fanout"]
METHODS: tuple[Method, ...] = get_args(Method)
_SMALL_QUBITS = 5
_FEW = 8
_FEW_GATES = 3000


def _drop_small_terms(terms: Terms, allowance: float) -> tuple[Terms, float]:
    """Terms of equal weight go together, which keeps cosines whole and a Hermitian operator Hermitian."""
    sizes = sorted(abs(weight) for weight, _ in terms)
    total = spent = cutoff = 0.0
    for size, following in pairwise(sizes):
        total += size
        if total <= allowance and following > size * (1 + 1e-12):
            spent, cutoff = total, size
    return [pair for pair in terms if abs(pair[0]) > cutoff], spent


def _candidates(terms: Terms, n: int, max_work: int | None, tol: float) -> Iterator[Synthesis]:
    """The main construction, and its rivals in the cases where one of them can win."""
    bands = [factor.band for _, term in terms for factor in term]
    for two_sided in (False, True) if {-1, 1} <= set(map(wave_side, bands)) else (False,):
        yield (main := synthesize(terms, n, max_work, tol, two_sided))
        # The first few work qubits can cost more than they save, unless they serve an incrementer.
        plain = all(abs(signed_step(band)) <= 1 and len(band.profile) == 1 for band in bands)
        if not plain and main.circuit.num_work <= _FEW and len(main.circuit.ops) <= _FEW_GATES:
            fewer = min(main.circuit.num_work + 2, _FEW if max_work is None else max_work)
            yield from (synthesize(terms, n, work, tol, two_sided) for work in range(fewer))
    # A lone cosine is the paper's own circuit or better, and at larger n so is anything with a shift.
    small = n <= _SMALL_QUBITS or (main.num_ancillas > 1 and not any(band.offset for band in bands))
    if small and len(terms) <= _FEW and decomposition(terms, n):
        yield from (synthesize_paper(terms, n, fanout) for fanout in (False, True))


def _cheapest(options: list[Synthesis]) -> Synthesis:
    def cost(option: Synthesis) -> tuple[int, int]:
        return gate_counts(option.circuit.lowered())["cx"], option.circuit.num_qubits

    return min(options, key=cost) if len(options) > 1 else options[0]


@within_memory
def encode(
    A: OperatorLike, *, method: Method = "auto", max_work: int | None = None, tol: float = 0.0
) -> BlockEncoding:
    """The block-encoding circuit of an operator.

    Args:
        A: the operator.
        method: "auto" for the cheap circuits, "paper" for the published ones, or "paper-fanout" for
            those with the cosine's fan-out variant.
        max_work: the most work qubits to use. The default is as many as save gates.
        tol: how far, in spectral norm, alpha * block may be from A, to save terms and rotations.
    """
    operator, method, tol = as_operator(A), as_choice("method", method, METHODS), as_real("tol", tol, 0)
    max_work = None if max_work is None else as_int("max_work", max_work, 0)
    n = operator.num_qubits
    if not operator.terms or (n <= _SMALL_QUBITS and not operator.to_sparse().nnz):
        raise BlockwaveError("the zero operator has no block encoding")
    terms, dropped = _drop_small_terms(operator.terms, tol)
    if method == "auto":
        result = _cheapest(list(_candidates(terms, n, max_work, tol - dropped)))
    else:
        result = synthesize_paper(terms, n, fanout=method == "paper-fanout")
    error = dropped + result.error
    alpha = math.fsum(abs(weight) for weight, _ in terms)
    claim = Claim(Symbolic(operator), error, operator.error)
    return BlockEncoding(result.circuit, alpha, n, result.num_ancillas, claim)
