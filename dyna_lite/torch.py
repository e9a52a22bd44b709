"""Runs a program as a torch layer. This needs the extra `torch`, and nothing else in the package imports it."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar

try:
    import torch
except ModuleNotFoundError as error:
    error.add_note("dyna_lite.torch needs PyTorch; install it with: pip install torch")
    raise
from torch import Tensor

from dyna_lite.adapters.autograd import values
from dyna_lite.adapters.batch import Batch, batch_of
from dyna_lite.adapters.checks import doubts, naming_infinities, without_nan
from dyna_lite.adapters.objective import Objective
from dyna_lite.adapters.structures import Structures
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.programs.solver import checked_queries
from dyna_lite.terms import Functor

__all__ = ["Layer"]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _untraced(method: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Keep `torch.compile` out of the engine. Asking only while it traces spares the others its slow import."""

    @wraps(method)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        chosen = torch.compiler.disable(method) if torch.compiler.is_compiling() else method
        return chosen(*args, **kwargs)

    return call


class Layer(torch.nn.Module):
    """Makes one item of a program a differentiable function of the program's inputs.

    Every method takes the inputs by name. A tensor's last axes are the arguments of its functor, and any before those
    are batch axes, which broadcast. An input may also be a number, a `Table` whose values may be a tensor, or whatever
    else `prepare` takes. The work is done in doubles on the CPU, and results have the inputs' dtype and device.

    Args:
        program: Rules from `read_program` or `load_program`.
        of: The item to give, without variables.
        log: Whether to give its natural log, which keeps a long product of probabilities in range.
        backend: "python" interprets, "native" compiles, and "auto" compiles what is large enough to gain by it.
        limits: How many items, megabytes and seconds one member of a batch may take.

    Raises:
        DynaError: If no rule defines the item. From a call, for an input that is unknown or left out, too few axes,
            batch axes that do not broadcast, NaN outside the padding, or `inf` that meets `-inf`.

    >>> import torch
    >>> from dyna_lite import read_program
    >>> layer = Layer(read_program("goal log+= score(I) for I < length."))
    >>> layer(score=torch.zeros(2, 3), length=torch.tensor([3, 1])).exp()
    tensor([3., 1.])
    >>> layer.marginals(score=torch.zeros(3), length=2)
    {'score': tensor([0.5000, 0.5000, 0.0000])}
    """

    def __init__(
        self,
        program: Program,
        of: str = "goal",
        *,
        log: bool = False,
        backend: Backend = "auto",
        limits: Limits | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(of, str):
            raise DynaError(f"of= names one item, such as 'goal', and is not a {type(of).__name__}")
        self._of = of
        self._objective = Objective(program, checked_queries(program, None, of)[0], log, backend, limits)
        self._structures: dict[tuple[Functor, ...], Structures] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_structures": {}}

    def extra_repr(self) -> str:
        return f"{len(self._objective.program.rules)} rules, of={self._of!r}" + ", log=True" * self._objective.log

    @contextmanager
    def _batch(self, inputs: dict[str, Any]) -> Iterator[tuple[Batch, Sequence[Tensor]]]:
        batch, tensors = batch_of(self._objective.signature, inputs)
        for warning in doubts(self._objective, batch):
            warnings.warn(warning, stacklevel=5)
        with naming_infinities(batch, tensors):
            yield batch, without_nan(self._objective, batch, tensors)

    def _structures_for(self, batch: Batch) -> Structures:
        if (given := batch.given) not in self._structures:
            self._structures[given] = Structures(self._objective, given)
        return self._structures[given]

    @_untraced
    def forward(self, /, **inputs: Any) -> Tensor:
        """Give the item's value for each member, with the shape (*batch,).

        A member without a derivation has a zero gradient, and the value `-inf`. Where the rules sum or maximise plain
        products that value is 0 instead, and where they minimise it is `inf`.
        """
        with self._batch(inputs) as (batch, tensors):
            return values(self._objective, batch, tensors)

    @_untraced
    def marginals(self, /, **inputs: Any) -> dict[str, Tensor]:
        """Give the expected number of times that a derivation uses each fact. The result is differentiable.

        Returns:
            For each tensor that the summing rules compute with, one of the shape (*batch, *axes). Under `max=` and
            `min=` it marks the best derivation, and tied ones share the mark.

        Raises:
            DynaError: If the item is not a sum or an optimum of products.
        """
        with self._batch(inputs) as (batch, tensors):
            return self._structures_for(batch).marginals(batch, tensors)

    @_untraced
    def argmax(self, /, **inputs: Any) -> dict[str, Tensor]:
        """Give how often one best derivation uses each fact, even under ties. Under `min=` the best is the least.

        The entries and errors are those of `marginals`. A member without a derivation gets zeros.
        """
        with self._batch(inputs) as (batch, tensors):
            return self._structures_for(batch).argmax(batch, tensors)

    @_untraced
    def sample(self, count: int | None = None, /, **inputs: Any) -> dict[str, Tensor]:
        """Draw derivations in proportion to their weights, and give how often each uses each fact.

        Args:
            count: How many to draw for each member. If it is given, the results have a first axis of that size.

        The entries and errors are those of `marginals`, and the rules must sum. `torch.manual_seed` fixes the draws.
        """
        if count is not None and (not isinstance(count, int) or count < 0):
            raise DynaError(f"the number of samples must be an integer from 0 up, not {count!r}")
        with self._batch(inputs) as (batch, tensors):
            found = self._structures_for(batch).sample(1 if count is None else count, batch, tensors)
        return {name: each[0] for name, each in found.items()} if count is None else found

    @_untraced
    def entropy(self, /, **inputs: Any) -> Tensor:
        """Give the entropy of each member's derivations in nats, with the shape (*batch,). It is differentiable.

        The rules must sum products, with `+=` or `log+=`. A member without a derivation gets 0.
        """
        with self._batch(inputs) as (batch, tensors):
            return self._structures_for(batch).entropy(batch, tensors)
