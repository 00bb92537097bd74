"""Reach a target and hold it for a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rig.control.envelope import Envelope
from rig.control.program import Motion, TripError
from rig.control.run_length import length_problems, ramp_s
from rig.control.speed_loop import SpeedLoop
from rig.control.target import Target, shortfall, speed_bound
from rig.errors import InputError
from rig.telemetry import Reading, Reason

PATIENCE_S = 8.0
"""How long after the drives' ramp should have ended the target may still be missed."""

AT_BOUND_PATIENCE_S = 3.0


@dataclass(frozen=True)
class Hold:
    target: Target
    seconds: float
    kind: str = "run"

    def __post_init__(self) -> None:
        if not (math.isfinite(self.seconds) and self.seconds > 0):
            raise InputError(f"The hold lasts {self.seconds:g} s. Give a time above zero, such as 30s.")

    @property
    def request(self) -> dict[str, Any]:
        return {**self.target.to_json(), "seconds": self.seconds}

    def problems(self, envelope: Envelope) -> list[Reason]:
        seconds = ramp_s(envelope, self.target.shaft_hz(envelope)) + self.seconds
        return self.target.problems(envelope) + length_problems(envelope, seconds)

    def top_shaft_hz(self, envelope: Envelope) -> float:
        return self.target.hz or math.inf

    async def run(self, motion: Motion) -> None:
        await hold(motion, SpeedLoop(motion.envelope), self.target, self.seconds)


async def hold(
    motion: Motion,
    loop: SpeedLoop,
    target: Target,
    seconds: float,
    on_hold: Callable[[Reading], None] | None = None,
) -> None:
    """Steer to the target, then keep it for `seconds`. The drives are left running."""
    motion.enter("ramping", target=str(target))
    reach = Reach(motion, loop, target)
    ends_s, times_met = math.inf, 0
    while motion.now_s < ends_s - 1e-6:
        drive_hz = loop.drive_hz(loop.wanted_shaft_hz(target))
        await motion.command(drive_hz)
        reading = await observe(motion, loop)
        times_met = times_met + 1 if reach.check(reading, drive_hz) else 0
        if ends_s < math.inf and on_hold:
            on_hold(reading)
        # Before the slip is known, a reading on target is most likely one that the machine passes through.
        if times_met >= (1 if loop.knows_slip else 4) and ends_s == math.inf:
            ends_s = motion.now_s + seconds
            motion.enter("holding", target=str(target), hold_s=seconds)


async def observe(motion: Motion, loop: SpeedLoop) -> Reading:
    """Wait for the next reading, and let the loop learn from it."""
    reading = await motion.next_reading()
    window = reading.measurement
    loop.observe(reading, motion.output_span_hz(window.time_s - window.window_s / 2, motion.now_s))
    return reading


class Reach:
    """Decides when a target that is being missed has proved out of reach."""

    def __init__(self, motion: Motion, loop: SpeedLoop, target: Target) -> None:
        self._motion, self._loop, self._target = motion, loop, target
        self._restart()

    def _restart(self) -> None:
        self._missed_since_s = self._free_s = self._motion.now_s
        self._from_hz = self._motion.output_hz
        self._ramp_s = 0.0

    def check(self, reading: Reading, drive_hz: float) -> bool:
        """Whether the reading meets the target. Trips once it is clear that none will."""
        motion, envelope = self._motion, self._motion.envelope
        if self._target.is_met(reading.measured, envelope, motion.output_hz):
            self._restart()
            return True
        # Only a ramp that is really under way earns time.
        distance_hz = motion.output_hz - self._from_hz
        rate = envelope.ramp_up_hz_per_s if distance_hz > 0 else envelope.ramp_down_hz_per_s
        self._ramp_s = max(self._ramp_s, abs(distance_hz) / rate)
        if not self._is_at_bound(drive_hz):
            self._free_s = motion.now_s
        overdue = motion.now_s > self._missed_since_s + self._ramp_s + PATIENCE_S
        stuck = motion.now_s > self._free_s + AT_BOUND_PATIENCE_S
        if overdue or (stuck and reading.measured.overload_g is not None):
            raise TripError(Reason("target-unreachable", self._explain(reading, stuck)))
        return False

    def _is_at_bound(self, drive_hz: float) -> bool:
        envelope = self._motion.envelope
        at_end_of_range = self._loop.wanted_shaft_hz(self._target) in envelope.shaft_range_hz()
        at_bound = drive_hz >= envelope.max_drive_hz or (at_end_of_range and self._target.g is not None)
        return at_bound and abs(self._motion.output_hz - drive_hz) < 0.3

    def _explain(self, reading: Reading, stuck: bool) -> str:
        envelope, loop, target = self._motion.envelope, self._loop, self._target
        if reading.measured.overload_g is None:
            flags = ", ".join(sorted(reading.measurement.flags))
            return f"{target} cannot be measured ({flags}). Ask for more, or check the sensor's noise."
        if stuck and target.g is not None:
            return shortfall(envelope, target.g, loop.gain, loop.shaft_hz)
        state = f"the machine gives {reading.measured.overload_g:.2f} g at {loop.shaft_hz:.2f} Hz"
        if stuck:
            return f"{target} is out of reach: {state}, and {speed_bound(envelope)}. Ask for a lower speed."
        return (
            f"{target} was not reached in time: {state}. Check that the load is steady, that [motor] matches"
            " the nameplate, and that no drive skips or limits this frequency."
        )
