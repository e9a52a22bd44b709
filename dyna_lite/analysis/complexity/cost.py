"""Estimates how often each rule can fire, and how many items it can build."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

from dyna_lite.analysis.clauses import (
    Apply,
    Clause,
    Condition,
    Constant,
    Equation,
    Goal,
    Operand,
    Slot,
    Structure,
    constraint_slots,
    slots,
    solve_for,
)
from dyna_lite.analysis.complexity.sizes import (
    MAX_DEPTH,
    ONE,
    Columns,
    DataSizes,
    Domain,
    NamedSizes,
    Size,
    Sizes,
    product,
)
from dyna_lite.analysis.input_schema import LENGTH, START
from dyna_lite.analysis.static_analysis import StaticAnalysis, Tables, checked
from dyna_lite.syntax.tree import Program, Rule
from dyna_lite.terms import Functor

_SEARCH_STEPS = 60
_ROUNDS = 12  # before the domains of a cycle that keeps growing are given up as unbounded

_Known = frozenset[Slot]


class Estimator:
    """Bounds on joins. A recursive functor is taken to have every item that its arguments' domains allow."""

    def __init__(self, analysis: StaticAnalysis, sizes: Sizes) -> None:
        self.analysis, self.sizes = analysis, sizes
        self._columns: dict[Functor, list[Domain]] = {}
        self._fanouts: dict[tuple[Functor, Columns, Columns], Size] = {}
        for members in analysis.components:
            self._settle(members)

    def columns(self, functor: Functor) -> list[Domain]:
        if functor not in self._columns:
            is_given = functor in self.analysis.tables or functor not in self.analysis.rules
            self._columns[functor] = [
                self.sizes.domain(functor, column) if is_given else Domain() for column in range(functor.arity)
            ]
        return self._columns[functor]

    def _settle(self, members: Sequence[Functor]) -> None:
        given_up: set[tuple[Functor, int]] = set()
        for round_number in count():
            changed = False
            for clause in (clause for functor in members for clause in self.analysis.clauses[functor]):
                columns = self.columns(clause.head)
                for column, domain in enumerate(self._head_domains(clause, members)):
                    if (clause.head, column) in given_up:
                        continue
                    wider = domain and columns[column].join(domain)
                    is_late = round_number > _ROUNDS + len(members) and wider != columns[column]
                    if wider is None or is_late or wider.depth > MAX_DEPTH:
                        wider = Domain(self.sizes.unbounded(clause.head, column))
                        given_up.add((clause.head, column))
                    changed |= wider != columns[column]
                    columns[column] = wider
            if not changed or not self.analysis.cycle(members[0]):
                return

    def _head_domains(self, clause: Clause, members: Collection[Functor]) -> Iterator[Domain | None]:
        """None for an argument that counts on from its own cycle's items, with nothing outside to hold it."""
        domains = self.domains(clause)
        outside = tuple(goal for goal in clause.goals if goal.functor not in members)
        for arg in clause.args:
            is_computed = any(isinstance(each, Equation) and each.target == arg for each in clause.constraints)
            if not isinstance(arg, Slot):
                yield Domain(ONE)
            elif is_computed and outside != clause.goals and not any(arg in goal.args for goal in clause.goals):
                yield self.domains(replace(clause, goals=outside, args=())).get(arg)
            else:
                yield domains.get(arg, Domain())

    def domains(self, clause: Clause) -> dict[Slot, Domain]:
        """For each slot, the smallest domain that it is known to lie in."""
        found: dict[Slot, Domain] = {}

        def narrow(operand: Operand, domain: Domain) -> None:
            if isinstance(operand, Slot) and (operand not in found or domain.size < found[operand].size):
                found[operand] = domain

        for goal in clause.goals:
            for arg, domain in zip(goal.args, self.columns(goal.functor), strict=True):
                narrow(arg, domain)
        for goal in clause.goals if clause.constraints else ():
            narrow(goal.value, Domain(product(found[slot].size for slot in set(slots(*goal.args)))))
        for constraint in (*reversed(clause.constraints), *clause.constraints) * 2:
            match constraint:
                case Structure(term, name, args):
                    functor = Functor(name, len(args))
                    if term in found:
                        for arg, domain in zip(args, found[term].parts(functor), strict=True):
                            narrow(arg, domain)
                    if all(slot in found for slot in slots(*args)):
                        parts = tuple(found[arg] if isinstance(arg, Slot) else Domain(ONE) for arg in args)
                        built = Domain(None, ((functor, parts),))
                        narrow(term, built if built.depth <= MAX_DEPTH + 1 else Domain(built.size))
                case Equation(target, source) if all(slot in found for slot in slots(source)):
                    loose = Domain(product(found[slot].size for slot in set(slots(source))))
                    narrow(target, found[source] if isinstance(source, Slot) else loose)
        for column, arg in enumerate(clause.args):
            if isinstance(arg, Slot) and arg not in found and clause.head in self.analysis.rules:
                found[arg] = self.columns(clause.head)[column]  # left open
        return found

    def fanout(self, functor: Functor, known: Columns, wanted: Columns) -> Size:
        if (functor, known, wanted) not in self._fanouts:
            best = product(self.columns(functor)[column].size for column in wanted)
            if not self.analysis.cycle(functor):
                found = [
                    self.count(c, slots(*(c.args[n] for n in wanted)), slots(*(c.args[n] for n in known)))
                    for c in self.analysis.clauses.get(functor, ())
                ]
                if functor in self.analysis.tables or not found:
                    found.append(self.sizes.fanout(functor, known, wanted))
                best = min(best, max(found))
            self._fanouts[functor, known, wanted] = best
        return self._fanouts[functor, known, wanted]

    def firings(self, clause: Clause) -> Size:
        return self.count(clause, slots(*clause.args, *(arg for goal in clause.goals for arg in goal.args)))

    def items(self, clause: Clause) -> Size:
        return self.count(clause, slots(*clause.args))

    def count(self, clause: Clause, sought: Iterable[Slot], given: Iterable[Slot] = ()) -> Size:
        """How many ways the body fills the `sought` slots: the cheapest way found to enumerate them."""
        dependences, domains = _dependences(clause), self.domains(clause)
        wanted = frozenset(sought)
        terms = {each.term: set(slots(*each.args)) for each in clause.constraints if isinstance(each, Structure)}
        useful = set(wanted)
        for term, parts in terms.items():
            useful |= {term} if parts & useful else set()
        # Parts before the terms that hold them, so that no part is counted twice.
        singly = sorted(
            _closure(wanted, dependences) & domains.keys(),
            key=lambda slot: (slot in terms, domains[slot].size, slot.number),
        )
        values = {goal.value for goal in clause.goals}

        def finish(known: _Known) -> Size:
            size = ONE
            for slot in singly:
                if slot not in known and slot not in values and not wanted <= known:
                    size, known = size * domains[slot].size, _closure(known | {slot}, dependences)
            return size * product(domains[slot].size for slot in wanted - known if slot in domains)

        start = _closure(frozenset(given), dependences)
        best, cheapest = finish(start), {start: ONE}
        ticket = count()
        frontier = [(best, next(ticket), start)]
        for _ in range(_SEARCH_STEPS):
            if not frontier:
                break
            known = heapq.heappop(frontier)[2]
            for goal, fixed, columns in self._steps(clause.goals, known, useful, terms):
                size = cheapest[known] * self.fanout(goal.functor, fixed, columns)
                after = _closure(known.union(slots(*(goal.args[column] for column in columns))), dependences)
                if size < best and (after not in cheapest or size < cheapest[after]):
                    cheapest[after] = size
                    total = size * finish(after)
                    best = min(best, total)
                    heapq.heappush(frontier, (total, next(ticket), after))
        return best

    def _steps(
        self, goals: Iterable[Goal], known: _Known, useful: Collection[Slot], terms: Collection[Slot]
    ) -> Iterable[tuple[Goal, Columns, Columns]]:
        for goal in goals:
            if self.analysis.cycle(goal.functor) and not any(arg in terms for arg in goal.args):
                continue  # it says no more than its domains do
            fixed = frozenset(n for n, arg in enumerate(goal.args) if isinstance(arg, Constant) or arg in known)
            free = frozenset(n for n, arg in enumerate(goal.args) if n not in fixed and arg not in goal.args[:n])
            for columns in dict.fromkeys([frozenset(n for n in free if goal.args[n] in useful), free]):
                if columns:
                    yield goal, fixed, columns


