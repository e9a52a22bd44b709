"""Lowers a program to tables of facts and strata of clauses."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

from dyna_lite.analysis.clauses import Clause, Condition, Constant, Goal, Slot
from dyna_lite.analysis.flatten import Flattener
from dyna_lite.analysis.safety import close, domain_clause, domain_functor, open_columns
from dyna_lite.arithmetic import Aggregator, Undefined
from dyna_lite.support.errors import DynaError
from dyna_lite.support.graphs import components
from dyna_lite.syntax.printer import show_failure
from dyna_lite.syntax.tree import Call, Program, Rule
from dyna_lite.terms import TRUE, Functor, Item, Key, Term


@dataclass(frozen=True, eq=False)
class Stratum:
    """Groups functors that depend on one another. A stratum runs only after its inputs have their final values."""

    functors: tuple[Functor, ...]
    clauses: tuple[Clause, ...]
    inputs: tuple[Functor, ...]


@dataclass(frozen=True)
class Lowered:
    facts: dict[Functor, dict[Key, Term]]
    strata: tuple[Stratum, ...]
    supplied_as: dict[Functor, Functor]  # where the facts supplied from outside go
    defined: frozenset[Functor]


def is_internal(functor: Functor) -> bool:
    return functor.name.startswith("$")


def lower(program: Program, supplied: Collection[Functor] = ()) -> Lowered:
    """Ground facts become tables, so that the compiled code is the same whatever the data."""
    by_head: defaultdict[Functor, list[Rule]] = defaultdict(list)
    for rule in program.rules:
        if is_internal(rule.head.functor) and rule.head.position:
            raise DynaError("names that begin with $ are reserved", rule.position)
        by_head[rule.head.functor].append(rule)
    defined = frozenset((*by_head, *supplied))
    facts: dict[Functor, dict[Key, Term]] = {}
    supplied_as = {functor: functor for functor in supplied}
    clauses: list[Clause] = []
    for head, rules in by_head.items():
        flats = [Flattener(rule, defined) for rule in _with_one_aggregator(rules)]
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
        clauses += _close_all(parts)
    return Lowered(facts, _stratify(clauses), supplied_as, defined)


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
    return not (flat.goals or flat.constraints or flat.variables) and isinstance(flat.clause.value, Constant)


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


def _stratify(clauses: list[Clause]) -> tuple[Stratum, ...]:
    by_head: defaultdict[Functor, list[Clause]] = defaultdict(list)
    for clause in clauses:
        by_head[clause.head].append(clause)
    needs = {head: [goal.functor for clause in own for goal in clause.goals] for head, own in by_head.items()}
    for functor, host in _twins(by_head):
        needs[host] = [*needs[host], functor]
    return tuple(
        Stratum(
            tuple(functors),
            tuple(clause for functor in functors for clause in by_head[functor]),
            tuple(dict.fromkeys(need for functor in functors for need in needs[functor] if need not in functors)),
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
