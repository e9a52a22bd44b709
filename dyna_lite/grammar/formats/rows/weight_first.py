"""Reads rules with the weight in front: `0.5 S -> S S`, `3 S --> N V`, `0.6: B -> b`.

An adaptor grammar's rules, which have the arrow `-->`, may leave the weight out, and may have priors after it.
"""

from dyna_lite.grammar.formats.builder import Builder, Loaded
from dyna_lite.grammar.formats.rows.lines import Row, add_rows, rule_lines, sides_of, tokens_of, without_comments
from dyna_lite.support.errors import Source


def read_weight_first(source: Source) -> Loaded:
    builder = Builder(source)
    rows = []
    has_priors = False
    for line in rule_lines(source):
        before, rhs = sides_of(builder, line, "0.5 S -> NP VP")
        if len(before) == 1 and ":" in before[0].text[:-1]:
            before = tokens_of(before[0].text.replace(":", " ", 1), before[0].offset)
        if len(before) == 1 and line.text[before[0].offset - line.offset + len(before[0].text) :].lstrip()[:3] == "-->":
            rows.append(Row(1.0, before[0], rhs))
            continue
        if len(before) < 2:
            raise builder.error("expected a weight and a left side, as in 0.5 S -> NP VP", line.offset)
        (text, offset), *priors, lhs = before
        weight = builder.weight(text.removesuffix(":"), offset)
        for prior in priors:
            if prior.text != ":":
                builder.weight(*prior)
                has_priors = True
        rows.append(Row(weight, lhs, rhs))
    if has_priors:
        builder.notes.append("numbers after a rule's weight (priors) are ignored")
    add_rows(builder, without_comments(builder, rows))
    return builder.finish()
