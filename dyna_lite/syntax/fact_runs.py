"""Reads long runs of plain facts straight into tables, since a syntax tree for each costs ten times as much."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from dyna_lite.arithmetic import Aggregator
from dyna_lite.syntax.tree import Call, Literal, Program, Rule
from dyna_lite.terms import TRUE, Functor, Key, Struct, Term

FEWEST = 1000  # a shorter run is read as rules

# These match only what the reader takes in just one way, with no escapes, and no number beyond a machine's.
_WHOLE = r"-?[0-9]{1,18}"
_ARGUMENT = rf"""{_WHOLE}|"[^"\\\n]*"|'[^'\\\n]*'|[a-z]\w*"""
_FACT = re.compile(
    rf"""([a-z]\w*)\(((?:[ ]*(?:{_ARGUMENT})[ ]*(?:,|(?=\))))+)(?<!,)\)[ \t]*
    (?:(=|\+=|min=|max=)[ \t]*(?:({_WHOLE})|({_WHOLE}(?:\.[0-9]{{1,30}})?(?:[eE][+-]?[0-9]{{1,2}})?))[ ]*)?
    \.(?=[\s%]|\Z)(?:\s+|%[^\n]*)*""",
    re.VERBOSE,
)
_ARGUMENTS = re.compile(_ARGUMENT)
_NOT_ATOMS = {"true", "false", "inf"}

Tables = dict[Functor, dict[Key, Term]]


class _Terms(dict[str, Term]):
    def __missing__(self, text: str) -> Term:
        if text[0] == '"':
            return self.setdefault(text, text[1:-1])
        return self.setdefault(text, int(text) if text[0] in "-0123456789" else Struct(text.strip("'")))


class Facts(NamedTuple):
    """The facts of one run that share a name, an arity and an aggregator."""

    offset: int  # of the first
    keys: list[Key]
    values: list[Term]


class FactRun(NamedTuple):
    samples: Sequence[Rule]  # the first rule of each group
    groups: Sequence[Facts]
    atoms: Collection[str]
    read_rules: Callable[[], Sequence[Rule]]


def scan_facts(text: str, start: int) -> tuple[int, list[Facts], set[str]]:
    """Where the plain facts from `start` end; and, if there are enough of them, those facts and their atoms."""
    rows: list[tuple[Any, ...]] = []
    stop, match = start, _FACT.match
    while found := match(text, stop):
        rows.append((stop, *found.groups()))
        stop = found.end()
    if len(rows) < FEWEST:
        return stop, [], set()
    groups: dict[tuple[str, int, str], Facts] = {}
    terms = _Terms()
    term, split = terms.__getitem__, _ARGUMENTS.findall
    for offset, name, arguments, aggregator, whole, real in rows:
        key = tuple(map(term, split(arguments)))
        if (group := groups.get(kind := (name, len(key), aggregator))) is None:
            group = groups[kind] = Facts(offset, [], [])
        group.keys.append(key)
        group.values.append(float(real) if real else int(whole) if whole else TRUE)
    return stop, list(groups.values()), {each.name for each in terms.values() if isinstance(each, Struct)}


class ProgramWithRuns(Program):
    """A program whose long runs of facts become rules only if something asks for its `rules`."""

    parts: Sequence[Rule | FactRun]

    def __init__(self, parts: Sequence[Rule | FactRun]) -> None:
        object.__setattr__(self, "parts", parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.rules,)

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        return self._with(lambda run: run.read_rules())

    @cached_property
    def outline(self) -> Program:
        return Program(self._with(lambda run: run.samples))

    def _with(self, rules_of: Callable[[FactRun], Sequence[Rule]]) -> tuple[Rule, ...]:
        return tuple(rule for part in self.parts for rule in ([part] if isinstance(part, Rule) else rules_of(part)))


def program_of(parts: Sequence[Rule | FactRun]) -> Program:
    rules = tuple(part for part in parts if isinstance(part, Rule))
    return Program(rules) if len(rules) == len(parts) else ProgramWithRuns(parts)


def parts_of(program: Program) -> Sequence[Rule | FactRun]:
    return program.parts if isinstance(program, ProgramWithRuns) else program.rules


def outline_of(program: Program) -> Program:
    """The program with one fact standing for each long table: enough to tell what it defines and reads."""
    return program.outline if isinstance(program, ProgramWithRuns) else program


def rules_and_tables(program: Program, supplied: Collection[Functor]) -> tuple[Program, Tables]:
    """The program without its long runs of facts, and those as tables; or, if that could change its meaning, itself.

    It could where a fact is repeated or supplied too, a functor has two aggregators, or an atom stands for a value.
    """
    runs = [part for part in parts_of(program) if isinstance(part, FactRun)]
    if not runs:
        return program, {}
    aggregators: defaultdict[Functor, set[Aggregator]] = defaultdict(set)
    for rule in outline_of(program).rules:
        aggregators[rule.head.functor].add(rule.aggregator)
    valued = _NOT_ATOMS | {functor.name for functor in (*aggregators, *supplied) if not functor.arity}
    tables: Tables = {sample.head.functor: {} for run in runs for sample in run.samples}
    rules, count = [], 0
    for part in parts_of(program):
        if isinstance(part, FactRun):
            for sample, (_, keys, values) in zip(part.samples, part.groups, strict=True):
                tables[sample.head.functor].update(zip(keys, values, strict=True))
                count += len(keys)
        elif part.head.functor in tables and (fact := _plain_fact(part, valued)):
            tables[part.head.functor].update([fact])
            count += 1
        else:
            rules.append(part)
    is_plain = all(len(aggregators[functor]) == 1 and functor not in supplied for functor in tables)
    if is_plain and count == sum(map(len, tables.values())) and all(valued.isdisjoint(run.atoms) for run in runs):
        return Program(tuple(rules)), tables
    return program, {}


def _plain_fact(rule: Rule, valued: Collection[str]) -> tuple[Key, Term] | None:
    """A fact that stands apart from the runs of its functor, as a row of the same table."""
    key: list[Term] = []
    for arg in rule.head.args:
        if isinstance(arg, Literal) and isinstance(arg.value, int | str):
            key.append(arg.value)
        elif isinstance(arg, Call) and not arg.args and arg.name not in valued:
            key.append(Struct(arg.name))
    if rule.conditions or rule.key or len(key) < len(rule.head.args):
        return None
    if isinstance(rule.value, Literal) and not isinstance(rule.value.value, str):
        return tuple(key), rule.value.value
    return None if rule.value else (tuple(key), TRUE)
