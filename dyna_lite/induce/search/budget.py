"""Counts the search's work, so that where it stops does not depend on the machine's speed."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate


class Budget:
    """Holds an amount of work, in units of about a microsecond, and reports each step of the way through it."""

    def __init__(self, work: float, steps: int = 0, advance: Callable[[int], None] = lambda _: None) -> None:
        self._work, self._steps, self._advance = work, steps, advance
        self._spent, self._limit, self._reported = 0.0, work, 0

    def spend(self, work: float) -> None:
        self._spent += work
        reached = min(self._steps, int(self._steps * self._spent / self._work))
        if reached > self._reported:
            self._advance(reached - self._reported)
            self._reported = reached

    @property
    def is_spent(self) -> bool:
        return self._spent >= self._limit

    @contextmanager
    def at_most(self, work: float) -> Iterator[None]:
        """Within this, the budget is spent once this much more work is done, however much is left in all."""
        before, self._limit = self._limit, self._spent + work
        yield
        self._limit = before

    def close(self) -> None:
        self.spend(2 * self._work)


def thinned(sentences: Mapping[str, int], symbols: float) -> Mapping[str, int]:
    """Every so-manyth sentence, so that the distinct ones hold at most about this many symbols."""
    ordered = sorted(sentences)
    ends = list(accumulate(sentences[each] for each in ordered))
    sample, stride = sentences, 1.0
    while sum(map(len, sample)) > symbols and len(sample) > 2:
        stride *= 1.15
        shares = (
            int(end / stride) - int((end - sentences[each]) / stride) for each, end in zip(ordered, ends, strict=True)
        )
        sample = {each: share for each, share in zip(ordered, shares, strict=True) if share}
    return sample or sentences
