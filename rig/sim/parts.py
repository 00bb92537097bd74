"""How the simulator's parts meet: drives turn a plant, and sensors sample its motion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Trace:
    """The true motion at one sensor's place. Each trace begins one step after the last one's end."""

    start_s: float
    step_s: float
    accel_m_s2: NDArray[np.float64]
    """Rows of (working axis, sideways, lengthways), without gravity."""
    turns: NDArray[np.float64]
    """The tach shaft's unwrapped angle, rising in either sense; whole at each upward peak of the force."""

    @classmethod
    def joined(cls, traces: Sequence["Trace"]) -> "Trace":
        first, *later = traces
        if not later:
            return first
        accel_m_s2 = np.concatenate([trace.accel_m_s2 for trace in traces])
        return cls(first.start_s, first.step_s, accel_m_s2, np.concatenate([trace.turns for trace in traces]))


class SimSensor(Protocol):
    def on_connect(self) -> bytes:
        """What the board sends when its port is opened."""

    def receive(self, data: bytes) -> None: ...

    def emit(self, trace: Trace) -> bytes:
        """The bytes for every sample that the sensor's own clock takes during this trace."""

    def inject(self, fault: str) -> None: ...


class SimDrive(Protocol):
    name: str
    commands: list[tuple[float, str]]
    """When each "run", "stop", "reset" and "parameter" write arrived."""

    @property
    def output_hz(self) -> float | None:
        """Negative in reverse; None while the output is off and the motor coasts."""

    def advance(self, now_s: float) -> None:
        """Follow the ramp and the watchdog up to this time."""

    def set_load(self, power_w: float, torque_share: float) -> None:
        """The motor's shaft power, and its torque over its peak torque."""

    def inject(self, fault: str) -> None: ...


class SimBus(Protocol):
    @property
    def drives(self) -> Sequence[SimDrive]: ...

    def receive(self, data: bytes, now_s: float) -> list[tuple[float, bytes]]:
        """Take bytes from the master; return what goes back, each with the time at which it has arrived."""

    def inject(self, fault: str) -> None: ...
