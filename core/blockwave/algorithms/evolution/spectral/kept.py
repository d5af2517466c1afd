"""The generator on the modes that the circuit keeps, and how far its answer is from the reference.

The generator's norm sets the cost, and the fastest kept mode sets that. So a register need not be full. If
only the coefficients of no derivative vary, as a potential does, they are taken at as many points as the
register has values, which makes each harmonic a plain cyclic shift. Otherwise the matrix is Galerkin's.

Its diagonals are tables. On a fine grid they are also close to polynomials of a low degree in the wavenumber,
which take fewer gates but need a full register. Both are offered.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from blockwave import rounding
from blockwave.algorithms.choosing import NotForThisError
from blockwave.algorithms.evolution.spectral.atoms import Action, Atoms, along, sums_of
from blockwave.algorithms.evolution.spectral.history import History
from blockwave.algorithms.evolution.spectral.lines import SlowLine
from blockwave.algorithms.evolution.spectral.reference import ROUGH, Effort, Reference, stepped
from blockwave.algorithms.evolution.spectral.starts import MOST_MODES, Slow, padded, powers_along
from blockwave.algorithms.fourier.stencils import symbol_of
from blockwave.angles import ZERO
from blockwave.arrays import Array
from blockwave.operators.analysis import split_identity
from blockwave.operators.bands import Band, shortest_step, tabulated, windowed
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.terms import Term, single

_COUNTS = sorted({2, 4, 6, *(eighths << bits for eighths in (4, 5, 6, 7) for bits in range(1, 8))})
_SLICES = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256
_MOST_TERMS = 2000
_DROPPED = 0.003  # of the error allowed: the largest entry of the generator that may be left out
_LOOSER = 30  # times that: how far a polynomial may miss a diagonal, on the state
_MOST_DEGREE = 4
_FAINTEST = 1e-4  # the least amplitude that a mode is taken to have, in the fit of a polynomial


class ModeRegister:
    """The qubits that hold a line's mode. The state keeps to the first ``count`` of its modes.

    Attributes:
        places: the register's value for each mode that it can hold. It is the wavenumber, to which a periodic
            axis adds half the number of values.
    """

    def __init__(self, line: SlowLine, count: int, bands: set[Band], is_collocated: bool) -> None:
        skipped = int(line.wavenumbers(1)[0])  # two Dirichlet ends have no mode 0
        self.line, self.bits, self.count = line, (count - 1).bit_length(), count - skipped
        self.is_collocated = is_collocated and not line.is_short
        wavenumbers = line.wavenumbers((1 << self.bits) - skipped)
        self.places = wavenumbers - min(wavenumbers.min(), 0)
        self._bands, self._matrices = bands, dict[Action, Array]()

    @cached_property
    def _basis(self) -> tuple[Any, Array]:
        nodes = self.line.nodes(self.count, self._bands)
        return nodes, self.line.functions(nodes, self.count)

    def _collocated(self, action: Action) -> Array:
        """Return an action's matrix from its band's values at as many points as the register has values.

        Past ``count``, a stencil's symbol stays at its last value, so that the norm grows no further.
        """
        size, axis = 1 << self.bits, self.line.axis
        values = [action.band.entry(k << (axis.n - self.bits)) for k in range(size)]
        harmonics, k = np.fft.fft(values) / size, np.arange(size)
        reach = math.pi * self.count / axis.size
        angles = np.clip((k - size // 2) * (math.tau / axis.size), -reach, reach)
        return np.asarray(harmonics[k[:, None] - k] * symbol_of(action.stencil, angles))

    def _galerkin(self, action: Action) -> Array:
        """Return an action's exact matrix on the first ``count`` modes, and zero on the others."""
        (nodes, basis), matrix = self._basis, np.zeros((1 << self.bits,) * 2, dtype=complex)
        columns = self.line.functions(nodes, self.count, action.stencil) if action.stencil else basis
        image = np.roll(nodes.values(action.band)[:, None] * columns, action.band.offset, axis=0)
        matrix[np.ix_(*[self.places[: self.count]] * 2)] = basis.conj().T @ image
        return matrix

    def matrix(self, action: Action) -> Array:
        """Return an action's matrix, with the register's values as its rows."""
        if action not in self._matrices:
            self._matrices[action] = (self._collocated if self.is_collocated else self._galerkin)(action)
        return self._matrices[action]

    def mirroring_error(self, modes: Array, number: int) -> float:
        """Return how far the circuit's standing waves move a function, since a mirror is no Dirichlet end."""
        if not (self.line.has_ends and any(self.line.are_odd)):
            return 0.0
        nodes = self.line.nodes(count := modes.shape[number], ())
        moved = self.line.functions(nodes, count) - self.line.functions(nodes, count, is_mirrored=True)
        return float(np.linalg.norm(along(np.linalg.qr(moved)[1], modes, number)))


