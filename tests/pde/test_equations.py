import numpy as np
import pytest

import blockwave as bw
import matrices as m

LENGTH = 3.0
WAVE = 2 * np.pi / LENGTH
# Each coefficient as the user writes it, with its value and its derivative.
CONSTANT = (0.7, lambda x: 0.7 + 0 * x, lambda x: 0 * x)
VARYING = ("2 + sin(2*pi*x/3 + 1)", lambda x: 2 + np.sin(WAVE * x + 1), lambda x: WAVE * np.cos(WAVE * x + 1))


def manufactured(x):
    """u, u' and u''. It is periodic, and zero at both ends."""
    return (
        np.sin(WAVE * x) + np.cos(2 * WAVE * x) - 1,
        WAVE * (np.cos(WAVE * x) - 2 * np.sin(2 * WAVE * x)),
        -(WAVE**2) * (np.sin(WAVE * x) + 4 * np.cos(2 * WAVE * x)),
    )


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize("diffusion", [CONSTANT, VARYING])
@pytest.mark.parametrize("reaction", [CONSTANT, VARYING])
@pytest.mark.parametrize(
    ("velocity", "conservative"), [(None, False), (CONSTANT, False), (VARYING, False), (VARYING, True)]
)
def test_second_order_convergence(boundary, diffusion, reaction, velocity, conservative):
    errors = []
    for n in (6, 7, 8):
        first = boundary == "dirichlet"
        x = (np.arange(2**n) + first) * LENGTH / (2**n + first)
        m.assert_close(bw.pde.grid(n, length=LENGTH, boundary=boundary), x)
        u, du, ddu = manufactured(x)
        source = diffusion[1](x) * ddu + diffusion[2](x) * du - reaction[1](x) * u
        options = {"diffusion": diffusion[0], "reaction": reaction[0], "length": LENGTH, "boundary": boundary}
        if velocity:
            source -= velocity[1](x) * du + velocity[2](x) * u
            operator = bw.pde.adr(n, velocity=velocity[0], conservative=conservative, **options)
        else:
            operator = -bw.pde.elliptic(n, **options)
        errors.append(np.abs(np.linalg.solve(operator.to_dense(), source) - u).max())
    m.assert_close(-np.diff(np.log2(errors)), [2, 2], 0.05)


def test_the_circuit_converges_too():
    errors = []
    for n in (4, 5):
        u, _, ddu = manufactured(bw.pde.grid(n, length=LENGTH))
        errors.append(
            np.abs(bw.solve(bw.pde.elliptic(n, reaction=2, length=LENGTH), 2 * u - ddu).x - u).max()
        )
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
def test_diffusion_is_symmetric_whatever_its_period(boundary):
    dense = bw.pde.elliptic(3, diffusion="2 + cos(5*x)", boundary=boundary).to_dense()
    m.assert_close(dense, dense.T)
    m.assert_close(dense.sum(axis=1)[1:-1], np.zeros(6))


def test_the_derivative_of_a_velocity_does_not_alias():
    diagonal = bw.pde.adr(2, diffusion=0, velocity="sin(8*pi*x)").to_dense().diagonal()
    m.assert_close(diagonal, np.full(4, -8 * np.pi))


def test_a_length_of_two_pi_makes_the_cosine_exactly_periodic():
    assert "cos(pi*k/512)" in str(bw.pde.elliptic(10, reaction="cos(x)", length=2 * np.pi))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reaction": "cos(k)"}, "reaction: unknown name 'k'"),
        ({"velocity": "L"}, "velocity: unknown name 'L'"),
        ({"diffusion": "1 + y"}, "unknown name 'y'"),
        ({"diffusion": np.nan}, "finite"),
        ({"length": 0}, "positive"),
        ({"boundary": "open"}, "periodic, dirichlet"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.pde.adr(3, **options)
