"""The example that trains a neural PCFG."""

import re
import runpy

import pytest
import torch

from tests.support import EXAMPLES


@pytest.mark.slow
def test_the_loss_falls_to_near_the_true_grammars(capsys):
    threads = torch.get_num_threads()
    runpy.run_path(str(EXAMPLES / "neural_pcfg.py"))["main"](steps=150, seed=0, batch=16, held_out=100)
    torch.set_num_threads(threads)
    first, last, floor, _ = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out))
    assert first > 2 * floor and floor - 0.2 < last < floor + 1
