"""Declares the arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend as BackendName


class Backend(StrEnum):
    auto = "auto"
    python = "python"
    native = "native"

    @property
    def literal(self) -> BackendName:
        return self.value


DEFAULTS = Limits()
_LIMITS = "Limits, for each sentence"

GrammarArgument = Annotated[Path, Argument(metavar="GRAMMAR", help="A grammar file.", show_default=False)]
Sentences = Annotated[list[str] | None, Option("--sentence", "-s", help="A sentence; may be repeated.")]
Input = Annotated[Path | None, Option("--input", "-i", help="Sentences, one a line. Default: standard input.")]
Raw = Annotated[
    bool, Option("--raw", help="The input is running text: cut it into sentences and words as the grammar has them.")
]
KeepGoing = Annotated[
    bool, Option("--keep-going", help="Give a sentence that passes a limit an error, go on, and exit with status 1.")
]
Json = Annotated[bool, Option("--json", help="Write one JSON object a line.")]
Normalize = Annotated[bool, Option("--normalize", help="Rescale each nonterminal's weights to sum to 1.")]
Unk = Annotated[str | None, Option("--unk", help="A word of the grammar that stands for any word it lacks.")]
BackendOption = Annotated[Backend, Option("--backend", help="auto compiles whatever is large enough to gain by it.")]
Beam = Annotated[
    float | None,
    Option("--beam", help="Approximate: drop items below this ratio (say 1e-4) to the best on their span."),
]
EarlyStop = Annotated[bool, Option("--early-stop", help="Go best first, and stop at the answer, which is still exact.")]
Jobs = Annotated[int, Option("--jobs", "-j", min=0, help="Worker processes; 0 for one on each core.")]
Cluster = Annotated[str | None, Option("--cluster", metavar="ADDRESS", help="Work on this Dask scheduler's workers.")]
MaxItems = Annotated[int, Option("--max-items", help="The most items that rules may derive.", rich_help_panel=_LIMITS)]
MaxMemory = Annotated[float, Option("--max-memory", help="The most megabytes of chart.", rich_help_panel=_LIMITS)]
MaxTime = Annotated[
    float, Option("--max-time", help="The most seconds, not counting compilation.", rich_help_panel=_LIMITS)
]
