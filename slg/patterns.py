"""Defines patterns, which weight the top few levels of a tree. A symbol with a pattern is Rohde's sub-symbol.

A pattern lists entries, and a tree matches at most one. That is why a user's tree has just one split derivation.
Patterns know nothing of probabilities, so they are finite even where the constraints are recursive.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any, Protocol, TypeAlias

from dyna_lite import DynaError, LimitError
from slg.constraints import Filter, ResolutionStep
from slg.skeleton import Skeleton
from slg.syntax import Rhs

MAX_PIECES = 8_000_000
PHRASE_COST = 5  # in pieces: a production with split children takes that much more memory than a word
SMALLEST = 1e-280

Kids: TypeAlias = tuple["Pattern | None", ...]  # one for each symbol of a production; None matches any tree
Entry: TypeAlias = tuple[int, Kids, float]  # a production, what its children must match, and a weight


@dataclass(frozen=True, eq=False)
class Pattern:
    """Equal patterns are one object."""

    entries: tuple[Entry, ...]
    origin: ResolutionStep | None

    @cached_property
    def by_production(self) -> dict[int, list[Entry]]:
        grouped = defaultdict(list)
        for entry in self.entries:
            grouped[entry[0]].append(entry)
        return dict(grouped)


NOTHING = Pattern((), None)


class PathQuery(Hashable, Protocol):
    """Something about the nodes at the end of a path."""

    def at_end(self, production: int) -> Any: ...

    def above(self, production: int, answers: tuple[Any, ...]) -> Any:
        """From the answers of the children that are on the path, of which there may be none."""


class Patterns:
    """The operations on one grammar's patterns, each remembered, and all within a budget."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        self.step: ResolutionStep | None = None  # the one to blame for the work in hand
        self.spent = 0
        self._whole: dict[str, Pattern] = {}
        self._known: dict[tuple[str, tuple[Entry, ...]], Pattern | None] = {}
        self._splits: dict[Hashable, dict[Any, Pattern | None]] = {}
        self._filtered: dict[Hashable, Pattern | None] = {}
        self._products: dict[tuple[Pattern, Pattern], Pattern | None] = {}
        for symbol, choices in skeleton.items():
            entries = tuple((number, (None,) * len(rhs), 1.0) for number, rhs in enumerate(choices.sides))
            self._whole[symbol] = Pattern(entries, None)
            self._known[symbol, entries] = None

    def spend(self, pieces: int) -> None:
        self.spent += pieces
        if self.spent > MAX_PIECES and self.step:
            cause = f"resolving {self.step} splits the grammar into more than {MAX_PIECES:,} pieces"
            advice = "give its function fewer terms, or its production fewer constraints"
            raise LimitError(f"{cause}; {advice}", self.step.position)

    def too_small(self) -> DynaError:
        cause = f"resolving {self.step or 'the grammar'} gives a probability below {SMALLEST:g}"
        return LimitError(cause, self.step.position if self.step else None)

    def spelled_out(self, symbol: str, pattern: Pattern | None) -> Pattern:
        return pattern or self._whole[symbol]

    def make(self, symbol: str, entries: Iterable[Entry]) -> Pattern | None:
        key = symbol, tuple(entries)
        if not key[1]:
            return NOTHING
        self.spend(len(key[1]))
        if min(map(itemgetter(2), key[1])) < SMALLEST:
            raise self.too_small()
        return self._known.setdefault(key, Pattern(key[1], self.step))

    def split(self, symbol: str, production: int, kids: Kids, path: Rhs, question: PathQuery) -> list[tuple[Any, Kids]]:
        """The trees that match `kids`, in parts that each give one answer."""
        places = [place for place, child in enumerate(self.skeleton[symbol].sides[production]) if child == path[0]]
        parts = [self._split(path[0], kids[place], path[1:], question) for place in places]
        if (count := math.prod(map(len, parts))) == 1:
            return [(question.above(production, tuple([next(iter(part)) for part in parts])), kids)]
        self.spend(count * PHRASE_COST)
        found, own = [], list(kids)
        for answers in itertools.product(*parts):
            for place, part, answer in zip(places, parts, answers, strict=True):
                own[place] = part[answer]
            found.append((question.above(production, answers), tuple(own)))
        return found

    def _split(self, symbol: str, pattern: Pattern | None, path: Rhs, question: PathQuery) -> dict[Any, Pattern | None]:
        key = symbol, pattern, path, question
        if key not in self._splits:
            parts: dict[Any, list[Entry]] = defaultdict(list)
            for entry in self.spelled_out(symbol, pattern).entries:
                production, kids, weight = entry
                if path:
                    for answer, own in self.split(symbol, production, kids, path, question):
                        parts[answer].append(entry if own is kids else (production, own, weight))
                else:
                    parts[question.at_end(production)].append(entry)
            self._splits[key] = {
                answer: self.make(symbol, own) if len(parts) > 1 else pattern for answer, own in parts.items()
            }
        return self._splits[key]

    def filtered(self, symbol: str, production: int, kids: Kids, path: Rhs, by: Filter) -> Kids | None:
        """With each goal's productions multiplied by a filter, or None if that leaves no tree."""
        rhs = self.skeleton[symbol].sides[production]
        own = tuple(
            [self._filter(s, kid, path[1:], by) if s == path[0] else kid for s, kid in zip(rhs, kids, strict=True)]
        )
        return None if NOTHING in own else own

    def _filter(self, symbol: str, pattern: Pattern | None, path: Rhs, by: Filter) -> Pattern | None:
        key = symbol, pattern, path, by
        if key not in self._filtered:
            entries = self.spelled_out(symbol, pattern).entries
            if path:
                found = [
                    (production, own, weight)
                    for production, kids, weight in entries
                    if (own := self.filtered(symbol, production, kids, path, by)) is not None
                ]
            else:
                listed, others = by.listed, by.others
                found = [
                    entry if factor == 1 else (entry[0], entry[1], entry[2] * factor)
                    for entry in entries
                    if (factor := listed.get(entry[0], others))
                ]
            self._filtered[key] = self.make(symbol, found)
        return self._filtered[key]

    def overlaps(self, symbol: str, entries: Iterable[Entry], pattern: Pattern) -> Iterator[Entry]:
        """The product of each of `entries` with each entry of the pattern that some tree matches as well."""
        sides = self.skeleton[symbol].sides
        for production, kids, weight in entries:
            for _, others, factor in pattern.by_production.get(production, ()):
                if (both := self.both(sides[production], kids, others)) is not None:
                    yield production, both, weight * factor

    def both(self, rhs: Rhs, kids: Kids, others: Kids) -> Kids | None:
        own = []
        for symbol, kid, other in zip(rhs, kids, others, strict=True):
            if kid and other:
                if (kid, other) not in self._products:
                    self.spend(1)
                    short, long = sorted((kid, other), key=lambda each: len(each.entries))
                    self._products[kid, other] = self.make(symbol, self.overlaps(symbol, short.entries, long))
                if (product := self._products[kid, other]) is NOTHING:
                    return None
                own.append(product)
            else:
                own.append(kid or other)
        return tuple(own)

    def compacted(self, symbol: str, entries: Iterable[Entry]) -> list[Entry]:
        """Joins entries that differ in one child only, which undoes the splits that no longer matter."""
        found: list[Entry] = []
        for production, own in sorted(Pattern(tuple(entries), None).by_production.items()):
            rhs = self.skeleton[symbol].sides[production]
            count = 0
            while len(own) not in (1, count):
                count = len(own)
                for place in reversed(range(len(rhs))):
                    own = self._joined(own, place, rhs[place]) if any(kids[place] for _, kids, _ in own) else own
            found += own
        return found

    def _joined(self, entries: list[Entry], place: int, child: str) -> list[Entry]:
        alike: dict[Kids, list[Entry]] = defaultdict(list)
        for entry in entries:
            alike[entry[1][:place] + entry[1][place + 1 :]].append(entry)
        found = []
        for others, group in alike.items():
            if len(group) > 1:
                parts = ((self.spelled_out(child, kids[place]), weight) for _, kids, weight in group)
                union = self.compacted(
                    child, ((p, kids, w * share) for part, share in parts for p, kids, w in part.entries)
                )
                largest = max(weight for _, _, weight in union)
                joined = self.make(child, ((p, kids, float(f"{w / largest:.14e}")) for p, kids, w in union))
                group = [(group[0][0], (*others[:place], joined, *others[place:]), largest)]
            found += group
        return found
