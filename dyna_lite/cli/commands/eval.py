"""`dyna eval`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dyna_lite.cli import options
from dyna_lite.cli.console import as_json
from dyna_lite.grammar.treebank.evaluation import BracketScores, Evaluation, constituents_of, evaluate, placed_trees
from dyna_lite.support.errors import DynaError

_SCORES = ("precision", "recall", "f1")
_COUNTS = ("gold", "test", "matched")
_OF_SENTENCES = ("exact", "tagging", "sentences", "unparsed")


def eval(
    gold: Annotated[Path, Argument(metavar="GOLD", help="The right trees.", show_default=False)],
    test: Annotated[
        Path | None, Argument(metavar="TEST", help="Trees in the same order, or what `dyna parse` wrote.")
    ] = None,
    words: Annotated[bool, Option("--words", help="Only write GOLD's sentences, one a line, to be parsed.")] = False,
    json: options.Json = False,
) -> None:
    """Score parses by their labelled brackets, as evalb does with COLLINS.prm. A test line () has no parse.

    Example: dyna eval gold.mrg --words | dyna parse grammar.pcfg > parses.txt; dyna eval gold.mrg parses.txt
    """
    if words == (test is not None) or (words and json):
        raise DynaError("give either TEST, the parses to score, or only --words")
    if test is None:
        return print("\n".join(" ".join(constituents_of(tree).words) for tree, _ in placed_trees(gold)))
    found = evaluate(gold, test)
    if json:
        parts = {"by_length": found.by_length, "by_label": found.by_label}
        tables = {name: {key: _fields(row) for key, row in part.items()} for name, part in parts.items()}
        return print(as_json(_fields(found) | tables))
    lengths = _table(
        "words", ("sentences", "unparsed", *_SCORES, "exact", "tagging"), {"all": found, **found.by_length}
    )
    return print(*lengths, "", *_table("label", (*_COUNTS, *_SCORES), dict(found.by_label)), sep="\n")


def _fields(scores: BracketScores) -> dict[str, Any]:
    names = (*_SCORES, *(_OF_SENTENCES if isinstance(scores, Evaluation) else ()), *_COUNTS)
    return {name: getattr(scores, name) for name in names}


def _table(title: str, columns: Sequence[str], rows: dict[str, BracketScores]) -> Iterator[str]:
    def is_percentage(column: str) -> bool:
        return column in (*_SCORES, "exact", "tagging")

    cells = [[title, *(f"{column} %" if is_percentage(column) else column for column in columns)]]
    cells += (
        [name, *(format(getattr(scores, column), ".2f" if is_percentage(column) else "d") for column in columns)]
        for name, scores in rows.items()
    )
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *numbers in cells:
        yield "  ".join([name.ljust(first), *map(str.rjust, numbers, widths)])
