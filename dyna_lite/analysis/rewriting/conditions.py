"""Turns `not` and `in` into goals.

The engine only joins items that exist. So `not` reads a functor that is true for all the values that the rest of the
body could ask about, and then false where the item holds. `in` reads a functor that lists the members.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from dyna_lite.analysis.clauses import (
    Absence,
    Apply,
    Choice,
    Clause,
    Condition,
    Constant,
    Constraint,
    Equation,
    Goal,
    Operand,
    Slot,
    Structure,
    slots,
)
from dyna_lite.analysis.rewriting.keys import is_about_keys
from dyna_lite.analysis.rewriting.partial_bodies import partial_body, proving, with_goal
from dyna_lite.analysis.safety import bind
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.support.graphs import components
from dyna_lite.syntax.tree import as_written
from dyna_lite.terms import CONS, FALSE, TRUE, Functor, Key, Term, split_list


def is_range(functor: Functor) -> bool:
    """Whether it lists a start, a stop and each integer between them, for an `in range`."""
    return functor.name.startswith("$range ")


def cycles_of(clauses: Sequence[Clause]) -> dict[Functor, list[Functor]]:
    """For each head, the functors that depend on it and it on them, itself included. Those it needs come first."""
    needs: defaultdict[Functor, list[Functor]] = defaultdict(list)
    for clause in clauses:
        needs[clause.head] += [goal.functor for goal in (*clause.goals, *(each.goal for each in clause.absent))]
    return {functor: members for members in components(needs) for functor in members}


def with_plain_conditions(clauses: list[Clause], facts: dict[Functor, dict[Key, Term]]) -> list[Clause]:
    """The clauses with no `not` or `in`, and those that they then need. Constant lists are added to `facts`."""
    if not any(clause.absent or clause.choices for clause in clauses):
        return clauses
    cycles = cycles_of(clauses)
    rewriter = _Rewriter(facts)
    for clause in clauses:
        for absence in clause.absent:
            if absence.goal.functor in cycles[clause.head]:
                raise _unstratified(clause, absence, cycles[clause.head])
    return [rewriter.rewritten(clause, cycles[clause.head]) for clause in clauses] + rewriter.added


def _unstratified(clause: Clause, absence: Absence, cycle: Sequence[Functor]) -> DynaError:
    names = shorten(", ".join(sorted({str(f) for f in map(as_written, cycle) if not f.name.startswith("$")})))
    if is_about_keys(absence.of):
        cause = f"a $key is read in the cycle of {names}, whose final values it needs; use it there only after with_key"
    else:
        cause = (
            f"negation through a cycle: `not` needs the final items of {absence.of}, which is in the cycle of {names}"
        )
    return DynaError(cause, clause.rule.position if clause.rule else None)


class _Rewriter:
    def __init__(self, facts: dict[Functor, dict[Key, Term]]) -> None:
        self.facts = facts
        self.added: list[Clause] = []

    def _functor(self, name: str, arity: int) -> Functor:
        return Functor(f"${name} {len(self.added) + len(self.facts)}", arity)

    def rewritten(self, clause: Clause, cycle: Collection[Functor]) -> Clause:
        waiting: list[Absence | Choice] = [*clause.absent, *clause.choices]
        if not waiting:
            return clause
        clause = replace(clause, absent=(), choices=())
        while waiting:
            _, known = partial_body(clause, clause.goals, len(clause.constraints))
            step = next(each for each in waiting if known.issuperset(slots(*_inputs(each))))
            waiting.remove(step)
            if isinstance(step, Choice) and len(step.sources) == 2 and known.issuperset(slots(step.target)):
                clause = replace(clause, constraints=(*_in_range(step.target, *step.sources), *clause.constraints))
                continue
            body = next(body for body, bound in _bodies(clause, cycle) if bound.issuperset(slots(*_inputs(step))))
            clause = (
                self._negation(clause, step, body) if isinstance(step, Absence) else self._choice(clause, step, body)
            )
            if any(goal.functor in cycle for goal in body.goals):
                cycle = [*cycle, clause.goals[-1].functor]
        return bind(clause, len(clause.constraints))[0]  # where a range only tests, its variable may need solving for

    def _negation(self, clause: Clause, absence: Absence, body: Clause) -> Clause:
        goal = absence.goal
        holds = self._functor(f"not {absence.of.name}", len(goal.args))
        self.added += [
            replace(proving(holds, goal.args, body), aggregator=Aggregator.LAST),
            Clause(holds, goal.args, Aggregator.LAST, (goal,), (), Constant(FALSE), clause.size),
        ]
        constraints = (Condition(goal.value), *clause.constraints)
        return replace(clause, goals=(*clause.goals, replace(goal, functor=holds)), constraints=constraints)

    def _choice(self, clause: Clause, choice: Choice, body: Clause) -> Clause:
        if len(choice.sources) == 2:
            return with_goal(clause, self._range(*choice.sources, body), (*choice.sources, choice.target))
        (source,) = choice.sources
        if isinstance(source, Constant):
            table = self._functor("facts of a list", 1)
            self.facts[table] = {(element,): TRUE for element in split_list(source.value)[0]}
            return with_goal(clause, table, (choice.target,))
        tails, members = self._functor("tails", 2), self._functor("members", 2)
        whole, rest, first, tail, value = map(Slot, range(5))
        goal, parts = Goal(tails, (whole, rest), value), Structure(rest, CONS, (first, tail))
        step = Clause(tails, (whole, tail), Aggregator.OR, (goal,), (parts,), Constant(TRUE), 5, clause.rule)
        self.added += [proving(tails, (source, source), body), step, proving(members, (whole, first), step)]
        return with_goal(clause, members, (source, choice.target))

    def _range(self, start: Operand, stop: Operand, body: Clause) -> Functor:
        counted, first = self._functor("range", 3), Slot(body.size)
        is_whole = isinstance(start, Constant) and isinstance(start.value, int)
        begins = (Equation(first, start if is_whole else Apply("ceil", (start,))), Condition(Apply("<", (first, stop))))
        body = replace(body, constraints=(*body.constraints, *begins), size=body.size + 1)
        low, high, this, following, value = map(Slot, range(5))
        goal = Goal(counted, (low, high, this), value)
        steps = (Equation(following, Apply("+", (this, Constant(1)))), Condition(Apply("<", (following, high))))
        self.added += [
            proving(counted, (start, stop, first), body),
            Clause(counted, (low, high, following), Aggregator.OR, (goal,), steps, Constant(TRUE), 5, body.rule),
        ]
        return counted


def _inputs(step: Absence | Choice) -> tuple[Operand, ...]:
    return step.goal.args if isinstance(step, Absence) else step.sources


def _in_range(target: Operand, start: Operand, stop: Operand) -> list[Constraint]:
    tests = [Apply("<=", (start, target)), Apply("<", (target, stop)), Apply("==", (Apply("floor", (target,)), target))]
    if isinstance(target, Slot):
        return list(map(Condition, (Apply("number", (target,)), *tests)))
    return list(map(Condition, [Constant(FALSE)] if not isinstance(target.value, int) else tests[:2]))


def _bodies(clause: Clause, cycle: Collection[Functor]) -> Iterator[tuple[Clause, set[Slot]]]:
    """Ever larger parts of the body. One that stays outside the head's cycle leaves it a sum of products."""
    outside = [goal for goal in clause.goals if goal.functor not in cycle]
    for goals in ([], *([goal] for goal in outside), outside, *([goal] for goal in clause.goals)):
        yield partial_body(clause, goals, 0)
    for trusted in range(len(clause.constraints) + 1):
        yield partial_body(clause, clause.goals, trusted)