def _dependences(clause: Clause) -> list[tuple[_Known, _Known]]:
    """Pairs of slots that, once known, fix the others."""
    found = [(frozenset(slots(*goal.args)), frozenset({goal.value})) for goal in clause.goals]
    for constraint in clause.constraints:
        every = frozenset(constraint_slots(constraint))
        match constraint:
            case Structure(term, _, args):
                found += [(frozenset({term}), every), (frozenset(slots(*args)), every)]
            case Equation(_, source):
                found.append((frozenset(slots(source)), every))
                found += [(every - {slot}, every) for slot in slots(source) if solve_for(slot, constraint)]
            case Condition(Apply("==", sides)):
                found += [(every - {side}, every) for side in sides if isinstance(side, Slot)]
    return found


def _closure(known: _Known, dependences: Sequence[tuple[_Known, _Known]]) -> _Known:
    size = -1
    while size != len(known):
        size = len(known)
        for needed, fixed in dependences:
            if needed <= known:
                known |= fixed
    return known


class Polynomial:
    """A sum of sizes, without coefficients, and without the terms that another outgrows."""

    def __init__(self, sizes: Iterable[Size]) -> None:
        distinct = [dict(powers) for powers in dict.fromkeys(size.powers for size in sizes)] or [{}]
        kept = [
            a for a in distinct if not any(a != b and all(b.get(x, 0) >= p for x, p in a.items()) for b in distinct)
        ]
        self.terms = sorted(kept, key=lambda term: (-term.get("n", 0), -sum(term.values()), sorted(term)))

    def __str__(self) -> str:
        def show(term: dict[str, int]) -> str:
            names = sorted(term, key=lambda name: (name != "n", name != "k", name))
            return " ".join(name if term[name] == 1 else f"{name}^{term[name]}" for name in names) or "1"

        return " + ".join(map(show, self.terms))


