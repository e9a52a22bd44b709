"""Draws random trees of a sentence."""

from itertools import islice
from random import Random

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.forest.sampling import DerivationSampler
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError
from dyna_lite.tasks.parsing.request import exact_chart, parse_request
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
    """Draw `n` independent trees of a sentence, each with its probability given the words.

    A `seed` makes the draws repeatable. The other parameters and the errors are those of `score`.

    Returns a list, empty if there is no parse, of results with a `tree` and the natural `logprob` of its derivation.

    >>> import dyna_lite
    >>> grammar = dyna_lite.read_grammar("S -> S S [0.5] | 'a' [0.5]")
    >>> len({each.tree for each in sample_parses(grammar, "a a a", 50, seed=1)})
    2
    """
    if not isinstance(n, int) or n < 0:
        raise DynaError(f"the number of samples must be a whole number, 0 or more, not {n!r}")
    request = parse_request(grammar, sentence, unk, backend, limits)
    # Compacting would change which trees a seed draws.
    converted, chart = exact_chart(request, "inside-general", compacts=False)
    # Each sentence has a stream of its own, so its trees do not depend on where it stands in a corpus.
    rng = Random(None if seed is None else ascii((seed, *request.words)))
    draws = DerivationSampler(chart, limits).derivations(GOAL, rng)
    return [scored_tree(converted, each, request.words) for each in islice(draws, n)]
