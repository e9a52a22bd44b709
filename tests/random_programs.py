"""Random programs with known, finite answers, in layers."""

from dataclasses import dataclass

SYMBOLS, POSITIONS = "XY", "IJK"
DOMAINS = {**dict.fromkeys(SYMBOLS, ("a", "b")), **dict.fromkeys(POSITIONS, range(4))}

# A shape is the text of an item's arguments: {s} for a symbol, {p} for a position.
SHAPES = ["", "{s}", "{p}", "{s},{p}", "{p},{p}", "{s},{p},{p}", "{s}/{s},{p}", "t({s},{p},{s})", "[{s},{p}]"]

# For each family of recursive rules: the aggregators, and the bodies, which keep the fixpoint finite and unique.
FAMILIES = {
    "sum": (["+="], ["{0} * 0.01", "0.002 * {0} * {1}", "({0} + {1}) / 200", "{0} * 0.01 - {1} * 0.003 + 0.01"]),
    "log": (["log+="], ["{0} - 5", "{0} + {1} - 9"]),
    "cost": (["min="], ["{0} + 1", "{0} + {1} + 0.5", "max({0}, {1})"]),
    "best": (["max="], ["{0} * 0.5", "{0} * {1}", "{0}"]),
    "truth": ([":-"], ["{0}", "{0}, {1}"]),
    "other": (["max=", "+=", "min="], ["0.01 * {0} + 0.02", "0.01 * min({0}, {1})", "exp(-abs({0})) / 200"]),
}
FLAT_BODIES = ["{0}", "{0} * {1}", "{0} + {1}", "abs({0} - {1})", "max({0}, 0.25)", "2"]


@dataclass
class Relation:
    name: str
    shape: str
    is_number: bool = True

    @property
    def pattern(self):
        arity = len(self.shape.replace("t({s},{p},{s})", "t").replace("[{s},{p}]", "l").split(","))
        return f"{self.name}({','.join('_' * arity)})" if self.shape else self.name

    def item(self, rng, symbols, positions):
        text = self.shape
        while "{" in text:
            text = text.replace("{s}", str(rng.choice(symbols)), 1).replace("{p}", str(rng.choice(positions)), 1)
        return f"{self.name}({text})" if text else self.name


def variables_in(text):
    return sorted(set(text) & {*SYMBOLS, *POSITIONS})


def facts(rng, relation, aggregator, values, count):
    items = dict.fromkeys(relation.item(rng, DOMAINS["X"], DOMAINS["I"]) for _ in range(count))
    if rng.random() < 0.5 and relation.shape.endswith("{p},{p}"):  # spans, so that an order can be inferred
        items = [item for item in items if item[-4] < item[-2]]
    return [f"{item}." if aggregator == ":-" else f"{item} {aggregator} {rng.choice(values)}." for item in items]


def rule(rng, head, aggregator, body, sources, conditions):
    """`sources` has the relations that may fill each hole of `body`."""
    items = [rng.choice(each).item(rng, [*SYMBOLS * 3, "a"], [*POSITIONS * 4, 1]) for each in sources]
    value = body.format(*items)
    tests = [rng.choice(conditions).item(rng, SYMBOLS, POSITIONS) for _ in range(rng.choice([0, 0, 1]))]
    bound = variables_in(value + "".join(tests))
    symbols, positions = [v for v in bound if v in SYMBOLS], [v for v in bound if v in POSITIONS]
    if len(positions) > 1 and rng.random() < 0.5:
        tests.append(rng.choice([" < ", " <= ", " != "]).join(rng.sample(positions, 2)))
    if positions and rng.random() < 0.3:
        tests.append(f"{positions[0]} < 3")
        positions = [*positions, *[f"{positions[0]}+1"] * 3]
    start = f"{head.item(rng, symbols or ['b'], positions or [0])} {aggregator} {value}"
    return start + (f" for {', '.join(tests)}." if tests else ".")


def random_program(rng, families=tuple(FAMILIES)):
    """The text of each layer, and a query pattern for each relation."""
    weights = rng.choice([[0.5, 0.25, 0.1], [1], [1, 0.5, 0], [0.3, 0.7]])
    base = [Relation(f"e{n}", rng.choice(SHAPES[1:])) for n in range(2)]
    layers = [[line for relation in base for line in facts(rng, relation, "=", weights, 12)]]

    family = rng.choice(families)
    aggregators, bodies = FAMILIES[family]
    shapes = rng.choice([SHAPES, ["{s},{p},{p}"], ["{p}", "{s},{p}"]])
    own = [Relation(f"r{n}", rng.choice(shapes), family != "truth") for n in range(rng.choice([1, 1, 2]))]
    flags = [Relation("seen", rng.choice(shapes), False)] * (family != "other" and rng.random() < 0.3)
    lines = [rule(rng, flag, ":-", "{0}", [own], base) for flag in flags]
    for relation in own:
        aggregator = rng.choice(aggregators)
        lines += facts(rng, relation, aggregator, weights, 3)
        lines.append(rule(rng, relation, aggregator, "{0}", [base], base))
        for _ in range(rng.randint(1, 3)):
            lines.append(rule(rng, relation, aggregator, rng.choice(bodies), [own, own + base], base + own + flags))
        if relation.shape == "{s},{p},{p}":
            left, right = rng.choice(own).name, rng.choice(own).name
            body = bodies[1].format(f"{left}(X,I,K)", f"{right}({rng.choice(SYMBOLS)},K,J)")
            lines.append(f"{relation.name}(X,I,J) {aggregator} {body}.")
    layers.append(lines)

    top = Relation("top", rng.choice(SHAPES))
    numbers = [relation for relation in base + own if relation.is_number]
    aggregator = rng.choice(["+=", "*=", "min=", "max=", "log+="])
    layers.append([rule(rng, top, aggregator, rng.choice(FLAT_BODIES), [numbers] * 2, own) for _ in range(2)])
    return ["\n".join(layer) for layer in layers], [relation.pattern for relation in (*own, *flags, top)]
