"""Writes the rules that give `$key(item)` its value, after the item has its own.

Of the contributions that attain the value, the one is taken whose key goes through the fewest other keys, so that a
cycle of no cost is never followed. Then comes the earliest rule, and then the least values of the key's variables.
"""

from collections.abc import Container, Iterator, Sequence
from functools import reduce

from dyna_lite.analysis.flatten import is_built_in, key_functor
from dyna_lite.arithmetic import Aggregator
from dyna_lite.syntax.tree import (
    KEY,
    Call,
    ListOf,
    Literal,
    Node,
    Operation,
    Rule,
    Variable,
    walk,
    with_named_wildcards,
)
from dyna_lite.terms import Functor

# The engine may add in another order. The slack stays below 1, so that two integers never tie.
_ROUNDING, _MOST_SLACK = Literal(1e-14), Literal(0.5)
_WAY, _OTHER = Variable("Way$"), Variable("Other$")


def is_about_keys(functor: Functor) -> bool:
    return functor.name.startswith("$key ")


def key_rules(rules: Sequence[Rule], defined: Container[Functor]) -> Iterator[Rule]:
    keyed = [rule for rule in rules if rule.key is not None]
    for number, rule in enumerate(keyed):
        yield from _candidates(with_named_wildcards(rule), number, defined)
    for functor in dict.fromkeys(rule.head.functor for rule in keyed):
        item = _general(functor)
        ways = (_about("way", item, _WAY), _about("way", item, _OTHER), _op("!=", _WAY, _OTHER))
        tie = _about("tie", item, _WAY, _OTHER)
        yield Rule(tie, Aggregator.OR, None, ways)
        yield Rule(_about("beaten", item, _WAY), Aggregator.OR, None, (tie, _op("precedes", _OTHER, _WAY)))
        yield Rule(Call(KEY.name, (_op("&", item),)), Aggregator.EQUAL, Call(KEY.name, (item,)))


def _candidates(rule: Rule, number: int, defined: Container[Functor]) -> Iterator[Rule]:
    assert rule.key is not None and rule.value is not None
    head, item, position = rule.head, _general(rule.head.functor), rule.position
    bound = set(walk(head, *rule.body))
    variables = list(dict.fromkeys(node for node in walk(rule.key) if isinstance(node, Variable) and node in bound))
    way = _op("&", Call("way", (Literal(number), *variables)))
    best = Variable("Best$")
    slack = _op("min", _op("*", _op("abs", best), _ROUNDING), _MOST_SLACK)
    test, sign = ("<=", "+") if rule.aggregator is Aggregator.MIN else (">=", "-")
    attains = (*rule.conditions, _op("is", best, head), _op(test, rule.value, _op(sign, best, slack)))
    yield Rule(_about(f"best {number}", head, *variables), Aggregator.OR, None, attains, position=position)
    attained = _about(f"best {number}", item, *variables)
    read = (node.args[0] for node in walk(rule.key) if isinstance(node, Call) and node.functor == KEY)
    below: list[Node] = [_about("depth", each) for each in read if isinstance(each, Call)]
    depth = _op("+", reduce(lambda a, b: _op("max", a, b), below), Literal(1)) if below else Literal(0)
    yield Rule(_about("depth", item), Aggregator.MIN, depth, (attained,), position=position)
    is_shallowest = _op("==", _about("depth", item), depth)
    yield Rule(_about("way", item, way), Aggregator.OR, None, (attained, is_shallowest), position=position)
    chosen: tuple[Node, ...] = (_about("way", item, way), _op("not", _about("beaten", item, way)))
    key = rule.key
    if isinstance(key, Call) and key.functor not in defined and key.functor != KEY and not is_built_in(key):
        # A name with no definition is a term. In a list, a term is read as an argument.
        key, chosen = _WAY, (*chosen, _op("is", ListOf((_WAY,)), ListOf((key,))))
    yield Rule(Call(key_functor(head.functor).name, item.args), Aggregator.EQUAL, key, chosen, position=position)


def _general(functor: Functor) -> Call:
    return Call(functor.name, tuple(Variable(f"A{column}$") for column in range(functor.arity)))


def _about(role: str, item: Call, *more: Node) -> Call:
    return Call(f"$key {role} of {item.functor}", (*item.args, *more))


def _op(operator: str, *args: Node) -> Node:
    return Operation(operator, args)
