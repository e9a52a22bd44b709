"""Takes text and gives a weighted grammar."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from dyna_lite.grammar.model import Grammar
from dyna_lite.induce.emile import clustering, rules
from dyna_lite.induce.emile.aspects import Aspects, identify_aspects
from dyna_lite.induce.emile.matrix import Matrix
from dyna_lite.induce.report import Type, clustered_types, parsed_types
from dyna_lite.induce.search import restarts
from dyna_lite.induce.search.classes import word_classes
from dyna_lite.induce.search.rulebook import class_symbol
from dyna_lite.induce.settings import Settings, needed
from dyna_lite.induce.stages import Stage, quietly
from dyna_lite.induce.state import State, load_state, save_state
from dyna_lite.induce.text import Words, read_sentences
from dyna_lite.induce.weights import fitted, from_rulebook, from_types, with_words
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.files import StrPath

_FEWEST_TO_HOLD_OUT, _MOST_HELD_OUT, _HELD_OUT_SHARE = 200, 500, 0.1
_FEWEST_TO_WARN = 20  # different sentences; nobody expects more than a list from fewer


class Trial(NamedTuple):
    """A grammar as it was before it met some of the corpus's sentences, and those sentences."""

    grammar: Grammar
    held_out: list[Words]


class _Learned(NamedTuple):
    grammar: Grammar
    types: Callable[[], list[Type]]
    trial: Callable[[], Trial | None] = lambda: None


class Learner:
    """Holds sentences, and learns a grammar from them when it is asked for one. Text can be added at any time.

    Args:
        settings: How to read text and how to learn. They can be changed later, as the attribute `settings`.

    >>> learner = Learner()
    >>> learner.add(["Ines waits", "Ines drifts"])
    >>> sorted(learner.grammar().words)
    ['Ines', 'drifts', 'waits']
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self._state = State(settings or Settings())
        self._stage: Stage = quietly
        self._learned: _Learned | None = None

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Open a saved state. Raises `DynaError` if the file is damaged, or is no such state."""
        learner = cls()
        learner._state = load_state(path)
        return learner

    def save(self, path: StrPath) -> None:
        """Write the settings, the sentences and EMILE's types as JSON. The file is replaced whole or not at all."""
        save_state(self._state, path)

    @property
    def settings(self) -> Settings:
        return self._state.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._state, self._learned = replace(self._state, settings=settings), None

    def add(self, text: str | Iterable[str]) -> None:
        """Read a text, or each of several texts, which may be single sentences."""
        if isinstance(text, os.PathLike):
            raise DynaError(f"expected text, not the path {os.fspath(text)}; read the file first")
        if isinstance(text, str) and "." in text and "\n" not in text and os.path.isfile(text):
            warnings.warn(DynaWarning(f"learning from the name {text}, not from the file; read it first"), stacklevel=2)
        limit, skipped = self.settings.max_sentence_length, 0
        self._learned = None
        for piece in [text] if isinstance(text, str) else text:
            if not isinstance(piece, str):
                raise DynaError(f"expected text, not a {type(piece).__name__}; join a sentence's words with spaces")
            for sentence in read_sentences(piece, self.settings):
                if len(sentence) <= limit:
                    self._state.corpus[sentence] += 1
                else:
                    skipped += 1
        if skipped:
            cause = f"sentences of more than {limit} words are left out ({skipped} of them); see --max-sentence-length"
            warnings.warn(DynaWarning(f"{cause} and --prose"), stacklevel=2)

    def grammar(self) -> Grammar:
        """Give a PCFG that generates every sentence that has been added.

        Warns if it mostly lists them, or if no small grammar fits them. Raises `DynaError` if there are none.
        """
        return self._learn().grammar

    def types(self) -> list[Type]:
        """Describe each type by its `name`, `expressions` and `contexts`, and whether it is `in_grammar`."""
        return self._learn().types()

    def _learn(self) -> _Learned:
        corpus = self._state.corpus
        if not corpus:
            raise DynaError("there is no sentence to learn from")
        if self._learned is None:
            self._learned = self._plain(corpus) if self.settings.plain else self._refined(corpus)
        return self._learned

    def _plain(self, corpus: Counter[Words]) -> _Learned:
        settings = self.settings
        with self._stage("finding types", clustering.STEPS) as advance:
            matrix = Matrix(corpus)
            blocks = clustering.find_types(matrix, settings, self._state.types, advance)
            self._state.types = [
                (sorted(map(matrix.context, block.contexts)), sorted(map(matrix.expression, block.expressions)))
                for block in blocks
            ]
        with self._stage("deriving rules", rules.STEPS) as advance:
            found = identify_aspects(matrix, blocks, settings)
            evidence = [rules.Evidence(sorted(corpus)), *(_evidence(each, matrix, settings) for each in found)]
            derived = rules.derive_rules(evidence, settings.ruleset_increase_disallowed, advance)
        grammar = self._fitted(from_types(rules.short_circuit(derived)), corpus)
        _warn_if_listed(grammar, len(corpus))
        return _Learned(grammar, lambda: clustered_types(grammar, corpus, matrix, found))

    def _refined(self, corpus: Counter[Words]) -> _Learned:
        held_out = _held_out(corpus)
        with self._stage("finding rules", restarts.STEPS) as advance:
            classes = {word: class_symbol(number) for word, number in word_classes(corpus).items()}
            searched, patterns = _patterns(corpus - held_out, classes), _patterns(corpus, classes)
            found = restarts.refine(searched, patterns, self.settings.effort, advance)
        sequences = Counter({tuple(pattern): count for pattern, count in patterns.items()})
        phrasal = from_rulebook(found.whole)
        if not found.is_loose or self.settings.iterations:  # EM would lead away from the model's brackets
            phrasal = self._fitted(phrasal, sequences)
        grammar = with_words(phrasal, classes, corpus)
        if found.is_loose:
            cause = "no small grammar fits this text exactly, so the learned one aims at likely phrases instead"
            warnings.warn(DynaWarning(f"{cause}, and accepts much that is no sentence"), stacklevel=4)
        _warn_if_listed(grammar, len(patterns))

        def trial() -> Trial | None:
            before = with_words(from_rulebook(found.searched), classes, corpus - held_out)
            return Trial(before, sorted(held_out.elements())) if held_out else None

        return _Learned(grammar, lambda: parsed_types(grammar, corpus), trial)

    def _fitted(self, grammar: Grammar, corpus: Counter[Words]) -> Grammar:
        return fitted(grammar, corpus, self.settings.iterations, self._stage)


