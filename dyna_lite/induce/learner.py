"""Takes text and gives a weighted grammar."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Self

from dyna_lite.grammar.model import Grammar
from dyna_lite.induce.emile import clustering, rules
from dyna_lite.induce.emile.aspects import Aspects, identify_aspects
from dyna_lite.induce.emile.matrix import Matrix
from dyna_lite.induce.report import Type, clustered_types, parsed_types
from dyna_lite.induce.search import descent
from dyna_lite.induce.search.classes import word_classes
from dyna_lite.induce.search.rulebook import class_symbol
from dyna_lite.induce.settings import Settings, needed
from dyna_lite.induce.stages import Stage, quietly
from dyna_lite.induce.state import State, load_state, save_state
from dyna_lite.induce.text import Words, read_sentences
from dyna_lite.induce.weights import fitted, from_rulebook, from_types, with_words
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.files import StrPath


class Learner:
    """Holds sentences, and the types found so far. Text can be added at any time."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._state = State(settings or Settings())
        self._stage: Stage = quietly
        self._learned: tuple[Grammar, Callable[[], list[Type]]] | None = None

    @classmethod
    def load(cls, path: StrPath) -> Self:
        learner = cls()
        learner._state = load_state(path)
        return learner

    def save(self, path: StrPath) -> None:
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
        """A PCFG that generates every sentence that has been added."""
        return self._learn()[0]

    def types(self) -> list[Type]:
        return self._learn()[1]()

    def _learn(self) -> tuple[Grammar, Callable[[], list[Type]]]:
        corpus = self._state.corpus
        if not corpus:
            raise DynaError("there is no sentence to learn from")
        if self._learned is None:
            self._learned = self._plain(corpus) if self.settings.plain else self._refined(corpus)
        return self._learned

    def _plain(self, corpus: Counter[Words]) -> tuple[Grammar, Callable[[], list[Type]]]:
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
        return grammar, lambda: clustered_types(grammar, corpus, matrix, found)

    def _refined(self, corpus: Counter[Words]) -> tuple[Grammar, Callable[[], list[Type]]]:
        with self._stage("finding rules", descent.STEPS) as advance:
            classes = {word: class_symbol(number) for word, number in word_classes(corpus).items()}
            patterns: Counter[Words] = Counter()
            for sentence, count in corpus.items():
                patterns[tuple(classes[word] for word in sentence)] += count
            book = descent.refine({"".join(each): n for each, n in patterns.items()}, self.settings.effort, advance)
        grammar = with_words(self._fitted(from_rulebook(book), patterns), classes, corpus)
        return grammar, lambda: parsed_types(grammar, corpus)

    def _fitted(self, grammar: Grammar, corpus: Counter[Words]) -> Grammar:
        return fitted(grammar, corpus, self.settings.iterations, self._stage)


def _evidence(aspects: Aspects, matrix: Matrix, settings: Settings) -> rules.Evidence:
    percent = settings.rule_support if aspects.characteristic.expressions else settings.rsp_for_no_characteristics
    telling = aspects.telling.expressions
    secondary = list(map(matrix.expression, aspects.secondary_expressions()))
    return rules.Evidence(secondary, list(map(matrix.expression, telling)), needed(percent, len(telling)))


def watch(learner: Learner, stage: Stage) -> None:
    """For progress bars, which are no part of the public class."""
    learner._stage = stage


def induce(text: str | Iterable[str], settings: Settings | None = None) -> Grammar:
    """A PCFG for a text, or for a list of sentences."""
    learner = Learner(settings)
    learner.add(text)
    return learner.grammar()
