"""Repeats a call of a kernel on other inputs of the same shapes, without the steps in Python that a call takes.

Those steps take longer than the kernel does on a short sentence, and keep threads from running side by side.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dyna_lite.engine.backend.columns import Array
from dyna_lite.engine.native.dense.expressions import Outcome
from dyna_lite.engine.native.dense.kernel import Header
from dyna_lite.engine.native.dense.segment import CELL_BYTES, DenseResult, KernelCall
from dyna_lite.engine.native.dense.views import View, plain_view
from dyna_lite.engine.native.memory.storage import address_of
from dyna_lite.terms import Functor


class Repeats(NamedTuple):
    """Each array has a first axis for the repeats. One that is not done needs a call of its own, and has junk here."""

    is_done: Array
    values: Array  # of the target; NaN where it is absent
    gradients: dict[Functor, Array]


def repeated(result: DenseResult, count: int, inputs: Mapping[Functor, Array]) -> Repeats | None:
    """Call again `count` times for a target. Each of `inputs` has a first axis for that, and the others stay the same.

    None if the kernel cannot read these inputs as it read the first.
    """
    call, request = result.call, result.segment.request
    if call is None or request.target not in call.kernel.outputs or not inputs.keys() <= request.kinds.keys():
        return None
    frames, column = np.tile(np.frombuffer(call.frame, np.int64), (count, 1)), len(Header)
    for functor, view in zip(request.kinds, call.views, strict=True):
        if (array := inputs.get(functor)) is not None:
            if not _is_like(array, view):
                return None
            frames[:, column] = _addresses(array) if functor.arity else array.view(np.int64)
        column += len(view.words)
    gradients = {functor: np.zeros((count, *each.shape)) for functor, each in result.gradients.items()}
    for column, array in enumerate(gradients.values(), call.kernel.arguments.size // 8 - len(gradients)):
        frames[:, column] = _addresses(array)
    is_done, values = _run(call, frames) == Outcome.DONE, np.empty(count)
    for number, found in enumerate(call.kernel.results.iter_unpack(frames.data)):
        value = result.segment.scalar(call.kernel, request.target, found) if is_done[number] else None
        if value is None or isinstance(value, int | float):
            values[number] = math.nan if value is None else value
        else:  # it is beyond the range of doubles
            is_done[number] = False
    return Repeats(is_done, values, gradients)


def _is_like(stack: Array, view: View) -> bool:
    """Whether each part along the first axis is of the view's kind and shape."""
    if plain_view(stack) is None:
        return False
    parts = map(plain_view, [stack[0]] if stack.ndim > 1 else [stack.min().item(), stack.max().item()])
    return all(each and each.kind == view.kind and each.words[1:] == view.words[1:] for each in parts)


def _run(call: KernelCall, frames: Array) -> Array:
    """Gives the outcomes. A call that needs more room than the first did says so before it does any work."""
    outcomes, rooms = np.full(len(frames), Outcome.NEEDS_ROOM), frames[:, Header.ROOM]
    while len(waiting := np.flatnonzero((outcomes == Outcome.NEEDS_ROOM) & (rooms <= call.budget.bytes // CELL_BYTES))):
        memory = np.empty(rooms[waiting].max())
        frames[waiting, Header.MEMORY], rooms[waiting] = address_of(memory), len(memory)
        outcomes[waiting] = [call.kernel.function(frame) for frame in _addresses(frames)[waiting].tolist()]
    return outcomes


def _addresses(array: Array) -> Array:
    """Of each part along the first axis."""
    addresses: Array = address_of(array) + np.arange(len(array)) * array[0].nbytes
    return addresses
