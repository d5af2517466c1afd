"""Heat that leaves through an end, as a sum over the slowest eigenvectors, against scipy."""

import numpy as np
import pytest
from scipy.linalg import expm

from blockwave.algorithms.evolution import standing_waves
from blockwave.algorithms.evolution.task import Exponentiation, Generator
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.spectra.shifted import as_shifted
from blockwave.pde import Robin, adr
from blockwave.synthesis.encode import BuildOptions
from by_method import offer_of


def by_waves(M, t, tol):
    generator = Generator(as_shifted(M, BuildOptions()), t)
    return offer_of(standing_waves, Exponentiation(generator), Goal(generator.allowed(tol))).build()


@pytest.mark.parametrize(
    ("M", "t"),
    [
        (adr(1, boundary="dirichlet"), 0.01),
        (adr(3, boundary="dirichlet"), 6),
        (adr(3, boundary=Robin(100)), 0.002),
        (adr(6, boundary=(Robin(3), "dirichlet"), reaction=-2), 0.05),
        (adr((2, 2, 1), diffusion=(1, 2, 3), boundary=("periodic", "dirichlet", "neumann")), 0.03),
    ],
    ids=range(5),
)
def test_the_block_is_within_its_error(M, t):
    enc, expected = by_waves(M, t, 1e-6), expm(t * M.to_dense())
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error
    assert enc.error <= 1e-6 * np.linalg.norm(expected, 2)
    assert enc.error_is_proved


def test_a_fine_grid_against_the_sine_series():
    size, t = 2**12, 0.05
    waves = np.sin(np.pi * np.outer(np.arange(1, size + 1), np.arange(1, 20)) / (size + 1))
    rates = (2 * (size + 1) * np.sin(np.pi * np.arange(1, 20) / (size + 1) / 2)) ** 2
    start = np.linspace(0, 1, size)
    expected = waves @ (np.exp(-t * rates) * (start @ waves)) * 2 / (size + 1)
    enc = by_waves(adr(12, boundary="dirichlet"), t, 1e-4)
    applied = enc.apply(start)
    found = applied.state * applied.success_probability**0.5 * enc.alpha * np.linalg.norm(start)
    assert np.linalg.norm(found - expected) <= 1e-4 * np.linalg.norm(start)


@pytest.mark.parametrize("t", [1, 6, 30])
def test_the_cost_and_the_error_keep_to_the_norm_at_any_time(t):
    enc, norm = by_waves(adr(40, boundary="dirichlet"), t, 1e-3), np.exp(-(np.pi**2) * t)
    assert enc.resources().cx <= 500
    assert enc.alpha <= 2.1 * norm
    assert 1e-4 * norm <= enc.error <= 1e-3 * norm
