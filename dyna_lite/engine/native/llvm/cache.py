"""Keeps compiled code on disk between processes. A folder that cannot be read or written only costs a recompile."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import replacing

MAX_BYTES = 100_000_000  # a few thousand programs
_DIGEST_BYTES = hashlib.sha256().digest_size
_ENTRY = re.compile(r"[0-9a-f]{64}\.o")  # a folder that the user chose may hold other files too


def folder() -> Path:
    if chosen := os.environ.get("DYNA_CACHE_DIR"):
        return Path(chosen)
    if caches := os.environ.get("XDG_CACHE_HOME"):  # platformdirs does not read this on every system
        return Path(caches, "dyna-lite")
    from platformdirs import user_cache_path

    return user_cache_path("dyna-lite", appauthor=False)


def fetch(key: bytes) -> bytes | None:
    """Return the code that was stored under a key, or None if it is absent or damaged."""
    path = _path(key)
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, object_code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if digest != hashlib.sha256(key + object_code).digest():
        return None
    with suppress(OSError):
        os.utime(path)  # the time of modification stands for the last use
    return object_code


def store(key: bytes, object_code: bytes) -> None:
    path = _path(key)
    with suppress(OSError, DynaError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with replacing(path) as stream:
            stream.write(hashlib.sha256(key + object_code).digest() + object_code)
        _trim(path.parent)


def _path(key: bytes) -> Path:
    return folder() / f"{key.hex()}.o"


def _trim(home: Path) -> None:
    """Delete the entries that were used longest ago, until the rest fit in `MAX_BYTES`."""
    entries = []
    with os.scandir(home) as listing:
        for entry in listing:
            if _ENTRY.fullmatch(entry.name):
                with suppress(FileNotFoundError):  # another process may be trimming too
                    status = entry.stat()
                    entries.append((status.st_mtime, status.st_size, entry.path))
    excess = sum(size for _, size, _ in entries) - MAX_BYTES
    for _, size, name in sorted(entries):
        if excess <= 0:
            break
        Path(name).unlink(missing_ok=True)
        excess -= size
