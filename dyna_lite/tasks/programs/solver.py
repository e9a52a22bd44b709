"""Prepares a user's own program once, to be called on one set of facts after another."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, get_args

from dyna_lite.analysis.input_schema import RULE_FUNCTORS, input_schema_of
from dyna_lite.analysis.lint import lint, suggest
from dyna_lite.analysis.rewriting.demand import asking
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.backend.relation import Relation
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.syntax.fact_runs import outline_of, rules_and_tables
from dyna_lite.syntax.printer import show_item
from dyna_lite.syntax.reader import read_pattern
from dyna_lite.syntax.tree import Call, Program, Variable, walk
from dyna_lite.tasks.data.signature import Signature, UserFacts
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.tasks.programs.repeats import warn_of_repeats
from dyna_lite.tasks.programs.result import Matches, Run, Stats, plain, run_of
from dyna_lite.tasks.programs.shortcut import Shortcut
from dyna_lite.tasks.sentences import Sentence, words_of
from dyna_lite.terms import Functor
from dyna_lite.transform.inputs import with_facts

if TYPE_CHECKING:
    from dyna_lite.tasks.programs.fact_gradient import FactGradient, Gradients
    from dyna_lite.tasks.programs.semirings.algebra import Semiring
    from dyna_lite.tasks.programs.semirings.evaluation import Evaluator

# Each is a change of aggregator, under the name that `dyna transform` has for it.
_NUMERIC_SEMIRINGS = {
    "boolean": "boolean",
    "real": "inside",
    "log": "log",
    "max-times": "viterbi",
    "min-plus": "min-cost",
}
_NUMERIC_SEMIRINGS |= {name: name for name in ("inside", "viterbi", "min-cost", "max-plus")}
SEMIRING_NAMES = (*_NUMERIC_SEMIRINGS, "counting", "k-best", "entropy", "expectation")
_pattern = lru_cache(maxsize=256)(read_pattern)


@dataclass(frozen=True)
class RunSettings:
    queries: tuple[str, ...]
    backend: Backend
    limits: Limits | None
    optimize: bool
    semiring: "str | Semiring | None"
    k: int
    features: tuple[str, ...]
    early_stop: bool
    is_strict: bool = True  # whether an input that is left out is an error, and a bare name queries a whole functor
    shows_plan: bool = False


def as_tuple(patterns: str | Sequence[str]) -> tuple[str, ...]:
    return (patterns,) if isinstance(patterns, str) else tuple(patterns)


def checked_queries(program: Program, grammar: Grammar | None, queries: str | Sequence[str]) -> list[Call]:
    if not isinstance(program, Program) or not isinstance(grammar, Grammar | None):
        raise DynaError("expected a Program from load_program or read_program, and a Grammar from load_grammar")
    return list(map(_pattern, as_tuple(queries)))


class Solver:
    """A prepared program, as `prepare` gives it. Call it with facts. Threads may share it, and it can be pickled.

    >>> from dyna_lite import prepare, read_program
    >>> longest = prepare(read_program("goal max= size(_)."))
    >>> [longest({"size": sizes}).results["goal"] for sizes in ([3, 5], [9, 1, 4])]
    [5, 9]
    """

    def __init__(self, program: Program, grammar: Grammar | None, settings: RunSettings) -> None:
        self._program, self._grammar, self._settings = program, grammar, settings
        patterns, semiring = checked_queries(program, grammar, settings.queries), settings.semiring
        self._patterns = _with_whole_functors(patterns, outline_of(program)) if settings.is_strict else patterns
        self._is_general = semiring is not None and semiring not in _NUMERIC_SEMIRINGS
        if settings.backend not in get_args(Backend):
            raise DynaError(f"unknown back end {settings.backend!r}; choose from {', '.join(get_args(Backend))}")
        if isinstance(semiring, str) and semiring not in SEMIRING_NAMES:
            raise DynaError(f"unknown semiring {semiring!r}; choose from {', '.join(SEMIRING_NAMES)}")
        can_stop = not self._is_general and len(patterns) == 1
        if (
            settings.k < 1
            or (settings.features and semiring != "expectation")
            or (settings.early_stop and not can_stop)
        ):
            raise DynaError("k must be 1 or more, features need the expectation semiring, and an early stop one query")
        self._prepared: dict[object, PreparedProgram] = {}
        self._is_first_run = True
        self._shortcut: Shortcut | None = None
        self._evaluators: dict[bool, Evaluator] = {}
        self._gradients: dict[object, FactGradient] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, (self._program, self._grammar, self._settings)

    def __repr__(self) -> str:
        return f"<Solver of {len(self._program.rules)} rules for {', '.join(self._settings.queries)}>"

    @cached_property
    def _signature(self) -> Signature:
        return Signature(outline_of(self._program), [pattern.functor for pattern in self._patterns])

    @cached_property
    def _rules(self) -> Program:
        """The program in the semiring that was asked for, if that is one of numbers."""
        semiring = self._settings.semiring
        if not isinstance(semiring, str) or self._is_general:
            return self._program
        from dyna_lite.transform import change_semiring

        return change_semiring(self._program, _NUMERIC_SEMIRINGS[semiring])

    @cached_property
    def _aggregators(self) -> dict[Functor, Aggregator]:
        return {rule.head.functor: rule.aggregator for rule in outline_of(self._rules).rules}

    @cached_property
    def _outside_semiring(self) -> list[Functor]:
        from dyna_lite.transform.semirings import weighted_functors

        unweighted = {rule.head.functor for rule in self._program.rules} - weighted_functors(self._program)
        return sorted({pattern.functor for pattern in self._patterns} & unweighted)

    def __call__(self, facts: UserFacts | None = None, *, sentence: Sentence | None = None) -> Run:
        """Run the program on these facts, and on a sentence if it reads one. `prepare` describes the facts."""
        if self._shortcut and sentence is None and type(facts) is dict and (quick := self._shortcut(facts)):
            return quick
        settings, words = self._settings, None if sentence is None else words_of(sentence)
        given = {} if facts is None else self._signature.relations(facts)
        if settings.semiring is not None:
            if given:
                return self._in_semiring(given, words)
            for functor in self._outside_semiring:
                warnings.warn(DynaWarning(f"{functor} is outside the semiring, and keeps its own value"), stacklevel=3)
            if self._is_general:
                return self._in_general_semiring(words)
        prepared = self._prepared.get((words is None, *given)) or self._prepare(given, words)
        defined = prepared.engine.lowered.defined
        for pattern in self._patterns:
            if pattern.functor not in defined:
                hint = suggest(pattern.functor, defined) or "; choose what to show with -q, as in -q 'f(X)'"
                warnings.warn(DynaWarning(f"nothing defines {pattern.functor}{hint}"), stacklevel=3)
        if settings.early_stop:
            chart = prepared.run_until(self._patterns[0], words, given)
        else:
            chart = prepared.run_optimized(words, given) if settings.optimize else prepared.run(words, given)
        if self._is_first_run:
            self._is_first_run = False
            warn_of_repeats(outline_of(self._rules), chart)
        matches = [Matches(p.functor, chart.matching(p), self._aggregators.get(p.functor)) for p in self._patterns]
        if settings.is_strict and (matches and matches[0].relation is None):
            self._signature.require_sizes(chart)
        result = run_of(None if words is None else " ".join(words), matches, self._stats(chart), settings.is_strict)
        if settings.shows_plan:
            object.__setattr__(result, "_plan", chart)
        if facts and words is None and settings.is_strict and not settings.shows_plan:
            names = dict(zip(given, facts, strict=True))
            self._shortcut = Shortcut.after(chart, names, matches, prepared.engine.limits)
        return result

    def _prepare(self, given: Mapping[Functor, Relation], words: Sequence[str] | None) -> PreparedProgram:
        settings = self._settings
        if settings.is_strict:
            self._signature.require_inputs(given, self._grammar is not None, words is not None)
        prepared = prepare_and_lint(
            self._rules, self._grammar, words is not None, settings.backend, settings.limits, given, self._patterns
        )
        nodes = walk(*self._patterns)
        prepared.wanted = prepared.engine.wanted = frozenset(node.functor for node in nodes if isinstance(node, Call))
        prepared.folds = prepared.engine.folds = settings.optimize
        return self._prepared.setdefault((words is None, *given), prepared)

    def _stats(self, chart: Chart) -> Stats:
        used, work = chart.backends or {"native" if self._settings.backend == "native" else "python"}, chart.work
        return Stats(work.items, work.pops, work.firings, "mixed" if len(used) > 1 else used.pop())

    def _in_semiring(self, given: Mapping[Functor, Relation], words: Sequence[str] | None) -> Run:
        """A change of semiring converts the program's own facts, so the given ones join those."""
        self._signature.require_inputs(given, self._grammar is not None, words is not None)
        program = with_facts(self._program, {functor: dict(each.select({})) for functor, each in given.items()})
        solver = Solver(program, self._grammar, replace(self._settings, is_strict=False))
        solver._patterns = self._patterns
        return solver(sentence=words)

    def _in_general_semiring(self, words: Sequence[str] | None) -> Run:
        from dyna_lite.tasks.programs.semirings.evaluation import evaluator  # most runs need none of it

        settings, has_sentence = self._settings, words is not None
        if has_sentence not in self._evaluators:
            options: Any = (settings.semiring, settings.k, settings.features, settings.backend, settings.limits)
            options += (self._patterns,)
            self._evaluators[has_sentence] = evaluator(self._program, self._grammar, has_sentence, *options)
        chart, found = self._evaluators[has_sentence](words, self._patterns)
        results = {show_item(item): plain(value) for item, value in found.items()}
        result = Run(None if words is None else " ".join(words), results, self._stats(chart))
        if settings.shows_plan:
            object.__setattr__(result, "_plan", chart)
        return result

    def gradient(
        self, facts: UserFacts, *, sentence: Sentence | None = None, of: str | None = None, log: bool = False
    ) -> "Gradients":
        """Differentiate one item with respect to the given facts.

        Args:
            facts: As for a call.
            sentence: A sentence, if the program reads one.
            of: The item. By default it is the first query.
            log: Whether to differentiate the item's natural log, which works beyond the range of doubles too.

        Returns:
            A dict with an entry for each input whose numbers enter the item's value, shaped like that input: an array,
            a number, a dict, a sparse array, or for a table an array with an entry for each row. Its attribute `value`
            is the item's value, or None if it has none; then the gradient is zero. Tied optima share their slope.

        Raises:
            DynaError: If the item has a variable or is no number, or as a call would.
        """
        from dyna_lite.tasks.programs.fact_gradient import FactGradient, by_name

        settings, words = self._settings, None if sentence is None else words_of(sentence)
        given, target = self._signature.relations(facts), self._patterns[0] if of is None else _pattern(of)
        key = (target, log, words is None, *given)
        if key not in self._gradients:
            if settings.semiring is not None:
                raise DynaError(
                    "a gradient is of the program as it is written; rewrite it with `change_semiring` first"
                )
            self._signature.require_inputs(given, self._grammar is not None, words is not None)
            options = (words is not None, settings.backend, settings.limits, given, [target] if target.args else [])
            forward = prepare_and_lint(self._program, self._grammar, *options)
            self._gradients[key] = FactGradient.of_given(forward, target, log)
        return by_name(self._gradients[key](words, given), facts, given)


