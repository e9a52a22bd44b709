"""Computes expectations over a sentence's parses: rule counts, span marginals, and entropy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import START, input_schema_of
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.native.memory.words import split_wide
from dyna_lite.engine.run.arrays import Labels, Reals, Scaled, to_array
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.binarize import binarized
from dyna_lite.grammar.facts import FactEncoder, rule_fact, rule_tables
from dyna_lite.grammar.model import Grammar, Production, once_per_grammar, trimmed
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Call
from dyna_lite.tasks.parsing.request import SentenceResult, parse_request
from dyna_lite.tasks.prepared import log_of_goal
from dyna_lite.tasks.programs.gradient import Adjoints
from dyna_lite.tasks.sentences import Sentence
from dyna_lite.terms import Functor
from dyna_lite.transform.gradient import adjoint_of

_PHRASE = Functor("phrase", 3)


class InsideOutside:
    """The inside program and the gradient of its log, for one grammar's rules under any weights."""

    def __init__(self, grammar: Grammar, backend: Backend, limits: Limits | None) -> None:
        useful = trimmed(grammar)
        binary = binarized(useful)  # its first rules stand for the useful ones, in order
        tables = {functor: table for functor, table in rule_tables(binary).items() if table}
        places = {fact: place for place, fact in enumerate((f, key) for f, table in tables.items() for key in table)}
        numbers = {production: number for number, production in enumerate(grammar.productions)}
        self._rules = np.array([numbers[production] for production in useful.productions], int)
        self._facts = np.array([places[rule_fact(each)] for each in binary.productions[: len(self._rules)]], int)
        self._keys = {functor: list(table) for functor, table in tables.items()}
        self._size = len(grammar.productions)
        mantissas, exponents = np.reshape([split_wide(w) for t in tables.values() for w in t.values()], (-1, 2)).T
        self._weights = Scaled(mantissas, exponents.astype(np.int64))
        program = library_program("inside-general")
        encoder = FactEncoder(input_schema_of(program), None).with_fixed({START: {(): grammar.start}})
        self._adjoints = Adjoints(program, Call("goal"), tables, encoder, True, backend, limits)

    def set_weights(self, weights: Reals) -> None:
        """One for each of the grammar's rules. A rule that began at zero stays there."""
        values = np.ones(len(self._weights.mantissas))
        values[self._facts] = weights[self._rules]
        # A rule of weight zero must be no fact, or a sentence that needs it would have a parse, and a log of zero.
        each = iter(values.tolist())
        weighed = {functor: zip(keys, each, strict=False) for functor, keys in self._keys.items()}
        facts = {f: {key: w for key, w in pairs if w >= arithmetic.SMALLEST} for f, pairs in weighed.items()}
        self._adjoints.engine.replace_static_facts(facts)
        mantissas, exponents = np.frexp(values)
        self._weights = Scaled(mantissas, exponents.astype(np.int64))

    def run(self, words: Sequence[str]) -> Chart:
        return self._adjoints.run(words)

    def rule_counts(self, chart: Chart) -> Reals:
        counts = np.zeros(self._size)
        counts[self._rules] = self._adjoints.gradient(chart).times(self._weights).over(0)[self._facts]
        return counts


_inside_outside_for = once_per_grammar(InsideOutside)


@dataclass(frozen=True, eq=False)
class Posterior(SentenceResult):
    """The result of `posterior`.

    Attributes:
        rules: The grammar's rules, as text.
        rule_counts: An array of how often each of those is expected in a parse.
        labels: The labels that trees show, in the order of `span_marginals`.
        sentence, logprob, failure: As in `Score`.
    """

    rule_counts: Reals = field(repr=False)
    _chart: Chart = field(repr=False)

    @property
    def _grammar(self) -> Grammar:
        return self._request.grammar

    @cached_property
    def rules(self) -> tuple[str, ...]:
        return tuple(map(_show_rule, self._grammar.productions))

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(filter(None, map(self._grammar.label, self._grammar.nonterminals))))

    @cached_property
    def span_marginals(self) -> Reals:
        """`[label, start, end]`: how many such constituents a parse is expected to have."""
        symbols = self._grammar.nonterminals
        positions = Labels([(position,) for position in range(len(self._request.words) + 1)])
        axes = (Labels([(symbol,) for symbol in symbols]), positions, positions)
        inside, outside = (to_array(self._chart.relations.get(f), *axes) for f in (_PHRASE, adjoint_of(_PHRASE)))
        places = {label: place for place, label in enumerate(self.labels)}
        marginals = np.zeros((len(places), *inside.mantissas.shape[1:]))
        for symbol, own in zip(symbols, inside.times(outside).over(0), strict=True):
            if label := self._grammar.label(symbol):
                marginals[places[label]] += own
        return marginals

    @cached_property
    def entropy(self) -> float:
        """Of the choice among the parses, in nats. NaN if there is none."""
        if self.logprob == -math.inf:
            return math.nan
        used = np.flatnonzero(self.rule_counts)
        logs = [arithmetic.log(self._grammar.productions[number].weight) for number in used]
        entropy = self.logprob - math.fsum(self.rule_counts[used] * logs)
        # With one parse the two terms cancel, but for rounding.
        return entropy if entropy > 2e-15 * math.fsum(self.rule_counts[used] * np.abs(logs)) + 1e-15 else 0.0


def posterior(
    grammar: Grammar,
    sentence: Sentence,
    *,
    unk: str | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Posterior:
    """Compute expectations over a sentence's parses, by the inside-outside algorithm.

    The parameters and errors are those of `score`.

    Returns a result with `logprob`, `entropy` (in nats), `rule_counts` (an array over `rules`), and `span_marginals`
    (`[label, start, end]`, over `labels`).

    >>> import dyna_lite
    >>> found = posterior(dyna_lite.read_grammar("S -> S S [0.5] | 'a' [0.5]"), "a a a")
    >>> found.rule_counts.round(9).tolist(), float(found.span_marginals[0, 0, 2].round(9))
    ([2.0, 3.0], 0.5)
    """
    request, prepared = (
        parse_request(grammar, sentence, unk, backend, limits),
        _inside_outside_for(grammar, backend, limits),
    )
    chart = prepared.run(request.tokens)
    return Posterior(request.sentence, log_of_goal(chart), prepared.rule_counts(chart), chart, _request=request)


def _show_rule(production: Production) -> str:
    symbols = (repr(symbol) if isinstance(symbol, str) else symbol.name for symbol in production.rhs)
    return " ".join((production.lhs.name, "->", *symbols))
