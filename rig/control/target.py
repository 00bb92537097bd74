"""A level to hold, and whether the model says that it can be held."""

import math
from dataclasses import dataclass

from rig.control.envelope import LIMIT_MARGIN, Envelope
from rig.errors import InputError
from rig.point import Point
from rig.telemetry import Reason

G_TOLERANCE = 0.01
SPEED_TOLERANCE = 0.004
NEAREST_STEP_SHARE = 0.7
"""A coarse drive at a low speed comes no nearer to a target than this share of its step."""

SLOWEST_TONE_HZ = 3.0


@dataclass(frozen=True)
class Target:
    """An overload, or a shaft speed in hertz."""

    g: float | None = None
    hz: float | None = None

    def __post_init__(self) -> None:
        if (self.g is None) == (self.hz is None):
            raise InputError("Give one target: either an overload (g) or a shaft speed (hz).")
        if not (math.isfinite(self.value) and self.value > 0):
            raise InputError(f"The target is {self}. Give a number above zero.")
        if not 1e-6 <= self.value <= 1e6:
            raise InputError(f"The target is {self}, which no machine gives. Check the number.")

    def __str__(self) -> str:
        return f"{self.value:g} {'Hz' if self.g is None else 'g'}"

    @property
    def value(self) -> float:
        return self.g or self.hz or 0.0

    def to_json(self) -> dict[str, float]:
        return {"hz" if self.g is None else "g": self.value}

    def is_met(self, measured: Point, envelope: Envelope, output_hz: float) -> bool:
        if measured.overload_g is None or measured.frequency_hz is None:
            return False
        shaft_hz = measured.frequency_hz / envelope.machine.tone_ratio
        if not envelope.is_driven(shaft_hz, output_hz):
            return False
        nearest_hz = NEAREST_STEP_SHARE * envelope.speed_step_hz
        if self.g is None:
            return abs(shaft_hz - self.value) <= max(SPEED_TOLERANCE * self.value, nearest_hz)
        # The same overload may be passed on the way through resonance.
        if shaft_hz < 0.95 * envelope.working_range_hz[0]:
            return False
        miss = abs(measured.overload_g / self.g - 1)
        if miss <= G_TOLERANCE:
            return True
        nearest = envelope.overload_g(shaft_hz + nearest_hz) / (envelope.overload_g(shaft_hz) or math.inf) - 1
        return miss <= nearest

    def shaft_hz(self, envelope: Envelope) -> float:
        """The speed at which the model meets the target, or comes nearest inside the limits."""
        return self.value if self.g is None else envelope.speed_for(self.g, *envelope.shaft_range_hz())

    def problems(self, envelope: Envelope) -> list[Reason]:
        found = self._speed_problems(envelope) + self._level_problems(envelope) + self._skipped(envelope)
        return [Reason("target-unreachable", message) for message in found]

    def _speed_problems(self, envelope: Envelope) -> list[str]:
        low_hz, high_hz = envelope.shaft_range_hz()
        if self.g is not None and low_hz > high_hz:
            return [
                f"No overload can be held: the working range begins at {low_hz:.1f} Hz, and"
                f" {speed_bound(envelope)}. Raise that bound, or fit softer springs."
            ]
        if self.g is not None:
            return [] if self._is_within(envelope, low_hz, high_hz) else [shortfall(envelope, self.g)]
        if self.value > (top_hz := envelope.top_speed_hz):
            return [f"{self} is out of reach: {speed_bound(envelope)}. Ask for {top_hz:.2f} Hz or less."]
        band = envelope.machine.resonance_band_hz()
        if band and band[0] <= self.value <= band[1]:
            return [
                f"{self} is in the resonance band, {band[0]:.1f} to {band[1]:.1f} Hz, which is crossed and"
                " never held. Ask for a speed outside it, or measure there with `vibrorig sweep`."
            ]
        slowest_hz = max(
            SLOWEST_TONE_HZ / envelope.machine.tone_ratio,
            envelope.min_drive_hz * envelope.config.motor.rated_ratio,
        )
        if self.value < slowest_hz:
            return [f"{self} is too slow to hold and measure. Ask for {slowest_hz:.3g} Hz or more."]
        return []

    def _skipped(self, envelope: Envelope) -> list[str]:
        motor, shaft_hz = envelope.config.motor, self.shaft_hz(envelope)
        return [
            f"{self} needs a drive frequency between {low_hz:g} and {high_hz:g} Hz, which a drive skips."
            " Clear its skip band, or ask for another speed."
            for drive in envelope.drives
            for low_hz, high_hz in drive.skip_bands_hz
            if low_hz < shaft_hz / motor.synchronous_ratio and shaft_hz / motor.rated_ratio < high_hz
        ]

    def _is_within(self, envelope: Envelope, low_hz: float, high_hz: float) -> bool:
        return envelope.overload_g(low_hz) <= self.value <= envelope.overload_g(high_hz)

    def _level_problems(self, envelope: Envelope) -> list[str]:
        limits, machine = envelope.config.limits, envelope.machine
        shaft_hz = self.shaft_hz(envelope)
        # A machine that works below its resonance passes the peak on the way to any speed above it.
        peak_hz = min(shaft_hz, machine.working_range_hz()[1])
        point = max(map(machine.response, (shaft_hz, peak_hz)), key=lambda one: one.overload_g or 0.0)
        overload_g = self.g or point.overload_g or 0.0
        amplitude_mm = max(machine.response(speed_hz).amplitude_mm or 0.0 for speed_hz in (shaft_hz, peak_hz))
        found = []
        if overload_g > limits.max_g * LIMIT_MARGIN:
            most_g = limits.max_g * LIMIT_MARGIN
            what = f"{self} is" if self.g else f"{self} would give {overload_g:.2f} g,"
            speed_hz = envelope.speed_for(most_g, *envelope.shaft_range_hz())
            found.append(
                f"{what} too much for max_g = {limits.max_g:g}. Ask for at most {most_g:.2f} g"
                + ("." if self.g else f" (a speed of {speed_hz:.1f} Hz), or add load.")
            )
        if amplitude_mm > limits.max_amplitude_mm * LIMIT_MARGIN:
            found.append(
                f"{self} would swing {amplitude_mm:.2f} mm, too much for max_amplitude_mm ="
                f" {limits.max_amplitude_mm:g}. Lower the excitation, add load, or move away from resonance."
            )
        range_g = envelope.sensor_range_g
        peak_g = overload_g * machine.peak_g(shaft_hz) / (envelope.overload_g(shaft_hz) or 1.0)
        if range_g is not None and peak_g + abs(envelope.config.sensors[0].rest_g) > range_g:
            found.append(
                f"{self} would clip a sensor: {peak_g:.2f} g and gravity do not fit its ±{range_g:g} g."
                " Set a wider range on the sensor."
            )
        return found


