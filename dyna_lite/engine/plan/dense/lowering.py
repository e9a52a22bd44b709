"""Turns clauses into statements over tensors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import combinations, count, islice, product
from typing import NamedTuple

from dyna_lite.analysis.clauses import (
    Apply,
    Clause,
    Condition,
    Constant,
    Equation,
    Expression,
    Goal,
    Slot,
    Structure,
    slots,
)
from dyna_lite.analysis.lower import Stratum
from dyna_lite.analysis.rewriting.conditions import is_range
from dyna_lite.arithmetic import COMPARISONS, Aggregator
from dyna_lite.engine.plan.dense.integers.affine import Affine, constant, equal, is_parameter, variable
from dyna_lite.engine.plan.dense.integers.polyhedra import equations
from dyna_lite.engine.plan.dense.patterns import (
    Compound,
    Hole,
    Pattern,
    Shape,
    Tag,
    at_holes,
    common_patterns,
    filled,
    holes,
    shape_of,
    sort_of,
)
from dyna_lite.engine.plan.dense.tensors import (
    Expr,
    NotDense,
    Op,
    Read,
    Statement,
    Tensor,
    ValueSort,
    chained,
    in_order,
    op,
    parts,
    reads_in,
)
from dyna_lite.terms import TRUE, Functor, Term

_MOST_STATEMENTS, _MOST_ROUNDS, _LARGEST_POWER, _MOST_NEIGHBOURS = 64, 8, 8, 5
_INTEGER, _REAL, _TRUTH = ValueSort.INTEGER, ValueSort.REAL, ValueSort.TRUTH
_PARTIAL = ("/", "log", "sqrt", "mod", "//", "floor", "ceil", "round")


class Source(NamedTuple):
    """Says where a functor's items of one pattern are. The holes' values and the item's are written in coordinates."""

    pattern: Pattern
    value: Shape
    tensor: Tensor | None  # None for a lone fact


class Symbols(NamedTuple):
    number_of: Callable[[Term], int]
    lengths: Callable[[], Tensor]  # of the strings, by their numbers


class _Dead(Exception):
    """A clause cannot fire on these patterns."""


