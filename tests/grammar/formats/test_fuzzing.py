"""Mutations of valid files give a result or a located error. DYNA_FUZZ sets how many are tried for each reader."""

import os
import random
import re
import warnings

import pytest

from dyna_lite import DynaError, load_grammar, load_program
from dyna_lite.grammar.formats.writing import writer_for
from tests.grammar.formats.samples import SAMPLES, saved
from tests.support import EXAMPLES

TRIES = int(os.environ.get("DYNA_FUZZ", 300))
INSERTS = [
    *(text.encode() for text in "\n\t \r'\"\\#%|[]():,.-_&0\u2192\u00a0\u2018\u0301\ufeff\u2028\u00b2\u0663\0"),
    *(b"->", b"-->", b"1e999999999999999999", b"1e-999", b"9e999999999999999", b"1/0", b"nan", b"\xff", b"\xff\xfe"),
    *(b"\n%start ", b"\n#: start ", b'\n#: symbol S "', b'\n#: word ada "\\ud800"\n', b"[]", b"''", b"9" * 5000),
]
TEXTS = {
    **SAMPLES,
    "bitpar": "2 TOP NP V\n1 NP N\n",
    "lexicon": "saw\tV 3\tN 1\nada\tN 2\n",
    "program": (EXAMPLES / "weather.dyna").read_text(),
}


def mutated(data, rng):
    for _ in range(rng.randint(1, 4)):
        start, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        piece = rng.choice([b"", rng.choice(INSERTS), rng.choice(INSERTS), data[other : other + 12], rng.randbytes(1)])
        data = data[:start] + piece + data[start + rng.choice([0, 0, 1, 3, 10]) :]
    return data


@pytest.mark.parametrize("kind", TEXTS)
def test_a_result_or_a_located_error(kind, tmp_path):
    rng = random.Random(kind)
    path = saved(tmp_path, TEXTS["bitpar"], "g.txt")
    if kind == "bitpar":
        saved(tmp_path, TEXTS["lexicon"], "g.lex")
    outcomes = set()
    for _ in range(TRIES):
        data = mutated(TEXTS[kind].encode(), rng)
        saved(tmp_path, data, "g.lex" if kind == "lexicon" else "g.txt")
        try:
            with warnings.catch_warnings(action="ignore"):
                if kind == "program":
                    load_program(path)
                else:
                    writer_for("g.pcfg")(
                        load_grammar(path, format=rng.choice([None, kind.replace("lexicon", "bitpar")]))
                    )
            outcomes.add("result")
        except DynaError as error:
            assert re.match(r".*g\.(txt|lex):\d+:\d+: ", str(error)), (data, error)
            outcomes.add("error")
    assert outcomes == {"result", "error"}
