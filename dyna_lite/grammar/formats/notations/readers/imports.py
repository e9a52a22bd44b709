"""Finds the file that a grammar imports."""

from collections.abc import Sequence
from pathlib import Path

from dyna_lite.support.errors import DynaError, Position, Source, shorten
from dyna_lite.support.files import read_source


def imported(name: str, extensions: Sequence[str], importers: Sequence[str], place: Position) -> Source:
    """The file for a dotted name, beside the importing file or in the folders that the name gives."""
    folder, parts = Path(place.source.name).parent, name.strip(".").split(".")
    stems = ["/".join(parts), ".".join(parts), parts[-1]]
    for path in (folder / f"{stem}.{extension}" for stem in stems for extension in extensions):
        if len(stems[0]) < 200 and path.is_file():
            if any(path.resolve() == Path(each).resolve() for each in importers):
                raise DynaError(f"{path} imports itself; put the rules that need each other in one file", place)
            return read_source(path)
    raise DynaError(f"cannot find {shorten(stems[0])}.{extensions[0]} beside this file, to import it", place)
