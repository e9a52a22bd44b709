"""What every reader of a grammar file checks, whatever the notation."""

import re
import warnings

from dyna_lite import arithmetic
from dyna_lite.errors import DynaError, DynaWarning, Position, Source, shorten
from dyna_lite.grammar.formats.remarks import read_remarks
from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol, merge_duplicates
from dyna_lite.terms import Number

_WEIGHT = re.compile(r"\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


class Builder:
    """Offsets are into the source's text."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.remarks = read_remarks(source)
        self.start: Nonterminal | None = None  # by default, the first rule's left side
        self._productions: list[Production] = []
        self._symbols: dict[str, Nonterminal] = {}
        self._first_seen: dict[Nonterminal, int] = {}
        self._first_rule: dict[bool, int] = {}  # with a weight, and without

    def error(self, cause: str, offset: int) -> DynaError:
        return DynaError(cause, Position(self.source, offset))

    def nonterminal(self, name: str, offset: int) -> Nonterminal:
        if name not in self._symbols:
            self._symbols[name] = Nonterminal(self.remarks.symbols.get(name, name))
            self._first_seen[self._symbols[name]] = offset
        return self._symbols[name]

    def weight(self, text: str, offset: int) -> Number:
        if _WEIGHT.fullmatch(text):
            try:
                return arithmetic.read_real(text)
            except (arithmetic.Undefined, ArithmeticError):
                raise self.error("this weight is out of range", offset) from None
        if _WEIGHT.fullmatch(text.replace(",", ".")):
            raise self.error(f"the weight {text} has a comma; write a decimal point, and no other separator", offset)
        if _WEIGHT.fullmatch(text.lstrip("-\u2212")):
            raise self.error("a weight cannot be negative; if these are logs, give their exponentials", offset)
        raise self.error(f"expected a weight such as 0.25, found {shorten(repr(text), 40)}", offset)

    def add(self, lhs: Nonterminal, rhs: list[Symbol], weight: Number | None, offset: int) -> None:
        self._first_rule.setdefault(weight is not None, offset)
        self._productions.append(
            Production(
                lhs,
                tuple(self.remarks.words.get(s, s) if isinstance(s, str) else s for s in rhs),
                1.0 if weight is None else weight,
            )
        )

    def grammar(self) -> Grammar:
        if not self._productions:
            raise self.error("the grammar has no rules", 0)
        if len(self._first_rule) > 1:
            line = Position(self.source, self._first_rule[True]).line
            cause = f"this alternative has no weight, but one on line {line} has; give a weight to all, or to none"
            raise self.error(cause, self._first_rule[False])
        weighted = True in self._first_rule
        productions = merge_duplicates(self._productions) if weighted else tuple(dict.fromkeys(self._productions))
        grammar = Grammar(self.start or productions[0].lhs, productions, weighted)
        if grammar.start not in grammar.by_lhs:
            raise self.error(f"the start symbol {grammar.start.name} has no rules", self._first_seen[grammar.start])
        if undefined := [symbol for symbol in self._first_seen if symbol not in grammar.by_lhs]:
            others = f" (nor have {len(undefined) - 1} other symbols)" if undefined[1:] else ""
            cause = f"{shorten(undefined[0].name)} has no rules{others}; if it is a word, put it in quotes"
            warnings.warn(DynaWarning(cause, Position(self.source, self._first_seen[undefined[0]])), stacklevel=2)
        return grammar
