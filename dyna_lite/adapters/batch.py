"""Sorts a layer's inputs into batch axes and the program's own, and gives each member of the batch its facts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyna_lite.adapters.threads import Index
from dyna_lite.engine.backend.columns import Array
from dyna_lite.support.errors import DynaError
from dyna_lite.tasks.data.signature import Signature
from dyna_lite.tasks.data.table import Table
from dyna_lite.terms import Functor

Facts = dict[str, Any]


class Input(NamedTuple):
    """Describes a tensor that defines a functor, either by its cells or as the values of a table's rows."""

    name: str
    functor: Functor
    axes: tuple[int, ...]  # the sizes of those after the batch axes
    columns: tuple[Any, ...] | None = None  # of the table

    def facts(self, values: Array) -> Any:
        if not self.axes:
            return values.item()
        if values.dtype.kind == "f":  # a member at a time, so that the doubles stay in the cache and take no room
            values = np.ascontiguousarray(values, np.float64)
        return values if self.columns is None else Table(*self.columns, values=values)

    def renamed(self, functor: Functor) -> "Input":
        return self._replace(name=str(functor), functor=functor)


@dataclass(frozen=True)
class Batch:
    """Describes one call. Its tensors travel beside it, in the order of `inputs`, since autograd must see them."""

    shape: tuple[int, ...]
    inputs: tuple[Input, ...]
    shared: Facts  # what is no tensor, and so is the same for every member
    given: tuple[Functor, ...]  # the functors of both
    dtype: torch.dtype
    device: torch.device

    @cached_property
    def indexes(self) -> list[Index]:
        return list(product(*map(range, self.shape)))

    def extended(self, added: Sequence[Input]) -> "Batch":
        return replace(self, inputs=(*self.inputs, *added), given=(*self.given, *(each.functor for each in added)))

    def in_doubles(self) -> "Batch":
        """The same batch, with results that keep every digit."""
        return replace(self, dtype=torch.float64, device=torch.device("cpu"))

    def zeros(self, each: Input, dtype: torch.dtype, leading: tuple[int, ...] = ()) -> Tensor:
        """Make a tensor with the input's axes for each member, which numpy can write to."""
        # Had torch filled it, its idle threads would spin on the cores that the members are about to need.
        return torch.from_numpy(np.zeros(leading + self.shape + each.axes, f"f{working_type(dtype).itemsize}"))


class Members:
    """Gives the facts of a batch's members."""

    def __init__(self, batch: Batch, tensors: Sequence[Tensor]) -> None:
        # A program is prepared for each order of its inputs, so that must not depend on which of them vary.
        self._common = dict.fromkeys(sorted([*batch.shared, *(each.name for each in batch.inputs)])) | batch.shared
        self._varying: list[tuple[Input, Array]] = []
        for each, tensor in zip(batch.inputs, tensors, strict=True):
            array = tensor.detach().to("cpu", working_type(tensor.dtype)).numpy(force=True)
            if array.size == math.prod(each.axes) and batch.indexes:
                self._common[each.name] = each.facts(array.reshape(each.axes))
            else:
                self._varying.append((each, np.broadcast_to(array, batch.shape + each.axes)))
        self.can_be_stacked = all(each.columns is None for each, _ in self._varying)

    def facts(self, index: Index) -> Facts:
        return self._common | {each.name: each.facts(array[index]) for each, array in self._varying}

    def stacked(self, cells: tuple[Array, ...]) -> dict[Functor, Array]:
        """The inputs in which these members differ, with a first axis for the members, in types that a kernel reads."""
        return {each.functor: np.ascontiguousarray(array[cells], _widest(array.dtype)) for each, array in self._varying}


