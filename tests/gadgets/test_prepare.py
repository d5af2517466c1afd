import numpy as np
import pytest

import blockwave as bw
import matrices as m
from blockwave.gadgets.prepare import prepare_state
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


def test_a_uniform_state_is_n_hadamards():
    assert [op.kind for op in prepare_state(np.ones(32, dtype=complex))] == ["h"] * 5
