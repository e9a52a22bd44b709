"""NLTK's .cfg and .pcfg notation: `S -> NP VP [0.9] | 'hello' [0.1]`."""

import re

from dyna_lite.errors import Source
from dyna_lite.grammar.formats.builder import Builder
from dyna_lite.grammar.model import Grammar, Nonterminal, Symbol

_SPACE = r"(?:[^\S\n]+|\\[^\S\n]*\n|\#[^\n]*)*+"
_NAME = r"""[^\s|\[\]'"\u2018\u2019\u201c\u201d\u2192](?:[^\s|\[\]"\\\u2192]|\\(?![^\S\n]*\n))*"""
# A name may itself hold "->", so the longest one that an arrow follows is taken.
_LINE_START = re.compile(
    rf"""{_SPACE}(?: (?P<blank>\n|\Z) | (?P<directive>%[^\n\#]*) | (?P<lhs>{_NAME}){_SPACE}(?:->|\u2192) | (?P<bar>\|)
                   | (?P<stray>) )""",
    re.VERBOSE,
)
# NLTK has no escapes: '\' is a backslash, and '1\/2' keeps its own. So a backslash escapes a quote only where that
# quote could not end the word.
_TOKEN = re.compile(
    rf"""{_SPACE}(?: (?P<end>\n|\Z) | (?P<bar>\|) | (?P<weight>\[[^\]\n]*\]) | (?P<arrow>->|\u2192)
                   | (?P<word>'(?:\\'(?![\s|\[]|\Z)|[^'\n])*+'|"(?:\\"(?![\s|\[]|\Z)|[^"\n])*+")
                   | (?P<name>{_NAME}) | (?P<stray>.) )""",
    re.VERBOSE,
)
_STRAYS = {
    **dict.fromkeys("'\"", "this quote is not closed on its line"),
    **dict.fromkeys("\u2018\u2019\u201c\u201d", "curly quote; put words in straight quotes, ' or \""),
    **dict.fromkeys(("->", "\u2192"), "a second arrow; put each rule on a line of its own"),
    "[": "this bracket is not closed on its line",
}


def read_nltk(source: Source) -> Grammar:
    builder, text = Builder(source), source.text
    offset, lhs = 0, None
    while offset < len(text):
        start = _LINE_START.match(text, offset)
        assert start and start.lastgroup
        kind, offset = start.lastgroup, start.end()
        if kind == "directive":
            _read_directive(builder, start[kind], start.start(kind))
        elif kind == "lhs":
            lhs = builder.nonterminal(start[kind], start.start(kind))
        if kind in ("lhs", "bar") and lhs:
            offset = _read_alternatives(builder, lhs, offset)
        elif kind in ("bar", "stray"):
            raise builder.error("expected a rule, such as S -> NP VP [0.5]", start.start(kind))
    return builder.grammar()


def _read_directive(builder: Builder, directive: str, offset: int) -> None:
    match directive[1:].split():
        case ["start", name]:
            builder.start = builder.nonterminal(name, offset)
        case _:
            raise builder.error("expected %start and one nonterminal; a comment starts with #", offset)


def _read_alternatives(builder: Builder, lhs: Nonterminal, offset: int) -> int:
    """Up to the end of the line, whose offset is returned."""
    rhs: list[Symbol] = []
    weight = None
    for token in _TOKEN.finditer(builder.source.text, offset):
        kind = str(token.lastgroup)
        text, offset = token[kind], token.start(kind)
        if kind in ("end", "bar"):
            builder.add(lhs, rhs, weight, offset)
            rhs, weight = [], None
            if kind == "end":
                break
        elif kind in ("stray", "arrow"):
            raise builder.error(_STRAYS.get(text, f"unexpected {text!r}"), offset)
        elif weight is not None:
            raise builder.error("expected | or the end of the line after a weight", offset)
        elif kind == "weight":
            weight = builder.weight(text[1:-1].strip(), offset + 1)
        elif kind == "name":
            rhs.append(builder.nonterminal(text, offset))
        else:
            # Sentences are split at spaces, so 'New York' is two words, and '' is none.
            rhs += text[1:-1].replace("\\" + text[0], text[0]).split()
    return token.end()
