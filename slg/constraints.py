"""Checks constraints against the grammar, expands their wildcards, and turns their functions into tables."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from dyna_lite.support.errors import DynaError, DynaWarning, LimitError, Position, shorten
from slg.lexer import spelled, spelled_all
from slg.skeleton import Skeleton, with_defaults
from slg.syntax import Application, Constraint, ConstraintFunction, Description, Formula, FunctionTerm, Name, Rhs

MAX_EXPANSIONS = 10_000
_ROLES = ("source", "goal")


@dataclass(frozen=True, eq=False)
class Filter:
    """What one term multiplies each of the goal's productions by."""

    listed: dict[int, float]
    others: float
    is_weighted: bool  # if not, every factor is 0 or 1


@dataclass(frozen=True, eq=False)
class FunctionTable:
    """A function, for one source symbol and one goal symbol."""

    terms_of: dict[int, tuple[int, ...]]  # by the source's production
    filters: list[Filter]  # by term

    @property
    def is_weighted(self) -> bool:
        return any(each.is_weighted for each in self.filters)


class Link(NamedTuple):
    """A function applied along two paths without wildcards. The source path may be empty."""

    function: str
    source: Rhs
    goal: Rhs
    table: FunctionTable

    def __str__(self) -> str:
        paths = [spelled_all(path) for path in (self.source, self.goal) if path]
        return "{" + ", ".join([spelled(self.function), *paths]) + "}"


@dataclass(frozen=True, eq=False)
class ResolutionStep:
    """What is resolved at once: a constraint, or a formula."""

    root: str
    priority: int
    position: Position
    filters: list[Link] = field(default_factory=list)
    tests: list[Formula[Link]] = field(default_factory=list)  # the parts under `or` or `not`, which must all hold

    @property
    def tested(self) -> list[Link]:
        return list(dict.fromkeys(link for test in self.tests for link in test.leaves()))

    def __str__(self) -> str:
        what = str(self.filters[0]) if len(self.filters) == 1 and not self.tests else "the formula"
        return shorten(f"{what} of {spelled(self.root)}")


def steps_of(description: Description, skeleton: Skeleton) -> dict[str, list[ResolutionStep]]:
    """For each root, in the order of resolution: by priority, then as written."""
    binder = _Binder(description, skeleton)
    steps = {
        root: [step for each in sorted(own, key=lambda each: -each.priority) for step in binder.steps(root, each)]
        for root, (_, _, own) in description.definitions.items()
    }
    binder.check_functions()
    return steps


