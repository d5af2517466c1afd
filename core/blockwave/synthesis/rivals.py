"""The rival circuits for one operator, and the choice among them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import TypeAlias

from blockwave import rounding
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import schur_bound
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.reshaping import as_tables, count_diagonals, on_separate_axes
from blockwave.operators.terms import Terms
from blockwave.synthesis.axis import Options
from blockwave.synthesis.boxes import synthesize_crowds
from blockwave.synthesis.mirrors import mirrored
from blockwave.synthesis.paper import decomposition, synthesize_paper
from blockwave.synthesis.paulis import are_pauli_strings, synthesize_paulis
from blockwave.synthesis.plan import (
    Synthesis,
    SynthesisPlan,
    plan_by_pieces,
    plan_encoding,
    plan_with_regions,
    synthesize,
)
from blockwave.synthesis.regions import plan_regions
from blockwave.synthesis.ripples import with_ripples
from blockwave.synthesis.summands import Summand, as_summands
from blockwave.synthesis.waves import simpler_side

USUAL_SLACK = 1.015
_SMALL_QUBITS = 5  # up to which the paper's own circuit sometimes wins
_FEW = 8  # terms, blocks or work qubits, for a circuit small enough to make several times over
_FEW_GATES = 3000  # likewise
_MANY_STRINGS = 256  # of a Pauli sum, past which the main construction would take seconds and rarely win
_MANY_WINDOWS = 100  # terms, past which a test for each takes seconds to make
_CX_OF_A_WINDOW = 60  # about the least that such a test costs on a long axis
_CX_OF_A_TEST = 12  # the least for an interval of any axis
_SMALL_TABLE = 256  # entries; it may be far cheaper than their number, so it is always tried
_LARGEST_TABLE = 2**16
_FEW_BRANCHES = 512  # of a PREP that depends on the region: more would never be the cheapest circuit
_MOST_BRANCHES = 2**15
_PIECE_BITS = (2, 4, 6, 8, 10)  # how many of the highest bits to cut a slow function by


Cost: TypeAlias = Callable[[Synthesis], float]


def by_cx(option: Synthesis) -> float:
    return option.cx


def _rough_cx(plan: SynthesisPlan) -> int:
    """Return a low estimate for a plan with regions, from its branches and its tests of intervals."""
    sides = [
        side for block in plan.blocks if block.regions for side in (block.regions.columns, block.regions.rows)
    ]
    tests = sum(bool(label) for side in sides for ruler in side.rulers for label in ruler.labels)
    return _CX_OF_A_TEST * tests + sum(int((side.amplitudes != 0).sum()) for side in sides)


class Rivals:
    """Makes circuits for an operator, each within ``tol`` of it and with at most ``max_work`` work qubits.

    An alpha is *tight* if it is within the factor ``slack`` of sqrt(||A||_1 ||A||_inf).
    """

    def __init__(
        self,
        operator: Operator,
        max_work: int | None,
        tol: float,
        slack: float = USUAL_SLACK,
        cost: Cost = by_cx,
    ) -> None:
        self.slack, self.cost = slack, cost
        self.operator = operator
        self.n = operator.num_qubits
        self.options = Options(max_work, two_sided=False, borrows=cost is not by_cx)
        self.tol = tol
        self.bands = [factor.band for _, term in operator.terms for factor in term]

    def _cheapest_of(self, options: Sequence[Synthesis]) -> Synthesis:
        def rank(option: Synthesis) -> tuple[float, float, int, int]:
            return self.cost(option), float(f"{option.alpha:.11e}"), option.cx, option.circuit.num_qubits

        return options[0] if len(options) == 1 else min(options, key=rank)

    def _sums(self, summands: list[Summand], options: Options) -> Iterator[Synthesis]:
        """Yield the main construction, and the same with fewer work qubits where that can be cheaper."""
        main = synthesize(plan_encoding(summands, self.n, options, self.tol))
        yield main
        only_increments = all(
            abs(band.step) <= 1 and len(band.profile) == 1 and not band.degree for band in self.bands
        )
        needs_carry = any(role.hop for summand in summands for role in summand.roles.values())
        is_small = main.circuit.num_work <= _FEW and len(main.circuit.ops) <= _FEW_GATES
        is_hopeless = any(2 * own.cx < main.cx for own in self._by_boxes)
        # The first few work qubits can cost more than they save, unless they serve an incrementer.
        if is_small and not only_increments and not needs_carry and not is_hopeless:
            allowed = _FEW if options.max_work is None else options.max_work
            seen = {main.contents}
            for work in range(min(main.circuit.num_work + 2, allowed)):
                own = synthesize(plan_encoding(summands, self.n, options._replace(max_work=work), self.tol))
                if (
                    own.contents not in seen
                ):  # many come out alike, and costing one takes longer than making it
                    seen.add(own.contents)
                    yield own

    def _plain(self) -> list[Synthesis]:
        """Return the circuits whose alpha is the sum of the weights."""
        terms, summands = self.operator.terms, as_summands(self.operator.terms)
        strings = (
            [synthesize_paulis(terms, self.n, self.options.max_work)] if are_pauli_strings(terms) else []
        )
        if strings and len(terms) > _MANY_STRINGS:
            return strings
        by_pieces = plan_by_pieces(summands, self.n, self.options, self.tol)
        found = [synthesize(by_pieces), *strings] if by_pieces else strings
        if by_pieces and len(by_pieces.blocks) > _FEW:
            return found
        found += self._sums(summands, self.options)
        if {"before", "after"} <= set(map(simpler_side, self.bands)):
            found += self._sums(summands, self.options._replace(two_sided=True))
        # A lone cosine is the paper's own circuit or better, and at larger n so is anything with a shift.
        several_waves = len(terms) > 2 and not any(band.offset for band in self.bands)
        if (self.n <= _SMALL_QUBITS or several_waves) and len(terms) <= _FEW and decomposition(terms, self.n):
            found += [synthesize_paper(terms, self.n, fanout) for fanout in (False, True)]
        return found

    @cached_property
    def _separate(self) -> list[Summand]:
        """The terms on axes that do not overlap, or none if that cannot be done."""
        try:
            operator = on_separate_axes(self.operator)
        except BlockwaveError:  # past a limit
            return []
        return as_summands(operator.terms) if operator else []

    @cached_property
    def _tables(self) -> list[Summand]:
        return as_summands(as_tables(self.operator).terms)

    @property
    def _table_entries(self) -> int:
        return count_diagonals(self.operator) << self.n

    def _regional(self, summands: list[Summand], most_branches: int, top: int = 0) -> Iterator[SynthesisPlan]:
        for bare, regions in plan_regions(summands, most_branches, top):
            plan = plan_with_regions(bare, regions, self.n, self.options)
            if not self._has_only_boxes or _rough_cx(plan) <= 2 * self._by_boxes[0].cx:
                yield plan

    def _with_mirrors(self) -> Iterator[Synthesis]:
        """Yield circuits with boundary rows and two-site cells as shifts that turn back, to save alpha."""
        if hops := mirrored(self._separate, self.options.max_work):
            yield from self._sums(hops, self.options)

    def _few_regions(self, alpha_to_beat: float) -> list[SynthesisPlan]:
        plans = self._regional(self._separate, _FEW_BRANCHES) if len(self._separate) <= _FEW_BRANCHES else ()
        return [plan for plan in plans if plan.alpha * rounding.SAME_ALPHA < alpha_to_beat]

    def _with_few_regions(self, alpha_to_beat: float) -> Iterator[Synthesis]:
        """Yield circuits whose PREP depends on the region.

        A lone work qubit may cost an adder more than it saves, so the circuits with none are tried too. If
        one of those reserves a clean ancilla, that is its highest qubit, and becomes the work qubit.
        """
        yield from map(synthesize, plans := self._few_regions(alpha_to_beat))
        if plans and self.options.max_work == 1:
            for plan in Rivals(self.operator, 0, self.tol, self.slack, self.cost)._few_regions(alpha_to_beat):
                own, num_work = synthesize(plan), min(plan.blocks[0].num_reserved, 1)
                if plan.first_work - num_work <= max(each.first_work for each in plans):
                    yield own._replace(circuit=replace(own.circuit, num_work=num_work))

    def _with_tables(self, cx_to_beat: int, has_profiles: bool) -> Iterator[Synthesis]:
        """Yield circuits with each diagonal as one table, at about one CX an entry or more."""
        is_tabulated = all(
            len(term) == 1 and term[0].band.size == term[0].band.period == (1 << self.n)
            for _, term in self.operator.terms
        )
        is_small = has_profiles and self._table_entries <= _SMALL_TABLE
        may_win = self._table_entries <= min(2 * cx_to_beat, _LARGEST_TABLE)
        if (is_small or may_win) and not is_tabulated and self._tables:
            yield from self._sums(self._tables, self.options)
        # On so few qubits, a shift's sign costs more than it saves.
        if self.n <= 3 and may_win and self._tables:
            yield from self._sums(self._tables, self.options._replace(only_up=True))

    def _part(self, terms: Terms) -> Synthesis:
        return Rivals(
            from_terms(self.n, terms), self.options.max_work, 0.0, self.slack, self.cost
        ).least_alpha()

    @cached_property
    def _by_boxes(self) -> list[Synthesis]:
        """The circuit with each crowd of windows as a table, if there are any such."""
        found = synthesize_crowds(self.operator, self.options.max_work, self._part)
        return [found] if found else []

    @cached_property
    def _has_only_boxes(self) -> bool:
        """Whether the windows are so many that a test for each would be dearer, and slow to make."""
        count = len(self.operator.terms)
        return count > _MANY_WINDOWS and any(own.cx <= _CX_OF_A_WINDOW * count for own in self._by_boxes)

    @cached_property
    def _quick(self) -> list[Synthesis]:
        """The cheapest plain circuit, and then those that are quick to make and may beat it."""
        if self._has_only_boxes:
            tables = self._with_tables(self._by_boxes[0].cx, has_profiles=True)
            return [*self._by_boxes, *self._with_few_regions(self.operator.weight), *tables]
        plain = self._cheapest_of(self._plain())
        found = [plain]
        has_profiles = any(len(band.profile) > 1 or band.period > 1 for band in self.bands)
        if has_profiles and self._separate:
            found += self._with_mirrors()
            found += self._with_few_regions(min(option.alpha for option in found))
        found += self._with_tables(plain.cx, has_profiles)
        return found + self._by_boxes

    def cheapest(self) -> Synthesis:
        """Return the cheapest of the circuits whose alpha is at most the sum of the weights."""
        most = (self.operator.weight if self._has_only_boxes else self._quick[0].alpha) * rounding.SAME_ALPHA
        return self._cheapest_of([option for option in self._quick if option.alpha <= most])

    def _joined(
        self, centred: bool, least_turns: float = 0, tops: Sequence[int] = (0,)
    ) -> Iterator[SynthesisPlan]:
        """Yield plans with families of harmonics joined, and then with regions for the other terms."""
        summands, error = with_ripples(self._separate, centred, least_turns)
        if not summands or summands == self._separate:
            return
        regional = (plan for top in tops for plan in self._regional(summands, _MOST_BRANCHES, top))
        for plan in chain([plan_encoding(summands, self.n, self.options)], regional):
            yield replace(plan, error=plan.error + error)
            if plan.alpha <= self._goal:
                return

    def _thorough(self) -> Iterator[Iterable[SynthesisPlan]]:
        """Yield groups of plans with a tighter alpha, in the order of their usual cost."""
        if self._separate:
            yield self._regional(self._separate, _MOST_BRANCHES)
        if self._table_entries <= _MOST_BRANCHES // 16 and self._tables:
            yield [plan_encoding(self._tables, self.n, self.options)]
        has_waves = sum(bool(band.omega) for band in self.bands) > 2
        if self._separate and has_waves:
            yield chain(self._joined(centred=False), self._joined(centred=True))
        if self._separate and not any(band.offset for band in self.bands):
            for top in _PIECE_BITS:
                yield self._regional(self._separate, _MOST_BRANCHES, top)
            if has_waves:  # fast waves beside a slow function
                yield self._joined(centred=True, least_turns=0.9, tops=_PIECE_BITS[:-1])
        if self._table_entries <= _LARGEST_TABLE and self._tables:
            yield [plan_encoding(self._tables, self.n, self.options)]
            yield self._regional(self._tables, _MOST_BRANCHES)

    @cached_property
    def _goal(self) -> float:
        return self.slack * schur_bound(self.operator)

    @cached_property
    def all(self) -> list[Synthesis]:
        """The circuits that are quick to make, and more until one has a tight alpha."""
        found = list(self._quick)
        if self._has_only_boxes:  # boxes that repeat make few regions, which may be cheaper still
            return found + [synthesize(plan) for plan in self._regional(self._separate, _MOST_BRANCHES)]
        if min(option.alpha for option in found if option not in self._by_boxes) <= self._goal:
            return found
        best = None
        for plans in map(list, self._thorough()):
            if tight := [plan for plan in plans if plan.alpha <= self._goal]:
                return found + [synthesize(plan) for plan in tight]
            for plan in plans:
                if best is None or plan.alpha * self.slack < best.alpha:
                    best = plan
        if best is not None and best.alpha * self.slack < min(option.alpha for option in found):
            found.append(synthesize(best))
        return found

    def least_alpha(self) -> Synthesis:
        """Return the cheapest circuit with a tight alpha, or failing that with about the least."""
        goal = max(self._goal, 1.002 * min(option.alpha for option in self.all))
        return self._cheapest_of([option for option in self.all if option.alpha <= goal])
