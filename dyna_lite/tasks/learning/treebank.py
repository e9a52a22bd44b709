"""Trains a grammar on a treebank, smoothed so that it parses any text."""

from collections import deque
from typing import Literal

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.treebank.markov import markov_grammar
from dyna_lite.grammar.treebank.reader import read_trees
from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import StrPath
from dyna_lite.tasks.learning.latent.corpus import Corpus
from dyna_lite.tasks.learning.latent.em import LatentTrainer
from dyna_lite.tasks.learning.latent.export import latent_grammar
from dyna_lite.tasks.learning.latent.states import unsplit

CYCLES = 3


def train_treebank(
    *paths: StrPath,
    model: Literal["markov", "latent"] = "markov",
    vertical: int = 2,
    horizontal: int = 1,
    cycles: int = CYCLES,
    seed: int = 0,
    lemmas: bool | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Grammar:
    """Train a grammar under which every sentence has a parse, unknown words and all.

    Parameters:
        paths: files of bracketed trees, or folders of them. Function tags and empty elements are removed.
        model: `markov` annotates the labels by their context. `latent` learns the annotation, and parses better.
        vertical: for `markov`, how many labels a symbol holds: its own, its parent's, and so on. 1 is no annotation.
        horizontal: for `markov`, how many of the siblings before it a child depends on.
        cycles: for `latent`, how often each state is split in two, and the less useful half of the splits undone.
        seed: for `latent`, the source of the noise that tells the halves of a state apart.
        lemmas: whether a leaf such as `(N cats cat)` is a word and its lemma. By default the trees decide.
        backend, limits: for `latent`, as for `run`. The limits hold for one iteration on about 4,000 trees.

    Returns a `Grammar`, whose trees have the treebank's own labels. Raises `DynaError` as `load_treebank` does.

    >>> import dyna_lite
    >>> grammar = train_treebank("examples/orchard.mrg")
    >>> print(dyna_lite.parse(grammar, "The quinces softened .").tree)
    (ROOT (S (NP (DT The) (NNS quinces)) (VP (VBD softened)) (. .)))
    """
    if model not in ("markov", "latent"):
        raise DynaError(f"the model is markov or latent, not {model!r}; load_treebank gives the plain one")
    least = {"vertical": (vertical, 1), "horizontal": (horizontal, 0), "cycles": (cycles, 1), "seed": (seed, 0)}
    for name, (value, bound) in least.items():
        if not isinstance(value, int) or value < bound:
            raise DynaError(f"{name} must be a whole number, {bound} or more, not {value!r}")
    trees = read_trees(paths, True, lemmas)
    if model == "markov":
        return markov_grammar(trees, vertical, horizontal)
    corpus = Corpus(trees)
    (last,) = deque(LatentTrainer(corpus, seed, backend, limits).steps(unsplit(corpus), 0, cycles), maxlen=1)
    return latent_grammar(corpus, last.counts)
