"""When a start was asked for. Imports and files take seconds, and a stop in that time must still count."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_asked_ns: ContextVar[int | None] = ContextVar("asked_ns", default=None)


@contextmanager
def asking(since_ns: int | None = None) -> Iterator[int]:
    """Yields the time of asking, on the monotonic clock. Of nested calls, the outermost one's counts."""
    asked_ns = _asked_ns.get() or since_ns or time.monotonic_ns()
    token = _asked_ns.set(asked_ns)
    try:
        yield asked_ns
    finally:
        _asked_ns.reset(token)
