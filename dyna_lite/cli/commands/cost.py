"""`dyna cost`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import dyna_lite
from dyna_lite.cli import facts, options
from dyna_lite.cli.console import as_json
from dyna_lite.syntax.printer import show_rule
from dyna_lite.tasks.inspect import cost as task


def cost(
    programs: Annotated[list[str], Argument(metavar="PROGRAM...", help="Files, or names in the library.")],
    grammar_path: Annotated[Path | None, Option("--grammar", "-g", help="A grammar to take sizes from.")] = None,
    sentence: Annotated[str | None, Option("--sentence", "-s", help="A sentence to take sizes from.")] = None,
    entries: facts.Facts = None,
    atoms: facts.Atoms = None,
    strings: facts.Strings = None,
    header: facts.Header = None,
    no_header: facts.NoHeader = None,
    json: options.Json = False,
) -> None:
    """Show each rule's time and space, as written, as a polynomial in named sizes; with data, as numbers too."""
    sources = facts.FactSources(entries, atoms, strings, header, no_header)
    program = dyna_lite.load_program(*programs, *sources.programs)
    grammar, data = dyna_lite.load_grammar(grammar_path) if grammar_path else None, sources.load(program).shared
    found = task.cost(program, facts=data, grammar=grammar, sentence=sentence)
    has_data = any(each is not None for each in (data, grammar, sentence))

    def fields(part: Any) -> dict[str, Any]:
        numbers = {"firings": part.firings, "items": part.items} if has_data else {}
        return {"time": str(part.time), "space": str(part.space), **numbers}

    rules = [fields(each) | {"rule": show_rule(each.rule)} for each in found.rules]
    if json:
        values = {"values": found.values} if has_data else {}
        return print(as_json(fields(found) | {"rules": rules, "sizes": found.sizes} | values))
    rows = [[*fields(found), "rule"], *([_shown(cell) for cell in rule.values()] for rule in rules)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *cells, rule in rows:
        print("  ".join([*map(str.ljust, cells, widths), rule]))
    print("\ntotal:", ", ".join(f"{name} {_shown(cell)}" for name, cell in fields(found).items()))
    for name, meaning in found.sizes.items():
        print(f"{name}{f' = {_shown(found.values[name])}' if has_data else ''}: {meaning}")


def _shown(cell: str | int | None) -> str:
    return "?" if cell is None else cell if isinstance(cell, str) else f"{cell:,}"
