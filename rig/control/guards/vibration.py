"""Do the turning drives shake the sensor, and can that be measured?"""

import math
from collections import deque

from drivers.samples import STANDARD_GRAVITY_M_S2
from rig.control.devices import Devices
from rig.control.guards.persistence import Persistence
from rig.control.guards.sine_probe import crests
from rig.control.sensor_channel import SensorChannel
from rig.telemetry import Reason

SHARE_OF_MODEL = 0.25
SHARE_OF_BEFORE = 0.4
PERCEPTIBLE_G = 0.1
SHAFT_LAG_S = 0.75
UNMEASURED_S = 3.0


class VibrationGuard:
    def __init__(self, devices: Devices, channel: SensorChannel) -> None:
        self._devices, self._channel = devices, channel
        self._machine = devices.config.machine.seen_by(channel.name)
        self._band_hz = self._machine.resonance_band_hz()
        # Only the first sensor is held to the model: another may be on the frame or the floor.
        self._leads = channel is devices.channels[0]
        self._gains: deque[tuple[float, float]] = deque(maxlen=25)
        self._missing = Persistence(1.0)
        self._collapsed = Persistence(0.4)
        self._unmeasured = Persistence(UNMEASURED_S)

    def check(self, now_s: float) -> Reason | None:
        devices, name = self._devices, self._channel.name
        reading = devices.readings[name]
        shaft_hz = devices.slowest_driven_hz(now_s, SHAFT_LAG_S)
        band = self._band_hz
        in_band = band is not None and shaft_hz < 1.15 * band[1] and devices.driven_shaft_hz > band[0]
        least_g = 0.0 if in_band else self._channel.least_expected_g(shaft_hz)
        if least_g < PERCEPTIBLE_G:
            self._gains.clear()
            least_g = 0.0
        elif reading.measured.overload_g and reading.model.overload_g:
            self._gains.append((now_s, reading.measured.overload_g / reading.model.overload_g))

        level_g = self._level_g(shaft_hz) if least_g else 0.0
        missing = self._missing(self._leads and level_g < SHARE_OF_MODEL * least_g, now_s)
        before_g = self._level_before_g(shaft_hz, now_s)
        if self._collapsed(level_g < SHARE_OF_BEFORE * before_g, now_s) or missing:
            return Reason(
                "no-vibration",
                f"The drives give {devices.output_hz:.1f} Hz, but sensor {name} feels only {level_g:.2f} g."
                " Check that it is still fixed to the machine, that the motors turn the weights, and that"
                " the shafts are in step.",
            )
        if self._unmeasured(self._leads and least_g > 0 and reading.measured.overload_g is None, now_s):
            return Reason(
                "no-measurement",
                f"Sensor {name} gave no usable reading for {UNMEASURED_S:g} s"
                f" ({', '.join(sorted(reading.measurement.flags))}), so the limits could not be watched."
                " Check its cable and mounting, and for loose or knocking parts.",
            )
        return None

    def _level_g(self, shaft_hz: float) -> float:
        samples = self._channel.samples.last(max(0.2, 1.5 / (shaft_hz * self._machine.tone_ratio)))
        return math.hypot(*crests(samples)) / STANDARD_GRAVITY_M_S2

    def _level_before_g(self, shaft_hz: float, now_s: float) -> float:
        """What the sensor would feel now if it behaved as it did a moment ago."""
        earlier = [gain for time_s, gain in self._gains if now_s - 2.5 < time_s < now_s - 1]
        # Near resonance a small change of load may halve the motion.
        if len(earlier) < 3 or self._machine.works_near_resonance:
            return 0.0
        return min(earlier) * self._channel.model_g(shaft_hz)
