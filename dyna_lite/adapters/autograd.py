"""Makes an objective a torch function of a batch of tensors, with derivatives of any order."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dyna_lite.adapters.batch import Batch, Members
from dyna_lite.adapters.objective import Objective
from dyna_lite.adapters.threads import Index, dealt, in_threads
from dyna_lite.engine.backend.columns import Array
from dyna_lite.engine.native.dense.repeats import repeated

# One kernel gives a value and its gradient, but the gradient must then be kept for each member until `backward` says
# how to weigh them. For an input that the members share, that may take this many cells; beyond, it is computed again.
_MOST_SPARE_CELLS = 2**20
_GROUP_CELLS = 2**16  # members are copied to doubles and run in groups of about this size, which stay in the cache
_LARGEST_GROUP = 256  # each member that needs a call of its own costs a pass over the rest of its group
_MOST_FIRINGS = 2**23  # longer members gain nothing in a group, where an error in another thread cannot stop them
_MANY_MEMBERS = 8

Places = tuple[int, ...]  # among a batch's inputs


def values(objective: Objective, batch: Batch, tensors: Sequence[Tensor]) -> Tensor:
    """The objective of each member."""
    is_recorded = torch.is_grad_enabled()
    places = tuple(place for place, tensor in enumerate(tensors) if is_recorded and tensor.requires_grad)
    found: Tensor = _Values.apply(objective, batch, places, *tensors)
    return found


def gradients(objective: Objective, batch: Batch, places: Places, tensors: Sequence[Tensor]) -> tuple[Tensor, ...]:
    """Each member's own gradient for the inputs at these places, even for those that the members share."""
    found: tuple[Tensor, ...] = _Gradients.apply(objective, batch, places, *tensors)
    return found


def _evaluate(
    objective: Objective, batch: Batch, places: Places, tensors: Sequence[Tensor]
) -> tuple[Array, list[Tensor]]:
    members, totals = Members(batch, tensors), np.empty(batch.shape)
    slopes = [batch.zeros(batch.inputs[place], tensors[place].dtype) for place in places]
    arrays = [(batch.inputs[place], each.numpy()) for place, each in zip(places, slopes, strict=True)]
    fitting = _GROUP_CELLS // max(1, sum(math.prod(each.axes) for each in batch.inputs))
    group_size = max(1, min(fitting, _LARGEST_GROUP)) if members.can_be_stacked else 1
    are_many = min(group_size, len(batch.indexes)) >= _MANY_MEMBERS

    def step(index: Index, others: list[Index]) -> None:
        """One member goes the general way. If a kernel took it, that takes all the others that it can."""
        facts = members.facts(index)
        totals[index], found, dense = objective.gradient(facts) if places else objective.value(facts, are_many)
        for each, array in arrays:
            array[index] = found.get(each.name, 0.0)
        if dense is None or not others or dense.work.firings > _MOST_FIRINGS:
            return
        cells = tuple(np.array(others).T)
        if repeats := repeated(dense, len(others), members.stacked(cells)):
            is_absent = np.isnan(repeats.values) & repeats.is_done
            totals[cells] = np.where(is_absent, objective.absent(facts) if is_absent.any() else 0, repeats.values)
            for each, array in arrays:
                array[cells] = repeats.gradients.get(each.functor, 0.0)
            others[:] = compress(others, ~repeats.is_done)

    (objective.gradient_pace if places else objective.value_pace).run(step, batch.indexes, group_size)
    return totals, slopes


