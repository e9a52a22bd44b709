"""Evaluates any semiring: the engine finds the items and firings, and Python combines elements over them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from dyna_lite.analysis.clauses import Slot
from dyna_lite.analysis.flatten import Flattener
from dyna_lite.arithmetic import Aggregator, TooLarge, Undefined
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.forest.budget import DerivationBudget
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.support.errors import DivergenceError, DynaError, shorten
from dyna_lite.support.graphs import components
from dyna_lite.syntax.printer import show_failure, show_item, show_term
from dyna_lite.syntax.tree import Operation, Rule, Variable, as_written
from dyna_lite.tasks.programs.semirings.algebra import COUNTING, Semiring
from dyna_lite.tasks.programs.semirings.products import Product, SumsOfProducts
from dyna_lite.terms import Item, Struct, Term

_MAX_ROUNDS = 10_000

# A factor of one firing: an item that is itself a sum, or else an element.
_Factor = tuple[Item | None, Any]


class SemiringEvaluator:
    def __init__(self, sums: SumsOfProducts, semiring: Semiring, backend: Backend, limits: Limits | None) -> None:
        self._sums, self._semiring, self._limits = sums, semiring, limits
        rules = [self._as_proof(product) for product in sums.products]
        self.run: Callable[[Sequence[str] | None], Chart] = sums.runner(rules, backend, limits)
        self._places = {id(rule): self._places_in(rule, p) for rule, p in zip(rules, sums.products, strict=True)}

    def _as_proof(self, product: Product) -> Rule:
        factors = [
            factor if self._sums.is_item(factor) else Operation("is", (Variable(f"_Factor{number}$"), factor))
            for number, factor in enumerate(product.factors)
        ]
        return replace(
            product.rule, aggregator=Aggregator.OR, value=None, conditions=(*factors, *product.rule.conditions)
        )

    def _places_in(self, rule: Rule, product: Product) -> list[int | Slot]:
        """For each factor, the number of its goal in the clause, or the slot that has its value."""
        flat = Flattener(rule, self._sums.defined)
        goals = {id(item): number for number, item in enumerate(flat.items)}
        named = {variable.name: slot for slot, variable in flat.variables.items()}
        return [
            goals[id(factor)] if self._sums.is_item(factor) else named[f"_Factor{number}$"]
            for number, factor in enumerate(product.factors)
        ]

    def leaf(self, item: Item | None, value: Term) -> Any:
        if item is None:
            return self._semiring.weight(None, (), value)
        args = tuple(
            [arg if not isinstance(arg, Struct) else show_term(arg) if arg.args else arg.name for arg in item.key]
        )
        functor = as_written(item.functor)
        return self._semiring.weight(self._sums.shown_as.get(functor, functor).name, args, value)

    def _factors(self, firing: Firing) -> list[_Factor]:
        body = firing.body
        factors: list[_Factor] = []
        for place in self._places[id(firing.clause.rule)]:
            if isinstance(place, Slot):
                factors.append((None, self.leaf(None, firing.slots[place.number])))
            elif as_written(body[place].functor) in self._sums.summed:
                factors.append((body[place], None))
            else:
                factors.append((None, self.leaf(body[place], firing.slots[firing.clause.goals[place].value.number])))
        return factors

    def values(self, chart: Chart, roots: Iterable[Item]) -> dict[Item, Any]:
        """Of these items and all below them. Whatever they do not use is never evaluated."""
        budget, semiring = DerivationBudget(self._limits), self._semiring
        edges: dict[Item, list[list[_Factor]]] = {}
        needs: dict[Item, list[Item]] = {}
        stack = list(roots)
        while stack:
            if (item := stack.pop()) not in edges:
                edges[item] = list(map(self._factors, chart.firings(item)))
                budget.spend(len(edges[item]), item)
                needs[item] = [below for edge in edges[item] for below, _ in edge if below]
                stack += needs[item]
        values = dict.fromkeys(edges, semiring.zero)

        def total(item: Item) -> Any:
            budget.spend(0, item)
            terms = (reduce(semiring.times, [values[b] if b else leaf for b, leaf in edge]) for edge in edges[item])
            return reduce(semiring.plus, terms, semiring.zero)

        for part in components(needs):
            is_cycle = bool(part[1:]) or part[0] in needs[part[0]]
            try:
                if not is_cycle:
                    values[part[0]] = total(part[0])
                elif semiring is COUNTING:
                    values |= dict.fromkeys(part, math.inf)
                else:
                    _iterate(part, values, total)
            except Undefined as error:
                if is_cycle and isinstance(error, TooLarge):
                    cause = "diverges in this semiring: it grows without bound"
                    raise DivergenceError(f"{shorten(show_item(part[0]))} {cause}") from None
                raise DynaError(show_failure(error, part[0])) from None
        return values


def _iterate(cycle: list[Item], values: dict[Item, Any], total: Callable[[Item], Any]) -> None:
    for _ in range(_MAX_ROUNDS):
        changed = None
        for item in reversed(cycle):
            old, values[item] = values[item], total(item)
            changed = item if values[item] != old else changed
        if changed is None:
            return
    raise DivergenceError(
        f"{shorten(show_item(cycle[0]))} diverges in this semiring: its cycle has not settled in {_MAX_ROUNDS:,} rounds"
    )
