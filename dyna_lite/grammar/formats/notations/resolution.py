"""Looks up the names in a grammar's rules, and spells out the parts that must be regular."""

from dataclasses import replace

from dyna_lite.grammar.formats.notations.expressions import (
    Choice,
    Except,
    Expression,
    Pattern,
    Ref,
    Repeat,
    Seq,
    Text,
    parts_of,
    walk,
    with_parts,
)
from dyna_lite.grammar.formats.notations.parser import Rule, Syntax
from dyna_lite.support.errors import DynaError, DynaWarning, shorten
from dyna_lite.support.graphs import derivable
from dyna_lite.support.settings import current_reading


def resolve(syntax: Syntax) -> Syntax:
    """The rules that the grammar needs, with no name left inside a terminal, an exception or what is ignored."""
    known = syntax.library | syntax.rules
    bodies: dict[str, Expression | None] = {}

    def regular(expression: Expression) -> Expression:
        if not isinstance(expression, Ref):
            return with_parts(expression, regular)
        if (name := expression.name) not in known:
            raise DynaError(f"{shorten(name)} has no rule", expression.place)
        if name not in bodies:
            bodies[name] = None
            body = regular(known[name].body)
            bodies[name] = _as_token(body) if name in syntax.terminals else body
        if (found := bodies[name]) is None:
            cause = f"{shorten(name)} is recursive, so it cannot be part of a terminal or of an exception"
            raise DynaError(cause, expression.place)
        return found

    def resolved(expression: Expression) -> Expression:
        if isinstance(expression, Ref) and expression.name in known and expression.name not in rules:
            rules[expression.name] = known[expression.name]
            names.append(expression.name)
        return regular(expression) if isinstance(expression, Except) else with_parts(expression, resolved)

    asked = current_reading().start
    for each in walk(rule.body for name, rule in syntax.rules.items() if name not in syntax.terminals):
        if isinstance(each, Except):
            regular(each)
    # A rule that is spelled out elsewhere is kept only if it is also used by name, or could be the start.
    starts = {asked, *syntax.usual_starts, next((name for name in syntax.rules if name not in syntax.terminals), None)}
    own = {name for name in syntax.rules if name not in syntax.terminals and name not in bodies}
    names = [name for name in (*syntax.rules, *syntax.library) if name in starts or name in own] or list(syntax.rules)
    names = list(dict.fromkeys(names))
    rules = {name: known[name] for name in names}
    for name in names:
        body, place = rules[name]
        rules[name] = Rule(regular(Ref(name, place)) if name in syntax.terminals else resolved(body), place)
    return _with_bare_words(replace(syntax, rules=rules, ignored=list(map(regular, syntax.ignored))))


def _as_token(body: Expression) -> Expression:
    """A list of plain terminals stays one, so that each is a word of the grammar."""
    options = body.items if isinstance(body, Choice) else (body,)
    is_plain = all(isinstance(each, Text) for each in options) and not current_reading().chars
    return body if is_plain or isinstance(body, Text | Pattern) else Pattern(body)


def _with_bare_words(syntax: Syntax) -> Syntax:
    """A file with no terminal at all can only mean its names without rules as words."""
    parts = list(walk(rule.body for rule in syntax.rules.values()))
    undefined = [each for each in parts if isinstance(each, Ref) and each.name not in syntax.rules]
    if not undefined or not all(isinstance(each, Ref | Seq | Choice | Repeat) for each in parts):
        return syntax

    def as_words(expression: Expression) -> Expression:
        is_word = isinstance(expression, Ref) and expression.name not in syntax.rules
        return Text(expression.name) if is_word and isinstance(expression, Ref) else with_parts(expression, as_words)

    cause = f"{shorten(undefined[0].name)} has no rules, and no word is in quotes; taking all such symbols for words"
    syntax.builder.doubts.append(DynaWarning(cause, undefined[0].place))
    syntax.builder.has_bare_words = True
    return replace(syntax, rules={name: Rule(as_words(body), place) for name, (body, place) in syntax.rules.items()})


def nullable_parts(syntax: Syntax) -> set[Expression]:
    """The expressions that may match the empty string. An exception is taken to, if its first part does."""
    ways: list[tuple[Expression, tuple[Expression, ...]]] = []
    for each in walk(rule.body for rule in syntax.rules.values()):
        match each:
            case Text("") | Repeat(least=0):
                ways.append((each, ()))
            case Ref(name) if name in syntax.rules:
                ways.append((each, (syntax.rules[name].body,)))
            case Choice(items):
                ways += ((each, (item,)) for item in items)
            case Seq() | Repeat() | Pattern():
                ways.append((each, parts_of(each)))
            case Except(item):
                ways.append((each, (item,)))
    return set(derivable(ways))
