"""Moves the matching and building of terms out of the rules that run for each sentence, into tables of steps.

A column is closed if the grammar alone bounds the terms in it. A rule that takes `X/[Y|Rest]` to `X/Rest` then needs
only a table of such pairs, and can treat each whole term as a symbol.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.arithmetic import Aggregator
from dyna_lite.syntax.tree import QUANTIFIERS, Call, Node, Operation, Program, Rule, Variable, walk
from dyna_lite.terms import Functor
from dyna_lite.transform.bodies import Body, distributes, has_value, is_item
from dyna_lite.transform.nodes import NameSupply, computations, structure, tidied, variables

Column = tuple[Functor, int]


def sentence_functors(analysis: StaticAnalysis) -> set[Functor]:
    """Those whose items depend on the sentence."""
    found = set(analysis.varying)
    for members in analysis.components:
        if any(need in found for functor in members for need in analysis.needs[functor]):
            found.update(members)
    return found


def closed_columns(analysis: StaticAnalysis) -> set[Column]:
    return _StepMaker(analysis, (), NameSupply(())).closed


def with_steps(analysis: StaticAnalysis, wanted: Collection[Functor], names: NameSupply) -> Program:
    maker = _StepMaker(analysis, wanted, names)
    rules = [new for rule in analysis.program.rules for new in maker.rewritten(rule)]
    return Program((*rules, *dict.fromkeys(maker.tables)))


class _StepMaker:
    def __init__(self, analysis: StaticAnalysis, wanted: Collection[Functor], names: NameSupply) -> None:
        self.analysis, self.wanted, self.names = analysis, wanted, names
        self.moving = sentence_functors(analysis)
        self.tables: list[Rule] = []
        self._named: dict[tuple[str, Column], str] = {}
        own = self.moving.intersection(analysis.rules).difference(analysis.varying, analysis.supplied or ())
        self.closed = {(functor, column) for functor in own for column in range(functor.arity)}
        while lost := {column for column in self.closed if None in self._sources(column)}:
            self.closed -= lost

    def _is_data(self, node: Node) -> bool:
        """Whether it has no arithmetic, and no name whose value depends on the sentence."""
        parts = computations(node, self.analysis.defined)
        return all(isinstance(part, Call) and not part.args and part.functor not in self.moving for part in parts)

    def _is_pattern(self, node: Node) -> bool:
        return bool(structure(node, self.analysis.defined) and variables(node)) and self._is_data(node)

    def _items(self, rule: Rule) -> list[Call]:
        parts = Body.of(rule, self.analysis).parts
        return [part for part in parts if isinstance(part, Call) and is_item(part, self.analysis)]

    def _static_items(self, rule: Rule) -> list[Call]:
        return [
            item for item in self._items(rule) if item.functor not in self.moving and all(map(self._is_data, item.args))
        ]

    def _closed_args(self, item: Call) -> Iterator[tuple[Column, Node]]:
        for number, arg in enumerate(item.args):
            if (item.functor, number) in self.closed and self._is_data(arg):
                yield (item.functor, number), arg

    def _sources(self, column: Column) -> Iterator[tuple[Node, Call | tuple[Column, Node] | None] | None]:
        """For each rule, its term and the part of its body that bounds it, if it needs one. None if nothing does."""
        for rule in self.analysis.rules[column[0]]:
            term = rule.head.args[column[1]]
            facts = (item for item in self._static_items(rule) if {*variables(term)} <= {*variables(item)})
            args = (
                pair for item in self._items(rule) for pair in self._closed_args(item) if _is_no_larger(term, pair[1])
            )
            source = next(facts, None) or next(args, None)
            yield (term, source) if self._is_data(term) and (source or not variables(term)) else None

    def _possible(self, column: Column, term: Node) -> Call:
        """A condition that holds of every term that the column can have."""
        if ("terms", column) not in self._named:
            name = self._named["terms", column] = self.names.like(f"{column[0].name}_terms")
            for arg, source in filter(None, self._sources(column)):
                if isinstance(source, tuple):
                    conditions: tuple[Node, ...] = (self._possible(*source),)
                else:
                    conditions = (has_value(source, self.analysis),) if source else ()
                self.tables.append(tidied(Rule(Call(name, (arg,)), Aggregator.OR, None, conditions)))
        return Call(self._named["terms", column], (term,))

    def _useful(self, column: Column, term: Node) -> Call | None:
        """A condition that holds of every term that a rule reads there, if each reader takes those from facts."""
        functor, number = column
        if functor in self.wanted:
            return None
        sources = []
        for rule in self.analysis.program.rules:
            for use in walk(*rule.body, *rule.head.args):
                if isinstance(use, Call) and use.functor == functor:
                    arg = use.args[number]
                    facts = [item for item in self._static_items(rule) if arg in walk(item)]
                    if not facts or not isinstance(arg, Variable):
                        return None
                    sources.append((arg, has_value(facts[0], self.analysis)))
        if sources and ("read", column) not in self._named:
            name = self._named["read", column] = self.names.like(f"{functor.name}_read")
            self.tables += [tidied(Rule(Call(name, (arg,)), Aggregator.OR, None, (fact,))) for arg, fact in sources]
        return Call(self._named["read", column], (term,)) if sources else None

    def rewritten(self, rule: Rule) -> list[Rule]:
        """With one step for the largest part that has a compound term, and for all the terms that it determines."""
        is_quantified = any(isinstance(each, Operation) and each.operator in QUANTIFIERS for each in rule.conditions)
        if rule.head.functor not in self.moving or not rule.aggregator.is_semiring_sum or is_quantified:
            return [rule]
        read = [pair for item in self._items(rule) for pair in self._closed_args(item)]
        written = list(self._closed_args(rule.head))
        patterns = [arg for _, arg in read if self._is_pattern(arg)]
        built = [arg for _, arg in written if self._is_pattern(arg)]
        facts = [item for item in self._static_items(rule) if built or any(map(self._is_pattern, item.args))]
        covers = [part for part in (*facts, *patterns) if variables(part)]
        if not covers:
            return [rule]
        cover = max(covers, key=lambda part: len(variables(part)))
        known = set(variables(cover))
        read, written = (
            [(c, arg) for c, arg in pairs if variables(arg) and {*variables(arg)} <= known] for pairs in (read, written)
        )
        fresh = NameSupply(variables(*rule.parts))
        terms = {arg: Variable(fresh.like("Term")) for _, arg in (*read, *written) if self._is_pattern(arg)}
        filters = [self._possible(*pair) for pair in read] + [each for pair in written if (each := self._useful(*pair))]
        fact = next((item for item in facts if item is cover), None)
        return self._stepped(Body.of(rule, self.analysis), fact, terms, tuple(filters), variables(cover)) or [rule]

    def _stepped(
        self, body: Body, fact: Call | None, terms: dict[Node, Variable], filters: tuple[Node, ...], known: list[str]
    ) -> list[Rule] | None:
        """The step takes the place of `fact`, or else is a further condition. None if that could change a value."""

        def numbered(node: Node) -> Node:
            if isinstance(node, Call) and node.functor in self.moving:
                return replace(node, args=tuple([terms.get(arg, arg) for arg in node.args]))
            return node

        rule, head = body.rule, numbered(body.rule.head)
        assert isinstance(head, Call)
        outside = variables(head, *(numbered(part) for part in body.parts if part is not fact))
        shared = [Variable(name) for name in known if name in outside]
        name = self.names.like(f"{head.name}_step")
        step, defined = Call(name, (*terms.values(), *shared)), Call(name, (*terms, *shared))
        if any(factor is fact for factor in body.factors):
            others = [factor for factor in body.factors if factor is not fact]
            if not distributes(rule.aggregator, body.product, others, self.analysis):
                return None
            definition = Rule(defined, rule.aggregator, fact, filters, position=rule.position)
        elif rule.aggregator.is_idempotent or {*known} <= {*variables(defined)}:
            definition = Rule(defined, Aggregator.OR, None, (*filter(None, [fact]), *filters), position=rule.position)
        else:
            return None  # a sum counts each way that the condition holds
        factors, conditions = (
            [step if p is fact else numbered(p) for p in ps] for ps in (body.factors, body.conditions)
        )
        conditions += [] if fact else [step]
        return [definition, Body(replace(rule, head=head), body.product, tuple(factors), tuple(conditions)).as_rule()]


def _is_no_larger(term: Node, source: Node) -> bool:
    """Whatever their variables stand for. Terms that never grow round a cycle are finite in number."""
    own, given = (Counter(n.name for n in walk(node) if isinstance(n, Variable)) for node in (term, source))
    return own <= given and _size(term) <= _size(source)


def _size(node: Node) -> int:
    shape = structure(node, ())
    return 1 + sum(map(_size, shape[1])) if shape else 1
