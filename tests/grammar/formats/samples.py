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


# The language of SAMPLES again, with weights where the format has them.
MORE_SAMPLES = {
    "weight-last": "S\nNP -> caf\u00e9 # 0.25\nNP -> ada # 0.75\nS -> NP VP # 1\n"
    "VP -> sleeps # .5\nVP -> won't VP # .5\n",
    "collins": "4 NONTERMINAL S\n4 BINARYRULE S NP VP\n1 UNARYRULE NP caf\u00e9\n3 UNARYRULE NP ada\n"
    "4 UNARYRULE VP sleeps\n4 BINARYRULE VP Aux VP\n4 UNARYRULE Aux won't\n",
    "bnf": '# toy\n<S> ::= <NP> <VP>\n<NP> ::= caf\u00e9 | "ada"\n<VP> ::= sleeps\n  | won\'t <VP>\n',
    "iso-ebnf": '(* toy *)\nS = noun phrase, { "won\'t" }, 1 * "sleeps" ;\n'
    'noun phrase = "caf\u00e9" | \'ada\' - "" ;\n',
    "w3c-ebnf": "/* toy */\n[1] S ::= NP \"won't\"* 'sleeps'\n[2] NP ::= ('caf\u00e9' | 'ada' | #x41) - 'A'\n",
    "gbnf": '# toy\nroot ::= np "won\'t"{0,} "sleeps"\nnp ::= (\n  "caf\\xe9" | "ada"\n)\n',
    "abnf": '; toy\nS = np *%s"won\'t" 1%s"sleeps"\nNP = %x63.61.66.E9\nnp =/ %s"ada"\n',
    "jsgf": '#JSGF V1.0;\ngrammar toy;\n<NP> = /1/ caf\u00e9 | /3/ ada {a};\npublic <S> = <NP> won\'t* "sleeps";\n',
    "lark": '// toy\nstart: NP many{"won\'t"} /sle{2}ps/ -> s\nNP: "caf\u00e9"\n  | "ada"\nmany{x}: x*\n'
    "%import common.WS\n%ignore WS\n",
}
# Formats that are named and not read, by a word of the message.
UNREAD_SAMPLES = {
    "ANTLR": "/* toy */\ngrammar Toy;\ns : NP 'sleeps' EOF ;\nNP : 'ada' ;\n",
    "Yacc": "%token ADA\n%%\ns : ADA '!' | s s ;\n",
    "CoNLL-U": "# text = Ada sleeps\n1\tAda\tAda\tPROPN\t_\t_\t2\tnsubj\t_\t_\n"
    "2\tsleeps\tsleep\tVERB\t_\t_\t0\troot\t_\t_\n",
    "LCFRS": "S\tVP_2\tNP\t010\t1/2\nVP_2\tV\tP\t0,1\t1\n",
    "MCFG": "S --> VP NP [0,0;1,0;0,1]\nVP --> V P [0,0][1,0]\nNP --> ada\n",
    "OpenFst": "0 1 ada ada\n1 1 3 3 0.5\n1 2 sleeps sleeps\n2\n",
    "CCG": "# toy\n:- S, NP\nada => NP\nsleeps => S\\NP\n",
    "PEG": "S <- NP 'sleeps'\nNP <- 'ada' / 'al'\n",
    "SRGS": "#ABNF 1.0;\nroot $s;\n$s = ada sleeps;\n",
    "dyna train": "(S (NP ada) (VP sleeps))\n",
    "discontinuous": "(S (VP (V 0=wake) (P 2=up)) (NP 1=ada))\n",
    "Markov": "3 WORDTAG N ada\n3 1-GRAM N\n",
}
