"""Trains a neural PCFG on sentences from harbour.pcfg, until its loss is near that grammar's entropy.

Training sees each sentence's brackets, but no labels or tags, and sums over the trees that cross none of them (Pereira
and Schabes 1992). The held-out loss is of the words alone.
"""

import argparse
from pathlib import Path

import torch
from torch import Tensor, nn

import dyna_lite
from dyna_lite.generate import generate_trees
from dyna_lite.torch import Layer

# Symbols below `nonterminals` cover two words or more, and the others are tags, which cover one.
INSIDE = """
phrase(nonterminals+T,I,I+1) log+= tag(I,T).
phrase(X,I,J) log+= rule(X,Y,Z) + phrase(Y,I,K) + phrase(Z,K,J) for allowed(I,J).
goal log+= root(X) + phrase(X,0,length).
"""


class NeuralPCFG(nn.Module):
    """Each symbol has a vector, from which a small network gives the log probabilities of its rules."""

    def __init__(self, words: int, nonterminals: int = 12, tags: int = 20, width: int = 64) -> None:
        super().__init__()
        self.inside = Layer(dyna_lite.read_program(INSIDE))
        self.nonterminals, self.symbols = nonterminals, nonterminals + tags
        self.vectors = nn.Parameter(torch.randn(self.symbols, width))
        self.root = nn.Parameter(torch.zeros(nonterminals))
        self.children_of = nn.Sequential(nn.Linear(width, width), nn.Tanh(), nn.Linear(width, self.symbols**2))
        self.word_of = nn.Sequential(nn.Linear(width, width), nn.Tanh(), nn.Linear(width, words))
        nn.init.normal_(self.word_of[-1].weight, std=0.3)  # tags that start alike tend to stay alike

    def forward(self, words: Tensor, length: Tensor, allowed: Tensor) -> Tensor:
        """The log probability of each sentence, summed over the trees whose spans are all allowed."""
        rules = self.children_of(self.vectors[: self.nonterminals]).log_softmax(-1)
        emissions = self.word_of(self.vectors[self.nonterminals :]).log_softmax(-1)
        return self.inside(
            tag=emissions.T[words],  # (batch, position, tag)
            rule=rules.unflatten(1, (self.symbols, self.symbols)),  # one grammar for the whole batch
            root=self.root.log_softmax(-1),
            nonterminals=self.nonterminals,
            length=length,
            allowed=allowed,
        )


def uncrossed_spans(tree: dyna_lite.Tree, size: int) -> Tensor:
    allowed, pending = torch.ones(size + 1, size + 1, dtype=torch.bool), [(tree, 0)]
    for node, start in pending:
        end = start
        for child in node.children:
            pending += [] if isinstance(child, str) else [(child, end)]
            end += 1 if isinstance(child, str) else len(child.leaves())
        if end - start > 1:
            allowed[:start, start + 1 : end] = allowed[start + 1 : end, end + 1 :] = False
    return allowed


def as_batch(trees: list[dyna_lite.Tree], vocabulary: list[str]) -> tuple[Tensor, Tensor, Tensor]:
    sentences = [torch.tensor([vocabulary.index(word) for word in tree.leaves()]) for tree in trees]
    words = nn.utils.rnn.pad_sequence(sentences, batch_first=True)
    allowed = torch.stack([uncrossed_spans(tree, words.shape[1]) for tree in trees])
    return words, torch.tensor([len(sentence) for sentence in sentences]), allowed


def main(steps: int, seed: int, batch: int = 32, held_out: int = 1000) -> None:
    torch.manual_seed(seed)
    torch.set_num_threads(1)  # these sentences are too short to gain by more
    grammar = dyna_lite.load_grammar(Path(__file__).with_name("harbour.pcfg"))
    vocabulary, trees = sorted(grammar.words), list(generate_trees(grammar, held_out + steps * batch, seed=seed))
    words, length, allowed = as_batch(trees[:held_out], vocabulary)
    model = NeuralPCFG(len(vocabulary))
    optimizer = torch.optim.Adam(model.parameters(), lr=0.005, betas=(0.75, 0.999))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for step in range(steps + 1):
        if step % 200 == 0 or step == steps:
            with torch.no_grad():
                loss = -model(words, length, torch.ones_like(allowed[0])).mean()
            print(f"step {step:3}: {loss:.2f} nats a held-out sentence", flush=True)
        if training := trees[held_out + step * batch :][:batch]:
            optimizer.zero_grad()
            (-model(*as_batch(training, vocabulary)).mean()).backward()
            optimizer.step()
            schedule.step()
    floor = -sum(dyna_lite.score(grammar, tree.leaves()).logprob for tree in trees[:held_out]) / held_out
    print(f"the true grammar: {floor:.2f} on those sentences, and an entropy of {dyna_lite.check(grammar).entropy:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
