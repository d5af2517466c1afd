"""Counts that come back from outside, and how the number that they give is printed."""

import re

import numpy as np
import pytest
from qiskit.primitives import BitArray, StatevectorSampler
from qiskit.quantum_info import Statevector

import blockwave as bw
from blockwave.running.measurement import Estimate

MEASUREMENT = bw.overlap([0.6, 0.8], bw.state([0, 1]), precision=0.1, method="shots")
((CIRCUIT, SHOTS),) = MEASUREMENT.circuits


def test_every_spelling_of_the_counts():
    bits = StatevectorSampler(seed=1).run([CIRCUIT.to_qiskit(measure=True)], shots=SHOTS).result()[0].data.c
    counts, found = bits.get_counts(), MEASUREMENT.read([bits])
    assert abs(found.value - 0.8) <= found.error <= 0.1
    for spell in (str, " ".join, lambda key: hex(int(key, 2)), lambda key: "0b" + key, lambda k: int(k, 2)):
        assert MEASUREMENT.read([{spell(key): count for key, count in counts.items()}]) == found


@pytest.mark.parametrize("key", ["0x", "0xfffff", "0x-1", "0x_1", "1", "0" * 30, "", "12", -1, 0.0])
def test_a_key_that_is_no_outcome(key):
    with pytest.raises(bw.BlockwaveError, match="no outcome"):
        MEASUREMENT.read([{key: SHOTS}])


def test_a_bit_array_of_another_circuit_or_in_no_list():
    bits = BitArray.from_counts({"0" * (CIRCUIT.num_qubits + 1): SHOTS})
    with pytest.raises(bw.BlockwaveError, match="no outcome"):
        MEASUREMENT.read([bits])
    with pytest.raises(bw.BlockwaveError, match="must be a list"):
        MEASUREMENT.read(bits)


def test_brakets_counts():
    """Braket's keys have c[0] leftmost."""
    text = CIRCUIT.to_qasm(dialect="braket", measure=True)
    sources = dict(re.findall(r"c\[(\d+)\] = measure q\[(\d+)\]", text))
    qubits = [int(sources[str(bit)]) for bit in range(CIRCUIT.num_qubits)]
    drawn = np.random.default_rng(0).multinomial(SHOTS, Statevector(CIRCUIT.to_qiskit()).probabilities())
    counts = {"".join(str(index >> q & 1) for q in qubits): count for index, count in enumerate(drawn)}
    found = MEASUREMENT.read([counts])
    assert abs(found.value - 0.8) <= found.error


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (4.37961, 0.0053, "4.3796 +- 0.0053"),
        (3.01234e-18, 7.1e-21, "3.0123e-18 +- 7.1e-21"),
        (-3e-18 + 1e-18j, 2e-20, "-3.000e-18+1.000e-18j +- 2e-20"),
        (1.23456e-5, 1e-17, "0.000012345600000000 +- 1e-17"),
        (3.01234e30, 7.1e27, "3.0123e+30 +- 7.1e+27"),
        (1e-40, 0.0, "1.00000000000000e-40 +- 0"),
        (0.0, 2e-20, "0.0e+00 +- 2e-20"),
        (0.0, 0.0, "0.00000000000000 +- 0"),
    ],
)
def test_an_estimate_shows_its_digits(value, error, shown):
    assert str(Estimate(value, error, 0.95)) == f"{shown} (95% confidence)"


def test_a_confidence_near_one_is_not_rounded_to_it():
    assert "99.9999999999%" in str(Estimate(1.0, 0.1, 1 - 1e-12))
