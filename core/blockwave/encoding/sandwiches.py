"""T^H W T: an *inner* encoding W, seen through an *outer* one T.

T may add a register, which starts and ends in zero. If T prepares weights on it, the sandwich is a weighted
mean of W over that register. T may also drop qubits, so that W acts only on those that are left.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from blockwave.encoding.construction import Construction, ErrorOf
from blockwave.encoding.layout import Layout
from blockwave.encoding.sums import one
from blockwave.gadgets.logic import and_ladder
from blockwave.ir.circuit import Circuit, as_call
from blockwave.ir.gates import Control, Op, conjugated, controlled, global_phase, labelled, x
from blockwave.operators.padding import Padding

if TYPE_CHECKING:
    from blockwave.encoding.block_encoding import BlockEncoding


@dataclass(frozen=True, eq=False)
class _Around(Construction):
    """The base of the two sandwiches. T's system qubits above the lowest n are the register that it adds."""

    outer: BlockEncoding
    inner: BlockEncoding
    n: int
    name: str

    @property
    def parts(self) -> tuple[BlockEncoding, ...]:
        return self.outer, self.inner

    @property
    def num_system(self) -> int:
        return self.n

    @property
    def padding(self) -> Padding:
        return ()

    @property
    def alpha(self) -> float:
        return self.outer.alpha**2 * self.inner.alpha

    def _moved(self, error_of: ErrorOf, size: float) -> float:
        """Return the error of T^H X T, where X has the error of W and a norm of at most ``size``."""
        outer, inner = error_of(self.outer), error_of(self.inner)
        return self.outer.alpha**2 * inner + (size + inner) * outer * (2 * self.outer.alpha + outer)

    @property
    def queries(self) -> int:
        return 2 * self.outer.queries + self.inner.queries


@dataclass(frozen=True, eq=False)
class Sandwich(_Around):
    """T^H W T, where W acts on the qubits ``onto``. T's other qubits must be zero there, or else it fails.

    Each failure is marked on a flag. So the dropped qubits are free, and serve W as ancillas if it has many.
    """

    onto: tuple[int, ...]

    def error(self, error_of: ErrorOf) -> float:
        return self._moved(error_of, self.inner.alpha)

    def gates(self) -> Circuit:
        T, W = self.outer, self.inner
        dropped = [qubit for qubit in range(T.num_system) if qubit not in self.onto]
        borrowed = dropped if W.num_ancillas >= len(dropped) else []
        own = max(W.num_ancillas - len(borrowed), T.num_ancillas)
        before = [*dropped, *range(T.num_system, T.num_system + T.num_ancillas)]
        after = [*borrowed, *before[len(dropped) :]] if W.num_ancillas else []
        layout = Layout(T, W, added=bool(before) + bool(after), kept=None, work=len(before) - 2, ancillas=own)
        ops: list[Op] = [layout.query(W, self.onto, [*borrowed, *layout.ancillas][: W.num_ancillas])]
        if before:
            ops.insert(0, layout.count_failure(layout.added[:1], before))
        if after:
            ops.append(layout.count_failure(layout.added[1:], after))
        return layout.circuit(conjugated([layout.query(T)] if T.plain.ops else [], ops), self.name)


def sandwich(
    outer: BlockEncoding, inner: BlockEncoding, n: int, name: str, onto: Sequence[int] | None = None
) -> BlockEncoding:
    """Return T^H W T on the lowest n qubits. By default, W acts on all of T's."""
    return Sandwich(
        outer, inner, n, name, tuple(range(outer.num_system) if onto is None else onto)
    ).encoding()


def narrowed(enc: BlockEncoding, n: int) -> BlockEncoding:
    """Return the corner of an encoding in which its system qubits above the lowest n are zero."""
    return sandwich(one(enc.num_system), enc, n, enc.plain.name)


@dataclass(frozen=True, eq=False)
class Reflection(_Around):
    """T^H (W + w) T - w alpha_T^2: the circuit applies W where T has succeeded, and -w where it has failed.

    Here w is W's alpha. That is the way to M^H D M minus a constant, with an alpha of only half its norm.

    Attributes:
        is_switched: whether W's gates do both for themselves, as its highest system qubit says. They may then
            apply any smaller w too.
    """

    is_switched: bool = False

    def error(self, error_of: ErrorOf) -> float:
        return self._moved(error_of, 2 * self.inner.alpha)

    def _switched(self, layout: Layout, own: range) -> list[Op]:
        """Return the call of W, inside a ladder of ANDs that tells it whether T has succeeded."""
        clear = [Control(qubit, False) for qubit in layout.ancillas[: self.outer.num_ancillas]]
        ladder, (succeeded,) = and_ladder(clear, layout.work, keep=1)
        if not ladder:
            ladder, succeeded = [x(layout.work[0], succeeded)], Control(layout.work[0])
        system, work = [*range(self.outer.num_system), succeeded.qubit], layout.work[len(ladder) :]
        query = layout.query(self.inner, system, own, work)
        return [
            as_call(conjugated(labelled("reflections", ladder), [query]), layout.work, self.inner.plain.name)
        ]

    def gates(self) -> Circuit:
        T, W = self.outer, self.inner
        ancillas = T.num_ancillas + W.num_ancillas
        own = range(T.num_system + T.num_ancillas, T.num_system + ancillas)
        if self.is_switched:
            work = max(T.num_ancillas - 1, 1) + W.plain.num_work
            layout = Layout(T, W, added=0, kept=None, work=work, ancillas=ancillas)
            ops = self._switched(layout, own)
        elif W.plain.ops:
            work = T.num_ancillas - 2 if T.num_ancillas > 3 else 0
            layout = Layout(T, W, added=1, kept=None, work=work, ancillas=ancillas)
            failed = Control(layout.added[0])
            query = controlled([layout.query(W, ancillas=own)], ~failed)
            mark = layout.mark(failed.qubit, layout.ancillas[: T.num_ancillas])
            ops = conjugated([mark], [*query, global_phase(math.pi, failed)])
        else:
            layout = Layout(T, added=0)
            ops = [layout.reflect(layout.ancillas), global_phase(math.pi)]
        return layout.circuit(conjugated([layout.query(T)], ops), self.name)
