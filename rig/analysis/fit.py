"""Natural frequencies and damping from a file, by the method that suits what it holds."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from rig.analysis.columns import time_columns
from rig.analysis.options import FitOptions
from rig.analysis.recording import Recording, interpret, is_response_table, naming
from rig.analysis.response_table import fit_table
from rig.analysis.results import Fit
from rig.analysis.ring_down import fit_ring_down
from rig.analysis.run_up import fit_run_up
from rig.errors import InputError
from rig.record.readers.files import read_table
from rig.record.readers.table import Table


def fit(path: str | PathLike[str], **options: Any) -> Fit:
    """Fit resonances to a ring-down, a run-up or coast-down, or a table of speed, amplitude and phase.

    It takes the options of `analyze`, and `kind`, `modes` and `speed_unit`.
    """
    settings, path = FitOptions(**options), Path(path)
    with naming(path):
        table = read_table(path, settings.decimal)
        if settings.kind == "table" or (settings.kind is None and _is_table(table, settings)):
            return fit_table(table, settings, path.name)
        recording = interpret(table, settings)
        if settings.kind == "ring-down" or (settings.kind is None and settings.modes):
            return fit_ring_down(recording, path.name, settings.modes)
        if settings.kind == "run-up" or _is_driven(recording):
            return fit_run_up(recording, path.name)
        try:
            return fit_ring_down(recording, path.name, None)
        except InputError as no_decay:
            try:
                return fit_run_up(recording, path.name)
            except InputError:
                raise no_decay from None


def _is_table(table: Table, options: FitOptions) -> bool:
    """With no names to go by: a few rows, and amplitudes that do not swing about zero."""
    columns = table.columns
    bare = len(columns) in (2, 3) and len(columns[0].values) < 100 and not (options.rate_hz or table.rate_hz)
    bare = (
        bare
        and not any(each.name for each in time_columns(columns, options))
        and not (columns[1].values < 0).any()
    )
    return bare or bool(options.speed_unit) or is_response_table(table, options)


def _is_driven(recording: Recording) -> bool:
    """Whether a tach shows a shaft that turns throughout or changes speed: then there is no free decay."""
    if recording.tach is None:
        return False
    speeds_hz = recording.tach.speeds_hz
    turning = np.ptp(recording.tach.edges_s) > 0.8 * recording.signals[0].duration_s
    return bool(turning or np.quantile(speeds_hz, 0.95) > 1.1 * np.quantile(speeds_hz, 0.05))
