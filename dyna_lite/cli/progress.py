"""Shows a progress bar on standard error, but only on a terminal, and only once the work has taken a while."""

import sys
import threading
from types import TracebackType
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    import rich.progress

_DELAY_SECONDS = 0.7


class Progress:
    def __init__(self, description: str, total: int | None = None, shown: bool = True) -> None:
        self._description, self._total, self._done = description, total, 0
        self._is_shown = shown and sys.stderr.isatty()
        self._bar: rich.progress.Progress | None = None
        self._lock = threading.Lock()
        self._timer = threading.Timer(_DELAY_SECONDS, self._appear)
        self._timer.daemon = True

    def __enter__(self) -> Self:
        if self._is_shown:
            self._timer.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._timer.cancel()
        with self._lock:
            self._is_shown = False
            if self._bar:
                self._bar.stop()

    def _appear(self) -> None:
        from rich import console, progress  # slow to import

        with self._lock:
            if self._is_shown:
                self._bar = progress.Progress(
                    progress.TextColumn("{task.description}", markup=False),
                    progress.BarColumn(),
                    progress.MofNCompleteColumn(),
                    progress.TimeRemainingColumn() if (self._total or 0) > 1 else progress.TimeElapsedColumn(),
                    console=console.Console(file=sys.stderr),
                    transient=True,
                    redirect_stdout=False,
                )
                self._bar.add_task(self._description, total=self._total, completed=self._done)
                self._bar.start()

    def advance(self, steps: int = 1) -> None:
        with self._lock:
            self._done += steps
            if self._bar:
                self._bar.update(self._bar.task_ids[0], completed=self._done)

    def print(self, text: str, is_message: bool = False) -> None:
        """To standard output, or a message to standard error: at once, and clear of the bar."""
        with self._lock:
            bar = self._bar if is_message or sys.stdout.isatty() else None
            if bar:
                bar.stop()
            stream = sys.stderr if is_message else sys.stdout
            stream.write(text + "\n")
            stream.flush()
            if bar:
                bar.start()
