"""Tells a grammar's format from its text, and names the formats that are recognised but not read."""

import re
from collections import Counter
from itertools import islice

from dyna_lite.support.settings import current_reading

# What each is, and what to do about it.
UNREAD = {
    "antlr": "an ANTLR grammar, which is not read; write its rules in Lark's notation or in EBNF",
    "ccg": "a CCG lexicon, which is not a context-free grammar",
    "conll": "a dependency treebank (CoNLL-U or CoNLL-X), which is not a grammar",
    "discontinuous": "a treebank of discontinuous trees, which no context-free grammar has",
    "hmm": "a file of tag counts for a hidden Markov model, which is not a grammar",
    "lcfrs": "an LCFRS (or MCFG), whose rules have yield functions and are not context-free",
    "openfst": "an OpenFst automaton or transducer, which is not a grammar",
    "peg": "a PEG, whose ordered choice a context-free grammar cannot express",
    "srgs": "an SRGS speech grammar, which is not read; convert it to JSGF",
    "treebank": "a treebank; make a grammar of it with `dyna train`",
    "yacc": "a grammar for Yacc, Bison or ANTLR, which is not read; write its rules in EBNF",
}
_SAMPLE, _WIDEST = 100_000, 1000  # characters
_VOTES = 40
_NUMBER = r"[-+\u2212]?[.,]?[0-9][-+0-9.,/eE]*+"
_ARROW = r"(?:--?>|\u2192)"
_SIGNATURES = r"""(?mx) ^[^\S\n]*+ (?:
      (?P<jsgf> \#JSGF | (?:public|import)\s++<[^\s>]++>\s*+[=;] )
    | (?P<srgs> \#ABNF\s | <grammar\s[^>]{0,500}xmlns )
    | (?P<yacc> %%[^\S\n]*+$ (?=\s*+(?:/[*/]|[\w.]++\s*+:(?!-))) | %token\s )
    | (?P<lark> %(?:import\s++[\w.]++[^\n]{0,200}+$|ignore\s++[A-Z_"/]) )
    | (?P<ccg> :-\s*+[A-Z]\w*+(?:\s*+,\s*+\w++)*+[^\S\n]*+(?:\#.*)?$ ) )"""
# The first that fits a line has its vote. Numbers are matched loosely, so that the reader can name their faults.
_SHAPES = rf"""(?x)
      (?P<conll> [0-9][-.0-9]*+ (?:\t[^\t]++){{5}} \t(?:[0-9]++|_) (?:\t[^\t]++){{1,3}} $
               | [0-9]++ (?:\s++\S++){{5}} \s++[0-9]++ \s++\S++ \s++\S++ \s++(?:_|\S+=\S++) $ )
    | (?P<collins> {_NUMBER} \s++ (?:NONTERMINAL|UNARYRULE|BINARYRULE) \s )
    | (?P<hmm> [0-9]++ \s++ (?:WORDTAG|[0-9]-GRAM) \s )
    | (?P<bnf> <[^<>]++> \s*+ :{{0,2}}= )
    | (?P<backus> (?:\[\w++\]\s*+)? (?:[\w.-]++\ ?)*+ \s*+ ::= )
    | (?P<lcfrs> .*{_ARROW} .* (?: \[\[\[?(?:true|false) | \[[0-9]++,[0-9]++;[0-9] )
               | (?:{_NUMBER}\s++)? [A-Z]\w*+\((?:\[|\w++\ \w)[^()]*+\) \s*+ {_ARROW} )
    | (?P<earleyx> (?:{_NUMBER}\s++)? \S+? \s*+ {_ARROW} \s*+ \[.*\] \s*+ : )
    | (?P<dyna> (?:rewrite|unary|empty)\( | start_symbol\s*= )
    | (?P<weight_first> {_NUMBER} (?:\s*+:\s*+|\s++) (?:{_NUMBER}\s++)* (?!{_ARROW}) \S+? \s*+ {_ARROW} )
    | (?P<dcg> [a-z]\w*+ (?:\(.*\))? \s*+ --> (?:.*[\w\])}}"][.,]\s*+(?:%.*)?)? $ )
    | (?P<weight_last> \S+? \s*+ {_ARROW} [^|]*? (?<!\]\ )(?<!\]\ \ )(?<!\]) [\#;:]\s*+ {_NUMBER} $ )
    | (?P<numbered> \S+? \s*+ {_ARROW} .*\s {_NUMBER} $ )
    | (?P<nltk> \S+? \s*+ {_ARROW} | %\s*start\b )
    | (?P<ccg> \S++ \s*+ => \s*+ [\w(] )
    | (?P<peg> \w++ \s*+ (?:<-|\u2190) )
    | (?P<discontinuous> \(\S*+\s*+\(.*\s[0-9]++=\S*\) )
    | (?P<treebank> \([^\s(*]*+\s*+\( )
    | (?P<equals> (?:[^\W\d][\w-]*+\ ?)*+ \s*+ :?=(?![=>]) )
    | (?P<gr> {_NUMBER} \s++ [^\s:] | {_NUMBER} \t )
    | (?P<yields> [^\s:]++ (?:\s++\S++){{1,2}} \s++ [01][01,]*+ \s++ [0-9][-+0-9a-fpx./]*+ $ )
    | (?P<colon> [^\s:]++ (?:\s*+\|\s*+[^\s:]++)* \s*+ :(?![:=-]) | : )"""
