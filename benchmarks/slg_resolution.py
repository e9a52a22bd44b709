"""Time and memory for resolving and minimising SLG grammars, each in a process of its own."""

import random
import subprocess
import sys
import time
from pathlib import Path

from timing import peak_megabytes

from dyna_lite import LimitError, score
from dyna_lite.grammar.normal_forms.minimize import is_normalized, minimized
from slg import read_slg

SHARED = Path(__file__).parent.parent.parent / "shared" / "slg"
NOUNS, VERBS = [f"n{k}" for k in range(600)], [f"v{k}" for k in range(400)]

Case = tuple[str, str, str]  # a grammar, a sentence that it has, and one that only its constraints forbid


def listed(words: list[str]) -> str:
    return " | ".join(words)


def report_figure() -> Case:
    return (SHARED / "fig05.slg").read_text(), "hungry cats eat .", "hungry cats eats ."


def verb_classes() -> Case:
    """Each of 50 classes of verb chooses its subject and object, in main and in relative clauses."""
    rng, classes = random.Random(1), range(50)
    kinds = [NOUNS[start : start + 30] for start in range(0, 600, 30)]
    subjects = [f"{{subject{k}, NP N, VP V{k}}}" for k in classes]
    relatives = [f"{{subject{k}, N, RC VP V{k}}}" for k in classes]
    objects = [f"{{object{k}, V{k}, NP N}}" for k in classes]
    gaps = [f"{{subject{k}, NP N, V{k}}}" for k in classes]
    lines = [
        f"S : NP VP | {listed(subjects)};",
        f"NP : the N | the N RC (0.2) | {listed(relatives)};",
        f"RC : who VP (0.5) | {listed([f'whom NP V{k}' for k in classes])} | {listed(gaps)};",
        f"VP : {listed([f'V{k} NP' for k in classes])} | {listed(objects)};",
        f"N : {listed(NOUNS)};",
    ]
    for k in classes:
        verbs = VERBS[8 * k : 8 * k + 8]
        halves = listed(verbs[:4]), listed(verbs[4:])
        one, other, *liked = (listed(kinds[each]) for each in ([0, 1, 2, 3] if k == 0 else rng.sample(range(20), 4)))
        lines.append(f"V{k} : {listed(verbs)};")
        lines.append(f"subject{k} {{ {one} : {halves[0]}; {other} : {halves[1]}; }}")
        lines.append(f"object{k} {{ {halves[0]} : {liked[0]}; {halves[1]} : {liked[1]}; }}")
    return "\n".join(lines), "the n0 v0 the n60", "the n0 v4 the n90"


def one_goal() -> Case:
    """All 200 constraints have one source and one goal, and overlap at random."""
    rng = random.Random(2)
    lines = [f"S : NP VP | {listed([f'{{f{k}, NP N, VP V}}' for k in range(200)])};", "NP : the N;", "VP : V | V NP;"]
    lines += [f"N : {listed(NOUNS)};", f"V : {listed(VERBS)};", "f0 { n0 ! v1; }"]
    lines += [
        f"f{k} {{ {listed(rng.sample(NOUNS, 20))} ! {listed(rng.sample(VERBS[1:], 10))}; }}" for k in range(1, 200)
    ]
    return "\n".join(lines), "the n0 v0", "the n0 v1"


def blow_up() -> Case:
    """Twelve crossing dependencies in one production, which need 6^12 productions."""
    nouns, verbs = [f"N{k}" for k in range(12)], [f"V{k}" for k in range(12)]
    lines = [f"S : {' '.join(nouns + verbs)} | {listed([f'{{f, N{k}, V{k}}}' for k in range(12)])};"]
    lines += [f"{listed(nouns)} : {listed(NOUNS[:6])};", f"{listed(verbs)} : {listed(VERBS[:6])};"]
    return "\n".join([*lines, f"f {{ {' '.join(f'n{k} : v{k};' for k in range(6))} }}"]), "", ""


CASES = {
    "the report's Figure 5": report_figure,
    "200 constraints, 1,000 words: verb classes": verb_classes,
    "200 constraints, 1,000 words: one goal": one_goal,
    "a blow-up": blow_up,
}


def measure(name: str) -> None:
    text, good, bad = CASES[name]()
    started, grammar = time.perf_counter(), None
    try:
        grammar = minimized(read_slg(text))
        result = f"{len(grammar.nonterminals):,} / {len(grammar.productions):,}"
    except LimitError as error:
        assert not good and "resolving {f, N" in error.message, error
        result = "refused"
    seconds = time.perf_counter() - started
    megabytes = peak_megabytes()
    if grammar:
        assert is_normalized(grammar) and score(grammar, good).logprob > -100 > score(grammar, bad).logprob
    print(f"| {name} | {result} | {seconds:.2f} | {megabytes:.0f} |")


def main() -> None:
    print("| grammar | nonterminals / productions | seconds | peak MB |\n|---|---|---|---|", flush=True)
    for name, case in CASES.items():
        if case is not report_figure or SHARED.exists():
            subprocess.run([sys.executable, __file__, name], check=True)


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
