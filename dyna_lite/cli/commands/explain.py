"""`dyna explain`."""

import sys
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import dyna_lite
from dyna_lite.cli import facts, options
from dyna_lite.cli.console import as_json
from dyna_lite.cli.corpus import Answer, answer_each, json_error, text_error
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.support.errors import DynaError
from dyna_lite.support.lines import Line, sentences
from dyna_lite.tasks.inspect.explain import explain as explanation_of
from dyna_lite.tasks.sentences import text_of, words_of


def explain(
    programs: Annotated[list[str], Argument(metavar="PROGRAM...", help="Files, or names in the library.")],
    grammar_path: Annotated[Path | None, Option("--grammar", "-g", help="A grammar to give as facts.")] = None,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    queries: Annotated[list[str] | None, Option("--query", "-q", help="Items to explain. Default: goal.")] = None,
    entries: facts.Facts = None,
    atoms: facts.Atoms = None,
    strings: facts.Strings = None,
    header: facts.Header = None,
    no_header: facts.NoHeader = None,
    depth: Annotated[int | None, Option(min=0, help="Rules to go down. Default: until 200 items are shown.")] = None,
    ways: Annotated[int | None, Option(min=1, help="Firings to show for an item. Default: 3 of a sum, else 1.")] = None,
    k: Annotated[int | None, Option("--k", "-k", min=1, metavar="N", help="Show the N best derivations.")] = None,
    sample: Annotated[int | None, Option(min=1, metavar="N", help="Show N derivations, drawn by weight.")] = None,
    seed: Annotated[int | None, Option(help="Makes --sample repeatable.")] = None,
    json: options.Json = False,
    dot: Annotated[bool, Option("--dot", help="Write a graph for Graphviz.")] = False,
    normalize: options.Normalize = False,
    keep_going: options.KeepGoing = False,
    backend: options.BackendOption = options.Backend.auto,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Show the rules and values behind an item, or why it has no value."""
    if json and dot:
        raise DynaError("choose one of --json and --dot")
    sources = facts.FactSources(entries, atoms, strings, header, no_header)
    program = dyna_lite.load_program(*programs, *sources.programs)
    loaded = sources.load(program, queries or ())
    grammar = dyna_lite.load_grammar(grammar_path, normalize=normalize) if grammar_path else None
    settings: dict[str, Any] = {"depth": depth, "ways": ways, "k": k, "sample": sample, "seed": seed}
    settings |= {"queries": queries or ["goal"], "grammar": grammar, "backend": backend.literal, "limits": limits}
    explaining = _Explaining(program, settings | {"facts": loaded.shared}, json, dot)
    is_asked = bool(texts or input_path or (grammar and loaded.wants_sentences()))
    if is_asked or (loaded.wants_sentences() and not (sys.stdin and sys.stdin.isatty())):
        lines = iter(sentences(texts, input_path, keep_going))
        if first := next(lines, None):
            error_row = json_error if json else text_error
            return answer_each(
                chain([first], lines), "explaining", explaining, keep_going=keep_going, error_row=error_row
            )
    return None if is_asked else print(explaining.text(None))


@dataclass(frozen=True)
class _Explaining:
    program: dyna_lite.Program
    settings: dict[str, Any]
    json: bool
    dot: bool

    def __call__(self, line: Line) -> Answer:
        return Answer(self.text(text_of(words_of(line.text))))

    def text(self, sentence: str | None) -> str:
        result = explanation_of(self.program, sentence=sentence, **self.settings)
        if self.json:
            return as_json(({} if sentence is None else {"sentence": sentence}) | result.to_dict())
        if self.dot:
            return result.to_dot()
        return str(result) if sentence is None else f"% {sentence}\n{result}"
