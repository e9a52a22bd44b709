"""Computes the probability of a sentence."""

import math
from dataclasses import dataclass
from functools import cached_property

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.engine.solve.convergence import ItemDiverges
from dyna_lite.grammar.model import Grammar, Nonterminal, once_per_grammar
from dyna_lite.support.errors import DivergenceError
from dyna_lite.tasks.parsing.count import Exclusion, count_parses
from dyna_lite.tasks.parsing.request import (
    ParseRequest,
    SentenceResult,
    parse_request,
    prepared_library_program,
    pruned_chart,
)
from dyna_lite.tasks.prepared import log_of_goal
from dyna_lite.tasks.sentences import Sentence

_excluding = once_per_grammar(Exclusion)


@dataclass(frozen=True)
class Score(SentenceResult):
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
    """The total weight of the sentence's parses. Raises DivergenceError if that is infinite."""
    request = parse_request(grammar, sentence, unk, backend, limits)
    if pruned := beam is not None and pruned_chart(request, beam, Aggregator.SUM):
        return Score(request.sentence, log_of_goal(pruned[1]), _request=request, approximate=True)
    return Score(request.sentence, _logprob(request), _request=request)


def _logprob(request: ParseRequest) -> float:
    grammar, _, tokens, backend, limits = request
    while True:
        prepared = prepared_library_program(grammar, "inside-general", backend, limits)
        try:
            return log_of_goal(prepared.run(tokens))
        except ItemDiverges as error:
            cause, symbol = error.message, error.item.key[0]
        # A cycle of unbounded weight matters only if a parse of the whole sentence goes through it.
        assert prepared.encoder.grammar and isinstance(symbol, Nonterminal)
        excluded = _excluding(prepared.encoder.grammar, (symbol,), backend, limits)
        if excluded.are_used(tokens):
            raise DivergenceError(
                f"the sentence's weight is infinite, through a cycle of unary or empty rules ({cause}); "
                "--normalize makes each nonterminal's weights sum to 1"
            )
        grammar = excluded.rest
