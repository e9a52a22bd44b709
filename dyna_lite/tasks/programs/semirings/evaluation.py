"""Evaluates the semirings whose elements are not the engine's own numbers, each in the fastest exact way."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from dyna_lite import arithmetic
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DivergenceError, DynaError
from dyna_lite.syntax.reader import read_pattern
from dyna_lite.syntax.tree import Call, Literal, Node, Operation, Program, Rule, with_named_wildcards
from dyna_lite.tasks.programs.semirings.algebra import COUNTING, Semiring, best_of
from dyna_lite.tasks.programs.semirings.forest import SemiringEvaluator
from dyna_lite.tasks.programs.semirings.products import Product, SumsOfProducts
from dyna_lite.terms import Item, Term
from dyna_lite.transform.bodies import multiplied
from dyna_lite.transform.semirings import for_any_values

Words = Sequence[str] | None
Results = tuple[Chart, dict[Item, Any]]
Evaluator = Callable[[Words, Sequence[Call]], Results]

_ONE = Literal(1)


def evaluator(
    program: Program,
    grammar: Grammar | None,
    has_sentence: bool,
    semiring: str | Semiring,
    k: int,
    features: tuple[str, ...],
    backend: Backend,
    limits: Limits | None,
    queries: Sequence[Call],
) -> Evaluator:
    """A queried item that is not one of the program's sums keeps its own value."""
    as_weights, drops_zeros = semiring in ("entropy", "expectation"), isinstance(semiring, str)

    def sums_of(rules: Program) -> SumsOfProducts:
        return SumsOfProducts(rules, grammar, has_sentence, as_weights, drops_zeros, queries)

    if semiring == "counting":  # whose values are numbers, unless they are infinite
        return _Counting(sums_of(program), lambda: sums_of(for_any_values(program)), backend, limits)
    sums = sums_of(for_any_values(program))
    if semiring in ("entropy", "expectation"):
        return _Moments(sums, semiring == "entropy", list(map(read_pattern, features)), backend, limits)
    if not isinstance(semiring, Semiring):
        if sums.source.product.isalpha():
            raise DynaError(f"k-best needs a program whose product is * or +, not {sums.source.product}")
        semiring = best_of(k, sums.source.product != "+", sums.source.aggregator is Aggregator.MIN)
    return _OverForest(sums, semiring, backend, limits)


def _matches(chart: Chart, patterns: Sequence[Call]) -> dict[Item, Any]:
    return {item: value for pattern in patterns for item, value in chart.query(pattern).items()}


class _OverForest:
    def __init__(self, sums: SumsOfProducts, semiring: Semiring, backend: Backend, limits: Limits | None) -> None:
        self.summed, self._forest = sums.summed, SemiringEvaluator(sums, semiring, backend, limits)

    def __call__(self, words: Words, patterns: Sequence[Call]) -> Results:
        chart = self._forest.run(words)
        found = _matches(chart, patterns)
        values = self._forest.values(chart, [item for item in found if item.functor in self.summed])
        return chart, {item: values.get(item, value) for item, value in found.items()}


class _Counting:
    """Integer sums on the engine; the forest is needed only to tell which items a cycle makes infinite."""

    def __init__(
        self, sums: SumsOfProducts, plain_sums: Callable[[], SumsOfProducts], backend: Backend, limits: Limits | None
    ) -> None:
        self._sums, self._plain_sums, self._options = sums, plain_sums, (backend, limits)
        self._run = sums.runner(map(self._counting, sums.products), backend, limits)

    def _counting(self, product: Product) -> Rule:
        leaves = [factor for factor in product.factors if not self._sums.is_sum(factor)]
        value = multiplied(list(filter(self._sums.is_sum, product.factors)), "*") or _ONE
        return replace(product.rule, value=value, conditions=(*leaves, *product.rule.conditions))

    @cached_property
    def _over_forest(self) -> _OverForest:
        return _OverForest(self._plain_sums(), COUNTING, *self._options)

    def __call__(self, words: Words, patterns: Sequence[Call]) -> Results:
        try:
            chart = self._run(words)
            return chart, _matches(chart, patterns)
        except DivergenceError:
            chart, found = self._over_forest(words, patterns)
        summed = self._over_forest.summed
        return chart, {i: "infinite" if i.functor in summed and v == math.inf else v for i, v in found.items()}


class _Moments:
    """The expectation semiring as two real programs: each sum, and beside it the sum of weight times feature.

    For entropy, a leaf's feature is minus the log of its weight.
    """

    def __init__(
        self, sums: SumsOfProducts, is_entropy: bool, features: list[Call], backend: Backend, limits: Limits | None
    ) -> None:
        self._sums, self._is_entropy, self._features = sums, is_entropy, features
        factors = (factor for product in sums.products for factor in product.factors if not sums.is_sum(factor))
        leaves = {self._shown(factor).functor for factor in factors if isinstance(factor, Call)}
        if unused := [feature for feature in features if feature.functor not in leaves]:
            raise DynaError(f"no fact of {unused[0].functor} is a factor in this program", unused[0].position)
        moments = (rule for product in sums.products for rule in self._moment_rules(product))
        rules = [*(product.rule for product in sums.products), *moments]
        self._run = sums.runner(rules, backend, limits, map(_moment, sums.queries))

    def _shown(self, item: Call) -> Call:
        return Call(self._sums.shown_as.get(item.functor, item.functor).name, item.args)

    def _moment_rules(self, product: Product) -> Iterator[Rule]:
        rule, factors = product

        def moment(place: int, factor: Node, *conditions: Node) -> Rule:
            value = multiplied([*factors[:place], factor, *factors[place + 1 :]], "*")
            return Rule(
                _moment(rule.head), Aggregator.SUM, value, (*rule.conditions, *conditions), position=rule.position
            )

        for place, factor in enumerate(factors):
            if isinstance(factor, Call) and self._sums.is_sum(factor):
                yield moment(place, _moment(factor))
            elif self._is_entropy:
                surprise = Operation("-", (Call("log", (factor,)),))
                yield moment(place, Operation("*", (factor, surprise)), Operation("!=", (factor, Literal(0))))
            elif isinstance(factor, Call) and self._sums.is_item(factor) and not self._features:
                yield moment(place, factor)
            elif isinstance(factor, Call) and self._sums.is_item(factor):
                name = f"$feature {factor.name}"
                yield moment(place, factor, Call(name, factor.args))
                for feature in self._features:
                    if feature.functor == self._shown(factor).functor:
                        args = with_named_wildcards(Rule(feature, Aggregator.OR, None)).head.args
                        yield Rule(Call(name, args), Aggregator.OR, None, (Call(factor.name, args),))

    def __call__(self, words: Words, patterns: Sequence[Call]) -> Results:
        chart = self._run(words)
        found = _matches(chart, patterns)
        moments = {Item(p.functor, i.key): v for p in patterns for i, v in chart.query(_moment(p)).items()}
        summed = self._sums.summed
        return chart, {i: self._pair(v, moments.get(i, 0)) if i.functor in summed else v for i, v in found.items()}

    def _pair(self, weight: Term, moment: Term) -> dict[str, Any]:
        mean = arithmetic.divide(moment, weight) if weight else math.nan
        if self._is_entropy:
            return {"weight": weight, "entropy": max(float(mean) + arithmetic.log(weight), 0.0) if weight else mean}
        return {"weight": weight, "expectation": mean}


def _moment(item: Call) -> Call:
    return Call(f"$moment {item.name}", item.args)
