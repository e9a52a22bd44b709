"""Fits a log-linear model of rule probabilities by gradient ascent."""

import numpy as np

from dyna_lite.engine.native.memory.storage import Words
from dyna_lite.engine.run.arrays import Labels, Reals, to_array
from dyna_lite.engine.run.chart import Chart
from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Call
from dyna_lite.tasks.prepared import GOAL, PreparedProgram
from dyna_lite.tasks.programs.gradient import Adjoints, Tables
from dyna_lite.terms import Functor, Key, Term, make_list

_STEPS = 10
_HALVINGS = 20
_ARITIES = (2, 3)


class LogLinear:
    """The features' weights are kept folded into the rules', so a grammar is the model's whole state."""

    def __init__(self, grammar: Grammar) -> None:
        self._keys: list[Key] = [
            (lhs, *rhs) if len(rhs) == 2 and all(isinstance(s, Nonterminal) for s in rhs) else (lhs, make_list(rhs))
            for lhs, rhs, _ in grammar.productions
        ]
        tables: dict[Functor, dict[Key, Term]] = {}
        firings = [(rule, feature) for rule, key in enumerate(self._keys) for feature in _features(key)]
        for _, (functor, key) in firings:
            tables.setdefault(functor, {})[key] = 0.0
        places = {feature: place for place, feature in enumerate((f, key) for f in tables for key in tables[f])}
        self._rules, self._features = np.array([(rule, places[feature]) for rule, feature in firings]).T
        given: Tables = {Functor(name, arity): {} for name in ("base", "count") for arity in _ARITIES}
        program = library_program("log-linear")
        encoder = PreparedProgram.of(program, None, False, "auto", None).encoder.with_fixed(given)
        self._adjoints = Adjoints(program, Call("goal"), tables, encoder, False, "auto", None)

    def improved(self, weights: Reals, counts: Reals, sides: Words) -> Reals:
        """Rule probabilities under which the expected counts are likelier. The first step is along the gradient of the
        corpus's own likelihood."""
        self._give("base", weights)
        self._give("count", counts)
        # Each feature's step is scaled by how often the corpus chooses among the rules that have it.
        choices = np.bincount(sides, counts)[sides]
        shares = weights / np.maximum(np.bincount(sides, weights)[sides], 1e-300)
        scales = np.bincount(self._features, np.maximum(counts, choices * shares)[self._rules]) + 1e-300
        theta = np.zeros(len(scales))
        chart, rate = self._at(theta), 0.5
        for _ in range(_STEPS):
            direction = np.clip(self._adjoints.gradient(chart).over(0) / scales, -5, 5)
            for _ in range(_HALVINGS):
                trial = self._at(theta + rate * direction)
                if _objective(trial) >= _objective(chart):
                    theta, chart, rate = theta + rate * direction, trial, 1.5 * rate
                    break
                rate /= 2
            else:
                break
        probabilities = np.zeros(len(weights))
        for arity in _ARITIES:
            rules = [rule for rule, key in enumerate(self._keys) if len(key) == arity]
            labels = Labels([self._keys[rule] for rule in rules])
            probabilities[rules] = to_array(chart.relations.get(Functor("probability", arity)), labels).over(0)
        return probabilities

    def _give(self, name: str, values: Reals) -> None:
        pairs = [(key, value) for key, value in zip(self._keys, values.tolist(), strict=True) if value > 1e-300]
        self._adjoints.engine.replace_static_facts(
            {Functor(name, n): {k: v for k, v in pairs if len(k) == n} for n in _ARITIES}
        )

    def _at(self, theta: Reals) -> Chart:
        self._adjoints.set_weights(theta)
        return self._adjoints.run()


def _objective(chart: Chart) -> float:
    value = chart.value(GOAL)
    return float(value) if isinstance(value, int | float) else 0.0


def _features(key: Key) -> list[tuple[Functor, Key]]:
    if len(key) == 2:
        return [(Functor("weight_rule", 2), key)]
    x, y, z = key
    pairs = {"weight_xy": (x, y), "weight_xz": (x, z), "weight_yz": (y, z)}
    shared: list[tuple[Functor, Key]] = [(Functor(name, 2), pair) for name, pair in pairs.items()]
    return [*shared, (Functor("weight_adjunction", 0), ())] if x is y else shared
