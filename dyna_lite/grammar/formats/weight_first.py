"""Reads rules with the weight in front: `0.5 S -> S S`, `3 S --> N V`, `0.6: B -> b`."""

import re

from dyna_lite.grammar.formats.builder import Builder, Loaded
from dyna_lite.grammar.formats.rows import ARROWS, Row, RowToken, add_rows, rule_lines, tokens_of, without_comments
from dyna_lite.support.errors import Source

_ARROW = re.compile("--?>|\u2192")


def read_weight_first(source: Source) -> Loaded:
    builder = Builder(source)
    rows = []
    has_priors = False
    for line in rule_lines(source):
        before, rhs = _sides(builder, line)
        if len(before) == 1 and ":" in before[0].text[:-1]:
            before = tokens_of(before[0].text.replace(":", " ", 1), before[0].offset)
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


def _sides(builder: Builder, line: RowToken) -> tuple[list[RowToken], list[RowToken]]:
    tokens = tokens_of(*line)
    for number, token in enumerate(tokens):
        if token.text in ARROWS:
            return tokens[:number], tokens[number + 1 :]
        if number and token.text[0] == "#" and any(_ARROW.search(each.text) for each in tokens[:number]):
            break
    arrow = _ARROW.search(line.text)
    if not arrow:
        raise builder.error("expected a rule, such as 0.5 S -> NP VP", tokens[0].offset)
    return tokens_of(line.text[: arrow.start()], line.offset), tokens_of(
        line.text[arrow.end() :], line.offset + arrow.end()
    )
