"""The circuit of a whole problem: each input's state with its encoding after it, all added up."""

from collections.abc import Sequence
from dataclasses import replace

from blockwave.algorithms.programs.amplification import to_a_fixed_point
from blockwave.algorithms.transforms.sketches import SHORT_DEGREE, is_sketched, sketch
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.encoding.polynomials import ChebyshevOf
from blockwave.running.problems import Problem

_SIGN_DEGREE = 5  # about that of fixed-point amplification, times the least amplitude


def _applied(enc: BlockEncoding, state: BlockEncoding, norm: float) -> BlockEncoding:
    """Return an encoding after a state. Its error acts on the vector, whose ``norm`` is below the alpha."""
    program = enc.whole() @ state
    error = enc.circuit_error * (norm + state.circuit_error) + enc.alpha * state.circuit_error
    return program.claiming(replace(program.claim, circuit_error=min(program.circuit_error, error)))


def assembled(
    problem: Problem, encodings: Sequence[BlockEncoding], allowed: float, is_listed: bool
) -> BlockEncoding:
    """Return the sum of each encoding on its input, plus the lifting of any boundary data.

    The preparation of each vector may move the answer by ``allowed``. The inputs' norms are exact if their
    entries may be listed, and are bounded otherwise.
    """
    programs = []
    for each, enc in zip(problem.inputs, encodings):
        if not each.is_zero:
            state = each.preparation(problem.choices, query_cost(enc), allowed / enc.alpha)
            programs.append(_applied(enc, state, each.norm(is_listed).high))
    if problem.lift:
        programs.append(problem.lift.preparation(problem.choices, sum(map(query_cost, programs)), allowed))
    return sum(programs[1:], programs[0])


def amplified_from_a_bound(program: BlockEncoding, least: float) -> BlockEncoding:
    """Return the program with fixed-point amplification, for a success amplitude of at least ``least``.

    The degree goes as one over that amplitude, so a long sequence can be sketched from a short one.
    """
    larger = _SIGN_DEGREE / SHORT_DEGREE / 2
    if least >= larger or not is_sketched(_SIGN_DEGREE / least):
        return to_a_fixed_point(program, least)
    short = to_a_fixed_point(program, larger)
    made = short.construction
    assert isinstance(made, ChebyshevOf)
    enc = sketch(made, int(made.queries * larger / least) | 1, 1.0)
    return enc.claiming(short.claim, enc.queries * program.queries)
