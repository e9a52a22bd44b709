"""Reads the JSpeech Grammar Format, which speech recognisers use."""

import re
from collections.abc import Iterator
from itertools import pairwise

from dyna_lite.grammar.formats.builder import Loaded
from dyna_lite.grammar.formats.notations.expressions import EMPTY, Choice, Expression, Ref, Text
from dyna_lite.grammar.formats.notations.lowering import lowered
from dyna_lite.grammar.formats.notations.parser import Parser, Rule, Syntax, Token
from dyna_lite.grammar.formats.notations.readers.imports import imported
from dyna_lite.support.errors import Source
from dyna_lite.support.settings import current_reading

_TOKENS = r"""
      (?P<skip> \s++ | //.* | \#JSGF[^;\n]*+;? ) | (?P<comment> /\* ) | (?P<weight> /[^/\n;]*+/ )
    | (?P<tag> \{(?:\\[\s\S]|[^}\\])*+\} ) | (?P<string> "(?:\\.|[^"\\\n])*+" ) | (?P<name> <[^\s<>]++> )
    | (?P<define> = ) | (?P<stop> ; ) | (?P<bar> \| ) | (?P<open> [(\[] ) | (?P<close> [)\]] ) | (?P<postfix> [*+] )
    | (?P<word> [^\s;=|*+<>()\[\]{}"/](?:[^\s;=|*+<>()\[\]{}/]|/(?![/*]))*+ )"""
_SPECIAL_RULES: dict[str, Expression] = {"<NULL>": EMPTY, "<VOID>": Choice(())}
_ANY_PUBLIC = "public rules"  # no rule's name has a space


class _Jsgf(Parser):
    EXAMPLE = "public <order> = open | close;"
    ADDS_DEFINITIONS = False

    def __init__(self, source: Source, importers: tuple[str, ...] = ()) -> None:
        super().__init__(source, _TOKENS)
        self.public: list[str] = []
        self._importers = (*importers, source.name)
        self._own_name = ""
        self._own_rules = {name.text[1:-1] for name, sign in pairwise(self.tokens) if sign.kind == "define"}
        self._imports: dict[str, str] = {}
        self._public_in: dict[str, list[str]] = {}

    def lexed(self, pattern: re.Pattern[str]) -> Iterator[Token]:
        previous = "stop"
        for token in super().lexed(pattern):
            if token.kind == "tag":
                self.note("tags in braces are ignored")
            elif previous == "stop" and token.text in ("grammar", "import", "public"):
                yield token._replace(kind="directive")
            else:
                yield token._replace(text=token.text.replace("f/", "/")) if token.kind == "weight" else token
            previous = token.kind

    def directive(self, token: Token) -> None:
        if token.text == "public":
            self.public.append(self.rule())
        elif token.text == "grammar":
            self._own_name = self.expect("word", "the grammar's name").text.rpartition(".")[2]
        else:
            self._import(self.expect("name", "a rule to import, such as <dates.day>"))

    def _import(self, token: Token) -> None:
        path, _, wanted = token.text[1:-1].rpartition(".")
        if not re.fullmatch(r"[\w$-]+(\.[\w$-]+)*", path):
            raise self.error("expected a grammar and a rule, such as <dates.day> or <dates.*>", token)
        if (grammar := path.rpartition(".")[2]) not in self._public_in:
            other = _Jsgf(imported(path, ("gram", "jsgf"), self._importers, self.place(token)), self._importers)
            self.syntax.take_in(other.read(), lambda name: name if "." in name else f"{grammar}.{name}")
            self._public_in[grammar] = other.public
        names = self._public_in[grammar] if wanted == "*" else [wanted]
        self._imports |= {name: f"{grammar}.{name}" for name in names if name not in self._own_rules}

    def body(self) -> Expression:
        body = super().body()
        if self.next.kind != "stop":
            raise self.unexpected("; at the end of the rule")
        return body

    def name(self, token: Token) -> str:
        *path, name = token.text[1:-1].split(".")
        return f"{path[-1]}.{name}" if path and path[-1] != self._own_name else self._imports.get(name, name)

    def reference(self, token: Token) -> Expression:
        return _SPECIAL_RULES.get(token.text) or super().reference(token)

    def terminal(self, token: Token) -> Expression | None:
        if token.kind == "string":
            return Text(re.sub(r'\\(["\\])', r"\1", token.text[1:-1]))
        return Text(token.text) if token.kind == "word" else None


def _syntax(source: Source) -> Syntax:
    parser = _Jsgf(source)
    syntax = parser.read()
    syntax.usual_starts = tuple(parser.public)
    if len(parser.public) > 1 and current_reading().start is None:
        place = syntax.rules[parser.public[1]].place
        syntax.rules[_ANY_PUBLIC] = Rule(Choice(tuple(Ref(name, place) for name in parser.public)), place)
        syntax.usual_starts, syntax.labels[_ANY_PUBLIC] = (_ANY_PUBLIC,), None
        cause = f"a sentence may come from any of the {len(parser.public)} public rules; choose one with --start"
        syntax.builder.doubt(cause, place.offset)
    return syntax


def read_jsgf(source: Source) -> Loaded:
    return lowered(source, lambda: _syntax(source))
