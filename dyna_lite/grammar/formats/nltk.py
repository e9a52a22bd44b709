"""Reads NLTK's .cfg and .pcfg notation: `S -> NP VP [0.9] | 'hello' [0.1]`."""

import re
from functools import cache

from dyna_lite.grammar.formats.builder import Builder, Loaded
from dyna_lite.grammar.model import Nonterminal, Symbol
from dyna_lite.support.errors import Source, shorten
from dyna_lite.terms import Number

_SPACE = r"(?:[^\S\n]+|\\[^\S\n]*\n|\#[^\n]*)*+"
_NAME = r"""[^\s|\[\]'"\u2018\u2019\u201c\u201d\u2192](?:[^\s|\[\]"\\\u2192]|\\(?![^\S\n]*\n))*"""
# A name may itself hold "->", so the longest one that an arrow follows is taken.
_LINE_START = rf"""{_SPACE}(?: (?P<blank>\n|\Z) | (?P<directive>%[^\n\#]*)
                             | (?P<lhs>{_NAME}){_SPACE}(?:--?>|\u2192) | (?P<bar>\|) | (?P<stray>) )"""
# NLTK has no escapes: '\' is a backslash, and '1\/2' keeps its own. So a backslash escapes a quote only where that
# quote could not end the word.
_TOKEN = rf"""{_SPACE}(?: (?P<end>\n|\Z) | (?P<bar>\|) | (?P<weight>\[[^\]\n]*\]) | (?P<arrow>--?>|\u2192)
                        | (?P<word>'(?:\\'(?![\s|\[]|\Z)|[^'\n])*+'|"(?:\\"(?![\s|\[]|\Z)|[^"\n])*+")
                        | (?P<name>{_NAME}) | (?P<stray>.) )"""
_STRAYS = {
    **dict.fromkeys("'\"", "this quote is not closed on its line"),
    **dict.fromkeys("\u2018\u2019\u201c\u201d", "curly quote; put words in straight quotes, ' or \""),
    **dict.fromkeys(("->", "-->", "\u2192"), "a second arrow; put each rule on a line of its own"),
    "[": "this bracket is not closed on its line",
}
_PLAIN_NAME, _PLAIN_WORD = r"\w[\w/^<>+$.@-]*+", r"""'[^\s']++'|"[^\s"]++\""""
# Any line, and its parts if it is plain: `A -> 'a' [0.5]` or `A -> B 'c' [0.5]`, with single spaces.
_LINE = re.compile(
    rf"(({_PLAIN_NAME}) ->(?: ({_PLAIN_WORD})|((?: (?:{_PLAIN_NAME}|{_PLAIN_WORD}))*+)) \[([0-9.e-]++)\](?:\n|\Z)"
    r"|[^\n]*+\n|[^\n]++)"
)
_NUMBER_IN_A_COMMENT = r"(?m)^[^\S\n]*+[^\s#][^\n#]*+#[^\S\n]*+([0-9]*+\.[0-9]++)(?!\S)"
_STRAY_WEIGHT = r"\(?[0-9]*[.,][0-9]+(?:[eE][+-]?[0-9]+)?\)?"


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    """Late, since a file of plain lines never needs these."""
    return re.compile(pattern, re.VERBOSE)


def read_nltk(source: Source) -> Loaded:
    reader = _Reader(source)
    reader.read()
    _settle_undefined(reader.builder)
    loaded = reader.builder.finish(first_is_start=True)
    if not loaded.grammar.weighted and (number := re.search(_NUMBER_IN_A_COMMENT, source.text)):
        cause = "taking this number for a comment; as a weight, it needs square brackets, or one like it on every rule"
        reader.builder.doubt(cause, number.start(1))
    return loaded


