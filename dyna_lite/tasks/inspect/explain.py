"""Explains why an item has its value."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from random import Random

from dyna_lite.analysis.lower import Lowered
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.forest.derivations import Derivation
from dyna_lite.engine.forest.kbest import KBest
from dyna_lite.engine.forest.sampling import DerivationSampler
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.printer import show_item
from dyna_lite.syntax.tree import Call, Program
from dyna_lite.tasks.inspect.explainer import Explainer
from dyna_lite.tasks.inspect.explanation import Explanation
from dyna_lite.tasks.programs.solver import checked_queries, prepare_and_lint
from dyna_lite.tasks.sentences import Sentence, words_of
from dyna_lite.terms import Item, Term


def explain(
    program: Program,
    queries: str | Sequence[str] = "goal",
    *,
    grammar: Grammar | None = None,
    sentence: Sentence | None = None,
    depth: int | None = None,
    ways: int | None = None,
    k: int | None = None,
    sample: int | None = None,
    seed: int | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Explanation:
    """The rules and values behind the items that match `queries`, to `depth` rules down, with `ways` firings an item.

    With `k` it shows each item's best derivations instead, and with `sample` random ones.
    """
    patterns = checked_queries(program, grammar, queries)
    prepared = _session(program, grammar, sentence is not None, backend, limits)
    # As written: an optimised program would have items that the user does not know.
    chart = prepared.run(None if sentence is None else words_of(sentence))
    return explain_chart(program, prepared.engine.lowered, chart, patterns, depth, ways, k, sample, seed, limits)


def explain_chart(
    program: Program,
    lowered: Lowered,
    chart: Chart,
    patterns: Sequence[Call],
    depth: int | None = None,
    ways: int | None = None,
    k: int | None = None,
    sample: int | None = None,
    seed: int | None = None,
    limits: Limits | None = None,
) -> Explanation:
    for name, number, least in (("depth", depth, 0), ("ways", ways, 1), ("k", k, 1), ("sample", sample, 1)):
        if number is not None and (not isinstance(number, int) or number < least):
            raise DynaError(f"{name} must be a whole number, {least} or more, not {number!r}")
    if sum(map(bool, (ways, k, sample))) > 1:
        raise DynaError("choose one of --ways, --k and --sample")
    if seed is not None and not sample:
        raise DynaError("--seed is for --sample")
    explainer = Explainer(program, lowered, chart, depth, ways)
    matches = [matching(chart, pattern) for pattern in patterns]
    absent = [explainer.absent(pattern) for pattern, found in zip(patterns, matches, strict=True) if not found]
    items = {item: value for found in matches for item, value in found.items()}
    if not (k or sample):
        return Explanation(explainer.nodes, explainer.add_items(items.items()), absent)
    roots: list[int] = []
    for item in items:
        derivations: Iterator[Derivation]
        if k:
            derivations = KBest(chart, limits=limits).derivations(item)
        else:
            derivations = DerivationSampler(chart, limits).derivations(
                item, Random(None if seed is None else str(seed))
            )
        found = [explainer.add_derivation(each) for _, each in zip(range(k or sample or 0), derivations, strict=False)]
        if not found:
            raise DynaError(f"cannot sample {show_item(item)}: its derivations have no weight")
        roots += found
    return Explanation(explainer.nodes, roots, absent)


def matching(chart: Chart, pattern: Call) -> dict[Item, Term]:
    return chart.query(pattern) if pattern.functor in chart.defined else {}


_session = lru_cache(maxsize=1)(prepare_and_lint)
