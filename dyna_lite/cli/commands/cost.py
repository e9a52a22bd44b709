"""`dyna cost`."""

from typing import Annotated

from typer import Argument

import dyna_lite
from dyna_lite.analysis.complexity import cost as analysis
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json
from dyna_lite.syntax.printer import show_rule


def cost(
    programs: Annotated[list[str], Argument(metavar="PROGRAM...", help="Files, or names in the library.")],
    json: options.Json = False,
) -> None:
    """Show each rule's time and space, as written, as a polynomial in named sizes."""
    found = analysis.cost(dyna_lite.load_program(*programs))
    rules = [{"time": str(each.time), "space": str(each.space), "rule": show_rule(each.rule)} for each in found.rules]
    if json:
        return print(
            as_json({"time": str(found.time), "space": str(found.space), "rules": rules, "sizes": found.sizes})
        )
    rows = [("time", "space", "rule"), *(tuple(rule.values()) for rule in rules)]
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
    for time, space, rule in rows:
        print(f"{time:{widths[0]}}  {space:{widths[1]}}  {rule}")
    print(f"\ntotal: time {found.time}, space {found.space}")
    for name, meaning in found.sizes.items():
        print(f"{name}: {meaning}")
