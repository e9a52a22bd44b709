"""Evaluates the rules that hold for every term only for the terms that are asked for, by magic templates.

A body item that fixes enough of an open functor's arguments reads a copy of that functor, whose rules are guarded by a
demand for them. Any other reads the functor's listing, in which an open variable ranges over what its other rules give.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache

from dyna_lite.analysis.clauses import Clause, Goal, Slot, Structure, constraint_slots, slots
from dyna_lite.analysis.rewriting.conditions import cycles_of
from dyna_lite.analysis.rewriting.openness import Openness
from dyna_lite.analysis.rewriting.partial_bodies import is_total, partial_body, proving, with_goal
from dyna_lite.analysis.safety import bind
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.tree import Call, Literal, Node, Program, Rule, copy_of
from dyna_lite.terms import Functor

QUERY = Call("$query")
NOT_YET = Literal(0)  # as the only query, says that queries will come later, so a function may wait for its first use
_Bound = tuple[int, ...]  # the arguments that a demand fixes


def asking(program: Program, queries: Iterable[Node]) -> Program:
    """The program with a note of all that will be read from its chart, so that open functors can answer."""
    return Program((*program.rules, *(Rule(QUERY, Aggregator.EQUAL, query) for query in queries)))


class Demand:
    """`written` has each functor's clauses as they stand, and `listings` the closed ones, or why there are none."""

    def __init__(
        self, written: Mapping[Functor, Sequence[Clause]], listings: Mapping[Functor, Sequence[Clause] | DynaError]
    ) -> None:
        self._written, self._listings = written, listings
        self._cycles = cycles_of([clause for own in written.values() for clause in own])
        openness = Openness(written, self._cycles)
        self.open, self._endless = openness.columns, openness.endless
        self._listed: dict[Functor, list[Clause]] = {}
        self._copies: dict[tuple[Functor, _Bound, Hashable], Functor] = {}
        self._added: list[Clause] = []
        self._suffices = cache(self._closes)

    def clauses(self, queries: Sequence[Clause]) -> list[Clause]:
        for functor in self._written:
            if functor not in self.open:
                self._list(functor)
        items = [query for query in queries if query.goals]
        asked = [self._redirected(query, QUERY) for query in items if query.goals[-1].functor in self.open]
        self._list_the_rest(are_queries_known=bool(items), may_wait=bool(queries) and not items)
        copied = {copy: functor for (functor, _, _), copy in self._copies.items()}
        answers = {
            copied[query.goals[-1].functor]: list[Clause]() for query in asked if query.goals[-1].functor in copied
        }
        # A functor that a query demands holds just the answers, so its listing moves out of the way.
        for query in asked:
            goal = query.goals[-1]
            if (functor := copied.get(goal.functor, goal.functor)) in answers:
                self._added.append(
                    proving(_demand_for(functor, functor.arity), goal.args, bind(query, len(query.constraints))[0])
                )
        for functor, own in answers.items():
            own += self._guarded(functor, functor, tuple(range(functor.arity)), functor)
        moved = {functor: copy_of(functor, 0) for functor in answers}
        listed = [clause for functor in self._written for clause in self._listed.get(functor, ())]
        found = [replace(c, head=moved[c.head]) if c.head in moved else c for c in (*listed, *self._added)]
        found += [clause for own in answers.values() for clause in own]
        return [_reading(clause, moved) for clause in found] if moved else found

    def _list_the_rest(self, are_queries_known: bool, may_wait: bool) -> None:
        """A listing that nothing reads is made in case it is queried, unless it is a function's and cannot be."""
        unlistable: set[Functor] = set()
        demanded = {functor for functor, _, _ in self._copies}
        for functor in filter(self.open.__contains__, self._cycles):
            members = self._cycles[functor]
            reads = {goal.functor for f in members for clause in self._written[f] for goal in _calls(clause)}
            if reads & unlistable or any(
                f in self._endless or isinstance(self._listings[f], DynaError) for f in members
            ):
                unlistable.add(functor)
            is_spared = ((demanded or may_wait) and functor in unlistable) or (
                are_queries_known and functor in demanded
            )
            if not is_spared or not self._suffices(functor, tuple(range(functor.arity))):
                self._list(functor)

    def _list(self, functor: Functor) -> None:
        if functor not in self._listed:
            if isinstance(listing := self._listings[functor], DynaError):
                raise listing
            self._listed[functor] = []
            self._listed[functor] += [self._redirected(each, self._cycles[functor][0], functor) for each in listing]

    def _closes(self, functor: Functor, bound: _Bound) -> bool:
        """Whether a demand for these arguments gives every variable its values."""
        if functor in self._endless and not self.open[functor] <= set(bound):
            return False
        return not self.open[functor].isdisjoint(bound) and all(
            _is_closed(_with_guard(clause, functor, bound)) for clause in self._written[functor]
        )

    def _copy(self, functor: Functor, bound: _Bound, context: Hashable) -> Functor:
        if (functor, bound, context) not in self._copies:
            copy = self._copies[functor, bound, context] = copy_of(functor, len(self._copies) + 1)
            self._added.extend(self._guarded(functor, copy, bound, context))
        return self._copies[functor, bound, context]

    def _guarded(self, functor: Functor, copy: Functor, bound: _Bound, context: Hashable) -> list[Clause]:
        clauses = (_with_guard(replace(clause, head=copy), copy, bound) for clause in self._written[functor])
        closed = (self._redirected(clause, context, functor, is_guarded=True) for clause in clauses)
        return [bind(clause, len(clause.constraints))[0] for clause in closed]

    def _redirected(
        self, clause: Clause, context: Hashable, caller: Functor | None = None, is_guarded: bool = False
    ) -> Clause:
        """The clause with its open items read from copies, each as soon as the rest of the body fixes enough of it.

        Copies are shared only within a `context`, so that no demand ties a later stratum to an earlier one.
        """
        waiting = [goal for goal in _calls(clause) if goal.functor in self.open]
        cycle = self._cycles[caller] if caller else []
        opened, first = {goal.value for goal in waiting}, clause
        while waiting:
            body, known = _before(clause, waiting, opened)
            options: list[tuple[bool, int, Goal, _Bound]] = []
            for goal in waiting:
                bound = _bound(goal, known)
                is_whole = self.open[goal.functor] <= set(bound)
                lists_itself = not is_guarded and caller in self.open and goal.functor in cycle and not is_whole
                is_early = goal not in clause.goals and len(bound) < len(goal.args)  # `not` binds nothing
                if not lists_itself and not is_early and self._suffices(goal.functor, bound):
                    options.append((not is_whole, len(options), goal, bound))
            if not options:
                self._list(waiting.pop(next((n for n, g in enumerate(waiting) if g in clause.goals), 0)).functor)
                continue
            _, _, goal, bound = min(options)
            if self._is_plain(goal.functor):
                outside = [g for g in body.goals if g.functor not in cycle and g.value not in opened]
                smaller, known = partial_body(replace(clause, absent=()), outside, 0)
                body = smaller if _bound(goal, known) == bound else body
            waits = goal not in clause.goals or any(each.value in opened for each in _calls(body))
            is_apart = waits and goal.functor not in cycle
            copy = self._copy(goal.functor, bound, (context, first, goal.value) if is_apart else context)
            self._added.append(proving(_demand_for(copy, len(bound)), [goal.args[n] for n in bound], body))
            clause = _reading(clause, {goal.functor: copy}, only=goal)
            waiting.remove(goal)
        return clause

    def _is_plain(self, functor: Functor, seen: Collection[Functor] = ()) -> bool:
        """Whether to ask for too much can neither raise an error nor go on for ever."""
        return functor in seen or all(
            is_total(clause.value)
            and not clause.choices
            and all(
                not isinstance(each, Structure) and isinstance(each.expression, Slot) for each in clause.constraints
            )
            and all(self._is_plain(g.functor, [*seen, functor]) for g in _calls(clause) if g.functor in self.open)
            for clause in self._written[functor]
        )


