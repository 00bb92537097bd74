"""The driver on ptys and sockets, with pymodbus's server as an independent drive."""

import asyncio
import contextlib
import os
import socket
import sys

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.bus import BusPool
from drivers.drive import Drive
from drivers.drive_state import NoReplyError
from drivers.link import LinkError, PortSpec
from drivers.ports import open_link
from tests.support.drives import drive_settings, poll_for, pty

pytestmark = pytest.mark.realtime
needs_ptys = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux pseudo-terminals")

# Only what the maker's tables list: a drive in reverse at 47.43 Hz, with its watchdog off.
REGISTERS = {
    0x0014: [1, 2],
    0x0100: [5000],
    0x010A: [59900, 0, 1000, 500],
    0x0902: [3, 0],
    0x2000: [0, 0, 0],
    0x2100: [0, 0x051B, 4743, 4743, 123, 5650],
    0x211F: [0x0100],
}


@contextlib.asynccontextmanager
async def pymodbus_drive(framer):
    """Yields the server's TCP port, and the last value written to each address."""
    written = {}

    async def note_write(function, start, address, count, registers, values):
        if values:
            written[address] = values[0]

    data = [SimData(at, values=values, datatype=DataType.REGISTERS) for at, values in REGISTERS.items()]
    device = SimDevice(id=1, simdata=data, action=note_write)
    server = ModbusTcpServer(device, address=("127.0.0.1", 0), framer=framer)
    await server.serve_forever(background=True)
    try:
        yield server.transport.sockets[0].getsockname()[1], written
    finally:
        await server.shutdown()


@contextlib.contextmanager
def pty_to(tcp_port):
    loop = asyncio.get_running_loop()
    with pty() as (master, path), socket.create_connection(("127.0.0.1", tcp_port)) as connection:
        loop.add_reader(master, lambda: connection.send(os.read(master, 256)))
        loop.add_reader(connection, lambda: os.write(master, connection.recv(256)))
        try:
            yield path
        finally:
            loop.remove_reader(master)
            loop.remove_reader(connection)


async def exercise(written, **settings):
    pool = BusPool()
    drive = Drive(drive_settings(1, direction="reverse", **settings)[0], pool)
    try:
        assert await drive.start_problems() == []
        await drive.arm_watchdog()
        await drive.start(25)
        assert written == {0x0902: 1, 0x0903: 12, 0x2001: 2500, 0x2000: 0x22}
        while not (statuses := await poll_for(drive, 0.1)):
            pass
        while written[0x2000] != 1:
            with contextlib.suppress(NoReplyError):
                await drive.stop()
    finally:
        pool.close()
    status = statuses[-1]
    assert (status.state, status.output_hz, status.reverse, status.current_a) == (
        "running",
        47.43,
        True,
        12.3,
    )
    assert (drive.info.max_hz, drive.info.ramp_up_hz_per_s, drive.info.ramp_down_hz_per_s) == (50, 5, 10)


@pytest.mark.parametrize(
    ("scheme", "framer"),
    [("tcp", FramerType.SOCKET), ("rtu+tcp", FramerType.RTU), ("ascii+tcp", FramerType.ASCII)],
)
def test_over_a_socket(scheme, framer):
    async def main():
        async with pymodbus_drive(framer) as (port, written):
            await exercise(written, port=f"{scheme}://127.0.0.1:{port}")

    asyncio.run(main())


@needs_ptys
@pytest.mark.parametrize(("framing", "framer"), [("8E1", FramerType.RTU), ("7N2", FramerType.ASCII)])
def test_over_a_serial_port(framing, framer):
    async def main():
        async with pymodbus_drive(framer) as (port, written):
            with pty_to(port) as path:
                await exercise(written, port=path, framing=framing)

    asyncio.run(main())


async def cause_of_failure(port):
    with pytest.raises(LinkError, match=port) as failure:
        await open_link(PortSpec(port), print, print)
    return failure.value.cause


@needs_ptys
def test_each_way_of_not_opening_has_its_cause(tmp_path):
    async def main():
        (tmp_path / "plain-file").touch()
        assert await cause_of_failure(str(tmp_path / "ttyUSB9")) == "missing"
        assert await cause_of_failure(str(tmp_path / "plain-file")) == "unusable"
        with socket.socket() as not_listening:
            not_listening.bind(("127.0.0.1", 0))
            assert await cause_of_failure(f"tcp://127.0.0.1:{not_listening.getsockname()[1]}") == "missing"
        with pty() as (_, path):
            link = await open_link(PortSpec(path), print, print)
            assert await cause_of_failure(path) == "busy"
            link.close()
            (await open_link(PortSpec(path), print, print)).close()

    asyncio.run(main())


@pytest.mark.parametrize("streams", [False, True])
def test_a_socket_delivers_every_byte_and_then_its_end(streams):
    sent = bytes(range(256)) * 1000

    async def serve(reader, writer):
        await reader.readexactly(2)
        writer.write(sent)
        writer.close()

    async def main():
        chunks, lost = [], asyncio.Queue()
        async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
            spec = PortSpec(f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}", streams=streams)
            link = await open_link(spec, lambda data, _: chunks.append(data), lost.put_nowait)
            link.write(b"go")
            assert (await lost.get()).cause == "lost"
            link.close()
        assert b"".join(chunks) == sent
        assert lost.empty()

    asyncio.run(main())
