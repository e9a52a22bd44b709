"""Specialises a program whose items hold parts of the grammar's terms, as dotted rules do, to that grammar.

Such a program spends its time taking terms apart and building others, though which terms there are does not depend on
the sentence. `cases` splits a functor by what its readers ask for, so that each part has an order of its own. `steps`
then moves the work on terms into tables, which are computed once. Only the wanted functors keep their names and items.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress

from dyna_lite.analysis.static_analysis import StaticAnalysis, Tables
from dyna_lite.analysis.types import Kind
from dyna_lite.syntax.tree import PRIORITY, Call, Node, Program, Rule, Variable, walk
from dyna_lite.terms import Functor, Struct, Term
from dyna_lite.transform.bodies import UnsafeTransformation, is_closed
from dyna_lite.transform.nodes import NameSupply, structure, variables, with_named_wildcards
from dyna_lite.transform.specialization.cases import can_split, split_by_constructor, split_by_width, with_one_column
from dyna_lite.transform.specialization.steps import closed_columns, sentence_functors, with_steps
from dyna_lite.transform.unfolding import unfolded


def specialized(
    program: Program, supplied: Tables, varying: Collection[Functor], wanted: Collection[Functor]
) -> Program:
    """The program itself, unless a cycle that depends on the sentence matches or builds compound terms."""
    matched = dict.fromkeys(node.functor for rule in program.rules for node in _with_patterns(rule))
    if not matched or any(rule.key is not None or rule.head.functor == PRIORITY for rule in program.rules):
        return program
    original = StaticAnalysis(program, supplied, varying)
    moving = sentence_functors(original)
    rules = [rule for functor in original.derived for rule in original.rules[functor]]
    builders = [functor for functor in matched if functor in moving and functor in original.rules]
    if original.open or not any(map(original.cycle, builders)) or not all(is_closed(r, original) for r in rules):
        return program
    wanted = {*wanted, *_counted_conditions(rules)}
    names = NameSupply.beside(program, *(Call(functor.name) for functor in (*original.defined, *wanted)))
    named = (with_named_wildcards(rule) if rule.head.functor in moving else rule for rule in program.rules)
    analysis = original.of_rules(named)
    for functor in builders:
        if functor not in wanted and can_split(functor, analysis):
            analysis = _in_cases(functor, analysis, names)
    result = with_steps(analysis, wanted, names)
    # A name whose rules have all gone would turn into an atom, or a built-in.
    defined = {rule.head.functor for rule in result.rules}
    read = {node.functor for rule in result.rules for node in walk(*rule.parts) if isinstance(node, Call)}
    return result if original.rules.keys() & {*read, *wanted} <= defined else program


def _with_patterns(rule: Rule) -> Iterator[Call]:
    for node in walk(*rule.parts) if rule.body else ():
        if isinstance(node, Call) and any(structure(arg, ()) and variables(arg) for arg in node.args):
            yield node


def _counted_conditions(rules: Iterable[Rule]) -> Iterator[Functor]:
    """A run warns if `_` in a condition of a sum matches twice, for which it needs those items as they were written."""
    for rule in rules:
        for node in walk(*rule.conditions) if not rule.aggregator.is_idempotent else ():
            if isinstance(node, Call) and Variable("_") in walk(node):
                yield node.functor


def _in_cases(functor: Functor, analysis: StaticAnalysis, names: NameSupply) -> StaticAnalysis:
    before, kinds = set(analysis.rules), analysis.relation_type(functor).columns
    closed = closed_columns(analysis)
    symbols = [number for number, kind in enumerate(kinds) if kind != Kind.INTEGER and (functor, number) in closed]
    if len(symbols) > 1:  # few of their combinations occur, so together they make a far smaller table
        functor, analysis = with_one_column(functor, symbols, analysis, names)
    analysis = split_by_constructor(functor, analysis, names)
    empty_spans: list[Functor] = []
    for case in [each for each in analysis.rules if each == functor or each not in before]:
        analysis, empty = split_by_width(case, analysis, names)
        empty_spans += filter(None, [empty])
    analysis = _without_dead_rules(analysis, before)
    for case in empty_spans:  # one rule that starts everything everywhere costs less inside its readers
        if len(analysis.rules.get(case, ())) == 1:
            with suppress(UnsafeTransformation):
                rules = [rule for rule in unfolded(analysis.program, str(case)).rules if rule.head.functor != case]
                if (shorter := analysis.of_rules(map(with_named_wildcards, rules))).inputs == analysis.inputs:
                    analysis = shorter
    return _without_dead_rules(analysis, before)


def _without_dead_rules(analysis: StaticAnalysis, old: Collection[Functor]) -> StaticAnalysis:
    """Splitting makes many rules that cannot fire, such as those for empty rules where the grammar has none."""

    def has_facts(item: Call) -> bool:
        if item.functor not in analysis.tables or item.functor in analysis.clauses or item.functor in analysis.varying:
            return True
        patterns = [(column, arg) for column, arg in enumerate(item.args) if structure(arg, analysis.defined)]
        return any(all(_fits(arg, key[c], analysis) for c, arg in patterns) for key in analysis.tables[item.functor])

    def can_fire(rule: Rule) -> bool:
        items = analysis.flat(rule).items if rule.body else ()
        return all(item.functor in alive or item.functor in old or item.functor in given for item in items)

    given = {*analysis.tables, *analysis.varying}
    possible = [r for r in analysis.program.rules if not r.body or all(map(has_facts, analysis.flat(r).items))]
    alive: set[Functor] = set()
    while found := {rule.head.functor for rule in possible if can_fire(rule)} - alive:
        alive |= found
    return analysis.of_rules(filter(can_fire, possible))


def _fits(pattern: Node, term: Term, analysis: StaticAnalysis) -> bool:
    """Whether the term has the pattern's constructors."""
    if (shape := structure(pattern, analysis.defined)) is None:
        return True
    if not isinstance(term, Struct) or (term.name, len(term.args)) != shape[0]:
        return False
    return all(_fits(part, arg, analysis) for part, arg in zip(shape[1], term.args, strict=True))