def _widest(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return dtype if dtype.kind == "b" else np.promote_types(dtype, np.int64)


def working_type(dtype: torch.dtype) -> torch.dtype:
    """Widen the short floats, most of which numpy lacks."""
    return torch.float32 if dtype.is_floating_point and dtype.itemsize < 4 else dtype


def batch_of(signature: Signature, given: Mapping[str, Any]) -> tuple[Batch, list[Tensor]]:
    if torch.jit.is_tracing():
        raise DynaError("torch.jit.trace would record a layer's result as a constant; use torch.compile")
    inputs, tensors, shared, reals = [], [], {}, []
    for name, data in given.items():
        arities = signature.arities(name)
        columns, values = (data.columns, data.values) if isinstance(data, Table) else (None, data)
        if (tensor := _as_tensor(name, values)) is None:
            shared[name] = data
            continue
        if columns is None and len(arities) > 1:
            choices = " or ".join(f"{name}/{arity}" for arity in sorted(arities))
            raise DynaError(f"the input {name} could be {choices}; name one, as in **{{'{name}/{min(arities)}': ...}}")
        functor = signature.functor(name, min(arities) if columns is None else len(columns))
        rank = functor.arity if columns is None else 1
        if tensor.ndim < rank:
            axes = "an axis for its rows" if columns is not None else f"an axis for each argument of {functor}"
            raise DynaError(f"the input {name} has the shape {tuple(tensor.shape)}, but must end with {axes}")
        inputs.append(Input(name, functor, tuple(tensor.shape[tensor.ndim - rank :]), columns))
        tensors.append(tensor)
        reals += [tensor] * (tensor is values and tensor.is_floating_point())
    reals = reals or [tensor for tensor in tensors if tensor.is_floating_point()]
    dtype = reduce(torch.promote_types, [each.dtype for each in reals] or [torch.get_default_dtype()])
    device = next((each.device for each in (*reals, *tensors) if each.device.type != "cpu"), torch.device("cpu"))
    functors = (*(each.functor for each in inputs), *signature.relations(shared))
    return Batch(_broadcast(inputs, tensors), tuple(inputs), shared, functors, dtype, device), tensors


def _as_tensor(name: str, data: Any) -> Tensor | None:
    """Lists and numpy arrays of numbers have batch axes too. None for any other data."""
    if isinstance(data, Tensor):
        if data.layout is not torch.strided or data.is_nested or data.is_complex() or data.is_meta:
            raise DynaError(f"the input {name} must be a dense tensor of reals, integers or bools, or else a Table")
        if torch._C._functorch.is_functorch_wrapped_tensor(data):
            raise DynaError(f"the input {name} comes through torch.func; use batch axes and torch.autograd instead")
        return data
    if any(isinstance(each, Tensor) for each in _leaves(data)):
        raise DynaError(f"the input {name} holds tensors; stack them into one, or give one as the values of a Table")
    if not isinstance(data, list | tuple) and type(data) is not np.ndarray:
        return None
    try:
        array = np.array(data)
    except ValueError:
        raise DynaError(f"the rows of the input {name} have different lengths; pad them") from None
    is_plain = array.dtype.kind in "biuf" and array.dtype.isnative and array.itemsize <= 8 and array.size
    return torch.from_numpy(array) if is_plain else None


def _leaves(data: Any) -> Iterator[Any]:
    """The first entry at each depth, which is enough to tell what a container is meant to hold."""
    while isinstance(data, list | tuple | dict) and data:
        yield (data := next(iter(data.values() if isinstance(data, dict) else data)))


def _broadcast(inputs: Sequence[Input], tensors: Sequence[Tensor]) -> tuple[int, ...]:
    shapes = [tuple(tensor.shape[: tensor.ndim - len(each.axes)]) for each, tensor in zip(inputs, tensors, strict=True)]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        parts = [
            f"{each.name} has the shape {shape + each.axes}, so its batch axes are {shape}"
            for each, shape in zip(inputs, shapes, strict=True)
            if shape
        ]
        raise DynaError(f"the batch axes do not broadcast: {'; '.join(parts)}") from None
