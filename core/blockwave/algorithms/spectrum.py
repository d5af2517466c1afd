"""What the solvers need to know about a matrix: its split A = d I + B, and where its spectrum lies."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Symbolic
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import is_hermitian, split_identity
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import worthwhile_encodings
from blockwave.synthesis.rivals import USUAL_SLACK

_CHEAP_QUBITS = 8


class Spectrum:
    """Of a padded operator, only the rows and columns of the original matrix count.

    The padding gets the same constant diagonal ``d`` as the rest, so that ``rest`` has none.

    ``d`` is at the centre of the diagonal, unless it is given. It is given where the rest's alpha must not
    exceed it even slightly, so the rest then gets the tightest encodings that there are.
    """

    def __init__(self, operator: Operator, d: float | None = None) -> None:
        n = operator.num_qubits
        self.given = operator
        self.d, self.rest = split_identity(operator)
        self._slack = USUAL_SLACK
        if d is not None:
            self.d, self.rest, self._slack = complex(d), replace(operator - d, padding=()), 1 + 1e-12
        if operator.padding:
            operator = replace(self.rest + self.d * identity(n), error=operator.error)
        self.operator = operator
        self.matrix = Symbolic(operator)
        self.is_cheap = n <= _CHEAP_QUBITS
        self.is_computable = n <= limits.DENSE_QUBITS.most

    @cached_property
    def encodings(self) -> list[BlockEncoding]:
        """The encodings of the rest that are worth trying. There are none if it is zero."""
        vanishes = not self.rest.terms or (self.is_cheap and not self.rest.to_sparse().nnz)
        return [] if vanishes else worthwhile_encodings(self.rest, self._slack)

    @property
    def b(self) -> float:
        """The least alpha of those, which bounds the norm of the rest."""
        return min((enc.alpha for enc in self.encodings), default=0.0)

    @cached_property
    def rest_is_hermitian(self) -> bool:
        return is_hermitian(self.rest)

    @cached_property
    def dense(self) -> Array:
        dense = np.asarray(self.given.unpadded().toarray())
        return dense if dense.imag.any() else dense.real

    @cached_property
    def eigenvalues(self) -> Array:
        """Of the Hermitian part, ascending."""
        return np.linalg.eigvalsh((self.dense + self.dense.conj().T) / 2)

    @cached_property
    def smallest_singular_value(self) -> float:
        if self.rest_is_hermitian:
            return float(np.abs(self.eigenvalues + 1j * self.d.imag).min())
        return float(np.linalg.svd(self.dense, compute_uv=False)[-1])

    def from_the_top(self) -> "Spectrum | None":
        """The split at the largest entry of the diagonal, if the matrix is small and diagonally dominant.

        Every column of the rest then adds up to |d| at most, so a tight encoding of it has b <= |d|.
        """
        if not self.is_computable or not self.rest_is_hermitian or self.d.imag:
            return None
        matrix = self.given.unpadded()
        diagonal = matrix.diagonal().real
        is_dominant = (abs(matrix).sum(axis=0) <= 2 * np.abs(diagonal) * (1 + 1e-13)).all()
        if not is_dominant or diagonal.min() * diagonal.max() <= 0:
            return None
        return Spectrum(self.given, float(diagonal[np.argmax(np.abs(diagonal))]))

    def lower_bound(self, claimed: float | None) -> float:
        """A positive lower bound on the singular values: numerical, structural or the user's."""
        rounding = 1e-14 * self.operator.weight
        structural = abs(self.d) - self.b
        if self.is_cheap or (self.is_computable and claimed is None and structural <= rounding):
            smallest = self.smallest_singular_value
            if smallest <= rounding:
                raise BlockwaveError(f"the matrix is singular: its smallest singular value is {smallest:.1e}")
            if claimed is not None and claimed > smallest + rounding:
                raise BlockwaveError(
                    f"sigma_min is {claimed:g}, but the smallest singular value is {smallest:.6g}"
                )
            return claimed or max(smallest - rounding / 10, structural)
        bands = [factor.band for _, term in self.operator.terms for factor in term]
        circulant = all(band.is_plain and not band.omega and len(band.profile) == 1 for band in bands)
        if circulant and abs(sum(weight for weight, _ in self.operator.terms)) <= rounding:
            raise BlockwaveError("the matrix is singular to rounding: it sends the constant vector to zero")
        if claimed is None and structural <= rounding:
            raise BlockwaveError(
                "the matrix may be singular: it is not diagonally dominant, and too large to check; "
                "pass sigma_min, a lower bound on its singular values"
            )
        return max(claimed or 0.0, structural)
