"""A Link over a serial port with a reading thread of its own: Windows cannot wait on several ports."""

import asyncio
import contextlib
import threading
from collections.abc import Callable

import serial

from drivers.link import OnBytes, OnLost, PortSpec, unplugged

READ_TIMEOUT_S = 0.05
CLOSE_TIMEOUT_S = 0.5
STREAM_PAUSE_S = 0.01


class ThreadedLink:
    def __init__(self, port: serial.Serial, spec: PortSpec, on_bytes: OnBytes, on_lost: OnLost) -> None:
        self._port = port
        self._spec = spec
        self._on_bytes = on_bytes
        self._on_lost = on_lost
        self._loop = asyncio.get_running_loop()
        self._closed = threading.Event()
        self._port_in_use = threading.Lock()
        self._reader = threading.Thread(target=self._read, name=f"read {spec.port}", daemon=True)
        self._reader.start()

    def write(self, data: bytes) -> None:
        with self._port_in_use:
            try:
                self._port.write(data)
            except serial.SerialTimeoutException:
                return  # Nothing drains the port: to the caller this is a device that does not answer.
            except OSError:
                raise unplugged(self._spec) from None

    def close(self) -> None:
        self._closed.set()
        with self._port_in_use, contextlib.suppress(OSError):
            self._port.cancel_read()
        # The caller may open the port again at once, so its lock must be free by then.
        self._reader.join(CLOSE_TIMEOUT_S)

    def _read(self) -> None:
        lost = False
        try:
            while not self._closed.is_set():
                if data := self._read_batch():
                    self._post(self._on_bytes, data, self._loop.time())
        except OSError:
            lost = True
        finally:
            with self._port_in_use, contextlib.suppress(OSError):
                self._port.close()
        if lost:
            self._post(self._on_lost, unplugged(self._spec))

    def _read_batch(self) -> bytes:
        gathered = b""
        if self._spec.streams:
            self._closed.wait(STREAM_PAUSE_S)
            gathered = self._drain()
        # Ending on a byte that has only just come makes the time stamp that of a real arrival.
        try:
            return gathered + self._port.read(1) + self._drain()
        except OSError:
            if not gathered:
                raise
            return gathered  # The next read meets the error again.

    def _drain(self) -> bytes:
        try:
            return self._port.read(self._port.in_waiting)
        except OSError:
            return b""

    def _post(self, callback: Callable[..., None], *arguments: object) -> None:
        def call_unless_closed() -> None:
            if not self._closed.is_set():
                callback(*arguments)

        try:
            self._loop.call_soon_threadsafe(call_unless_closed)
        except RuntimeError:  # The loop has ended.
            self._closed.set()
