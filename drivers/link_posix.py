"""A Link over a serial port that has a file descriptor."""

import asyncio
import contextlib
import os

import serial

from drivers.gatherer import Stream
from drivers.link import OnBytes, OnLost, PortSpec, unplugged

_LARGEST_READ_BYTES = 4096


class PosixLink:
    """Replies are read on the loop as they come. A stream goes through the gatherer."""

    def __init__(self, port: serial.Serial, spec: PortSpec, on_bytes: OnBytes, on_lost: OnLost) -> None:
        self._port = port
        self._descriptor = port.fileno()
        self._spec = spec
        self._on_bytes = on_bytes
        self._on_lost = on_lost
        self._loop = asyncio.get_running_loop()
        self._stream = Stream(self._descriptor, on_bytes, self._lose) if spec.streams else None
        if self._stream is None:
            self._loop.add_reader(self._descriptor, self._read)

    def write(self, data: bytes) -> None:
        if not self._port.is_open:
            raise unplugged(self._spec)
        try:
            os.write(self._descriptor, data)
        except BlockingIOError:
            return  # Nothing drains the port: to the caller this is a device that does not answer.
        except OSError:
            raise unplugged(self._spec) from None

    def close(self) -> None:
        if not self._port.is_open:
            return
        if self._stream:
            self._stream.close()
        else:
            self._loop.remove_reader(self._descriptor)
        # The gatherer's wait keeps the file, and so its lock, for a moment. The caller may reopen it at once.
        with contextlib.suppress(Exception):  # termios.error, from a port that is gone
            self._port.exclusive = False
        with contextlib.suppress(OSError):
            self._port.close()

    def _read(self) -> None:
        try:
            data = os.read(self._descriptor, _LARGEST_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._on_bytes(data, self._loop.time())
        else:  # A port that is ready and has nothing to give has hung up.
            self._lose()

    def _lose(self) -> None:
        self.close()
        self._on_lost(unplugged(self._spec))
