"""Can the sensor still be believed?"""

import math
from functools import lru_cache

import numpy as np

from drivers.samples import STANDARD_GRAVITY_M_S2
from rig.control.devices import Devices
from rig.control.guards.persistence import Persistence
from rig.control.guards.sine_probe import Samples
from rig.control.sensor_channel import SensorChannel
from rig.measure.clipping import is_clipped
from rig.telemetry import Reason

FROZEN_S = 0.28
TILT_G = 0.5
"""How far gravity may move on the sensor's axes: about 30°."""


class SensorGuard:
    def __init__(self, devices: Devices, channel: SensorChannel) -> None:
        self._devices, self._channel = devices, channel
        self._gravity_m_s2 = _mean(channel.samples.last(1.0))
        self._range_g = channel.sensor.range_g
        self._has_varied = False
        self._clipping = Persistence(0.1)
        self._tilted = Persistence(0.2)

    def frozen(self, now_s: float) -> Reason | None:
        samples = self._channel.samples.last(FROZEN_S)[0]
        if samples.item(-1) != samples.item(0) or (samples != samples[0]).any():
            self._has_varied = True
            return None
        # A coarse, quiet sensor repeats its value on a machine that has hardly begun to move.
        shaft_hz = self._devices.slowest_driven_hz(now_s, FROZEN_S)
        if self._channel.least_expected_g(shaft_hz) < (0.01 if self._has_varied else 0.2):
            return None
        return Reason(
            "sensor-frozen",
            f"Sensor {self._channel.name} repeats one value, {samples[0] / STANDARD_GRAVITY_M_S2:.3f} g."
            " Check the wires between its chip and its board, and power it off and on.",
        )

    def check(self, now_s: float) -> Reason | None:
        channel, devices = self._channel, self._devices
        turn_s = 1 / max(devices.driven_shaft_hz * devices.config.machine.tone_ratio, 2.0)
        recent = channel.samples.last(max(0.15, 3 * turn_s, 60 / channel.samples.rate_hz))[0]
        if self._clipping(is_clipped(recent, self._range_g), now_s):
            return Reason(
                "sensor-clipping",
                f"Sensor {channel.name} clips at {np.abs(recent).max() / STANDARD_GRAVITY_M_S2:.1f} g, so it"
                " reads too low. Gravity counts against its range: set a wider one, or lower the target.",
            )
        gravity_m_s2 = _mean(channel.samples.last(max(0.5, 3 * turn_s)))
        moved_g = math.dist(gravity_m_s2, self._gravity_m_s2) / STANDARD_GRAVITY_M_S2
        if self._tilted(moved_g > TILT_G, now_s):
            return Reason(
                "sensor-moved",
                f"Sensor {channel.name} has fallen off or turned over: gravity moved by {moved_g:.1f} g on"
                " its axes. Check its mounting.",
            )
        return None


def _mean(axes: Samples) -> list[float]:
    """Tapered, so that a part of a turn does not count as an offset."""
    return np.vecdot(axes, _triangle(axes.shape[1])).tolist()


@lru_cache(maxsize=16)
def _triangle(count: int) -> Samples:
    ramp = np.arange(1.0, count + 1)
    weights = np.minimum(ramp, ramp[::-1])
    return weights / weights.sum()
