"""The best parses of a sentence."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from dyna_lite.engine.chart import Chart
from dyna_lite.engine.derivations import Derivation
from dyna_lite.engine.engine import Backend
from dyna_lite.engine.kbest import KBest
from dyna_lite.engine.limits import Limits
from dyna_lite.errors import DynaError
from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.tree import Tree
from dyna_lite.tasks.session import GOAL, Outcome, Question, Sentence, library_session, log_of_goal, question
from dyna_lite.tasks.trees import ScoredTree, scored_tree, tree_signature

if TYPE_CHECKING:
    from dyna_lite.tasks.views.page import ChartPage


@dataclass(frozen=True)
class Parse(Outcome):
    tree: Tree | None
    kbest: tuple[ScoredTree, ...] = ()  # the best first

    def chart(self) -> "ChartPage":
        """The trees and the triangular chart, to show in Jupyter or save as a page. It costs a second pass."""
        from dyna_lite.tasks.views.cells import fill_cells
        from dyna_lite.tasks.views.page import ChartPage

        found = _search(self._question, max(len(self.kbest), 1))
        cells = fill_cells(found.grammar, found.chart, found.derivations)
        return ChartPage(tuple(self._question.words), self.kbest, cells, self.failure.message if self.failure else "")

    def _repr_svg_(self) -> str | None:
        return self.tree.svg() if self.tree else None


class _Search(NamedTuple):
    grammar: Grammar  # as the program reads it
    chart: Chart
    derivations: list[Derivation]  # one for each tree


def parse(
    grammar: Grammar,
    sentence: Sentence,
    *,
    k: int = 1,
    unk: str | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Parse:
    """The tree of greatest weight, in the grammar's own symbols. `kbest` has the best `k`, or all there are."""
    if not isinstance(k, int) or k < 1:
        raise DynaError(f"k must be a whole number, 1 or more, not {k!r}")
    asked = question(grammar, sentence, unk, backend, limits)
    found = _search(asked, k)
    kbest = tuple([scored_tree(found.grammar, each, asked.words) for each in found.derivations])
    return Parse(asked.sentence, log_of_goal(found.chart), kbest[0].tree if kbest else None, kbest, _question=asked)


def _search(asked: Question, k: int) -> _Search:
    session = library_session("viterbi-general", asked.grammar, asked.backend, asked.limits)
    chart, grammar = session.run(asked.tokens), session.translation.grammar
    assert grammar
    if log_of_goal(chart) == -math.inf:
        return _Search(grammar, chart, [])
    derivations = KBest(chart, tree_signature(grammar) if k > 1 else None, asked.limits).derivations(GOAL)
    return _Search(grammar, chart, [derivation for _, derivation in zip(range(k), derivations, strict=False)])
