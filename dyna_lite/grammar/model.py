"""Defines the weighted grammar. As in the facts, a nonterminal is an atom and a word is a string."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce, wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeAlias, TypeVar

from dyna_lite import arithmetic
from dyna_lite.support.errors import DynaError
from dyna_lite.support.graphs import derivable
from dyna_lite.terms import Number, Struct

Nonterminal: TypeAlias = Struct
Symbol: TypeAlias = Nonterminal | str
_Args = ParamSpec("_Args")
_Made = TypeVar("_Made")


class Production(NamedTuple):
    lhs: Nonterminal
    rhs: tuple[Symbol, ...]
    weight: Number


@dataclass(frozen=True, eq=False, repr=False)
class Grammar:
    """A weighted context-free grammar. Get one from `load_grammar`, `read_grammar` or a treebank.

    It never changes. It has a `start` symbol, `productions` (each with `lhs`, `rhs` and `weight`), the same `by_lhs`,
    and its `nonterminals` and `words`. A nonterminal has a `name`, and a word is a string. `label(symbol)` says how a
    nonterminal appears in trees.

    >>> import dyna_lite
    >>> grammar = dyna_lite.read_grammar("S -> 'a' S [0.25] | 'b' [0.75]")
    >>> grammar.start.name, sorted(grammar.words), [rule.weight for rule in grammar.productions]
    ('S', ['a', 'b'], [0.25, 0.75])
    """

    start: Nonterminal
    productions: tuple[Production, ...]  # no two with the same sides
    weighted: bool = True  # if not, every weight is 1
    # How a symbol that a conversion made appears in trees; with None, its children take its place.
    labels: Mapping[Nonterminal, str | None] = field(default_factory=dict)
    # What a trained model needs beside its rules, such as how to class unknown words. The values are JSON's, and are
    # saved in comments.
    remarks: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Grammar for {self.start.name}: {len(self.productions)} rules>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def _prepared(self) -> dict[object, Any]:
        return {}

    @cached_property
    def nonterminals(self) -> tuple[Nonterminal, ...]:
        """In order of appearance, the start symbol first."""
        symbols = (symbol for lhs, rhs, _ in self.productions for symbol in (lhs, *rhs))
        return tuple(symbol for symbol in dict.fromkeys((self.start, *symbols)) if isinstance(symbol, Nonterminal))

    @cached_property
    def words(self) -> frozenset[str]:
        return frozenset(symbol for _, rhs, _ in self.productions for symbol in rhs if isinstance(symbol, str))

    @cached_property
    def by_lhs(self) -> Mapping[Nonterminal, list[Production]]:
        grouped = defaultdict(list)
        for production in self.productions:
            grouped[production.lhs].append(production)
        return dict(grouped)

    def label(self, symbol: Nonterminal) -> str | None:
        return self.labels.get(symbol, symbol.name)


def require_grammar(grammar: Grammar) -> Grammar:
    if not isinstance(grammar, Grammar):
        raise DynaError(f"expected a Grammar from load_grammar or read_grammar, not a {type(grammar).__name__}")
    return grammar


def once_per_grammar(
    make: Callable[Concatenate[Grammar, _Args], _Made],
) -> Callable[Concatenate[Grammar, _Args], _Made]:
    """Keep what `make` gives for a grammar and the other arguments, for as long as that grammar lives."""

    @wraps(make)
    def kept(grammar: Grammar, /, *args: _Args.args, **options: _Args.kwargs) -> _Made:
        prepared, key = require_grammar(grammar)._prepared, (make, *args, *options.items())
        if key not in prepared:
            prepared[key] = make(grammar, *args, **options)
        made: _Made = prepared[key]
        return made

    return kept


def merge_duplicates(productions: Iterable[Production]) -> tuple[Production, ...]:
    """The weights of a repeated rule add up."""
    merged: dict[tuple[Nonterminal, tuple[Symbol, ...]], Production] = {}
    for production in productions:
        sides = production[:2]
        if sides in merged:
            production = Production(*sides, arithmetic.add(merged[sides].weight, production.weight))
        merged[sides] = production
    return tuple(merged.values())


def normalized(grammar: Grammar) -> Grammar:
    """Each nonterminal's weights rescaled to sum to 1."""
    totals = {lhs: reduce(arithmetic.add, [each.weight for each in own]) for lhs, own in grammar.by_lhs.items()}
    productions = (Production(lhs, rhs, arithmetic.divide(w, totals[lhs] or 1)) for lhs, rhs, w in grammar.productions)
    return replace(grammar, productions=tuple(productions), weighted=True)


def reachable(start: Nonterminal, productions: Sequence[Production]) -> Collection[Nonterminal]:
    below = [(symbol, [lhs]) for lhs, rhs, _ in productions for symbol in rhs if not isinstance(symbol, str)]
    return derivable([(start, []), *below])


def trimmed(grammar: Grammar) -> Grammar:
    """Only the rules that take part in a tree of positive weight."""
    positive = [production for production in grammar.productions if production.weight]
    children = [[symbol for symbol in rhs if isinstance(symbol, Nonterminal)] for _, rhs, _ in positive]
    pairs = list(zip(positive, children, strict=True))
    productive = derivable([(production.lhs, below) for production, below in pairs])
    ending = [production for production, below in pairs if all(child in productive for child in below)]
    reached = reachable(grammar.start, ending)
    return replace(grammar, productions=tuple(production for production in ending if production.lhs in reached))


class FreshNames:
    """Makes nonterminals that a grammar does not have."""

    def __init__(self, grammar: Grammar) -> None:
        self._taken = {symbol.name for symbol in grammar.nonterminals}
        self._tries: dict[str, int] = {}

    def like(self, wish: str) -> Nonterminal:
        name = wish
        while name in self._taken:
            self._tries[wish] = self._tries.get(wish, 1) + 1
            name = f"{wish}_{self._tries[wish]}"
        self._taken.add(name)
        return Nonterminal(name)
