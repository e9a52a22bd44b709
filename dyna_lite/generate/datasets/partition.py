"""Divides a language among the parts of a data set, so that they are disjoint without a record of what was drawn.

A hash of a sentence says which part owns it. That alone could give a small part one very likely sentence, or nothing.
So the likely sentences, those that turn up in a pilot sample, are dealt out by their frequency instead.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from dyna_lite.generate.draws import block_key
from dyna_lite.generate.request import SamplingRequest
from dyna_lite.support.errors import DynaError

PILOT_SIZE = 3000
_LEAST_SHARE = 0.05  # of the language for a part, however small: its sentences are found by drawing again
_FEWEST_IN_PILOT = 3


class Part(NamedTuple):
    name: str
    size: int  # in sentences
    plan: SamplingRequest  # with its own bounds on length
    seed: int

    def admits(self, length: int) -> bool:
        return self.plan.min_length <= length and (self.plan.max_length is None or length <= self.plan.max_length)


def tokens_of(plan: SamplingRequest, sentence: str) -> Sequence[str]:
    return sentence if plan.chars else sentence.split()


class Partition:
    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts, self._key = parts, parts[0].seed.to_bytes(8, "big")
        total = sum(part.size for part in parts)
        self._shares = [max(part.size / total, _LEAST_SHARE) for part in parts]
        self._dealt: dict[str, int] = {}
        self._claims: dict[int, tuple[int, ...]] = {}
        plans = {part.plan: part.seed for part in parts}
        drawn = {plan: Counter(plan.sentences(block_key(seed, -1), PILOT_SIZE)) for plan, seed in plans.items()}
        pilots = [drawn[part.plan] for part in parts]
        self._deal(sum(drawn.values(), Counter()))
        for number in range(len(parts)):
            self._ensure(number, pilots)

    def owner(self, sentence: str) -> int:
        """The number of the only part that may have this sentence."""
        if (dealt := self._dealt.get(sentence)) is not None:
            return dealt
        claimants = self._claimants(sentence)
        point = self._hash(sentence) * sum([self._shares[number] for number in claimants])
        for number in claimants:
            if (point := point - self._shares[number]) < 0:
                return number
        return claimants[-1]

    def is_shared(self, number: int) -> bool:
        """Whether another part competes for some of this one's lengths."""
        own, others = self._parts[number], [part for k, part in enumerate(self._parts) if k != number]
        return any(own.admits(part.plan.min_length) or part.admits(own.plan.min_length) for part in others)

    def _hash(self, sentence: str) -> float:
        digest = hashlib.blake2b(sentence.encode(errors="surrogatepass"), digest_size=6, key=self._key).digest()
        return int.from_bytes(digest) / 2**48

    def _claimants(self, sentence: str) -> tuple[int, ...]:
        length = len(tokens_of(self._parts[0].plan, sentence))
        if length not in self._claims:
            self._claims[length] = tuple(number for number, part in enumerate(self._parts) if part.admits(length))
        return self._claims[length]

    def _deal(self, counts: Counter[str]) -> None:
        """As seats are dealt by Webster's method, which keeps the shares among likely and rare sentences alike."""
        held: dict[tuple[int, ...], Counter[int]] = defaultdict(Counter)
        for sentence in sorted(counts, key=lambda each: (-counts[each], self._hash(each))):
            claimants = self._claimants(sentence)
            own = held[claimants]
            _, number = min(((own[k] + counts[sentence] / 2) / self._shares[k], k) for k in claimants)
            self._dealt[sentence] = number
            own[number] += counts[sentence]

    def _ensure(self, number: int, pilots: Sequence[Counter[str]]) -> None:
        """A part that has too little takes what the others can best spare."""

        def held(part: int) -> int:
            return sum(count for sentence, count in pilots[part].items() if self._dealt[sentence] == part)

        totals = [held(part) for part in range(len(pilots))]
        for sentence, count in reversed(pilots[number].most_common()):
            donor = self._dealt[sentence]
            if totals[number] >= _FEWEST_IN_PILOT:
                return
            if donor != number and totals[donor] - pilots[donor][sentence] >= _FEWEST_IN_PILOT:
                self._dealt[sentence] = number
                totals[donor] -= pilots[donor][sentence]
                totals[number] += count
        if totals[number] < _FEWEST_IN_PILOT:
            different = len(pilots[number])
            raise DynaError(
                f"the language is too small for this split: {PILOT_SIZE:,} draws gave {different} different "
                f"sentence{'s' * (different != 1)}, which leaves none for {self._parts[number].name}; "
                "ask for fewer parts or longer sentences, or for rare ones with --unique"
            )
