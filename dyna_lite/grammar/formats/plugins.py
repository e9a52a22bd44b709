"""Finds the readers and writers that other packages register. `importlib.metadata` is slow, so it is imported late."""

from typing import Any


def plugin(group: str, name: str) -> Any:
    from importlib.metadata import entry_points

    return next((entry.load() for entry in entry_points(group=group, name=name)), None)


def plugin_names(group: str) -> set[str]:
    from importlib.metadata import entry_points

    return set(entry_points(group=group).names)
