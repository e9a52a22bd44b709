"""Folds some parts of a body into a rule of their own, which sums out the variables that only they use."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.arithmetic import Aggregator
from dyna_lite.syntax.printer import show_node
from dyna_lite.syntax.tree import Call, Node, Operation, Program, Rule, Variable
from dyna_lite.transform.bodies import (
    NOT_A_SEMIRING_CYCLE,
    Body,
    UnsafeTransformation,
    cannot_fail,
    distributes,
    factors_of,
    is_closed,
    is_semiring_cycle,
    matched_variables,
    multiplied,
    one,
)
from dyna_lite.transform.nodes import NameSupply, variables


@dataclass(frozen=True)
class Folded:
    definition: Rule
    rest: Body


def shared_variables(body: Body, chosen: Collection[int]) -> list[str]:
    """Those of the chosen parts that the head or another part needs."""
    outside = variables(body.rule.head, *(part for number, part in enumerate(body.parts) if number not in chosen))
    return [name for name in variables(*(body.parts[number] for number in sorted(chosen))) if name in outside]


def folded(body: Body, chosen: Collection[int], name: str) -> Folded:
    """`chosen` numbers the body's parts. Only `check_fold` says whether the values are kept."""
    rule, size = body.rule, len(body.factors)
    item = Call(name, tuple(map(Variable, shared_variables(body, chosen))), position=rule.position)
    factors = [body.parts[number] for number in sorted(chosen) if number < size]
    conditions = tuple(body.parts[number] for number in sorted(chosen) if number >= size)

    def without(parts: Sequence[Node], first: int, with_item: bool) -> tuple[Node, ...]:
        kept = [part for number, part in enumerate(parts, first) if number not in chosen]
        if with_item:
            # Where the last chosen part stood, so that `left * rule * right` becomes `left * folded`.
            last = max((number for number in chosen if number < first + len(parts)), default=first + len(parts))
            kept.insert(sum(number not in chosen for number in range(first, last)), item)
        return tuple(kept)

    if not factors and rule.aggregator.is_idempotent:
        rest = replace(body, conditions=without(body.conditions, size, True))
        return Folded(Rule(item, Aggregator.OR, None, conditions, position=rule.position), rest)
    # Conditions alone still count: a sum gains a term for each way that they hold.
    product = body.product if factors else body.product or rule.aggregator.products[0]
    value = multiplied(factors, product) or one(rule.aggregator.products[0])
    rest = Body(rule, product, without(body.factors, 0, True), without(body.conditions, size, False))
    return Folded(Rule(item, rule.aggregator, value, conditions, position=rule.position), rest)


def check_fold(body: Body, chosen: Collection[int], analysis: StaticAnalysis) -> None:
    """Raises Declined unless folding these parts keeps every value, and adds no error."""
    rule = body.rule
    inside = [body.parts[number] for number in sorted(chosen)]
    outside = [part for number, part in enumerate(body.parts) if number not in chosen]

    def declined(cause: str) -> UnsafeTransformation:
        return UnsafeTransformation(f"cannot fold {', '.join(map(show_node, inside))}: {cause}", rule.position)

    if not rule.aggregator.is_semiring_sum:
        raise declined(f"nothing distributes over {rule.aggregator}")
    definition = folded(body, chosen, "$folded").definition
    binders = [part for part in outside if isinstance(part, Operation) and part.operator == "is"]
    elsewhere = variables(*binders, *analysis.flat_body(outside).items)
    matched = matched_variables(analysis.flat(definition))
    # A variable that is solved for must be solved from the same items as before.
    if not is_closed(definition, analysis) or any(v in elsewhere for v in variables(*inside) if v not in matched):
        raise declined("a variable there gets its value from the rest of the body")
    if not cannot_fail(definition, analysis):
        raise declined("away from the rest of the body, an operation there could fail")
    others = [factor for number, factor in enumerate(body.factors) if number not in chosen]
    if definition.value and not distributes(rule.aggregator, body.product, others, analysis):
        raise declined(f"{rule.aggregator} needs the other factors not to be negative; give their facts too")


def fold_parts(program: Program, parts: Sequence[Node]) -> Program:
    """Fold these factors and conditions in every rule that has them all, as written."""
    analysis, names = StaticAnalysis(program), NameSupply.beside(program)
    rules: list[Rule] = []
    for rule in program.rules:
        body = Body.of(rule, analysis) if rule.body else None
        chosen = body and _numbers_of(parts, body)
        if not (body and chosen):
            rules.append(rule)
            continue
        check_fold(body, chosen, analysis)
        if (cycle := analysis.cycle(rule.head.functor)) and not is_semiring_cycle(cycle, analysis):
            raise UnsafeTransformation(f"cannot fold: {NOT_A_SEMIRING_CYCLE}", rule.position)
        step = folded(body, chosen, names.like(f"{rule.head.name}_part"))
        rules += [step.definition, step.rest.as_rule()]
    if len(rules) == len(program.rules):
        wanted = ", ".join(map(show_node, parts))
        raise UnsafeTransformation(
            f"no rule has {wanted} among its factors and conditions; spell them as the rule does"
        )
    return Program(tuple(rules))


def _numbers_of(parts: Sequence[Node], body: Body) -> list[int]:
    unused = dict(enumerate(body.parts))
    # The factors may also be given as the product that they form.
    for part in (each for given in parts for each in factors_of(given, body.product or "", ())):
        number = next((number for number, other in unused.items() if other == part), None)
        if number is None:
            return []
        del unused[number]
    return [number for number in range(len(body.parts)) if number not in unused]
