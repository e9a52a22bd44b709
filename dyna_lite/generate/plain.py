"""Samples from a consistent PCFG in machine code, with one random number and one table look-up for each rule.

The code is the same for every grammar. It works on one array of words:

- a nonterminal is the address of a mask, which is followed by its alias table, three words to a column;
- a rule is the address of its number and its length, which are followed by its right side, reversed;
- a word is the complement of its number.
"""

import functools
import threading
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from dyna_lite.engine.native.llvm import jit
from dyna_lite.engine.native.llvm.ir import Function, Module, Value
from dyna_lite.generate.draws import LARGEST_TREE, Drawn, report_oversized, tree_of
from dyna_lite.grammar.model import Grammar, Production

_COIN_BITS = 53
_SHORT = 4  # a right side is copied this many symbols at a time, which spares most rules a loop


class _Slot(IntEnum):
    """The first words of the array."""

    RANDOM = 0
    WANTED = 1  # sentences still to draw
    START = 2
    STACK = 3
    OUTPUT = 4
    WRITTEN = 5
    VOCABULARY = 6
    TRACING = 7  # 1 to write out the rules, 0 for the words
    OVERSIZED = 8  # trees given up since the last sentence
    SHORTEST = 9
    LONGEST = 10


class PlainSampler:
    """A sentence of the wrong length is drawn again, so give bounds only if many sentences are within them."""

    def __init__(self, distribution: Grammar, shortest: int = 0, longest: int | None = None) -> None:
        self._grammar = distribution
        words = sorted(distribution.words)
        # The last word of a sentence has a second spelling, and the empty sentence has the final one.
        self._spellings = np.array([*(w + " " for w in words), *(w + "\n" for w in words), "\n"], dtype=object)
        tables = _tables(distribution, words)
        room = LARGEST_TREE + max(len(each.rhs) for each in distribution.productions) + 2 * _SHORT
        self._memory = np.empty(len(tables) + 3 * room, dtype=np.int64)
        self._memory[: len(tables)] = tables
        self._memory[[_Slot.STACK, _Slot.OUTPUT]] = len(tables), len(tables) + room
        most = LARGEST_TREE if longest is None else min(longest, LARGEST_TREE)
        self._memory[[_Slot.SHORTEST, _Slot.LONGEST]] = shortest, most
        self._code = jit.load(_kernel())
        self._lock = threading.Lock()

    def draw(self, key: int, count: int, trees: bool) -> Drawn:
        if trees:
            rules = (self._grammar.productions[number] for number in self._run(key, count, True).tolist())
            grown = [tree_of(self._grammar, rules) for _ in range(count)]
            return Drawn([" ".join(tree.leaves()) for tree in grown], grown)
        return Drawn("".join(self._spellings[self._run(key, count, False)].tolist()).split("\n")[:-1], [])

    def _run(self, key: int, count: int, tracing: bool) -> np.ndarray:
        memory = self._memory
        parts: list[np.ndarray] = []
        with self._lock:
            memory[[_Slot.RANDOM, _Slot.WANTED, _Slot.TRACING, _Slot.OVERSIZED]] = key, count, tracing, 0
            while not parts or memory[_Slot.WANTED]:
                self._code.function("draw")(memory.ctypes.data)
                parts.append(memory[memory[_Slot.OUTPUT] :][: memory[_Slot.WRITTEN]].copy())
                if memory[_Slot.OVERSIZED]:
                    report_oversized(int(memory[_Slot.OVERSIZED]))
        return np.concatenate(parts)


def _tables(grammar: Grammar, words: Sequence[str]) -> list[int]:
    memory = [0] * len(_Slot)
    codes: dict[object, int] = {word: ~number for number, word in enumerate(words)}
    for lhs, own in grammar.by_lhs.items():
        columns = 1 << (len(own) - 1).bit_length()
        codes[lhs] = len(memory)
        memory += [columns - 1, *[0] * (3 * columns)]
    addresses: dict[Production, int] = {}
    for number, production in enumerate(grammar.productions):
        addresses[production] = len(memory)
        memory += [number, len(production.rhs), *(codes[symbol] for symbol in reversed(production.rhs))]
    for lhs, own in grammar.by_lhs.items():
        table = _alias_table([float(each.weight) for each in own], memory[codes[lhs]] + 1)
        for column, (share, usual, other) in enumerate(table):
            at = codes[lhs] + 1 + 3 * column
            memory[at : at + 3] = round(share * 2**_COIN_BITS), addresses[own[usual]], addresses[own[other]]
    memory[_Slot.START], memory[_Slot.VOCABULARY] = codes[grammar.start], len(words)
    return memory + [0] * _SHORT