def _weighted_sums(
    objective: Objective, batch: Batch, places: Places, tensors: Sequence[Tensor], weights: Tensor
) -> list[Tensor]:
    """Add up the members' gradients as they are computed, so that none is kept."""
    members, factors = Members(batch, tensors), weights.double().numpy()
    inputs = [batch.inputs[place] for place in places]
    shapes = [
        (1,) * (len(batch.shape + each.axes) - tensors[p].ndim) + tensors[p].shape
        for p, each in zip(places, inputs, strict=True)
    ]
    # Threads add to the same cells only where members share an input, so only those need a sum for each thread.
    own = [np.zeros(shape) if shape[: len(batch.shape)] == batch.shape else None for shape in shapes]
    # The groups do not depend on timing, so that the sums come out the same on every run.
    groups = dealt(batch.indexes, torch.get_num_threads())
    shares = [[np.zeros(s) if a is None else a for s, a in zip(shapes, own, strict=True)] for _ in groups]
    share_of = {index: share for group, share in zip(groups, shares, strict=True) for index in group}

    def add(index: Index, _: list[Index]) -> None:
        if factors[index]:
            found = objective.gradient(members.facts(index)).gradients
            for each, array in zip(inputs, share_of[index], strict=True):
                cell = tuple(number % size for number, size in zip(index, array.shape, strict=False))
                array[cell] += factors[index] * found.get(each.name, 0.0)

    in_threads(add, groups, len(groups))
    parts = zip(*shares, strict=True)
    sums = [sum(each) if array is None else array for each, array in zip(parts, own, strict=True)]
    return [torch.from_numpy(np.asarray(each)) for each in sums]


def _returned(places: Places, tensors: Sequence[Tensor], slopes: Sequence[Tensor]) -> tuple[Tensor | None, ...]:
    """What `backward` gives: nothing for the three leading arguments, and then a gradient like each tensor."""
    found = {p: each.sum_to_size(tensors[p].shape).to(tensors[p]) for p, each in zip(places, slopes, strict=True)}
    return None, None, None, *map(found.get, range(len(tensors)))


def _scaled(slopes: Tensor, weights: Tensor) -> Tensor:
    return slopes * weights.to(slopes).reshape(weights.shape + (1,) * (slopes.ndim - weights.ndim))


class _Values(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, objective: Objective, batch: Batch, places: Places, *tensors: Tensor) -> Tensor:
        spare = sum(math.prod(batch.shape + batch.inputs[place].axes) - tensors[place].numel() for place in places)
        totals, slopes = _evaluate(objective, batch, places if spare <= _MOST_SPARE_CELLS else (), tensors)
        ctx.call, ctx.is_flat = (objective, batch, places), torch.from_numpy(np.asarray(np.isinf(totals)))
        ctx.save_for_backward(*tensors, *slopes)
        return torch.from_numpy(totals).to(batch.device, batch.dtype)

    @staticmethod
    def backward(ctx: Any, weights: Tensor) -> tuple[Tensor | None, ...]:
        (objective, batch, places), saved = ctx.call, ctx.saved_tensors
        tensors, slopes = saved[: len(batch.inputs)], saved[len(batch.inputs) :]
        weights = weights.cpu().masked_fill(ctx.is_flat, 0)  # what is computed from an infinity often has the slope NaN
        if torch.is_grad_enabled():  # this gradient is to be differentiated in turn
            slopes = gradients(objective, batch, places, tensors)
        elif not slopes:
            return _returned(places, tensors, _weighted_sums(objective, batch, places, tensors, weights))
        return _returned(places, tensors, [_scaled(each, weights) for each in slopes])


class _Gradients(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, objective: Objective, batch: Batch, places: Places, *tensors: Tensor) -> tuple[Tensor, ...]:
        ctx.call = objective, batch, places
        ctx.save_for_backward(*tensors)
        slopes = _evaluate(objective, batch, places, tensors)[1]
        return tuple(each.to(tensors[place]) for place, each in zip(places, slopes, strict=True))

    @staticmethod
    def backward(ctx: Any, *directions: Tensor) -> tuple[Tensor | None, ...]:
        (objective, batch, places), tensors = ctx.call, ctx.saved_tensors
        wanted = tuple(place for place, is_needed in enumerate(ctx.needs_input_grad[3:]) if is_needed)
        sources = objective.sources(batch.given)
        moved = {
            batch.inputs[place].functor: (batch.inputs[place], direction)
            for place, direction in zip(places, directions, strict=True)
            if batch.inputs[place].functor in sources
        }
        if not moved:
            return _returned((), tensors, ())
        derivative = objective.derivative(tuple(moved), batch.given)
        added = [each.renamed(objective.direction(functor)) for functor, (each, _) in moved.items()]
        longer = batch.extended(added)
        slopes = gradients(derivative, longer, wanted, [*tensors, *(direction for _, direction in moved.values())])
        return _returned(wanted, tensors, slopes)
