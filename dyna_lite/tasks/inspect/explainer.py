"""Traces an item's value back to the user's own rules and facts."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import reduce
from pathlib import Path
from typing import NamedTuple

from dyna_lite import arithmetic
from dyna_lite.analysis.clauses import Constant
from dyna_lite.analysis.flatten import Flattener
from dyna_lite.analysis.lint import suggest
from dyna_lite.analysis.lower import Lowered, is_internal
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.forest.derivations import BackPointers, Derivation, Forest
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.run.chart import Chart
from dyna_lite.syntax.printer import show_item, show_node, show_rule
from dyna_lite.syntax.tree import Call, Program, Rule, as_written
from dyna_lite.tasks.inspect.explanation import Absent, Cited, Contribution, Node
from dyna_lite.tasks.inspect.why_not import why_not
from dyna_lite.terms import FALSE, TRUE, Functor, Item, Key, Term

# Where no depth is asked for, items are opened until this many are shown.
_ENOUGH_ITEMS = 200
_TERMS_OF_A_SUM = 3
_ACCUMULATING = (Aggregator.SUM, Aggregator.LOG_SUM, Aggregator.PRODUCT)


class _Contribution(NamedTuple):
    number: int  # of its rule; 0 for a fact given from outside
    value: Term
    firing: Firing | None  # None for a fact


class _Subject(NamedTuple):
    """An item as the chart has it, or one derivation of it. One that a derivation only reads is `closed`."""

    item: Item
    value: Term
    derivation: Derivation | None = None
    closed: bool = False


class Explainer:
    """Adds to `nodes`, which together explain whatever has been asked."""

    def __init__(self, program: Program, lowered: Lowered, chart: Chart, depth: int | None, ways: int | None) -> None:
        self._rules, self._lowered, self._chart, self._depth, self._ways = program.rules, lowered, chart, depth, ways
        self._program, self._forest, self._pointers = program, Forest(chart), BackPointers(chart)
        self._by_head: defaultdict[Functor, list[int]] = defaultdict(list)
        for number, rule in enumerate(program.rules, 1):
            self._by_head[rule.head.functor].append(number)
        self._numbers = {_identity(rule): number for number, rule in enumerate(program.rules, 1)}
        self._facts: dict[Functor, dict[Key, list[_Contribution]]] = {}
        self.nodes: list[Node] = []

    def add_items(self, items: Iterable[tuple[Item, Term]]) -> list[int]:
        return self._add([_Subject(item, value) for item, value in items])

    def add_derivation(self, derivation: Derivation) -> int:
        return self._add([_Subject(derivation.item, derivation.value, derivation)])[0]

    def absent(self, pattern: Call) -> Absent:
        trail = (
            why_not(self._program, self._chart, pattern, _ENOUGH_ITEMS)
            if pattern.functor in self._chart.defined
            else ()
        )
        return Absent(show_node(pattern), tuple(self._reasons(pattern.functor)), tuple(trail))

    def _reasons(self, functor: Functor) -> Iterator[str]:
        defined = self._lowered.defined
        if functor not in defined:
            yield f"nothing defines {functor}{suggest(functor, defined)}"
            return
        has_facts = functor in self._lowered.supplied_as or bool(self._facts_of(functor))
        yield from [f"no fact of {functor} matches"] * has_facts
        for number in self._by_head[functor]:
            flat = Flattener(self._rules[number - 1], defined)
            if _as_fact(flat) is None:
                listed = (goal.functor for goal in flat.clause.goals if goal.functor not in self._lowered.open)
                empty = (each for each in listed if not self._chart.relations.get(each))
                cause = next((f"never fires, since no item of {each} has a value" for each in empty), None)
                yield f"rule {number} {cause or 'does not fire for it'}: {show_rule(self._rules[number - 1])}"

    def _add(self, roots: Sequence[_Subject]) -> list[int]:
        """Breadth first, so that what is left unopened is what lies deepest."""
        numbers: dict[Hashable, int] = {}
        queue: list[tuple[_Subject, Node]] = []

        def number_of(subject: _Subject, depth: int) -> int:
            name = subject.derivation or subject.item
            if name not in numbers:
                numbers[name] = len(self.nodes)
                self.nodes.append(Node(show_item(subject.item), subject.value, depth, self._aggregator(subject.item)))
                queue.append((subject, self.nodes[-1]))
            return numbers[name]

        found = [number_of(root, 0) for root in roots]
        for subject, node in queue:
            is_deep = node.depth > 0 and len(queue) >= _ENOUGH_ITEMS
            is_deep = is_deep if self._depth is None else node.depth >= self._depth
            self._open(subject, node, is_deep, number_of)
        return found

    def _open(self, subject: _Subject, node: Node, is_deep: bool, number_of: Callable[[_Subject, int], int]) -> None:
        item, value, derivation, closed = subject
        if derivation and derivation.firing:
            contributions = [self._contribution(derivation.firing)._replace(value=value)]
        else:
            contributions = self._contributions(item, only_facts=derivation is not None)
        if (is_deep or closed) and any(each.firing for each in contributions):
            node.is_cut = not closed
            return
        accumulates = node.aggregator in _ACCUMULATING
        shown = self._ways or (_TERMS_OF_A_SUM if accumulates else 1)
        for each in contributions[:shown]:
            body = self._body(each.firing, derivation) if each.firing else ()
            node.ways.append(
                Contribution(self._cite(each), each.value, tuple([number_of(s, node.depth + 1) for s in body]))
            )
        node.omitted = len(rest := contributions[shown:])
        if accumulates and rest:
            first, combine = Aggregator(str(node.aggregator)).operations
            node.omitted_value = reduce(combine, [first(each.value) for each in rest])

    def _body(self, firing: Firing, derivation: Derivation | None) -> Iterator[_Subject]:
        children = list(zip(derivation.filling, derivation.children, strict=True)) if derivation else []
        for goal, item in zip(firing.clause.goals, firing.body, strict=True):
            own = [_Subject(item, child.value, child) for slot, child in children if slot == goal.value]
            yield from own
            if not own and not is_internal(as_written(item.functor)):
                yield _Subject(item, firing.slots[goal.value.number], closed=derivation is not None)

    def _aggregator(self, item: Item) -> str | None:
        aggregators = [self._rules[number - 1].aggregator for number in self._by_head[as_written(item.functor)][:1]]
        return self._forest.aggregator(item) or next(iter(aggregators), None)

    def _contribution(self, firing: Firing) -> _Contribution:
        assert firing.clause.rule
        return _Contribution(self._numbers.get(_identity(firing.clause.rule), 0), firing.value, firing)

    def _contributions(self, item: Item, only_facts: bool) -> list[_Contribution]:
        """What gives the item its value comes first; the terms of a sum come by size."""
        aggregator, found = self._aggregator(item), []
        if supplied := self._lowered.supplied_as.get(as_written(item.functor)):
            value = self._chart.value(Item(supplied, item.key))
            if value is not None and (aggregator is not Aggregator.OR or value is not FALSE):
                found.append(_Contribution(0, TRUE if aggregator is Aggregator.OR else value, None))
        found += self._facts_of(as_written(item.functor)).get(item.key, ())
        if not only_facts:
            found += [self._contribution(firing) for firing in self._forest.firings(item) if firing.clause.rule]
        if aggregator is Aggregator.LAST:
            found.sort(key=lambda each: -each.number)
        elif aggregator is Aggregator.SUM:
            found.sort(key=lambda each: arithmetic.absolute(each.value), reverse=True)
        elif aggregator in (Aggregator.MIN, Aggregator.MAX, Aggregator.LOG_SUM):
            found.sort(key=lambda each: arithmetic.number(each.value), reverse=aggregator is not Aggregator.MIN)
        if aggregator not in _ACCUMULATING and not only_facts and len(found) > 1:
            pointer = self._pointers[item]
            first = next((each for each in found if each.firing == pointer), found[0])
            # Where the value is the limit of a cycle, the way to it is the cycle and not the way in.
            if arithmetic.is_close(found[0].value, first.value, 1e-10):
                found.sort(key=lambda each: each is not first)
        return found

    def _facts_of(self, functor: Functor) -> dict[Key, list[_Contribution]]:
        """As they were written. The engine has them only merged."""
        if functor not in self._facts:
            facts = self._facts[functor] = {}
            for number in self._by_head[functor]:
                if fact := _as_fact(Flattener(self._rules[number - 1], self._lowered.defined)):
                    facts.setdefault(fact[:-1], []).append(_Contribution(number, fact[-1], None))
        return self._facts[functor]

    def _cite(self, contribution: _Contribution) -> Cited | None:
        if not contribution.number:
            return None
        rule = self._rules[contribution.number - 1]
        place = f"{Path(rule.position.source.name).name}:{rule.position.line}" if rule.position else None
        return Cited(contribution.number, show_rule(rule), place, contribution.firing is None)


def _identity(rule: Rule) -> Hashable:
    """Lowering copies a rule that says `= true`, but not its parts."""
    return id(rule.head), id(rule.conditions), id(None if rule.value == Call("true") else rule.value)


def _as_fact(flat: Flattener) -> Key | None:
    """The arguments, and then the value."""
    operands = (*flat.clause.args, flat.clause.value)
    terms = tuple([operand.value for operand in operands if isinstance(operand, Constant)])
    return terms if len(terms) == len(operands) and not (flat.goals or flat.constraints or flat.tests) else None
