"""Reads the count files of Michael Collins's course: lines of NONTERMINAL, UNARYRULE and BINARYRULE, after a count."""

from collections import defaultdict
from dataclasses import replace

from dyna_lite import arithmetic
from dyna_lite.grammar.formats.builder import Builder, Loaded
from dyna_lite.grammar.formats.rows.lines import rule_lines, tokens_of
from dyna_lite.grammar.model import Nonterminal, Production
from dyna_lite.grammar.sums import weight_sums
from dyna_lite.support.errors import DynaError, DynaWarning, Source
from dyna_lite.support.settings import current_reading
from dyna_lite.terms import Number

_SYMBOLS_ON_A_LINE = {"NONTERMINAL": 1, "UNARYRULE": 2, "BINARYRULE": 3}


def read_collins(source: Source) -> Loaded:
    """A rule's probability is its count over that of its left side."""
    if current_reading().weights:
        raise DynaError(f"{source.name} holds counts, so --weights does not apply to it")
    builder = Builder(source)
    totals: dict[Nonterminal, Number] = {}
    as_root: defaultdict[Nonterminal, float] = defaultdict(float)  # how often a symbol is counted but is no child
    for line in rule_lines(source):
        number, *rest = tokens_of(*line)
        count = builder.weight(*number)
        if not rest or _SYMBOLS_ON_A_LINE.get(rest[0].text) != len(rest) - 1:
            raise builder.error("expected NONTERMINAL X, UNARYRULE X word or BINARYRULE X Y Z", number.offset)
        lhs = builder.nonterminal(*rest[1])
        if len(rest) == 2:
            totals[lhs] = arithmetic.add(totals.get(lhs, 0), count)
            continue
        children = [builder.nonterminal(*token) for token in rest[2:]] if len(rest) == 4 else []
        builder.add(lhs, tuple(children) or (rest[2].text,), count, number.offset)
        as_root[lhs] += float(count)
        for child in children:
            as_root[child] -= float(count)
    commonest = sorted(
        (symbol for symbol in as_root if as_root[symbol] > 0), key=lambda s: (-as_root[s], s.name != "S")
    )
    loaded = builder.finish((*(symbol.name for symbol in commonest[:1]), "S"))
    if commonest and commonest[0] == loaded.grammar.start and not current_reading().start:
        loaded.start_reason = "the root of most of the counted trees"
        if commonest[0].name != "S":
            cause = f"taking {commonest[0].name} as the start symbol: {loaded.start_reason}; choose with --start"
            loaded.doubts.append(DynaWarning(cause, loaded.places[commonest[0]]))
    totals = weight_sums(loaded.grammar) | totals
    rules = (Production(lhs, rhs, arithmetic.divide(n, totals[lhs] or 1)) for lhs, rhs, n in loaded.grammar.productions)
    loaded.grammar = replace(loaded.grammar, productions=tuple(rules))
    return loaded
