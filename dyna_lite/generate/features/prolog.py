"""Reading Prolog's terms. A clause is parsed only when it is needed, so the rest of a file may hold anything."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from dyna_lite.errors import Source
from dyna_lite.generate.features.reading import Token, Tokens
from dyna_lite.generate.features.unification import Bindings, Term, walk

CONS, NIL, STRING = "[|]", "[]", '""'

_TOKEN = re.compile(
    r"""(?P<space>\s+|%[^\n]*|/\*(?s:.*?)\*/) | (?P<end>\.(?=\s|%|/\*|\Z))
      | (?P<number>0'(?:\\.|''|.)|\d+(?:\.\d+(?:[eE][+-]?\d+)?)?) | (?P<name>\w+)
      | (?P<quoted>'(?:\\(?s:.)|''|[^'\\\n])*') | (?P<string>"(?:\\(?s:.)|""|[^"\\\n])*"|`[^`\n]*`)
      | (?P<unclosed>/\*) | (?P<symbol>[-+*/\\^<>=~:.?@\#&$]+|[;!]) | (?P<mark>.)""",
    re.VERBOSE,
)
_OPERATORS = {
    (1200, "xfx"): ":- -->",
    (1200, "fx"): ":- ?-",
    (1100, "xfy"): "; |",
    (1050, "xfy"): "-> *->",
    (1000, "xfy"): ",",
    (900, "fy"): "\\+",
    (700, "xfx"): "= \\= == \\== is < > =< >= =:= =\\= =.. @< @> @=< @>=",
    (500, "yfx"): "+ - /\\ \\/",
    (400, "yfx"): "* / // mod rem << >>",
    (200, "xfx"): "**",
    (200, "xfy"): "^ :",
    (200, "fy"): "- + \\",
}


class Clause(NamedTuple):
    first: int  # the number of its first token
    offset: int
    name: str  # that token's text
    is_rule: bool  # of the grammar


def list_items(term: Term, bindings: Bindings) -> list[Term] | None:
    """None for anything but a whole list."""
    items = []
    while isinstance(term := walk(term, bindings), tuple) and term[0] == CONS:
        items.append(term[1])
        term = term[2]
    return items if term == NIL else None


def _atom(token: Token) -> str:
    if token.kind != "quoted":
        return token.text
    return re.sub(
        r"(?s)''|\\(.)", lambda m: {None: "'", "n": " ", "t": " ", "\n": ""}.get(m[1], m[1]), token.text[1:-1]
    )


class Reader:
    def __init__(self, source: Source) -> None:
        self.tokens = Tokens(source, _TOKEN, {"/*": "this comment is not closed"})
        self._infix: dict[str, tuple[int, str]] = {}
        self._prefix: dict[str, tuple[int, str]] = {}
        self._variables: dict[object, int] = {}
        for (priority, kind), names in _OPERATORS.items():
            self._declare(priority, kind, names.split())

    def _declare(self, priority: int, kind: str, names: list[str]) -> None:
        if kind[-1] != "f":
            (self._infix if len(kind) == 3 else self._prefix).update(dict.fromkeys(names, (priority, kind)))

    def clauses(self) -> Iterator[Clause]:
        """Directives are skipped, except that `op` is obeyed."""
        tokens = self.tokens
        while (first := tokens.peek()).kind != "eof":
            index, second, is_rule = tokens.index, tokens.peek(1), False
            while (token := tokens.peek()).kind != "end":
                if token.kind in ("eof", "unclosed") or token.text in ("'", '"'):
                    raise tokens.unexpected("the full stop that ends this clause")
                is_rule |= tokens.take().text == "-->"
            after = tokens.index + 1
            clause = Clause(index, first.offset, _atom(first), is_rule)
            if first.text not in (":-", "?-") or (is_rule and second.text != "op"):
                yield clause
            elif second.text == "op":
                match self.term(clause):
                    case (_, ("op", str(priority), str(kind), names)) if priority.isdigit() and kind:
                        self._declare(int(priority), kind, list(map(str, list_items(names, {}) or [names])))
            tokens.index = after

    def term(self, clause: Clause) -> Any:
        self.tokens.index, self._variables = clause.first, {}
        term = self._expression(1200)
        if self.tokens.peek().kind != "end":
            raise self.tokens.unexpected("a comma or the full stop that ends this clause")
        return term

    def _expression(self, limit: int) -> Term:
        """Operands wait on a stack, so that a rule may have any number of alternatives."""
        operands = [self._primary(limit)]
        pending: list[tuple[str, int]] = []  # an operator, and the loosest one that its right operand may have

        def reduce_above(priority: int) -> None:
            while pending and pending[-1][1] < priority:
                operands[-2:] = [(pending.pop()[0], *operands[-2:])]

        while (token := self.tokens.peek()).kind != "quoted" and token.text in self._infix:
            priority, kind = self._infix[token.text]
            if priority > limit:
                break
            self.tokens.take()
            reduce_above(priority)
            pending.append((";" if token.text == "|" else token.text, priority - (kind != "xfy")))
            operands.append(self._primary(pending[-1][1]))
        reduce_above(1201)
        return operands[0]

    def _primary(self, limit: int) -> Term:
        tokens = self.tokens
        if tokens.accept("("):
            inner = self._expression(1200)
            tokens.expect(")", "a comma or )")
            return inner
        if tokens.accept("{"):
            if tokens.accept("}"):
                return ("{}", "true")
            inner = self._expression(1200)
            tokens.expect("}", "a comma or }")
            return ("{}", inner)
        if tokens.accept("["):
            return self._list()
        if tokens.peek().kind in ("mark", "end", "eof", "unclosed"):
            raise tokens.unexpected("a term")
        token = tokens.take()
        if token.kind == "string":
            return (STRING, token.text[1:-1])
        if token.kind == "name" and (token.text[0] == "_" or token.text[0].isupper()):
            return self._variables.setdefault(token if token.text == "_" else token.text, len(self._variables))
        following = tokens.peek()
        touches = following.offset == token.offset + len(token.text)
        if touches and token.text == "-" and following.kind == "number":
            return "-" + tokens.take().text
        if touches and tokens.accept("("):
            arguments = self._arguments()
            tokens.expect(")", "a comma or )")
            return (_atom(token), *arguments)
        begins_term = following.kind in ("name", "number", "quoted", "string") or following.text in (
            "(",
            "[",
            "{",
            "\\+",
        )
        if token.text in self._prefix and begins_term:
            priority, kind = self._prefix[token.text]
            return (token.text, self._expression(min(limit, priority - (kind == "fx"))))
        return _atom(token)

    def _arguments(self) -> list[Term]:
        arguments = [self._expression(999)]
        while self.tokens.accept(","):
            arguments.append(self._expression(999))
        return arguments

    def _list(self) -> Term:
        if self.tokens.accept("]"):
            return NIL
        items = self._arguments()
        tail = self._expression(999) if self.tokens.accept("|") else NIL
        self.tokens.expect("]", "a comma or ]")
        for item in reversed(items):
            tail = (CONS, item, tail)
        return tail
