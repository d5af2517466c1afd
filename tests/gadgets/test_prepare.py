import numpy as np
import pytest
from scipy.linalg import hadamard

import blockwave as bw
import matrices as m
from blockwave.gadgets.prepare import prepare_state
from blockwave.gadgets.walsh import fit_angles
from blockwave.simulation.simulator import simulate


@pytest.mark.parametrize(
    "vector",
    [m.rough_vector(16), m.rough_vector(16).real, -np.eye(16)[5], 1j * np.ones(16), np.arange(16) % 3],
)
def test_state_preparation_is_exact(vector):
    circuit = bw.Circuit(4, tuple(prepare_state(vector.astype(complex))))
    m.assert_close(
        simulate(circuit, np.eye(16, 1, dtype=complex)).states[:, 0], vector / np.linalg.norm(vector)
    )


@pytest.mark.parametrize(("bits", "rows"), [(3, 8), (6, 64), (6, 41)])
def test_a_fitted_series_has_the_values_of_its_table(bits, rows):
    """A full table of many rows is transformed at once, and a partial one wherever a part of it is full."""
    values, series = m.rough_vector(2**bits).real[:rows], np.zeros(4 << bits)
    states = [state % 4 + state // 4 * 16 for state in range(rows)]  # two bits in the middle are never set
    fitted = fit_angles(dict(zip(states, values.tolist())))
    series[list(fitted)] = list(fitted.values())
    assert len(fitted) <= rows
    m.assert_close((hadamard(len(series)) @ series)[states], values)


def test_a_uniform_state_is_n_hadamards():
    assert [op.kind for op in prepare_state(np.ones(32, dtype=complex))] == ["h"] * 5
