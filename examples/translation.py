"""A semiring of your own: sets of strings, which makes the inside program translate. Run it from the top folder."""

import dyna_lite

SPANISH = {
    "Ada": "Ada",
    "saw": "vio",
    "the": "el",
    "comet": "cometa",
    "with": "con",
    "a": "un",
    "telescope": "telescopio",
}


def weight(name, args, _value):
    """A word stands for its translations; a rule adds nothing."""
    if name == "word":
        return frozenset({SPANISH[args[0]], *(["ha visto"] if args[0] == "saw" else [])})
    return frozenset({""})


strings = dyna_lite.Semiring(
    zero=frozenset(),
    one=frozenset({""}),
    plus=frozenset.union,
    times=lambda firsts, seconds: frozenset(f"{a} {b}".strip() for a in firsts for b in seconds),
    weight=weight,
)
strings.check([frozenset({"a"}), frozenset({"b", "c d"})])

grammar = dyna_lite.load_grammar("examples/telescope.pcfg")
found = dyna_lite.run(dyna_lite.load_program("inside"), grammar=grammar, sentence="Ada saw the comet", semiring=strings)
print(*sorted(found.results["goal"]), sep="\n")
