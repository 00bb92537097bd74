"""Hold a phase or a tuning while the load moves the resonance.

Each reading's amplitude and phase give the resonance as it now is, so the loop aims straight at the speed
that it needs rather than integrating an error, and knows the level there before it arrives.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import Any, cast

import numpy as np

from rig.config.schema import Limits
from rig.control.envelope import Envelope
from rig.control.hold import PATIENCE_S, observe
from rig.control.program import Motion, TripError
from rig.control.run_length import length_problems, ramp_s
from rig.control.speed_loop import SpeedLoop
from rig.errors import InputError
from rig.model.linear import TunedMachine
from rig.model.oscillator import Oscillator
from rig.telemetry import Reading, Reason

PHASE_RANGE_DEG = (5.0, 160.0)
TUNING_RANGE = (0.6, 1.2)
PHASE_TOLERANCE_DEG = 1.5
TUNING_TOLERANCE = 0.002
GUARDED_SHARE = 0.9
"""The loop gives up its target rather than pass this share of max_g or max_amplitude_mm."""

_FIRST_TUNING = 0.6
"""Low enough that even twice the configured mass leaves the machine under its resonance."""
_LARGEST_STEP = 0.08
_FAR_BELOW_DEG = 30
_SETTLED_READINGS = 3


@dataclass(frozen=True)
class Aim:
    speed_hz: float
    obstacle: str | None = None
    """What keeps that speed from being the target's."""


