import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from dyna_lite import DynaError, LimitError, Limits, load_grammar, map_sentences, parse, predict, score, train
from dyna_lite.parallel import workers
from tests.manual import blocks
from tests.support import DYNA, EXAMPLES, ROOT, dyna

GRAMMAR = EXAMPLES / "telescope.pcfg"
SENTENCES = [f"Ada saw the comet{' with a tail' * (n % 5)}{' oops' * (n % 7 == 3)}" for n in range(30)]


@pytest.mark.parametrize(
    "command",
    [
        ["parse", GRAMMAR, "--json"],
        ["score", GRAMMAR, "--count"],
        ["predict", GRAMMAR, "--tsv"],
        ["run", "inside", "-g", GRAMMAR],
        ["generate", GRAMMAR, "-n", 20_000, "--seed", 1],
    ],
    ids=lambda command: command[0],
)
def test_jobs_give_the_same_output(command):
    one, two = (dyna(*command, "--jobs", jobs, stdin="\n".join(SENTENCES)) for jobs in (1, 2))
    assert (two.returncode, two.stdout, two.stderr) == (0, one.stdout, one.stderr)
    assert len(two.stdout.splitlines()) >= 30


def test_processes_that_start_afresh():
    grammar = load_grammar(GRAMMAR)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        parses = list(map_sentences(parse, grammar, SENTENCES, executor=pool))
        predictions = list(map_sentences(predict, grammar, SENTENCES[:3], executor=pool))
        (step,) = train(grammar, SENTENCES, iterations=1, executor=pool)
    assert parses == [parse(grammar, sentence) for sentence in SENTENCES]
    assert parses[3].failure.word == "oops"
    assert predictions[2].surprisals == predict(grammar, SENTENCES[2]).surprisals
    assert step.grammar.productions == next(train(grammar, SENTENCES, iterations=1)).grammar.productions


def test_the_manual_s_script_runs_with_spawned_workers(tmp_path):
    spawn = "import multiprocessing\nmultiprocessing.set_start_method('spawn', force=True)\n"
    (tmp_path / "script.py").write_text(spawn + blocks(ROOT / "docs" / "recipes" / "scaling.md", "python"))
    done = subprocess.run([sys.executable, tmp_path / "script.py"], cwd=ROOT, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("Ada waited -4.017\nAda saw Ada -3.458\n", "")


def test_an_error_comes_after_the_results_before_it():
    found = []
    with ThreadPoolExecutor(2) as pool, pytest.raises(LimitError):
        found += map_sentences(score, load_grammar(GRAMMAR), SENTENCES, executor=pool, limits=Limits(max_items=20))
    assert len(found) == 2


def test_a_worker_that_dies_is_an_error():
    with pytest.raises(DynaError, match="worker process died"), workers(os._exit, jobs=2) as apply:
        list(apply([1]))


@pytest.mark.slow
def test_a_cluster_loses_no_sentence_when_a_worker_is_killed(tmp_path):
    import distributed

    sentences = "\n".join(SENTENCES * 20)
    (tmp_path / "in.txt").write_text(sentences)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        command = [*DYNA, "parse", GRAMMAR, "-i", tmp_path / "in.txt", "--cluster", cluster.scheduler_address]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
            output = process.stdout.readline()
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            assert process.poll() is None  # it cannot end before its output, which outgrows a pipe, is read
            output += process.stdout.read()
    assert process.returncode == 0
    assert output == dyna("parse", GRAMMAR, stdin=sentences).stdout
