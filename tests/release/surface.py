"""Lists the public surface of the installed package, one promise a line.

At a release, `python -m tests.release.surface > tests/release/surface.txt` records it.
"""

import dataclasses
import inspect
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from enum import Enum
from functools import cached_property
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import typer

import dyna_lite
from dyna_lite.cli.common_options import with_common_options
from dyna_lite.generate import diff, generate_trees
from dyna_lite.syntax.library import library_names

PACKAGES = ["dyna_lite", "dyna_lite.generate", "dyna_lite.induce", "dyna_lite.torch", "dyna_lite.transform", "slg"]
EXAMPLES = Path(dyna_lite.__file__).parent.parent / "examples"
GRAMMAR, CORPUS, ROADS = (str(EXAMPLES / name) for name in ("telescope.pcfg", "telescope.txt", "roads.dyna"))
SENTENCES = ["-s", "Ada saw the comet with a telescope", "-s", "Ada saw the Comet"]
# These are exported for annotations. Users never construct them, so only their members are promised.
RESULT_TYPES = {
    *("Comparison", "Diff", "Evaluation", "Explanation", "GrammarReport", "Parse", "Posterior", "Prediction", "Prefix"),
    *("ProgramReport", "Region", "Run", "Score", "ScoredTree", "Solver", "SurprisalTable", "TrainingStep"),
}
JSON_COMMANDS = {
    "check grammar": ["check", GRAMMAR],
    "check program": ["check", "inside", "-g", GRAMMAR, "-s", "Ada waited"],
    "compare": ["compare", "inside", "viterbi", "-g", GRAMMAR, "-i", CORPUS],
    "cost": ["cost", "inside"],
    "diff": ["diff", GRAMMAR, str(EXAMPLES / "harbour.pcfg"), "-n", "2"],
    "explain": ["explain", "shortest-path", ROADS, "-q", "goal", "-q", "distance(moon)", "--k", "2"],
    "generate": ["generate", GRAMMAR, "-n", "1", "--seed", "1", "--trees", "--logprobs"],
    "induce": ["induce", CORPUS, "-o", "learned.pcfg", "--reference", GRAMMAR, "--samples", "20"],
    "induce types": ["induce", CORPUS, "--types"],
    "parse": ["parse", GRAMMAR, *SENTENCES, "--k", "2"],
    "parse samples": ["parse", GRAMMAR, *SENTENCES, "--sample", "1"],
    "parse tolerantly": ["parse", GRAMMAR, *SENTENCES, "--tolerance", "1"],
    "predict": ["predict", GRAMMAR, *SENTENCES],
    "run": ["run", "inside", "-g", GRAMMAR, *SENTENCES, "--stats"],
    "score": ["score", GRAMMAR, *SENTENCES, "--count", "--entropy"],
    "score in a beam": ["score", GRAMMAR, *SENTENCES, "--beam", "1e-4"],
    "train": ["train", GRAMMAR, "-i", CORPUS, "--iterations", "1", "-o", "trained.pcfg"],
}


def parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if not each.name.startswith("_"):
            where = f"at {place}" if each.kind <= each.POSITIONAL_OR_KEYWORD else each.kind.description
            default = "required" if each.default is each.empty else f"= {each.default!r}".partition(" at 0x")[0]
            yield f"{name}({each.name}) {where} {default}"


def members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    yield from (f"{name}.{field}" for field in (*fields, *getattr(kind, "_fields", ())) if field[0] != "_")
    for owner in (each for each in kind.__mro__ if each.__module__.startswith("dyna_lite")):
        for member, value in vars(owner).items():
            if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property | cached_property)):
                yield f"{name}.{member}"
                yield from parameters(f"{name}.{member}", value) if inspect.isfunction(value) else ()


