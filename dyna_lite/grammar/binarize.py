"""Cuts long rules in two, so that every tree has exactly one counterpart, of the same weight."""

from dataclasses import replace

from dyna_lite.grammar.model import FreshNames, Grammar, Nonterminal, Production, Symbol
from dyna_lite.support.errors import shorten


def binarized(grammar: Grammar) -> Grammar:
    """Each rule has one word, or at most two nonterminals. Rules that begin alike share their new symbols."""
    names = FreshNames(grammar)
    made: dict[tuple[Symbol, ...], Nonterminal] = {}

    def symbol_for(*rhs: Symbol) -> Nonterminal:
        if rhs not in made:
            made[rhs] = names.like(shorten("+".join(f"<{s}>" if isinstance(s, str) else s.name for s in rhs), 60))
        return made[rhs]

    productions = []
    for production in grammar.productions:
        if len(production.rhs) > 1:
            left, *middle, right = (symbol_for(s) if isinstance(s, str) else s for s in production.rhs)
            for symbol in middle:
                left = symbol_for(left, symbol)
            production = Production(production.lhs, (left, right), production.weight)
        productions.append(production)
    productions += [Production(symbol, rhs, 1.0) for rhs, symbol in made.items()]
    return replace(grammar, productions=tuple(productions), labels={**grammar.labels, **dict.fromkeys(made.values())})
