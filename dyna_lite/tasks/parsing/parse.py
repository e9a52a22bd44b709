"""Finds the best parses of a sentence."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.forest.derivations import Derivation
from dyna_lite.engine.forest.kbest import KBest
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.tree import Tree
from dyna_lite.support.errors import DynaError
from dyna_lite.tasks.parsing.latent import LATENT_STATES
from dyna_lite.tasks.parsing.request import (
    ParseRequest,
    SentenceResult,
    check_beam,
    exact_chart,
    parse_request,
    pruned_chart,
)
from dyna_lite.tasks.parsing.trees import ScoredTree, scored_tree, tree_signature
from dyna_lite.tasks.prepared import GOAL, log_of_goal
from dyna_lite.tasks.sentences import Sentence

if TYPE_CHECKING:
    from dyna_lite.tasks.parsing.page import ChartPage


@dataclass(frozen=True)
class Parse(SentenceResult):
    """The result of `parse`. Jupyter shows it as its tree.

    Attributes:
        tree: The best `Tree`, or None if there is no parse.
        logprob: The natural log of that tree's weight, or `-inf`.
        kbest: A `ScoredTree` for each of the best trees, the best first.
        sentence, failure, approximate: As in `Score`.
    """

    tree: Tree | None
    kbest: tuple[ScoredTree, ...] = ()

    def chart(self) -> "ChartPage":
        """The trees and the whole triangular chart, to show in Jupyter or save as a page. It costs a second pass."""
        from dyna_lite.tasks.parsing.cells import fill_cells
        from dyna_lite.tasks.parsing.page import ChartPage

        found = _search(self._request, max(len(self.kbest), 1))
        cells = fill_cells(found.grammar, found.chart, found.derivations)
        kbest = self.kbest
        if LATENT_STATES in found.grammar.remarks:  # the chart is of derivations, so those are the trees to show
            kbest = tuple([scored_tree(found.grammar, each, self._request.words) for each in found.derivations])
        return ChartPage(tuple(self._request.words), kbest, cells, self.failure.message if self.failure else "")

    def _repr_svg_(self) -> str | None:
        return self.tree.svg() if self.tree else None


class _Search(NamedTuple):
    grammar: Grammar  # as the program reads it
    chart: Chart
    derivations: list[Derivation]  # one for each tree
    is_pruned: bool = False


def parse(
    grammar: Grammar,
    sentence: Sentence,
    *,
    k: int = 1,
    unk: str | None = None,
    beam: float | None = None,
    early_stop: bool = False,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Parse:
    """Find a sentence's tree of greatest weight, in the grammar's own symbols.

    With a latent model, a tree has many derivations. The one chosen is then that whose rules are likeliest given the
    sentence, and its `logprob` is the sum over its derivations.

    Parameters:
        grammar, sentence, unk, backend, limits: as for `score`.
        k: how many of the best trees to find.
        beam: drop items below this ratio, such as 1e-4, to the best on their span; the tree may then not be the best.
            With a latent model it is the least probability that the coarse pass keeps, and 1e-4 by default.
        early_stop: go best first, and stop at the answer, which is still exact. A latent model has no use for it.

    Returns a result with the `tree` (None if there is no parse), its natural `logprob`, `kbest`, `failure`, and
    `chart()`. Raises `DivergenceError` if a cycle of rules improves a parse without end, and `LimitError` past a limit.

    >>> import dyna_lite
    >>> print(parse(dyna_lite.read_grammar("S -> 'a' S [0.5] | 'b' [0.5]"), "a b").tree)
    (S a (S b))
    """
    if not isinstance(k, int) or k < 1:
        raise DynaError(f"k must be a whole number, 1 or more, not {k!r}")
    if early_stop and (k > 1 or beam is not None):
        raise DynaError("an early stop finds just the best tree, exactly; it goes with neither k nor a beam")
    request = parse_request(grammar, sentence, unk, backend, limits)
    if kbest := _latent_trees(request, k, beam):
        return Parse(request.sentence, kbest[0].logprob, kbest[0].tree, kbest, _request=request, approximate=bool(beam))
    found = _search(request, k, beam, early_stop)
    kbest = tuple([scored_tree(found.grammar, each, request.words) for each in found.derivations])
    tree = kbest[0].tree if kbest else None
    return Parse(request.sentence, log_of_goal(found.chart), tree, kbest, _request=request, approximate=found.is_pruned)


def _latent_trees(request: ParseRequest, k: int, beam: float | None) -> tuple[ScoredTree, ...]:
    """None unless the grammar is a latent model, and pruning leaves a tree."""
    if LATENT_STATES not in request.grammar.remarks:
        return ()
    from dyna_lite.tasks.parsing.latent.decoding import latent_parser  # needs numpy

    check_beam(beam)
    parser = latent_parser(request.grammar, request.backend, request.limits)
    if parser is None:
        return ()
    within_beam = parser.best_trees(request.tokens, request.words, k, beam) if beam else ()
    return within_beam or parser.best_trees(request.tokens, request.words, k)


def _search(request: ParseRequest, k: int, beam: float | None = None, early_stop: bool = False) -> _Search:
    if pruned := beam is not None and pruned_chart(request, beam, Aggregator.MAX):
        grammar, chart = pruned[0].encoder.grammar, pruned[1]
    else:
        # Without weights all trees tie, so compacting would change which comes first.
        grammar, chart = exact_chart(request, "viterbi-general", early_stop, compacts=request.grammar.weighted)
    assert grammar
    if log_of_goal(chart) == -math.inf:
        return _Search(grammar, chart, [])
    derivations = KBest(chart, tree_signature(grammar) if k > 1 else None, request.limits).derivations(GOAL)
    return _Search(grammar, chart, [each for _, each in zip(range(k), derivations, strict=False)], bool(pruned))
