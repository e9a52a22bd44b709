"""Reads a grammar that is written as facts: `rewrite('S','NP','VP') = 0.9.`"""

from dyna_lite.analysis.input_schema import BINARY_RULE, EMPTY_RULE, RULE_FUNCTORS, START
from dyna_lite.arithmetic import Aggregator
from dyna_lite.grammar.formats.builder import Builder, Loaded
from dyna_lite.grammar.model import Grammar, Nonterminal, Symbol
from dyna_lite.support.errors import DynaError, Source
from dyna_lite.syntax.printer import show_number, show_term
from dyna_lite.syntax.reader import read_program
from dyna_lite.syntax.tree import Call, ListOf, Literal, Node, Operation, Rule


def read_facts(source: Source) -> Loaded:
    builder = Builder(source)
    for rule in read_program(source.text, source.name).rules:
        if rule.head.functor == START and rule.value and not rule.conditions:
            builder.declare_start(_nonterminal(builder, rule.value).name, _offset(rule.value))
        else:
            _read_rule(builder, rule)
    return builder.finish()


def _read_rule(builder: Builder, rule: Rule) -> None:
    weight = rule.value.value if isinstance(rule.value, Literal) else None
    is_fact = (
        rule.aggregator in (Aggregator.EQUAL, Aggregator.SUM)
        and not rule.conditions
        and not isinstance(weight, str | None)
    )
    if rule.head.functor not in RULE_FUNCTORS or not is_fact:
        cause = "expected a grammar's fact, such as rewrite(s,np,vp) = 0.5; to run a program, use `dyna run`"
        raise DynaError(cause, rule.position)
    assert weight is not None and not isinstance(weight, str)
    first, *rest = rule.head.args
    if len(rest) == 1 and isinstance(rest[0], ListOf) and rest[0].tail is None:
        rest = list(rest[0].items)
    lhs = _nonterminal(builder, first)
    rhs = tuple(symbol for node in rest for symbol in _symbols(builder, node))
    if rule.aggregator is Aggregator.EQUAL and (lhs, rhs) in builder.rules:
        raise DynaError("this rule already has a weight; use += to add weights up", rule.position)
    builder.add(lhs, rhs, builder.weight(show_number(weight), _offset(rule.head)), _offset(rule.head))


def _offset(node: Node) -> int:
    return node.position.offset if node.position else 0


def _symbols(builder: Builder, node: Node) -> list[Symbol]:
    if isinstance(node, Literal) and isinstance(node.value, str):
        return list(builder.terminal(node.value, _offset(node)))
    return [_nonterminal(builder, node)]


def _nonterminal(builder: Builder, node: Node) -> Nonterminal:
    match node:
        case Call(name, ()) | Operation("&", (Call(name, ()),)):
            return builder.nonterminal(name, _offset(node))
    raise builder.error("expected a nonterminal, such as np or 'NP'", _offset(node))


def _show(symbol: Symbol) -> str:
    """A bare name would stand for its value in a program that happens to define it."""
    text = show_term(symbol)
    return text if text[0] in "'\"" else "&'[]'" if text == "[]" else f"&{text}"


def _start_fact(grammar: Grammar) -> str:
    return f"{START.name} = &{_show(grammar.start).removeprefix('&')}."


def write_facts(grammar: Grammar) -> str:
    """In Chomsky normal form: a program that reads only rewrite/2 and rewrite/3 would miss any other rule."""
    from dyna_lite.grammar.normal_forms.chomsky import chomsky

    grammar = chomsky(grammar)
    lines = [_start_fact(grammar)]
    for lhs, rhs, weight in grammar.productions:
        name = BINARY_RULE.name if rhs else EMPTY_RULE.name
        lines.append(f"{name}({','.join(map(_show, (lhs, *rhs)))}) = {show_number(weight)}.")
    return "\n".join(lines) + "\n"


def write_list_facts(grammar: Grammar) -> str:
    lines = [_start_fact(grammar)]
    for lhs, rhs, weight in grammar.productions:
        lines.append(f"rewrite({_show(lhs)},[{','.join(map(_show, rhs))}]) = {show_number(weight)}.")
    return "\n".join(lines) + "\n"
