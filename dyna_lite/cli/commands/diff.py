"""`dyna diff`."""

import math
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json
from dyna_lite.generate import differences
from dyna_lite.tasks.sentences import words_of

_DIFFERENT = 3  # 1 is an error, and 2 a mistake in the command


def diff(
    old: Annotated[Path, Argument(metavar="OLD", help="A grammar file.", show_default=False)],
    new: Annotated[Path, Argument(metavar="NEW", help="Another, in any format.", show_default=False)],
    count: Annotated[int, Option("-n", "--number", help="The most sentences in each direction.")] = 10,
    max_length: Annotated[int | None, Option("--max-length", help="Look no further than this many words.")] = None,
    effort: Annotated[float, Option("--effort", help="Search this many times as long.")] = 1,
    seed: Annotated[int, Option("--seed", help="For the sentences that are sampled.")] = 0,
    check: Annotated[bool, Option("--check", help="Exit with status 3 if a difference is found.")] = False,
    json: options.Json = False,
) -> None:
    """Show sentences that only OLD has (-) and that only NEW has (+), shortest first."""
    grammars = map(dyna_lite.load_grammar, (old, new))
    result = differences.diff(*grammars, n=count, max_length=max_length, effort=effort, seed=seed)
    found = [(s, "old") for s in result.only_old.sentences] + [(s, "new") for s in result.only_new.sentences]
    for sentence, side in sorted(found, key=lambda pair: len(words_of(pair[0]))):
        sign = "-" if side == "old" else "+"
        print(as_json({"sentence": sentence, "only_in": side}) if json else f"{sign} {sentence}", flush=True)
    for path, extra in ((old, result.only_old), (new, result.only_new)):
        print(f"only in {path}: {_summary(extra)}", file=sys.stderr)
    if check and found:
        raise Exit(_DIFFERENT)


def _summary(extra: differences.Extra) -> str:
    shown = len(extra.sentences)
    if extra.complete_to == math.inf:
        return f"{shown} in all" if shown else "none"
    if extra.complete_to < 1:
        return f"{shown} shown" if shown else "none found; there may be some"
    short = f"of up to {extra.complete_to} word{'s' * (extra.complete_to != 1)}"
    return f"{shown} shown, with all those {short}" if shown else f"none {short}; there may be longer ones"
