"""Four structured layers as dyna-lite's peers compute them: log-partitions, gradients (marginals) and CPU time.

    inputs(name, seed=0)                     -> {name: float64 numpy array of LOG-potentials}
    run(name, peer, dtype="float32", ...)    -> Result(logz[B], grads {same keys and shapes as inputs}, seconds)
    python peers.py                          times every peer, checks them against each other and against enumeration

Needs numpy, torch, torch-struct 0.5, and for peer="supar" supar 1.1.4. "matmul" is no library: it is the ten lines
of plain torch (exp, rescale, matmul) that a user who cares for speed writes.
Gradients are of logz.sum(). All sentences have the full length. One thread. Time is forward + backward.

chain  emit[B=32,N=50,C=32], trans[C,C] = [previous,next], shared by the batch, so its gradient is summed over it.
       score(y) = sum_i emit[i,y_i] + sum_{i>0} trans[y_{i-1},y_i]. No start or stop scores.
       torch-struct: edge[B,N-1,next,previous] = trans.T + emit[i+1,next], with emit[0,previous] added to edge 0.
       supar: trans is [C+1,C+1], [previous,next]; the last row is start, the last column is stop; both are 0 here.
dep    arc[B=32,N=40,N] = [head,dependent], words from 0; the DIAGONAL arc[d,d] is the arc ROOT -> d.
       Projective, unlabelled, SINGLE root (exactly one word hangs on ROOT, which stands left of word 0).
       torch-struct: this layout, multiroot=False (its default is True, and is kept on the class, not the instance).
       supar: [B,N+1,N+1] = [dependent,head] with ROOT at index 0, multiroot=False (its default).
tree   span[B=32,N=40,N] = [first word,last word], both INCLUSIVE; below the diagonal is unused (gradient 0).
       Binary trees, unlabelled; all 2N-1 spans score, the single words and the whole sentence included.
       torch-struct: [B,N,N,labels=1]. supar: fenceposts [B,N+1,N+1], so span[i,j] is at [i,j+1].
pcfg   terms[B=4,N=20,T=60], rules[B,NT=30,S=90,S] = [parent,left,right], roots[B,NT]. Each sentence has its own rules
       (compound PCFG). Children 0..29 are nonterminals and 30..89 preterminals. A preterminal covers exactly one word,
       a nonterminal two or more; no unary rules. rules and roots are log-softmaxed; terms are N(0,1) - 9. Gradients are
       with respect to these log-probabilities (expected counts), not the logits. supar 1.1.4 has no PCFG.
"""

# ruff: noqa: E402
import os

for _v in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[_v] = "1"
import itertools
import time
import warnings
from typing import NamedTuple

import numpy as np

SIZES = {
    "chain": {"B": 32, "N": 50, "C": 32},
    "dep": {"B": 32, "N": 40},
    "tree": {"B": 32, "N": 40},
    "pcfg": {"B": 4, "N": 20, "NT": 30, "T": 60},
}
PEERS = {
    "chain": ["torch-struct", "supar", "matmul"],
    "dep": ["torch-struct", "supar"],
    "tree": ["torch-struct", "supar"],
    "pcfg": ["torch-struct", "matmul"],
}


class Result(NamedTuple):
    logz: np.ndarray
    grads: dict
    seconds: float


def inputs(name, seed=0, **sizes):
    s, normal = {**SIZES[name], **sizes}, np.random.default_rng(seed).standard_normal
    B, N = s["B"], s["N"]
    if name == "chain":
        return {"emit": normal((B, N, s["C"])), "trans": normal((s["C"], s["C"]))}
    if name != "pcfg":
        return {"arc" if name == "dep" else "span": normal((B, N, N))}
    NT, T = s["NT"], s["T"]

    def softmax(x, axis):
        return x - np.log(np.exp(x).sum(axis, keepdims=True))

    return {
        "terms": normal((B, N, T)) - 9,
        "rules": softmax(normal((B, NT, NT + T, NT + T)), (2, 3)),
        "roots": softmax(normal((B, NT)), 1),
    }


