"""Cuts a written word, with the punctuation round it, into tokens as a grammar's treebank did.

Treebanks differ, so the conventions are read off the grammar's own words: whether it splits clitics and hyphens, and
how it spells quotation marks, brackets and dashes.
"""

import re
import unicodedata
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from dyna_lite.grammar.model import Grammar, once_per_grammar

# The spellings of a mark that treebanks use, the closest first.
_OPENING_DOUBLE, _CLOSING_DOUBLE = ("``", "\u201c", '"', "\u00ab", "`"), ("''", "\u201d", '"', "\u00bb", "'")
_OPENING_SINGLE, _CLOSING_SINGLE = ("`", "\u2018", "``", "'", '"'), ("'", "\u2019", "''", '"')
_DASH = ("--", "\u2014", "\u2013", "-")
_SPELLINGS = {
    "(": ("-LRB-", "-lrb-", "LBR"),
    ")": ("-RRB-", "-rrb-", "RBR"),
    "[": ("-LSB-", "-LRB-", "("),
    "]": ("-RSB-", "-RRB-", ")"),
    "{": ("-LCB-", "-LRB-", "("),
    "}": ("-RCB-", "-RRB-", ")"),
    "...": ("\u2026",),
    "\u2026": ("...",),
    "\u00a3": ("#",),
    **dict.fromkeys(("-", "--", "---", "\u2013", "\u2014", "\u2015"), _DASH),
}
_DOUBLES, _SINGLES = ('"', "\u201c", "\u201d", "\u201e", "\u00ab", "\u00bb", "``", "''"), ("'", "\u2018", "\u2019", "`")
_OPENING = ("\u201e", "\u00ab", "``", "`", "\u2018")
_CLOSING = ("\u201d", "\u00bb", "''", "\u2019")
_BRACKET_NAME = re.compile(r"-[LR][RSC]B-", re.IGNORECASE)
_CLOSING_BRACKET = re.compile(r"[)\]}]|-R[RSC]B-", re.IGNORECASE)

_MARK = re.compile(r"\.{2,}|-{2,}|``|''|.")
_INNER_BREAK = re.compile(
    r"(-{2,}|[\u2014\u2015\u2026]|(?<!\d)\u2013|\u2013(?!\d)|\.{3,}|[][(){};]|(?<!\d),|,(?!\d)|(?<=[A-Z]\$))"
)
_LOOKALIKES = str.maketrans({"\u2019": "'", "\u02bc": "'", "\u2010": "-", "\u2011": "-", "\u2013": "-"})
_INVISIBLE = dict.fromkeys((0xAD, 0x200B, 0x2060))
_ENGLISH_CLITICS = ("n't", "'s", "'re", "'ve", "'ll", "'d", "'m")
_FUSED = {"cannot": 3, "gonna": 3, "wanna": 3, "gotta": 3, "gimme": 3, "lemme": 3}
_TITLES = frozenset(
    f"{title}." for title in re.split(" ", "Mr Mrs Ms Dr Prof St Mt Rev Gen Col Capt Lt Sgt Sen Rep Gov vs cf e.g i.e")
)
_ABBREVIATION = re.compile(r"(?:[^\W\d]{1,2}\.){2,}|[B-HJ-Z]\.|(?:etc|Inc|Corp|Ltd|Co|Jr|Sr|al)\.")


class Role(Enum):
    """Says what a token means for where sentences end."""

    WORD = auto()
    ABBREVIATION = auto()  # whose period may end the sentence too
    STOP = auto()
    CLOSER = auto()  # a closing quotation mark or bracket, which stays with the sentence before it
    MARK = auto()


class Piece(NamedTuple):
    word: str
    role: Role


def is_mark(word: str) -> bool:
    return all(unicodedata.category(c)[0] in "PS" for c in word) or bool(_BRACKET_NAME.fullmatch(word))


def _opens(before: list[str], after: list[str]) -> bool | None:
    """Whether a quotation mark opens, by the tokens that it is written together with. None if they do not show it."""
    for left, right in ((before[-1:], after[:1]), (before, after)):
        if all(map(is_mark, left)) != all(map(is_mark, right)):
            return all(map(is_mark, left))
    return False if before and before[-1] in ".,?!" else None


