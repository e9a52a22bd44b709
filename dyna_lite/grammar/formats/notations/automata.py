"""Turns expressions into deterministic automata, which read each string in one way only."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import TypeVar

from dyna_lite.grammar.formats.notations.expressions import (
    Automaton,
    Choice,
    Except,
    Expression,
    OneOf,
    Pattern,
    Repeat,
    Seq,
    walk,
)
from dyna_lite.support.graphs import derivable

State = TypeVar("State", bound=Hashable)
# Rewrites a leaf, in the end to `OneOf`. It may return `Except` and `Pattern` as they are.
Spell = Callable[[Expression], Expression]

_FREE_STEPS = 500_000
_STEPS_FOR_A_PART = 300


class TooManyStates(Exception):
    """An automaton can be exponentially larger than its expression, so the work on one is bounded."""


class Determinizer:
    """Builds a nondeterministic automaton for some expressions, and then follows all of its paths at once."""

    def __init__(self, expressions: Sequence[Expression], spell: Spell, steps: list[int] | None = None) -> None:
        self._spell = spell
        self._steps_left = steps or [_FREE_STEPS + _STEPS_FOR_A_PART * sum(1 for _ in walk(expressions))]
        # State 0 is the first, and state n ends expression n - 1. Edges stand in the order that a regex tries them.
        self._edges: list[list[tuple[frozenset[Hashable] | None, int]]] = [[] for _ in range(len(expressions) + 1)]
        self._last_final = len(expressions)
        self._is_lazy = False
        self.is_ambiguous = False  # some string has two paths; known once `automaton` has run
        for number, expression in enumerate(expressions, 1):
            self._add(expression, 0, number)

    def automaton(self, is_wanted: Callable[[frozenset[int]], bool] = bool) -> Automaton:
        """`is_wanted` says which combinations of the expressions make a state final."""

        def step(states: tuple[int, ...]) -> tuple[frozenset[int], dict[Hashable, tuple[int, ...]]]:
            matched, moves = self._step(states)
            return matched if is_wanted(matched) else frozenset(), moves

        first: tuple[int, ...] = (0,)
        return explored(first, step)

    def _spend(self, steps: int) -> None:
        self._steps_left[0] -= steps
        if self._steps_left[0] < 0:
            raise TooManyStates

    def _state(self) -> int:
        self._edges.append([])
        return len(self._edges) - 1

    def _add(self, expression: Expression, source: int, target: int) -> None:
        """No edge is added into `source` or out of `target`, so that alternatives can share them."""
        self._spend(4)
        match expression:
            case OneOf(symbols):
                self._edges[source].append((symbols, target))
            case Seq(()):
                self._edges[source].append((None, target))
            case Seq(items):
                states = [source, *(self._state() for _ in items[1:]), target]
                for item, (before, after) in zip(items, pairwise(states), strict=True):
                    self._add(item, before, after)
            case Choice(items):
                for item in items:
                    self._add(item, source, target)
            case Repeat():
                self._add_repeat(expression, source, target)
            case Automaton(moves, matched):
                self._spend(len(moves))
                states = [self._state() for _ in moves]
                self._edges[source].append((None, states[0]))
                for state, own, is_final in zip(states, moves, matched, strict=True):
                    self._edges[state] += [(symbols, states[after]) for after, symbols in own.items()]
                    self._edges[state] += [(None, target)] if is_final else []
            case _ if (spelled := self._spell(expression)) is not expression:
                self._add(spelled, source, target)
            case Pattern(item):
                self._add(item, source, target)
            case Except():
                self._add(difference(expression, self._spell, self._steps_left), source, target)

    def _add_repeat(self, repeat: Repeat, source: int, target: int) -> None:
        self._is_lazy |= repeat.is_lazy
        for _ in range(repeat.least):
            self._add(repeat.item, source, source := self._state())
        for _ in range(1 if repeat.most is None else repeat.most - repeat.least):
            fork, body = self._state(), self._state()
            self._edges[source].append((None, fork))
            self._edges[fork] += [(None, target), (None, body)] if repeat.is_lazy else [(None, body), (None, target)]
            source = fork if repeat.most is None else self._state()
            self._add(repeat.item, body, source)
        if repeat.most is not None:
            self._edges[source].append((None, target))

    def _step(self, states: tuple[int, ...]) -> tuple[frozenset[int], dict[Hashable, tuple[int, ...]]]:
        """With a lazy repeat, a match ends the search as in a regex: paths that would be tried later are dropped."""
        matched = set()
        reached: defaultdict[Hashable, list[int]] = defaultdict(list)
        stack: list[tuple[frozenset[Hashable] | None, int]] = [(None, state) for state in reversed(states)]
        seen = set()
        while stack:
            symbols, state = stack.pop()
            self._spend(1 + len(symbols or ()) // 4)
            if symbols is not None:
                for symbol in symbols:
                    reached[symbol].append(state)
            elif state in seen:
                self.is_ambiguous = True
            else:
                seen.add(state)
                stack += reversed(self._edges[state])
                if 0 < state <= self._last_final:
                    matched.add(state - 1)
                    if self._is_lazy:
                        break
        moves = {}
        for symbol, targets in reached.items():
            distinct = dict.fromkeys(targets)
            self.is_ambiguous |= len(distinct) < len(targets)
            moves[symbol] = tuple(distinct if self._is_lazy else sorted(distinct))
        return frozenset(matched), moves


def difference(expression: Except, spell: Spell, steps: list[int] | None = None) -> Automaton:
    return Determinizer([expression.item, expression.excluded], spell, steps).automaton(lambda found: found == {0})


def explored(first: State, step: Callable[[State], tuple[frozenset[int], dict[Hashable, State]]]) -> Automaton:
    """The automaton of the states that `step` leads to, numbered breadth first and alike in every run."""
    numbers, states = {first: 0}, [first]
    moves: list[dict[int, frozenset[Hashable]]] = []
    matched = []
    for state in states:
        found, following = step(state)
        by_target: defaultdict[State, list[Hashable]] = defaultdict(list)
        for symbol in in_order(following):
            by_target[following[symbol]].append(symbol)
        for target in by_target:
            if numbers.setdefault(target, len(states)) == len(states):
                states.append(target)
        moves.append({numbers[target]: frozenset(symbols) for target, symbols in by_target.items()})
        matched.append(found)
    return _without_dead_states(Automaton(moves, matched))


def in_order(symbols: Iterable[Hashable]) -> list[Hashable]:
    """A set's order changes from run to run, and a seeded sample must not."""
    return sorted(symbols, key=repr)


def _without_dead_states(automaton: Automaton) -> Automaton:
    def ways_to_end() -> Iterator[tuple[int, list[int]]]:
        for state, (moves, matched) in enumerate(zip(automaton.moves, automaton.matched, strict=True)):
            yield from [(state, [])] if matched else ((state, [target]) for target in moves)

    live = derivable(list(ways_to_end()))
    numbers = {state: number for number, state in enumerate(sorted({0, *live}))}
    moves = [{numbers[t]: symbols for t, symbols in automaton.moves[state].items() if t in live} for state in numbers]
    return Automaton(moves, [automaton.matched[state] for state in numbers])
