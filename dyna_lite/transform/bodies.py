"""Views a rule's body as a product of factors under conditions, and proves what it can of the parts."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from dyna_lite.analysis.clauses import Apply, Condition, Constant, Equation, Expression, Slot, Structure, slots
from dyna_lite.analysis.flatten import Flattener
from dyna_lite.analysis.safety import close
from dyna_lite.analysis.static_analysis import StaticAnalysis, closed
from dyna_lite.analysis.types import ClauseTypes, Kind
from dyna_lite.arithmetic import PARTIAL, Aggregator
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.tree import QUANTIFIERS, Call, Literal, Node, Operation, Rule, Variable, walk
from dyna_lite.terms import Functor

NOT_A_SEMIRING_CYCLE = "the rule is in a cycle that is not a sum of products, and could settle on another answer"
_ON_ANY_TERM = ("==", "!=", "number")

Path = tuple[tuple[Call | Operation, int], ...]


class UnsafeTransformation(DynaError):
    """Raised when a transformation cannot be proved to keep the program's values."""


@dataclass(frozen=True)
class Body:
    rule: Rule
    product: str | None  # None where the value is one factor, or there is none
    factors: tuple[Node, ...]
    conditions: tuple[Node, ...]

    @classmethod
    def of(cls, rule: Rule, analysis: StaticAnalysis) -> "Body":
        if rule.aggregator is Aggregator.EQUAL and analysis.aggregator(rule.head.functor) is Aggregator.OR:
            rule = replace(rule, aggregator=Aggregator.OR, value=None)
        for product in rule.aggregator.products:
            if rule.value and len(factors := factors_of(rule.value, product, analysis.defined)) > 1:
                return cls(rule, product, tuple(factors), rule.conditions)
        return cls(rule, None, () if rule.value is None else (rule.value,), rule.conditions)

    @property
    def parts(self) -> tuple[Node, ...]:
        return (*self.factors, *self.conditions)

    def as_rule(self) -> Rule:
        return replace(self.rule, value=multiplied(self.factors, self.product), conditions=self.conditions)


def factors_of(node: Node, product: str, defined: Collection[Functor]) -> list[Node]:
    match node:
        case Operation(name, (_, _) as args) if name == product:
            return [factor for arg in args for factor in factors_of(arg, product, defined)]
        case Call(name, (_, _, *_) as args) if name == product and name.isalpha() and node.functor not in defined:
            return [factor for arg in args for factor in factors_of(arg, product, defined)]
    return [node]


def multiplied(factors: Sequence[Node], product: str | None) -> Node | None:
    if len(factors) < 2 or product is None:
        return next(iter(factors), None)
    if product.isalpha():
        return reduce(lambda left, right: Call(product, (left, right)), factors)
    return reduce(lambda left, right: Operation(product, (left, right)), factors)


def one(product: str) -> Node:
    return Literal(1 if product == "*" else 0)


def is_item(node: Node, analysis: StaticAnalysis) -> bool:
    """Whether a node that stands as an expression is just an item."""
    if not isinstance(node, Call):
        return False
    items = analysis.flat_body([node]).items
    return bool(items) and items[-1] is node


def has_value(item: Call, analysis: StaticAnalysis) -> Node:
    """A condition that holds wherever the item has a value, even `false`."""
    return Operation("is", (Variable("_"), item)) if Kind.FALSE in analysis.relation_type(item.functor).value else item


def outer_items(nodes: Iterable[Node], analysis: StaticAnalysis) -> list[Call]:
    """The items that these conditions or expressions read, but for those inside another's arguments."""
    items = analysis.flat_body(nodes).items
    inner = {id(node) for item in items for node in walk(*item.args)}
    return [item for item in items if id(item) not in inner]


def matched_variables(flat: Flattener) -> set[str]:
    """The variables that take their values straight from an item's arguments."""
    found = set(slots(*(arg for goal in flat.goals for arg in goal.args)))
    for constraint in reversed(flat.constraints):  # a term comes after its parts
        if isinstance(constraint, Structure) and constraint.term in found:
            found.update(slots(*constraint.args))
    return {variable.name for slot, variable in flat.variables.items() if slot in found}


def is_closed(rule: Rule, analysis: StaticAnalysis) -> bool:
    """Whether the body determines every variable."""
    try:
        close(analysis.flat(rule), ())
    except DynaError:
        return False
    return True


