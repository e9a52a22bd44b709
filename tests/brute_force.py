"""Grammars by definition: no binarising, no agenda, nothing shared with the product but the data types."""

import itertools
import math
from collections import defaultdict

from dyna_lite import Tree


def random_grammar_text(rng, symbols="SAB", words="ab"):
    """Long, unary, cyclic and empty rules. Weights sum to less than 1, so that every total is finite."""
    lines = []
    for lhs in symbols:
        alternatives = {(repr(rng.choice(words)),)}
        for _ in range(rng.randint(1, 3)):
            length = rng.choice([0, 1, 1, 2, 2, 3, 4])
            alternatives.add(tuple(rng.choice([*symbols, *map(repr, words)]) for _ in range(length)))
        shares = {rhs: rng.randint(1, 8) / 10 / len(alternatives) for rhs in sorted(alternatives)}
        lines.append(f"{lhs} -> " + " | ".join(f"{' '.join(rhs)} [{weight}]" for rhs, weight in shares.items()))
    return "\n".join(lines)


def language(grammar, longest, combine=sum):
    """The weight of every sentence of up to `longest` words, by rewriting until nothing changes."""
    known = {}
    while True:
        found = defaultdict(lambda: defaultdict(list))
        for lhs, rhs, weight in grammar.productions:
            partial = [((), weight)]
            for symbol in rhs:
                choices = {(symbol,): 1} if isinstance(symbol, str) else known.get(symbol, {})
                partial = [(a + b, v * w) for a, v in partial for b, w in choices.items() if len(a + b) <= longest]
            for words, value in partial:
                found[lhs][words].append(value)
        before = known
        known = {lhs: {words: combine(values) for words, values in own.items()} for lhs, own in found.items()}
        if all(
            math.isclose(value, before.get(lhs, {}).get(words, -1), rel_tol=1e-14)
            for lhs, own in known.items()
            for words, value in own.items()
        ):
            return known.get(grammar.start, {})


def all_sentences(words, longest):
    return [each for length in range(longest + 1) for each in itertools.product(words, repeat=length)]


def tree_logprob(grammar, tree):
    """Raises KeyError if the tree uses a rule that the grammar lacks."""
    weights = {
        (lhs.name, tuple(s if isinstance(s, str) else (s.name,) for s in rhs)): w for lhs, rhs, w in grammar.productions
    }
    total, stack = 0.0, [tree]
    while stack:
        node = stack.pop()
        total += math.log(weights[node.label, tuple(c if isinstance(c, str) else (c.label,) for c in node.children)])
        stack += [child for child in node.children if isinstance(child, Tree)]
    return total


def prefix_weight(grammar, words):
    """Intersect the grammar with the automaton for `words` followed by anything, and iterate its total weight."""
    states, last = range(len(words) + 1), len(words)
    known = {}
    while True:
        found = defaultdict(float)
        for (lhs, rhs, weight), start in itertools.product(grammar.productions, states):
            reached = {start: weight}
            for symbol in rhs:
                steps, reached = reached, defaultdict(float)
                for state, value in steps.items():
                    if not isinstance(symbol, str):
                        for end in states[state:]:
                            reached[end] += value * known.get((symbol, state, end), 0)
                    elif state == last or words[state] == symbol:
                        reached[min(state + 1, last)] += value
            for end, value in reached.items():
                found[lhs, start, end] += value
        if all(math.isclose(value, known.get(key, -1), rel_tol=1e-14) for key, value in found.items()):
            return found[grammar.start, 0, last]
        known = found


def trees(grammar, words, symbol=None):
    """Every parse, as a list of (production, start, end). For grammars with no empty rules and no unary cycles."""

    def of_symbol(symbol, start, end):
        if isinstance(symbol, str):
            return [[]] * (end == start + 1 and words[start] == symbol)
        own = grammar.by_lhs.get(symbol, ())
        return [[(rule, start, end), *below] for rule in own for below in of_sequence(rule.rhs, start, end)]

    def of_sequence(symbols, start, end):
        if len(symbols) == 1:
            return of_symbol(symbols[0], start, end)
        cuts = range(start + 1, end)
        return [
            a + b for cut in cuts for a in of_symbol(symbols[0], start, cut) for b in of_sequence(symbols[1:], cut, end)
        ]

    return of_symbol(symbol or grammar.start, 0, len(words))
