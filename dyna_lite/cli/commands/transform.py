"""`dyna transform`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import dyna_lite
from dyna_lite import transform as steps
from dyna_lite.support.files import replacing
from dyna_lite.tasks.programs.run import optimized_for

_STEPS = "Steps, applied in this order"


def transform(
    programs: Annotated[list[str], Argument(metavar="PROGRAM...", help="Files, or names in the library.")],
    semiring: Annotated[
        str | None,
        Option(metavar="NAME", help="inside, viterbi, min-cost, max-plus, log or boolean.", rich_help_panel=_STEPS),
    ] = None,
    unfold: Annotated[
        list[str] | None,
        Option(metavar="F", help="Replace each use of F, a name or name/arity, by its rules.", rich_help_panel=_STEPS),
    ] = None,
    fold_items: Annotated[
        list[str] | None,
        Option(metavar="ITEMS", help="Fold these parts of a body: 'f(X,Y), g(Y)'.", rich_help_panel=_STEPS),
    ] = None,
    fold: Annotated[bool, Option("--fold", help="Fold whatever lowers the cost.", rich_help_panel=_STEPS)] = False,
    magic: Annotated[
        bool, Option("--magic", help="Build only what the queries demand.", rich_help_panel=_STEPS)
    ] = False,
    prune: Annotated[bool, Option("--prune", help="Remove dead rules.", rich_help_panel=_STEPS)] = False,
    optimize: Annotated[
        bool, Option("--optimize", help="Search folds and join orders.", rich_help_panel=_STEPS)
    ] = False,
    queries: Annotated[
        list[str] | None, Option("--query", "-q", help="What --magic and --prune keep. Default: goal.")
    ] = None,
    grammar_path: Annotated[Path | None, Option("--grammar", "-g", help="Optimise for this grammar's sizes.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the program here.")] = None,
) -> None:
    """Rewrite a program into one with the same answers, and print it."""
    if grammar_path and not optimize:
        raise dyna_lite.DynaError("-g gives sizes to --optimize; the printed program takes its grammar when it is run")
    program = dyna_lite.load_program(*programs)
    if semiring is not None:
        program = steps.change_semiring(program, semiring)
    for functor in unfold or ():
        program = steps.unfold(program, functor)
    for items in fold_items or ():
        program = steps.fold(program, items)
    if fold:
        program = steps.fold(program)
    if magic:
        program = steps.magic(program, queries or "goal")
    if prune:
        program = steps.prune(program, queries or "goal")
    if optimize:
        program = (
            optimized_for(program, dyna_lite.load_grammar(grammar_path)) if grammar_path else steps.optimize(program)
        )
    text = steps.program_text(program)
    if output is None:
        return print(text, end="")
    with replacing(output) as stream:
        stream.write(text.encode())
