"""What a commissioning finds."""

from dataclasses import dataclass, field
from typing import Any

from rig.interval import Interval
from rig.model.oscillator import Oscillator

WANTED_SHARES = {
    "natural_hz": 0.005,
    "stiffness_n_per_m": 0.02,
    "damping_ratio": 0.1,
    "vibrating_mass_kg": 0.01,
}
"""The four figures, and how closely a commissioning is meant to find each."""


@dataclass(frozen=True)
class Identified:
    natural_hz: Interval
    stiffness_n_per_m: Interval
    damping_ratio: Interval
    vibrating_mass_kg: Interval
    tach_offset_deg: Interval | None = None
    delay_ms: Interval | None = None
    remarks: tuple[str, ...] = ()
    """What limited the fit, and how to do better."""
    drift_unseen: bool = False
    """The machine has two free shafts, and the sensor showed nothing of the angle between them."""
    drift_deg: float = 0.0
    """The most by which the shafts were seen out of step."""
    traces: dict[str, Any] = field(default_factory=dict)
    """The passages through resonance, measured and fitted, as JSON."""

    @property
    def oscillator(self) -> Oscillator:
        mass_kg, stiffness = self.vibrating_mass_kg.value, self.stiffness_n_per_m.value
        return Oscillator.with_ratio(mass_kg, stiffness, self.damping_ratio.value)

    @property
    def vagueness(self) -> float:
        """The widest interval, over what is wanted of it."""
        return max(getattr(self, key).share / wanted for key, wanted in WANTED_SHARES.items())

    def to_json(self) -> dict[str, Any]:
        figures = {key: getattr(self, key) for key in (*WANTED_SHARES, "tach_offset_deg", "delay_ms")}
        return {key: figure and figure.to_json() for key, figure in figures.items()}
