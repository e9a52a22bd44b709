"""Lowers a program to tables of facts and strata of clauses."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from dyna_lite.analysis.clauses import Clause, Condition, Constant, Goal, Slot, constraint_slots
from dyna_lite.analysis.flatten import Flattener
from dyna_lite.analysis.rewriting.conditions import with_plain_conditions
from dyna_lite.analysis.rewriting.demand import QUERY, Demand
from dyna_lite.analysis.rewriting.keys import key_rules
from dyna_lite.analysis.safety import bind, close, domain_clause, domain_functor, open_columns
from dyna_lite.arithmetic import Aggregator, Undefined
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.graphs import components
from dyna_lite.syntax.printer import show_failure
from dyna_lite.syntax.tree import PRIORITY, Call, Operation, Program, Rule, Variable, walk, with_named_wildcards
from dyna_lite.terms import TRUE, Functor, Item, Key, Term

# A functor whose name begins with this joins the stratum of the rules that read it, so that its items trigger them.
REVISIT = "$revisit "


@dataclass(frozen=True, eq=False)
class Stratum:
    """Groups functors that depend on one another. A stratum runs only after its inputs have their final values."""

    functors: tuple[Functor, ...]
    clauses: tuple[Clause, ...]
    inputs: tuple[Functor, ...]
    # Each has the item as its head and as a goal, and its priority as its value. Its other goals are among the inputs.
    priorities: Mapping[Functor, Clause] = field(default_factory=dict)


@dataclass(frozen=True)
class Lowered:
    facts: dict[Functor, dict[Key, Term]]
    strata: tuple[Stratum, ...]
    supplied_as: dict[Functor, Functor]  # where the facts supplied from outside go
    defined: frozenset[Functor]
    open: frozenset[Functor] = frozenset()  # a chart answers a query of these only if the program was `asking` it


def is_internal(functor: Functor) -> bool:
    return functor.name.startswith("$")


def lower(program: Program, supplied: Collection[Functor] = ()) -> Lowered:
    """Ground facts become tables, so that the compiled code is the same whatever the data."""
    by_head: defaultdict[Functor, list[Rule]] = defaultdict(list)
    for rule in program.rules:
        if is_internal(rule.head.functor) and rule.head.position and rule.head.functor != PRIORITY:
            raise DynaError("names that begin with $ are reserved", rule.position)
        by_head[rule.head.functor].append(rule)
    queries, priorities = by_head.pop(QUERY.functor, []), by_head.pop(PRIORITY, [])
    for rule in key_rules(program.rules, {*by_head, *supplied}):
        by_head[rule.head.functor].append(rule)
    defined = frozenset((*by_head, *supplied))
    facts: dict[Functor, dict[Key, Term]] = {}
    supplied_as = {functor: functor for functor in supplied}
    written: dict[Functor, list[Clause]] = {}
    listings: dict[Functor, list[Clause] | DynaError] = {}
    for head, rules in by_head.items():
        flats = [Flattener(rule, defined, to_run=True) for rule in _with_one_aggregator(rules)]
        aggregator = flats[0].clause.aggregator
        if head not in supplied and all(map(is_fact, flats)):
            facts[head] = tabulate(flats)
            continue
        parts: list[Flattener | Clause] = []
        if head in supplied:
            supplied_as[head] = Functor(f"$supplied {head}", head.arity)
            parts.append(_copying(supplied_as[head], head, aggregator))
        # Only `:=` cares where facts stand among the rules.
        for are_facts, run in groupby(flats if aggregator is Aggregator.LAST else sorted(flats, key=is_fact), is_fact):
            if are_facts:
                table = Functor(f"$facts {len(parts)} of {head}", head.arity)
                facts[table] = tabulate(run)
                parts.append(_copying(table, head, aggregator))
            else:
                parts += run
        written[head] = [part.clause if isinstance(part, Flattener) else part for part in parts]
        try:
            listings[head] = _close_all(parts)
        except DynaError as error:  # a demand may yet give the variable its values
            listings[head] = error
        for flat in flats:
            for projection in flat.projections:
                written[projection.head], listings[projection.head] = [projection], _closed_projection(projection, flat)
    demand = Demand(written, listings)
    asked = [Flattener(rule, defined).clause for rule in queries]
    clauses = with_plain_conditions(demand.clauses(asked), facts)
    strata = _stratify(clauses)
    if priorities:
        strata = _with_priorities(clauses, strata, priorities, defined, demand.open)
    return Lowered(facts, strata, supplied_as, defined, frozenset(demand.open))


def _closed_projection(projection: Clause, flat: Flattener) -> list[Clause] | DynaError:
    closed, known = bind(projection, len(projection.constraints))
    if all(constraint_slots(each) <= known for each in closed.constraints):
        return [closed]
    cause = "an item after `not` or `exists` has arithmetic that cannot be solved for its local variable"
    return DynaError(cause, flat.clause.rule.position if flat.clause.rule else None)


def _with_priorities(
    clauses: list[Clause],
    strata: tuple[Stratum, ...],
    rules: Sequence[Rule],
    defined: Collection[Functor],
    opened: Collection[Functor],
) -> tuple[Stratum, ...]:
    """A priority may only move a stratum later. One that would change what is evaluated is ignored, with a warning."""
    kept: dict[Functor, Clause] = {}
    for rule in map(with_named_wildcards, rules):
        (item,) = rule.head.args
        if not isinstance(item, Call) or rule.value is None:
            raise DynaError("write a priority as $priority(item) = expression", rule.position)
        is_read = item in walk(*rule.body)
        conditions = rule.conditions if is_read else (Operation("is", (Variable("_"), item)), *rule.conditions)
        flat = Flattener(replace(rule, head=item, aggregator=Aggregator.EQUAL, conditions=conditions), defined)
        clause = close(flat, ())
        others = [goal.functor for goal, each in zip(clause.goals, flat.items, strict=True) if each != item]
        if item.functor not in defined:
            cause = f"nothing defines {item.functor}"
        elif item.functor in kept:
            cause = f"{item.functor} has one already"
        elif flat.projections or clause.choices or any(f in opened or is_internal(f) for f in (item.functor, *others)):
            cause = "it can read only items that are listed in full, without `not`, `exists`, `in` or $key"
        elif (ordered := _ordered(clauses, strata, {**kept, item.functor: clause})) and item.functor not in others:
            kept[item.functor], strata = clause, ordered
            continue
        else:
            cause = f"it reads an item that is not final before {item.functor} is begun"
        warnings.warn(DynaWarning(f"this priority is ignored: {cause}", rule.position), stacklevel=2)
    return strata


def _ordered(
    clauses: list[Clause], strata: tuple[Stratum, ...], priorities: Mapping[Functor, Clause]
) -> tuple[Stratum, ...] | None:
    ordered = _stratify(clauses, priorities)
    reads_its_own = any(
        goal.functor != head and goal.functor in stratum.functors
        for stratum in ordered
        for head, clause in stratum.priorities.items()
        for goal in clause.goals
    )
    return None if reads_its_own or len(ordered) != len(strata) else ordered


def _with_one_aggregator(rules: list[Rule]) -> list[Rule]:
    if any(rule.aggregator is Aggregator.OR for rule in rules):
        rules = [
            replace(rule, aggregator=Aggregator.OR, value=None)
            if (rule.aggregator, rule.value) == (Aggregator.EQUAL, Call("true"))
            else rule
            for rule in rules
        ]
    first = rules[0]
    for rule in rules:
        if rule.aggregator != first.aggregator:
            there = f" at {first.position}" if first.position else ""
            cause = f"{rule.head.functor} has two aggregators: {first.aggregator}{there} and {rule.aggregator} here"
            raise DynaError(cause, rule.position)
    return rules


def is_fact(flat: Flattener) -> bool:
    has_body = flat.goals or flat.constraints or flat.variables or flat.tests
    return not has_body and isinstance(flat.clause.value, Constant)


def tabulate(flats: Iterable[Flattener]) -> dict[Key, Term]:
    table: dict[Key, Term] = {}
    for flat in flats:
        clause = flat.clause
        *args, value = (operand.value for operand in (*clause.args, clause.value) if isinstance(operand, Constant))
        key = tuple(args)
        first, combine = clause.aggregator.operations
        try:
            table[key] = (
                combine(table[key], value)
                if key in table and clause.aggregator is not Aggregator.LAST
                else first(value)
            )
        except Undefined as error:
            position = clause.rule.position if clause.rule else None
            raise DynaError(show_failure(error, Item(clause.head, key)), position) from None
    return table


def _copying(table: Functor, head: Functor, aggregator: Aggregator) -> Clause:
    args, value = tuple(map(Slot, range(head.arity))), Slot(head.arity)
    goals = (Goal(table, args, value),)
    if aggregator is Aggregator.OR:
        return Clause(head, args, aggregator, goals, (Condition(value),), Constant(TRUE), head.arity + 1)
    return Clause(head, args, aggregator, goals, (), value, head.arity + 1)


def _close_all(parts: list[Flattener | Clause]) -> list[Clause]:
    """One functor's clauses, and those for the domains that its open arguments range over."""
    opened = [open_columns(part) if isinstance(part, Flattener) else [] for part in parts]
    ranged = sorted(set().union(*opened) - set(opened[0]).intersection(*opened))
    clauses = []
    for part, columns in zip(parts, opened, strict=True):
        clause = close(part, [c for c in columns if c in ranged]) if isinstance(part, Flattener) else part
        clauses.append(clause)
        for column in ranged:
            if isinstance(part, Clause):
                head = domain_functor(part.head, column)
                clauses.append(
                    replace(part, head=head, args=(Slot(column),), aggregator=Aggregator.OR, value=Constant(TRUE))
                )
            elif column not in columns:
                clauses.append(domain_clause(part, clause, column))
    return clauses