def _held_out(corpus: Counter[Words]) -> Counter[Words]:
    """A random tenth of the corpus, which does not depend on its order; or nothing, if the corpus is small."""
    if corpus.total() < _FEWEST_TO_HOLD_OUT:
        return Counter()
    ordered, share = sorted(corpus), min(_HELD_OUT_SHARE, _MOST_HELD_OUT / corpus.total())
    drawn = np.random.default_rng(0).binomial([corpus[each] for each in ordered], share)
    return +Counter(dict(zip(ordered, drawn.tolist(), strict=True)))


def _patterns(corpus: Counter[Words], classes: Mapping[str, str]) -> Counter[str]:
    patterns: Counter[str] = Counter()
    for sentence in sorted(corpus):
        patterns["".join(classes[word] for word in sentence)] += corpus[sentence]
    return patterns


def _warn_if_listed(grammar: Grammar, different: int) -> None:
    listed = len(grammar.by_lhs[grammar.start])
    if different >= _FEWEST_TO_WARN and 2 * listed > different:
        cause = f"it has {listed:,} rules for {grammar.start.name}, and there are {different:,} kinds of sentence"
        warnings.warn(DynaWarning(f"the grammar mostly lists its corpus: {cause}"), stacklevel=5)


def _evidence(aspects: Aspects, matrix: Matrix, settings: Settings) -> rules.Evidence:
    percent = settings.rule_support if aspects.characteristic.expressions else settings.rsp_for_no_characteristics
    telling = aspects.telling.expressions
    secondary = list(map(matrix.expression, aspects.secondary_expressions()))
    return rules.Evidence(secondary, list(map(matrix.expression, telling)), needed(percent, len(telling)))


def watch(learner: Learner, stage: Stage) -> None:
    """For progress bars, which are no part of the public class."""
    learner._stage = stage


def trial_of(learner: Learner) -> Trial | None:
    """None if no text was held out: with plain EMILE, or a small corpus."""
    return learner._learn().trial()


def corpus_of(learner: Learner) -> Counter[Words]:
    return learner._state.corpus


def induce(text: str | Iterable[str], settings: Settings | None = None) -> Grammar:
    """Learn a PCFG that generates every sentence of a text and, with luck, the rest of their language.

    Args:
        text: The text itself, by default with a sentence on each line; or several texts, which may be single sentences.
        settings: How to read the text and how to learn.

    Raises:
        DynaError: If there is no sentence. A `DynaWarning` says so if the grammar mostly lists the sentences.

    >>> sorted(induce("Ines waits\\nOlav waits").words)
    ['Ines', 'Olav', 'waits']
    """
    learner = Learner(settings)
    learner.add(text)
    return learner.grammar()
