"""Differentiates a program in reverse mode, by adding rules for the adjoint of each item.

Beside each item on a path from the inputs to the target stands its adjoint: the target's derivative with respect to
it. Each rule passes its head's adjoint down to its body. No firing is stored, and cycles are solved like any others.
"""

import math
import warnings
from collections.abc import Collection, Iterator
from dataclasses import replace

from dyna_lite.analysis.clauses import Equation, slots
from dyna_lite.analysis.flatten import is_built_in
from dyna_lite.analysis.lower import REVISIT
from dyna_lite.analysis.rewriting.demand import asking
from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.analysis.types import Kind
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.graphs import derivable
from dyna_lite.syntax.tree import KEY, Call, Literal, Node, Operation, Program, Rule, Variable, with_named_wildcards
from dyna_lite.terms import Functor

# A contribution this close to a min= or max= counts as attaining it: the engine may multiply in another order.
_ROUNDING = 1e-13
# A contribution this far below a log+= has no share in it. A mask such as -1e38 would give one that no number can hold.
_MASKED = 1e8
# The added rules write built-in functions as operators, which no functor of the program can shadow.
_ARITHMETIC = ("+", "-", "*", "/", "**", "exp", "log")
_STEPPED = ("floor", "ceil", "round", "len", "concat")  # like `//`, they have no slope
_ONE = Literal(1.0)


def adjoint_of(functor: Functor) -> Functor:
    return Functor(f"$adjoint {functor.name}", functor.arity)


def value_sources(program: Program, target: Functor, defined: Collection[Functor]) -> set[Functor]:
    """The functors whose values enter into the target's."""
    edges = [(item, [head]) for head, item in _value_edges(program, defined)]
    return set(derivable([(target, []), *edges]))


def with_adjoints(
    program: Program, target: Call, inputs: Collection[Functor], defined: Collection[Functor], of_log: bool
) -> Program:
    """The program, and rules for the adjoints of `target`, or of its log. Tied optima share their adjoint equally."""
    edges = [(head, [item]) for head, item in _value_edges(program, defined)]
    active = value_sources(program, target.functor, defined) & derivable([*((f, []) for f in inputs), *edges]).keys()
    if KEY in value_sources(program, target.functor, defined):
        raise DynaError("a gradient cannot follow a value through $key", target.position)
    _warn_of_lost_slopes(program, defined)
    seeded = (_op("!=", target, Literal(0)), _is_finite(target)) if of_log else (target,)
    rules = [Rule(_adjoint(target), Aggregator.SUM, _op("/", _ONE, target) if of_log else _ONE, seeded)]
    for number, rule in enumerate(program.rules):
        if rule.head.functor in active and rule.value is not None:
            rules += _backward(with_named_wildcards(rule), number, active, defined)
    revisited = dict.fromkeys(rule for rule in rules if rule.aggregator is Aggregator.OR)
    rules = [*program.rules, *revisited, *(rule for rule in rules if rule not in revisited)]
    return asking(Program(tuple(rules)), [target] if target.args else [])


def _warn_of_lost_slopes(program: Program, defined: Collection[Functor]) -> None:
    """In `square(x)`, the value of `x` reaches the result as an argument, and arguments have no adjoints."""
    analysis = StaticAnalysis(program, {}, set(defined) - {rule.head.functor for rule in program.rules})
    for clause in (clause for own in analysis.clauses.values() for clause in own) if analysis.open else ():
        carried = {g.value: g for g in clause.goals if Kind.REAL in analysis.relation_type(g.functor).value}
        for constraint in clause.constraints * 2:
            if isinstance(constraint, Equation) and (found := carried.keys() & set(slots(constraint.expression))):
                carried |= dict.fromkeys(slots(constraint.target), carried[found.pop()])
        for goal in clause.goals:
            for arg in slots(*goal.args) if goal.functor in analysis.open else ():
                if arg in carried:
                    cause = (
                        f"the gradient takes the value of {carried[arg].functor} as a constant where it is an argument "
                        f"of {goal.functor}; to follow it, write that function's body here"
                    )
                    warnings.warn(DynaWarning(cause, clause.rule.position if clause.rule else None), stacklevel=3)


def _value_edges(program: Program, defined: Collection[Functor]) -> Iterator[tuple[Functor, Functor]]:
    for rule in program.rules:
        if rule.value is not None:
            for item, _ in _partials(_inlined(rule), _ONE, defined):
                yield rule.head.functor, item.functor


def _adjoint(item: Call) -> Call:
    return Call(adjoint_of(item.functor).name, item.args)


def _op(operator: str, *args: Node) -> Node:
    if operator == "*" and _ONE in args:
        return args[1] if args[0] == _ONE else args[0]
    return Operation(operator, args)


def _is_finite(item: Call) -> Node:
    return _op("<", _op("abs", item), Literal(math.inf))


def _inlined(rule: Rule) -> Node:
    """The rule's value, with each variable that `is` defines replaced by its definition."""
    definitions = {
        each.args[0]: each.args[1]
        for each in rule.conditions
        if isinstance(each, Operation) and each.operator == "is" and isinstance(each.args[0], Variable)
    }

    def inlined(node: Node, used: frozenset[Node]) -> Node:
        if node in definitions and node not in used:
            return inlined(definitions[node], used | {node})
        if (isinstance(node, Operation) and node.operator in _ARITHMETIC) or (
            isinstance(node, Call) and is_built_in(node)
        ):
            return replace(node, args=tuple(inlined(arg, used) for arg in node.args))
        return node

    assert rule.value is not None
    return inlined(rule.value, frozenset()) if definitions else rule.value


_Slope = tuple[Node, tuple[Node, ...]]  # a derivative, and the conditions under which it is not zero


