"""Do the shafts follow the drives, and stay in step with each other?"""

from collections import deque

from rig.control.devices import Devices
from rig.control.guards.sine_probe import crests
from rig.control.guards.vibration import SHAFT_LAG_S
from rig.control.sensor_channel import SensorChannel
from rig.telemetry import Reading, Reason

HANG_S = 1.2
SIDEWAYS_SHARE = 0.5
STEP_READINGS = 15
CLEAR_OF_BAND = 1.5
"""Shafts lose step in resonance, and have until this many times the band's top to find it again."""


class ShaftGuard:
    def __init__(self, devices: Devices, channel: SensorChannel) -> None:
        self._devices, self._channel = devices, channel
        self._machine = devices.config.machine
        self._band_hz = self._machine.resonance_band_hz()
        self._lagging: deque[tuple[float, float]] = deque()
        self._astray: deque[bool] = deque(maxlen=STEP_READINGS)
        self._sideways_share = 0.0
        self._levels: deque[float] = deque(maxlen=60)

    def check(self, now_s: float) -> Reason | None:
        reading = self._devices.readings[self._channel.name]
        driven_hz = self._devices.slowest_driven_hz(now_s, SHAFT_LAG_S)
        return self._hanging(reading, driven_hz, now_s) or self._out_of_step(reading, driven_hz)

    def _hanging(self, reading: Reading, driven_hz: float, now_s: float) -> Reason | None:
        tone_hz, lagging = reading.measured.frequency_hz, self._lagging
        if tone_hz is None:
            return None
        shaft_hz = tone_hz / self._machine.tone_ratio
        if shaft_hz > min(0.75 * driven_hz, driven_hz - 2.5):
            lagging.clear()
            return None
        # A heavy shaft that lags and still gains speed is only slow.
        while lagging and abs(shaft_hz / lagging[0][1] - 1) > 0.15:
            lagging.popleft()
        lagging.append((now_s, shaft_hz))
        if len(lagging) < 5 or now_s - lagging[0][0] < HANG_S:
            return None
        state = f"at {shaft_hz:.1f} Hz while the drives give {self._devices.output_hz:.1f} Hz"
        if 0.55 < tone_hz / self._machine.natural_hz < 1.6:
            return Reason(
                "resonance-hang",
                f"The shafts hang in resonance {state} (the Sommerfeld effect). Shorten the ramp up, raise"
                " the drives' torque boost or current limit, add damping, or set a smaller static moment.",
            )
        return Reason(
            "shaft-stalled",
            f"The shafts turn {state}. Check [motor] against the nameplate, the couplings and the bearings.",
        )

    def _out_of_step(self, reading: Reading, driven_hz: float) -> Reason | None:
        band = self._band_hz
        if not self._machine.self_synchronising or band is None:
            return None
        low_hz, high_hz = self._devices.output_span_hz(reading.time_s - 1.5, reading.time_s)
        settled = high_hz - low_hz < 0.1 * high_hz
        if driven_hz < (1.0 if settled else CLEAR_OF_BAND) * band[1]:
            self._astray.clear()
            self._levels.clear()
            return None
        upright, *across = crests(self._channel.samples.last(max(0.1, 2 / driven_hz)))
        self._levels.append(upright / (self._channel.model_g(self._devices.driven_shaft_hz) or 1))
        sideways_mm, amplitude_mm = reading.measurement.sideways_mm, reading.measured.amplitude_mm
        if sideways_mm is not None and amplitude_mm:
            share, share_before = sideways_mm / amplitude_mm, self._sideways_share
            self._sideways_share = share
            finding_step = not settled and share < 0.9 * share_before
            self._astray.append(share > SIDEWAYS_SHARE and not finding_step)
        else:
            felt = max(across, default=0.0) > max(0.8 * upright, 2.0)
            flags = reading.measurement.flags
            # A wide or uneven beat is told from a poor fit only in some of its windows.
            self._astray.append(felt or "beating" in flags or ("poor-fit" in flags and any(self._astray)))
        if sum(self._astray) < 0.6 * STEP_READINGS and not self._swells():
            return None
        return Reason(
            "out-of-step",
            "The shafts are out of step: the deck beats or moves sideways. Check that both motors run at one"
            " speed and against each other, their bearings, and that the weights are set alike.",
        )

    def _swells(self) -> bool:
        """Whether the level has twice dipped and come back: a beat too slow to show within a reading."""
        dips, top, in_dip = 0, 0.0, False
        for level in self._levels:
            if in_dip:
                if level > 0.8 * top:
                    dips, top, in_dip = dips + 1, level, False
            elif level > top:
                top = level
            elif level < 0.6 * top:
                in_dip = True
        return dips >= 2
