"""Our line protocol beside the client's own, and JSON beside the standard library's."""

import json
import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from influxdb_client import Point

from rig.record.influx.lines import to_line
from rig.record.rows import Row, RunHead, json_bytes
from rig.telemetry import Reason

NAMES = st.text('ax0i ,="\\\\#\\té', min_size=1, max_size=8)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(NAMES, NAMES, NAMES, st.floats(-1e15, 1e15).filter(lambda value: value % 1))
def test_a_line_is_what_the_client_would_write(rig, drive, text, value):
    head = RunHead("id", rig, "run", "", "", 5, False, "1", {}, "", {})
    columns = {"drive": drive, "time_s": 1.0, "z" + text: value, "t": text, "none": None, "nan": math.nan}
    series = Point("drive").tag("rig", rig).tag("drive", drive)
    fields = [("simulated", False), ("z" + text, value), ("t", text), ("run", "id")]
    written = [Point("m").field(*field).to_line_protocol()[2:] for field in fields]
    expected = series.field("f", 1).time(1000005007).to_line_protocol().replace("f=1i", ",".join(written))
    assert to_line(head, Row(7, "drive", columns)) == expected


def test_json_takes_whatever_a_result_may_hold():
    plain = {"a": [0.1, 1e-7, math.inf, np.float64("nan")], "b": Reason("x", 'é"')}
    expected = {"a": [0.1, 1e-7, None, None], "b": {"code": "x", "message": 'é"'}}
    assert json.loads(json_bytes(plain)) == expected
    odd = {"c": np.arange(2), "d": "bad \udc80"}
    assert json.loads(json_bytes(plain | odd)) == expected | {"c": [0, 1], "d": "bad ?"}
