"""The goal of a circuit, which is all that a method knows of the user's wishes, and the fit to a width."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from blockwave import display
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError, as_int
from blockwave.synthesis.encode import BuildOptions, as_build_options

AUTO = "auto"
_Made = TypeVar("_Made")
_TRIES = 4  # of one ``max_work``, each with less room than the last


class TooWideError(BlockwaveError):
    """The error that no circuit fits into ``max_qubits``. The narrowest takes about ``qubits``."""

    def __init__(self, most: int, qubits: int) -> None:
        super().__init__(f"no circuit fits into max_qubits={most}: the narrowest takes about {qubits} qubits")
        self.qubits = qubits


@dataclass(frozen=True)
class Goal:
    """What a circuit must achieve. A method may meet either of the two errors.

    Attributes:
        error: the error allowed, as an absolute number. For a matrix, that is in spectral norm. With None, it
            is ``relative`` times the norm of the result, which the method then bounds from below.
        relative: the error allowed in the result's product with any vector, relative to that product.
        options: the cost to minimise, and ``max_work``.
        max_qubits: the most qubits of all kinds.
        method: the name of a method, or "auto".
        is_for_any_input: whether the encoding must be right for every input, and not only for the one given.
    """

    error: float | None
    relative: float = 0.0
    options: BuildOptions = BuildOptions()  # noqa: RUF009 - it is a tuple
    max_qubits: int | None = None
    method: str = AUTO
    is_for_any_input: bool = False

    def absolute(self, least_norm: float) -> float:
        """Return the absolute error allowed, for a result whose norm is at least this."""
        return self.relative * least_norm if self.error is None else self.error

    @property
    def precision(self) -> float:
        """The absolute error allowed, in a goal that states it."""
        assert self.error is not None
        return self.error

    def share(self, log_scale: float) -> float:
        """Return the absolute error allowed, as a share of e^log_scale."""
        return self.precision * math.exp(min(-log_scale, 700)) if self.precision < math.inf else 1.0


def as_goal(method: str, max_work: object, optimize: object, max_qubits: object) -> Goal:
    """Return the user's arguments as a goal that has no error yet."""
    most = None if max_qubits is None else as_int("max_qubits", max_qubits, 1)
    return Goal(0.0, 0.0, as_build_options(max_work, optimize), most, method)


@display.waiting("planning")
def within_the_qubits(
    goal: Goal,
    make: Callable[[Goal], _Made],
    size: Callable[[_Made], BlockEncoding],
    cost: Callable[[_Made], float],
) -> _Made:
    """Return what ``make`` gives for a goal, or else the cheapest way to fit it into ``max_qubits``.

    A circuit gets narrower by another method, or by fewer work qubits. The chooser goes by estimates, and
    knows nothing of an input, so each result is measured here.
    """
    free = make(replace(goal, max_qubits=None))
    if (most := goal.max_qubits) is None or size(free).num_qubits <= most:
        return free
    widths = [size(free).num_qubits]
    narrowest: list[Goal] = []  # for each ``max_work``, the least room that the chooser accepts

    def fitting(max_work: int | None) -> Iterator[_Made]:
        room = most
        for _ in range(_TRIES):
            tried = replace(goal, options=goal.options._replace(max_work=max_work), max_qubits=room)
            try:
                made = make(tried)
            except BlockwaveError as refusal:
                if isinstance(refusal, TooWideError):
                    narrowest.append(replace(tried, max_qubits=refusal.qubits))
                return
            widths.append(size(made).num_qubits)
            if widths[-1] <= most:
                yield made
                return
            room = min(room - (widths[-1] - most), widths[-1] - 1)

    spare = size(free).num_work - (widths[0] - most)
    fewer = {count for count in (spare, most // 4, 0) if 0 <= count < size(free).num_work}
    found = [made for max_work in (goal.options.max_work, *sorted(fewer)[::-1]) for made in fitting(max_work)]
    if found:
        return min(found, key=cost)
    if narrowest:  # an estimate would be poor advice, so that circuit is measured too
        with suppress(BlockwaveError):
            made = make(min(reversed(narrowest), key=lambda each: each.max_qubits or 0))
            widths.append(size(made).num_qubits)
            if widths[-1] <= most:
                return made
    raise TooWideError(most, min(widths))


def encoding_within_the_qubits(goal: Goal, make: Callable[[Goal], BlockEncoding]) -> BlockEncoding:
    """Return the encoding that ``make`` gives, fitted into the goal's ``max_qubits``."""
    return within_the_qubits(goal, make, lambda enc: enc, lambda enc: query_cost(enc) * enc.alpha)
