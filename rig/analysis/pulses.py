"""Find a once-per-turn tach among the columns, and the shaft's angle from its edges."""

import re
from dataclasses import dataclass

import numpy as np

from rig.analysis.columns import is_a, pick, unit_of
from rig.analysis.options import FileOptions
from rig.analysis.results import Array
from rig.errors import InputError
from rig.measure.tach import typical_period
from rig.record.readers.table import Column

_NAME = re.compile(
    r"tach|trig|pulse|key.?phas|opto|hall|sync|once|1ppr|(^|[\W_])ir($|[\W_])|тахо", re.IGNORECASE
)


@dataclass(frozen=True)
class Tach:
    edges_s: Array
    turns: Array
    """How many turns after the first each edge comes, counting those that the tach missed."""
    step_samples: float
    """1 if an edge is known only to the sample, less if its slope places it between two."""

    @property
    def speeds_hz(self) -> Array:
        """From each edge to the next."""
        return np.diff(self.turns) / np.diff(self.edges_s)


def find_tach(
    columns: list[Column], options: FileOptions, notes: list[str]
) -> tuple[Column | None, Tach | None]:
    """The tach's column, and its edges counted in rows. A column so named but with no pulses has none."""
    if (options.tach or "").lower() == "none":
        return None, None
    if options.tach:
        named = [pick(columns, options.tach, "--tach")]
    else:
        named = [each for each in columns if _NAME.search(each.name) and not is_a(each, "speed")]
    others = [each for each in columns if not named and _looks_like_pulses(each)]
    for column in (named or others[::-1]) if len(columns) > 1 else ():
        found = _edges(column.values, options.tach_edge)
        if found:
            notes.append(f"Took {column.label} as a once-per-turn tach, by its {found[1]} edges.")
            return column, found[0]
    if options.tach:
        raise InputError(
            f"--tach {options.tach!r} has no regular pulses. Name another column, or give --tach none."
        )
    if named and len(columns) > 1:
        notes.append(f"{named[0].label} has no regular pulses, so there is no phase.")
        return named[0], None
    return None, None


def _looks_like_pulses(column: Column) -> bool:
    """Two levels, or a baseline with brief spikes as a sound card makes of them."""
    unit = unit_of(column)
    if unit and unit.quantity != "raw":
        return False
    middle = len(column.values) // 2
    values = column.values[max(middle - 100_000, 0) : middle + 100_000]
    values = values[np.isfinite(values)]
    if len(values) == 0 or not (span := float(np.ptp(values))):
        return False
    height = (values - values.min()) / span
    return bool(
        np.mean(abs(height - 0.5) > 0.35) > 0.93 or np.mean(abs(height - np.median(height)) < 0.08) > 0.8
    )


def _edges(values: Array, edge: str | None) -> tuple[Tach, str] | None:
    if not np.isfinite(values).any():
        return None
    # The fourth highest and lowest values: a stray one must not move the threshold.
    finite = values[np.isfinite(values)]
    low, high = np.partition(finite, [min(3, len(finite) - 1), -min(4, len(finite))])[
        [min(3, len(finite) - 1), -min(4, len(finite))]
    ]
    if not high > low:
        return None
    height = ((values - low) / (high - low)).astype(np.float32)
    rest = float(np.nanmedian(height[:: len(height) // 100_000 + 1]))
    spikes = 0.25 < rest < 0.75 and np.mean(abs(height - rest) < 0.08) > 0.6
    edge = edge or (
        _leading_edge(height, rest) if spikes else "falling" if _mostly_high(height) else "rising"
    )
    if edge == "falling":
        height, rest = 1 - height, 1 - rest
    if spikes:
        height = (height - rest) / (1 - rest)

    # An edge counts once the level has been well below the threshold, so noise on a slope makes only one.
    decided = np.flatnonzero((height > 0.5) | (height < 0.25))
    is_high = height[decided] > 0.5
    after = decided[1:][is_high[1:] & ~is_high[:-1]]
    before, top = np.nan_to_num(height[after - 1]), height[after]
    rows = after - (top - 0.5) / (top - before)
    if typical_period(rows) is None and not _changes_smoothly(rows):
        return None
    sloped = np.mean((before > 0.1) | (top < 0.9)) > 0.9
    rows, turns = _count_turns(rows)
    return (Tach(rows, turns, 0.0 if sloped else 1.0), edge) if len(rows) >= 4 else None


def _mostly_high(height: Array) -> bool:
    """While it pulses: a shaft at rest may leave the tach at either level for long."""
    is_high = height > 0.5
    changes = np.flatnonzero(is_high[1:] != is_high[:-1]) + 1
    lengths, high = np.diff(changes), is_high[changes[:-1]]
    return bool(high.any() and not high.all() and np.median(lengths[high]) > 2 * np.median(lengths[~high]))


def _leading_edge(height: Array, rest: float) -> str:
    """Of a pulse's two opposite spikes, the one that the other follows closely."""
    up, down = np.flatnonzero(height > (1 + rest) / 2), np.flatnonzero(height < rest / 2)
    waits = [
        np.median(second[np.minimum(np.searchsorted(second, first), len(second) - 1)] - first)
        for first, second in ((up, down), (down, up))
    ]
    return "falling" if waits[1] < waits[0] / 2 else "rising"


def _changes_smoothly(rows: Array) -> bool:
    periods = np.diff(rows)
    return len(periods) > 4 and bool(np.mean(abs(np.log(periods[1:] / periods[:-1])) < 0.25) > 0.7)


def _count_turns(rows: Array) -> tuple[Array, Array]:
    """Drop bounces and strays, and count missed edges, by the period of the turns around each."""
    padded = np.pad(np.diff(rows), 4, mode="reflect")
    usual = np.sort(np.lib.stride_tricks.sliding_window_view(padded, 9))[:, 4]
    periods = np.diff(rows)
    if (abs(periods / usual - 1) < 0.3).all():
        return rows, np.arange(len(rows), dtype=float)
    kept, turns = [float(rows[0])], [0]
    for row, period in zip(rows[1:].tolist(), usual.tolist(), strict=True):
        elapsed = (row - kept[-1]) / period
        if elapsed > 0.75:
            kept.append(row)
            turns.append(turns[-1] + (round(elapsed) if abs(elapsed - round(elapsed)) < 0.15 else 1))
    return np.array(kept), np.array(turns, float)
