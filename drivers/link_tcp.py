"""A Link over a TCP connection."""

import asyncio
import contextlib
import os
import socket
from typing import cast

from drivers.gatherer import Stream
from drivers.link import LinkError, OnBytes, OnLost, PortSpec

CONNECT_TIMEOUT_S = 2.0
MAX_UNSENT_BYTES = 4096


class TcpLink(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, spec: PortSpec, on_bytes: OnBytes, on_lost: OnLost) -> None:
        self._spec = spec
        self._on_bytes = on_bytes
        self._on_lost = on_lost
        self._loop = asyncio.get_running_loop()
        self._closed = False
        self._stream: Stream | None = None

    def gather(self) -> None:
        """Leave the reading to the gatherer."""
        if not self._transport.is_closing():
            self._transport.pause_reading()
            descriptor = self._transport.get_extra_info("socket").fileno()
            self._stream = Stream(descriptor, self._on_bytes, self._transport.abort)

    def write(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self._transport.abort()
        if self._transport.is_closing():
            raise self._lost_error()
        self._transport.write(data)

    def close(self) -> None:
        self._closed = True
        if self._stream:
            self._stream.close()
            # The gatherer's wait would keep the connection for a moment, and a gateway may take only one.
            with contextlib.suppress(OSError):
                self._transport.get_extra_info("socket").shutdown(socket.SHUT_RDWR)
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if not self._closed:
            self._on_bytes(data, self._loop.time())

    def connection_lost(self, exc: Exception | None) -> None:
        if self._stream:
            self._stream.close()
        if not self._closed:
            self._closed = True
            self._on_lost(self._lost_error())

    def _lost_error(self) -> LinkError:
        return LinkError("lost", f"{self._spec.port} closed the connection: check the device and its cable")


async def open_tcp(spec: PortSpec, host: str, number: int, on_bytes: OnBytes, on_lost: OnLost) -> TcpLink:
    link = TcpLink(spec, on_bytes, on_lost)
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            await asyncio.get_running_loop().create_connection(lambda: link, host, number)
    except TimeoutError:
        cause = f"does not answer within {CONNECT_TIMEOUT_S:g} s"
    except ConnectionRefusedError:
        cause = "refuses the connection"
    except (socket.gaierror, UnicodeError):
        cause = "names an unknown host"
    except OSError as error:
        cause = f"cannot be reached ({error.strerror or error})"
    else:
        if spec.streams and os.name == "posix":
            link.gather()
        return link
    raise LinkError("missing", f"{spec.port} {cause}: check the address, and that the device is switched on")
