"""A program and a grammar, ready for one sentence after another."""

from collections.abc import Sequence

from dyna_lite import arithmetic
from dyna_lite.engine.chart import Chart
from dyna_lite.engine.engine import Backend, Engine
from dyna_lite.engine.limits import Limits
from dyna_lite.errors import DynaError
from dyna_lite.files import normalize
from dyna_lite.grammar.expectations import expectations_of
from dyna_lite.grammar.facts import Translation
from dyna_lite.grammar.model import Grammar, trimmed
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Program
from dyna_lite.terms import Functor, Item

Sentence = str | Sequence[str]

GOAL = Item(Functor("goal", 0), ())


def words_of(sentence: Sentence) -> tuple[str, ...]:
    return tuple(normalize(sentence).split() if isinstance(sentence, str) else map(normalize, sentence))


class Session:
    def __init__(
        self, program: Program, grammar: Grammar | None, takes_sentences: bool, backend: Backend, limits: Limits | None
    ) -> None:
        self.translation = Translation(expectations_of(program), grammar, backend, limits)
        if not takes_sentences:
            self.translation.without_sentences()
        self.engine = Engine(program, self.translation.fixed, self.translation.varying, backend, limits)

    def run(self, words: Sequence[str] | None) -> Chart:
        return self.engine.run(None if words is None else self.translation.sentence(words))


def library_session(name: str, grammar: Grammar, backend: Backend, limits: Limits | None) -> Session:
    """Made once for each grammar, and only of the rules that can matter to a whole sentence."""
    if not isinstance(grammar, Grammar):
        raise DynaError(f"expected a Grammar from load_grammar or read_grammar, not a {type(grammar).__name__}")
    key = (name, backend, limits)
    if key not in grammar.prepared:
        grammar.prepared[key] = Session(library_program(name), trimmed(grammar), True, backend, limits)
    session: Session = grammar.prepared[key]
    return session


def log_of_goal(chart: Chart) -> float:
    return arithmetic.log(chart.value(GOAL) or 0)
