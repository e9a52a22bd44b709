"""Whatever a release made public is still there, unchanged. Adding to it is free."""

from pathlib import Path

from tests.release.surface import surface


def test_nothing_released_is_withdrawn_or_changed():
    released, today = set(Path(__file__).with_name("surface.txt").read_text().splitlines()), set(surface())
    assert sorted(released - today) == []
    # A new parameter without a default would break every call that exists.
    old_callables = {line.partition("(")[0] for line in released}
    demanded = [line for line in today - released if line.endswith(" required") and "variadic" not in line]
    assert [line for line in demanded if line.partition("(")[0] in old_callables] == []
