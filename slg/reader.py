"""Parses a .slg file."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, TypeVar

from dyna_lite import arithmetic
from dyna_lite.grammar.formats.builder import REAL
from dyna_lite.support.errors import DynaError, Position, Source, shorten
from dyna_lite.support.settings import current_reading, rule_too_long
from dyna_lite.terms import Number
from slg.lexer import BARE, END, QUOTED, SlgToken, spelled, tokens
from slg.syntax import (
    Alternative,
    Application,
    Constraint,
    ConstraintFunction,
    Definition,
    Description,
    Formula,
    FunctionTerm,
    Name,
)

_PRIORITY = re.compile(r"[+-]?[0-9]{1,18}")
_PROBABILITY = re.compile(rf"\+?({REAL})(?:/({REAL}))?")
_DEEPEST_FORMULA = 50

Part = TypeVar("Part")


def read_description(source: Source) -> Description:
    return _Reader(source).description()


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._tokens = list(tokens(source))
        self._next = 0

    def description(self) -> Description:
        found = Description({}, {})
        while self._peek().kind != END:
            names = self._separated("|", lambda: self._name("a symbol or a function to define"))
            if self._take("{"):
                terms = self._terms()
                for name in names:
                    self._check_new(name, found.functions.get(name.text))
                    found.functions[name.text] = ConstraintFunction(name, terms)
                continue
            self._expect(":", f"a : before the productions of {shorten(spelled(names[-1].text))}, or a function's {{")
            alternatives, constraints = self._body(names[0])
            for name in names:
                self._check_new(name, found.definitions.get(name.text))
                found.definitions[name.text] = Definition(name, alternatives, constraints)
        if not found.definitions:
            raise DynaError("the grammar defines no symbol", Position(self._source, 0))
        return found

    @staticmethod
    def _check_new(name: Name, earlier: Definition | ConstraintFunction | None) -> None:
        if earlier:
            cause = f"{shorten(spelled(name.text))} is already defined, on line {earlier.name.position.line}"
            raise DynaError(cause, name.position)

    def _body(self, name: Name) -> tuple[list[Alternative], list[Constraint]]:
        parts = self._separated("|", lambda: self._constraint() if self._peek().kind == "{" else self._alternative())
        hint = " (is the ; missing before this definition?)" if self._peek().kind == ":" else ""
        self._expect(";", f"a | or the ; that ends the definition of {shorten(spelled(name.text))}{hint}")
        alternatives = [part for part in parts if isinstance(part, Alternative)]
        if not alternatives:
            raise DynaError(f"{shorten(spelled(name.text))} has constraints but no production", name.position)
        return alternatives, [part for part in parts if isinstance(part, Constraint)]

    def _alternative(self) -> Alternative:
        position, symbols = self._here(), self._symbols()
        if not symbols:
            raise self._unexpected('a production (the empty one is written "")')
        if len(symbols) > current_reading().max_rule_length:
            raise rule_too_long(len(symbols), "symbols", position)
        return Alternative(tuple(token.text for token in symbols if token.text), self._probability(), position)

    def _probability(self) -> Number | None:
        if not self._take("("):
            return None
        position = self._here()
        while self._peek().kind in (BARE, ","):
            self._next += 1
        text = self._source.text[position.offset : self._peek().offset].strip()
        if not (match := _PROBABILITY.fullmatch(text)):
            raise DynaError(f"expected a probability such as 0.25 or 1/4, found {shorten(repr(text), 40)}", position)
        self._expect(")", "the ) that ends the probability")
        with suppress(arithmetic.Undefined, ArithmeticError):
            probability = arithmetic.divide(arithmetic.read_real(match[1]), arithmetic.read_real(match[2] or "1"))
            if probability <= 1:
                return probability
        raise DynaError(f"the probability {shorten(text, 40)} is not a number from 0 to 1", position)

    def _terms(self) -> list[FunctionTerm]:
        terms = []
        while not self._take("}"):
            position = self._here()
            if self._peek().kind == END:
                raise self._unexpected("the } that ends the function")
            sources = [] if self._peek().kind in (":", "!") else self._separated("|", self._alternative)
            forbids = self._take("!")
            if not forbids:
                self._expect(":", "a : or a ! after the source list")
            goals = self._separated("|", self._alternative)
            for each in sources + goals if forbids else sources:
                if each.probability is not None:
                    raise DynaError("only a goal list after a : can have probabilities", each.position)
            if self._peek().kind != "}":
                self._expect(";", "a | or the ; that ends the term")
            terms.append(FunctionTerm(sources, forbids, goals, position))
        self._take(";")
        return terms

    def _constraint(self) -> Constraint:
        position = self._here()
        self._next += 1
        is_negation = self._is_word("not") and self._tokens[self._next + 1].kind != ","
        body = self._formula(0) if is_negation or self._peek().kind in ("{", "(") else self._application()
        priority = 0
        if self._take(","):
            if not self._is_priority():
                raise self._unexpected("a priority, which is a whole number")
            priority = int(self._name("a priority").text)
        self._expect("}", "the } that ends the constraint")
        return Constraint(body, priority, position)

    def _application(self) -> Application:
        function = self._name("the name of a constraint function")
        self._expect(",", "a comma and a path after the function's name")
        first = () if self._peek().kind == "," else self._path()
        if first and (self._peek().kind != "," or self._is_last_priority()):
            return Application(function, (), first)
        self._next += 1
        return Application(function, first, self._path())

    def _is_last_priority(self) -> bool:
        """After one path, a bare number is a priority. A goal that is named by a number must be quoted."""
        self._next += 1
        found = self._is_priority() and self._tokens[self._next + 1].kind == "}"
        self._next -= 1
        return found

    def _is_priority(self) -> bool:
        return self._peek().kind == BARE and bool(_PRIORITY.fullmatch(self._peek().text))

    def _path(self) -> tuple[Name, ...]:
        symbols = self._symbols()
        if not symbols:
            raise self._unexpected("a path of symbols")
        return tuple(Name(text, Position(self._source, at), (kind, text) == (BARE, "*")) for kind, text, at in symbols)

    def _formula(self, depth: int) -> Formula[Application] | Application:
        return self._joined("or", lambda: self._joined("and", lambda: self._operand(depth)))

    def _joined(
        self, operator: Literal["and", "or"], read: Callable[[], Formula[Application] | Application]
    ) -> Formula[Application] | Application:
        parts = [read()]
        while self._is_word(operator):
            self._next += 1
            parts.append(read())
        return Formula(operator, tuple(parts)) if parts[1:] else parts[0]

    def _operand(self, depth: int) -> Formula[Application] | Application:
        if depth > _DEEPEST_FORMULA:
            raise DynaError(f"this formula is nested more than {_DEEPEST_FORMULA} deep", self._here())
        if self._is_word("not"):
            self._next += 1
            return Formula("not", (self._operand(depth + 1),))
        if self._take("("):
            inner = self._formula(depth + 1)
            self._expect(")", "and, or, or a )")
            return inner
        self._expect("{", "a constraint in braces, not, or a (")
        application = self._application()
        self._expect("}", "the } that ends the constraint (a priority belongs to the whole formula)")
        return application

    def _separated(self, separator: str, read: Callable[[], Part]) -> list[Part]:
        parts = [read()]
        while self._take(separator):
            parts.append(read())
        return parts

    def _symbols(self) -> list[SlgToken]:
        first = self._next
        while self._peek().kind in (BARE, QUOTED):
            self._next += 1
        return self._tokens[first : self._next]

    def _name(self, wanted: str) -> Name:
        name = Name(self._peek().text, self._here())
        if not (name.text and (self._take(BARE) or self._take(QUOTED))):
            raise self._unexpected(wanted)
        return name

    def _is_word(self, word: str) -> bool:
        return self._peek()[:2] == (BARE, word)

    def _peek(self) -> SlgToken:
        return self._tokens[self._next]

    def _here(self) -> Position:
        return Position(self._source, self._peek().offset)

    def _take(self, kind: str) -> bool:
        found = self._peek().kind == kind
        self._next += found
        return found

    def _expect(self, kind: str, wanted: str) -> None:
        if not self._take(kind):
            raise self._unexpected(wanted)

    def _unexpected(self, wanted: str) -> DynaError:
        return DynaError(f"expected {wanted}, found {self._peek()}", self._here())
