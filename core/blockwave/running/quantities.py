"""The measurement of a PDE's quantity, which is an overlap plus a constant from the data on the ends."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

from blockwave.algorithms.measurements.designs import Design
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator
from blockwave.pde.quantities import Number, Quantity
from blockwave.running.adjoints import by_the_adjoint, of_the_lifting
from blockwave.running.inputs import norm_of_state
from blockwave.running.measurement import Measurement
from blockwave.running.plans import ProgramPlan
from blockwave.running.problems import data_of
from blockwave.running.solution import as_output
from blockwave.synthesis.encode import vanishes

Measure: TypeAlias = Callable[..., Measurement]  # ``overlap``, which still needs c, a program and a precision
_USES = 3.5  # of a program by phase estimation, in units of alpha over the precision
_HOPELESS = 100  # no other tol and no energy makes an overlap so many times cheaper
_COARSE_QUBITS = 3  # of an axis, on which a spike is too wide for the weak form to gain


def answer_rows(program: object) -> Operator:
    """Return the rows of a program's output. A plan's circuit is not built for them."""
    return program._problem.rows if isinstance(program, ProgramPlan) else as_output(program).rows


def _designed_with(constant: Number, precision: float, measure: Measure, *arguments: Any) -> Measurement:
    return _plus(measure(*arguments), constant, precision)


def _plus(found: Measurement, constant: Number, precision: float) -> Measurement:
    """Return the measurement of the same number plus a constant, also if it is designed again for a run."""
    design, origin = found._design, found._origin
    return replace(
        found,
        precision=precision,
        error_is_proved=found.error_is_proved and constant.is_proved,
        _design=design._replace(constant=design.constant + constant.value, bias=design.bias + constant.error),
        _origin=origin
        and origin._replace(measure=partial(_designed_with, constant, precision, origin.measure)),
    )


def _affine(c: Any, program: object, constant: Number, precision: float, measure: Measure) -> Measurement:
    """Return the measurement of the sum of c[k] x[k], plus a constant."""
    if constant.error > precision / 2:
        raise BlockwaveError(
            f"a precision of {precision:g} cannot be had: on so fine a grid, the share of the boundary data "
            f"is known only to {constant.error:.2g}"
        )
    found = measure(c.conj(), program, precision=precision - constant.error)
    return _plus(found, constant, precision)


def _is_a_spike(quantity: Quantity) -> bool:
    return quantity.name != "integral" and any(axis.n > _COARSE_QUBITS for axis in quantity.mesh.axes)


def _about_the_direct_gates(quantity: Quantity, plan: ProgramPlan, precision: float) -> float:
    """Return about the gates that an overlap with the plan's own output would take, without designing it."""
    program = plan.quickly(lambda own: own.output).program
    size = norm_of_state(quantity.weights).low * program.alpha
    return _USES * size / precision * query_cost(program)


def measured_quantity(
    quantity: Quantity, program: object, precision: float, confidence: float, measure: Measure
) -> Measurement:
    """Return the measurement of a quantity of a program's output."""
    quantity.check_fits(rows := answer_rows(program))
    if rows.home.has_data and data_of(rows) is None:
        raise BlockwaveError(
            f"this program has lost its boundary data, which the {quantity.name} needs; measure the plan "
            "or the solution itself, which also takes amplify=True"
        )
    constant, is_known = quantity.constant(data_of(rows)), vanishes(quantity.weights)
    if isinstance(program, ProgramPlan) and (lift := program._problem.lift) and _is_a_spike(quantity):
        with suppress(BlockwaveError):
            if all(each.is_zero for each in program._problem.inputs):  # the answer is its lifting
                total = constant.plus(of_the_lifting(quantity, lift))
                constant, is_known = (total, True) if total.error <= precision else (constant, is_known)
    if is_known and constant.error <= precision:  # as the flux through a Neumann end is
        design = Design((), constant.error, constant.value)
        return Measurement(precision, confidence, design, constant.is_proved, _is_complex=True)
    measure = partial(measure, confidence=confidence)
    if not isinstance(program, ProgramPlan) or not _is_a_spike(quantity):
        return _affine(quantity.weights, program, constant, precision, measure)
    found = []
    with suppress(BlockwaveError):  # where there is no weak form, the plan's own program serves
        c, adjoint, lifted = by_the_adjoint(quantity, program, precision)
        found.append(_affine(c, adjoint, constant.plus(lifted), precision, measure))
        if _about_the_direct_gates(quantity, program, precision) > _HOPELESS * found[0]._design.gates:
            return found[0]
    with suppress(BlockwaveError) if found else nullcontext():
        found.append(_affine(quantity.weights, program, constant, precision, measure))
    return min(found, key=lambda each: each._design.gates)
