"""Fits a log-linear model of rule probabilities by gradient ascent."""

import numpy as np

from dyna_lite.engine.native.memory.storage import Words
from dyna_lite.engine.run.arrays import Reals, to_array
from dyna_lite.engine.run.weights import FactTables, WeightedFacts
from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Call
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.tasks.programs.fact_gradient import FactGradient, Slopes
from dyna_lite.terms import Functor, Key, make_list

_STEPS = 10
_HALVINGS = 20
_ARITIES = (2, 3)


class LogLinear:
    """The features' weights are kept folded into the rules', so a grammar is the model's whole state."""

    def __init__(self, grammar: Grammar) -> None:
        keys: list[Key] = [
            (lhs, *rhs) if len(rhs) == 2 and all(isinstance(s, Nonterminal) for s in rhs) else (lhs, make_list(rhs))
            for lhs, rhs, _ in grammar.productions
        ]
        features: dict[Functor, dict[Key, None]] = {}
        firings = [(rule, feature) for rule, key in enumerate(keys) for feature in _features(key)]
        for _, (functor, key) in firings:
            features.setdefault(functor, {})[key] = None
        places = {feature: place for place, feature in enumerate((f, key) for f in features for key in features[f])}
        self._rules, self._features = np.array([(rule, places[feature]) for rule, feature in firings]).T
        by_arity = {n: own for n in _ARITIES if (own := [key for key in keys if len(key) == n])}
        self._order = np.argsort([len(key) for key in keys], kind="stable")  # the rules, as those tables have them
        self._theta = FactTables(features)
        self._base, self._count = (
            FactTables({Functor(name, n): own for n, own in by_arity.items()}) for name in ("base", "count")
        )
        forward = PreparedProgram.of(library_program("log-linear"), None, False, "auto", None)
        tables = {**self._theta.keys, **self._base.keys, **self._count.keys}
        self._gradient = FactGradient(forward, Call("goal"), False, list(features), tables)

    def improved(self, weights: Reals, counts: Reals, sides: Words) -> Reals:
        """Rule probabilities under which the expected counts are likelier. The first step is along the gradient of the
        corpus's own likelihood."""
        held: dict[Functor, WeightedFacts] = {}
        for tables, values in ((self._base, weights), (self._count, counts)):
            held |= tables.weighted(np.where(values > 1e-300, values, 0)[self._order], drops_zeros=True)

        def at(theta: Reals) -> tuple[Slopes, Reals]:
            facts = self._theta.weighted(theta)
            found = self._gradient.by_rules(None, weights=held | facts)
            return found, found.along(facts)

        # Each feature's step is scaled by how often the corpus chooses among the rules that have it.
        choices = np.bincount(sides, counts)[sides]
        shares = weights / np.maximum(np.bincount(sides, weights)[sides], 1e-300)
        scales = np.bincount(self._features, np.maximum(counts, choices * shares)[self._rules]) + 1e-300
        theta = np.zeros(len(scales))
        (found, slopes), rate = at(theta), 0.5
        for _ in range(_STEPS):
            direction = np.clip(slopes / scales, -5, 5)
            for _ in range(_HALVINGS):
                trial = at(theta + rate * direction)
                if (trial[0].value or 0) >= (found.value or 0):
                    theta, (found, slopes), rate = theta + rate * direction, trial, 1.5 * rate
                    break
                rate /= 2
            else:
                break
        assert found.chart
        relations, probabilities = found.chart.relations, np.zeros(len(weights))
        probabilities[self._order] = np.concatenate(
            [
                to_array(relations.get(Functor("probability", functor.arity)), keys.labels).over(0)
                for functor, keys in self._base.keys.items()
            ]
        )
        return probabilities


def _features(key: Key) -> list[tuple[Functor, Key]]:
    if len(key) == 2:
        return [(Functor("weight_rule", 2), key)]
    x, y, z = key
    pairs = {"weight_xy": (x, y), "weight_xz": (x, z), "weight_yz": (y, z)}
    shared: list[tuple[Functor, Key]] = [(Functor(name, 2), pair) for name, pair in pairs.items()]
    return [*shared, (Functor("weight_adjunction", 0), ())] if x is y else shared
