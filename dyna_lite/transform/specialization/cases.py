"""Splits a functor into cases that share no item. A rule that reads or defines it gets a copy for each case."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from dyna_lite.analysis.static_analysis import StaticAnalysis, closed
from dyna_lite.arithmetic import Aggregator
from dyna_lite.syntax.tree import QUANTIFIERS, Call, ListOf, Node, Operation, Rule, Variable, walk
from dyna_lite.terms import Functor
from dyna_lite.transform.bodies import expression_paths, is_semiring_cycle
from dyna_lite.transform.nodes import NameSupply, data_nodes, mapped, mapped_rule, structure, substituting, variables
from dyna_lite.transform.templates import Templates

_MOST_USES = 3  # in one body, since each doubles the rule


def _uses(rule: Rule, functor: Functor, analysis: StaticAnalysis) -> list[Call]:
    return [item for item in analysis.flat(rule).items if item.functor == functor] if rule.body else []


def can_split(functor: Functor, analysis: StaticAnalysis) -> bool:
    """Whether copies of its rules, and of those that read it, would give the same values in whatever order."""
    cycle = analysis.cycle(functor)
    if functor in (analysis.supplied or ()) or functor in analysis.varying or not is_semiring_cycle(cycle, analysis):
        return False
    for rule in analysis.program.rules:
        mentions = [node for node in walk(*rule.body, *rule.head.args) if isinstance(node, Call)]
        if count := sum(node.functor == functor for node in mentions):
            plain = [item for part in rule.body for item, _ in expression_paths(part, analysis)]
            if count > _MOST_USES or count != sum(item.functor == functor for item in plain):
                return False
            is_quantified = any(
                isinstance(each, Operation) and each.operator in QUANTIFIERS for each in rule.conditions
            )
            if rule.aggregator is Aggregator.LAST or is_quantified:
                return False
    return True


def _with_items(rule: Rule, head: Call, items: Mapping[int, Call]) -> Rule:
    return mapped_rule(replace(rule, head=head), lambda node: items.get(id(node)))


def with_one_column(
    functor: Functor, columns: Sequence[int], analysis: StaticAnalysis, names: NameSupply
) -> tuple[Functor, StaticAnalysis]:
    """These arguments become one term, which comes first."""
    packed, state = Functor(names.like(functor.name), functor.arity - len(columns) + 1), names.like("state")

    def repacked(node: Node) -> Call | None:
        if not isinstance(node, Call) or node.functor != functor:
            return None
        others = (arg for column, arg in enumerate(node.args) if column not in columns)
        return replace(node, name=packed.name, args=(Call(state, tuple([node.args[c] for c in columns])), *others))

    rules = (mapped_rule(replace(r, head=repacked(r.head) or r.head), repacked) for r in analysis.program.rules)
    return packed, analysis.of_rules(rules)


def split_by_constructor(functor: Functor, analysis: StaticAnalysis, names: NameSupply) -> StaticAnalysis:
    """Where every reader names the constructor at some place, as `X/[]` and `X/[Y|Rest]` do, each gets a functor."""
    rules, defined = analysis.program.rules, analysis.defined
    uses = [item for rule in rules for item in _uses(rule, functor, analysis)]
    templates = Templates(analysis, [r for r in rules if r.head.functor == functor or _uses(r, functor, analysis)])
    for number in range(len(templates.places(functor))):
        asked = [templates.terms(item)[number] for item in uses]
        models = {shape[0]: node for node in asked if (shape := structure(node, defined))}
        heads = [(rule, templates.terms(rule.head)[number]) for rule in analysis.rules[functor]]
        are_known = all(structure(node, defined) or _is_only_data(node, rule, analysis) for rule, node in heads)
        if len(models) > 1 and are_known and all(structure(node, defined) for node in asked):
            break
    else:
        return analysis
    column = templates.places(functor)[number][0]
    cases = {constructor: names.like(f"{functor.name}_case") for constructor in models}

    def in_case(item: Call) -> Call | None:
        """None if nothing reads it. A term with just one part that can vary gives way to that part."""
        terms = templates.terms(item)
        shape = structure(terms[number], defined)
        if not shape or shape[0] not in cases:
            return None
        places = enumerate(templates.places(functor))
        parts = [*(terms[n] for n, place in places if place[0] == column and n != number), *shape[1]]
        middle = parts if len(parts) == 1 else [item.args[column]]
        return replace(item, name=cases[shape[0]], args=(*item.args[:column], *middle, *item.args[column + 1 :]))

    def copies(rule: Rule) -> Iterator[Rule]:
        is_own, variants = rule.head.functor == functor, [rule]
        if is_own and isinstance(open_part := templates.terms(rule.head)[number], Variable):
            fresh = NameSupply(variables(*rule.parts))
            patterns = [_general(model, constructor, fresh) for constructor, model in models.items()]
            variants = [mapped_rule(rule, substituting({open_part.name: pattern})) for pattern in patterns]
        for each in variants:
            items = {id(item): new for item in _uses(each, functor, analysis) if (new := in_case(item))}
            if head := in_case(each.head) if is_own else each.head:
                yield _with_items(each, head, items) if items or is_own else each

    return analysis.of_rules(copy for rule in rules for copy in copies(rule))


def _is_only_data(node: Node, rule: Rule, analysis: StaticAnalysis) -> bool:
    """Whether it is a variable in whose place a term would be read as a term."""
    items = [rule.head, *(item for part in rule.body for item, _ in expression_paths(part, analysis))]
    as_data = [part for item in items for arg in item.args for part in data_nodes(arg, analysis.defined)]
    return isinstance(node, Variable) and as_data.count(node) == list(walk(*rule.parts)).count(node)


def _general(model: Node, constructor: Functor, fresh: NameSupply) -> Node:
    """A term with the model's constructor, and new variables in it."""
    args = tuple([Variable(fresh.like("Part")) for _ in range(constructor.arity)])
    if isinstance(model, ListOf):
        return ListOf(args[:1], args[1]) if args else model
    assert isinstance(model, Call | Operation)
    return replace(model, args=args)


