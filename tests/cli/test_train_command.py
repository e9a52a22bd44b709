import json
import shutil
import subprocess

from dyna_lite import load_grammar
from tests.support import DYNA, EXAMPLES, ROOT, close, dyna, dyna_json

TRAIN = ["train", EXAMPLES / "telescope.pcfg", "-i", EXAMPLES / "telescope.txt"]


def test_a_killed_run_resumes_to_the_same_grammar(tmp_path):
    command = [*TRAIN, "-o", tmp_path / "resumed.pcfg", "--iterations"]
    with subprocess.Popen([*DYNA, *command, "100000"], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.kill()
    done = json.loads((tmp_path / "resumed.pcfg.checkpoint").read_text())["iteration"]
    resumed = dyna_json(*command, done + 2)
    whole = dyna_json(*TRAIN, "-o", tmp_path / "whole.pcfg", "--iterations", done + 2, "--jobs", 2)
    assert resumed == whole[-2:]
    assert (tmp_path / "resumed.pcfg").read_text() == (tmp_path / "whole.pcfg").read_text()
    assert not list(tmp_path.glob("*.checkpoint"))


def test_a_stored_checkpoint_is_taken_up_only_by_its_own_run(tmp_path):
    (tmp_path / "g.pcfg").write_text("S -> 'a' [0.5] | 'b' [0.5]")
    for corpus, iterations in (("a\na\na\nb\n", [2]), ("a\nb\nc\n", [1, 2])):
        shutil.copy(ROOT / "tests/samples/checkpoint-1.json", tmp_path / "out.pcfg.checkpoint")
        done = dyna(
            "train", tmp_path / "g.pcfg", "-o", tmp_path / "out.pcfg", "--iterations", 2, "--json", stdin=corpus
        )
        assert [json.loads(line)["iteration"] for line in done.stdout.splitlines()] == iterations
    assert "is from another grammar" in done.stderr
    assert "1 of 3 sentences have no parse" in done.stderr and "<stdin>:3: c" in done.stderr


def test_a_treebank_with_punctuation_tags(tmp_path):
    (tmp_path / "t.mrg").write_text("( (S (PRP$ my) (. .)) )\n( (S (PRP$ her) (. .)) )")
    assert dyna("train", tmp_path / "t.mrg", "-o", tmp_path / "g.pcfg").returncode == 0
    assert len(load_grammar(tmp_path / "g.pcfg").productions) == 5
    (line,) = dyna_json("parse", tmp_path / "g.pcfg", "-s", "my .")
    assert (line["tree"], line["logprob"]) == ("(ROOT (S (PRP$ my) (. .)))", close(-0.6931471805599453))


def test_count_and_entropy(tmp_path):
    (tmp_path / "g.cfg").write_text("S -> S S | 'a' | B\nB -> B | 'b'")
    lines = dyna_json("score", tmp_path / "g.cfg", "--count", "--entropy", stdin="a a a\nb\nc\n")
    found = [(line["logprob"], line["parses"], line["entropy"]) for line in lines]
    assert found == [
        (close(0.6931471805599453), 2, close(0.6931471805599453)),
        ("inf", "infinite", None),
        (None, 0, None),
    ]
