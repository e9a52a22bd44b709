"""Parses the corpus afresh with a set of rules, and counts the rules in the best trees.

An edit only rewrites the trees that the corpus has. Parsing again finds the sentences that other rules now explain
better, and so drops the rules that were patches.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from itertools import accumulate, groupby
from math import log
from zlib import crc32

import numpy as np

from dyna_lite.induce.search.budget import Budget
from dyna_lite.induce.search.rulebook import START, Rulebook, is_phrase, rule_for, sides
from dyna_lite.syntax.library import library_program
from dyna_lite.tasks.data.table import Table
from dyna_lite.tasks.programs.run import prepare
from dyna_lite.tasks.programs.solver import Solver

_CELLS_AT_ONCE, _MANY_RULES = 400_000, 200  # many rules can fill a chart, and then get smaller batches
_WORK_A_CALL = 8_000
_LISTED = 1e5  # the cost of a sentence that has no parse: more than any parse, but small enough not to blur a sum
# The engine compiles again when a table's columns first rise, fall or repeat. These rules, of two symbols that nothing
# else uses, show it all of that from the start.
_UNUSED = ("", " ")
_PADDING = {(1, 2): 0.0, (2, 1): 9.0, (1, 1): 9.0, (1, 2, 2): 0.0, (2, 1, 2): 9.0, (2, 2, 1): 9.0}


@cache
def _viterbi() -> Solver:
    return prepare(library_program("corpus-viterbi"), queries="goal", backend="native")


class Reparser:
    """Holds sentences of class symbols, with their counts, ready to be parsed with one set of rules after another."""

    def __init__(self, sentences: Mapping[str, int], budget: Budget) -> None:
        self.sentences, self._budget = sentences, budget
        self._numbers = {symbol: n for n, symbol in enumerate([START, *_UNUSED, *sorted(set().union(*sentences))])}
        self._batched: dict[int, list[tuple[list[str], dict[str, object]]]] = {}

    def _batches(self, cells: int) -> list[tuple[list[str], dict[str, object]]]:
        """The sentences with their facts, in batches whose charts have about this many cells."""
        if cells not in self._batched:
            ordered = sorted(sorted(self.sentences), key=len)
            ends = accumulate(len(each) ** 2 for each in ordered)
            runs = groupby(zip(ends, ordered, strict=True), lambda pair: pair[0] // cells)
            batches = [[each for _, each in run] for _, run in runs]
            self._batched[cells] = [(batch, self._facts(batch)) for batch in batches]
        return self._batched[cells]

    def _facts(self, batch: list[str]) -> dict[str, object]:
        sizes = np.array(list(map(len, batch)))
        owners = np.repeat(np.arange(len(batch)), sizes)
        places = np.arange(sizes.sum()) - (np.cumsum(sizes) - sizes)[owners]
        return {
            "token": Table(owners, places, np.array([self._numbers[symbol] for symbol in "".join(batch)])),
            "size": sizes,
            "times": np.array([self.sentences[each] for each in batch], float),
            "unparsed_cost": np.full(len(batch), _LISTED),
            "item_cost": 0.0,
        }

    def counts(self, costs: Mapping[str, float]) -> dict[str, int]:
        """Count the rules in the cheapest trees. A sentence that has none becomes a rule of its own."""
        rules, keys = self._binarized(costs)
        tables = {}
        for name, width in (("unary_cost", 2), ("binary_cost", 3)):
            own = [key for key in keys if len(key) == width]
            tables[name] = own, Table(*np.array(own).T, values=np.array([keys[key] for key in own]))
        counts: Counter[str] = Counter()
        for batch, facts in self._batches(_CELLS_AT_ONCE // (1 if len(costs) < _MANY_RULES else 8)):
            slopes = _viterbi().gradient(facts | {name: table for name, (_, table) in tables.items()})
            self._budget.spend(_WORK_A_CALL + slopes["item_cost"])
            for name, (own, _) in tables.items():
                uses = np.ceil(slopes[name] - 1e-4).astype(int).tolist()  # up, so that no tie can lose a rule
                counts.update({rules[key]: count for key, count in zip(own, uses, strict=True) if key in rules})
            for place in np.flatnonzero(slopes["unparsed_cost"]):
                counts[rule_for(START, batch[place])] += self.sentences[batch[place]]
        return {rule: count for rule, count in sorted(counts.items()) if count}

    def _binarized(self, costs: Mapping[str, float]) -> tuple[dict[tuple[int, ...], str], dict[tuple[int, ...], float]]:
        """Number the symbols and the beginnings of right sides. Give each rule's last step, and every step's cost."""
        numbers, rules = dict(self._numbers), {}
        steps: dict[tuple[int, ...], float] = dict(_PADDING)

        def numbered(*pieces: str) -> tuple[int, ...]:
            return tuple([numbers.setdefault(piece, len(numbers)) for piece in pieces if piece])

        for rule, cost in costs.items():
            lhs, rhs = sides(rule)
            for end in range(2, len(rhs)):
                steps[numbered(rhs[:end], rhs[: end - 1], rhs[end - 1])] = 0.0
            key = numbered(lhs, rhs[:-1], rhs[-1])
            # Tied trees would share a sentence's count, so each rule's cost gets a trace of its own.
            rules[key], steps[key] = rule, cost + 1e-12 * (1 + crc32(rule.encode(errors="surrogatepass")))
        return rules, steps

    def again(self, book: Rulebook, shunned: Iterable[str] = ()) -> Rulebook:
        """Parse with the book's rules. Those with a shunned piece are a last resort, the first most of all.

        Each use of a rule pays its share of the rule's spelling, so a rare rule is used only where it is needed.
        """
        costs = {
            rule: log(book.totals[rule[0]][0] / count) + (len(rule) - 1) * book.nats_per_symbol / count
            for rule, count in book.counts.items()
            if count > 1 or not _is_listed(rule)
        }
        for rank, piece in enumerate(shunned):
            for rule in costs.keys() & book.containing(piece):
                costs[rule] += 30 + 300 / 2**rank
        return replace(book, counts=self.counts(costs))


def _is_listed(rule: str) -> bool:
    """A long sentence that is a rule of its own need not be parsed as one: it comes back if nothing else derives it."""
    return len(rule) > 8 and sides(rule)[0] == START and not any(map(is_phrase, rule[1:]))
