"""Searches by greedy descents in description length, restarted from points along the best one so far.

Within a descent, edits are ranked by the rules that they make redundant less the evidence against them, and not by
length: length also rewards abbreviating any common string, constituent or not.
"""

import random
from dataclasses import dataclass

from dyna_lite.induce.search.budget import Budget
from dyna_lite.induce.search.edits import Draft, Edit, Inline, Reduce, Repeat, can_inline
from dyna_lite.induce.search.proposals import Pair, foldable, guards, overlapping, substitutable, unifications
from dyna_lite.induce.search.rulebook import Rulebook

_PAIRS = 14  # tried in each round
_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Taste:
    """How a descent ranks edits."""

    thrift: float  # nats that a rule saved is worth, at first
    guarded: float  # the factor for an edit that holds only beside certain neighbours
    brevity: float  # a gain is divided by this power of the expressions' length
    noise: float = 0.0


_FIRST_TASTES = (_Taste(2, 0.5, 1), _Taste(2, 0.9, 2.5), _Taste(1, 0.5, 0))
_FINAL_THRIFT = 5.0


@dataclass(frozen=True)
class _Path:
    """A book, and the edits that led to it."""

    book: Rulebook
    edit: Edit | None = None
    before: "_Path | None" = None

    def steps(self) -> list["_Path"]:
        found = [self]
        while found[-1].before:
            found.append(found[-1].before)
        return found[::-1]


def descended(book: Rulebook, budget: Budget) -> Rulebook:
    """The end of one descent."""
    return _Descent(_Path(book), _FIRST_TASTES[0], budget, random.Random(0)).run().book


def best_descent(book: Rulebook, budget: Budget, patience: float) -> Rulebook:
    """The shortest end of several descents. It stops when `patience` of them in a row have found nothing shorter."""
    rng = random.Random(0)
    best = root = _Path(book)
    tastes = list(_FIRST_TASTES)
    failures = 0
    while failures < patience and not budget.is_spent:
        if tastes:
            start, taste = root, tastes.pop(0)
        else:
            steps = best.steps()
            start = steps[int(len(steps) * 0.8 * rng.random() ** 2)]
            taste = _Taste(1 + 3 * rng.random(), 0.3 + 0.7 * rng.random(), 3 * rng.random(), noise=0.7)
        found = _Descent(start, taste, budget, rng).run()
        failures += 1
        if found.book.length < best.book.length - _ROUNDING:
            best, failures = found, 0
    return best.book


class _Descent:
    def __init__(self, start: _Path, taste: _Taste, budget: Budget, rng: random.Random) -> None:
        self._path, self._taste, self._budget, self._rng = start, taste, budget, rng
        self._thrift = taste.thrift
        self._round = 0
        self._resting: dict[tuple[bool, Pair], int] = {}  # what has failed is not tried again until this round
        self._bias: dict[Pair, float] = {}

    @property
    def _book(self) -> Rulebook:
        return self._path.book

    def run(self) -> _Path:
        for thrift in (self._taste.thrift, _FINAL_THRIFT):
            self._thrift, stalls = thrift, 0
            while stalls < 2 and not self._budget.is_spent:
                self._round += 1
                before = self._book
                self._fold()
                self._unify(_PAIRS * (1 + 2 * stalls))
                stalls = stalls + 1 if self._book is before else 0
                if stalls:
                    self._resting.clear()
        return self._path

    def _draft(self, edit: Edit) -> Draft:
        draft = Draft(self._book, edit)
        self._budget.spend(3 * len(draft.changes) + 45 + len(self._book.counts) / 7)
        return draft

    def _is_due(self, is_fold: bool, pair: Pair) -> bool:
        return self._resting.get((is_fold, pair), 0) <= self._round

    def _fold(self) -> None:
        """Use the rules that there are, wherever nothing speaks against it."""
        for lhs, rhs in foldable(self._book):
            if self._is_due(True, (lhs, rhs)) and self._book.has(lhs) and not self._budget.is_spent:
                best, least = None, 1.0
                for guard in guards(self._book, lhs, rhs):
                    draft = self._draft(Reduce(lhs, (rhs,), guard))
                    cost = draft.cost()
                    if cost.length < -_ROUNDING and (against := cost.misfit + self._thrift * cost.rules) < least:
                        best, least = draft, against
                if best:
                    self._make(best)
                else:
                    self._resting[True, (lhs, rhs)] = self._round + 3

    def _unify(self, tries: int) -> None:
        shared = substitutable(self._book)
        self._budget.spend(min(len(self._book.text), 7000) * 9)
        due = [pair for pair, _ in shared.most_common(10 * tries) if self._is_due(False, pair)]
        due.sort(key=lambda pair: -shared[pair] * self._appeal(pair))
        others = [pair for pair in overlapping(self._book) if self._is_due(False, pair)]
        pairs = dict.fromkeys(due[:tries] + others[:tries])
        ranked = sorted(((found[0], pair) for pair in pairs if (found := self._best(pair))), reverse=True)
        for gain, pair in ranked:
            if gain < 0.6 * ranked[0][0]:
                break
            if (found := self._best(pair)) and found[0] >= 0.8 * gain:
                self._make(found[1])

    def _appeal(self, pair: Pair) -> float:
        if pair not in self._bias:
            chance = 4 ** (self._taste.noise * (2 * self._rng.random() - 1))
            self._bias[pair] = chance / (len(pair[0]) + len(pair[1])) ** self._taste.brevity
        return self._bias[pair]

    def _best(self, pair: Pair) -> tuple[float, Draft] | None:
        best, most = None, _ROUNDING
        for edit in unifications(self._book, *pair):
            draft = self._draft(edit)
            cost = draft.cost()
            is_guarded = isinstance(edit, Reduce | Repeat) and any(edit.guard)
            gain = -(cost.misfit + self._thrift * cost.rules) * (self._taste.guarded if is_guarded else 1)
            if cost.length < -_ROUNDING and gain > most:
                best, most = draft, gain
        if best is None:
            self._resting[False, pair] = self._round + 4
            return None
        return most * self._appeal(pair), best

    def _make(self, draft: Draft) -> None:
        self._follow(draft)
        for symbol in self._book.phrases[1:]:
            if can_inline(self._book, symbol) and (shorter := self._draft(Inline(symbol))).cost().length < 0:
                self._follow(shorter)

    def _follow(self, draft: Draft) -> None:
        self._budget.spend(len(self._book.counts) * (3 + len(self._book.totals) / 7))
        self._book.forget()
        self._path = _Path(draft.done(), draft.edit, self._path)
