"""Race each program of this folder, as a torch layer, against the libraries: forward and backward, on one thread.

    python race.py [NAME...]

Needs torch, torch-struct and supar. Values and gradients are compared in float64, and the rest is taken in float32.
Memory is how far a warm call raises the resident size of a fresh process, gradients included. It needs Linux.
"""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import peers  # first: it sets the number of threads

# isort: split
import numpy as np
import torch

import dyna_lite
from dyna_lite.torch import Layer

sys.path.append(str(Path(__file__).parent.parent))
from timing import RETURNS_FREED_MEMORY, added_megabytes

OURS = "dyna-lite"


def function_of(name, contestant):
    if contestant != OURS:
        return peers.layer(name, contestant)
    torch.set_num_threads(1)
    size, layer = peers.SIZES[name], Layer(dyna_lite.load_program(Path(__file__).with_name(f"{name}.dyna")))
    return partial(layer, length=size["N"], **({"nonterminals": size["NT"]} if name == "pcfg" else {}))


def tensors_of(name, seed=0, dtype=torch.float32):
    return {
        key: torch.tensor(array, dtype=dtype, requires_grad=True) for key, array in peers.inputs(name, seed).items()
    }


def seconds(function, tensors, with_gradient=True):
    start = time.process_time()
    with torch.set_grad_enabled(with_gradient):
        total = function(**tensors).sum()
    if with_gradient:
        total.backward()
    return time.process_time() - start


def print_megabytes(name, contestant):
    function = function_of(name, contestant)
    seconds(function, tensors_of(name))
    print(added_megabytes(partial(seconds, function, tensors_of(name, 1))))


def megabytes(name, contestant):
    command = [sys.executable, __file__, "--memory", name, contestant]
    return float(subprocess.check_output(command, env=RETURNS_FREED_MEMORY))


def require_agreement(name, function, library):
    tensors, expected = tensors_of(name, dtype=torch.float64), peers.run(name, library, "float64")
    logz = function(**tensors)
    logz.sum().backward()
    np.testing.assert_allclose(logz.detach(), expected.logz, rtol=1e-9)
    for key, gradient in expected.grads.items():
        np.testing.assert_allclose(tensors[key].grad, gradient, atol=1e-9)


def race(name):
    functions = {each: function_of(name, each) for each in (OURS, *peers.PEERS[name])}
    libraries = [each for each in peers.PEERS[name] if each != "matmul"]
    require_agreement(name, functions[OURS], libraries[-1])
    rounds = [{each: seconds(f, tensors_of(name, seed)) for each, f in functions.items()} for seed in range(1, 5)]
    best = {each: min(times[each] for times in rounds) for each in functions}
    forward = min(seconds(functions[OURS], tensors_of(name, seed), with_gradient=False) for seed in range(1, 5))
    faster = min(libraries, key=best.get)
    return [
        name,
        f"{best[OURS] * 1000:.1f}",
        f"{best[OURS] / best[faster]:.2f} of {faster}",
        f"{best[OURS] / best['matmul']:.1f}" if "matmul" in best else "",
        f"{best[OURS] / forward:.1f}",
        f"{megabytes(name, OURS):.1f}",
        f"{min(megabytes(name, each) for each in libraries):.1f}",
    ]


if __name__ == "__main__":
    if sys.argv[1:2] == ["--memory"]:
        print_megabytes(*sys.argv[2:])
    else:
        print("| program | ms | of faster library | of matrix products | of forward alone | MB | leaner library's MB |")
        print("|---|--:|---|--:|--:|--:|--:|")
        for name in sys.argv[1:] or peers.SIZES:
            print(f"| {' | '.join(race(name))} |", flush=True)
