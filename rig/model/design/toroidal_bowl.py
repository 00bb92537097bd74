"""A bowl's weights from the wanted motion, or its motion from the weights, as if far above resonance."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from rig.model.charts import Chart, Panel, response_chart
from rig.model.design.sheet import (
    DampingRatio,
    Efficiency,
    Figures,
    NotNegative,
    Positive,
    Sheet,
    Spec,
    impossible,
    within,
)
from rig.model.oscillator import angular, overload_of
from rig.model.power import sizing_power_w
from rig.model.springs import stiffness_for
from rig.model.toroidal_bowl import ToroidalBowl, resultants, weights_for

_USUAL_SPEED_OVER_RESONANCE = 5


class BowlSpec(Spec):
    mass_kg: Positive
    inertia_kg_m2: Positive
    frequency_hz: Positive
    weight_span_mm: Positive
    efficiency: Efficiency = 0.8
    amplitude_mm: NotNegative | None = None
    tilt_deg: float | None = Field(default=None, ge=0, le=10)
    weight_force_n: Positive | None = None
    lead_angle_deg: float | None = Field(default=None, ge=0, le=180)
    natural_hz: Positive | None = None
    tilt_natural_hz: Positive | None = None
    damping_ratio: DampingRatio = 0.08

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        keys = ("amplitude_mm", "tilt_deg", "weight_force_n", "lead_angle_deg")
        if tuple(key for key in keys if getattr(self, key) is not None) not in (keys[:2], keys[2:]):
            raise ValueError("Give either amplitude_mm and tilt_deg, or weight_force_n and lead_angle_deg")
        return self

    def _motion(self, weight_force_n: float, lead_angle_deg: float) -> tuple[float, float]:
        """In metres and radians."""
        force_n, moment_n_m = resultants(weight_force_n, lead_angle_deg, self.weight_span_mm / 1e3)
        square = angular(self.frequency_hz) ** 2
        return force_n / (self.mass_kg * square), moment_n_m / (self.inertia_kg_m2 * square)

    def _weights(self) -> tuple[float, float]:
        if self.weight_force_n is not None:
            return self.weight_force_n, self.lead_angle_deg or 0.0
        if not self.amplitude_mm and not self.tilt_deg:
            raise impossible("amplitude_mm and tilt_deg are both zero, so there is no motion to size for.")
        square = angular(self.frequency_hz) ** 2
        force_n = self.mass_kg * square * (self.amplitude_mm or 0.0) / 1e3
        moment_n_m = self.inertia_kg_m2 * square * math.radians(self.tilt_deg or 0.0)
        return weights_for(force_n, moment_n_m, self.weight_span_mm / 1e3)

    def size(self) -> Sheet:
        hz, (weight_n, lead_deg) = self.frequency_hz, self._weights()
        force_n, moment_n_m = resultants(weight_n, lead_deg, self.weight_span_mm / 1e3)
        amplitude_m, tilt_rad = self._motion(weight_n, lead_deg)
        natural_hz = self.natural_hz or hz / _USUAL_SPEED_OVER_RESONANCE
        highest_hz = max(natural_hz, tilt_hz := self.tilt_natural_hz or natural_hz)
        if highest_hz >= hz:
            raise impossible(f"A bowl works above resonance, and {hz:g} Hz is not above {highest_hz:g} Hz.")
        bowl = ToroidalBowl.model_construct(
            **self.model_dump(include=set(ToroidalBowl.model_fields) - {"lead_angle_deg"}),
            static_moment_each_kg_m=weight_n / angular(hz) ** 2,
            lead_angle_deg=lead_deg,
            stiffness_n_per_m=stiffness_for(self.mass_kg, natural_hz),
            tilt_stiffness_n_m_per_rad=stiffness_for(self.inertia_kg_m2, tilt_hz),
            wobble_sensor="rim",
            wobble_radius_mm=round(1e3 * math.sqrt(2 * self.inertia_kg_m2 / self.mass_kg)),
        )
        power_w = sum(
            2 * sizing_power_w(push, travel, hz, self.efficiency)
            for push, travel in ((force_n, amplitude_m), (moment_n_m, tilt_rad))
        )
        sections: dict[str, Figures] = {
            "Weights": {
                "weight_force_n": weight_n,
                "lead_angle_deg": lead_deg,
                "static_moment_each_kg_m": bowl.static_moment_each_kg_m,
                "resultant_force_n": force_n,
                "resultant_moment_n_m": moment_n_m,
            },
            "Motion": {
                "amplitude_mm": amplitude_m * 1e3,
                "tilt_deg": math.degrees(tilt_rad),
                "overload_g": overload_of(amplitude_m, hz),
                "natural_hz": natural_hz,
                "tilt_natural_hz": tilt_hz,
                "dynamic_factor": bowl.dynamic_factor(hz),
            },
            "Drive": {
                "drive_power_w": power_w,
                "absorbed_power_w": bowl.power(hz).absorbed_w,
                "least_power_hz": bowl.figures(hz)["least_power_hz"],
            },
        }
        rule = within("Works at 4 times its resonances or more", hz / highest_hz, *bowl.isolation_rule)
        if self.natural_hz is None:
            rule = type(rule)(rule.text, None, f"{natural_hz:.3g} Hz is assumed; give natural_hz")
        return Sheet(bowl, hz, sections, [rule], lambda: self._charts(bowl, weight_n))

    def _charts(self, bowl: ToroidalBowl, weight_n: float) -> dict[str, Chart]:
        leads_deg = np.linspace(0, 180, 181)
        amplitudes_m, tilts_rad = np.array([self._motion(weight_n, lead) for lead in leads_deg]).T
        panels = [
            Panel("circling, mm", {"model": amplitudes_m * 1e3}),
            Panel("wobble, °", {"model": np.degrees(tilts_rad)}),
        ]
        rim = f"wobble at {bowl.wobble_radius_mm:g} mm"
        return {
            "response": response_chart({"circling": bowl, rim: bowl.wobble}, self.frequency_hz),
            "lead-angle": Chart(
                "Motion with these weights", "lead angle, °", leads_deg, panels, bowl.lead_angle_deg
            ),
        }


SPEC = BowlSpec
