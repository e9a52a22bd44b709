"""Computes the least depths and sizes of a context-free grammar, with `min-depth.dyna`."""

from collections import defaultdict
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend, Engine, Facts
from dyna_lite.grammar.features.rules import DEFAULT_ROOM, Category, CategoryUse, FeatureRule, Guide, RuleSet
from dyna_lite.grammar.model import Grammar, Nonterminal, Production, trimmed
from dyna_lite.support.errors import LimitError, NoSentence
from dyna_lite.support.graphs import components
from dyna_lite.syntax.library import library_program
from dyna_lite.terms import TRUE, Functor, Struct

_FIRST_LEVELS = 16
_MOST_UNROLLED = 2_000_000


@dataclass(frozen=True, eq=False)
class PlainRules(RuleSet):
    max_size: int | None = None
    counts_nodes: bool = False  # whether a tree's size is its number of nonterminals, or of words
    backend: Backend = "auto"
    limits: Limits | None = None

    def guide(self, max_depth: int | None) -> Guide:
        if self.max_size is None:
            return _Depths(self)
        if max_depth is None:
            max_depth = (_Depths(self).least_depth or 0) + DEFAULT_ROOM
        return _DepthsAndSizes(self, max_depth, self.max_size)

    def size(self, rule: FeatureRule) -> int:
        """What a rule adds to the size of a tree."""
        return int(rule.label is not None) if self.counts_nodes else len(rule.body) - len(rule.calls)

    def analysed(self, levels: int = -1) -> tuple[dict[Category, int], dict[Category, dict[int, int]]]:
        """Each nonterminal's least depth, and its least size within each depth up to `levels`."""
        categories = [*self.by_head, *(call.category for rule in self.rules for call in rule.calls)]
        atoms = {category: Struct(f"x{number}") for number, category in enumerate(dict.fromkeys(categories))}
        rules = [(Struct(f"r{number}"), rule) for number, rule in enumerate(self._shapes())]
        facts: Facts = {
            Functor("rule", 3): {(r, atoms[rule.head.category], len(rule.calls)): TRUE for r, rule in rules},
            Functor("member", 3): {
                (r, place, atoms[call.category]): TRUE for r, rule in rules for place, call in enumerate(rule.calls)
            },
            Functor("words", 1): {(r,): self.size(rule) for r, rule in rules},
            Functor("height", 1): {(r,): rule.height for r, rule in rules},
            Functor("level", 1): {(level,): TRUE for level in range(levels + 1)},
        }
        chart: Any = Engine(library_program("min-depth"), facts, backend=self.backend, limits=self.limits).run()
        named = {atom: category for category, atom in atoms.items()}
        lengths: dict[Category, dict[int, int]] = defaultdict(dict)
        for (atom, level), length in chart.items(Functor("length", 2)):
            lengths[named[atom]][level] = length
        return {named[atom]: depth for (atom,), depth in chart.items(Functor("depth", 1))}, lengths

    def _shapes(self) -> list[FeatureRule]:
        """Rules that differ only in their words count once."""
        return list({(rule.head, rule.calls, len(rule.body)): rule for rule in self.rules}.values())


def plain_rules(grammar: Grammar) -> PlainRules:
    heights = _heights(grammar)
    calls = {symbol: CategoryUse(Category(symbol.name)) for symbol in grammar.nonterminals}
    rules = (
        FeatureRule(
            calls[lhs], tuple(s if isinstance(s, str) else calls[s] for s in rhs), grammar.label(lhs), heights[lhs]
        )
        for lhs, rhs, weight in grammar.productions
        if weight
    )
    return PlainRules(calls[grammar.start].category, tuple(rules))


def _heights(grammar: Grammar) -> dict[Nonterminal, int]:
    """Depth is that of the tree which the user sees, except that a cycle must cost something."""
    below = {
        lhs: {symbol for each in own for symbol in each.rhs if not isinstance(symbol, str)}
        for lhs, own in grammar.by_lhs.items()
        if grammar.label(lhs) is None
    }
    free = {first for first, *others in components(below) if not others and first not in below[first]}
    return {symbol: int(symbol not in free) for symbol in grammar.nonterminals}


