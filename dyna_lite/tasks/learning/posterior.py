"""Computes expectations over a sentence's parses: rule counts, span marginals, and entropy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import BINARY_RULE, START, input_schema_of
from dyna_lite.engine.backend.columns import ArrayRelation, Wide
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.native.memory.words import split_wide
from dyna_lite.engine.run.arrays import Labels, Reals, to_array
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.engine.run.weights import FactTables
from dyna_lite.grammar.binarize import binarized, compacted
from dyna_lite.grammar.facts import FactEncoder, rule_fact, rule_tables
from dyna_lite.grammar.model import Grammar, Production, once_per_grammar, trimmed
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Call, Operation, Program, Rule, Variable
from dyna_lite.tasks.parsing.request import SentenceResult, parse_request
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.tasks.programs.fact_gradient import FactGradient
from dyna_lite.tasks.sentences import Sentence
from dyna_lite.terms import Functor, Key, Term
from dyna_lite.transform.gradient import adjoint_of

_GOAL, _PHRASE, _MARKER, _NUMBER = Call("goal"), Functor("phrase", 3), Functor("marker", 3), Functor("number", 1)
_FEW_LEFT = 1 / 64  # a kernel also visits the rules that training has dropped; with fewer left, the agenda is faster


class Expectations(NamedTuple):
    logprob: float
    rule_counts: Reals
    chart: Chart | None  # a dense kernel leaves none


class InsideOutside:
    """The inside program and the gradient of its log, for one grammar's rules under any weights."""

    def __init__(self, grammar: Grammar, backend: Backend, limits: Limits | None) -> None:
        useful = trimmed(grammar)
        binary = binarized(compacted(useful))  # its first rules stand for the useful ones, in order
        tables = {functor: table for functor, table in rule_tables(binary).items() if table}
        places = {fact: place for place, fact in enumerate((f, key) for f, table in tables.items() for key in table)}
        numbers = {production: number for number, production in enumerate(grammar.productions)}
        self._rules = np.array([numbers[production] for production in useful.productions], int)
        self._facts = np.array([places[rule_fact(each)] for each in binary.productions[: len(self._rules)]], int)
        self._size, self._binary, self._tables = len(grammar.productions), binary, FactTables(tables)
        weights = [weight for table in tables.values() for weight in table.values()]
        if Decimal in map(type, weights):
            mantissas, exponents = zip(*map(split_wide, weights), strict=True)
            self._weights = self._tables.weighted(Wide(np.array(mantissas), np.array(exponents)))
        else:
            self._weights = self._tables.weighted(np.array(weights, float))
        program = library_program("inside-general")
        encoder = FactEncoder(input_schema_of(program), None).with_fixed({START: {(): grammar.start}})
        self._forward = PreparedProgram(program, encoder, backend, limits)
        self._gradient = FactGradient(self._forward, _GOAL, True, list(tables), self._tables.keys)

    def set_weights(self, weights: Reals) -> None:
        """One for each of the grammar's rules. A rule that began at zero stays there."""
        values = np.ones(len(self._tables))
        values[self._facts] = weights[self._rules]
        # A rule of weight zero is no fact, which spares the chart the items that only it would build.
        self._weights = self._tables.weighted(np.where(values >= arithmetic.SMALLEST, values, 0), drops_zeros=True)

    def __call__(self, words: Sequence[str]) -> Expectations:
        weights, counts = self._weights, np.zeros(self._size)
        is_thin = BINARY_RULE in weights and weights[BINARY_RULE].share_present < _FEW_LEFT
        found = (self._gradient.by_rules if is_thin else self._gradient)(words, weights=weights)
        counts[self._rules] = found.along(weights, by_log=True)[self._facts]
        return Expectations(-math.inf if found.value is None else float(found.value), counts, found.chart)

    def phrase_counts(self, words: Sequence[str], chart: Chart | None) -> list[tuple[str, Reals]]:
        """For each symbol that trees show, its label and how often it is expected over each span."""
        symbols, size = self._binary.nonterminals, len(words) + 1
        shown = {symbol: label for symbol in symbols if (label := self._binary.label(symbol))}
        if chart is None:
            ones = ArrayRelation(_MARKER.name, np.ones((len(symbols), size, size)))
            if found := self._marked.by_kernel(words, {_MARKER: ones}, self._weights):
                pairs = zip(symbols, np.asarray(found.adjoints[_MARKER]), strict=True)
                return [(shown[symbol], counts) for symbol, counts in pairs if symbol in shown]
            chart = self._gradient.chart(words, weights=self._weights)
        positions = Labels([(position,) for position in range(size)])
        axes = (Labels([(symbol,) for symbol in shown]), positions, positions)
        inside, outside = (to_array(chart.relations.get(f), *axes) for f in (_PHRASE, adjoint_of(_PHRASE)))
        return list(zip(shown.values(), inside.times(outside).over(0), strict=True))

    @cached_property
    def _marked(self) -> FactGradient:
        """A kernel gives slopes only for inputs. So each phrase gets a factor of 1, whose slope counts its uses."""
        forward = self._forward
        numbers: dict[Key, Term] = {(symbol,): place for place, symbol in enumerate(self._binary.nonterminals)}
        rules = Program(tuple(map(_with_marker, forward.program.rules)))
        encoder = forward.encoder.with_fixed({**forward.encoder.fixed, _NUMBER: numbers})
        marked = PreparedProgram(rules, encoder, forward.backend, forward.limits, [_MARKER])
        return FactGradient(marked, _GOAL, True, [_MARKER], self._tables.keys)


def _with_marker(rule: Rule) -> Rule:
    if rule.head.functor != _PHRASE or rule.value is None:
        return rule
    (symbol, *span), number = rule.head.args, Variable("Number")
    return replace(
        rule,
        value=Operation("*", (rule.value, Call(_MARKER.name, (number, *span)))),
        conditions=(*rule.conditions, Operation("is", (number, Call(_NUMBER.name, (symbol,))))),
    )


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
    _chart: Chart | None = field(repr=False)
    _source: InsideOutside = field(repr=False)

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
        places, size = {label: place for place, label in enumerate(self.labels)}, len(self._request.words) + 1
        marginals = np.zeros((len(places), size, size))
        if self.logprob == -math.inf:
            return marginals
        for label, counts in self._source.phrase_counts(self._request.tokens, self._chart):
            marginals[places[label]] += counts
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
    return Posterior(request.sentence, *prepared(request.tokens), prepared, _request=request)


def _show_rule(production: Production) -> str:
    symbols = (repr(symbol) if isinstance(symbol, str) else symbol.name for symbol in production.rhs)
    return " ".join((production.lhs.name, "->", *symbols))