@dataclass(frozen=True)
class Track:
    seconds: float
    phase_deg: float | None = None
    tuning: float | None = None
    """The tone's frequency over the natural frequency."""
    kind: str = "run"

    def __post_init__(self) -> None:
        if (self.phase_deg is None) == (self.tuning is None):
            raise InputError("Give one target: either a phase or a tuning.")
        if not 0 < self.seconds < math.inf:
            raise InputError(f"The hold lasts {self.seconds:g} s. Give a time above zero, such as 30s.")
        for value, (low, high) in ((self.phase_deg, PHASE_RANGE_DEG), (self.tuning, TUNING_RANGE)):
            if value is not None and not low <= value <= high:
                raise InputError(f"A {self} cannot be tracked. Give one from {low:g} to {high:g}.")

    def __str__(self) -> str:
        return f"phase of {self.phase_deg:g}°" if self.tuning is None else f"tuning of {self.tuning:g}"

    @property
    def request(self) -> dict[str, Any]:
        target = {"phase_deg": self.phase_deg} if self.tuning is None else {"tuning": self.tuning}
        return {**target, "seconds": self.seconds}

    def problems(self, envelope: Envelope) -> list[Reason]:
        machine, sensor = envelope.machine, envelope.config.sensors[0]
        if not isinstance(machine, TunedMachine):
            message = f"The {machine.kind} is not built to work near resonance. Hold an overload or a speed."
            return [Reason("target-unreachable", message)]
        aim = self.aim(envelope, machine.oscillator, 0.0)
        problems = length_problems(envelope, ramp_s(envelope, aim.speed_hz) + self.seconds)
        if "tach" not in sensor.columns:
            message = f"Tracking needs the phase. Wire a tach or a sync pulse to sensor {sensor.name}."
            problems.append(Reason("sensor-unfit", message))
        if aim.obstacle:
            problems.append(Reason("target-unreachable", f"A {self} is out of reach: {aim.obstacle}."))
        return problems

    async def run(self, motion: Motion) -> None:
        envelope, loop = motion.envelope, SpeedLoop(motion.envelope)
        resonance = _Resonance(cast(TunedMachine, envelope.machine))
        motion.enter("ramping", target=str(self))
        # The approach is made in cautious steps, so it is slower than the drives' ramp.
        approach_s = 1.5 * loop.drive_hz(envelope.top_speed_hz) / envelope.ramp_up_hz_per_s
        missed_s, ends_s, met_count = motion.now_s + approach_s, math.inf, 0
        first_hz = _FIRST_TUNING * envelope.machine.working_range_hz()[1]
        aim = Aim(first_hz)
        while motion.now_s < ends_s - 1e-6:
            await motion.command(loop.drive_hz(aim.speed_hz))
            reading = await observe(motion, loop)
            now = resonance.learn(reading)
            furthest_hz = max(first_hz, loop.shaft_hz * (1 + _LARGEST_STEP))
            if now is not None:
                aim = self.aim(envelope, now, loop.shaft_hz)
                aim = Aim(min(aim.speed_hz, furthest_hz), aim.obstacle)
            elif (phase_deg := reading.measured.phase_deg) is not None and abs(phase_deg) < _FAR_BELOW_DEG:
                aim = Aim(min(furthest_hz, envelope.top_speed_hz))
            met_count = met_count + 1 if now and self._is_met(reading, now) else 0
            holding = ends_s < math.inf
            if holding and aim.obstacle:
                motion.warn("tracking-limited", f"The {self} was given up for a time: {aim.obstacle}.")
            if met_count >= _SETTLED_READINGS or (holding and aim.obstacle):
                missed_s = motion.now_s
                if not holding:
                    ends_s = motion.now_s + self.seconds
                    motion.enter("holding", target=str(self), hold_s=self.seconds)
            elif motion.now_s > missed_s + PATIENCE_S:
                raise TripError(Reason("target-unreachable", self._explain(reading, aim)))

    def aim(self, envelope: Envelope, now: Oscillator, shaft_hz: float) -> Aim:
        """The speed for the target on this oscillator, or the nearest that the limits allow from here."""
        machine, limits = cast(TunedMachine, envelope.machine), envelope.config.limits
        top_hz = envelope.top_speed_hz
        resonant_hz = now.natural_hz / machine.tone_ratio
        wanted_hz = self._tone_hz(machine, now) / machine.tone_ratio
        aim = Aim(wanted_hz)
        if wanted_hz > top_hz:
            aim = Aim(top_hz, "it needs more speed than max_speed_hz or the drives allow")
        # Back away on the side where the machine already is, never through the peak.
        safe_hz = top_hz if min(shaft_hz, wanted_hz) > resonant_hz else min(resonant_hz / 2, aim.speed_hz)
        for _refinement in range(2):
            for speed_hz in np.linspace(safe_hz, aim.speed_hz, 60).tolist():
                if excess := _excess(machine, now, speed_hz, limits):
                    aim = Aim(speed_hz, excess)
                    break
                safe_hz = speed_hz
            else:
                return aim
        return Aim(safe_hz, aim.obstacle)

    def _tone_hz(self, machine: TunedMachine, now: Oscillator) -> float:
        if self.phase_deg is None:
            return cast(float, self.tuning) * now.natural_hz
        # The force may lead the tach, by an angle that changes only slowly with speed.
        tone_hz = now.natural_hz
        for _ in range(3):
            lag_rad = min(math.radians(self.phase_deg) + cmath.phase(machine.force_n(tone_hz)), 3.1)
            shift = now.damping_ratio / math.tan(lag_rad)
            tone_hz = now.natural_hz * (math.hypot(1, shift) - shift)
        return tone_hz

    def _is_met(self, reading: Reading, now: Oscillator) -> bool:
        measured = reading.measured
        if measured.phase_deg is None or measured.frequency_hz is None:
            return False
        if self.phase_deg is None:
            return abs(measured.frequency_hz / now.natural_hz - cast(float, self.tuning)) <= TUNING_TOLERANCE
        tolerance_deg = max(PHASE_TOLERANCE_DEG, reading.measurement.sigma.phase_deg or 0.0)
        return abs(measured.phase_deg - self.phase_deg) <= tolerance_deg

    def _explain(self, reading: Reading, aim: Aim) -> str:
        if aim.obstacle:
            return f"A {self} is out of reach: {aim.obstacle}."
        if reading.measured.phase_deg is None:
            return "No phase is measured, so nothing can be tracked. Check the tach or the sync pulse."
        return (
            f"A {self} was not reached in time: the phase is {reading.measured.phase_deg:.0f}° at"
            f" {reading.measured.frequency_hz:.2f} Hz. Check tach_offset_deg, the sensor's direction, and"
            " [machine] with `vibrorig commission`."
        )


def _excess(machine: TunedMachine, now: Oscillator, shaft_hz: float, limits: Limits) -> str | None:
    tone_hz = shaft_hz * machine.tone_ratio
    point = now.steady(machine.force_n(tone_hz), tone_hz)
    for key, level in (("max_g", point.overload_g), ("max_amplitude_mm", point.amplitude_mm)):
        if (level or 0.0) > GUARDED_SHARE * (limit := getattr(limits, key)):
            remedy = "Lower the excitation, or work further from resonance"
            return f"it would pass {GUARDED_SHARE:.0%} of {key} = {limit:g}. {remedy}"
    return None


class _Resonance:
    """The machine as the last few readings show it."""

    def __init__(self, machine: TunedMachine) -> None:
        self.machine = machine
        self._recent: deque[Oscillator] = deque(maxlen=3)

    def learn(self, reading: Reading) -> Oscillator | None:
        found = self.machine.as_measured(reading.measured)
        if found is None:
            return None
        self._recent.append(found)
        return Oscillator(
            median(each.mass_kg for each in self._recent),
            found.stiffness_n_per_m,
            max(median(each.damping_n_s_per_m for each in self._recent), 1e-9),
        )
