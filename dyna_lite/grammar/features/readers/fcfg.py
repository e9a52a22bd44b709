"""Reads NLTK's feature grammars: `NP[NUM=?n] -> Det[NUM=?n] N[NUM=?n]`.

A feature structure becomes a term with a place for every feature, open where the structure does not mention it.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count

from dyna_lite.grammar.features.clauses import ClauseGrammar
from dyna_lite.grammar.features.readers.reading import Tokens
from dyna_lite.grammar.features.rules import Category, CategoryUse, FeatureRule
from dyna_lite.grammar.features.unification import Term, canonical
from dyna_lite.support.errors import Source

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\\[^\S\n]*\n|\#[^\n]*) | (?P<word>'[^'\n]*'|"[^"\n]*") | (?P<variable>\?\w+)
      | (?P<name>\w(?:\w|-(?!>))*) | (?P<mark>->|\n|.)""",
    re.VERBOSE,
)
_REFUSED = {
    "<": "logic expressions (<...>) as values are not supported",
    "(": "tuples, concatenation and re-entrance (parentheses) are not supported",
    "{": "sets as values are not supported",
    "*": "special features (*name*) are not supported",
}
_TYPE, _SLASH = "*type*", "*slash*"
_TRUE, _FALSE = "1", "0"  # NLTK's booleans are Python's, which equal these numbers


@dataclass
class _Structure:
    offset: int
    features: dict[str, "_Structure | str | int"] = field(default_factory=dict)  # an integer is a variable


def read_fcfg(source: Source) -> ClauseGrammar:
    return _Reader(source).grammar()


class _Reader:
    def __init__(self, source: Source) -> None:
        self._tokens = Tokens(source, _TOKEN, _REFUSED)
        self._variables: dict[str, int] = {}
        self._fresh = count(-1, -1)
        self._places: dict[str | None, dict[str, None]] = defaultdict(dict)  # by category; None for nested structures
        self._first_uses: dict[Category, int] = {}

    def grammar(self) -> ClauseGrammar:
        tokens, start = self._tokens, None
        written: list[tuple[_Structure, list[_Structure | str]]] = []
        while tokens.peek().kind != "eof":
            if tokens.accept("\n"):
                continue
            if tokens.accept("%"):
                if tokens.peek().text != "start":
                    raise tokens.unexpected("start after %")
                tokens.take()
                start = self._category()
            else:
                head = self._category()
                tokens.expect("->")
                written.append((head, self._members()))
                while tokens.accept("|"):
                    written.append((head, self._members()))
            if tokens.peek().kind != "eof":
                tokens.expect("\n", "a category, a word in quotes, | or the end of the line")
        rules = [self._rule(head, members) for head, members in written]
        tokens.check(self._first_uses, (rule.head.category for rule in rules))
        root = self._call(start or written[0][0], {})
        if all(rule.head.category != root.category for rule in rules):
            raise tokens.error(f"the start symbol {root.category.name} has no rules", self._first_uses[root.category])
        if root.args != tuple(range(len(root.args))):
            rules.append(FeatureRule(CategoryUse(Category("start of " + root.category.name)), (root,), None, height=0))
            root = rules[-1].head
        return ClauseGrammar(root.category, tuple(rules)).without_outputs()

    def _members(self) -> list[_Structure | str]:
        members: list[_Structure | str] = []
        while (token := self._tokens.peek()).kind in ("word", "name", "variable") or token.text == "[":
            members += self._tokens.take().text[1:-1].split() if token.kind == "word" else [self._category()]
        return members

    def _category(self) -> _Structure:
        token = self._tokens.peek()
        if token.kind == "variable" or token.text == "[":
            raise self._tokens.error("a category without a name, or a weight, is not supported", token.offset)
        if token.kind != "name":
            raise self._tokens.unexpected("a category, such as NP[NUM=?n]")
        structure = self._structure()
        self._places[token.text] |= dict.fromkeys(name for name in structure.features if name != _TYPE)
        return structure

    def _structure(self) -> _Structure:
        tokens = self._tokens
        structure = _Structure(tokens.peek().offset)
        if tokens.peek().kind in ("name", "variable"):
            token = tokens.take()
            structure.features[_TYPE] = token.text if token.kind == "name" else self._variable(token.text)
        elif tokens.peek().text != "[":
            raise tokens.unexpected("a category")
        if tokens.accept("["):
            while not tokens.accept("]"):
                self._feature(structure)
                if tokens.peek().text != "]":
                    tokens.expect(",", "a comma or ]")
        if tokens.accept("/"):
            structure.features[_SLASH] = self._nested()
        return structure

    def _nested(self) -> _Structure:
        structure = self._structure()
        self._places[None] |= dict.fromkeys(structure.features)
        return structure

    def _feature(self, structure: _Structure) -> None:
        tokens = self._tokens
        sign = _TRUE if tokens.accept("+") else _FALSE if tokens.accept("-") else None
        if tokens.peek().kind != "name":
            raise tokens.unexpected("a feature, such as NUM=sg or +AUX")
        name = tokens.take()
        if name.text in structure.features:
            raise tokens.error(f"the feature {name.text} is given twice", name.offset)
        if tokens.peek().text == "->":
            raise tokens.error("re-entrance (->) is not supported; use a variable", tokens.peek().offset)
        if sign is None:
            tokens.expect("=", "= and a value")
        structure.features[name.text] = sign or self._value()

    def _value(self) -> _Structure | str | int:
        tokens = self._tokens
        token = tokens.peek()
        if token.text == "[" or (token.kind in ("name", "variable") and tokens.peek(1).text == "["):
            return self._nested()
        sign = "-" * tokens.accept("-")
        if tokens.peek().kind not in ("name", "variable", "word"):
            raise tokens.unexpected("a value")
        token = tokens.take()
        if token.kind == "variable":
            return self._variable(token.text)
        if token.kind == "word":
            return token.text if token.text[1:-1].isdigit() else token.text[1:-1]  # '3' is not 3
        return {"True": _TRUE, "False": _FALSE}.get(token.text, sign + token.text)

    def _variable(self, name: str) -> int:
        return self._variables.setdefault(name, len(self._variables))

    def _arguments(self, structure: _Structure, places: dict[str, None]) -> list[Term]:
        """A category that is written without a slash has none."""
        values = (structure.features.get(name, _FALSE if name == _SLASH else next(self._fresh)) for name in places)
        return [("", *self._arguments(v, self._places[None])) if isinstance(v, _Structure) else v for v in values]

    def _call(self, structure: _Structure, numbers: dict[int, int]) -> CategoryUse:
        name = str(structure.features[_TYPE])
        args = tuple(canonical(each, {}, numbers) for each in self._arguments(structure, self._places[name]))
        self._first_uses.setdefault(Category(name, len(args)), structure.offset)
        return CategoryUse(Category(name, len(args)), args)

    def _rule(self, head: _Structure, members: list[_Structure | str]) -> FeatureRule:
        numbers: dict[int, int] = {}
        call = self._call(head, numbers)
        body = tuple(each if isinstance(each, str) else self._call(each, numbers) for each in members)
        return FeatureRule(call, body, call.category.name)