class _Translator:
    """Translates one clause, with one source chosen for each goal."""

    def __init__(self, clause: Clause, sources: Sequence[Source], symbols: Symbols) -> None:
        self.symbols, self.names = symbols, count()
        self.known: dict[Slot, Shape] = {}
        self.structures = {each.term: each for each in clause.constraints if isinstance(each, Structure)}
        self.bounds: list[Affine] = []
        self.guards: list[Expr] = []
        self.needs: list[Read] = []
        self.lookups: dict[Expr, str] = {}
        ranges = [goal.args for goal in clause.goals if is_range(goal.functor)]
        for *_, counter in ranges:
            self._match(counter, Hole(_INTEGER, variable(f"v{next(self.names)}")))
        for goal, source in zip(_listed(clause), sources, strict=True):
            *args, value = self._instance(source)
            for operand, shape in zip((*goal.args, goal.value), (*args, value), strict=True):
                self._match(operand, shape)
        waiting = [each for each in clause.constraints if not isinstance(each, Structure)]
        while waiting:
            if (ready := next((each for each in waiting if self._knows(each.expression)), None)) is None:
                raise NotDense("a variable is bound in a way that loops cannot follow")
            waiting.remove(ready)
            self._apply(ready)
        for operands in ranges:
            self._bound(operands)
        self.head = tuple([self._shape(arg) for arg in clause.args])
        self.value = self._hole(self._shape(clause.value))

    def _bound(self, operands: Sequence[Expression]) -> None:
        ends = [self._hole(self._shape(each)) for each in operands if self._knows(each)]
        if [each.sort for each in ends] != [_INTEGER] * 3:
            raise NotDense("the ends of a range are no integers")
        start, stop, counter = ends
        self._require(self._comparison("<=", start, counter))
        self._require(self._comparison("<", counter, stop))

    def _instance(self, source: Source) -> Pattern:
        if source.tensor is None:
            return (*source.pattern, source.value)
        index = tuple([variable(f"v{next(self.names)}") for _ in range(source.tensor.rank)])
        self.needs.append(Read(source.tensor, index))
        everything = (*source.pattern, source.value)
        values = {f"c{axis}": each for axis, each in enumerate(index)}

        def placed(value: Expr) -> Expr:
            return (
                Read(value.tensor, index)
                if isinstance(value, Read)
                else value.substituted(values)
                if isinstance(value, Affine)
                else value
            )

        return filled(everything, (Hole(hole.sort, placed(hole.value)) for hole in holes(everything)))

    def _knows(self, expression: Expression) -> bool:
        return all(
            slot in self.known or (slot in self.structures and all(map(self._knows, self.structures[slot].args)))
            for slot in slots(expression)
        )

    def _match(self, operand: Expression, shape: Shape) -> None:
        if isinstance(operand, Slot) and operand not in self.known:
            self.known[operand] = shape
            if structure := self.structures.get(operand):
                if not isinstance(shape, Compound) or (shape.name, len(shape.args)) != (
                    structure.name,
                    len(structure.args),
                ):
                    raise _Dead
                for arg, part in zip(structure.args, shape.args, strict=True):
                    self._match(arg, part)
        else:
            self._unify(self._shape(operand), shape)

    def _unify(self, left: Shape, right: Shape) -> None:
        if isinstance(left, Compound) and isinstance(right, Compound):
            if (left.name, len(left.args)) != (right.name, len(right.args)):
                raise _Dead
            for pair in zip(left.args, right.args, strict=True):
                self._unify(*pair)
        elif isinstance(left, Compound) or isinstance(right, Compound):
            raise _Dead
        else:
            self._require(self._comparison("==", left, right))

    def _apply(self, constraint: Equation | Condition) -> None:
        shape = self._shape(constraint.expression)
        if isinstance(constraint, Condition):
            self._require(shape)
        else:
            self._match(constraint.target, shape)
        for hole in holes((shape,)):  # an error counts even if nothing uses the result
            if any(isinstance(part, Op) and part.name in _PARTIAL for part in parts(hole.value)):
                self.guards.append(op("evaluated", hole.value))

    def _require(self, shape: Shape) -> None:
        if isinstance(shape, Compound) or (hole := self._hole(shape)).sort is not _TRUTH:
            return
        test = hole.value
        if test == 0.0:
            raise _Dead
        if isinstance(test, Op) and test.is_integer and test.name != "!=" and _restricts_loops(test):
            if test.name == "==":
                self.bounds += equal(*map(self.index, test.args))
            else:
                gaps = self._least_of(op("-", *test.args), 1 if ">" in test.name else -1)
                self.bounds += [gap if "=" in test.name else gap - 1 for gap in gaps]
        elif test != 1.0 and not (isinstance(test, Read) and test.tensor.aggregator is Aggregator.OR):
            self.guards.append(test)

    def _hole(self, shape: Shape) -> Hole:
        if isinstance(shape, Compound):
            raise NotDense("a value is a compound term")
        if isinstance(shape, Hole):
            return shape
        term, sort = shape.term, sort_of(shape.term)
        if isinstance(term, Decimal) or (isinstance(term, int) and abs(term) >= 2**53):
            raise NotDense("a constant does not fit a double")
        if isinstance(term, int | float):
            return Hole(sort, constant(term) if isinstance(term, int) else term)
        return Hole(sort, float(term is TRUE) if sort is _TRUTH else constant(self.symbols.number_of(term)))

    def _shape(self, expression: Expression) -> Shape:
        match expression:
            case Constant(term):
                return shape_of(term)
            case Slot() if expression in self.known:
                return self.known[expression]
            case Slot():
                structure = self.structures[expression]
                return Compound(structure.name, tuple(map(self._shape, structure.args)))
            case Apply("number", (arg,)):
                shape = self._shape(arg)
                return Hole(_TRUTH, float(not isinstance(shape, Compound) and self._hole(shape).sort.is_number))
            case Apply("len", (arg,)):
                if (string := self._hole(self._shape(arg))).sort is not ValueSort.STRING:
                    raise NotDense("it takes the length of what is no string")
                return Hole(_INTEGER, Read(self.symbols.lengths(), (self.index(string.value),)))
            case Apply(name, args) if name in COMPARISONS:
                return self._comparison(name, *map(self._shape, args))
            case Apply(name, args):
                return _arithmetic(name, [self._hole(self._shape(arg)) for arg in args])

    def _comparison(self, name: str, left: Shape, right: Shape) -> Hole:
        if isinstance(left, Tag) and isinstance(right, Tag) and name in ("==", "!="):
            return Hole(_TRUTH, float((left.term == right.term) == (name == "==")))
        first, second = self._hole(left), self._hole(right)
        if not (first.sort.is_number and second.sort.is_number):
            if name not in ("==", "!="):
                raise NotDense("it orders what is no number")
            if first.sort is not second.sort:
                return Hole(_TRUTH, float(name == "!="))
        are_whole = first.sort is second.sort and first.sort in (_INTEGER, ValueSort.ATOM, ValueSort.STRING)
        if (
            not are_whole
            and name == "=="
            and any(isinstance(e.value, Affine) and e.value.terms for e in (first, second))
        ):
            raise NotDense("an argument is computed from a real number")
        return Hole(_TRUTH, Op(name, (first.value, second.value), are_whole))

    def index(self, value: Expr) -> Affine:
        """An integer as an affine form, with a looked-up variable for each part that is not."""
        match value:
            case Affine():
                return value
            case Op("+" | "-" as name, (left, right)):
                return self.index(left) + self.index(right) * (1 if name == "+" else -1)
            case Op("negate", (arg,)):
                return -self.index(arg)
            case Op("*", (Affine() as factor, arg) | (arg, Affine() as factor)) if not factor.terms:
                return self.index(arg) * factor.constant
        return variable(self.lookups.setdefault(value, f"k{len(self.lookups)}"))

    def _least_of(self, value: Expr, sign: int) -> list[Affine]:
        """Forms of which `sign` times an integer is the least. So `abs(I-J) <= W` bounds a loop on both sides."""
        match value:
            case Op("+" | "-" as name, (left, right)):
                sides = self._least_of(left, sign), self._least_of(right, sign if name == "+" else -sign)
                return [first + second for first, second in product(*sides)]
            case Op("abs", (arg,)) if sign < 0:
                return [*self._least_of(arg, 1), *self._least_of(arg, -1)]
            case Op(name, args) if name == ("min" if sign > 0 else "max"):
                return [form for arg in args for form in self._least_of(arg, sign)]
        return [self.index(value) * sign]

    def statement(self, tensor: Tensor, pattern: Pattern) -> Statement:
        index = tuple([self.index(self._hole(shape).value) for shape in at_holes(pattern, self.head)])
        lookups = tuple([(name, value) for value, name in self.lookups.items()])
        found = Statement(
            Read(tensor, index), self.value.value, tuple(self.bounds), tuple(self.needs), tuple(self.guards), lookups
        )
        return _with_equations_solved(found)


