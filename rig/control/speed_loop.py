"""The controller: from readings to the drive frequency that gives a target.

Two things are unknown, and each is measured rather than integrated, so that nothing winds up during a
ramp: the gain (measured overload over the model's, which the load sets) and the slip. Until they are
known, both are assumed on the side that falls short of the target.
"""

import math
from collections import deque
from statistics import median

from rig.control.envelope import Envelope
from rig.control.target import Target
from rig.telemetry import Reading

LIGHT_TABLE_GAIN = 1.6
"""Assumed before the first measurement: the table may be this much livelier than its model."""

DETUNED_GAIN = 4.0
"""The same near resonance, where a small shift of tuning multiplies the response."""

DETUNED_STEP_SHARE = 0.35
WHOLE_STEP_SHARE = 0.003
STEADY_SHARE = 0.004
NEARLY_STEADY_SHARE = 0.02
STEADY_RAMP_SHARE_PER_S = 0.007
EXTRAPOLATION_CAUTION = 0.1
"""The gain is raised by this share of the relative distance still to go."""


class SpeedLoop:
    def __init__(self, envelope: Envelope) -> None:
        self._envelope = envelope
        self._gains: deque[float] = deque(maxlen=7)
        self._slips_hz: deque[float] = deque(maxlen=3)
        self._finding_step = envelope.machine.self_synchronising
        """After a crossing the shafts partly cancel for a while, and the table seems heavier than it is."""
        self._steady_readings = 0
        self._least_slip_hz = 0.0
        self._slip_at_hz = 1.0
        self.shaft_hz = 0.0
        """The last measured speed."""

    @property
    def gain(self) -> float:
        """A rise is believed at once and a fall only once it lasts: a fall speeds the table up."""
        if not self._gains:
            return DETUNED_GAIN if self._envelope.machine.works_near_resonance else LIGHT_TABLE_GAIN
        if self._finding_step:
            return max(LIGHT_TABLE_GAIN, self._gains[-1])
        usual, latest = median(self._gains), self._gains[-1]
        return latest if latest > 1.02 * usual else usual

    @property
    def knows_slip(self) -> bool:
        return bool(self._slips_hz)

    def observe(self, reading: Reading, output_span_hz: tuple[float, float]) -> None:
        """Learn from a reading, given the drives' lowest and highest output during its window."""
        measured, envelope = reading.measured, self._envelope
        lowest_hz, highest_hz = output_span_hz
        machine = envelope.machine
        if lowest_hz * envelope.config.motor.synchronous_ratio < 0.9 * envelope.working_range_hz[0]:
            self._finding_step = machine.self_synchronising
            self._steady_readings = 0
        if measured.frequency_hz is None or measured.overload_g is None:
            return
        shaft_hz = measured.frequency_hz / envelope.machine.tone_ratio
        if not envelope.is_driven(shaft_hz, highest_hz):
            return  # The drives do not make this tone: the deck still rings, or a neighbour shakes it.
        self.shaft_hz = shaft_hz
        model_g = reading.model.overload_g
        if model_g and self.shaft_hz >= 0.9 * envelope.working_range_hz[0]:
            self._gains.append(measured.overload_g / model_g)
            if self._finding_step and self._have_found_step(reading, output_span_hz):
                self._finding_step = False
                self._gains = deque(list(self._gains)[-3:], maxlen=self._gains.maxlen)
        ramp_share = (reading.measurement.ramp_hz_per_s or 0.0) / measured.frequency_hz
        steady_share = max(STEADY_RAMP_SHARE_PER_S, 0.1 / self.shaft_hz)
        if lowest_hz <= 0 or ramp_share > steady_share:
            return  # A shaft that gains speed lags by more than its slip.
        if highest_hz - lowest_hz <= max(STEADY_SHARE * highest_hz, 0.11) and ramp_share >= -steady_share:
            self._slips_hz.append(self._slip_hz((lowest_hz + highest_hz) / 2))
        elif not self._slips_hz and highest_hz - lowest_hz <= NEARLY_STEADY_SHARE * highest_hz:
            self._least_slip_hz = max(self._least_slip_hz, self._slip_hz(lowest_hz))
        else:
            return
        self._slip_at_hz = self.shaft_hz

    def _have_found_step(self, reading: Reading, output_span_hz: tuple[float, float]) -> bool:
        """Whether the last three gains agree within their noise, or the drives have long stopped ramping."""
        latest = list(self._gains)[-3:]
        if len(latest) < 3:
            return False
        noise = (reading.measurement.sigma.overload_g or 0.0) / (reading.measured.overload_g or 1.0)
        straight = (reading.measurement.sideways_mm or 0.0) < 0.3 * (reading.measured.amplitude_mm or 0.0)
        agree = max(latest) < min(latest) * (1.025 + min(3 * noise, 0.02))
        at_speed = output_span_hz[1] <= (1 + STEADY_SHARE) * output_span_hz[0] + 0.11
        self._steady_readings = self._steady_readings + 1 if at_speed else 0
        return (agree and (straight or at_speed)) or self._steady_readings > 5

    def _slip_hz(self, output_hz: float) -> float:
        synchronous_hz = output_hz * self._envelope.config.motor.synchronous_ratio
        # Far more slip than any motor runs at is a stall, which more frequency would only worsen.
        return min(synchronous_hz - self.shaft_hz, max(0.2 * synchronous_hz, 1.5))

    def wanted_shaft_hz(self, target: Target) -> float:
        if target.g is None:
            return target.value
        envelope = self._envelope
        low_hz, high_hz = envelope.shaft_range_hz()
        wanted_hz = envelope.speed_for(target.g / self.gain, low_hz, high_hz)
        if not self._gains:
            return wanted_hz
        if envelope.machine.works_near_resonance:
            distance_hz = wanted_hz - self.shaft_hz
            # The last of the way is taken whole, or the drives' resolution and the slip would swallow it.
            whole_hz = math.copysign(min(abs(distance_hz), WHOLE_STEP_SHARE * self.shaft_hz), distance_hz)
            step_hz = max(DETUNED_STEP_SHARE * distance_hz, whole_hz, key=abs)
            return min(max(self.shaft_hz + step_hz, low_hz), high_hz)
        distance = min(wanted_hz / self.shaft_hz - 1, 1.0)
        if distance < 0.1:
            return wanted_hz
        return envelope.speed_for(
            target.g / self.gain / (1 + EXTRAPOLATION_CAUTION * distance), low_hz, high_hz
        )

    def drive_hz(self, shaft_hz: float) -> float:
        """The drive frequency that turns the shaft at this speed, or a little slower."""
        envelope = self._envelope
        slip_hz = median(self._slips_hz or [self._least_slip_hz]) * min(shaft_hz / self._slip_at_hz, 1.0)
        drive_hz = (shaft_hz + slip_hz) / envelope.config.motor.synchronous_ratio
        return min(max(drive_hz, envelope.min_drive_hz), envelope.max_drive_hz)
