"""Cuts long rules in two, so that every tree has exactly one counterpart, of the same weight."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from dyna_lite.grammar.model import FreshNames, Grammar, Nonterminal, Production, Symbol
from dyna_lite.support.errors import shorten

# With fewer long rules, finding their pairs costs more than it saves.
_RULES_WORTH_COMPACTING = 100
# Each replacement rereads its rule, so a longer one is left alone.
_LONGEST_COMPACTED = 64

_Pair = tuple[int, int]


class _Parts:
    """Gives stretches of right-hand sides symbols of their own, which trees do not show."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar, self._names = grammar, FreshNames(grammar)
        self._made: dict[tuple[Symbol, ...], Nonterminal] = {}

    def symbol_for(self, *rhs: Symbol) -> Nonterminal:
        if rhs not in self._made:
            name = "+".join(f"<{s}>" if isinstance(s, str) else s.name for s in rhs)
            self._made[rhs] = self._names.like(shorten(name, 60))
        return self._made[rhs]

    def grammar(self, productions: Iterable[Production]) -> Grammar:
        """These rules, in order, and then one for each part."""
        every = (*productions, *(Production(symbol, rhs, 1.0) for rhs, symbol in self._made.items()))
        labels = {**self._grammar.labels, **dict.fromkeys(self._made.values())}
        return replace(self._grammar, productions=every, labels=labels)


def binarized(grammar: Grammar) -> Grammar:
    """Each rule has one word, or at most two nonterminals. Rules that begin alike share their new symbols."""
    parts, productions = _Parts(grammar), []
    for production in grammar.productions:
        if len(production.rhs) > 1:
            left, *middle, right = (parts.symbol_for(s) if isinstance(s, str) else s for s in production.rhs)
            for symbol in middle:
                left = parts.symbol_for(left, symbol)
            production = Production(production.lhs, (left, right), production.weight)
        productions.append(production)
    return parts.grammar(productions)


def compacted(grammar: Grammar) -> Grammar:
    """Neighbours that long rules have in common become one symbol, the commonest pair first, as in Schmid (2004).

    On a treebank grammar, this halves the chart that the binarised rules fill.
    """
    long = {n: rhs for n, (_, rhs, _) in enumerate(grammar.productions) if 2 < len(rhs) <= _LONGEST_COMPACTED}
    if len(long) < _RULES_WORTH_COMPACTING:
        return grammar
    numbers: dict[Symbol, int] = {}
    bodies = {n: [numbers.setdefault(symbol, len(numbers)) for symbol in rhs] for n, rhs in long.items()}
    parts, symbols, productions = _Parts(grammar), list(numbers), list(grammar.productions)
    for left, right in _merge_pairs(bodies, len(symbols)):
        symbols.append(parts.symbol_for(symbols[left], symbols[right]))
    for n, body in bodies.items():
        productions[n] = Production(productions[n].lhs, tuple([symbols[s] for s in body]), productions[n].weight)
    return parts.grammar(productions)


def _merge_pairs(bodies: dict[int, list[int]], first: int) -> list[_Pair]:
    """Shorten the bodies in place, and list the pairs that the numbers from `first` on stand for."""
    users: dict[_Pair, set[int]] = defaultdict(set)
    for n, body in bodies.items():
        for pair in pairwise(body):
            users[pair].add(n)
    heap = sorted((-len(own), pair) for pair, own in users.items() if len(own) > 1)
    merged: list[_Pair] = []
    while heap:
        rank, pair = heapq.heappop(heap)
        changed = {pair}
        if len(users[pair]) == -rank:  # or else it has lost rules since it was ranked
            symbol, changed = first + len(merged), set()
            merged.append(pair)
            for n in list(users[pair]):
                for old in pairwise(bodies[n]):
                    users[old].discard(n)
                _replace(bodies[n], pair, symbol)
                for new in pairwise(bodies[n]) if len(bodies[n]) > 2 else ():
                    users[new].add(n)
                    if symbol in new:
                        changed.add(new)
        for each in changed:
            if len(users[each]) > 1:
                heapq.heappush(heap, (-len(users[each]), each))
    return merged


def _replace(body: list[int], pair: _Pair, symbol: int) -> None:
    place = 0
    while place + 1 < len(body) and len(body) > 2:
        if (body[place], body[place + 1]) == pair:
            body[place : place + 2] = [symbol]
        place += 1
