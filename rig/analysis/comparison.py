"""Put a rig file's model beside what was measured in a recording."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rig.analysis.options import FileOptions
from rig.analysis.results import Analysis

if TYPE_CHECKING:
    from rig.config.schema import RigConfig


def beside_model(analysis: Analysis, config: "RigConfig", options: FileOptions) -> Analysis:
    if analysis.frequency_hz is None or analysis.main is None:
        return analysis
    machine = config.machine
    shaft_hz = analysis.frequency_hz / machine.tone_ratio
    top_hz = 1.15 * max(
        shaft_hz,
        *(each.frequency_hz / machine.tone_ratio for each in analysis.main.track),
        2 * machine.natural_hz,
    )
    measured = analysis.main.value
    notes = [] if measured.phase_deg is None else _unapplied_corrections(config, options)
    return replace(
        analysis,
        assumed=(*analysis.assumed, *notes),
        model=machine.response(shaft_hz),
        model_curve=tuple(machine.response(hz) for hz in np.linspace(top_hz / 500, top_hz, 500).tolist()),
        implied=machine.implied(measured) if measured.amplitude_mm else {},
    )


def _unapplied_corrections(config: "RigConfig", options: FileOptions) -> list[str]:
    """The recording may come from another sensor than the rig's, so they are only pointed out."""
    if options.delay_ms or options.tach_offset_deg:
        return []
    return [
        f"The phase is not corrected as in the rig file. If {sensor.name!r} made this recording, "
        f"give --delay-ms {sensor.delay_ms:g} --tach-offset-deg {sensor.tach_offset_deg:g}."
        for sensor in config.sensors
        if sensor.delay_ms or sensor.tach_offset_deg
    ]
