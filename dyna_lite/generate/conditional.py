"""Samples among the sentences of certain lengths, or with a certain beginning.

`length-weight.dyna` says how much weight each nonterminal puts on each stretch of such a sentence. A tree is then
grown from the top, each rule and split being chosen in proportion to the weight of what can complete it.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from dyna_lite import arithmetic
from dyna_lite.engine.backend.limits import MEGABYTE, Limits
from dyna_lite.engine.run.engine import Backend, Engine
from dyna_lite.generate.draws import LARGEST_TREE, Drawn, report_oversized, tree_of
from dyna_lite.grammar.binarize import binarized
from dyna_lite.grammar.facts import rule_tables
from dyna_lite.grammar.model import Grammar, Production
from dyna_lite.support.errors import LimitError, NoSentence
from dyna_lite.syntax.library import library_program
from dyna_lite.terms import TRUE, Functor, Key, Term

_PAST, _ANY = -1, -2  # in place of a length: beyond position `longest`, and unconstrained
_Goal = tuple[int, int, int]  # a nonterminal, where it begins, and its length
_CACHED_CHOICES = 4_000_000
_COMMON = -1  # the log of a share of the weight, 37%, above which drawing again is the cheaper way
_NEGLIGIBLE = math.log(1e-12)
_FIRST_REACH = 64  # how far beyond the least length the weights are computed at first


class _Rules(NamedTuple):
    binary: list[Production]
    children: np.ndarray  # a row for the left ones and a row for the right
    logs: np.ndarray
    others: list[Production]


class _Choices:
    """Outcomes by number, drawn in proportion to weights that are given as logs."""

    def __init__(self, logs: np.ndarray) -> None:
        possible = np.flatnonzero(logs > -np.inf)
        sums = np.cumsum(np.exp(logs[possible] - logs.max()))
        self.outcomes, self._bounds = possible.data, (sums / sums[-1]).data

    def draw(self, random: Random) -> int:
        return self.outcomes[bisect_right(self._bounds, random.random())]


class _Weights:
    """`exact[i, x, n]`: the log weight of n words under x from position i, where all places after the prefix are one.

    `past[x, i]`: that of an x from position i that goes beyond position `longest`.
    """

    def __init__(
        self, grammar: Grammar, prefix: Sequence[str], longest: int, open_ended: bool, backend: Backend, limits: Limits
    ) -> None:
        index = {symbol: number for number, symbol in enumerate(grammar.nonterminals)}
        shape = (len(prefix) + 1, len(index), max(longest, 0) + 2)
        if 8 * math.prod(shape) > limits.max_memory * MEGABYTE:
            raise LimitError(f"the weights of lengths up to {longest:,} do not fit in {limits.max_memory:g} MB")
        facts: dict[Functor, Mapping[Key, Term]] = {
            **rule_tables(grammar),
            Functor("prefix", 2): {(word, position): TRUE for position, word in enumerate(prefix)},
            Functor("prefix_length", 0): {(): len(prefix)},
            Functor("longest", 0): {(): longest},
            Functor("open_ended", 0): {(): TRUE} if open_ended else {},
        }
        chart = Engine(library_program("length-weight"), facts, backend=backend, limits=limits).run()

        def items(name: str, arity: int) -> tuple[np.ndarray, list[float]]:
            found = chart.items(Functor(name, arity))
            keys = np.array([(index[key[0]], *key[1:]) for key, _ in found], dtype=np.int64)  # type: ignore[index]
            return keys.reshape(-1, arity).T, [arithmetic.log(value) for _, value in found]

        self.longest = longest
        self.exact, self.past = np.full(shape, -np.inf), np.full(shape[1:], -np.inf)
        (symbols,), logs = items("null", 1)
        self.exact[:, symbols, 0] = logs
        (symbols, lengths), logs = items("free", 2)
        self.exact[-1, symbols, lengths] = logs
        (symbols, starts, ends), logs = items("span", 3)
        self.exact[starts, symbols, ends - starts] = logs
        (symbols, starts), logs = items("past", 2)
        self.past[symbols, starts] = logs


def log_share(
    distribution: Grammar, prefix: Sequence[str], shortest: int, longest: int | None, backend: Backend, limits: Limits
) -> float:
    """The log-probability that a sentence has this beginning and one of these lengths."""
    grammar, shortest = binarized(distribution), max(shortest, len(prefix))
    if longest is None:
        return float(_Weights(grammar, prefix, shortest - 1, True, backend, limits).past[0, 0]) if shortest else 0.0
    reach = min(longest, 2 * shortest + _FIRST_REACH)
    while True:  # a distant bound is not worth its cost once the sentences beyond `reach` are lost in rounding
        weights = _Weights(grammar, prefix, reach, reach < longest, backend, limits)
        share = float(np.logaddexp.reduce(weights.exact[0, 0, shortest : reach + 1]))
        if weights.past[0, 0] <= share + _NEGLIGIBLE:
            return share
        reach = min(longest, 2 * reach)


class ConditionalSampler:
    """Unless `is_distribution`, the grammar may have any weights, even an infinite total, but needs a `longest`."""

    def __init__(
        self,
        grammar: Grammar,
        prefix: Sequence[str],
        shortest: int,
        longest: int | None,
        backend: Backend,
        limits: Limits,
        is_distribution: bool = True,
    ) -> None:
        self._grammar = grammar = binarized(grammar)
        self._prefix, self._longest = prefix, math.inf if longest is None else longest
        self._index = {symbol: number for number, symbol in enumerate(grammar.nonterminals)}
        self._rules = [self._sorted(grammar.by_lhs[symbol]) for symbol in grammar.nonterminals]
        self._choices: dict[_Goal, _Choices] = {}
        self._cached = 0
        shortest = max(shortest, len(prefix))

        def weights(reach: int, open_ended: bool) -> _Weights:
            return _Weights(grammar, prefix, reach, open_ended, backend, limits)

        # Weights cost the square of the length. So a distant bound, which most sentences are within, is kept by
        # drawing again instead.
        reach = 2 * shortest + _FIRST_REACH if is_distribution or longest is None else longest
        if reach < self._longest:
            self._weights = weights(shortest - 1, open_ended=shortest > 0)
            self._roots = [(0, 0, _PAST if shortest else _ANY)]
            logs = np.array([self._weights.past[0, 0] if shortest else 0.0])
            if logs[0] == -np.inf:
                raise NoSentence
            kept = logs[0]
            while longest is not None and reach < longest:
                kept = np.logaddexp.reduce(weights(reach, False).exact[0, 0, shortest:])
                if kept > logs[0] + _COMMON:
                    break
                reach *= 2
        if longest is not None and reach >= longest:
            self._weights = weights(longest, open_ended=False)
            self._roots = [(0, 0, length) for length in range(shortest, longest + 1)]
            logs = self._weights.exact[0, 0, shortest : longest + 1]
            if (kept := np.logaddexp.reduce(logs)) == -np.inf:
                raise NoSentence
        self.is_common = is_distribution and bool(kept > _COMMON)  # whether a plain sample often meets the conditions
        self._root_choices = _Choices(logs)

    def _sorted(self, own: list[Production]) -> _Rules:
        binary = [each for each in own if len(each.rhs) == 2]
        children = np.array([[self._number(symbol) for symbol in each.rhs] for each in binary], dtype=np.int64)
        logs = np.array([arithmetic.log(each.weight) for each in binary])
        return _Rules(binary, children.reshape(-1, 2).T, logs[:, None], [each for each in own if len(each.rhs) < 2])

    def _number(self, symbol: object) -> int:
        return self._index[symbol]  # type: ignore[index]

    def draw(self, key: int, count: int, trees: bool) -> Drawn:
        random, drawn, oversized = Random(key), Drawn([], []), 0
        while len(drawn.words) < count:
            leftmost = self._derivation(random)
            if leftmost is None:
                report_oversized(oversized := oversized + 1)
                continue
            oversized = 0
            words = [rhs[0] for _, rhs, _ in leftmost if rhs and isinstance(rhs[0], str)]
            if len(words) <= self._longest:
                drawn.words.append(words)
                if trees:
                    drawn.trees.append(tree_of(self._grammar, leftmost))
        return drawn

    def _derivation(self, random: Random) -> list[Production] | None:
        """In leftmost order. It stops short at one word too many, and is None if it grows too large."""
        stack = [self._roots[self._root_choices.draw(random)]]
        leftmost: list[Production] = []
        words = 0
        while stack and words <= self._longest:
            if len(leftmost) > LARGEST_TREE:
                return None
            goal = stack.pop()
            symbol, start, length = goal
            rules, splits = self._rules[symbol], self._splits(start, length)
            outcome = (self._choices.get(goal) or self._weigh(goal)).draw(random)
            if outcome < len(rules.others):
                rule = rules.others[outcome]
                if rule.rhs and not isinstance(rule.rhs[0], str):
                    stack.append((self._index[rule.rhs[0]], start, length))
                else:
                    words += len(rule.rhs)
            else:
                row, split = divmod(outcome - len(rules.others), splits)
                rule = rules.binary[row]
                left, right = map(self._number, rule.rhs)
                free = len(self._prefix)
                if length >= 0:
                    stack += (right, min(start + split, free), length - split), (left, start, split)
                elif split == splits - 1:
                    stack += (right, 0, _ANY), (left, start, length)
                else:
                    stack += (right, start + split, _PAST), (left, min(start, free), split)
            leftmost.append(rule)
        return leftmost

    def _splits(self, start: int, length: int) -> int:
        """A split is the left child's length. Where the goal's is open, the last split leaves that open too."""
        return length + 1 if length >= 0 else 1 if length == _ANY else self._weights.longest - start + 2

    def _weigh(self, goal: _Goal) -> _Choices:
        symbol, start, length = goal
        rules, exact, past, free = self._rules[symbol], self._weights.exact, self._weights.past, len(self._prefix)
        left, right = rules.children[:, :, None]
        splits = np.arange(self._splits(start, length))
        if length >= 0:
            below = exact[start, left, splits] + exact[np.minimum(start + splits, free), right, length - splits]
        elif length == _PAST:
            closed = exact[min(start, free), left, splits[:-1]] + past[right, start + splits[:-1]]
            below = np.hstack([closed, past[left, start]])
        else:
            below = np.zeros(left.shape)
        others = [arithmetic.log(rule.weight) + self._below(rule, start, length) for rule in rules.others]
        if self._cached > _CACHED_CHOICES:
            self._choices, self._cached = {}, 0
        choices = self._choices[goal] = _Choices(np.concatenate([others, (rules.logs + below).ravel()]))
        self._cached += len(choices.outcomes) + 50  # an entry's own size, in outcomes
        return choices

    def _below(self, rule: Production, start: int, length: int) -> float:
        """The log weight with which the right side of a rule that is not binary meets a goal."""
        if length == _ANY:
            return 0.0
        if not rule.rhs:
            return 0.0 if length == 0 else -math.inf
        (child,) = rule.rhs
        if isinstance(child, str):
            is_last = length == 1 or (length == _PAST and start == self._weights.longest)
            return 0.0 if is_last and (start >= len(self._prefix) or self._prefix[start] == child) else -math.inf
        number = self._index[child]
        return float(
            self._weights.past[number, start] if length == _PAST else self._weights.exact[start, number, length]
        )
