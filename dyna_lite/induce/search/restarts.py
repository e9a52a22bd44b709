"""Searches from several starts, and keeps the rulebook that describes the corpus in the fewest nats."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np

from dyna_lite.induce.search.budget import Budget, thinned
from dyna_lite.induce.search.constituents import ConstituentContextModel
from dyna_lite.induce.search.descent import best_descent
from dyna_lite.induce.search.overlarge import OverlargeGrammar, Recipe
from dyna_lite.induce.search.reparsing import Reparser
from dyna_lite.induce.search.rulebook import Rulebook
from dyna_lite.induce.search.simplify import merged, simplified, specialized

STEPS = 100  # how often `refine` reports progress

_WORK = 2_100_000  # for each unit of effort
# Shares of that: for the descents, and to simplify one book on the short sentences, the sample and the whole corpus.
_DESCENT_SHARE, _SHORT_SHARE, _SAMPLE_SHARE, _LAST_SHARE = 0.08, 0.1, 0.05, 0.08
_SAMPLE_SYMBOLS, _SHORT_SYMBOLS = 12_000, 6_500
_SHORT, _LONG = 20, 45  # words
_KEPT = 0.94  # of the corpus, however long its sentences are
# Even starting weights suit phrases, uneven ones suit counting, and few symbols or sharp weights suit lists.
_RECIPES = (
    Recipe(32, 12, 1.5, 1),
    Recipe(12, 4, 2, 1.1),
    Recipe(32, 12, 3.5, 1.15),
    Recipe(32, 12, 1, 1.15),
    Recipe(32, 12, 4.5, 1),
)
_TRAINING_STEPS, _RESUMED_STEPS = 110, 70
_NEARLY = 0.025  # of the least nats so far, within which a grammar from a new start is worth reading
_PROGRESS = 30.0  # nats that a resumed one must gain
_PROMISING = 400.0  # nats behind the best book, within which another is simplified on the sample
_MOST_SPLIT_RULES = 50
_RARE = 5  # uses of a rule
_IRREGULAR, _HOPELESS = 0.1, 0.25  # oddities for each sentence, from which a text may be natural, and surely is
_MODELLED = 12  # words; the constituent-context model learns best from short sentences
_FEWEST_SENTENCES, _MUCH_SHORTER = 100, 0.8
_AGREEING, _ALIKE = 3, 5.0  # the search ends when this many books are within these nats of the best


class Refinement(NamedTuple):
    searched: Rulebook  # for the sentences that were searched
    whole: Rulebook  # for all
    is_loose: bool  # whether no small grammar fitted, so that the rules are the constituent-context model's


def refine(
    searched: Mapping[str, int], sentences: Mapping[str, int], effort: int, advance: Callable[[int], None]
) -> Refinement:
    """Find short rules for some sentences of class symbols, and then extend them to all."""
    budget = Budget(_WORK * effort, STEPS, advance)
    search = _Search(searched, effort, budget)
    best = None if search.oddities() > _HOPELESS else search.run()
    if best is None or search.is_loose(best):
        found = Refinement(search.loose(searched), search.loose(sentences), True)
    else:
        last = Budget(_LAST_SHARE * _WORK * effort)
        whole = Reparser(sentences, last)
        found = Refinement(best, simplified(whole.again(best), whole, last, is_thorough=False), False)
    budget.close()
    return found


class _Search:
    """Books are found on the short sentences, which are cheap to parse, and judged on a sample that has long ones."""

    def __init__(self, sentences: Mapping[str, int], effort: int, budget: Budget) -> None:
        self._effort, self._budget = effort, budget
        scale = max(1, effort / 10) ** 0.5
        self._sample = Reparser(thinned(_up_to(sentences, _LONG), _SAMPLE_SYMBOLS * scale), budget)
        self._short = Reparser(thinned(_up_to(sentences, _SHORT), _SHORT_SYMBOLS * scale), budget)
        self._best = Rulebook.of_sentences(self._sample.sentences)
        self._opinions: list[float] = []  # the lengths of the books that were found independently of one another

    def run(self) -> Rulebook:
        with self._budget.at_most(_DESCENT_SHARE * _WORK * self._effort):
            descent = best_descent(self._best, self._budget, self._effort // 3 + 1)
        self._enter(self._simplified(descent, self._sample, _SAMPLE_SHARE), is_independent=True)
        split = None
        for grammar, is_new in self._promising_grammars():
            counts = self._short.counts(grammar.rules())
            self._enter(self._judged(Rulebook.of_rules(counts, self._best.nats_per_symbol)), is_new)
            if self._best is not split and len(self._best.counts) < _MOST_SPLIT_RULES:
                book = specialized(self._best, self._sample, self._budget)
                self._enter(self._simplified(book, self._sample, _SAMPLE_SHARE), is_independent=False)
                split = self._best
        return self._best

    def oddities(self, book: Rulebook | None = None) -> float:
        """Count, for each sentence, the pairs of neighbours that occur once and the uses of the book's rare rules.

        A corpus that is small, or mostly repeats itself, has none.
        """
        sample = self._sample.sentences
        sentences = sum(sample.values())
        if not _FEWEST_SENTENCES <= sentences < 2 * len(sample):
            return 0
        pairs = Counter(pair for each, count in sample.items() for pair in [*pairwise(f" {each} ")] * min(count, 2))
        rare = sum(count for count in book.counts.values() if count <= _RARE) if book else 0
        return (rare + list(pairs.values()).count(1)) / sentences

    def is_loose(self, best: Rulebook) -> bool:
        """Whether the text is irregular, and the best book not much shorter than the constituent-context model's.

        That is so of natural text, where the shortest description has phrases that no linguist would recognise.
        """
        if self.oddities(best) < _IRREGULAR:
            return False
        return self._short.again(best).length > _MUCH_SHORTER * self.loose(self._short.sentences).length

    @cached_property
    def _model(self) -> ConstituentContextModel:
        return ConstituentContextModel(thinned(_up_to(self._sample.sentences, _MODELLED, 0.1), _SHORT_SYMBOLS))

    def loose(self, sentences: Mapping[str, int]) -> Rulebook:
        book = self._model.rules(sentences, self._best.nats_per_symbol)
        while (shorter := merged(book, self._budget)) is not book:
            book = shorter
        return book

    def _simplified(self, book: Rulebook, reparser: Reparser, share: float, is_thorough: bool = True) -> Rulebook:
        with self._budget.at_most(share * _WORK * self._effort):
            return simplified(book, reparser, self._budget, is_thorough)

    def _enter(self, book: Rulebook, is_independent: bool) -> None:
        if is_independent:
            self._opinions.append(book.length)
        if book.length < self._best.length - 0.01:
            self._best = book

    def _judged(self, book: Rulebook) -> Rulebook:
        book = self._sample.again(self._simplified(book, self._short, _SHORT_SHARE))
        if book.length > self._best.length + _PROMISING:
            return book
        return self._simplified(book, self._sample, _SAMPLE_SHARE, is_thorough=False)

    def _promising_grammars(self) -> Iterator[tuple[OverlargeGrammar, bool]]:
        """Train grammars, and give those that fit nearly as well as any so far, with whether the start was a new one.

        A start that falls short shows that the language is hard, so the next one sets out from the best so far.
        """
        rng, sentences = np.random.default_rng(0), self._short.sentences
        least_new = least = np.inf
        best = None
        for number, recipe in enumerate(cycle(_RECIPES)):
            agreeing = sum(length < self._best.length + _ALIKE for length in self._opinions)
            if self._budget.is_spent or (agreeing >= _AGREEING and number >= len(_RECIPES)):
                return
            grammar = OverlargeGrammar(sentences, recipe, rng, self._budget)
            nats = grammar.train(_TRAINING_STEPS)
            least_new = min(least_new, nats)
            is_new = is_promising = nats <= least_new * (1 + _NEARLY)
            if best and not is_promising:
                grammar = OverlargeGrammar(sentences, best.recipe, rng, self._budget)
                grammar.resume(best)
                nats = grammar.train(_RESUMED_STEPS)
                # Simplifying can fail on one grammar and succeed on its like, so some are read without progress.
                is_promising = nats < least - _PROGRESS or (number % 3 == 0 and nats < least * (1 + _NEARLY))
            if nats < least:
                least, best = nats, grammar
            if is_promising and nats < np.inf:
                yield grammar, is_new


def _up_to(sentences: Mapping[str, int], words: int, kept: float = _KEPT) -> Mapping[str, int]:
    """The sentences of at most so many words; or, if those are fewer, the shortest up to the share `kept`."""
    lengths, counts = np.array(sorted((len(each), count) for each, count in sentences.items())).T
    most = max(words, lengths[np.searchsorted(np.cumsum(counts), kept * counts.sum())])
    return {each: count for each, count in sentences.items() if len(each) <= most}
