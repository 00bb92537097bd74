"""A spec, and the design sheet that it gives."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from drivers.settings import Section
from rig.errors import InputError
from rig.model.charts import Chart, Floats, Map
from rig.model.labels import rounded
from rig.model.linear import TUNING_RULE
from rig.model.machine import Machine

Positive = Annotated[float, Field(gt=0, le=1e12)]
NotNegative = Annotated[float, Field(ge=0, le=1e12)]
Count = Annotated[int, Field(ge=1, le=1000)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
DampingRatio = Annotated[float, Field(gt=0, lt=1)]

Figures = Mapping[str, float | None]


@dataclass(frozen=True)
class Rule:
    text: str
    met: bool | None
    """None where the spec does not say enough."""
    finding: str


@dataclass(frozen=True)
class Sheet:
    machine: Machine
    """Its keys are checked only when a rig file is made of them."""
    shaft_hz: float
    sections: Mapping[str, Figures]
    rules: list[Rule]
    charts: Callable[[], Mapping[str, Chart | Map]]
    tables: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)


class Spec(Section):
    kind: str

    @abstractmethod
    def size(self) -> Sheet: ...


def impossible(why: str) -> InputError:
    return InputError(why, code="impossible-design")


def within(text: str, value: float, low: float, high: float) -> Rule:
    return Rule(text, low - 1e-9 <= value <= high + 1e-9, f"it is {rounded(value, 3)}")


def tuning_rule(tuning: float) -> Rule:
    least, most = TUNING_RULE
    return within(f"Works at {least} to {most} of the natural frequency", tuning, least, most)
