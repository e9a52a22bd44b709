"""The best parses of a sentence."""

import math
from dataclasses import dataclass

from dyna_lite.engine.chart import Chart
from dyna_lite.engine.derivations import Derivation
from dyna_lite.engine.engine import Backend
from dyna_lite.engine.kbest import KBest
from dyna_lite.engine.limits import Limits
from dyna_lite.errors import DynaError
from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.tree import Tree
from dyna_lite.tasks.session import GOAL, Sentence, library_session, log_of_goal, words_of
from dyna_lite.tasks.trees import ScoredTree, scored_tree, tree_signature


@dataclass(frozen=True)
class Parse:
    sentence: str
    logprob: float  # natural; -inf if there is no parse
    tree: Tree | None
    kbest: tuple[ScoredTree, ...] = ()  # the best first

    def _repr_svg_(self) -> str | None:
        return self.tree.svg() if self.tree else None


def parse(
    grammar: Grammar, sentence: Sentence, *, k: int = 1, backend: Backend = "auto", limits: Limits | None = None
) -> Parse:
    """The tree of greatest weight, in the grammar's own symbols. `kbest` has the `k` best, or all if there are fewer."""
    words = words_of(sentence)
    session = library_session("viterbi-general", grammar, backend, limits)
    chart, converted = session.run(words), session.translation.grammar
    assert converted
    kbest = tuple([scored_tree(converted, each) for each in best_derivations(converted, chart, k, limits)])
    return Parse(" ".join(words), log_of_goal(chart), kbest[0].tree if kbest else None, kbest)


def best_derivations(converted: Grammar, chart: Chart, k: int, limits: Limits | None) -> list[Derivation]:
    """One for each of the best `k` trees."""
    if not isinstance(k, int) or k < 1:
        raise DynaError(f"k must be a whole number, 1 or more, not {k!r}")
    if log_of_goal(chart) == -math.inf:
        return []
    derivations = KBest(chart, tree_signature(converted) if k > 1 else None, limits).derivations(GOAL)
    return [derivation for _, derivation in zip(range(k), derivations, strict=False)]