def _as_a_polynomial(
    values: Array, step: int, amplitudes: Array, least: float
) -> Iterator[tuple[complex, Band]]:
    """Yield the bands of a polynomial that is close enough on a state with these amplitudes, if any is."""
    size, bits = len(values), len(values).bit_length() - 1
    start, stop = max(-step, 0), size - max(step, 0)
    if abs(np.delete(values, range(start, stop))).max(initial=0) > least:
        return
    weights = np.maximum(amplitudes, np.roll(amplitudes, -step))[start:stop]
    for degree in range(min(_MOST_DEGREE + 1, stop - start - 1)):
        basis = chebvander(np.linspace(-1, 1, size)[start:stop], degree) * weights[:, None]
        series = np.linalg.lstsq(basis, values[start:stop] * weights, rcond=None)[0]
        if np.linalg.norm(basis @ series - values[start:stop] * weights) <= _LOOSER * least:
            _, plain = windowed(bits, step, ZERO, start, stop)
            yield from ((weight, plain._replace(degree=own)) for own, weight in enumerate(series))
            return


def _diagonals(
    matrix: Array, first: int, least: float, amplitudes: Array | None
) -> list[tuple[complex, Term]]:
    """Return the cyclic diagonals that have an entry above ``least``.

    Given the amplitudes that the state has in each column, they are polynomials where they can be.
    """
    size, bits, found = len(matrix), len(matrix).bit_length() - 1, list[tuple[complex, Band]]()
    k = np.arange(size)
    for offset, values in enumerate(matrix[(k[:, None] + k) % size, k]):
        if abs(values).max() <= least:
            continue
        if abs(values - values.mean()).max() <= least:
            found.append((values.mean(), Band(bits, offset)))
            continue
        step = shortest_step(offset, size)
        bands = [] if amplitudes is None else list(_as_a_polynomial(values, step, amplitudes, least))
        found += bands or [tabulated(bits, offset, values)]
    return [(complex(weight), single(first, band)) for weight, band in found]


def _symmetrised(operator: Operator, least: float) -> Operator:
    """Return an operator less its Hermitian or its skew part, if that is only a constant and rounding."""
    adjoint = operator.adjoint()
    for sign in (1, -1):
        faint = (operator - sign * adjoint) / 2
        matrix = faint.to_sparse()
        constant = complex(matrix.diagonal().mean())
        if abs(split_identity(faint - constant).rest.to_sparse()).max() <= least:
            return (operator + sign * adjoint) / 2 + constant
    return operator


def _exponential_on(matrix: Any, vector: Array, effort: Effort) -> Array:
    """Return a sparse matrix's exponential times a vector, by whichever of scipy's ways is quicker."""
    from scipy import linalg, sparse

    dense, steps = 200 * len(vector) ** 3, 6 * abs(matrix).sum(axis=0).max() * (3e5 + 40 * matrix.nnz)
    effort.spend(min(dense, steps))
    if dense < steps:
        return np.asarray(linalg.expm(matrix.toarray()) @ vector)
    return np.asarray(sparse.linalg.expm_multiply(matrix, vector))


class Kept(NamedTuple):
    """The evolution that the circuit does on some lines.

    Attributes:
        start: the start on the registers, of which the first is the most significant.
        weights: the weights of the history's sets, in each exponent.
        exponents: the operators whose exponentials act on it, in their order.
        norm: the norm of the result.
        error: a bound on its distance from the answer on the fine grid.
    """

    registers: list[ModeRegister]
    start: Array
    weights: Sequence[Array]
    exponents: list[Operator]
    norm: float
    error: float


