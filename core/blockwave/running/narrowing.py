"""The plans that a machine may run in place of one that is too wide or too long for it.

No method knows of a simulator. So the same request is planned again with a smaller ``max_qubits`` or
``max_work``, and each such plan carries a note that says so.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, product
from typing import TYPE_CHECKING

from blockwave import limits
from blockwave.algorithms.goals import AUTO
from blockwave.errors import BlockwaveError
from blockwave.running.machine import Machine

if TYPE_CHECKING:
    from blockwave.running.plans import ProgramPlan

_SLACK = 8  # qubits that a program may have beyond its candidates' estimate


def _may_run(plan: ProgramPlan, machine: Machine) -> bool:
    """Return False if the estimates alone show that a run would take too long."""
    try:
        machine.check_candidates(plan._candidates, plan._problem.n)
    except BlockwaveError:
        return False
    return True


def with_fewer_qubits(plan: ProgramPlan, machine: Machine) -> Iterator[ProgramPlan]:
    """Yield the plan for each ``max_qubits`` that a machine suggests, from the widest down.

    If the plan has too many queries to build, the best one that can be built comes first.
    """
    width, asked = max(each.qubits for each in plan._candidates) + _SLACK, plan._request.goal
    request = replace(plan._request, must_be_built=True)
    if any(each.queries > limits.DEGREE.most for each in plan._candidates):
        with suppress(BlockwaveError):
            other = request.plan()
            note = f'the plan has too many queries to build, so a shorter one ran, by "{other.method}"'
            yield other._noting(note)
    # Where no preconditioner fits, a plain method gives the same inverse, and to a stricter tol.
    methods = [asked.method, AUTO] if asked.method == "preconditioned" else [asked.method]
    for most, method in product(machine.widths(), methods):
        if most < plan._problem.n:
            return
        if most >= min(width, asked.max_qubits or width):
            continue
        goal = replace(asked, max_qubits=most, method=method)
        # Fewer work qubits only add gates. So a run that is too long needs another candidate.
        if not (_may_run(plan, machine) or _may_run(replace(plan, _goal=goal), machine)):
            continue
        try:
            other = replace(request, goal=goal).plan()
        except BlockwaveError:
            if method == methods[-1]:
                return
            continue
        changed = f'by "{other.method}"' if other.method != plan.method else "on a narrower circuit"
        note = f'the plan\'s method is "{plan.method}", but this ran {changed}, with max_qubits={most}'
        yield other._noting(f"{note} for {machine}")
        width = other._counted.num_qubits


def with_no_work_qubits(plan: ProgramPlan, machine: Machine) -> Iterator[ProgramPlan]:
    """Yield the plan with ``max_work=0``, and then narrower ones, for a measurement on an SDK.

    A measurement's reflections would add work qubits. The native simulator holds none, so it gains nothing.
    """
    asked, plans = plan._request.goal, with_fewer_qubits(plan, machine)
    if not machine.native and asked.options.max_work != 0:
        with suppress(BlockwaveError):
            goal = replace(asked, options=asked.options._replace(max_work=0))
            lean = replace(plan._request, goal=goal).plan()
            lean = lean._noting(f'this ran by "{lean.method}" with max_work=0, for {machine}')
            plans = chain([lean], with_fewer_qubits(lean, machine))
    yield from plans
