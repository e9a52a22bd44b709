"""Computes the probabilities of cases, and each sub-symbol's *strength*: its pattern's mean weight over its trees.

Each depends on the other, one level down. Recursive constraints make that a system of equations, solved by
iteration.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from dyna_lite import DynaError
from dyna_lite.support.graphs import components, derivable
from slg.cases import Cases, Piece, Round
from slg.constraints import ResolutionStep
from slg.patterns import PHRASE_COST, SMALLEST, Entry, Kids, Pattern, Patterns

_TOLERANCE = 1e-15
_NOISE = 1e-13  # a change this small that no longer shrinks is rounding error
_DAMPED_AFTER = 100
_MOST_SWEEPS = 50_000
_MOST_UPDATES = 20_000_000

SubSymbol: TypeAlias = tuple[str, Pattern | None]


class _Row(NamedTuple):
    """A production of a sub-symbol."""

    case: int
    production: int
    weight: float
    children: tuple[int, ...]


class Strengths:
    """Sub-symbols are numbered, the whole symbols first. One without a finite tree has strength 0."""

    def __init__(self, patterns: Patterns, cases: dict[str, Cases]) -> None:
        self._patterns, self._cases, self._skeleton = patterns, cases, patterns.skeleton
        self.sub_symbols: list[SubSymbol] = [(symbol, None) for symbol in cases]
        self._numbers = {each: number for number, each in enumerate(self.sub_symbols)}
        self._children: dict[tuple[str, int, Kids], tuple[int, ...]] = {}
        for symbol, own in cases.items():
            for done in own.rounds:
                for _, _, production, kids in (*done.before, *done.after):
                    self.children(symbol, production, kids)
        # Productions of words alone are the bulk of a grammar, and no constraint reweights them, so they are summed.
        self._words = {symbol: own.of_words_alone() for symbol, own in cases.items()}
        self._lexical: list[float] = []
        self._word_counts: list[int] = []
        self._rows: list[list[_Row]] = []
        for symbol, pattern in self.sub_symbols:
            self._add_rows(symbol, pattern)
        edges = [(number, row.children) for number, rows in enumerate(self._rows) for row in rows]
        alive = derivable([*((number, ()) for number, weight in enumerate(self._lexical) if weight), *edges])
        self.of = [float(number in alive) for number in range(len(self.sub_symbols))]
        self._weights = {symbol: own.initial for symbol, own in cases.items()}  # by case
        self._totals = dict.fromkeys(cases, 1.0)
        self._solve()

    def entries(self, number: int) -> Iterator[Entry]:
        """The cases of a whole symbol that have a tree, with their weights."""
        symbol = self.sub_symbols[number][0]
        for case, (production, kids, _) in self._expansion(symbol, None):
            if all(self.of[child] for child in self.children(symbol, production, kids)):
                yield production, kids, self._weights[symbol][case] / self._totals[symbol]

    def productions(self, number: int) -> list[tuple[int, tuple[int, ...], float]]:
        """Of a sub-symbol that has a tree: each with its children and its probability, in the user's order."""
        symbol, pattern = self.sub_symbols[number]
        weights, total = self._weights[symbol], self._totals[symbol] * self.of[number]
        found = [(production, (), share / total) for production, share in self._word_shares(symbol, pattern)]
        phrases = [
            (production, children, weights[case] * weight * strength / total)
            for case, production, weight, children in self._rows[number]
            if (strength := self._product(children))
        ]
        return sorted([*found, *phrases])

    def reached(self) -> list[int]:
        """The sub-symbols in the start symbol's trees."""
        found, seen = [0], {0}
        for number in found:
            below = {child for row in self._rows[number] if self._product(row.children) for child in row.children}
            found += below - seen
            seen |= below
        return found

    def sizes(self) -> Counter[ResolutionStep | None]:
        """How many productions are reached, by the step that made their sub-symbol."""
        sizes: Counter[ResolutionStep | None] = Counter()
        for number in self.reached():
            self._blame(*self.sub_symbols[number])
            sizes[self._patterns.step] += len(self._rows[number]) + self._word_counts[number]
        return sizes

    def case_count(self) -> int:
        return sum(len(each) for cases in self._cases.values() for each in cases.current.values())

    def children(self, symbol: str, production: int, kids: Kids) -> tuple[int, ...]:
        key = symbol, production, kids
        if key not in self._children:
            pairs = zip(self._skeleton[symbol].sides[production], kids, strict=True)
            self._children[key] = tuple([self._number(pair) for pair in pairs if pair[0] in self._skeleton])
        return self._children[key]

    def _number(self, sub_symbol: SubSymbol) -> int:
        if sub_symbol not in self._numbers:
            self._numbers[sub_symbol] = len(self.sub_symbols)
            self.sub_symbols.append(sub_symbol)
        return self._numbers[sub_symbol]

    def _expansion(self, symbol: str, pattern: Pattern | None) -> Iterator[tuple[int, Entry]]:
        """A pattern's productions of words alone are left to `_word_shares`."""
        current, sides = self._cases[symbol].current, self._skeleton[symbol].sides
        words = self._words[symbol] if pattern else {}
        for entry in self._patterns.spelled_out(symbol, pattern).entries:
            production, kids, weight = entry
            if production in words:
                continue
            for case, own in current.get(production, ()):
                if not any(own):
                    yield case, entry
                elif (both := self._patterns.both(sides[production], own, kids)) is not None:
                    yield case, (production, both, weight)

    def _word_shares(self, symbol: str, pattern: Pattern | None) -> list[tuple[int, float]]:
        words, entries = self._words[symbol], self._patterns.spelled_out(symbol, pattern).entries
        return [(production, words[production] * weight) for production, _, weight in entries if production in words]

    def _add_rows(self, symbol: str, pattern: Pattern | None) -> None:
        self._blame(symbol, pattern)
        shares = [share for _, share in self._word_shares(symbol, pattern)]
        if min(shares, default=1) < SMALLEST:
            raise self._patterns.too_small()
        rows = [
            _Row(case, production, weight, children)
            for case, (production, kids, weight) in self._expansion(symbol, pattern)
            if (children := self.children(symbol, production, kids))
        ]
        self._patterns.spend(PHRASE_COST * len(rows) if pattern else 0)
        self._lexical.append(math.fsum(shares))
        self._word_counts.append(len(shares))
        self._rows.append(rows)

    def _blame(self, symbol: str, pattern: Pattern | None) -> None:
        rounds = self._cases[symbol].rounds
        self._patterns.step = pattern.origin if pattern else rounds[-1].step if rounds else self._patterns.step

    def _solve(self) -> None:
        """The number of a whole symbol, whose strength is known, stands for the weights of its cases."""
        needs: dict[int, list[int]] = {}
        for number, (symbol, pattern) in enumerate(self.sub_symbols):
            if self.of[number]:
                below = {child for row in self._rows[number] for child in row.children}
                for done in () if pattern else self._cases[symbol].rounds:
                    below.update(*(self.children(symbol, *piece[2:]) for piece in (*done.before, *done.after)))
                needs[number] = sorted(child for child in below if child >= len(self._cases))
                needs[number] += [self._numbers[symbol, None]] if pattern else []
        for members in components(needs):
            if members[1:] or members[0] in needs[members[0]]:
                self._settle(sorted(members))
            else:
                self._update(members[0], 0.0)

    def _settle(self, members: list[int]) -> None:
        size = sum(len(self._rows[number]) + 1 for number in members)
        before = math.inf
        for sweep in range(min(_MOST_SWEEPS, max(10 * _DAMPED_AFTER, _MOST_UPDATES // size))):
            # Damping stills the swing of a constraint that makes each level unlike the next.
            change = max([self._update(number, 0.5 * (sweep > _DAMPED_AFTER)) for number in members])
            if change < _TOLERANCE or before <= change < _NOISE:
                return
            before = change
        step = self._patterns.step
        assert step
        raise DynaError(f"{step} makes probabilities depend on themselves, and they do not settle", step.position)

    def _update(self, number: int, damping: float) -> float:
        """Returns the relative change."""
        symbol, pattern = self.sub_symbols[number]
        self._blame(symbol, pattern)
        if not pattern:
            self._weights[symbol] = list(self._cases[symbol].initial)
            for done in self._cases[symbol].rounds:
                self._weights[symbol] += self._reweighted(symbol, done)
        weights = self._weights[symbol]
        shares = [weights[case] * weight * self._product(children) for case, _, weight, children in self._rows[number]]
        total = self._lexical[number] + math.fsum(shares)
        if not SMALLEST < total < 1 / SMALLEST:
            raise self._patterns.too_small()
        if pattern:
            old, new = self.of[number], total / self._totals[symbol]
            self.of[number] = new * (1 - damping) + old * damping
        else:
            old, new = self._totals[symbol], total
            self._totals[symbol] = new
        return abs(new - old) / new

    def _reweighted(self, symbol: str, done: Round) -> list[float]:
        weights = self._weights[symbol]

        def by_group(pieces: list[Piece]) -> list[float]:
            sums = [0.0] * len(done.pools)
            for parent, group, production, kids in pieces:
                sums[group] += weights[parent] * self._product(self._children[symbol, production, kids])
            return sums

        before, after = by_group(done.before), by_group(done.after)
        pooled, surviving = [0.0] * len(before), [0.0] * len(before)
        for pool, had, has in zip(done.pools, before, after, strict=True):
            pooled[pool] += had
            surviving[pool] += had if has else 0.0
        factors = [
            had / has * (pooled[pool] / surviving[pool]) if has else 0.0
            for pool, had, has in zip(done.pools, before, after, strict=True)
        ]
        return [weights[piece.parent] * factors[piece.group] for piece in done.after]

    def _product(self, children: Iterable[int]) -> float:
        strengths = [self.of[child] for child in children]
        product = math.prod(strengths)
        if product < SMALLEST and all(strengths):
            raise self._patterns.too_small()
        return product
