import math
from xml.etree import ElementTree

import pytest

from dyna_lite import DynaError
from dyna_lite.cli.commands.parse import parse
from tests.enumeration import TIME_FLIES
from tests.support import EXAMPLES, close, dyna, dyna_json

FLIES = "time flies like an arrow"


@pytest.fixture
def grammar(tmp_path):
    (tmp_path / "flies.pcfg").write_text(TIME_FLIES)
    return tmp_path / "flies.pcfg"


def test_kbest_in_json(grammar):
    found, failed = dyna_json("parse", grammar, "--k", 9, stdin=f"{FLIES}\nan\n")
    assert [-each["logprob"] / math.log(2) for each in found["kbest"]] == close([22, 22, 27, 27, 27])
    assert found["kbest"][0] == {"logprob": found["logprob"], "tree": found["tree"]}
    assert (failed["kbest"], failed["tree"], failed["logprob"]) == ([], None, None)


def test_a_sentences_samples_depend_only_on_the_seed(grammar):
    (alone,) = dyna_json("parse", grammar, "--sample", 20, "--seed", 7, "-s", FLIES)
    _, second = dyna_json("parse", grammar, "--sample", 20, "--seed", 7, "-s", "time flies", "-s", FLIES)
    assert alone == second and len(alone["samples"]) == 20 and len({each["tree"] for each in alone["samples"]}) > 1


def test_svg_is_one_picture(grammar):
    root = ElementTree.fromstring(dyna("parse", grammar, "--svg", "--k", 2, stdin=f"{FLIES}\nan\n").stdout)
    captions = [each.text for each in root.iterfind("{*}text[@class='caption']")]
    assert captions == ["tree 1, log-probability -15.2492", "tree 2, log-probability -15.2492", "no parse: an"]


def test_html_goes_to_a_file(grammar, tmp_path, capsys):
    parse(grammar, [FLIES, "time flies"], html=True, output=tmp_path / "page.html")
    assert capsys.readouterr().out == ""
    assert (tmp_path / "page.html").read_text("utf-8").count("<table>") == 2


@pytest.mark.parametrize(
    "flags",
    [{"svg": True, "json": True}, {"k": 2, "sample": 2}, {"seed": 0}, {"html": True, "sample": 1}, {"output": "x"}],
)
def test_flags_that_do_not_go_together(grammar, flags):
    with pytest.raises(DynaError, match=f"--{next(iter(flags))}"):
        parse(grammar, [FLIES], **flags)


def test_features_show_what_the_verb_says_of_its_subject():
    found = dyna_json("parse", EXAMPLES / "agreement.fcfg", "--features", stdin="the sheep hear\nthe sheep hears")
    assert "(N[NUM=pl] sheep)" in found[0]["tree"] and "(N[NUM=sg] sheep)" in found[1]["tree"]
