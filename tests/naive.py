"""An evaluator that shares only the reader with the engine: try every assignment, round after round."""

import itertools
import math
import operator
from collections import defaultdict

from dyna_lite.syntax.tree import Call, ListOf, Literal, Operation, Variable, walk

OPERATORS = {
    "+": operator.add,
    "-": lambda a, b=None: -a if b is None else a - b,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    "==": operator.eq,
    "!=": operator.ne,
    "min": min,
    "max": max,
    "abs": abs,
    "exp": math.exp,
}
AGGREGATORS = {
    "+=": sum,
    "*=": math.prod,
    "min=": min,
    "max=": max,
    "log+=": lambda values: max(values) + math.log(sum(math.exp(value - max(values)) for value in values)),
    ":-": all,
    "=": lambda values: values[0],
    ":=": lambda values: values[-1],
}


def text_of(node, binding):
    match node:
        case Variable(name):
            return str(binding[name])
        case Literal(value):
            return str(value)
        case Operation("/", (left, right)):
            return f"{text_of(left, binding)}/{text_of(right, binding)}"
        case Operation():
            return str(value_of(node, binding, {}))
        case ListOf(items):
            return f"[{','.join(text_of(item, binding) for item in items)}]"
        case Call(name, args):
            return f"{name}({','.join(text_of(arg, binding) for arg in args)})" if args else name


def value_of(node, binding, chart):
    match node:
        case Variable(name):
            return binding[name]
        case Literal(value):
            return value
        case Operation(name, args) | Call(name, args) if name in OPERATORS:
            return OPERATORS[name](*(value_of(arg, binding, chart) for arg in args))
    return chart[text_of(node, binding)]


def assignments(rule, domains):
    names = sorted({node.name for node in walk(rule.head, *rule.body) if isinstance(node, Variable)})
    return [dict(zip(names, values, strict=True)) for values in itertools.product(*(domains[n] for n in names))]


def fixpoint(layers, domains):
    """Item text to value. Each layer is a list of rules that read only it and earlier layers."""
    chart = {}
    for rules in layers:
        ground = [(rule, binding) for rule in rules for binding in assignments(rule, domains)]
        current = {}
        for _ in range(500):
            seen, contributions = chart | current, defaultdict(list)
            for rule, binding in ground:
                try:
                    if all(value_of(each, binding, seen) is not False for each in rule.conditions):
                        value = True if rule.value is None else value_of(rule.value, binding, seen)
                        contributions[text_of(rule.head, binding), rule.aggregator].append(value)
                except KeyError:
                    pass
            previous = current
            current = {item: AGGREGATORS[aggregator](values) for (item, aggregator), values in contributions.items()}
            if current.keys() == previous.keys() and all(
                math.isclose(current[item], previous[item], rel_tol=1e-14) for item in current
            ):
                break
        else:
            raise OverflowError("no fixpoint")
        chart |= current
    return chart
