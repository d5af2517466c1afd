"""Input states: a diagonal's encoding on a uniform superposition, a few entries, a few modes, or a table."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from blockwave import limits, rounding
from blockwave.algorithms.programs.amplification import amplified, best_rounds, first_column
from blockwave.algorithms.programs.factors import factors_of
from blockwave.algorithms.programs.smooth import on_the_slow_modes
from blockwave.algorithms.programs.superpositions import few_entries, superpositions
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, normalised
from blockwave.encoding.claims import Claim, Matrix, State, Unspecified
from blockwave.encoding.imported import from_circuit, is_circuit
from blockwave.encoding.products import kronecker
from blockwave.errors import BlockwaveError, within_memory
from blockwave.fitting.arrays import diagonal_structure
from blockwave.gadgets.prepare import prepare_state
from blockwave.gadgets.sparse_states import as_a_tree, on_their_span
from blockwave.ir.circuit import as_circuit
from blockwave.ir.gates import Op, labelled
from blockwave.ir.resources import gate_counts, t_count
from blockwave.operators.diagonals import root_mean_square
from blockwave.operators.operator import Operator
from blockwave.operators.padding import Padding, padded_to, raised
from blockwave.pde.right_hand_side import RightHandSide
from blockwave.synthesis.encode import BuildOptions, Objective, as_build_options

_SHORT = 16  # entries: no structure beats their table
_SHORT_LIST = 64  # entries that are not zero
_QUICK_TABLE = 4096
_LONG_TABLE = 16384  # entries: a longer table takes seconds to build, so it must gain the next factor
_WORTH_THE_WAIT = 10
_STRETCH = 16  # gaps between entries: so many in a row do not repeat by luck
_THIN = 64  # no pattern is found in fewer entries than one in this many
_MANY_TERMS = 256
_ROTATION_T = 80
_FEW_TIMES = 4
_SOME_LOSS = 2.1  # alpha over the norm, from which a state is worth more T gates
_MUCH_LOSS = 4.5  # and from which a product over axes is worth more gates of any kind
_FAIR_AMPLITUDE = 0.6  # a round of amplification gains too little above it
_LEAST_AMPLITUDE = 0.01  # that a formula's state is taken to have, before its entries are listed


def _from_gates(ops: Sequence[Op], vector: Matrix, norm: float, choices: BuildOptions) -> BlockEncoding:
    """Return these gates as a preparation that has no ancilla, and so always succeeds."""
    n = vector.num_qubits
    circuit = as_circuit(labelled("input", ops), n, "state")
    return BlockEncoding(circuit, norm, n, 0, Claim(vector), 0, choices.max_work, saves_t=choices.saves_t)


def _gates(enc: BlockEncoding) -> int:
    """Return the number of CX gates, or of T gates if those are to be saved."""
    return t_count(enc.circuit.measured()) if enc.saves_t else gate_counts(enc.circuit.lowered())["cx"]


def _cost(enc: BlockEncoding, following: float) -> float:
    """Return the gates of the state and of what follows it, for each unit of success amplitude."""
    return max(_gates(enc) + following, 1) * enc.alpha


def _cheapest(found: Sequence[BlockEncoding], following: float) -> BlockEncoding:
    """Return the cheapest preparation. A lone one is not counted, which takes as long as making it."""
    return found[0] if len(found) == 1 else min(found, key=lambda e: (_cost(e, following), e.num_qubits))


def _support(source: Operator | Array) -> dict[int, complex] | None:
    """Return the entries that are not zero, or None if they are many."""
    most = 1 << (State(source).num_qubits - 1)
    if isinstance(source, Operator):
        return few_entries(source, min(most, _QUICK_TABLE))
    places = np.flatnonzero(source)
    is_few = len(places) <= (most if most <= _QUICK_TABLE else most // 8)
    return dict(zip(places.tolist(), source[places].astype(complex).tolist())) if is_few else None


def _is_scattered(entries: dict[int, complex], size: int) -> bool:
    """Return whether no structure is worth looking for in these entries of a vector.

    That is so if they are very few, or if a long vector has no runs of them. Thousands of entries may still
    follow a pattern, and then their gaps repeat.
    """
    if len(entries) <= _SHORT_LIST or size <= _QUICK_TABLE:
        return len(entries) <= _SHORT_LIST
    gaps = np.diff(sorted(entries))
    if len(entries) <= _QUICK_TABLE:
        return 2 * (1 + int((gaps > 1).sum())) > len(entries)
    stretches = {gaps[start : start + _STRETCH].tobytes() for start in range(len(gaps))}
    return len(stretches) > 0.75 * len(gaps)


def _sparse(entries: Mapping[int, complex], vector: Matrix, choices: BuildOptions) -> list[BlockEncoding]:
    """Return the preparations whose gates grow with the number of these entries, and not with N."""
    n, (values, norm) = vector.num_qubits, normalised("the state", np.array(list(entries.values())))
    unit = dict(zip(entries, values.tolist()))
    work = range(n, 2 * n if choices.max_work is None else n + choices.max_work)
    ways = on_their_span(unit), as_a_tree(unit, work)
    return [_from_gates(ops, vector, norm, choices) for ops in ways if ops is not None]


def _structured(
    source: Operator | Array, choices: BuildOptions, cost: Callable[[BlockEncoding], float], is_listed: bool
) -> list[BlockEncoding]:
    """Return the preparations that apply a diagonal's encoding to a uniform superposition.

    If the entries have been listed for a preparation of their own, a long sum of terms cannot beat that.
    """
    diagonal = source if isinstance(source, Operator) else diagonal_structure(source)
    if diagonal is None or (is_listed and len(diagonal.terms) > _MANY_TERMS):
        return []
    fitted = 0.0 if diagonal is source else diagonal.error * math.sqrt(2.0**diagonal.num_qubits)
    return [
        enc.claiming(Claim(State(source), enc.circuit_error + fitted))
        for enc in superpositions(
            diagonal.whole(), choices._replace(optimize="t" if choices.saves_t else "cx"), cost
        )
    ]


def norm_of_state(source: Operator | Array) -> Bounds:
    """Return bounds on the norm of a vector, or of an operator's diagonal."""
    if isinstance(source, Operator):
        return Bounds(*(math.sqrt(2.0**source.num_qubits) * size for size in root_mean_square(source)))
    return Bounds.around(normalised("the state", source)[1] if source.any() else 0.0)