def _stratify(clauses: list[Clause], priorities: Mapping[Functor, Clause] = {}) -> tuple[Stratum, ...]:
    by_head: defaultdict[Functor, list[Clause]] = defaultdict(list)
    for clause in clauses:
        by_head[clause.head].append(clause)
    needs = {head: [goal.functor for clause in own for goal in clause.goals] for head, own in by_head.items()}
    for functor, host in _twins(by_head):
        needs[host] = [*needs[host], functor]
    for clause in clauses:
        for goal in clause.goals:
            if goal.functor.name.startswith(REVISIT) and goal.functor in needs:
                needs[goal.functor].append(clause.head)
    for head in priorities.keys() & needs.keys():
        needs[head] += [goal.functor for goal in priorities[head].goals]
    return tuple(
        Stratum(
            tuple(functors),
            tuple(clause for functor in functors for clause in by_head[functor]),
            tuple(dict.fromkeys(need for functor in functors for need in needs[functor] if need not in functors)),
            {functor: priorities[functor] for functor in functors if functor in priorities},
        )
        for functors in components(needs)
    )


def _twins(by_head: Mapping[Functor, list[Clause]]) -> Iterator[tuple[Functor, Functor]]:
    """A functor whose one rule has the body of a recursive rule joins that stratum, so that both can share a join."""
    recursive = {
        (clause.goals, clause.constraints): head
        for head, own in by_head.items()
        for clause in own
        if any(goal.functor == head for goal in clause.goals)
    }
    for head, (clause, *others) in by_head.items():
        if not others and (host := recursive.get((clause.goals, clause.constraints))):
            yield head, host
