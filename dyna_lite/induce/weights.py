"""Turns learned rules into an ordinary grammar, with weights fitted by EM."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol, normalized, trimmed
from dyna_lite.induce.emile.rules import Rule
from dyna_lite.induce.search.rulebook import START, Rulebook, is_phrase, sides
from dyna_lite.induce.stages import Stage
from dyna_lite.induce.text import Words
from dyna_lite.parallel import workers
from dyna_lite.tasks.learning.train import EStep, Training

SENTENCE = Nonterminal("S")

_PASSAGE, _BREAK = Nonterminal("Passage"), " "  # no word holds a space
_PASSAGE_WORDS = 150
_MOST_ROUNDS, _WORDS_IN_ALL = 5, 90_000
_SETTLED = 0.005  # nats a sentence


def type_name(number: int) -> str:
    return f"T{number}" if number else SENTENCE.name


def fitted(grammar: Grammar, corpus: Counter[Words], iterations: int | None, stage: Stage) -> Grammar:
    """Short sentences cost the engine more to start on than to parse, so it gets several at a time, as one passage.

    No rule of the grammar reaches across the break between two sentences, so the expected counts are the same.
    """
    passages, before = _passages(corpus), -math.inf
    ending = len(passages) / (len(passages) + corpus.total())  # already what EM would make it
    rules = (
        Production(_PASSAGE, (_BREAK,), ending),
        Production(_PASSAGE, (_PASSAGE, grammar.start, _BREAK), 1 - ending),
    )
    wrapped = Grammar(_PASSAGE, (*normalized(grammar).productions, *rules))
    rounds = max(1, min(_MOST_ROUNDS, _WORDS_IN_ALL // sum(map(len, corpus)))) if iterations is None else iterations
    with (
        stage("fitting weights", rounds * len(passages)) as advance,
        workers(EStep(wrapped, "auto", None)) as expect,
    ):
        for step in Training(passages, None, "em", 0, advance=advance).steps(wrapped, range(rounds), expect):
            assert not step.unparsed, "learning keeps every sentence derivable"
            wrapped = step.grammar
            if iterations is None and step.loglikelihood - before < _SETTLED * corpus.total():
                break
            before = step.loglikelihood
    return trimmed(replace(wrapped, start=grammar.start))


def _passages(corpus: Mapping[Words, int]) -> list[Words]:
    """Sentences that are equally common share a passage, which is then repeated that often."""
    passages: list[tuple[list[str], int]] = []
    for sentence in sorted(corpus, key=lambda sentence: (corpus[sentence], sentence)):
        if not passages or passages[-1][1] != corpus[sentence] or len(passages[-1][0] + [*sentence]) > _PASSAGE_WORDS:
            passages.append(([_BREAK], corpus[sentence]))
        passages[-1][0].extend((*sentence, _BREAK))
    return [words for passage, count in passages for words in [tuple(passage)] * count]


def from_types(rules: Sequence[Rule]) -> Grammar:
    def symbol(each: int | str) -> Symbol:
        return each if isinstance(each, str) else Nonterminal(type_name(each))

    return Grammar(
        SENTENCE, tuple(Production(Nonterminal(type_name(lhs)), tuple(map(symbol, rhs)), 1.0) for lhs, rhs in rules)
    )


def from_rulebook(book: Rulebook) -> Grammar:
    """Its words are the symbols of the word classes. Phrases are numbered in the order in which they are met."""
    own = defaultdict(list)
    for rule in book.commonest_first:
        own[rule[0]].append(rule)
    by_symbol = {sides(rules[0])[0]: rules for rules in own.values()}
    names, order, productions = {START: SENTENCE}, [START], []
    for lhs in order:
        for rule in by_symbol[lhs]:
            rhs = sides(rule)[1]
            for symbol in rhs:
                if is_phrase(symbol) and symbol not in names:
                    names[symbol] = Nonterminal(f"P{len(order)}")
                    order.append(symbol)
            productions.append(Production(names[lhs], tuple(names.get(s, s) for s in rhs), float(book.counts[rule])))
    return Grammar(SENTENCE, tuple(productions))


def with_words(grammar: Grammar, classes: Mapping[str, str], corpus: Mapping[Words, int]) -> Grammar:
    """Each word has one class, so its relative frequency there is what EM would give it."""
    frequency: Counter[str] = Counter()
    for sentence, count in corpus.items():
        for word in sentence:
            frequency[word] += count
    names = {symbol: Nonterminal(f"W{n}") for n, symbol in enumerate(sorted(set(classes.values())), 1)}
    phrasal = [
        Production(lhs, tuple(names[s] if isinstance(s, str) else s for s in rhs), weight)
        for lhs, rhs, weight in grammar.productions
    ]
    words = sorted(frequency, key=lambda word: (classes[word], -frequency[word], word))
    lexical = [Production(names[classes[word]], (word,), float(frequency[word])) for word in words]
    return normalized(replace(grammar, productions=(*phrasal, *lexical)))