class _Binder:
    def __init__(self, description: Description, skeleton: Skeleton) -> None:
        self._functions = description.functions
        self._skeleton = skeleton
        self._tables: dict[tuple[str, str | None, str], FunctionTable] = {}

    def steps(self, root: str, constraint: Constraint) -> list[ResolutionStep]:
        body, priority, position = constraint
        if isinstance(body, Application):
            return [ResolutionStep(root, priority, position, [link]) for link in self._links(root, body)]
        step, parts = ResolutionStep(root, priority, position), [self._formula(root, body, is_tested=False)]
        for part in parts:
            if isinstance(part, Link):
                step.filters.append(part)
            elif part.operator == "and":
                parts += part.parts
            else:
                step.tests.append(part)
        return [step]

    def _formula(self, root: str, body: Formula[Application] | Application, is_tested: bool) -> Formula[Link] | Link:
        if isinstance(body, Formula):
            is_tested |= body.operator != "and"
            return Formula(body.operator, tuple(self._formula(root, part, is_tested) for part in body.parts))
        links = self._links(root, body)
        if is_tested and any(link.table.is_weighted for link in links):
            cause = f"{_shown(body.function)} has probabilities, so it is not true or false, as `or` and `not` need"
            raise DynaError(cause, body.function.position)
        return Formula("and", tuple(links))

    def _links(self, root: str, application: Application) -> list[Link]:
        name, source, goal = application.function, application.source, application.goal
        if name.text not in self._functions:
            raise DynaError(f"the constraint function {_shown(name)} is not defined", name.position)
        function = self._functions[name.text]
        for term in function.terms:
            if bool(term.sources) != bool(source):
                needs = "needs a source path and a goal path" if term.sources else "takes one path"
                has = "a" if term.sources else "no"
                cause = f"{_shown(name)} {needs}: its term on line {term.position.line} has {has} source list"
                raise DynaError(cause, name.position)
        sources, goals = self._paths(root, source), self._paths(root, goal)
        _check_expansions(len(sources) * len(goals), name.position)
        links, faults = [], []
        for source_path in sources:
            for goal_path in goals:
                if fault := next(self._faults(root, application, source_path, goal_path), None):
                    faults.append(fault)
                else:
                    table = self._table(function, source_path[-1] if source else None, goal_path[-1])
                    links.append(Link(name.text, source_path, goal_path, table))
        if links:
            return links
        if len(faults) > 1:
            raise DynaError(f"no choice for the wildcards is valid; for one, {faults[0].message}", name.position)
        raise faults[0]

    def _paths(self, root: str, written: tuple[Name, ...]) -> list[Rhs]:
        paths: list[Rhs] = [()]
        for name in written:
            if not name.is_wildcard and name.text not in self._skeleton:
                raise DynaError(f"{_shown(name)} has no definition, so it cannot be on a path", name.position)
            longer: list[Rhs] = []
            for path in paths:
                children = self._skeleton[path[-1] if path else root].children
                longer += [
                    (*path, child) for child in (children if name.is_wildcard else [name.text]) if child in children
                ]
                _check_expansions(len(longer), name.position)
            if not longer:
                parents = " or ".join(dict.fromkeys(spelled(path[-1] if path else root) for path in paths))
                wanted = "a nonterminal" if name.is_wildcard else _shown(name)
                raise DynaError(f"no production of {shorten(parents)} has {wanted}", name.position)
            paths = longer
        return paths

    def _faults(self, root: str, written: Application, source: Rhs, goal: Rhs) -> Iterator[DynaError]:
        terms = self._functions[written.function.text].terms
        children = self._skeleton[root].children
        if source and source[0] == goal[0]:
            cause = f"the source path and the goal path both begin with {spelled(goal[0])}; they must differ"
            yield DynaError(cause, written.goal[0].position)
        if source and not set(children[source[0]]).intersection(children[goal[0]]):
            cause = f"no production of {spelled(root)} has both {spelled(source[0])} and {spelled(goal[0])}"
            yield DynaError(cause, written.source[0].position)
        for path, names in ((source, written.source), (goal, written.goal)):
            if source and root in path[1:]:
                cause = f"the root {spelled(root)} may be on a path only as its first symbol"
                yield DynaError(cause, names[path.index(root, 1)].position)
        lists = ([each for term in terms for each in term.sources], [each for term in terms for each in term.goals])
        for role, path, names, listed in zip(
            _ROLES, (source, goal), (written.source, written.goal), lists, strict=True
        ):
            if listed and not any(each.rhs in self._skeleton[path[-1]].place for each in listed):
                cause = f"the {role} lists of {_shown(written.function)} name no production of {spelled(path[-1])}"
                yield DynaError(cause, names[-1].position)

    def _table(self, function: ConstraintFunction, source: str | None, goal: str) -> FunctionTable:
        key = function.name.text, source, goal
        if key not in self._tables:
            terms_of: dict[int, tuple[int, ...]] = {}
            place = self._skeleton[source].place if source else {}
            for number, term in enumerate(function.terms):
                for production in {place[each.rhs] for each in term.sources if each.rhs in place}:
                    terms_of[production] = (*terms_of.get(production, ()), number)
            self._tables[key] = FunctionTable(
                terms_of, [_filter(term, self._skeleton[goal].place) for term in function.terms]
            )
        return self._tables[key]

    def check_functions(self) -> None:
        """A function may serve several symbols, so a production need only belong to one of them."""
        uses: dict[str, tuple[dict[str, None], dict[str, None]]] = {}
        for name, source, goal in self._tables:
            sources, goals = uses.setdefault(name, ({}, {}))
            sources.update({source: None} if source else {})
            goals[goal] = None
        for name, function in self._functions.items():
            if name not in uses:
                cause = f"no constraint uses the function {_shown(function.name)}"
                warnings.warn(DynaWarning(cause, function.name.position), stacklevel=2)
                continue
            for term in function.terms:
                for role, symbols, listed in zip(_ROLES, uses[name], (term.sources, term.goals), strict=True):
                    for rhs, _, position in listed:
                        if not any(rhs in self._skeleton[symbol].place for symbol in symbols):
                            owners = shorten(" or ".join(map(spelled, symbols)))
                            cause = f"{shorten(spelled_all(rhs))} is not a production of the {role}, {owners}"
                            raise DynaError(cause, position)


def _filter(term: FunctionTerm, place: dict[Rhs, int]) -> Filter:
    if term.forbids or all(each.probability is None for each in term.goals):
        listed = {place[each.rhs]: float(not term.forbids) for each in term.goals if each.rhs in place}
        return Filter(listed, float(term.forbids), False)
    stated = {place[rhs]: weight for rhs, weight in with_defaults(term.goals).items() if rhs in place and weight}
    if not all(isinstance(weight, float) for weight in stated.values()):
        raise DynaError("a probability in this term is too small to resolve", term.position)
    largest = max(map(float, stated.values()), default=1.0)
    listed = {production: float(weight) / largest for production, weight in stated.items()}
    return Filter(listed, 0.0, any(weight < 1 - 1e-14 for weight in listed.values()))


def _check_expansions(count: int, position: Position) -> None:
    if count > MAX_EXPANSIONS:
        raise LimitError(f"the wildcards of this constraint match more than {MAX_EXPANSIONS:,} paths", position)


def _shown(name: Name) -> str:
    return shorten(spelled(name.text))
