"""Opens a serial port as a Link, and says why if it will not open."""

import asyncio
import contextlib
import errno
import os

import serial

from drivers.link import Link, LinkError, OnBytes, OnLost, PortSpec
from drivers.link_posix import PosixLink
from drivers.link_threaded import READ_TIMEOUT_S, ThreadedLink

_abandoned: dict[asyncio.Future[serial.Serial], str] = {}
"""Openings that were cancelled and still go on in their threads. Each will lock its port for a moment."""


async def open_serial(spec: PortSpec, on_bytes: OnBytes, on_lost: OnLost) -> Link:
    loop = asyncio.get_running_loop()
    for earlier, name in list(_abandoned.items()):
        if name == spec.port and earlier.get_loop() is loop:
            await asyncio.wait([earlier])
    opening = loop.run_in_executor(None, _open_port, spec)
    try:
        port = await asyncio.shield(opening)
    except asyncio.CancelledError:
        _abandoned[opening] = spec.port
        opening.add_done_callback(_close_abandoned)
        raise
    return (PosixLink if os.name == "posix" else ThreadedLink)(port, spec, on_bytes, on_lost)


def existing_ports() -> list[str]:
    """The serial ports of this computer, each with its description if it has one."""
    from serial.tools.list_ports import comports

    return [
        port.device if port.description in ("n/a", port.name) else f"{port.device} ({port.description})"
        for port in sorted(comports(include_links=True))
    ]


def _close_abandoned(opening: asyncio.Future[serial.Serial]) -> None:
    del _abandoned[opening]
    if not opening.cancelled() and opening.exception() is None:
        opening.result().close()


def _open_port(spec: PortSpec) -> serial.Serial:
    bits, parity, stop_bits = list(spec.framing)
    try:
        if os.path.realpath(spec.port).startswith("/dev/pts/"):
            bits, parity = "8", "N"  # A pseudo-terminal has no wire, and refuses any other framing.
        port = serial.Serial(
            spec.port,
            baudrate=spec.baud,
            bytesize=int(bits),
            parity=parity,
            stopbits=int(stop_bits),
            timeout=READ_TIMEOUT_S,
            write_timeout=0,
            exclusive=True,
        )
    except Exception as error:  # pyserial also lets termios.error, ValueError and OverflowError through.
        raise _explain(spec, error) from None
    # FTDI adapters otherwise hold bytes back for 16 ms. Only Linux has the switch, and not for every port.
    with contextlib.suppress(AttributeError, ValueError, OSError, RuntimeError):
        port.set_low_latency_mode(True)
    return port


def _explain(spec: PortSpec, error: Exception) -> LinkError:
    number = getattr(error, "errno", None)
    # On Windows pyserial keeps the cause only as text, and a port in use is "access denied".
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        ports = existing_ports()
        others = f"Ports that exist: {', '.join(ports)}" if ports else "This computer has no serial port now"
        remedy = "plug the adapter in, or correct `port` in the rig file"
        return LinkError("missing", f"port {spec.port} does not exist: {remedy}. {others}")
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return LinkError("busy", f"port {spec.port} is busy: close the other program that is using it")
    if number in (errno.EACCES, errno.EPERM):
        remedy = "join its group (`sudo usermod -aG dialout $USER` on Debian) and log in again"
        return LinkError("denied", f"you are not permitted to open port {spec.port}: {remedy}")
    return LinkError(
        "unusable",
        f"{spec.port} does not open as a serial port at {spec.baud} baud, {spec.framing} ({error}): "
        "check `port`, `baud` and `framing` in the rig file",
    )
