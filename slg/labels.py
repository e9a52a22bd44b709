"""Handles the comments that say how trees show symbols: `#: label NP : NP-1 NP-2`. The label "" hides a node."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from dyna_lite.grammar.model import Grammar, Nonterminal, Symbol
from slg.lexer import SYMBOL, spelled, unspelled

_COMMENT = re.compile(rf"(?m)^[ \t]*#: label ({SYMBOL}) :((?:[ \t]+(?:{SYMBOL}))+)[ \t]*$")
_ON_A_LINE = 10


def label_comments(grammar: Grammar, spelling: Mapping[Symbol, str]) -> list[str]:
    labelled = defaultdict(list)
    for symbol in grammar.nonterminals:
        label = spelled(" ".join((grammar.label(symbol) or "").splitlines()))
        if label != spelling[symbol]:
            labelled[label].append(spelling[symbol])
    return [
        f"#: label {label} : {' '.join(names[first : first + _ON_A_LINE])}"
        for label, names in labelled.items()
        for first in range(0, len(names), _ON_A_LINE)
    ]


def relabelled(grammar: Grammar, text: str) -> Grammar:
    """As the comments in its file say. A sub-symbol follows the symbol that it was split from."""
    stated = {
        unspelled(name): unspelled(label) or None
        for label, names in _COMMENT.findall(text)
        for name in re.findall(SYMBOL, names)
    }
    if not stated:
        return grammar
    labels = {symbol: stated[name] for symbol in grammar.nonterminals if (name := grammar.label(symbol)) in stated}
    return with_a_root(replace(grammar, labels={**grammar.labels, **labels}))


def with_a_root(grammar: Grammar) -> Grammar:
    """A tree has one root, so the start symbol stays hidden only if one visible node always takes its place."""
    sides = (rhs for _, rhs, _ in grammar.by_lhs.get(grammar.start, ()))
    if grammar.label(grammar.start) is not None or all(
        len(rhs) == 1 and isinstance(rhs[0], Nonterminal) and grammar.label(rhs[0]) is not None for rhs in sides
    ):
        return grammar
    return replace(grammar, labels={**grammar.labels, grammar.start: grammar.start.name})
