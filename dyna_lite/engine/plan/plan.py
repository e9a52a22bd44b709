"""Plans a stratum: which kernels run at the start, and which run when an item gets a value."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

from dyna_lite.analysis.clauses import Apply, Condition, Equation, Expression, Goal, Slot, path_to, slots
from dyna_lite.analysis.difference_constraints import DifferenceConstraints
from dyna_lite.analysis.lower import Stratum
from dyna_lite.analysis.order import infer_order
from dyna_lite.analysis.types import ClauseTypes, Kind, RelationType, infer
from dyna_lite.analysis.updates import Group, Update, carries_value, change_in, choose_updates
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.cache import Caches
from dyna_lite.engine.plan.joins import Join, JoinContext
from dyna_lite.engine.plan.kernel import Index, Kernel, Scan, Visit
from dyna_lite.terms import Functor, Item, Key


@dataclass
class Triggers:
    """The kernels that one functor's items run."""

    within: list[Kernel] = field(default_factory=list)  # reach heads of the same level, while it settles
    across: list[Kernel] = field(default_factory=list)  # reach later levels, once, with the final value


class Plan:
    """Says how to evaluate one stratum. It holds for any facts whose relations have the same types."""

    def __init__(
        self,
        stratum: Stratum,
        inputs: Mapping[Functor, RelationType],
        static: frozenset[Functor],
        ordered: bool = True,
        growing: frozenset[Functor] = frozenset(),
        stops_at: Functor | None = None,
    ) -> None:
        self.stratum, self.stops_at = stratum, stops_at
        self.relation_types, self.live = infer(stratum, inputs)
        self.functors = tuple(functor for functor in stratum.functors if functor in self.relation_types)
        self.aggregators = {clause.head: clause.aggregator for clause in stratum.clauses}
        self.order = infer_order(self.functors, self.live, self.relation_types, ordered)
        self.groups = choose_updates(self.order, self.aggregators, self.relation_types)
        if stops_at:  # an item is final when it is popped only if nothing but merit orders the queue
            self.groups = tuple(replace(group, hints=()) for group in self.groups)
        elif len(self.order.axes) > 1:  # a level is then one span or cell, too small to repay a heap
            self.groups = tuple(replace(group, best_first=False) for group in self.groups)
        self._context = JoinContext(self.relation_types, frozenset(self.functors), static, growing)
        self._gatherers: dict[Functor, list[Kernel]] = {}
        self.seeds: list[Kernel] = []
        self.triggers = {functor: Triggers() for functor in self.functors}
        for typed in self.live:
            own = [goal for goal in typed.clause.goals if goal.functor in self.triggers]
            if not own:
                self.seeds.append(Join(typed, self._context).kernel(self._value(typed)))
            for number, goal in enumerate(own):
                before, after = own[:number], own[number + 1 :]
                self.triggers[goal.functor].within += self._within(typed, before, goal, after)
                self.triggers[goal.functor].across += self._across(typed, before, goal, after)
        for functor in filter(self.recomputes, self.functors):
            self.gatherers(functor)
        self.priorities: dict[Functor, Kernel] = {}  # each fires at most once, on an item and its pending value
        self.clauses = list(self.live)
        for functor, clause in stratum.priorities.items():
            if all(goal.functor in self.relation_types for goal in clause.goals) and self.goes_by_merit(functor):
                self._add_priority(ClauseTypes(clause, self.relation_types))
        self.indexes = tuple(self._context.indexes)
        self.caches = Caches()  # each back end keeps its code and its buffers here

    def _add_priority(self, typed: ClauseTypes) -> None:
        if typed.can_fire and typed.head_type().value in Kind.NUMBER:
            (item,) = (goal for goal in typed.clause.goals if goal.functor == typed.clause.head)
            self.priorities[item.functor] = Join(typed, self._context).from_trigger(item).kernel(typed.clause.value)
            self.clauses.append(typed)

    def goes_by_merit(self, functor: Functor) -> bool:
        return self.group(functor).best_first and self.aggregators[functor].is_extreme

    @cached_property
    def sorts_at_run_time(self) -> bool:
        """Whether the order lies in the data, as in a lattice, so that a topological sort saves popping items again."""
        (group, *others), own = self.groups or [None], set(self.functors)
        is_linear = all(sum(goal.functor in own for goal in typed.clause.goals) < 2 for typed in self.live)
        if group is None or others or self.order.axes or group.hints or group.best_first or not is_linear:
            return False
        return group.update is Update.PROPAGATE and all(self.aggregators[f] is not Aggregator.OR for f in own)

    def has_signed_cycles(self, functor: Functor) -> bool:
        """Whether a sum can come round a cycle of its level with its sign changed. Passing changes on may then
        settle in one order and not in another, so only the exact solver can say whether the series has a limit."""
        for edge in self.order.inner:
            clause = edge.typed.clause
            if (
                edge.head in self.group(functor).functors
                and clause.aggregator is Aggregator.SUM
                and carries_value(edge)
            ):
                for operation, side in path_to(edge.goal.value, clause.value):
                    is_scaled = (
                        operation.operator in ("*", "/") and edge.typed.bounds(operation.args[-1 - side]).low < 0
                    )
                    if is_scaled or operation.operator == "negate" or (operation.operator == "-" and side):
                        return True
        return False

    def group(self, functor: Functor) -> Group:
        return self.groups[self.order.rank[functor]]

    def recomputes(self, functor: Functor) -> bool:
        return self.group(functor).update is Update.RECOMPUTE

    def level(self, item: Item) -> Key:
        """Equal for just the items of one level."""
        return (*(axis.key(item.functor, item.key) for axis in self.order.axes), self.order.rank[item.functor])

    def gatherers(self, functor: Functor) -> list[Kernel]:
        """Kernels that find every firing for a given head, in the order of the rules."""
        if functor not in self._gatherers:
            self._gatherers[functor] = [
                Join(typed, self._context).from_head().kernel(typed.clause.value)
                for typed in self.live
                if typed.clause.head == functor
            ]
        return self._gatherers[functor]

    def _value(self, typed: ClauseTypes) -> Expression | None:
        return None if self.recomputes(typed.clause.head) else typed.clause.value

    def _can_be_seen(self, known: DifferenceConstraints, goal: Goal, trigger: Goal) -> bool:
        return self.order.can_precede(known, goal, trigger) or self.order.tied(known, goal, trigger).possible

    def _within(self, typed: ClauseTypes, before: list[Goal], trigger: Goal, after: list[Goal]) -> Iterator[Kernel]:
        head = _head_of(typed)
        known = self.order.tied(typed.differences, trigger, head)
        if not known.possible or not all(self._can_be_seen(known, goal, trigger) for goal in (*before, *after)):
            return
        same_level = list(map(Equation, *(self.order.keys(goal.functor, goal.args) for goal in (head, trigger))))
        value = self._value(typed)
        twins = [g for g in after if g.functor == trigger.functor and self.order.tied(known, g, trigger).possible]

        def kernel(value: Expression | None, visit: Visit) -> Kernel:
            join = Join(typed, self._context, same_level, () if value is None else twins)
            return join.from_trigger(trigger).kernel(value, visit)

        if value is not None and trigger.value not in slots(value):
            yield kernel(value, Visit.FIRST)
        elif (
            value is not None and typed.clause.aggregator is Aggregator.SUM and change_in(value, trigger.value) != value
        ):
            yield kernel(value, Visit.FIRST)
            yield kernel(change_in(value, trigger.value), Visit.LATER)
        else:
            yield kernel(value, Visit.EVERY)

    def _across(self, typed: ClauseTypes, before: list[Goal], trigger: Goal, after: list[Goal]) -> Iterator[Kernel]:
        """A firing belongs to its latest body item, and of several in one level to the first."""
        known, head = typed.differences, _head_of(typed)
        apart = [(trigger, head), *((goal, trigger) for goal in before)]
        if all(self.order.can_precede(known, *pair) for pair in apart) and all(
            self._can_be_seen(known, goal, trigger) for goal in after
        ):
            tests = [self._differ(*pair) for pair in apart if self.order.tied(known, *pair).possible]
            yield Join(typed, self._context, tests).from_trigger(trigger).kernel(self._value(typed))

    def _differ(self, first: Goal, second: Goal) -> Condition:
        pairs = zip(*(self.order.keys(goal.functor, goal.args) for goal in (first, second)), strict=True)
        return Condition(reduce(lambda a, b: Apply("or", (a, b)), [Apply("!=", pair) for pair in pairs]))


def _head_of(typed: ClauseTypes) -> Goal:
    return Goal(typed.clause.head, typed.clause.args, Slot(typed.clause.size))


def indexes_of(kernels: list[Kernel]) -> list[Index]:
    return list(dict.fromkeys(step.index for kernel in kernels for step in kernel.steps if isinstance(step, Scan)))
