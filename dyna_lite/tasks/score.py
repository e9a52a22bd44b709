"""The probability of a sentence."""

from dataclasses import dataclass

from dyna_lite.engine.engine import Backend
from dyna_lite.engine.limits import Limits
from dyna_lite.grammar.model import Grammar
from dyna_lite.tasks.session import Outcome, Sentence, library_session, log_of_goal, question


@dataclass(frozen=True)
class Score(Outcome):
    pass


def score(
    grammar: Grammar,
    sentence: Sentence,
    *,
    unk: str | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Score:
    """The total weight of the sentence's parses."""
    asked = question(grammar, sentence, unk, backend, limits)
    logprob = log_of_goal(library_session("inside-general", grammar, backend, limits).run(asked.tokens))
    return Score(asked.sentence, logprob, _question=asked)
