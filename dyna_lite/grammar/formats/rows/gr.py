"""Reads the .gr notation: a count, a left side and a right side, separated by tabs or spaces."""

from dyna_lite.grammar.formats.builder import Builder, Loaded
from dyna_lite.grammar.formats.rows.lines import ARROWS, Row, add_rows, rule_lines, tokens_of, without_comments
from dyna_lite.grammar.model import normalized
from dyna_lite.grammar.sums import NOTICEABLE, improper_sums
from dyna_lite.support.errors import DynaWarning, Source
from dyna_lite.support.settings import current_reading


def read_gr(source: Source) -> Loaded:
    builder = Builder(source)
    rows = _without_switches(builder, without_comments(builder, read_rows(builder)))
    add_rows(builder, rows)
    return from_counts(builder.finish(("ROOT",)))


def read_rows(builder: Builder) -> list[Row]:
    rows = []
    for line in rule_lines(builder.source):
        count, *symbols = tokens_of(*line)
        weight = builder.weight(*count)
        if not symbols or symbols[0].text[0] == "#" != symbols[0].text:
            raise builder.error("expected a left side after the weight, as in: 1  S  NP VP", count.offset)
        if len(symbols) > 1 and symbols[1].text in ARROWS and symbols[2:]:
            raise builder.error("an arrow, in a format that has none; remove it", symbols[1].offset)
        rows.append(Row(weight, symbols[0], symbols[1:]))
    return rows


def from_counts(loaded: Loaded) -> Loaded:
    if current_reading().weights:
        return loaded
    sums = improper_sums(loaded.grammar, NOTICEABLE)
    if sums:
        loaded.notes.append("the weights are counts, rescaled to sum to 1 for each nonterminal")
    if sums and max(sums.values()) < 1 and any(sums.values()):
        lhs, total = next(iter(sums.items()))
        cause = f"the weights of {lhs.name} sum to {total:.6g}; this format holds counts, so they are rescaled to 1"
        loaded.doubts.append(DynaWarning(cause, loaded.places[lhs]))
    if lhs_of_zeros := next((lhs for lhs, total in sums.items() if not total), None):
        cause = f"all the rules of {lhs_of_zeros.name} have the count 0; if these are logs or costs, give --weights"
        loaded.doubts.append(DynaWarning(cause, loaded.places[lhs_of_zeros]))
    loaded.grammar = normalized(loaded.grammar)
    return loaded


def _without_switches(builder: Builder, rows: list[Row]) -> list[Row]:
    """Some files number their rules in a fourth column. Where tabs part all symbols, a number is a word."""
    text = builder.source.text

    def gaps(row: Row) -> list[bool]:
        """For each symbol of the right side, whether a tab is before it."""
        tokens = [row.lhs, *row.rhs]
        return ["\t" in text[before.offset : after.offset] for before, after in zip(tokens, row.rhs, strict=False)]

    defined = {row.lhs.text for row in rows}
    numbered = [row for row in rows if len(row.rhs) > 1 and row.rhs[-1].text.isdigit()]
    if not numbered:
        return rows
    if any(tabs[:2] == [True, False] for tabs in map(gaps, rows)):
        switched = {row.lhs for row in numbered if (tabs := gaps(row))[0] and tabs[-1] and not any(tabs[1:-1])}
        if switched:
            builder.notes.append(f"a number in a fourth column is ignored, on {len(switched):,} lines")
        return [row._replace(rhs=row.rhs[:-1]) if row.lhs in switched else row for row in rows]
    is_word_alone = {
        len(row.rhs) == 1 for row in rows for word, _ in row.rhs if word not in defined and not word.isdigit()
    }
    if is_word_alone == {True} and (last := numbered[0].rhs[-1]).text not in defined:
        cause = f"taking {last.text[:20]} for a word; a fourth column is ignored only if tabs part just the columns"
        builder.doubt(cause, last.offset)
    return rows
