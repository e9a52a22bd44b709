"""Saves a latent model after each step of its training, so that a run that is killed can go on."""

import hashlib
import json
import warnings
import zlib
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from dyna_lite.support.errors import DynaWarning
from dyna_lite.support.files import replacing
from dyna_lite.tasks.learning.latent.corpus import Corpus
from dyna_lite.tasks.learning.latent.states import Counts, unsplit

_VERSION = 1


class LatentCheckpoint:
    """A NumPy archive of the counts. It is taken up only by a run with the same trees and seed."""

    def __init__(self, path: Path, corpus: Corpus, seed: int) -> None:
        self.path, self._corpus = path, corpus
        digest = hashlib.sha256(json.dumps([seed, corpus.names, corpus.words, corpus.rules.tolist()]).encode())
        for batch in corpus.batches:
            digest.update(batch.edges.astype("<i8").tobytes() + batch.leaves.astype("<i8").tobytes())
        self._run = digest.hexdigest()

    def save(self, done: int, counts: Counts) -> None:
        with replacing(self.path) as stream:
            np.savez(stream, version=_VERSION, run=self._run, done=done, **counts._asdict())

    def restore(self, most_steps: int) -> tuple[int, Counts]:
        """How many steps are done, and the counts after them."""
        if self.path.exists():
            try:
                with self.path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
                    if (int(stored["version"]), str(stored["run"])) != (_VERSION, self._run):
                        problem = "is from other trees, or another seed or version"
                    elif not 0 < int(stored["done"]) <= most_steps:
                        problem = "is past the cycles asked for"
                    else:  # the archive's checksums have vouched for the arrays
                        return int(stored["done"]), Counts(*(stored[name] for name in Counts._fields))
            except (OSError, EOFError, ValueError, KeyError, TypeError, BadZipFile, zlib.error):
                problem = "is damaged, or from another kind of training"
            warnings.warn(DynaWarning(f"{self.path} {problem}; training starts from the beginning"), stacklevel=2)
        return 0, unsplit(self._corpus)
