"""``encode``: check the request, drop what ``tol`` allows, and pick the circuit."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from blockwave import thresholds
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Symbolic
from blockwave.encoding.imported import with_fewer_ladders
from blockwave.encoding.products import kronecker
from blockwave.errors import BlockwaveError, as_choice, as_int, as_real, within_memory
from blockwave.fitting.arrays import MatrixLike, as_matrix
from blockwave.gadgets.rewriting import t_for_each_use
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator
from blockwave.operators.terms import Terms
from blockwave.synthesis.boxes import has_a_crowd
from blockwave.synthesis.paper import synthesize_paper
from blockwave.synthesis.plan import Synthesis
from blockwave.synthesis.rivals import USUAL_SLACK, Cost, Rivals, by_cx

Method: TypeAlias = Literal["auto", "paper", "paper-fanout"]
Objective: TypeAlias = Literal["cx", "alpha", "t"]
METHODS: tuple[Method, ...] = get_args(Method)
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)


def _drop_small_terms(terms: Terms, allowance: float) -> tuple[Terms, float]:
    """Return the terms without the smallest, and the weight that was dropped.

    Terms of equal weight go together, which keeps cosines whole and a Hermitian operator Hermitian.
    """
    sizes = sorted(abs(weight) for weight, _ in terms)
    total = spent = cutoff = 0.0
    for size, following in pairwise(sizes):
        total += size
        if total <= allowance and following > size * (1 + 1e-12):
            spent, cutoff = total, size
    return [pair for pair in terms if abs(pair[0]) > cutoff], spent


def vanishes(operator: Operator) -> bool:
    """Return whether an operator is plainly zero. Terms on overlapping axes can cancel, and not show it."""
    if operator.factors:
        return any(map(vanishes, operator.factors))
    return not operator.terms or (
        operator.num_qubits <= thresholds.VANISHING_QUBITS and not operator.to_sparse().nnz
    )


def _check_not_zero(operator: Operator) -> None:
    if vanishes(operator):
        raise BlockwaveError("the zero operator has no block encoding")


class BuildOptions(NamedTuple):
    """The options that every algorithm hands down to its encodings."""

    max_work: int | None = None
    optimize: Objective = "cx"

    @property
    def saves_t(self) -> bool:
        return self.optimize == "t"

    @property
    def may_catalyse(self) -> bool:
        """Whether ramps can get catalysts, which save T gates and are work qubits."""
        return self.saves_t and self.max_work != 0

    def imposed_on(self, enc: BlockEncoding) -> BlockEncoding:
        """Return an encoding with these options. It is built, so ``max_work`` binds only what is added."""
        if self.saves_t and not enc.saves_t:
            enc = replace(enc, saves_t=True)
        if self.max_work is None:
            return enc
        enc = with_fewer_ladders(enc, self.max_work)
        if enc.plain.num_work > self.max_work:
            raise BlockwaveError(
                f"max_work is {self.max_work}, but the encoding has {enc.plain.num_work} work qubits; "
                "make it with that max_work too"
            )
        # Its parts know nothing of this limit.
        return replace(enc, circuit=enc.plain, max_work=self.max_work)


def as_build_options(max_work: object, optimize: object) -> BuildOptions:
    most = None if max_work is None else as_int("max_work", max_work, 0)
    return BuildOptions(most, as_choice("optimize", optimize, OBJECTIVES))


def _cost(choices: BuildOptions, is_repeated: bool) -> Cost:
    if not choices.saves_t:
        return by_cx
    return cache(lambda option: t_for_each_use(option.circuit, choices.max_work, is_repeated))


def _as_encoding(
    operator: Operator, result: Synthesis, choices: BuildOptions, dropped: float = 0.0
) -> BlockEncoding:
    n, circuit = operator.num_qubits, result.circuit
    claim = Claim(Symbolic(operator), dropped + result.error, operator.error)
    ancillas = circuit.num_qubits - circuit.num_work - n
    return BlockEncoding(
        circuit,
        result.alpha,
        n,
        ancillas,
        claim,
        max_work=choices.max_work,
        padding=operator.padding,
        saves_t=choices.saves_t,
    )


def _by_factors(operator: Operator, factors: Iterable[BlockEncoding]) -> BlockEncoding:
    """Return the encoding of a product over axes, from an encoding of each factor."""
    enc = kronecker(*factors)
    claim = Claim(Symbolic(operator), enc.claim.circuit_error, operator.error)
    return replace(enc.claiming(claim, queries=1), padding=operator.padding)


def _worthwhile(operator: Operator, choices: BuildOptions, slack: float) -> list[Synthesis]:
    rivals = Rivals(operator, choices.max_work, 0.0, slack, _cost(choices, is_repeated=True))
    kept = [rivals.cheapest()]
    for option in sorted(rivals.all, key=rivals.cost):
        if option.alpha < kept[-1].alpha * (1 - 1e-12):
            kept.append(option)
    return kept[-1:] if choices.optimize == "alpha" else kept


_remembered = lru_cache(maxsize=32)(_worthwhile)  # each method asks about the same slow coefficients


def worthwhile_encodings(
    operator: Operator, choices: BuildOptions, slack: float = USUAL_SLACK
) -> list[BlockEncoding]:
    """Return the cheapest encoding, and then each dearer one that has a smaller alpha.

    If the user asked for a small alpha, there is only the last of these.
    """
    _check_not_zero(operator)
    if operator.factors:
        each = [worthwhile_encodings(factor, choices, slack) for factor in operator.factors]
        ends = (0, -1) if any(len(own) > 1 for own in each) else (0,)
        return [_by_factors(operator, (own[end] for own in each)) for end in ends]
    find = _remembered if has_a_crowd(operator) else _worthwhile
    return [_as_encoding(operator, own, choices) for own in find(operator, choices, slack)]


@within_memory
def encode(
    A: MatrixLike,
    *,
    method: Method = "auto",
    max_work: int | None = None,
    tol: float = 0.0,
    optimize: Objective = "cx",
) -> BlockEncoding:
    """Return a block encoding of a matrix: a circuit whose top-left corner is A / alpha.

    Several constructions are tried, and the one that is best by ``optimize`` is returned.

    Args:
        A: an operator, or an array, which is read as by ``from_matrix`` with ``pad=True``.
        method: "auto" for the cheap circuits, "paper" for the published ones, or "paper-fanout" for those
            with the cosine's fan-out variant.
        max_work: the most work qubits to use. The default is as many as save gates.
        tol: how far alpha times the block may be from A, in spectral norm. Small terms and rotations are
            dropped within it.
        optimize: "cx" for the fewest gates, "alpha" to spend gates on an alpha near the norm, or "t" to spend
            work qubits on fewer T gates, here and in all that is built from it.
    """
    operator = as_matrix(A)
    method, tol = as_choice("method", method, METHODS), as_real("tol", tol, 0)
    max_work, optimize = choices = as_build_options(max_work, optimize)
    _check_not_zero(operator)
    if operator.factors and method == "auto":
        share = tol / (2 * len(operator.factors) * max(operator.weight, tol))
        options: dict[str, Any] = {"max_work": max_work, "optimize": optimize}
        return _by_factors(operator, (encode(f, tol=share * f.weight, **options) for f in operator.factors))
    terms, dropped = _drop_small_terms(operator.terms, tol)
    if method != "auto":
        if optimize != "cx":
            raise BlockwaveError(
                f'the published circuits are fixed; optimize="{optimize}" needs method="auto"'
            )
        result = synthesize_paper(terms, operator.num_qubits, method == "paper-fanout")
    else:
        rivals = Rivals(
            replace(operator, terms=tuple(terms)),
            max_work,
            tol - dropped,
            cost=_cost(choices, is_repeated=False),
        )
        result = rivals.least_alpha() if optimize == "alpha" else rivals.cheapest()
    return _as_encoding(operator, result, choices, dropped)


def encode_number(number: complex, n: int, choices: BuildOptions, model_error: float) -> BlockEncoding:
    """Return a multiple of the identity, as the result of an algorithm that needed no query."""
    enc = encode(number * identity(n), max_work=choices.max_work)
    return replace(enc, claim=replace(enc.claim, model_error=model_error), queries=0, saves_t=choices.saves_t)
