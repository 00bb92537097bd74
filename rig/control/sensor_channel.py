"""One sensor on its way from sample blocks to readings, with the recent samples that the protections use."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from drivers.link import LinkOpener
from drivers.samples import SampleBlock
from drivers.sensor import Sensor
from drivers.sensor_settings import SensorSettings
from rig.control.envelope import overload_curve
from rig.measure.live import LiveEstimator
from rig.measure.measurement import Measurement
from rig.model.machine import Machine
from rig.point import Point
from rig.telemetry import Reading, State

KEPT_S = 1.5


class RecentSamples:
    """The last seconds of one sensor."""

    def __init__(self) -> None:
        self.rate_hz = 1.0
        self.unbroken = 0
        """Samples since the last gap."""
        self._buffer = np.empty((1, 0))
        """A row an axis, so that each lies in one piece."""
        self._filled = 0

    def add(self, block: SampleBlock) -> None:
        count, axes = block.accel_m_s2.shape
        if self._filled + count > self._buffer.shape[1] or axes != len(self._buffer):
            keep = int(KEPT_S * block.rate_hz)
            kept = (
                self._buffer[:, : self._filled][:, -keep:]
                if axes == len(self._buffer)
                else np.empty((axes, 0))
            )
            self._buffer = np.empty((axes, 3 * keep + count))
            self._filled = kept.shape[1]
            self._buffer[:, : self._filled] = kept
        self._buffer[:, self._filled : self._filled + count] = block.accel_m_s2.T
        self._filled += count
        self.unbroken = min(count if block.after_gap else self.unbroken + count, self._filled)
        self.rate_hz = block.rate_hz

    @property
    def seconds(self) -> float:
        return self._filled / self.rate_hz

    def last(self, seconds: float) -> NDArray[np.float64]:
        """A row an axis, the working one first. Shorter than asked for if there are not yet enough."""
        return self._buffer[:, max(self._filled - round(seconds * self.rate_hz), 0) : self._filled]

    def unbroken_lead(self, count: int) -> NDArray[np.float64] | None:
        """The working axis's newest samples, or None if a gap lies among them."""
        return self._buffer[0, self._filled - count : self._filled] if self.unbroken >= count else None

    def clear(self) -> None:
        self._filled = self.unbroken = 0


class SensorChannel:
    def __init__(
        self,
        settings: SensorSettings,
        machine: Machine,
        opener: LinkOpener,
        on_block: Callable[[SampleBlock], None],
    ) -> None:
        self.name = settings.name
        self.sensor = Sensor(settings, opener, self._take)
        self.samples = RecentSamples()
        self.connected = False
        self._machine, self._on_block = machine.seen_by(settings.name), on_block
        self.model_g = overload_curve(self._machine)
        self._told = (0, 0)
        self._steady = (-math.inf, 1.0, 1.0)
        """When a steady tone was last measured, its frequency, and the drives' idea of it."""
        self._estimator = LiveEstimator(settings, tone_ratio=machine.tone_ratio)

    def is_streaming(self, now_s: float) -> bool:
        return self.connected and self.sensor.lost is None and now_s - self.sensor.last_sample_s < 0.5

    async def connect(self) -> None:
        self.close()
        self.samples.clear()
        self._estimator = LiveEstimator(self.sensor.settings, tone_ratio=self._machine.tone_ratio)
        await self.sensor.connect()
        self.connected = True

    def close(self) -> None:
        self.connected = False
        self.sensor.close()

    def take_losses(self) -> str | None:
        """What the sensor has lost since the last call, in words."""
        stats = self.sensor.stats
        gaps, samples = stats.gaps - self._told[0], stats.lost - self._told[1]
        self._told = (stats.gaps, stats.lost)
        return f"Sensor {self.name} lost {samples} samples in {gaps} gaps." if gaps or samples else None

    def _take(self, block: SampleBlock) -> None:
        self.samples.add(block)
        self._estimator.add(block)
        self._on_block(block)

    def read(self, now_s: float, state: State, tone_hint_hz: float | None) -> Reading:
        measurement = self._estimator.estimate(tone_hint_hz)
        tone_hz = measurement.value.frequency_hz
        if tone_hz and tone_hint_hz and abs(tone_hz / tone_hint_hz - 1) < 0.2:
            is_steady = abs(measurement.ramp_hz_per_s or 0.0) < 0.02 * tone_hz
            self._steady = (now_s, tone_hz, tone_hint_hz) if is_steady else self._steady
        return compare(self._machine, self.name, now_s, state, measurement)

    def least_expected_g(self, shaft_hz: float) -> float:
        """The model's overload at this speed, on a machine whose resonance may be a quarter off."""
        if shaft_hz <= 0:
            return 0.0
        return min(self.model_g(0.75 * shaft_hz), self.model_g(shaft_hz), self.model_g(1.25 * shaft_hz))

    def steady_tone_hz(self, driven_hz: float, now_s: float) -> float | None:
        """The tone as lately measured, if the drives have not changed speed since."""
        time_s, tone_hz, driven_then_hz = self._steady
        return tone_hz if now_s - time_s < 1 and abs(driven_hz / driven_then_hz - 1) < 0.01 else None


def compare(machine: Machine, sensor: str, now_s: float, state: State, measurement: Measurement) -> Reading:
    """A measurement beside the model at the measured frequency."""
    tone_hz = measurement.value.frequency_hz
    if tone_hz is None:
        return Reading(sensor, now_s, state, measurement, Point())
    model = machine.response(tone_hz / machine.tone_ratio)
    return Reading(sensor, now_s, state, measurement, model, machine.implied(measurement.value))