def cannot_fail(rule: Rule, analysis: StaticAnalysis) -> bool:
    """Whether no firing can meet an error, whatever items there are."""
    clause = closed(analysis.flat(rule))
    typed = analysis.typed(clause)
    computed = [each.expression for each in clause.constraints if isinstance(each, Condition | Equation)]
    is_number = not rule.aggregator.is_numeric or typed.kind(clause.value) in Kind.NUMBER
    ends = [end for choice in clause.choices if len(choice.sources) == 2 for end in choice.sources]
    is_number &= all(typed.kind(end) == Kind.INTEGER for end in ends)
    return is_number and all(_is_total(each, typed) for each in (*computed, clause.value))


def _is_total(expression: Expression, typed: ClauseTypes) -> bool:
    if not isinstance(expression, Apply):
        return True
    if expression.operator in PARTIAL:
        divisor = expression.args[-1]
        if expression.operator not in ("/", "//", "mod") or not isinstance(divisor, Constant) or divisor.value == 0:
            return False
    fits = expression.operator in _ON_ANY_TERM or all(typed.kind(arg) in Kind.NUMBER for arg in expression.args)
    return fits and all(_is_total(arg, typed) for arg in expression.args)


def distributes(aggregator: Aggregator, product: str | None, others: Iterable[Node], analysis: StaticAnalysis) -> bool:
    """Whether the `others` can multiply an aggregate instead of each contribution: a negative turns max into min."""
    if not aggregator.is_extreme or product != "*":
        return True
    for factor in others:
        clause = analysis.flat(Rule(Call("$factor"), Aggregator.EQUAL, factor)).clause
        if analysis.typed(clause).bounds(clause.value).low < 0:
            return False
    return True


def fragile_variables(rule: Rule, analysis: StaticAnalysis) -> set[str]:
    """Those that are solved for, where to be given a value instead could match other items.

    `n(2*X)` never finds X to be 1.5, yet matches `n(3)` if told so; and reals do not add and subtract exactly.
    """
    flat = analysis.flat(rule)
    clause = closed(flat)
    typed = analysis.typed(clause)
    solved = [each for each in clause.constraints if isinstance(each, Equation) and each not in flat.constraints]
    return {
        flat.variables[each.target].name
        for each in solved
        if isinstance(each.target, Slot) and each.target in flat.variables
        if not (typed.are_integers(each.target, each.expression) and _is_total(each.expression, typed))
    }


def expression_paths(node: Node, analysis: StaticAnalysis, path: Path = ()) -> Iterator[tuple[Call, Path]]:
    """Each item that stands in an expression, with the operations above it and the operand taken at each."""
    if isinstance(node, Call) and is_item(node, analysis):
        yield node, path
    elif isinstance(node, Call) or (
        isinstance(node, Operation) and node.operator not in ("&", "\\", "in", *QUANTIFIERS)
    ):
        for side, arg in enumerate(node.args):
            if side or not (isinstance(node, Operation) and node.operator == "is"):
                yield from expression_paths(arg, analysis, (*path, (node, side)))


def products_above(path: Path, aggregator: Aggregator, analysis: StaticAnalysis) -> set[str] | None:
    """The products that an item's value goes through, if everything above it distributes over the aggregator."""
    found = set()
    for node, side in path:
        name = node.name if isinstance(node, Call) else node.operator
        if len(node.args) == 1 and name == "-" and aggregator is Aggregator.SUM:
            continue
        product = {"-": "+", "/": "*"}.get(name, name) if side == 0 and len(node.args) == 2 else name
        others = node.args[:side] + node.args[side + 1 :]
        if product not in aggregator.products or not distributes(aggregator, product, others, analysis):
            return None
        found.add(product)
    return found


def is_semiring_cycle(members: Collection[Functor], analysis: StaticAnalysis) -> bool:
    """Whether the functors read one another only in products of one semiring, or as bare conditions.

    Such a cycle has one answer, however its work is divided or ordered.
    """
    products: set[tuple[str, str]] = set()
    for functor in members:
        if not (aggregator := analysis.aggregator(functor)) or not aggregator.is_semiring_sum:
            return False
        for clause in analysis.clauses.get(functor, ()):
            assert clause.rule
            rule = clause.rule
            paths = (
                [each for each in expression_paths(rule.value, analysis) if each[0].functor in members]
                if rule.value
                else []
            )
            bare = [each for each in rule.conditions if isinstance(each, Call) and each.functor in members]
            if len(paths) + len(bare) != sum(goal.functor in members for goal in clause.goals):
                return False
            for item, path in paths:
                found = products_above(path, aggregator, analysis)
                if found is None or analysis.aggregator(item.functor) != aggregator:
                    return False
                products |= {(aggregator, product) for product in found}
    return len(products) == len(dict(products))
