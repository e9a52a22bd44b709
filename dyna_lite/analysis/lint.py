"""Warns about rules that are legal but probably mistaken."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches

from dyna_lite.analysis.flatten import Flattener, is_built_in, is_range
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaWarning, shorten
from dyna_lite.syntax.printer import show_node
from dyna_lite.syntax.tree import (
    ARITHMETIC,
    KEY,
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
    children,
    walk,
)
from dyna_lite.terms import Functor

_GRAMMAR_RULES = (Functor("rewrite", 2), Functor("rewrite", 3))
_END_OF_COMMAS = re.compile(r"\bfor\b|\.\s")

_Place = tuple[Functor, int]  # an argument of an item or of a compound term


def items_read(program: Program, defined: Collection[Functor]) -> Iterator[Call]:
    """Every body item, as written."""
    for rule in program.rules:
        if rule.conditions or rule.key or not isinstance(rule.value, Literal | None):
            keyed = replace(rule, head=Call("$key", (rule.key,))) if rule.key else rule
            flat = Flattener(keyed, defined)
            for item in (*flat.items, *flat.negated):
                yield item.args[0] if item.functor == KEY and isinstance(item.args[0], Call) else item


def lint(program: Program, defined: Collection[Functor]) -> Iterator[DynaWarning]:
    reported = set()
    conditions = (each for rule in program.rules for each in rule.conditions)
    negated = {id(each.args[0]) for each in conditions if isinstance(each, Operation) and each.operator == "not"}
    for item in items_read(program, defined):
        if item.functor not in defined and item.functor not in reported:
            reported.add(item.functor)
            effect = "this `not` always holds" if id(item) in negated else "this rule never fires"
            hint = suggest(item.functor, defined)
            if item.name in QUANTIFIERS and len(item.args) == 1:
                hint = f"; for the condition, write {item.name} {shorten(show_node(item.args[0]), 60)}"
            cause = f"nothing defines {item.functor}, so {effect}{hint}"
            yield DynaWarning(cause, item.position)
    for rule in program.rules:
        variables = [node for node in walk(*rule.parts) if isinstance(node, Variable)]
        uses = Counter(variable.name for variable in variables)
        for variable in variables:
            if uses[variable.name] == 1 and not variable.name.startswith("_"):
                cause = f"variable {variable.name} is used only once; write _{variable.name} if that is meant"
                yield DynaWarning(cause, variable.position)
    yield from _traps(program, defined)


def _traps(program: Program, defined: Collection[Functor]) -> Iterator[DynaWarning]:
    """Spellings that mean something other than what they seem to."""
    by_head: defaultdict[Functor, list[Rule]] = defaultdict(list)
    for rule in program.rules:
        by_head[rule.head.functor].append(rule)
    yield from _in_arguments(program, defined, by_head)
    for rule in program.rules:
        for item in items_before_commas(rule):
            own = by_head.get(item.functor)
            if _are_weights(own, rule) if own else item.functor in _GRAMMAR_RULES and item.functor in defined:
                yield comma_warning(rule, item)


def _in_arguments(
    program: Program, defined: Collection[Functor], by_head: Mapping[Functor, Sequence[Rule]]
) -> Iterator[DynaWarning]:
    capturing = {f for f, rules in by_head.items() if not f.arity and not all(map(_may_give_a_term, rules))}
    atoms: dict[_Place, Call] = {}
    numeric: set[_Place] = set()
    captured: dict[tuple[_Place, Functor], Call] = {}
    reported = set()
    for rule in program.rules:
        for place, node in _data(rule, defined):
            if isinstance(node, Call) and not node.args:
                if node.functor in capturing:
                    captured.setdefault((place, node.functor), node)
                elif node.functor not in defined:
                    atoms.setdefault(place, node)
            elif isinstance(node, Literal):
                numeric.update([place] * (not isinstance(node.value, str)))
            elif node.position and (kind := _uncomputed(node, defined, by_head)) and (place, kind) not in reported:
                reported.add((place, kind))
                text = shorten(show_node(node, space=""), 60)
                quoted = f"&{text}" if isinstance(node, Call) else f"&({text})"
                cause = (
                    f"in an argument, {text} is a term and is not {kind}; for its value, write V there and "
                    f"`V is {text}` after `for`, and for the term write {quoted}"
                )
                yield DynaWarning(cause, node.position)
    for (place, functor), node in captured.items():
        if place in atoms and place not in numeric:
            name, where = show_node(node), by_head[functor][0].position
            cause = (
                f"{name} stands for its value here, since it is defined{f' on line {where.line}' if where else ''}, "
                f"though this argument also holds the atom {show_node(atoms[place])}; write &{name} for the atom"
            )
            yield DynaWarning(cause, node.position)


def _may_give_a_term(rule: Rule) -> bool:
    value = rule.value
    if value is None or rule.aggregator.is_numeric or isinstance(value, Literal):
        return False
    return value.operator in ("&", "\\") if isinstance(value, Operation) else value not in (Call("true"), Call("false"))


def _uncomputed(node: Node, defined: Collection[Functor], by_head: Mapping[Functor, Sequence[Rule]]) -> str | None:
    """What the writer probably expected to happen to a compound term."""
    if isinstance(node, Call) and node.functor in defined:
        is_truth = any(rule.aggregator is Aggregator.OR for rule in by_head.get(node.functor, ()))
        return None if is_truth else "looked up"
    operands = children(node)
    if any(isinstance(each, Call) and not each.args and each.functor not in defined for each in operands):
        return None  # nothing can be computed from an atom
    if isinstance(node, Call):
        return "computed" if is_built_in(node) else None
    has_number = any(isinstance(each, Literal) and not isinstance(each.value, str) for each in operands)
    return "computed" if isinstance(node, Operation) and node.operator != "\\" and has_number else None


def _data(rule: Rule, defined: Collection[Functor]) -> Iterator[tuple[_Place, Node]]:
    """Each node that stands as data and is not quoted. The parts of a list or of `X/Y` share the place of the whole."""
    stack: list[tuple[_Place | None, Node]] = [(None, node) for node in reversed(rule.body)]
    if rule.head.functor != PRIORITY:
        stack += reversed([((rule.head.functor, column), arg) for column, arg in enumerate(rule.head.args)])
    if isinstance(rule.key, ListOf):
        stack.append((None, rule.key))
    while stack:
        place, node = stack.pop()
        if isinstance(node, Variable) or (isinstance(node, Operation) and node.operator == "&"):
            continue
        if isinstance(node, Operation) and node.operator in (*ARITHMETIC, *QUANTIFIERS):
            place = None
        if isinstance(node, Call) and node.functor in (KEY, PRIORITY):
            stack.append((None, node.args[0]))
            continue
        if place:
            yield place, node
        parts: list[tuple[_Place | None, Node]]
        if isinstance(node, Call) and (place or node.functor in defined or not is_built_in(node)):
            parts = [((node.functor, column), arg) for column, arg in enumerate(node.args)]
        elif isinstance(node, Operation) and node.operator == "is" and not place:
            parts = [((Functor("is", 2), id(node)), node.args[0]), (None, node.args[1])]
        elif isinstance(node, Operation) and node.operator == "in":
            pattern, source = node.args
            sources = source.args if isinstance(source, Call) and is_range(source, defined) else (source,)
            parts = [((Functor("in", 2), id(node)), pattern), *((None, each) for each in sources)]
        elif isinstance(node, ListOf) and not place:
            parts = [((Functor("[]", 0), id(node)), child) for child in children(node)]
        else:
            parts = [(place, child) for child in children(node)]
        stack += reversed(parts)


def items_before_commas(rule: Rule) -> Iterator[Call]:
    """The conditions that are bare items and were written before the value, which does not use them."""
    if not (rule.conditions and rule.aggregator.products and rule.value and rule.position):
        return
    source, start = rule.position.source, rule.position.offset
    for item in rule.conditions:
        if isinstance(item, Call) and item.position and item.position.source is source:
            is_before = start < item.position.offset and not _END_OF_COMMAS.search(
                source.text, start, item.position.offset
            )
            if is_before and item not in walk(rule.value):
                yield item


def _are_weights(rules: Sequence[Rule], reader: Rule) -> bool:
    """Whether these rules can give a number that would change the reader's product."""
    neutral = Literal(0 if product_in(reader) == "+" else 1)
    if all(rule.value == neutral and (not rule.conditions or rule.aggregator.is_single_valued) for rule in rules):
        return False
    return any(
        rule.aggregator.is_numeric
        or (isinstance(rule.value, Literal) and not isinstance(rule.value.value, str))
        or (isinstance(rule.value, Operation) and rule.value.operator in (*ARITHMETIC, "/", "**"))
        for rule in rules
    )


def product_in(rule: Rule) -> str:
    if isinstance(rule.value, Operation) and rule.value.operator in rule.aggregator.products:
        return rule.value.operator
    return "+" if rule.aggregator in (Aggregator.MIN, Aggregator.LOG_SUM) else "*"


def comma_warning(rule: Rule, item: Call) -> DynaWarning:
    text = shorten(show_node(item), 60)
    cause = (
        f"before a comma, {text} is only a condition, and its value is ignored; "
        f"write {product_in(rule)} in place of the comma to use it, or put {text} after `for`"
    )
    return DynaWarning(cause, item.position)


def suggest(functor: Functor, defined: Collection[Functor]) -> str:
    """The end of a message about an undefined functor."""
    close = get_close_matches(str(functor), sorted(map(str, defined)), n=1, cutoff=0.75)
    if close:
        return f"; did you mean {close[0]}?"
    return ""
