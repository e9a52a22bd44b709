"""Groups a latent grammar's nonterminals into symbols with states, and sums the states out for a coarse grammar."""

import math
from collections import defaultdict
from graphlib import TopologicalSorter

import numpy as np

from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.support.errors import DynaError
from dyna_lite.support.graphs import derivable
from dyna_lite.tasks.parsing.latent import LATENT_STATES, VERSION


class Projection:
    """Holds the rules as arrays. Symbol 0 is the missing right child of a unary rule.

    The fine pass needs a forest without cycles, so the rarest unary rule of each cycle is left out. `ranks` then orders
    the symbols so that every unary rule leads to a lower one.
    """

    def __init__(self, grammar: Grammar) -> None:
        places, self.labels, occurrences = _states_of(grammar)
        self.start = places[grammar.start][0]
        shares = occurrences / occurrences.sum(1, keepdims=True)
        self.lexicon: dict[str, list[tuple[int, int, float]]] = defaultdict(list)
        self.shares = shares
        cells, weights = [], []
        for lhs, rhs, weight in grammar.productions:
            if not isinstance(rhs[0], str):
                cells.append((*places[lhs], *places[rhs[0]], *(places[rhs[1]] if rhs[1:] else (0, 0))))
                weights.append(float(weight))
            elif weight:
                self.lexicon[rhs[0]].append((*places[lhs], float(weight)))
        table = np.array(cells, np.int64).reshape(-1, 6)
        size = len(self.labels)
        keys, rule = np.unique(np.ravel_multi_index(tuple(table[:, ::2].T), (size,) * 3), return_inverse=True)
        self.rules = np.column_stack(np.unravel_index(keys, (size,) * 3))  # rows of three symbols
        self.fine = np.column_stack([rule, table[:, 1::2]])  # rows of a rule and three states
        self.weights = np.array(weights)
        self.coarse = np.bincount(rule, self.weights * shares[table[:, 0], table[:, 1]], len(keys))
        self.binary = np.flatnonzero((self.rules[:, 2] > 0) & (self.coarse > 0))
        self._order_unary_rules(self.coarse * occurrences.sum(1)[self.rules[:, 0]])

    def _order_unary_rules(self, uses: np.ndarray) -> None:
        below: dict[int, list[int]] = {symbol: [] for symbol in range(len(self.labels))}
        steps: list[tuple[int, list[int]]] = []
        unary = []
        for rule in sorted(np.flatnonzero((self.rules[:, 2] == 0) & (uses > 0)), key=lambda rule: -uses[rule]):
            parent, child, _ = self.rules[rule].tolist()
            if parent not in derivable([(child, []), *steps]):
                steps.append((child, [parent]))
                below[parent].append(child)
                unary.append(rule)
        self.unary = np.array(unary, np.int64)
        self.ranks = np.argsort(list(TopologicalSorter(below).static_order()))


def has_trained_shape(grammar: Grammar) -> bool:
    """Whether each rule has one word, or one or two nonterminals. A conversion may have changed that."""
    shapes = {tuple(isinstance(symbol, str) for symbol in rhs) for _, rhs, _ in grammar.productions}
    return shapes <= {(True,), (False,), (False, False)} and shapes != {(True,)}


def _states_of(grammar: Grammar) -> tuple[dict[object, tuple[int, int]], list[str | None], np.ndarray]:
    """Each nonterminal's symbol and state, each symbol's label, and how often each state occurs."""
    try:
        remark = grammar.remarks[LATENT_STATES]
        if remark["version"] != VERSION:
            raise DynaError(f"this grammar's latent states are not of version {VERSION}; upgrade dyna-lite")
        stated = {
            Nonterminal(name): (number, float(size))
            for number, group in enumerate(remark["states"])
            for name, size in group.items()
        }
        if not all(0 < size < math.inf for _, size in stated.values()):
            raise ValueError
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise DynaError(f"the grammar's remark {LATENT_STATES} is damaged") from None
    groups: dict[object, list[Nonterminal]] = {None: []}
    for symbol in grammar.nonterminals:
        is_alone = symbol not in stated or symbol == grammar.start
        groups.setdefault(symbol if is_alone else (stated[symbol][0], grammar.label(symbol)), []).append(symbol)
    occurrences = np.zeros((len(groups), max(map(len, groups.values()))))
    occurrences[0, 0] = 1
    places: dict[object, tuple[int, int]] = {}
    for number, members in enumerate(groups.values()):
        for state, symbol in enumerate(members):
            places[symbol] = number, state
            occurrences[number, state] = stated.get(symbol, (0, 1.0))[1]
    return places, [grammar.label(members[0]) if members else None for members in groups.values()], occurrences