def _partials(
    node: Node, outer: Node, defined: Collection[Functor], when: tuple[Node, ...] = ()
) -> Iterator[tuple[Call, _Slope]]:
    """Each item that an expression computes with, and `outer` times the derivative with respect to it."""
    if isinstance(node, Call) and (node.functor in defined or not is_built_in(node)):
        yield node, (outer, when)
    elif isinstance(node, Call) or (isinstance(node, Operation) and node.operator in _ARITHMETIC):
        for side, arg in enumerate(node.args):
            for slope, conditions in _slopes(node, side):
                yield from _partials(arg, _op("*", outer, slope), defined, (*when, *conditions))


def _slopes(node: Call | Operation, side: int) -> list[_Slope]:
    args = node.args
    this, other = args[side], args[-1 - side]
    match node.name if isinstance(node, Call) else node.operator:
        case "+":
            slope: Node = _ONE
        case "-":
            slope = Literal(-1.0) if side == len(args) - 1 else _ONE
        case "*":
            slope = other
        case "/":
            slope = _op("/", _op("-", node), this) if side else _op("/", _ONE, other)
        case "**" if side:
            return [(_op("*", node, _op("log", other)), (_op("!=", node, Literal(0)),))]
        case "**":
            return [(_op("*", other, _op("**", this, _op("-", other, _ONE))), (_op("!=", other, Literal(0)),))]
        case "exp":
            slope = node
        case "log":
            slope = _op("/", _ONE, this)
        case "sqrt":
            slope = _op("/", Literal(0.5), node)
        case "mod":
            slope = _op("-", _op("//", *args)) if side else _ONE
        case name if name in _STEPPED:
            return []
        case "abs":
            return [(_ONE, (_op(">", this, Literal(0)),)), (Literal(-1.0), (_op("<", this, Literal(0)),))]
        case _:  # min or max: the first operand that attains it
            return [(_ONE, (_op("==", this, node), *(_op("!=", earlier, node) for earlier in args[:side])))]
    return [(slope, ())]


def _backward(rule: Rule, number: int, active: Collection[Functor], defined: Collection[Functor]) -> Iterator[Rule]:
    head, value = rule.head, _inlined(rule)
    # Each item is looked up once, into a variable, and in the same order in every rule made from this one.
    items = list(dict.fromkeys(item for item, _ in _partials(value, _ONE, defined)))
    variables: dict[Node, Node] = {item: Variable(f"_Value{place}$") for place, item in enumerate(items)}

    def looked_up(node: Node) -> Node:
        if node in variables or not isinstance(node, Call | Operation) or not _computes(node, defined):
            return variables.get(node, node)
        return replace(node, args=tuple(map(looked_up, node.args)))

    fires = (*(_op("is", variable, item) for item, variable in variables.items()), *rule.conditions)
    # A comparison has no slope, but the items in it must still exist for the rule to fire.
    fires += tuple(_op("is", Variable("_"), part) for part in _opaque_parts(looked_up(value), defined))
    if len(siblings := [item for item in items if item.functor == head.functor]) > 1:
        fires += (_revisit(siblings[-1]),)
        yield _revisiting(head.functor)
    share: Node = _adjoint(head)
    if rule.aggregator is Aggregator.LOG_SUM:
        fires += (_is_finite(head), _op(">=", looked_up(value), _op("-", head, Literal(_MASKED))))
        share = _op("*", share, _op("exp", _op("-", looked_up(value), head)))
    elif rule.aggregator is Aggregator.PRODUCT:
        share = _op("*", share, _op("/", head, looked_up(value)))
    elif rule.aggregator is not Aggregator.SUM:
        ties, last = (Call(f"${name} {head.name}", head.args) for name in ("ties", "last rule"))
        if rule.aggregator is Aggregator.LAST:
            yield Rule(last, Aggregator.MAX, Literal(number), (*fires, head))
            fires += (_op("==", last, Literal(number)),)
        elif rule.aggregator is not Aggregator.EQUAL:
            # Scaled and not shifted, since the optimum may be infinite.
            ends = tuple(_op("*", head, Literal(1 + sign * _ROUNDING)) for sign in (1, -1))
            test, end = ("<=", "max") if rule.aggregator is Aggregator.MIN else (">=", "min")
            fires += (_op(test, looked_up(value), _op(end, *ends)),)
        yield Rule(ties, Aggregator.SUM, _ONE, (*fires, head))
        share = _op("/", share, ties)
    for item, (slope, when) in _partials(value, _ONE, defined):
        if item.functor in active:
            conditions = (*fires, *map(looked_up, when))
            yield Rule(
                _adjoint(item), Aggregator.SUM, _op("*", share, looked_up(slope)), conditions, position=rule.position
            )


def _revisit(item: Call) -> Call:
    return Call(REVISIT + item.name, item.args)


def _revisiting(functor: Functor) -> Rule:
    """Put each item on the adjoints' agenda, where it comes after its parents.

    A rule that joins two of them is then triggered by a child, as it is going forward, and reuses those indexes.
    From the parent it would try every rule at every split, which is slower on a sparse grammar.
    """
    item = Call(functor.name, tuple(Variable(f"A{column}") for column in range(functor.arity)))
    return Rule(_revisit(item), Aggregator.OR, None, (item,))


def _computes(node: Call | Operation, defined: Collection[Functor]) -> bool:
    if isinstance(node, Call):
        return node.functor not in defined and is_built_in(node)
    return node.operator not in ("&", "\\")


def _opaque_parts(value: Node, defined: Collection[Functor]) -> Iterator[Node]:
    if isinstance(value, Call | Operation) and _computes(value, defined):
        for arg in value.args:
            yield from _opaque_parts(arg, defined)
    elif not isinstance(value, Variable | Literal):
        yield value
