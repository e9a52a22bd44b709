"""Emits the running total of a cell's contributions, which stays in registers."""

import math
from collections.abc import Sequence

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.native.dense.expressions import Outcome, Point
from dyna_lite.engine.native.llvm.ir import FLAG, Value
from dyna_lite.engine.plan.dense.tensors import Tensor, ValueSort

_OPERATIONS = {
    Aggregator.SUM: ("+", 0.0),
    Aggregator.PRODUCT: ("*", 1.0),
    Aggregator.MIN: ("min", math.inf),
    Aggregator.MAX: ("max", -math.inf),
    Aggregator.OR: ("max", 0.0),
}


def operation_of(aggregator: Aggregator) -> tuple[str, float]:
    """With its identity. An aggregator that takes just one contribution has `=`."""
    return _OPERATIONS.get(aggregator, ("=", 0.0))


class Total:
    """Accumulates contributions in a local variable, and remembers where there have been any."""

    def __init__(self, point: Point, aggregator: Aggregator, target: Tensor, initial: float | None = None) -> None:
        self.operation, identity = operation_of(aggregator)
        self.is_integer = target.sort is ValueSort.INTEGER
        start, no = point.f.of(identity if initial is None else initial), point.f.of(False, FLAG)
        self.start, no = (start, no) if point.mask is None else (point.lanes.spread(start), point.lanes.spread(no))
        self._value, self._seen, self._flags = point.lanes.local(self.start), point.lanes.local(no), no.type

    @property
    def value(self) -> Value:
        return self._value.load(self.start.type)

    @property
    def seen(self) -> Value:
        return self._seen.load(self._flags)

    def add(self, point: Point, value: Value, where: Value | None, overrides: bool = False) -> None:
        lanes, old = point.lanes, self.value
        if self.operation != "=":
            value = point.arithmetic(self.operation, old, value, self.is_integer)
        elif not overrides:
            clash = lanes.binary("and", self.seen, lanes.compare("!=", old, value))
            point.fail_when(clash if where is None else lanes.binary("and", clash, where), Outcome.FALLBACK)
        self._value.store(lanes.alike(value, old)[0] if where is None else lanes.select(where, value, old))
        self._seen.store(lanes.binary("or", self.seen, point.f.of(True, FLAG) if where is None else where))


def across_lanes(point: Point, totals: Sequence[Total]) -> Value:
    """The one value that all the lanes of two totals come to."""
    lanes, operation, is_integer = point.lanes, totals[0].operation, totals[0].is_integer
    value, distance = point.arithmetic(operation, totals[0].value, totals[1].value, is_integer), lanes.count // 2
    while distance:
        other = lanes.shuffled(value, [lane ^ distance for lane in range(lanes.count)])
        value, distance = point.arithmetic(operation, value, other, is_integer), distance // 2
    return lanes.lane(value, 0)
