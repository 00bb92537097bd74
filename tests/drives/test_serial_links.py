"""Both kinds of serial link, and the gatherer of streams, on pseudo-terminals."""

import asyncio
import contextlib
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import serial

from drivers import link_serial
from drivers.link import LinkError, PortSpec
from drivers.link_threaded import ThreadedLink
from drivers.ports import open_link
from tests.support.control import until
from tests.support.drives import pty

pytestmark = [
    pytest.mark.realtime,
    pytest.mark.skipif(sys.platform != "linux", reason="uses Linux pseudo-terminals"),
]


@pytest.fixture(params=["posix", "threaded"])
def each_kind(request, monkeypatch):
    if request.param == "threaded":
        monkeypatch.setattr(link_serial, "PosixLink", ThreadedLink)


class Listener:
    def __init__(self):
        self.data, self.stamps_s, self.losses = b"", [], []

    async def open(self, path, streams=True):
        self.link = await open_link(PortSpec(path, streams=streams), self._take, self.losses.append)
        return self

    def _take(self, data, time_s):
        self.data += data
        self.stamps_s.append(time_s)


@pytest.mark.parametrize("streams", [False, True])
def test_every_byte_is_delivered_and_a_loss_is_reported_once(each_kind, streams):
    async def main():
        with pty() as (master, path):
            listener = await Listener().open(path, streams)
            os.write(master, bytes(range(256)))
            await until(lambda: len(listener.data) >= 256)
            listener.link.write(b"asked")
            assert await asyncio.to_thread(os.read, master, 99) == b"asked"
        await until(lambda: listener.losses)
        with pytest.raises(LinkError):
            listener.link.write(b"x")
        listener.link.close()
        return listener

    listener = asyncio.run(main())
    assert listener.data == bytes(range(256))
    assert [loss.cause for loss in listener.losses] == ["lost"]


@pytest.mark.parametrize("streams", [False, True])
def test_a_closed_port_opens_again_at_once_and_its_old_link_hears_nothing(each_kind, streams):
    async def main():
        with pty() as (master, path):
            listeners = []
            for number in range(20):
                listeners.append(listener := await Listener().open(path, streams))
                os.write(master, bytes([number]))
                await until(lambda: listeners[-1].data)
                await asyncio.sleep(0.002 * number)  # Closes it at every stage of a beat.
                listener.link.close()
            return listeners

    assert [(one.data, one.losses) for one in asyncio.run(main())] == [(bytes([n]), []) for n in range(20)]


def test_a_blocked_loop_loses_neither_bytes_nor_their_times(each_kind):
    """More is sent than a pseudo-terminal can hold, so the sender ends only if somebody reads meanwhile."""
    pieces = [bytes([number]) * 2000 for number in range(100)]

    async def main():
        with pty() as (master, path):
            listener = await Listener().open(path)
            began_s = time.monotonic()
            for piece in pieces:
                os.write(master, piece)
            sent_s = time.monotonic()
            await until(lambda: len(listener.data) >= 200_000)
            listener.link.close()
        assert began_s < listener.stamps_s[0] < sent_s
        assert listener.stamps_s == sorted(listener.stamps_s)
        assert listener.data == b"".join(pieces)

    asyncio.run(main())


def test_one_thread_serves_all_streams_whatever_becomes_of_the_others():
    def gatherers():
        return sum(thread.name == "gatherer" for thread in threading.enumerate())

    async def main():
        await until(lambda: not gatherers())
        with contextlib.ExitStack() as stack:
            ends = [stack.enter_context(pty()) for _ in range(4)]
            _silent, closed, unplugged, busy = listeners = [await Listener().open(path) for _, path in ends]
            assert gatherers() == 1
            closed.link.close()
            os.dup2(ends[0][0], ends[2][0])  # Hangs up, and leaves a descriptor for `pty` to close.
            for number in range(5):
                os.write(ends[3][0], bytes([number]) * 1500)
                await until(lambda number=number: len(busy.data) > 1500 * number + 1499)
            await until(lambda: unplugged.losses)
            assert [len(one.losses) for one in listeners] == [0, 0, 1, 0]
            assert busy.data == b"".join(bytes([number]) * 1500 for number in range(5))
            for one in listeners:
                one.link.close()
        await until(lambda: not gatherers())

    asyncio.run(main())


def test_a_reader_that_fails_costs_the_others_nothing():
    async def main():
        errors = []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        with pty() as (first, first_path), pty() as (second, second_path):
            failing = await open_link(PortSpec(first_path, streams=True), lambda *_: 1 / 0, print)
            listener = await Listener().open(second_path)
            for number in range(1, 6):
                os.write(first, b"x" * 1500)
                os.write(second, b"y" * 1500)
                await until(lambda number=number: len(listener.data) == 1500 * number, 10)
            failing.close()
            listener.link.close()
        assert {type(context["exception"]) for context in errors} == {ZeroDivisionError}

    asyncio.run(main())


@pytest.mark.parametrize("silent_neighbour", [False, True])
def test_a_flood_is_drained_between_the_beats(silent_neighbour):
    """A USB adapter loses what comes while the port's 4 kB are full. This sends 6 kB a beat."""
    import fcntl
    import termios

    def flood(master, path):
        watcher, waiting = os.open(path, os.O_RDONLY | os.O_NOCTTY), []
        for _ in range(200):
            os.write(master, b"x" * 900)
            time.sleep(0.005)
            waiting.append(int.from_bytes(fcntl.ioctl(watcher, termios.FIONREAD, bytes(4)), sys.byteorder))
        os.close(watcher)
        return sorted(waiting)

    async def main():
        with pty() as (master, path), pty() as (_, other):
            listeners = [await Listener().open(each) for each in (path, other)[: 1 + silent_neighbour]]
            waiting = await asyncio.to_thread(flood, master, path)
            await until(lambda: len(listeners[0].data) == 180_000, 10)
            for listener in listeners:
                listener.link.close()
        assert waiting[160] < 3000

    asyncio.run(main())


def test_a_port_whose_opening_was_cancelled_is_not_busy_for_the_next_caller(monkeypatch):
    """A start, or a stop, cancels the idle reconnection and opens the same port at once."""
    locked, may_return = threading.Event(), threading.Event()

    def slow_adapter(*_):
        locked.set()
        assert may_return.wait(30)

    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", slow_adapter)

    async def main(name):
        # With one worker the second opening, unless it waits, runs before the loop has closed the first.
        asyncio.get_running_loop().set_default_executor(workers := ThreadPoolExecutor(1))
        abandoned = asyncio.create_task(Listener().open(name))
        await asyncio.sleep(0)
        assert locked.wait(30)
        abandoned.cancel()
        await asyncio.wait([abandoned])
        reopening = asyncio.create_task(Listener().open(name))
        await asyncio.sleep(0)
        may_return.set()
        workers.submit(int).result()
        link = (await reopening).link
        link.write(b"hello")
        link.close()

    with pty() as (master, name):
        asyncio.run(main(name))
        assert os.read(master, 5) == b"hello"
