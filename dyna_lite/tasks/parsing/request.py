"""Holds what the parsing tasks share: the request, the result, and the library programs prepared for a grammar."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.engine.solve.convergence import ItemDiverges
from dyna_lite.grammar.binarize import compacted
from dyna_lite.grammar.formats.token_classes import class_word
from dyna_lite.grammar.model import Grammar, Nonterminal, once_per_grammar, require_grammar, trimmed
from dyna_lite.grammar.treebank.word_classes import has_word_classes, word_class
from dyna_lite.support.errors import DivergenceError, DynaError
from dyna_lite.support.files import normalize
from dyna_lite.support.gc_pause import gc_paused
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Call, Literal, Program, Rule
from dyna_lite.tasks.parsing.count import Exclusion
from dyna_lite.tasks.parsing.failure import Failure, diagnose
from dyna_lite.tasks.prepared import GOAL, PreparedProgram
from dyna_lite.tasks.sentences import Sentence, text_of, words_of


def known_word(grammar: Grammar, word: str, unk: str | None = None) -> str:
    """The word as the grammar gets it. One that it lacks becomes `unk`, or else its class if the grammar has those."""
    if word in grammar.words:
        return word
    if character_class := class_word(grammar, word):
        return character_class
    if unk is not None:
        return normalize(unk)
    return word_class(word, grammar.words) if has_word_classes(grammar) else word


def known_words(grammar: Grammar, words: Sequence[str], unk: str | None) -> Sequence[str]:
    require_grammar(grammar)
    if unk is not None and (unk := normalize(unk)) not in grammar.words:
        raise DynaError(f"--unk must be a word of the grammar, and {unk!r} is not")
    return [known_word(grammar, word, unk) for word in words]


class ParseRequest(NamedTuple):
    """Holds a sentence, the grammar that is to parse it, and the settings for doing so."""

    grammar: Grammar
    words: Sequence[str]
    tokens: Sequence[str]  # the words as the grammar gets them
    backend: Backend
    limits: Limits | None

    @property
    def sentence(self) -> str:
        return text_of(self.words)


def parse_request(
    grammar: Grammar, sentence: Sentence, unk: str | None, backend: Backend, limits: Limits | None
) -> ParseRequest:
    words = words_of(sentence)
    return ParseRequest(grammar, words, known_words(grammar, words, unk), backend, limits)


@dataclass(frozen=True)
class SentenceResult:
    """Holds what every parsing task reports of a sentence."""

    sentence: str
    logprob: float  # natural; -inf if there is no parse
    _request: ParseRequest = field(repr=False, compare=False, kw_only=True)
    approximate: bool = field(default=False, kw_only=True)  # a beam was used, so the exact value may be higher

    @cached_property
    def failure(self) -> Failure | None:
        """Where a sentence with no parse goes wrong. It costs a second pass, and is worked out only if read."""
        return diagnose(*self._request) if self.logprob == -math.inf else None


@once_per_grammar
def prepared_library_program(
    grammar: Grammar, name: str, compacts: bool, backend: Backend, limits: Limits | None
) -> PreparedProgram:
    """Of only the rules that can matter to a whole sentence."""
    with gc_paused():
        useful = compacted(trimmed(grammar)) if compacts else trimmed(grammar)
        prepared = PreparedProgram.of(library_program(name), useful, True, backend, limits)
    prepared.folds = True
    return prepared


_excluding = once_per_grammar(Exclusion)


def exact_chart(
    request: ParseRequest, name: str, stops_early: bool = False, compacts: bool = True
) -> tuple[Grammar, Chart]:
    """A library program's chart, with the grammar as that program reads it.

    A cycle of unbounded weight is an error only if a parse of the whole sentence goes through it.
    """
    grammar, _, tokens, backend, limits = request
    while True:
        prepared = prepared_library_program(grammar, name, compacts, backend, limits)
        converted = prepared.encoder.grammar
        assert converted
        try:
            return converted, prepared.run_until(Call(GOAL.functor.name), tokens) if stops_early else prepared.run(
                tokens
            )
        except ItemDiverges as error:
            symbol = error.item.key[0]
            assert isinstance(symbol, Nonterminal)
            if (excluded := _excluding(converted, (symbol,), backend, limits)).are_used(tokens):
                raise
        grammar = excluded.rest


@once_per_grammar
def _prepared_beam(
    grammar: Grammar, beam: float, aggregator: Aggregator, backend: Backend, limits: Limits | None
) -> PreparedProgram:
    rules = [
        replace(rule, aggregator=aggregator) if rule.head.name in ("phrase", "kept", "goal") else rule
        for rule in library_program("viterbi-beam").rules
    ]
    # A hair wider, so that rounding cannot put the best item outside a beam of 1.
    program = Program((*rules, Rule(Call("beam"), Aggregator.EQUAL, Literal(beam * (1 - 1e-14)))))
    return PreparedProgram.of(program, trimmed(grammar), True, backend, limits)


def check_beam(beam: float | None) -> None:
    if beam is not None and not 0 < beam <= 1:
        raise DynaError(f"--beam is a ratio above 0 and at most 1, such as 1e-4, not {beam}")


def pruned_chart(request: ParseRequest, beam: float, aggregator: Aggregator) -> tuple[PreparedProgram, Chart] | None:
    """None if no parse is within the beam."""
    check_beam(beam)
    prepared = _prepared_beam(request.grammar, beam, aggregator, request.backend, request.limits)
    with suppress(DivergenceError):  # the exact program tells whether it matters
        chart = prepared.run(request.tokens)
        if chart.value(GOAL):
            return prepared, chart
    return None
