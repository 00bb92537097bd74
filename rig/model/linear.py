"""Machines that behave as one mass on a spring, and so can be identified from their response."""

import cmath
import math
from abc import abstractmethod
from typing import ClassVar, Self

from pydantic import ConfigDict, Field, field_validator

from rig.model.machine import Machine
from rig.model.oscillator import Oscillator, angular
from rig.model.power import Power, damper_power_w, least_power_hz, sizing_power_w
from rig.point import Point

TUNING_RULE = (0.93, 0.96)
"""The shares of its natural frequency between which a tuned machine should work."""


class LinearMachine(Machine):
    @property
    @abstractmethod
    def oscillator(self) -> Oscillator:
        """The mass, stiffness and damping that store and lose the same energy, moving as the sensor does."""

    @abstractmethod
    def force_n(self, tone_hz: float) -> complex:
        """The equivalent exciting force at the sensor, as a phasor against the tach."""

    @abstractmethod
    def identified(self, found: Oscillator) -> Self:
        """A copy whose keys give this oscillator."""

    @property
    def natural_hz(self) -> float:
        return self.oscillator.natural_hz

    def response(self, shaft_hz: float) -> Point:
        tone_hz = shaft_hz * self.tone_ratio
        return self.oscillator.steady(self.force_n(tone_hz), tone_hz)

    def crossing_peak_mm(self, ramp_hz_per_s: float) -> float:
        if self.resonance_band_hz() is None:
            return 0.0
        return self.oscillator.passage_peak_m(self.force_n, ramp_hz_per_s * self.tone_ratio) * 1e3

    def amplitude_m(self, shaft_hz: float) -> float:
        return (self.response(shaft_hz).amplitude_mm or 0.0) / 1e3

    def power(self, shaft_hz: float) -> Power:
        tone_hz, amplitude_m = shaft_hz * self.tone_ratio, self.amplitude_m(shaft_hz)
        return Power(
            damper_power_w(self.oscillator.damping_n_s_per_m, amplitude_m, tone_hz),
            sizing_power_w(abs(self.force_n(tone_hz)), amplitude_m, tone_hz, self.efficiency),
        )

    def dynamic_factor(self, shaft_hz: float) -> float:
        """The amplitude over the excitation's own: for an unbalance, that of a free mass."""
        oscillator, tone_hz = self.oscillator, shaft_hz * self.tone_ratio
        return oscillator.mass_kg * angular(tone_hz) ** 2 / abs(oscillator.dynamic_stiffness(tone_hz))

    def figures(self, shaft_hz: float) -> dict[str, float | None]:
        least_hz = least_power_hz(self.oscillator)
        return {
            "dynamic_factor": self.dynamic_factor(shaft_hz),
            "least_power_hz": least_hz and least_hz / self.tone_ratio,
        }


class IsolatedMachine(LinearMachine):
    """One that works far above its resonances, and crosses them at every start and stop."""

    model_config = ConfigDict(serialize_by_alias=True)

    isolation_rule: ClassVar[tuple[float, float]] = (4.0, math.inf)
    """The least and the most that the working speed should be, over `isolated_hz`."""

    stated_band_hz: tuple[float, float] | None = Field(default=None, alias="resonance_band_hz")
    """Speeds never to hold, as commissioning found them. They can only widen the model's own band."""

    @field_validator("stated_band_hz")
    @classmethod
    def _low_then_high(cls, band: tuple[float, float] | None) -> tuple[float, float] | None:
        if band and not 0 < band[0] < band[1]:
            raise ValueError("Give two speeds above zero, the lower first, such as [5.5, 11.5]")
        return band

    @property
    @abstractmethod
    def resonances_hz(self) -> tuple[float, ...]: ...

    @property
    def isolated_hz(self) -> float:
        """The resonance that the rule of isolation is about."""
        return max(self.resonances_hz)

    def resonance_band_hz(self) -> tuple[float, float]:
        # Up to √2 times a resonance, overload falls as speed rises.
        resonances_hz = self.resonances_hz
        edges_hz = (0.8 * min(resonances_hz), math.sqrt(2) * max(resonances_hz), *(self.stated_band_hz or ()))
        return min(edges_hz), max(edges_hz)

    def working_range_hz(self) -> tuple[float, float]:
        return self.resonance_band_hz()[1], math.inf


class TunedMachine(LinearMachine):
    """One that is built to work just under its resonance."""

    works_near_resonance: ClassVar[bool] = True

    def resonance_band_hz(self) -> None:
        return None

    def working_range_hz(self) -> tuple[float, float]:
        resonant_hz = self.natural_hz / self.tone_ratio
        return 0.3 * resonant_hz, resonant_hz

    def as_measured(self, measured: Point) -> Oscillator | None:
        """The oscillator that moves as measured. Only the springs are trusted: a load changes the rest."""
        tone_hz = measured.frequency_hz
        if not tone_hz or not measured.amplitude_mm or measured.phase_deg is None:
            return None
        motion_m = cmath.rect(measured.amplitude_mm / 1e3, -math.radians(measured.phase_deg))
        dynamic, stiffness = self.force_n(tone_hz) / motion_m, self.oscillator.stiffness_n_per_m
        # Far from resonance, a small error in the springs or the force would swamp the answer.
        if not -1 < dynamic.real / stiffness < 0.8:
            return None
        omega = angular(tone_hz)
        return Oscillator((stiffness - dynamic.real) / omega**2, stiffness, max(dynamic.imag, 0.0) / omega)

    def implied(self, measured: Point) -> dict[str, float]:
        found = self.as_measured(measured)
        if found is None or measured.frequency_hz is None:
            return {}
        return {"natural_hz": found.natural_hz, "tuning": measured.frequency_hz / found.natural_hz}

    def figures(self, shaft_hz: float) -> dict[str, float | None]:
        return {"tuning": shaft_hz * self.tone_ratio / self.natural_hz, **super().figures(shaft_hz)}
