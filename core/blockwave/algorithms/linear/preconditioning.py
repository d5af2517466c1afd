"""What the preconditioners share: the meaning of their ``tol``, and the polynomial for their middle."""

from blockwave import limits
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.reciprocals import Reciprocal, bounded_polynomial, capped_polynomial
from blockwave.algorithms.linear.task import Inversion
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.pde.form import Form

_LEAST_TOL = 1e-12
_MOST_WASTE = 20  # a polynomial's peak, over its largest value on the spectrum


def scalar_elliptic(task: Inversion) -> Elliptic | None:
    """Return the operator's bounds, if it is definite, of second order, and has one field and no tensor."""
    found = task.matrix.elliptic
    if found is None or found.form.tensors or found.form.fields:
        return None
    return found if all(own.order == 2 for own in found.form.diffusions) else None


def check_applies(goal: Goal, form: Form) -> None:
    """Refuse what no preconditioner can do."""
    if form.inside:
        raise BlockwaveError("preconditioning takes no domain inside the box")
    if goal.error == 0:
        raise BlockwaveError(
            'its tol is relative to the norm of the inverse; if that will do, try method="preconditioned"'
        )


def allowed_error(goal: Goal, least_norm: float, form: Form, norm: float) -> float:
    """Return the error that the inverse may have, given a lower and an upper bound on its norm."""
    check_applies(goal, form)
    if (allowed := goal.absolute(0.999 * least_norm)) < _LEAST_TOL * norm:
        raise BlockwaveError(f"floats cannot reach an error below {_LEAST_TOL:g} of the inverse's norm")
    return allowed


def near_identity_polynomial(
    enc: BlockEncoding, least: float, eps: float, cap: float = _MOST_WASTE
) -> Reciprocal:
    """Return the polynomial for (I + C)^-1, where ``enc`` encodes C and I + C is at least ``least``.

    Its peak is at most ``cap`` / least, if some more queries can bring it there.
    """
    low = least - enc.circuit_error
    polynomial: Reciprocal | None = capped_polynomial(enc, low, eps / 1.01, cap)
    if polynomial and enc.alpha > 1 and polynomial.peak() * low > _MOST_WASTE:
        polynomial = bounded_polynomial(enc, low, eps / 1.01)
    if polynomial is None:
        raise BlockwaveError("the preconditioner fails: the reaction is too far below zero")
    limits.DEGREE.check(polynomial.degree, "the preconditioned inverse")
    return polynomial
