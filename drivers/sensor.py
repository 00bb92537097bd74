"""A sensor on a serial port or a socket."""

import asyncio
import math
from collections.abc import Callable

from drivers import sensor_fitness as fitness
from drivers.beat import BLOCKS
from drivers.link import Link, LinkError, LinkOpener, PortSpec
from drivers.sample_stream import SampleStream, SensorStats
from drivers.samples import SampleBlock, SensorError
from drivers.sensor_protocols import Traits, protocol_for
from drivers.sensor_settings import SensorSettings

_NEXT_CHUNK_S = 0.011
"""How long after the beat a block waits for a chunk to end on."""
_BOOT_S = 4.0
"""Opening the port resets an Arduino, which then takes about 2 s to send."""
_LOCK_S = 6.0


class Sensor:
    def __init__(
        self, settings: SensorSettings, opener: LinkOpener, on_block: Callable[[SampleBlock], None]
    ) -> None:
        self.name = settings.name
        self.settings = settings
        self.stats = SensorStats()
        self.lost: LinkError | None = None
        self.last_sample_s = -math.inf
        """When the last good sample arrived."""
        self._opener = opener
        self._on_block = on_block
        self._link: Link | None = None
        self._protocol = protocol_for(settings)
        self._stream = SampleStream(settings, self._protocol.codec, self.stats)
        self._pending: list[bytes] = []
        self._arrival_s = self._due_s = -math.inf
        self._timer: asyncio.TimerHandle | None = None

    @property
    def rate_hz(self) -> float:
        """The measured rate; the nominal one until the sensor has connected."""
        return self._stream.clock.rate_hz

    @property
    def traits(self) -> Traits:
        return self._protocol.traits()

    @property
    def range_g(self) -> float | None:
        return self.traits.range_g

    @property
    def bytes_per_sample(self) -> float:
        return self._stream.bytes_seen / max(self._stream.samples_seen, 1)

    async def connect(self) -> None:
        """Open the port, and return once samples stream at a known rate. Call it again after a loss."""
        self.close()
        self.lost = None
        self._protocol = protocol_for(self.settings)
        self._stream = SampleStream(self.settings, self._protocol.codec, self.stats, self._stream.next_index)
        spec = PortSpec(self.settings.port, self.settings.baud, streams=True)
        try:
            await self._protocol.prepare(self._opener)
            self._link = await self._opener(spec, self._on_bytes, self._on_lost)
            await self._await_stream()
        except LinkError as error:
            self.close()
            self.lost = error
            raise SensorError(f"Sensor {self.name}: {error}") from error
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._link:
            self._link.close()
        self._timer = self._link = None
        self._pending.clear()

    def problems(self, max_tone_hz: float) -> list[str]:
        """Why this sensor, now at rest, cannot measure vibration up to that frequency."""
        if not self._stream.clock.locked:
            return [f"Sensor {self.name} is not streaming. Check its cable and its port."]
        latest_m_s2 = self._stream.latest_m_s2()
        found = fitness.rate_problems(self.settings, self.traits, self.rate_hz, max_tone_hz)
        found += fitness.filter_problems(self.settings, self.traits, latest_m_s2, max_tone_hz)
        found += fitness.gravity_problems(self.settings, latest_m_s2)
        if self._stream.is_shredded:
            found.append(
                "loses samples too often to measure between the gaps. Check its baud rate, and use a short, "
                "shielded cable away from the motor leads"
            )
        return [f"Sensor {self.name} {problem}." for problem in found]

    def warnings(self, max_tone_hz: float) -> list[str]:
        """What makes its figures less sure up to that frequency, and what connecting changed in it."""
        found = fitness.warnings(self.settings, self.traits, self.rate_hz, max_tone_hz)
        return [f"Sensor {self.name} {warning}." for warning in found]

    async def _await_stream(self) -> None:
        loop = asyncio.get_running_loop()
        opened_s, received = loop.time(), self.stats.received
        while self.stats.received == received:
            if self.lost:
                raise self.lost
            if loop.time() > min(max(opened_s, self._stream.last_sample_s), opened_s + _LOCK_S) + _BOOT_S:
                raise SensorError(f"Sensor {self.name} on {self.settings.port} {self._why_no_stream()}.")
            await asyncio.sleep(BLOCKS.period_s)

    def _why_no_stream(self) -> str:
        if not self._stream.bytes_seen:
            return f"sent nothing in {_BOOT_S:g} s. Check its power, its firmware, and that this is its port"
        if asyncio.get_running_loop().time() - self._arrival_s > _BOOT_S / 2:
            return "sent a few bytes, and then nothing. Check its power, and the wiring of its chip"
        if self._stream.samples_seen > self._protocol.codec.bad_frames:
            return "sends samples only now and then. Check its cable, its power and its firmware"
        return self._protocol.why_no_samples()

    def _on_bytes(self, data: bytes, arrival_s: float) -> None:
        self._pending.append(data)
        self._arrival_s = arrival_s
        if arrival_s >= self._due_s - 0.001:
            self._decode()
        elif self._timer is None:
            self._timer = asyncio.get_running_loop().call_at(self._due_s + _NEXT_CHUNK_S, self._decode)

    def _decode(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        data = b"".join(self._pending)
        self._pending.clear()
        self._due_s = BLOCKS.after(self._arrival_s)
        blocks = self._stream.feed(data, self._arrival_s)
        if blocks:
            self.last_sample_s = self._arrival_s
        for block in blocks:
            self._on_block(block)

    def _on_lost(self, error: LinkError) -> None:
        self.lost = error
        self.close()
