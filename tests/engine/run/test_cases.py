import pytest

from dyna_lite import DynaError
from tests.support import CASES, cases, close, results


@pytest.mark.parametrize("backend", ["python", "auto", "native"])
@pytest.mark.parametrize("case", cases("programs.toml"))
def test_program(case, backend):
    text = case["program"] + ((CASES / case["facts"]).read_text() if "facts" in case else "")
    expected = {item: int(v) if isinstance(v, str) else v for item, v in case.get("expect", {}).items()}
    errors = case.get("error")
    if backend == "native" and any(value > 2**63 for value in expected.values()):
        errors = ["do not fit machine numbers"]
    if errors:
        with pytest.raises(DynaError) as raised:
            results(text, backend=backend)
        assert all(part in raised.value.message for part in errors)
    else:
        found = results(text, *case["query"], backend=backend)
        assert found == {item: close(v, 1e-12) if isinstance(v, float) else v for item, v in expected.items()}
