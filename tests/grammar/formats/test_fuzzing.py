"""Mutations of valid files give a result or a located error. DYNA_FUZZ sets how many are tried for each reader."""

import os
import random
import re
import warnings

import pytest

from dyna_lite import DynaError, load_grammar, load_program, reading
from dyna_lite.grammar.formats.writing import writer_for
from tests.grammar.formats.samples import MORE_SAMPLES, SAMPLES, saved
from tests.support import EXAMPLES

TRIES = int(os.environ.get("DYNA_FUZZ", 200))
INSERTS = [
    *(text.encode() for text in "\n\t \r'\"\\#%|[]():,.-_&0\u2192\u00a0\u2018\u0301\ufeff\u2028\u00b2\u0663\0"),
    *(b"->", b"-->", b"1e999999999999999999", b"1e-999", b"9e999999999999999", b"1/0", b"nan", b"\xff", b"\xff\xfe"),
    *(b"\n%start ", b"\n#: start ", b'\n#: symbol S "', b'\n#: word ada "\\ud800"\n', b"[]", b"''", b"9" * 5000),
    *(text.encode() for text in "*+?{}<>/=;~^!"),
    *(b"::=", b"[^a]", b"{2,", b"..", b"(*", b"/*", b"%x", b"#x", b"\\U", b"/./", b"%import ", b"%ignore ", b"<S>"),
]
TEXTS = {
    **SAMPLES,
    **MORE_SAMPLES,
    "berkeley": "ROOT_0 -> N_0 N_1 0.5\nROOT_0 -> N_1 0.5\n",
    "substates": "N ada [0.5, 1.0]\nN saw [0.5, 0.0]\n",
    "bitpar": "2 TOP NP V\n1 NP N\n",
    "lexicon": "saw\tV 3\tN 1\nada\tN 2\n",
    "program": (EXAMPLES / "weather.dyna").read_text(),
}
LEXICONS = {"lexicon": "bitpar", "substates": "berkeley"}


def mutated(data, rng):
    for _ in range(rng.randint(1, 4)):
        start, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        piece = rng.choice([b"", rng.choice(INSERTS), rng.choice(INSERTS), data[other : other + 12], rng.randbytes(1)])
        data = data[:start] + piece + data[start + rng.choice([0, 0, 1, 3, 10]) :]
    return data


@pytest.mark.parametrize("kind", TEXTS)
def test_a_result_or_a_located_error(kind, tmp_path):
    rng = random.Random(kind)
    format = LEXICONS.get(kind, kind)
    path = saved(tmp_path, TEXTS[format], "g.txt")
    for lexicon in (lexicon for lexicon in LEXICONS if LEXICONS[lexicon] == kind):
        saved(tmp_path, TEXTS[lexicon], "g.lex")
    outcomes = set()
    for _ in range(TRIES):
        data = mutated(TEXTS[kind].encode(), rng)
        saved(tmp_path, data, "g.lex" if kind in LEXICONS else "g.txt")
        try:
            with warnings.catch_warnings(action="ignore"), reading(chars=rng.random() < 0.5):
                if kind == "program":
                    load_program(path)
                else:
                    writer_for("g.pcfg")(load_grammar(path, format=rng.choice([None, format])))
            outcomes.add("result")
        except DynaError as error:
            assert re.match(r".*g\.(txt|lex):\d+:\d+: ", str(error)), (data, error)
            outcomes.add("error")
    assert outcomes == {"result", "error"}
