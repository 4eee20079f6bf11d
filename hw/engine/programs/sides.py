"""The components of a bra or a ket that one program covers, and the way between those and the shells' functions."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from hw.engine.programs.angular import Angular, Function, Powers
from hw.lib.graph.trace import Value

Components = tuple[Powers, Powers]  # of the two shells
Functions = tuple[int, int]  # their numbers in the two shells

_S = (0, 0, 0)


@dataclass(frozen=True)
class Part:
    """Some components of a shell. Integrals are linear, so a function may get its terms from several parts."""

    angular: Angular
    components: tuple[Powers, ...]

    @cached_property
    def functions(self) -> dict[int, Function]:
        """By their number: those that have a term here, with only those terms."""
        whole = enumerate(self.angular.functions(sum(self.components[0])))
        cut = {n: {powers: factor for powers, factor in f.items() if powers in self.components} for n, f in whole}
        return {n: terms for n, terms in cut.items() if terms}

    def combined(self, values: Mapping[Powers, Value]) -> dict[int, Value]:
        return {n: _weighted((factor, values[at]) for at, factor in f.items()) for n, f in self.functions.items()}

    def expanded(self, values: Mapping[int, Value]) -> dict[Powers, Value]:
        """The transpose of `combined`."""
        return {
            powers: _weighted((f[powers], values[n]) for n, f in self.functions.items() if powers in f)
            for powers in self.components
        }


@dataclass(frozen=True)
class Side:
    """One that `transfers` has a p shell in second place, and sums integrals with an s shell there instead.

    The horizontal recurrence (a, p_i| = (a + 1_i, s| + AB_i (a, s| then runs once, after contraction (Head-Gordon and
    Pople, J. Chem. Phys. 89, 5777). Its two terms cancel, the more the tighter the p shell is. A second step, to a d
    shell, would leave too few digits of float32 even for ordinary shells.
    """

    first: Part
    second: Part
    transfers: bool = False

    @cached_property
    def summed(self) -> list[Components]:
        """What is summed over the primitives."""
        couples = list(itertools.product(self.first.components, self.second.components))
        if not self.transfers:
            return couples
        return list(dict.fromkeys((each, _S) for a, b in couples for each in (a, added(a, b))))

    @cached_property
    def functions(self) -> list[Functions]:
        return list(itertools.product(self.first.functions, self.second.functions))

    def unchanged(self, functions: Functions) -> Components | None:
        """The sum that `finished` passes on as it is for these functions, if it does."""
        (a, factor_a), *more_a = self.first.functions[functions[0]].items()
        (b, factor_b), *more_b = self.second.functions[functions[1]].items()
        return None if self.transfers or more_a or more_b or (factor_a, factor_b) != (1, 1) else (a, b)

    def finished(self, sums: Mapping[Components, Value], AB: Sequence[Value]) -> dict[Functions, Value]:
        def value(a: Powers, b: Powers) -> Value:
            return sums[added(a, b), _S] + AB[b.index(1)] * sums[a, _S] if self.transfers else sums[a, b]

        rows = {b: self.first.combined({a: value(a, b) for a in self.first.components}) for b in self.second.components}
        columns = {i: self.second.combined({b: row[i] for b, row in rows.items()}) for i in self.first.functions}
        return {(i, j): columns[i][j] for i, j in self.functions}

    def expanded(self, values: Mapping[Functions, Value]) -> dict[Components, Value]:
        """The transpose of `finished`, for a side that does not transfer."""
        rows = {j: self.first.expanded({i: values[i, j] for i in self.first.functions}) for j in self.second.functions}
        columns = {a: self.second.expanded({j: row[a] for j, row in rows.items()}) for a in self.first.components}
        return {(a, b): columns[a][b] for a, b in self.summed}


def added(*powers: Powers) -> Powers:
    return tuple(map(sum, zip(*powers, strict=True)))


def total(terms: Iterable[Value]) -> Value:
    first, *others = terms
    return sum(others, first)


def _weighted(terms: Iterable[tuple[int, Value]]) -> Value:
    return total(abs(factor) * (value if factor > 0 else -value) for factor, value in terms)
