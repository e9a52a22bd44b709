"""Carries out the flags of `slg`, and holds the state that they share."""

import random
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dyna_lite import DynaError, DynaWarning, Grammar
from dyna_lite.grammar.normal_forms.greibach import greibach
from dyna_lite.grammar.normal_forms.minimize import minimized
from dyna_lite.support.files import read_source
from dyna_lite.support.lines import sentences
from slg.conflicts import REFUSE
from slg.labels import with_a_root
from slg.prediction import Predictions, Splitter
from slg.resolution import Resolved, resolve
from slg.sentences import draw_sentences, draw_trees, long_form, tree_count
from slg.symbol_files import read_symbols, save_symbols
from slg.writer import write_slg

_SYMBOL_FILES = (".sym", ".gnf")


class Commands:
    """Results go to standard output, and messages to standard error."""

    _current: Resolved

    def __init__(self) -> None:
        self.verbosity = 1
        self.separator = " "
        self.is_aggressive = False
        self.drops_unused = True
        self.sensitivity = REFUSE
        self.most_words = -1
        self.has_long_trees = False
        self.predicts_first = True
        self.predicts_end = False
        self._random = random.Random()

    @contextmanager
    def at_verbosity(self) -> Iterator[None]:
        with warnings.catch_warnings():
            if not self.verbosity:
                warnings.simplefilter("ignore", DynaWarning)
            yield

    def seed(self, value: int | None = None) -> None:
        self._random.seed(None if value is None else str(value))  # as text, or -1 would be 1

    def compile(self, path: str) -> None:
        if path.lower().endswith(_SYMBOL_FILES):
            raise DynaError(f"-c reads a .slg file; load a symbol file with -f {path}")
        grammar, terminals = resolve(read_source(path), self.sensitivity, lambda message: self._say(3, message))
        self._say_size(2, "resolved", grammar)
        grammar = minimized(grammar, self.is_aggressive)
        self._adopt(path, Resolved(grammar, grammar.words if self.drops_unused else terminals))

    def load(self, path: str) -> None:
        self._adopt(path, read_symbols(path))

    def save(self, path: str) -> None:
        if path.lower().endswith(".slg"):
            raise DynaError(f"-o writes a binary symbol file, so {path} should end in .sym or .gnf; -s prints a .slg")
        save_symbols(self._current, path)

    def to_greibach(self) -> None:
        grammar = greibach(self._current.grammar)
        grammar = minimized(grammar, aggressive=True) if self.is_aggressive else grammar
        self._adopt("Greibach normal form", self._current._replace(grammar=grammar))

    def show(self) -> None:
        print(write_slg(self._current.grammar), end="")

    def list_terminals(self) -> None:
        for terminal in sorted(self._current.terminals):
            print(terminal)

    def count_parses(self, depth: int) -> None:
        print(tree_count(self._current.grammar, depth))

    def generate(self, count: int) -> None:
        if self.verbosity < 2:
            for words in draw_sentences(*self._draw(count)):
                print(self.separator.join(words))
            return
        for tree in draw_trees(*self._draw(count)):
            print(self.separator.join(tree.leaves()), long_form(tree) if self.has_long_trees else tree, sep="\n")

    def generate_and_predict(self, count: int) -> None:
        predictions = self._predictions()
        for words in draw_sentences(*self._draw(count)):
            self._print_predictions(predictions, words, "-k")

    def predict(self, path: str) -> None:
        lines = sentences(None, Path(path))
        predictions, splitter = self._predictions(), Splitter(self._current.terminals, self.separator)
        for line in lines:
            self._print_predictions(predictions, splitter.split(line.text), line.place)

    def _draw(self, count: int) -> tuple[Grammar, int, int, int | None]:
        most_words = None if self.most_words < 0 else self.most_words
        return self._current.grammar, count, self._random.getrandbits(63), most_words

    def _predictions(self) -> Predictions:
        return Predictions(self._current, self.predicts_first, self.predicts_end)

    def _print_predictions(self, predictions: Predictions, words: list[str], place: str) -> None:
        rows, failure = predictions.rows(words)
        print(self.separator.join(words), *rows, "", sep="\n", flush=True)
        if failure:
            self._say(1, f"warning: {place}: {failure}")

    def _adopt(self, name: str, resolved: Resolved) -> None:
        self._current = resolved._replace(grammar=with_a_root(resolved.grammar))
        self._say_size(1, name, resolved.grammar)

    def _say_size(self, verbosity: int, name: str, grammar: Grammar) -> None:
        sizes = (len(grammar.by_lhs), "nonterminal"), (len(grammar.productions), "production")
        self._say(verbosity, f"{name}: " + ", ".join(f"{count} {noun}{'s' * (count != 1)}" for count, noun in sizes))

    def _say(self, verbosity: int, message: str) -> None:
        if self.verbosity >= verbosity:
            sys.stdout.flush()
            print(message, file=sys.stderr)
