"""Generates sentences from grammars. Only the names in `__all__` are public.

Read `sampling` for the entry points and `request` for the choice of a sampler. The samplers are `plain`,
`conditional` and `nederhof` (with `chosen` and `heads`), and `draws` is what they share. `listing` and `differences`
enumerate languages, and `datasets` writes training and test sets.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dyna_lite.generate.differences import Diff, diff
    from dyna_lite.generate.sampling import all_sentences, generate, generate_trees

__all__ = ["Diff", "all_sentences", "diff", "generate", "generate_trees"]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that reading a feature grammar does not load the samplers."""
    if name not in __all__:
        raise AttributeError(f"module 'dyna_lite.generate' has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{'differences' if name in ('Diff', 'diff') else 'sampling'}"), name)
