"""Constrained grammars by definition, in fractions over whole trees, and random ones to try. Nothing is split.

A tree is (symbol, right side, children). A link is (terms, source path, goal path), a term is (sources, factors), and
a constraint is a link, or (operator, parts).
"""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction


def distributions(rules, constraints):
    """Each symbol may use only those after it."""
    known = {}
    for symbol in reversed(rules):
        trees = {}
        for rhs, probability in rules[symbol].items():
            for children in itertools.product(*(known.get(each, {each: 1}).items() for each in rhs)):
                trees[symbol, rhs, tuple(c for c, _ in children)] = probability * math.prod(p for _, p in children)
        for constraint, _ in sorted(constraints[symbol], key=lambda pair: -pair[1]):
            trees = constrained(trees, constraint)
        total = sum(trees.values())
        known[symbol] = {tree: weight / total for tree, weight in trees.items()}
    return known


def constrained(trees, constraint):
    groups = defaultdict(dict)
    for tree, weight in trees.items():
        situations = [situation(tree, link, is_tested) for link, is_tested in links_of(constraint)]
        pool = tree[1], tuple(each and each[0] for each in situations)
        groups[pool, tuple(situations)][tree] = weight
    filtered = {key: {t: w * factor(t, constraint) for t, w in own.items()} for key, own in groups.items()}
    had, kept = Counter(), Counter()
    for key, own in groups.items():
        had[key[0]] += sum(own.values())
        kept[key[0]] += sum(own.values()) if any(filtered[key].values()) else 0
    result = {}
    for key, own in filtered.items():
        if left := sum(own.values()):
            scale = sum(groups[key].values()) / left * had[key[0]] / kept[key[0]]
            result |= {tree: weight * scale for tree, weight in own.items() if weight}
    return result


def links_of(constraint, is_tested=False):
    if len(constraint) == 3:
        return [(constraint, is_tested)]
    return [link for part in constraint[1] for link in links_of(part, is_tested or constraint[0] != "and")]


def ends(tree, path):
    if not path:
        return [tree[1]]
    return [end for symbol, child in zip(*tree[1:], strict=True) if symbol == path[0] for end in ends(child, path[1:])]


def way(tree, path):
    if not path or not ends(tree, path):
        return not path
    return tree[1], tuple(way(child, path[1:]) for symbol, child in zip(*tree[1:], strict=True) if symbol == path[0])


def matches(tree, link):
    terms, source, _ = link
    found = ends(tree, source)
    return [number for rhs in found for number, (sources, _) in enumerate(terms) if not source or rhs in sources]


def applies(tree, link):
    return ends(tree, link[1]) and ends(tree, link[2])


def situation(tree, link, is_tested):
    counts = Counter(matches(tree, link))
    if not applies(tree, link) or not (counts or is_tested):
        return None
    is_weighted = [len(set(factors.values()) - {0}) > 1 for _, factors in link[0]]
    return frozenset((term, count if is_weighted[term] else 1) for term, count in counts.items()), way(tree, link[2])


def factor(tree, constraint):
    if len(constraint) == 3:
        goals = ends(tree, constraint[2])
        return math.prod(constraint[0][term][1][goal] for term in matches(tree, constraint) for goal in goals)
    if constraint[0] == "and":
        return math.prod(factor(tree, part) for part in constraint[1])
    return truth(tree, constraint) is not False


def truth(tree, constraint):
    if len(constraint) == 3:
        return factor(tree, constraint) > 0 if applies(tree, constraint) else None
    known = [each for part in constraint[1] if (each := truth(tree, part)) is not None]
    return {"and": all, "or": any, "not": lambda one: not one[0]}[constraint[0]](known) if known else None


def brackets(tree):
    return tree if isinstance(tree, str) else f"({' '.join([tree[0], *map(brackets, tree[2])])})"


def derivations(grammar, symbol):
    """Of a resolved grammar: each as its tree in the user's symbols, with its weight."""
    if isinstance(symbol, str):
        return [(symbol, 1)]
    return [
        (f"({' '.join([grammar.label(symbol), *(t for t, _ in below)])})", weight * math.prod(w for _, w in below))
        for _, rhs, weight in grammar.by_lhs[symbol]
        for below in itertools.product(*(derivations(grammar, each) for each in rhs))
    ]


