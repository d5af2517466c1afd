"""``encode``: check the request, drop what ``tol`` allows, and pick the circuit."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, TypeAlias, get_args

from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Symbolic
from blockwave.errors import BlockwaveError, as_choice, as_int, as_real, within_memory
from blockwave.ir.resources import gate_counts
from blockwave.operators.operator import OperatorLike, as_operator
from blockwave.operators.terms import Terms
from blockwave.synthesis.axis import Options
from blockwave.synthesis.paper import decomposition, synthesize_paper
from blockwave.synthesis.plan import Synthesis, plan_encoding, synthesize
from blockwave.synthesis.waves import simpler_side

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


def _main_circuits(terms: Terms, n: int, options: Options, tol: float) -> Iterator[Synthesis]:
    """The main construction, and the same with fewer work qubits where that can be cheaper."""
    main = synthesize(plan_encoding(terms, n, options, tol))
    yield main
    bands = [factor.band for _, term in terms for factor in term]
    only_increments = all(abs(band.step) <= 1 and len(band.profile) == 1 for band in bands)
    # The first few work qubits can cost more than they save, unless they serve an incrementer.
    if not only_increments and main.circuit.num_work <= _FEW and len(main.circuit.ops) <= _FEW_GATES:
        allowed = _FEW if options.max_work is None else options.max_work
        for work in range(min(main.circuit.num_work + 2, allowed)):
            yield synthesize(plan_encoding(terms, n, options._replace(max_work=work), tol))


def _candidates(terms: Terms, n: int, max_work: int | None, tol: float) -> list[Synthesis]:
    """The main construction, and its rivals in the cases where one of them can win."""
    bands = [factor.band for _, term in terms for factor in term]
    candidates = list(_main_circuits(terms, n, Options(max_work, two_sided=False), tol))
    if {"before", "after"} <= set(map(simpler_side, bands)):
        candidates += _main_circuits(terms, n, Options(max_work, two_sided=True), tol)
    # A lone cosine is the paper's own circuit or better, and at larger n so is anything with a shift.
    several_waves = len(terms) > 2 and not any(band.offset for band in bands)
    if (n <= _SMALL_QUBITS or several_waves) and len(terms) <= _FEW and decomposition(terms, n):
        candidates += [synthesize_paper(terms, n, fanout) for fanout in (False, True)]
    return candidates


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
        result = _cheapest(_candidates(terms, n, max_work, tol - dropped))
    else:
        result = synthesize_paper(terms, n, fanout=method == "paper-fanout")
    circuit = result.circuit
    claim = Claim(Symbolic(operator), dropped + result.error, operator.error)
    return BlockEncoding(circuit, result.alpha, n, circuit.num_qubits - circuit.num_work - n, claim)
