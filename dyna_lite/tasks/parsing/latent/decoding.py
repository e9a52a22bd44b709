"""Finds a latent grammar's best trees: a coarse pass prunes the forest, and `max-rule.dyna` chooses from the rest."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import input_schema_of
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.forest.derivations import Derivation
from dyna_lite.engine.forest.kbest import KBest
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend, Facts
from dyna_lite.grammar.facts import FactEncoder
from dyna_lite.grammar.model import Grammar, Nonterminal, once_per_grammar
from dyna_lite.grammar.tree import Tree, tree_from_events
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.data.outputs import as_user_table
from dyna_lite.tasks.data.signature import Signature
from dyna_lite.tasks.data.table import Table
from dyna_lite.tasks.parsing.latent.projection import Projection, has_trained_shape
from dyna_lite.tasks.parsing.trees import ScoredTree
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.terms import Functor, Item, Key, Term

_THRESHOLD = 1e-4  # the fine pass sees a rule only where the coarse grammar gives it this posterior probability
_KEPT, _BEST, _INSIDE = Functor("kept", 4), Functor("best", 1), Functor("inside", 2)
_BINARY, _SINGLE, _WEIGHT = Functor("binary", 4), Functor("single", 3), Functor("weight", 4)
_LIKELIEST_TAG = 10.0  # each word's weights are scaled to this, which keeps a long sentence's within doubles


class _Forest(NamedTuple):
    """Holds the facts that `max-rule.dyna` reads."""

    symbols: np.ndarray  # of each node; the root is the last
    edges: np.ndarray  # rows of a node, its rule, and its two children
    leaves: np.ndarray  # a row of weights for each node


class _Pass:
    """A program with the grammar's rules, which are indexed once, to be run on each sentence's facts."""

    def __init__(
        self, program: Program, rules: Facts, inputs: dict[str, int], backend: Backend, limits: Limits | None
    ) -> None:
        self._signature = Signature(program)
        encoder = FactEncoder(input_schema_of(program), None).with_fixed(rules)
        encoder.without_sentences()
        self._prepared = PreparedProgram(program, encoder, backend, limits, [Functor(*each) for each in inputs.items()])

    def __call__(self, **facts: Any) -> Chart:
        return self._prepared.run(None, self._signature.relations(facts))


class LatentParser:
    def __init__(self, grammar: Grammar, backend: Backend, limits: Limits | None) -> None:
        self._grammar = rules = Projection(grammar)
        self._limits = limits
        # The planner expects symbols to be atoms, and takes integers for positions.
        self._atoms = atoms = [Nonterminal(f"symbol{number}") for number in range(len(rules.labels))]
        coarse: dict[Functor, dict[Key, Term]] = {_BINARY: {}, _SINGLE: {}}
        for rule in (*rules.binary.tolist(), *rules.unary.tolist()):
            sides = [atoms[symbol] for symbol in rules.rules[rule] if symbol]
            coarse[_BINARY if sides[2:] else _SINGLE][rule, *sides] = float(rules.coarse[rule])
        inputs = {"tag": 2, "start": 0, "length": 0, "threshold": 0}
        self._coarse = _Pass(library_program("coarse-pruning"), coarse, inputs, backend, limits)
        fine = {_WEIGHT: dict(zip(map(tuple, rules.fine.tolist()), rules.weights.tolist(), strict=True))}
        self._fine = _Pass(library_program("max-rule"), fine, {"leaf": 2, "edge": 4, "root": 1}, backend, limits)

    def best_trees(
        self, tokens: Sequence[str], words: Sequence[str], k: int, threshold: float | None = None
    ) -> tuple[ScoredTree, ...]:
        """None at all if pruning leaves none. Each has its exact probability, summed over the latent states."""
        if not tokens or not all(token in self._grammar.lexicon for token in tokens):
            return ()
        tags = np.zeros((len(tokens), *self._grammar.shares.shape))
        for position, token in enumerate(tokens):
            for symbol, state, weight in self._grammar.lexicon[token]:
                tags[position, symbol, state] = weight
        scales = (tags * self._grammar.shares).sum(2).max(1) / _LIKELIEST_TAG
        forest = self._pruned_forest(tags / scales[:, None, None], threshold or _THRESHOLD)
        if forest is None:
            return ()
        root = len(forest.symbols) - 1
        found: dict[Tree, float] = {}
        for derivation in KBest(self._run(forest), None, self._limits).derivations(Item(_BEST, (root,))):
            tree = tree_from_events(self._events(forest, derivation, iter(words)))
            if tree not in found:
                found[tree] = self._logprob(forest, derivation) + math.fsum(np.log(scales))
            if len(found) == k:
                break
        return tuple(ScoredTree(logprob, tree) for tree, logprob in found.items())

    def _pruned_forest(self, tags: np.ndarray, threshold: float) -> _Forest | None:
        grammar, length = self._grammar, len(tags)
        sums = (tags * grammar.shares).sum(2)
        coarse = {
            (place, self._atoms[symbol]): float(sums[place, symbol]) for place, symbol in np.argwhere(sums).tolist()
        }
        chart = self._coarse(tag=coarse, start=self._atoms[grammar.start], length=length, threshold=threshold)
        rule, start, middle, end = map(np.asarray, as_user_table(_KEPT, chart.relations.get(_KEPT)).columns)
        if not (len(rule) and (grammar.rules[rule, 0] == grammar.start).any()):
            return None
        # Nodes are numbered by their width, then by their place and their symbol's rank, so children come first.
        symbols = np.r_[0, grammar.rules[rule].T.ravel()]
        starts, ends = np.r_[0, start, start, middle], np.r_[0, end, middle, end]
        keys = ((ends - starts) * length + starts) * len(grammar.ranks) + grammar.ranks[symbols]
        _, first, nodes = np.unique(np.where(symbols > 0, keys, -1), return_index=True, return_inverse=True)
        symbols, starts, ends = symbols[first], starts[first], ends[first]
        parents, lefts, rights = nodes[1:].reshape(3, -1)
        leaves = tags[starts, symbols] * (ends - starts == 1)[:, None]
        leaves[0, 0] = 1
        return _Forest(symbols, np.column_stack([parents, rule, lefts, rights]), leaves)

    def _run(self, forest: _Forest) -> Chart:
        root = Table([len(forest.symbols) - 1])
        return self._fine(leaf=_sparse(forest.leaves), edge=Table(*forest.edges.T), root=root)

    def _logprob(self, forest: _Forest, derivation: Derivation) -> float:
        """The inside weight of a forest that has only this tree."""
        chosen = {(_node(each), *map(_node, _below(each))) for each in derivation.walk() if each.item.functor == _BEST}
        edges = [edge for edge in forest.edges.tolist() if (edge[0], *edge[2:]) in chosen]
        is_leaf = np.isin(np.arange(len(forest.symbols)), [nodes[0] for nodes in chosen if not nodes[1:]])
        chart = self._run(_Forest(forest.symbols, np.array(edges), forest.leaves * is_leaf[:, None]))
        return arithmetic.log(chart.value(Item(_INSIDE, (_node(derivation), 0))) or 0)

    def _events(
        self, forest: _Forest, root: Derivation, words: Iterator[str]
    ) -> Iterator[tuple[str | None] | str | None]:
        stack: list[Derivation | None] = [root]
        while stack:
            if (top := stack.pop()) is None:
                yield None
            elif _node(top):
                yield (self._grammar.labels[forest.symbols[_node(top)]],)
                if not _below(top):
                    yield next(words)
                stack += (None, *reversed(_below(top)))


@once_per_grammar
def latent_parser(grammar: Grammar, backend: Backend, limits: Limits | None) -> LatentParser | None:
    return LatentParser(grammar, backend, limits) if has_trained_shape(grammar) else None


def _node(derivation: Derivation) -> int:
    return cast(int, derivation.item.key[0])


def _below(derivation: Derivation) -> list[Derivation]:
    return [child for child in derivation.children if child.item.functor == _BEST]


def _sparse(array: np.ndarray) -> Table:
    return Table(*np.nonzero(array), values=array[array != 0])
