"""Runs a program one position at a time, so that feeding a word never redoes earlier columns.

The program must keep a convention. The last argument of each item that depends on the input is its position, and a body
item is either at its head's position, written the same way, or at an earlier one that a join leads to.

Positions are not depths but numbers given out in turn. So all the branches of a search share one history, and a fork
costs nothing.
"""

import math
import threading
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from dyna_lite.analysis.intervals import UNBOUNDED, Interval
from dyna_lite.analysis.types import Kind, RelationType
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.backend.relation import AppendOnlyRelation, DictRelation, OutlinedFacts, Relation
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend, Engine, Facts
from dyna_lite.syntax.tree import Call, Node, Operation, Program, Rule, walk
from dyna_lite.terms import TRUE, Functor, Term

_POSITION = Functor("$position", 1)
_POSITION_TYPE = RelationType((Kind.INTEGER,), Kind.SYMBOL, UNBOUNDED, frozenset(), frozenset({0}))
_WORD_TYPE = RelationType(
    (Kind.SYMBOL, Kind.INTEGER, Kind.INTEGER),
    Kind.REAL,
    Interval(0, math.inf),
    frozenset({(1, 2, 0), (1, 2, 1)}),
    frozenset({1, 2}),
)
# Columns of abandoned branches are dropped once the history has this many items and has doubled.
_FEW_ITEMS = 500_000


@dataclass(eq=False, repr=False)
class Column:
    position: int
    previous: "Column | None"
    items: Mapping[Functor, Relation]  # those that later columns read
    generation: int = -1  # of the history that it is in


class Stream:
    def __init__(
        self, program: Program, fixed: Facts, source: Functor, backend: Backend = "auto", limits: Limits | None = None
    ) -> None:
        """`source` is the functor of the words, whose arguments are the word, its start and its end."""
        timed = _depending_on(program, source)
        rules = tuple(_for_one_column(rule, timed) if rule.head.functor in timed else rule for rule in program.rules)
        read = {node.functor for rule in rules for node in walk(*rule.body) if isinstance(node, Call)}
        self._kept = [functor for functor in timed if _past(functor) in read]
        self._source, self._pasts = source, list(map(_past, self._kept))
        varying = [source, _POSITION, *self._pasts]
        self._engine = Engine(Program(rules), fixed, varying, backend, limits, dense=False)
        self._lock = threading.Lock()
        self._histories = {functor: AppendOnlyRelation() for functor in self._kept}
        self._positions = self._generation = self._size_when_fresh = 0

    def extend(self, previous: Column | None, word: str | None = None, weight: Term = 1.0) -> tuple[Column, Chart]:
        """A new column after a word of this weight, and its items. The first column is at 0, and has no word."""
        with self._lock:
            if previous:
                self._positions += 1
                self._remember(previous)
            position = self._positions if previous else 0
            facts = OutlinedFacts(zip(self._pasts, self._histories.values(), strict=True))
            facts[_POSITION] = DictRelation({(position,): TRUE}, _POSITION_TYPE)
            if previous and word is not None:
                facts[self._source] = DictRelation({(word, previous.position, position): weight}, _WORD_TYPE)
            facts.lone, facts.outline = (
                (_POSITION, self._source),
                tuple([each.relation_type for each in self._histories.values()]),
            )
            chart = self._engine.run(facts if previous and type(weight) is float else dict(facts))
            items = {f: chart.relations[f].detached() for f in self._kept if len(chart.relations.get(f, ()))}
            return Column(position, previous, items), chart

    def _remember(self, last: Column) -> None:
        is_crowded = sum(map(len, self._histories.values())) > max(_FEW_ITEMS, 2 * self._size_when_fresh)
        try:
            if is_crowded:
                self._forget()
            column: Column | None = last
            while column and column.generation != self._generation:
                for functor, relation in column.items.items():
                    self._histories[functor].append(relation)
                column.generation, column = self._generation, column.previous
        except BaseException:  # a Ctrl-C must not leave half a branch behind
            self._forget()
            raise
        if is_crowded:
            self._size_when_fresh = sum(map(len, self._histories.values()))

    def _forget(self) -> None:
        self._generation += 1
        self._histories = {functor: AppendOnlyRelation() for functor in self._kept}


def _past(functor: Functor) -> Functor:
    return Functor(f"$earlier {functor.name}", functor.arity)


def _depending_on(program: Program, source: Functor) -> list[Functor]:
    timed = [source]
    for functor in timed:
        for rule in program.rules:
            reads = any(isinstance(node, Call) and node.functor == functor for node in walk(*rule.body))
            if reads and rule.head.functor not in timed:
                timed.append(rule.head.functor)
    return timed


def _for_one_column(rule: Rule, timed: Collection[Functor]) -> Rule:
    now = rule.head.args[-1]

    def rewritten(node: Node) -> Node:
        if isinstance(node, Operation):
            return replace(node, args=tuple(map(rewritten, node.args)))
        if isinstance(node, Call) and node.functor in timed and node.args[-1] != now:
            return replace(node, name=_past(node.functor).name)
        return node

    rule = replace(rule, value=rule.value and rewritten(rule.value), conditions=tuple(map(rewritten, rule.conditions)))
    if any(isinstance(node, Call) and node.functor in timed for node in walk(*rule.body)):
        return rule
    return replace(rule, conditions=(Call(_POSITION.name, (now,)), *rule.conditions))
