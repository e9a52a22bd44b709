"""Sums out a variable early where that lowers the depth of a loop nest, as CKY's split point can be before its rules.

The partial sums go in a new tensor that holds just the level in hand. What is left is then a matrix product.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.dense.domains import projected_domain
from dyna_lite.engine.plan.dense.integers.affine import Affine, is_level, is_parameter, level, variable
from dyna_lite.engine.plan.dense.integers.polyhedra import needed, project
from dyna_lite.engine.plan.dense.schedule import in_loop_variables
from dyna_lite.engine.plan.dense.tensors import (
    Define,
    Expr,
    Op,
    Read,
    Statement,
    Tensor,
    ValueSort,
    chained,
    operands,
    reads_in,
)


def folded(step: Define, known: Sequence[Affine], not_negative: set[Tensor]) -> Iterator[Define]:
    """The step, after those for its partial sums. Adds to `not_negative` the inputs of which a fold needs that."""
    tensor, depth = step
    for number in range(len(tensor.statements)):
        while fold := _best_fold(tensor.statements[number], depth, known, not_negative):
            part, tensor.statements[number] = fold
            yield Define(part, depth)
    yield step


def _product(statement: Statement) -> str:
    aggregator, value = statement.target.tensor.aggregator, statement.value
    is_times = aggregator is Aggregator.SUM or (isinstance(value, Op) and value.name == "*")
    return "*" if is_times else "+"


def _best_fold(
    statement: Statement, depth: int, known: Sequence[Affine], not_negative: set[Tensor]
) -> tuple[Tensor, Statement] | None:
    head, variables = statement.target.tensor, statement.variables
    summed = [name for name in variables if name not in statement.depends_on(statement.target)]
    if not head.aggregator or not head.aggregator.is_semiring_sum or len(variables) < 2 or not summed:
        return None
    statement = replace(statement, bounds=tuple(needed(statement.bounds, (*known, *statement.facts))))
    factors = operands(statement.value, product := _product(statement))
    pieces = (
        *factors,
        *statement.needs,
        *statement.guards,
        *statement.bounds,
        *(each for _, each in statement.lookups),
    )
    uses = [statement.depends_on(piece).intersection(variables) for piece in pieces]
    near = min((set[str]().union(*(use for use in uses if name in use)) for name in summed), key=len)
    gone = {name for name in summed if name in near and all(use <= near for use in uses if name in use)}
    pair: Sequence[Expr] = ()
    if len(near) == len(variables):
        if not (pair := _pair_under_table(statement, factors)):
            return None
        near, gone = statement.depends_on(*pair).intersection(variables), set()

    def is_inside(piece: Expr) -> bool:
        return piece in pair or not gone.isdisjoint(statement.depends_on(piece))

    outside = [factor for factor in factors if not is_inside(factor)]
    if product == "*" and head.aggregator is not Aggregator.SUM:  # a negative factor would turn the best into the worst
        if not all(isinstance(factor, Read) and factor.tensor.aggregator is None for factor in outside):
            return None
        not_negative.update(read.tensor for read in reads_in(*outside))
    is_integer = head.sort is ValueSort.INTEGER
    value = chained(product, filter(is_inside, factors), is_integer)
    needs, guards = tuple(filter(is_inside, statement.needs)), tuple(filter(is_inside, statement.guards))
    index = (
        *map(level, range(depth)),
        *map(variable, _axes(near - gone, reads_in(*outside) if pair else reads_in(value, *needs))),
    )
    part = Tensor(f"partial sums for {head}", len(index), head.sort, head.aggregator, stratum=head.stratum)
    part.is_scratch = True
    part.windows, part.domain = (1,) * depth, projected_domain(statement, index, known)
    inner = _restricted(Statement(Read(part, index), value, statement.bounds, needs, guards, statement.lookups), near)
    part.statements = [in_loop_variables(inner, depth)]
    rest = replace(
        statement,
        value=chained(product, [Read(part, index), *outside], is_integer),
        needs=(Read(part, index), *(each for each in statement.needs if each not in needs)),
        guards=tuple([each for each in statement.guards if each not in guards]),
    )
    return part, _restricted(rest, set(variables) - gone).within(*part.bounds_at(index))


def _pair_under_table(statement: Statement, factors: Sequence[Expr]) -> Sequence[Expr]:
    """Two items to whose product a table is applied, as a rule is to two children that meet at a known place.

    Their product sums nothing out, but leaves a matrix product, and one nest fewer for a gradient.
    """
    items = [each for each in factors if isinstance(each, Read) and not each.tensor.is_static]
    tables = [each for each in factors if isinstance(each, Read) and each.tensor.is_static]
    if (len(factors), len(items), len(tables)) != (3, 2, 1) or statement.guards or statement.lookups:
        return ()
    variables, summed = set(statement.variables), statement.depends_on(*tables) - statement.depends_on(statement.target)
    is_spread = all(statement.depends_on(item) & summed for item in items) and len(variables) > 3
    is_reused = not variables <= statement.depends_on(*items)
    return items if statement.target.tensor.aggregator is Aggregator.SUM and is_spread and is_reused else ()


def _axes(names: set[str], reads: Sequence[Read]) -> list[str]:
    """Innermost comes the variable along which the last read is contiguous."""
    last = [name for read in reads if read.index for name in read.index[-1].names]
    return sorted(sorted(names), key=lambda name: (name in last) and len(last) - last[::-1].index(name))


def _restricted(statement: Statement, variables: set[str]) -> Statement:
    """The statement with only these variables, and the look-ups that they allow."""
    gone = set(statement.variables) - variables
    lookups = tuple([pair for pair in statement.lookups if gone.isdisjoint(statement.depends_on(pair[1]))])
    kept = {*variables, *dict(lookups)}
    bounds = project(statement.bounds, lambda name: name in kept or is_parameter(name) or is_level(name))
    return replace(statement, bounds=bounds, lookups=lookups)


def only_for(statement: Statement, target: Read, value: Expr) -> Statement:
    """A statement that reaches at least the points of this one, with no more variables than its own parts need."""
    wider = Statement(target, value, statement.bounds, lookups=statement.lookups)
    return _restricted(wider, wider.depends_on(target, value).intersection(statement.variables))
