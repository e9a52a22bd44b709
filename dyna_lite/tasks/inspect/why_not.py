"""Says why an item has no value: which rule came closest, what that lacked, and so on down to what has no support."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from dyna_lite.analysis.lint import suggest
from dyna_lite.analysis.lower import is_internal
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.run.chart import Chart
from dyna_lite.support.errors import shorten
from dyna_lite.syntax.printer import show_node, show_term
from dyna_lite.syntax.tree import Call, Literal, Program, Rule, Variable, walk
from dyna_lite.tasks.inspect.explanation import show_value
from dyna_lite.tasks.programs.body_search import Attempt, BodySearch, Lookups
from dyna_lite.terms import Functor, Struct, Term

_STEPS = 100_000
_STEPS_A_RULE = 3000  # of the search for one rule's closest attempt
_LONGEST_CHAIN = 5000


class _Wanted(NamedTuple):
    """An item, or with some arguments unknown a pattern."""

    functor: Functor
    fixed: tuple[tuple[int, Term], ...]

    def __str__(self) -> str:
        known = dict(self.fixed)
        args = [shorten(show_term(known[n]), 60) if n in known else "_" for n in range(self.functor.arity)]
        return show_node(Call(self.functor.name)) + (f"({','.join(args)})" if args else "")


class _Closest(NamedTuple):
    number: int  # of the rule
    search: BodySearch
    attempt: Attempt


def why_not(program: Program, chart: Chart, pattern: Call, most: int) -> list[str]:
    """A line for each step down from a pattern that nothing matches. The middle is left out to keep to `most`.

    The chart must be of the program as it is written.
    """
    lines = list(_Tracer(program, chart).lines(pattern))
    if len(lines) <= most + 1:
        return lines
    return [*lines[: most // 2], f"and so on, for {len(lines) - most:,} more steps", *lines[most // 2 - most :]]


class _Tracer:
    def __init__(self, program: Program, chart: Chart) -> None:
        self._chart, self._lookups = chart, Lookups(chart, 0)
        self._rules: defaultdict[Functor, list[tuple[int, Rule]]] = defaultdict(list)
        for number, rule in enumerate(program.rules, 1):
            if rule.conditions or not isinstance(rule.value, Literal | None):
                self._rules[rule.head.functor].append((number, rule))
        self._searches: dict[int, BodySearch] = {}
        self._seen: set[_Wanted] = set()
        self._steps = _STEPS

    def lines(self, pattern: Call) -> Iterator[str]:
        query = BodySearch(Rule(Call("$query"), Aggregator.EQUAL, pattern), self._lookups)
        self._lookups.steps = _STEPS_A_RULE
        wanted = next((_missing(query, each) for each in query.attempts({}) if each.missing is not None), None)
        while wanted is not None:
            if wanted in self._seen:
                yield f"{wanted} is needed for itself: nothing starts this cycle"
                return
            if self._steps < 0 or len(self._seen) == _LONGEST_CHAIN:
                yield f"the search stops here, at {wanted}"
                return
            self._seen.add(wanted)
            if self._lookups.rows(wanted.functor, dict(wanted.fixed)):
                yield f"there are items {wanted}, but none has the form that is needed"
                return
            if (closest := self._closest(wanted)) is None:
                yield from self._unsupported(wanted)
                return
            yield self._step(wanted, closest)
            wanted = _missing(closest.search, closest.attempt)

    def _closest(self, wanted: _Wanted) -> _Closest | None:
        """Prefer an attempt that leads somewhere new, then one that lacks the least, then one that matched most."""
        best, best_rank = None, None
        for number, rule in self._rules[wanted.functor]:
            if number not in self._searches:
                self._searches[number] = BodySearch(rule, self._lookups)
            search, self._lookups.steps = self._searches[number], _STEPS_A_RULE
            for attempt in search.for_head(dict(wanted.fixed)):
                if attempt.is_firing:
                    continue
                missing = _missing(search, attempt)
                lacking = len(search.clause.goals) - len(attempt.matched) + (attempt.failed is not None)
                rank = (missing not in self._seen, bool(attempt.matched), -lacking, len(attempt.matched))
                if best_rank is None or rank > best_rank:
                    best, best_rank = _Closest(number, search, attempt), rank
            self._steps -= _STEPS_A_RULE - self._lookups.steps
        return best

    def _step(self, wanted: _Wanted, closest: _Closest) -> str:
        number, search, attempt = closest
        rule, goals = search.clause.rule, search.clause.goals
        place = f" (line {rule.position.line})" if rule and rule.position else ""
        found = [goals[each] for each in sorted(attempt.matched) if goals[each].args]
        items = [_Wanted(goal.functor, tuple(search.fixed(goal, attempt.bindings).items())) for goal in found]
        shown = ", ".join(str(item) for item in items if not is_internal(item.functor))
        start = f"for {wanted}, rule {number}{place} {f'has {shown} but ' if shown else ''}"
        if attempt.failed is None:
            return f"{start}lacks {_missing(search, attempt)}"
        names = {node.name for node in walk(attempt.failed) if isinstance(node, Variable)} - {"_"}
        values = [
            f"{variable.name} = {shorten(show_value(attempt.bindings[slot.number]), 60)}"
            for slot, variable in search.flat.variables.items()
            if variable.name in names and slot.number in attempt.bindings
        ]
        return f"{start}fails the condition {show_node(attempt.failed)}{', where ' * bool(values)}{', '.join(values)}"

    def _unsupported(self, wanted: _Wanted) -> Iterator[str]:
        functor = wanted.functor
        if functor not in self._chart.defined:
            yield f"nothing defines {functor}{suggest(functor, self._chart.defined)}"
            return
        yield f"no {'rule or ' * bool(self._rules[functor])}fact gives {wanted}"
        for column, term in wanted.fixed:
            for other in _spelled_alike(term):
                if self._lookups.rows(functor, {column: other}) and not self._lookups.rows(functor, {column: term}):
                    yield f"argument {column + 1} of {functor} can be {_described(other)}, but not {_described(term)}"


def _missing(search: BodySearch, attempt: Attempt) -> _Wanted | None:
    if attempt.missing is None:
        return None
    goal = search.clause.goals[attempt.missing]
    return _Wanted(goal.functor, tuple(search.fixed(goal, attempt.bindings).items()))


def _spelled_alike(term: Term) -> list[Term]:
    if isinstance(term, str):
        return [Struct(term), *([int(term)] if term.isdecimal() and len(term) < 100 else ())]
    if isinstance(term, Struct):
        return [] if term.args else [term.name]
    return [str(term)]


def _described(term: Term) -> str:
    kind = "string" if isinstance(term, str) else "atom" if isinstance(term, Struct) else "number"
    return f"the {kind} {shorten(show_term(term), 60)}"
