"""A rig's drives and sensors, and the telemetry that they give."""

import asyncio
from collections.abc import Callable
from statistics import fmean

from drivers.bus import BusPool
from drivers.drive import Drive
from drivers.drive_state import DriveError, DriveStatus
from drivers.link import LinkOpener
from drivers.samples import SensorError
from rig.config.schema import RigConfig
from rig.control.drive_keeper import DriveKeeper
from rig.control.envelope import Envelope
from rig.control.sensor_channel import SensorChannel
from rig.control.tasks import now_s
from rig.telemetry import Reading, Reason, State, Telemetry

HEARTBEAT_S = 0.5
"""Polls cease when the protections have not run for this long, so that the drives' watchdogs fire."""


class Devices:
    def __init__(
        self, config: RigConfig, opener: LinkOpener, pool: BusPool, publish: Callable[[Telemetry], None]
    ) -> None:
        self.config = config
        self.keepers = [
            DriveKeeper(Drive(settings, pool), publish, self._has_heartbeat) for settings in config.drives
        ]
        self.channels = [SensorChannel(sensor, config.machine, opener, publish) for sensor in config.sensors]
        self.identified: set[str] = set()
        """The drives that may be written to."""
        self.readings: dict[str, Reading] = {}
        self.heartbeat_s = now_s()
        self._publish = publish
        # Slip lies between none and the nameplate's.
        self._likely_ratio = (config.motor.synchronous_ratio + config.motor.rated_ratio) / 2

    def _has_heartbeat(self) -> bool:
        return now_s() - self.heartbeat_s < HEARTBEAT_S

    @property
    def known_keepers(self) -> list[DriveKeeper]:
        return [keeper for keeper in self.keepers if keeper.name in self.identified]

    @property
    def top_tone_hz(self) -> float:
        return self.config.limits.max_speed_hz * self.config.machine.tone_ratio

    @property
    def statuses(self) -> dict[str, DriveStatus]:
        return {keeper.name: keeper.status for keeper in self.keepers if keeper.status}

    def envelope(self) -> Envelope:
        ranges_g = [channel.sensor.range_g for channel in self.channels if channel.sensor.range_g]
        infos = tuple(keeper.drive.info for keeper in self.known_keepers)
        return Envelope(self.config, infos, min(ranges_g, default=None))

    @property
    def connected(self) -> bool:
        now = now_s()
        return len(self.identified) == len(self.keepers) and all(
            one.is_streaming(now) for one in self.channels
        )

    async def connect_drive(self, keeper: DriveKeeper) -> Reason | None:
        await keeper.leave()
        try:
            await keeper.drive.connect()
        except DriveError as error:
            self.identified.discard(keeper.name)
            return Reason("drive-unavailable", str(error))
        self.identified.add(keeper.name)
        return None

    async def connect_sensor(self, channel: SensorChannel) -> Reason | None:
        try:
            if not channel.is_streaming(now_s()):
                await channel.connect()
        except SensorError as error:
            return Reason("sensor-unavailable", str(error))
        return None

    async def close(self) -> None:
        for channel in self.channels:
            channel.close()
        await asyncio.gather(*(keeper.leave() for keeper in self.keepers))

    @property
    def output_hz(self) -> float:
        return fmean([keeper.status.output_hz for keeper in self.keepers if keeper.status] or [0.0])

    def output_span_hz(self, start_s: float, end_s: float) -> tuple[float, float]:
        outputs_hz = []
        for keeper in self.keepers:
            for status in reversed(keeper.history):
                if status.time_s <= end_s:
                    outputs_hz.append(status.output_hz)
                if status.time_s <= start_s:
                    break
        return (min(outputs_hz), max(outputs_hz)) if outputs_hz else (0.0, 0.0)

    @property
    def driven_shaft_hz(self) -> float:
        """The speed at which the drives should now be turning the shafts; 0 if they are not known to."""
        now, total_hz, turning = now_s(), 0.0, 0
        for keeper in self.keepers:
            latest = keeper.status
            if latest and latest.output_hz > 0 and (age_s := now - latest.time_s) <= 1:
                total_hz += max(latest.output_hz + keeper.slope_hz_per_s * min(age_s, 0.2), 0.0)
                turning += 1
        return total_hz / turning * self._likely_ratio if turning else 0.0

    def slowest_driven_hz(self, now_s: float, seconds: float) -> float:
        """The least speed at which the drives turned the shafts during the last seconds."""
        return self.output_span_hz(now_s - seconds, now_s)[0] * self.config.motor.rated_ratio

    def read(self, state: State) -> None:
        """Make and publish a reading of each sensor that is sending."""
        now = now_s()
        hint_hz = self.driven_shaft_hz * self.config.machine.tone_ratio or None
        for channel in self.channels:
            if channel.is_streaming(now):
                reading = self.readings[channel.name] = channel.read(now, state, hint_hz)
                self._publish(reading)
            else:
                self.readings.pop(channel.name, None)
