"""Trains a grammar that has far more symbols than it needs, from a random start, and reads rules off it.

With just enough symbols, inside-outside nearly always ends in a poor local optimum. With many to spare it often finds
the true structure, spread over duplicates that description length can then merge. Rules that set a word directly
beside a symbol are what make it quick to learn; factored-inside.dyna has the form of the grammar.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from math import inf, log
from typing import NamedTuple

import numpy as np

from dyna_lite.induce.search.budget import Budget
from dyna_lite.induce.search.rulebook import START, phrase_symbol, rule_for
from dyna_lite.induce.search.splitting import Integers, Reals
from dyna_lite.syntax.library import library_program
from dyna_lite.tasks.programs.run import prepare
from dyna_lite.tasks.programs.solver import Solver

Tables = dict[str, Reals]

_BATCH, _STEP_SIZE = 12, 0.6  # sentences in a step, and how far it moves the counts
_LAST_STEPS, _LAST_SHARPNESS = 15, 1.3
_FLOOR = 1e-5  # of a count, which every rule keeps so that it can come back
_BRANCHING = 3  # how much more weight the pairs begin with than each other kind of rule
_IDLE = 20  # uses of a symbol that a resumed grammar replaces
_FORGOTTEN, _BLUR = 0.1, 0.25  # the share of the other symbols that it replaces, and of random weight in the rest
_LEAST_COUNT, _MOST_RULES = 0.2, 600  # for the rules that are read off
_OF_WORDS = ("single", "prepend", "append")  # the tables with a row for each word
_OF_SYMBOLS = (*_OF_WORDS, "branch")  # the tables whose rules rewrite a symbol


class Recipe(NamedTuple):
    """Says how to start and train a grammar. No one recipe suits every language."""

    symbols: int
    pairs: int
    spread: float  # the standard deviation of the starting weights' logs
    sharpness: float  # the power to which the weights are raised; above 1, it favours one tree for each sentence


@cache
def _inside() -> Solver:
    return prepare(library_program("factored-inside"), queries="goal", backend="native")


class OverlargeGrammar:
    """Holds the expected count of every rule, which stepwise EM (Liang and Klein 2009) moves a batch at a time."""

    def __init__(self, sentences: Mapping[str, int], recipe: Recipe, rng: np.random.Generator, budget: Budget) -> None:
        self.recipe, self._rng, self._budget = recipe, rng, budget
        ordered = sorted(sentences, key=lambda each: (len(each), each))
        self._classes = sorted(set().union(*sentences))
        self._words = [np.array([self._classes.index(symbol) for symbol in each]) for each in ordered]
        self._times = np.array([sentences[each] for each in ordered], float)
        words, symbols, pairs = len(self._classes), recipe.symbols, recipe.pairs
        shapes = {
            "root": (symbols,),
            "single": (words, symbols),
            "prepend": (words, symbols, symbols),
            "append": (words, symbols, symbols),
            "branch": (pairs, symbols),
            "first": (symbols, pairs),
            "second": (symbols, pairs),
        }
        drawn = {name: np.exp(recipe.spread * rng.normal(size=each)) / np.prod(each) for name, each in shapes.items()}
        self._counts = _normalized(drawn | {"branch": _BRANCHING * drawn["branch"]})
        self._floor = {name: _FLOOR * symbols * words * table for name, table in self._counts.items()}

    def resume(self, other: "OverlargeGrammar") -> None:
        """Start near a grammar of the same size. What that hardly uses, and a few of its other symbols, stay random."""
        weights = other._weights()
        is_new = (_uses(other._counts) < _IDLE) | (self._rng.random(self.recipe.symbols) < _FORGOTTEN)
        of_pairs = np.where(other._counts["first"].sum(axis=0) < _IDLE, 1, _BLUR)
        shares = dict.fromkeys(_OF_SYMBOLS, np.where(is_new, 1, _BLUR)) | {"first": of_pairs, "second": of_pairs}
        for name, table in self._counts.items():
            table += (1 - shares.get(name, _BLUR)) * (weights[name] - table)

    def train(self, steps: int) -> float:
        """Take these steps, and a last one on every sentence so that rare rules count.

        Give the sentences' nats, or infinity if the budget ran out.
        """
        # A common sentence is drawn less often than it occurs, and then counts for more.
        chances = np.sqrt(self._times) / np.sqrt(self._times).sum()
        bounds = np.cumsum(chances)[:-1]
        for left in range(steps, 0, -1):
            if self._budget.is_spent:
                return inf
            drawn = np.searchsorted(bounds, (np.arange(_BATCH) + self._rng.random(_BATCH)) / _BATCH)
            chosen, repeats = np.unique(drawn, return_counts=True)
            sharpness = self.recipe.sharpness if left > _LAST_STEPS else _LAST_SHARPNESS
            expected, _ = self._expected(chosen.tolist(), repeats * (self._times / chances)[chosen] / _BATCH, sharpness)
            size = min(_STEP_SIZE, 0.1 + left / 50)  # the noise of large steps escapes local optima, but must die down
            self._counts = {name: old + size * (expected[name] - old) for name, old in self._counts.items()}
        self._counts, nats = self._expected(range(len(self._words)), self._times, 1)
        return nats

    def _weights(self) -> Tables:
        return _normalized({name: table + self._floor[name] for name, table in self._counts.items()})

    def _expected(self, chosen: Sequence[int], times: Reals, sharpness: float) -> tuple[Tables, float]:
        weights = {name: table**sharpness for name, table in self._weights().items()}
        sentences = [self._words[number] for number in chosen]
        self._budget.spend(sum(150 + (len(each) * self.recipe.symbols) ** 2 / 2000 for each in sentences))
        self._budget.spend(300 + weights["append"].size / 20)
        slopes, nats = _slopes(weights, sentences, times)
        return {name: slopes[name] * table for name, table in weights.items()}, nats

    def rules(self) -> dict[str, float]:
        """Give the rules that are in use, with costs that go against rare ones. Each half of a pair is a symbol."""
        word, count, pairs = self._classes, self.recipe.symbols, self.recipe.pairs
        symbols = list(map(phrase_symbol, range(1, 1 + count + 2 * pairs)))
        first, second = symbols[count:-pairs], symbols[-pairs:]
        spellings: dict[str, Callable[..., str]] = {
            "root": lambda x: rule_for(START, symbols[x]),
            "single": lambda t, x: rule_for(symbols[x], word[t]),
            "prepend": lambda t, y, x: rule_for(symbols[x], word[t] + symbols[y]),
            "append": lambda t, y, x: rule_for(symbols[x], symbols[y] + word[t]),
            "branch": lambda r, x: rule_for(symbols[x], first[r] + second[r]),
            "first": lambda y, r: rule_for(first[r], symbols[y]),
            "second": lambda y, r: rule_for(second[r], symbols[y]),
        }
        weights = self._weights()
        ranked = np.sort(np.concatenate([table.ravel() for table in self._counts.values()]))
        least = max(_LEAST_COUNT, ranked[-_MOST_RULES:][0])
        return {
            spellings[name](*cell): 5 / (1 + table[cell]) - log(weights[name][cell])
            for name, table in self._counts.items()
            for cell in map(tuple, np.argwhere(table > least))
        }


def _slopes(weights: Tables, sentences: list[Integers], times: Reals) -> tuple[Tables, float]:
    """The gradient of the sentences' log probability, and their nats."""
    slopes, nats = {name: np.zeros_like(table) for name, table in weights.items()}, 0.0
    for words, count in zip(sentences, times, strict=True):
        kinds, word = np.unique(words, return_inverse=True)  # a sentence has few of the words, and needs only theirs
        own = {name: weights[name][kinds] for name in _OF_WORDS}
        gradient = _inside().gradient({**weights, **own, "word": word, "length": len(words)}, log=True)
        nats -= count * float(gradient.value or 0)
        for name, table in slopes.items():
            table[kinds if name in own else ...] += count * gradient[name]
    return slopes, nats


def _uses(counts: Tables) -> Reals:
    uses: Reals = np.sum([counts[name].reshape(-1, len(counts["root"])).sum(axis=0) for name in _OF_SYMBOLS], axis=0)
    return uses


def _normalized(counts: Tables) -> Tables:
    """The last axis of each table is the left side, but for `root`."""
    uses = _uses(counts)
    return {name: table / (uses if name in _OF_SYMBOLS else table.sum(axis=0)) for name, table in counts.items()}