def _smooth(source: Operator | Array, choices: BuildOptions, allowed: float) -> list[BlockEncoding]:
    """Return the preparation from the slow Fourier modes, if a few of them are within ``allowed``."""
    vector = State(source)
    if (found := on_the_slow_modes(source, vector.num_qubits, allowed, choices.may_catalyse)) is None:
        return []
    ops, norm, error = found
    return [_from_gates(ops, vector, norm, choices).claiming(Claim(vector, error))]


def _amplified(source: Operator | Array, enc: BlockEncoding, allowed: float) -> list[BlockEncoding]:
    """Return the state after amplitude amplification, if its norm is known well enough for that."""
    low, high = (size / enc.alpha for size in norm_of_state(source).plus(0, enc.circuit_error))
    if not _LEAST_AMPLITUDE < low <= high < _FAIR_AMPLITUDE:
        return []
    found = amplified(enc, Bounds(low, high), best_rounds(high))
    if found.circuit_error > allowed:
        return []
    return [found.claiming(Claim(State(source), found.circuit_error), 0)]


def _other_ways(
    source: Operator | Array, plain: BlockEncoding, choices: BuildOptions, spare: float, may_grow: bool
) -> list[BlockEncoding]:
    """Return the rivals of a vector's plain preparation. They may add an error of ``spare``.

    Amplification at least triples the gates, so it is built only if their number ``may_grow``.
    """
    if not plain.num_ancillas and _gates(plain) <= _SHORT_LIST:
        return []
    longer = _amplified(source, plain, spare + 2 * plain.circuit_error) if may_grow else []
    return [*_smooth(source, choices, spare), *longer]


def _chosen(
    plain: BlockEncoding, others: Sequence[BlockEncoding], following: float, is_lossy: bool, may_grow: bool
) -> BlockEncoding:
    """Return the cheapest of the plain preparation and its rivals.

    Unless the plain one loses much amplitude, a rival must have no more CX and no more T gates. It may have
    more of the gates that are to be saved only if they ``may_grow``.
    """
    if not may_grow:
        others = [enc for enc in others if _gates(enc) <= _gates(plain)]
    if not is_lossy:  # a catalyst is shared with what follows, so its gates cannot be compared here
        others = [enc for enc in others if not enc.saves_t and enc.resources().t <= plain.resources().t]
    return _cheapest([plain, *others], following)