def _listed(clause: Clause) -> list[Goal]:
    """The goals whose items are stored. A range just bounds a loop."""
    return [goal for goal in clause.goals if not is_range(goal.functor)]


def _restricts_loops(test: Op) -> bool:
    """Whether a comparison of integers is better taken as a bound on a loop than tested inside it."""
    if test.name not in COMPARISONS:
        return False
    reads = reads_in(test)
    has_variable = any(isinstance(part, Affine) and not all(map(is_parameter, part.names)) for part in parts(test))
    is_subscript = test.name == "==" and any(isinstance(arg, Affine) and arg.terms for arg in test.args)
    return not reads or (has_variable and (is_subscript or all(read.tensor.is_static for read in reads)))


def _arithmetic(name: str, args: list[Hole]) -> Hole:
    if not all(arg.sort.is_number for arg in args):
        raise NotDense("it does arithmetic on what is no number")
    sorts, values = {arg.sort for arg in args}, tuple([arg.value for arg in args])
    first, last = values[0], values[-1]
    sort = _INTEGER if sorts == {_INTEGER} else _REAL if _REAL in sorts else ValueSort.MIXED
    if isinstance(first, Affine) and isinstance(last, Affine):
        if name in ("+", "-", "negate"):
            return Hole(sort, -first if name == "negate" else first + last * (1 if name == "+" else -1))
        if name == "*" and not (first.terms and last.terms) and max(abs(first.constant), abs(last.constant)) < 256:
            return Hole(sort, first * last.constant if first.terms else last * first.constant)
    if name in ("floor", "ceil", "round") and sort is _INTEGER:
        return args[0]
    if name == "**" and isinstance(last, Affine) and not last.terms and 0 < last.constant <= _LARGEST_POWER:
        return Hole(sort, chained("*", [first] * last.constant, sort is _INTEGER))
    if name in ("/", "exp", "log", "sqrt"):
        sort = _REAL
    elif name in ("min", "max"):
        sort = joined(sorts)
    elif name in ("floor", "ceil", "round"):
        sort = _INTEGER
    elif name not in ("+", "-", "*", "negate", "abs") and not (name in ("mod", "//") and sort is _INTEGER):
        raise NotDense(f"it uses the operator {name}")
    return Hole(sort, Op(name, values, sort is _INTEGER))


