"""Turns rules with options, repeats and classes into plain rules, whose added symbols do not show in trees.

Each tree over the user's own symbols gets one derivation. A right side that reads a string in only one way is
translated as it stands, so that its alternatives stay equally likely. Any other is first made deterministic.
"""

import sys
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import cast

from dyna_lite.grammar.formats.builder import Loaded
from dyna_lite.grammar.formats.notations.automata import Determinizer, TooManyStates, difference, in_order
from dyna_lite.grammar.formats.notations.expressions import (
    EMPTY,
    Automaton,
    Chars,
    Choice,
    Except,
    Expression,
    OneOf,
    Pattern,
    Ref,
    Repeat,
    Seq,
    Text,
    parts_of,
    sequence,
    walk,
    with_parts,
)
from dyna_lite.grammar.formats.notations.lexemes import Lexeme, ignored_run, longest_match, with_longest_matches
from dyna_lite.grammar.formats.notations.parser import Syntax
from dyna_lite.grammar.formats.notations.resolution import nullable_parts, resolve
from dyna_lite.grammar.formats.notations.variants import add_length_variants
from dyna_lite.grammar.formats.notations.vocabulary import Vocabulary
from dyna_lite.grammar.formats.token_classes import TOKEN_CLASSES
from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol, normalized
from dyna_lite.support.errors import DynaWarning, LimitError, Position, Source, shorten
from dyna_lite.support.settings import current_reading, terminal_words
from dyna_lite.terms import Number

Side = tuple[Symbol, ...]

_FRAMES_A_LEVEL, _FRAMES_TO_SPARE = 10, 1000
_TOO_MANY_STATES = "this needs too large an automaton; shorten its repeats"


def lowered(source: Source, read: Callable[[], Syntax]) -> Loaded:
    """The grammar for the syntax that `read` gives."""
    frames = _FRAMES_TO_SPARE + _FRAMES_A_LEVEL * current_reading().max_nesting
    sys.setrecursionlimit(max(sys.getrecursionlimit(), frames))
    try:
        return _Lowering(resolve(read())).loaded()
    except RecursionError:
        raise LimitError("this grammar is nested too deeply; raise --max-nesting", Position(source, 0)) from None
    except TooManyStates:
        raise LimitError("the patterns of this grammar need too large an automaton", Position(source, 0)) from None


