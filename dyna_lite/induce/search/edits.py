"""Defines edits to a rulebook. Each rewrites the corpus's derivations with the rules, so no sentence is ever lost."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from math import lgamma, log
from typing import NamedTuple

from dyna_lite.induce.search.rulebook import Rulebook, choosing, mark, rule_for


class Guard(NamedTuple):
    """The characters that may stand on each side of a phrase; any, if none is named."""

    left: str = ""
    right: str = ""


@dataclass(frozen=True)
class Reduce:
    """Derive each of the phrases from `symbol`, wherever the guard allows."""

    symbol: str
    phrases: tuple[str, ...]
    guard: Guard


@dataclass(frozen=True)
class Repeat:
    """Derive `core`, with any number of `extra` before it or after it, from a new symbol, and in only one way."""

    symbol: str
    core: str
    extra: str
    leading: bool
    guard: Guard


@dataclass(frozen=True)
class Merge:
    symbol: str
    dropped: str


@dataclass(frozen=True)
class Inline:
    """Short-circuit a symbol that has one rule or one use."""

    symbol: str


Edit = Reduce | Repeat | Merge | Inline


class EditCost(NamedTuple):
    """What an edit changes."""

    length: float  # of the whole description, in nats
    misfit: float  # nats lost on the second and later uses of each rule: the evidence against the edit
    rules: int


class Draft:
    """An edit, worked out as changes to counts but not yet made. One that does not apply changes nothing."""

    def __init__(self, book: Rulebook, edit: Edit) -> None:
        self.book, self.edit = book, edit
        self.changes: dict[str, int] = {}
        self._moved = 0.0  # nats of choice that pass from the spelling of rules to their derivations
        match edit:
            case Reduce(symbol, phrases, guard):
                self._add(symbol, [self._reduce(symbol, phrase, guard) for phrase in phrases])
            case Repeat():
                self._repeat(edit)
            case Merge(kept, dropped) if book.has(kept) and book.has(dropped):
                self._merge(kept, dropped)
            case Inline(symbol) if can_inline(book, symbol):
                self._inline(symbol)

    def _take(self, piece: str) -> list[tuple[str, int]]:
        """Remove the rules that contain `piece`, and give them with their counts."""
        counts, changes = self.book.counts, self.changes
        found = [(rule, counts[rule]) for rule in self.book.containing(piece) if rule not in changes]
        found += [(rule, count) for rule, count in changes.items() if count and piece in rule]
        for rule, _ in found:
            changes[rule] = 0
        return found

    def _put(self, rules: Iterable[tuple[str, int]]) -> None:
        counts, changes = self.book.counts, self.changes
        for rule, count in rules:
            if count and (len(rule) != 3 or rule[0] != mark(rule[1])):  # A -> A says nothing
                changes[rule] = count + (changes[rule] if rule in changes else counts.get(rule, 0))

    def _reduce(self, symbol: str, phrase: str, guard: Guard) -> tuple[str, int, int]:
        pattern = _pattern(phrase, guard) if any(guard) else None
        is_recursive = symbol in phrase and symbol != phrase
        uses, places, rewritten = 0, 0, []
        for rule, count in self._take(phrase):
            while True:
                if pattern:
                    rule, times = pattern.subn(symbol, rule)
                else:
                    rule, times = rule.replace(phrase, symbol), rule.count(phrase)
                uses += times * count
                places += times
                if not (times and is_recursive):
                    break
            rewritten.append((rule, count))
        self._put(rewritten)
        return phrase, uses, places

    def _repeat(self, edit: Repeat) -> None:
        symbol, core, extra = edit.symbol, edit.core, edit.extra
        pattern = _pattern(f"(?:{extra})*{core}" if edit.leading else f"{core}(?:{extra})*", edit.guard)
        uses = places = repeats = repeat_places = 0
        rewritten = []
        for rule, count in self._take(core):
            shorter, times = pattern.subn(symbol, rule)
            extras = (len(rule) - len(shorter) - times * (len(core) - 1)) // len(extra)
            uses, places = uses + times * count, places + times
            repeats, repeat_places = repeats + extras * count, repeat_places + extras
            rewritten.append((shorter, count))
        self._put(rewritten)
        longer = extra + symbol if edit.leading else symbol + extra
        self._add(symbol, [(core, uses, places), (longer, repeats, repeat_places)])

    def _add(self, symbol: str, made: list[tuple[str, int, int]]) -> None:
        """Right sides, each with its new uses and the number of places in rules where these are."""
        before = self.book.totals.get(mark(symbol), (0, 0))[0]
        total = before + sum(uses for _, uses, _ in made)
        for rhs, uses, places in made:
            if uses:
                self._moved += places * log(total / (uses + self.book.counts.get(rule_for(symbol, rhs), 0)))
        if before:
            self._moved += self.book.text.count(symbol) * log(total / before)
        self._put((rule_for(symbol, rhs), uses) for rhs, uses, _ in made)

    def _merge(self, kept: str, dropped: str) -> None:
        uses = {symbol: self.book.totals[mark(symbol)][0] for symbol in (kept, dropped)}
        self._moved += sum(self.book.text.count(each) * log(sum(uses.values()) / uses[each]) for each in uses)
        for old, new in ((dropped, kept), (mark(dropped), mark(kept))):
            self._put([(rule.replace(old, new), count) for rule, count in self._take(old)])

    def _inline(self, symbol: str) -> None:
        own, users = self._take(mark(symbol)), self._take(symbol)
        for user, uses in users:
            self._put([(user.replace(symbol, rule[1:-1]), uses if len(own) == 1 else count) for rule, count in own])

    def cost(self) -> EditCost:
        counts, totals = self.book.counts, self.book.totals
        nats = misfit = 0.0
        letters = 0
        shifts: defaultdict[str, list[int]] = defaultdict(lambda: [0, 0])
        for rule, count in self.changes.items():
            before = counts.get(rule, 0)
            if count != before:
                presence = (count > 0) - (before > 0)
                if count > 1 or before > 1:
                    nats += lgamma(before + 1) - lgamma(count + 1)
                    misfit += lgamma(before or 1) - lgamma(count or 1)
                letters += presence * (len(rule) - 1)
                shift = shifts[rule[0]]
                shift[0] += count - before
                shift[1] += presence
        for head, (more_uses, more_rules) in shifts.items():
            uses, rules = totals.get(head, (0, 0))
            nats += choosing(uses + more_uses, rules + more_rules) - choosing(uses, rules)
            misfit += lgamma(uses + more_uses or 1) - lgamma(uses or 1)
        more_rules = sum(more for _, more in shifts.values())
        return EditCost(nats + letters * self.book.nats_per_symbol, misfit - self._moved, more_rules)

    def done(self) -> Rulebook:
        counts = {rule: count for rule, count in {**self.book.counts, **self.changes}.items() if count}
        return replace(self.book, counts=counts, fresh=max(self.book.fresh, chr(ord(self.edit.symbol) + 2)))


def can_inline(book: Rulebook, symbol: str) -> bool:
    """With several rules and several uses, the counts do not say which rule went with which use."""
    own = book.alternatives(symbol)
    return bool(own) and (len(own) == 1 or book.text.count(symbol) == 1) and not any(symbol in rhs for rhs in own)


@lru_cache(maxsize=4096)
def _pattern(body: str, guard: Guard) -> re.Pattern[str]:
    left, right = guard
    return re.compile((f"(?<=[{left}])" if left else "") + body + (f"(?=[{right}])" if right else ""))
