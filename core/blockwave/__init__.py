"""Cheap, exact block-encoding circuits for banded matrices with periodic diagonals."""

from blockwave import pde
from blockwave.algorithms.exponential import expm
from blockwave.algorithms.inverse import inverse
from blockwave.algorithms.programs.states import state
from blockwave.algorithms.transforms.funm import funm
from blockwave.algorithms.transforms.gqsp import gqsp
from blockwave.algorithms.transforms.qsvt import qsvt
from blockwave.backends import Backend
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.imported import from_circuit
from blockwave.errors import BlockwaveError, BlockwaveWarning
from blockwave.formulas.matrices import parse
from blockwave.ir.circuit import Circuit
from blockwave.loading.arrays import from_matrix
from blockwave.loading.files import load, load_vector
from blockwave.operators.library import block, cos, fourier, identity, periodic, shift, sin, wave
from blockwave.operators.operator import Operator
from blockwave.polynomials.circle import gqsp_angles
from blockwave.polynomials.phases import qsp_phases
from blockwave.running.amplify import amplify
from blockwave.running.evolve import evolve, plan_evolve
from blockwave.running.numbers import eigenvalue, norm, overlap
from blockwave.running.sampling import expectation, sample
from blockwave.running.solution import Solution
from blockwave.running.solve import plan_solve, solve
from blockwave.synthesis.encode import encode
from blockwave.synthesis.kron import kron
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
    "amplify",
    "block",
    "cos",
    "eigenvalue",
    "encode",
    "evolve",
    "expectation",
    "expm",
    "fourier",
    "from_circuit",
    "from_matrix",
    "funm",
    "gqsp",
    "gqsp_angles",
    "identity",
    "inverse",
    "kron",
    "load",
    "load_vector",
    "norm",
    "overlap",
    "parse",
    "pde",
    "periodic",
    "plan_evolve",
    "plan_solve",
    "qsp_phases",
    "qsvt",
    "sample",
    "shift",
    "sin",
    "solve",
    "state",
    "verify",
    "wave",
]
