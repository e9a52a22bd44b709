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
from dyna_lite.syntax.tree import Call
from dyna_lite.tasks.parsing.request import (
    ParseRequest,
    SentenceResult,
    parse_request,
    prepared_library_program,
    pruned_chart,
)
from dyna_lite.tasks.parsing.trees import ScoredTree, scored_tree, tree_signature
from dyna_lite.tasks.prepared import GOAL, log_of_goal
from dyna_lite.tasks.sentences import Sentence

if TYPE_CHECKING:
    from dyna_lite.tasks.parsing.page import ChartPage


@dataclass(frozen=True)
class Parse(SentenceResult):
    tree: Tree | None
    kbest: tuple[ScoredTree, ...] = ()  # the best first

    def chart(self) -> "ChartPage":
        """The trees and the whole triangular chart, to show in Jupyter or save as a page. It costs a second pass."""
        from dyna_lite.tasks.parsing.cells import fill_cells
        from dyna_lite.tasks.parsing.page import ChartPage

        found = _search(self._request, max(len(self.kbest), 1))
        cells = fill_cells(found.grammar, found.chart, found.derivations)
        return ChartPage(tuple(self._request.words), self.kbest, cells, self.failure.message if self.failure else "")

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
    """The tree of greatest weight, in the grammar's own symbols. `kbest` has the best `k`, or all there are."""
    if not isinstance(k, int) or k < 1:
        raise DynaError(f"k must be a whole number, 1 or more, not {k!r}")
    if early_stop and (k > 1 or beam is not None):
        raise DynaError("an early stop finds just the best tree, exactly; it goes with neither k nor a beam")
    request = parse_request(grammar, sentence, unk, backend, limits)
    found = _search(request, k, beam, early_stop)
    kbest = tuple([scored_tree(found.grammar, each, request.words) for each in found.derivations])
    tree = kbest[0].tree if kbest else None
    return Parse(request.sentence, log_of_goal(found.chart), tree, kbest, _request=request, approximate=found.is_pruned)


def _search(request: ParseRequest, k: int, beam: float | None = None, early_stop: bool = False) -> _Search:
    if pruned := beam is not None and pruned_chart(request, beam, Aggregator.MAX):
        prepared, chart = pruned
    else:
        prepared = prepared_library_program(request.grammar, "viterbi-general", request.backend, request.limits)
        chart = (
            prepared.run_until(Call(GOAL.functor.name), request.tokens) if early_stop else prepared.run(request.tokens)
        )
    grammar = prepared.encoder.grammar
    assert grammar
    if log_of_goal(chart) == -math.inf:
        return _Search(grammar, chart, [])
    derivations = KBest(chart, tree_signature(grammar) if k > 1 else None, request.limits).derivations(GOAL)
    return _Search(grammar, chart, [each for _, each in zip(range(k), derivations, strict=False)], bool(pruned))
