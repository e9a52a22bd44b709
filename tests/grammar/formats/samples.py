"""One grammar in every notation, and a plain form for comparing grammars."""

from dyna_lite.grammar.model import Nonterminal

SAMPLES = {
    "nltk": "# toy\nS -> NP VP [1.0]\nNP -> 'caf\u00e9' [0.25] | 'ada' [0.75]\nVP -> 'sleeps' [0.5]\n"
    'VP -> "won\'t" VP [0.5]\n',
    "gr": "# toy\n2\tS\tNP VP\n\n1\tNP\tcaf\u00e9\n3\tNP\tada  # a name\n1\tVP\tsleeps\n1\tVP\twon't VP\n",
    "weight-first": "# toy\n1 S -> NP VP\n0.25 NP --> caf\u00e9\n0.75: NP -> ada\n.5 VP -> sleeps\n5e-1 VP->won't VP\n",
    "earleyx": "S->[NP VP] : 1.0\nNP->[_caf\u00e9] : 2.5e-01\n1e-2 NP->[_ada] : 0.75\nVP->[_sleeps] : 0.5\n"
    "VP->[_won't VP] : 0.5\n",
    "dyna": "% toy\nstart_symbol = &'S'.\nrewrite('S','NP','VP') = 1.\nrewrite('NP',\"caf\u00e9\") = 0.25.\n"
    "rewrite('NP',[\"ada\"]) = 0.75.\nrewrite('VP',\"sleeps\") = 0.5.\nrewrite('VP',[\"won't\",'VP']) += 0.5.\n",
}
RULES = {"S NP VP": 1, "NP 'caf\u00e9": 0.25, "NP 'ada": 0.75, "VP 'sleeps": 0.5, "VP 'won't VP": 0.5}


def rules(grammar):
    """Each rule as its symbols, with ' before each word."""
    return {
        " ".join(s.name if isinstance(s, Nonterminal) else f"'{s}" for s in (lhs, *rhs)): weight
        for lhs, rhs, weight in grammar.productions
    }


def saved(folder, text, name="g.txt"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name
