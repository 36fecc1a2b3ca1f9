"""When to stop: at a deadline, or at Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from stochastic.base.errors import Interrupted


class Deadline:
    """The time that a solve has left. Long loops look at it, and keep what they have so far."""

    def __init__(self, seconds: float = math.inf, within: "Deadline | None" = None) -> None:
        self._start = time.monotonic()
        self._seconds = seconds
        self._within = within
        self._interrupted = False

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._within is not None and self._within.interrupted)

    @property
    def seconds_spent(self) -> float:
        return time.monotonic() - self._start

    @property
    def seconds_left(self) -> float:
        outer = math.inf if self._within is None else self._within.seconds_left
        return 0.0 if self._interrupted else max(min(self._seconds - self.seconds_spent, outer), 0)

    @property
    def exhausted(self) -> bool:
        return self.seconds_left == 0

    def within(self, seconds: float) -> "Deadline":
        """So many seconds from now, or what is left."""
        return Deadline(seconds, within=self)

    def part(self, share: float) -> "Deadline":
        """A share of what is left."""
        return Deadline(share * self.seconds_left, within=self)

    def catching_interrupt(self) -> AbstractContextManager[None]:
        """Let the first Ctrl-C bring the deadline to now. A second one interrupts as usual."""

        def use_up(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        return _on_interrupt(use_up)

    def abandoning(self) -> AbstractContextManager[None]:
        """For work with nothing to keep: Ctrl-C, even an earlier one, raises `Interrupted`."""

        def abandon(*_: object) -> None:
            self._interrupted = True
            raise Interrupted("Interrupted.")

        if self.interrupted:
            abandon()
        return _on_interrupt(abandon)


@contextmanager
def _on_interrupt(handler: Callable[..., None]) -> Iterator[None]:
    usual = signal.getsignal(signal.SIGINT)
    # Only the main thread may handle signals, and whoever ignores them has a reason.
    if threading.current_thread() is not threading.main_thread() or usual in (None, signal.SIG_IGN):
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
