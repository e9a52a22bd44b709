"""Samples from a consistent PCFG, with one random number and one table look-up for each rule.

Machine code and a loop in Python take the same steps, so a seed gives the same sentences on either back end. The code
is the same for every grammar. It works on one array of words:

- a nonterminal is the address of a mask, which is followed by its alias table, three words to a column;
- a rule is the address of its number and its length, which are followed by its right side, reversed;
- a word is the complement of its number.
"""

import functools
import threading
from collections.abc import Iterator, Sequence
from enum import IntEnum

import numpy as np

from dyna_lite.engine.native.llvm import jit
from dyna_lite.engine.native.llvm.ir import Function, Module, Value
from dyna_lite.generate.draws import LARGEST_TREE, Drawn, report_oversized, tree_of
from dyna_lite.grammar.model import Grammar, Production

_STEP, _MIXING = 0x9E3779B97F4A7C15, ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))  # of SplitMix64
_NUMBERS_AT_ONCE = 1024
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

    def __init__(self, distribution: Grammar, compiles: bool, shortest: int = 0, longest: int | None = None) -> None:
        self._grammar = distribution
        self._words = words = sorted(distribution.words)
        # The last word of a sentence has a second number, and the empty sentence has the final one.
        self._spellings = np.array([*(w + " " for w in words), *(w + "\n" for w in words), "\n"], dtype=object)
        self._has_newlines = any("\n" in word for word in words)
        self._tables = tables = _tables(distribution, words)
        tables[_Slot.SHORTEST] = min(shortest, LARGEST_TREE + 1)
        tables[_Slot.LONGEST] = LARGEST_TREE if longest is None else min(longest, LARGEST_TREE)
        self._code = _MachineCode(tables, max(len(each.rhs) for each in distribution.productions)) if compiles else None

    def draw(self, key: int, count: int, trees: bool) -> Drawn:
        numbers = self._run(key, count, trees).tolist()
        if trees:
            rules = map(self._grammar.productions.__getitem__, numbers)
            grown = [tree_of(self._grammar, rules) for _ in range(count)]
            return Drawn([tree.leaves() for tree in grown], grown)
        words, sentences = self._words, [list[str]()]
        for number in numbers:
            if number < 2 * len(words):
                sentences[-1].append(words[number % len(words)])
            if number >= len(words):
                sentences.append([])
        return Drawn(sentences[:-1], [])

    def lines(self, key: int, count: int) -> list[str]:
        """The sentences of `draw`, each with spaces between its words. This is many times quicker."""
        if self._has_newlines:
            return list(map(" ".join, self.draw(key, count, False).words))
        return "".join(self._spellings[self._run(key, count, False)].tolist()).split("\n")[:-1]

    def _run(self, key: int, count: int, tracing: bool) -> np.ndarray:
        if self._code:
            return self._code.run(key, count, tracing)
        return np.array(_interpreted(self._tables, key, count, tracing), dtype=np.int64)


class _MachineCode:
    def __init__(self, tables: list[int], longest_rule: int) -> None:
        room = LARGEST_TREE + longest_rule + 2 * _SHORT
        self._memory = np.empty(len(tables) + 3 * room, dtype=np.int64)
        self._memory[: len(tables)] = tables
        self._memory[[_Slot.STACK, _Slot.OUTPUT]] = len(tables), len(tables) + room
        self._code = jit.load(_kernel())
        self._lock = threading.Lock()

    def run(self, key: int, count: int, tracing: bool) -> np.ndarray:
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


def _interpreted(memory: list[int], key: int, count: int, tracing: bool) -> list[int]:
    """What `_kernel` writes, from the same random numbers."""
    output: list[int] = []
    numbers, oversized = _random_numbers(key), 0
    shortest, longest, vocabulary = memory[_Slot.SHORTEST], memory[_Slot.LONGEST], memory[_Slot.VOCABULARY]
    while count:
        stack, size, words, rules = [memory[_Slot.START]], 1, list[int](), []
        while stack and len(words) <= longest and size <= LARGEST_TREE:
            if (symbol := stack.pop()) < 0:
                words.append(~symbol)
                continue
            bits = next(numbers)
            column = symbol + 1 + (bits & memory[symbol]) * 3
            rule = memory[column + 1 if bits >> (64 - _COIN_BITS) < memory[column] else column + 2]
            rules.append(memory[rule])
            stack += memory[rule + 2 : rule + 2 + memory[rule + 1]]
            size += memory[rule + 1]
        if size > LARGEST_TREE:
            report_oversized(oversized := oversized + 1)
        elif shortest <= len(words) <= longest:
            output += rules if tracing else [*words[:-1], vocabulary + (words[-1] if words else vocabulary)]
            count, oversized = count - 1, 0
    return output


def _random_numbers(state: int) -> Iterator[int]:
    """Those of `_random`. Each depends only on its place in the stream, so numpy can make many at once."""
    steps = np.arange(1, _NUMBERS_AT_ONCE + 1, dtype=np.uint64) * np.uint64(_STEP)
    while True:
        bits = steps + np.uint64(state)
        for shift, factor in _MIXING:
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        yield from bits.tolist()
        state = (state + _NUMBERS_AT_ONCE * _STEP) % 2**64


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
    state.increase(_STEP)
    bits = state.load()
    for shift, factor in _MIXING:
        bits = (bits ^ (bits >> shift)) * factor
    return bits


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
