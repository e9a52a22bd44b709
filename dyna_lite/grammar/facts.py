"""Encodes grammars and sentences as the facts that a program reads."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import cast

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import (
    BINARY_RULE,
    EMPTY_RULE,
    LENGTH,
    RULE_FUNCTORS,
    SHORT_RULE,
    START,
    UNARY_RULE,
    WORD,
    InputSchema,
    Scale,
)
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.backend.relation import OutlinedFacts
from dyna_lite.engine.run.engine import Backend, Engine, Facts
from dyna_lite.grammar.binarize import binarized
from dyna_lite.grammar.model import FreshNames, Grammar, Nonterminal, Production
from dyna_lite.support.errors import DivergenceError, DynaError
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Program
from dyna_lite.terms import Functor, Key, Number, Term, make_list

Weights = dict[Functor, dict[Key, Number]]

_NULL, _STEP, _LEXICAL, _BINARY = Functor("null", 1), Functor("step", 2), Functor("lexical", 2), Functor("binary", 3)


class FactEncoder:
    """Encodes a grammar and its sentences for one program. `fixed` holds the facts that serve every sentence, and
    `varying` names the functors that `sentence` gives.
    """

    def __init__(
        self, schema: InputSchema, grammar: Grammar | None, backend: Backend = "auto", limits: Limits | None = None
    ) -> None:
        self._schema, self._backend, self._limits = schema, backend, limits
        self.grammar = grammar  # once converted, with labels for the symbols that the conversion made
        self.fixed: dict[Functor, dict[Key, Term]] = {}
        self.varying = [WORD, LENGTH]
        self._empty_start: Nonterminal | None = None
        self.word_value = schema.word_scale.of(1.0)
        if grammar is None:
            return
        for functor, weights in self._rules(grammar).items():
            scaled = zip(weights, map(schema.rule_scale.of, weights.values()), strict=True)
            self.fixed[functor] = {key: value for key, value in scaled if value is not None}
        if START not in schema.defined and self._empty_start:
            self.varying.append(START)
        elif START not in schema.defined:
            self.fixed[START] = {(): grammar.start}

    def with_fixed(self, fixed: Facts) -> "FactEncoder":
        """A copy that encodes sentences alike, but has these facts in place of the grammar's."""
        other = copy(self)
        other.fixed = {functor: dict(table) for functor, table in fixed.items()}
        return other

    def without_sentences(self) -> None:
        """For a program that has its own words, or needs none."""
        if START in self.varying and self.grammar:
            self.fixed[START] = {(): self.grammar.start}
        self.varying = []

    def sentence(self, words: Sequence[str]) -> Facts:
        if WORD in self._schema.defined:
            raise DynaError("the program has word facts of its own, so it cannot take a sentence as well")
        one = self.word_value
        assert one is not None
        facts: dict[Functor, dict[Key, Term]] = {
            WORD: {(word, position, position + 1): one for position, word in enumerate(words)},
            LENGTH: {(): len(words)},
        }
        if self.grammar and self._empty_start:
            facts[START] = {(): self.grammar.start if words else self._empty_start}
            facts[WORD] = facts[WORD] or {("", 0, 0): one}
            if not words and START not in self.varying:
                raise DynaError(
                    "the empty sentence needs the grammar's own start symbol, or a program that reads empty/1"
                )
        given = OutlinedFacts({functor: facts[functor] for functor in self.varying})
        given.outline, given.symbols = len(words), {WORD: words} if words else {}
        return cast(Facts, given)

    def _rules(self, grammar: Grammar) -> Weights:
        schema = self._schema
        if schema.whole_lists:
            return {SHORT_RULE: {(lhs, make_list(rhs)): weight for lhs, rhs, weight in grammar.productions}}
        self.grammar = binarized(grammar)
        rules = rule_tables(self.grammar)
        keeps_unary = schema.is_given(UNARY_RULE)
        keeps_empty = keeps_unary and schema.is_given(EMPTY_RULE)
        if (rules[EMPTY_RULE] and not keeps_empty) or (rules[UNARY_RULE] and not keeps_unary):
            rules = self._absorb(self.grammar, rules, keeps_unary)
        if not schema.bare_words and 1 in schema.list_lengths:
            rules[SHORT_RULE] = {(lhs, make_list(rhs)): weight for (lhs, *rhs), weight in rules[SHORT_RULE].items()}
        if BINARY_RULE not in schema.reads and 2 in schema.list_lengths:
            rules[SHORT_RULE] |= {(lhs, make_list(rhs)): w for (lhs, *rhs), w in rules.pop(BINARY_RULE).items()}
        # A program's own unary/2 or empty/1 has nothing to do with the grammar.
        return {f: weights for f, weights in rules.items() if f.name == "rewrite" or schema.is_given(f)}

    def _absorb(self, grammar: Grammar, rules: Weights, keeps_unary: bool) -> Weights:
        """Fold the empty rules, and the unary ones unless they are kept, into the rest."""
        wanted = {SHORT_RULE: _LEXICAL, BINARY_RULE: _BINARY} if not keeps_unary else {UNARY_RULE: _STEP}
        heads = {_NULL, _STEP, *wanted.values()}
        kept = (rule for rule in library_program("normal-form").rules if rule.head.functor in heads)
        program = Program(tuple(replace(rule, aggregator=self._schema.aggregator) for rule in kept))
        if self._schema.rule_scale is Scale.TRUTH:
            rules = {
                functor: {key: 1.0 for key, weight in weights.items() if weight} for functor, weights in rules.items()
            }
        try:
            chart = Engine(program, rules, backend=self._backend, limits=self._limits).run()
        except DivergenceError as error:
            cause = f"the grammar's unary and empty rules form a cycle of unbounded weight: {error.message}"
            raise DivergenceError(cause) from None
        found = {head: {key: arithmetic.number(value) for key, value in chart.items(head)} for head in heads}
        absorbed: Weights = {**rules, UNARY_RULE: {}, EMPTY_RULE: {}}
        absorbed |= {functor: found[head] for functor, head in wanted.items()}
        if (grammar.start,) in found[_NULL]:
            # No rule is left to derive the empty sentence, so it arrives as an empty word with a start of its own.
            self._empty_start = FreshNames(grammar).like(f"empty_{grammar.start.name}")
            absorbed[SHORT_RULE][self._empty_start, ""] = found[_NULL][grammar.start,]
        return absorbed


def rule_tables(binary_grammar: Grammar) -> Weights:
    rules: Weights = {functor: {} for functor in RULE_FUNCTORS}
    for production in binary_grammar.productions:
        functor, key = rule_fact(production)
        rules[functor][key] = production.weight
    return rules


def rule_fact(production: Production) -> tuple[Functor, Key]:
    lhs, rhs, _ = production
    is_lexical = bool(rhs) and isinstance(rhs[0], str)
    return SHORT_RULE if is_lexical else (EMPTY_RULE, UNARY_RULE, BINARY_RULE)[len(rhs)], (lhs, *rhs)
