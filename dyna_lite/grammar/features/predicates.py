"""Indexes the clauses of a Prolog predicate, so that a look-up in a lexicon does not read all of it."""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from dyna_lite.grammar.features.unification import Bindings, Term, walk

_OPEN = None


class Predicate:
    def __init__(self) -> None:
        self._clauses: list[tuple[Term, Term]] = []  # a head and a body
        self._numbers: dict[tuple[int, Hashable], list[int]] = defaultdict(list)  # by an argument's place and its key

    def add(self, head: Any, body: Term) -> None:
        for place, argument in enumerate(head[1:] if isinstance(head, tuple) else ()):
            self._numbers[place, _key(argument)].append(len(self._clauses))
        self._clauses.append((head, body))

    def candidates(self, arguments: Sequence[Term], bindings: Bindings) -> Iterator[tuple[Term, Term]]:
        """In the file's order: those that agree with the goal in the argument that rules out the most."""
        choices: list[Sequence[Sequence[int]]] = [[range(len(self._clauses))]]
        for place, argument in enumerate(arguments):
            if (key := _key(walk(argument, bindings))) is not _OPEN:
                choices.append([self._numbers.get((place, each), ()) for each in (key, _OPEN)])
        fewest = min(choices, key=lambda lists: sum(map(len, lists)))
        return (self._clauses[number] for number in heapq.merge(*fewest))


def _key(term: Term) -> Hashable:
    return _OPEN if isinstance(term, int) else (term[0], len(term)) if isinstance(term, tuple) else term
