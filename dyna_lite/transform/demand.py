"""Applies magic templates: each rule is guarded by a demand for its head, and passes demand on to its body."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from dyna_lite.analysis.clauses import Apply, Condition, Equation, Expression, Slot, slots
from dyna_lite.analysis.static_analysis import StaticAnalysis, closed
from dyna_lite.analysis.types import Kind
from dyna_lite.arithmetic import Aggregator
from dyna_lite.syntax.tree import Call, Literal, Node, Operation, Program, Rule, Variable
from dyna_lite.terms import Functor
from dyna_lite.transform.bodies import (
    UnsafeTransformation,
    cannot_fail,
    fragile_variables,
    has_value,
    is_closed,
    is_item,
    is_semiring_cycle,
    matched_variables,
    outer_items,
)
from dyna_lite.transform.nodes import (
    NameSupply,
    computations,
    data_nodes,
    mapped,
    offset,
    substituting,
    tidied,
    variables,
    with_named_wildcards,
)
from dyna_lite.transform.templates import Templates, comparisons, demand_driven

_QUERY = Call("$query")


def with_demand(program: Program, queries: Sequence[Call]) -> Program:
    """Only the items that the queries can use are built, and each of those has its whole value."""
    magic = _Magic(program, queries)
    while True:
        rules = magic.rules()
        analysis = StaticAnalysis(Program(tuple(rules)))
        # Demand that waits for a value can tie strata into a cycle, where rules would see values that are not final.
        cycles = [members for members in analysis.components if not magic.demands.keys().isdisjoint(members)]
        tangled = {
            f for cycle in cycles if not is_semiring_cycle(cycle, analysis) for f in cycle if f in magic.analysis.rules
        }
        # A few joins of the inputs cost less to do once and in full than piecemeal within a cycle.
        simple = {
            f for cycle in cycles if len(cycle) > 1 for f in cycle if f in magic.simple and f not in magic.in_full
        }
        if simple:
            magic.in_full |= simple
        elif tangled <= magic.silent:
            break
        else:
            magic.silent |= tangled
    for rule in rules:
        if magic.driven.get(rule.head.functor) and not is_closed(rule, analysis):
            cause = "neither its body nor the demand for it binds all this rule's variables; fix more arguments with -q"
            raise UnsafeTransformation(cause, rule.position)
    return Program(
        tuple(tidied(_guarding_arithmetic(r, analysis)) if r.head.functor in magic.demands else r for r in rules)
    )


class _Magic:
    def __init__(self, program: Program, queries: Sequence[Call]) -> None:
        self.analysis = analysis = StaticAnalysis(program)
        asked = [Rule(_QUERY, Aggregator.OR, None, (query,), position=query.position) for query in queries]
        reached = list(dict.fromkeys(goal.functor for rule in asked for goal in analysis.flat(rule).goals))
        for functor in reached:
            reached += [need for need in dict.fromkeys(analysis.needs.get(functor, ())) if need not in reached]
        self.asked = list(map(with_named_wildcards, asked))
        self.kept = [rule for rule in program.rules if rule.head.functor in reached]
        self.named = {
            id(rule): with_named_wildcards(rule) for rule in self.kept if rule.head.functor in analysis.derived
        }
        self.templates = Templates(analysis, [*asked, *self.kept])
        derived = [functor for functor in reached if functor in analysis.derived]
        # `not` needs every item, and no demand may tie what it reads to the rules that wait for it.
        negated = list(dict.fromkeys(each.of for f in derived for c in analysis.clauses[f] for each in c.absent))
        for functor in negated:
            negated += [need for need in dict.fromkeys(analysis.needs.get(functor, ())) if need not in negated]
        self.driven = demand_driven(analysis, [functor for functor in derived if functor not in negated])
        names = NameSupply.beside(program, *queries)
        self.names = {functor: names.like(f"need_{functor.name}") for functor in derived}
        self.simple: set[Functor] = set()  # with no cycle and no open variable at or below them
        for functor, *_ in analysis.components:
            is_built_on_simple = all(
                need in self.simple or need not in analysis.derived for need in analysis.needs[functor]
            )
            if is_built_on_simple and not analysis.cycle(functor) and functor not in self.driven:
                self.simple.add(functor)
        self.in_full = {functor for functor, is_driven in self.driven.items() if not is_driven}.union(negated)
        self.silent: set[Functor] = set()  # demand never waits for these
        self.bound: dict[Functor, set[int]] = {}  # one set of places for each functor, so that no item is built twice
        self.demands: dict[Functor, Functor] = {}

    def rules(self) -> list[Rule]:
        self.bound = {functor: self._fixable(functor) for functor in self.names}
        callers = [*self.asked, *self.named.values()]
        for rule in callers:
            outer = set(map(id, outer_items(rule.body, self.analysis)))
            for item in self.analysis.flat(rule).items:
                if id(item) not in outer and item.functor in self.bound:
                    self.bound[item.functor] = set()
        while True:
            calls = [call for rule in callers for call in _Passage(self, rule).calls()]
            lacking = [call for call in calls if self.bound[call.item.functor] - call.places.keys()]
            if not lacking:
                break
            for call in lacking:
                self.bound[call.item.functor] &= call.places.keys()
        self.demands = {Functor(self.names[f], len(places)): f for f, places in self.bound.items() if places}
        passing = list(filter(None, map(self._passing, calls)))
        return [*dict.fromkeys(passing), *map(self._guarded, self.kept)]

    def _fixable(self, functor: Functor) -> set[int]:
        """The places from which every head can be matched exactly."""
        if functor in self.in_full:
            return set()
        rules = [self.named[id(rule)] for rule in self.analysis.rules[functor]]
        places = set(range(len(self.templates.terms(rules[0].head))))
        for rule in rules:
            whole, fragile = self.solving(rule)
            for place, term in enumerate(self.templates.terms(rule.head)):
                if fragile.intersection(variables(term)) or not self.is_solvable(term, (), whole):
                    places.discard(place)
        return places

    def solving(self, rule: Rule) -> tuple[set[str], set[str]]:
        """The variables that can be solved for exactly, and those that must not be given a value from elsewhere."""
        if self.driven.get(rule.head.functor):  # the demand is all that gives such a rule its meaning
            return set(variables(rule.head, *rule.body)), set()
        flat = self.analysis.flat(rule)
        typed = self.analysis.typed(closed(flat))
        whole = {variable.name for slot, variable in flat.variables.items() if typed.kind(slot) == Kind.INTEGER}
        return whole, fragile_variables(rule, self.analysis)

    def is_solvable(self, term: Node, known: Collection[str], whole: Collection[str]) -> bool:
        """Whether matching the term gives its other variables exactly the values that the rule would."""
        return all(
            set(variables(part)).issubset(known) or ((form := offset(part)) and form[0] in whole) or _is_quoted(part)
            for part in computations(term, self.analysis.defined)
        )

    def demand(self, item: Call) -> Call | None:
        if not self.bound.get(item.functor):
            return None
        terms = self.templates.terms(item)
        return Call(self.names[item.functor], tuple(terms[place] for place in sorted(self.bound[item.functor])))

    def _passing(self, call: "_Call") -> Rule | None:
        head = self.demand(call.item)
        if head is None or head in call.conditions:
            return None
        limits = [limit for place in sorted(self.bound[call.item.functor]) if (limit := call.places[place])]
        return tidied(Rule(head, Aggregator.OR, None, (*call.conditions, *limits), position=call.item.position))

    def _guarded(self, rule: Rule) -> Rule:
        named = self.named.get(id(rule), rule)
        guard = self.demand(named.head)
        return rule if guard is None else tidied(replace(named, conditions=(guard, *named.conditions)))


@dataclass(frozen=True)
class _Call:
    item: Call
    conditions: tuple[Node, ...]  # the part of the body that is matched before it
    places: dict[int, Node | None]  # those that are known by then, each with any test that keeps the demand finite


class _Passage:
    """Follows one rule from its demand through its body: tests as soon as they can be made, inputs before the rest."""

    def __init__(self, magic: _Magic, rule: Rule) -> None:
        self.magic, self.analysis, self.rule = magic, magic.analysis, rule
        guard = magic.demand(rule.head)
        self.given = guard.args if guard else ()
        self.matched: list[Node] = [guard] if guard else []
        self.known = set(variables(*self.given))
        self.finite: set[str] = set()  # taken from items, and so not from the demand alone
        self.computed: dict[str, Node] = {}
        self.whole, self.fragile = magic.solving(rule)
        self.tests = [each for each in rule.conditions if not is_item(each, self.analysis)]
        self.waiting = outer_items(rule.body, self.analysis)
        self.withheld: list[Call] = []
        self.cycle = self.analysis.cycle(rule.head.functor)

    def calls(self) -> Iterator[_Call]:
        while self.waiting:
            self._make_tests()
            item = min(self.waiting, key=self._delay)
            self.waiting = [each for each in self.waiting if each is not item]
            if item.functor in self.magic.bound:
                yield _Call(item, tuple(self.matched), dict(self._places(item)))
            self._match(item)

    def _delay(self, item: Call) -> tuple[bool, bool]:
        is_loose = self.known.isdisjoint(variables(item)) and all(map(variables, item.args)) and bool(item.args)
        return is_loose, not is_loose and bool(item.args) and item.functor in self.magic.bound

    def _is_harmless(self, condition: Node) -> bool:
        """Whether a demand rule can test this too."""
        if any(item.functor in self.magic.silent for item in self.analysis.flat_body([condition]).items):
            return False
        numbers = map(_is_number, _operands(Rule(_QUERY, Aggregator.OR, None, (condition,)), self.analysis))
        return cannot_fail(Rule(_QUERY, Aggregator.OR, None, (*numbers, condition)), self.analysis)

    def _match(self, item: Call) -> None:
        names = set(variables(item))
        is_idle = item.functor in self.cycle and names <= self.known
        is_exact = names.isdisjoint(self.fragile) and all(
            self.magic.is_solvable(a, self.known, self.whole) for a in item.args
        )
        if is_idle or not is_exact or not self._is_harmless(item):
            self.withheld.append(item)
            return
        self.matched.append(item if item in self.rule.conditions else has_value(item, self.analysis))
        self.known |= names
        self.finite |= matched_variables(self.analysis.flat_body([item]))

    def _make_tests(self) -> None:
        while test := next(filter(self._is_ready, self.tests), None):
            self.tests.remove(test)
            self.matched.append(test)
            if isinstance(test, Operation) and test.operator == "is":
                pattern, source = test.args
                source = mapped(source, substituting(self.computed))
                for name in set(variables(pattern)) - self.known:
                    if self.finite.issuperset(variables(source)):
                        self.finite.add(name)
                    elif isinstance(pattern, Variable):
                        self.computed[name] = source
                    elif not isinstance(source, Variable):
                        self.computed[name] = Call("$part", (source,))
                self.known.update(variables(pattern))
            elif isinstance(test, Operation) and test.operator == "in":
                if self.finite.issuperset(variables(test.args[1])):
                    self.finite.update(variables(test.args[0]))
                self.known.update(variables(test.args[0]))

    def _is_ready(self, test: Node) -> bool:
        needed = variables(test)
        if isinstance(test, Operation) and test.operator in ("is", "in"):
            needed = variables(test.args[1], *computations(test.args[0], self.analysis.defined))
            if test.operator == "in" and not self.finite.issuperset(needed):
                needed = variables(test)  # a range that the demand sets could let the demand grow for ever
        items = outer_items([test], self.analysis)
        is_matched = not any(item is other for item in items for other in (*self.waiting, *self.withheld))
        return is_matched and self.known.issuperset(needed) and self._is_harmless(test)

    def _places(self, item: Call) -> Iterator[tuple[int, Node | None]]:
        for place, term in enumerate(self.magic.templates.terms(item)):
            if self.known.issuperset(variables(term)) and self._is_harmless(Call("$demand", (term,))):
                expanded = mapped(term, substituting(self.computed))
                if item.functor not in self.cycle or self._is_no_larger(expanded) or self._is_held(expanded):
                    yield place, None
                elif limit := self._limit(item, place, term, expanded):
                    yield place, limit
                elif self._is_needed(item.functor, place):
                    yield place, None

    def _is_no_larger(self, term: Node) -> bool:
        """Whether the term comes from items or is part of the demand, so that a cycle cannot demand ever more."""
        parts = [part for each in self.given for part in data_nodes(each, self.analysis.defined)]
        unpacked = isinstance(term, Variable) and term.name not in variables(*self.given)
        return self.finite.issuperset(variables(term)) or term in parts or unpacked

    def _step(self, term: Node) -> tuple[str, int, int] | None:
        """A variable, what the term adds to it, and how far that is from the number demanded of the head."""
        form = offset(term)
        parts = (part for each in self.given for part in data_nodes(each, self.analysis.defined))
        given = next((each for each in map(offset, parts) if each and form and each[0] == form[0]), None)
        return (*form, form[1] - given[1]) if form and given else None

    def _is_held(self, term: Node) -> bool:
        """Whether a test that has been made stops a counter."""
        if (step := self._step(term)) is None:
            return False
        counter, added, distance = step
        return distance == 0 or any(
            name == counter
            and side * distance < 0
            and (self.finite.issuperset(variables(other)) or (other in self.given and abs(added) <= is_strict))
            for name, side, other, is_strict in comparisons(self.matched)
        )

    def _limit(self, item: Call, place: int, term: Node, expanded: Node) -> Node | None:
        """A test that stops a counter where the items do."""
        if step := self._step(expanded):
            sign = 1 if step[2] < 0 else -1
            if (limit := self.magic.templates.limit(item.functor, place, sign)) is not None:
                return Operation(">=" if sign > 0 else "<=", (term, Literal(limit)))
        return None

    def _is_needed(self, functor: Functor, place: int) -> bool:
        """Whether some rule cannot run unless the demand fixes this place, whatever the risk that it never ends."""
        if not self.magic.driven.get(functor):
            return False
        rules = (self.magic.named[id(rule)] for rule in self.analysis.rules[functor])
        return any(
            not set(variables(self.magic.templates.terms(rule.head)[place]))
            <= set(variables(*self.analysis.flat(rule).items))
            for rule in rules
            if not is_closed(rule, self.analysis)
        )


def _is_quoted(node: Node) -> bool:
    return isinstance(node, Operation) and node.operator == "&"


def _is_number(name: str) -> Node:
    """A condition that holds just for numbers: arithmetic in a pattern fails to match a symbol, with no error."""
    return Operation("is", (Operation("+", (Variable(name), Literal(0))), Variable(name)))


def _operands(rule: Rule, analysis: StaticAnalysis) -> list[str]:
    """The variables that the rule computes with, or compares by size."""
    flat = analysis.flat(rule)
    stack: list[Expression] = [each.expression for each in flat.constraints if isinstance(each, Condition | Equation)]
    found: set[Slot] = set()
    for each in stack:
        if isinstance(each, Apply) and each.operator in ("==", "!="):
            stack += each.args
        elif isinstance(each, Apply) and each.operator not in ("len", "concat"):
            found.update(slots(each))
    return [variable.name for slot, variable in flat.variables.items() if slot in found]


def _guarding_arithmetic(rule: Rule, analysis: StaticAnalysis) -> Rule:
    """A demand can name a symbol where no item has one, and must then lapse rather than fail."""
    flat = analysis.flat(rule)
    typed, operands = analysis.typed(closed(flat)), _operands(rule, analysis)
    doubtful = [
        v.name for slot, v in flat.variables.items() if v.name in operands and typed.kind(slot) not in Kind.NUMBER
    ]
    return replace(rule, conditions=(*rule.conditions, *map(_is_number, doubtful)))
