"""One mass on a spring and a damper: the core of every linear machine."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Self

from drivers.samples import STANDARD_GRAVITY_M_S2
from rig.point import Point

_PASSAGE_STEPS = 1500


def angular(frequency_hz: float) -> float:
    return math.tau * frequency_hz


def overload_of(amplitude_m: float, frequency_hz: float) -> float:
    return amplitude_m * angular(frequency_hz) ** 2 / STANDARD_GRAVITY_M_S2


@dataclass(frozen=True)
class Oscillator:
    mass_kg: float
    stiffness_n_per_m: float
    damping_n_s_per_m: float

    @classmethod
    @lru_cache(maxsize=128)  # A machine makes its oscillator anew for every answer.
    def with_ratio(cls, mass_kg: float, stiffness_n_per_m: float, damping_ratio: float) -> Self:
        return cls(mass_kg, stiffness_n_per_m, 2 * damping_ratio * math.sqrt(stiffness_n_per_m * mass_kg))

    @property
    def natural_hz(self) -> float:
        return math.sqrt(self.stiffness_n_per_m / self.mass_kg) / math.tau

    @property
    def damping_ratio(self) -> float:
        return self.damping_n_s_per_m / (2 * math.sqrt(self.stiffness_n_per_m * self.mass_kg))

    def geared(self, lever: float) -> Self:
        """The equivalent at a point that moves `lever` times as far, such as a radius on a turning body."""
        square = lever**2
        return type(self)(
            self.mass_kg / square, self.stiffness_n_per_m / square, self.damping_n_s_per_m / square
        )

    def dynamic_stiffness(self, frequency_hz: float) -> complex:
        """Force over displacement, in N/m."""
        omega = angular(frequency_hz)
        return complex(self.stiffness_n_per_m - self.mass_kg * omega**2, self.damping_n_s_per_m * omega)

    def steady(self, force_n: complex, frequency_hz: float) -> Point:
        """The motion under this force. Phase is the lag behind a force whose phasor is real."""
        stiffness = self.dynamic_stiffness(frequency_hz)
        amplitude_m = abs(force_n) / abs(stiffness)
        lag_rad = cmath.phase(stiffness) - cmath.phase(force_n)
        return Point(
            frequency_hz, overload_of(amplitude_m, frequency_hz), amplitude_m * 1e3, math.degrees(lag_rad)
        )

    def transmissibility(self, frequency_hz: float) -> float:
        """The share of the exciting force that reaches the floor."""
        stiffness = self.dynamic_stiffness(frequency_hz)
        return math.hypot(self.stiffness_n_per_m, stiffness.imag) / abs(stiffness)

    def passage_peak_m(self, force_n: Callable[[float], complex], ramp_hz_per_s: float) -> float:
        """The largest amplitude while the force's frequency ramps through resonance, up or down."""
        grid_hz = [self.natural_hz * (0.2 + 2.8 * i / _PASSAGE_STEPS) for i in range(_PASSAGE_STEPS + 1)]
        if ramp_hz_per_s <= 0 or self.damping_ratio >= 0.7:
            return max(abs(force_n(hz) / self.dynamic_stiffness(hz)) for hz in [*grid_hz, self.natural_hz])
        return max(self._envelope_peak_m(force_n, way, ramp_hz_per_s) for way in (grid_hz, grid_hz[::-1]))

    def _envelope_peak_m(
        self, force_n: Callable[[float], complex], path_hz: list[float], ramp_hz_per_s: float
    ) -> float:
        # The mode is followed in a frame that turns with the force, where each step has an exact solution.
        # Its counter-rotating half never resonates, so that half is taken as steady.
        ratio = self.damping_ratio
        pole = angular(self.natural_hz) * complex(-ratio, math.sqrt(1 - ratio**2))
        step_s = abs(path_hz[1] - path_hz[0]) / ramp_hz_per_s
        mode = force_n(path_hz[0]) / (1j * angular(path_hz[0]) - pole)
        peak = 0.0
        for before_hz, after_hz in pairwise(path_hz):
            middle_hz = (before_hz + after_hz) / 2
            force, turning = force_n(middle_hz), 1j * angular(middle_hz)
            settled = force / (turning - pole)
            mode = settled + (mode - settled) * cmath.exp((pole - turning) * step_s)
            peak = max(peak, abs(mode - force / (turning - pole.conjugate())))
        return peak / (2 * self.mass_kg * pole.imag)