def _alias_table(probabilities: Sequence[float], columns: int) -> list[tuple[float, int, int]]:
    """Walker's method: equally likely columns, each split between two outcomes."""
    shares = [each * columns for each in probabilities] + [0.0] * (columns - len(probabilities))
    likeliest = shares.index(max(shares))
    table = [(1.0, column, column) if share else (0.0, likeliest, likeliest) for column, share in enumerate(shares)]
    small = [column for column, share in enumerate(shares) if share < 1]
    large = [column for column, share in enumerate(shares) if share >= 1]
    while small and large:
        short, donor = small.pop(), large[-1]
        table[short] = (shares[short], table[short][1], donor)
        shares[donor] -= 1 - shares[short]
        if shares[donor] < 1:
            small.append(large.pop())
    return table


def _random(state: Value) -> Value:
    """SplitMix64."""
    state.increase(0x9E3779B97F4A7C15)
    bits = state.load()
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return bits ^ (bits >> 31)


@functools.cache
def _kernel() -> str:
    """Draws until it has enough, the output may overflow, or a tree grows too large."""
    module = Module()
    code = Function(module, "draw", 0, exported=True)
    module.functions.append(code)
    memory = code.pointer
    stack, output = memory + memory[_Slot.STACK], memory + memory[_Slot.OUTPUT]
    tracing, longest = memory[_Slot.TRACING], memory[_Slot.LONGEST]
    state, written = code.variable(memory[_Slot.RANDOM]), code.variable()
    memory[_Slot.WRITTEN] = 0
    with code.loop() as stop:
        first = memory[_Slot.WRITTEN]
        written.store(first)
        code.unless((memory[_Slot.WANTED] > 0) & (first < LARGEST_TREE), stop)
        stack[0] = memory[_Slot.START]
        height, size, words = code.variable(1), code.variable(1), code.variable()
        with code.loop() as complete:
            code.unless((height.load() > 0) & (words.load() <= longest), complete)
            height.increase(-1)
            top = stack + height.load()
            symbol = top.load()
            with code.block() as handled:
                with code.when(symbol < 0):
                    output[written.load()] = ~symbol
                    written.increase(tracing ^ 1)
                    words.increase()
                    code.jump(handled)
                bits = _random(state)
                column = memory + (symbol + 1 + (bits & memory[symbol]) * 3)
                rule = memory + ((bits >> (64 - _COIN_BITS)) < column[0]).choose(column[1], column[2])
                output[written.load()] = rule[0]
                written.increase(tracing)
                length = rule[1]
                for index in range(_SHORT):
                    top[index] = rule[2 + index]
                with code.count(_SHORT, length) as later:
                    top[later] = rule[later + 2]
                height.increase(length)
                size.increase(length)
                with code.when(size.load() > LARGEST_TREE, likely=False):
                    (memory + _Slot.OVERSIZED).increase()
                    code.jump(stop)
        with code.when((words.load() >= memory[_Slot.SHORTEST]) & (words.load() <= longest), likely=True):
            _keep_sentence(code, output, written)
    memory[_Slot.RANDOM] = state.load()
    return module.text()


def _keep_sentence(code: Function, output: Value, written: Value) -> None:
    memory = code.pointer
    with code.when(memory[_Slot.TRACING].equals(0)):
        with code.when(written.load().equals(memory[_Slot.WRITTEN])):
            output[written.load()] = memory[_Slot.VOCABULARY]
            written.increase()
        (output + (written.load() - 1)).increase(memory[_Slot.VOCABULARY])
    memory[_Slot.WRITTEN] = written.load()
    memory[_Slot.OVERSIZED] = 0
    (memory + _Slot.WANTED).increase(-1)
