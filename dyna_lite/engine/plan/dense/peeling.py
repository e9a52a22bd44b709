"""Gives a base case a tensor of its own, where it lies apart from the items that the recursion builds.

A domain is convex. If preterminals are numbered after the nonterminals and cover only single words, one domain for both
would have loops range over preterminals at every width.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.dense.domains import are_apart
from dyna_lite.engine.plan.dense.integers.affine import Affine, is_parameter
from dyna_lite.engine.plan.dense.tensors import Expr, Read, Statement, Tensor

_MOST_READS = 3  # in one statement, since each doubles it


def peeled(tensor: Tensor, everything: Sequence[Tensor], known: Sequence[Affine]) -> Tensor | None:
    """The tensor for its base case, if that pays. The statements that read it are then changed in place."""
    base = [each for each in tensor.statements if not _reads_of(tensor, each) and _is_shifted(each.target)]
    rest = [each for each in tensor.statements if each not in base]
    readers = [(other, len(_reads_of(tensor, each))) for other in everything for each in other.statements]
    if not base or not any(other is tensor and count > 1 for other, count in readers):
        return None
    if any(count > _MOST_READS or (count and other.aggregator is Aggregator.LAST) for other, count in readers):
        return None
    if not are_apart(tensor, base, rest, known):
        return None
    own = replace(tensor, name=f"base cases of {tensor}")
    own.statements, tensor.statements = [replace(each, target=own.at(*each.target.index)) for each in base], rest
    for other in everything:
        other.statements = [copy for each in other.statements for copy in _copies(each, tensor, own)]
    return own


def _reads_of(tensor: Tensor, statement: Statement) -> list[Read]:
    return [read for read in statement.reads if read.tensor is tensor]


def _is_shifted(cell: Read) -> bool:
    """Whether an input says where an axis begins."""
    return any(len(set(map(is_parameter, form.names))) == 2 for form in cell.index)


def _copies(statement: Statement, tensor: Tensor, base: Tensor) -> Iterator[Statement]:
    reads = _reads_of(tensor, statement)
    for sources in product((tensor, base), repeat=len(reads)):
        moved: dict[Expr, Expr] = {read: source.at(*read.index) for read, source in zip(reads, sources, strict=True)}
        yield replace(statement.with_leaves(lambda leaf, moved=moved: moved.get(leaf, leaf)), target=statement.target)  # type: ignore[misc]
