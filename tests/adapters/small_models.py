"""Small structured models, each with a list of all its structures to test against."""

import itertools
from functools import cache

import torch

from dyna_lite import load_program, read_program
from dyna_lite.torch import Layer
from tests.support import ROOT


@cache
def layer_of(text, **options):
    """Tests share layers, since each takes a moment to compile."""
    path = ROOT / "benchmarks" / "layers" / f"{text}.dyna"
    return Layer(read_program(text) if " " in text else load_program(path if path.exists() else text), **options)


def normal(*shape, seed=0):
    return torch.randn(shape, dtype=torch.float64, generator=torch.Generator().manual_seed(seed)).requires_grad_()


def chain_score(emit, trans, tags):
    return sum(emit[each] for each in enumerate(tags)) + sum(trans[each] for each in itertools.pairwise(tags))


def chain_scores(emit, trans, length):
    taggings = itertools.product(range(len(trans)), repeat=int(length))
    return torch.stack([chain_score(emit, trans, tags) for tags in taggings])


def bracketings(first, last):
    """Each binary tree over these words, as a list of its spans."""
    below = [a + b for k in range(first, last) for a in bracketings(first, k) for b in bracketings(k + 1, last)]
    return [[(first, last), *spans] for spans in below or [[]]]


def marks(spans, size):
    found = torch.zeros(size, size, dtype=torch.float64)
    found[tuple(zip(*spans, strict=True))] = 1
    return found


def all_trees(length, size):
    return torch.stack([marks(spans, size) for spans in bracketings(0, length - 1)])
