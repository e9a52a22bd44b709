"""Finds the parse that gives new types to the fewest words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import SHORT_RULE
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.forest.derivations import BackPointers
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar, Nonterminal, once_per_grammar, reachable
from dyna_lite.grammar.tree import Tree, tree_from_events
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.library import library_program
from dyna_lite.tasks.parsing.parse import parse
from dyna_lite.tasks.parsing.request import known_words
from dyna_lite.tasks.prepared import GOAL, PreparedProgram
from dyna_lite.tasks.sentences import Sentence, words_of
from dyna_lite.terms import TRUE, Functor, Item

_PHRASE, _TYPE = Functor("phrase", 3), Functor("type", 1)


class Retyped(NamedTuple):
    position: int  # from 0
    word: str
    type: str


@dataclass(frozen=True)
class TolerantParse:
    sentence: str
    logprob: float  # of the grammar's rules in the tree; -inf if there is no parse within the tolerance
    tree: Tree | None
    retyped: tuple[Retyped, ...] = ()


def parse_tolerantly(
    grammar: Grammar, sentence: Sentence, tolerance: int, *, backend: Backend = "auto", limits: Limits | None = None
) -> TolerantParse:
    """Up to `tolerance` words may each stand for any one nonterminal. The fewest do, and then weight decides."""
    if tolerance < 0:
        raise DynaError(f"the tolerance is a number of words, so it cannot be {tolerance}")
    words = words_of(sentence)
    strict = parse(grammar, words, backend=backend, limits=limits)
    tokens = known_words(grammar, words, None)
    if strict.tree is not None or sum(token not in grammar.words for token in tokens) > tolerance or not tolerance:
        return TolerantParse(strict.sentence, strict.logprob, strict.tree)
    prepared = _prepared(grammar, backend, limits)
    chart = prepared.run(tokens)
    fewest = chart.value(GOAL)
    if fewest is None or arithmetic.number(fewest) > tolerance:
        return TolerantParse(strict.sentence, -math.inf, None)
    root = Item(_PHRASE, (grammar.start, 0, len(words)))
    cost, retyped = chart.value(root), list[Retyped]()
    assert prepared.encoder.grammar and cost is not None
    tree = tree_from_events(_events(prepared.encoder.grammar, BackPointers(chart), root, words, retyped))
    return TolerantParse(strict.sentence, 0.0 - float(arithmetic.number(cost)), tree, tuple(retyped))


@once_per_grammar
def _prepared(grammar: Grammar, backend: Backend, limits: Limits | None) -> PreparedProgram:
    # A symbol that derives no sentence stays, since a retyped word can stand for it.
    positive = [production for production in grammar.productions if production.weight]
    reached = reachable(grammar.start, positive)
    useful = replace(grammar, productions=tuple(production for production in positive if production.lhs in reached))
    prepared = PreparedProgram.of(library_program("tolerant"), useful, True, backend, limits)
    prepared.encoder.fixed[_TYPE] = {
        (symbol,): TRUE for symbol in useful.nonterminals if useful.label(symbol) is not None
    }
    return prepared


def _events(
    grammar: Grammar, pointers: BackPointers, root: Item, words: Sequence[str], retyped: list[Retyped]
) -> Iterator[tuple[str | None] | str | None]:
    """Also appends to `retyped`, from left to right."""
    stack: list[Item | None] = [root]
    while stack:
        item = stack.pop()
        if item is None:
            yield None
            continue
        (symbol, start, _), firing = item.key, pointers[item]
        assert isinstance(symbol, Nonterminal) and isinstance(start, int) and firing
        label, used = grammar.label(symbol), {each.functor for each in firing.body}
        yield (label,)
        if used & {_TYPE, SHORT_RULE}:
            yield words[start]
        if _TYPE in used:
            retyped.append(Retyped(start, words[start], str(label)))
        stack += (None, *(each for each in reversed(firing.body) if each.functor == _PHRASE))
