"""``overlap``, ``norm`` and ``eigenvalue``: they check what the user gave, and design a measurement of it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from blockwave import thresholds
from blockwave.algorithms.choosing import NoCandidateError, Task, choose, names
from blockwave.algorithms.goals import AUTO, Goal, as_goal
from blockwave.algorithms.measurements.amplitudes import Norm, Overlap
from blockwave.algorithms.measurements.cosines import Guess
from blockwave.algorithms.measurements.designs import Design, rounded_by
from blockwave.algorithms.measurements.eigenvalues import Eigenvalue
from blockwave.algorithms.measurements.energies import Energy
from blockwave.algorithms.methods import TABLE
from blockwave.algorithms.programs.amplification import amplified, best_rounds, up_to_a_phase
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.spectra.low_end import low_end
from blockwave.algorithms.spectra.shifted import ShiftedMatrix, as_shifted
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import State
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError, as_choice, as_real, as_tolerance, naming, within_memory
from blockwave.operators.operator import Operator
from blockwave.pde.quantities import Quantity
from blockwave.running.amplify import known_amplitude, simulated_amplitude
from blockwave.running.classical_numbers import remembered
from blockwave.running.inputs import Input, as_input, beside, check_zero_on_the_padding
from blockwave.running.measurement import Measurement, Origin
from blockwave.running.plans import ProgramPlan, plan_behind
from blockwave.running.quantities import measured_quantity
from blockwave.running.solution import HasProgram, Output, as_output
from blockwave.synthesis.encode import BuildOptions, Objective

METHODS, EIGENVALUE_METHODS = names(TABLE, Overlap, Energy), names(TABLE, Eigenvalue)
USUAL_WEIGHT = 0.6

_LEAST_RISK = 1e-12
_INPUT_SHARE = 1e-3  # of the precision, for the error in preparing c
_TILT = 1e-4  # the same for a guess, as a share of its norm
_GOOD_SHARE = 0.02  # of the precision: a program with no more error than this takes the fewest queries
_SHORTFALL = 1e-4  # of a guess's amplitude, on a grid so large that the walk dwarfs its amplification
# The shares of the precision at which a plan's error costs least. Phase estimation of a real overlap must
# allow for about ten times the error, since that may make the entry complex.
_BEST_SHARE, _BEST_REAL_SHARE = 0.07, 0.005
_LOOSEST_TOL = 0.03
_PLANS = 3  # that a measurement tries at most
_LONG_WALK = 1e6  # gates, in front of which a guess should be prepared for its success probability alone


def _as_precision(precision: object) -> float:
    if (size := as_real("precision", precision)) <= 0:
        raise BlockwaveError(f"precision must be positive, not {precision}")
    return size


def _as_risk(confidence: object) -> float:
    if (level := as_tolerance(confidence, "confidence")) > 1 - _LEAST_RISK:
        raise BlockwaveError(f"confidence must be at most 1 - {_LEAST_RISK:g}")
    return min(1 - level, 0.45)


def _design(task: Task[Design], goal: Goal) -> Design | None:
    """Return the chosen design, or None if the methods that apply cannot reach the precision."""
    try:
        return choose(TABLE, task, goal).build()
    except NoCandidateError:
        return None


def _on_the_rows(name: str, vector: object, rows: Operator) -> Input:
    """Return a vector on a matrix's rows. It may leave the matrix's padding out, or span it."""
    given = as_input(name, vector)
    spans = isinstance(given, np.ndarray) and given.size == 1 << rows.num_qubits
    found = Input(name, given, rows.whole() if spans else rows)
    found.check_not_zero()
    return found


def _check_off_the_padding(guess: Input, rows: Operator) -> None:
    """Refuse a guess with weight on the padding, whose eigenvalue is none of the matrix's."""
    if rows.padding and rows.num_qubits <= thresholds.TABLE_QUBITS and guess.is_quick_to_list:
        check_zero_on_the_padding(guess.name, guess.operator.embedded(guess.entries), rows)


