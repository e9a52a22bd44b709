"""The best parse of a sentence."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from dyna_lite.engine.derivations import BackPointers
from dyna_lite.engine.engine import Backend
from dyna_lite.engine.limits import Limits
from dyna_lite.grammar.expectations import SHORT_RULE
from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.grammar.tree import Tree, tree_from_events
from dyna_lite.tasks.session import Sentence, library_session, log_of_goal, words_of
from dyna_lite.terms import Functor, Item

_PHRASE = Functor("phrase", 3)


@dataclass(frozen=True)
class Parse:
    sentence: str
    logprob: float  # natural; -inf if there is no parse
    tree: Tree | None


def parse(grammar: Grammar, sentence: Sentence, *, backend: Backend = "auto", limits: Limits | None = None) -> Parse:
    """The tree of greatest weight, in the grammar's own symbols."""
    words = words_of(sentence)
    session = library_session("viterbi-general", grammar, backend, limits)
    chart = session.run(words)
    logprob, tree = log_of_goal(chart), None
    if logprob > -math.inf:
        assert session.translation.grammar
        root = Item(_PHRASE, (grammar.start, 0, len(words)))
        tree = tree_from_events(_events(session.translation.grammar, BackPointers(chart), root))
    return Parse(" ".join(words), logprob, tree)


def _events(grammar: Grammar, pointers: BackPointers, root: Item) -> Iterator[tuple[str | None] | str | None]:
    stack: list[Item | None] = [root]
    while stack:
        item = stack.pop()
        if item is None or item.functor == SHORT_RULE:
            yield item and str(item.key[1])
        elif item.functor == _PHRASE:
            symbol, firing = item.key[0], pointers[item]
            assert isinstance(symbol, Nonterminal) and firing
            yield (grammar.label(symbol),)
            stack += (None, *reversed(firing.body))
