"""`dyna repl`."""

import sys
from contextlib import suppress
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import dyna_lite
from dyna_lite.cli import facts, options
from dyna_lite.cli.shell import Shell, with_sources
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.support.lines import sentences
from dyna_lite.tasks.inspect.repl_state import Inputs, ReplState
from dyna_lite.tasks.sentences import words_of


def repl(
    programs: Annotated[list[str] | None, Argument(metavar="[PROGRAM...]", help="Rules to begin with.")] = None,
    grammar_path: Annotated[Path | None, Option("--grammar", "-g", help="A grammar to give as facts.")] = None,
    sentence: Annotated[str | None, Option("--sentence", "-s", help="A sentence to give as facts.")] = None,
    entries: facts.Facts = None,
    atoms: facts.Atoms = None,
    strings: facts.Strings = None,
    header: facts.Header = None,
    no_header: facts.NoHeader = None,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Add and retract rules, query and explain items, and step the agenda."""
    rules = dyna_lite.load_program(*programs or ()).rules
    grammar = dyna_lite.load_grammar(grammar_path, normalize=normalize) if grammar_path else None
    inputs = Inputs(rules, grammar, None if sentence is None else words_of(sentence))
    sources = facts.FactSources(entries, atoms, strings, header, no_header)
    shell = Shell(ReplState(with_sources(inputs, sources), backend.literal, limits), normalize)
    if sys.stdin and sys.stdin.isatty():
        return _converse(shell)
    for line in sentences(None, None):
        shell.feed(line.text, int(line.place.rpartition(":")[2]))
        if shell.has_quit:
            break
    shell.finish()
    raise Exit(int(shell.has_failed))


def _converse(shell: Shell) -> None:
    with suppress(ImportError):
        import_module("readline")  # gives `input` a history, and editing
    print("Type a rule, or a pattern to see its items. :help lists the commands; quit or Ctrl-D leaves.")
    for number in count(1):
        try:
            line = input("  ... " if shell.is_in_rule else "dyna> ")
            if line.strip():
                shell.feed(line, number)
            else:
                shell.finish()
        except KeyboardInterrupt:
            shell.abandon_rule()
            print("\n% interrupted")
        except UnicodeError:
            print("error: this line is not in the terminal's encoding", file=sys.stderr)
        except EOFError:
            return print()
        if shell.has_quit:
            break
    return None
