"""Lists a language in order: shortest first, then alphabetically, each sentence once.

The search extends a beginning only by words after which a sentence of the wanted length can still be completed, so it
never meets a dead end. A set of lengths is an integer with a bit for each.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from dyna_lite.grammar.binarize import binarized
from dyna_lite.grammar.model import Grammar, trimmed
from dyna_lite.support.graphs import components, derivable

_START = 0
_FIRST_REACH = 16


@functools.lru_cache(maxsize=2**16)
def _sums(first: int, second: int, reach: int) -> int:
    """Any length beyond `reach` counts as one more than it."""
    total = 0
    while first:
        lowest = first & -first
        total |= second * lowest
        first ^= lowest
    beyond = 2 << reach
    return total if total < beyond else total % beyond | beyond


class Language:
    """A grammar's sentences, without weights. Words that the same nonterminals derive form a class."""

    def __init__(self, grammar: Grammar) -> None:
        binary = binarized(trimmed(grammar))
        index = {symbol: number for number, symbol in enumerate(binary.nonterminals)}
        parents = defaultdict(set)
        rules = []
        for lhs, members, _ in binary.productions:
            if members and isinstance(members[0], str):
                parents[members[0]].add(index[lhs])
            else:
                rules.append((index[lhs], [index[symbol] for symbol in members if not isinstance(symbol, str)]))
        self.classes = {word: frozenset(parents[word]) for word in sorted(parents)}
        self.members: dict[frozenset[int], list[str]] = defaultdict(list)
        for word, symbols in self.classes.items():
            self.members[symbols].append(word)
        self.work = 0  # a measure of the searching done so far
        self.lexical = {symbol for symbols in self.members for symbol in symbols}
        # From here on nothing is empty: a rule with a child that can be is also read as a unary rule.
        nullable = derivable(rules)
        self.has_empty = _START in nullable
        rules += [(x, [rhs[k]]) for x, rhs in rules if len(rhs) == 2 for k in (0, 1) if rhs[1 - k] in nullable]
        wordy = derivable([*((x, []) for x in self.lexical), *((x, [y]) for x, rhs in rules for y in rhs)])
        self.rules: dict[int, list[list[int]]] = {symbol: [] for symbol in wordy}
        self.above: dict[int, list[tuple[int, int | None]]] = defaultdict(list)  # by left child: parent and sibling
        for symbol, rhs in rules:
            if rhs and all(child in wordy for child in rhs):
                self.rules[symbol].append(rhs)
                self.above[rhs[0]].append((symbol, rhs[1] if rhs[1:] else None))
        self.groups = components({x: [y for rhs in own for y in rhs] for x, own in self.rules.items()})

    @property
    def is_finite(self) -> bool:
        for group in map(set, self.groups):
            if any(rhs[1:] and not group.isdisjoint(rhs) for symbol in group for rhs in self.rules[symbol]):
                return False
        return True

    def goes_beyond(self, length: int) -> bool:
        chart = Prefixes(self, length + 1)
        return chart.goes_on(chart.root, length + 1)

    def sentences(self, prefix: Sequence[str], shortest: int, longest: int | None) -> Iterator[tuple[str, ...]]:
        chart = None
        for length in count(max(shortest, len(prefix))):
            if longest is not None and length > longest:
                return
            if chart is None or length > chart.reach:
                chart = Prefixes(self, max(2 * length, _FIRST_REACH))
                column = chart.after(prefix)
            if length > len(prefix) and not chart.goes_on(column, length - len(prefix)):
                return
            yield from chart.completions(prefix, column, length)


@dataclass(eq=False)
class EarleySet:
    """What a beginning of a sentence leaves open, as in Earley's algorithm."""

    is_sentence: bool = False
    waiting: dict[int, list[tuple[int, "EarleySet"]]] = field(default_factory=dict)  # by right child: parent and origin
    following: dict[int, int] | None = None  # for each nonterminal that can begin here, how many words can follow it


