"""Holds rules with the number of times that the corpus uses each, and computes their description length.

A rule is a string with one character for each symbol, so that finding and replacing a phrase run at C speed. It opens
with a mark for its left side and closes with END. Word classes are the terminals.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import lgamma, log

END = "\n"
_FIRST_CLASS, _FIRST_PHRASE = 0x100, 0x1000  # symbols are even; the odd character after each is its mark
START = chr(_FIRST_PHRASE)
_EXPECTED_PHRASES = 6


def class_symbol(number: int) -> str:
    return chr(_FIRST_CLASS + 2 * number)


def phrase_symbol(number: int) -> str:
    return chr(_FIRST_PHRASE + 2 * number)


def is_phrase(expression: str) -> bool:
    return len(expression) == 1 and expression >= START


def mark(symbol: str) -> str:
    return chr(ord(symbol) + 1)


def rule_for(lhs: str, rhs: str) -> str:
    return mark(lhs) + rhs + END


def sides(rule: str) -> tuple[str, str]:
    return chr(ord(rule[0]) - 1), rule[1:-1]


@dataclass(frozen=True, eq=False)
class Rulebook:
    counts: Mapping[str, int]
    nats_per_symbol: float
    fresh: str = chr(_FIRST_PHRASE + 2)  # no symbol is used twice, so that edits can be repeated on another book

    @staticmethod
    def of_sentences(sentences: Mapping[str, int]) -> "Rulebook":
        symbols = len(set().union(*sentences)) + _EXPECTED_PHRASES
        return Rulebook({rule_for(START, each): count for each, count in sorted(sentences.items())}, log(symbols))

    @staticmethod
    def of_rules(counts: Mapping[str, int], nats_per_symbol: float) -> "Rulebook":
        return Rulebook(counts, nats_per_symbol, chr(ord(max(counts)[0]) + 1))

    @cached_property
    def totals(self) -> dict[str, tuple[int, int]]:
        """For each left side's mark, its uses and its number of rules."""
        uses: Counter[str] = Counter()
        for rule, count in self.counts.items():
            uses[rule[0]] += count
        return {head: (uses[head], rules) for head, rules in Counter(rule[0] for rule in self.counts).items()}

    @cached_property
    def text(self) -> str:
        return "".join(self.counts)

    @cached_property
    def commonest_first(self) -> list[str]:
        return sorted(self.counts, key=lambda rule: (-self.counts[rule], len(rule), rule))

    @cached_property
    def phrases(self) -> list[str]:
        """START first."""
        return sorted(sides(head)[0] for head in self.totals)

    @cached_property
    def length(self) -> float:
        """In nats: the rules, their counts, and the corpus's derivations."""
        rules = sum((len(rule) - 1) * self.nats_per_symbol - lgamma(n + 1) for rule, n in self.counts.items())
        return rules + sum(choosing(*total) for total in self.totals.values())

    @cached_property
    def _containing(self) -> dict[str, list[str]]:
        return {}

    def containing(self, piece: str) -> list[str]:
        if piece not in self._containing:
            rules = self.containing(piece[:-1]) if piece[1:] else self.counts
            self._containing[piece] = [rule for rule in rules if piece in rule]
        return self._containing[piece]

    def has(self, symbol: str) -> bool:
        return mark(symbol) in self.totals

    def alternatives(self, symbol: str) -> list[str]:
        return [rule[1:-1] for rule in self.containing(mark(symbol))]

    def neighbours(self, phrase: str) -> tuple[set[str], set[str]]:
        """The characters that stand to the left of a phrase, and to its right."""
        pieces = self.text.split(phrase)
        return {each[-1:] or phrase[-1] for each in pieces[:-1]}, {each[:1] or phrase[0] for each in pieces[1:]}

    def forget(self) -> None:
        """Free the indexes of a book that is kept for later."""
        self._containing.clear()


def choosing(uses: int, rules: int) -> float:
    """Nats to send the counts of a set of rules and then the order of their uses, but for the counts' factorials."""
    if not rules:
        return 0.0
    return lgamma(uses) - lgamma(rules) - lgamma(uses - rules + 1) + lgamma(uses + 1) - lgamma(rules + 1)
