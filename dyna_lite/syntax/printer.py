"""Prints rules and terms as text that reads back the same."""

import re
import unicodedata
from decimal import Decimal

from dyna_lite.arithmetic import WIDE, Undefined
from dyna_lite.support.errors import shorten
from dyna_lite.syntax.lexer import ESCAPES, NAME, is_variable
from dyna_lite.syntax.tree import (
    KEY,
    NEGATION,
    PRECEDENCE,
    PRIMARY,
    PRIORITY,
    QUANTIFIERS,
    Call,
    ListOf,
    Literal,
    Node,
    Operation,
    Program,
    Rule,
    Variable,
    as_written,
)
from dyna_lite.terms import NIL, Functor, Item, Number, Struct, Term, split_list

_ESCAPED = {character: "\\" + letter for letter, character in ESCAPES.items()}
_PLAIN_NAME = re.compile(NAME)
_SLASHES = ("/", "\\")


def show_program(program: Program) -> str:
    return "".join(show_rule(rule) + "\n" for rule in program.rules)


def show_rule(rule: Rule) -> str:
    head = show_node(rule.head)
    conditions = ", ".join(map(show_node, rule.conditions))
    if rule.value is None:
        return f"{head} :- {conditions}." if conditions else f"{head}."
    key = "" if rule.key is None else f" with_key {show_node(rule.key)}"
    return f"{head} {rule.aggregator} {show_node(rule.value)}{key}{' for ' if conditions else ''}{conditions}."


def show_node(node: Node, loosest: int = 0, space: str = " ") -> str:
    """`space` goes round operators: arguments are set tight."""
    binding = PRIMARY
    match node:
        case Variable(name):
            text = name
        case Literal(value):
            text = show_term(value)
            binding = NEGATION if text.startswith("-") else PRIMARY
        case Call(_, args):
            text = _show_functor(node.functor) + (f"({_show_arguments(args)})" if args else "")
        case ListOf(items, tail):
            text = f"[{_show_arguments(items)}{'' if tail is None else '|' + show_node(tail, space='')}]"
        case Operation(operator, (operand,)) if operator in QUANTIFIERS:
            text = f"{operator} {show_node(operand)}"
        case Operation(operator, (operand,)):
            binding = NEGATION if operator == "-" else PRIMARY
            text = operator + show_node(operand, binding, space)
        case Operation(operator, args):
            binding = PRECEDENCE[operator]
            groups_left = PRECEDENCE["=="] < binding < NEGATION
            left = show_node(args[0], binding if groups_left else binding + 1, space)
            right = show_node(args[1], NEGATION if operator == "**" else binding + 1, space)
            gap = " " if operator.isalpha() else space
            text = f"{left}{gap}{operator}{gap}{right}"
    return text if binding >= loosest else f"({text})"


def _show_arguments(args: tuple[Node, ...]) -> str:
    return ",".join([show_node(arg, space="") for arg in args])


def _show_functor(functor: Functor) -> str:
    return functor.name if functor in (KEY, PRIORITY) else _show_name(functor.name)


def _show_name(name: str) -> str:
    plain = _PLAIN_NAME.fullmatch(name) and not is_variable(name) and name not in ("for", "is")
    return name if plain and unicodedata.is_normalized("NFC", name) else _quote(name, "'")


def _quote(text: str, mark: str) -> str:
    # The reader composes accents, so a decomposed one survives only as an escape.
    composed = unicodedata.is_normalized("NFC", text)

    def spell(character: str) -> str:
        if character in _ESCAPED and (character == mark or character not in "'\""):
            return _ESCAPED[character]
        if character.isprintable() and (composed or character.isascii()):
            return character
        return f"\\u{ord(character):04x}" if ord(character) <= 0xFFFF else f"\\U{ord(character):08x}"

    return mark + "".join(map(spell, text)) + mark


def show_number(value: Number) -> str:
    if isinstance(value, float):
        return repr(value)
    # Through Decimal, since str() refuses long integers.
    return f"{Decimal(value):f}" if isinstance(value, int) else f"{WIDE.normalize(value):e}"


def _is_slash(term: Term) -> bool:
    return isinstance(term, Struct) and term.name in _SLASHES and len(term.args) == 2


def show_term(term: Term) -> str:
    """Without spaces, and without recursion: a program can build terms of any depth."""
    pieces = []
    stack: list[Term | list[str]] = [term]  # a list holds punctuation, which a bare string could not be told from
    while stack:
        top = stack.pop()
        if isinstance(top, list):
            pieces += top
        elif isinstance(top, str):
            pieces.append(_quote(top, '"'))
        elif not isinstance(top, Struct):
            pieces.append(show_number(top))
        else:
            stack += reversed(_parts(top))
    return "".join(pieces)


def _parts(term: Struct) -> list[Term | list[str]]:
    if term is NIL:
        return [["[]"]]
    if _is_slash(term):
        left, right = term.args
        return [left, [term.name, "("], right, [")"]] if _is_slash(right) else [left, [term.name], right]
    items, tail = split_list(term)
    if items:
        return [["["], *_separated(items), *([] if tail is NIL else [["|"], tail]), ["]"]]
    name = _show_name(term.name)
    return [[name, "("], *_separated(list(term.args)), [")"]] if term.args else [[name]]


def _separated(terms: list[Term]) -> list[Term | list[str]]:
    parts: list[Term | list[str]] = []
    for term in terms:
        parts += (term, [","])
    return parts[:-1]


def show_item(item: Item) -> str:
    name = _show_functor(as_written(item.functor))
    return f"{name}({','.join(map(show_term, item.key))})" if item.key else name


def show_failure(error: Undefined, item: Item | None = None) -> str:
    cause = error.cause.format(*(shorten(show_term(term)) for term in error.terms))
    return cause if item is None else f"cannot compute {shorten(show_item(item))}: {cause}"
