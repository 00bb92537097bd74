"""One thread that empties every streaming port on the beat, so that a busy loop loses no bytes or times.

A batch ends on bytes that have only just come, which makes its time stamp that of a real arrival. A dense
stream's last bytes are seldom old, so it is waited for only ten times a second.
"""

import asyncio
import math
import os
import select
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from drivers.beat import BLOCKS
from drivers.link import OnBytes

_WAIT_FOR_OTHERS_S = 0.011
"""How long after the beat a finished batch waits, to reach the loop together with the others."""
_DENSE_BATCH_BYTES = 1000
_FLOOD_BATCH_BYTES = 2700
"""A port that gives this much in a beat is emptied between beats too, before its buffer is half full."""
_ROUNDS_BETWEEN_WAITS = BLOCKS.count_in(0.1)
_TTY_BUFFER_BYTES = 4095
_LARGEST_BATCH_BYTES = 1 << 16


class Stream:
    """A non-blocking descriptor that is read until `close`. Both callbacks come on the loop."""

    def __init__(self, descriptor: int, on_bytes: OnBytes, on_end: Callable[[], None]) -> None:
        self.is_open = True
        self.has_ended = False
        self._descriptor = descriptor
        self._on_bytes, self._on_end = on_bytes, on_end
        self._loop = asyncio.get_running_loop()
        self._gathered = b""
        self._seen_s = 0.0
        self._reading = threading.Lock()
        self._gatherer = _gatherers.get(self._loop) or _Gatherer(self._loop)
        self._gatherer.add(self)

    def fileno(self) -> int:
        return self._descriptor

    def close(self) -> None:
        """The descriptor is not read again, so its owner may close it."""
        with self._reading:
            self.is_open = False
        self._gatherer.remove(self)

    def drain(self, *, is_ready: bool) -> int:
        """Returns how many bytes are gathered now."""
        before = len(self._gathered)
        with self._reading:
            try:
                while self.is_open and len(self._gathered) < before + _LARGEST_BATCH_BYTES:
                    chunk = os.read(self._descriptor, _LARGEST_BATCH_BYTES)
                    self._gathered += chunk
                    if len(chunk) < _TTY_BUFFER_BYTES:
                        break
            except BlockingIOError:
                is_ready = False
            except OSError:
                self.has_ended = True
        if len(self._gathered) > before:
            self._seen_s = self._loop.time()
        elif is_ready:  # A port that is ready and has nothing to give has hung up.
            self.has_ended = True
        return len(self._gathered)

    def take(self) -> "_Batch | None":
        data, self._gathered = self._gathered, b""
        return (self, data, self._seen_s, self.has_ended) if data or self.has_ended else None

    def hand_over(self, data: bytes, seen_s: float, *, is_last: bool) -> None:
        if data and self.is_open:
            self._on_bytes(data, seen_s)
        if is_last and self.is_open:
            self._on_end()


_Batch = tuple[Stream, bytes, float, bool]


class _Gatherer:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._streams: list[Stream] = []
        self._flooding: list[Stream] = []
        self._drain_every_s = self._drain_due_s = math.inf

    def add(self, stream: Stream) -> None:
        self._streams = [*self._streams, stream]
        if len(self._streams) == 1:
            _gatherers[self._loop] = self
            threading.Thread(target=self._work, name="gatherer", daemon=True).start()

    def remove(self, stream: Stream) -> None:
        self._streams = [other for other in self._streams if other is not stream]
        if not self._streams and _gatherers.get(self._loop) is self:
            del _gatherers[self._loop]

    def _work(self) -> None:
        beat_s, rounds = self._loop.time(), 0
        while self._streams and not self._loop.is_closed():
            if self._loop.time() < beat_s:
                self._wait([], beat_s)
            else:
                beat_s = self._gather(awaits_all=rounds % _ROUNDS_BETWEEN_WAITS == 0)
                rounds += 1

    def _gather(self, *, awaits_all: bool) -> float:
        """Hand over one batch of each stream. Returns when the next is due."""
        now_s = self._loop.time()
        next_beat_s = BLOCKS.after(now_s)
        together_s = min(now_s + _WAIT_FOR_OTHERS_S, next_beat_s)
        finished: list[Stream] = []
        awaited: list[Stream] = []
        self._flooding, self._drain_every_s = [], math.inf
        for stream in self._streams:
            size = stream.drain(is_ready=False)
            is_dense = size >= _DENSE_BATCH_BYTES
            (finished if stream.has_ended or (is_dense and not awaits_all) else awaited).append(stream)
            if size >= _FLOOD_BATCH_BYTES:
                self._flooding.append(stream)
                parts = 2 * size // _TTY_BUFFER_BYTES + 1
                self._drain_every_s = min(self._drain_every_s, BLOCKS.period_s / parts)
        self._drain_due_s = now_s + self._drain_every_s
        while awaited and now_s < next_beat_s:
            for stream in self._wait(awaited, together_s if finished else next_beat_s):
                stream.drain(is_ready=True)
                awaited.remove(stream)
                finished.append(stream)
            now_s = self._loop.time()
            if awaited and now_s >= together_s:
                self._post(finished)
                finished = []
        self._post(finished + awaited)
        return next_beat_s

    def _wait(self, streams: list[Stream], until_s: float) -> list[Stream]:
        """Those that have bytes. It returns early if a port has to be emptied before its buffer fills."""
        ready = _ready(streams, max(min(until_s, self._drain_due_s) - self._loop.time(), 0.0))
        if (now_s := self._loop.time()) >= self._drain_due_s:
            self._drain_due_s = now_s + self._drain_every_s
            for stream in self._flooding:
                if stream not in streams:
                    stream.drain(is_ready=False)
        return ready

    def _post(self, streams: Iterable[Stream]) -> None:
        if batches := [batch for stream in streams if (batch := stream.take())]:
            with suppress(RuntimeError):  # The loop has ended.
                self._loop.call_soon_threadsafe(self._hand_over, batches)

    def _hand_over(self, batches: Iterable[_Batch]) -> None:
        for stream, data, seen_s, is_last in batches:
            try:
                stream.hand_over(data, seen_s, is_last=is_last)
            except Exception as error:  # It must not cost the other streams their bytes.
                self._loop.call_exception_handler({"message": "A stream's reader failed", "exception": error})


def _ready(streams: list[Stream], timeout_s: float) -> list[Stream]:
    try:
        return select.select(streams, [], [], timeout_s)[0]
    except OSError:  # One was closed meanwhile.
        return [stream for stream in streams if not stream.is_open]
    except ValueError:  # A descriptor past 1023 cannot be waited for. The next beat still drains it.
        time.sleep(timeout_s)
        return []


_gatherers: dict[asyncio.AbstractEventLoop, _Gatherer] = {}
