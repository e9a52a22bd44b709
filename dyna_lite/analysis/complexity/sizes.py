"""Describes the sizes of a program's inputs, either by names such as n and k or as measured on the facts."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, count
from operator import itemgetter
from typing import Protocol

from dyna_lite.analysis.clauses import Clause, Equation, Slot, Structure
from dyna_lite.analysis.difference_constraints import offset_form
from dyna_lite.analysis.input_schema import LENGTH, RULE_FUNCTORS, SHORT_RULE, WORD
from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.terms import CONS, Functor

Columns = frozenset[int]

MAX_DEPTH = 3  # of the compound terms whose parts are sized one by one


@dataclass(frozen=True, order=True)
class Size:
    """A product of powers of named sizes. `value` stands for it in comparisons; a measured size has only that."""

    value: float = 1.0
    powers: tuple[tuple[str, int], ...] = ()

    def __mul__(self, other: "Size") -> "Size":
        if not (self.powers and other.powers):
            return Size(self.value * other.value, self.powers or other.powers)
        powers = dict(self.powers)
        for name, power in other.powers:
            powers[name] = powers.get(name, 0) + power
        return Size(self.value * other.value, tuple(sorted(powers.items())))


ONE = Size()


def product(sizes: Iterable[Size]) -> Size:
    result = ONE
    for size in sizes:
        result *= size
    return result


@dataclass(frozen=True)
class Domain:
    """The values of one argument: `loose` terms of any form, and compounds whose parts have domains of their own."""

    loose: Size | None = None
    shapes: tuple[tuple[Functor, tuple["Domain", ...]], ...] = ()

    @property
    def size(self) -> Size:
        return max([self.loose or ONE, *(product(part.size for part in parts) for _, parts in self.shapes)])

    @property
    def depth(self) -> int:
        return max((1 + part.depth for _, parts in self.shapes for part in parts), default=0)

    def join(self, other: "Domain") -> "Domain":
        shapes = dict(self.shapes)
        for functor, parts in other.shapes:
            shapes[functor] = tuple(map(Domain.join, shapes.get(functor, parts), parts))
        return Domain(max(filter(None, (self.loose, other.loose)), default=None), tuple(shapes.items()))

    def parts(self, functor: Functor) -> tuple["Domain", ...]:
        loose = Domain(self.loose)
        return tuple(part.join(loose) for part in dict(self.shapes).get(functor, (loose,) * functor.arity))


class Sizes(Protocol):
    def domain(self, functor: Functor, column: int) -> Domain:
        """Of an input, or of a functor's facts."""

    def fanout(self, functor: Functor, known: Columns, wanted: Columns) -> Size:
        """How many ways its facts fill the `wanted` columns, once the `known` ones are fixed."""

    def unbounded(self, functor: Functor, column: int) -> Size:
        """For an argument that a cycle computes, so that no input bounds it."""


class ArgumentClasses:
    """Groups the arguments that share a variable anywhere in the program. A place is a functor and a column."""

    def __init__(self, analysis: StaticAnalysis) -> None:
        self._supplied = analysis.supplied or {}
        self._parent: dict[Hashable, Hashable] = {}
        self.shapes: dict[Hashable, dict[Functor, list[Hashable]]] = {}  # the places of a class's compound terms
        for clause in chain(*analysis.clauses.values()):
            self._link(clause)

    def is_linked(self, place: Hashable) -> bool:
        return place in self._parent

    def find(self, place: Hashable) -> Hashable:
        while place in self._parent:
            place = self._parent[place]
        return place

    def _unite(self, first: Hashable, second: Hashable) -> None:
        first, second = self.find(first), self.find(second)
        if first != second:
            self._parent[first] = second
            for functor, parts in self.shapes.pop(first, {}).items():
                self._shape(second, functor, parts)

    def _shape(self, place: Hashable, functor: Functor, parts: list[Hashable]) -> None:
        for pair in zip(self.shapes.setdefault(self.find(place), {}).setdefault(functor, parts), parts, strict=True):
            self._unite(*pair)

    def _link(self, clause: Clause) -> None:
        for functor, args in [(clause.head, clause.args), *((goal.functor, goal.args) for goal in clause.goals)]:
            for column, arg in enumerate(args):
                if isinstance(arg, Slot):
                    self._unite((clause, arg), (functor, column))
        for goal in clause.goals:
            if goal.functor == LENGTH or (not goal.args and goal.functor in self._supplied):
                self._unite((clause, goal.value), (goal.functor, "value"))
        for constraint in clause.constraints:
            match constraint:
                case Structure(term, name, args) if name != CONS:
                    self._shape((clause, term), Functor(name, len(args)), [(clause, arg) for arg in args])
                case Equation(Slot() as target, source) if (form := offset_form(source)) and form[0].number >= 0:
                    self._unite((clause, target), (clause, form[0]))


class MeasuredSizes:
    # What is optimised once serves every sentence. Positions come in order, so a sentence of 40 words has as many
    # splits for each span as this many unordered positions would.
    _WORDS = Size(13.0)
    _UNBOUNDED = Size(100.0)

    def __init__(self, analysis: StaticAnalysis) -> None:
        self._analysis = analysis
        self._distinct: dict[tuple[Functor, Columns], int] = {}

    def _count(self, functor: Functor, columns: Columns) -> int:
        if (functor, columns) not in self._distinct:
            table = self._analysis.tables.get(functor, {})
            found = (
                len(table)
                if len(columns) == functor.arity
                else len(set(map(itemgetter(*columns), table)))
                if columns
                else 1
            )
            self._distinct[functor, columns] = max(found, 1)
        return self._distinct[functor, columns]

    def domain(self, functor: Functor, column: int) -> Domain:
        if functor in self._analysis.varying:
            return Domain(self._WORDS)
        return Domain(Size(self._count(functor, frozenset({column}))))

    def fanout(self, functor: Functor, known: Columns, wanted: Columns) -> Size:
        if functor in self._analysis.varying:
            return ONE if known - {0} else self._WORDS
        return Size(self._count(functor, known | wanted) / self._count(functor, known))

    def unbounded(self, functor: Functor, column: int) -> Size:
        return self._UNBOUNDED


