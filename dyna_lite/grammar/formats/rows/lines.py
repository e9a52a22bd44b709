"""Serves the notations with one rule a line and no quotes: it skips comments, and tells words from nonterminals."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from dyna_lite.grammar.formats.builder import REAL, Builder
from dyna_lite.grammar.model import Symbol
from dyna_lite.support.errors import Source, shorten
from dyna_lite.terms import Number

_ARROW = re.compile("--?>|\u2192")
_TOKEN = re.compile(r"\S+")
_QUOTED = re.compile(r"""'.+'|".+\"""")
_CURLY = re.compile("[\u2018\u201c\u201e].+[\u2018\u2019\u201c\u201d]")
_BRACKETED_WEIGHT = re.compile(rf"\[{REAL}\]")
ARROWS = frozenset({"->", "-->", "\u2192"})


class RowToken(NamedTuple):
    text: str
    offset: int


class Row(NamedTuple):
    weight: Number
    lhs: RowToken
    rhs: list[RowToken]


def lines_of(source: Source) -> Iterator[RowToken]:
    """Those that are not blank."""
    offset = 0
    for line in source.text.split("\n"):
        if line and not line.isspace():
            yield RowToken(line, offset)
        offset += len(line) + 1


def rule_lines(source: Source) -> Iterator[RowToken]:
    return (line for line in lines_of(source) if not line.text.lstrip().startswith("#"))


def tokens_of(text: str, offset: int) -> list[RowToken]:
    return [RowToken(match[0], offset + match.start()) for match in _TOKEN.finditer(text)]


def without_comments(builder: Builder, rows: Sequence[Row]) -> list[Row]:
    """`#` is also a treebank's tag and a word, so it starts a comment only where it has no rules."""
    defined = {row.lhs.text for row in rows}
    kept, comments = [], []
    for row in rows:
        cut = next((n for n, (text, _) in enumerate(row.rhs) if text[0] == "#" and text not in defined), None)
        if cut is not None and len(row.rhs) > 1:
            comments.append(row.rhs[cut:])
            row = row._replace(rhs=row.rhs[:cut])
        elif cut is not None:
            builder.doubt(f"taking {shorten(row.rhs[0].text, 40)} for a word, and not a comment", row.rhs[0].offset)
        kept.append(row)
    symbols = defined.union(token.text for row in kept for token in row.rhs) if comments else defined
    for mark, *rest in comments:
        if mark.text == "#" and all(token.text in symbols for token in rest):
            builder.doubt("taking this # for a comment; to use it as a word, give it a rule: # to #", mark.offset)
            break
    return kept


def add_rows(builder: Builder, rows: Sequence[Row], known_words: Collection[RowToken] = ()) -> None:
    """A symbol without rules is a word, and so is each of `known_words`."""
    defined = {row.lhs.text for row in rows}
    bare = {token.text: token for row in reversed(rows) for token in reversed(row.rhs) if token.text not in defined}
    # Our own writer always declares the start, and leaves nothing to guess.
    guesses = builder.remarks.start is None
    is_quoted = guesses and _are_quoted(builder, bare)
    builder.has_bare_words = not is_quoted
    if guesses:
        _doubt_spanning_quotes(builder, bare, rows)
    if guesses and not is_quoted:
        _doubt_words(builder, bare)
        _doubt_capitals(builder, bare, rows)

    def symbol(token: RowToken) -> Symbol:
        if known_words and token in known_words:
            return token.text
        if token.text in defined or (is_quoted and not _QUOTED.fullmatch(token.text)):
            return builder.nonterminal(*token)
        return token.text[1:-1] if is_quoted else builder.bare_word(*token)

    for weight, lhs, rhs in rows:
        head = builder.nonterminal(*lhs)
        if guesses and len(rhs) == 1 and rhs[0].text == lhs.text and not lhs.text[0].isalpha():
            builder.add(head, (lhs.text,), weight, lhs.offset)  # a treebank tags a comma with a comma
        else:
            builder.add(head, tuple(map(symbol, rhs)), weight, lhs.offset)


def _are_quoted(builder: Builder, bare: dict[str, RowToken]) -> bool:
    curly = [token for text, token in bare.items() if _CURLY.fullmatch(text)]
    is_quoted = 2 * (len(curly) + sum(1 for text in bare if _QUOTED.fullmatch(text))) > len(bare)
    if is_quoted and curly:
        raise builder.error("curly quote; put words in straight quotes, or in none", min(t.offset for t in curly))
    return is_quoted


def _doubt_words(builder: Builder, bare: dict[str, RowToken]) -> None:
    for token in bare.values():
        builder.doubt_epsilon(*token)
    for shape, mend in ((_QUOTED, "quote every word, or none"), (_BRACKETED_WEIGHT, "a weight goes first on its line")):
        if found := [token for text, token in bare.items() if shape.fullmatch(text) and text != "'n'"]:
            text, offset = min(found, key=lambda token: token.offset)
            builder.doubt(f"taking all of {shorten(text, 40)} for a word; {mend}", offset)
    for text in sorted(bare.keys() & {"|", *ARROWS}):
        builder.doubt(f"taking {text} for a word; each rule needs a line and a weight of its own", bare[text].offset)


def _doubt_spanning_quotes(builder: Builder, bare: dict[str, RowToken], rows: Sequence[Row]) -> None:
    """As a spreadsheet puts round a column, or a user round 'New York'."""
    openers = {text for text in bare if text[0] in "'\"" and text[-1] != text[0]}
    for row in rows if openers else ():
        for place, (text, offset) in enumerate(row.rhs):
            if text in openers and any(later[-1] == text[0] != later[0] for later, _ in row.rhs[place + 1 :]):
                cause = f"taking {shorten(text, 40)} for a symbol, with its quote; quotes cannot span a space here"
                builder.doubt(cause, offset)
                return


def _doubt_capitals(builder: Builder, bare: dict[str, RowToken], rows: Sequence[Row]) -> None:
    """Among words in lower case, one with a capital that stands beside nonterminals is likely a mistyped one."""
    if 2 * sum(text[0].isupper() for text in bare) > len(bare):
        return
    for row in (row for row in rows if len(row.rhs) > 1):
        words = [token for token in row.rhs if token.text in bare]
        if len(words) == 1 and words[0].text[0].isupper() and words[0].text != "I":
            builder.doubt(f"taking {shorten(words[0].text, 40)} for a word, since it has no rules", words[0].offset)
            return


def sides_of(builder: Builder, line: RowToken, example: str) -> tuple[list[RowToken], list[RowToken]]:
    """The symbols before a rule's arrow, and those after it."""
    tokens = tokens_of(*line)
    for number, token in enumerate(tokens):
        if token.text in ARROWS:
            return tokens[:number], tokens[number + 1 :]
        if number and token.text[0] == "#" and any(_ARROW.search(each.text) for each in tokens[:number]):
            break
    arrow = _ARROW.search(line.text)
    if not arrow:
        raise builder.error(f"expected a rule, such as {example}", tokens[0].offset if tokens else line.offset)
    return tokens_of(line.text[: arrow.start()], line.offset), tokens_of(
        line.text[arrow.end() :], line.offset + arrow.end()
    )