def python_surface():
    for package in map(import_module, PACKAGES):
        for exported in package.__all__:
            name, value = f"{package.__name__}.{exported}", getattr(package, exported)
            yield name
            if inspect.isclass(value) and issubclass(value, Exception):
                yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:] if base.__name__[0] != "_")
                continue
            yield from () if exported in RESULT_TYPES else parameters(name, value)
            yield from members(name, value) if inspect.isclass(value) else ()


def result_surface():
    """The fields of what each task returns, whatever its class is called."""
    grammar, program, words = dyna_lite.load_grammar(GRAMMAR), dyna_lite.load_program("inside"), "Ada waited"
    results = {
        task: getattr(dyna_lite, task)(grammar, words) for task in ("parse", "score", "predict", "posterior")
    } | {
        "run": dyna_lite.run(program, grammar=grammar, sentence=words),
        "explain": dyna_lite.explain(program, grammar=grammar, sentence=words),
        "compare": dyna_lite.compare({"inside": program}, grammar=grammar, sentences=[words]),
        "check": dyna_lite.check(grammar),
        "start_prefix": dyna_lite.start_prefix(grammar),
        "sample_parses": dyna_lite.sample_parses(grammar, words)[0],
        "train": next(dyna_lite.train(grammar, [words])),
        "Differentiable": dyna_lite.Differentiable(program, grammar=grammar)(words),
        "diff": diff(grammar, grammar),
        "generate_trees": next(iter(generate_trees(grammar, 1))),
        "failure": dyna_lite.parse(grammar, "waited Ada").failure,
    }
    results |= {"stats": results["run"].stats, "variant": results["compare"].variants[0]}
    for name, result in results.items():
        yield from members(f"result of {name}", type(result))


def command_surface():
    for path in sorted((Path(dyna_lite.__file__).parent / "cli" / "commands").glob("[a-z]*.py")):
        app = typer.Typer(add_completion=False)
        app.command()(with_common_options(getattr(import_module(f"dyna_lite.cli.commands.{path.stem}"), path.stem)))
        for each in typer.main.get_command(app).params:
            is_option = each.param_type_name == "option"
            for flag in (*each.opts, *each.secondary_opts) if is_option else [f"<{each.metavar or each.name}>"]:
                yield f"dyna {path.stem} {flag} = {getattr(each.default, 'value', each.default)!r}"
                choices = type(each.default) if isinstance(each.default, Enum) else ()
                yield from (f"dyna {path.stem} {flag} takes {choice.value}" for choice in choices)
    yield from (f"slg {flag}" for flag in import_module("slg.cli")._FLAGS)
    for group in ("dyna_lite.formats", "dyna_lite.writers"):
        yield from (f"entry point {group} {each.name}" for each in entry_points(group=group))


def fields(value, path):
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from fields(each, f"{path}.{key}")
    for each in value if isinstance(value, list) else ():
        yield from fields(each, f"{path}[]")


def json_surface():
    def output(arguments):
        command = [sys.executable, "-m", "dyna_lite", *arguments, "--json"]
        return subprocess.run(command, cwd=folder, input="", capture_output=True, text=True).stdout

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        for name, text in zip(JSON_COMMANDS, pool.map(output, JSON_COMMANDS.values()), strict=True):
            for line in text.splitlines():
                yield from fields(json.loads(line), f"json of {name}: ")


def library_surface():
    """A user's facts and queries name a library program's functors."""
    for name in library_names():
        rules = dyna_lite.load_program(name).rules
        yield from (f"program {name} defines {rule.head.functor} by {rule.aggregator}" for rule in rules)
        yield from (f"program {name} reads {functor}" for functor in _inputs(rules))


def _inputs(rules):
    from dyna_lite.analysis.lint import items_read

    defined = {rule.head.functor for rule in rules}
    return {item.functor for item in items_read(dyna_lite.Program(rules), defined)} - defined


def surface():
    parts = (python_surface, result_surface, command_surface, json_surface, library_surface)
    return sorted({line for part in parts for line in part()})


if __name__ == "__main__":
    print(*surface(), sep="\n")