def joined(sorts: set[ValueSort]) -> ValueSort:
    if len(sorts) > 1 and not all(sort.is_number for sort in sorts):
        raise NotDense("a functor has values of different kinds")
    return ValueSort.MIXED if len(sorts) > 1 else next(iter(sorts))


def _with_equations_solved(statement: Statement) -> Statement:
    while True:
        variables, looked_up = statement.variables[::-1], dict(statement.lookups)
        forms = sorted(equations(statement.bounds), key=lambda form: any(name in looked_up for name in form.names))
        solvable = ((form, name) for form in forms if (name := statement.pivot(form, variables)))
        if (found := next(solvable, None)) is None:
            return replace(statement, lookups=in_order(statement.lookups))
        statement = statement.substituted({found[1]: found[0].solved_for(found[1])})
        statement = replace(statement, lookups=in_order(statement.lookups))


def _unrolled(statement: Statement) -> list[Statement]:
    """A sum over a few neighbours, such as `abs(J-K) <= 1`, as a statement for each, so that the cells take vectors."""
    aggregator = statement.target.tensor.aggregator
    if aggregator and aggregator.is_semiring_sum and not statement.lookups:
        for low, high in combinations(statement.bounds, 2):
            is_short = not (width := low + high).terms and 0 < width.constant < _MOST_NEIGHBOURS
            summed = [name for name in statement.variables if name not in statement.depends_on(statement.target)]
            if is_short and statement.pivot(low, summed):
                offsets = map(constant, range(width.constant + 1))
                return [_with_equations_solved(statement.within(*equal(low, each))) for each in offsets]
    return [statement]


def _translations(clause: Clause, sources: Mapping[Functor, list[Source]], symbols: Symbols) -> Iterator[_Translator]:
    choices = list(islice(product(*(sources.get(goal.functor, ()) for goal in _listed(clause))), 16 * _MOST_STATEMENTS))
    if len(choices) == 16 * _MOST_STATEMENTS:
        raise NotDense("its items have too many shapes")
    for choice in choices:
        try:
            yield _Translator(clause, choice, symbols)
        except _Dead:
            continue


def lower_stratum(
    stratum: Stratum, number: int, sources: dict[Functor, list[Source]], symbols: Symbols
) -> list[Tensor]:
    """Make the stratum's tensors, and enter them in `sources`. Patterns and sorts are refined until they settle."""
    aggregators = {clause.head: clause.aggregator for clause in stratum.clauses}
    for _ in range(_MOST_ROUNDS + len(stratum.functors)):
        rules: dict[Functor, list[_Translator]] = {functor: [] for functor in stratum.functors if not is_range(functor)}
        for clause in (each for each in stratum.clauses if each.head in rules):
            rules[clause.head] += _translations(clause, sources, symbols)
        if sum(map(len, rules.values())) > _MOST_STATEMENTS:
            raise NotDense("it has too many rules")
        patterns = {functor: common_patterns([each.head for each in own]) for functor, own in rules.items()}
        is_settled = True
        for functor, own in rules.items():
            fresh = [_source(functor, aggregators[functor], pattern, own, number) for pattern in patterns[functor]]
            if list(map(_outline, fresh)) != list(map(_outline, sources.get(functor, ()))):
                sources[functor], is_settled = fresh, False
        if is_settled:
            tensors = []
            for functor, own in rules.items():
                for source, (pattern, numbers) in zip(sources.get(functor, ()), patterns[functor].items(), strict=True):
                    assert source.tensor
                    whole = (own[each].statement(source.tensor, pattern) for each in numbers)
                    source.tensor.statements = [each for statement in whole for each in _unrolled(statement)]
                    tensors.append(source.tensor)
            return tensors
    raise NotDense("its items are terms that keep growing")


def _outline(source: Source) -> tuple[Pattern, ValueSort | None]:
    return source.pattern, source.tensor.sort if source.tensor else None


def _source(
    functor: Functor, aggregator: Aggregator, pattern: Pattern, rules: list[_Translator], number: int
) -> Source:
    sort = joined({each.value.sort for each in rules})
    if aggregator.is_numeric and not sort.is_number:
        raise NotDense("it aggregates what is no number")
    sorts = [hole.sort for hole in holes(pattern)]
    tensor = Tensor(
        str(functor), len(sorts), _REAL if aggregator is Aggregator.LOG_SUM else sort, aggregator, stratum=number
    )
    tensor.arguments = tensor.coordinates
    axes = filled(pattern, map(Hole, sorts, tensor.coordinates))
    return Source(axes, Hole(tensor.sort, Read(tensor, ())), tensor)
