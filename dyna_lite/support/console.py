"""Turns failures into messages and exit statuses, for both the `dyna` and the `slg` command."""

import io
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from dyna_lite.support.errors import DynaError, DynaWarning

_INTERRUPTED, _PIPE_CLOSED = 130, 141

_has_failed = threading.Event()


def fail_at_end() -> None:
    """Let the command finish its work and its files, and then exit with status 1."""
    _has_failed.set()


@contextmanager
def guarded() -> Iterator[None]:
    """Turn each foreseeable failure into a message and an exit status."""
    sys.set_int_max_str_digits(0)
    _has_failed.clear()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Buffered even under PYTHONUNBUFFERED, where a large write can be cut short without an error.
        buffer = sys.stdout.buffer
        buffer = io.BufferedWriter(buffer) if isinstance(buffer, io.RawIOBase) else buffer
        sys.stdout = io.TextIOWrapper(buffer, "utf-8", "backslashreplace", line_buffering=sys.stdout.isatty())
    shown: set[str] = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    warnings.simplefilter("always", DynaWarning)
    warnings.showwarning = show_warning
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except SystemExit as end:
        sys.exit(end.code or int(_has_failed.is_set()))
    except DynaError as error:
        sys.exit("\n".join([f"error: {error}", *getattr(error, "__notes__", ())]))
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except MemoryError:
        sys.exit("error: this machine ran out of memory")
    except RecursionError:
        sys.exit("error: the input is too deeply nested, or a rule too long; split it up")
    except OSError as error:
        with suppress(OSError):  # or Python would try to flush again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        name = f"{error.filename}: " if error.filename else ""
        sys.exit(_PIPE_CLOSED if isinstance(error, BrokenPipeError) else f"error: {name}{error.strerror}")
