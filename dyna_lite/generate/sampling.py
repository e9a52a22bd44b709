"""Drawing sentences."""

import secrets
from collections.abc import Iterator

from dyna_lite.generate.draws import BLOCK_SIZE, block_key
from dyna_lite.generate.plain import PlainSampler
from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.totals import as_distribution


def generate(grammar: Grammar, n: int, *, seed: int | None = None) -> Iterator[str]:
    """`n` sentences, each drawn with its share of the grammar's total weight. Words are separated by spaces."""
    sampler = PlainSampler(as_distribution(grammar)[0])
    seed = secrets.randbits(63) if seed is None else seed
    for block, first in enumerate(range(0, n, BLOCK_SIZE)):
        yield from sampler.draw(block_key(seed, block), min(BLOCK_SIZE, n - first), False).sentences
