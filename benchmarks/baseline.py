"""The yardstick: CKY written by hand in C, on a grammar in Chomsky normal form."""

import ctypes
import math
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dyna_lite import Grammar

_RULE = np.dtype([("parent", np.int32), ("right", np.int32), ("weight", np.float64)])


class Baseline:
    def __init__(self, grammar: Grammar) -> None:
        ids = {symbol: number for number, symbol in enumerate(grammar.nonterminals)}
        self._symbols = len(ids)
        self._lexicon = defaultdict(list)
        binary = []
        for lhs, rhs, weight in grammar.productions:
            if len(rhs) == 1:
                self._lexicon[rhs[0]].append((ids[lhs], weight))
            else:
                binary.append((ids[rhs[0]], ids[rhs[1]], ids[lhs], weight))
        binary.sort(key=lambda rule: rule[:2])
        self._first = np.searchsorted([rule[0] for rule in binary], range(len(ids) + 1)).astype(np.int32)
        self._rules = np.array([(parent, right, weight) for _, right, parent, weight in binary], _RULE)
        with tempfile.TemporaryDirectory() as folder:
            source, library = Path(__file__).with_name("cky_baseline.c"), f"{folder}/cky.so"
            subprocess.run(["gcc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True)
            self._cky = ctypes.CDLL(library).cky
        self._cky.restype = ctypes.c_double

    def run(self, words: Sequence[str], viterbi: bool) -> tuple[float, float]:
        """The log-probability, and the seconds spent in C."""
        entries = [(tag, position, w) for position, word in enumerate(words) for tag, w in self._lexicon[word]]
        kinds = (np.int32, np.int32, np.float64)
        columns = [np.array([entry[number] for entry in entries], kind) for number, kind in enumerate(kinds)]
        grammar = (self._first.ctypes, self._rules.ctypes)
        start = time.perf_counter()
        p = self._cky(self._symbols, len(words), *grammar, len(entries), *(c.ctypes for c in columns), int(viterbi))
        return math.log(p) if p else -math.inf, time.perf_counter() - start