def layer(name, peer):
    """A function from torch tensors, named as in `inputs`, to logz[B]."""
    import torch
    from torch.nn.functional import pad

    torch.set_num_threads(1)
    warnings.filterwarnings("ignore", message=".*arg_constraints.*")
    if peer == "torch-struct":
        import torch_struct as ts

        def chain(emit, trans):
            edge = trans.T + emit[:, 1:, :, None]
            edge[:, 0] += emit[:, 0, None, :]
            return ts.LinearChainCRF(edge).partition

        # `+ 0`: 0.5 writes in place into a leaf of its own when the input is one (its issue 104)
        def dep(arc):
            return ts.DependencyCRF(arc + 0, multiroot=False).partition

        def tree(span):
            return ts.TreeCRF(span[..., None]).partition

        def pcfg(terms, rules, roots):
            return ts.SentCFG((terms, rules, roots)).partition
    elif peer == "supar":
        from supar import structs

        def chain(emit, trans):
            return structs.LinearChainCRF(emit, pad(trans, (0, 1, 0, 1))).log_partition

        def tree(span):
            return structs.ConstituencyCRF(pad(span, (1, 0, 0, 1))).log_partition

        def dep(arc):
            scores = pad(torch.cat([arc.diagonal(0, 1, 2)[..., None], arc.transpose(1, 2)], 2), (0, 0, 1, 0))
            return structs.DependencyCRF(scores, multiroot=False).log_partition
    else:

        def scaled(x, dims):
            top = x.detach().amax(dims, keepdim=True)
            return (x - top).exp(), top

        def chain(emit, trans):
            moves, columns = trans.exp(), emit.unbind(1)
            alpha = columns[0]
            for column in columns[1:]:
                a, top = scaled(alpha, 1)
                alpha = (a @ moves).log() + top + column
            return alpha.logsumexp(1)

        def pcfg(terms, rules, roots):
            (B, N, T), NT = terms.shape, roots.shape[1]
            blocks = [b for half in rules.exp().split([NT, T], 2) for b in half.split([NT, T], 3)]
            nn, nt, tn, tt = (b.reshape(B, NT, -1).transpose(1, 2) for b in blocks)
            word, top = scaled(terms, 2)  # enough rescaling for these inputs, not for any
            chart, pair = {}, lambda y, z: (y[..., None] * z[..., None, :]).flatten(2)
            chart[2] = pair(word[:, :-1], word[:, 1:]) @ tt
            for w in range(3, N + 1):
                n = N - w + 1
                x = pair(chart[w - 1][:, :n], word[:, w - 1 :]) @ nt + pair(word[:, :n], chart[w - 1][:, 1:]) @ tn
                if w > 3:
                    y = torch.stack([chart[k][:, :n] for k in range(2, w - 1)], 3)
                    z = torch.stack([chart[w - k][:, k:] for k in range(2, w - 1)], 2)
                    x = x + (y @ z).flatten(2) @ nn
                chart[w] = x
            return (chart[N][:, 0] * roots.exp()).sum(1).log() + top.sum((1, 2))

    return locals()[name]


def run(name, peer="torch-struct", dtype="float32", repeats=1, arrays=None):
    """Time is the least of `repeats`. Use float64 to check values; float32 is what users run."""
    import torch

    f, arrays, best = layer(name, peer), arrays or inputs(name), float("inf")
    for _ in range(repeats):
        tensors = {k: torch.tensor(v, dtype=getattr(torch, dtype), requires_grad=True) for k, v in arrays.items()}
        start = time.process_time()
        logz = f(**tensors)
        logz.sum().backward()
        best = min(best, time.process_time() - start)
    return Result(logz.detach().numpy(), {k: t.grad.numpy() for k, t in tensors.items()}, best)


def enumerated(name, a):
    """logz of sentence 0 by listing every structure: the conventions above, as code. For tiny inputs."""
    x = {k: v if k == "trans" else v[0] for k, v in a.items()}
    N = len(next(iter(x.values())))
    if name == "chain":
        scores = [
            sum(x["emit"][i, t] for i, t in enumerate(y)) + sum(x["trans"][p] for p in itertools.pairwise(y))
            for y in itertools.product(range(len(x["trans"])), repeat=N)
        ]
    elif name == "dep":

        def good(h):
            def up(d):
                for _ in range(N):
                    d = h[d]
                return d

            arcs = [sorted((-1 if h[d] == d else h[d], d)) for d in range(N)]
            roots = [d for d in range(N) if h[d] == d]
            return (
                len(roots) == 1
                and all(up(d) == roots[0] for d in range(N))
                and not any(i < k < j < m for i, j in arcs for k, m in arcs)
            )

        scores = [sum(x["arc"][h[d], d] for d in range(N)) for h in itertools.product(range(N), repeat=N) if good(h)]
    elif name == "tree":

        def trees(i, j):
            below = (
                [left + right for k in range(i, j) for left in trees(i, k) for right in trees(k + 1, j)]
                if i < j
                else [0]
            )
            return [x["span"][i, j] + s for s in below]

        scores = trees(0, N - 1)
    else:
        NT = len(x["roots"])

        def trees(i, j):
            if i == j:
                return [(NT + t, s) for t, s in enumerate(x["terms"][i])]
            return [
                (p, x["rules"][p, y, z] + left + right)
                for k in range(i, j)
                for y, left in trees(i, k)
                for z, right in trees(k + 1, j)
                for p in range(NT)
            ]

        scores = [x["roots"][p] + s for p, s in trees(0, N - 1)]
    return np.logaddexp.reduce(scores)


if __name__ == "__main__":
    for name, peers in PEERS.items():
        tiny, first = inputs(name, B=2, N=5, C=3, NT=2, T=2), None
        for peer in peers:
            assert abs(run(name, peer, "float64", arrays=tiny).logz[0] - enumerated(name, tiny)) < 1e-9, (name, peer)
            exact = run(name, peer, "float64")
            first = first or exact
            gap = max(
                abs(exact.logz - first.logz).max(), *(abs(g - first.grads[k]).max() for k, g in exact.grads.items())
            )
            print(
                f"{name:6}{peer:13} float32 {run(name, peer, repeats=2).seconds:.4f} s  float64 {exact.seconds:.4f} s"
                f"  logz[0] {exact.logz[0]:.10f}  gap to {peers[0]} {gap:.1e}",
                flush=True,
            )
