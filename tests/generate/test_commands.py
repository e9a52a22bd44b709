import math
import pickle

from dyna_lite import load_grammar, score
from dyna_lite.cli.commands.generate import _BlockLines, _Style
from dyna_lite.generate import generate
from dyna_lite.generate.request import SamplingRequest, source_of
from dyna_lite.generate.sampling import Corpus
from tests.support import EXAMPLES, close, dyna, dyna_json

TELESCOPE = EXAMPLES / "telescope.pcfg"


def test_the_command_gives_what_the_function_does():
    assert dyna("generate", TELESCOPE, "-n", 2100, "--seed", 5).stdout.splitlines() == list(
        generate(TELESCOPE, 2100, seed=5)
    )


def test_details_agree_with_each_other_and_with_the_score():
    rows = dyna_json("generate", TELESCOPE, "-n", 3, "--seed", 1, "--max-length", 8, "--trees", "--logprobs", "--next")
    assert [row["sentence"] for row in rows] == list(generate(TELESCOPE, 3, seed=1, max_length=8))
    for row in rows:
        words = [*row["sentence"].split(), "</s>"]
        assert row["logprob"] == close(score(load_grammar(TELESCOPE), row["sentence"]).logprob)
        assert row["logprob"] == close(sum(math.log(each[word]) for each, word in zip(row["next"], words, strict=True)))
        assert row["tree"].startswith("(S (NP ")


def test_blocks_can_be_drawn_elsewhere_and_in_any_order():
    for path, options in [
        (TELESCOPE, {}),
        (TELESCOPE, {"min_length": 4}),
        (EXAMPLES / "agreement.agfl", {"max_depth": 3}),
    ]:
        plan = SamplingRequest(source_of(path), **options)
        lines = _BlockLines(Corpus(plan, 1020, seed=1), _Style(plan, False, False, False, False))
        wanted = list(generate(path, 1020, seed=1, **options))
        assert pickle.loads(pickle.dumps(lines))(1) == wanted[1000:]


def test_all_from_another_nonterminal():
    done = dyna("generate", EXAMPLES / "agreement.agfl", "--all", "-n", 10**20, "--start", "relative clause", "--trees")
    assert done.stdout == "(relative_clause that (verb hear))\n(relative_clause that (verb hears))\n"


def test_an_infinite_listing_is_refused():
    done = dyna("generate", TELESCOPE, "--all")
    assert (done.returncode, done.stdout) == (1, "") and done.stderr.startswith("error: the language is infinite")


def test_diff_across_formats():
    done = dyna("diff", EXAMPLES / "agreement.pl", EXAMPLES / "agreement.fcfg", "-n", 2, "--check")
    assert (done.returncode, done.stdout) == (3, "+ the sheep hear\n+ the sheep hears\n")
    assert "agreement.pl: none\n" in done.stderr