def cheapest_state(
    source: Operator | Array, choices: BuildOptions, following: float = 0.0, allowed: float = math.inf
) -> BlockEncoding:
    """Return the preparation with the fewest gates for each unit of success amplitude.

    A product over axes is prepared axis by axis. Their amplitudes multiply, so each is worth amplifying.

    Args:
        source: a diagonal operator, or a vector of 2^n entries.
        choices: with optimize="alpha", the gates hardly count.
        following: the CX of what comes after, which a poor amplitude would repeat too.
        allowed: the most error in the vector, where a table is the alternative.
    """
    size, is_for_alpha = 1 << State(source).num_qubits, choices.optimize == "alpha"
    following += 4 * _QUICK_TABLE * is_for_alpha
    factors = factors_of(source) if size > _QUICK_TABLE or isinstance(source, Operator) else [source]
    norms = [norm_of_state(factor).high for factor in factors]
    # If no error is named, a formula that was approximated may lose a few times as much again.
    lost = _FEW_TIMES * source.error * math.sqrt(size) if isinstance(source, Operator) else 0.0
    spare = allowed if allowed < math.inf else max(lost, rounding.OF_A_FUNCTION * math.prod(norms))
    if len(factors) == 1:
        plain = _whole_state(source, choices, following, allowed)
        is_lossy = is_for_alpha or plain.alpha > _SOME_LOSS * norms[0]
        others = _other_ways(source, plain, choices, spare, may_grow=is_for_alpha)
        return _chosen(plain, others, following, is_lossy, may_grow=is_for_alpha)
    shares = [norm / math.prod(norms) / (2 * len(factors)) for norm in norms]
    plains = [_whole_state(own, choices, following, share * allowed) for own, share in zip(factors, shares)]
    is_lossy = is_for_alpha or math.prod(own.alpha / norm for own, norm in zip(plains, norms)) > _MUCH_LOSS
    may_grow, parts = is_lossy and following > 0, []
    for factor, plain, share in zip(factors, plains, shares):
        others = _other_ways(factor, plain, choices, share * spare, may_grow)
        parts.append(_chosen(plain, others, following, is_lossy, may_grow))
    enc = kronecker(*parts)
    enc = enc.claiming(Claim(State(source), enc.circuit_error))
    if isinstance(source, Operator) and source.factors:
        return enc
    try:
        whole = _whole_state(source, choices, following, allowed)
    except BlockwaveError:  # it is past a limit as a whole
        return enc
    is_lossy = is_for_alpha or whole.alpha > _MUCH_LOSS * math.prod(norms)
    return _chosen(whole, [enc], following, is_lossy, may_grow=is_lossy and following > 0)


def _whole_state(
    source: Operator | Array, choices: BuildOptions, following: float, allowed: float
) -> BlockEncoding:
    """Return the cheapest of a few entries, a diagonal's encoding and a table."""
    size = 1 << State(source).num_qubits
    cost, entries = partial(_cost, following=following), _support(source)
    found = _sparse(entries, State(source), choices) if entries else []
    if entries and size > _SHORT_LIST and _is_scattered(entries, size):
        return _cheapest(found, following)
    if size > limits.TABLE_ENTRIES.most:
        if found := found + _structured(source, choices, cost, bool(entries)):
            return _cheapest(found, following)
        limits.TABLE_ENTRIES.check(size, "a state with no structure")
    table_cost = size * (_ROTATION_T if choices.saves_t else 1)
    handicap = _WORTH_THE_WAIT if size > _LONG_TABLE else 1
    if size > _LONG_TABLE or (size > _SHORT and table_cost > following / 4):  # or a table hardly matters
        with suppress(BlockwaveError):  # a formula past the limits of synthesis is still a table
            found += [
                enc for enc in _structured(source, choices, cost, bool(entries)) if enc.error <= allowed
            ]
    if found and size > _QUICK_TABLE and isinstance(source, Operator):  # listing the entries would be slow
        best = _cheapest(found, following)
        least = max(_LEAST_AMPLITUDE * best.alpha, handicap * norm_of_state(source).low)
        if cost(best) <= (table_cost + following) * least:
            return best
    unit, norm = normalised("the state", State(source).dense[:, 0])
    as_table = (table_cost + following) * norm * handicap
    is_settled = entries and size > _LONG_TABLE  # the entries are too few for a table to gain that much
    if size <= _QUICK_TABLE or (not is_settled and all(cost(enc) > as_table for enc in found)):
        found.append(_from_gates(prepare_state(unit), State(source), norm, choices))
    return _cheapest(found, following)


def as_diagonal(operator: Operator) -> Operator:
    """Return an operator whose diagonal is to be a state. It is an error if it is no diagonal, or zero."""
    if not operator.is_diagonal:
        raise BlockwaveError("only a diagonal operator stands for a vector, and this one has other bands")
    if not operator.terms:
        raise BlockwaveError("the state is the zero vector, which is no quantum state")
    return operator


