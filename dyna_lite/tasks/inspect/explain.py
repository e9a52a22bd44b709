"""Explains why an item has its value."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from random import Random

from dyna_lite.analysis.lower import Lowered
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.backend.relation import DictRelation
from dyna_lite.engine.forest.derivations import Derivation
from dyna_lite.engine.forest.kbest import KBest
from dyna_lite.engine.forest.sampling import DerivationSampler
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.printer import show_item
from dyna_lite.syntax.tree import Call, Program
from dyna_lite.tasks.data.signature import Signature, UserFacts
from dyna_lite.tasks.inspect.explainer import Explainer
from dyna_lite.tasks.inspect.explanation import Explanation
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.tasks.programs.repeats import warn_of_repeats
from dyna_lite.tasks.programs.solver import checked_queries, prepare_and_lint
from dyna_lite.tasks.sentences import Sentence, words_of
from dyna_lite.terms import Functor, Item, Term


def explain(
    program: Program,
    queries: str | Sequence[str] = "goal",
    *,
    grammar: Grammar | None = None,
    sentence: Sentence | None = None,
    facts: UserFacts | None = None,
    depth: int | None = None,
    ways: int | None = None,
    k: int | None = None,
    sample: int | None = None,
    seed: int | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Explanation:
    """Show the rules and values behind the items that match `queries`, or why there are none.

    Args:
        program: Rules from `read_program` or `load_program`. They run as they are written, without the optimiser.
        queries: Patterns of the items to explain.
        grammar: A grammar, whose rules the program gets as facts.
        sentence: A sentence, if the program reads one.
        facts: Data, as for `prepare`.
        depth: How many rules to go down. By default it goes on until 200 items are shown.
        ways: How many firings to show for each item. By default it is 3 for a sum, and otherwise 1.
        k: Show instead this many best derivations of each `min=` or `max=` item.
        sample: Show instead this many derivations of each `+=` or `log+=` item, drawn by weight.
        seed: Makes `sample` repeatable.
        backend: "python", "native" or "auto", as for `prepare`.
        limits: How many items, megabytes and seconds the run, and then the search, may take.

    Returns:
        An explanation. It prints as a tree, and has `to_dict()` for JSON and `to_dot()` for Graphviz.

    Raises:
        DynaError: For more than one of `ways`, `k` and `sample`, an item with no such derivations, or as `run` does.

    >>> from dyna_lite import explain, read_program
    >>> print(explain(read_program("goal max= 2 * size(_)."), facts={"size": [3, 5]}))
    goal = 10  [rule 1, greatest of 2]
    └─ size(1) = 5  [given]
    <BLANKLINE>
    rule 1: goal max= 2 * size(_).  % <program>:1
    """
    patterns = checked_queries(program, grammar, queries)
    prepared, chart = run_as_written(program, patterns, grammar, sentence, facts, backend, limits)
    return explain_chart(program, prepared.engine.lowered, chart, patterns, depth, ways, k, sample, seed, limits)


def run_as_written(
    program: Program,
    patterns: Sequence[Call],
    grammar: Grammar | None,
    sentence: Sentence | None,
    facts: UserFacts | None,
    backend: Backend,
    limits: Limits | None,
) -> tuple[PreparedProgram, Chart]:
    """Keep every item, and do not optimise, which would make items that the user does not know."""
    given = {}
    if facts is not None:
        signature = Signature(program, [pattern.functor for pattern in patterns])
        given = signature.relations(facts)
        signature.require_inputs(given, grammar is not None, sentence is not None)
    prepared = _prepared(program, grammar, sentence is not None, backend, limits, tuple(given), tuple(patterns))
    chart = prepared.run(None if sentence is None else words_of(sentence), given)
    warn_of_repeats(program, chart)
    return prepared, chart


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


@lru_cache(maxsize=1)
def _prepared(
    program: Program,
    grammar: Grammar | None,
    takes_sentences: bool,
    backend: Backend,
    limits: Limits | None,
    given: tuple[Functor, ...],
    queries: tuple[Call, ...],
) -> PreparedProgram:
    relations = dict.fromkeys(given, DictRelation({}))
    return prepare_and_lint(program, grammar, takes_sentences, backend, limits, relations, queries)
