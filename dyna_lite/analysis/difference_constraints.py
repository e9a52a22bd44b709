"""Reasons about integer variables with constraints of the form `b - a >= gap`."""

import math
from collections.abc import Sequence

from dyna_lite.analysis.clauses import Apply, Constant, Expression, Slot

_ZERO = Slot(-1)
# Closure is cubic in a rule's variables. Past this a new fact is not kept, which only makes the plan more cautious.
_MOST_FACTS = 1000


def offset_form(expression: Expression) -> tuple[Slot, int] | None:
    """`expression` as a slot plus an integer, if it is one."""
    match expression:
        case Slot():
            return expression, 0
        case Constant(int(value)) if abs(value) < 2**63:
            return _ZERO, value
        case Apply("+", (Constant(int(value)), other)) | Apply("+" | "-", (other, Constant(int(value)))):
            if abs(value) < 2**63 and (inner := offset_form(other)):
                return inner[0], inner[1] + (value if expression.operator == "+" else -value)
    return None


class DifferenceConstraints:
    """Holds an immutable set of constraints `b - a >= gap`, with all that follows by adding them."""

    def __init__(self, gaps: dict[tuple[Slot, Slot], int] | None = None, possible: bool = True) -> None:
        self._gaps = gaps or {}
        self.possible = possible

    def gap(self, a: Expression, b: Expression) -> float:
        """The least that `b - a` can be."""
        first, second = offset_form(a), offset_form(b)
        if first is None or second is None:
            return -math.inf
        between = 0 if first[0] == second[0] else self._gaps.get((first[0], second[0]), -math.inf)
        return between + second[1] - first[1]

    def assuming(self, a: Expression, b: Expression, gap: int) -> "DifferenceConstraints":
        first, second = offset_form(a), offset_form(b)
        if first is None or second is None or not self.possible or self.gap(a, b) >= gap:
            return self
        if self.gap(b, a) + gap > 0:
            return DifferenceConstraints(possible=False)
        if len(self._gaps) > _MOST_FACTS:
            return self
        gap += first[1] - second[1]
        before = [(first[0], 0), *((x, g) for (x, y), g in self._gaps.items() if y == first[0])]
        after = [(second[0], 0), *((y, g) for (x, y), g in self._gaps.items() if x == second[0])]
        gaps = dict(self._gaps)
        for x, lead in before:
            for y, trail in after:
                if lead + gap + trail > gaps.get((x, y), -math.inf):
                    gaps[x, y] = lead + gap + trail
        return DifferenceConstraints(gaps)

    def equating(self, left: Sequence[Expression], right: Sequence[Expression]) -> "DifferenceConstraints":
        known = self
        for a, b in zip(left, right, strict=True):
            known = known.assuming(a, b, 0).assuming(b, a, 0)
        return known
