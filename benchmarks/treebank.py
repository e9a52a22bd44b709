"""The accuracy and speed of the treebank models: python benchmarks/treebank.py [TRAIN.mrg TEST.mrg]

Times are CPU seconds. A long sentence has 36 to 40 words, and is parsed once the programs are compiled.
"""

import statistics
import sys
import time
from pathlib import Path

from dyna_lite import evaluate, load_treebank, parse, train_treebank
from dyna_lite.grammar.treebank.evaluation import constituents_of, placed_trees

WSJ = Path(__file__).parent.parent.parent / "shared" / "wsj"
MODELS = {
    "plain --strip": lambda path: load_treebank(path, strip=True),
    "markov": lambda path: train_treebank(path, model="markov"),
    "latent": lambda path: train_treebank(path, model="latent"),
}


def timed(job, *args):
    start = time.process_time()
    result = job(*args)
    return result, time.process_time() - start


def row(name, training, gold):
    grammar, seconds = timed(MODELS[name], training)
    sentences = [constituents_of(tree).words for tree in gold]
    parses, times = zip(*(timed(parse, grammar, words) for words in sentences), strict=True)
    found = evaluate(gold, [each.tree for each in parses])
    long = [spent for words, spent in zip(sentences, times, strict=True) if 36 <= len(words) <= 40]
    cells = (
        f"{len(grammar.productions):,}",
        f"{found.sentences - found.unparsed} of {found.sentences}",
        f"{found.by_length['1-40'].f1:.1f}",
        f"{found.f1:.1f}",
        f"{seconds:.1f}",
        f"{statistics.median(long):.3f}" if long else "",
    )
    return f"| `{name}` | {' | '.join(cells)} |"


def main():
    training, test = sys.argv[1:] or (WSJ / "train.mrg", WSJ / "dev.mrg")
    gold = [tree for tree, _ in placed_trees(test)]
    print("| model | rules | parsed | F1, up to 40 words | F1, all | training, s | a long sentence, s |")
    print("|---|---|---|---|---|---|---|")
    for name in MODELS:
        print(row(name, training, gold), flush=True)


if __name__ == "__main__":
    main()