_LINE = re.compile(r"^[^\S\n]*+(?!\#|//|;|%(?!\s*start\b))(\S.{0,400})", re.MULTILINE)
_BLOCK_COMMENT = r"(?ms)^[^\S\n]*+(?:/\*.*?(?:\*/|\Z)|\(\*\s.*?(?:\*\)|\Z))"
_NOT_CODE = r"""(?x) "\\"(?=\s) | "(?:\\.|[^"\\\n])*+" | "\\" | '[^'\n]*+'
    | /\*[\s\S]*?(?:\*/|\Z) | \(\*\s[\s\S]*?(?:\*\)|\Z) | (?<!\S)//.* """
_OPTION = r"""(?:"[^"]++"|'[^']++')(?:\s|$)|[^\W\d]\w++\s++\S"""  # how the inside of an option begins
_OWN_EXTENSIONS = ("abnf", "gbnf", "jsgf", "lark")
_LOOKALIKES = (None, "slg", "yacc", "iso-ebnf", "w3c-ebnf")  # what a file of those formats can be taken for


def detect(text: str, extension: str = "") -> str | None:
    """A format's name, or a key of `UNREAD`; None without evidence. The extension decides only between lookalikes."""
    found = _by_content(text, extension)
    if extension in _OWN_EXTENSIONS and found in _LOOKALIKES:
        return extension
    if extension in ("bnf", "ebnf") and found in (None, "slg", "yacc"):
        return "iso-ebnf"
    return found or {"g4": "antlr", "conllu": "conll"}.get(extension)


def _by_content(text: str, extension: str) -> str | None:
    """By the vote of its first lines, so that one faulty line gets its own format's error."""
    sample = text[:_SAMPLE]
    lines = [match[1].rstrip() for match in islice(_LINE.finditer(sample), _VOTES)]
    if lines and all(map(_is_plain_nltk, lines)):
        return "nltk"  # the common case, without compiling anything
    sample = re.sub(_BLOCK_COMMENT, "", "\n".join(line[:_WIDEST] for line in sample.split("\n")))
    if signature := re.search(_SIGNATURES, sample):
        return signature.lastgroup
    if re.search(r"(?m)^[ \t]*+(?:lexer\s++|parser\s++)?grammar\s++\w++\s*+;", sample):
        return "jsgf" if re.search(r"(?m)^[ \t]*+<\S+>\s*=", sample) else "antlr"
    shapes = re.compile(_SHAPES)
    matches = filter(None, (shapes.match(line[1].rstrip()) for line in _LINE.finditer(sample)))
    voters = [(str(match.lastgroup), match.string) for match in islice(matches, _VOTES)]
    votes = Counter(shape for shape, _ in voters)
    lines = [line for _, line in voters]
    winner = next((shape for shape, _ in votes.most_common(1)), None)
    if votes["lcfrs"] and winner in ("nltk", "weight_first"):  # its rules for words look like any others
        return "lcfrs"
    if winner in ("nltk", "numbered", "weight_first"):
        return _with_arrows(winner, votes, lines, sample, extension)
    if winner == "backus":
        return _backus(sample)
    if winner in ("equals", "colon"):
        code = re.sub(_NOT_CODE, lambda match: match[0][0] * 2 if match[0][0] in "'\"" else " ", sample)
        return _equals(code) if winner == "equals" else _colon(code)
    if winner == "gr":
        return _with_numbers(text, lines, extension)
    if winner == "weight_last" and _count_up([re.split("[#;:]", line)[-1].strip() for line in lines], least=3):
        return "nltk"  # whose comments number the rules
    return {"yields": "lcfrs"}.get(winner, winner.replace("_", "-")) if winner else None


