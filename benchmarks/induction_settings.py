"""Plain EMILE's mean F over the target grammars, with each default moved down and up in turn."""

import statistics
from concurrent.futures import ProcessPoolExecutor

from induction import LEAST_F, learned_from

from dyna_lite.induce import Settings, evaluate

SEED = 1  # not the corpora that induction.py reports on
MOVES = {
    ("total_support",): (60, 90),
    ("context_support", "expression_support"): (45, 75),
    ("min_contexts_per_type",): (2, 4),
    ("max_primary_context_length",): (5, 12),
    ("max_primary_expression_length",): (2, 6),
    ("sec_context_support",): (15, 50),
    ("scsp_for_no_characteristics", "secp_for_no_characteristics"): (30, 70),
    ("rule_support", "rsp_for_no_characteristics"): (15, 50),
}


def mean_f(changes: dict[str, int]) -> float:
    settings = Settings(plain=True, iterations=1, **changes)
    return statistics.mean(evaluate(*learned_from(name, settings, SEED), samples=300).f for name in LEAST_F)


def main() -> None:
    changes = [dict.fromkeys(names, value) for names, values in MOVES.items() for value in values]
    with ProcessPoolExecutor(2) as pool:
        scores = pool.map(mean_f, [{}, *changes])
        print(f"Plain EMILE's mean F on the four targets is {next(scores):.2f} at its defaults. With one moved:\n")
        print("| setting | default | lower: F | higher: F |\n|---|---|---|---|")
        for names, values in MOVES.items():
            cells = " | ".join(f"{value}: {next(scores):.2f}" for value in values)
            print(f"| {', '.join(names)} | {getattr(Settings(), names[0])} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
