"""Orders the body of one clause into a kernel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from dyna_lite.analysis.clauses import (
    Apply,
    Condition,
    Constant,
    Constraint,
    Equation,
    Expression,
    Goal,
    Operand,
    Slot,
    Structure,
    constraint_slots,
    slots,
    solve_for,
)
from dyna_lite.analysis.types import ClauseTypes, Kind, RelationType
from dyna_lite.analysis.updates import always_holds
from dyna_lite.arithmetic import PARTIAL
from dyna_lite.engine.plan.kernel import (
    Assign,
    Index,
    Kernel,
    Narrow,
    Pack,
    Path,
    Revert,
    Scan,
    Step,
    Test,
    Unpack,
    Visit,
)
from dyna_lite.terms import Functor

_ON_ANY_TERM = ("==", "!=", "or", "number")


@dataclass
class JoinContext:
    """Holds what the joins of one stratum share, including the indexes that they have asked for."""

    relation_types: dict[Functor, RelationType]
    own: frozenset[Functor]
    static: frozenset[Functor]  # outlive this evaluation, so that an index on them is built once
    growing: frozenset[Functor] = frozenset()  # belong to the sentence, but keep their indexes too
    indexes: dict[Index, None] = field(default_factory=dict)


class Join:
    """Builds one kernel greedily, always scanning next the body item that looks cheapest."""

    def __init__(
        self, typed: ClauseTypes, context: JoinContext, extra: Sequence[Constraint] = (), reverted: Sequence[Goal] = ()
    ) -> None:
        self.typed = typed
        self.clause = clause = typed.clause
        self.context = context
        self.reverted = reverted
        self.goals = list(clause.goals)
        self.waiting = [each for each in (*extra, *clause.constraints) if not self._is_idle(each)]
        self.keys = clause.key_slots()
        self.size = clause.size
        self.steps: list[Step] = []
        self.known: dict[Slot, int] = {}  # with the number of steps that it takes to know each
        self.given: tuple[Slot, ...] = ()
        self.change: Slot | None = None
        self.runs_once = True
        self.sought = set(slots(*(arg for goal in clause.goals for arg in goal.args)))
        for constraint in reversed(clause.constraints):  # a term comes after its parts
            if isinstance(constraint, Structure) and constraint.term in self.sought:
                self.sought.update(slots(*constraint.args))

    def from_trigger(self, goal: Goal) -> "Join":
        self.goals.remove(goal)
        relation_type = self.context.relation_types[goal.functor]
        received, checks = self._receive((*goal.args, goal.value), (*relation_type.columns, relation_type.value))
        self.given, self.change = received[:-1], received[-1]
        return self._started(checks)

    def from_head(self) -> "Join":
        self.given, checks = self._receive(self.clause.args, self.context.relation_types[self.clause.head].columns)
        return self._started(checks)

    def _started(self, checks: list[Step]) -> "Join":
        self.known = dict.fromkeys(self.known, -1)
        self.steps += checks
        self.runs_once = False
        return self

    def kernel(self, value: Expression | None, visit: Visit = Visit.EVERY) -> Kernel:
        self._apply_safe_constraints()
        while self.goals:
            self._scan(min(self.goals, key=self._cost))
            self._apply_safe_constraints()
        # What can fail comes last and in the order written, so that no join order meets an error that another avoids.
        while self.waiting:
            self.waiting.remove(next(each for each in self.waiting if self._apply(each, safe_only=False)))
            self._apply_safe_constraints()
        value = value and self._hoist(value)
        return Kernel(self.clause, self.given, self.change, tuple(self.steps), value, self.size, visit)

    def _is_idle(self, constraint: Constraint) -> bool:
        match constraint:
            case Condition(Apply("number", _)):
                return True  # its slot is narrowed as soon as it is known
        return always_holds(constraint, self.typed)

    def _fresh(self) -> Slot:
        self.size += 1
        return Slot(self.size - 1)

    def _knows(self, *expressions: Expression) -> bool:
        return all(slot in self.known for slot in slots(*expressions))

    def _known_after(self, expression: Expression) -> int:
        return max((self.known[slot] for slot in slots(expression)), default=-1)

    def _receive(self, operands: Sequence[Operand], kinds: Sequence[Kind]) -> tuple[tuple[Slot, ...], list[Step]]:
        """Slots for arriving terms, and the steps that hold them against `operands`."""
        received = []
        checks: list[Step] = []
        for operand, kind in zip(operands, kinds, strict=True):
            if isinstance(operand, Constant) or operand in self.known:
                received.append(self._fresh())
                checks.append(Test(Apply("==", (received[-1], operand))))
                continue
            received.append(operand)
            self.known[operand] = len(self.steps)
            wanted = Kind.INTEGER if self.typed.kind(operand) == Kind.INTEGER else Kind.NUMBER
            if self.typed.kind(operand) in wanted and kind not in wanted:
                checks.append(Narrow(operand, wanted == Kind.INTEGER))
        return tuple(received), checks

    def _known_paths(self, operand: Operand, path: Path) -> Iterator[tuple[Path, Operand]]:
        if self._knows(operand):
            yield path, operand
            return
        shape = next((each for each in self.waiting if isinstance(each, Structure) and each.term == operand), None)
        if shape and len(path.descents) < 4:
            for position, arg in enumerate(shape.args):
                descent = (Functor(shape.name, len(shape.args)), position)
                yield from self._known_paths(arg, Path(path.column, (*path.descents, descent)))

    def _known_value(self, goal: Goal) -> Slot | None:
        """What the value must be, as in `U is source(E)` once U is known, if the items can be filed under that."""
        kind, context = self.context.relation_types[goal.functor].value, self.context
        if kind not in (Kind.INTEGER, Kind.SYMBOL) or goal.functor in context.own | context.growing:
            return None
        pairs = [(each.target, each.expression) for each in self.waiting if isinstance(each, Equation)]
        equal = [goal.value, *(b for pair in pairs for a, b in (pair, pair[::-1]) if a == goal.value)]
        return next((e for e in equal if isinstance(e, Slot) and e in self.known and self.typed.kind(e) == kind), None)

    def _lookup(self, goal: Goal) -> dict[Path, Operand]:
        """What is known soonest comes first, since an index varies its last key fastest. One that exists is reused."""
        known = dict(pair for column, arg in enumerate(goal.args) for pair in self._known_paths(arg, Path(column)))
        if not all(map(self._knows, goal.args)) and (value := self._known_value(goal)):
            known[Path(goal.functor.arity)] = value
        soonest = sorted(known, key=lambda path: self._known_after(known[path]))
        made = (
            each.paths for each in self.context.indexes if each.functor == goal.functor and {*each.paths} == {*known}
        )
        return {path: known[path] for path in next(made, soonest)}

    def _cost(self, goal: Goal) -> tuple[int, ...]:
        """Look-ups first, and last the scans that nothing narrows. A chart holds far more symbols at one position than
        a grammar has rules for one symbol."""
        lookup = self._lookup(goal)
        index = Index(goal.functor, tuple(lookup))
        relation_type, is_static = self.context.relation_types[goal.functor], goal.functor in self.context.static
        free = 0 if relation_type.unique - set(index.free_columns) else len(index.free_columns)
        is_loose = free > 0 and not any(isinstance(operand, Slot) for operand in lookup.values())
        return (
            is_loose,
            is_loose and is_static,
            free > 0 and not is_static and any(relation_type.columns[c] != Kind.INTEGER for c in index.free_columns),
            free,
            goal.functor in self.context.own,
            index not in self.context.indexes,
        )

    def _scan(self, goal: Goal) -> None:
        self.goals.remove(goal)
        lookup = self._lookup(goal)
        runs_once = self.runs_once
        self.runs_once &= not Index(goal.functor, tuple(lookup)).free_columns
        index = Index(goal.functor, tuple(lookup))
        if not runs_once or goal.functor in self.context.static | self.context.growing:
            self.context.indexes[index] = None
        elif index.free_columns or goal.functor in self.context.own:  # one pass costs less than an index used once
            index, lookup = Index(goal.functor, ()), {}
            self.context.indexes[index] = None
        relation_type, free = self.context.relation_types[goal.functor], index.free_columns
        received, checks = self._receive(
            [*(goal.args[column] for column in free), goal.value],
            [*(relation_type.columns[column] for column in free), relation_type.value],
        )
        self.steps += [Scan(index, tuple(lookup.values()), received[:-1], received[-1]), *checks]
        if goal in self.reverted:
            self.steps.append(Revert(goal))

    def _apply_safe_constraints(self) -> None:
        count = None
        while count != len(self.waiting):
            count = len(self.waiting)
            self.waiting = [each for each in self.waiting if not self._apply(each, safe_only=True)]

    def _is_safe(self, expression: Expression) -> bool:
        if not isinstance(expression, Apply):
            return True
        fits = expression.operator in _ON_ANY_TERM or all(map(self._is_number, expression.args))
        return fits and expression.operator not in PARTIAL and all(map(self._is_safe, expression.args))

    def _is_number(self, expression: Expression) -> bool:
        return self.typed.kind(expression) in Kind.NUMBER

    def _apply(self, constraint: Constraint, safe_only: bool) -> bool:
        """Add the constraint's steps, if enough is known."""
        match constraint:
            case Structure(term, name, args) if term in self.known:
                received, checks = self._receive(args, [Kind.ANY] * len(args))
                self.steps += [Unpack(term, name, received), *checks]
            case Structure(term, name, args) if self._knows(*args) and (term in self.sought or not safe_only):
                self.known[term] = len(self.steps)
                self.steps.append(Pack(term, name, args, create=term not in self.sought))
            case Condition(test) if self._knows(test) and (self._is_safe(test) or not safe_only):
                self.steps.append(Test(test))
            case Equation(target, source) if self._knows(source) and (self._is_safe(source) or not safe_only):
                self._assign(target, source)
            case Equation(target, source) if self._knows(target) and self.typed.are_integers(target, source):
                unknown, *others = constraint_slots(constraint) - self.known.keys() or [None]
                if unknown is None or others or any(goal.value == unknown for goal in self.goals):
                    return False
                solution, conditions = solve_for(unknown, constraint) or (None, None)
                if solution is None or conditions or not self._is_safe(solution):
                    return False
                self._assign(unknown, solution)
            case _:
                return False
        return True

    def _assign(self, target: Operand, source: Expression) -> None:
        kind, as_key = self.typed.kind(source), target in self.keys
        (slot,), checks = self._receive([target], [kind | Kind.INTEGER if as_key and Kind.REAL in kind else kind])
        self.steps += [Assign(slot, source, as_key), *checks]

    def _hoist(self, value: Expression) -> Expression:
        """Combine the factors of a product, or the terms of a sum, in the outermost loop that knows them."""
        if not isinstance(value, Apply) or value.operator not in ("*", "+") or not self._is_safe(value):
            return value

        so_far, *rest = sorted(_chain(value, value.operator), key=self._known_after)
        hoisted: list[tuple[int, Step]] = []
        for part in rest:
            so_far = Apply(value.operator, (so_far, part))
            later = (n for n, step in enumerate(self.steps) if n > self._known_after(part) and isinstance(step, Scan))
            if (place := next(later, None)) is not None:
                slot = self._fresh()
                hoisted.append((place, Assign(slot, so_far, as_key=False, is_hoisted=True)))
                so_far = slot
        for place, step in reversed(hoisted):
            self.steps.insert(place, step)
        return so_far


def _chain(expression: Expression, operator: str) -> list[Expression]:
    if isinstance(expression, Apply) and expression.operator == operator:
        return [part for arg in expression.args for part in _chain(arg, operator)]
    return [expression]
