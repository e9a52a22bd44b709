"""Lays out the rows that hold items, and the entries of the agenda."""

from dataclasses import dataclass

from dyna_lite.analysis.updates import Update
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.native.memory.words import Format
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.terms import Functor


@dataclass(frozen=True)
class RowLayout:
    """Gives the offset of each field in the row that holds one item."""

    value: int
    link: int
    base: int
    places: int
    width: int
    pending: int  # words in a pending cell

    @staticmethod
    def of(plan: Plan, functor: Functor, format_: Format) -> "RowLayout":
        is_revisited = plan.group(functor).update is not Update.ONCE
        link = functor.arity + format_.width
        places = link + 1 + format_.width * is_revisited
        width = places + is_revisited * sum(index.functor == functor for index in plan.indexes)
        pending = format_.width + (is_revisited or plan.aggregators[functor] is Aggregator.LAST)
        return RowLayout(functor.arity, link, link + 1, places, width, pending)


def goes_by_merit_alone(plan: Plan) -> bool:
    return all(group.update is Update.ONCE or (group.best_first and not group.hints) for group in plan.groups)


def queue_width(plan: Plan) -> int:
    """Hints, merit, round, functor and row; or just the merit, and the row and functor in one word."""
    if goes_by_merit_alone(plan):
        return 2
    return max((len(group.hints) for group in plan.groups), default=0) + 4
