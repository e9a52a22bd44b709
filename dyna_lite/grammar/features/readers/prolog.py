"""Reads Prolog's terms. A body is parsed only when it is needed, so the rest of a file may hold anything."""

import re
import sys
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from dyna_lite.grammar.features.readers.reading import FeatureToken, Tokens
from dyna_lite.grammar.features.unification import CONS, NIL, Bindings, Term, walk
from dyna_lite.support.errors import DynaError, Source
from dyna_lite.support.files import normalize

STRING = '""'

_ESCAPE = r"\\(?:x[0-9a-fA-F]+\\?|[0-7]+\\?|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|(?s:.))"
_TOKEN = re.compile(
    rf"""(?P<space>\s+|%[^\n]*|/\*(?s:.*?)\*/) | (?P<end>\.(?=\s|%|/\*|\Z))
      | (?P<number>0'(?:\\.|''|.)|\d+(?:\.\d+(?:[eE][+-]?\d+)?)?) | (?P<name>\w+)
      | (?P<quoted>'(?:(?>{_ESCAPE})|''|[^'\\\n])*') | (?P<string>"(?:\\(?s:.)|""|[^"\\\n])*"|`[^`\n]*`)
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
_NAMED_ESCAPES = {"\n": "", "z": "", **dict.fromkeys("fnrstv", " ")}
_LOADS = ("[", "consult", "ensure_loaded", "include", "load_files", "reexport", "use_module")


class PrologClause(NamedTuple):
    first: int  # the number of its first token
    offset: int
    name: str  # of its predicate or nonterminal
    is_rule: bool  # of the grammar


def list_items(term: Term, bindings: Bindings) -> list[Term] | None:
    """None for anything but a whole list."""
    items = []
    while isinstance(term := walk(term, bindings), tuple) and term[0] == CONS:
        items.append(term[1])
        term = term[2]
    return items if term == NIL else None


def _atom(token: FeatureToken) -> str:
    return normalize(re.sub(f"''|{_ESCAPE}", _unescaped, token.text[1:-1])) if token.kind == "quoted" else token.text


def _unescaped(match: re.Match[str]) -> str:
    text = match[0][1:]
    if not re.match(r"[0-7]|[xuU].", text):
        return _NAMED_ESCAPES.get(text, text)
    code = int(text.strip("xuU\\"), 8 if text[0].isdigit() else 16)
    return chr(code) if 0 < code <= sys.maxunicode and not 0xD800 <= code <= 0xDFFF else match[0]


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

    def clauses(self) -> Iterator[PrologClause]:
        """Directives are skipped, except that `op` is obeyed."""
        tokens = self.tokens
        while (first := tokens.peek()).kind != "eof":
            index, texts = tokens.index, []
            while (token := tokens.peek()).kind != "end":
                if token.kind in ("eof", "unclosed") or token.text in ("'", '"'):
                    raise tokens.unexpected("the full stop that ends this clause")
                texts.append(tokens.take().text)
            after, is_rule = tokens.index + 1, "-->" in texts
            before = texts[: texts.index("-->")] if is_rule else []
            # An arrow outside brackets means that the directive has lost its full stop.
            if first.text in (":-", "?-") and (not is_rule or before.count("(") > before.count(")")):
                self._directive(index, texts)
            else:
                yield self._clause(index, is_rule)
            tokens.index = after

    def _directive(self, index: int, texts: list[str]) -> None:
        tokens, name = self.tokens, "".join(texts[1:2])
        tokens.index = index
        if name in _LOADS and "library" not in texts:
            tokens.warn("no other file is loaded; put all rules and facts in this one", tokens.peek().offset)
        elif name == "if":
            tokens.warn("conditional compilation is ignored, so every branch is read", tokens.peek().offset)
        for place, pair in enumerate(pairwise(texts)):
            if pair == ("op", "("):
                tokens.index = index + place
                match self._primary(0):
                    case ("op", str(priority), str(kind), names) if priority.isdigit() and kind:
                        self._declare(int(priority), kind, list(map(str, list_items(names, {}) or [names])))

    def _clause(self, index: int, is_rule: bool) -> PrologClause:
        """Its first token names it, unless its head is written with an operator or in the module `user`."""
        tokens = self.tokens
        tokens.index = index
        if (tokens.peek().text, tokens.peek(1).text) == ("user", ":"):
            tokens.index += 2
        clause = PrologClause(tokens.index, tokens.peek().offset, _atom(tokens.peek()), is_rule)
        if is_rule:
            return clause
        try:
            head = self._expression(1199)
        except DynaError:  # it is reported if the clause is ever called
            return clause
        if tokens.peek().kind == "name" and tokens.source.text[tokens.peek().offset - 1] == "\n":
            raise tokens.unexpected("the full stop that ends the clause before")
        return clause._replace(name=head[0]) if isinstance(head, tuple) else clause

    def term(self, clause: PrologClause) -> Any:
        self.tokens.index, self._variables = clause.first, {}
        term = self._expression(1200)
        if self.tokens.peek().kind != "end":
            raise self.tokens.unexpected("a comma or the full stop that ends this clause")
        return term

    def lone_term(self, source: Source) -> Term:
        """All of another text, read with this file's operators."""
        own, self.tokens, self._variables = self.tokens, Tokens(source, _TOKEN), {}
        term = self._expression(999)
        self.tokens.finish()
        self.tokens = own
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
