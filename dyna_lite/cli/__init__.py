"""The `dyna` command."""

from typing import Annotated

import typer

from dyna_lite.cli import parse, run, score
from dyna_lite.cli.console import guarded

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (run.run, parse.parse, score.score):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("dyna-lite", version("dyna-lite"))
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Weighted logic programs compiled to machine code, and the grammar tools built on them."""


def main() -> None:
    with guarded():
        app(prog_name="dyna")
