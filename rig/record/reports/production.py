"""The report of a run or a recipe: the record that the target was held."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rig.model.machine import Machine
from rig.record.plots.history import hold_figure
from rig.record.plots.response import Series, response_figure
from rig.record.reports import sections
from rig.record.reports.document import Plot, Report, Section, Table, Verdict
from rig.record.reports.holds import (
    TOLERANCE_PERCENT,
    HoldSpan,
    describe,
    holds_of,
    judge,
    recipe_verdict,
    unfinished,
)
from rig.record.reports.tables import FIGURES, comparison, implied_text, number, point_from
from rig.record.stored_config import stored_config
from rig.record.stored_run import Columns, StoredRun

_TARGETS = {"g": "{:g} g", "hz": "{:g} Hz", "phase_deg": "a phase of {:g}°", "tuning": "a tuning of {:g}"}
_MOST_POINTS = {"held": 40, "passing through": 250}


def production_report(run: StoredRun, tolerance_percent: float | None = None) -> Report:
    machine, readings, holds = stored_config(run).machine, run.readings(), holds_of(run)
    recipe = recipe_verdict(run)
    tolerance_percent = recipe["tolerance_percent"] if recipe else tolerance_percent or TOLERANCE_PERCENT
    if recipe:
        passed = recipe["passed"]
        verdict = Verdict("pass" if passed else "fail", "Passed" if passed else "Failed", recipe["summary"])
    elif run.head.request.keys() & {"g", "hz"}:
        verdict = judge(holds, readings, machine.tone_ratio, tolerance_percent)
    else:
        verdict = describe(readings, run.result.get("held_s", 0))
    return Report(
        "Recipe report" if run.kind == "recipe" else "Run report",
        run.rig,
        unfinished(run) or verdict,
        [*sections.facts(run), *_asked(run)],
        [
            *sections.warnings(run),
            *_holds(holds, readings, machine, tolerance_percent, recipe),
            *_against_model(run, readings, machine),
            *sections.record(run),
        ],
        run.head.simulated,
    )


def _asked(run: StoredRun) -> Iterator[tuple[str, str]]:
    request = run.head.request
    for key, wording in _TARGETS.items():
        if request.get(key) and request.get("seconds"):
            yield "Asked for", f"{wording.format(request[key])} for {request['seconds']:g} s"
    if spread := run.result.get("spread"):
        yield "Spread in the group", f"{number(spread['spread_percent'], 2)} %"


def _holds(
    holds: list[HoldSpan],
    readings: Columns,
    machine: Machine,
    tolerance_percent: float,
    recipe: Mapping[str, Any],
) -> Iterator[Section]:
    if not holds:
        return
    times_s, deviations = [], []
    for hold in holds:
        time_s, values = hold.values(readings, machine.tone_ratio)
        times_s.append([*time_s, hold.end_s])
        deviations.append([*(values / hold.target - 1), np.nan])
    spans_s = [(hold.start_s, hold.end_s) for hold in holds]
    figure = hold_figure(
        np.concatenate(times_s), np.concatenate(deviations), tolerance_percent / 100, spans_s
    )
    plot = Plot("hold", figure, "Every reading taken while a target was held.")
    yield Section("Target", table=_steps(recipe) if recipe else None, plots=[plot])


def _steps(recipe: Mapping[str, Any]) -> Table:
    rows = [
        (
            str(step["step"]),
            step["name"] or "",
            step["target"],
            f"{step['held_s']:.1f} of {step['seconds']:g} s",
            *(number(step[key]) for key in ("mean", "lowest", "highest")),
            "passed" if step["passed"] else "FAILED",
        )
        for step in recipe["steps"]
    ]
    return Table(("Step", "", "Target", "Held", "Mean", "Lowest", "Highest", ""), rows, numeric=range(2, 7))


def _against_model(run: StoredRun, readings: Columns, machine: Machine) -> Iterator[Section]:
    measured = np.isfinite(readings["overload_g"])
    if not measured.any():
        return
    held = readings["state"] == "holding"
    series = [
        _series("held", readings, measured & held),
        _series("passing through", readings, measured & ~held),
    ]
    caption = (
        "Bars are 95 % intervals of the measurement; the sensor's calibration is taken on trust. "
        "On a ramp the motion lags the steady curve, most of all near resonance."
    )
    plot = Plot("response", response_figure(series, {"model": machine}), caption)
    last_second = [point_from(run.result.get(key)) for key in ("measured", "sigma", "model")]
    if last_second[0].overload_g is None:
        yield Section("Against the model", plots=[plot])
        return
    text = f"The hold's last second. {implied_text(run.result['implied'])}"
    yield Section("Against the model", text, comparison(*last_second), plots=[plot])


def _series(label: str, readings: Columns, chosen: Any) -> Series:
    indices = np.flatnonzero(chosen)
    indices = indices[:: len(indices) // _MOST_POINTS[label] + 1]

    def points(prefix: str) -> list[Any]:
        rows = ({key: float(readings[prefix + key][index]) for key in FIGURES} for index in indices)
        return [point_from({key: value for key, value in row.items() if np.isfinite(value)}) for row in rows]

    return Series(label, points(""), points("sigma_") if label == "held" else (), doubtful=label != "held")