class _Lowering:
    def __init__(self, syntax: Syntax) -> None:
        self._syntax, self._builder = syntax, syntax.builder
        self._by_chars = current_reading().chars
        self._labels: dict[Nonterminal, str | None] = {}
        self._symbols: dict[Expression, Nonterminal] = {}
        self._pending: list[tuple[Nonterminal, Expression]] = []
        self._numbers: Counter[str] = Counter()
        self._name, self._place = "", Position(self._builder.source, 0)  # of the rule at hand
        # Symbols that derive nothing, and say which characters may not come next.
        self._barriers: dict[frozenset[Hashable], Nonterminal] = {}
        # Symbols for just the empty, or just the other, derivations of another symbol.
        self._variants: dict[tuple[Nonterminal, bool], Nonterminal] = {}
        self._spell, self._leaf = cache(self._spelled), cache(self._as_symbols)

        roots = [rule.body for rule in syntax.rules.values()]
        parts = list(walk([*roots, *syntax.ignored]) if self._by_chars else walk(roots, closed=Pattern))
        self._is_weighted = any(isinstance(each, Choice) and each.weights for each in parts)
        patterns = [p for p in parts if isinstance(p, Chars) or (isinstance(p, Pattern) and not self._by_chars)]
        literals = {word for each in parts if isinstance(each, Text) for word in terminal_words(each.text)}
        self._vocabulary = Vocabulary(patterns, literals) if patterns else None
        self._nullable = nullable_parts(syntax)
        self._gap: tuple[Expression, ...] = ()  # what follows every token
        if not self._by_chars and (syntax.is_by_characters or any(isinstance(each, Chars) for each in patterns)):
            cause = "this grammar describes characters, but sentences are being cut into words; give --chars"
            self._builder.doubts.append(DynaWarning(cause))

    def loaded(self) -> Loaded:
        builder, syntax = self._builder, self._syntax
        for name, (_, place) in syntax.rules.items():
            builder.places[Nonterminal(name)] = place
        for name, (body, place) in syntax.rules.items():
            self._name, self._place = name, place
            try:
                if self._by_chars and syntax.ignored and not self._gap:
                    run = ignored_run([Determinizer([each], self._spell).automaton() for each in syntax.ignored])
                    self._gap = (_only(self._symbol(self._with_barriers(run))),)
                self._add_rule(Nonterminal(name), body)
            except TooManyStates:
                raise LimitError(_TOO_MANY_STATES, place) from None
        add_length_variants(builder, self._variants, self._labels)
        self._labels |= {Nonterminal(name): label for name, label in syntax.labels.items() if name in syntax.rules}
        loaded = builder.finish(syntax.usual_starts, is_often_sorted=False)
        loaded.undefined = [symbol for symbol in loaded.undefined if symbol not in self._labels]
        grammar = replace(loaded.grammar, labels=self._labels)
        if self._vocabulary and (stand_ins := self._vocabulary.stand_ins):
            grammar = replace(grammar, remarks={TOKEN_CLASSES: self._vocabulary.classes})
            shown = shorten(", ".join(map(repr, stand_ins)), 60)
            loaded.notes.append(f"these words also stand for the other tokens of their classes: {shown}")
        if self._gap:
            grammar = self._with_leading_gap(grammar)
        if self._barriers:
            grammar = with_longest_matches(grammar, {s: barred for barred, s in self._barriers.items()}, loaded.doubts)
        loaded.grammar = normalized(grammar) if self._is_weighted else grammar
        return loaded

    def _add_rule(self, symbol: Nonterminal, body: Expression) -> None:
        if symbol.name in self._syntax.terminals:
            body = self._leaf(body) if not self._by_chars else self._token(body)
        elif not self._is_weighted:  # where two paths are two chances, and their weights must add up
            body = self._unambiguous(body)
        self._pending.insert(0, (symbol, body))
        for lhs, expression in self._pending:
            for rhs, weight in self._alternatives(lhs, expression):
                self._builder.add(lhs, rhs, weight if self._is_weighted else None, self._place)
        self._pending.clear()

    def _unambiguous(self, body: Expression) -> Expression:
        body = self._without_empty_repeats(body)
        if all(isinstance(each, Text | Ref | Seq) for each in walk(body.items if isinstance(body, Choice) else [body])):
            return body  # plain alternatives, of which the builder drops any that is repeated
        try:
            determinizer = Determinizer([body], self._leaf)
            automaton = determinizer.automaton()
        except TooManyStates:
            cause = f"{shorten(self._name)} is too intricate to check, so one of its trees may be counted twice"
            self._builder.doubts.append(DynaWarning(cause, self._place))
            return body
        return automaton if determinizer.is_ambiguous else body

    def _without_empty_repeats(self, expression: Expression) -> Expression:
        """Each turn of an open repeat must read something, or a sentence would have endless trees."""
        if not isinstance(expression, Seq | Choice | Repeat):
            return expression
        changed = with_parts(expression, self._without_empty_repeats)
        if not (isinstance(changed, Repeat) and changed.most is None and parts_of(expression)[0] in self._nullable):
            return changed
        if not any(isinstance(each, Ref) and each in self._nullable for each in walk([expression])):
            return changed  # the automaton sees to this
        turn = self._symbol(self._unambiguous(parts_of(expression)[0]))
        solid, empty = (_only(self._variants.setdefault((turn, kind), self._fresh())) for kind in (False, True))
        return Choice((Repeat(solid, 1), empty)) if changed.least else Repeat(solid)

    def _spelled(self, leaf: Expression) -> Expression:
        """A leaf in terms of the vocabulary's words."""
        if isinstance(leaf, Text):
            return sequence(map(_only, self._builder.terminal(leaf.text, self._place)))
        if not self._vocabulary or (members := self._vocabulary.members.get(leaf)) is None:
            return leaf
        words = OneOf(frozenset(members - {""} or ([] if self._by_chars else " ")))  # it matches only white space
        return Choice((words, EMPTY)) if "" in members else words

    def _as_symbols(self, leaf: Expression) -> Expression:
        """A leaf in terms of words and nonterminals, with whatever is ignored after it."""
        if isinstance(leaf, Ref):
            self._builder.places.setdefault(Nonterminal(leaf.name), leaf.place)
            is_token = leaf.name in self._syntax.terminals
            return sequence([_only(Nonterminal(leaf.name)), *(self._gap if is_token else ())])
        if isinstance(leaf, Except):
            token: Expression = difference(leaf, self._spell)
        elif isinstance(leaf, Pattern) and self._by_chars:
            token = _only(self._symbol(self._token(leaf)))
        else:
            token = self._spell(leaf)
        return sequence([token, *(self._gap if leaf != Text("") else ())])

    def _token(self, pattern: Expression) -> Expression:
        """A lexer reads on while it can, so each way to end bars the characters that would give a longer match."""
        if isinstance(pattern, Pattern):
            return self._with_barriers(longest_match(Determinizer([pattern], self._spell).automaton()))
        return self._spell(pattern) if isinstance(pattern, Text) else self._token(Pattern(pattern))

    def _with_barriers(self, token: Lexeme) -> Automaton:
        automaton, barred = token
        moves, matched, last = [dict(each) for each in automaton.moves], list(automaton.matched), len(barred)
        for state in (state for state in range(last) if matched[state] and barred[state]):
            if barred[state] not in self._barriers:
                self._barriers[barred[state]] = self._symbol(Seq(()))
            moves[state][last], matched[state] = frozenset({self._barriers[barred[state]]}), frozenset()
        return Automaton([*moves, {}], [*matched, frozenset({0})])

    def _with_leading_gap(self, grammar: Grammar) -> Grammar:
        start, gap = grammar.start, self._side(self._gap[0])
        is_used = any(start in rhs for _, rhs, _ in grammar.productions)
        root = Nonterminal(f"{start.name}~0") if is_used else start
        own = [Production(root, gap + rhs, weight) for _, rhs, weight in grammar.by_lhs[start]]
        others = (each for each in grammar.productions if each.lhs != root)
        return replace(grammar, start=root, productions=(*own, *others), labels={**grammar.labels, root: start.name})

    def _fresh(self) -> Nonterminal:
        while True:
            self._numbers[self._name] += 1
            symbol = Nonterminal(f"{self._name}~{self._numbers[self._name]}")
            if symbol not in self._builder.places:
                self._builder.places[symbol], self._labels[symbol] = self._place, None
                return symbol

    def _symbol(self, expression: Expression) -> Nonterminal:
        if expression not in self._symbols:
            self._symbols[expression] = self._fresh()
            self._pending.append((self._symbols[expression], expression))
        return self._symbols[expression]

    def _side(self, expression: Expression) -> Side:
        match expression:
            case Seq(items):
                return tuple(symbol for item in items for symbol in self._side(item))
            case OneOf(symbols) if len(symbols) == 1:
                return cast(Side, tuple(symbols))
            case Repeat(item, least, most) if least == most:
                return self._one(item) * least
            case Text() | Chars() | Ref() | Pattern() | Except():
                return self._side(self._leaf(expression))
        return (self._symbol(expression),)

    def _one(self, expression: Expression) -> Side:
        side = self._side(expression)
        return side if len(side) < 2 else (self._symbol(expression),)

    def _alternatives(self, lhs: Nonterminal, expression: Expression) -> Iterable[tuple[Side, Number]]:
        if isinstance(expression, Choice) and expression.weights:
            return [(self._side(item), w) for item, w in zip(expression.items, expression.weights, strict=True)]
        return [(side, 1.0) for side in self._sides(lhs, expression)]

    def _sides(self, lhs: Nonterminal, expression: Expression) -> Iterator[Side]:
        match expression:
            case Choice(items) if items:
                yield from map(self._side, items)
            case OneOf(symbols) if symbols:
                yield from ((cast(Symbol, symbol),) for symbol in in_order(symbols))
            case Choice() | OneOf():
                yield (lhs,)  # it derives nothing, yet is not undefined
            case Automaton():
                yield from self._states(lhs, expression)
            case Repeat(item, 0, None) if lhs in self._labels:
                yield from ((), (*self._one(item), lhs))
            case Repeat(item, 0, int(most)):
                yield from (
                    (),
                    self._side(item) if most == 1 else (*self._one(item), *self._side(Repeat(item, 0, most - 1))),
                )
            case Repeat(item, least, most) if least != most:
                yield (*self._one(item) * least, self._symbol(Repeat(item, 0, most and most - least)))
            case _:
                yield self._side(expression)

    def _states(self, lhs: Nonterminal, automaton: Automaton) -> Iterator[Side]:
        """A symbol for each state that has moves. The first state's is `lhs`, unless a move leads back to it."""
        is_reentered = any(0 in moves for moves in automaton.moves)
        rests = [_only(self._fresh()) if moves else EMPTY for moves in automaton.moves[not is_reentered :]]
        rests = [EMPTY] * (not is_reentered) + rests
        for state, (moves, is_final) in enumerate(zip(automaton.moves, automaton.matched, strict=True)):
            ways: list[Expression] = [EMPTY] if is_final else []
            for target, symbols in moves.items():
                words = frozenset(symbol for symbol in symbols if isinstance(symbol, str))
                firsts = [*map(_only, in_order(symbols - words)), *([OneOf(words)] if words else [])]
                ways += (Seq((first, rests[target])) for first in firsts)
            if state == 0:
                yield from self._sides(lhs, Choice(tuple(ways)))
            for symbol in self._side(rests[state]):
                self._pending.append((cast(Nonterminal, symbol), Choice(tuple(ways))))


def _only(symbol: Hashable) -> OneOf:
    return OneOf(frozenset({symbol}))
