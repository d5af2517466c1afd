"""The public ``kron``, for operators and for encodings."""

from typing import Literal, overload

from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.products import kronecker
from blockwave.operators import library
from blockwave.operators.operator import Operator, as_operator
from blockwave.synthesis.encode import encode


@overload
def kron(*operators: Operator | Literal[0]) -> Operator: ...  # type: ignore[overload-overlap]


@overload
def kron(*operators: BlockEncoding | Operator) -> BlockEncoding: ...


def kron(*operators: BlockEncoding | Operator | Literal[0]) -> Operator | BlockEncoding:
    """Return the Kronecker product, in which the last factor acts on the lowest qubits.

    That is the order of ``numpy.kron``. Each factor keeps its padding, so the product of padded operators
    lives on their unpadded grid.

    Args:
        *operators: the factors. If any is an encoding, the others are encoded, and the product is an encoding
            too.
    """
    if not any(isinstance(factor, BlockEncoding) for factor in operators):
        return library.kron(*map(as_operator, operators))
    return kronecker(
        *(factor if isinstance(factor, BlockEncoding) else encode(factor) for factor in operators)
    )