class Spelling:
    """Holds the conventions that one grammar's words show."""

    def __init__(self, grammar: Grammar) -> None:
        self.words = words = grammar.words
        plain = [word for word in words if word[:1].isalpha()]
        self.has_marks = any(map(is_mark, words))
        self.has_capitals = any(word != word.lower() for word in plain)
        endings = {word.lower() for word in words if re.fullmatch(r"n't|'[a-z]{1,2}", word.translate(_LOOKALIKES))}
        endings = {each.translate(_LOOKALIKES) for each in endings}
        is_english = not endings.isdisjoint(_ENGLISH_CLITICS)
        self._endings = sorted(endings.union(_ENGLISH_CLITICS * is_english), key=lambda each: (-len(each), each))
        self._splits_hyphens = "-" in words and 200 * sum("-" in word for word in plain) < len(plain)
        self._escapes_slashes = any("\\/" in word for word in words)

    def _known(self, word: str) -> str | None:
        """The grammar's spelling of a word, if it has one."""
        straight = word.translate(_LOOKALIKES)
        forms = [word, straight, straight.replace("'", "\u2019")]
        forms += [] if self.has_capitals else [form.lower() for form in forms]
        return next((form for form in forms if form in self.words), None)

    def _first_known(self, *spellings: str) -> str:
        return next((each for each in spellings if each in self.words), spellings[0])

    def pieces(self, written: str, open_quotes: set[str]) -> Iterator[Piece]:
        """Cut text that has no spaces. `open_quotes` holds the kinds of quotation that are open, and is updated."""
        written = written.translate(_INVISIBLE)
        cut = list(self._cut(written)) if written else []
        for number, text in enumerate(cut):
            if text in _DOUBLES or text in _SINGLES:
                yield self._quote(text, _opens(cut[:number], cut[number + 1 :]), open_quotes)
            elif is_mark(text):
                is_stop = set(text) <= set(".?!\u2026\u3002\uff01\uff1f\u0964")
                role = Role.STOP if is_stop else Role.CLOSER if _CLOSING_BRACKET.fullmatch(text) else Role.MARK
                yield Piece(self._first_known(text, *_SPELLINGS.get(text, ())), role)
            else:
                is_short = text.endswith(".") and text not in _TITLES
                yield Piece(self._spelled(text), Role.ABBREVIATION if is_short else Role.WORD)

    def _spelled(self, word: str) -> str:
        if known := self._known(word):
            return known
        word = word.translate(_LOOKALIKES) if self.has_capitals else word.translate(_LOOKALIKES).lower()
        return re.sub(r"(?<!\\)/", r"\\/", word) if self._escapes_slashes else word

    def _quote(self, mark: str, opens: bool | None, open_quotes: set[str]) -> Piece:
        """`opens` is what the mark's place beside a word shows, if anything."""
        kind = "double" if mark in _DOUBLES else "single"
        if opens is None:
            opens = mark in _OPENING or (mark not in _CLOSING and kind not in open_quotes and mark != "'")
        if opens:
            open_quotes.add(kind)
            spellings: tuple[str, ...] = _OPENING_DOUBLE if kind == "double" else _OPENING_SINGLE
        elif kind == "double":
            spellings = _CLOSING_DOUBLE
        else:  # where single marks open as double ones they close so too; if none is open, it is an apostrophe
            is_doubled = kind in open_quotes and self._first_known(*_OPENING_SINGLE) == "``"
            spellings = _CLOSING_DOUBLE if is_doubled else _CLOSING_SINGLE
        if not opens:
            open_quotes.discard(kind)
        word = next((each for each in (*spellings, mark) if each in self.words), mark)
        return Piece(word, Role.MARK if opens else Role.CLOSER)

    def _cut(self, written: str) -> Iterator[str]:
        if self._known(written) or _BRACKET_NAME.fullmatch(written):
            yield written
            return
        for part in filter(None, _INNER_BREAK.split(written)):
            start, end = self._core(part)
            yield from _MARK.findall(part[:start])
            yield from self._cut_word(part[start:end]) if start < end else ()
            yield from _MARK.findall(part[end:])

    def _core(self, part: str) -> tuple[int, int]:
        """Where the word lies among its punctuation. It keeps a mark that belongs to it, as in `Mr.`, `'80s`, `-5`."""
        letters = [place for place, character in enumerate(part) if not is_mark(character)]
        if not letters:
            return 0, 0
        start, end = letters[0], letters[-1] + 1
        if end < len(part):
            longer = part[start : end + 1]
            is_short = longer in _TITLES or _ABBREVIATION.fullmatch(longer)
            end += bool(self._known(longer) or is_short)
        if start:
            longer = part[start - 1 : end].translate(_LOOKALIKES)
            start -= bool(self._known(longer) or re.match(r"[-+.]\d|'\d\ds?$", longer) or longer in self._endings)
        return start, end

    def _cut_word(self, word: str) -> list[str]:
        if self._known(word):
            return [word]
        clitics: list[str] = []
        lower = word.translate(_LOOKALIKES).lower()
        while ending := next((each for each in self._endings if lower.endswith(each) and lower != each), None):
            clitics.insert(0, word[-len(ending) :])
            word, lower = word[: -len(ending)], lower[: -len(ending)]
        if clitics and word.endswith("."):  # as in U.S.'s
            return [word, *clitics]
        head, apostrophe, rest = word.translate(_LOOKALIKES).partition("'")
        if head and rest and (self._known(head + apostrophe) or self._known(head.lower() + apostrophe)):  # as in l'eau
            return [head + apostrophe, rest, *clitics]
        if lower in _FUSED and lower[_FUSED[lower] :] in self.words and self._endings:
            return [word[: _FUSED[lower]], word[_FUSED[lower] :], *clitics]
        if self._splits_hyphens and not self._known(word):
            return [*filter(None, re.split(r"(?<=\w)(-)", word)), *clitics]
        return [word, *clitics]


spelling_of = once_per_grammar(Spelling)
