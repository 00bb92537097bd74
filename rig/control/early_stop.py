"""A stop that comes after a start was asked for, and before its process listens: imports take seconds.

Each stop leaves a mark with its time, and each start looks for one that is later than its own asking.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from rig.control.lock_folder import file_for, lock_folder, make_lock_folder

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


def _stop_marks(key: str) -> list[Path]:
    return list(lock_folder().glob(file_for(key, ".stop-*").name))


def mark_stop(keys: Iterable[str]) -> None:
    """The time is in the name of an empty file, which cannot be read half written and fits a full disk."""
    for key in keys:
        with suppress(OSError):  # Nothing may bar a stop.
            make_lock_folder()
            older = _stop_marks(key)
            mark = file_for(key, f".stop-{time.monotonic_ns()}")
            mark.touch()
            for other in set(older) - {mark}:
                other.unlink(missing_ok=True)


def stopped_since(keys: Iterable[str], since_ns: int) -> bool:
    """Ask while `lock.listening`: a stop marks first and calls then, so either way it is not missed."""
    times = [mark.suffix.removeprefix(".stop-") for key in keys for mark in _stop_marks(key)]
    # A mark from the future was left before a reboot.
    return any(text.isdecimal() and since_ns < int(text) <= time.monotonic_ns() for text in times)