def _too_coarse(what: str, error: float, tol: float | None, goal: Goal, share: float) -> BlockwaveError:
    """Return the error for a precision that is out of reach, with advice that aims for this share of it."""
    cannot = f"a precision of {goal.precision:g} cannot be had"
    if error <= share * goal.precision:
        hint = 'or take method="auto"' if goal.method != AUTO else "or scale the problem"
        return BlockwaveError(
            f"{cannot}: it is past the rounding of floats or the limit on shots; ask for less, {hint}"
        )
    factor = share * goal.precision / error
    advice = (
        f"tol={10.0 ** math.floor(math.log10(tol * factor)):g}"
        if tol
        else f"a tol that is {1 / factor:.2g} times smaller"
    )
    return BlockwaveError(f"{cannot}: {what} own error is up to {error:.2g}; make it with {advice}")


def _measured(
    output: Output, error: float, design: Design | None, goal: Goal, confidence: float
) -> Measurement:
    """Return the measurement with this design. If there is none, raise an error that names the cause."""
    if design is None:
        lasting = output.program.claim.model_error
        if error > _GOOD_SHARE * goal.precision and lasting > output.error / 2:
            raise BlockwaveError(
                f"a precision of {goal.precision:g} cannot be had: the program's own error is up to "
                f"{error:.2g}, mostly from how its problem was approximated; take more steps of Euler's "
                "method, or follow its formulas, arrays and times more closely"
            )
        is_rounding = rounded_by(output.program) > output.error  # which no smaller tol would mend
        raise _too_coarse("the program's", 0.0 if is_rounding else error, output.tol, goal, _GOOD_SHARE)
    return Measurement(goal.precision, confidence, design, output.program.error_is_proved)


def _to_count(program: object) -> tuple[Output, bool]:
    """Return a program's output, and whether that holds only a sketch of a plan's circuit."""
    if not isinstance(program, ProgramPlan):
        return as_output(program), False
    return program.quickly(lambda plan: (plan.output, plan is not program))


def _as_it_is(measure: Callable[[Output], Measurement], program: object) -> Measurement:
    """Return the measurement of a program's output. That of a plan remembers where it came from."""
    output, is_sketch = _to_count(program)
    origin = Origin(program, measure, is_sketch) if isinstance(program, ProgramPlan) else None
    return replace(measure(output), _origin=origin)


def _designed(measure: Callable[[Output], Measurement], program: object, best_error: float) -> Measurement:
    """Return the cheapest measurement of a program. A plan is made again, for about this error of its output.

    The cost of a program grows as log(1 / error), and that of its measurement as the error leaves less of
    the precision. So the least is flat, and one step of ``tol`` mostly finds it.
    """
    output = _to_count(program)[0]
    if not isinstance(program, ProgramPlan) or not output.tol or not output.error:
        return _as_it_is(measure, program)
    found: list[Measurement] = []
    for step in range(_PLANS):
        with suppress(BlockwaveError):
            found.append(_as_it_is(measure, program))
        assert output.tol
        tol = min(output.tol * best_error / (output.error or best_error), _LOOSEST_TOL)
        is_settled = (step or 1 / 3 < tol / output.tol < 3) if found else tol >= output.tol
        if is_settled or (not found and output.program.claim.model_error > output.error / 2):
            break
        try:
            output = _to_count(program := program.with_tol(tol))[0]
        except BlockwaveError as reason:
            if found:
                break
            raise BlockwaveError(f"that precision needs a plan with a tol of {tol:.1g}: {reason}") from None
    return min(found, key=lambda each: each._design.gates) if found else _as_it_is(measure, program)


def _or_of_its_plan(design: Callable[[object], Measurement], program: object) -> Measurement:
    """Return the measurement of a program. That of a ``Solution`` may be made from its plan instead."""
    found = []
    if plan := plan_behind(program):
        with suppress(BlockwaveError):
            planned = design(plan)
            origin = planned._origin and planned._origin._replace(is_copied=planned._is_sketch)
            found.append(replace(planned, _origin=origin))
    try:
        found.append(design(program))
    except BlockwaveError:
        if not found:
            raise
    return min(found, key=lambda each: each._design.gates)


def _with_the_limit(found: Measurement, program: object) -> Measurement:
    """Return the measurement with its plan's ``max_qubits``, so that it can say if it is wider."""
    plan = program if isinstance(program, ProgramPlan) else plan_behind(program)
    return replace(found, _max_qubits=plan._request.goal.max_qubits) if plan else found


