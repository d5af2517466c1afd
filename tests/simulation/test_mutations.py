"""A simulation by blocks is one of the gates: change one, and it changes just as the whole circuit does."""

import random

import numpy as np
import pytest

import blockwave as bw
import matrices as m
from blockwave import pde
from blockwave.algorithms.linear import geometric, shells, slow_modes
from blockwave.algorithms.spectra.squares import as_squares
from blockwave.simulation.by_blocks.planes import Planes
from blockwave.simulation.by_blocks.reader import BlockReader
from blockwave.simulation.native import Native
from blockwave.simulation.simulator import from_zero, simulate
from blockwave.synthesis.encode import BuildOptions
from by_method import inverse_by
from trees import circuits_in, mutations

TRIES = 4  # mutations of each sort that must show, in each sub-block


def encoded(formula, n=2):
    return bw.encode(bw.parse(formula, n))


def by(method, A):
    return inverse_by(method, A, 0.1)


def banded():
    return encoded("0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4")


def hermitian():
    return encoded("cos(k) + L + R")


def program():
    return banded() @ bw.state(bw.parse("cos(2*k)", 2))


def heat():
    return pde.adr(2, diffusion=0.02, velocity="sin(2*pi*x)")


# For each: the encoding, its kind of construction, and the names of the sub-blocks to mutate.
CONSTRUCTIONS = {
    "gates": (banded, ["U"]),
    "sum": (lambda: banded() + 2j * hermitian() - encoded("sin(k) + L"), ["sum", "Π", "U"]),
    "control": (lambda: bw.qsvt(hermitian(), [0.1, 0.3, 0.2, 0.2]).controlled(), ["cQSVT"]),
    "product": (lambda: banded() @ hermitian() @ banded(), ["count", "U"]),
    "QSVT": (lambda: bw.qsvt(hermitian(), [0.1, 0.3j, 0.2, 0.2, 0.1]), ["QSVT", "Π", "U"]),
    "GQSP": (lambda: bw.expm(bw.parse("cos(k) + L + R", 2), 0.5j, tol=0.01), ["GQSP", "S0", "U"]),
    "powers": (lambda: bw.gqsp(banded(), [0.1, 0.2, 0.3j, 0.1]), ["series", "count"]),
    "rounds": (lambda: bw.amplify(program(), 2), ["Q", "S0"]),
    "fixed point": (lambda: bw.amplify(program(), least_success_probability=0.3, tol=0.2), ["QSVT"]),
    "squares": (
        lambda: as_squares(
            pde.elliptic(4, diffusion="2 + cos(2*pi*x)", reaction=900), BuildOptions()
        ).encodings[0],
        ["square"],
    ),
    "LCHS": (lambda: bw.expm(heat(), 0.1, method="lchs", tol=0.1), ["nodes", "weights"]),
    "shells": (
        lambda: by(shells, pde.elliptic(2, diffusion="2 + cos(2*pi*x)", reaction=30)),
        ["T", "W", "QFT", "S"],
    ),
    "slow modes": (
        lambda: by(slow_modes, pde.elliptic(4, reaction="3 + cos(2*pi*x)")),
        ["count", "rests", "S"],
    ),
    "geometric": (lambda: by(geometric, pde.elliptic(3, reaction="3 + cos(2*pi*x)")), ["S", "adder"]),
}


def shuffled(items):
    items = list(items)
    return random.Random(0).sample(items, len(items))


@pytest.mark.parametrize("name", CONSTRUCTIONS)
def test_a_mutation_shows_as_it_does_in_the_whole_circuit(name):
    make, names = CONSTRUCTIONS[name]
    enc = make()
    states = m.rough_vector(2**enc.num_system)[:, None] + 0j
    before = Native("native-blocks").run(enc.circuit, states).states
    m.assert_close(before, simulate(enc.circuit, states).clean())
    for own in names:
        insides = [each for each in circuits_in(enc.circuit) if each.name == own][:2]
        shown = 0
        for what in ("angle", "control"):
            wanted = shown + TRIES
            for mutant in shuffled(new for inside in insides for new in mutations(enc.circuit, inside, what)):
                whole, leak = simulate(mutant, states)
                if leak > 1e-9:  # it is no encoding any more
                    continue
                m.assert_close(Native("native-blocks").run(mutant, states).states, whole, 1e-11)
                if (shown := shown + (np.abs(whole - before).max() > 1e-6)) == wanted:
                    break
        assert shown, own


def test_a_ladder_that_is_not_undone_is_refused():
    enc = encoded("L + R + cos(k)", 4)
    leaking = [
        each
        for each in mutations(enc.circuit, enc.circuit, "control")
        if simulate(each, np.eye(16) + 0j).leak > 0.1
    ]
    assert leaking
    for mutant in leaking:
        with pytest.raises(bw.BlockwaveError, match="work qubits do not return to zero"):
            Native("native-blocks").run(mutant, np.eye(16, dtype=complex))


MEASUREMENTS = {
    "norm": lambda: bw.norm(program(), precision=0.2, method="phase"),
    "real overlap": lambda: bw.overlap([1, 2, 0, 1], program(), precision=0.9, method="phase"),
    "complex overlap": lambda: bw.overlap([1, 2j, 0, 1], program(), precision=2, method="phase"),
    "eigenvalue": lambda: bw.eigenvalue(
        bw.parse("cos(k) + L + R", 2), bw.state(bw.parse("2 + cos(k)", 2)), precision=1
    ),
}


def outcomes_whole(circuit, estimation):
    """The probability of each value of the register, with the flag above it at zero."""
    probabilities = np.abs(from_zero(circuit, circuit.num_qubits - circuit.num_work)) ** 2
    return probabilities.reshape(-1, 1 << estimation.bits, 1 << estimation.register.start)[0].sum(axis=1)


@pytest.mark.parametrize("name", MEASUREMENTS)
def test_a_mutation_shows_in_a_phase_estimation(name):
    estimation = MEASUREMENTS[name]()._experiments[0]
    cosine, circuit = estimation.cosine, estimation.circuit

    def by_planes(circuit):
        sides = estimation.register, cosine.start, cosine.zeros
        return Planes(BlockReader(), circuit, *sides, len(estimation.preparation), 0.0).probabilities()

    before = by_planes(circuit)
    m.assert_close(before, outcomes_whole(circuit, estimation), 1e-9)
    for what in ("angle", "control"):
        changes = []
        for mutant in shuffled(mutations(circuit, circuit, what))[:TRIES]:
            m.assert_close(after := by_planes(mutant), outcomes_whole(mutant, estimation), 1e-9)
            changes.append(np.abs(after - before).max())
        assert max(changes) > 1e-3
