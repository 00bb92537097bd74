"""The continuous sweep: a slow ramp, with a point from each window of the readings."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

from rig.commission import speeds
from rig.commission.sweep_points import PointStatus, SweepPoint, point_of
from rig.control.program import Motion
from rig.model.linear import LinearMachine

_SETTLING_S = 2.0
_MOST_LAG = 0.03


class Gliding:
    def __init__(self, motion: Motion, hz_per_s: float, keep: Callable[[SweepPoint], None]) -> None:
        self._motion, self._keep = motion, keep
        self._machine, self._limits = motion.envelope.machine, motion.envelope.config.limits
        self._hz_per_s = min(hz_per_s, speeds.full_ramp_hz_per_s(motion.envelope))
        self._band_hz = self._machine.resonance_band_hz()
        self._taken_until_s = self._said_s = -math.inf

    async def sweep(self, low_hz: float, high_hz: float, directions: tuple[str, ...]) -> None:
        motion = self._motion
        motion.enter("ramping", target="to the sweep's start", progress=0.0)
        await speeds.glide(motion, low_hz if directions[0] == "up" else high_hz)
        settled_s = motion.now_s + _SETTLING_S
        while (
            motion.now_s < settled_s
            and speeds.level((await motion.next_reading()).measured, self._limits) < speeds.RETREAT_LEVEL
        ):
            pass
        for number, direction in enumerate(directions):
            await self._one_way(direction, low_hz, high_hz, (number / len(directions), 1 / len(directions)))

    @property
    def _shaft_hz(self) -> float:
        return self._motion.output_hz * self._motion.envelope.config.motor.synchronous_ratio

    async def _one_way(
        self, direction: str, low_hz: float, high_hz: float, share: tuple[float, float]
    ) -> None:
        motion, lookout = self._motion, speeds.Lookout(self._limits)
        sensor = motion.envelope.config.sensors[0].name

        def go_on() -> bool:
            self._take_point(direction, sensor)
            if motion.now_s > self._said_s + 1:
                self._said_s = motion.now_s
                done = min(max((self._shaft_hz - low_hz) / (high_hz - low_hz), 0.0), 1.0)
                progress = share[0] + share[1] * (done if direction == "up" else 1 - done)
                motion.enter("ramping", target=f"{direction} at {self._shaft_hz:.1f} Hz", progress=progress)
            return not lookout.is_near_limit(motion.readings.get(sensor))

        def hurry_on() -> bool:
            go_on()
            return True

        for to_hz, hz_per_s in self._legs(direction, low_hz, high_hz):
            if await speeds.glide(motion, to_hz, hz_per_s, go_on):
                continue
            shaft_hz = self._shaft_hz
            motion.warn("sweep", f"Near {shaft_hz:.1f} Hz the motion came too near a limit for a slow ramp.")
            self._keep(SweepPoint(direction, shaft_hz, "skipped-limit", self._machine.response(shaft_hz)))
            crossing = self._band_hz is not None and shaft_hz < 1.5 * self._band_hz[1]
            if direction == "up" and not crossing:
                return
            # Inside a band, and on any way down, the quickest way out is onward.
            leap = 1.5 if direction == "up" else 0.6 if crossing else 0.85
            await speeds.glide(motion, min(max(leap * shaft_hz, low_hz), high_hz), go_on=hurry_on)

    def _legs(self, direction: str, low_hz: float, high_hz: float) -> Iterator[tuple[float, float]]:
        """Each next speed to make for, with the rate. It goes by where the drives are when it is asked."""
        sign = 1 if direction == "up" else -1
        edges_hz = sorted({low_hz, high_hz, *(hz for hz in self._fast_band_hz() if low_hz < hz < high_hz)})
        for start_hz, end_hz in pairwise(edges_hz[::sign]):
            for _ in range(4):
                if sign * (end_hz - self._shaft_hz) > 0.02 * end_hz:
                    yield end_hz, self._rate_at((start_hz + end_hz) / 2)

    def _fast_band_hz(self) -> tuple[float, ...]:
        return speeds.opposition_band_hz(self._machine) or self._band_hz or ()

    def _rate_at(self, shaft_hz: float) -> float:
        band, machine = self._fast_band_hz(), self._machine
        if not (band and band[0] < shaft_hz < band[1] and isinstance(machine, LinearMachine)):
            return self._hz_per_s
        rate = max(self._hz_per_s, speeds.OPPOSITION_HZ_PER_S if machine.self_synchronising else 0.0)
        return rate if speeds.passage_level(machine, rate, self._limits) < speeds.SLOW_LEVEL else math.inf

    def _take_point(self, direction: str, sensor: str) -> None:
        reading = self._motion.readings.get(sensor)
        if reading is None:
            return
        window = reading.measurement
        if window.time_s - window.window_s / 2 < self._taken_until_s - 0.01:
            return
        self._taken_until_s = window.time_s + window.window_s / 2
        tone_hz, shaft_hz = reading.measured.frequency_hz, self._shaft_hz
        if tone_hz is not None and reading.measured.amplitude_mm is not None:
            self._keep(point_of(self._machine, direction, [reading], self._status(tone_hz)))
        elif shaft_hz > 0:
            self._keep(SweepPoint(direction, shaft_hz, "no-reading", self._machine.response(shaft_hz)))

    def _status(self, tone_hz: float) -> PointStatus:
        """A point is transient where the motion lags the ramp enough to differ from the steady model."""
        machine, band = self._machine, self._fast_band_hz()
        if not isinstance(machine, LinearMachine):
            return "ok"
        shaft_hz = tone_hz / machine.tone_ratio
        if band and band[0] < shaft_hz < band[1] and self._rate_at(shaft_hz) > self._hz_per_s:
            return "transient"
        detuning_hz = math.hypot(
            tone_hz - machine.natural_hz, machine.oscillator.damping_ratio * machine.natural_hz
        )
        lag = self._hz_per_s * machine.tone_ratio / (math.tau * detuning_hz**2)
        return "transient" if lag > _MOST_LAG else "ok"