@within_memory
@remembered
def overlap(
    c: object,
    program: BlockEncoding | HasProgram,
    *,
    precision: float,
    confidence: float = 0.95,
    method: str = AUTO,
) -> Measurement:
    """Design a measurement of the overlap <c|x> of a vector c with a program's output x.

    The overlap is the sum of conj(c[k]) x[k], with x at its true scale. Phase estimation finds it in 3.5 to 4
    times alpha / precision uses of the program, where alpha is that of c times that of the program. If c or x
    may be complex, it takes about 7 times as many.

    Args:
        c: a vector, given as for ``state``; or a formula or a number, which is read on the program's grid. It
            may also be ``pde.integral``, ``pde.point`` or ``pde.flux``, which is then the number measured.
        program: an encoding that runs from the zero state, such as ``inverse(A) @ state(b)``; a plan from
            ``plan_solve`` or ``plan_evolve``; or a ``Solution``. The last two are planned again, with the
            ``tol`` that makes the measurement cheapest.
        precision: the most that the error bar may be. It is absolute, and covers the program's own ``error``.
        confidence: the least probability that the true number is within the error bar.
        method: "phase" for phase estimation, "shots" for many short circuits, or "auto" for the cheapest.
            "energy" needs no inverse. It takes a plan to solve a definite PDE with the right-hand side b, and
            needs c to be a multiple of b, or else the operator, b and c to be real.

    Returns:
        A ``Measurement``, whose circuits and shots are fixed and can be counted. Nothing has run yet.
    """
    goal, risk = Goal(_as_precision(precision), method=method), _as_risk(confidence)
    if isinstance(c, Quantity):
        found = measured_quantity(c, program, goal.precision, confidence, partial(overlap, method=method))
    else:
        found = _or_of_its_plan(partial(_best_overlap, c, goal, risk, confidence), program)
    return _with_the_limit(found, program)


def _best_overlap(c: object, goal: Goal, risk: float, confidence: float, program: object) -> Measurement:
    output = _to_count(program)[0]
    given = _on_the_rows("c", c, output.rows)
    share = _BEST_REAL_SHARE if output.program.claim.matrix.is_real else _BEST_SHARE
    best_error = share * goal.precision / given.norm(is_listed=False).high
    of_the_output = partial(_designed, partial(_overlap, given, goal, risk, confidence), program, best_error)
    as_an_energy = partial(_as_an_energy, given, goal, risk, confidence, program)
    if as_choice("method", goal.method, METHODS) == AUTO:
        return _cheaper(as_an_energy, of_the_output)
    return as_an_energy() if goal.method == "energy" else of_the_output()


def _cheaper(
    as_an_energy: Callable[[], Measurement], of_the_output: Callable[[], Measurement]
) -> Measurement:
    """Return the cheaper of the two measurements, or the one that can be made.

    An energy keeps the origin of the other, which a simulator runs if it cannot hold the energy.
    """
    try:
        energy = as_an_energy()
    except BlockwaveError:
        return of_the_output()
    try:
        other = of_the_output()
    except BlockwaveError:
        return energy
    if other._design.gates <= energy._design.gates:
        return other
    return replace(energy, _origin=other._origin and other._origin._replace(is_sketch=False))


def _as_an_energy(given: Input, goal: Goal, risk: float, confidence: float, program: object) -> Measurement:
    if not isinstance(program, ProgramPlan):
        raise BlockwaveError('the method "energy" needs a plan from plan_solve, and no finished program')
    design = program.energy(given, risk, goal)
    is_proved = program.error_is_proved and given.error_is_proved
    is_proved = is_proved and all(experiment.cosine.enc.error_is_proved for _, experiment in design.parts)
    return Measurement(goal.precision, confidence, design, is_proved, _is_complex=True)