def as_circuit_state(source: object) -> BlockEncoding | None:
    """Return the first column of an encoding, a plan or an SDK's circuit. It is None for any other source."""
    source = from_circuit(source) if is_circuit(source) else getattr(source, "program", source)
    return first_column(source) if isinstance(source, BlockEncoding) else None


def _axes(shape: Sequence[int]) -> tuple[list[int], Padding]:
    """Return the qubits of each axis of an array, and the rows that pad the axes to powers of two."""
    qubits = [max((length - 1).bit_length(), 1) for length in shape]
    axes = [raised(padded_to(n, shape[axis]), sum(qubits[axis + 1 :])) for axis, n in enumerate(qubits)]
    return qubits, sum(reversed(axes), ())


def _is_too_long_to_lay_out(source: Any) -> bool:
    """Return whether this is a sparse array of scipy's that is too long and empty to make dense.

    Any other is made dense, so that its structure can be found.
    """
    is_sparse = hasattr(source, "tocoo") and len(source.shape) <= 2
    return is_sparse and math.prod(source.shape) > max(limits.ROWS.most, _THIN * source.nnz)


def _from_stored_entries(source: Any, choices: BuildOptions) -> BlockEncoding:
    """Return the preparation of a sparse array of scipy's, which is too long for a classical check."""
    stored = source.tocoo(copy=True)
    stored.sum_duplicates()
    stored.eliminate_zeros()
    if not stored.nnz:
        raise BlockwaveError("the state is the zero vector, which is no quantum state")
    limits.TABLE_ENTRIES.check(stored.nnz, "a state with no structure")
    values = limits.as_vector("the state's list of entries", stored.data)
    qubits, padding = _axes([length for length in stored.shape if length > 1])
    n, column_bits = sum(qubits), (stored.shape[-1] - 1).bit_length()
    places = [row << column_bits | column for row, column in zip(stored.row.tolist(), stored.col.tolist())]
    vector = Unspecified(n, (1 << n) - 1, real=not values.imag.any())
    found = _sparse(dict(zip(places, values.tolist())), vector, choices)
    return replace(_cheapest(found, 0.0), padding=padding)


@within_memory
def state(source: object, *, max_work: int | None = None, optimize: Objective = "cx") -> BlockEncoding:
    """Return the circuit that prepares a vector, as an encoding whose first column times alpha is the vector.

    An algorithm acts on it by ``@``, as in ``inverse(A) @ state(b)``. On n qubits, a formula or a structured
    vector takes O(n) gates, at a success probability that does not depend on n. A vector with s entries that
    are not zero takes O(s n) gates, and any other O(2^n). Those two always succeed.

    Args:
        source: the vector. It may be a list, an array or a sparse array of scipy's; an array in a grid's
            shape, whose axes are padded with zeros to powers of two; a diagonal operator such as
            ``pde.field``, for its diagonal; or an encoding, a plan or an SDK's circuit, for what it makes of
            the zero state.
        max_work: the most work qubits, which start and end at zero and serve only to save gates. With None
            there is no limit.
        optimize: ``"cx"`` for the fewest CX gates for each unit of success amplitude, ``"alpha"`` to spend up
            to thousands more on a higher success probability, or ``"t"`` for the fewest T gates.
    """
    choices = as_build_options(max_work, optimize)
    if (given := as_circuit_state(source)) is not None:
        return choices.imposed_on(given)
    if isinstance(source, Operator):
        enc = cheapest_state(as_diagonal(source), choices)
        claim = replace(enc.claim, model_error=source.error * math.sqrt(2.0**source.num_qubits))
        return replace(enc, claim=claim, padding=source.padding)
    if isinstance(source, RightHandSide):
        raise BlockwaveError(
            "pde.rhs is no one vector, because the sign of its boundary data depends on the problem; give it "
            "to plan_solve(A, b) for the state that solves A u = b, or to plan_evolve as the source"
        )
    if _is_too_long_to_lay_out(source):
        return _from_stored_entries(source, choices)
    values = limits.as_grid_values("the state", source)
    if math.isinf(normalised("the state", values.ravel())[1]):
        raise BlockwaveError("the norm of the state is too large for a float; scale the vector down")
    qubits, padding = _axes(values.shape)
    whole = np.pad(values, [(0, (1 << n) - length) for n, length in zip(qubits, values.shape)])
    return replace(cheapest_state(whole.ravel(), choices), padding=padding)
