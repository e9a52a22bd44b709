"""Gathers what can be proved of a program without running it, and perhaps without all its facts."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from dyna_lite.analysis.clauses import Apply, Clause, Constant, Expression, Slot
from dyna_lite.analysis.flatten import Flattener
from dyna_lite.analysis.input_schema import (
    LENGTH,
    RULE_FUNCTORS,
    START,
    WORD,
    InputSchema,
    Scale,
    input_schema_of,
)
from dyna_lite.analysis.intervals import UNBOUNDED, Interval, aggregated
from dyna_lite.analysis.lower import Stratum, is_fact, lower
from dyna_lite.analysis.rewriting.openness import Openness
from dyna_lite.analysis.safety import close
from dyna_lite.analysis.types import ClauseTypes, Kind, RelationType, infer, measure
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaError
from dyna_lite.support.graphs import components
from dyna_lite.syntax.tree import PRIORITY, Call, Literal, Node, Program, Rule
from dyna_lite.terms import TRUE, Functor, Key, Struct, Term, as_key

Tables = Mapping[Functor, Mapping[Key, Term]]

_NOT_NEGATIVE = Interval(0, math.inf)
_NOT_ARITHMETIC = ("==", "!=", "len", "concat")


class StaticAnalysis:
    """Holds what can be proved of a program without running it. It assumes that a functor with rules gets no more,
    and that a functor without rules is an input.

    With `supplied`, the inputs are known: those facts, and the `varying` ones of a sentence.
    """

    def __init__(self, program: Program, supplied: Tables | None = None, varying: Collection[Functor] = ()) -> None:
        self.program, self.supplied = program, supplied
        self.rules: dict[Functor, list[Rule]] = defaultdict(list)
        for rule in program.rules:
            self.rules[rule.head.functor].append(rule)
        self.rules = dict(self.rules)
        self.varying = frozenset(varying)
        self.defined = frozenset((*self.rules, *((START, LENGTH) if supplied is None else (*supplied, *varying))))
        self.tables: dict[Functor, dict[Key, Term]] = {f: dict(table) for f, table in (supplied or {}).items()}
        self.clauses: dict[Functor, list[Clause]] = {}  # of all the rules that the tables do not hold
        self.derived: set[Functor] = set()  # with a rule that is more than a fact
        for rule in program.rules:
            self._add(rule)
        self.needs = {
            f: [need for c in own for need in (*(goal.functor for goal in c.goals), *(each.of for each in c.absent))]
            for f, own in self.clauses.items()
        }
        self.components = components(self.needs)
        self._component = {functor: members for members in self.components for functor in members}
        self.inputs = [
            functor
            for functor in dict.fromkeys(need for needs in self.needs.values() for need in needs)
            if functor not in self.rules and functor not in self.tables
        ]

    def of_rules(self, rules: Iterable[Rule]) -> "StaticAnalysis":
        """Another program, with the same inputs."""
        return StaticAnalysis(Program(tuple(rules)), self.supplied, self.varying)

    def _add(self, rule: Rule) -> None:
        head, fact = rule.head.functor, self._fact(rule)
        if fact and fact[0] not in self.tables.setdefault(head, {}):
            self.tables[head][fact[0]] = fact[1]
            return
        self.clauses.setdefault(head, []).append(closed(self.flat(rule)))
        if not fact:
            self.derived.add(head)

    def _fact(self, rule: Rule) -> tuple[Key, Term] | None:
        if not rule.conditions and isinstance(rule.value, Literal | None):  # most facts, without flattening
            key = tuple([term for arg in rule.head.args if (term := self._atomic(arg)) is not None])
            if len(key) == len(rule.head.args):
                return key, TRUE if rule.value is None else rule.value.value
        flat = self.flat(rule)
        if not is_fact(flat) or not isinstance(flat.clause.value, Constant):
            return None
        return tuple([arg.value for arg in flat.clause.args if isinstance(arg, Constant)]), flat.clause.value.value

    def _atomic(self, node: Node) -> Term | None:
        if isinstance(node, Call) and not node.args and node.functor not in self.defined:
            return Struct(node.name)
        return as_key(node.value) if isinstance(node, Literal) else None

    def flat(self, rule: Rule) -> Flattener:
        return Flattener(rule, self.defined)

    def flat_body(self, nodes: Iterable[Node]) -> Flattener:
        return self.flat(Rule(Call("$body"), Aggregator.OR, None, tuple(nodes)))

    def aggregator(self, functor: Functor) -> Aggregator | None:
        found = [rule.aggregator for rule in self.rules.get(functor, ())]
        return Aggregator.OR if Aggregator.OR in found else next(iter(found), None)

    def cycle(self, functor: Functor) -> list[Functor]:
        """The functors that depend on this one and it on them; none if it is not recursive."""
        members = self._component.get(functor, [])
        return members if len(members) > 1 or functor in self.needs.get(functor, ()) else []

    @cached_property
    def open(self) -> Collection[Functor]:
        """The functors that are evaluated on demand."""
        return Openness(self.clauses, self._component).columns.keys()

    @cached_property
    def schema(self) -> InputSchema:
        return input_schema_of(self.program)

    @cached_property
    def relation_types(self) -> dict[Functor, RelationType]:
        """A functor that can have no item has none."""
        assumed = self.inputs if self.supplied is None else self.varying
        relation_types = {functor: self._assumed(functor) for functor in assumed}
        for functor, table in self.tables.items():
            if relation_type := measure(table):
                if functor in self.clauses:
                    relation_type = replace(
                        relation_type, bounds=aggregated(self.clauses[functor][0].aggregator, relation_type.bounds)
                    )
                relation_types[functor] = relation_types.get(functor, relation_type).join(relation_type)
        for members in self.components:
            relation_types, _ = infer(self.stratum(members), relation_types)
        return relation_types

    def stratum(self, members: Iterable[Functor]) -> Stratum:
        return Stratum(tuple(members), tuple(clause for functor in members for clause in self.clauses[functor]), ())

    def typed(self, clause: Clause) -> ClauseTypes:
        return ClauseTypes(clause, {goal.functor: self.relation_type(goal.functor) for goal in clause.goals})

    def relation_type(self, functor: Functor) -> RelationType:
        return self.relation_types.get(functor) or RelationType(
            (Kind.ANY,) * functor.arity, Kind.ANY, UNBOUNDED, frozenset()
        )

    def _assumed(self, functor: Functor) -> RelationType:
        if functor == LENGTH:
            return RelationType((), Kind.INTEGER, _NOT_NEGATIVE, frozenset())
        if functor in (WORD, *RULE_FUNCTORS):
            scale = self.schema.word_scale if functor == WORD else self.schema.rule_scale
            value = Kind.SYMBOL if scale is Scale.TRUTH else Kind.NUMBER
            bounds = _NOT_NEGATIVE if scale is Scale.WEIGHT else UNBOUNDED
            if functor == WORD:
                return RelationType(
                    (Kind.SYMBOL, Kind.INTEGER, Kind.INTEGER), value, bounds, frozenset({(1, 2, 0), (1, 2, 1)})
                )
            return RelationType((Kind.SYMBOL,) * functor.arity, value, bounds, frozenset())
        is_number = any(
            goal.functor == functor and _is_number(goal.value, clause.value, clause.aggregator.is_numeric)
            for own in self.clauses.values()
            for clause in own
            for goal in clause.goals
        )
        return RelationType((Kind.ANY,) * functor.arity, Kind.NUMBER if is_number else Kind.ANY, UNBOUNDED, frozenset())


def checked(program: Program) -> Program:
    """Refuses what no facts or query could make right, in the words that running it would."""
    if not isinstance(program, Program):
        raise DynaError(f"expected a Program from load_program or read_program, not a {type(program).__name__}")
    rules = (rule for rule in program.rules if rule.head.functor != PRIORITY)
    kinds = {(rule.head.functor, rule.aggregator, rule.value == Call("true")): rule for rule in rules}
    skeletons = []
    for (functor, aggregator, is_true), rule in kinds.items():
        head = Call(functor.name, (Literal(0),) * functor.arity)
        value = None if aggregator is Aggregator.OR else Call("true") if is_true else Call("$input")
        skeletons.append(Rule(head, aggregator, value, (Call("$input"),), position=rule.position))
    lower(Program(tuple(skeletons)))
    return program


def closed(flat: Flattener) -> Clause:
    """The clause with its equations solved, or as it stands if it leaves a variable open."""
    try:
        return close(flat, ())
    except DynaError:
        return flat.clause


def _is_number(slot: Slot, expression: Expression, must_be: bool) -> bool:
    """Whether `expression` does arithmetic on the slot."""
    if isinstance(expression, Apply):
        return any(_is_number(slot, arg, expression.operator not in _NOT_ARITHMETIC) for arg in expression.args)
    return must_be and expression == slot
