"""From one connection's bytes to calibrated, timed blocks. No I/O."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.beat import BLOCKS
from drivers.sample_clock import SampleClock
from drivers.sample_jumps import JumpFinder
from drivers.sample_tach import TachEdges
from drivers.samples import STANDARD_GRAVITY_M_S2, SampleBlock
from drivers.sensor_settings import AXES, SensorSettings
from firmware_interface.codec import Codec, SampleRun

_G_PER_UNIT = {"g": 1.0, "m/s2": 1 / STANDARD_GRAVITY_M_S2, "mg": 0.001, "counts": 1.0}
_BLOCKS_KEPT = BLOCKS.count_in(1.0)
_GAPS_THAT_SHRED = 12
_CAPTURE_STEP_S = 5e-6
"""How well a board times an edge against its samples: the latency of an interrupt."""


@dataclass
class SensorStats:
    """Totals since the sensor first connected. What precedes a lock on the rate is not counted."""

    received: int = 0
    lost: int = 0
    """Exact if the protocol numbers its samples, else judged from damaged bytes and arrival times."""
    bad_lines: int = 0
    """Lines or packets that were thrown away."""
    gaps: int = 0
    """A jump in the waveform is marked, but not counted here: the machine may have made it."""


class SampleStream:
    def __init__(
        self, settings: SensorSettings, codec: Codec, stats: SensorStats, first_index: int = 0
    ) -> None:
        self.codec = codec
        self.clock = SampleClock(settings.rate_hz, may_lose=not codec.numbers_samples)
        self.next_index = first_index
        self.bytes_seen = 0
        self.samples_seen = 0
        self.last_sample_s = -math.inf
        self._settings = settings
        self._stats = stats
        self._axes = settings.axes
        self._to_m_s2, self._offset_m_s2 = _calibration(settings, codec.columns)
        self._tach_column = codec.columns.index("tach") if "tach" in codec.columns else None
        self._working_column = codec.columns.index(settings.working_axis)
        self._tach = TachEdges()
        self._jumps = None if codec.numbers_samples else JumpFinder()
        self._count = 0
        self._gap_pending = first_index > 0
        self._gap_times_s: deque[float] = deque(maxlen=_GAPS_THAT_SHRED)
        self._latest: deque[NDArray[np.float64]] = deque(maxlen=_BLOCKS_KEPT)

    def latest_m_s2(self) -> NDArray[np.float64]:
        """About the last second of samples."""
        return np.concatenate(self._latest) if self._latest else np.empty((0, len(self._axes)))

    @property
    def is_shredded(self) -> bool:
        """The last second had so many gaps that no window fits between them."""
        return len(self._gap_times_s) == _GAPS_THAT_SHRED and self.last_sample_s - self._gap_times_s[0] < 1

    def feed(self, data: bytes, arrival_s: float) -> list[SampleBlock]:
        """The blocks that these bytes complete. There are none until the rate is known."""
        locked, bad_frames, inferred = self.clock.locked, self.codec.bad_frames, self.clock.lost
        self.bytes_seen += len(data)
        runs = self.codec.decode(data)
        if locked:
            self._stats.bad_lines += self.codec.bad_frames - bad_frames
        if not runs:
            return []
        taken, restart = 0, None
        for position, run in enumerate(runs):
            self._stats.gaps += locked and run.after_gap
            if run.restarted:
                taken, restart = 0, position
            taken += run.lost_before + len(run.values)
        if restart is not None:
            runs, locked, inferred = runs[restart:], False, 0
            self.clock = SampleClock(self.clock.rate_hz, may_lose=not self.codec.numbers_samples)
            self._gap_pending = self._stats.received > 0
        self.last_sample_s = arrival_s
        missing = self.clock.observe(self._count + taken - 1, arrival_s)
        self._stats.lost += self.clock.lost - inferred
        self.next_index += missing
        if missing:
            self._gap_pending = True
            self._stats.gaps += 1
        blocks = []
        for run in [part for whole in runs for part in self._split_at_jump(whole)]:
            self._count += run.lost_before
            if run.after_gap:
                self._gap_times_s.append(arrival_s)
            if run.after_gap and not self.codec.numbers_samples:
                self.clock.note_gap(self._count)
            accel_m_s2 = run.values.dot(self._to_m_s2) - self._offset_m_s2
            self._latest.append(accel_m_s2)
            edges = self._edges(run)
            if locked:
                blocks.append(self._block(run, accel_m_s2, edges))
            self._count += len(accel_m_s2)
            self.samples_seen += len(accel_m_s2)
        return blocks

    def _split_at_jump(self, run: SampleRun) -> list[SampleRun]:
        if self._jumps is None:
            return [run]
        jump = self._jumps.find(run.values[:, self._working_column], after_gap=run.after_gap)
        if jump is None:
            return [run]
        after = SampleRun(run.values[jump:], after_gap=True)
        return [SampleRun(run.values[:jump], run.after_gap, run.lost_before), after] if jump else [after]

    def _edges(self, run: SampleRun) -> NDArray[np.float64] | None:
        if self._tach_column is None:
            return run.tach_edges if "tach" in self._settings.columns else None
        return self._tach.find(run.values[:, self._tach_column], after_gap=run.after_gap)

    def _block(
        self, run: SampleRun, accel_m_s2: NDArray[np.float64], edges: NDArray[np.float64] | None
    ) -> SampleBlock:
        after_gap = run.after_gap or self._gap_pending
        self._gap_pending = False
        first_index = self.next_index + run.lost_before
        self.next_index = first_index + len(accel_m_s2)
        self._stats.received += len(accel_m_s2)
        self._stats.lost += run.lost_before
        return SampleBlock(
            sensor=self._settings.name,
            first_index=first_index,
            accel_m_s2=accel_m_s2,
            axes=self._axes,
            rate_hz=self.clock.rate_hz,
            rate_sigma_hz=self.clock.rate_sigma_hz,
            time_s=self.clock.time_of(self._count, after_gap=after_gap),
            tach_edges=None if edges is None else edges + first_index,
            tach_step_samples=1.0 if run.tach_edges is None else _CAPTURE_STEP_S * self.clock.rate_hz,
            after_gap=after_gap,
        )


def _calibration(
    settings: SensorSettings, columns: tuple[str, ...]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The matrix that picks, orders and scales the axes, and the offset to take off afterwards."""
    matrix = np.zeros((len(columns), len(settings.axes)))
    offset = np.zeros(len(settings.axes))
    for position, axis in enumerate(settings.axes):
        sign = -1 if settings.vertical == f"-{axis}" else 1
        scale = settings.scale[AXES.index(axis)] if settings.scale else 1.0
        matrix[columns.index(axis), position] = sign * scale * _G_PER_UNIT[settings.unit]
        offset[position] = sign * settings.offset_g[AXES.index(axis)]
    return matrix * STANDARD_GRAVITY_M_S2, offset * STANDARD_GRAVITY_M_S2
