"""Rows as InfluxDB line protocol. A row always gives the same line, so sending it twice does no harm."""

import json
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from influxdb_client import Point

from rig.record.rows import Row, RunHead

_MEASUREMENT_AND_TAG = {
    "reading": ("vibration", "sensor"),
    "drive": ("drive", "drive"),
    "event": ("event", "level"),
    "state": ("state", None),
    "result": ("run", "kind"),
}
_NOT_SENT = ("seq", "time_s", "middle_s", "implied", "summary")
_LONGEST_TEXT = 4000


def to_line(head: RunHead, row: Row) -> str:
    measurement, tag = _MEASUREMENT_AND_TAG[row.table]
    fields = {**row.columns, "run": head.id}
    if implied := fields.get("implied"):
        fields |= {f"implied_{key}": value for key, value in json.loads(implied).items()}
    if row.table == "result":
        fields |= _result_fields(head, json.loads(fields["summary"]))
        fields["duration_s"] = fields["time_s"]
    for key in _NOT_SENT:
        fields.pop(key, None)
    series = _series(measurement, head.rig, tag, fields.pop(tag) if tag else None)
    parts = [f"simulated={'true' if head.simulated else 'false'}"]
    for key, value in fields.items():
        if isinstance(value, str):
            parts.append(_text_field(key, value))
        elif value is not None and math.isfinite(value):
            # Always a float: a field keeps the type of its first value for ever.
            parts.append(f"{_field_key(key)}={float(value)!r}")
    # The last digits keep two events of one instant from overwriting each other.
    time_ns = (head.started_unix_us + round(row.columns["time_s"] * 1e6)) * 1000 + row.seq % 1000
    return f"{series} {','.join(parts)} {time_ns}"


# The client escapes all text. Building a whole Point for every row would take three times as long.


@lru_cache(maxsize=512)
def _series(measurement: str, rig: str, tag: str | None, value: str | None) -> str:
    point = Point(measurement).tag("rig", rig).field("x", 0)
    return (point.tag(tag, value) if tag else point).to_line_protocol().removesuffix(" x=0i")


@lru_cache(maxsize=256)
def _field_key(key: str) -> str:
    return Point("x").field(key, 0).to_line_protocol().removeprefix("x ").removesuffix("=0i")


@lru_cache(maxsize=128)
def _text_field(key: str, text: str) -> str:
    one_line = " ".join(text.splitlines())[:_LONGEST_TEXT]
    return Point("x").field(key, one_line).to_line_protocol().removeprefix("x ")


def _result_fields(head: RunHead, summary: Mapping[str, Any]) -> dict[str, Any]:
    fields = {
        "kind": head.kind,
        "label": head.label,
        "reason": (summary["reason"] or {}).get("code"),
        "held_s": summary["held_s"],
        "model_natural_hz": summary.get("model_natural_hz"),
        **summary["measured"],
        **{f"model_{key}": value for key, value in summary["model"].items()},
        **{f"implied_{key}": value for key, value in summary["implied"].items()},
    }
    for key, figure in summary.items():  # what a commissioning identified
        if isinstance(figure, dict) and figure.keys() >= {"value", "low", "high"}:
            fields |= {key: figure["value"], f"{key}_low": figure["low"], f"{key}_high": figure["high"]}
    return fields
