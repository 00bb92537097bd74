"""The tach's angle, from a run far above resonance, where motion is nearly opposite to force."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

from drivers.sensor_settings import SensorSettings
from rig.calibrate.calibration import Calibration
from rig.control.envelope import Envelope
from rig.control.hold import Hold, hold
from rig.control.program import Motion
from rig.control.speed_loop import SpeedLoop
from rig.control.target import Target
from rig.errors import InputError
from rig.telemetry import Reading, Reason, RunResult

_HOLD_S = 4.0
_LEAST_SPEED_RATIO = 3.0
_LEAST_READINGS = 10
_LEAST_AGREEMENT = math.cos(math.radians(5))
_SHARE_OF_MAX_G = 0.6


@dataclass(frozen=True)
class TachRun:
    sensor: SensorSettings
    hz: float | None = None
    kind: str = "calibrate"

    def __post_init__(self) -> None:
        if "tach" not in self.sensor.columns:
            raise InputError(f'Sensor {self.sensor.name} has no tach. Wire one, and add "tach" to columns.')

    @property
    def request(self) -> dict[str, Any]:
        return {"sensor": self.sensor.name, "hz": self.hz}

    def problems(self, envelope: Envelope) -> list[Reason]:
        target = self._target(envelope)
        machine = envelope.machine
        least_hz = (
            _LEAST_SPEED_RATIO * max(machine.natural_hz, machine.emptied().natural_hz) / machine.tone_ratio
        )
        found = Hold(target, _HOLD_S).problems(envelope)
        if target.shaft_hz(envelope) < least_hz or machine.response(least_hz).phase_deg is None:
            message = (
                f"At {target.shaft_hz(envelope):.1f} Hz the phase cannot be assumed: that needs a machine "
                f"on springs at {least_hz:.1f} Hz or more. Go faster, or measure the angle at the shaft."
            )
            found.append(Reason("too-near-resonance", message))
        return found

    def _target(self, envelope: Envelope) -> Target:
        """By default an overload, not a speed, so that a light table is approached from below."""
        if self.hz is not None:
            return Target(hz=self.hz)
        low_hz, high_hz = envelope.shaft_range_hz()
        fast_g = envelope.overload_g(max(0.85 * high_hz, (low_hz + high_hz) / 2))
        return Target(g=float(f"{min(fast_g, _SHARE_OF_MAX_G * envelope.config.limits.max_g):.3g}"))

    async def run(self, motion: Motion) -> None:
        pairs: list[tuple[float, float]] = []

        def collect(_: Reading) -> None:
            reading = motion.readings.get(self.sensor.name)
            if reading and reading.measured.phase_deg is not None and reading.model.phase_deg is not None:
                pairs.append((reading.model.phase_deg, reading.measured.phase_deg))

        await hold(motion, SpeedLoop(motion.envelope), self._target(motion.envelope), _HOLD_S, collect)
        # The first readings reach back into the ramp.
        pairs = pairs[len(pairs) // 4 :]
        shift = sum(cmath.rect(1, math.radians(model - measured)) for model, measured in pairs)
        if len(pairs) < _LEAST_READINGS or abs(shift) < _LEAST_AGREEMENT * len(pairs):
            motion.warn(
                "calibration-failed",
                f"Sensor {self.sensor.name} gave no steady phase, so nothing was calibrated. Check that "
                "its tach gives one clean pulse a turn.",
            )
            return
        shift_deg = math.degrees(cmath.phase(shift)) / motion.envelope.machine.tone_ratio
        offset_deg = round(math.remainder(self.sensor.tach_offset_deg + shift_deg, 360), 1)
        note = f"phase far above resonance is assumed ({pairs[-1][0]:.1f} deg, by the model), not measured"
        motion.details["calibration"] = Calibration(
            self.sensor.name, {"tach_offset_deg": offset_deg}, note
        ).to_json()


def calibration_of(result: RunResult) -> Calibration | None:
    found = result.details.get("calibration")
    return Calibration(**found) if found else None
