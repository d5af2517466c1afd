"""What a method offers before it builds anything, and the one function that chooses among methods.

A *task* is a matrix to invert or to exponentiate, with the error that is allowed. A *method* looks at a task
and yields plans for it, or raises a ``BlockwaveError`` that says why it does not apply.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError, as_choice

AUTO = "auto"


@dataclass(frozen=True)
class Plan:
    """One way to do a task. Its numbers are estimates, which are quick to make even if the circuit is not.

    Attributes:
        name: the method's name, as results report it.
        queries: about how often the circuit will call the matrix's encoding.
        gates: about how many CX gates it will have, or T gates if those are to be saved.
        log_alpha: the natural logarithm of about its alpha, which may be beyond floats.
        ancillas: at least how many ancillas it will have.
        error: the error that it aims for, in spectral norm.
        build: makes the encoding.
        program: makes the circuit of the whole answer, if this method has its own way to take the input.
        handicap: its cost counts this many times.
        doubts: in words, each bound behind its error that rests on samples or on an iteration.
        register: at least how many of its ancillas are system qubits of the queries, in a sandwich.
    """

    name: str
    queries: int
    gates: float
    log_alpha: float
    ancillas: int
    error: float
    build: Callable[[], BlockEncoding]
    handicap: float = 1.0
    program: Callable[[], BlockEncoding] | None = None
    doubts: tuple[str, ...] = ()
    register: int = 0

    @staticmethod
    def of(name: str, enc: BlockEncoding) -> "Plan":
        """Return the plan of an encoding that is built already."""
        gates = query_cost(enc) - 1
        return Plan(name, enc.queries, gates, math.log(enc.alpha), enc.num_ancillas, enc.error, lambda: enc)

    @property
    def log_cost(self) -> float:
        """The logarithm of the gates for each unit of success amplitude, by which plans are compared.

        Amplitude amplification repeats a circuit in proportion to its alpha, so the cost is gates times
        alpha.
        """
        return math.log((self.gates + 1) * self.handicap) + self.log_alpha


class _Task(Protocol):
    """What every task knows of its own error, whichever method does it."""

    @property
    def fitted(self) -> float:
        """How far the matrix's own error can move the result."""

    def doubts(self, plan: Plan) -> Iterable[str]:
        """Yield, in words, each fact that the task gave this plan without a proof."""


Task = TypeVar("Task", bound=_Task)


@dataclass(frozen=True)
class Method(Generic[Task]):
    """A row of the table of methods.

    Attributes:
        name: the value of ``method=`` that asks for it.
        plans: takes a task and the ``log_cost`` to beat, and yields plans. It need not yield those that lose.
        handicap: "auto" takes it only if it is this many times cheaper than the others. Infinity means never.
        variant: what tells it from other rows of the same name.
    """

    name: str
    plans: Callable[[Task, float], Iterable[Plan]]
    handicap: float = 1.0
    variant: str = ""

    def __str__(self) -> str:
        return f'"{self.name}" ({self.variant})' if self.variant else f'"{self.name}"'


Choice: TypeAlias = str | Method[Any]  # the user's ``method``, or one row of the table


def names(methods: Sequence[Method[Task]]) -> tuple[str, ...]:
    """Return all that ``method=`` may be."""
    return (AUTO, *dict.fromkeys(method.name for method in methods))


def allowed_by(name: Choice, methods: Sequence[Method[Task]]) -> list[Method[Task]]:
    """Return the methods of that name, or all those that "auto" may take."""
    if isinstance(name, Method):
        return [name]
    if as_choice("method", name, names(methods)) == AUTO:
        return [method for method in methods if method.handicap < math.inf]
    return [method for method in methods if method.name == name]


def doubted(enc: BlockEncoding, doubts: Sequence[str]) -> BlockEncoding:
    """Return the encoding, with its error marked as an estimate if there is any doubt."""
    return replace(enc, claim=replace(enc.claim, is_proved=False)) if doubts else enc


def _accounted_for(plan: Plan, task: _Task) -> Plan:
    """Return the plan with the task's doubts, and with the matrix's own error if it has no bound on that.

    Every plan passes through here, so no method can forget either.
    """
    doubts = tuple(dict.fromkeys((*task.doubts(plan), *plan.doubts)))

    def marked(make: Callable[[], BlockEncoding]) -> BlockEncoding:
        return doubted(make(), doubts)

    def build() -> BlockEncoding:
        enc = marked(plan.build)
        if enc.claim.model_error or not task.fitted:
            return enc
        return replace(enc, claim=replace(enc.claim, model_error=task.fitted))

    return replace(plan, build=build, program=plan.program and partial(marked, plan.program), doubts=doubts)


def choose(methods: Sequence[Method[Task]], name: Choice, task: Task) -> Plan:
    """Return the cheapest plan that ``name`` allows.

    If there is none, the error gives each method's reason.
    """
    best, least = None, math.inf
    refusers: dict[str, list[str]] = defaultdict(list)
    for method in allowed_by(name, methods):
        handicap = math.log(method.handicap) if name == AUTO else 0.0
        try:
            for plan in method.plans(task, least - handicap):
                if best is None or plan.log_cost + handicap < least:
                    best, least = plan, plan.log_cost + handicap
        except BlockwaveError as reason:
            refusers[str(reason)].append(method.name)
    if best is not None:
        return _accounted_for(best, task)
    if len(refusers) <= 1:
        raise BlockwaveError(next(iter(refusers), f"the method {name} does not apply"))
    reasons = (f"[{', '.join(dict.fromkeys(methods))}] {reason}" for reason, methods in refusers.items())
    raise BlockwaveError(f"no method applies: {'. '.join(reasons)}")
