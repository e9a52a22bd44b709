"""Warns about rules that are legal but probably mistaken."""

from collections import Counter
from collections.abc import Collection, Iterator
from difflib import get_close_matches

from dyna_lite.analysis.flatten import Flattener
from dyna_lite.support.errors import DynaWarning
from dyna_lite.syntax.tree import Call, Literal, Program, Variable, walk
from dyna_lite.terms import Functor


def items_read(program: Program, defined: Collection[Functor]) -> Iterator[Call]:
    """Every body item, as written."""
    for rule in program.rules:
        if rule.conditions or not isinstance(rule.value, Literal | None):
            yield from Flattener(rule, defined).items


def lint(program: Program, defined: Collection[Functor]) -> Iterator[DynaWarning]:
    reported = set()
    for item in items_read(program, defined):
        if item.functor not in defined and item.functor not in reported:
            reported.add(item.functor)
            cause = f"nothing defines {item.functor}, so this rule never fires{suggest(item.functor, defined)}"
            yield DynaWarning(cause, item.position)
    for rule in program.rules:
        variables = [node for node in walk(rule.head, *rule.body) if isinstance(node, Variable)]
        uses = Counter(variable.name for variable in variables)
        for variable in variables:
            if uses[variable.name] == 1 and not variable.name.startswith("_"):
                cause = f"variable {variable.name} is used only once; write _{variable.name} if that is meant"
                yield DynaWarning(cause, variable.position)


def suggest(functor: Functor, defined: Collection[Functor]) -> str:
    """The end of a message about an undefined functor."""
    close = get_close_matches(str(functor), sorted(map(str, defined)), n=1, cutoff=0.75)
    if close:
        return f"; did you mean {close[0]}?"
    return ""
