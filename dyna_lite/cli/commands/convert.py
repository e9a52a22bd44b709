"""`dyna convert`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.grammar.formats.writing import format_for, save_grammar, writer_for
from dyna_lite.grammar.normal_forms.forms import in_forms, weightless_again, without_weights


class Form(StrEnum):
    trimmed = "trimmed"
    binary = "binary"
    cnf = "cnf"
    gnf = "gnf"
    minimal = "minimal"
    smallest = "smallest"
    consistent = "consistent"


_TO = "nltk, pcfg, cfg, gr, slg, dyna or dyna-lists. Default: by the output's extension, or else nltk."
_FORM = "A normal form: trimmed, binary, cnf, gnf, minimal, smallest or consistent. May be repeated."
_MAY_LACK_WEIGHTS = ("nltk", "cfg", "dyna", "dyna-lists")


def convert(
    path: options.GrammarArgument,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The file to write. Default: standard output.")
    ] = None,
    to: Annotated[str | None, Option("--to", help=_TO)] = None,
    forms: Annotated[list[Form] | None, Option("--form", metavar="FORM", help=_FORM)] = None,
    normalize: options.Normalize = False,
    unweighted: Annotated[bool, Option("--unweighted", help="Drop the weights.")] = False,
) -> None:
    """Write a grammar in another format, or in a normal form.

    Example: dyna convert grammar.gr -o grammar.pcfg --form cnf
    """
    target = output or Path("-")
    write = writer_for(target, to)
    grammar = dyna_lite.load_grammar(path, normalize=normalize)
    had_weights, grammar = grammar.weighted, in_forms(grammar, forms or ())
    if unweighted:
        grammar = without_weights(grammar)
    elif forms and not had_weights and Form.consistent not in forms and format_for(target, to) in _MAY_LACK_WEIGHTS:
        grammar = weightless_again(grammar)
    if str(target) == "-":
        # An unbuffered stream hides a short write; the last newline, written apart, reveals it.
        print(write(grammar).removesuffix("\n"))
    else:
        save_grammar(grammar, target, format=to)
