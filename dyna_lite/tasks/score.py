"""The probability of a sentence."""

from dataclasses import dataclass

from dyna_lite.engine.engine import Backend
from dyna_lite.engine.limits import Limits
from dyna_lite.grammar.model import Grammar
from dyna_lite.tasks.session import Sentence, library_session, log_of_goal, words_of


@dataclass(frozen=True)
class Score:
    sentence: str
    logprob: float  # natural; -inf if there is no parse


def score(grammar: Grammar, sentence: Sentence, *, backend: Backend = "auto", limits: Limits | None = None) -> Score:
    """The total weight of the sentence's parses."""
    words = words_of(sentence)
    return Score(" ".join(words), log_of_goal(library_session("inside-general", grammar, backend, limits).run(words)))
