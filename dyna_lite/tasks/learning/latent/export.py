"""Makes a grammar of a latent model, in which each state of each symbol is a nonterminal such as `NP/3`."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from dyna_lite.engine.run.arrays import Reals
from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.grammar.treebank.annotation import Symbols
from dyna_lite.grammar.treebank.markov import RuleCounts, finished_grammar
from dyna_lite.tasks.learning.latent import states
from dyna_lite.tasks.learning.latent.corpus import Corpus, Integers
from dyna_lite.tasks.parsing.latent import LATENT_STATES, VERSION

# A rule is left out if both its probability and its expected count in the whole treebank are below this.
_NEGLIGIBLE = 1e-3


def latent_grammar(corpus: Corpus, counts: states.Counts) -> Grammar:
    weights, occurrences = states.probabilities(corpus, counts), states.frequencies(corpus, counts) + 1e-6
    symbols, names = Symbols(), [[""]]
    for number, name in enumerate(corpus.names[1:], 1):
        label, kind = corpus.annotation.label(name), "tag" if name in corpus.annotation.tags else "phrase"
        marks = [f"/{state}" for state in range(counts.sizes[number])] if number != corpus.start else [""]
        names.append([symbols.name(name, mark, label, kind) for mark in marks])
    rules: RuleCounts = defaultdict(dict)
    sides = corpus.rules[counts.rows[:, 0]]
    for row, state in _worth_keeping(weights.rules, sides[:, 0], occurrences):
        (parent, *children), (_, *below) = sides[row].tolist(), counts.rows[row].tolist()
        rhs = tuple(Nonterminal(names[child][own]) for child, own in zip(children, below, strict=True) if child)
        rules[names[parent][state]][rhs] = float(weights.rules[row, state])
    for entry, state in _worth_keeping(weights.words, corpus.tags, occurrences):
        rules[names[corpus.tags[entry]][state]][corpus.words[entry],] = float(weights.words[entry, state])
    groups = [dict(zip(own, row, strict=False)) for own, row in zip(names[1:], occurrences[1:].tolist(), strict=True)]
    sizes = {name: size for group in groups for name, size in group.items()}
    grammar = finished_grammar(names[corpus.start][0], {name: rules[name] for name in sizes}, sizes, symbols)
    rounded = [{name: float(f"{size:.4g}") for name, size in group.items()} for group in groups]
    return replace(grammar, remarks={**grammar.remarks, LATENT_STATES: {"version": VERSION, "states": rounded}})


def _worth_keeping(weights: Reals, symbols: Integers, occurrences: Reals) -> list[list[int]]:
    """Pairs of a row and a state. Each row keeps its likeliest state, and each state its likeliest row."""
    uses, greatest = weights * occurrences[symbols], np.zeros_like(occurrences)
    np.maximum.at(greatest, symbols, weights)
    is_needed = (uses == uses.max(1, keepdims=True)) | (weights >= np.minimum(_NEGLIGIBLE, greatest[symbols]))
    return list(np.argwhere((weights > 0) & (is_needed | (uses >= _NEGLIGIBLE))).tolist())
