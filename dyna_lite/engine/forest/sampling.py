"""Draws derivations of a `+=` or `log+=` item, each with probability in proportion to its weight."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, repeat
from random import Random
from typing import NamedTuple

from dyna_lite import arithmetic
from dyna_lite.analysis.clauses import Apply, Constant, Expression, Slot, evaluate, slots
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.forest.budget import DerivationBudget
from dyna_lite.engine.forest.derivations import BackPointers, Derivation, Forest
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.run.chart import Chart
from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.syntax.printer import show_item, show_term
from dyna_lite.terms import Item, Term

_LARGEST_POWER = 64


class _Draw(NamedTuple):
    """One product out of a firing's value. In `formula`, slot n is the weight of the derivation of tail n."""

    item: Item
    firing: Firing
    formula: Expression
    tails: list[tuple[Item, bool]]  # each with whether its value is a log
    filling: list[Slot]


class DerivationSampler:
    def __init__(self, chart: Chart, limits: Limits | None = None) -> None:
        self._chart, self._budget = chart, DerivationBudget(limits)
        self._forest = forest = Forest(chart)
        self._pointers = BackPointers(chart, lambda firing: forest.operands(firing).values())
        self._tables: dict[Item, tuple[list[Firing], list[float]]] = {}  # firings, and their running totals

    def derivations(self, item: Item, rng: Random) -> Iterator[Derivation]:
        """Independent draws, without end. There are none of an item that has no value, or no weight."""
        value, aggregator = self._chart.value(item), self._forest.aggregator(item)
        if value is None:
            return iter(())
        if aggregator is None:
            return repeat(Derivation(item, value, None))
        if aggregator not in (Aggregator.SUM, Aggregator.LOG_SUM, Aggregator.EQUAL, Aggregator.LAST):
            raise DynaError(f"only += and log+= weigh derivations, and {item.functor} is defined with {aggregator}")
        is_log = aggregator is Aggregator.LOG_SUM
        if value == (-math.inf if is_log else 0):
            return iter(())
        return (self._derivation(item, is_log, rng) for _ in repeat(None))

    def _derivation(self, root: Item, is_log: bool, rng: Random) -> Derivation:
        draws: list[_Draw] = []
        stack = [(root, is_log)]
        while stack:
            item, is_log = stack.pop()
            if item not in self._tables:
                self._tables[item] = self._table(item, is_log)
            self._budget.spend(1, root)
            firings, bounds = self._tables[item]
            draws.append(self._draw(item, firings[_pick(bounds, rng)], is_log, rng))
            stack += reversed(draws[-1].tails)
        built: list[Derivation] = []
        for item, firing, formula, tails, filling in reversed(draws):
            children = tuple([built.pop() for _ in tails])
            value = evaluate(formula, [child.value for child in children])
            built.append(Derivation(item, value, firing if firing.clause.rule else None, children, tuple(filling)))
        self._budget.release(len(draws))
        return built[0]

    def _table(self, item: Item, is_log: bool) -> tuple[list[Firing], list[float]]:
        if self._forest.aggregator(item) in (Aggregator.EQUAL, Aggregator.LAST) and (
            only := self._pointers.firing(item)
        ):
            return [only], [1.0]
        firings = self._forest.firings(item)
        self._budget.spend(len(firings), item)
        for firing in firings:
            value = firing.value
            if not isinstance(value, arithmetic.NUMBER_TYPES) or value == math.inf or (value < 0 and not is_log):
                cause = f"cannot sample {shorten(show_item(item))}: {show_term(value)} is contributed to it"
                position = firing.clause.rule.position if firing.clause.rule else None
                raise DynaError(f"{cause}, and a weight must be finite and not negative", position)
        return firings, _bounds([firing.value for firing in firings], is_log)

    def _draw(self, item: Item, firing: Firing, is_log: bool, rng: Random) -> _Draw:
        operands = {s: each for s, each in self._forest.operands(firing).items() if self._forest.aggregator(each)}
        draw = _Draw(item, firing, Constant(firing.value), [], [])
        return draw._replace(formula=self._product(self._forest.formula(firing.clause), is_log, draw, operands, rng))

    def _product(
        self, formula: Expression, is_log: bool, draw: _Draw, operands: Mapping[Slot, Item], rng: Random
    ) -> Expression:
        """Choose one term of each sum. What is not a sum of products counts at its value."""
        values = draw.firing.slots

        def below(part: Expression, is_log: bool = is_log) -> Expression:
            return self._product(part, is_log, draw, operands, rng)

        match formula:
            case Slot() if formula in operands:
                if self._forest.aggregator(operands[formula]) in (
                    Aggregator.LOG_SUM if is_log else Aggregator.SUM,
                    Aggregator.EQUAL,
                    Aggregator.LAST,
                ):
                    draw.tails.append((operands[formula], is_log))
                    draw.filling.append(formula)
                    return Slot(len(draw.tails) - 1)
            case Apply(operator, args) if not operands.keys().isdisjoint(slots(formula)):
                if operator == ("+" if is_log else "*"):
                    return Apply(operator, tuple(map(below, args)))
                if operator == ("log" if is_log else "exp"):
                    return Apply(operator, (below(args[0], not is_log),))
                last = evaluate(args[-1], values)
                if operator == ("-" if is_log else "/"):
                    return Apply(operator, (below(args[0]), Constant(last)))
                if operator == "**" and not is_log and type(last) is int and 0 < last <= _LARGEST_POWER:
                    product = below(args[0])
                    for _ in range(last - 1):
                        product = Apply("*", (product, below(args[0])))
                    return product
                if operator == "+" and all(arithmetic.number(evaluate(arg, values)) >= 0 for arg in args):
                    return below(args[_pick(_bounds([evaluate(arg, values) for arg in args], False), rng)])
        return Constant(evaluate(formula, values))


def _bounds(weights: Sequence[Term], are_logs: bool) -> list[float]:
    """Running totals, scaled so that weights beyond the range of floats keep their proportions."""
    logs = [float(arithmetic.number(weight)) if are_logs else arithmetic.log(weight) for weight in weights]
    largest = max(logs)
    return list(accumulate(math.exp(log - largest) for log in logs))


def _pick(bounds: Sequence[float], rng: Random) -> int:
    return bisect_right(bounds, rng.random() * bounds[-1], hi=len(bounds) - 1)
