"""Finds what the columns and values of each relation can hold, by measuring facts and inferring through clauses."""

import operator
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from enum import Flag, auto
from functools import reduce
from itertools import permutations
from typing import Any

from dyna_lite.analysis.clauses import (
    Apply,
    Clause,
    Condition,
    Constant,
    Equation,
    Expression,
    Slot,
    Structure,
    slots,
)
from dyna_lite.analysis.difference_constraints import DifferenceConstraints
from dyna_lite.analysis.intervals import UNBOUNDED, Interval, aggregated, around, result_interval
from dyna_lite.analysis.lower import Stratum
from dyna_lite.arithmetic import COMPARISONS, NUMBER_TYPES, ROUNDINGS, Aggregator
from dyna_lite.terms import FALSE, Functor, Key, Term


class Kind(Flag):
    INTEGER = auto()
    REAL = auto()
    FALSE = auto()
    SYMBOL = auto()  # any other atom, string or compound term
    NUMBER = INTEGER | REAL
    ANY = INTEGER | REAL | FALSE | SYMBOL


NOTHING = Kind(0)
_KIND_OF_TYPE = {int: Kind.INTEGER, float: Kind.REAL, Decimal: Kind.REAL}


@dataclass(frozen=True)
class RelationType:
    """Describes a relation by the kinds of its columns and values, and by which columns exceed which."""

    columns: tuple[Kind, ...]
    value: Kind
    bounds: Interval
    gaps: frozenset[tuple[int, int, int]]  # (a, b, gap): column b less column a is at least gap, 0 or 1
    unique: frozenset[int] = frozenset()  # integer columns in which no value was seen twice; a guide to planning only

    def join(self, other: "RelationType") -> "RelationType":
        columns = tuple(map(operator.or_, self.columns, other.columns))
        return RelationType(columns, self.value | other.value, self.bounds.hull(other.bounds), self.gaps & other.gaps)


def kind_of(terms: Collection[Term]) -> Kind:
    kind = reduce(operator.or_, (_KIND_OF_TYPE.get(each, Kind.SYMBOL) for each in set(map(type, terms))), NOTHING)
    return kind | Kind.FALSE if Kind.SYMBOL in kind and FALSE in terms else kind


def measure(table: Mapping[Key, Term]) -> RelationType | None:
    """None for an empty table."""
    if not table:
        return None
    columns: list[Any] = list(zip(*table, strict=True))
    values: list[Any] = list(table.values())
    kinds, value = tuple(map(kind_of, columns)), kind_of(values)
    whole = [number for number, kind in enumerate(kinds) if kind == Kind.INTEGER]
    gaps = _gaps((a, b, min(map(operator.sub, columns[b], columns[a]))) for a, b in permutations(whole, 2))
    bounds = around(min(values), max(values)) if value in Kind.NUMBER else UNBOUNDED
    return RelationType(kinds, value, bounds, gaps, frozenset(c for c in whole if len(set(columns[c])) == len(table)))


def _gaps(least: Iterable[tuple[int, int, float]]) -> frozenset[tuple[int, int, int]]:
    return frozenset((a, b, gap) for a, b, found in least for gap in (0, 1) if found >= gap)


