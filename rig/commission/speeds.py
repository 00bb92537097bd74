"""What sweeps and commissionings share: where it is safe to go, and moving there at a chosen rate."""

import asyncio
import math
from collections import deque
from collections.abc import Callable

from rig.config.schema import Limits
from rig.control.envelope import Envelope
from rig.control.program import Motion
from rig.model.linear import LinearMachine
from rig.model.machine import Machine
from rig.model.oscillator import overload_of
from rig.point import Point
from rig.telemetry import Reading

SLOW_LEVEL = 0.8
"""Resonance is crossed slower than the full ramp only if that stays under this share of the limits."""
RETREAT_LEVEL = 0.92
OPPOSITION_HZ_PER_S = 3.5
"""Shafts have no time to lock in opposition at 3 Hz/s. The rest allows for their lag."""

_STEP_S = 0.1
_LOOK_AHEAD_S = 0.6


def level(point: Point, limits: Limits) -> float:
    """The larger of the shares that a motion takes of the two limits."""
    return max((point.amplitude_mm or 0) / limits.max_amplitude_mm, (point.overload_g or 0) / limits.max_g)


def passage_level(machine: LinearMachine, shaft_hz_per_s: float, limits: Limits) -> float:
    """The same for the peak of a passage through resonance."""
    peak_m = machine.oscillator.passage_peak_m(machine.force_n, shaft_hz_per_s * machine.tone_ratio)
    return level(Point(None, overload_of(peak_m, machine.natural_hz), peak_m * 1e3), limits)


def resonant_hz(machine: Machine) -> float:
    """The shaft speed of resonance."""
    return machine.natural_hz / machine.tone_ratio


def full_ramp_hz_per_s(envelope: Envelope) -> float:
    """Of the shaft, the slower way."""
    return min(envelope.ramp_up_hz_per_s, envelope.ramp_down_hz_per_s) * envelope.config.motor.rated_ratio


def may_cross(envelope: Envelope) -> bool:
    """Whether resonance can be passed at the full ramp. With a band, every start has checked that."""
    machine = envelope.machine
    if not isinstance(machine, LinearMachine) or machine.resonance_band_hz():
        return True
    return passage_level(machine, full_ramp_hz_per_s(envelope), envelope.config.limits) < SLOW_LEVEL


def opposition_band_hz(machine: Machine) -> tuple[float, float] | None:
    """Where ungeared shafts lock in opposition: from the vertical resonance to the rocking one."""
    band = machine.resonance_band_hz()
    return (0.9 * resonant_hz(machine), band[1]) if band and machine.self_synchronising else None


def fastest_within(envelope: Envelope, machine: Machine, high_hz: float, share: float) -> float:
    """The highest speed, up to `high_hz`, at which the model keeps within this share of what is allowed."""
    limits = envelope.config.limits
    if envelope.sensor_range_g:
        limits = limits.model_copy(update={"max_g": min(limits.max_g, envelope.sensor_range_g - 1)})
    shaft_hz = min(high_hz, 0.98 * envelope.top_speed_hz)
    floor_hz = max(machine.working_range_hz()[0], 0.05 * shaft_hz)
    while shaft_hz > floor_hz and level(machine.response(shaft_hz), limits) > share:
        shaft_hz *= 0.99
    return shaft_hz


class Lookout:
    """Sees from the readings' trend that a limit is near, in time to turn back."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._levels: deque[tuple[float, float]] = deque(maxlen=4)

    def is_near_limit(self, reading: Reading | None) -> bool:
        if reading is None or not reading.measured.overload_g:
            return False
        time_s, now = reading.time_s, level(reading.measured, self._limits)
        if not self._levels or self._levels[-1][0] != time_s:
            self._levels.append((time_s, now))
        then_s, then = self._levels[0]
        growth = max(now / then, 1.0) ** (_LOOK_AHEAD_S / (time_s - then_s)) if time_s > then_s else 1.0
        return now * min(growth, 1.5) > RETREAT_LEVEL


async def glide(
    motion: Motion, shaft_hz: float, hz_per_s: float = math.inf, go_on: Callable[[], bool] = lambda: True
) -> bool:
    """Take the drives to this speed, no faster than this rate. False if `go_on`, asked often, said no."""
    envelope = motion.envelope
    ratio = envelope.config.motor.synchronous_ratio
    to_hz = min(max(shaft_hz / ratio, envelope.min_drive_hz), envelope.max_drive_hz)
    from_hz, began_s = motion.output_hz, motion.now_s
    distance_hz, rate = abs(to_hz - from_hz), hz_per_s / ratio
    # A drive that never arrives is for the protections to name.
    overdue_s = (
        began_s + 3 + 1.5 * distance_hz / min(rate, envelope.ramp_up_hz_per_s, envelope.ramp_down_hz_per_s)
    )
    while motion.now_s < overdue_s:
        covered_hz = rate * (motion.now_s - began_s + _STEP_S)
        arriving = covered_hz >= distance_hz
        await motion.command(to_hz if arriving else from_hz + math.copysign(covered_hz, to_hz - from_hz))
        if arriving and abs(motion.output_hz - to_hz) < max(0.15, 0.005 * to_hz):
            break
        await asyncio.sleep(_STEP_S)
        if not go_on():
            return False
    return True
