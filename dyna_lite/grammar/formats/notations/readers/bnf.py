"""Reads BNF, whose nonterminals are in angle brackets: `<sum> ::= <term> | <term> "+" <sum>`.

It has no standard. Where terminals are quoted, brackets, *, + and ? are the operators of EBNF. Where they are bare,
every character but | is a terminal, except in `{<name>}*`, `{<name>}+` and `{<name>}?`.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

from dyna_lite.grammar.formats.builder import Loaded
from dyna_lite.grammar.formats.notations.expressions import Expression, Text, choice
from dyna_lite.grammar.formats.notations.lowering import lowered
from dyna_lite.grammar.formats.notations.parser import Token
from dyna_lite.grammar.formats.notations.readers.ebnf import COUNT, ELLIPSIS, EPSILON, PLAIN_CLASS, StringParser
from dyna_lite.support.errors import Source
from dyna_lite.support.settings import current_reading

_NAME = r"""<[^\s<>|="'][^<>\n|"]{0,200}+(?<!\s)>"""
_HEAD = rf"{_NAME}\s*+:{{0,2}}="
_COMMON = rf"""
      (?P<skip> ^[^\S\n]*+(?:\#|//|;).* ) | (?P<head> ^[^\S\n]*+{_HEAD} | {_NAME}\s*+::= ) | (?P<name> {_NAME} )
    | (?P<string> STRING | "\n" ) | (?P<bar> \| ) | (?P<space> [^\S\n]++ | \n ) | (?P<epsilon> {EPSILON} )"""
_QUOTED = rf"""{_COMMON}
    | (?P<stop> [;.](?=\s*+(?:{_HEAD}|\Z)) ) | (?P<remark> (?:[;\#]|//).* ) | (?P<comment> [/(]\*(?=[\s*]) )
    | (?P<class> {PLAIN_CLASS} ) | (?P<postfix> [?*+] | {COUNT} ) | (?P<open> [(\[{{] ) | (?P<close> [)\]}}] )
    | (?P<ellipsis> {ELLIPSIS} ) | (?P<word> \w[\w-]*+(?![(\[<]) ) | (?P<bare> . )"""
_BARE = rf"""(?P<operator> (?<=[ ])\|[|=](?=\s) ) | {_COMMON}
    | (?P<open> \{{(?={_NAME}\}}[*+?]) ) | (?P<close> (?<=>)\}}(?=[*+?]) ) | (?P<postfix> (?<=>\}})[*+?] )
    | (?P<comment> [/(]\*(?=[\s*]) ) | (?P<remark> (?<=\s)\#[ ][^|<\n]*+$ ) | (?P<numbers> GE_RANGE:\w++ )
    | (?P<ellipsis> (?:(?<=\|)|(?<=\|[ ]))(?:\.\.\.|\u2026)(?=[ ]*+\|) ) | (?P<bare> [^\s|](?:(?!{_NAME})[^\s|"])*+ )"""
_SYMBOLS = ("name", "string", "bare", "operator")


class _Bnf(StringParser):
    EXAMPLE = '<list> ::= <item> | <item> "," <list>'

    def lexed(self, pattern: re.Pattern[str]) -> Iterator[Token]:
        tokens = list(super().lexed(pattern))
        for token in tokens if self._are_quoted(tokens) else self._with_bare_terminals():
            if token.kind == "head":
                start, end = token.text.index("<"), token.text.index(">") + 1
                yield Token("name", token.text[start:end], token.offset + start)
                yield Token("define", "::=", token.offset + end)
            elif token.kind not in ("space", "remark"):
                yield token

    def _are_quoted(self, tokens: list[Token]) -> bool:
        """Bare keywords are allowed too, in a file that quotes its punctuation."""
        kinds = {token.kind for token in tokens}
        if "bare" in kinds or not kinds & {"string", "class"}:
            return False
        if word := next((token for token in tokens if token.kind == "word"), None):
            if not any(token.kind == "string" and re.search(r"[^\w\s]", token.text[1:-1]) for token in tokens):
                return False
            self.builder.doubt(f"taking {word.text[:40]} for a terminal, though others are in quotes", word.offset)
        return True

    def _with_bare_terminals(self) -> list[Token]:
        tokens = list(super().lexed(self.compiled(_BARE)))
        solid = [number for number, token in enumerate(tokens) if token.kind not in ("space", "remark")]
        lasts = [
            n for n, after in zip(solid, [*solid[1:], None], strict=False) if not after or tokens[after].kind == "head"
        ]
        if lasts and all(tokens[n].kind == "bare" and tokens[n].text.endswith(";") for n in lasts):
            self.note("the ; at the end of every rule is not a terminal")
            for number in lasts:
                tokens[number] = tokens[number]._replace(text=tokens[number].text[:-1])
        if marks := re.search(
            r"(?m)^[^#\n]*?(?<!\S)([\[{])[^\n|\[{]{0,99}>[^\n|\[{\]}]{0,99}[\]}](?![*+?])", self.source.text
        ):
            cause = "taking these brackets for terminals; for options and repeats, put the terminals in quotes"
            self.builder.doubt(cause, marks.start(1))
        return self._with_spaces(tokens) if current_reading().chars else tokens

    def _with_spaces(self, tokens: list[Token]) -> list[Token]:
        """A file that writes symbols with no space between them means its spaces, as in grammatical evolution."""
        is_symbol = [token.kind in _SYMBOLS for token in tokens]
        inner = [n for n in range(1, len(tokens) - 1) if is_symbol[n - 1] and is_symbol[n + 1]]
        spaces = [n for n in inner if tokens[n].kind == "space" and tokens[n].text != "\n"]
        are_meant = any(a and b for a, b in pairwise(is_symbol))
        if spaces:
            reading = "terminals, since other symbols touch" if are_meant else "no terminals; quote one that is"
            self.builder.doubt(f"taking the spaces between symbols for {reading}", tokens[spaces[0]].offset)
        for number in spaces if are_meant else ():
            tokens[number] = tokens[number]._replace(kind="bare")
        return tokens

    def name(self, token: Token) -> str:
        return " ".join(token.text[1:-1].split())

    def terminal(self, token: Token) -> Expression | None:
        if token.kind == "numbers":
            if not re.fullmatch("[0-9]{1,4}", count := token.text.partition(":")[2]):
                raise self.error("this range is known only when PonyGE runs; give a number below 10,000", token)
            return choice(Text(str(number)) for number in range(int(count)))
        return Text(token.text) if token.kind in ("bare", "word", "operator") else super().terminal(token)


def read_bnf(source: Source) -> Loaded:
    return lowered(source, lambda: _Bnf(source, _QUOTED).read())
