"""Finds the places in a functor's arguments that a demand can fix, and what is known of the values there."""

import math
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache

from dyna_lite.analysis.input_schema import WORD
from dyna_lite.analysis.safety import close, open_columns
from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.graphs import derivable
from dyna_lite.syntax.tree import Call, Literal, Node, Operation, Rule, Variable
from dyna_lite.terms import Functor
from dyna_lite.transform.bodies import is_closed
from dyna_lite.transform.nodes import offset, structure, variables

Place = tuple[int, ...]  # an argument, then a part of it, and so on


class Templates:
    """Where every use of a functor has the same compound term, as in `phrase(X/Needed,I,J)`, its parts are places."""

    def __init__(self, analysis: StaticAnalysis, rules: Sequence[Rule]) -> None:
        self._analysis, self._rules = analysis, rules
        uses: defaultdict[Functor, list[Call]] = defaultdict(list)
        for rule in rules:
            for item in (rule.head, *analysis.flat(rule).items):
                uses[item.functor].append(item)
        self._places = {f: list(self._shared([item.args for item in items], ())) for f, items in uses.items()}
        self._limits = cache(self._find_limits)

    def _shared(self, rows: list[tuple[Node, ...]], above: Place) -> Iterator[Place]:
        for number, column in enumerate(zip(*rows, strict=True)):
            shapes = [shape for node in column if (shape := structure(node, self._analysis.defined)) and shape[1]]
            if len(shapes) == len(column) and len({functor for functor, _ in shapes}) == 1:
                yield from self._shared([args for _, args in shapes], (*above, number))
            else:
                yield (*above, number)

    def places(self, functor: Functor) -> list[Place]:
        return self._places[functor]

    def terms(self, item: Call) -> list[Node]:
        """What stands in each place."""
        found = []
        for first, *rest in self._places[item.functor]:
            node = item.args[first]
            for number in rest:
                shape = structure(node, self._analysis.defined)
                assert shape
                node = shape[1][number]
            found.append(node)
        return found

    def limit(self, functor: Functor, place: int, sign: int) -> int | None:
        """No item has a number in this place below the limit (`sign` 1), or above it (`sign` -1)."""
        found = self._limits(sign).get((functor, place), -math.inf)
        return sign * math.floor(found) if math.isfinite(found) else None

    def _find_limits(self, sign: int) -> dict[tuple[Functor, int], float]:
        least = {(f, n): math.inf for f in self._analysis.rules for n in range(len(self._places.get(f, ())))}
        if WORD not in self._analysis.rules and sign > 0 and len(self._places.get(WORD, ())) == WORD.arity:
            least |= {(WORD, 1): 0, (WORD, 2): 0}
        rules = [
            (rule, self._analysis.flat(rule).items) for rule in self._rules if rule.head.functor in self._analysis.rules
        ]
        patience = len(least) + 2
        while True:
            before, patience = least.copy(), patience - 1
            for rule, items in rules:
                floors: defaultdict[str, float] = defaultdict(lambda: -math.inf)
                for name, side, other, _ in comparisons(rule.conditions):
                    if side == sign and isinstance(other, Literal) and isinstance(other.value, int):
                        floors[name] = max(floors[name], sign * other.value)
                for item in items:
                    for number, term in enumerate(self.terms(item)):
                        if form := offset(term):
                            floor = least.get((item.functor, number), -math.inf) - sign * form[1]
                            floors[form[0]] = max(floors[form[0]], floor)
                for number, term in enumerate(self.terms(rule.head)):
                    if form := offset(term):
                        floor = floors[form[0]] + sign * form[1]
                    else:
                        floor = (
                            sign * term.value
                            if isinstance(term, Literal) and isinstance(term.value, int)
                            else -math.inf
                        )
                    if floor < least[rule.head.functor, number]:
                        least[rule.head.functor, number] = floor if patience > 0 else -math.inf
            if least == before:
                return least


def comparisons(conditions: Iterable[Node]) -> Iterator[tuple[str, int, Node, bool]]:
    """A variable, 1 if it is held above the other side and -1 if below, that side, and whether strictly."""
    for condition in conditions:
        if isinstance(condition, Operation) and condition.operator in ("<", "<=", ">", ">="):
            low, high = condition.args if "<" in condition.operator else condition.args[::-1]
            for node, side, other in ((high, 1, low), (low, -1, high)):
                if isinstance(node, Variable):
                    yield node.name, side, other, "=" not in condition.operator


def demand_driven(analysis: StaticAnalysis, functors: Collection[Functor]) -> dict[Functor, bool]:
    """For each functor that leaves a variable open, whether the demand is to give it its value.

    Otherwise it goes on ranging over what the other rules give. That stops being useful where it is an error, where
    the other rules give nothing, or where they build new terms or numbers for that argument without end.
    """
    found = {}
    has_items = _having_items(analysis)
    for functor in functors:
        rules = analysis.rules[functor]
        if open_rules := [rule for rule in rules if not is_closed(rule, analysis)]:
            opened = [set(open_columns(analysis.flat(rule))) for rule in rules]
            ranged = set().union(*opened) - set.intersection(*opened)
            try:
                for rule, columns in zip(rules, opened, strict=True):
                    close(analysis.flat(rule), sorted(columns & ranged))
            except DynaError:
                found[functor] = True
                continue
            found[functor] = functor not in has_items or _builds_in(functor, ranged, analysis)
            if found[functor]:
                cause = f"the variables that {functor} leaves open now stand for whatever the query asks about"
                warnings.warn(DynaWarning(cause, open_rules[0].position), stacklevel=4)
    return found


def _having_items(analysis: StaticAnalysis) -> Collection[object]:
    edges: list[tuple[object, list[object]]] = [
        (functor, []) for functor in (*analysis.inputs, *analysis.rules.keys() - analysis.derived)
    ]
    for functor in analysis.derived:
        for flat in map(analysis.flat, analysis.rules[functor]):
            reads: list[object] = [goal.functor for goal in flat.goals]
            opened = open_columns(flat)
            edges.append((functor, [*reads, *((functor, column) for column in opened)]))
            edges += [((functor, column), reads) for column in range(functor.arity) if column not in opened]
    return derivable(edges)


def _builds_in(functor: Functor, columns: Collection[int], analysis: StaticAnalysis) -> bool:
    """Whether a recursive rule has arithmetic in one of these columns, or builds a term there of open variables."""
    cycle = analysis.cycle(functor)
    for rule in analysis.rules[functor]:
        flat = analysis.flat(rule)
        if any(item.functor in cycle for item in flat.items):
            own = [
                item.args[column] for item in (rule.head, *flat.items) if item.functor == functor for column in columns
            ]
            if any((form := offset(arg)) and form[1] for arg in own):
                return True
            if any(not isinstance(arg := rule.head.args[c], Variable) and variables(arg) for c in open_columns(flat)):
                return True
    return False
