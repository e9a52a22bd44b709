"""Dynamic programs from the literature, each in several spellings, with facts of any size.

The benchmarks race them against benchmarks/textbook.c, and the tests hold them against the python back end.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dyna_lite import Table


class Algorithm(NamedTuple):
    size: int
    facts: Callable[[np.random.Generator, int], dict]  # the twin takes the same values, in the same order
    spellings: list[str]


def _strings(rng, n):
    return {"a": rng.integers(4, size=n), "b": rng.integers(4, size=n + 2), "m": n, "n": n + 2}


def _hmm(rng, n, k=None):
    k = k or min(n, 40)
    return {
        "start": rng.normal(size=k),
        "move": rng.normal(size=(k, k)),
        "emit": rng.normal(size=(n, k)),
        "n": n,
        "k": k,
    }


def _lattice(rng, n):
    """Each state has up to five arcs to states shortly after it, and the states' numbers are in no order."""
    pairs = np.unique(
        np.repeat(np.arange(n), 5) * (n + 1) + np.minimum(np.repeat(np.arange(n), 5) + rng.integers(1, 20, 5 * n), n)
    )
    names, (start, end) = rng.permutation(n + 1), np.divmod(rng.permutation(pairs), n + 1)
    arcs = Table(names[start], names[end], values=rng.uniform(0.1, 0.35, len(start)))
    return {"arc": arcs, "first": int(names[0]), "last": int(names[n]), "n": n + 1}


def _tree(rng, n, k=None):
    """A random binary tree of n leaves, with children numbered before their parents."""
    k, roots, left, right = k or min(n, 16), list(range(n)), [-1] * n, [-1] * n
    while len(roots) > 1:
        at = int(rng.integers(len(roots) - 1))
        left, right, roots[at : at + 2] = [*left, roots[at]], [*right, roots[at + 1]], [len(left)]
    rule, leaf = rng.uniform(0, 2 / k**2, (k, k, k)), rng.uniform(0.9, 1.1, (n, k))
    return {"left": np.array(left), "right": np.array(right), "rule": rule, "leaf": leaf, "n": n, "k": k}


