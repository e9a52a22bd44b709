"""The search for the cheapest folds and join orders."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from dyna_lite.analysis.cost import Estimator
from dyna_lite.analysis.order import infer_order
from dyna_lite.analysis.sizes import MeasuredSizes, NamedSizes
from dyna_lite.analysis.survey import Survey, Tables, closed
from dyna_lite.analysis.types import infer
from dyna_lite.syntax.tree import Call, Node, Program, Rule, Variable, walk
from dyna_lite.terms import Functor
from dyna_lite.transform.bodies import PRODUCTS, Body, Declined, cannot_fail, is_item, is_semiring_cycle
from dyna_lite.transform.folding import check_fold, folded, shared_variables
from dyna_lite.transform.nodes import Names, mapped, variables

_BEAM = 24  # plans kept at each step, divided by the number of parts
_MOST_PARTS = 16
_LEAST_GAIN = 1.5  # the estimates are rough, so a near tie leaves the rule as written
_ITEM_COST = 25.0  # to store, queue and index an item, in firings
_LEAST_WORK = 2000.0  # firings; below this there is nothing to save

_Group = frozenset[int]  # numbers of a body's parts


def optimized(
    program: Program, supplied: Tables | None = None, varying: Collection[Functor] = (), reorder: bool = True
) -> Program:
    """The program itself, if nothing cheaper is found. With `supplied` facts, cheaper means cheaper on those."""
    if not any(map(_may_gain, program.rules)):
        return program
    optimizer = _Optimizer(Survey(program, supplied, varying))
    rules = tuple(new for rule in program.rules for new in optimizer.rewritten(rule, reorder))
    return program if rules == program.rules else Program(rules)


def _may_gain(rule: Rule) -> bool:
    if rule.aggregator not in PRODUCTS or not rule.body:
        return False
    return sum(isinstance(node, Call) and bool(node.args) for node in walk(*rule.body)) > 1


@dataclass(frozen=True)
class _Plan:
    """Folds, inner ones first, and what they cost. Each group is a part as written or the parts of one fold."""

    folds: tuple[_Group, ...]
    groups: frozenset[_Group]
    spent: float


class _Optimizer:
    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.is_measured = survey.supplied is not None
        self.estimator = Estimator(survey, MeasuredSizes(survey) if self.is_measured else NamedSizes(survey))

    @cached_property
    def names(self) -> Names:
        return Names.beside(self.survey.program, *(Call(functor.name) for functor in self.survey.defined))

    def rewritten(self, rule: Rule, reorder: bool) -> list[Rule]:
        if not _may_gain(rule) or len((body := Body.of(rule, self.survey)).parts) > _MOST_PARTS:
            return [rule]
        search = _Search(body, self.estimator, _ITEM_COST if self.is_measured else 1.0)
        if self.is_measured and search.total(search.start) < _LEAST_WORK:
            return [rule]
        cycle = self.survey.cycle(rule.head.functor)
        folds = search.best_folds()
        # Other cycles can have several fixed points, and a fold could lead the engine to a different one.
        if folds and (not cycle or is_semiring_cycle(cycle, self.survey)):
            rules = self._apply(body, folds)
            if not (cycle and self.is_measured) or self._keeps_order(rule, rules):
                return rules
        return [search.reordered() if reorder and not cycle else rule]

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

    def _keeps_order(self, rule: Rule, rules: Sequence[Rule]) -> bool:
        """A new item that lacks a position can leave the agenda unordered, which costs more than any fold saves."""
        survey, head = self.survey, rule.head.functor
        members = survey.cycle(head)
        before = survey.stratum(members)
        added = [closed(survey.flat(each)) for each in rules]
        after = replace(
            before,
            functors=(*members, *(clause.head for clause in added[:-1])),
            clauses=(*(clause for clause in before.clauses if clause.rule is not rule), *added),
        )
        profiles, _ = infer(after, survey.profiles)
        needs = {c.head for c in added[:-1] if any(goal.functor in after.functors for goal in c.goals)}
        orders = []
        for stratum in (before, replace(after, functors=(*members, *(f for f in after.functors if f in needs)))):
            functors = [functor for functor in stratum.functors if functor in profiles]
            live = [typed for typed in infer(stratum, profiles)[1] if typed.clause.head in functors]
            orders.append(infer_order(functors, live, profiles, True))
        return not orders[1].inner or (bool(orders[0].inner) and len(orders[1].axes) >= len(orders[0].axes))


class _Search:
    """Sums out one variable after another, keeping the cheapest few ways so far."""

    def __init__(self, body: Body, estimator: Estimator, item_cost: float) -> None:
        self.body, self.estimator, self.survey, self.item_cost = body, estimator, estimator.survey, item_cost
        self.everything = frozenset(range(len(body.parts)))
        self.start = _Plan((), frozenset(frozenset({number}) for number in self.everything), 0.0)
        # Each `_` is a variable of its own, which the estimates must count.
        self.parts = _with_named_wildcards(body.parts)
        self._counts: dict[tuple[_Group, frozenset[str]], float] = {}
        self._validity: dict[_Group, bool] = {}

    def _count(self, group: _Group, names: frozenset[str]) -> float:
        if (group, names) not in self._counts:
            flat = self.survey.flat_body(self.parts[number] for number in sorted(group))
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
                check_fold(self.body, group, self.survey)
                self._validity[group] = True
            except Declined:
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

    def _rank(self, plan: _Plan) -> tuple[float, float, int, int]:
        """Of equal plans, the one that folds less of the cycle, and later parts: for CKY, the right child."""
        recursive = sum(
            any(self.survey.cycle(item.functor) for item in walk(self.parts[number]) if isinstance(item, Call))
            for group in plan.folds
            for number in group
        )
        return float(f"{self.total(plan):.3g}"), float(f"{plan.spent:.3g}"), recursive, -sum(map(max, plan.folds))

    def best_folds(self) -> tuple[_Group, ...]:
        best, ceiling = self.start, self.total(self.start) / _LEAST_GAIN
        beam = [self.start]
        while beam:
            found = [plan for each in beam for plan in self._extensions(each) if plan.spent < ceiling]
            distinct: dict[frozenset[_Group], _Plan] = {}
            for plan in sorted(found, key=self._rank):
                if (
                    len(distinct) < _BEAM / len(self.parts)
                    and self.total(plan) < ceiling * _LEAST_GAIN * 2
                    and self._is_valid(plan.folds[-1])
                ):
                    distinct.setdefault(plan.groups, plan)
            beam = list(distinct.values())
            if beam and self.total(beam[0]) < min(ceiling, self.total(best) * 0.99):
                best = beam[0]
        return best.folds

    def reordered(self) -> Rule:
        """With the most selective items first. The engine follows this order wherever its own rules leave a tie."""
        body = self.body
        size = len(body.factors)
        # A product of reals is the same in any order but for rounding; what can fail must keep its place.
        if len(body.parts) < 3 or not all(is_item(part, self.survey) for part in body.parts):
            return body.rule
        order: list[int] = []
        for section in (range(size, len(body.parts)), range(size)):  # the engine meets the conditions first
            for _ in section:
                order.append(min((n for n in section if n not in order), key=lambda n: self._joined([*order, n])))
        written = [*range(size, len(body.parts)), *range(size)]
        steps = range(1, len(order))
        if sum(self._joined(order[:n]) for n in steps) * _LEAST_GAIN > sum(self._joined(written[:n]) for n in steps):
            return body.rule
        if not cannot_fail(body.rule, self.survey):
            return body.rule
        parts = tuple(body.parts[number] for number in order)
        return replace(body, conditions=parts[: len(body.conditions)], factors=parts[len(body.conditions) :]).as_rule()

    def _joined(self, numbers: Collection[int]) -> float:
        return self._count(frozenset(numbers), frozenset(variables(*(self.parts[number] for number in numbers))))


def _with_named_wildcards(parts: Sequence[Node]) -> list[Node]:
    names = Names(["_", *variables(*parts)])
    return [mapped(part, lambda node: Variable(names.like("_")) if node == Variable("_") else None) for part in parts]