def _overlap(given: Input, goal: Goal, risk: float, confidence: float, output: Output) -> Measurement:
    enc = output.program
    choices = BuildOptions(enc.max_work, "t" if enc.saves_t else "cx")
    choices = choices._replace(max_work=None) if isinstance(given.given, BlockEncoding) else choices
    bra = given.preparation(choices, query_cost(enc), _INPUT_SHARE * goal.precision / enc.alpha)
    error = (
        min(given.norm(is_listed=False).high, bra.alpha + bra.error) * output.error + bra.error * enc.alpha
    )
    is_real = bra.claim.matrix.is_real and enc.claim.matrix.is_real
    design = _design(Overlap(bra, enc, error, risk, is_real), goal)
    if design is None and bra.error * enc.alpha > error / 2:
        raise _too_coarse("c's", error, None, goal, _GOOD_SHARE)
    found = _measured(output, error, design, goal, confidence)
    return replace(found, error_is_proved=found.error_is_proved and bra.error_is_proved, _is_complex=True)


@within_memory
@remembered
def norm(
    program: BlockEncoding | HasProgram, *, precision: float, confidence: float = 0.95, method: str = AUTO
) -> Measurement:
    """Design a measurement of the norm |x| of a program's output x, at its true scale.

    Phase estimation finds it in 3.5 to 4 times alpha / precision uses of the program.

    Args:
        program: an encoding that runs from the zero state, such as ``inverse(A) @ state(b)``; a plan from
            ``plan_solve`` or ``plan_evolve``; or a ``Solution``. The last two are planned again, with the
            ``tol`` that makes the measurement cheapest.
        precision: the most that the error bar may be. It is absolute, and covers the program's own ``error``.
        confidence: the least probability that the true number is within the error bar.
        method: "phase" for phase estimation, "shots" for many short circuits, or "auto" for the cheaper.

    Returns:
        A ``Measurement``, whose circuits and shots are fixed and can be counted. Nothing has run yet.
    """
    goal, risk = Goal(_as_precision(precision), method=method), _as_risk(confidence)
    measure = partial(_norm, goal, risk, confidence)
    found = _or_of_its_plan(partial(_designed, measure, best_error=_BEST_SHARE * goal.precision), program)
    return _with_the_limit(found, program)


def _norm(goal: Goal, risk: float, confidence: float, output: Output) -> Measurement:
    return _measured(
        output, output.error, _design(Norm(output.program, output.error, risk), goal), goal, confidence
    )


def _amplitude_of(source: object, state: BlockEncoding, given: Input) -> Bounds:
    """Return bounds on the success amplitude of a guess, on which the number of shots rests.

    A small circuit that came with no vector is simulated for them.
    """
    if not isinstance(given.given, BlockEncoding):
        low, high = given.norm(is_listed=state.num_system <= thresholds.LISTED_QUBITS)
        doubt = state.claim.circuit_error
        known = Bounds((low - doubt) / state.alpha, (high + doubt) / state.alpha).within(Bounds(0, 1))
    else:
        known = known_amplitude(source if hasattr(source, "program") else given.given)
    if not known.is_tight and state.num_system + state.num_ancillas <= thresholds.SIMULATED_QUBITS:
        known = Bounds(0, 0).plus(min(simulated_amplitude(state), 1))
    if known.low < 1e-13:
        raise BlockwaveError(
            "the guess is not known ever to be prepared; give it as amplify(guess, "
            "least_success_probability=...)"
        )
    return known


def _as_guess(source: object, given: Input, choices: BuildOptions, weight: float, is_lowest: bool) -> Guess:
    """Return the prepared guess. One that often fails is amplified, which costs little beside the walk."""
    state = given.preparation(choices, _LONG_WALK, _TILT * given.norm(is_listed=False).low)
    known = _amplitude_of(source, state, given)
    error = as_output(source).error if hasattr(source, "program") else state.error
    tilt, least = math.asin(min(error / state.alpha / known.low, 1)), known.low
    if state.num_system > thresholds.LISTED_QUBITS and state.num_ancillas and least < 1 - _SHORTFALL:
        state, least = up_to_a_phase(state, least, _SHORTFALL), 1 - _SHORTFALL
    elif known.high < 1.1 * least and least < 0.65:
        rounds = best_rounds(known.high)
        least = min(math.sin((2 * rounds + 1) * math.asin(each)) for each in known)
        state = amplified(state, known, rounds)
    elif least < 0.65:
        state, least = up_to_a_phase(state, least, 0.05), 0.95
    return Guess(state, least**2 if state.num_ancillas else 1.0, weight, tilt, is_lowest)


