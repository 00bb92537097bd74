"""What `analyze` and `fit` find."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rig.interval import Interval
from rig.point import Point

Array = NDArray[np.floating]
FitKind = Literal["ring-down", "run-up", "table"]


def _brief(values: Array) -> list[float]:
    return [float(f"{value:.5g}") for value in values.tolist()]


@dataclass(frozen=True)
class TrackPoint:
    """The tone in one window. `level` is its peak value in the channel's unit."""

    time_s: float
    frequency_hz: float
    level: float
    level_sigma: float
    phase_deg: float | None


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    unit: str | None
    """That of `level`, `rms`, `tones`, `spectrum` and `track`: the file's own. None if it is not known."""
    value: Point
    sigma: Point
    time_s: float | None
    """When the figures hold, from the first sample."""
    level: float | None
    angle_deg: float | None
    """The tone's angle at `time_s`, as a cosine, if one window gave the figures."""
    rms: float
    distortion: float | None
    flags: frozenset[str]
    tones: tuple[tuple[float, float], ...]
    """The frequency and level of each strong line in the whole record, tallest first."""
    track: tuple[TrackPoint, ...] = field(repr=False)
    spectrum_hz: Array = field(repr=False)
    spectrum: Array = field(repr=False)
    rms_time_s: Array = field(repr=False)
    rms_history: Array = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            **self.value.to_json(),
            "sigma": self.sigma.to_json(),
            "time_s": self.time_s,
            "unit": self.unit,
            "level": self.level,
            "angle_deg": self.angle_deg,
            "rms": self.rms,
            "distortion": self.distortion,
            "flags": sorted(self.flags),
            "tones": [{"frequency_hz": hz, "level": level} for hz, level in self.tones],
            "track": [asdict(point) for point in self.track],
            "spectrum": {"frequency_hz": _brief(self.spectrum_hz), "level": _brief(self.spectrum)},
            "history": {"time_s": _brief(self.rms_time_s), "rms": _brief(self.rms_history)},
        }


@dataclass(frozen=True, eq=False)
class Analysis:
    source: str
    format: str
    rate_hz: float
    duration_s: float
    frequency_hz: float | None
    """The main tone, or the shaft if there is a tach. None if no tone dominates."""
    main: Channel | None
    channels: tuple[Channel, ...]
    assumed: tuple[str, ...]
    verdict: str
    ends_hz: tuple[float, float] | None = None
    """The main tone at the start and the end of its track."""
    model: Point | None = None
    """A rig file's model at `frequency_hz`."""
    model_curve: tuple[Point, ...] = field(default=(), repr=False)
    implied: dict[str, float] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        compared = self.main and self.model and self.main.value.minus(self.model)
        return {
            "rate_hz": self.rate_hz,
            "frequency_hz": self.frequency_hz,
            "channels": [each.to_json() for each in self.channels],
            "start_hz": self.ends_hz and self.ends_hz[0],
            "end_hz": self.ends_hz and self.ends_hz[1],
            "main_channel": self.main and self.main.name,
            "format": self.format,
            "duration_s": self.duration_s,
            "verdict": self.verdict,
            "assumed": list(self.assumed),
            "model": self.model and self.model.to_json(),
            "difference": compared.to_json() if compared else None,
            "implied": self.implied,
        }


@dataclass(frozen=True)
class Mode:
    natural_hz: Interval
    damping_ratio: Interval


@dataclass(frozen=True, eq=False)
class Curve:
    """Data and the fit to it. `smooth` is the fit again, on a grid fine enough to draw."""

    x_label: str
    y_label: str
    x: Array
    measured: Array
    fitted: Array
    smooth_x: Array
    smooth: Array
    points: bool = False


@dataclass(frozen=True, eq=False)
class Fit:
    source: str
    kind: FitKind
    modes: tuple[Mode, ...]
    """By rising frequency."""
    strongest: Mode
    explained: float
    """The share of the data's variance that the fit accounts for."""
    assumed: tuple[str, ...]
    curves: tuple[Curve, ...] = field(repr=False)

    @property
    def verdict(self) -> str:
        found = " and ".join(
            f"{mode.natural_hz.value:.5g} Hz (damping ratio {mode.damping_ratio.value:.2g})"
            for mode in self.modes
        )
        return f"The {self.kind} shows {'a mode' if len(self.modes) == 1 else 'modes'} at {found}."

    def to_json(self) -> dict[str, Any]:
        return {
            **asdict(self.strongest),
            "modes": [asdict(mode) for mode in self.modes],
            "kind": self.kind,
            "explained": self.explained,
            "assumed": list(self.assumed),
        }