def within_depth(grammar: Grammar, max_depth: int) -> Grammar:
    """The same trees and weights, less the deeper ones: a copy of each nonterminal for each depth that it may have."""
    heights = _heights(grammar)
    agenda = [(grammar.start, max_depth)]
    copies = {agenda[0]: Nonterminal(f"{grammar.start.name}@{max_depth}")}
    productions = []
    for symbol, depth in agenda:
        below = depth - heights[symbol]
        for _, rhs, weight in grammar.by_lhs.get(symbol, ()) if below >= 0 else ():
            for child in rhs:
                if not isinstance(child, str) and (child, below) not in copies:
                    copies[child, below] = Nonterminal(f"{child.name}@{below}")
                    agenda.append((child, below))
            members = tuple(child if isinstance(child, str) else copies[child, below] for child in rhs)
            productions.append(Production(copies[symbol, depth], members, weight))
        if len(productions) > _MOST_UNROLLED:
            raise LimitError(f"the grammar is too large to copy for each of {max_depth:,} depths; lower --max-depth")
    labels = {copy: grammar.label(symbol) for (symbol, _), copy in copies.items()}
    return trimmed(replace(grammar, start=copies[agenda[0]], productions=tuple(productions), labels=labels))


class _Depths:
    is_exact = True

    def __init__(self, grammar: PlainRules) -> None:
        self._depths, _ = grammar.analysed()
        self.least_depth = self._depths.get(grammar.start)

    def begin(self, depth: int, random: Random) -> None:
        return None

    def apply(self, rule: FeatureRule, goal: None, depth: int, random: Random) -> list[tuple[Any, int]] | None:
        needs = [self._depths.get(call.category, depth + 1) for call in rule.calls]
        return [(None, need) for need in needs] if max(needs, default=0) <= depth else None


class _DepthsAndSizes:
    """A goal is the number of words or nodes set aside for a nonterminal. Rules spend the rest from left to right."""

    is_exact = True

    def __init__(self, grammar: PlainRules, max_depth: int, max_size: int) -> None:
        self._start, self._size, self._max_size, self._spare = grammar.start, grammar.size, max_size, 0
        self._levels = min(_FIRST_LEVELS, max_depth)
        while True:
            depths, self._lengths = grammar.analysed(self._levels)
            settled = all(own.get(self._levels) == own.get(self._levels - 1) for own in self._lengths.values())
            if settled or self._levels == max_depth:
                break
            self._levels = min(2 * self._levels, max_depth)
        self._first_depth = {
            (category, length): level
            for category, own in self._lengths.items()
            for level, length in sorted(own.items(), reverse=True)
        }
        self.least_depth = depths.get(grammar.start)
        if (shortest := self._length(grammar.start, max_depth)) is not None and shortest > max_size:
            if not grammar.counts_nodes:
                raise NoSentence(f"within depth {max_depth} no such sentence has fewer than {shortest} words")
            raise NoSentence(
                f"{f'within depth {max_depth} ' * (not settled)}no such tree has fewer than {shortest} nodes"
            )

    def _length(self, category: Category, depth: int) -> int | None:
        return self._lengths[category].get(min(depth, self._levels))

    def begin(self, depth: int, random: Random) -> int:
        self._spare = self._max_size
        return 0

    def apply(self, rule: FeatureRule, goal: int, depth: int, random: Random) -> list[tuple[Any, int]] | None:
        members, spare = [], self._spare + goal - self._size(rule)
        for call in rule.calls:
            if (length := self._length(call.category, depth)) is None:
                return None
            members.append((length, self._first_depth[call.category, length]))
            spare -= length
        if spare < 0:
            return None
        self._spare = spare
        return members