class Prefixes:
    """The beginnings of a language's sentences, with lengths known up to `reach`."""

    def __init__(self, language: Language, reach: int) -> None:
        self.language, self.reach = language, reach
        lengths = self._lengths()
        self._corners: dict[int, dict[int, int]] = {symbol: defaultdict(int) for symbol in language.rules}
        for symbol, own in language.rules.items():
            for left, *right in own:
                self._corners[symbol][left] |= lengths[right[0]] if right else 1
        self._predict = functools.lru_cache(maxsize=256)(self._predicted)
        self._feed = functools.lru_cache(maxsize=4096)(self._fed)
        self._options = functools.lru_cache(maxsize=1024)(self._next_words)
        seeds = frozenset([(_START, 1)] if _START in language.rules else [])
        self.root = EarleySet(language.has_empty, following=self._predict(seeds))

    def _lengths(self) -> dict[int, int]:
        lengths = {symbol: 2 * (symbol in self.language.lexical) for symbol in self.language.rules}
        for group in self.language.groups:
            before = None
            while before != (before := [lengths[symbol] for symbol in group]):
                for symbol in group:
                    for left, *right in self.language.rules[symbol]:
                        lengths[symbol] |= _sums(lengths[left], lengths[right[0]] if right else 1, self.reach)
        return lengths

    def _predicted(self, seeds: frozenset[tuple[int, int]]) -> dict[int, int]:
        following = dict(seeds)
        changed = dict.fromkeys(following)
        while changed:
            symbol = next(iter(changed))
            del changed[symbol]
            self.language.work += len(self._corners[symbol])
            for corner, between in self._corners[symbol].items():
                lengths = following.get(corner, 0) | _sums(following[symbol], between, self.reach)
                if lengths != following.get(corner):
                    following[corner], changed[corner] = lengths, None
        return following

    def _following(self, column: EarleySet) -> dict[int, int]:
        """On demand: after the last word of a sentence it is never needed."""
        if column.following is None:
            seeds: dict[int, int] = defaultdict(int)
            for child, parents in column.waiting.items():
                for parent, origin in parents:
                    seeds[child] |= self._following(origin)[parent]
            column.following = self._predict(frozenset(seeds.items()))
        return column.following

    def _fed(self, column: EarleySet, symbols: frozenset[int]) -> EarleySet:
        result, expected = EarleySet(), self._following(column)
        agenda = [(symbol, column) for symbol in symbols if symbol in expected]
        seen = set(agenda)
        for symbol, origin in agenda:
            completed, expected = list(origin.waiting.get(symbol, ())), self._following(origin)
            for parent, sibling in self.language.above.get(symbol, ()):
                if parent in expected and sibling is None:
                    completed.append((parent, origin))
                elif parent in expected and sibling is not None:
                    result.waiting.setdefault(sibling, []).append((parent, origin))
            self.language.work += 10 + len(completed) + len(self.language.above.get(symbol, ()))
            for item in completed:
                if item not in seen:
                    seen.add(item)
                    agenda.append(item)
        result.is_sentence = (_START, self.root) in seen
        return result

    def feed(self, column: EarleySet, word: str) -> EarleySet:
        return self._feed(column, self.language.classes.get(word, frozenset()))

    def after(self, words: Sequence[str]) -> EarleySet:
        return functools.reduce(self.feed, words, self.root)

    def _next_words(self, column: EarleySet, remaining: int) -> list[str]:
        """The words that can come next, with `remaining` more after them."""
        fitting = {symbol for symbol, lengths in self._following(column).items() if lengths >> remaining & 1}
        members = self.language.members
        return sorted(word for symbols in members if not symbols.isdisjoint(fitting) for word in members[symbols])

    def goes_on(self, column: EarleySet, words: int) -> bool:
        """Whether this many more words, or more, can complete a sentence."""
        following = self._following(column)
        return any(following.get(symbol, 0) >> (words - 1) for symbol in self.language.lexical)

    def completions(self, prefix: Sequence[str], column: EarleySet, length: int) -> Iterator[tuple[str, ...]]:
        words = list(prefix)
        if length == len(words):
            yield from [tuple(words)] * column.is_sentence
            return
        stack = [(column, iter(self._options(column, length - len(words) - 1)))]
        while stack:
            column, options = stack[-1]
            del words[len(prefix) + len(stack) - 1 :]
            if len(words) == length - 1:
                yield from ((*words, last) for last in options)
            if (word := next(options, None)) is None:
                stack.pop()
            else:
                words.append(word)
                column = self.feed(column, word)
                stack.append((column, iter(self._options(column, length - len(words) - 1))))
