"""Lets long work report its progress."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

# Given a stage's name and its number of steps, a context in which the stage reports the steps that it has done.
Stage = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]


def quietly(name: str, steps: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda _: None)
