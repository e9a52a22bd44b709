"""Implements the `dyna` command.

`main` finds each command in `commands`. They share `options` and `common_options` for flags, `corpus` for input, and
`console` and `progress` for output. `shell` is the prompt. For `predict`, `word_table` shows one sentence, and
`reading_times` handles `--table`.
"""

import gc
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from dyna_lite import __version__
from dyna_lite.cli.common_options import with_common_options
from dyna_lite.support.console import guarded
from dyna_lite.support.gc_pause import gc_paused


def _show_version(wanted: bool) -> None:
    if wanted:
        print("dyna-lite", __version__)
        raise typer.Exit


def _root(
    _version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Weighted logic programs compiled to machine code, and the grammar tools built on them."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only compete with --jobs
    with guarded():
        app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, callback=_root)
        names = sorted(path.stem for path in (Path(__file__).parent / "commands").glob("[a-z]*.py"))
        # Only the command that is asked for is imported, to start quickly.
        with gc_paused():
            for name in [name for name in sys.argv[1:2] if name in names] or names:
                app.command()(with_common_options(getattr(import_module(f"dyna_lite.cli.commands.{name}"), name)))
        gc.freeze()  # modules are not garbage
        gc.set_threshold(20_000)
        app(prog_name="dyna", windows_expand_args=False)  # a * or ? in a sentence or a query is no wildcard
