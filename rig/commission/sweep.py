"""A sweep: the response over a range of speeds, beside the model's."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from rig.commission import speeds
from rig.commission.sweep_gliding import Gliding
from rig.commission.sweep_points import SweepPoint, judge, spread_speeds
from rig.commission.sweep_stepping import LEAST_DWELL_S, Stepping
from rig.control.envelope import Envelope
from rig.control.program import GiveUpError, Motion
from rig.control.run_length import length_problems, ramp_s
from rig.errors import InputError, require_positive
from rig.model.linear import LinearMachine
from rig.telemetry import Reason

DIRECTIONS = {"both": ("up", "down"), "up": ("up",), "down": ("down",)}
MOST_POINTS = 200

_SLOWEST_SWEPT_TONE_HZ = 3.2
_USUAL_POINTS = 16
_USUAL_GLIDE_S = 40.0
_LONGEST_GLIDE_S = 1800.0


@dataclass(frozen=True)
class Sweep:
    """Speeds are the shaft's. Whatever is left out is chosen to suit the machine."""

    from_hz: float | None = None
    to_hz: float | None = None
    points: int | None = None
    continuous: bool = False
    rate_hz_per_s: float | None = None
    direction: str = "both"
    kind: str = "sweep"

    def __post_init__(self) -> None:
        require_positive(from_hz=self.from_hz, to_hz=self.to_hz, rate_hz_per_s=self.rate_hz_per_s)
        if self.direction not in DIRECTIONS:
            raise InputError(f"The direction is {self.direction!r}. Use one of: {', '.join(DIRECTIONS)}.")
        if self.from_hz and self.to_hz and self.from_hz >= self.to_hz:
            raise InputError(
                'Give the lower speed first. To sweep only downward, set the direction to "down".'
            )
        if self.points is not None and (
            not isinstance(self.points, int) or not 2 <= self.points <= MOST_POINTS
        ):
            raise InputError(f"A sweep of {self.points!r} points cannot be made. Ask for 2 to {MOST_POINTS}.")
        if self.points and self._glides:
            raise InputError("A stepped sweep has a number of points, and a continuous one a rate. Give one.")

    @property
    def _glides(self) -> bool:
        return self.continuous or self.rate_hz_per_s is not None

    @property
    def request(self) -> dict[str, Any]:
        asked = asdict(self) | {"continuous": self._glides}
        return {key: value for key, value in asked.items() if value is not None and key != "kind"}

    def range_hz(self, envelope: Envelope) -> tuple[float, float]:
        machine, motor = envelope.machine, envelope.config.motor
        resonant_hz = speeds.resonant_hz(machine)
        if machine.works_near_resonance:
            low_hz, high_hz = 0.7 * resonant_hz, min(1.2 * resonant_hz, 0.98 * envelope.top_speed_hz)
        else:
            if machine.resonance_band_hz():
                low_hz, high_hz = 0.76 * resonant_hz, motor.rated_hz * motor.rated_ratio
            else:
                low_hz, high_hz = machine.working_range_hz()
            high_hz = speeds.fastest_within(envelope, machine, high_hz, speeds.SLOW_LEVEL)
        return self.from_hz or max(low_hz, _slowest_hz(envelope)), self.to_hz or high_hz

    def problems(self, envelope: Envelope) -> list[Reason]:
        low_hz, high_hz = self.range_hz(envelope)
        machine, found = envelope.machine, []
        band = speeds.opposition_band_hz(machine)
        top_hz = envelope.top_speed_hz
        if not isinstance(machine, LinearMachine):
            top_hz = min(top_hz, machine.working_range_hz()[1])
        if high_hz > top_hz:
            found.append(
                f"{high_hz:g} Hz is out of reach. End the sweep at"
                f" {math.floor(10 * top_hz) / 10:g} Hz or less."
            )
        if low_hz < _slowest_hz(envelope):
            found.append(
                f"{low_hz:g} Hz is too slow to hold and measure. Begin the sweep at"
                f" {math.ceil(10 * _slowest_hz(envelope)) / 10:g} Hz or more."
            )
        if low_hz >= high_hz:
            found.append(f"The sweep would run from {low_hz:.3g} to {high_hz:.3g} Hz. Give both of its ends.")
        elif band and band[0] <= low_hz and high_hz <= band[1]:
            found.append(
                f"From {band[0]:.1f} to {band[1]:.1f} Hz the shafts lock in opposition, so no steady point"
                " can be taken there. `vibrorig commission` measures that band in passing."
            )
        elif self.rate_hz_per_s and (high_hz - low_hz) / self.rate_hz_per_s > _LONGEST_GLIDE_S:
            found.append(
                f"At that rate one way takes over {_LONGEST_GLIDE_S / 60:g} minutes. Give a higher rate."
            )
        if not found and (blocked := self._blocked_start(envelope, low_hz, high_hz)):
            found.append(blocked)
        if found:
            return [Reason("target-unreachable", message) for message in found]
        return length_problems(envelope, self._least_s(envelope, low_hz, high_hz))

    def top_shaft_hz(self, envelope: Envelope) -> float:
        return self.range_hz(envelope)[1]

    def _least_s(self, envelope: Envelope, low_hz: float, high_hz: float) -> float:
        """The resonance band is left out, because it may be leapt."""
        machine, ways = envelope.machine, len(DIRECTIONS[self.direction])
        band_low_hz, band_high_hz = machine.resonance_band_hz() or (0.0, 0.0)
        if self._glides:
            leapt_hz = max(min(high_hz, band_high_hz) - max(low_hz, band_low_hz), 0.0)
            way_s = (high_hz - low_hz - leapt_hz) / self._rate_hz_per_s(low_hz, high_hz)
            return ramp_s(envelope, high_hz if self.direction == "down" else low_hz) + ways * way_s
        shafts_hz = spread_speeds(machine, low_hz, high_hz, self.points or _USUAL_POINTS)
        points = sum(not band_low_hz < shaft_hz < band_high_hz for shaft_hz in shafts_hz)
        return ramp_s(envelope, high_hz) + ways * points * LEAST_DWELL_S

    def _rate_hz_per_s(self, low_hz: float, high_hz: float) -> float:
        return self.rate_hz_per_s or (high_hz - low_hz) / _USUAL_GLIDE_S

    def _blocked_start(self, envelope: Envelope, low_hz: float, high_hz: float) -> str | None:
        machine, limits = envelope.machine, envelope.config.limits
        start_hz = high_hz if self.direction == "down" else low_hz
        if speeds.level(machine.response(start_hz), limits) > speeds.RETREAT_LEVEL:
            return f"At {start_hz:.3g} Hz, where the sweep begins, a limit is too near. Move that end."
        if start_hz > speeds.resonant_hz(machine) and not speeds.may_cross(envelope):
            return (
                f"The way to {start_hz:.3g} Hz crosses a resonance that is too near a limit. Stay below it."
            )
        return None

    async def run(self, motion: Motion) -> None:
        envelope, machine = motion.envelope, motion.envelope.machine
        low_hz, high_hz = self.range_hz(envelope)
        directions, points = DIRECTIONS[self.direction], list[SweepPoint]()
        details = motion.details
        details.update(points=[], agrees=None, opposition_band_hz=speeds.opposition_band_hz(machine))
        details["verdict"] = "The sweep was cut off before its first point."
        if machine.self_synchronising and len(envelope.config.sensors[0].axes) < 3:
            motion.warn("sweep", "With fewer than three axes, shafts that are out of step may go unseen.")

        def keep(point: SweepPoint) -> None:
            points.append(point)
            details["points"].append(point.to_json())
            details["verdict"] = f"The sweep was cut off after {len(points)} points, which are kept."

        if self._glides:
            await Gliding(motion, self._rate_hz_per_s(low_hz, high_hz), keep).sweep(
                low_hz, high_hz, directions
            )
        else:
            shafts_hz = spread_speeds(machine, low_hz, high_hz, self.points or _USUAL_POINTS)
            await Stepping(motion, keep).sweep(shafts_hz, directions)
        details["agrees"], details["verdict"] = judge(points)
        if not any(point.status in ("ok", "transient") for point in points):
            why = ", ".join(sorted({point.status for point in points})) or "none was taken"
            message = (
                f"No point could be used ({why}). Check that the sensor is fixed to the machine, that the"
                " shafts turn against each other, and that the range is clear of the limits."
            )
            raise GiveUpError(Reason("no-usable-point", message))


def _slowest_hz(envelope: Envelope) -> float:
    by_drives_hz = envelope.min_drive_hz * envelope.config.motor.synchronous_ratio
    return max(_SLOWEST_SWEPT_TONE_HZ / envelope.machine.tone_ratio, by_drives_hz)
