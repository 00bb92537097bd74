"""A rigid deck on soft springs, shaken by pairs of eccentric shafts far above its resonance."""

import math
from typing import ClassVar, Self

from pydantic import Field

from drivers.samples import STANDARD_GRAVITY_M_S2
from rig.model.linear import IsolatedMachine
from rig.model.oscillator import Oscillator, angular
from rig.point import Point


class UnbalanceTable(IsolatedMachine):
    kind: str = "unbalance-table"
    body_mass_kg: float = Field(gt=0, le=1e6)
    load_mass_kg: float = Field(ge=0, le=1e6)
    load_coupling: float = Field(default=0.3, ge=0, le=1)
    static_moment_kg_m: float = Field(gt=0, le=1e4)
    stiffness_n_per_m: float = Field(gt=0, le=1e12)
    damping_ratio: float = Field(default=0.05, gt=0, lt=1)
    efficiency: float = Field(default=0.845, ge=0.01, le=1)

    self_synchronising: ClassVar[bool] = True
    isolation_rule: ClassVar[tuple[float, float]] = (7.0, 10.0)

    @property
    def isolated_hz(self) -> float:
        return self.natural_hz

    @property
    def vibrating_mass_kg(self) -> float:
        return self.body_mass_kg + self.load_coupling * self.load_mass_kg

    @property
    def oscillator(self) -> Oscillator:
        return Oscillator.with_ratio(self.vibrating_mass_kg, self.stiffness_n_per_m, self.damping_ratio)

    def force_n(self, tone_hz: float) -> complex:
        return self.static_moment_kg_m * angular(tone_hz) ** 2

    def identified(self, found: Oscillator) -> Self:
        moving_load_kg = found.mass_kg - self.body_mass_kg
        if self.load_mass_kg and 0 <= moving_load_kg <= self.load_mass_kg:
            masses = {"load_coupling": moving_load_kg / self.load_mass_kg}
        else:
            # No coupling explains the mass, so the body takes up the rest.
            coupling = 0.0 if moving_load_kg < 0 else 1.0
            masses = {"body_mass_kg": found.mass_kg - coupling * self.load_mass_kg}
            masses |= {"load_coupling": coupling} if self.load_mass_kg else {}
        springs = {"stiffness_n_per_m": found.stiffness_n_per_m, "damping_ratio": found.damping_ratio}
        return self.model_copy(update=masses | springs)

    def emptied(self) -> Self:
        return self.model_copy(update={"load_mass_kg": 0.0})

    @property
    def resonances_hz(self) -> tuple[float, ...]:
        # The band then also holds the usual rocking resonance, under which shafts lock in opposition.
        empty = Oscillator.with_ratio(self.body_mass_kg, self.stiffness_n_per_m, self.damping_ratio)
        return self.natural_hz, empty.natural_hz

    def remedies(self, overload_g: float, shaft_hz: float) -> list[str]:
        amplitude_m = overload_g * STANDARD_GRAVITY_M_S2 / angular(shaft_hz) ** 2
        stiffness = abs(self.oscillator.dynamic_stiffness(shaft_hz))
        moment_kg_m = amplitude_m * stiffness / angular(shaft_hz) ** 2
        phrases = [f"a static moment of {moment_kg_m:.3g} kg·m (it is {self.static_moment_kg_m:g} kg·m)"]
        mass_kg = self._mass_for(amplitude_m, shaft_hz)
        if mass_kg is not None and mass_kg >= self.body_mass_kg and self.load_coupling > 0:
            load_kg = (mass_kg - self.body_mass_kg) / self.load_coupling
            phrases.append(f"a load of {load_kg:.0f} kg (it is {self.load_mass_kg:g} kg)")
        return phrases

    def figures(self, shaft_hz: float) -> dict[str, float | None]:
        return {
            "force_n": abs(self.force_n(shaft_hz)),
            "floor_force_n": abs(self.force_n(shaft_hz)) * self.oscillator.transmissibility(shaft_hz),
            **super().figures(shaft_hz),
        }

    def implied(self, measured: Point) -> dict[str, float]:
        # Near resonance the amplitude says more about damping and the ramp than about mass.
        if not measured.amplitude_mm or (measured.frequency_hz or 0) < self.working_range_hz()[0]:
            return {}
        mass_kg = self._mass_for(measured.amplitude_mm / 1e3, measured.frequency_hz or 0)
        if mass_kg is None:
            return {}
        found = {"vibrating_mass_kg": mass_kg}
        if self.load_mass_kg:
            found["load_coupling"] = (mass_kg - self.body_mass_kg) / self.load_mass_kg
        return found

    def _mass_for(self, amplitude_m: float, shaft_hz: float) -> float | None:
        """The vibrating mass, above resonance, that moves so far at this speed."""
        stiffness = self.stiffness_n_per_m
        centre = stiffness * (1 - 2 * self.damping_ratio**2)
        discriminant = centre**2 - stiffness**2 + (abs(self.force_n(shaft_hz)) / amplitude_m) ** 2
        if discriminant < 0:
            return None
        return (centre + math.sqrt(discriminant)) / angular(shaft_hz) ** 2


MACHINE = UnbalanceTable
