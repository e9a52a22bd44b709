"""Reads the grammars of the Lark parser: rules in lower case, and terminals in upper case, which are regular."""

import re
from typing import ClassVar

from dyna_lite.grammar.formats.builder import Loaded
from dyna_lite.grammar.formats.notations.expressions import (
    EMPTY,
    Chars,
    Expression,
    Pattern,
    Ref,
    Text,
    choice,
    in_any_case,
    walk,
    with_parts,
)
from dyna_lite.grammar.formats.notations.lowering import lowered
from dyna_lite.grammar.formats.notations.parser import ESCAPE, Parser, Rule, Syntax, Token
from dyna_lite.grammar.formats.notations.readers.imports import imported
from dyna_lite.grammar.formats.notations.readers.regex import from_regex
from dyna_lite.support.errors import DynaError, LimitError, Source, shorten
from dyna_lite.support.settings import current_reading

_TOKENS = r"""
      (?P<skip> [^\S\n]++ | (?://|\#).* | \\[ ]*+\n | (?:![?]?|[?]!?)(?=[_a-z]\w*+[^\S\n]*+[:.{]) )
    | (?P<bar> (?:\n(?:\s|(?://|\#).*+)*+)?\| ) | (?P<stop> \n(?:\s|(?://|\#).*+)*+ )
    | (?P<directive> %(?:ignore|import|override|extend)\b ) | (?P<declare> %declare\b )
    | (?P<string> "(?:\\.|[^"\\\n])*+"i? ) | (?P<regex> /(?:\\[\s\S]|[^/\\])++/[imslux]*+ )
    | (?P<priority> \.[ ]*+[-+]?[0-9] ) | (?P<ellipsis> \.\. ) | (?P<dot> \. ) | (?P<name> [^\W\d]\w*+ )
    | (?P<postfix> [?*+] | ~[ ]*+[0-9]++(?:[ ]*+\.\.[ ]*+[0-9]++)? ) | (?P<arrow> -> ) | (?P<define> : )
    | (?P<open> [(\[] ) | (?P<close> [)\]] ) | (?P<brace> [{}] ) | (?P<separator> , )"""
_INTEGER, _SIGN = "[0-9]+", "[-+]?"
_DECIMAL, _EXPONENT = rf"({_INTEGER}\.[0-9]*|\.{_INTEGER})", f"[eE]{_SIGN}{_INTEGER}"
_FLOAT, _NUMBER = f"({_INTEGER}{_EXPONENT}|{_DECIMAL}({_EXPONENT})?)", f"({_INTEGER}|{_DECIMAL})({_EXPONENT})?"
# What the terminals that come with Lark match.
_LIBRARIES = {
    "common": {
        **{"DIGIT": "[0-9]", "HEXDIGIT": "[0-9a-fA-F]", "INT": _INTEGER, "DECIMAL": _DECIMAL, "FLOAT": _FLOAT},
        **{"NUMBER": _NUMBER, "SIGNED_INT": _SIGN + _INTEGER, "SIGNED_FLOAT": _SIGN + _FLOAT, "_EXP": _EXPONENT},
        **{"SIGNED_NUMBER": _SIGN + _NUMBER, "ESCAPED_STRING": r'"([^"\\\n]|\\.)*"', "CNAME": "[a-zA-Z_][a-zA-Z_0-9]*"},
        **{"LCASE_LETTER": "[a-z]", "UCASE_LETTER": "[A-Z]", "LETTER": "[a-zA-Z]", "WORD": "[a-zA-Z]+"},
        **{"WS_INLINE": r"[ \t]+", "WS": r"[ \t\n\r\f]+", "CR": r"\r", "LF": r"\n", "NEWLINE": r"(\r?\n)+"},
        **{"SH_COMMENT": "#.*", "CPP_COMMENT": "//.*", "SQL_COMMENT": "--.*", "C_COMMENT": r"/\*([^*]|\*+[^*/])*\*+/"},
    },
    "unicode": {"WS_INLINE": r"[ \t\xa0]+", "WS": r"[ \t\n\r\f\xa0]+"},
}
_LONGEST_INSTANCE_NAME = _MOST_INSTANCES = 1000


