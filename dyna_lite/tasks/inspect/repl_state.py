"""Holds a program that the user changes and questions at the prompt.

Each change runs the new program afresh, and takes effect only if that succeeds. So no value or back-pointer is ever
left over from an earlier program.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from dyna_lite.analysis.rewriting.demand import NOT_YET, asking
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.engine.run.stepping import Stepper
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.support.files import StrPath, replacing
from dyna_lite.syntax.printer import show_node, show_program, show_rule
from dyna_lite.syntax.reader import read_pattern, read_program
from dyna_lite.syntax.tree import Call, ListOf, Node, Operation, Program, Rule, Variable, children, walk
from dyna_lite.tasks.data.signature import Signature, UserFacts
from dyna_lite.tasks.inspect.explain import explain_chart
from dyna_lite.tasks.inspect.explanation import Explanation
from dyna_lite.tasks.prepared import Given, PreparedProgram


@dataclass(frozen=True)
class Inputs:
    rules: tuple[Rule, ...]
    grammar: Grammar | None
    words: tuple[str, ...] | None
    facts: Given = field(default_factory=dict)


class OpenSignature(Signature):
    """At the prompt, facts may come before the rules that read them, if their name is written as name/arity."""

    def arities(self, name: str) -> set[int]:
        if written := re.fullmatch(r".+/(\d+)", str(name)):
            return {int(written[1])}
        try:
            return super().arities(name)
        except DynaError as error:
            raise DynaError(f"{error.message} (to give it before its rules, write {name}/ARITY)") from None


def with_facts(inputs: Inputs, facts: UserFacts) -> Inputs:
    """These replace any earlier facts of the same functors. Arrays are copied, since every change reads them again."""
    relations = OpenSignature(Program(inputs.rules)).relations(facts)
    return replace(inputs, facts={**inputs.facts, **{functor: each.detached() for functor, each in relations.items()}})


class _State(NamedTuple):
    inputs: Inputs
    program: Program
    prepared: PreparedProgram
    chart: Chart


class ReplState:
    def __init__(self, inputs: Inputs, backend: Backend, limits: Limits | None) -> None:
        self._backend, self._limits = backend, limits
        self.state = self._evaluated(inputs)
        self._history: list[Inputs] = []
        self._stepper: Stepper | None = None

    @property
    def inputs(self) -> Inputs:
        return self.state.inputs

    def _evaluated(self, inputs: Inputs, query: Node = NOT_YET) -> _State:
        program = Program(inputs.rules)
        options = (inputs.words is not None, self._backend, self._limits, tuple(inputs.facts))
        prepared = PreparedProgram.of(program, inputs.grammar, *options)
        prepared.program = asking(program, [query])
        if twice := inputs.facts.keys() & {*prepared.encoder.fixed, *prepared.encoder.varying}:
            raise DynaError(f"the input {min(twice)} is given twice: as facts, and by the grammar or the sentence")
        given = {functor: each.detached() for functor, each in inputs.facts.items()}  # indexes belong to one engine
        return _State(inputs, program, prepared, prepared.run(inputs.words, given))

    def answering(self, pattern: Call) -> _State:
        """A functor that is evaluated on demand needs a run that knows the query."""
        is_open = pattern.functor in self.state.prepared.engine.lowered.open
        return self._evaluated(self.inputs, pattern) if is_open else self.state

    def change(self, inputs: Inputs) -> None:
        before, self.state, self._stepper = self.inputs, self._evaluated(inputs), None
        self._history.append(before)

    def undo(self) -> None:
        if not self._history:
            raise DynaError("there is nothing to undo")
        self.state, self._stepper = self._evaluated(self._history[-1]), None
        self._history.pop()

    def add(self, rules: Sequence[Rule]) -> None:
        self.change(replace(self.inputs, rules=(*self.inputs.rules, *rules)))

    def retract(self, what: str | int) -> list[Rule]:
        """Gives the rules that went."""
        rules = self.inputs.rules
        gone = self._places(what)
        self.change(replace(self.inputs, rules=tuple([rule for at, rule in enumerate(rules) if at not in gone])))
        return [rules[at] for at in sorted(gone)]

    def _places(self, what: str | int) -> set[int]:
        rules = self.inputs.rules
        if isinstance(what, int):
            if not 1 <= what <= len(rules):
                raise DynaError(f"there is no rule {what}; the program has {len(rules)}")
            return {what - 1}
        try:
            pattern = read_pattern(what)
        except DynaError:
            return self._places_of(read_program(what if what.rstrip().endswith(".") else what + "\n.", "<retract>"))
        if what.rstrip().endswith(".") and Rule(pattern, Aggregator.OR, None) in rules:
            return self._places_of(Program((Rule(pattern, Aggregator.OR, None),)))
        places = {at for at, rule in enumerate(rules) if _matches(pattern, rule.head)}
        if not places:
            is_given = pattern.functor in self.state.prepared.engine.lowered.supplied_as
            hint = "; facts that come from the grammar, the sentence or data change only with those" if is_given else ""
            raise DynaError(f"no rule has a head that matches {shorten(show_node(pattern))}{hint}")
        return places

    def _places_of(self, wanted: Program) -> set[int]:
        """Of two equal rules the later goes, so that retracting undoes adding."""
        places: set[int] = set()
        for rule in wanted.rules:
            shape = _shape(rule)
            same = [
                at
                for at, each in enumerate(self.inputs.rules)
                if each.head.name == rule.head.name and at not in places and _shape(each) == shape
            ]
            if not same:
                raise DynaError(f"the program has no rule {shorten(show_rule(rule))}")
            places.add(same[-1])
        return places

    def explain(
        self, query: str, depth: int | None, ways: int | None, k: int | None, sample: int | None, seed: int | None
    ) -> Explanation:
        patterns = [read_pattern(query)]
        _, program, prepared, chart = self.answering(patterns[0])
        return explain_chart(
            program, prepared.engine.lowered, chart, patterns, depth, ways, k, sample, seed, self._limits
        )

    @property
    def stepper(self) -> Stepper:
        """A second run of the same program, which starts over after each change."""
        if self._stepper is None:
            inputs, program, prepared, _ = self.state
            encoder = prepared.encoder
            facts = None if inputs.words is None else encoder.sentence(inputs.words)
            given = {functor: dict(relation.select({})) for functor, relation in inputs.facts.items()}
            self._stepper = Stepper(program, {**encoder.fixed, **given}, encoder.varying, facts, self._limits)
        return self._stepper

    def restart(self) -> None:
        self._stepper = None

    def save(self, path: StrPath) -> None:
        with replacing(path) as stream:
            stream.write(show_program(self.state.program).encode())


def _top(node: Node) -> object:
    """A node apart from its children."""
    match node:
        case Call(name, args) | Operation(name, args):
            return type(node), name, len(args)
        case ListOf(items, tail):
            return len(items), tail is None
    return node


def _shape(rule: Rule) -> list[object]:
    """Equal for rules that differ only in the names of their variables."""
    shape: list[object] = [rule.aggregator]
    first_seen: dict[str, int] = {}
    for place, node in enumerate(walk(*rule.parts)):
        if isinstance(node, Variable):
            shape.append(place if node.name == "_" else first_seen.setdefault(node.name, place))
        else:
            shape.append(_top(node))
    return shape


def _matches(pattern: Call, head: Call) -> bool:
    """The pattern's variables match anything, and the head's match only those."""
    bound: dict[str, Node] = {}
    pairs: list[tuple[Node, Node]] = [(pattern, head)]
    for wanted, found in pairs:
        if isinstance(wanted, Variable):
            if wanted.name != "_" and bound.setdefault(wanted.name, found) != found:
                return False
        elif _top(wanted) != _top(found):
            return False
        else:
            pairs += zip(children(wanted), children(found), strict=True)
    return True
