"""Collects a file's rules, and makes the checks that every notation needs."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from operator import itemgetter

from dyna_lite import arithmetic
from dyna_lite.grammar.formats.remarks import read_remarks
from dyna_lite.grammar.formats.start import Start, choose_start
from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol, merge_duplicates
from dyna_lite.support.errors import DynaError, DynaWarning, Position, Source, shorten
from dyna_lite.support.settings import current_reading, rule_too_long, terminal_words
from dyna_lite.terms import Number

REAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_WEIGHT = re.compile(rf"\+?({REAL})(?:/({REAL}))?")
_LOG_WEIGHT = re.compile(rf"(?i)[-+]?(?:{REAL}|inf|infinity)")
_LARGEST_EXPONENT = 10**12  # leaves room to add and divide weights
_EPSILONS = frozenset({"\u03b5", "\u03f5", "\u03bb", "<eps>", "<epsilon>", "epsilon", "EPSILON", "eps", "EPS"})

Sides = tuple[Nonterminal, tuple[Symbol, ...]]


@dataclass
class Loaded:
    """A grammar, with what was learnt and decided in reading it."""

    grammar: Grammar
    start_reason: str
    format: str = ""
    has_bare_words: bool = False  # so that a mistyped symbol becomes a word
    places: dict[Symbol, Position] = field(default_factory=dict)  # where each symbol first stands, if known
    notes: list[str] = field(default_factory=list)
    doubts: list[DynaWarning] = field(default_factory=list)
    undefined: list[Nonterminal] = field(default_factory=list)


class Builder:
    """Takes rules one by one from a reader, and makes the grammar. Offsets are into the text of `source`."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.remarks = read_remarks(source)
        self.longest = current_reading().max_rule_length
        self.weight_kind = current_reading().weights
        self.rules: dict[Sides, Number] = {}
        self.places: dict[Symbol, Position] = {}
        self.notes: list[str] = []
        self.doubts: list[DynaWarning] = []
        self.has_bare_words = False
        self._symbols: dict[str, Nonterminal] = {}
        self._first_rule: dict[bool, Position] = {}  # with a weight, and without
        self._repeats = 0
        self._declared: Start | None = None
        if self.remarks.start:
            self.declare_start(*self.remarks.start)

    def _position(self, where: int | Position) -> Position:
        return Position(self.source, where) if isinstance(where, int) else where

    def error(self, cause: str, offset: int) -> DynaError:
        return DynaError(cause, Position(self.source, offset))

    def doubt(self, cause: str, offset: int) -> None:
        self.doubts.append(DynaWarning(cause, Position(self.source, offset)))

    def doubt_epsilon(self, name: str, offset: int) -> None:
        """For a symbol without rules."""
        if name in _EPSILONS:
            self.doubt(f"{name} is an ordinary symbol here; for an empty rule, leave the right side blank", offset)

    def declare_start(self, name: str, offset: int) -> None:
        symbol = self.nonterminal(name, offset)
        if self._declared and self._declared.symbol != symbol:
            raise self.error(f"a second start symbol; {self._declared.symbol.name} is {self._declared.reason}", offset)
        self._declared = self._declared or Start(symbol, f"declared on line {Position(self.source, offset).line}")

    def nonterminal(self, name: str, offset: int) -> Nonterminal:
        if name not in self._symbols:
            self._symbols[name] = symbol = Nonterminal(self.remarks.symbols.get(name, name))
            self.places.setdefault(symbol, Position(self.source, offset))
        return self._symbols[name]

    def word(self, text: str) -> str:
        return self.remarks.words.get(text, text)

    def terminal(self, text: str, where: int | Position) -> list[str]:
        """The tokens that quoted text stands for: 'New York' is two words, and '' is none."""
        if text.isspace():
            self.places.setdefault(text, self._position(where))
        return [self.remarks.words[text]] if text in self.remarks.words else terminal_words(text)

    def bare_word(self, text: str, offset: int) -> str:
        if (word := self.word(text)) not in self.places:
            self.places[word] = Position(self.source, offset)
        return word

    def weight(self, text: str, offset: int) -> Number:
        if self.weight_kind in ("log", "cost") and _LOG_WEIGHT.fullmatch(signed := text.replace("\u2212", "-")):
            return self._exponential(float(signed), offset)
        if self.weight_kind in (None, "probability") and (match := _WEIGHT.fullmatch(text)):
            with suppress(arithmetic.Undefined, ArithmeticError):
                value = arithmetic.read_real(match[1])
                weight = arithmetic.divide(value, arithmetic.read_real(match[2])) if match[2] else value
                if not isinstance(weight, Decimal) or abs(weight.adjusted()) <= _LARGEST_EXPONENT:
                    return weight
            raise self.error("this weight is out of range", offset)
        if "," in text and _WEIGHT.fullmatch(text.replace(",", "").replace(".", "")):
            cause = f"the weight {shorten(text, 40)} has a comma; write a decimal point, and no other separator"
            raise self.error(cause, offset)
        if text[:1] in ("-", "\u2212") and _LOG_WEIGHT.fullmatch(text[1:]):
            raise self.error("a weight cannot be negative; if these are logs, give --weights log", offset)
        raise self.error(f"expected a weight such as 0.25, found {shorten(repr(text), 40)}", offset)

    def _exponential(self, number: float, offset: int) -> Number:
        base, exponent = (math.e, number) if self.weight_kind == "log" else (2.0, -number)
        if exponent == -math.inf:
            return 0.0
        if abs(exponent) > _LARGEST_EXPONENT:
            raise self.error("this weight is out of range", offset)
        return arithmetic.exp(exponent) if base == math.e else arithmetic.power(base, exponent)

    def add(self, lhs: Nonterminal, rhs: tuple[Symbol, ...], weight: Number | None, where: int | Position) -> None:
        """The weights of a repeated rule add up."""
        if len(rhs) > self.longest:
            raise rule_too_long(len(rhs), "symbols", self._position(where))
        if (weight is not None) not in self._first_rule:
            self._first_rule[weight is not None] = self._position(where)
        sides = lhs, rhs
        if sides in self.rules:
            self._repeats += 1
            self.rules[sides] = arithmetic.add(self.rules[sides], weight or 0)
        else:
            self.rules[sides] = 1.0 if weight is None else weight

    def undefined(self) -> list[Nonterminal]:
        defined = set(map(itemgetter(0), self.rules))
        return [symbol for symbol in self.places if symbol not in defined and not isinstance(symbol, str)]

    def finish(
        self, usual_starts: tuple[str, ...] = (), first_is_start: bool = False, is_often_sorted: bool = True
    ) -> Loaded:
        """The arguments are the format's own conventions about the start symbol."""
        if not self.rules:
            raise self.error("the grammar has no rules", 0)
        if len(self._first_rule) > 1:
            line = self._first_rule[True].line
            cause = f"this alternative has no weight, but one on line {line} has; give a weight to all, or to none"
            raise DynaError(cause, self._first_rule[False])
        weighted = True in self._first_rule
        if self._repeats:
            self.notes.append(f"repeated rules: {self._repeats:,}; {'weights add up' if weighted else 'ignored'}")
        make = tuple.__new__  # three times as fast as the class's own constructor
        productions = tuple([make(Production, (lhs, rhs, weight)) for (lhs, rhs), weight in self.rules.items()])
        start = choose_start(productions, self._declared, usual_starts, first_is_start, is_often_sorted)
        undefined = self.undefined()
        if start.symbol in undefined:
            raise DynaError(f"the start symbol {start.symbol.name} has no rules", self.places[start.symbol])
        if start.doubt:
            self.doubts.insert(0, DynaWarning(start.doubt, self.places[start.symbol]))
        labels = {Nonterminal(self.remarks.symbols.get(name, name)): each for name, each in self.remarks.labels.items()}
        grammar = Grammar(start.symbol, productions, weighted, labels, remarks=self.remarks.data)
        return Loaded(grammar, start.reason, "", self.has_bare_words, self.places, self.notes, self.doubts, undefined)


def in_tokens(grammar: Grammar) -> Grammar:
    """The grammar with each terminal cut into tokens, as sentences are."""
    if not current_reading().chars and (joined := "".join(grammar.words)).split() == [joined]:
        return grammar
    cut: dict[Symbol, list[str]] = {w: parts for w in grammar.words if (parts := terminal_words(w)) != [w]}
    if not cut:
        return grammar
    productions = merge_duplicates(
        Production(lhs, tuple(part for symbol in rhs for part in cut.get(symbol, [symbol])), weight)
        for lhs, rhs, weight in grammar.productions
    )
    if not grammar.weighted:
        productions = tuple(each._replace(weight=1.0) for each in productions)
    return replace(grammar, productions=productions)
