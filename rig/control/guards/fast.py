"""The fast detector: over g and over amplitude, from the newest turns of raw samples."""

import math

import numpy as np

from drivers.samples import STANDARD_GRAVITY_M_S2
from rig.control.devices import Devices
from rig.control.guards.limits import over_amplitude, over_g
from rig.control.guards.persistence import Persistence
from rig.control.guards.sine_probe import Samples, Sine, crest, moving_means, strongest_sine, without_spikes
from rig.control.sensor_channel import SensorChannel
from rig.telemetry import Reason

AT_ONCE = 1.10
"""So short a window is rough, so it trips at once only this far past a limit."""

IF_IT_LASTS = 1.03
LASTS_S = 0.5
FEWEST_SAMPLES = 12
SLOWEST_HZ = 2.0

_AROUND_DRIVES = np.geomspace(0.8, 1.12, 18)
_AROUND_NATURAL = np.geomspace(0.6, 1.5, 40)


class FastGuard:
    def __init__(self, devices: Devices, channel: SensorChannel) -> None:
        self._devices, self._channel = devices, channel
        self._limits, self._machine = devices.config.limits, devices.config.machine
        self._natural_hz, self._tone_ratio = self._machine.natural_hz, self._machine.tone_ratio
        self._least_bounce_m_s2 = 0.8 * self._swing_m_s2(self._natural_hz * float(_AROUND_NATURAL[0]))
        self._no_bounce_before_s = -math.inf
        self._lasting = Persistence(LASTS_S)

    def check(self, now_s: float) -> Reason | None:
        driven_hz = self._devices.driven_shaft_hz * self._tone_ratio
        at_tone, bounce = self._at_tone(driven_hz, now_s), self._bounce(driven_hz, now_s)
        excess, reason = bounce if bounce[0] > at_tone[0] else at_tone
        lasted = self._lasting(excess > IF_IT_LASTS, now_s)
        return reason if lasted or excess > AT_ONCE else None

    def _at_tone(self, driven_hz: float, now_s: float) -> tuple[float, Reason | None]:
        if driven_hz < SLOWEST_HZ:
            return 0.0, None
        steady_hz = self._channel.steady_tone_hz(driven_hz, now_s)
        tone_hz = steady_hz or driven_hz
        turns = 1.5 if tone_hz < 30 and self._machine.sinusoidal else max(2, round(0.04 * tone_hz))
        samples = self._window(turns / tone_hz)
        lowest_hz = steady_hz or driven_hz * _AROUND_DRIVES[0]
        ceiling = min(self._limits.max_g * STANDARD_GRAVITY_M_S2, self._swing_m_s2(lowest_hz))
        if samples is None or crest(samples) < 0.9 * ceiling:
            return 0.0, None
        candidates_hz = np.array([steady_hz]) if steady_hz else driven_hz * _AROUND_DRIVES
        stride = max(int(self._channel.samples.rate_hz / tone_hz / 24), 1)
        sine = self._fit(samples, stride, stride, candidates_hz)
        overload_g = sine.amplitude / STANDARD_GRAVITY_M_S2
        excess = overload_g / self._limits.max_g
        # Amplitude goes with the square of the frequency, so that has to be beyond doubt.
        swing = self._swing(sine) if sine.share > (0.4 if steady_hz else 0.9) else (0.0, None)
        return swing if swing[0] > excess else (excess, over_g(self._channel.name, overload_g, self._limits))

    def _bounce(self, driven_hz: float, now_s: float) -> tuple[float, Reason | None]:
        """A swing on the springs at their own frequency, whatever the shafts do."""
        if now_s < self._no_bounce_before_s:
            return 0.0, None
        natural_hz, rate_hz = self._natural_hz, self._channel.samples.rate_hz
        if not SLOWEST_HZ <= natural_hz <= rate_hz / 8 or self._machine.works_near_resonance:
            return 0.0, None
        stride = max(int(rate_hz / natural_hz / 16), 1)
        # A mean over one turn takes out the shaft's tone and its harmonics.
        width = max(round(rate_hz / driven_hz), stride) if driven_hz > 3 * natural_hz else stride
        samples = self._window(2 / natural_hz + width / rate_hz)
        if samples is None:
            return 0.0, None
        level = crest(moving_means(samples, width, stride)) / self._least_bounce_m_s2
        if level < 0.5:
            # A bounce counts only once it fills most of the window, which takes longer than this.
            self._no_bounce_before_s = now_s + 0.5 / natural_hz
        if level < 1:
            return 0.0, None
        sine = self._fit(samples, width, stride, natural_hz * _AROUND_NATURAL)
        return self._swing(sine) if sine.share > 0.85 else (0.0, None)

    def _window(self, seconds: float) -> Samples | None:
        recent = self._channel.samples
        return recent.unbroken_lead(max(round(seconds * recent.rate_hz), FEWEST_SAMPLES))

    def _fit(self, samples: Samples, width: int, stride: int, candidates_hz: Samples) -> Sine:
        rate_hz = self._channel.samples.rate_hz
        means = moving_means(without_spikes(samples), width, stride)
        sine = strongest_sine(means, rate_hz / stride, candidates_hz)
        cycles = sine.frequency_hz / rate_hz
        return sine._replace(amplitude=float(sine.amplitude * np.sinc(cycles) / np.sinc(cycles * width)))

    def _swing_m_s2(self, tone_hz: float) -> float:
        """The acceleration of a sine at the amplitude limit."""
        return self._limits.max_amplitude_mm / 1000 * (2 * math.pi * tone_hz) ** 2

    def _swing(self, sine: Sine) -> tuple[float, Reason | None]:
        excess = sine.amplitude / self._swing_m_s2(sine.frequency_hz)
        amplitude_mm = excess * self._limits.max_amplitude_mm
        return excess, over_amplitude(self._channel.name, amplitude_mm, sine.frequency_hz, self._limits)