class _Trial:
    """One choice of how many modes to keep."""

    def __init__(
        self, history: History, start: Slow, counts: Sequence[int], is_collocated: bool, least: float
    ) -> None:
        self.history, self.least = history, least
        self.registers = [
            ModeRegister(line, count, {atom[number].band for atom in history.sets[0]}, is_collocated)
            for number, (line, count) in enumerate(zip(history.lines, counts))
        ]
        self.amplitudes: dict[ModeRegister, Array] = {}
        self.shape = [1 << register.bits for register in self.registers]
        used = [own.places if own.is_collocated else own.places[: own.count] for own in self.registers]
        self.start = np.zeros(self.shape, dtype=complex)
        self.start[np.ix_(*used)] = start.cut_to([len(places) for places in used]).modes

    def fit_polynomials(self, wanted: Reference) -> None:
        """From now on, make the diagonals polynomials where the state cannot tell the difference."""
        for register, peaks in zip(self.registers, wanted.peaks):
            if not register.line.is_short:
                amplitudes, known = np.zeros(1 << register.bits), peaks[: len(register.places)]
                amplitudes[register.places[: len(known)]] = np.sqrt(known / peaks.sum())
                self.amplitudes[register] = np.maximum(amplitudes, _FAINTEST)

    def operator(self, atoms: Atoms, least: float) -> Operator:
        """Return the sum of the atoms on the registers, without the entries that are below ``least``."""
        n, terms = sum(register.bits for register in self.registers), list[tuple[complex, Term]]()
        for sums in sums_of(atoms):
            factors, first = [], n
            for register, actions in zip(self.registers, sums):
                first -= register.bits
                if actions is not None:
                    matrix = np.asarray(sum(weight * register.matrix(action) for weight, action in actions))
                    factors.append((register, first, matrix, float(abs(matrix).max())))
            size = math.prod(largest for *_, largest in factors)
            found: list[tuple[complex, Term]] = [(1, ())] if size > least else []
            for register, first, matrix, largest in factors if found else ():
                own = _diagonals(matrix, first, least * largest / size, self.amplitudes.get(register))
                found = [(a * b, lower + upper) for (a, upper), (b, lower) in itertools.product(found, own)]
                if len(found) > 50 * _MOST_TERMS:
                    raise NotForThisError("the coefficients have too many harmonics on the slow modes")
            terms += [pair for pair in found if abs(pair[0]) > least]
        if len((operator := from_terms(n, terms)).terms) > _MOST_TERMS:
            raise NotForThisError("the coefficients have too many harmonics on the slow modes")
        return operator

    def miss(self, answer: Array, wanted: Reference) -> float:
        """Return a bound on the distance from the answer on the fine grid."""
        modes = answer.reshape(self.shape)[np.ix_(*(register.places for register in self.registers))]
        shape = np.maximum(modes.shape, wanted.modes.shape).tolist()
        miss = float(np.linalg.norm(padded(modes, shape) - padded(wanted.modes, shape)))
        mirrored = sum(own.mirroring_error(modes, number) for number, own in enumerate(self.registers))
        return wanted.error + mirrored + (miss if math.isfinite(miss) else math.inf)

    def kept(self, weights: Sequence[Array], wanted: Reference, effort: Effort) -> Kept:
        """Return the product of the exponentials of the history's sets with each of these weights."""
        least, answer = self.least / len(weights), self.start.ravel()
        exponents = [_symmetrised(self.operator(self.history.combined(own), least), least) for own in weights]
        for exponent in exponents:
            answer = _exponential_on(exponent.to_sparse(), answer, effort)
        size = float(np.linalg.norm(answer))
        rounded = size * (rounding.OF_A_MATRIX + rounding.OF_A_SUM * sum(own.weight for own in exponents))
        error = self.miss(answer, wanted) + rounded
        return Kept(self.registers, self.start.ravel(), weights, exponents, size, error)

    def _slicings(self) -> Iterator[list[Array]]:
        """Yield the weights of the exponents, for ever more slices of Blanes and Moan's scheme."""
        yield [self.history.moments(0, 1)[0]]
        for count in _SLICES:
            slices = (
                self.history.moments(*ends) for ends in itertools.pairwise(np.linspace(0, 1, count + 1))
            )
            yield [integral / 2 + sign * slope / 6 for integral, slope in slices for sign in (-1, 1)]

    def sliced(self, wanted: Reference, allowed: float, effort: Effort) -> Kept | None:
        """Return the fewest slices that meet the error, unless these modes would take too much of it."""
        history, largest = self.history, self.history.largest
        matrices = [
            self.operator(own, self.least / size).to_sparse() for own, size in zip(history.sets, largest)
        ]
        fastest = float(largest @ [abs(matrix).sum(axis=0).max() for matrix in matrices])
        effort.spend(3 * (fastest + 100) * sum(3e5 + 40 * matrix.nnz for matrix in matrices))

        def derivative(time: float, state: Array) -> Array:
            return np.asarray(history.weights(time) @ [matrix @ state for matrix in matrices])

        *_, (_, answer) = stepped(history, derivative, self.start, fastest, allowed / 100)
        if self.miss(answer, wanted) > (allowed + wanted.error) / 2:
            return None
        for weights in self._slicings():
            answer = self.start.ravel()
            for own in weights:
                answer = _exponential_on(sum(w * matrix for w, matrix in zip(own, matrices)), answer, effort)
            if (
                self.miss(answer, wanted) <= allowed
                and (found := self.kept(weights, wanted, effort)).error <= allowed
            ):
                return found
        raise NotForThisError("the generator changes too fast in time for the slow modes")


