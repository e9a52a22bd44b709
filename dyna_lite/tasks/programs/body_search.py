"""Matches a rule's body against a finished chart, to learn how far it gets where the engine reports only firings."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from dyna_lite.analysis.clauses import (
    Absence,
    Choice,
    Condition,
    Constant,
    Constraint,
    Equation,
    Goal,
    Operand,
    Slot,
    Structure,
    evaluate,
    slots,
    solve_for,
)
from dyna_lite.analysis.flatten import Flattener
from dyna_lite.arithmetic import NUMBER_TYPES, Undefined
from dyna_lite.engine.run.chart import Chart
from dyna_lite.syntax.tree import Node, Rule, as_written
from dyna_lite.terms import FALSE, LARGEST_WHOLE_KEY, Functor, Key, Struct, Term, as_key, split_list

Bindings = dict[int, Term]  # by the slot's number
Fixed = Mapping[int, Term]  # by the argument's place

_MOST_ROWS_INDEXED = 300_000
_ROWS_SCANNED_A_STEP = 500


class Lookups:
    """Finds items by some of their arguments. `steps` is what is left of a budget, so that no search takes long."""

    def __init__(self, chart: Chart, steps: int) -> None:
        self.chart, self.steps = chart, steps
        self._indexes: dict[tuple[Functor, tuple[int, ...]], dict[Key, list[tuple[Key, Term]]]] = {}
        self._copies: dict[Functor, list[Functor]] = {}
        for functor in chart.relations:
            self._copies.setdefault(as_written(functor), []).append(functor)

    def rows(self, functor: Functor, fixed: Fixed) -> Sequence[tuple[Key, Term]]:
        """The items that were evaluated on demand are spread over copies of their functor."""
        found = [self._rows(copy, fixed) for copy in self._copies.get(functor, ())]
        return found[0] if len(found) == 1 else list(dict(row for rows in found for row in rows).items())

    def _rows(self, functor: Functor, fixed: Fixed) -> Sequence[tuple[Key, Term]]:
        relation, columns = self.chart.relations.get(functor), tuple(sorted(fixed))
        if relation is None:
            return ()
        if fixed and len(relation) > _MOST_ROWS_INDEXED:
            self.steps -= len(relation) // _ROWS_SCANNED_A_STEP
            return list(relation.select(fixed))
        if (functor, columns) not in self._indexes:
            index = self._indexes[functor, columns] = {}
            for key, value in self.chart.items(functor):
                index.setdefault(tuple([key[column] for column in columns]), []).append((key, value))
        return self._indexes[functor, columns].get(tuple([fixed[column] for column in columns]), ())


class Attempt(NamedTuple):
    """One way to match part of a body. With nothing `missing` and no `failed` condition, it is a firing."""

    bindings: Bindings
    matched: tuple[int, ...]  # the places of goals in the clause
    missing: int | None = None
    failed: Node | None = None

    @property
    def is_firing(self) -> bool:
        return self.missing is None and self.failed is None


class BodySearch:
    def __init__(self, rule: Rule, lookups: Lookups) -> None:
        self._lookups, defined = lookups, lookups.chart.defined
        self.flat = Flattener(rule, defined)
        self.clause = self.flat.clause

    def attempts(self, bindings: Bindings, matched: tuple[int, ...] = ()) -> Iterator[Attempt]:
        """Every way to go on from here, each as far as it gets. The best-known goal is tried first."""
        failed = self._propagate(bindings)
        if failed is not None:
            if failed in self.flat.tests:  # the other constraints only match patterns
                yield Attempt(bindings, matched, failed=self.flat.tests[failed])
            return
        for choice in self.clause.choices:
            members = _members(choice, bindings)
            if members is not None and isinstance(choice.target, Slot) and choice.target.number not in bindings:
                yield from () if members else [Attempt(bindings, matched, failed=self.flat.tests[choice])]
                for member in members:
                    self._lookups.steps -= 1
                    if self._lookups.steps < 0:
                        break
                    yield from self.attempts({**bindings, choice.target.number: member}, matched)
                return
        waiting = [place for place in range(len(self.clause.goals)) if place not in matched]
        if not waiting:
            yield Attempt(bindings, matched)
            return
        place = max(waiting, key=lambda each: self._readiness(self.clause.goals[each], bindings))
        goal, is_missing = self.clause.goals[place], True
        for key, value in self._lookups.rows(goal.functor, self.fixed(goal, bindings)):
            self._lookups.steps -= 1
            if self._lookups.steps < 0:
                return
            if (more := self.matched(place, key, value, bindings)) is not None:
                for attempt in self.attempts(more, (*matched, place)):
                    is_missing = False
                    yield attempt
        if is_missing:
            yield Attempt(bindings, matched, place)

    def for_head(self, fixed: Fixed) -> Iterator[Attempt]:
        bindings: Bindings = {}
        if _unify(((self.clause.args[column], term) for column, term in fixed.items()), bindings):
            yield from self.attempts(bindings)

    def matched(self, place: int, key: Key, value: Term, bindings: Bindings) -> Bindings | None:
        """New bindings, under which one goal is this item."""
        goal, more = self.clause.goals[place], dict(bindings)
        return more if _unify(zip((*goal.args, goal.value), (*key, value), strict=True), more) else None

    def holds_so_far(self, bindings: Bindings) -> bool:
        return self._propagate(bindings) is None

    @staticmethod
    def fixed(goal: Goal, bindings: Bindings) -> dict[int, Term]:
        known = ((column, _value(arg, bindings)) for column, arg in enumerate(goal.args))
        return {column: as_key(term) for column, term in known if term is not None}

    def _readiness(self, goal: Goal, bindings: Bindings) -> tuple[bool, bool, int, bool]:
        """Facts come first, so that what is reported missing could have been derived; of those, the most selective.

        A known fact that is absent comes last, since the rest of the body shows how close the rule came.
        """
        fixed, is_given = self.fixed(goal, bindings), self._lookups.chart.plan_of(goal.functor) is None
        is_certain = len(fixed) == len(goal.args)
        if is_given and (is_certain or fixed):
            size = len(self._lookups.rows(goal.functor, fixed))
            return (False, False, -1, True) if is_certain and not size else (True, is_certain, -size, True)
        return False, is_certain, len(fixed), is_given

    def _propagate(self, bindings: Bindings) -> Constraint | Absence | Choice | None:
        """Bind what the constraints determine. Gives one that fails."""
        for absence in self.clause.absent:  # first, since it may guard an operation
            if self._is_present(absence.goal, bindings):
                return absence
        size = -1
        while size != len(bindings):
            size = len(bindings)
            for constraint in self.clause.constraints:
                try:
                    if not _apply(constraint, bindings):
                        return constraint
                except Undefined:
                    return constraint
        for choice in self.clause.choices:
            member, members = _value(choice.target, bindings), _members(choice, bindings)
            if member is not None and members is not None:
                key = as_key(member)
                if (isinstance(members, range) and not isinstance(key, int)) or key not in members:
                    return choice
        return next((each for each in self.clause.absent if self._is_present(each.goal, bindings)), None)

    def _is_present(self, goal: Goal, bindings: Bindings) -> bool:
        fixed = self.fixed(goal, bindings)
        return len(fixed) == len(goal.args) and bool(self._lookups.rows(goal.functor, fixed))


def _members(choice: Choice, bindings: Bindings) -> Sequence[Term] | None:
    """None until it is known what there is to choose from."""
    sources: list[Any] = [_value(source, bindings) for source in choice.sources]
    if None in sources:
        return None
    if len(sources) == 1:
        return split_list(sources[0])[0]
    if not all(isinstance(end, NUMBER_TYPES) for end in sources):
        return ()
    return range(*(math.ceil(max(-LARGEST_WHOLE_KEY, min(end, LARGEST_WHOLE_KEY))) for end in sources))


def _value(operand: Operand, bindings: Bindings) -> Term | None:
    return operand.value if isinstance(operand, Constant) else bindings.get(operand.number)


def _unify(pairs: Iterable[tuple[Operand, Term]], bindings: Bindings) -> bool:
    return all(
        (operand.value if isinstance(operand, Constant) else bindings.setdefault(operand.number, term)) == term
        for operand, term in pairs
    )


def _apply(constraint: Constraint, bindings: Bindings) -> bool:
    """False if it fails. One that cannot be decided yet passes."""
    if isinstance(constraint, Structure):
        term, args = bindings.get(constraint.term.number), constraint.args
        if term is not None:
            is_alike = isinstance(term, Struct) and (term.name, len(term.args)) == (constraint.name, len(args))
            return is_alike and isinstance(term, Struct) and _unify(zip(args, term.args, strict=True), bindings)
        parts = [as_key(part) for arg in args if (part := _value(arg, bindings)) is not None]
        return len(parts) < len(args) or _unify([(constraint.term, Struct(constraint.name, tuple(parts)))], bindings)
    unknown: set[Slot] = {slot for slot in slots(constraint.expression) if slot.number not in bindings}
    if isinstance(constraint, Condition):
        return bool(unknown) or evaluate(constraint.expression, bindings) is not FALSE
    if not unknown:
        return _unify([(constraint.target, evaluate(constraint.expression, bindings))], bindings)
    if len(unknown) == 1 and _value(constraint.target, bindings) is not None:
        slot = unknown.pop()
        if solved := solve_for(slot, constraint):
            steps: list[Constraint] = [*solved[1], Equation(slot, solved[0])]
            return all(_apply(each, bindings) for each in steps)
    return True
