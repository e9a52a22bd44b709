"""How long a table of 10,000 words takes, from the treebank sample's trees to the last row of surprisal."""

import csv
import math
import re
import sys
import tempfile
from itertools import islice
from pathlib import Path

from timing import DYNA, finish

WORDS = 10_000
TREEBANK = Path(__file__).parents[2] / "shared" / "wsj"


def main() -> None:
    model = sys.argv[1] if sys.argv[1:] else "markov"
    trees = (TREEBANK / "dev.mrg").read_text().splitlines()
    leaves = ((n, *leaf) for n, tree in enumerate(trees) for leaf in re.findall(r"\(([^() ]+) ([^() ]+)\)", tree))
    rows = list(islice((f"{item}\t{word}\n" for item, tag, word in leaves if tag != "-NONE-"), WORDS))
    with tempfile.TemporaryDirectory() as folder:
        grammar, table = Path(folder, "g.pcfg"), Path(folder, "words.tsv")
        table.write_text("item\tword\n" + "".join(rows))
        training = finish(*DYNA, "train", TREEBANK / "train.mrg", "--model", model, "-o", grammar)
        done = finish(*DYNA, "predict", grammar, "--table", table, "--column", "word", "--group", "item", "--jobs", 2)
    found = list(csv.DictReader(done.output.decode().splitlines(), delimiter="\t"))
    finite = sum(
        all(math.isfinite(float(row[c] or "nan")) for c in ("surprisal", "entropy_reduction")) for row in found
    )
    print("| model | training, s | rows | finite | table on two cores, s |\n|---|---|---|---|---|")
    print(f"| {model} | {training.seconds:.0f} | {len(rows):,} | {finite:,} | {done.seconds:.0f} |")


if __name__ == "__main__":
    main()
