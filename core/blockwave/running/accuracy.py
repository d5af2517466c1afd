"""The error that a plan aims for, and the candidates that are chosen for it.

``tol`` is meant to be relative to the answer x, which takes a lower bound on the norm of x. If that bound
asks for an error that no method reaches, the plan aims for the least error that one does reach. If the bound
is of no use at all, ``tol`` becomes relative to a norm.
"""

from contextlib import suppress
from typing import NamedTuple

from blockwave import rounding
from blockwave.algorithms.choosing import Offer
from blockwave.algorithms.goals import Goal, TooWideError
from blockwave.errors import BlockwaveError
from blockwave.running.problems import Problem, Size

THE_ANSWER = "the answer"
_FINEST = 1e-11  # of the largest that the answer could be: floats cannot be relied on for a smaller error


class Chosen(NamedTuple):
    """A candidate for each input. Their error is relative to the answer's ``size``, or else to a norm."""

    candidates: list[Offer]
    size: Size | None

    @property
    def obstacle(self) -> str:
        """The reason why the circuit can be counted but not built, or an empty string."""
        return next((each.obstacle for each in self.candidates if each.obstacle), "")


def size_of_answer(problem: Problem, least_norm: float, is_solved: bool) -> Size | None:
    """Return what is known of an answer whose norm is at least this, or None if that bound is of no use."""
    if is_solved:
        return Size(least_norm, problem.expected.tol, problem.expected.x)
    largest = problem.largest_answer() if least_norm else 0.0
    if least_norm <= _FINEST * largest:
        return None
    return Size(least_norm, problem.tol, floor=min(_FINEST, problem.tol) * largest)


def _chosen_for(problem: Problem, goal: Goal, size: Size | None) -> Chosen:
    return Chosen(problem.candidates(goal, size), size)


def _finest(problem: Problem, goal: Goal, size: Size) -> Chosen:
    """Return the choice for the least power of ten, times the answer, that some method reaches.

    It is found by bisection. If it is no less than ``tol`` times a norm, that norm serves instead.
    """
    best = _chosen_for(problem, goal, None)
    ceiling = min(size.tol * problem.largest_answer() or size.low, size.low)
    floors = [size.low / 10**digits for digits in range(1, 16)]
    floors = [floor for floor in floors if size.error < floor < ceiling and not best.obstacle]
    while floors:
        middle, found = len(floors) // 2, None
        with suppress(BlockwaveError):
            found = _chosen_for(problem, goal, size._replace(floor=floors[middle]))
        if found and not found.obstacle:
            best, floors = found, floors[middle + 1 :]
        else:
            floors = floors[:middle]
    return best


def choose_candidates(problem: Problem, goal: Goal, size: Size | None) -> Chosen:
    """Return the candidates for an answer of this size. If only a bound is known, the error may give way."""
    if size is None or size.x is not None:
        return _chosen_for(problem, goal, size)
    try:
        chosen = _chosen_for(problem, goal, size)
    except TooWideError:
        raise
    except BlockwaveError:
        return _finest(problem, goal, size)
    if chosen.obstacle:
        with suppress(BlockwaveError):
            return chosen if (looser := _finest(problem, goal, size)).obstacle else looser
    return chosen


def error_reached(problem: Problem, chosen: Chosen, is_solved: bool) -> float | None:
    """Return the error as a share of the answer, if it is relative to that but ``tol`` is out of reach."""
    size = chosen.size
    if not size or not size.low or problem.norm_in_words(chosen.candidates[0].name).startswith(THE_ANSWER):
        return None  # in the last case, the method is right to a share of any answer, however small
    floor = size.floor
    if is_solved:  # the plan aims for tol, since a run is checked, but cannot promise less than this
        floor = min(rounding.OF_A_MATRIX, size.tol) * problem.largest_answer()
    return floor / size.low if floor > 1.01 * problem.tol * size.low else None
