"""Feeds a stored run's raw samples through the live estimator and the model again. Nothing moves."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

from drivers.drive_state import DriveFault, DriveStatus
from drivers.samples import SampleBlock
from rig.config.schema import RigConfig
from rig.control.sensor_channel import compare
from rig.control.summary import HoldSummary
from rig.errors import InputError
from rig.measure.live import LiveEstimator
from rig.record.rows import Row
from rig.record.stored_config import stored_config
from rig.record.stored_run import StoredRun
from rig.telemetry import Event, Reading, Reason, RunResult, Status, Telemetry

_ROWS_AT_ONCE = 2000
_DRIVE_HEARD_WITHIN_S = 1.0


def replay(
    run: StoredRun,
    *,
    config: RigConfig | None = None,
    speed: float = math.inf,
    listener: Callable[[Telemetry], object] | None = None,
) -> RunResult:
    """The run's result, measured afresh. `speed` 1 is real time.

    Another `config` brings its own model, sensor delays and tach offsets. A cut-off run ends as "stopped".
    """
    config = config or stored_config(run)
    summary = HoldSummary(config)
    began_s, time_s = time.monotonic(), 0.0
    for item in _telemetry(run, config):
        time_s = max(time_s, item.time_s)
        if isinstance(item, Status):
            (summary.begin_hold if item.state == "holding" else summary.end_hold)(item.time_s)
        elif isinstance(item, Reading):
            summary.add(item)
            time.sleep(max(0, began_s + time_s / speed - time.monotonic()))
        if listener:
            listener(item)
    summary.end_hold(time_s)
    if run.result:
        reason = run.result["reason"] and Reason(**run.result["reason"])
        ending = RunResult(run.id, run.result["outcome"], reason, stop_confirmed=run.result["stop_confirmed"])
    else:
        ending = RunResult(run.id, "stopped", Reason(run.outcome, "The recording ends before the run did."))
    return summary.fill(ending)


def _telemetry(run: StoredRun, config: RigConfig) -> Iterator[Telemetry]:
    """Drives, events and states as stored, and a new reading wherever there was one."""
    if not {sensor.name for sensor in config.sensors} <= set(run.sensors):
        raise InputError(f"The rig file's sensors must be among the run's: {', '.join(run.sensors)}.")
    machine, motor = config.machine, config.motor
    tapes = {sensor.name: _Tape(run.blocks(sensor.name)) for sensor in config.sensors}
    estimators = {
        sensor.name: LiveEstimator(sensor, tone_ratio=machine.tone_ratio) for sensor in config.sensors
    }
    tone_per_drive_hz = machine.tone_ratio * (motor.synchronous_ratio + motor.rated_ratio) / 2
    drives: dict[str, DriveStatus] = {}
    for row in _rows(run):
        stored = row.columns
        time_s = stored["time_s"]
        if row.table == "drive":
            drives[stored["drive"]] = status = _drive_status(dict(stored))
            yield status
        elif row.table == "event":
            yield Event(time_s, stored["level"], stored["code"], stored["message"])
        elif row.table == "state":
            yield Status(time_s, stored["state"], run.id, target=stored["target"])
        elif row.table == "reading" and (name := stored["sensor"]) in tapes:
            blocks = list(tapes[name].until(time_s))
            for block in blocks:
                estimators[name].add(block)
                yield block
            outputs_hz = [
                status.output_hz
                for status in drives.values()
                if status.output_hz > 0 and time_s - status.time_s < _DRIVE_HEARD_WITHIN_S
            ]
            # Where the store dropped samples there is nothing to measure.
            if blocks:
                measurement = estimators[name].estimate(fmean(outputs_hz or [0]) * tone_per_drive_hz or None)
                yield compare(machine, name, time_s, stored["state"], measurement)


def _rows(run: StoredRun) -> Iterator[Row]:
    for after_seq in range(0, run.last_seq, _ROWS_AT_ONCE):
        yield from run.rows(after_seq, after_seq + _ROWS_AT_ONCE)


def _drive_status(stored: dict[str, Any]) -> DriveStatus:
    kept = ("drive", "time_s", "state", "output_hz", "setpoint_hz", "current_a", "power_w", "dc_bus_v")
    reverse, on_bus = (
        None if stored[key] is None else bool(stored[key]) for key in ("reverse", "bus_control")
    )
    fault = None if stored["fault"] is None else DriveFault(stored["fault_code"], stored["fault"], False)
    return DriveStatus(**{key: stored[key] for key in kept}, reverse=reverse, bus_control=on_bus, fault=fault)


class _Tape:
    """One sensor's stored blocks, handed out as far as the time has come."""

    def __init__(self, blocks: Iterator[SampleBlock]) -> None:
        self._blocks = blocks
        self._rest: deque[SampleBlock] = deque()

    def until(self, time_s: float) -> Iterator[SampleBlock]:
        while block := (self._rest.pop() if self._rest else next(self._blocks, None)):
            count = math.floor((time_s - block.time_s) * block.rate_hz)
            if count >= len(block.accel_m_s2):
                yield block
                continue
            if count > 0:
                first, block = _split(block, count)
                yield first
            self._rest.append(block)
            return


def _split(block: SampleBlock, count: int) -> tuple[SampleBlock, SampleBlock]:
    index, edges = block.first_index + count, block.tach_edges
    early, late = (None, None) if edges is None else (edges[edges <= index - 1], edges[edges > index - 1])
    return block._replace(accel_m_s2=block.accel_m_s2[:count], tach_edges=early), block._replace(
        first_index=index,
        accel_m_s2=block.accel_m_s2[count:],
        time_s=block.time_s + count / block.rate_hz,
        tach_edges=late,
        after_gap=False,
    )
