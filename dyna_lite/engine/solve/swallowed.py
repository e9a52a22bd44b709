"""Finds a cycle that improves a `min=` or `max=` by steps so small that rounding swallows each of them.

In `d min= d - 1e-12` with d at a million, the value stands still, though it has no least one.
"""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction

from dyna_lite.analysis.clauses import Apply, Clause, Constant, Expression, Slot, evaluate, path_to, slots
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.engine.solve.convergence import ROUNDING, improves_forever
from dyna_lite.terms import Item


def gain_of(clause: Clause, item: Slot | None) -> Expression | None:
    """By how much a firing is better than this body item, if its value only adds to the item's."""
    if item is None or not clause.aggregator.is_extreme or list(slots(clause.value)).count(item) != 1:
        return None
    step: Expression = Constant(0)
    for operation, side in reversed(path_to(item, clause.value)):
        if operation.operator != "+" and (operation.operator != "-" or side):
            return None
        step = Apply(operation.operator, (*operation.args[:side], step, *operation.args[side + 1 :]))
    return Apply("negate", (step,)) if clause.aggregator is Aggregator.MIN else step


def watched_gain(plan: Plan, clause: Clause, trigger: Slot | None) -> Expression | None:
    """The gain, if a back end must watch for a positive one that leaves the trigger's value as it is."""
    if (gain := gain_of(clause, trigger)) is None:
        return None
    typed = next(each for each in plan.live if each.clause is clause)
    return gain if typed.bounds(gain).high > 0 else None


def refuse_swallowed_cycles(plan: Plan, firings: Iterable[Firing], check_time: Callable[[], None]) -> None:
    steps: list[tuple[Item, Item, Fraction]] = []
    for firing in firings:
        if not (isinstance(firing.value, float) and math.isfinite(firing.value)):
            continue
        for goal, item in zip(firing.clause.goals, firing.body, strict=True):
            if firing.value == firing.slots[goal.value.number] and (expression := gain_of(firing.clause, goal.value)):
                gain = evaluate(expression, firing.slots)
                if isinstance(gain, int | float):  # steps that cancel but for their own rounding improve nothing
                    steps.append((item, firing.head, Fraction(gain) - Fraction(abs(gain) * ROUNDING)))
    best = {item: Fraction(0) for step in steps for item in step[:2]}
    improved = None
    for _ in best:  # Bellman and Ford's test
        check_time()
        improved = None
        for source, head, gain_ in steps:
            if best[source] + gain_ > best[head]:
                best[head], improved = best[source] + gain_, head
        if improved is None:
            return
    if improved:
        raise improves_forever(plan, improved)