def _calls(clause: Clause) -> list[Goal]:
    return [*(each.goal for each in clause.absent), *clause.goals]


def _bound(goal: Goal, known: set[Slot]) -> _Bound:
    return tuple([column for column, arg in enumerate(goal.args) if known.issuperset(slots(arg))])


def _before(clause: Clause, waiting: Sequence[Goal], opened: Collection[Slot]) -> tuple[Clause, set[Slot]]:
    """The body without the waiting items, and without the other open ones that neither bind nor test anything."""
    values = {goal.value for goal in waiting}
    tests = [n for n, each in enumerate(clause.constraints) if values & constraint_slots(each)]
    tests += [each.place for each in clause.absent if each.goal in waiting]
    trusted = min(tests, default=len(clause.constraints))
    clause = replace(clause, absent=tuple(each for each in clause.absent if each.goal not in waiting))
    goals = [goal for goal in clause.goals if goal.value not in opened]
    body, known = partial_body(clause, goals, trusted)
    tested = set().union(*map(constraint_slots, clause.constraints))
    for goal in clause.goals:
        if goal not in (*goals, *waiting) and (goal.value in tested or not known.issuperset(slots(*goal.args))):
            goals.append(goal)
            body, known = partial_body(clause, goals, trusted)
    return body, known


def _demand_for(copy: Functor, arity: int) -> Functor:
    return Functor(f"$demand for {copy}", arity)


def _with_guard(clause: Clause, copy: Functor, bound: _Bound) -> Clause:
    return with_goal(clause, _demand_for(copy, len(bound)), [clause.args[column] for column in bound])


def _is_closed(clause: Clause) -> bool:
    _, known = bind(clause, len(clause.constraints))
    operands = [arg for each in clause.absent for arg in each.goal.args]
    operands += [source for choice in clause.choices for source in choice.sources]
    return set(slots(*clause.args, clause.value, *operands)).union(*map(constraint_slots, clause.constraints)) <= known


def _reading(clause: Clause, copies: Mapping[Functor, Functor], only: Goal | None = None) -> Clause:
    def changed(goal: Goal) -> Goal:
        return replace(goal, functor=copies.get(goal.functor, goal.functor)) if only in (None, goal) else goal

    absent = tuple([replace(each, goal=changed(each.goal)) for each in clause.absent])
    return replace(clause, goals=tuple(map(changed, clause.goals)), absent=absent)
