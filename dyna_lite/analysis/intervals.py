"""Keeps coarse bounds on values: enough to tell a cost from a gain, and a probability from a weight."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dyna_lite.arithmetic import Aggregator
from dyna_lite.terms import Number

_MARKS = (-math.inf, -1.0, 0.0, 1.0, math.inf)


class Interval(NamedTuple):
    low: float
    high: float

    def hull(self, other: "Interval") -> "Interval":
        return Interval(min(self.low, other.low), max(self.high, other.high))


UNBOUNDED = Interval(-math.inf, math.inf)


def around(low: Number, high: Number) -> Interval:
    """Rounded outward to a few marks, so that analysis ends and similar data share a plan."""
    return Interval(max(m for m in _MARKS[:-1] if m <= low), min(m for m in _MARKS[1:] if m >= high))


def result_interval(operator: str, args: Sequence[Interval]) -> Interval:
    a, b = args[0], args[-1]
    match operator:
        case "+":
            return around(a.low + b.low, a.high + b.high)
        case "-":
            return around(a.low - b.high, a.high - b.low)
        case "negate":
            return around(-a.high, -a.low)
        case "*":
            corners = [x * y if x and y else 0.0 for x in a for y in b]
            return around(min(corners), max(corners))
        case "/" if b.low >= 0:
            return result_interval("*", (a, Interval(0, 1 if b.low >= 1 else math.inf)))
        case "min":
            return Interval(min(a.low, b.low), min(a.high, b.high))
        case "max":
            return Interval(max(a.low, b.low), max(a.high, b.high))
        case "exp":
            return Interval(0, 1 if a.high <= 0 else math.inf)
        case "log":
            return Interval(0 if a.low >= 1 else -math.inf, 0 if a.high <= 1 else math.inf)
        case "abs" | "sqrt":
            return Interval(0, max(-a.low, a.high))
        case "floor" | "ceil" | "round":
            return a  # the marks are whole
        case "mod":
            return Interval(min(b.low, 0), max(b.high, 0))
        case "//" if a.low >= 0 and b.low >= 0:
            return Interval(0, math.inf)
        case "len":
            return Interval(0, math.inf)
        case "**" if a.low >= 0:
            return Interval(0, math.inf)
    return UNBOUNDED


def aggregated(aggregator: Aggregator, each: Interval) -> Interval:
    """The bounds on any number of contributions within `each`."""
    match aggregator:
        case Aggregator.SUM:
            return Interval(each.low if each.low >= 0 else -math.inf, each.high if each.high <= 0 else math.inf)
        case Aggregator.PRODUCT:
            return Interval(0, 1 if each.high <= 1 else math.inf) if each.low >= 0 else UNBOUNDED
        case Aggregator.LOG_SUM:
            return Interval(each.low, math.inf)
    return each
