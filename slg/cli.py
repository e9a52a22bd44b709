"""The `slg` command. Its flags are commands, carried out from left to right, which rules out an option parser."""

import re
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from dyna_lite.support.console import guarded
from dyna_lite.support.errors import DynaError, shorten
from slg.commands import Commands


class _Argument(NamedTuple):
    name: str
    wanted: str
    read: Callable[[str], Any]  # gives None for a bad one


def _whole(wanted: str, lowest: float, highest: float = float("inf")) -> _Argument:
    def read(text: str) -> int | None:
        return int(text) if re.fullmatch(r"[+-]?[0-9]{1,100}", text) and lowest <= int(text) <= highest else None

    return _Argument("num", wanted, read)


_FILE = _Argument("file", "the name of a file", lambda text: None if text in _FLAGS else text or None)
_STRING = _Argument("string", "a separator", lambda text: text.replace("\\t", "\t").replace("\\n", "\n"))
_COUNT = _whole("a whole number, 0 or more", 0)


def _help(_: Commands) -> None:
    print("usage: slg [commands]\n\nCommands are carried out from left to right: slg -c g.slg -r 1 -n 10\n")
    for flag, (_run, argument, summary) in _FLAGS.items():
        print(f"  {flag} {argument.name if argument else '':<7} {summary}")


def _setting(name: str) -> Callable[[Commands, Any], None]:
    return lambda commands, value: setattr(commands, name, value)


def _toggle(name: str) -> Callable[[Commands], None]:
    return lambda commands: setattr(commands, name, not getattr(commands, name))


_FLAGS: dict[str, tuple[Callable[..., None], _Argument | None, str]] = {
    "-h": (_help, None, "show this message"),
    "-v": (_setting("verbosity"), _whole("0, 1, 2 or 3", 0, 3), "verbosity, from 0 (silent) to 3; 1 at first"),
    "-r": (Commands.seed, _whole("a whole number", -float("inf")), "seed the random numbers"),
    "-i": (Commands.seed, None, "seed them afresh, as is done at the start"),
    "-d": (_setting("separator"), _STRING, "what separates the words of a sentence; a space at first"),
    "-c": (Commands.compile, _FILE, "load a .slg file, resolve it and minimise it"),
    "-a": (_toggle("is_aggressive"), None, "toggle aggressive minimising, which changes the trees; off at first"),
    "-j": (_toggle("drops_unused"), None, "toggle the removal of unused terminals by -c; on at first"),
    "-y": (_setting("sensitivity"), _whole("0, 1 or 2", 0, 2), "on a conflict: 2 fail (at first), 1 warn, 0 go on"),
    "-s": (Commands.show, None, "print the grammar, as a .slg file"),
    "-l": (Commands.list_terminals, None, "list the terminals, in the order of their probabilities in predictions"),
    "-o": (Commands.save, _FILE, "save the grammar in a symbol file (.sym, .gnf)"),
    "-f": (Commands.load, _FILE, "load a grammar from a symbol file"),
    "-g": (Commands.to_greibach, None, "convert the grammar to Greibach normal form"),
    "-n": (Commands.generate, _COUNT, "generate sentences; with -v 2, their trees too"),
    "-k": (Commands.generate_and_predict, _COUNT, "generate sentences and give their word predictions"),
    "-p": (Commands.predict, _FILE, "read sentences (- for standard input) and give their word predictions"),
    "-m": (
        _setting("most_words"),
        _whole("a number of words, or -1", -1),
        "most words for -n and -k; -1 (any) at first",
    ),
    "-t": (_toggle("has_long_trees"), None, "toggle long trees, with a node to a line; off at first"),
    "-w": (_toggle("predicts_first"), None, "toggle the prediction of the first word; on at first"),
    "-e": (_toggle("predicts_end"), None, "toggle the prediction after the last word; off at first"),
    "-x": (Commands.count_parses, _COUNT, "count the trees that are at most this deep"),
}
_NEED_A_GRAMMAR = ("-s", "-l", "-o", "-g", "-n", "-k", "-p", "-x")


def run(arguments: Sequence[str]) -> None:
    """The whole line is checked first, so that a slip at its end wastes no work."""
    commands, planned, has_grammar = Commands(), [], False
    rest = iter(arguments or ["-h"])
    for flag in rest:
        flag = "-h" if flag == "--help" else flag
        if flag not in _FLAGS:
            hint = "load a grammar with -c FILE" if flag.endswith(".slg") else "slg -h lists them"
            raise DynaError(f"{shorten(flag)!r} is not a command; {hint}")
        action, argument, _ = _FLAGS[flag]
        values = []
        if argument:
            text = next(rest, None)
            if text is None or (value := argument.read(text)) is None:
                raise DynaError(
                    f"{flag} needs {argument.wanted}" + ("" if text is None else f", not {shorten(text)!r}")
                )
            values.append(value)
        has_grammar |= flag in ("-c", "-f")
        if flag in _NEED_A_GRAMMAR and not has_grammar:
            raise DynaError(f"{flag} needs a grammar: put -c FILE.slg or -f FILE.sym before it")
        planned.append(partial(action, commands, *values))
    for each in planned:
        with commands.at_verbosity():
            each()


def main() -> None:
    with guarded():
        run(sys.argv[1:])
