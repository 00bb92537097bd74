"""What one rig can do: its model and limits, together with what its devices report about themselves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from drivers.drive_state import DriveInfo
from drivers.samples import STANDARD_GRAVITY_M_S2
from rig.config.schema import RigConfig
from rig.model.machine import Machine
from rig.telemetry import Reason

LIMIT_MARGIN = 0.99
"""A target keeps this far under a limit, or the loop's own tolerance would trip it."""

SPEED_MARGIN = 0.995


def overload_curve(machine: Machine) -> Callable[[float], float]:
    """The model's overload at a shaft speed. It remembers: a steady rig asks the same ten times a second."""
    return lru_cache(maxsize=64)(lambda shaft_hz: machine.response(shaft_hz).overload_g or 0.0)


@dataclass(frozen=True)
class Envelope:
    config: RigConfig
    drives: Sequence[DriveInfo] = ()
    """Empty where no drive has answered; only the rig file then bounds the speed."""
    sensor_range_g: float | None = None

    @property
    def machine(self) -> Machine:
        return self.config.machine

    @cached_property
    def max_drive_hz(self) -> float:
        return min((drive.max_hz for drive in self.drives), default=math.inf)

    @cached_property
    def min_drive_hz(self) -> float:
        return max((drive.min_hz for drive in self.drives), default=0.0)

    @cached_property
    def ramp_up_hz_per_s(self) -> float:
        """Of the slowest drive's output; likewise `ramp_down_hz_per_s`."""
        return min((drive.ramp_up_hz_per_s for drive in self.drives), default=math.inf)

    @cached_property
    def ramp_down_hz_per_s(self) -> float:
        return min((drive.ramp_down_hz_per_s for drive in self.drives), default=math.inf)

    @cached_property
    def speed_step_hz(self) -> float:
        """The smallest change of shaft speed that every drive can make."""
        resolution_hz = max((drive.resolution_hz for drive in self.drives), default=0.0)
        return resolution_hz * self.config.motor.synchronous_ratio

    def is_driven(self, shaft_hz: float, output_hz: float) -> bool:
        """Whether drives at this output can turn the shafts so fast. If not, a neighbour makes the tone."""
        return shaft_hz <= 1.05 * output_hz * self.config.motor.synchronous_ratio

    @cached_property
    def working_range_hz(self) -> tuple[float, float]:
        return self.machine.working_range_hz()

    def shaft_range_hz(self) -> tuple[float, float]:
        """The speeds at which an overload may be held."""
        low_hz, high_hz = self.working_range_hz
        slowest_hz = self.min_drive_hz * self.config.motor.synchronous_ratio
        return max(low_hz, slowest_hz), min(high_hz, self.top_speed_hz)

    @cached_property
    def top_speed_hz(self) -> float:
        """The most that the limit and the drives allow. Slip is unknown before a run, so it assumes none."""
        limit_hz = self.config.limits.max_speed_hz * SPEED_MARGIN
        return min(limit_hz, self.max_drive_hz * self.config.motor.synchronous_ratio)

    @cached_property
    def overload_g(self) -> Callable[[float], float]:
        return overload_curve(self.machine)

    def speed_for(self, overload_g: float, low_hz: float, high_hz: float) -> float:
        """The speed between two bounds at which the model comes nearest to an overload."""
        if self.overload_g(low_hz) >= overload_g:
            return low_hz
        if self.overload_g(high_hz) <= overload_g:
            return high_hz
        while high_hz - low_hz > 1e-4 * high_hz:
            middle_hz = (low_hz + high_hz) / 2
            if self.overload_g(middle_hz) < overload_g:
                low_hz = middle_hz
            else:
                high_hz = middle_hz
        return (low_hz + high_hz) / 2

    def crossing_problems(self) -> list[Reason]:
        """Whether resonance can be crossed at the drives' ramps, loaded and empty."""
        if not self.drives:
            return []
        ramp_hz_per_s = min(self.ramp_up_hz_per_s, self.ramp_down_hz_per_s) * self.config.motor.rated_ratio
        limits = self.config.limits
        for load, machine in (("", self.machine), (" with no load", self.machine.emptied())):
            peak_mm = machine.crossing_peak_mm(ramp_hz_per_s)
            peak_g = peak_mm / 1000 * (2 * math.pi * machine.natural_hz) ** 2 / STANDARD_GRAVITY_M_S2
            if peak_mm > limits.max_amplitude_mm:
                excess = f"by {peak_mm:.2f} mm, above max_amplitude_mm = {limits.max_amplitude_mm:g}"
            elif peak_g > limits.max_g:
                excess = f"at {peak_g:.2f} g, above max_g = {limits.max_g:g}"
            else:
                continue
            message = (
                f"Crossing resonance at the drives' {ramp_hz_per_s:.3g} Hz/s would swing the machine{load}"
                f" {excess}. Shorten the drives' ramps, add damping, or set a smaller static moment."
            )
            return [Reason("crossing-too-large", message)]
        return []
