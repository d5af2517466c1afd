"""Phase estimation of the walk on an encoding. It finds theta to about 3.5 / Q with Q queries, at 95%.

A query and a reflection about the zero ancillas turn a plane by theta, where cos(theta) is in the block (Low
and Chuang, https://arxiv.org/abs/1610.06546). For a norm, that is the amplitude estimation of Brassard et al.
(https://arxiv.org/abs/quant-ph/0005055). Three things make it cheap.

- The register starts in a sine window, which has far lighter tails than a uniform one.
- A bit of the register chooses between j steps forwards and j backwards, which takes only a controlled
  reflection at each end (Babbush et al., https://arxiv.org/abs/1805.03662, for both).
- The circuit and its inverse alternate, so it need not be its own inverse, and no query has a control.

The number of queries need not be a power of two. The window then leaves the register's highest values empty,
and the highest bit takes only as many steps as are needed to reach the last of the others.

That measures 2 theta, and so |x|. The sign takes one more bit, which controls a single query at the start.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blockwave.algorithms.measurements import probabilities
from blockwave.algorithms.measurements.cosines import Cosine
from blockwave.algorithms.measurements.windows import PARTS, in_order, sine_window
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.arrays import Array
from blockwave.encoding.layout import Layout
from blockwave.errors import BlockwaveError
from blockwave.gadgets.fourier import Modes
from blockwave.gadgets.rewriting import with_fewer_t
from blockwave.ir.circuit import Circuit, as_call
from blockwave.ir.gates import Control, Op, inverted, labelled

_MOST_BITS = 52
_SHORTENED_FROM = 6  # doublings
_SHORTENING_GATES = 150  # in the register, for a window that does not fill it
_MOST_SHOTS = 20_000  # that have to count
_FIRST_SHOTS = 128  # the numbers below this are tried first
_MORE_BITS = 4  # are tried, past the fewest that could do
_SLACKS = (3, 10, 30, 100, 300, 1000)  # times the blur
_SHOWN = 3  # values, in an error
_UNPREPARED = 0.2  # the share of the risk that goes to too few guesses being prepared


@dataclass(frozen=True)
class PhaseEstimation:
    """An ``Experiment`` whose outcomes are angles, in bins.

    Attributes:
        cosine: what it measures.
        doublings: the number of bits that choose a direction. There are 2^doublings queries at most.
        shots: the number of runs.
        width: how many bins from theta an outcome may lie, and not count as stray.
        slack: how far from the true x a value of the circuit's own block may lie, likewise.
        allowed: the most that the error bar may be.
        risk: the probability that the interval may be wrong.
        query_gates: about the cost of a query and its reflection.
        sixteenths: the share of those queries that are made, from 9 to 16.
    """

    cosine: Cosine
    doublings: int
    shots: int
    width: float
    slack: float
    allowed: float
    risk: float
    query_gates: float
    sixteenths: int = PARTS

    @property
    def name(self) -> str:
        if self.cosine.guess:
            return "walk" if self.cosine.is_signed else "resolvent"
        return "phase"

    @property
    def bits(self) -> int:
        return self.doublings + self.cosine.is_signed

    @property
    def queries(self) -> int:
        return (self._length - (not self.cosine.is_signed)) * self.cosine.queries

    @property
    def _length(self) -> int:
        return (self.sixteenths << self.doublings) // PARTS

    @cached_property
    def stray(self) -> float:
        """The most probability that an outcome lies outside the window about its angle."""
        return probabilities.leakage(self.bits, self.width, self.sixteenths / PARTS)

    @property
    def gates(self) -> float:
        own = self.bits * (self.bits + 20) + _SHORTENING_GATES * (self.sixteenths < PARTS)
        return self.query_gates * (self._length + self.cosine.is_signed) + own

    @property
    def bin(self) -> float:
        """The step in theta from one outcome to the next."""
        return math.ldexp(math.pi, -self.doublings)

    @cached_property
    def _layout(self) -> Layout:
        """The places of the qubits. The added ones are the register, and a flag if the guess can fail."""
        enc, guess = self.cosine.enc, self.cosine.guess
        encodings = (enc, guess.state) if guess else (enc,)
        return Layout(
            *encodings,
            added=self.bits + bool(guess and guess.state.num_ancillas),
            kept=len(self.cosine.start) - enc.num_ancillas,
            switched=enc if self.cosine.is_signed else None,
        )

    def _walks(self, directions: range) -> list[Op]:
        """Return the steps of the walk, which each bit of the register takes forwards or backwards.

        Bit b takes 2^b steps, but the highest takes only what is left of the length.
        """
        layout, start, zeros = self._layout, self.cosine.start, self.cosine.zeros
        if not directions:
            return []
        query, first = layout.query(), Control(directions[0])
        ops: list[Op] = [layout.reflect(start, first), query, layout.reflect(zeros, ~first)]
        steps = as_call(
            [query.inverted(), layout.reflect(start), query, layout.reflect(zeros)], layout.work, "walk"
        )
        for bit, qubit in enumerate(directions[1:]):
            turn = layout.reflect(zeros, Control(qubit))
            ops += [turn, steps._replace(repeat=min(1 << bit, self._length // 2 - (1 << bit))), turn]
        return ops

    @property
    def register(self) -> range:
        return self._layout.added[: self.bits]

    @property
    def preparation(self) -> list[Op]:
        """The gates of any guess. Its failure goes into the flag, so that queries can use its ancillas."""
        layout, guess = self._layout, self.cosine.guess
        if not guess:
            return []
        ancillas = layout.ancillas[: guess.state.num_ancillas]
        flag = [layout.mark(layout.added[-1], ancillas)._replace(frame=False)] if ancillas else []
        return [layout.query(guess.state)._replace(part="input"), *flag]

    @cached_property
    def circuit(self) -> Circuit:
        layout, register, bits, ops = self._layout, self.register, self.bits, self.preparation
        ops += labelled("estimation", sine_window(register, self.sixteenths))
        if self.cosine.is_signed:
            ops += layout.query_if(Control(register[0]), inverse=True)
        ops += self._walks(register[self.cosine.is_signed :])
        ops += labelled("estimation", in_order(register, self.sixteenths))
        ops += labelled("estimation", inverted(Modes(bits, bits).to_points(register, 0.0, folded=False)))
        circuit = layout.circuit(ops, "estimation")
        return (
            with_fewer_t(circuit, layout.max_work)
            if any(enc.saves_t for enc in layout.encodings)
            else circuit
        )

    def outcome(self, bits: int) -> int | None:
        """Return the bin of a shot, or None if its guess failed.

        The phases theta and -theta are equally likely, so the second half of the circle is folded over.
        """
        added, size = self._layout.added, 1 << self.bits
        if (held := (bits >> added.start) % (1 << len(added))) >= size:
            return None
        k = int(f"{held:0{self.bits}b}"[::-1], 2)
        return min(k, size - k)

    def share(self, weight: float) -> float:
        """Return the least probability that an outcome is not stray, for an input of this weight.

        Moving a matrix by e turns an eigenvector by at most arcsin(e / s), out of the span of the new
        eigenvectors whose values are within s of its own.
        """
        cosine = self.cosine
        tilt = (cosine.guess.tilt if cosine.guess else 0.0) + (
            self.slack and math.asin(cosine.blur / self.slack)
        )
        kept = math.sin(max(math.asin(math.sqrt(weight)) - tilt, 0.0)) ** 2
        return kept * (1 - self.stray)

    def too_many(self, shots: object) -> Array:
        """Return a number of stray outcomes that so many shots will not reach, but for the risk.

        So many shots on one eigenvalue also show that a guess has over half its weight there. If none has,
        each of the rivals may still reach that count by luck. The probability of a majority grows faster
        than the weight does, so two rivals of a half each are the worst case, and each gets half the risk.
        """
        trials = np.asarray(shots)
        weight, risk = (0.5, self.risk / 2) if self.cosine.guess else (1.0, self.risk)
        count = probabilities.unlikely_count(trials, 1 - self.share(weight), risk)
        return np.asarray(np.maximum(count, trials // 2 + 1))

    def rank_of_the_lowest(self, shots: object) -> tuple[Array, Array]:
        """Return which of so many outcomes to take, from the lowest up, and the probability of a miss.

        No eigenvalue lies below the lowest, so an outcome does only if it is stray. The r-th lowest is good
        unless r outcomes are stray, or fewer than r are good ones of that eigenvalue.
        """
        assert self.cosine.guess
        trials, stray = np.asarray(shots), self.stray
        ranks = np.maximum(probabilities.unlikely_count(trials, stray, self.risk / 2), 1)
        enough = probabilities.at_least(ranks, trials, self.share(self.cosine.guess.weight))
        return np.asarray(ranks), np.asarray(probabilities.at_least(ranks, trials, stray) + 1 - enough)

    def _between(self, low: int, high: int) -> Bounds:
        """Return the bounds on the number, if theta is within the window of these two bins."""
        least, most = max((low - self.width) * self.bin, 0.0), min((high + self.width) * self.bin, math.pi)
        return self.cosine.between(math.cos(most) - self.slack, math.cos(least) + self.slack)

    def _too_high(self, found: Bounds) -> BlockwaveError:
        return BlockwaveError(
            f"the eigenvalue lies between {found.low:.9g} and {found.high:.9g}, which is higher in the "
            "spectrum than the guess suggested, so the error bar is wider than the precision; ask for a "
            "finer one"
        )

    def _lowest(self, outcomes: Mapping[int, int]) -> Bounds:
        bins = sorted(outcomes, reverse=self.cosine.reading(0.5) < self.cosine.reading(1.0))
        below = np.cumsum([outcomes[each] for each in bins])
        rank, doubt = self.rank_of_the_lowest(shots := int(below[-1]) if bins else 0)
        if doubt > self.risk:
            raise BlockwaveError(f"only {shots} of the {self.shots} shots can be used, and that is too few")
        chosen = bins[int(np.searchsorted(below, rank))]
        if (found := self._between(chosen, chosen)).high - found.low > 2 * self.allowed:
            raise BlockwaveError(
                f"{self._too_high(found)}. Or all shots missed the lowest; try a lower weight"
            )
        return found

    def bounds(self, outcomes: Mapping[int, int]) -> Bounds:
        """Return the confidence interval of the number, given how often each bin came up.

        An outcome is *stray* if it lies outside the window about the true angle. Suppose that fewer than k
        are stray. Then the k lowest outcomes include a good one, and so do the k highest, so the angle lies
        within a window of the k-th from each end. With no guess, both of those are the median.
        """
        if self.cosine.guess and self.cosine.guess.is_lowest:
            return self._lowest(outcomes)
        bins = sorted(outcomes)
        below = np.cumsum([outcomes[each] for each in bins])
        shots = int(below[-1]) if bins else 0
        if (count := int(self.too_many(shots))) > shots:
            raise BlockwaveError(f"only {shots} of the {self.shots} shots can be used, and that is too few")
        low, high = (bins[int(np.searchsorted(below, rank))] for rank in (shots - count + 1, count))
        found = self._between(low, high)
        near = sum(outcomes[each] for each in bins if low - 2 * self.width <= each <= high + 2 * self.width)
        is_dominant = near >= count or not self.cosine.guess
        if is_dominant and found.high - found.low <= 2 * self.allowed:
            return found
        if not is_dominant or high - low > 2 * self.width:
            raise BlockwaveError(
                "the runs do not show that the guess has over half its weight on one eigenvalue: they gave "
                f"{self._commonest(outcomes)}. Improve the guess, or take more shots by a weight nearer to "
                "0.5"
            )
        raise self._too_high(found)

    def _commonest(self, outcomes: Mapping[int, int]) -> str:
        """Return the values that came up most, as text, each with the share of the shots that lay near it."""
        left, shots, found = dict(outcomes), sum(outcomes.values()), list[tuple[float, float]]()
        while left and len(found) < _SHOWN:
            peak = max(left, key=left.__getitem__)
            near = sum(left.pop(each) for each in list(left) if abs(each - peak) <= 2 * self.width)
            found.append((near / shots, self.cosine.reading(math.cos(peak * self.bin))))
        return ", ".join(f"{value:.6g} ({share:.0%})" for share, value in sorted(found, reverse=True))


def _for_one_value(draft: PhaseEstimation) -> PhaseEstimation | None:
    """Return the draft with the fewest shots whose median is good, or None if that takes too many."""
    odd = np.arange(1, 200, 2)
    if not (enough := probabilities.at_least(odd // 2 + 1, odd, 1 - draft.share(1.0)) <= draft.risk).any():
        return None
    return replace(draft, shots=int(odd[enough][0]))


def _narrowed(best: PhaseEstimation) -> PhaseEstimation:
    """Return the same experiment with the narrowest window that its shots allow."""
    narrow = 0.5
    for _ in range(8):
        trial = replace(best, width=(narrow + best.width) / 2)
        if probabilities.at_least(best.shots // 2 + 1, best.shots, 1 - trial.share(1.0)) <= best.risk:
            best = trial
        else:
            narrow = trial.width
    return best


def _for_a_guess(draft: PhaseEstimation, most_shots: float) -> PhaseEstimation | None:
    """Return the draft with enough shots to show that a guess of its stated weight has over a half.

    The good outcomes span up to twice the window, and the interval reaches a window past each end of them.
    For the lowest eigenvalue, the weight is trusted, and one outcome gives the interval. The search gives up,
    and returns None, once it is past ``most_shots``.
    """
    guess = draft.cosine.guess
    assert guess
    if not guess.is_lowest:
        spans = math.floor(draft.width), math.ceil(draft.width)  # the most bins between two good outcomes
        draft = replace(draft, width=max(min(draft.width - span / 2, span / 2 + 0.499) for span in spans))
    good, most = draft.share(guess.weight), 0
    if good <= (draft.stray if guess.is_lowest else 1 - draft.share(0.5)):
        return None
    risk = draft.risk * (1 if guess.success_probability >= 1 else 1 - _UNPREPARED)
    while most < _MOST_SHOTS and 0.8 * most <= most_shots:  # it would take more than were last tried
        most = 4 * most or _FIRST_SHOTS
        counts = np.arange(1, most)
        if guess.is_lowest:
            fails = draft.rank_of_the_lowest(counts)[1] > risk
        else:
            fails = probabilities.at_least(draft.too_many(counts), counts, good) < 1 - risk
        if guess.success_probability >= 1 and not fails.all():  # every shot counts, so no later count matters
            return replace(draft, shots=int(counts[~fails][0]))
        if (needed := int(counts[fails].max(initial=0)) + 1) < 0.8 * most:
            shots = math.ceil(needed / guess.success_probability)
            while (
                probabilities.at_least(needed, shots, guess.success_probability)
                < 1 - _UNPREPARED * draft.risk
            ):
                shots += 1 + shots // 100
            return replace(draft, shots=shots)
    return None


def phase_estimation(
    cosine: Cosine, allowed: float, risk: float, query_gates: float
) -> PhaseEstimation | None:
    """Return the cheapest estimation of the number to within ``allowed``, or None if there is none.

    There is none if the error of the circuit's own block is too large. A guess takes so many shots that their
    number can make up for a length that is a power of two.
    """
    best = None
    for slack in [factor * cosine.blur for factor in _SLACKS] if cosine.blur else [0.0]:
        if (angle := (0.999 * allowed - cosine.gain * slack) / cosine.slope) <= 0:
            break
        fewest = max(math.ceil(math.log2(math.pi * (1.5 if cosine.guess else 0.75) / angle)), 1)
        lengths = (
            (doublings, part)
            for doublings in range(fewest, min(fewest + _MORE_BITS, _MOST_BITS + 1))
            for part in range(PARTS if cosine.guess or doublings < _SHORTENED_FROM else 9, PARTS + 1)
        )
        for doublings, part in lengths:
            width = math.ldexp(angle / math.pi, doublings)
            draft = PhaseEstimation(cosine, doublings, 1, width, slack, allowed, risk, query_gates, part)
            if best and draft.gates - _SHORTENING_GATES > best.shots * best.gates:
                break
            most_shots = best.shots * best.gates / draft.gates if best else math.inf
            found = _for_a_guess(draft, most_shots) if cosine.guess else _for_one_value(draft)
            if found and (best is None or found.shots * found.gates < best.shots * best.gates):
                best = found
    return best if best is None or cosine.guess else _narrowed(best)
