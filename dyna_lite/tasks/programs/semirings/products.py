"""Takes a semiring program apart into sums of products, over leaves that are facts or numbers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from dyna_lite.analysis.flatten import is_built_in
from dyna_lite.analysis.input_schema import (
    BINARY_RULE,
    EMPTY_RULE,
    RULE_FUNCTORS,
    UNARY_RULE,
    InputSchema,
    input_schema_of,
)
from dyna_lite.analysis.lower import lower
from dyna_lite.analysis.rewriting.demand import asking
from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.facts import FactEncoder
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.library import library_program, own_program
from dyna_lite.syntax.tree import Call, Literal, Node, Operation, Program, Rule, Variable, with_named_wildcards
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.terms import Functor, Number
from dyna_lite.transform.bodies import factors_of
from dyna_lite.transform.inputs import separate_facts
from dyna_lite.transform.semirings import (
    BOOLEAN,
    SEMIRINGS,
    may_be_zero,
    semiring_of,
    unsummed_functors,
    with_semiring,
    zero_of,
)


class Product(NamedTuple):
    rule: Rule
    factors: list[Node]


class SumsOfProducts:
    """With `as_weights` the leaves are plain weights; otherwise they stay in the program's own scale.

    A grammar's unary and empty rules are absorbed by rules of the program, not beforehand, so that each of its
    trees is one derivation. With `drops_zeros`, a derivation with a leaf of weight zero is none.
    """

    def __init__(
        self,
        program: Program,
        grammar: Grammar | None,
        has_sentence: bool,
        as_weights: bool,
        drops_zeros: bool,
        queries: Sequence[Call] = (),
    ) -> None:
        self.source, self.queries = semiring_of(program), queries
        summing = with_semiring(program, SEMIRINGS["inside"], convert=as_weights)
        schema = input_schema_of(summing if as_weights or self.source == BOOLEAN else program)
        self._encoder = FactEncoder(_with_every_rule(schema), grammar)
        if not has_sentence:
            self._encoder.without_sentences()
        zero = (0 if as_weights or self.source == BOOLEAN else zero_of(program)) if drops_zeros else None
        outside = unsummed_functors(program)
        fixed = {f: {key: v for key, v in table.items() if v != zero} for f, table in self._encoder.fixed.items()}
        rules = tuple(_with_repeats_apart(summing.rules))
        self.shown_as: dict[Functor, Functor] = {}
        self._absorbs_empty_rules = False
        if grammar and not schema.whole_lists:
            self.shown_as = {_hidden(functor): functor for functor in RULE_FUNCTORS}
            self._absorbs_empty_rules = bool(fixed[EMPTY_RULE]) and not _keeps_empty(schema)
            fixed = {_hidden(f) if f in RULE_FUNCTORS else f: table for f, table in fixed.items()}
            rules = (*_conversion(schema), *rules)
        self.defined = lower(asking(Program(rules), queries), [*fixed, *self._encoder.varying]).defined
        summed = {rule.head.functor for rule in rules if rule.aggregator is Aggregator.SUM} - outside
        rest, tables, origins = separate_facts(Program(rules), fixed, summed, self.defined)
        self.shown_as |= origins
        tables = {f: {key: v for key, v in table.items() if v != zero} for f, table in tables.items()}
        self._fixed = {**{f: table for f, table in fixed.items() if f not in origins.values()}, **tables}
        self.others = [rule for rule in rest.rules if rule.head.functor not in summed]
        sums = [with_named_wildcards(rule) for rule in rest.rules if rule.head.functor in summed]
        self.products = [Product(rule, factors_of(rule.value, "*", self.defined)) for rule in sums if rule.value]
        self.summed = {rule.head.functor for rule in sums}
        if zero is not None:
            analysis = StaticAnalysis(rest)
            self.products = [self._without_zeros(product, zero, analysis) for product in self.products]

    def _without_zeros(self, product: Product, zero: Number, analysis: StaticAnalysis) -> Product:
        tests = [
            Operation("!=", (factor, Literal(zero)))
            for factor in product.factors
            if not (self.is_sum(factor) or (isinstance(factor, Call) and factor.functor in self._fixed))
            and may_be_zero(factor, zero, analysis)
        ]
        return product._replace(rule=replace(product.rule, conditions=(*product.rule.conditions, *tests)))

    def is_item(self, factor: Node) -> bool:
        return isinstance(factor, Call) and (factor.functor in self.defined or not is_built_in(factor))

    def is_sum(self, factor: Node) -> bool:
        return isinstance(factor, Call) and factor.functor in self.summed

    def runner(
        self, rules: Iterable[Rule], backend: Backend, limits: Limits | None, more_queries: Iterable[Call] = ()
    ) -> Callable[[Sequence[str] | None], Chart]:
        """Runs these rules in place of the sums."""
        program = asking(Program((*self.others, *rules)), [*self.queries, *more_queries])
        prepared = PreparedProgram(program, self._encoder.with_fixed(self._fixed), backend, limits)

        def run(words: Sequence[str] | None) -> Chart:
            if words is not None and not words and self._absorbs_empty_rules:
                raise DynaError("in this semiring the empty sentence needs a program that reads empty/1")
            return prepared.run(words)

        return run


def _with_repeats_apart(rules: Iterable[Rule]) -> Iterator[Rule]:
    """A second fact for one item gets an idle condition, so that it stays a rule and is not added to the first."""
    seen = set()
    for rule in rules:
        if rule.aggregator is Aggregator.SUM and not rule.conditions and rule.head in seen:
            rule = replace(rule, conditions=(Operation("is", (Variable("_"), Literal(0))),))
        seen.add(rule.head)
        yield rule


def _hidden(functor: Functor) -> Functor:
    return Functor(f"$grammar {functor.name}", functor.arity)


def _keeps_empty(schema: InputSchema) -> bool:
    return schema.is_given(UNARY_RULE) and schema.is_given(EMPTY_RULE)


def _with_every_rule(schema: InputSchema) -> InputSchema:
    reads, defined = schema.reads | set(RULE_FUNCTORS), schema.defined - set(RULE_FUNCTORS)
    return replace(schema, reads=reads, defined=defined, bare_words=True)


def _conversion(schema: InputSchema) -> list[Rule]:
    """The rules of the normal-form program, under hidden names, and rules that give the program what it reads."""
    lexical, binary = ("rewrite", "rewrite") if schema.is_given(UNARY_RULE) else ("lexical", "binary")
    is_listed = not schema.bare_words and 1 in schema.list_lengths
    copies = [
        f"rewrite(X,{'[W]' if is_listed else 'W'}) += {lexical}(X,W).",
        f"rewrite(X,{'Y,Z' if BINARY_RULE in schema.reads else '[Y,Z]'}) += {binary}(X,Y,Z).",
    ]
    if _keeps_empty(schema):
        copies += ["unary(X,Y) += unary(X,Y).", "empty(X) += empty(X)."]
    elif schema.is_given(UNARY_RULE):
        copies.append("unary(X,Y) += step(X,Y).")

    def hide(node: Node) -> Node:
        if isinstance(node, Operation):
            return Operation(node.operator, tuple(map(hide, node.args)))
        return Call(_hidden(node.functor).name, node.args) if isinstance(node, Call) else node

    absorbing = [] if _keeps_empty(schema) else library_program("normal-form").rules
    rules = [
        Rule(Call(_hidden(rule.head.functor).name, rule.head.args), Aggregator.SUM, rule.value and hide(rule.value))
        for rule in absorbing
        if rule.head.name in ("null", "step", lexical, binary)
    ]
    return rules + [
        Rule(r.head, Aggregator.SUM, r.value and hide(r.value)) for r in own_program(" ".join(copies)).rules
    ]
