"""Splits a symbol's productions into the cases that its constraints tell apart (Rohde 1999, sections 3.1 to 3.3).

A *group* is the cases that share a production, the terms that their sources match, and the productions on the way to
their goals. Filtering moves probability only within a group. A group that loses every tree passes its probability to
the others of its *pool*, which differ from it only in the way to the goals.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from slg.constraints import Filter, FunctionTable, Link, ResolutionStep
from slg.patterns import PHRASE_COST, Entry, Kids, Patterns
from slg.syntax import Formula

Terms = tuple[int, ...]


class Piece(NamedTuple):
    """Some of the trees of an earlier case."""

    parent: int
    group: int
    production: int
    kids: Kids


@dataclass
class Round:
    """One step's work. Each piece of `after` is a new case, numbered in order."""

    step: ResolutionStep
    before: list[Piece] = field(default_factory=list)
    after: list[Piece] = field(default_factory=list)
    pools: list[int] = field(default_factory=list)  # by group


class Cases:
    """A symbol's cases. The first are numbered as the entries that it starts from."""

    def __init__(self, patterns: Patterns, symbol: str, entries: Iterable[Entry]) -> None:
        self._patterns, self.symbol = patterns, symbol
        self.initial: list[float] = []
        self.rounds: list[Round] = []
        self.current: dict[int, list[tuple[int, Kids]]] = {}  # by production
        for production, kids, weight in entries:
            self.current.setdefault(production, []).append((len(self.initial), kids))
            self.initial.append(weight)
        self._count = len(self.initial)

    def of_words_alone(self) -> dict[int, float]:
        """The weights of the productions without nonterminals, each of which stays one case."""
        phrasal = {each for own in self._patterns.skeleton[self.symbol].children.values() for each in own}
        return {
            production: self.initial[own[0][0]] for production, own in self.current.items() if production not in phrasal
        }

    def resolve(self, step: ResolutionStep) -> None:
        self._patterns.step = step
        done, tested = Round(step), step.tested
        links = [(link, False) for link in step.filters] + [(link, True) for link in tested]
        groups: dict[Hashable, int] = {}
        pools: dict[Hashable, int] = {}
        children = self._patterns.skeleton[self.symbol].children
        for production in self.current.keys() & {each for link, _ in links for each in children[link.goal[0]]}:
            cases = []
            for case, whole in self.current[production]:
                parts: list[tuple[tuple[Any, ...], tuple[Terms | None, ...], Kids]] = [((), (), whole)]
                for link, is_tested in links:
                    parts = [
                        ((*ways, way), (*matched, terms), own)
                        for ways, matched, kids in parts
                        for way, terms, own in self._situations(production, kids, link, is_tested)
                    ]
                if len(parts) == 1 and all(terms is None for terms in parts[0][1]):
                    cases.append((case, whole))
                    continue
                self._patterns.spend(len(parts) * PHRASE_COST)
                for ways, matched, kids in parts:
                    group = groups.setdefault((production, matched, ways), len(groups))
                    if group == len(done.pools):
                        done.pools.append(pools.setdefault((production, matched), len(pools)))
                    done.before.append(Piece(case, group, production, kids))
                    for own in self._survivors(production, kids, step, tested, matched):
                        cases.append((self._count + len(done.after), own))
                        done.after.append(Piece(case, group, production, own))
            self.current[production] = cases
        self._count += len(done.after)
        self.rounds.append(done)

    def _situations(
        self, production: int, kids: Kids, link: Link, is_tested: bool
    ) -> Iterator[tuple[Any, Terms | None, Kids]]:
        """Parts, each with its way to the goals and its terms. Both are None where the link does not apply."""
        split, symbol = self._patterns.split, self.symbol
        always: Terms = tuple(range(len(link.table.filters)))
        question = _Matches(link.table, is_tested)

        def sources(kids: Kids) -> list[tuple[Terms | None, Kids]]:
            return split(symbol, production, kids, link.source, question) if link.source else [(always, kids)]

        if all(terms is None for terms, _ in sources(kids)):
            yield None, None, kids
            return
        for way, reaching in split(symbol, production, kids, link.goal, _Way()):
            for terms, own in [(None, reaching)] if way is None else sources(reaching):
                yield None if terms is None else way, terms, own

    def _survivors(
        self, production: int, kids: Kids, step: ResolutionStep, tested: list[Link], matched: tuple[Terms | None, ...]
    ) -> list[Kids]:
        for link, terms in zip(step.filters, matched, strict=False):
            for term in terms or ():
                own = self._patterns.filtered(self.symbol, production, kids, link.goal, link.table.filters[term])
                if own is None:
                    return []
                kids = own
        parts: list[tuple[dict[Link, bool], Kids]] = [({}, kids)]
        for link, terms in zip(tested, matched[len(step.filters) :], strict=True):
            if terms is not None:
                question = _Allows(tuple(link.table.filters[term] for term in terms))
                parts = [
                    ({**truths, link: truth}, own)
                    for truths, kids in parts
                    for truth, own in self._patterns.split(self.symbol, production, kids, link.goal, question)
                ]
        return [own for truths, own in parts if all(_truth(test, truths) is not False for test in step.tests)]


def _truth(formula: Formula[Link] | Link, truths: Mapping[Link, bool]) -> bool | None:
    """A constraint that does not apply drops out of the formula."""
    if isinstance(formula, Link):
        return truths.get(formula)
    known = [truth for part in formula.parts if (truth := _truth(part, truths)) is not None]
    if not known:
        return None
    return not known[0] if formula.operator == "not" else all(known) if formula.operator == "and" else any(known)


@dataclass(frozen=True)
class _Matches:
    """The terms that the sources match. A term with probabilities counts once for each source."""

    table: FunctionTable
    is_tested: bool  # then a source that matches no term still makes the constraint apply, and hold

    def at_end(self, production: int) -> Terms | None:
        return self.table.terms_of.get(production, () if self.is_tested else None)

    def above(self, production: int, answers: tuple[Terms | None, ...]) -> Terms | None:
        found = [terms for terms in answers if terms is not None]
        if len(found) < 2:
            return found[0] if found else None
        every = [term for terms in found for term in terms]
        weighted = [term for term in every if self.table.filters[term].is_weighted]
        return tuple(sorted([*weighted, *set(every).difference(weighted)]))


@dataclass(frozen=True)
class _Way:
    """The productions that lead to goals, or None if there is no goal."""

    def at_end(self, production: int) -> Hashable:
        return ()

    def above(self, production: int, answers: tuple[Hashable, ...]) -> Hashable:
        return None if answers.count(None) == len(answers) else (production, answers)


@dataclass(frozen=True)
class _Allows:
    """Whether every goal takes a production that the filters allow."""

    filters: tuple[Filter, ...]

    def at_end(self, production: int) -> bool:
        return all(each.listed.get(production, each.others) for each in self.filters)

    def above(self, production: int, answers: tuple[bool, ...]) -> bool:
        return all(answers)