class _Reader:
    def __init__(self, source: Source) -> None:
        self.builder, self.text = Builder(source), source.text
        self.lhs: Nonterminal | None = None  # of the last rule, which a line that begins with | continues

    def read(self) -> None:
        """Large files are made of plain lines, which need one match each, and no call if their symbols are known."""
        builder, rules, stand_ins = self.builder, self.builder.rules, self.builder.remarks.words
        symbols = _Symbols(builder)
        heads: dict[str, Nonterminal] = {}
        weights: dict[str, Number] = {}
        end = resume = 0
        for line, head, word, body, number in _LINE.findall(self.text):
            offset, end = end, end + len(line)
            if offset < resume:
                continue
            if not head or len(body) > builder.longest:  # or it could have too many symbols
                resume = end if line.isspace() else self.read_line(offset)
                continue
            if (lhs := heads.get(head)) is None:
                lhs = heads[head] = builder.nonterminal(head, offset)
            if word and not stand_ins:
                rhs: tuple[Symbol, ...] = (word[1:-1],)
            else:
                symbols.line, symbols.offset = line, offset
                rhs = tuple(map(symbols.__getitem__, (word or body).split()))
            self.lhs, sides = lhs, (lhs, rhs)
            if number in weights and sides not in rules:
                rules[sides] = weights[number]
            else:
                weights[number] = builder.weight(number, offset + line.rindex("[") + 1)
                builder.add(lhs, rhs, weights[number], offset)

    def read_line(self, offset: int) -> int:
        """Any line, with those that continue it. Returns the offset after them."""
        start = _compiled(_LINE_START).match(self.text, offset)
        assert start and start.lastgroup
        kind = start.lastgroup
        if kind == "directive":
            self._read_directive(start[kind], start.start(kind))
        elif kind == "lhs":
            self.lhs = self.builder.nonterminal(start[kind], start.start(kind))
        if kind in ("lhs", "bar") and self.lhs:
            return self._read_alternatives(self.lhs, start.end())
        if kind in ("bar", "stray"):
            raise self.builder.error("expected a rule, such as S -> NP VP [0.5]", start.start(kind))
        return start.end()

    def _read_directive(self, directive: str, offset: int) -> None:
        match directive[1:].split():
            case ["start", name]:
                self.builder.declare_start(name, offset)
            case _:
                raise self.builder.error("expected %start and one nonterminal; a comment starts with #", offset)

    def _read_alternatives(self, lhs: Nonterminal, offset: int) -> int:
        builder = self.builder
        rhs: list[Symbol] = []
        weight = None
        for token in _compiled(_TOKEN).finditer(self.text, offset):
            kind = str(token.lastgroup)
            text, offset = token[kind], token.start(kind)
            if kind in ("end", "bar"):
                builder.add(lhs, tuple(rhs), weight, offset)
                rhs, weight = [], None
                if kind == "end":
                    break
                if self.text[token.end() : token.end() + 80].lstrip(" \t")[:1] == "\n" and self._runs_on(token.end()):
                    raise builder.error("a bar at the end of a line adds an empty rule; put \\ after it", offset)
            elif kind in ("stray", "arrow"):
                raise builder.error(_STRAYS.get(text, f"unexpected {text!r}"), offset)
            elif weight is not None:
                raise builder.error("expected | or the end of the line after a weight", offset)
            elif kind == "weight" and "=" in text:
                raise builder.error("these look like features; read a feature grammar with --format fcfg", offset)
            elif kind == "weight":
                weight = builder.weight(text[1:-1].strip(), offset + 1)
            elif kind == "name":
                rhs.append(builder.nonterminal(text, offset))
            else:
                rhs += builder.terminal(text[1:-1].replace("\\" + text[0], text[0]), offset)
        return token.end()

    def _runs_on(self, offset: int) -> bool:
        following = _compiled(_LINE_START).match(self.text, self.text.index("\n", offset) + 1)
        return following is not None and following.lastgroup == "stray"


class _Symbols(dict[str, Symbol]):
    """By their spelling in plain lines. A new one is entered as it is met in `line`."""

    def __init__(self, builder: Builder) -> None:
        self.builder, self.line, self.offset = builder, "", 0

    def __missing__(self, token: str) -> Symbol:
        if token[0] in "'\"":
            self[token] = self.builder.word(token[1:-1])
        else:
            self[token] = self.builder.nonterminal(token, self.offset + self.line.index(f" {token} ") + 1)
        return self[token]


def _settle_undefined(builder: Builder) -> None:
    """A file that quotes no word at all can only mean its symbols without rules as words."""
    undefined = builder.undefined()
    for symbol in undefined:
        builder.doubt_epsilon(symbol.name, builder.places[symbol].offset)
        if re.fullmatch(_STRAY_WEIGHT, symbol.name):
            cause = f"{shorten(symbol.name, 40)} has no rules; put a weight in square brackets, and a word in quotes"
            raise builder.error(cause, builder.places[symbol].offset)
    if not undefined or any(isinstance(symbol, str) for _, rhs in builder.rules for symbol in rhs):
        return
    used = {symbol for _, rhs in builder.rules for symbol in rhs}
    words: dict[Symbol, Symbol] = {symbol: symbol.name for symbol in undefined if symbol in used}
    if not words:
        return
    first = next(symbol for symbol in undefined if symbol in words)
    cause = f"{shorten(first.name)} has no rules, and no word is in quotes; taking all such symbols for words"
    builder.doubt(cause, builder.places[first].offset)
    builder.rules = {(lhs, tuple(words.get(s, s) for s in rhs)): w for (lhs, rhs), w in builder.rules.items()}
    builder.places = {words.get(symbol, symbol): place for symbol, place in builder.places.items()}
    builder.has_bare_words = True
