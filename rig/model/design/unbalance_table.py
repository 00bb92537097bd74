"""Sizing an unbalance table: weights, springs, bearings and motors, as if far above resonance."""

import math

import numpy as np
from pydantic import Field

from drivers.samples import STANDARD_GRAVITY_M_S2
from rig.model.charts import Chart, Panel, response_chart
from rig.model.design.sheet import (
    Count,
    DampingRatio,
    Efficiency,
    Figures,
    NotNegative,
    Positive,
    Rule,
    Sheet,
    Spec,
    impossible,
    within,
)
from rig.model.labels import rounded
from rig.model.oscillator import Oscillator, angular, overload_of
from rig.model.power import sizing_power_w
from rig.model.springs import CoilSpring, sag_m, stiffness_for
from rig.model.unbalance_table import UnbalanceTable

_PEAK_OVER_RATED_TORQUE = 2.2


def bearing_life_h(rating_n: float, load_n: float, rpm: float) -> float:
    """Of a roller bearing."""
    return 1e6 / (60 * rpm) * (rating_n / load_n) ** (10 / 3)


def resonance_torque_n_m(table: UnbalanceTable) -> float:
    """What the shafts together need to hold the table at resonance, and so to be sure of passing it."""
    return table.power(table.natural_hz).absorbed_w / angular(table.natural_hz)


