"""A method for diffusions says why another exponent is none."""

import pytest

import blockwave as bw


@pytest.mark.parametrize(
    ("options", "t", "cause"),
    [
        ({"boundary": bw.pde.Robin(-0.1)}, 1, "Robin end is complex, or feeds it energy"),
        ({"boundary": bw.pde.Robin(1j)}, 1, "Robin end is complex, or feeds it energy"),
        ({"boundary": "dirichlet", "inside": "step(x - 0.5)"}, 1, "domain inside the box"),
        ({"velocity": 1}, 1, "has a velocity"),
        ({"reaction": "1j*x"}, 1, "reaction is complex"),
        ({}, -1e-3, "runs backwards"),
        ({}, 1 + 1j, "times its diffusion is complex"),
    ],
)
def test_a_refusal_names_the_true_cause(options, t, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.expm(bw.pde.adr(4, **options), t, method="resolvent")


def test_a_constant_imaginary_reaction_is_refused_only_beside_a_source():
    with pytest.raises(bw.BlockwaveError, match="constant imaginary part"):
        bw.plan_evolve(bw.pde.adr(4, reaction=1 + 2j), 0, 1, source=1, method="resolvent")
