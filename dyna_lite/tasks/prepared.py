"""A program and a grammar, ready for one sentence after another."""

from collections.abc import Sequence

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import input_schema_of
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend, Engine, Facts
from dyna_lite.grammar.facts import FactEncoder
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.files import normalize
from dyna_lite.support.settings import check_sentence_length
from dyna_lite.syntax.tree import Call, Program
from dyna_lite.terms import Functor, Item

Sentence = str | Sequence[str]

GOAL = Item(Functor("goal", 0), ())


def words_of(sentence: Sentence) -> tuple[str, ...]:
    words = tuple(normalize(sentence).split() if isinstance(sentence, str) else map(normalize, sentence))
    check_sentence_length(len(words))
    return words


class PreparedProgram:
    def __init__(
        self, program: Program, grammar: Grammar | None, takes_sentences: bool, backend: Backend, limits: Limits | None
    ) -> None:
        self.program = program
        self._stopping: dict[Call, Engine] = {}
        self.encoder = FactEncoder(input_schema_of(program), grammar, backend, limits)
        if not takes_sentences:
            self.encoder.without_sentences()
        self.engine = Engine(program, self.encoder.fixed, self.encoder.varying, backend, limits)

    def run(self, words: Sequence[str] | None) -> Chart:
        return self.engine.run(self._facts(words))

    def run_until(self, goal: Call, words: Sequence[str] | None) -> Chart:
        """Best first, and only until `goal` has its final value. Other items may be missing."""
        if goal not in self._stopping:
            given = self.encoder.fixed, self.encoder.varying, self.engine.backend, self.engine.limits
            self._stopping[goal] = Engine(self.program, *given, until=goal)
        return self._stopping[goal].run(self._facts(words))

    def _facts(self, words: Sequence[str] | None) -> Facts | None:
        return None if words is None else self.encoder.sentence(words)


def log_of_goal(chart: Chart) -> float:
    return arithmetic.log(chart.value(GOAL) or 0)
