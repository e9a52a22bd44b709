"""Reads the ABNF of RFC 5234, with the case-sensitive strings of RFC 7405."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import ClassVar

from dyna_lite.grammar.formats.builder import Loaded
from dyna_lite.grammar.formats.notations.expressions import Expression, Text, char_class, in_any_case
from dyna_lite.grammar.formats.notations.lowering import lowered
from dyna_lite.grammar.formats.notations.parser import Parser, Syntax, Token
from dyna_lite.support.errors import Source

_TOKENS = r"""
      (?P<skip> \s++ | ;.* | ^(?:RFC\ \d++\ \ .*|\S.*\[Page\ \d++\])$ ) | (?P<string> (?:%[siSI])?"[^"\n]*+" )
    | (?P<number> (?i: %x[0-9a-f]++(?:-[0-9a-f]++|(?:\.[0-9a-f]++)*+)
                     | %d[0-9]{1,9}+(?:-[0-9]{1,9}+|(?:\.[0-9]{1,9}+)*+)
                     | %b[01]++(?:-[01]++|(?:\.[01]++)*+) ) (?!\w) )
    | (?P<name> [A-Za-z][\w-]*+ | <[A-Za-z][\w-]*+> ) | (?P<prose> <[^>]*+> ) | (?P<list> [0-9]*+\# )
    | (?P<prefix> [0-9]*+\*[0-9]*+ | [0-9]++ ) | (?P<define> =/? ) | (?P<bar> [/|] )
    | (?P<open> [(\[] ) | (?P<close> [)\]] )"""
_BASES = {"x": 16, "d": 10, "b": 2}
_CORE_RULES = """
    ALPHA = %d65-90 / %d97-122      DIGIT = %d48-57         BIT = %d48-49      HEXDIG = DIGIT / %d65-70 / %d97-102
    CHAR = %d1-127                  VCHAR = %d33-126        OCTET = %d0-255    CTL = %d0-31 / %d127
    HTAB = %d9      LF = %d10       CR = %d13               SP = %d32          DQUOTE = %d34
    CRLF = CR LF                    WSP = SP / HTAB         LWSP = *([CRLF] WSP)
"""


class _Abnf(Parser):
    EXAMPLE = 'list = item *("," item)'
    REFUSED: ClassVar[dict[str, str]] = {
        "prose": "a description in prose cannot be parsed with; replace it with rules",
        "list": 'HTTP\'s # is not part of ABNF; write the list out, as in: item *("," item)',
    }
    ADDS_DEFINITIONS = False

    def lexed(self, pattern: re.Pattern[str]) -> Iterator[Token]:
        """Names are alike in any case, and are spelled as their rules spell them."""
        tokens = list(super().lexed(pattern))
        heads = [head.text for head, sign in pairwise(tokens) if sign.kind == "define"]
        names = [*re.findall(r"(\w+) =", _CORE_RULES), *reversed(heads)]
        spellings = {name.strip("<>").lower(): name.strip("<>") for name in names}
        for token in tokens:
            if token.kind == "name":
                key = token.text.strip("<>").lower()
                if token.text[0] == "<" and key not in spellings:
                    raise self.error(self.REFUSED["prose"], token)
                token = token._replace(text=spellings.setdefault(key, token.text))
            yield token

    def terminal(self, token: Token) -> Expression | None:
        if token.kind == "string":
            mark, text, _ = token.text.split('"')
            return Text(text) if mark.lower() == "%s" else in_any_case(text)
        if token.kind != "number":
            return None
        codes = [int(digits, _BASES[token.text[1].lower()]) for digits in re.split("[-.]", token.text[2:])]
        if "-" in token.text:
            return char_class([self.code_range(codes[0], codes[1], token)])
        return Text("".join(self.character(code, token) for code in codes))


def _syntax(source: Source) -> Syntax:
    syntax = _Abnf(source, _TOKENS).read()
    own = {name.upper(): name for name in syntax.rules}
    syntax.take_in(_Abnf(Source("<core rules>", _CORE_RULES), _TOKENS).read(), lambda name: own.get(name, name))
    syntax.is_by_characters = True
    return syntax


def read_abnf(source: Source) -> Loaded:
    return lowered(source, lambda: _syntax(source))
