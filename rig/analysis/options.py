"""What a user may have to say about a file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from rig.analysis.results import FitKind
from rig.analysis.units import MOTION_UNITS, Unit, parse_time_unit, parse_unit
from rig.errors import InputError


@dataclass(frozen=True)
class FileOptions:
    """Each has a command-line flag of the same meaning. Columns go by name, or by number from 1."""

    rate_hz: float | None = None
    unit: str | None = None
    scale: float | None = None
    channels: Sequence[str] = ()
    time: str | None = None
    time_unit: str | None = None
    tach: str | None = None
    tach_edge: Literal["rising", "falling"] | None = None
    tach_offset_deg: float = 0.0
    delay_ms: float = 0.0
    decimal: Literal[".", ","] | None = None
    start_s: float | None = None
    end_s: float | None = None

    def __post_init__(self) -> None:
        # A script may give one channel bare, and a column's number as an int.
        channels = (self.channels,) if isinstance(self.channels, str | int) else self.channels
        object.__setattr__(self, "channels", tuple(map(str, channels)))
        for key in ("time", "tach"):
            if isinstance(number := getattr(self, key), int):
                object.__setattr__(self, key, str(number))
        if self.tach_edge not in (None, "rising", "falling"):
            raise InputError(f"--tach-edge {self.tach_edge!r} is not known. Give rising or falling.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal {self.decimal!r} is not known. Give a point or a comma.")
        for flag, value in (("--rate", self.rate_hz), ("--scale", self.scale)):
            if value is not None and not 1e-12 < value < 1e12:
                raise InputError(f"{flag} {value} is out of range. Give a number above zero.")
        if not all(
            math.isfinite(each or 0)
            for each in (self.tach_offset_deg, self.delay_ms, self.start_s, self.end_s)
        ):
            raise InputError("--tach-offset-deg, --delay-ms, --from and --to take finite numbers.")
        if self.unit and not (
            self.parsed_unit
            and (self.parsed_unit.derivative is not None or self.parsed_unit.quantity == "raw")
        ):
            raise InputError(
                f"--unit {self.unit!r} is not known. Give one of {', '.join(MOTION_UNITS)}, V or counts."
            )
        if self.scale and not (self.parsed_unit and self.parsed_unit.derivative is not None):
            raise InputError(
                "--scale says how many of --unit make one count or volt. Add a unit, such as --unit g."
            )
        if self.time_unit and not parse_time_unit(self.time_unit):
            raise InputError(f"--time-unit {self.time_unit!r} is not known. Give s, ms, us, ns, min or h.")

    @property
    def parsed_unit(self) -> Unit | None:
        return parse_unit(self.unit) if self.unit else None


@dataclass(frozen=True)
class FitOptions(FileOptions):
    kind: FitKind | None = None
    modes: int | None = None
    speed_unit: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kind not in (None, *get_args(FitKind)):
            raise InputError(f"--kind {self.kind!r} is not known. Give {', '.join(get_args(FitKind))}.")
        if self.modes is not None and not 1 <= self.modes <= 12:
            raise InputError(f"--modes {self.modes} is out of range. Give 1 to 12.")
        if self.speed_unit and not ((unit := parse_unit(self.speed_unit)) and unit.quantity == "speed"):
            raise InputError(f"--speed-unit {self.speed_unit!r} is not known. Give Hz, rpm or rad/s.")
