"""Files of facts give the same relation however they were saved, or a message that names the cause."""

import gzip
import json
import warnings
from decimal import Decimal

import numpy as np
import pytest

from dyna_lite import DynaError, DynaWarning, atom, load_program, read_program
from dyna_lite.cli.facts import FactSources
from dyna_lite.tasks.data import table_files
from dyna_lite.terms import FALSE, TRUE, Functor
from tests.support import EXAMPLES, dyna, dyna_json

PROGRAM = read_program("goal += edge(A,B) * size(A) * size(B) * scale.")
ROADS = {("a", "b"): 1.5, ("b", "c"): 2.0}


@pytest.fixture
def read(tmp_path):
    def read(data, name="edge", suffix=".tsv", program=PROGRAM, atoms=(), strings=(), header=(), no_header=()):
        path = tmp_path / f"data{suffix}"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        loaded = FactSources([f"{name}={path}" if name else str(path)], atoms, strings, header, no_header).load(program)
        tables = loaded.signature.tables(loaded.shared)
        return next(iter(tables.values())) if name else tables

    with warnings.catch_warnings():
        warnings.simplefilter("error", DynaWarning)
        yield read


@pytest.mark.parametrize(
    "data",
    [
        "a\tb\t1.5\nb\tc\t2\n",
        "from,to,weight\r\na,b,1.5\r\n\r\n,,\r\nb, c ,2",
        '"x";"y";"z"\n"a";"b";1,5\n"b";"c";2\n',
        "a\tb\t1.5\nb\tc\t2\n".encode("utf-16"),
        "a,b,1.5\nb,c,2\na,b,1.5\n".encode("utf-8-sig"),
        ",x,y,z\n0,a,b,1.5\n1,b,c,2\n",
        gzip.compress(b"a,b,1.5\nb,c,2\n", mtime=0),
    ],
)
def test_a_table_as_people_save_it(read, data):
    assert read(data) == ROADS


def test_the_types_of_cells(read):
    assert read("1\t2\n-3\t40000000000000000000000\n") == {(1, 2): TRUE, (-3, 4 * 10**22): TRUE}
    assert read("1.0\t2\tTRUE\n3.0\t4\tFalse\n") == {(1, 2): TRUE, (3, 4): FALSE}
    assert read("0\tcat\n1\tdog\n", "size") == {(0,): "cat", (1,): "dog"}
    assert read("0\t1e-400\n1\t-inf\n", "size") == {(0,): Decimal("1e-400"), (1,): -np.inf}
    assert read("a\tb\t1\n", atoms=["edge:1"]) == {(atom("a"), "b"): 1}
    assert read("7\t007\t1\n", strings=["edge"]) == {("7", "007"): 1}
    assert read("0\t1984\t1\n", "emission", program=load_program("hmm")) == {(0, "1984"): 1}


@pytest.mark.parametrize(
    ("data", "expected", "warning"),
    [
        ("7\t1\t1\n007\t1\t2\n", {(7, 1): 1, ("007", 1): 2}, "'007' is read as text, but 7 as an integer"),
        ("start\t1\t5\n1\t2\t6\n", {("start", 1): 5, (1, 2): 6}, "--strings edge:1"),
        ("\n", {}, "is empty"),
        ("from\tto\na\tb\n", {("a", "b"): TRUE}, "reading it as one"),
        ("ann\tbob\nbob\tcy\n", {("ann", "bob"): TRUE, ("bob", "cy"): TRUE}, "reading it as a fact"),
        ("scale\tb\t1\nother\tb\t1\n", {("scale", "b"): 1, ("other", "b"): 1}, "--atoms edge:1"),
    ],
)
def test_no_guess_is_silent(read, data, expected, warning):
    with pytest.warns(DynaWarning, match=warning):
        assert read(data, program=read_program("goal += edge(scale,_).") if "scale" in data else PROGRAM) == expected


def test_a_header_can_be_declared(read):
    assert read("ann\tbob\ncy\tdi\n", header=["edge"]) == {("cy", "di"): TRUE}
    assert read("from\tto\n", no_header=["edge"]) == {("from", "to"): TRUE}
    with pytest.raises(DynaError, match="--atoms egde: no file"):
        read("1\t2\n", atoms=["egde"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("x\ty\tw\n1\t2\t3\n\n1\t2\t4\n", r"tsv:4: edge\(1,2\) is 4 here, but 3 on line 2"),
        ("1\t2\t3\n1\t3\tNA\n", "tsv:2: column 3 should hold a number"),
        ("1\t2\t3\n1\t3\tnan\n", "tsv:2: column 3 should hold a number"),
        ("1\t2\t3\n1\t\t4\n", "tsv:2: column 2 is empty"),
        ("1 2 3\n", "has 1 column, but edge/2 takes 2"),
        (",x,y\n0,a,b\n", "column 1 has no heading"),
    ],
)
def test_a_bad_table_names_its_line(read, data, message):
    with pytest.raises(DynaError, match=message):
        read(data)


