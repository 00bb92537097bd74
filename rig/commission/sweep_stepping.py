"""The stepped sweep: go to a speed, wait for the motion to settle, take a point."""

import math
from collections import deque
from collections.abc import Callable

from rig.commission import speeds
from rig.commission.sweep_points import PointStatus, SweepPoint, point_of
from rig.control.hold import observe
from rig.control.program import Motion
from rig.control.speed_loop import SpeedLoop
from rig.model.linear import LinearMachine
from rig.telemetry import Reading

LEAST_DWELL_S = 0.8
"""The time of one point's readings."""

_READINGS_A_POINT = 8
_STEADY_SHARE = 0.005
_STEADY_DEG = 0.5
_ON_SPEED_SHARE = 0.004
_PATIENCE_S = 5.0
_LONGEST_PATIENCE_S = 20.0
_MOST_PROBES = 12
_LEAST_PROBE_SHARE = 0.004
_SAFE_LEVEL = 0.9
_LOSING_STEP_SHARE = 0.3


class Stepping:
    def __init__(self, motion: Motion, keep: Callable[[SweepPoint], None]) -> None:
        self._motion, self._keep = motion, keep
        self._machine, self._limits = motion.envelope.machine, motion.envelope.config.limits
        self._loop = SpeedLoop(motion.envelope)
        self._resonant_hz = speeds.resonant_hz(self._machine)
        self._opposition_hz = speeds.opposition_band_hz(self._machine)
        self._seen: deque[SweepPoint] = deque(maxlen=2)
        self._barred_hz: list[tuple[float, float]] = []
        """Speeds that proved too near a limit."""

    async def sweep(self, shafts_hz: list[float], directions: tuple[str, ...]) -> None:
        steps = [(way, hz) for way in directions for hz in (shafts_hz if way == "up" else shafts_hz[::-1])]
        for number, (direction, shaft_hz) in enumerate(steps):
            target = f"{shaft_hz:.2f} Hz {direction}, point {number + 1} of {len(steps)}"
            self._motion.enter("ramping", target=target, progress=number / len(steps))
            self._keep(await self._approach(direction, shaft_hz))

    def _without_figures(self, direction: str, shaft_hz: float, status: PointStatus) -> SweepPoint:
        return SweepPoint(direction, shaft_hz, status, self._machine.response(shaft_hz))

    async def _approach(self, direction: str, shaft_hz: float) -> SweepPoint:
        """Where the points so far cannot vouch for a speed, go part of the way and look again."""
        if self._opposition_hz and self._opposition_hz[0] < shaft_hz < self._opposition_hz[1]:
            return self._without_figures(direction, shaft_hz, "skipped-opposition")
        if any(low_hz <= shaft_hz <= high_hz for low_hz, high_hz in self._barred_hz):
            return self._without_figures(direction, shaft_hz, "skipped-limit")
        for _ in range(_MOST_PROBES + 1):
            to_hz = self._farthest_safe_hz(shaft_hz)
            if to_hz is None:
                break
            point = await self._dwell(direction, to_hz)
            if point.status == "skipped-limit":
                break
            if to_hz == shaft_hz or point.status == "sideways":
                return point
        await self._bar(shaft_hz)
        return self._without_figures(direction, shaft_hz, "skipped-limit")

    def _farthest_safe_hz(self, shaft_hz: float) -> float | None:
        if self._expected_level(shaft_hz) <= _SAFE_LEVEL:
            return shaft_hz
        if not self._seen:
            return None
        from_hz = self._seen[-1].shaft_hz
        for halvings in range(1, 7):
            to_hz = from_hz + (shaft_hz - from_hz) / 2**halvings
            if abs(to_hz / from_hz - 1) < _LEAST_PROBE_SHARE:
                break
            in_opposition = self._opposition_hz and self._opposition_hz[0] < to_hz < self._opposition_hz[1]
            if not in_opposition and self._expected_level(to_hz) <= _SAFE_LEVEL:
                return to_hz
        return None

    def _expected_level(self, shaft_hz: float) -> float:
        """The share of the limits at this speed, erring high."""
        by_model = speeds.level(self._machine.response(shaft_hz), self._limits)
        if not self._seen:
            return by_model
        last = self._seen[-1]
        now = speeds.level(last.measured, self._limits)
        band = self._machine.resonance_band_hz()
        across = (last.shaft_hz - self._resonant_hz) * (shaft_hz - self._resonant_hz) < 0
        if band and across and not band[0] < shaft_hz < band[1]:
            return by_model
        before = speeds.level(self._seen[0].measured, self._limits)
        step_hz = last.shaft_hz - self._seen[0].shaft_hz
        ahead = (shaft_hz - last.shaft_hz) / step_hz if abs(step_hz) > 0.001 * shaft_hz else 0.0
        steep = now > before * (1 + 3 * abs(step_hz) / last.shaft_hz)
        if ahead > 0 and (steep or self._machine.works_near_resonance):
            # The true resonance may lie anywhere. Beside it, the inverse of the level curves upward,
            # so a straight line through the last two points overstates the next.
            return 1 / max(1 / now + ahead * (1 / now - 1 / before), 1e-3)
        return by_model * now / max(speeds.level(last.model, self._limits), 1e-9)

    async def _bar(self, shaft_hz: float) -> None:
        """Give up this speed and those that are no better, and wait where it was last safe."""
        safe_hz = self._seen[-1].shaft_hz if self._seen else 0.5 * shaft_hz
        mirrored_hz = max(self._resonant_hz, shaft_hz) ** 2 / safe_hz
        if shaft_hz < safe_hz:
            barred = (min(self._resonant_hz, shaft_hz) ** 2 / safe_hz, shaft_hz)
        elif shaft_hz < 1.6 * self._resonant_hz and self._machine.resonance_band_hz():
            # Such a machine crosses its resonance at every start, so it may leap it now.
            barred = (shaft_hz, 1.05 * mirrored_hz)
        else:
            barred = (shaft_hz, math.inf)
        self._barred_hz.append(barred)
        self._motion.warn("sweep", f"Points near {shaft_hz:.2f} Hz were left out: too near a limit.")
        await self._motion.command(self._loop.drive_hz(safe_hz))
        self._seen.clear()

    async def _dwell(self, direction: str, shaft_hz: float) -> SweepPoint:
        motion, loop, machine = self._motion, self._loop, self._machine
        ratio, lookout = motion.envelope.config.motor.synchronous_ratio, speeds.Lookout(self._limits)
        drive_hz = loop.drive_hz(shaft_hz)
        await speeds.glide(motion, drive_hz * ratio)
        steered_s = motion.now_s
        ends_s = steered_s + self._patience_s()
        recent: deque[Reading] = deque(maxlen=_READINGS_A_POINT)
        shares: deque[float] = deque(maxlen=4)
        settled = False
        while not settled and motion.now_s < ends_s:
            reading = await observe(motion, loop)
            window = reading.measurement
            fresh = window.time_s - window.window_s / 2 >= steered_s
            if speeds.level(reading.measured, self._limits) > speeds.RETREAT_LEVEL or (
                fresh and lookout.is_near_limit(reading)
            ):
                return self._without_figures(direction, shaft_hz, "skipped-limit")
            if reading.measured.amplitude_mm is None:
                continue
            if self._is_losing_step(reading, shares):
                self._widen_opposition(shaft_hz)
                return point_of(machine, direction, [reading], "sideways")
            if not fresh:
                continue
            recent.append(reading)
            off_speed = abs(loop.drive_hz(shaft_hz) / drive_hz - 1) > _ON_SPEED_SHARE
            if off_speed and motion.now_s < ends_s - 0.6 * self._patience_s():
                drive_hz, steered_s = loop.drive_hz(shaft_hz), motion.now_s
                await motion.command(drive_hz)
                recent.clear()
            settled = len(recent) == _READINGS_A_POINT and self._is_settled(recent)
        if not recent:
            return self._without_figures(direction, shaft_hz, "no-reading")
        point = point_of(machine, direction, list(recent), "ok" if settled else "unsettled")
        if point.status != "sideways":
            self._seen.append(point)
        return point

    def _patience_s(self) -> float:
        machine = self._machine
        if not isinstance(machine, LinearMachine):
            return _PATIENCE_S
        decay_s = 1 / (math.tau * machine.natural_hz * machine.oscillator.damping_ratio)
        return min(_PATIENCE_S + 5 * decay_s, _LONGEST_PATIENCE_S)

    def _is_settled(self, recent: deque[Reading]) -> bool:
        changes = [reading.measured.minus(recent[-1].measured) for reading in recent]
        amplitude_mm, sigma = recent[-1].measured.amplitude_mm or 0.0, recent[-1].measurement.sigma
        allowed_mm = min(
            max(_STEADY_SHARE * amplitude_mm, 3 * (sigma.amplitude_mm or 0)), 0.05 * amplitude_mm
        )
        allowed_deg = max(_STEADY_DEG, 3 * (sigma.phase_deg or 0))
        still = all(
            abs(change.amplitude_mm or 0) <= allowed_mm and abs(change.phase_deg or 0) <= allowed_deg
            for change in changes
        )
        return still and not self._is_finding_step(recent)

    def _is_finding_step(self, recent: deque[Reading]) -> bool:
        first, last = _sideways_share(recent[0]), _sideways_share(recent[-1])
        return self._machine.self_synchronising and last < min(0.95 * first, first - 0.005)

    def _is_losing_step(self, reading: Reading, shares: deque[float]) -> bool:
        """Much sideways motion that is not dying away. `shares` keeps the last few."""
        shares.append(_sideways_share(reading))
        growing = len(shares) == shares.maxlen and shares[-1] > max(_LOSING_STEP_SHARE, shares[0])
        return self._machine.self_synchronising and growing

    def _widen_opposition(self, shaft_hz: float) -> None:
        """The band is not where the rig file put it. Stay out of it from now on."""
        band = self._opposition_hz
        if band and 0.5 * band[0] < shaft_hz < 1.5 * band[1]:
            self._opposition_hz = min(band[0], 0.99 * shaft_hz), max(band[1], 1.01 * shaft_hz)


def _sideways_share(reading: Reading) -> float:
    return (reading.measurement.sideways_mm or 0.0) / (reading.measured.amplitude_mm or math.inf)