def _as_hermitian(H: object, guess: object, choices: BuildOptions) -> ShiftedMatrix:
    with naming("H"):
        shifted = as_shifted(beside(H, [guess]), choices)
    if not shifted.is_hermitian:
        raise BlockwaveError("H must be Hermitian, and this one is not known to be")
    return shifted


@within_memory
@remembered
def eigenvalue(
    H: object,
    guess: object,
    *,
    precision: float,
    confidence: float = 0.95,
    weight: float = USUAL_WEIGHT,
    lowest: bool = False,
    method: str = AUTO,
    max_work: int | None = None,
    optimize: Objective = "cx",
) -> Measurement:
    """Design a measurement of the eigenvalue of H on which a guess has over half its weight.

    The *weight* of the guess on an eigenvector is the squared overlap of the two unit vectors. Each shot of
    phase estimation lands on one eigenvalue, with that weight as its probability. A run gives a number only
    if its shots show that one eigenvalue has over half the weight, and otherwise raises an error.

    Args:
        H: a Hermitian operator, array, Pauli sum or encoding.
        guess: a vector, given as for ``state``; a formula or a number, which is read on H's grid; or a
            program, a plan or a ``Solution`` whose output is the vector. It need not be normalised.
        precision: the most that the error bar may be. It is absolute, and covers the error of H's encoding.
        confidence: the least probability that the eigenvalue is within the error bar.
        weight: the least weight at which the shots must be enough to show a majority. It sets their number,
            which is some hundreds at 0.6, and about 20 at 0.9. Too high a value makes errors likelier, but
            not wrong numbers.
        lowest: whether to measure the lowest eigenvalue instead, in a few shots. That *trusts* the guess to
            have at least ``weight`` on it, which may then be below a half. If it has less, the number may be
            a higher eigenvalue.
        method: "walk" queries H, at a cost that grows with its norm. "resolvent" queries the preconditioned
            inverse of a PDE's operator, at a cost that hardly grows with N. "auto" takes the cheaper.
        max_work: the most work qubits that the encodings may have. They start and end in zero, and save
            gates. The default is as many as help.
        optimize: the cost to save, as for ``inverse``: "cx" for CX gates, or "t" for T gates.

    Returns:
        A ``Measurement``, whose circuits and shots are fixed and can be counted. Nothing has run yet.
    """
    goal = replace(
        as_goal(as_choice("method", method, EIGENVALUE_METHODS), max_work, optimize, None),
        error=_as_precision(precision),
    )
    risk = _as_risk(confidence)
    if not (least := 0 if lowest else 0.5) < as_real("weight", weight) <= 1:
        raise BlockwaveError(f"weight must be over {least} and at most 1, not {weight}")
    choices = goal.options
    shifted = _as_hermitian(H, guess, choices)
    rows = shifted.given if shifted.given and not isinstance(H, BlockEncoding) else as_output(H).rows
    given = _on_the_rows("guess", guess, rows)
    _check_off_the_padding(given, rows)
    prepared = _as_guess(guess, given, choices, float(weight), bool(lowest))
    matrix = given.given.claim.matrix if isinstance(given.given, BlockEncoding) else State(given.given)
    values = matrix.source if isinstance(matrix, State) else given.entries if given.is_quick_to_list else None
    if design := _design(Eigenvalue(shifted, low_end(shifted, values, bool(lowest)), prepared, risk), goal):
        queried = [each.cosine.enc for _, each in design.parts]
        is_proved = shifted.matrix.is_proved and all(
            enc.error_is_proved for enc in [prepared.state, *queried]
        )
        return Measurement(goal.precision, confidence, design, is_proved)
    if prepared.tilt > (weight - least) / 4:
        raise BlockwaveError(
            "the guess's own error is too large to tell its weight from a half; make it with a smaller tol"
        )
    if weight < least + 0.02:
        raise BlockwaveError(
            f"a weight of {weight} is too near to {least} for any number of shots that is allowed"
        )
    error = H.error if isinstance(H, BlockEncoding) else shifted.model_error
    raise _too_coarse("H's", error, None, goal, _GOOD_SHARE / 10)
