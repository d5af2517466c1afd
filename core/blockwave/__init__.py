"""Cheap, exact block-encoding circuits for banded matrices with periodic diagonals."""

from blockwave import pde
from blockwave.algorithms.experiment import Solution
from blockwave.algorithms.exponential import expm
from blockwave.algorithms.inverse import inverse
from blockwave.algorithms.qsvt import qsvt
from blockwave.algorithms.solvers import evolve, solve
from blockwave.backends import Backend
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, BlockwaveWarning
from blockwave.formulas.matrices import parse
from blockwave.ir.circuit import Circuit
from blockwave.loading.arrays import from_matrix
from blockwave.loading.files import load, load_vector
from blockwave.operators.library import block, cos, fourier, identity, kron, periodic, shift, sin, wave
from blockwave.operators.operator import Operator
from blockwave.polynomials.phases import qsp_phases
from blockwave.synthesis.encode import encode
from blockwave.verification.report import verify

__version__ = "0.1.0"

__all__ = [
    "Backend",
    "BlockEncoding",
    "BlockwaveError",
    "BlockwaveWarning",
    "Circuit",
    "Operator",
    "Solution",
    "block",
    "cos",
    "encode",
    "evolve",
    "expm",
    "fourier",
    "from_matrix",
    "identity",
    "inverse",
    "kron",
    "load",
    "load_vector",
    "parse",
    "pde",
    "periodic",
    "qsp_phases",
    "qsvt",
    "shift",
    "sin",
    "solve",
    "verify",
    "wave",
]
