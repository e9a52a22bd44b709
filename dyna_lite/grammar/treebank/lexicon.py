"""Smooths the counts of tags and words, and gives some of each tag's count to the classes of unknown words."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from dyna_lite.grammar.treebank.word_classes import class_chain, learn_classes

TagCounts: TypeAlias = Mapping[str, float]

_RARE = 2  # words seen at most this often show how unknown ones behave
_CLASS_PRIOR = 4.0  # a class's tags are smoothed with this many words of the next wider class
_WORD_PRIOR = 0.5  # and a word's tags with this many of its class
_LEAST_SHARE = 0.01  # a tag that smoothing makes less likely than this is not added to a word
_LEAST_CLASS_SHARE = 0.001


class Lexicon(NamedTuple):
    counts: dict[str, TagCounts]  # by word or class, then by tag
    classes: dict[str, str]  # the class of each word; a class has the next wider one, and the widest has none
    rare: frozenset[str]  # the words that the classes were learnt from


def smoothed_lexicon(tagged: Iterable[tuple[str, str]]) -> Lexicon:
    """From each token's tag and word.

    As in Good-Turing smoothing, unknown words are taken to be as frequent as the words that were seen once.
    """
    seen: dict[str, Counter[str]] = defaultdict(Counter)
    for tag, word in tagged:
        seen[word][tag] += 1
    threshold = max(_RARE, min(tags.total() for tags in seen.values()))
    rare = [word for word, tags in seen.items() if tags.total() <= threshold]
    names = learn_classes(rare, seen)
    chains = {word: [name for name in class_chain(word, seen) if name in names] for word in seen}
    in_class: dict[str, Counter[str]] = defaultdict(Counter)
    classes: dict[str, str] = {}
    for word in rare:
        for name in chains[word]:
            in_class[name].update(seen[word])  # so a class comes after those that are wider
        classes |= zip(chains[word][1:], chains[word], strict=False)
    shares: dict[str, TagCounts] = {}
    for name, tags in in_class.items():
        shares[name] = _shares(tags, shares.get(classes.get(name, ""), {}), _CLASS_PRIOR, _LEAST_CLASS_SHARE)
    once = Counter(chains[word][-1] for word in rare if seen[word].total() == 1)
    counts: dict[str, TagCounts] = {
        name: {tag: share * (once[name] + 0.5) for tag, share in own.items()} for name, own in shares.items()
    }
    for word, tags in seen.items():
        own = _shares(tags, shares[chains[word][-1]], _WORD_PRIOR, _LEAST_SHARE)
        counts[word] = {**counts.get(word, {}), **{tag: share * tags.total() for tag, share in own.items()}}
        if word not in names:
            classes[word] = chains[word][-1]
    return Lexicon(counts, classes, frozenset(rare))


def _shares(counts: Counter[str], prior: TagCounts, strength: float, least: float) -> TagCounts:
    mixed = {tag: counts[tag] + strength * prior.get(tag, 0) for tag in (*counts, *prior)}
    total = sum(mixed.values())
    kept = {tag: count for tag, count in mixed.items() if tag in counts or count >= least * total}
    total = sum(kept.values())
    return {tag: count / total for tag, count in kept.items()}
