"""Counts a sentence's parses exactly."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from dyna_lite.analysis.input_schema import START
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.binarize import binarized
from dyna_lite.grammar.facts import rule_tables
from dyna_lite.grammar.model import Grammar, Nonterminal, once_per_grammar, trimmed
from dyna_lite.support.graphs import components, derivable
from dyna_lite.syntax.library import library_program
from dyna_lite.tasks.prepared import GOAL, PreparedProgram
from dyna_lite.terms import Functor, Key, Term


class _Unweighted:
    """A library program on a binarised grammar, with the integer 1 for every weight."""

    def __init__(
        self, name: str, grammar: Grammar, marked: Collection[Nonterminal], backend: Backend, limits: Limits | None
    ) -> None:
        fixed: dict[Functor, dict[Key, Term]] = {
            f: dict.fromkeys(table, 1) for f, table in rule_tables(grammar).items()
        }
        fixed[START] = {(): grammar.start}
        fixed[Functor("marked", 1)] = {(symbol,): int(symbol in marked) for symbol in grammar.nonterminals}
        self._prepared = PreparedProgram.of(library_program(name), None, True, backend, limits)
        self._prepared.encoder.fixed, self._prepared.encoder.word_value = fixed, 1

    def goal(self, words: Sequence[str]) -> int:
        value = self._prepared.run(words).value(GOAL) or 0
        assert isinstance(value, int)
        return value


class Exclusion:
    """Tells whether any parse of a sentence uses one of some symbols, and gives the grammar without them."""

    def __init__(
        self, grammar: Grammar, symbols: Collection[Nonterminal], backend: Backend, limits: Limits | None
    ) -> None:
        self._uses = _Unweighted("uses-marked", grammar, symbols, backend, limits) if symbols else None
        self.rest = replace(grammar, productions=tuple(each for each in grammar.productions if each.lhs not in symbols))

    def are_used(self, words: Sequence[str]) -> bool:
        return bool(self._uses and self._uses.goal(words))


def count_parses(grammar: Grammar, words: Sequence[str], backend: Backend, limits: Limits | None) -> int | float:
    """Those of positive weight. There are infinitely many just when one of them uses a cyclic symbol."""
    cyclic, counting = _counters(grammar, backend, limits)
    return math.inf if cyclic.are_used(words) else counting.goal(words)


@once_per_grammar
def _counters(grammar: Grammar, backend: Backend, limits: Limits | None) -> tuple[Exclusion, _Unweighted]:
    binary = binarized(trimmed(grammar))
    cyclic = Exclusion(binary, _cyclic_symbols(binary), backend, limits)
    return cyclic, _Unweighted("inside-general", cyclic.rest, (), backend, limits)


def _cyclic_symbols(grammar: Grammar) -> set[Nonterminal]:
    """Those that can derive just themselves."""
    nullable = derivable([(lhs, rhs) for lhs, rhs, _ in grammar.productions])
    steps = defaultdict(list)
    for lhs, rhs, _ in grammar.productions:
        for place, symbol in enumerate(rhs):
            if isinstance(symbol, Nonterminal) and all(other in nullable for other in rhs[:place] + rhs[place + 1 :]):
                steps[lhs].append(symbol)
    return {symbol for part in components(steps) for symbol in part if part[1:] or symbol in steps[symbol]}
