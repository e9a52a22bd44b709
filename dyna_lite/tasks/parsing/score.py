"""Computes the probability of a sentence."""

import math
from dataclasses import dataclass
from functools import cached_property

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.engine.solve.convergence import ItemDiverges
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DivergenceError
from dyna_lite.tasks.parsing.count import count_parses
from dyna_lite.tasks.parsing.request import (
    ParseRequest,
    SentenceResult,
    exact_chart,
    parse_request,
    pruned_chart,
)
from dyna_lite.tasks.prepared import log_of_goal
from dyna_lite.tasks.sentences import Sentence


@dataclass(frozen=True)
class Score(SentenceResult):
    """The result of `score`.

    Attributes:
        sentence: The words, with spaces between them.
        logprob: The natural log of the total weight of the sentence's trees, or `-inf` if it has none.
        failure: None, or where a sentence with no parse goes wrong: the `position` from 1, the `word`, the `reason`,
            up to ten `expected` words, and a `message`.
        approximate: Whether a beam was used, so that the exact value may be higher.
    """

    @cached_property
    def parses(self) -> int | float:
        """How many there are: an exact integer, or `math.inf`. Counted only if read."""
        grammar, _, tokens, backend, limits = self._request
        return count_parses(grammar, tokens, backend, limits) if self.logprob > -math.inf else 0


def score(
    grammar: Grammar,
    sentence: Sentence,
    *,
    unk: str | None = None,
    beam: float | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Score:
    """Compute a sentence's probability: the total weight of its parses.

    Parameters:
        grammar: from `load_grammar` or `read_grammar`.
        sentence: a string, which is cut at spaces, or a list of words.
        unk: a word of the grammar that stands for any word it lacks. A trained model has its own classes for those.
        beam: drop items below this ratio, such as 1e-4, to the best on their span. The result is then a lower bound.
        backend, limits: as for `run`.

    Returns a result with `logprob` (natural, and `-inf` if there is no parse), the number of `parses`, and a `failure`
    that says where a sentence with no parse goes wrong. Raises `DivergenceError` if the total is infinite, and
    `LimitError` past a limit.

    >>> import dyna_lite
    >>> found = score(dyna_lite.read_grammar("S -> S S [0.5] | 'a' [0.5]"), "a a a")
    >>> round(math.exp(found.logprob), 9), found.parses
    (0.0625, 2)
    """
    request = parse_request(grammar, sentence, unk, backend, limits)
    if pruned := beam is not None and pruned_chart(request, beam, Aggregator.SUM):
        return Score(request.sentence, log_of_goal(pruned[1]), _request=request, approximate=True)
    return Score(request.sentence, _logprob(request), _request=request)


def _logprob(request: ParseRequest) -> float:
    try:
        return log_of_goal(exact_chart(request, "inside-general")[1])
    except ItemDiverges as error:
        raise DivergenceError(
            f"the sentence's weight is infinite, through a cycle of unary or empty rules ({error.message}); "
            "--normalize makes each nonterminal's weights sum to 1"
        ) from None