ALGORITHMS = {
    "lcs": Algorithm(
        1500,
        _strings,
        [
            """c(0,0) max= 0.  c(I+1,J) max= c(I,J) for a(I).  c(I,J+1) max= c(I,J) for b(J).
            c(I+1,J+1) max= c(I,J) + 1 for a(I) == b(J).  goal max= c(m,n).""",
            """c(0,0) max= 0.  c(I,J) max= c(I-1,J) for I <= m.  c(I,J) max= c(I,J-1) for J <= n.
            c(I,J) max= c(I-1,J-1) + 1 for X is a(I-1), X is b(J-1).  goal max= c(m,n).""",
            """c(at(0,0)) max= 0.  c(at(I+1,J)) max= c(at(I,J)) for a(I).  c(at(I,J+1)) max= c(at(I,J)) for b(J).
            c(at(I+1,J+1)) max= c(at(I,J)) + 1 for a(I) == b(J).  goal max= c(at(m,n)).""",
        ],
    ),
    "local_alignment": Algorithm(
        1500,
        lambda rng, n: _strings(rng, n) | {"score": 5 * np.eye(4, dtype=np.int64) - 3},
        [
            """h(I,J) max= 0 for a(I), b(J).  h(I,J) max= score(X,Y) for X is a(I), Y is b(J).
            h(I,J) max= h(I-1,J-1) + score(X,Y) for X is a(I), Y is b(J).
            h(I,J) max= h(I-1,J) - 2 for a(I).  h(I,J) max= h(I,J-1) - 2 for b(J).  goal max= h(_,_) for m, n.""",
        ],
    ),
    "affine_gaps": Algorithm(
        1000,
        lambda rng, n: _strings(rng, n) | {"score": 5.0 * np.eye(4) - 3},
        [
            """s(0,0) max= 0.0.  s(I+1,J+1) max= s(I,J) + score(X,Y) for X is a(I), Y is b(J).
            x(I+1,J) max= s(I,J) - 4 for a(I).  x(I+1,J) max= x(I,J) - 1 for a(I).
            y(I,J+1) max= s(I,J) - 4 for b(J).  y(I,J+1) max= y(I,J) - 1 for b(J).
            s(I,J) max= x(I,J).  s(I,J) max= y(I,J).  goal max= s(m,n).""",
            """t(any,0,0) max= 0.0.  t(any,I,J) max= t(any,I-1,J-1) + score(X,Y) for X is a(I-1), Y is b(J-1).
            t(up,I,J) max= t(any,I-1,J) - 4 for I <= m.  t(up,I,J) max= t(up,I-1,J) - 1 for I <= m.
            t(left,I,J) max= t(any,I,J-1) - 4 for J <= n.  t(left,I,J) max= t(left,I,J-1) - 1 for J <= n.
            t(any,I,J) max= t(S,I,J) for S != &any.  goal max= t(any,m,n).""",
        ],
    ),
    "time_warping": Algorithm(
        1500,
        lambda rng, n: {"x": rng.normal(size=n), "y": rng.normal(size=n + 2), "m": n, "n": n + 2},
        [
            """d(0,0) min= abs(x(0) - y(0)).  d(I+1,J) min= d(I,J) + abs(x(I+1) - y(J)).
            d(I,J+1) min= d(I,J) + abs(x(I) - y(J+1)).  d(I+1,J+1) min= d(I,J) + abs(x(I+1) - y(J+1)).
            goal min= d(m-1,n-1).""",
            """before(0,0) min= 0.0.  before(I,J) min= d(I-1,J) for I < m.  before(I,J) min= d(I,J-1) for J < n.
            before(I,J) min= d(I-1,J-1) for I < m, J < n.  d(I,J) = before(I,J) + abs(x(I) - y(J)).
            goal min= d(m-1,n-1).""",
        ],
    ),
    "viterbi": Algorithm(
        2000,
        _hmm,
        [
            """v(0,S) max= start(S) + emit(0,S).  v(T+1,S) max= v(T,R) + move(R,S) + emit(T+1,S).
            goal max= v(n-1,_) for k.""",
            """v(S,0) max= start(S) + emit(0,S).  into(S,T) max= v(R,T-1) + move(R,S) for T < n.
            v(S,T) max= into(S,T) + emit(T,S).  goal max= v(_,n-1) for k.""",
        ],
    ),
    "segmentation": Algorithm(
        1000,
        lambda rng, n: {"piece": rng.normal(size=(n + 1, n + 1)), "n": n},
        [
            "best(0) max= 0.0.  best(J) max= best(I) + piece(I,J) for I < J.  goal max= best(n).",
            "best(0) max= 0.0.  best(I+L) max= best(I) + piece(I,I+L) for L > 0.  goal max= best(n).",
            "rest(n) max= 0.0.  rest(I) max= piece(I,J) + rest(J) for I < J.  goal max= rest(0).",
        ],
    ),
    "semi_markov": Algorithm(
        300,
        lambda rng, n: {
            "piece": rng.normal(size=(n, 8, k := min(n, 20))),
            "move": rng.normal(size=(k, k)),
            "n": n,
            "k": k,
        },
        [
            """a(L+1,Y) log+= piece(0,L,Y).  a(I+L+1,Y) log+= a(I,X) + move(X,Y) + piece(I,L,Y) for I+L < n.
            goal log+= a(n,_) for k.""",
            """a(J,Y) log+= piece(0,J-1,Y).  enter(I,Y) log+= a(I,X) + move(X,Y).
            a(J,Y) log+= enter(I,Y) + piece(I,J-I-1,Y) for J <= n.  goal log+= a(n,_) for k.""",
        ],
    ),
    "ctc": Algorithm(
        500,
        lambda rng, n: {
            "logp": rng.normal(size=(n, 30)) - 4,
            "label": np.insert(rng.integers(1, 30, n // 4 + 1), range(n // 4 + 2), 0),
            "n": n,
            "s": 2 * (n // 4) + 3,
        },
        [
            """a(0,S) log+= logp(0,C) for C is label(S), S < 2.  a(T+1,S) log+= a(T,S) + logp(T+1,C) for C is label(S).
            a(T+1,S+1) log+= a(T,S) + logp(T+1,C) for C is label(S+1).
            a(T+1,S+2) log+= a(T,S) + logp(T+1,C) for C is label(S+2), C != label(S).
            goal log+= a(n-1,s-1).  goal log+= a(n-1,s-2).""",
        ],
    ),
    "knapsack": Algorithm(
        300,
        lambda rng, n: {"weight": rng.integers(1, 60, n), "worth": rng.uniform(1, 9, n), "n": n, "room": 10 * n},
        [
            """best(0,0) max= 0.0.  best(I+1,W) max= best(I,W) for weight(I).
            best(I+1,W+V) max= best(I,W) + worth(I) for V is weight(I), W+V <= room.  goal max= best(n,_).""",
            """best(0,0) max= 0.0.  best(I,W) max= best(I-1,W) for I <= n.
            best(I,W) max= best(I-1,U) + worth(I-1) for W is U + weight(I-1), W <= room.  goal max= best(n,_).""",
        ],
    ),
    "matrix_chain": Algorithm(
        300,
        lambda rng, n: {"side": rng.integers(2, 50, n + 1), "n": n},
        [
            """c(I,I+1) min= 0 for side(I), side(I+1).
            c(I,J) min= c(I,K) + c(K,J) + side(I) * side(K) * side(J).  goal min= c(0,n).""",
            """c(I,1) min= 0 for side(I), I < n.
            c(I,V+W) min= c(I,V) + c(I+V,W) + side(I) * side(I+V) * side(I+V+W).  goal min= c(0,n).""",
            """c(span(I,I)) min= 0 for side(I), side(I+1).
            c(span(I,J)) min= c(span(I,K)) + c(span(K+1,J)) + side(I) * side(K+1) * side(J+1).
            goal min= c(span(0,n-1)).""",
        ],
    ),
    "bracketing": Algorithm(
        80,
        lambda rng, n: {"span": rng.normal(size=(n, n, 6)), "n": n},
        [
            """t(I,I) log+= span(I,I,_).  t(I,J) log+= span(I,J,_) + t(I,K) + t(K+1,J).  goal log+= t(0,n-1).""",
            """s(I,J) log+= span(I,J-1,_) for I < J.  t(I,I+1) log+= s(I,I+1).  t(I,J) log+= s(I,J) + t(I,K) + t(K,J).
            goal log+= t(0,n).""",
        ],
    ),
    "palindrome": Algorithm(
        1500,
        lambda rng, n: {"a": rng.integers(4, size=n), "n": n},
        [
            """p(I,I+1) max= 1 for a(I).  p(I,I) max= 0 for a(I).  p(I,J) max= p(I+1,J) for a(I).
            p(I,J) max= p(I,J-1) for a(J-1).  p(I,J) max= p(I+1,J-1) + 2 for a(I) == a(J-1).  goal max= p(0,n).""",
            """p(I,1) max= 1 for a(I).  p(I,0) max= 0 for a(I).  p(I-1,W+1) max= p(I,W) for a(I-1).
            p(I,W+1) max= p(I,W) for a(I+W).  p(I-1,W+2) max= p(I,W) + 2 for a(I-1) == a(I+W).  goal max= p(0,n).""",
        ],
    ),
    "increasing": Algorithm(
        2000,
        lambda rng, n: {"a": rng.normal(size=n), "n": n},
        ["l(I) max= 1 for a(I).  l(J) max= l(I) + 1 for I < J, a(I) < a(J).  goal max= l(_) for n."],
    ),
    "all_pairs": Algorithm(
        150,
        lambda rng, n: {"edge": rng.uniform(1, 100, (n, n)), "n": n},
        [
            """d(0,I,J) min= edge(I,J).  d(K+1,I,J) min= d(K,I,J) for K < n.
            d(K+1,I,J) min= d(K,I,K) + d(K,K,J).  goal += d(n,_,_).""",
        ],
    ),
    "tree_inside": Algorithm(
        300,
        _tree,
        [
            """inside(N,X) += leaf(N,X).
            inside(N,X) += rule(X,Y,Z) * inside(L,Y) * inside(R,Z) for L is left(N), R is right(N).
            goal += inside(2*n-2,_) for k.""",
        ],
    ),
    "lattice": Algorithm(
        50_000,
        _lattice,
        [
            "f(first) += 1.0 for n.  f(V) += f(U) * arc(U,V).  goal = log(f(last)).",
            "b(last) log+= 0.0 for n.  b(U) log+= log(arc(U,V)) + b(V).  goal log+= b(first).",
        ],
    ),
}
