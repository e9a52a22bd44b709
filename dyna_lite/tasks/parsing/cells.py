"""Fills the triangular chart with the items of each span, and how each was built from the grammar's own rules."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, cast

from dyna_lite import arithmetic
from dyna_lite.engine.forest.derivations import BackPointers, Derivation, Forest
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.run.chart import Chart
from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.tasks.parsing.trees import PHRASE, label_of, reads_word
from dyna_lite.terms import Item

_WAYS_PER_ITEM = 6
# A chart with more firings shows only each span's best items, and outside the trees only an item's best way.
_FEW_FIRINGS, _ITEMS_PER_CELL = 50_000, 5
# Ends the search for an item's ways where unlabelled symbols form a cycle.
_MOST_STEPS = 2_000

# A phrase, or the position of a word.
_Part = Item | int


class Backpointer(NamedTuple):
    logprob: float
    parts: tuple[int, ...]  # an entry's number, or -1 - p for the word at position p


class Entry(NamedTuple):
    label: str
    symbol: str
    start: int
    end: int
    logprob: float
    ways: tuple[Backpointer, ...]  # the best first
    has_more_ways: bool  # as far as is known


@dataclass(frozen=True)
class Cells:
    entries: tuple[Entry, ...]
    left_out: dict[tuple[int, int], int]  # by span
    trees: tuple[tuple[int, ...], ...]  # for each tree, the entry of each node in reading order


def fill_cells(grammar: Grammar, chart: Chart, derivations: Sequence[Derivation]) -> Cells:
    """Each span's best items, the trees' items, and whatever those are built from."""
    visible = [symbol for symbol in grammar.nonterminals if grammar.label(symbol) is not None]
    relation = chart.relations.get(PHRASE)
    logprobs = {
        Item(PHRASE, key): arithmetic.log(value)
        for symbol in (visible if relation else ())
        for key, value in (relation.select({0: symbol}) if relation else ())
    }
    by_span = defaultdict(list)
    for item in sorted(logprobs, key=lambda item: -logprobs[item]):
        by_span[_span(item)].append(item)
    trees = [[each.item for each in tree.walk() if each.item in logprobs] for tree in derivations]
    is_small, in_trees = chart.work.firings <= _FEW_FIRINGS, {item for tree in trees for item in tree}
    best = [item for span in sorted(by_span) for item in by_span[span][: None if is_small else _ITEMS_PER_CELL]]
    items = list(dict.fromkeys([*best, *(item for tree in trees for item in tree)]))
    numbers = {item: number for number, item in enumerate(items)}

    def number_of(part: _Part) -> int:
        if isinstance(part, int):
            return -1 - part
        if part not in numbers:
            numbers[part] = len(items)
            items.append(part)
        return numbers[part]

    finder, entries = _WayFinder(grammar, chart), []
    for item in items:  # it grows as parts are numbered
        found, has_more = finder.ways(item, logprobs[item], is_small or item in in_trees)
        ways = tuple([Backpointer(logprob, tuple(map(number_of, parts))) for logprob, parts in found])
        symbol = cast(Nonterminal, item.key[0]).name
        entries.append(Entry(str(label_of(grammar, item)), symbol, *_span(item), logprobs[item], ways, has_more))
    shown = Counter(map(_span, items))
    left_out = {span: len(own) - shown[span] for span, own in by_span.items() if len(own) > shown[span]}
    return Cells(tuple(entries), left_out, tuple(tuple(map(number_of, tree)) for tree in trees))


def _span(item: Item) -> tuple[int, int]:
    return cast(tuple[int, int], item.key[1:])


def _parts(firing: Firing) -> tuple[_Part, ...]:
    return (_span(firing.head)[0],) if reads_word(firing) else tuple([i for i in firing.body if i.functor == PHRASE])


class _WayFinder:
    """Looks through the symbols that have no label, such as those that cut long rules in two."""

    def __init__(self, grammar: Grammar, chart: Chart) -> None:
        self._grammar, self._forest, self._pointers = grammar, Forest(chart), BackPointers(chart)
        self._choices: dict[Item, list[tuple[float, tuple[_Part, ...]]]] = {}

    def ways(self, item: Item, logprob: float, thorough: bool) -> tuple[list[tuple[float, tuple[_Part, ...]]], bool]:
        """The back-pointer's way comes first, so that following first ways always ends."""
        found = {self._best(item): logprob}
        arrivals = count(1)
        heap: list[tuple[float, int, tuple[_Part, ...]]] = []
        if thorough:
            heap = sorted((loss, next(arrivals), parts) for loss, parts in self._options(item))
        for _ in range(_MOST_STEPS):
            if not heap or len(found) > _WAYS_PER_ITEM:
                break
            loss, _, parts = heapq.heappop(heap)
            at = next((at for at, part in enumerate(parts) if self._is_hidden(part)), None)
            if at is None:
                found.setdefault(parts, logprob - loss)
                continue
            for more, inner in self._options(cast(Item, parts[at])):
                heapq.heappush(heap, (loss + more, next(arrivals), (*parts[:at], *inner, *parts[at + 1 :])))
        has_more = bool(heap) or len(found) > _WAYS_PER_ITEM or not thorough
        return [(value, parts) for parts, value in found.items()][:_WAYS_PER_ITEM], has_more

    def _is_hidden(self, part: _Part) -> bool:
        return isinstance(part, Item) and label_of(self._grammar, part) is None

    def _best(self, item: Item) -> tuple[_Part, ...]:
        found: list[_Part] = []
        stack = list(reversed(self._pointed(item)))
        while stack:
            part = stack.pop()
            if self._is_hidden(part):
                stack += reversed(self._pointed(cast(Item, part)))
            else:
                found.append(part)
        return tuple(found)

    def _pointed(self, item: Item) -> tuple[_Part, ...]:
        firing = self._pointers[item]
        assert firing
        return _parts(firing)

    def _options(self, item: Item) -> list[tuple[float, tuple[_Part, ...]]]:
        """Each firing's parts, with how far its log weight falls short of the best."""
        if item not in self._choices:
            firings = self._forest.firings(item)
            logs = [arithmetic.log(firing.value) for firing in firings]
            best = max(logs)
            self._choices[item] = [(best - log, _parts(firing)) for log, firing in zip(logs, firings, strict=True)]
        return self._choices[item]
