"""Reads ISO 14977's EBNF with its common variations, the EBNF of the W3C's specifications, and llama.cpp's GBNF."""

import re
from collections.abc import Iterator
from typing import ClassVar

from dyna_lite.grammar.formats.builder import Loaded
from dyna_lite.grammar.formats.notations.expressions import EMPTY, Expression, Text, char_class
from dyna_lite.grammar.formats.notations.lowering import lowered
from dyna_lite.grammar.formats.notations.parser import ESCAPE, Parser, Token
from dyna_lite.support.errors import Source

_ESCAPED_STRING = r""" "(?:\\.|[^"\\\n])*+" | '(?:\\.|[^'\\\n])*+' """
_PLAIN_STRING = r""" "[^"\n]*+" | '[^'\n]*+' """
_ESCAPED_CLASS = r"\[(?:\\.|[^\]\\\n])*+\]"
COUNT = r"\{[ ]*+(?:[0-9]++[ ]*+(?:,[ ]*+[0-9]*+)?|,[ ]*+[0-9]++)[ ]*+\}"
# Where square brackets mark an option, only this much is taken for a class.
PLAIN_CLASS = r"\[\^?_?(?:[0-9]-[0-9]|[a-z]-[a-z]|[A-Z]-[A-Z])++[_-]?\]"
ELLIPSIS = r"\.\.\.?|\u2026"
EPSILON = r"[\u03b5\u03f5](?!\w)"
_LONE_BACKSLASH = re.compile(r"""(?m)(?<!\\)(['"])\\\1(?=[\s|,;)\]}]|$)|[^\\]\\\](?=[\s*+?)|]|$)(?![^\s\[]*\])""")


class StringParser(Parser):
    """For notations that have no escapes by their standards, though many files use them.

    A backslash that stands alone in quotes shows that the file does not.
    """

    def __init__(self, source: Source, pattern: str) -> None:
        self.has_escapes = not _LONE_BACKSLASH.search(source.text)
        self._has_doubted = False
        strings = _ESCAPED_STRING if self.has_escapes else _PLAIN_STRING
        classes = _ESCAPED_CLASS if self.has_escapes else r"\[[^\]\n]*+\]"
        self._spellings = strings, classes
        super().__init__(source, pattern)

    def compiled(self, pattern: str) -> re.Pattern[str]:
        return super().compiled(pattern.replace("STRING", self._spellings[0]).replace("CLASS", self._spellings[1]))

    def terminal(self, token: Token) -> Expression | None:
        if token.kind not in ("string", "class"):
            return EMPTY if token.kind == "epsilon" else None
        escapes = re.findall(ESCAPE, token.text) if self.has_escapes else []
        is_escaped = bool(escapes) and all(e[2:] or not e[1].isalnum() or e[1] in "nrtfvb0" for e in escapes)
        if is_escaped and not self._has_doubted:
            self._has_doubted = True
            cause = f"taking {escapes[0]} for an escape, as in C, though this notation's standard has none"
            self.builder.doubt(cause, token.offset)
        if token.kind == "class":
            return self.bracketed_class(token, "#x[0-9a-fA-F]+" + (f"|{ESCAPE}" if is_escaped else ""))
        return Text(self.unquoted(token) if is_escaped else token.text[1:-1])


class _Iso(StringParser):
    EXAMPLE = 'list = item, { ",", item } ;'
    REFUSED: ClassVar[dict[str, str]] = {"special": "a special sequence has no defined meaning; replace it with rules"}
    TOKENS = rf"""
          (?P<skip> \s++ | (?://|\#).* ) | (?P<comment> \(\* | /\* ) | (?P<string> STRING | `[^`\n]*+` )
        | (?P<class> {PLAIN_CLASS} ) | (?P<epsilon> {EPSILON} ) | (?P<prefix> [0-9]++\s*+\* )
        | (?P<name> [^\W\d]\w*+(?:-\w++)*+ | <\w[^<>\n]*+> ) | (?P<ellipsis> {ELLIPSIS} )
        | (?P<postfix> [*+] | (?<=[\w)\]}}>"'])\? | {COUNT} ) | (?P<special> \?[^?]*+\? )
        | (?P<open> \([/:]? | [\[{{] ) | (?P<close> [/:]?\) | [\]}}] ) | (?P<define> :{{0,2}}= | : )
        | (?P<stop> [;.] ) | (?P<bar> [|/] ) | (?P<comma> , ) | (?P<minus> - )"""

    def lexed(self, pattern: re.Pattern[str]) -> Iterator[Token]:
        """A name may hold spaces, if the file has a rule for such a name or parts its symbols with commas."""
        tokens = list(super().lexed(pattern))
        runs: list[list[Token]] = []
        for token in tokens:
            before = runs[-1][-1] if runs else token
            gap = self.source.text[before.offset + len(before.text) : token.offset]
            if runs and token.kind == before.kind == "name" and "\n" not in gap:
                runs[-1].append(token)
            else:
                runs.append([token])
        names = [" ".join(token.text for token in run) for run in runs]
        defined = {name for name, after in zip(names, runs[1:], strict=False) if after[0].kind == "define"}
        has_commas = any(token.kind == "comma" for token in tokens)
        for name, run in zip(names, runs, strict=True):
            is_one = name in defined or (has_commas and not all(token.text in defined for token in run))
            yield from [run[0]._replace(text=name)] if is_one else run

    def name(self, token: Token) -> str:
        return token.text.strip("<>")

    def bounds(self, token: Token) -> tuple[int, int | None]:
        """3 * x is exactly three."""
        return super().bounds(token._replace(text=token.text[:-1]) if token.kind == "prefix" else token)


