"""Converts a grammar to Greibach normal form, keeping every sentence's weight.

Substituting one symbol at a time (Rohde 1999, section 5.1) can take exponentially many rules. The left-corner
construction used here reaches the same form in polynomially many. `A/B` derives what is left of an A once its
leftmost descendant B is complete.
"""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from dyna_lite.arithmetic import divide, multiply
from dyna_lite.engine.solve.linear import NotConvergent, solve_geometric
from dyna_lite.grammar.model import FreshNames, Grammar, Nonterminal, Production, Symbol, merge_duplicates, trimmed
from dyna_lite.grammar.normal_forms.minimize import (
    check_size,
    is_normalized,
    without_empty_rules,
    without_equivalent_symbols,
    without_unit_rules,
)


def greibach(grammar: Grammar) -> Grammar:
    """Each rule begins with a word, but for the start symbol's empty rule. A PCFG stays a PCFG.

    A grammar without weights is taken to have equally likely alternatives.
    """
    grammar = without_equivalent_symbols(without_unit_rules(without_empty_rules(grammar)))
    corners = _LeftCorners(grammar)
    doing = "Greibach normal form"
    # Counted first, so that a grammar that is too large is refused before it fills the memory.
    reached, count = [grammar.start], 0
    seen = set(reached)
    for symbol in reached:
        for _, rhs, _ in corners.rules(symbol):
            starts = rhs and isinstance(rhs[0], Nonterminal) and corners.rules(rhs[0])
            count += len(starts) if starts else 1
            check_size(max(count, corners.count), doing)
            fresh = [s for s in dict.fromkeys(rhs) if isinstance(s, Nonterminal) and s not in seen]
            seen.update(fresh)
            reached += fresh
    productions = []
    for lhs, rhs, weight in (rule for symbol in reached for rule in corners.rules(symbol)):
        if rhs and isinstance(rhs[0], Nonterminal):
            productions += [
                Production(lhs, head + rhs[1:], multiply(weight, w)) for _, head, w in corners.rules(rhs[0])
            ]
        else:
            productions.append(Production(lhs, rhs, weight))
    result = Grammar(
        grammar.start, merge_duplicates(productions), True, {**grammar.labels, **corners.labels}, grammar.remarks
    )
    return without_equivalent_symbols(trimmed(result))


class _LeftCorners:
    """The rules of an original symbol begin with a word; those of `A/B` with a word or an original symbol."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        self._is_pcfg = is_normalized(grammar)
        self._names = FreshNames(grammar)
        self._rules: dict[Nonterminal, list[Production]] = {}
        self.labels: dict[Nonterminal, None] = {}
        self.count = 0

    def rules(self, symbol: Nonterminal) -> list[Production]:
        if symbol not in self._rules:
            self._rules[symbol] = []
            self._transform(symbol)
        return self._rules[symbol]

    def _transform(self, top: Nonterminal) -> None:
        rules = list(self._grammar.by_lhs.get(top, ()))
        rests: dict[Symbol, Nonterminal] = {}
        for _, rhs, _ in rules:
            if rhs and isinstance(corner := rhs[0], Nonterminal) and corner not in rests:
                rests[corner] = rest = self._names.like(f"{top.name}/{corner.name}")
                self._rules[rest], self.labels[rest] = [], None
                rules += self._grammar.by_lhs[corner] if corner is not top else ()
        scale = self._chain_weights(top, rules) if self._is_pcfg and rests else {}
        for lhs, rhs, weight in rules:
            owner = top
            if rhs and rhs[0] in rests:
                owner, rhs, weight = rests[rhs[0]], rhs[1:], divide(weight, scale.get(rhs[0], 1.0))
            if lhs is top:
                self._rules[owner].append(Production(owner, rhs, weight))
            if lhs in rests:
                self._rules[owner].append(Production(owner, (*rhs, rests[lhs]), multiply(weight, scale.get(lhs, 1.0))))
        self.count += len(rules)

    @staticmethod
    def _chain_weights(top: Nonterminal, rules: list[Production]) -> dict[Symbol, float]:
        """The weight of all chains of left corners from `top` down to each B, which is what makes `A/B` sum to 1."""
        steps = [(lhs, rhs[0], float(w)) for lhs, rhs, w in rules if rhs and isinstance(rhs[0], Nonterminal)]
        place = {corner: number for number, corner in enumerate(dict.fromkeys(step[1] for step in steps))}
        rows: list[dict[int, float]] = [defaultdict(float, {number: 1.0}) for number in place.values()]
        first = np.zeros(len(place))
        for parent, corner, weight in steps:
            first[place[corner]] += weight * (parent is top)
            if parent in place:
                rows[place[corner]][place[parent]] -= weight
        with suppress(NotConvergent):  # any positive scale keeps the sentences' weights
            return {corner: float(w) for corner, w in zip(place, solve_geometric(rows, first), strict=True) if w > 0}
        return {}