def split_by_width(
    functor: Functor, analysis: StaticAnalysis, names: NameSupply
) -> tuple[StaticAnalysis, Functor | None]:
    """Where a rule makes items that end where they start, those get a functor, which is given too.

    An empty span can be needed by its neighbours on either side, so while it is among them they have no order.
    """
    rules, gaps = analysis.program.rules, analysis.relation_type(functor).gaps
    heads = [rule.head for rule in analysis.rules.get(functor, ())]
    items = [*heads, *(item for rule in rules for item in _uses(rule, functor, analysis))]
    for start, end, _ in sorted(gaps):
        ends = [item.args[column] for item in items for column in (start, end)]
        is_plain = all(isinstance(node, Variable) or not variables(node) for node in ends)
        if is_plain and (end, start, 0) not in gaps and any(head.args[start] == head.args[end] for head in heads):
            break
    else:
        return analysis, None
    empty = Functor(names.like(f"{functor.name}_empty"), functor.arity - 1)

    def copies(rule: Rule) -> Iterator[Rule]:
        uses, is_own = _uses(rule, functor, analysis), rule.head.functor == functor
        if not uses and not is_own:
            yield rule
            return
        flat = analysis.flat(rule)
        spans = [goal.args for goal in flat.goals if goal.functor == functor] + [flat.clause.args] * is_own
        spanning = [*uses, *[rule.head] * is_own]
        for are_empty in product((True, False), repeat=len(spans)):
            known, tests = analysis.typed(closed(flat)).differences, []
            for item, span, is_empty in zip(spanning, spans, are_empty, strict=True):
                low, high = span[start], span[end]
                if item is rule.head and not is_empty and known.gap(low, high) < 1:
                    tests.append(Operation("<", (item.args[start], item.args[end])))
                known = known.equating([low], [high]) if is_empty else known.assuming(low, high, 1)
            if known.possible:
                emptied = [item for item, is_empty in zip(spanning, are_empty, strict=True) if is_empty]
                shorter = {id(item): _without(item, start, end, empty.name) for item in emptied}
                copy = _with_items(rule, shorter.get(id(rule.head), rule.head), shorter)
                copy = replace(copy, conditions=(*copy.conditions, *tests))
                yield _equating(copy, [(item.args[start], item.args[end]) for item in emptied])

    return analysis.of_rules(copy for rule in rules for copy in copies(rule)), empty


def _without(item: Call, start: int, end: int, name: str) -> Call:
    """With one argument for the two, which is a variable if either is."""
    kept = item.args[end] if not isinstance(item.args[start], Variable) else item.args[start]
    args = [kept if column == start else arg for column, arg in enumerate(item.args) if column != end]
    return replace(item, name=name, args=tuple(args))


def _equating(rule: Rule, pairs: Sequence[tuple[Node, Node]]) -> Rule:
    """The rule for when each pair of integers is equal."""
    if not pairs:
        return rule
    (first, second), *rest = pairs
    if isinstance(first, Variable) and isinstance(second, Variable):
        merge = substituting({second.name: first})
        return _equating(mapped_rule(rule, merge), [(mapped(a, merge), mapped(b, merge)) for a, b in rest])
    return _equating(replace(rule, conditions=(*rule.conditions, Operation("==", (first, second)))), rest)
