"""Expands a grammar with features into a context-free one.

A new nonterminal stands for an old one together with all that a tree beneath it says about its arguments. That is
found from the bottom up, so each derivation has exactly one counterpart, and a feature left open multiplies nothing.
"""

import re
from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dyna_lite.grammar.features.rules import Category, FeatureRule, RuleSet
from dyna_lite.grammar.model import FreshNames, Grammar, Nonterminal, Production, Symbol, trimmed
from dyna_lite.support.errors import DynaError
from dyna_lite.support.gc_pause import gc_paused

_MOST_NODES = 30_000  # beyond two for each rule
_MOST_TRIES = 1_000_000


class NotFinite(DynaError):
    """A grammar has no context-free equivalent, or none of a practical size."""

    def __init__(self, message: str, position: None = None) -> None:
        super().__init__(message, position)


class Step(NamedTuple):
    """A node of a derivation. A list of them has each node before its members."""

    rule: FeatureRule
    state: Any
    members: list[int]  # their places in the list


class FeatureGrammar(RuleSet):
    """A binding is what is known of a rule's variables part of the way through it; a state, of a nonterminal's."""

    @abstractmethod
    def opening(self, rule: FeatureRule) -> Hashable | None:
        """None if the rule can never apply."""

    @abstractmethod
    def advance(self, rule: FeatureRule, place: int, binding: Any, state: Any) -> Hashable | None:
        """Past the nonterminal member at `place`. What no later member needs, nor the head, is forgotten."""

    @abstractmethod
    def closing(self, rule: FeatureRule, binding: Any) -> Hashable: ...

    @abstractmethod
    def describe(self, state: Any) -> str: ...

    @abstractmethod
    def labels(self, steps: Sequence[Step]) -> list[str]:
        """Each node's nonterminal, with the values that the whole derivation leaves its arguments."""

    def cost(self, rule: FeatureRule, binding: Any, state: Any) -> int:
        """Of one `advance`, in units of a small one."""
        return 1

    def is_overgrown(self, state: Any) -> bool:
        """Whether a state is so large that there can be no end of them."""
        return False

    def identity(self, rule: FeatureRule, binding: Any) -> Hashable | None:
        """Of a completed rule. Those that have the same identity, other than None, count as one."""
        return None

    @property
    def has_guide(self) -> bool:
        """Whether `guide` knows of all that can rule a derivation out. If not, generate from the expanded grammar."""
        return True

    def stands_alone(self, state: Any) -> bool:
        """Whether a tree in this state can be a whole sentence."""
        return True


@dataclass(eq=False)
class _Node:
    """A nonterminal in a state, or a rule up to some member with a binding."""

    rule: FeatureRule
    place: int | None  # None for a nonterminal
    known: Hashable
    ways: list[tuple["_Node", ...]] = field(default_factory=list)


def expanded(grammar: FeatureGrammar, start_name: str | None = None) -> Grammar:
    grammar = grammar.reachable()
    with gc_paused():
        return _Writer(grammar, _closure(grammar), Nonterminal(start_name or _identifier(grammar.start.name))).grammar()


