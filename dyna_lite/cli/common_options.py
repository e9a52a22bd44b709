"""Adds the options that commands take without naming them: those about reading input, and the limits."""

import inspect
from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from typer import Option
from typer.models import OptionInfo

from dyna_lite.cli import options
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.support.settings import DEFAULT_READING, reading

_PREFIX = "reading_"
_FILES, _LIMITS = "Reading files", "Limits on input"
# A command's own flag hides one of these, so those whose names are likely to be wanted have a second.
_OPTIONS: dict[str, tuple[Any, tuple[str, ...], str]] = {
    "format": (
        str | None,
        ("--format", "--grammar-format"),
        "The grammar's format: nltk, gr, bitpar, slg, ebnf, abnf, lark, jsgf... Default: told by its content.",
    ),
    "weights": (
        str | None,
        ("--weights", "--grammar-weights"),
        "What the grammar's numbers are: probability, log (natural) or cost (-log to base 2). Stops any rescaling.",
    ),
    "chars": (bool, ("--chars",), "Each character is a token, white space included."),
    "start": (str | None, ("--start", "--start-symbol"), "The grammar's start symbol."),
    "lexicon": (
        Path | None,
        ("--lexicon",),
        "The lexicon of a BitPar or Berkeley grammar. Default: the .lex file beside it.",
    ),
    "encoding": (str | None, ("--encoding",), "The code page of files that are not Unicode. Default: Windows-1252."),
    "max_file_size": (float, ("--max-file-size",), "The most megabytes in a file."),
    "max_nesting": (int, ("--max-nesting",), "The greatest depth of a program's terms and expressions."),
    "max_rule_length": (int, ("--max-rule-length",), "The most symbols, or items and variables, in a rule."),
    "max_sentence_length": (int, ("--max-sentence-length",), "The most words in a sentence."),
}
_EVALUATION_LIMITS = {"max_items": options.MaxItems, "max_memory": options.MaxMemory, "max_time": options.MaxTime}


def with_common_options(command: Callable[..., Any]) -> Callable[..., Any]:
    hints = get_type_hints(command, include_extras=True)
    own = [each.replace(annotation=hints[each.name]) for each in inspect.signature(command).parameters.values()]
    defaults = next((each.default for each in own if each.name == "limits"), options.DEFAULTS)
    own = [each for each in own if each.name != "limits"]
    limits = [keyword(name, kind, getattr(defaults, name)) for name, kind in _EVALUATION_LIMITS.items()]
    parameters = [*own, *(limits if "limits" in hints else ()), *_parameters({f for each in own for f in _flags(each)})]

    @wraps(command)
    def wrapped(**arguments: Any) -> Any:
        settings = {name: arguments.pop(_PREFIX + name) for name in _OPTIONS if _PREFIX + name in arguments}
        if "limits" in hints:
            arguments["limits"] = Limits(**{name: arguments.pop(name) for name in _EVALUATION_LIMITS})
        with reading(**settings):
            return command(**arguments)

    return taking(parameters, wrapped)


def taking(parameters: list[inspect.Parameter], command: Callable[..., Any]) -> Callable[..., Any]:
    """Have typer see these as the command's parameters."""
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def _flags(parameter: inspect.Parameter) -> list[str]:
    infos = [info for info in getattr(parameter.annotation, "__metadata__", ()) if isinstance(info, OptionInfo)]
    # Inside Annotated, an option's first flag arrives as its `default`.
    named = [flag for info in infos for flag in (info.default, *(info.param_decls or ())) if isinstance(flag, str)]
    return named or [f"--{parameter.name.replace('_', '-')}"]


def _parameters(taken: set[str]) -> Iterator[inspect.Parameter]:
    for name, (kind, flags, text) in _OPTIONS.items():
        if free := [flag for flag in flags if flag not in taken]:
            option = Option(*free, help=text, rich_help_panel=_LIMITS if name.startswith("max_") else _FILES)
            yield keyword(_PREFIX + name, Annotated[kind, option], getattr(DEFAULT_READING, name))


def keyword(name: str, annotation: Any, default: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
