"""Converts a grammar to Chomsky normal form."""

from dyna_lite.analysis.input_schema import BINARY_RULE, SHORT_RULE, input_schema_of
from dyna_lite.grammar.facts import FactEncoder
from dyna_lite.grammar.model import FreshNames, Grammar, Nonterminal, Production, trimmed
from dyna_lite.syntax.library import library_program


def chomsky(grammar: Grammar) -> Grammar:
    """Each rule has one word or two nonterminals, and each sentence keeps its weight.

    If the empty sentence has one, a new start symbol carries it in the only empty rule.
    """
    encoder = FactEncoder(input_schema_of(library_program("inside")), trimmed(grammar))
    tables = (encoder.fixed[functor].items() for functor in (BINARY_RULE, SHORT_RULE))
    rules = [Production(lhs, tuple(rhs), weight) for table in tables for (lhs, *rhs), weight in table]  # type: ignore[arg-type]
    assert encoder.grammar
    start: Nonterminal = grammar.start
    labels = dict(encoder.grammar.labels)
    if empty := [rule for rule in rules if rule.rhs == ("",)]:
        start = FreshNames(encoder.grammar).like(f"{grammar.start.name}0")
        labels[start] = grammar.label(grammar.start)
        rules.remove(empty[0])
        rules += [
            Production(start, (), empty[0].weight),
            *(r._replace(lhs=start) for r in rules if r.lhs == grammar.start),
        ]
    order = {
        symbol: number for number, symbol in enumerate((start, *encoder.grammar.nonterminals[start == grammar.start :]))
    }
    rules.sort(key=lambda rule: (order[rule.lhs], [(1, s) if isinstance(s, str) else (0, s.name) for s in rule.rhs]))
    return trimmed(Grammar(start, tuple(rules), labels=labels, remarks=grammar.remarks))
