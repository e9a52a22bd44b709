"""Holds what the readers of feature grammars share: tokens, alternatives, and the checks on a whole grammar."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from dyna_lite.grammar.features.rules import Category
from dyna_lite.support.errors import DynaError, DynaWarning, Position, Source, shorten
from dyna_lite.support.settings import current_reading, rule_too_long

Member = TypeVar("Member")

START_FLAG = "--start"  # the name of the source of a start symbol that the user asks for

_MOST_ALTERNATIVES = 20_000
_STRAYS = {
    **dict.fromkeys("'\"", "this quote is not closed on its line"),
    **dict.fromkeys("\u2018\u2019\u201c\u201d", "curly quote; use straight quotes"),
}


class FeatureToken(NamedTuple):
    kind: str
    text: str
    offset: int


class Tokens:
    """A pattern's named groups are the kinds of token. `space` is skipped, and `mark` is punctuation."""

    def __init__(self, source: Source, pattern: re.Pattern[str], refused: Mapping[str, str] | None = None) -> None:
        self.source, self.index, self._refused = source, 0, {**_STRAYS, **(refused or {})}
        # To \w a combining mark is no letter, which would cut up the names of Hindi or Thai.
        lettered = source.text.translate({ord(c): "x" for c in set(source.text) if unicodedata.category(c)[0] == "M"})
        found = (
            FeatureToken(str(m.lastgroup), source.text[m.start() : m.end()], m.start())
            for m in pattern.finditer(lettered)
            if m.lastgroup != "space"
        )
        self._tokens = [*found, FeatureToken("eof", "", len(source.text.rstrip()))]

    def peek(self, ahead: int = 0) -> FeatureToken:
        try:
            return self._tokens[self.index + ahead]
        except IndexError:
            return self._tokens[-1]

    def take(self) -> FeatureToken:
        token = self.peek()
        self.index += 1
        return token

    def accept(self, *marks: str) -> bool:
        kind, text, _ = self.peek()
        found = text in marks and kind == "mark"
        self.index += found
        return found

    def expect(self, mark: str, wanted: str | None = None) -> None:
        if not self.accept(mark):
            raise self.unexpected(wanted or mark)

    def finish(self) -> None:
        if self.peek().kind != "eof":
            raise self.unexpected("nothing more")

    def check_length(self, members: int, offset: int) -> None:
        if members > current_reading().max_rule_length:
            raise rule_too_long(members, "symbols", Position(self.source, offset))

    def unexpected(self, wanted: str) -> DynaError:
        token = self.peek()
        shown = shorten(token.text if token.text.isprintable() else repr(token.text), 40)
        found = {
            "": "nothing" if self.source.name == START_FLAG else "the end of the file",
            "\n": "the end of the line",
        }.get(token.text, shown)
        return self.error(self._refused.get(token.text, f"expected {wanted}, found {found}"), token.offset)

    def error(self, cause: str, offset: int) -> DynaError:
        return DynaError(cause, Position(self.source, offset))

    def warn(self, cause: str, offset: int) -> None:
        warnings.warn(DynaWarning(cause, Position(self.source, offset)), stacklevel=2)

    def sequences(self, first: list[list[Member]], second: list[list[Member]], offset: int) -> list[list[Member]]:
        """Each alternative of `first` followed by each of `second`."""
        if len(first) * len(second) > _MOST_ALTERNATIVES:
            raise self.error(f"this rule has over {_MOST_ALTERNATIVES:,} alternatives; give some parts a name", offset)
        return [left + right for left in first for right in second]

    def check(self, first_uses: Mapping[Category, int], defined: Iterable[Category]) -> None:
        heads = set(defined)
        if not heads:
            raise self.error("the grammar has no rules", 0)
        for category in [category for category in first_uses if category not in heads][:5]:
            others = sorted(head.arity for head in heads if head.name == category.name)
            hint = f" with {category.arity} arguments, only with {others[0]}" if others else ""
            self.warn(f"{shorten(category.name)} has no rules{hint}", first_uses[category])


def label_of(name: str) -> str:
    """A space would end a label in a bracketed tree."""
    return "_".join(name.split())