def _closure(grammar: FeatureGrammar) -> dict[Category, list[_Node]]:
    nodes: dict[Hashable, _Node] = {}
    states: dict[Category, list[_Node]] = defaultdict(list)
    waiting: dict[Category, list[_Node]] = defaultdict(list)
    # Last in, first out: arguments that can grow without bound then soon do.
    agenda = [_Node(rule, 0, known) for rule in reversed(grammar.rules) if (known := grammar.opening(rule)) is not None]
    completed: set[Hashable] = set()
    tries = 0

    def add(rule: FeatureRule, place: int | None, known: Hashable, way: tuple[_Node, ...]) -> None:
        key = (rule.head.category if place is None else rule, place, known)
        if key not in nodes:
            nodes[key] = _Node(rule, place, known)
            agenda.append(nodes[key])
        nodes[key].ways.append(way)

    while agenda:
        node = agenda.pop()
        rule, pairs = node.rule, []
        if node.place is None:
            if grammar.is_overgrown(node.known):
                name = rule.head.category.name
                raise NotFinite(f"the arguments of {name} keep growing, so they have no finite domain")
            states[rule.head.category].append(node)
            pairs = [(partial, node) for partial in waiting[rule.head.category]]
        elif node.place == len(rule.calls):
            if (identity := grammar.identity(rule, node.known)) is None or identity not in completed:
                completed.add(identity)
                add(rule, None, grammar.closing(rule, node.known), (node,))
        else:
            waiting[rule.calls[node.place].category].append(node)
            pairs = [(node, state) for state in states[rule.calls[node.place].category]]
        for partial, state in pairs:
            assert partial.place is not None
            tries += grammar.cost(partial.rule, partial.known, state.known)
            if (binding := grammar.advance(partial.rule, partial.place, partial.known, state.known)) is not None:
                add(partial.rule, partial.place + 1, binding, (partial, state))
        if tries > _MOST_TRIES or len(nodes) > _MOST_NODES + 2 * len(grammar.rules):
            name = Counter(each.rule.head.category.name for each in nodes.values()).most_common(1)[0][0]
            raise NotFinite(f"the arguments of {name} combine in too many ways to write out as context-free rules")
    return states


class _Writer:
    """A part of a rule gets a hidden nonterminal only if it can be built in several ways."""

    def __init__(self, source: FeatureGrammar, states: dict[Category, list[_Node]], start: Nonterminal) -> None:
        self._source, self._states, self._start = source, states, start
        self._names = FreshNames(Grammar(self._start, ()))
        self._symbols: dict[_Node, Nonterminal] = {}
        self._labels: dict[Nonterminal, str | None] = {}
        self._agenda: list[_Node] = []

    def grammar(self) -> Grammar:
        roots = [each for each in self._states[self._source.start] if self._source.stands_alone(each.known)]
        productions: dict[Production, None] = {}
        if len(roots) == 1:
            self._symbol(roots[0], self._start)
        else:
            self._labels[self._start] = None
            productions = dict.fromkeys(Production(self._start, (self._symbol(root),), 1.0) for root in roots)
        for node in self._agenda:
            for way in node.ways or [()]:
                if node.place is None:
                    rhs = self._members(way[0])
                    if Production(self._symbols[node], rhs, 1.0) in productions:  # another rule's: both count
                        rhs = (self._symbol(way[0]),)
                else:
                    rhs = self._joined(node, way)
                productions[Production(self._symbols[node], rhs, 1.0)] = None
        return trimmed(Grammar(self._start, tuple(productions), weighted=False, labels=self._labels))

    def _symbol(self, node: _Node, chosen: Nonterminal | None = None) -> Nonterminal:
        if node not in self._symbols:
            category = node.rule.head.category
            name = category.name
            if node.place is not None:
                name += "_part"
            elif len(self._states[category]) > 1:
                name += "_" + self._source.describe(node.known)[:40]
            self._symbols[node] = chosen or self._names.like(_identifier(name))
            self._labels[self._symbols[node]] = node.rule.label if node.place is None else None
            self._agenda.append(node)
        return self._symbols[node]

    def _members(self, partial: _Node) -> tuple[Symbol, ...]:
        return (self._symbol(partial),) if partial.ways[1:] else self._joined(partial, next(iter(partial.ways), ()))

    def _joined(self, partial: _Node, way: tuple[_Node, ...]) -> tuple[Symbol, ...]:
        """The members that `partial` covers, with the words after them, when it is built in this way."""
        body, backward = partial.rule.body, list[Symbol]()
        places = [k for k, member in enumerate(body) if not isinstance(member, str)] + [len(body)]
        while True:
            assert partial.place is not None
            words = body[places[partial.place - 1] + 1 if partial.place else 0 : places[partial.place]]
            backward += [word for word in reversed(words) if isinstance(word, str)]
            if not way:
                break
            partial, state = way
            backward.append(self._symbol(state))
            if partial.ways[1:]:
                backward.append(self._symbol(partial))
                break
            way = next(iter(partial.ways), ())
        return tuple(reversed(backward))


def _identifier(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_") or "X"
