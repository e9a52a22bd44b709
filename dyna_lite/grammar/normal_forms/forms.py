"""Lists the normal forms by name."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from dyna_lite.grammar.binarize import binarized
from dyna_lite.grammar.model import Grammar, normalized, trimmed
from dyna_lite.grammar.normal_forms.chomsky import chomsky
from dyna_lite.grammar.normal_forms.greibach import greibach
from dyna_lite.grammar.normal_forms.minimize import minimized
from dyna_lite.grammar.sums import ROUNDING, improper_sums
from dyna_lite.grammar.totals import as_distribution, no_sentence
from dyna_lite.support.errors import DynaWarning

FORMS: dict[str, Callable[[Grammar], Grammar]] = {
    "trimmed": trimmed,
    "binary": binarized,
    "cnf": chomsky,
    "gnf": greibach,
    "minimal": minimized,
    "smallest": partial(minimized, aggressive=True),
    "consistent": lambda grammar: as_distribution(grammar)[0],
}


def without_weights(grammar: Grammar) -> Grammar:
    """The same sentences and trees, so a rule of weight zero goes."""
    productions = tuple(each._replace(weight=1.0) for each in grammar.productions if each.weight)
    return replace(grammar, productions=productions, weighted=False)


def weightless_again(converted: Grammar) -> Grammar:
    """For a grammar that got its weights only from `in_forms`."""
    if any(not math.isclose(each.weight, 1 / len(own)) for own in converted.by_lhs.values() for each in own):
        cause = "without weights, this form has the same sentences but generates them with other probabilities"
        warnings.warn(DynaWarning(f"{cause}; --normalize keeps those"), stacklevel=2)
    return without_weights(converted)


def in_forms(grammar: Grammar, forms: Sequence[str]) -> Grammar:
    """Each sentence keeps its weight, and a consistent PCFG stays one. A grammar without weights gets some."""
    for form in forms:
        grammar = grammar if grammar.weighted else normalized(grammar)
        was_proper = not improper_sums(grammar, ROUNDING)
        converted = FORMS[form](grammar)
        if converted.start not in converted.by_lhs:
            raise no_sentence(grammar)
        grammar = converted
        if was_proper and improper_sums(grammar, ROUNDING):
            # Removing empty rules moves weight from one symbol to another; this moves it back.
            proper, total = as_distribution(grammar)
            grammar = proper if abs(float(total) - 1) < ROUNDING else grammar
    return grammar
