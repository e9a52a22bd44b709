"""Warns of the traps in conditions that only the data can show: a `_` that repeats a term, and an ignored weight."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dyna_lite.analysis.input_schema import BINARY_RULE, SHORT_RULE
from dyna_lite.analysis.lint import comma_warning, items_before_commas, product_in
from dyna_lite.arithmetic import NUMBER_TYPES, Aggregator
from dyna_lite.engine.backend.relation import Relation
from dyna_lite.engine.run.chart import Chart
from dyna_lite.support.errors import DynaWarning, shorten
from dyna_lite.syntax.printer import show_item, show_node
from dyna_lite.syntax.tree import Call, Node, Operation, Program, Rule, Variable, walk
from dyna_lite.tasks.programs.body_search import BodySearch, Lookups
from dyna_lite.terms import Functor, Item, Key, Term

_STEPS = 20_000
_TESTS = ("==", "!=", "<", "<=", ">", ">=")


def warn_of_repeats(program: Program, chart: Chart) -> None:
    """This costs nothing unless a sum has such a condition, and little unless its item has several matches."""
    lookups = Lookups(chart, _STEPS)
    for rule in program.rules:
        for item in items_before_commas(rule):
            if _is_given_with_weights(item.functor, rule, program, chart):
                warnings.warn(comma_warning(rule, item), stacklevel=3)
        if rule.conditions and (rule.aggregator.is_sum or rule.aggregator is Aggregator.PRODUCT):
            for item in _tested_items(rule.conditions):
                if item.functor in chart.relations and (pair := _two_matches(rule, item, lookups)):
                    first, second = (shorten(show_item(Item(item.functor, key)), 60) for key in pair)
                    cause = (
                        f"{show_node(item)} matches both {first} and {second}, so this rule counts one term twice; "
                        f"write exists {show_node(item)} to count it once, or name the _, as in _Each, if that is meant"
                    )
                    warnings.warn(DynaWarning(cause, item.position), stacklevel=3)


def _is_given_with_weights(functor: Functor, reader: Rule, program: Program, chart: Chart) -> bool:
    """A grammar's rules and the program's own are judged before it runs."""
    if functor in (SHORT_RULE, BINARY_RULE) or any(rule.head.functor == functor for rule in program.rules):
        return False
    neutral = 0 if product_in(reader) == "+" else 1
    return any(isinstance(value, NUMBER_TYPES) and value != neutral for _, value in chart.items(functor))


def _tested_items(conditions: Sequence[Node]) -> Iterator[Call]:
    for node in conditions:
        is_test = isinstance(node, Operation) and node.operator in _TESTS
        for side in node.args if isinstance(node, Operation) and is_test else (node,):
            if isinstance(side, Call) and any(map(_has_wildcard, side.args)):
                yield side


def _has_wildcard(node: Node) -> bool:
    return any(isinstance(each, Variable) and each.name == "_" for each in walk(node))


def _two_matches(rule: Rule, item: Call, lookups: Lookups) -> tuple[Key, Key] | None:
    """Two items that differ only under the wildcards, in a firing of the rule."""
    search = BodySearch(replace(rule, head=Call("$head")), lookups)
    place = next((place for place, each in enumerate(search.flat.items) if each is item), None)
    if place is None:
        return None
    named = [slot.number for slot, variable in search.flat.variables.items() if variable.name != "_"]
    columns = [column for column, arg in enumerate(item.args) if not _has_wildcard(arg)]
    seen: dict[object, Key] = {}
    for key, value in _sharing(lookups.chart.relations[item.functor], len(item.args), columns):
        lookups.steps -= 1
        if lookups.steps < 0:
            break
        bindings = search.matched(place, key, value, {})
        if bindings is None or not search.holds_so_far(bindings):
            continue
        firing = next((each for each in search.attempts(dict(bindings), (place,)) if each.is_firing), None)
        group = (*(key[column] for column in columns), *map(bindings.get, named))
        if firing and seen.setdefault(group, key) != key:
            return seen[group], key
    return None


def _sharing(relation: Relation, arity: int, columns: Sequence[int]) -> list[tuple[Key, Term]]:
    """The items that agree with another in these columns, each next to its like."""
    if not relation.is_bulk or not columns:
        rows = list(relation.select({}))
        groups = [tuple([key[column] for column in columns]) for key, _ in rows]
        sizes = Counter(groups)
        ranks = {group: rank for rank, group in enumerate(sizes)}
        shared = [(ranks[group], place) for place, group in enumerate(groups) if sizes[group] > 1]
        return [rows[place] for _, place in sorted(shared)]
    import numpy as np  # which a relation in arrays has loaded already

    from dyna_lite.engine.backend.columns import ColumnRelation, taken
    from dyna_lite.engine.run.arrays import columns_of
    from dyna_lite.tasks.data.inputs import row_numbers

    table = columns_of(relation, arity)
    numbers = row_numbers([table.columns[column] for column in columns])
    order = np.argsort(numbers, kind="stable")
    repeats = np.flatnonzero(numbers[order[1:]] == numbers[order[:-1]])[:_STEPS]
    places = order[np.union1d(repeats, repeats + 1)]
    return list(ColumnRelation([taken(each, places) for each in table.columns], taken(table.values, places)).select({}))
