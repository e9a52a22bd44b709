"""Checks a batch for likely mistakes: in the rules, in the sizes of axes, NaN outside the padding, and infinities."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import product

import torch
from torch import Tensor

from dyna_lite.adapters.autograd import values
from dyna_lite.adapters.batch import Batch
from dyna_lite.adapters.objective import Objective
from dyna_lite.analysis.lint import lint
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.syntax.tree import Call, Program, Variable, walk
from dyna_lite.tasks.data.signature import Signature
from dyna_lite.terms import Functor

_HARMLESS, _EXTREME = 1.0, 1e30
_Shapes = tuple[tuple[Functor, tuple[int, ...]], ...]


def doubts(objective: Objective, batch: Batch) -> list[DynaWarning]:
    shapes = tuple([(each.functor, each.axes) for each in batch.inputs if each.columns is None])
    return [*_of_rules(objective.program, batch.given), *_mismatched_axes(objective.program, shapes)]


@lru_cache(maxsize=256)
def _of_rules(program: Program, given: tuple[Functor, ...]) -> list[DynaWarning]:
    Signature(program).require_inputs(given, has_grammar=False, has_sentence=False)
    return list(lint(program, {*given, *(rule.head.functor for rule in program.rules)}))


@lru_cache(maxsize=256)
def _mismatched_axes(program: Program, shapes: _Shapes) -> list[DynaWarning]:
    """One variable may run along axes of different sizes, but more often a tensor was transposed or lacks an axis."""
    axes, found = dict(shapes), dict[tuple[str, str], DynaWarning]()
    for rule in program.rules:
        first: dict[str, tuple[int, str]] = {}
        for item in walk(*rule.body):
            if not isinstance(item, Call) or item.functor not in axes:
                continue
            for axis, (arg, size) in enumerate(zip(item.args, axes[item.functor], strict=True), -len(item.args)):
                if isinstance(arg, Variable) and arg.name != "_":
                    place = f"axis {axis} of {item.name}, of size {size}"
                    other_size, other = first.setdefault(arg.name, (size, place))
                    if other_size != size:
                        cause = f"{arg.name} runs along {other}, and along {place}; the surplus cells are passed over"
                        found.setdefault((other, place), DynaWarning(cause, arg.position))
    return list(found.values())


def without_nan(objective: Objective, batch: Batch, tensors: Sequence[Tensor]) -> list[Tensor]:
    """Fill the NaN in padding, as a softmax over a wholly masked row leaves it, and refuse any other.

    Only the rules know what is padding. It is where neither a huge number nor its negative changes the value.
    """
    tensors = list(tensors)
    gaps = {place: each.isnan() for place, each in enumerate(tensors) if _has_nan(each)}
    for place, gap in gaps.items():
        tensors[place] = tensors[place].masked_fill(gap, _HARMLESS)
    if not gaps:
        return tensors
    exact = batch.in_doubles()
    with torch.no_grad():
        usual = values(objective, exact, tensors)
        for (place, gap), fill in product(gaps.items(), (_EXTREME, -_EXTREME)):
            each, changed = batch.inputs[place], tensors[place].cpu().double().masked_fill(gap.cpu(), fill)
            gap = gap.cpu().expand(batch.shape + each.axes)
            with suppress(DynaError):
                found = values(objective, exact, [*tensors[:place], changed, *tensors[place + 1 :]])
                differs = ~torch.isclose(found, usual, rtol=1e-12, atol=0)
                gap = gap & differs.reshape(batch.shape + (1,) * len(each.axes))
            if gap.any():
                cell = gap.nonzero()[0].tolist()[gap.ndim - changed.ndim :]
                cell = [number % size for number, size in zip(cell, changed.shape, strict=True)]
                raise DynaError(f"the input {each.name} has NaN at {cell}, in a member whose value depends on NaN")
    return tensors


def _has_nan(tensor: Tensor) -> bool:
    if not tensor.is_floating_point() or not tensor.numel():
        return False
    is_plain = tensor.is_cpu and tensor.itemsize >= 4  # then numpy looks, which wakes none of torch's threads
    return math.isnan(tensor.numpy(force=True).max() if is_plain else tensor.detach().max())


@contextmanager
def naming_infinities(batch: Batch, tensors: Sequence[Tensor]) -> Iterator[None]:
    """An error about an infinity names the item where it did harm. Add the input that it may have come from."""
    try:
        yield
    except DynaError as error:
        for infinity in (math.inf, -math.inf) if re.search(r"\binf\b", error.message) else ():
            for each, tensor in zip(batch.inputs, tensors, strict=True):
                if len(cells := (tensor == infinity).nonzero()):
                    error.message += f"; the input {each.name} has {infinity} at {cells[0].tolist()}"
                    raise
        raise


def require_bounded(total: Objective, batch: Batch, tensors: Sequence[Tensor], infinity: float) -> None:
    """If one derivation is infinitely good, none has a share of the total."""
    extreme = torch.max if infinity > 0 else torch.min
    if any(each.is_floating_point() and each.numel() and extreme(each.detach()) == infinity for each in tensors):
        with torch.no_grad():
            if (values(total, batch.in_doubles(), tensors) == infinity).any():
                raise DynaError(f"{total.target.functor} is {infinity}, so its derivations have no shares of it")