class ClauseTypes:
    """Records what holds of a clause's slots whenever it fires."""

    def __init__(self, clause: Clause, relation_types: Mapping[Functor, RelationType]) -> None:
        self.clause = clause
        self.kinds = [Kind.ANY] * clause.size
        self._bounds: dict[Slot, Interval] = {}
        self._keys = clause.key_slots()
        for goal in clause.goals:
            relation_type = relation_types[goal.functor]
            self._bounds[goal.value] = relation_type.bounds
            for operand, kind in zip(
                (*goal.args, goal.value), (*relation_type.columns, relation_type.value), strict=True
            ):
                self._narrow(operand, kind)
        before = None
        while before != self.kinds:
            before = self.kinds.copy()
            self._narrow_by_constraints()
        self.differences = self._differences(relation_types)

    def _narrow(self, operand: Expression, kind: Kind) -> None:
        if isinstance(operand, Slot):
            self.kinds[operand.number] &= kind

    def _narrow_by_constraints(self) -> None:
        for constraint in self.clause.constraints:
            match constraint:
                case Structure(term):
                    self._narrow(term, Kind.SYMBOL)
                case Condition(Apply("number", (operand,))):
                    self._narrow(operand, Kind.NUMBER)
                case Equation(target, expression):
                    kind = self.kind(expression)
                    if target in self._keys:  # a whole real becomes an integer there
                        kind |= Kind.INTEGER if Kind.REAL in kind else NOTHING
                    elif kind & Kind.NUMBER and self._is_set_twice(target):  # 2 equals 2.0
                        kind |= Kind.NUMBER
                    self._narrow(target, kind)
                    if isinstance(target, Slot):
                        self._bounds[target] = self.bounds(expression)

    def _is_set_twice(self, target: Expression) -> bool:
        return sum(isinstance(each, Equation) and each.target == target for each in self.clause.constraints) > 1

    def kind(self, expression: Expression) -> Kind:
        match expression:
            case Slot(number):
                return self.kinds[number]
            case Constant(value):
                return kind_of((value,))
            case Apply(name, _) if name in (*COMPARISONS, "number", "divides", "or", "precedes"):
                return Kind.FALSE | Kind.SYMBOL
            case Apply(name, _) if name in (*ROUNDINGS, "len"):
                return Kind.INTEGER
            case Apply("concat", _):
                return Kind.SYMBOL
            case Apply("/" | "exp" | "log" | "sqrt", _):
                return Kind.REAL
            case Apply(name, args):
                # An operand that is no number is an error when the rule fires; any kind will do for it here.
                kinds = [self.kind(arg) & Kind.NUMBER or Kind.INTEGER for arg in args]
                if name in ("min", "max"):
                    return kinds[0] | kinds[1]
                real = any(Kind.REAL in kind for kind in kinds) or (name == "**" and self.bounds(args[1]).low < 0)
                whole = all(Kind.INTEGER in kind for kind in kinds)
                return (Kind.REAL if real else NOTHING) | (Kind.INTEGER if whole else NOTHING)

    def bounds(self, expression: Expression) -> Interval:
        match expression:
            case Slot():
                return self._bounds.get(expression, UNBOUNDED)
            case Constant(value):
                return around(value, value) if isinstance(value, NUMBER_TYPES) else UNBOUNDED
            case Apply(name, args):
                return result_interval(name, [self.bounds(arg) for arg in args])

    def are_integers(self, *expressions: Expression) -> bool:
        return all(self.kind(each) == Kind.INTEGER for each in (*expressions, *slots(*expressions)))

    def _differences(self, relation_types: Mapping[Functor, RelationType]) -> DifferenceConstraints:
        known = DifferenceConstraints()
        for goal in self.clause.goals:
            for a, b, gap in sorted(relation_types[goal.functor].gaps):
                known = known.assuming(goal.args[a], goal.args[b], gap)
        for constraint in self.clause.constraints:
            match constraint:
                case Equation(left, right) | Condition(Apply("==", (left, right))) if self.are_integers(left, right):
                    known = known.equating([left], [right])
                case Condition(Apply("<" | "<=" | ">" | ">=" as test, args)) if self.are_integers(*args):
                    low, high = args if "<" in test else args[::-1]
                    known = known.assuming(low, high, 0 if "=" in test else 1)
        return known

    @property
    def can_fire(self) -> bool:
        is_barred = Condition(Constant(FALSE)) in self.clause.constraints
        return self.differences.possible and all(self.kinds) and not is_barred

    def head_type(self) -> RelationType:
        clause = self.clause
        columns = tuple(map(self.kind, clause.args))
        whole = [number for number, kind in enumerate(columns) if kind == Kind.INTEGER]
        gaps = _gaps((a, b, self.differences.gap(clause.args[a], clause.args[b])) for a, b in permutations(whole, 2))
        value = self.kind(clause.value)
        if clause.aggregator is Aggregator.LOG_SUM:
            value = Kind.REAL
        elif clause.aggregator.is_numeric:
            value = value & Kind.NUMBER or Kind.INTEGER
        return RelationType(columns, value, aggregated(clause.aggregator, self.bounds(clause.value)), gaps)


def infer(
    stratum: Stratum, inputs: Mapping[Functor, RelationType]
) -> tuple[dict[Functor, RelationType], list[ClauseTypes]]:
    """The type of every relation that can have an item, and the clauses that can fire."""
    relation_types = dict(inputs)
    while True:
        before = relation_types.copy()
        live = []
        for clause in stratum.clauses:
            if all(goal.functor in relation_types for goal in clause.goals):
                typed = ClauseTypes(clause, relation_types)
                if typed.can_fire:
                    live.append(typed)
                    head = typed.head_type()
                    relation_types[clause.head] = relation_types.get(clause.head, head).join(head)
        if relation_types == before:
            return relation_types, live
