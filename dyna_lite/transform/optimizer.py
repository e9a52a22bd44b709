"""Searches for the folds and join orders that make a program cheapest."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from dyna_lite.analysis.clauses import Clause
from dyna_lite.analysis.complexity.cost import Estimator
from dyna_lite.analysis.complexity.sizes import MeasuredSizes, NamedSizes
from dyna_lite.analysis.lower import Stratum
from dyna_lite.analysis.order import Order, infer_order
from dyna_lite.analysis.static_analysis import StaticAnalysis, Tables, closed
from dyna_lite.analysis.types import infer
from dyna_lite.support.graphs import components
from dyna_lite.syntax.tree import Call, Program, Rule, walk
from dyna_lite.terms import Functor
from dyna_lite.transform.bodies import Body, UnsafeTransformation, cannot_fail, is_item, is_semiring_cycle
from dyna_lite.transform.folding import check_fold, folded, shared_variables
from dyna_lite.transform.nodes import NameSupply, variables, with_named_wildcards

_BEAM = 24  # plans kept at each step, divided by the number of parts
_MOST_PARTS, _MOST_NODES = 16, 200  # in a body that is worth searching
_LEAST_GAIN = 1.5  # the estimates are rough, so a near tie leaves the rule as written
_ITEM_COST = 25.0  # to store, queue and index an item, in firings
_LEAST_WORK = 1000.0  # firings, times the square of the number of parts: below this, the search costs more

_Group = frozenset[int]  # numbers of a body's parts


def optimized(
    program: Program, supplied: Tables | None = None, varying: Collection[Functor] = (), reorder: bool = True
) -> Program:
    """The program itself, if nothing cheaper is found. With `supplied` facts, cheaper means cheaper on those."""
    if not any(map(_may_gain, program.rules)) or any(rule.key is not None for rule in program.rules):
        return program
    optimizer = _Optimizer(StaticAnalysis(program, supplied, varying))
    changes = [(rule, optimizer.rewritten(rule, reorder)) for rule in program.rules]
    refused = optimizer.spoiled_cycles(changes)
    rules = tuple(new for rule, own in changes for new in ([rule] if rule.head.functor in refused else own))
    return program if rules == program.rules else Program(rules)


def _may_gain(rule: Rule) -> bool:
    if not rule.aggregator.is_semiring_sum or not rule.body:
        return False
    nodes = list(walk(*rule.body))
    return len(nodes) <= _MOST_NODES and sum(isinstance(node, Call) and bool(node.args) for node in nodes) > 1


@dataclass(frozen=True)
class _Plan:
    """Folds, inner ones first, and what they cost. Each group is a part as written or the parts of one fold."""

    folds: tuple[_Group, ...]
    groups: frozenset[_Group]
    spent: float


class _Optimizer:
    def __init__(self, analysis: StaticAnalysis) -> None:
        self.analysis = analysis
        self.is_measured = analysis.supplied is not None
        self.estimator = Estimator(analysis, MeasuredSizes(analysis) if self.is_measured else NamedSizes(analysis))

    @cached_property
    def names(self) -> NameSupply:
        return NameSupply.beside(self.analysis.program, *(Call(functor.name) for functor in self.analysis.defined))

    def rewritten(self, rule: Rule, reorder: bool) -> list[Rule]:
        if not _may_gain(rule) or len((body := Body.of(rule, self.analysis)).parts) > _MOST_PARTS:
            return [rule]
        if any(item.functor in self.analysis.open for item in self.analysis.flat(rule).items):
            return [rule]  # what the rest of the body binds decides which of those items are evaluated
        search = _Search(body, self.estimator, _ITEM_COST if self.is_measured else 1.0)
        if self.is_measured and search.total(search.start) < _LEAST_WORK * len(body.parts) ** 2:
            return [rule]
        cycle = self.analysis.cycle(rule.head.functor)
        if folds := search.best_folds():
            return self._apply(body, folds)
        return [search.reordered() if reorder and not cycle else rule]

    def spoiled_cycles(self, changes: Sequence[tuple[Rule, list[Rule]]]) -> set[Functor]:
        """The functors whose folds must be given up."""
        spoiled: set[Functor] = set()
        for members in dict.fromkeys(tuple(self.analysis.cycle(rule.head.functor)) for rule, own in changes if own[1:]):
            rules = [new for rule, own in changes if rule.head.functor in members for new in own]
            # Other cycles can have several fixed points, and a fold could lead the engine to a different one.
            if members and not (is_semiring_cycle(members, self.analysis) and self._keeps_order(members, rules)):
                spoiled.update(members)
        return spoiled

    def _apply(self, body: Body, folds: Sequence[_Group]) -> list[Rule]:
        origins = {id(part): frozenset({number}) for number, part in enumerate(body.parts)}
        rules = []
        for group in folds:
            chosen = [number for number, part in enumerate(body.parts) if origins[id(part)] <= group]
            step = folded(body, chosen, self.names.like(f"{body.rule.head.name}_part"))
            origins[id(step.definition.head)] = group
            rules.append(step.definition)
            body = step.rest
        return [*rules, body.as_rule()]

    def _keeps_order(self, members: Sequence[Functor], rules: Sequence[Rule]) -> bool:
        """A new item that lacks a position can leave the agenda unordered, which costs more than any fold saves."""
        if not self.is_measured:
            return True
        clauses = tuple(closed(self.analysis.flat(rule)) for rule in rules)
        needs: defaultdict[Functor, list[Functor]] = defaultdict(list)
        for clause in clauses:
            needs[clause.head] += [goal.functor for goal in clause.goals]
        larger = next(each for each in components(needs) if members[0] in each)
        before, after = self._order(members, self.analysis.stratum(members).clauses), self._order(larger, clauses)
        return not after.inner or (bool(before.inner) and len(after.axes) >= len(before.axes))

    def _order(self, members: Sequence[Functor], clauses: tuple[Clause, ...]) -> Order:
        relation_types, live = infer(Stratum(tuple(members), clauses, ()), self.analysis.relation_types)
        functors = [functor for functor in members if functor in relation_types]
        return infer_order(functors, [typed for typed in live if typed.clause.head in functors], relation_types, True)


class _Search:
    """Sums out one variable after another, keeping the cheapest few ways so far."""

    def __init__(self, body: Body, estimator: Estimator, item_cost: float) -> None:
        self.body, self.estimator, self.analysis, self.item_cost = body, estimator, estimator.analysis, item_cost
        self.everything = frozenset(range(len(body.parts)))
        self.start = _Plan((), frozenset(frozenset({number}) for number in self.everything), 0.0)
        self.parts = Body.of(with_named_wildcards(body.rule), self.analysis).parts
        self._counts: dict[tuple[_Group, frozenset[str]], float] = {}
        self._validity: dict[_Group, bool] = {}

    def _count(self, group: _Group, names: frozenset[str]) -> float:
        if (group, names) not in self._counts:
            flat = self.analysis.flat_body(self.parts[number] for number in sorted(group))
            sought = [slot for slot, variable in flat.variables.items() if variable.name in names]
            self._counts[group, names] = self.estimator.count(closed(flat), sought).value
        return self._counts[group, names]

    def _visible(self, groups: Collection[_Group], folds: Collection[_Group]) -> frozenset[str]:
        return frozenset(
            name
            for group in groups
            for name in (shared_variables(self.body, group) if group in folds else variables(self.parts[min(group)]))
        )

    def total(self, plan: _Plan) -> float:
        return plan.spent + self._count(self.everything, self._visible(plan.groups, plan.folds))

    def _is_valid(self, group: _Group) -> bool:
        if group not in self._validity:
            try:
                check_fold(self.body, group, self.analysis)
                self._validity[group] = True
            except UnsafeTransformation:
                self._validity[group] = False
        return self._validity[group]

    def _extensions(self, plan: _Plan) -> Iterator[_Plan]:
        visible = {group: self._visible([group], plan.folds) for group in plan.groups}
        in_head = variables(self.body.rule.head)
        for name in (name for name in variables(*self.parts) if name not in in_head):
            users = {group for group, names in visible.items() if name in names}
            met = self._visible(users, plan.folds)
            filters = {group for group, names in visible.items() if names and names <= met}
            for groups in [users] if filters <= users else [users | filters, users]:
                merged = frozenset().union(*groups)
                if groups and merged != self.everything and merged not in plan.folds:
                    items = self._count(merged, frozenset(shared_variables(self.body, merged)))
                    spent = plan.spent + self._count(merged, met) + self.item_cost * items
                    yield _Plan((*plan.folds, merged), (plan.groups - groups) | {merged}, spent)

    def _rank(self, plan: _Plan) -> tuple[float, int, int]:
        """Of equal plans, the one that folds less of the cycle, and later parts: for CKY, the right child."""
        recursive = sum(
            any(self.analysis.cycle(item.functor) for item in walk(self.parts[number]) if isinstance(item, Call))
            for group in plan.folds
            for number in group
        )
        return _rounded(self.total(plan)), recursive, -sum(map(max, plan.folds))

    def best_folds(self) -> tuple[_Group, ...]:
        best, ceiling = self.start, self.total(self.start) / _LEAST_GAIN
        beam = [self.start]
        while beam:
            found = [plan for each in beam for plan in self._extensions(each) if plan.spent < ceiling]
            distinct: dict[frozenset[_Group], _Plan] = {}
            for plan in sorted(found, key=lambda plan: (_rounded(plan.spent), len(plan.groups))):
                if len(distinct) < _BEAM / len(self.parts) and self._is_valid(plan.folds[-1]):
                    distinct.setdefault(plan.groups, plan)
            beam = list(distinct.values())
            if beam and self.total(leader := min(beam, key=self._rank)) < ceiling:
                best, ceiling = leader, 0.99 * self.total(leader)
        return best.folds

    def reordered(self) -> Rule:
        """With the most selective items first. The engine follows this order wherever its own rules leave a tie."""
        body = self.body
        size = len(body.factors)
        # A product of reals is the same in any order but for rounding; what can fail must keep its place.
        if len(body.parts) < 3 or not all(is_item(part, self.analysis) for part in body.parts):
            return body.rule
        order: list[int] = []
        for section in (range(size, len(body.parts)), range(size)):  # the engine meets the conditions first
            for _ in section:
                order.append(min((n for n in section if n not in order), key=lambda n: self._joined([*order, n])))
        written = [*range(size, len(body.parts)), *range(size)]
        steps = range(1, len(order))
        if sum(self._joined(order[:n]) for n in steps) * _LEAST_GAIN > sum(self._joined(written[:n]) for n in steps):
            return body.rule
        if not cannot_fail(body.rule, self.analysis):
            return body.rule
        parts = tuple(body.parts[number] for number in order)
        return replace(body, conditions=parts[: len(body.conditions)], factors=parts[len(body.conditions) :]).as_rule()

    def _joined(self, numbers: Collection[int]) -> float:
        return self._count(frozenset(numbers), frozenset(variables(*(self.parts[number] for number in numbers))))


def _rounded(cost: float) -> float:
    return float(f"{cost:.6g}")