def _is_plain_nltk(line: str) -> bool:
    return line.split()[1:2] == ["->"] and line[-1] in "]'" and not any(mark in line for mark in (" :", ";", "]]"))


def _count_up(numbers: list[str], least: int) -> bool:
    firsts = [[str(first + step) for step in range(len(numbers))] for first in (0, 1)]
    return len(numbers) >= least and numbers in firsts


def _with_arrows(winner: str, votes: Counter[str], lines: list[str], sample: str, extension: str) -> str:
    if all("-->" in line for line in lines) and (votes["weight_first"] or extension == "lt"):
        return "weight-first"  # an adaptor grammar, where a rule may leave its weight out
    if winner != "numbered":
        return winner.replace("_", "-")
    if any(re.search(r"""\s(?:'\w[^\s']*+'|"\w[^\s"]*+")\s""", line) for line in lines):
        return "nltk"  # whose reader will say that weights go in brackets
    # A last number could be a word, as in Digit -> 1, unless it has a point or a sign.
    if not any(re.search(r"[-.\u2212/]\d+$", line) for line in lines) and not re.search(r"\s\d*\.\d+\n", sample):
        return "weight-last" if current_reading().weights else "nltk"
    return "berkeley" if all(re.match(r"\S+_\d+\s", line) for line in lines) else "weight-last"


def _with_numbers(text: str, lines: list[str], extension: str) -> str | None:
    fields = [line.split() for line in lines]
    are_arcs = all(len(each) <= 5 and each[0].isdigit() and (each[1].isdigit() or len(each) == 2) for each in fields)
    if are_arcs and re.search(rf"(?m)^[0-9]++(?:[ \t]++{_NUMBER})?[ \t]*+$", text):  # a final state
        return "openfst"
    has_start = extension == "gr" or any(each[1:2] in (["S"], ["ROOT"], ["TOP"]) for each in fields)
    return "gr" if has_start or not _count_up([each[0] for each in fields], least=4) else None  # or numbered lines


def _backus(sample: str) -> str:
    """Square brackets hold a class in GBNF and the W3C's notation, and an option where braces hold a repeat."""
    parts = re.compile(rf"{_NOT_CODE} | \#(?!x).* | \[ (?P<inside> (?:\\.|[^\]\\\n])*+ (?=\]) | [^\]\n]*+ ) \]")
    outside = parts.sub(lambda part: "'" if part[0][0] == "'" else " ", sample)
    has_braces = re.search(r"\{(?! ?,? ?\d)", outside)
    if re.search(r"(?m)^[ \t]*+root\s*+::=", outside) and not (has_braces or "'" in outside or "#x" in outside):
        return "gbnf"
    names = set(re.findall(r"(?<![\w-])([\w-]{2,}+)\s*+::=", outside))
    insides = (part["inside"].strip() for part in parts.finditer(sample) if part["inside"])
    has_options = any(inside in names or re.match(_OPTION, inside) for inside in insides)
    return "iso-ebnf" if has_options or has_braces or re.search(r"(?<![\d{]),", outside) else "w3c-ebnf"


def _equals(code: str) -> str | None:
    rules = re.sub(r";.*|<[^>\n]*+>", "", code)
    has_repeats = re.search(r'(?<!\S)[0-9]*+\*[0-9]*+[\w("\[]', rules) and "," not in rules
    if has_repeats or re.search(r'(?<!\w)%(?:x[0-9a-fA-F]|[db][0-9]|[si]")|\s=/\s', rules):
        return "abnf"
    if not re.search(r"""['"|]""", rules):
        return None
    if re.search(r"[|,{]|\.\s*+$|\.\n", rules) or re.search(r"(?m);\s*+$", code):
        return "iso-ebnf"
    return "abnf" if re.search(r"[/\[]|\b(?:SP|CRLF|DIGIT|ALPHA)\b", rules) else None


def _colon(code: str) -> str | None:
    has_stops = re.search(r"(?m);[^\S\n]*+$", re.sub("#.*", "", code))
    if re.search(r"(?m)^[^\S\n]*+[?!]*+start\s*+:", code) and not has_stops:
        return "lark"
    if ";" not in code:
        return None
    return "yacc" if re.search(r"(?m)^[^#\n]*\s''\s", code) else "slg"
