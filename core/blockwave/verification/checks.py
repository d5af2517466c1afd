"""Simulate columns of a block and measure the largest error.

Amplitude left on a work qubit counts as an error of the same size. A check that cannot run raises
``BlockwaveError`` with the reason.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.backends import final_state
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, x
from blockwave.ir.resources import gate_counts
from blockwave.operators.columns import choose_columns
from blockwave.plugins import NATIVE_BLOCKS
from blockwave.simulation.native import WHOLE, Native
from blockwave.simulation.sparse import SparseStates
from blockwave.simulation.steps import fuse

_FEWEST = 4  # columns
_SAMPLE = 256
_ALL_COLUMNS_QUBITS = 8
_SPARSE_AMPLITUDES = 2**17  # for one column
_SPARSE_EFFORT = 2e7  # amplitudes times steps
_DUST = 1e-15  # long multiplexers leave this on states that should be empty, which would then multiply
_SDK_QUBITS = 24
_SDK_BATCH_QUBITS = 18
_SDK_EFFORT = 3e8  # amplitudes times gates; past 100 times this for the fewest columns, give up


class Checked(NamedTuple):
    error: float
    columns: list[int]
    simulated: str = WHOLE


def _columns(enc: BlockEncoding, usual: int, affordable: float) -> list[int]:
    if enc.claim.matrix.is_state:
        return [0]
    operator, most = enc.claim.matrix.symbolic, max(int(affordable), _FEWEST)
    terms = [] if operator is None else [term for _, term in operator.terms]
    return choose_columns(enc.num_system, terms, min(usual, most), most)


def _expected(enc: BlockEncoding, columns: Sequence[int]) -> Array:
    expected = np.zeros((1 << enc.num_system, len(columns)), dtype=complex)
    for index, k in enumerate(columns):
        column = enc.claim.matrix.column(k)
        expected[list(column), index] = list(column.values())
    return expected / enc.alpha


def _largest(*differences: Any) -> float:
    """Return the largest size of any entry. NaN counts as infinite, so that it can never pass."""
    return max(float(np.nan_to_num(np.abs(part), nan=np.inf).max(initial=0)) for part in differences)


def is_rewritten(circuit: Circuit) -> bool:
    """Return whether a simulation by blocks would read other gates, from before the rewriting for fewer T."""
    return circuit.source is not None and circuit.source.ops != circuit.ops


def check_native(enc: BlockEncoding, name: str) -> Checked:
    n = enc.num_system
    wide = n > _ALL_COLUMNS_QUBITS or (1 << (n + enc.num_ancillas)) > _SPARSE_AMPLITUDES
    if wide and enc.claim.matrix.symbolic is not None and name != NATIVE_BLOCKS:
        return _check_sparsely(enc)
    enc.claim.matrix.column(0)  # fails now if there is nothing to compare with
    limits.AMPLITUDES.check(_FEWEST << n, "simulating the circuit")
    columns = _columns(enc, 1 << n, (1 << n) if n <= _ALL_COLUMNS_QUBITS else _FEWEST)
    states = np.zeros((1 << n, len(columns)), dtype=complex)
    states[columns, range(len(columns))] = 1
    native = Native(name)
    native.prefers_whole = is_rewritten(enc.circuit)
    block, leak = native.run(enc.circuit, states)
    return Checked(_largest(block - _expected(enc, columns), leak), columns, native.simulated)


def _check_sparsely(enc: BlockEncoding) -> Checked:
    n, circuit = enc.num_system, enc.circuit.simulated
    width, steps = circuit.num_qubits, list(fuse(circuit.instructions()))

    def run(columns: Sequence[int]) -> SparseStates:
        states = SparseStates(width, columns, np.arange(len(columns)), np.ones(len(columns)), _DUST)
        states.run(steps, _SPARSE_AMPLITUDES * len(columns))
        return states

    affordable = _SPARSE_EFFORT / max(run([0]).effort, 1)
    columns = _columns(enc, (1 << n) if n <= 10 else _SAMPLE, affordable)
    states = run(columns)
    kept = ~states.any_set(n, width)
    errors: dict[tuple[int, int], complex] = defaultdict(complex)
    for label, row, value in zip(
        states.labels[kept].tolist(), states.indices(n)[kept].tolist(), states.amplitudes[kept]
    ):
        errors[label, row] += value
    for label, k in enumerate(columns):
        for row, value in enc.claim.matrix.column(k).items():
            errors[label, row] -= value / enc.alpha
    leaked = states.amplitudes[states.any_set(n + enc.num_ancillas, width)]
    return Checked(_largest(list(errors.values()), leaked), columns)


def _run_batch(enc: BlockEncoding, name: str, simulator: Any, columns: Sequence[int]) -> Array:
    """Return the final states for several columns from one run, in which idle qubits keep them apart."""
    width, extra = enc.num_qubits, (len(columns) - 1).bit_length()
    call = Call(enc.circuit, tuple(range(width)))
    if not extra:
        start = [x(qubit) for qubit in range(enc.num_system) if (columns[0] >> qubit) & 1]
        return final_state(name, simulator, Circuit(width, (*start, call)))[:, None]
    state = np.zeros((1 << extra, 1 << width), dtype=complex)
    state[range(len(columns)), columns] = len(columns) ** -0.5
    final = final_state(name, simulator, Circuit(width + extra, (call,)), state.ravel())
    return np.asarray(final.reshape(state.shape)[: len(columns)].T * len(columns) ** 0.5)


def check_backend(enc: BlockEncoding, name: str, simulator: Any) -> Checked:
    """Check the block on an SDK. A user's simulator gets one basis state a run, and no added qubit."""
    width, gates = enc.num_qubits, gate_counts(enc.circuit.lowered())["gates"]
    if simulator is not None:
        limits.OWN_SIMULATOR_QUBITS.check(width, "a state vector of the circuit")
    elif width > _SDK_QUBITS:
        raise BlockwaveError(f"too wide for a state vector: {width} qubits, over the limit of {_SDK_QUBITS}")
    elif _FEWEST * gates * 2**width > 100 * _SDK_EFFORT:
        raise BlockwaveError(f"too wide to run quickly: {gates:,} gates on {width} qubits")
    enc.claim.matrix.column(0)  # fails now if there is nothing to compare with
    columns = _columns(enc, _SAMPLE, min(_SDK_EFFORT / (max(gates, 1) << width), _SAMPLE))
    batch = 1 << max(_SDK_BATCH_QUBITS - width, 0) if simulator is None else 1
    error = 0.0
    for start in range(0, len(columns), batch):
        part = columns[start : start + batch]
        final = _run_batch(enc, name, simulator, part)
        leaked = final[1 << (width - enc.num_work) :]
        error = max(error, _largest(final[: 1 << enc.num_system] - _expected(enc, part), leaked))
    return Checked(error, columns)