@dataclass(frozen=True)
class RuleCost:
    rule: Rule
    time: Polynomial  # firings
    space: Polynomial  # items
    firings: int | None = None  # estimated from the facts
    items: int | None = None


@dataclass(frozen=True)
class Cost:
    time: Polynomial
    space: Polynomial
    rules: tuple[RuleCost, ...]
    sizes: dict[str, str]  # what each name counts
    values: dict[str, int | None]  # of the names, in the facts
    firings: int | None
    items: int | None


def cost(program: Program, facts: Tables | None = None) -> Cost:
    """Upper bounds on the firings and the items of each rule, as polynomials in named sizes, and with facts numbers."""
    analysis = StaticAnalysis(checked(program), facts, () if facts is None else {START, LENGTH}.difference(facts))
    names = NamedSizes(analysis)
    estimator = Estimator(analysis, names)
    clauses = {
        id(clause.rule): clause for f, own in analysis.clauses.items() if f in analysis.derived for clause in own
    }
    found = [
        (rule, estimator.firings(clauses[id(rule)]), estimator.items(clauses[id(rule)]))
        for rule in program.rules
        if id(rule) in clauses
    ]
    used = {name for _, *sizes in found for size in sizes for name, _ in size.powers}
    whole = Cost(
        Polynomial(time for _, time, _ in found),
        Polynomial(space for _, _, space in found),
        tuple(RuleCost(rule, Polynomial([time]), Polynomial([space])) for rule, time, space in found),
        {name: meaning for name, meaning in names.legend.items() if name in used},
        {},
        None,
        None,
    )
    return whole if facts is None else _with_numbers(whole, clauses, analysis, names)


def _with_numbers(whole: Cost, clauses: Mapping[int, Clause], analysis: StaticAnalysis, names: NamedSizes) -> Cost:
    """A sparse table counts for its rows, and not for all that its columns would allow."""
    sizes = DataSizes(analysis, names.classes)
    estimator = Estimator(analysis, sizes)
    firings = [estimator.firings(clauses[id(each.rule)]).value for each in whole.rules]
    items = [estimator.items(clauses[id(each.rule)]).value for each in whole.rules]
    by_head: defaultdict[Functor, float] = defaultdict(float)
    for each, size in zip(whole.rules, items, strict=True):
        head = each.rule.head.functor
        by_head[head] = min(by_head[head] + size, product(domain.size for domain in estimator.columns(head)).value)
    return replace(
        whole,
        rules=tuple(
            replace(each, firings=_known(time), items=_known(space))
            for each, time, space in zip(whole.rules, firings, items, strict=True)
        ),
        values={
            name: max(filter(None, map(sizes.counts.get, names.places(name))), default=None) for name in whole.sizes
        },
        firings=_known(sum(firings)),
        items=_known(sum(by_head.values())),
    )


def _known(size: float) -> int | None:
    return round(size) if math.isfinite(size) else None
