"""Describes the fixpoint algorithm of both back ends, and holds every threshold by which they judge it.

An item is *pending* once a rule has contributed to it, and waits on the agenda with its level. `_take_level` removes
the first level, and `_settle` *pops* its items until none changes; then they are *settled*. `_close` *passes on*
each final value, once, to later levels. No rule leads to an earlier level, so the loop ends when the agenda is
empty.

A level settles in one of three ways. If its items do not need one another, `_publish_once` gives each its value. If
they are sums of products, `_propagate` passes each change round until it is too small to matter; sums that are slow
go to an exact solver, and a `min=` or `max=` that improves for more rounds than there are items diverges. Otherwise
`_recompute` works each item out afresh (`_gather`) and queues the heads that read it (`_mark_from`), and `_review`
stops it if the changes do not shrink.

`python/agenda.py` and `native/codegen/fixpoint.py` use these names for the same steps.
"""

import math

from dyna_lite.engine.plan.plan import Plan
from dyna_lite.support.errors import DivergenceError, shorten
from dyna_lite.syntax.printer import show_item
from dyna_lite.terms import Item

# After this many rounds, solving a level's sums outright costs less than going on. The solver runs in Python, and a
# compiled round is far cheaper than an interpreted one, so compiled code goes on for longer.
SLOW_ROUNDS_INTERPRETED = 60
SLOW_ROUNDS_COMPILED = 1000
# The interpreter also turns to the solver at a change this large, since its integers and Decimals get slower as they
# grow. Machine numbers do not, so compiled code has no such test.
HUGE_CHANGE = 1e300
# A recomputed real that moves by less than this, relative to itself, is not passed on.
RECOMPUTE_TOLERANCE = 1e-15
# A value that tends to zero never settles by that test. One that falls this far below its own peak is tried at zero;
# once the level is quiet every item is recomputed without this, which restores any that was merely small.
LOG_VANISHING = math.log(1e-100)
# A `log+=` contribution this far below the total is under half its last place.
NEGLIGIBLE_LOG = 37.5
# Round a cycle whose weights cancel, rounding alone can improve a `min=` or `max=` by this much.
ROUNDING = 1e-13
# Without an improving cycle no chain of improvements is longer than the level; this allows for rounding.
SPARE_ROUNDS = 16
# Recomputation is reviewed whenever it has had both this many pops and this many more rounds than it has items.
REVIEW_POPS = 100_000
REVIEW_ROUNDS = 500


class ItemDiverges(DivergenceError):
    item: Item


def diverges(plan: Plan, item: Item, reason: str) -> DivergenceError:
    rules = [
        clause.rule
        for clause in plan.stratum.clauses
        if clause.head == item.functor and any(goal.functor in plan.functors for goal in clause.goals)
    ]
    position = rules[0].position if rules and rules[0] else None
    error = ItemDiverges(f"{shorten(show_item(item))} diverges: {reason}", position)
    error.item = item
    return error


def improves_forever(plan: Plan, item: Item) -> DivergenceError:
    return diverges(plan, item, "every trip round a cycle improves it, so it has no best value")


def grows_forever(plan: Plan, item: Item) -> DivergenceError:
    return diverges(plan, item, "the sum round its cycle has no finite value")


class DivergenceCheck:
    """Lets recomputation go on for as long as its largest change keeps shrinking."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.level: object = None
        self.previous = math.inf

    def check(self, item: Item, largest_change: float, level_size: int) -> None:
        """`largest_change` is a log, taken over the changes since the last review."""
        level = (self.plan.level(item), level_size)  # a level that still grows is for the limits to stop
        if level == self.level and largest_change >= self.previous:
            raise diverges(self.plan, item, "its value keeps changing, and the changes are not getting smaller")
        self.level, self.previous = level, largest_change
