"""Finds the name that a mistyped one was meant to be, in time that does not grow with the number of names."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher

_LONGEST = 60
_MOST_COMPARED = 20


class TypoIndex:
    """`likely` names are preferred: one that nothing uses is probably the one that was mistyped."""

    def __init__(self, names: Iterable[str], likely: Collection[str]) -> None:
        self._likely = likely
        self._by_remnant: defaultdict[str, list[str]] = defaultdict(list)
        for name in sorted(names, key=lambda name: name not in likely):
            for remnant in _remnants(name):
                self._by_remnant[remnant].append(name)

    def nearest(self, typed: str) -> str | None:
        """A name that differs in case, or by one letter added, dropped, changed or moved."""
        near = {name for remnant in _remnants(typed) for name in self._by_remnant.get(remnant, ())[:_MOST_COMPARED]}
        # Any two short names are a letter apart.
        near = {n for n in near if max(len(n), len(typed)) > 2 or sorted(n.casefold()) == sorted(typed.casefold())}

        def closeness(name: str) -> tuple[bool, bool, float]:
            same = name.casefold() == typed.casefold()
            return same, name in self._likely, SequenceMatcher(None, name, typed).ratio()

        return max(sorted(near), key=closeness, default=None)


def _remnants(name: str) -> set[str]:
    folded = name.casefold()
    return {folded, *(folded[:cut] + folded[cut + 1 :] for cut in range(min(len(folded), _LONGEST)))}
