"""Whether a run held its target, judged from its stored readings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.record.reports.document import Verdict
from rig.record.stored_run import Columns, StoredRun

TOLERANCE_PERCENT = 3.0
LEAST_SHARE_WITHIN = 0.95
READINGS_PER_S = 10


@dataclass(frozen=True)
class HoldSpan:
    start_s: float
    end_s: float
    target: float
    unit: str

    def values(self, readings: Columns, tone_ratio: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """The times and the values of its readings, in its unit. A spoiled reading is NaN."""
        inside = (readings["time_s"] > self.start_s) & (readings["time_s"] <= self.end_s)
        values = readings["overload_g"] if self.unit == "g" else readings["frequency_hz"] / tone_ratio
        return readings["time_s"][inside], values[inside]


def hold_spans_s(run: StoredRun) -> list[tuple[float, float]]:
    states = run.states()
    ends_s = [*states["time_s"][1:], run.duration_s]
    spans = zip(states["state"], states["time_s"], ends_s, strict=False)
    return [(float(start_s), float(end_s)) for state, start_s, end_s in spans if state == "holding"]


def recipe_verdict(run: StoredRun) -> dict[str, Any]:
    """Empty unless the run is a recipe that came to an end."""
    return run.result.get("verdict") or {} if run.kind == "recipe" else {}


def holds_of(run: StoredRun) -> list[HoldSpan]:
    if steps := recipe_verdict(run).get("steps"):
        return [
            HoldSpan(step["start_s"], step["end_s"], float(step["target"].split()[0]), step["unit"])
            for step in steps
        ]
    targets = [(run.head.request.get(key), unit) for key, unit in (("g", "g"), ("hz", "Hz"))]
    return [HoldSpan(*span, target, unit) for target, unit in targets if target for span in hold_spans_s(run)]


def unfinished(run: StoredRun) -> Verdict | None:
    """The verdict on a run that did not end as planned."""
    if run.outcome == "running":
        return Verdict("note", "Still running", f"This shows the first {run.duration_s:.0f} s.")
    if run.outcome == "cut-off":
        return Verdict(
            "fail",
            "Cut off",
            f"The recording ends after {run.duration_s:.1f} s with no result: the program or its computer "
            "died. What the machine did after that is not on record.",
        )
    reason = run.result["reason"] or {"code": "", "message": ""}
    if not run.result["stop_confirmed"]:
        return Verdict("fail", "Stop not confirmed", reason["message"])
    if run.outcome == "tripped":
        return Verdict("fail", f"Tripped: {reason['code']}", reason["message"])
    if run.outcome != "completed":
        return Verdict("fail", f"{run.outcome.capitalize()} before the end", reason["message"])
    return None


def judge(holds: list[HoldSpan], readings: Columns, tone_ratio: float, tolerance_percent: float) -> Verdict:
    """A reading that is spoiled or missing counts against the run, as one outside the tolerance does."""
    values = np.concatenate([[], *(hold.values(readings, tone_ratio)[1] for hold in holds)])
    measured = values[np.isfinite(values)]
    if not len(measured):
        return Verdict("fail", "Not shown to be held", "The store has no reading from a hold.")
    target, unit = holds[0].target, holds[0].unit
    held_s = sum(hold.end_s - hold.start_s for hold in holds)
    due = max(len(values), int(held_s * READINGS_PER_S) - 1)
    within = int(np.sum(np.abs(measured / target - 1) <= tolerance_percent / 100))
    detail = (
        f"{within} of {due} readings lie within ±{tolerance_percent:g} % of the target; "
        f"{LEAST_SHARE_WITHIN * 100:g} % must. Mean {measured.mean():.3f} {unit}, "
        f"lowest {measured.min():.3f}, highest {measured.max():.3f}."
    )
    if len(measured) < due:
        detail += f" Missing or spoiled: {due - len(measured)}."
    if within >= LEAST_SHARE_WITHIN * due:
        return Verdict("pass", f"Held {target:g} {unit} for {held_s:.1f} s", detail)
    only_missing = within + due - len(measured) >= LEAST_SHARE_WITHIN * due
    return Verdict(
        "fail", "Not shown to be held" if only_missing else f"{target:g} {unit} was not held", detail
    )


def describe(readings: Columns, held_s: float) -> Verdict:
    """For a run whose target is neither an overload nor a speed, so that no tolerance in percent fits."""
    held = readings["state"] == "holding"
    spans = []
    for key, unit in (("frequency_hz", "Hz"), ("overload_g", "g"), ("phase_deg", "°")):
        values = readings[key][held & np.isfinite(readings[key])]
        if len(values):
            spans.append(f"{values.min():.4g} to {values.max():.4g} {unit}")
    detail = f"It held for {held_s:.1f} s, at {', '.join(spans)}." if spans else "No hold was measured."
    return Verdict("note", "Completed", detail)
