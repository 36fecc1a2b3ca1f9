"""Progress and warnings on standard error: a bar on a terminal, and plain lines in a log."""

import os
import sys
import time
import warnings
from contextlib import ExitStack, suppress
from typing import Any, Self

from stochastic.base.errors import HedgegridWarning
from stochastic.runtime.settings import Tick

_SECONDS_BETWEEN_COUNTS = 10


class Console(ExitStack):
    """While it is open, whatever a library prints goes to standard error too."""

    def __init__(self, speaks: bool) -> None:
        super().__init__()
        self._speaks = speaks
        self._bar: Any = None
        self._next_count = 0.0
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        self.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", HedgegridWarning)
        warnings.showwarning = lambda message, *_, **__: self._warn(str(message))
        with suppress(OSError):  # there may be no standard output to guard
            real = os.dup(1)
            os.dup2(2, 1)
            self.callback(_restore_stdout, real)
        self.callback(self._close_bar)
        return self

    def progress(self, line: str) -> None:
        if not isinstance(line, Tick):
            self._say(line)
        elif sys.stderr.isatty():
            self._draw(line)
        elif line.done == line.total or time.monotonic() > self._next_count:
            self._next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS
            self._say(line)

    def _draw(self, tick: Tick) -> None:
        from tqdm import tqdm

        if self._bar is None:
            title = tick.partition(":")[0]
            self._bar = tqdm(desc=title, total=tick.total, initial=tick.done, unit="")
        self._bar.update(tick.done - self._bar.n)
        if tick.done == tick.total:
            self._close_bar()

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._say(f"Warning: {message}")

    def _say(self, line: str) -> None:
        if self._speaks:
            self._close_bar()
            tell(line)


def tell(line: str) -> None:
    """Print to standard error. A log that is full, or has no reader, is no reason to fail."""
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        silence_stderr()


def silence_stderr() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def _restore_stdout(real: int) -> None:
    sys.stdout.flush()
    os.dup2(real, 1)
    os.close(real)