class RandomGrammar:
    def __init__(self, rng, most_trees=300):
        self.rng, self.functions = rng, []
        while not self._draw_rules(most_trees):
            pass
        self.constraints, lines = defaultdict(list), []
        for symbol, own in self.rules.items():
            parts = [f"{spell(rhs)} ({probability})" for rhs, probability in own.items()]
            for _ in range(rng.randint(symbol == "S", 3) if self._pairs(symbol) else 0):
                (constraint, text), priority = self._constraint(symbol), rng.choice([0, 0, 2, -1])
                self.constraints[symbol].append((constraint, priority))
                parts.append(f"{{{text}, {priority}}}")
            lines.append(f"{symbol} : {' | '.join(parts)};")
        self.text = "\n".join(lines + self.functions)

    def _draw_rules(self, most_trees):
        rng, names, counts = self.rng, "SABCDE", {}
        self.rules = {}
        for place, symbol in enumerate(names):
            below = names[place + 1 :] * 2 + "x" if place < 4 else "xyz"
            lengths = [rng.choice([0, 1, 2, 2, 2, 3] if place < 4 else [0, 1, 1, 1]) for _ in range(3)]
            sides = dict.fromkeys(tuple(rng.choices(below, k=length)) for length in lengths[rng.randrange(2) :])
            shares = {rhs: rng.randint(1, 5) for rhs in sides}
            self.rules[symbol] = {rhs: Fraction(share, sum(shares.values())) for rhs, share in shares.items()}
        for symbol in reversed(names):
            counts[symbol] = sum(math.prod(counts.get(each, 1) for each in rhs) for rhs in self.rules[symbol])
        return max(counts.values()) <= most_trees and counts["S"] > 10 and self._pairs("S")

    def _pairs(self, root):
        pairs = [pair for rhs in self.rules[root] for pair in itertools.permutations(rhs, 2)]
        return [(a, b) for a, b in pairs if a != b and a in self.rules and b in self.rules]

    def _path(self, first):
        below = [each for rhs in self.rules[first] for each in rhs if each in self.rules]
        return (first, *self._path(self.rng.choice(below))) if below and self.rng.random() < 0.7 else (first,)

    def _constraint(self, root):
        return self._link(root, True) if self.rng.random() < 0.7 else self._formula(root, 2, True)

    def _formula(self, root, depth, may_weigh):
        if depth == 0 or self.rng.random() < 0.4 * (depth < 2):
            link, text = self._link(root, may_weigh)
            return link, f"{{{text}}}"
        operator = self.rng.choice(["and", "or", "or", "not"])
        count = 1 if operator == "not" else 2
        parts = [self._formula(root, depth - 1, may_weigh and operator == "and") for _ in range(count)]
        text = f" {operator} ".join(text for _, text in parts)
        return (operator, [part for part, _ in parts]), f"not {text}" if operator == "not" else f"({text})"

    def _link(self, root, may_weigh):
        rng = self.rng
        source, goal = map(self._path, rng.choice(self._pairs(root)))
        source = source if rng.random() < 0.85 else ()
        terms, texts = [], []
        for _ in range(rng.randint(1, 3) if source else 1):
            sources, goals = self._some(source[-1]) if source else [], self._some(goal[-1])
            kind = rng.choice(["only", "never", "weights", "weights", "weights"][: 5 if may_weigh else 2])
            factors = {rhs: (rhs in goals) != (kind == "never") for rhs in self.rules[goal[-1]]}
            listed = [spell(rhs) for rhs in goals]
            if kind == "weights":
                factors = {rhs: Fraction(rng.randint(1, 9), 10) for rhs in factors}
                listed = [f"{spell(rhs)} ({weight})" for rhs, weight in factors.items()]
                factors = {rhs: weight / max(factors.values()) for rhs, weight in factors.items()}  # only ratios count
            terms.append((sources, factors))
            texts.append(f"{' | '.join(map(spell, sources))} {'!' if kind == 'never' else ':'} {' | '.join(listed)};")
        name = f"f{len(self.functions)}"
        self.functions.append(f"{name} {{ {' '.join(texts)} }}")
        return (terms, source, goal), ", ".join([name, *(" ".join(path) for path in (source, goal) if path)])

    def _some(self, symbol):
        sides = list(self.rules[symbol])
        return self.rng.sample(sides, self.rng.randint(1, max(1, len(sides) - 1)))


def spell(rhs):
    return " ".join(rhs) or '""'
