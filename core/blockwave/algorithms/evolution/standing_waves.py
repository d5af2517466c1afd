"""The heat equation with constant coefficients and any ends, as a short sum over its slowest eigenvectors.

Then e^{tA} is a product over the axes. On each axis the eigenvectors f are standing waves, which are known
exactly and are cheap to prepare, and the factor is the sum of e^{-t lambda} |f><f|. The later the time, the
fewer of them are left. So this takes no query, and its gates grow only as the qubits do.
"""

import math
from collections.abc import Iterator

from blockwave.algorithms.choosing import Candidate, Offer, Search
from blockwave.algorithms.evolution.diffusive import diffusion_of
from blockwave.algorithms.evolution.task import Exponentiation
from blockwave.algorithms.fourier.projectors import (
    GATES_OF_A_PROJECTOR,
    eigenvalue_of,
    eigenvector_of,
    projector,
)
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.spectra.elliptic import Faces, laplacian_eigenvalue
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim
from blockwave.encoding.products import kronecker
from blockwave.encoding.sums import weighted_sum
from blockwave.operators.analysis import split_identity
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import BuildOptions

_MOST_WAVES = 128  # on one axis. A time so short that it needs more is cheaper by the resolvent


def _survivors(axis: Faces, eps: float) -> list[tuple[float, Operator]] | None:
    """Return each eigenvector that keeps more than eps of what the slowest keeps, with that share.

    The result is None if they are too many.
    """
    line, found = axis.line, list[tuple[float, Operator]]()
    for count in range(min(line.size, _MOST_WAVES + 1)):
        share = math.exp(axis.faces.centre * (eigenvalue_of(line, 0) - eigenvalue_of(line, count)))
        if share <= eps:
            break
        found.append((share, eigenvector_of(line, count)))
    return found if len(found) <= _MOST_WAVES else None


def _factor(waves: list[tuple[float, Operator]], eps: float, choices: BuildOptions) -> BlockEncoding:
    """Return the exponential along one axis, as the weighted sum of the projectors on its waves."""
    following = GATES_OF_A_PROJECTOR * waves[0][1].num_qubits * len(waves)
    total = weighted_sum(
        [(share, projector(vector, eps / 100, following, choices)) for share, vector in waves]
    )
    return total.claiming(Claim(total.claim.matrix, total.error + eps), queries=0)


def candidates(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield a candidate if heat leaves through an end. Otherwise a table on the Fourier modes is cheaper."""
    (form, diffusive), choices = diffusion_of(task), task.generator.shifted.choices
    reaction, varying = split_identity(form.reaction.operator)
    is_plain = not (form.tensors or varying.terms or any(own.order > 2 for own in form.diffusions))
    if not is_plain or diffusive.pseudo or any(axis.faces.rest for axis in diffusive.diffusions):
        return
    axes = diffusive.diffusions
    log_norm = -reaction.real - sum(axis.faces.centre * laplacian_eigenvalue(axis.line, 0) for axis in axes)
    eps = max(min(goal.share(log_norm), 0.1) / (1.2 * len(axes)), 1e-14)
    kept = [waves for axis in axes if (waves := _survivors(axis, eps))]
    if len(kept) < len(axes):
        return
    gates = sum(GATES_OF_A_PROJECTOR * axis.line.n * len(waves) for axis, waves in zip(axes, kept))
    waste = sum(math.log(sum(share for share, _ in waves)) for waves in kept)
    if math.log(gates) + log_norm + waste < search.to_beat:
        factors = [_factor(waves, eps, choices) for waves in kept]
        enc = kronecker(*factors) if len(factors) > 1 else factors[0]
        error = math.prod(1 + factor.error for factor in factors) - 1  # each true factor has the norm 1
        claim = task.claim(log_norm, error, len(factors) + sum(map(len, kept)), 0)
        yield Candidate.of("modes", (enc * checked_exp(log_norm)).claiming(claim))
