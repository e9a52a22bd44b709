"""Draws random trees of a sentence."""

from itertools import islice
from random import Random

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.forest.sampling import DerivationSampler
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError
from dyna_lite.tasks.parsing.request import parse_request, prepared_library_program
from dyna_lite.tasks.parsing.trees import ScoredTree, scored_tree
from dyna_lite.tasks.prepared import GOAL
from dyna_lite.tasks.sentences import Sentence


def sample_parses(
    grammar: Grammar,
    sentence: Sentence,
    n: int = 1,
    *,
    seed: int | None = None,
    unk: str | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> list[ScoredTree]:
    """`n` independent trees, each drawn with its probability given the sentence; none if there is no parse."""
    if not isinstance(n, int) or n < 0:
        raise DynaError(f"the number of samples must be a whole number, 0 or more, not {n!r}")
    request = parse_request(grammar, sentence, unk, backend, limits)
    prepared = prepared_library_program(grammar, "inside-general", backend, limits)
    converted = prepared.encoder.grammar
    assert converted
    # Each sentence has a stream of its own, so its trees do not depend on where it stands in a corpus.
    rng = Random(None if seed is None else ascii((seed, *request.words)))
    draws = DerivationSampler(prepared.run(request.tokens), limits).derivations(GOAL, rng)
    return [scored_tree(converted, each, request.words) for each in islice(draws, n)]