class TableSpec(Spec):
    body_mass_kg: Positive
    load_mass_kg: NotNegative
    load_coupling: float = Field(default=0.3, ge=0, le=1)
    shaft_rpm: Positive
    overload_g: Positive
    eccentrics: Count
    efficiency: Efficiency = 0.845
    springs: Count
    natural_hz: Positive
    wire_mm: Positive
    coil_mm: Positive
    shear_modulus_gpa: Positive = 77
    bearings: Count
    bearing_rating_n: Positive
    damping_ratio: DampingRatio = 0.05
    deck_mode_hz: Positive | None = None
    motor_peak_torque_n_m: Positive | None = None
    heavy_moment_each_kg_m: Positive | None = None
    light_moment_each_kg_m: Positive | None = None

    @property
    def _shaft_hz(self) -> float:
        return self.shaft_rpm / 60

    def size(self) -> Sheet:
        shaft_hz, omega = self._shaft_hz, angular(self._shaft_hz)
        mass_kg = self.body_mass_kg + self.load_coupling * self.load_mass_kg
        force_n = mass_kg * self.overload_g * STANDARD_GRAVITY_M_S2
        amplitude_m = force_n / mass_kg / omega**2
        table = UnbalanceTable.model_construct(
            body_mass_kg=self.body_mass_kg,
            load_mass_kg=self.load_mass_kg,
            load_coupling=self.load_coupling,
            static_moment_kg_m=force_n / omega**2,
            stiffness_n_per_m=stiffness_for(self.body_mass_kg + self.load_mass_kg, self.natural_hz),
            damping_ratio=self.damping_ratio,
            efficiency=self.efficiency,
        )
        self._require_possible(table)
        power_w = sizing_power_w(force_n, amplitude_m, shaft_hz, self.efficiency)
        peak_torque_n_m = self.motor_peak_torque_n_m or _PEAK_OVER_RATED_TORQUE * power_w / omega
        sections: dict[str, Figures] = {
            "Motion": {
                "vibrating_mass_kg": mass_kg,
                "amplitude_mm": amplitude_m * 1e3,
                "force_n": force_n,
                "dynamic_factor": table.dynamic_factor(shaft_hz),
                "empty_table_overload_g": table.emptied().response(shaft_hz).overload_g,
            },
            "Weights": self._weights(table),
            "Springs": self._springs(table),
            "Resonance and isolation": self._resonances(table),
            "Bearings": {
                "bearing_load_n": force_n / self.bearings,
                "bearing_life_h": bearing_life_h(
                    self.bearing_rating_n, force_n / self.bearings, self.shaft_rpm
                ),
            },
            "Drive": {
                "drive_power_w": power_w,
                "absorbed_power_w": table.power(shaft_hz).absorbed_w,
                "least_power_hz": table.figures(shaft_hz)["least_power_hz"],
                "motor_peak_torque_n_m": peak_torque_n_m,
                "resonance_torque_n_m": resonance_torque_n_m(table.emptied()),
                "lifting_torque_n_m": table.static_moment_kg_m * STANDARD_GRAVITY_M_S2,
            },
        }
        return Sheet(
            table, shaft_hz, sections, self._rules(table, peak_torque_n_m), lambda: self._charts(table)
        )

    def _require_possible(self, table: UnbalanceTable) -> None:
        if self.coil_mm <= self.wire_mm:
            raise impossible(
                f"A wire of {self.wire_mm:g} mm cannot be wound into a coil of {self.coil_mm:g} mm."
                " coil_mm is the mean diameter, and is usually 4 to 12 times wire_mm."
            )
        if self._shaft_hz <= (resonant_hz := table.emptied().natural_hz):
            raise impossible(
                f"The empty table's resonance, {resonant_hz:.1f} Hz, is not below the working speed of"
                f" {self._shaft_hz:.1f} Hz. Set natural_hz near {self._shaft_hz / 8:.2g}, or raise shaft_rpm."
            )

    def _weights(self, table: UnbalanceTable) -> Figures:
        each_kg_m = table.static_moment_kg_m / self.eccentrics
        figures = {"static_moment_kg_m": table.static_moment_kg_m, "static_moment_each_kg_m": each_kg_m}
        heavy_kg_m = self.heavy_moment_each_kg_m or each_kg_m
        for name, moment in (("heavy", heavy_kg_m), ("light", self.light_moment_each_kg_m or heavy_kg_m / 2)):
            amplitude_m = moment * self.eccentrics / table.vibrating_mass_kg
            figures[f"{name}_moment_each_kg_m"] = moment
            figures[f"{name}_amplitude_mm"] = amplitude_m * 1e3
            figures[f"{name}_overload_g"] = overload_of(amplitude_m, self._shaft_hz)
        return figures

    def _springs(self, table: UnbalanceTable) -> Figures:
        spring = CoilSpring(self.wire_mm / 1e3, self.coil_mm / 1e3, self.shear_modulus_gpa * 1e9)
        whole_kg, each_n_per_m = self.body_mass_kg + self.load_mass_kg, table.stiffness_n_per_m / self.springs
        load_n = whole_kg * STANDARD_GRAVITY_M_S2 / self.springs
        swing_n = each_n_per_m * table.amplitude_m(table.natural_hz)
        return {
            "spring_stiffness_n_per_m": each_n_per_m,
            "active_coils": spring.active_coils(each_n_per_m),
            "spring_load_n": load_n,
            "spring_stress_mpa": spring.stress_pa(load_n) / 1e6,
            "stress_at_resonance_mpa": spring.stress_pa(load_n + swing_n) / 1e6,
            "sag_mm": sag_m(whole_kg, table.stiffness_n_per_m) * 1e3,
        }

    def _oscillators(self, table: UnbalanceTable) -> dict[str, Oscillator]:
        whole = table.model_copy(update={"load_coupling": 1.0})
        return {
            "whole_mass": whole.oscillator,
            "vibrating_mass": table.oscillator,
            "empty_table": table.emptied().oscillator,
        }

    def _resonances(self, table: UnbalanceTable) -> Figures:
        figures = {}
        for name, oscillator in self._oscillators(table).items():
            figures[f"{name}_natural_hz"] = oscillator.natural_hz
            figures[f"{name}_isolation"] = (self._shaft_hz / oscillator.natural_hz) ** 2 - 1
        return {**figures, "floor_force_n": table.figures(self._shaft_hz)["floor_force_n"]}

    def _rules(self, table: UnbalanceTable, peak_torque_n_m: float) -> list[Rule]:
        shaft_hz, deck = self._shaft_hz, "The deck's first bending mode is at least 3 to 4 times the speed"
        rule = table.isolation_rule
        needed_n_m = max(
            resonance_torque_n_m(table.emptied()), table.static_moment_kg_m * STANDARD_GRAVITY_M_S2
        )
        assumed = "" if self.motor_peak_torque_n_m else " (taken as 2.2 times the sizing rule's)"
        return [
            within("Works at 7 to 10 times the whole mass's resonance", shaft_hz / self.natural_hz, *rule),
            within(
                "Works at 7 to 10 times the vibrating mass's resonance", shaft_hz / table.natural_hz, *rule
            ),
            within(deck, self.deck_mode_hz / shaft_hz, 3, math.inf)
            if self.deck_mode_hz
            else Rule(deck, None, f"it needs {3 * shaft_hz:.0f} to {4 * shaft_hz:.0f} Hz; give deck_mode_hz"),
            within(
                "The load is 0.6 to 1.2 of the body's mass", self.load_mass_kg / self.body_mass_kg, 0.6, 1.2
            ),
            Rule(
                "The motors lift the weights and pass the resonance, with no load too",
                peak_torque_n_m > needed_n_m,
                f"{rounded(needed_n_m, 3)} N·m is needed of {rounded(peak_torque_n_m, 3)} N·m{assumed}",
            ),
            Rule("The eccentrics come in pairs", self.eccentrics % 2 == 0, f"there are {self.eccentrics}"),
        ]

    def _charts(self, table: UnbalanceTable) -> dict[str, Chart]:
        speeds_hz = np.geomspace(self.natural_hz / 4, 1.15 * self._shaft_hz, 800)
        shares = {
            name.replace("_", " "): np.array([oscillator.transmissibility(hz) for hz in speeds_hz])
            for name, oscillator in self._oscillators(table).items()
        }
        panel = Panel("share of the force", shares, log=True)
        return {
            "response": response_chart({"loaded": table, "empty": table.emptied()}, self._shaft_hz),
            "isolation": Chart(
                "Force let into the floor", "shaft speed, Hz", speeds_hz, [panel], self._shaft_hz
            ),
        }


SPEC = TableSpec
