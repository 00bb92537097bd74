"""A fitted figure with its uncertainty."""

import math
from dataclasses import dataclass
from typing import Self

from rig.point import COVERAGE_95


@dataclass(frozen=True)
class Interval:
    """A value with its 95 % interval."""

    value: float
    low: float
    high: float

    @classmethod
    def about(cls, value: float, sigma: float) -> Self:
        return cls(value, value - COVERAGE_95 * sigma, value + COVERAGE_95 * sigma)

    @classmethod
    def from_log(cls, log: float, sigma: float) -> Self:
        reach = min(COVERAGE_95 * sigma, 50)
        return cls(math.exp(log), math.exp(log - reach), math.exp(log + reach))

    @property
    def sigma(self) -> float:
        return (self.high - self.low) / 2 / COVERAGE_95

    @property
    def share(self) -> float:
        """Half the interval's width, over the value."""
        return (self.high - self.low) / 2 / abs(self.value)

    def to_json(self) -> dict[str, float]:
        return {"value": self.value, "low": self.low, "high": self.high}
