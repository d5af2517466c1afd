"""Everything that a call returns or raises survives a process pool."""

import multiprocessing
import pickle

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
import matrices as m
from blockwave.errors import missing_packages

A, DENSE = bw.parse("3 - L - R", 2), 3 * np.eye(4) - m.shift(2) - m.shift(2, -1)


def copied(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: bw.encode(A), DENSE),
        (lambda: bw.qsvt(bw.encode(A), [0, 5]), DENSE),
        (lambda: bw.inverse(A).adjoint(), np.linalg.inv(DENSE)),
        (lambda: bw.expm(A, 1j), expm(1j * DENSE)),
        (lambda: bw.expm(A, -0.5, method="series"), expm(-0.5 * DENSE)),
        (lambda: bw.expm(A, -0.1, method="euler"), np.eye(4) - 0.1 * DENSE),
        (lambda: bw.solve(A, [1, 2, 3, 4], amplify=1).encoding, np.linalg.inv(DENSE)),
    ],
)
def test_encodings(make, expected):
    original = make()
    enc = copied(original)
    m.assert_close(enc.alpha * enc.block(), expected, 2e-6)
    assert (enc.error, enc.to_qasm()) == (original.error, original.to_qasm())
    assert bw.verify(enc, "native").ok


def test_other_results():
    enc = bw.encode(A)
    for value in (A, bw.from_matrix(DENSE + 1e-11), enc.resources(), bw.verify(enc, "native")):
        assert copied(value) == value
    m.assert_close(copied(enc.apply([1, 0, 0, 0])).state, DENSE[0] / np.linalg.norm(DENSE[0]))


def test_errors():
    with pytest.raises(bw.BlockwaveError) as raised:
        bw.parse("L +", 2)
    for error in (raised.value, missing_packages("cirq")):
        assert (type(copied(error)), str(copied(error))) == (type(error), str(error))


def test_a_sweep_in_a_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        results = pool.starmap_async(bw.solve, [(A, b) for b in np.eye(4)]).get(timeout=120)
        with pytest.raises(bw.BlockwaveError, match="column 4"):
            pool.apply_async(bw.parse, ("L +", 2)).get(timeout=120)
    m.assert_close([result.x for result in results], np.linalg.inv(DENSE), 1e-6)
