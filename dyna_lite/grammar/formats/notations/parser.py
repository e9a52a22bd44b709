"""Parses what the notations have in common. Each of them is a subclass, with its own tokens and terminals."""

import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from dyna_lite.grammar.formats.builder import Builder
from dyna_lite.grammar.formats.notations.expressions import (
    EMPTY,
    Chars,
    Choice,
    Except,
    Expression,
    Range,
    Ref,
    Repeat,
    Text,
    char_class,
    choice,
    sequence,
    with_parts,
)
from dyna_lite.support.errors import DynaError, LimitError, Position, Source, shorten
from dyna_lite.support.settings import current_reading
from dyna_lite.terms import Number

_CLOSERS = {"(": ")", "[": "]", "{": "}", "(/": "/)", "(:": ":)"}
_BOUNDS = {"?": (0, 1), "*": (0, None), "+": (1, None), "[": (0, 1), "(/": (0, 1), "{": (0, None), "(:": (0, None)}
_ENDS_OF_A_SEQUENCE = ("bar", "close", "stop", "end", "directive")
_REPEATS_FOR_A_SYMBOL = 10  # an optional repeat is a chain of short rules, so it may be longer than a rule
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "f": "\f", "v": "\v", "b": "\b", "0": "\0"}
ESCAPE = r"\\(?:x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|[\s\S])"
_STRAYS = {
    **dict.fromkeys("'\"", "this quote is not closed"),
    **dict.fromkeys("\u2018\u2019\u201c\u201d", "curly quote; put terminals in straight quotes"),
    **dict.fromkeys("&!", "a look-ahead cannot be expressed in a context-free grammar"),
    "[": "this bracket is not closed",
}


class Token(NamedTuple):
    kind: str
    text: str
    offset: int


class Rule(NamedTuple):
    body: Expression
    place: Position


@dataclass
class Syntax:
    """A grammar as its notation states it."""

    builder: Builder
    rules: dict[str, Rule] = field(default_factory=dict)
    library: dict[str, Rule] = field(default_factory=dict)  # imported or built in, and kept only where used
    terminals: set[str] = field(default_factory=set)  # the rules that each describe one token
    ignored: list[Expression] = field(default_factory=list)  # what may stand between tokens
    labels: dict[str, str | None] = field(default_factory=dict)
    usual_starts: tuple[str, ...] = ()
    is_by_characters: bool = False  # as the notation is, whatever the file holds

    def take_in(self, other: "Syntax", rename: Callable[[str], str]) -> None:
        """Make another file's rules available."""

        def renamed(expression: Expression) -> Expression:
            changed = with_parts(expression, renamed)
            return Ref(rename(changed.name), changed.place, changed.arguments) if isinstance(changed, Ref) else changed

        for name, (body, place) in (other.library | other.rules).items():
            self.library[rename(name)] = Rule(renamed(body), place)
        self.terminals.update(map(rename, other.terminals))
        self.labels |= {rename(name): label for name, label in other.labels.items()}


