"""Defines the regular expressions that stand on the right sides of rules.

Compound expressions compare by identity: one may be shared many times over, and must not be walked each time.
"""

import sys
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

from dyna_lite.support.errors import Position
from dyna_lite.support.settings import current_reading, terminal_words
from dyna_lite.terms import Number

Range: TypeAlias = tuple[int, int]  # of code points, with both ends
_SURROGATES = (0xD800, 0xDFFF)


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Chars:
    """Any one character of a class. Make one with `char_class`."""

    ranges: tuple[Range, ...]  # in order, with gaps between them


@dataclass(frozen=True)
class OneOf:
    """Any one of these symbols. It is what the other leaves become once the vocabulary is known."""

    symbols: frozenset[Hashable]


@dataclass(frozen=True, eq=False)
class Ref:
    name: str
    place: Position
    arguments: tuple["Expression", ...] = ()  # of a template


@dataclass(frozen=True, eq=False)
class Seq:
    items: tuple["Expression", ...]


@dataclass(frozen=True, eq=False)
class Choice:
    items: tuple["Expression", ...]
    weights: tuple[Number, ...] = ()  # relative


@dataclass(frozen=True, eq=False)
class Repeat:
    item: "Expression"
    least: int = 0
    most: int | None = None
    is_lazy: bool = False


@dataclass(frozen=True, eq=False)
class Except:
    item: "Expression"
    excluded: "Expression"


@dataclass(frozen=True, eq=False)
class Pattern:
    """One terminal, described by its characters. Where tokens are words, it matches one whole word."""

    item: "Expression"
    example: str | None = None  # the spelling to prefer in samples


@dataclass(frozen=True, eq=False)
class Automaton:
    """A deterministic automaton. State 0 is the first, and from every other a final one can be reached."""

    moves: list[dict[int, frozenset[Hashable]]]  # for each state: the next state, and the symbols that lead to it
    matched: list[frozenset[int]]  # for each state: the numbers of the expressions that end there


Expression: TypeAlias = Text | Chars | OneOf | Ref | Seq | Choice | Repeat | Except | Pattern | Automaton

EMPTY = Seq(())


def sequence(items: Iterable[Expression]) -> Expression:
    found = tuple(items)
    return found[0] if len(found) == 1 else Seq(found)


def choice(items: Iterable[Expression]) -> Expression:
    found = tuple(items)
    return found[0] if len(found) == 1 else Choice(found)


def char_class(ranges: Iterable[Range], is_negated: bool = False) -> Chars:
    """A class never holds surrogates, which are not characters and could not be printed."""
    outside = ranges if is_negated else _gaps(ranges)
    return Chars(tuple(_gaps([*outside, _SURROGATES])))


def _gaps(ranges: Iterable[Range]) -> Iterator[Range]:
    free = 0
    for first, last in sorted(ranges):
        if first > free:
            yield free, first - 1
        free = max(free, last + 1)
    if free <= sys.maxunicode:
        yield free, sys.maxunicode


def cases_of(character: str) -> list[Range]:
    return [(ord(each), ord(each)) for each in (character, character.lower(), character.upper()) if len(each) == 1]


def in_any_case(text: str) -> Expression:
    def spelled(word: str) -> Expression:
        if word.lower() == word.upper():
            return Text(word)
        letters = sequence(char_class(cases_of(character)) for character in word)
        return letters if current_reading().chars else Pattern(letters, word)

    return sequence(map(spelled, terminal_words(text)))


def parts_of(expression: Expression) -> tuple[Expression, ...]:
    match expression:
        case Seq(items) | Choice(items) | Ref(_, _, items):
            return items
        case Repeat(item) | Pattern(item):
            return (item,)
        case Except(item, excluded):
            return item, excluded
    return ()


def with_parts(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """A copy, with each of its direct parts changed."""
    match expression:
        case Seq(items) | Choice(items):
            return replace(expression, items=tuple(map(change, items)))
        case Ref(arguments=arguments) if arguments:
            return replace(expression, arguments=tuple(map(change, arguments)))
        case Repeat(item) | Pattern(item):
            return replace(expression, item=change(item))
        case Except(item, excluded):
            return Except(change(item), change(excluded))
    return expression


def walk(roots: Iterable[Expression], closed: type | tuple[type, ...] = ()) -> Iterator[Expression]:
    """Each distinct expression once, in reading order, without looking inside those of the `closed` types."""
    stack, seen = list(roots)[::-1], set()
    while stack:
        if (top := stack.pop()) not in seen:
            seen.add(top)
            yield top
            if not isinstance(top, closed):
                stack += reversed(parts_of(top))
