"""Writes any grammar as the text of a .slg file."""

import warnings

from dyna_lite.grammar.formats.writing import warn_of_new_weights
from dyna_lite.grammar.model import FreshNames, Grammar, Production, Symbol, normalized, trimmed
from dyna_lite.grammar.normal_forms.minimize import is_normalized
from dyna_lite.grammar.totals import as_distribution
from dyna_lite.support.errors import DynaError, DynaWarning, shorten
from dyna_lite.syntax.printer import show_number
from slg.labels import label_comments
from slg.lexer import spelled

_WIDTH = 100


def write_slg(grammar: Grammar) -> str:
    """It reads back with the same distribution over sentences, and the same trees."""
    warn_of_new_weights(grammar, ".slg")
    grammar = _with_probabilities(grammar)
    spelling = _spelling(grammar)

    def alternative(production: Production, is_alone: bool) -> str:
        rhs = " ".join(spelling[symbol] for symbol in production.rhs) or '""'
        return rhs if is_alone else f"{rhs} ({_probability(production)})"

    lines = []
    for lhs in dict.fromkeys((grammar.start, *grammar.by_lhs)):
        own = grammar.by_lhs[lhs]
        first, *others = (alternative(production, len(own) == 1) for production in own)
        lines.append(f"{spelling[lhs]} : {first}")
        for text in others:
            if len(lines[-1]) + len(text) > _WIDTH:
                lines.append("   ")
            lines[-1] += f" | {text}"
        lines[-1] += ";"
    return "\n".join([*lines, *label_comments(grammar, spelling)]) + "\n"


def _with_probabilities(grammar: Grammar) -> Grammar:
    useful = trimmed(grammar if grammar.weighted else normalized(grammar))
    if useful.productions and is_normalized(useful):
        return useful
    grammar, total = as_distribution(grammar)
    cause = f".slg holds only probabilities, so each sentence's weight is divided by the total, {total:.12g}"
    warnings.warn(DynaWarning(cause), stacklevel=3)
    return grammar


def _probability(production: Production) -> str:
    """To 15 digits, which drops the noise of rounding."""
    weight = min(production.weight, 1)
    return f"{weight:.15g}" if isinstance(weight, float) else show_number(weight)


def _spelling(grammar: Grammar) -> dict[Symbol, str]:
    """Only its definition marks a nonterminal, so one that is spelled like a word is renamed."""
    for word in grammar.words:
        if not word or "\n" in word or "\r" in word:
            raise DynaError(f".slg cannot spell the word {shorten(repr(word), 40)}")
    spelling: dict[Symbol, str] = {word: spelled(word) for word in grammar.words}
    fresh = FreshNames(grammar)
    for symbol in grammar.nonterminals:
        name, wish = symbol.name, "_".join(symbol.name.split()) or "X"
        while name in grammar.words or name.splitlines() != [name]:
            name = fresh.like(wish).name
        spelling[symbol] = spelled(name)
    return spelling