def _with_whole_functors(patterns: Sequence[Call], program: Program) -> list[Call]:
    """A bare name that is defined only with arguments stands for all its items."""
    defined, found = dict.fromkeys(rule.head.functor for rule in program.rules), []
    for pattern in patterns:
        named = [f for f in defined if f.name == pattern.name and not pattern.args and pattern.functor not in defined]
        found += [Call(functor.name, (Variable("_"),) * functor.arity) for functor in named] or [pattern]
    return found


def prepare_and_lint(
    program: Program,
    grammar: Grammar | None,
    takes_sentences: bool,
    backend: Backend,
    limits: Limits | None,
    given: Mapping[Functor, Relation] | None = None,
    queries: Sequence[Call] = (),
) -> PreparedProgram:
    outline = outline_of(program)
    prepared = PreparedProgram.of(outline, grammar, takes_sentences, backend, limits, tuple(given or ()))
    encoder = prepared.encoder
    rules, tables = rules_and_tables(program, {*encoder.fixed, *encoder.varying, *prepared.given})
    prepared.program = asking(rules, queries)
    if tables:
        prepared.encoder = encoder.with_fixed(encoder.fixed | tables)
    for warning in lint(outline, prepared.engine.lowered.defined):
        warnings.warn(warning, stacklevel=3)
    if grammar and input_schema_of(program).reads.isdisjoint(RULE_FUNCTORS):
        warnings.warn(DynaWarning("the program never reads the grammar's rewrite facts"), stacklevel=3)
    return prepared
