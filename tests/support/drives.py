"""Drives on a simulated bus, joined to the real driver in memory."""

import asyncio
import contextlib
import functools
import itertools
import os
from dataclasses import dataclass

from drivers.bus import BusPool
from drivers.drive import Drive
from drivers.drive_settings import DriveSettings
from drivers.drive_state import NoReplyError
from drivers.link import LinkError
from rig.sim.drives import make_bus
from rig.sim.virtual_time import run_virtual


def drive_settings(count=2, **overrides):
    """Drives at addresses 1, 2, … that turn forward and in reverse by turns."""
    common = {"profile": "delta-ms300", "port": "/dev/bus", "baud": 38400} | overrides
    names = ["left", "right", "third", "fourth"]
    return [
        DriveSettings(
            **{"name": names[index], "address": index + 1, "direction": ["forward", "reverse"][index % 2]}
            | common
        )
        for index in range(count)
    ]


class Cable:
    """A LinkOpener to anything with `receive(data, now_s)`. It keeps what was sent, and can be unplugged."""

    def __init__(self, bus):
        self.bus = bus
        self.sent = []
        self.plugged = True
        self._callbacks = None

    async def __call__(self, spec, on_bytes, on_lost):
        if not self.plugged:
            raise LinkError("missing", f"port {spec.port} does not exist")
        self._callbacks = (on_bytes, on_lost)
        return self

    def write(self, data):
        loop = asyncio.get_running_loop()
        self.sent.append((loop.time(), data))
        for time_s, reply in self.bus.receive(data, loop.time()):
            loop.call_at(time_s, self.deliver, reply)

    def deliver(self, data):
        if self._callbacks:
            self._callbacks[0](data, asyncio.get_running_loop().time())

    def close(self):
        self._callbacks = None

    def unplug(self):
        self.plugged = False
        self._callbacks[1](LinkError("lost", "the port went away"))


class Line:
    """Real `drives` and the `simulated` ones behind them, which are of the profile `actual` if given."""

    def __init__(self, count=2, *, seed=1, actual=None, ramp_s=None, **overrides):
        settings = drive_settings(count, **overrides)
        truth = drive_settings(count, **overrides | {"profile": actual}) if actual else settings
        self.bus = make_bus(truth, seed=seed, ramp_s=ramp_s)
        self.simulated = self.bus.drives
        self.cable = Cable(self.bus)
        self.pool = BusPool(self.cable)
        self.drives = [Drive(one, self.pool) for one in settings]

    async def connect(self):
        await asyncio.gather(*(drive.connect() for drive in self.drives))
        return self

    async def start(self, hz):
        await self.connect()
        await asyncio.gather(*(drive.arm_watchdog() for drive in self.drives))
        await asyncio.gather(*(drive.start(hz) for drive in self.drives))
        return self

    async def poll_for(self, seconds):
        """Each drive's statuses."""
        return await asyncio.gather(*(poll_for(drive, seconds) for drive in self.drives))

    def catch_up(self):
        for drive in self.simulated:
            drive.advance(asyncio.get_running_loop().time())


async def poll_for(drive, seconds):
    """Poll as the supervisor does: ten times a second, and soon again after a miss."""
    loop = asyncio.get_running_loop()
    end_s = loop.time() + seconds
    statuses = []
    while (began_s := loop.time()) < end_s:
        try:
            statuses.append(await drive.poll())
            await asyncio.sleep(began_s + 0.1 - loop.time())
        except NoReplyError:
            await asyncio.sleep(0.01)
    return statuses


def kinds_of_commands(simulated):
    return [kind for _, kind in simulated.commands]


def on_virtual_time(test):
    """Lets pytest run an async test."""

    @functools.wraps(test)
    def run(*arguments, **keywords):
        return run_virtual(test(*arguments, **keywords))

    return run


def now_s():
    return asyncio.get_running_loop().time()


@dataclass
class Tally:
    statuses: int = 0
    wrong: int = 0
    longest_unheard_s: float = 0.0
    longest_without_status_s: float = 0.0


async def watch_steady_run(line, hz, seconds):
    """Poll drives that hold this frequency, and tally everything that a supervisor could trip on."""
    tally = Tally()
    deliver = line.cable.deliver

    def note_silence_then_deliver(data):
        unheard_s = now_s() - min(drive.last_reply_s for drive in line.drives)
        tally.longest_unheard_s = max(tally.longest_unheard_s, unheard_s)
        line.cable.sent.clear()
        deliver(data)

    line.cable.deliver = note_silence_then_deliver
    for statuses in await line.poll_for(seconds):
        tally.statuses += len(statuses)
        for status in statuses:
            seen = (status.state, round(status.output_hz, 1), status.fault, status.current_a or 5)
            tally.wrong += seen != ("running", hz, None, 5) or status.dc_bus_v not in (560, None)
        gaps_s = [later.time_s - earlier.time_s for earlier, later in itertools.pairwise(statuses)]
        tally.longest_without_status_s = max(tally.longest_without_status_s, *gaps_s)
    return tally


@contextlib.contextmanager
def pty():
    master, slave = os.openpty()
    try:
        yield master, os.ttyname(slave)
    finally:
        for descriptor in (master, slave):
            with contextlib.suppress(OSError):
                os.close(descriptor)