@pytest.mark.parametrize("first", ["{}", "à{}", '"v, Zoë {}"', "long" * 20 + "{}"])
@pytest.mark.parametrize(
    "last",
    [
        "5,9,0.25",
        "007,9,1",
        "+7,9,1",
        "5,-0,1",
        "x,9,1",
        " 5 ,9,1",
        "5,9,1e-400",
        "5,9,nan",
        "5,,1",
        ",9,1",
        "5,9",
        "5,9,9007199254740993",
        '"5,9,1\n6",9,1',
        "5,9,1\n5,9,2",
        "5,9,1\n5,9,1",
        "5.5,9,1",
        "\n,,\n5,9,1",
    ],
)
def test_a_large_table_is_read_as_a_small_one_is(read, monkeypatch, first, last):
    text = "x,y,w\n" + "".join(f"{first.format(row)},{row % 3},{row / 4}\n" for row in range(30)) + last

    def outcome():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                return read(text), {str(each.message) for each in caught}
            except DynaError as error:
                return str(error)

    expected = outcome()
    monkeypatch.setattr(table_files, "_SAMPLE_ROWS", 20)
    if last == "5,9,0.25":
        monkeypatch.setattr(table_files, "_without_row_names", None)  # the slow way must not be needed
    assert outcome() == expected


def test_json(read):
    data = {"edge": {"1": {"b": 2.5, "c": None}}, "size": [1, None, 3], "scale": "wide"}
    assert read(json.dumps(data), None, ".json", atoms=["scale"]) == {
        Functor("edge", 2): {(1, "b"): 2.5},
        Functor("size", 1): {(0,): 1, (2,): 3},
        Functor("scale", 0): {(): atom("wide")},
    }
    assert read('{"scale": 1e-400}', None, ".json") == {Functor("scale", 0): {(): Decimal("1e-400")}}
    for text, message in [
        ('{"scale": 1,}', "json:1:1[23]"),
        ('{"scale": 1, "scale": 2}', "two values"),
        ("[1]", "object"),
    ]:
        with pytest.raises(DynaError, match=message):
            read(text, None, ".json")


class _Trap:
    def __reduce__(self):
        return pytest.fail, ("the pickle was run",)


def test_numpy_files_are_never_unpickled(read, tmp_path):
    np.save(tmp_path / "a.npy", np.array([_Trap()]))
    np.savez(tmp_path / "a.npz", size=np.array([_Trap()]))
    for name, suffix in (("size", ".npy"), (None, ".npz")):
        data = (tmp_path / f"a{suffix}").read_bytes()
        with pytest.raises(DynaError, match="pickled"):
            read(data, name, suffix)
        with pytest.raises(DynaError, match="damaged"):
            read(data[:20], name, suffix)


def test_saved_results_are_read_back(tmp_path):
    roads = ["shortest-path", "--facts", f"edge={EXAMPLES / 'roads.tsv'}", "--facts", "source=market", "-q", "distance"]
    program = read_program("goal += distance(_).")
    for name, entry in (("d.npz", "{}"), ("d.csv", "distance={}")):
        assert dyna("run", *roads, "-o", tmp_path / name).returncode == 0
        loaded = FactSources([entry.format(tmp_path / name)]).load(program)
        assert loaded.signature.tables(loaded.shared) == {
            ("distance", 1): {("market",): 0, ("mill",): 3, ("summit",): 9}
        }


def test_each_line_on_several_workers(tmp_path):
    matrix = np.arange(6.0).reshape(2, 3)
    np.save(tmp_path / "m.npy", matrix)
    (tmp_path / "p.dyna").write_text("y(I) += m(I,J) * x(J).")
    (tmp_path / "x.jsonl").write_text("".join(json.dumps({"x": [n, 1, 2]}) + "\n\n" for n in range(3)))
    arguments = ["p.dyna", "--facts", "m=m.npy", "--each", "x.jsonl", "-q", "y", "-j", "2", "-o", "y.npz"]
    assert dyna_json("run", *arguments, cwd=tmp_path)[2] == {"results": {"y(0)": 5.0, "y(1)": 20.0}}
    with np.load(tmp_path / "y.npz") as saved:
        assert {name: saved[name].tolist() for name in saved} == {
            f"y_{n + 1}": list(matrix @ [n, 1, 2]) for n in range(3)
        }


def test_each_goes_on_past_a_limit_and_names_a_bad_line(tmp_path):
    (tmp_path / "p.dyna").write_text("f(0) += 1. f(I+1) += f(I) for I < n. goal += f(_).")
    lines = '{"n": 1000}\n{"n": 2}\n{"m": 2}\n'
    done = dyna("run", "p.dyna", "--each", "-", "--max-items", 50, "--keep-going", "--json", cwd=tmp_path, stdin=lines)
    first, second = map(json.loads, done.stdout.splitlines())
    assert (done.returncode, list(first), second) == (1, ["error"], {"results": {"goal": 3}})
    assert "does not read m" in done.stderr and "in the facts from <stdin>:3" in done.stderr