def fewest_modes(
    history: History, start: Slow, wanted: Reference, allowed: float, effort: Effort
) -> list[Kept]:
    """Return about the fewest modes on which the circuit's answer is within ``allowed`` of the fine grid's.

    They come with tables, and then with polynomials if those will do.
    """
    lines, atoms = history.lines, history.sets[0]
    with_stencils = (atom for atom in atoms if any(own.stencil for own in atom))
    varies = any(
        not (line.is_short or own.band.is_identity)
        for atom in with_stencils
        for line, own in zip(lines, atom)
    )
    may_collocate = not varies and not any(line.has_ends for line in lines)
    most = [min(line.axis.size, MOST_MODES, 2 * own) for line, own in zip(lines, wanted.modes.shape)]

    def widened(counts: list[int], powers: Sequence[Array]) -> list[int]:
        tails = [own[count:].sum() if count < last else -1 for own, count, last in zip(powers, counts, most)]
        return [
            next(own for own in _COUNTS if own > count) if tail >= 0.1 * max(*tails, 0) else count
            for count, tail in zip(counts, tails)
        ]

    counts, last = [line.axis.size if line.is_short else 2 for line in lines], wanted.modes
    powers = [powers_along(last, number) for number in range(len(lines))]
    while Slow(last, 0).cut_to([1 << (count - 1).bit_length() for count in counts]).tail > allowed:
        counts = widened(counts, powers)
    least = _DROPPED * allowed / max(start.norm, wanted.norm)
    while True:
        trial = _Trial(history, start, counts, may_collocate, least)
        with np.errstate(all="ignore"):
            if history.is_constant:
                found: Kept | None = trial.kept([np.ones(1)], wanted, effort)
            else:
                found = trial.sliced(wanted, allowed, effort)
        if found and found.error <= allowed:
            trial = _Trial(history, start, trial.shape, may_collocate, least)
            trial.fit_polynomials(wanted)
            with np.errstate(all="ignore"):
                fitted = trial.kept(found.weights, wanted, effort)
            has_degrees = any(f.band.degree for _, term in fitted.exponents[0].terms for f in term)
            return [found, fitted] if has_degrees and fitted.error <= allowed else [found]
        if (more := widened(counts, wanted.peaks)) != counts:
            counts = more
        elif may_collocate:  # a fast harmonic has the same values at the register's points as a slow one
            may_collocate = False
            counts = [line.axis.size if line.is_short else 2 for line in lines]
        else:
            raise NotForThisError(ROUGH)
