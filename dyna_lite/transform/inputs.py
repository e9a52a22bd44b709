"""Takes a program's numeric facts out of its text, so that they can be given new weights."""

from collections.abc import Collection, Mapping
from itertools import groupby

from dyna_lite.analysis.flatten import Flattener
from dyna_lite.analysis.lower import is_fact, tabulate
from dyna_lite.arithmetic import NUMBER_TYPES, Aggregator
from dyna_lite.syntax.tree import Call, Literal, Node, Operation, Program, Rule, Variable
from dyna_lite.terms import FALSE, TRUE, Functor, Key, Struct, Term

Tables = dict[Functor, Mapping[Key, Term]]


def separate_facts(
    program: Program,
    supplied: Mapping[Functor, Mapping[Key, Term]],
    functors: Collection[Functor],
    defined: Collection[Functor],
) -> tuple[Program, Tables, dict[Functor, Functor]]:
    """The rules that are left, tables of the numeric facts of `functors`, and the functor that each table is of.

    Where a functor has more than one source, each table gets a name of its own and a rule that copies it.
    """
    rules = [rule for rule in program.rules if rule.head.functor not in functors]
    tables: Tables = {}
    origins: dict[Functor, Functor] = {}
    for functor in dict.fromkeys(f for f in (*supplied, *(r.head.functor for r in program.rules)) if f in functors):
        own = [rule for rule in program.rules if rule.head.functor == functor]
        parts: list[Rule | Mapping[Key, Term]] = []
        if functor in supplied:
            if not _is_numeric(supplied[functor]):
                rules += own
                continue
            parts.append(supplied[functor])
        flats = [Flattener(rule, defined) for rule in own]
        in_order = bool(own) and own[0].aggregator is Aggregator.LAST
        for are_facts, run in groupby(flats if in_order else sorted(flats, key=is_fact), is_fact):
            members = list(run)
            table = tabulate(members) if are_facts else {}
            parts += [table] if table and _is_numeric(table) else [f.clause.rule for f in members if f.clause.rule]
        for number, part in enumerate(parts):
            if isinstance(part, Rule):
                rules.append(part)
                continue
            name = functor if len(parts) == 1 else Functor(f"$input {number} of {functor.name}", functor.arity)
            tables[name], origins[name] = part, functor
            if name != functor:
                args = tuple(Variable(f"A{column}") for column in range(functor.arity))
                rules.append(Rule(Call(functor.name, args), own[0].aggregator, Call(name.name, args)))
    return Program(tuple(rules)), tables, origins


def _is_numeric(table: Mapping[Key, Term]) -> bool:
    return all(isinstance(value, NUMBER_TYPES) for value in table.values())


def with_facts(program: Program, tables: Mapping[Functor, Mapping[Key, Term]]) -> Program:
    """The program with these facts written as rules, before its own."""
    aggregators = {rule.head.functor: rule.aggregator for rule in program.rules}
    rules = []
    for functor, table in tables.items():
        is_truth = all(value is TRUE for value in table.values())
        aggregator = aggregators.get(functor, Aggregator.OR if is_truth else Aggregator.EQUAL)
        for key, value in table.items():
            head = Call(functor.name, tuple(map(_node, key)))
            if aggregator is not Aggregator.OR:
                rules.append(Rule(head, aggregator, Call(str(value)) if value in (TRUE, FALSE) else _node(value)))
            elif value is not FALSE:
                rules.append(Rule(head, aggregator, None))
    return Program((*rules, *program.rules))


def _node(term: Term) -> Node:
    """Quoted, so that an atom stays an atom even if the program defines its name."""
    return (
        Operation("&", (Call(term.name, tuple(map(_node, term.args))),)) if isinstance(term, Struct) else Literal(term)
    )
