"""The cases of language.toml, on each back end and after each transformation."""

from collections import Counter
from random import Random

import pytest

from dyna_lite import DynaError, read_program, transform
from tests.support import cases, close, results
from tests.transform.test_chains import chain

pytestmark = pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")


def check(case, text, backend):
    queries = case.get("query", ["goal"])
    if "error" in case:
        with pytest.raises(DynaError) as raised:
            results(text, *queries, backend=backend)
        assert all(part in raised.value.message for part in case["error"])
    else:
        found = {
            item: v if isinstance(v, int | float) else str(v)
            for item, v in results(text, *queries, backend=backend).items()
        }
        assert found == {item: close(v) if isinstance(v, float) else v for item, v in case["expect"].items()}, text


@pytest.mark.parametrize("backend", ["python", "native"])
@pytest.mark.parametrize("case", cases("language.toml"))
def test_case(case, backend):
    needs_python = case["name"] == "log+= of a value beyond a double"
    check(case, case["program"], "auto" if backend == "native" and needs_python else backend)


@pytest.mark.parametrize("case", cases("language.toml"))
def test_case_after_transformations(case):
    program, queries = read_program(case["program"]), case.get("query", ["goal"])
    variants = [transform.magic(program, queries), transform.prune(program, queries), transform.optimize(program)]
    if "error" not in case and "$" not in case["program"]:
        variants += chain(program, queries, Random(case["name"]), Counter(), length=4)
    for changed in variants:
        check(case, transform.program_text(changed), "python")
