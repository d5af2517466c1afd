"""What reading a circuit by blocks must notice, what it does not see, and when it is not worth starting."""

from dataclasses import replace

import numpy as np
import pytest

import blockwave as bw
import matrices as m
from blockwave.ir.gates import Control, logical_and
from blockwave.simulation.by_blocks import combinations, flat, stand_ins
from blockwave.simulation.native import Native
from blockwave.simulation.simulator import simulate_lowered
from trees import circuits_in, mutations, substituted

BLOCKS = "native-blocks"


def encoded(formula, n, **options):
    return bw.encode(bw.parse(formula, n), **options)


def exported_block(circuit, n):
    """Every qubit is held, so a sub-block may leave a work qubit set for the next to clear."""
    lowered = replace(circuit, ops=tuple(flat.gates_of(circuit.ops)), num_work=0).lowered()
    return simulate_lowered(lowered, np.eye(2**n, dtype=complex)).states


def test_a_part_that_is_called_with_a_set_work_qubit_shows():
    a = encoded("-2", 3)
    enc = a @ a - a + a.adjoint() - encoded("1", 3) + 2j * encoded("0.5 + sin(k)*L", 3)
    changes = []
    for flag in (each for each in circuits_in(enc.circuit) if each.name == "Π"):
        mutant = replace(enc, circuit=substituted(enc.circuit, {flag: replace(flag, ops=flag.ops[:-1])}))
        m.assert_close(block := mutant.block(backend=BLOCKS), exported_block(mutant.circuit, 3))
        changes.append(np.abs(block - enc.block()).max())
        assert bw.verify(mutant, BLOCKS).ok == (changes[-1] < 1e-10)
    assert max(changes) > 0.1


@pytest.mark.parametrize("is_ladder", [False, True])
@pytest.mark.parametrize("kind", ["sum", "polynomial"])
def test_a_work_qubit_that_is_left_set_is_refused(kind, is_ladder):
    a = encoded("cos(k) + L + R", 2)
    enc = a + encoded("L", 2) + encoded("sin(k)", 2) if kind == "sum" else bw.qsvt(a, [0.1, 0.3, 0.2j, 0.2])
    circuit, top = enc.circuit, enc.num_system + enc.num_ancillas - 1
    other = Control(0) if is_ladder else Control(top - 1, False)
    leak = logical_and(Control(top, False), other, circuit.num_qubits)
    mutant = replace(
        circuit, num_qubits=circuit.num_qubits + 1, num_work=circuit.num_work + 1, ops=(*circuit.ops, leak)
    )
    with pytest.raises(bw.BlockwaveError, match="work qubits do not return to zero"):
        Native(BLOCKS).run(mutant, np.eye(4, dtype=complex)).clean()


def test_verify_runs_the_rewritten_gates_or_says_that_it_did_not(monkeypatch):
    monkeypatch.setattr("blockwave.thresholds.WHOLE_WORK", 0)  # as for a longer circuit
    banded = encoded("0.3*cos(2*k) + 0.2*L + 0.4", 2, optimize="t")
    enc = bw.qsvt(banded, [0, 0.5, 0, 0.3])
    mutant = replace(enc, circuit=next(mutations(enc.circuit, enc.circuit, "angle")))
    assert not bw.verify(mutant, "native").ok
    report = bw.verify(enc, "native")
    assert (report.ok, report.simulated, report.unchecked) == (True, {"native": "whole"}, ())
    assert "unchecked: the exported gates" in str(bw.verify(mutant, BLOCKS))
    assert not bw.verify(enc, [BLOCKS, "native-whole"]).unchecked


def euler(steps):
    return bw.expm(bw.parse("L + R - 2", 3), 1, method="euler", steps=steps, tol=1e-2)


def fails_if_called(*_):
    raise AssertionError("the circuit should not have been read this far")


@pytest.mark.parametrize(
    "make", [lambda: encoded("0.999*L + 0.001", 2) ** 4000, lambda: encoded("L", 3) ** 10**5]
)
def test_a_long_power_is_not_read_if_whole_is_quicker(make, monkeypatch):
    enc = make()
    monkeypatch.setattr(combinations, "_roles", fails_if_called)
    assert Native().choose(enc.circuit, enc.num_system)[0] == "whole"


def test_a_long_power_on_a_wide_system_is_still_read():
    enc, vector = encoded("0.999*L + 0.001", 14) ** 300, m.rough_vector(2**14)
    result, expected = enc.apply(vector), vector
    for _ in range(300):
        expected = 0.999 * np.roll(expected, 1) + 0.001 * expected
    assert result.simulated == "by blocks"
    m.assert_close(result.state, expected / np.linalg.norm(expected))


@pytest.mark.parametrize(
    "make, is_listed",
    [
        (lambda: encoded("L", 3) ** 2**40, False),
        (lambda: encoded("cos(k)", 2) ** 10**7, False),
        (lambda: euler(20_000), True),
    ],
)
def test_a_product_past_the_limits_is_refused_before_it_is_followed(make, is_listed, monkeypatch):
    enc = make()
    monkeypatch.setattr(combinations, "_roles", fails_if_called)
    monkeypatch.setattr(flat, "Paths", fails_if_called)
    if not is_listed:
        monkeypatch.setattr(stand_ins.StandIns, "actions", fails_if_called)
    with pytest.raises(bw.BlockwaveError, match="over the limit"):
        enc.apply(np.ones(2**enc.num_system))
