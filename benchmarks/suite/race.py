"""Race each program of this folder against its twin in C, on the same arrays, and check that they agree.

    python race.py [NAME...] [--as-text]

A time is one call with new facts, arrays in and number out, after a first call has compiled the program.
With --as-text the facts are small and written as rules, and only the answers are compared.
"""

import ctypes
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import dyna_lite


class Columns(tuple):
    """A sparse relation: its argument columns, then its values."""


def rows_of_one(rng, *shape):
    weights = rng.uniform(0.1, 1, shape)
    return weights / weights.sum(-1, keepdims=True)


# Each gives the program's facts, then the twin's arguments.
def hmm(rng, n, k=50, v=20):
    facts = {
        "initial": rows_of_one(rng, k),
        "move": rows_of_one(rng, k, k),
        "emit": rows_of_one(rng, k, v),
        "seen": rng.integers(v, size=n),
    }
    return {**facts, "length": n}, (n, k, v, *facts.values())


def crf(rng, n, k=32):
    unary, pair = rng.normal(size=(n, k)), rng.normal(size=(k, k))
    return {"unary": unary, "pair": pair, "length": n}, (n, k, unary, pair)


def eisner(rng, n):
    arc = rng.normal(size=(n, n))
    return {"arc": arc, "length": n}, (n, arc)


def edit(rng, n, v=4):
    a, b, swap = rng.integers(v, size=n), rng.integers(v, size=n + 3), 1 - np.eye(v, dtype=np.int64)
    return {"a": a, "b": b, "swap": swap, "m": n, "n": n + 3}, (n, n + 3, v, a, b, swap)


def dijkstra(rng, n):
    start, end = np.divmod(rng.permutation(np.unique(rng.integers(n * n, size=10 * n))), n)
    length = rng.uniform(1, 100, len(start))
    return {"edge": Columns((start, end, length))}, (n, len(start), start, end, length)


def nussinov(rng, n):
    base, pairs = rng.integers(4, size=n), np.fliplr(np.eye(4, dtype=np.int64)).copy()
    return {"base": base, "pairs": pairs, "length": n}, (n, base, pairs)


def widths(rng, n, k=None):
    k = k or n
    rule, leaf = rows_of_one(rng, k, k * k).reshape(k, k, k), rng.uniform(0.01, 0.1, (n, k))
    return {"rule": rule, "leaf": leaf, "length": n}, (n, k, rule, leaf)


def itg(rng, n):
    link = rng.uniform(0.01, 0.1, (n, n))
    return {"link": link, "straight": 0.6, "inverted": 0.3, "length": n}, (n, link, np.array([0.6, 0.3]))


SIZES = {hmm: 10_000, crf: 100, eisner: 60, edit: 2_000, dijkstra: 100_000, nussinov: 300, widths: 32, itg: 30}


def compiled_twins(folder):
    library = Path(tempfile.mkdtemp()) / "twins.so"
    subprocess.run(
        ["gcc", "-O3", "-march=native", "-shared", "-fPIC", folder / "twins.c", "-o", library, "-lm"], check=True
    )
    return ctypes.CDLL(str(library))


def twin_call(twins, name, arguments):
    function = getattr(twins, name)
    function.restype = ctypes.c_double
    raw = [ctypes.c_void_p(a.ctypes.data) if isinstance(a, np.ndarray) else ctypes.c_int64(a) for a in arguments]
    return lambda: function(*raw)


def as_text(facts):
    for name, value in facts.items():
        if isinstance(value, Columns):
            rows = [(row[:-1], row[-1]) for row in zip(*(column.tolist() for column in value), strict=True)]
        else:
            rows = [(key, cell.item()) for key, cell in np.ndenumerate(value)]
        for key, cell in rows:
            yield f"{name}({','.join(map(str, key))}) = {cell!r}.\n" if key else f"{name} = {cell!r}.\n"


def as_data(facts):
    return {
        name: dyna_lite.Table(*value[:-1], values=value[-1]) if isinstance(value, Columns) else value
        for name, value in facts.items()
    }


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def check(name, got, want):
    if not math.isclose(got, want, rel_tol=1e-9):
        sys.exit(f"{name}: the rules give {got}, and C gives {want}")


def race(folder, twins, make, size, rounds=7):
    """The rules' time over the twin's: the best of each, taking turns, on facts that are new in each round."""
    name, ours, theirs = make.__name__, [], []
    solve = dyna_lite.prepare(dyna_lite.load_program(folder / f"{name}.dyna"))
    for seed in range(rounds):
        facts, arguments = make(np.random.default_rng(seed), size)
        data = as_data(facts)
        got, seconds = timed(lambda data=data: solve(data).results["goal"])
        want, twin_seconds = timed(twin_call(twins, name, arguments))
        check(name, got, want)
        ours.append(seconds)
        theirs.append(twin_seconds)
    return min(ours) / min(theirs)


def main(folder, sizes, words):
    twins = compiled_twins(folder)
    names = [word for word in words if not word.startswith("--")]
    chosen = {make: size for make, size in sizes.items() if not names or make.__name__ in names}
    if "--as-text" in words:
        for make in chosen:
            name = make.__name__
            facts, arguments = make(np.random.default_rng(0), 8)
            program = dyna_lite.read_program((folder / f"{name}.dyna").read_text() + "".join(as_text(facts)))
            check(name, dyna_lite.run(program).results["goal"], twin_call(twins, name, arguments)())
            print(name, "agrees")
        return
    ratios = {make.__name__: race(folder, twins, make, size) for make, size in chosen.items()}
    print(", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items()))
    print(f"geometric mean {statistics.geometric_mean(ratios.values()):.2f}, worst {max(ratios.values()):.2f}")


if __name__ == "__main__":
    main(Path(__file__).resolve().parent, SIZES, sys.argv[1:])
