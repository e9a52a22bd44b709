"""Finds the arguments in which a functor's items cannot be listed, since its rules hold there for every term."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from dyna_lite.analysis.clauses import (
    Apply,
    Clause,
    Condition,
    Constant,
    Equation,
    Expression,
    Goal,
    Slot,
    constraint_slots,
    slots,
)
from dyna_lite.analysis.safety import bind
from dyna_lite.terms import Functor

Columns = Mapping[Functor, Collection[int]]


class Openness:
    """`columns` has the open arguments: those that a body leaves unbound, takes from an open argument, or counts up in.

    The `endless` functors count without a limit, as `fact(N) = N * fact(N-1) for N > 0` does.
    """

    def __init__(
        self, clauses: Mapping[Functor, Sequence[Clause]], cycles: Mapping[Functor, Sequence[Functor]]
    ) -> None:
        self.columns: dict[Functor, set[int]] = {}
        self.endless: set[Functor] = set()
        for members in {id(members): members for members in cycles.values()}.values():
            own = [clause for functor in members for clause in clauses[functor]]
            recursive = [clause for clause in own if any(goal.functor in members for goal in clause.goals)]
            counters = [_counters(clause, members, self.columns) for clause in recursive]
            for clause, counted in zip(recursive, counters, strict=True):
                if counted and (len(members) == 1 or all(counters)):
                    self.columns.setdefault(clause.head, set()).update(counted)
                    self.endless.add(clause.head)
            while [clause for clause in own if self._widen(clause)] and recursive:
                pass

    def _widen(self, clause: Clause) -> bool:
        known = self._known(clause)
        opened = {column for column, arg in enumerate(clause.args) if isinstance(arg, Slot) and arg not in known}
        if opened <= self.columns.get(clause.head, set()):
            return False
        self.columns.setdefault(clause.head, set()).update(opened)
        return True

    def _known(self, clause: Clause) -> set[Slot]:
        def binding(goal: Goal, known: set[Slot]) -> Goal:
            opened = self.columns.get(goal.functor, ())
            if known.issuperset(slots(*(goal.args[column] for column in opened))):
                return goal
            args = [arg for column, arg in enumerate(goal.args) if column not in opened]
            return Goal(goal.functor, tuple(args), Slot(clause.size))

        known: set[Slot] = set()
        while True:
            goals = tuple([binding(goal, known) for goal in clause.goals])
            _, more = bind(replace(clause, goals=goals), len(clause.constraints))
            if more <= known or goals == clause.goals:
                return more
            known |= more


def _counters(clause: Clause, cycle: Collection[Functor], opened: Columns) -> list[int]:
    """The head's arguments that count on from the cycle's items, under a test that stops only the way back."""
    offsets: dict[Expression, tuple[Expression, int]] = {}
    definitions = []
    for constraint in clause.constraints:
        match constraint:
            case Equation(Slot() as target, Apply("+" | "-" as sign, (Slot() as source, Constant(int(step))))):
                base, offset = offsets.get(source, (source, 0))
                offsets[target] = base, offset + (step if sign == "+" else -step)
                definitions.append(constraint)
    families: defaultdict[Expression, dict[Expression, int]] = defaultdict(dict)
    for slot, (base, offset) in offsets.items():
        families[base] |= {base: 0, slot: offset}
    values = {goal.value for goal in clause.goals if goal.functor in cycle}
    found = []
    for column, arg in enumerate(clause.args):
        family = families.get(offsets.get(arg, (arg, 0))[0], {})
        uses = [(goal, n, each) for goal in clause.goals for n, each in enumerate(goal.args) if each in family]
        if arg not in family or any(g.functor not in cycle and n not in opened.get(g.functor, ()) for g, n, _ in uses):
            continue
        directions = {family[arg] > family[each] for g, _, each in uses if g.functor in cycle and each != arg}
        tests = [
            _holds_upward(each.expression, family) if isinstance(each, Condition) else None
            for each in clause.constraints
            if each not in definitions and constraint_slots(each) & {*family, *values}
            if not (isinstance(each, Condition) and _is_idle(each.expression))
        ]
        is_chosen = any(family.keys() & {each.target, *each.sources} for each in clause.choices)
        is_negated = any(family.keys() & set(each.goal.args) for each in clause.absent)
        if len(directions) == 1 and set(tests) == directions and not is_chosen and not is_negated:
            found.append(column)
    return found


def _is_idle(test: Expression) -> bool:
    return not isinstance(test, Apply) or test.operator == "number"


def _holds_upward(test: Expression, counter: Collection[Expression]) -> bool | None:
    """Whether a comparison with a constant holds for all large values of the counter, or for all small ones."""
    match test:
        case Apply("<" | "<=" | ">" | ">=" as operator, (left, Constant())) if left in counter:
            return ">" in operator
        case Apply("<" | "<=" | ">" | ">=" as operator, (Constant(), right)) if right in counter:
            return "<" in operator
    return None
