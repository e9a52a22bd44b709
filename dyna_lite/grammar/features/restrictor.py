"""Infers a type for each argument, and cuts terms where it is recursive (Nederhof's section 8.3)."""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

from dyna_lite.grammar.features.rules import Category, CategoryUse, FeatureRule
from dyna_lite.grammar.features.unification import Term, canonical
from dyna_lite.support.graphs import components, derivable

_Place = tuple[str, int, int]  # a functor, its arity, and one of its arguments


class Restrictor:
    """Types are numbers, joined by union-find. Type 0 is that of the nonterminals themselves."""

    def __init__(self, rules: Iterable[FeatureRule]) -> None:
        self._parent = [0]
        self._below: list[dict[_Place, int]] = [{}]
        for rule in rules:
            types: dict[int, int] = {}
            stack = [(0, _as_term(call)) for call in (rule.head, *rule.calls)]
            while stack:
                kind, term = stack.pop()
                if isinstance(term, int):
                    self._join(types.setdefault(term, kind), kind)
                elif isinstance(term, tuple):
                    stack += self._arguments(kind, term)
        graph = {
            kind: {self._find(each) for each in below.values()}
            for kind, below in enumerate(self._below)
            if self._parent[kind] == kind
        }
        cycles = (group for group in components(graph) if group[1:] or group[0] in graph[group[0]])
        self._recursive = {kind for group in cycles for kind in group}
        edges = [(kind, [each]) for kind, below in graph.items() for each in below]
        self._unbounded = derivable([*((kind, []) for kind in self._recursive), *edges])

    def _find(self, kind: int) -> int:
        while self._parent[kind] != kind:
            self._parent[kind] = self._parent[self._parent[kind]]
            kind = self._parent[kind]
        return kind

    def _arguments(self, kind: int, term: tuple[Any, ...]) -> Iterator[tuple[int, Term]]:
        below = self._below[self._find(kind)]
        for number, argument in enumerate(term[1:]):
            place = (term[0], len(term), number)
            if place not in below:
                below[place] = len(self._parent)
                self._parent.append(below[place])
                self._below.append({})
            yield self._find(below[place]), argument

    def _join(self, first: int, second: int) -> None:
        pairs = [(first, second)]
        while pairs:
            kept, gone = map(self._find, pairs.pop())
            if kept != gone:
                self._parent[gone] = kept
                pairs += [
                    (self._below[kept].setdefault(place, kind), kind) for place, kind in self._below[gone].items()
                ]

    def cuts(self, call: CategoryUse) -> bool:
        """Whether anything can be cut from this nonterminal's arguments."""
        return any(kind in self._unbounded for kind, _ in self._arguments(0, _as_term(call)))

    def restricted(self, category: Category, args: tuple[Term, ...]) -> tuple[Term, ...]:
        fresh = count(-1, -1)

        def cut(kind: int, term: Term) -> Term:
            if kind in self._recursive:
                return next(fresh)
            if isinstance(term, tuple):
                return (term[0], *[cut(*each) for each in self._arguments(kind, term)])
            return term

        return tuple(canonical(cut(0, (category.name, *args)), {})[1:])


def _as_term(call: CategoryUse) -> Any:
    return (call.category.name, *call.args)
