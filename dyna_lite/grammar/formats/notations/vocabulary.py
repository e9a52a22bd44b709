"""Finds a finite set of words that does for every token which a grammar's classes and patterns can match.

Tokens that match just the same patterns are alike to the grammar, so one of them is made a word and stands for the
rest. That keeps `[^"]` to about a hundred rules. The tokens that a user would expect to see are words in any case.
"""

import sys
import unicodedata
from bisect import bisect_left
from collections.abc import Collection, Hashable, Iterator, Sequence
from functools import cache
from typing import Any

from dyna_lite.grammar.formats.notations.automata import Determinizer
from dyna_lite.grammar.formats.notations.expressions import (
    Automaton,
    Chars,
    Expression,
    OneOf,
    Pattern,
    Seq,
    Text,
    walk,
)
from dyna_lite.support.settings import current_reading

_LARGEST_LISTED = 256
_EVERYDAY = "\t\n" + "".join(map(chr, range(32, 127)))
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))
_PLAINEST = "a0A\u00e9"
_MOST_TRIED = 300


class Vocabulary:
    """`members` gives the words that each pattern matches. `classes` is the remark that `class_word` reads."""

    def __init__(self, patterns: Sequence[Chars | Pattern], literals: Collection[str]) -> None:
        barred = "" if current_reading().chars else _SPACES
        listed = (character for each in patterns if isinstance(each, Chars) for character in _listed(each))
        words = sorted(word for word in {*literals, *listed} if not (barred and word.isspace()))
        self._cuts = _cuts([*patterns, *map(Text, words), Text(barred)])
        self._barred = {self._block(ord(character)) for character in barred}
        self._plainest = cache(self._plainest_in)
        spell = cache(self._spell)
        own = [Determinizer([pattern], spell).automaton() for pattern in patterns]
        size = sum(len(symbols) + 1 for each in own for moves in each.moves for symbols in moves.values())
        steps = [1_000_000 + 50 * (size + sum(map(len, words)))]
        joint = Determinizer([*own, *map(Text, words)], spell, steps).automaton()

        spellings = self._spellings(joint)
        examples = {self._state_after(joint, p.example): p.example for p in patterns if isinstance(p, Pattern)}
        word_of: dict[frozenset[int], str] = {}
        for state, spelling in [*examples.items(), *enumerate(spellings)]:
            if state and spelling:
                word_of.setdefault(joint.matched[state], spelling)
        self.members: dict[Expression, set[str]] = {pattern: set() for pattern in patterns}
        for matched, word in [*word_of.items(), (joint.matched[0], "")]:
            for number in matched:
                if number < len(patterns):
                    self.members[patterns[number]].add(word)
        stand_ins = {matched: word for matched, word in word_of.items() if matched and max(matched) < len(patterns)}
        self.stand_ins = list(stand_ins.values())
        self.classes = {"version": 1, "states": list(self._stored(joint, stand_ins))}

    def _block(self, code: int) -> int:
        return bisect_left(self._cuts, code + 1) - 1

    def _spell(self, leaf: Expression) -> Expression:
        """Characters are read as blocks, the stretches of code points that no class divides."""
        match leaf:
            case Text(text):
                return Seq(tuple(OneOf(frozenset({self._block(ord(each))} - self._barred)) for each in text))
            case Chars(ranges):
                blocks = {n for first, last in ranges for n in range(self._block(first), self._block(last) + 1)}
                return OneOf(frozenset(blocks - self._barred))
        return leaf

    def _plainest_in(self, block: Hashable) -> tuple[int, str]:
        """The character of a block that reads best, after its rank."""
        assert isinstance(block, int)
        first, end = self._cuts[block : block + 2]
        tried = [*map(chr, range(first, min(end, first + _MOST_TRIED))), *_PLAINEST]
        return min((_rank(character), character) for character in tried if first <= ord(character) < end)

    def _spellings(self, automaton: Automaton) -> list[str]:
        """For each state, a shortest token that leads to it."""
        spellings = {0: ""}
        for state, moves in enumerate(automaton.moves):
            for (_, character), target in sorted((min(map(self._plainest, b)), t) for t, b in moves.items()):
                spellings.setdefault(target, spellings[state] + character)
        return [spellings[state] for state in range(len(spellings))]

    def _state_after(self, automaton: Automaton, token: str | None) -> int:
        state = 0
        for block in (self._block(ord(character)) for character in token or ""):
            if not (state := next((t for t, blocks in automaton.moves[state].items() if block in blocks), 0)):
                break
        return state

    def _stored(self, automaton: Automaton, stand_ins: dict[frozenset[int], str]) -> Iterator[list[Any]]:
        for moves, matched in zip(automaton.moves, automaton.matched, strict=True):
            # A move that only spells out a word is of no use, since a word is never looked up.
            useful = (t for t in moves if automaton.moves[t] or automaton.matched[t] in stand_ins)
            after: dict[Any, int] = {block: target for target in useful for block in moves[target]}
            changes = sorted(n for n in {*after, *(n + 1 for n in after)} if after.get(n) != after.get(n - 1))
            yield [stand_ins.get(matched), [self._cuts[n] for n in changes], [after.get(n) for n in changes]]


def _listed(chars: Chars) -> list[str]:
    if sum(last - first + 1 for first, last in chars.ranges) <= _LARGEST_LISTED:
        return [chr(code) for first, last in chars.ranges for code in range(first, last + 1)]
    low = [(first, last) for first, last in chars.ranges if first < 128]
    return [each for each in _EVERYDAY if any(first <= ord(each) <= last for first, last in low)]


def _cuts(expressions: Sequence[Expression]) -> list[int]:
    cuts = {0, sys.maxunicode + 1}
    for each in walk(expressions):
        if isinstance(each, Chars | Text):
            ranges = each.ranges if isinstance(each, Chars) else [(code, code) for code in map(ord, each.text)]
            cuts.update(cut for first, last in ranges for cut in (first, last + 1))
    return sorted(cuts)


def _rank(character: str) -> int:
    is_stable = unicodedata.normalize("NFC", "a" + character) == "a" + character
    merits = [*(character == each for each in _PLAINEST[:3]), character.isascii() and character.isalnum()]
    merits += [character == _PLAINEST[3], is_stable and character.isalnum(), is_stable and character.isprintable()]
    return [*merits, character != "\0", True].index(True)