class _Lark(Parser):
    EXAMPLE = 'list: item ("," item)*'
    REFUSED: ClassVar[dict[str, str]] = {
        "priority": "a priority cannot be expressed, since every parse is counted; remove it",
        "declare": "a declared terminal comes from Python code, which we cannot run; give it a rule",
    }

    def __init__(self, source: Source, importers: tuple[str, ...] = ()) -> None:
        super().__init__(source, _TOKENS)
        self._importers = (*importers, source.name)
        self._templates: dict[str, tuple[list[str], Expression]] = {}
        self._imports: dict[str, dict[str, Token]] = {}  # by file and local name: the name there
        self._extended: list[str] = []

    def read(self) -> Syntax:
        syntax = super().read()
        for path, names in self._imports.items():
            self._import(path, names)
        self._instantiate()
        syntax.terminals.update(name for name in syntax.rules if name.lstrip("_")[:1].isupper())
        syntax.usual_starts = ("start",)
        return syntax

    def rule(self, may_add: bool = False) -> str:
        head = self.expect("name", f"a rule, such as {self.EXAMPLE}")
        parameters = [each.name for each in self._arguments() if isinstance(each, Ref)]
        self.expect("define", "a colon after the rule's name")
        if parameters:
            self._templates[head.text] = parameters, self.body()
        else:
            self.define(head.text, self.body(), head, may_add)
        return head.text

    def is_at_rule(self) -> bool:
        return False  # a line break ends a rule

    def directive(self, token: Token) -> None:
        name = self.next.text
        if token.text == "%ignore":
            self.syntax.ignored.append(self.body())
        elif token.text == "%import":
            self._read_import()
        else:
            if token.text == "%override":
                self.undefine(name)
            else:
                self._extended.append(name)
            self.rule(may_add=True)

    def _read_import(self) -> None:
        path = ["."] if self.take("dot") else []
        last = self.expect("name", "what to import, such as common.WS")
        while self.take("dot"):
            path.append(last.text)
            last = self.expect("name", "a name")
        names = {}
        if self.take("open", "("):
            path.append(last.text)
            while not self.take("close", ")"):
                name = self.expect("name", "a name")
                names[name.text] = name
                self.take("separator")
        else:
            names[self.expect("name", "a name").text if self.take("arrow") else last.text] = last
        self._imports.setdefault(".".join(path), {}).update(names)

    def _import(self, path: str, names: dict[str, Token]) -> None:
        if not names:
            return
        first, other = next(iter(names.values())), Syntax(self.builder)
        if path in _LIBRARIES:
            for token in (token for token in names.values() if token.text in _LIBRARIES[path]):
                other.rules[token.text] = Rule(self._regex(_LIBRARIES[path][token.text], "", token), self.place(token))
                other.terminals.add(token.text)
        else:
            other = _Lark(imported(path, ("lark",), self._importers, self.place(first)), self._importers).read()
        local = {token.text: name for name, token in names.items()}
        self.syntax.take_in(other, lambda name: local.get(name) or f"{path.strip('.')}.{name}")
        for name, token in names.items():
            if token.text not in other.rules and token.text not in other.library:
                raise self.error(f"{shorten(path.strip('.'))} has no rule or terminal of this name", token)
            self.syntax.library[name] = rule = self.syntax.library[local[token.text]]
            if local[token.text] in self.syntax.terminals:
                self.syntax.terminals.add(name)
            if name in self._extended and (own := self.syntax.rules.get(name)):
                self.syntax.rules[name] = own._replace(body=choice([rule.body, own.body]))

    def _arguments(self) -> tuple[Expression, ...]:
        arguments = []
        if self.take("brace", "{"):
            while not self.take("brace", "}"):
                arguments.append(self.primary())
                self.take("separator")
        return tuple(arguments)

    def reference(self, token: Token) -> Expression:
        return Ref(token.text, self.place(token), self._arguments())

    def primary(self) -> Expression:
        if self.take("arrow"):
            self.expect("name", "an alias")
            self.note("aliases are ignored: trees show the names of rules")
            return EMPTY
        item = super().primary()
        return Pattern(item) if isinstance(item, Chars) else item

    def terminal(self, token: Token) -> Expression | None:
        if token.kind == "regex":
            pattern, _, flags = token.text[1:].rpartition("/")
            return self._regex(pattern, flags, token)
        if token.kind != "string":
            return None

        def meant(escape: re.Match[str]) -> str:
            return self.escaped(escape[0], token) if escape[0][2:] or escape[0][1] in 'nrtf"\\' else escape[0]

        text = re.sub(ESCAPE, meant, token.text.removesuffix("i")[1:-1])
        if not token.text.endswith("i"):
            return Text(text)
        return Pattern(in_any_case(text)) if current_reading().chars else in_any_case(text)

    def _regex(self, pattern: str, flags: str, token: Token) -> Expression:
        return Pattern(from_regex(pattern, flags, self.place(token), lambda repeat: self.checked(repeat, token)))

    def _instantiate(self) -> None:
        """Each use of a template with other arguments becomes a rule of its own."""
        rules, numbers = self.syntax.rules, dict[Expression, int]()
        pending: list[tuple[str, dict[str, Expression]]] = [(name, {}) for name in rules]
        most = _MOST_INSTANCES + len(self.tokens)

        def filled(expression: Expression, given: dict[str, Expression]) -> Expression:
            use = with_parts(expression, lambda part: filled(part, given))
            if not isinstance(use, Ref) or not use.arguments:
                return given.get(use.name, use) if isinstance(use, Ref) else use
            template = meant.name if isinstance(meant := given.get(use.name), Ref) else use.name
            parameters, body = self._templates.get(template, ([], EMPTY))
            if len(parameters) != len(use.arguments):
                raise DynaError(f"{shorten(template)} is not a template of {len(use.arguments)} arguments", use.place)
            keys = (a.name if isinstance(a, Ref) else str(numbers.setdefault(a, len(numbers))) for a in use.arguments)
            if (name := f"{template}{{{','.join(keys)}}}") not in rules:
                if len(name) > _LONGEST_INSTANCE_NAME or len(pending) > most:
                    raise LimitError("this template expands without end", use.place)
                rules[name], self.syntax.labels[name] = Rule(body, use.place), template
                pending.append((name, dict(zip(parameters, use.arguments, strict=True))))
            return Ref(name, use.place)

        for name, given in pending:
            if any(isinstance(each, Ref) and (given or each.arguments) for each in walk([rules[name].body])):
                rules[name] = rules[name]._replace(body=filled(rules[name].body, given))


def read_lark(source: Source) -> Loaded:
    return lowered(source, lambda: _Lark(source).read())