class DataSizes(MeasuredSizes):
    """Measures every input, with no guess at a typical one. A size that the facts do not settle is infinite."""

    def __init__(self, analysis: StaticAnalysis, classes: ArgumentClasses) -> None:
        super().__init__(analysis)
        self._classes = classes
        self.counts: dict[Hashable, int] = {}  # for a class of arguments, the most values that an input gives it
        for functor, table in analysis.tables.items():
            sizes: dict[object, int] = {c: self._count(functor, frozenset({c})) for c in range(functor.arity)}
            if functor in analysis.derived and functor not in (analysis.supplied or ()):
                continue  # its facts are only base cases
            if isinstance(value := table.get(()), int):
                sizes["value"] = max(value, 1)
            for column, size in sizes.items():
                place = classes.find((functor, column))
                self.counts[place] = max(size, self.counts.get(place, 0))

    def domain(self, functor: Functor, column: int) -> Domain:
        return super().domain(functor, column) if functor in self._analysis.tables else Domain(Size(math.inf))

    def fanout(self, functor: Functor, known: Columns, wanted: Columns) -> Size:
        return super().fanout(functor, known, wanted) if functor in self._analysis.tables else Size(math.inf)

    def unbounded(self, functor: Functor, column: int) -> Size:
        return Size(self.counts.get(self._classes.find((functor, column)), math.inf))


def _named(name: str, value: float) -> Size:
    return Size(value, ((name, 1),))


# Where two bounds hold, these values choose between them: a power of n outweighs one of k.
_WORDS, _NONTERMINALS, _VOCABULARY, _GRAMMAR = map(_named, "nkvg", (10007.0, 31.0, 20011.0, 40009.0))
_ANY_OTHER = 101.0


class NamedSizes:
    """Arguments that share a variable anywhere in the program share a name."""

    def __init__(self, analysis: StaticAnalysis) -> None:
        self._analysis = analysis
        self.legend = {
            "n": "words in the sentence",
            "k": "nonterminals",
            "v": "words in the vocabulary",
            "g": "symbols in the grammar's rules",
        }
        self.classes = ArgumentClasses(analysis)
        self._find = self.classes.find
        self._has_lists = analysis.schema.whole_lists or not analysis.schema.bare_words
        self._sizes: dict[Hashable, Size] = {self._find((WORD, 0)): _VOCABULARY}
        self._sizes |= {
            self._find((f, c)): _NONTERMINALS
            for f in RULE_FUNCTORS
            for c in range(f.arity)
            if (f, c) != (SHORT_RULE, 1)
        }
        self._sizes |= {self._find(place): _WORDS for place in ((WORD, 1), (WORD, 2), (LENGTH, "value"))}
        first = "k" if analysis.schema.reads.isdisjoint(RULE_FUNCTORS) else ""
        self._names: Iterator[str] = chain(first + "mpqrstu", (f"m{number}" for number in count(2)))

    def places(self, name: str) -> list[Hashable]:
        """The classes of arguments that a letter counts."""
        return [place for place, size in self._sizes.items() if size.powers == ((name, 1),)]

    def _size(self, place: Hashable, meaning: str) -> Size:
        place = self._find(place)
        if place not in self._sizes:
            name = next(self._names)
            self._sizes[place], self.legend[name] = _named(name, _ANY_OTHER), meaning
        return self._sizes[place]

    def _domain(self, place: Hashable, meaning: str, depth: int = 0) -> Domain:
        shapes = self.classes.shapes.get(self._find(place))
        if not shapes or depth == MAX_DEPTH:
            return Domain(self._size(place, meaning))
        return Domain(
            None,
            tuple(
                (functor, tuple(self._domain(part, f"parts of the {meaning}", depth + 1) for part in parts))
                for functor, parts in shapes.items()
            ),
        )

    def domain(self, functor: Functor, column: int) -> Domain:
        if functor == WORD:
            return Domain(_WORDS)
        if (functor, column) == (SHORT_RULE, 1) and (self._has_lists or not self.classes.is_linked((functor, column))):
            return Domain(_GRAMMAR if self._has_lists else _VOCABULARY)
        if functor in self._analysis.derived and len(self._analysis.tables.get(functor, ())) <= _BASE_CASES:
            return Domain(ONE)
        return self._domain((functor, column), _values_of(functor, column))

    def fanout(self, functor: Functor, known: Columns, wanted: Columns) -> Size:
        if functor == WORD:
            return ONE if known - {0} else _WORDS
        dense = product(self.domain(functor, column).size for column in wanted)
        return min(dense, _GRAMMAR) if functor == SHORT_RULE and self._has_lists else dense

    def unbounded(self, functor: Functor, column: int) -> Size:
        return self._size((functor, column), _values_of(functor, column))


_BASE_CASES = 4  # so few facts beside a functor's rules are part of the algorithm, not its data


def _values_of(functor: Functor, column: int) -> str:
    return f"values of argument {column + 1} of {functor}"
