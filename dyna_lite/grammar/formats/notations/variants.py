"""Splits a symbol's derivations into the empty ones and the others."""

from collections import defaultdict

from dyna_lite.grammar.formats.builder import Builder
from dyna_lite.grammar.model import Nonterminal, Symbol
from dyna_lite.support.graphs import derivable


def add_length_variants(
    builder: Builder, variants: dict[tuple[Nonterminal, bool], Nonterminal], labels: dict[Nonterminal, str | None]
) -> None:
    """Give rules to each of `variants`, which stands for a symbol's empty derivations (True) or for its others."""
    if not variants:
        return
    sides = defaultdict(list)
    for lhs, rhs in builder.rules:
        sides[lhs].append(rhs)
    nullable = derivable(list(builder.rules))
    pending = list(variants.items())

    def variant(symbol: Symbol, is_empty: bool) -> Symbol:
        if isinstance(symbol, str) or symbol not in nullable:
            return symbol
        if (symbol, is_empty) not in variants:
            variants[symbol, is_empty] = made = Nonterminal(f"{symbol.name}~{'empty' if is_empty else 'solid'}")
            labels[made] = labels.get(symbol, symbol.name)
            pending.append(((symbol, is_empty), made))
        return variants[symbol, is_empty]

    for (symbol, is_empty), made in pending:
        place = builder.places[symbol]
        for rhs in sides[symbol]:
            lead = next((number for number, each in enumerate(rhs) if each not in nullable), len(rhs))
            if is_empty and lead == len(rhs):
                builder.add(made, tuple(variant(each, True) for each in rhs), None, place)
            for first in range(0 if is_empty else min(lead + 1, len(rhs))):  # the first symbol that reads something
                before = (variant(each, True) for each in rhs[:first])
                builder.add(made, (*before, variant(rhs[first], False), *rhs[first + 1 :]), None, place)
