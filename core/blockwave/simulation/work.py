"""How long a simulation will take, known before it starts.

Work is counted in *updates*: one gate on one amplitude of a plain state vector. Other costs are given
in that unit, as measured on the benchmarks' machine.
"""

import logging

from blockwave import limits
from blockwave.ir.lowering import Lowered, live_qubits
from blockwave.ir.resources import gate_counts
from blockwave.simulation.leaves import Leaves, qubits_of
from blockwave.simulation.steps import runs

UPDATES_PER_SECOND = 2.5e8
_LONG_RUN = 10  # seconds
_LISTED = 10  # one step on one amplitude of a sparse state
_MOVED = 3  # the same, if it does not spread
_PASS = 0.8  # one pass over an amplitude, as a look-up or the gates between two leaves take
_PRODUCTS = 36  # entries of a row of a small matrix, in one update
_CALL = 5000  # Python's overhead for one step or one use
_SDK_GATE = 20_000  # exporting one gate, and the SDK's overhead for it

_log = logging.getLogger("blockwave")


def _leaf_work(leaves: Leaves, leaf: Lowered, amplitudes: int, listed: int) -> float:
    """Return the work of all a leaf's uses, on so many amplitudes of which ``listed`` can be non-zero."""
    uses, in_full = leaves.uses[leaf], amplitudes << (leaf.num_qubits - live_qubits(leaf))
    if leaf is leaves.root:
        steps = sum(1 for _ in runs(leaf.gates()))
        return steps * (_CALL + min(in_full, _LISTED * listed)) + _PASS * listed
    head, middle, tail, spread, effort = leaves.anatomy(leaf)
    outer = sum(
        _CALL + (_PASS + 2 ** len(qubits_of(group)) / _PRODUCTS) * amplitudes for group in head + tail
    )
    each = _LISTED if spread > 1 else _MOVED
    if leaves.is_worth_compiling(leaf):
        compiling = len(middle) * _CALL + each * effort * (1 << live_qubits(leaf))
        passes = _PASS if spread == 1 else 3 * _PASS + spread / 2
        return compiling + uses * (outer + 2 * _CALL + passes * amplitudes)
    return uses * (outer + len(middle) * (_CALL + min(in_full, each * listed * min(spread, 2))))


def native_work(leaves: Leaves, shape: tuple[int, ...], nonzero: int) -> float:
    """Return the work of a whole simulation, on states of this shape with so many non-zero amplitudes."""
    gates = sum(gate_counts(leaf)["gates"] for leaf in leaves.uses) + sum(leaves.uses.values())
    limits.GATES.check(gates, "simulating the circuit")
    rows, columns = shape
    amplitudes = columns << live_qubits(leaves.root)
    work = 0.0
    for leaf, uses in leaves.uses.items():
        listed = amplitudes
        if leaf is leaves.root:  # each input spreads over the ancillas' states, if it stays sparse
            listed = min(nonzero * amplitudes // (rows * columns), limits.AMPLITUDES.most // 4)
        elif uses == 1 and (1 << leaf.num_qubits) <= rows:  # the input's preparation
            listed = rows * columns
        work += _leaf_work(leaves, leaf, amplitudes, listed)
    return work


def least_work(calls: int, amplitudes: float) -> float:
    """Return the least work of so many calls of a sub-block, on a state of so many amplitudes."""
    return calls * (_CALL + _PASS * amplitudes)


def sdk_work_of(gates: float, qubits: int) -> float:
    """Return the work of an SDK's simulator, which holds the work qubits too, but updates more quickly."""
    return gates * (_SDK_GATE + 2.0 ** min(qubits, 200) / 4)


def sdk_work(block: Lowered) -> float:
    return sdk_work_of(gate_counts(block)["gates"], block.num_qubits)


def _duration(work: float) -> str:
    seconds = work / UPDATES_PER_SECOND
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"


def check(work: float) -> None:
    advice = f"it would take about {_duration(work)}. Building and costing a circuit needs no simulation"
    limits.WORK.check(work, "simulating the circuit", advice)


def is_long(work: float, seconds: float = _LONG_RUN) -> bool:
    return work > seconds * UPDATES_PER_SECOND


def announce(work: float) -> None:
    """Refuse a run past the limit, and give the expected time of a long one below it."""
    check(work)
    if is_long(work):
        _log.warning("this simulation should take about %s", _duration(work))