def speed_bound(envelope: Envelope) -> str:
    """Which bound sets the top speed, in words."""
    if envelope.top_speed_hz == envelope.max_drive_hz * envelope.config.motor.synchronous_ratio:
        return f"the drives' maximum frequency is {envelope.max_drive_hz:g} Hz"
    return f"max_speed_hz is {envelope.config.limits.max_speed_hz:g}"


def shortfall(envelope: Envelope, overload_g: float, gain: float = 1.0, at_hz: float | None = None) -> str:
    """Why an overload is out of reach and what would reach it, where the machine gives `gain` × the model."""
    low_hz, high_hz = envelope.shaft_range_hz()
    wanted_g = overload_g / gain
    too_low = wanted_g < envelope.overload_g(low_hz)
    bound_hz = at_hz or (low_hz if too_low else high_hz)
    remedies = envelope.machine.remedies(wanted_g, bound_hz)
    if too_low:
        bound = "the lowest speed that is clear of resonance and that the drives allow"
    else:
        bound = speed_bound(envelope) if high_hz == envelope.top_speed_hz else "the end of its working range"
        ceiling_hz = min(envelope.machine.working_range_hz()[1], 10 * high_hz)
        if envelope.overload_g(ceiling_hz) > wanted_g:
            remedies.insert(0, f"a speed of {envelope.speed_for(wanted_g, low_hz, ceiling_hz):.1f} Hz")
    return (
        f"{overload_g:g} g is out of reach: the machine gives {gain * envelope.overload_g(bound_hz):.2f} g"
        f" at {bound_hz:.1f} Hz ({bound})."
        + (f" It would take {', or '.join(remedies)}." if remedies else "")
    )