class _W3c(StringParser):
    EXAMPLE = "list ::= item (',' item)*"
    TOKENS = rf"""
          (?P<skip> \[\d++\w?\](?=[^\S\n]*+[\w.-]++\s*+::=) | \s++ | (?://|\#(?!x[0-9a-fA-F])).* )
        | (?P<comment> /\* | \(\* ) | (?P<string> STRING ) | (?P<constraint> \[\s*+(?i:wfc|vc):[^\]]*+\] )
        | (?P<class> CLASS ) | (?P<code> \#x[0-9a-fA-F]++ ) | (?P<epsilon> {EPSILON} )
        | (?P<directive> @terminals | <\?TOKENS\?> | @pass ) | (?P<name> \w++(?:[.-]\w++)*+ ) | (?P<define> ::= )
        | (?P<postfix> [?*+] | {COUNT} ) | (?P<open> \( ) | (?P<close> \) ) | (?P<bar> \| ) | (?P<minus> - )
        | (?P<ellipsis> {ELLIPSIS} ) | (?P<stop> ; )"""
    _is_in_terminals = _has_constraints = False

    def directive(self, token: Token) -> None:
        if token.text == "@pass":
            self.take("define")
            self.syntax.ignored.append(self.body())
        else:
            self._is_in_terminals = True

    def rule(self) -> str:
        name = super().rule()
        if self._is_in_terminals:
            self.syntax.terminals.add(name)
        return name

    def terminal(self, token: Token) -> Expression | None:
        if token.kind == "code":
            return Text(self.character(int(token.text[2:], 16), token))
        if token.kind == "constraint":
            if not self._has_constraints:
                self.builder.doubt("well-formedness and validity constraints are ignored", token.offset)
            self._has_constraints = True
            return EMPTY
        return super().terminal(token)


class _Gbnf(Parser):
    EXAMPLE = 'root ::= item ("," item)*'
    REFUSED: ClassVar[dict[str, str]] = {"token": "this matches a language model's token, and we have no tokenizer"}
    ADDS_DEFINITIONS = False
    TOKENS = rf"""
          (?P<skip> \s++ | \#.* ) | (?P<string> "(?:\\.|[^"\\])*+" ) | (?P<class> {_ESCAPED_CLASS} ) | (?P<any> \. )
        | (?P<name> [\w-]++ ) | (?P<define> ::= ) | (?P<postfix> [?*+] | {COUNT} ) | (?P<open> \( ) | (?P<close> \) )
        | (?P<bar> \| ) | (?P<token> !?<[^\s>]++> )"""

    def terminal(self, token: Token) -> Expression | None:
        match token.kind:
            case "string":
                return Text(self.unquoted(token))
            case "class":
                return self.bracketed_class(token, ESCAPE)
            case "any":
                return char_class([], is_negated=True)
        return None


def read_iso(source: Source) -> Loaded:
    return lowered(source, lambda: _Iso(source, _Iso.TOKENS).read())


def read_w3c(source: Source) -> Loaded:
    return lowered(source, lambda: _W3c(source, _W3c.TOKENS).read())


def read_gbnf(source: Source) -> Loaded:
    parser = _Gbnf(source, _Gbnf.TOKENS)
    parser.syntax.usual_starts, parser.syntax.is_by_characters = ("root",), True
    return lowered(source, parser.read)