class Parser:
    """Reads rules of the form `name define choice`, each up to a `stop`, the next rule or the end.

    The named groups of `pattern` are the kinds of token. Known here are skip, name, define, stop, bar, comma, open,
    close, postfix, prefix, minus, ellipsis, weight and directive. A kind in `REFUSED` is an error, and any other is
    given to `terminal`.
    """

    EXAMPLE: ClassVar[str]
    REFUSED: ClassVar[dict[str, str]] = {}
    ADDS_DEFINITIONS: ClassVar[bool] = True  # a second rule for a name adds alternatives

    def __init__(self, source: Source, pattern: str) -> None:
        self.source, self.builder = source, Builder(source)
        self.syntax = Syntax(self.builder)
        self.tokens = [*self.lexed(self.compiled(pattern))]
        self.tokens += [Token("end", "", len(source.text.rstrip()))] * 2
        self.at = 0
        self._alternatives: dict[str, list[Expression]] = {}
        self._depth = 0
        self._deepest = current_reading().max_nesting

    def compiled(self, pattern: str) -> re.Pattern[str]:
        return re.compile(pattern, re.VERBOSE | re.MULTILINE)

    def lexed(self, pattern: re.Pattern[str]) -> Iterator[Token]:
        text, offset = self.source.text, 0
        while offset < len(text):
            if not (match := pattern.match(text, offset)):
                raise self.builder.error(_STRAYS.get(text[offset], f"unexpected {text[offset]!r}"), offset)
            token, offset = Token(str(match.lastgroup), match[0], offset), match.end()
            if token.kind in self.REFUSED:
                raise self.error(self.REFUSED[token.kind], token)
            if token.kind == "comment":
                offset = self.comment_end(token)
            elif token.kind != "skip":
                yield token

    def comment_end(self, opening: Token) -> int:
        """For a comment that opens with /* or with (*, which nests."""
        marks = re.compile(r"\*/" if opening.text == "/*" else r"\(\*|\*\)")
        depth = 1
        for mark in marks.finditer(self.source.text, opening.offset + 2):
            if not (depth := depth + (1 if mark[0] == "(*" else -1)):
                return mark.end()
        raise self.error("this comment is not closed", opening)

    def error(self, cause: str, token: Token) -> DynaError:
        return self.builder.error(cause, token.offset)

    def place(self, token: Token) -> Position:
        return Position(self.source, token.offset)

    def note(self, text: str) -> None:
        if text not in self.builder.notes:
            self.builder.notes.append(text)

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self, kind: str, text: str | None = None) -> Token | None:
        token = self.next
        if token.kind != kind or text not in (None, token.text):
            return None
        self.at += 1
        return token

    def expect(self, kind: str, wanted: str) -> Token:
        if token := self.take(kind):
            return token
        raise self.unexpected(wanted)

    def unexpected(self, wanted: str) -> DynaError:
        found = shorten(repr(self.next.text.strip()), 40) if self.next.text.strip() else "nothing more"
        return self.error(f"expected {wanted}, found {found}", self.next)

    def read(self) -> Syntax:
        while self.next.kind != "end":
            if directive := self.take("directive"):
                self.directive(directive)
            elif not self.take("stop"):
                self.rule()
        for name, bodies in self._alternatives.items():
            items = (item for body in bodies for item in (body.items if isinstance(body, Choice) else [body]))
            self.syntax.rules[name] = Rule(choice(items if bodies[1:] else bodies), self.syntax.rules[name].place)
        return self.syntax

    def directive(self, token: Token) -> None:
        raise NotImplementedError

    def terminal(self, token: Token) -> Expression | None:
        raise NotImplementedError

    def name(self, token: Token) -> str:
        return token.text

    def is_at_rule(self) -> bool:
        return self.next.kind == "name" and self.tokens[self.at + 1].kind == "define"

    def rule(self) -> str:
        if not self.is_at_rule():
            raise self.unexpected(f"a rule, such as {self.EXAMPLE}")
        head, sign = self.tokens[self.at : self.at + 2]
        self.at += 2
        self.define(self.name(head), self.body(), head, self.ADDS_DEFINITIONS or sign.text == "=/")
        return self.name(head)

    def body(self) -> Expression:
        body = self.choice()
        if self.next.kind == "close":
            raise self.error("this bracket closes nothing", self.next)
        return body

    def define(self, name: str, body: Expression, head: Token, may_add: bool) -> None:
        if name in self.syntax.rules and not may_add:
            raise self.error(f"{shorten(name)} already has a rule, on line {self.syntax.rules[name].place.line}", head)
        self.syntax.rules.setdefault(name, Rule(body, self.place(head)))
        self._alternatives.setdefault(name, []).append(body)

    def undefine(self, name: str) -> None:
        self._alternatives.pop(name, None)

    def choice(self) -> Expression:
        self.descend()
        items: list[Expression] = []
        weights: list[Number | None] = []
        first, dots = self.next, None
        while not items or self.take("bar"):
            weight = self.take("weight")
            if items and (dots := self.take("ellipsis")):
                self.take("bar")
            item = self.sequence()
            items.append(self.char_range(items[-1], item, dots, skipped=1) if dots else item)
            weights.append(self.builder.weight(weight.text[1:-1].strip(), weight.offset + 1) if weight else None)
        self._depth -= 1
        if weights.count(None) == len(weights):
            return choice(items)
        if None in weights:
            self.builder.doubt("only some of these alternatives have weights; the others get 1", first.offset)
        return Choice(tuple(items), tuple(1.0 if each is None else each for each in weights))

    def descend(self) -> None:
        self._depth += 1
        if self._depth > self._deepest:
            cause = f"this is nested past the limit of {self._deepest:,} levels; split the rule, or raise --max-nesting"
            raise LimitError(cause, self.place(self.next))

    def is_at_item(self) -> bool:
        return self.next.kind not in _ENDS_OF_A_SEQUENCE and not self.is_at_rule()

    def sequence(self) -> Expression:
        items = []
        while self.is_at_item():
            if self.take("comma"):
                continue
            item = self.repeated()
            if self.take("minus"):
                if self.is_at_item() and self.next.kind != "comma":
                    item = Except(item, self.repeated())
                elif isinstance(item, Repeat):  # ISO's way to say "one or more"
                    item = Repeat(item.item, max(item.least, 1), item.most)
                else:
                    raise self.unexpected("what the minus sign excludes")
            items.append(item)
        return sequence(items)

    def repeated(self) -> Expression:
        prefix = self.take("prefix")
        has_braces = self.next.kind == "open" and self.next.text == "{"
        item, depth = self.primary(), self._depth
        if has_braces and self.next.kind == "postfix" and isinstance(item, Repeat):
            item = item.item  # in {x}+ the braces only group
        while postfix := self.take("postfix"):
            self.descend()
            item = self.repeat(item, postfix)
        self._depth = depth
        return self.repeat(item, prefix) if prefix else item

    def bounds(self, token: Token) -> tuple[int, int | None]:
        """Of ?, * and +, or of one count or two with any mark between them, such as {2,5}, 1*3 and ~2..4."""
        if token.text in _BOUNDS:
            return _BOUNDS[token.text]
        least, mark, most = [*re.split(r"(,|\*|\.\.)", re.sub(r"[\s{}~]", "", token.text)), "", ""][:3]
        return int(least[:18] or 0), int(most[:18]) if most else None if mark else int(least[:18])

    def repeat(self, item: Expression, token: Token) -> Expression:
        return self.checked(Repeat(item, *self.bounds(token)), token)

    def checked(self, repeat: Repeat, token: Token) -> Expression:
        if repeat.most is not None and repeat.most < repeat.least:
            raise self.error("this repeat's greatest count is below its least", token)
        longest = self.builder.longest
        if repeat.least > longest or (repeat.most or 0) > _REPEATS_FOR_A_SYMBOL * longest:
            raise LimitError("this repeat is too long; leave it open, or raise --max-rule-length", self.place(token))
        return EMPTY if repeat.most == 0 else repeat

    def primary(self) -> Expression:
        token = self.next
        if self.take("open"):
            inside = self.choice()
            if not self.take("close", _CLOSERS[token.text]):
                raise self.error(f"this bracket is not closed with {_CLOSERS[token.text]}", token)
            return inside if token.text == "(" else Repeat(inside, *_BOUNDS[token.text])
        if self.take("name"):
            return self.reference(token)
        if (item := self.terminal(token)) is None:
            raise self.unexpected("a name, a terminal or a bracket")
        self.at += 1
        return self.char_range(item, self.primary(), dots) if (dots := self.take("ellipsis")) else item

    def reference(self, token: Token) -> Expression:
        return Ref(self.name(token), self.place(token))

    def char_range(self, first: Expression, last: Expression, token: Token, skipped: int = 0) -> Expression:
        if not (isinstance(first, Text) and isinstance(last, Text) and len(first.text) == len(last.text) == 1):
            raise self.error("a range needs one character at each end", token)
        return char_class([self.code_range(ord(first.text) + skipped, ord(last.text), token)])

    def code_range(self, first: int, last: int, token: Token) -> Range:
        if not first <= last <= sys.maxunicode:
            raise self.error("this range runs backwards, or past the end of Unicode", token)
        return first, last

    def character(self, code: int, token: Token) -> str:
        if code > sys.maxunicode or 0xD800 <= code <= 0xDFFF:
            raise self.error("this is not the number of a Unicode character", token)
        return chr(code)

    def escaped(self, escape: str, token: Token) -> str:
        """What a match of `ESCAPE` stands for. A letter with no known meaning is an error, since \\d is no d."""
        if len(escape) > 2:
            return self.character(int(escape[2:], 16), token)
        if escape[1].isalnum() and escape[1] not in _ESCAPES:
            raise self.error(f"{escape} is not an escape in this notation; write \\\\ for a backslash", token)
        return _ESCAPES.get(escape[1], escape[1])

    def unquoted(self, token: Token) -> str:
        return re.sub(ESCAPE, lambda escape: self.escaped(escape[0], token), token.text[1:-1])

    def bracketed_class(self, token: Token, escape: str) -> Chars:
        """Reads `[^a-z_]`, in which a match of `escape` is one character."""
        inside = token.text[1:-1]
        is_negated = inside.startswith("^")
        ranges = []
        for first, last in re.findall(rf"({escape}|[\s\S])(?:-({escape}|[\s\S]))?", inside[is_negated:]):
            ranges.append(self.code_range(self._code(first, token), self._code(last or first, token), token))
        return char_class(ranges, is_negated)

    def _code(self, spelled: str, token: Token) -> int:
        if len(spelled) == 1 or spelled[0] == "#":
            return int(spelled[2:], 16) if spelled[1:] else ord(spelled)
        return int(spelled[2:], 16) if spelled[2:] else ord(self.escaped(spelled, token))
