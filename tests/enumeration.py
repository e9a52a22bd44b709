"""Every tree of a sentence, by definition, and the lecture's grammar."""

import math
from functools import cache

from dyna_lite import read_grammar

_TIME_FLIES = {
    "S": {"NP VP": 1, "Vst NP": 6, "S PP": 2},
    "VP": {"V NP": 1, "VP PP": 2, "'flies'": 4},
    "NP": {"Det N": 1, "NP PP": 2, "NP NP": 3, "'time'": 3, "'flies'": 4},
    "PP": {"P NP": 0},
    "Vst": {"'time'": 3},
    "P": {"'like'": 2},
    "V": {"'like'": 5},
    "Det": {"'an'": 1},
    "N": {"'arrow'": 8},
}
# A cost c is the weight 2^-c.
TIME_FLIES = "\n".join(f"{lhs} -> {rhs} [{2.0**-c}]" for lhs, own in _TIME_FLIES.items() for rhs, c in own.items())


def time_flies():
    return read_grammar(TIME_FLIES)


def trees_above(grammar, words, least):
    """The weight of each derivation that weighs at least `least`, by its printed tree. No rule may weigh above 1."""

    def derive(symbol, span, floor):
        if isinstance(symbol, str):
            return [((symbol,), 1.0)] if span == (symbol,) else []
        label = grammar.label(symbol)
        return [
            (parts if label is None else ("(" + " ".join((label, *parts)) + ")",), weight * below)
            for _, rhs, weight in grammar.by_lhs.get(symbol, ())
            if weight >= floor
            for parts, below in sequence(rhs, span, floor / weight)
        ]

    @cache
    def sequence(symbols, span, floor):
        if not symbols:
            return [] if span else [((), 1.0)]
        if any(isinstance(symbol, str) and symbol not in span for symbol in symbols):
            return []
        return [
            (first + rest, weight * more)
            for cut in range(len(span) + 1)
            for first, weight in derive(symbols[0], span[:cut], floor)
            for rest, more in sequence(symbols[1:], span[cut:], floor / weight)
        ]

    found = {}
    for (tree,), weight in derive(grammar.start, tuple(words), least):
        found.setdefault(tree, []).append(weight)
    return found


def best_logprobs(grammar, words, least):
    return {tree: math.log(max(weights)) for tree, weights in trees_above(grammar, words, least).items()}
