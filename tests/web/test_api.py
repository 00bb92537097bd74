import asyncio
import csv
import io
import socket

import numpy as np
import pytest
from openapi_spec_validator import validate

from drivers.samples import SampleBlock
from rig import Rig, SimOptions
from rig.config.presets import preset_names
from rig.control.tasks import cancel_and_wait
from rig.errors import NOT_CONFIRMED
from rig.service.commands import Command
from rig.service.layout import preset_layout
from rig.web.access import Access
from rig.web.scope import Scope
from rig.web.slow_client import stall
from tests.support.rigs import write_rig
from tests.support.web import OPENAPI, conforms, line_of_two, on_virtual_time, one_rig, serving

PLATE = "/api/rigs/plate-1"


@on_virtual_time
async def test_the_openapi_file_is_valid_and_names_every_route(tmp_path):
    validate(OPENAPI)
    async with serving(one_rig(tmp_path)) as client:
        routes = {(route.method.lower(), route.resource.canonical) for route in client.app.router.routes()}
    served = {(method, path) for method, path in routes if path.startswith("/api/") and method != "head"}
    described = {(m, path) for path, item in OPENAPI["paths"].items() for m in item if m != "parameters"}
    assert served == described
    schemas = OPENAPI["components"]["schemas"]
    assert {*schemas["Start"]["properties"], *schemas["Labels"]["properties"]} == set(Command.model_fields)


@on_virtual_time
async def test_a_run_from_start_to_stop(tmp_path, caplog):
    caplog.set_level("INFO", "rig.service")
    async with serving(one_rig(tmp_path)) as client:
        assert (await client.post(f"{PLATE}/preview", {"g": 4, "seconds": 30})).body["ok"]
        started = await client.post(f"{PLATE}/start", {"g": 4, "seconds": 30, "label": "slab 17"})
        assert (started.status, started.body["code"]) == (200, "started")
        await client.until("holding")
        await asyncio.sleep(2)

        rig = (await client.get("/api/rigs")).body["rigs"][0]
        measured = rig["sensors"][0]["reading"]["measured"]
        assert measured["overload_g"] == pytest.approx(4, rel=0.01)
        assert (rig["run"], rig["left_s"]) == (started.body["run"], pytest.approx(28, abs=0.6))
        assert [drive["status"]["reverse"] for drive in rig["drives"]] == [False, True]
        assert max((await client.get(f"{PLATE}/signal")).body["signal"]["waveform"]["g"]) == pytest.approx(
            4, rel=0.05
        )
        assert (await client.get(f"{PLATE}/trend")).body["overload_g"][-1] == pytest.approx(4, rel=0.01)
        assert (await client.post(f"{PLATE}/start", {"g": 2, "seconds": 1})).status == 409

        assert (await client.post("/api/stop")).status == 200
        assert (await client.until("idle"))["result"]["outcome"] == "stopped"
        commands = [
            e["message"] for e in (await client.get("/api/events")).body["events"] if e["code"] == "command"
        ]
    assert len(commands) == 3
    assert all("HTTP 127.0.0.1" in command and command in caplog.text for command in commands)


@on_virtual_time
async def test_a_trip_shows_its_cause_and_no_old_values(tmp_path):
    async with serving(one_rig(tmp_path), faults=("sensor-silent@1",)) as client:
        await client.post(f"{PLATE}/start", {"g": 4, "seconds": 30})
        rig = await client.until("tripped")
        assert (rig["reason"]["code"], rig["sensors"][0]["reading"]) == ("sensor-silent", None)
        assert (await client.get(f"{PLATE}/signal")).body["signal"] is None
        assert (await client.post(f"{PLATE}/start", {"g": 4, "seconds": 30})).status == 409
        assert (await client.post(f"{PLATE}/reset")).status == 200
        assert (await client.get(PLATE)).body["reason"] is None


@on_virtual_time
async def test_an_unconfirmed_stop_is_told_until_a_reset(tmp_path, caplog):
    async with serving(one_rig(tmp_path), faults=("drive-silent@1",)) as client:
        await client.post(f"{PLATE}/start", {"g": 4, "seconds": 30})
        assert (await client.until("tripped"))["result"]["stop_confirmed"] is False
        assert (await client.post(f"{PLATE}/start", {"g": 4, "seconds": 30})).status == 409
        reason = (await client.get(PLATE)).body["reason"]
        assert (reason["code"], reason["message"].count(NOT_CONFIRMED)) == ("drive-lost", 1)
        await client.post(f"{PLATE}/reset")
        assert (await client.get(PLATE)).body["reason"] is None
    assert f"plate-1: {NOT_CONFIRMED}" in caplog.text


@on_virtual_time
async def test_a_group_starts_without_a_member(tmp_path):
    async with serving(line_of_two(tmp_path)) as client:
        await client.post("/api/rigs/line/start", {"g": 2, "seconds": 30, "leave_out": ["plate-2"]})
        assert (await client.until("holding", "line"))["left_out"] == ["plate-2"]
        assert [rig["state"] for rig in (await client.get("/api/rigs")).body["rigs"]] == ["holding", "idle"]


@pytest.mark.parametrize("job", ["sweep", "commission"])
@on_virtual_time
async def test_a_sweep_or_a_commissioning_starts_and_stops(tmp_path, job):
    async with serving(one_rig(tmp_path)) as client:
        assert (await client.post(f"{PLATE}/{job}")).body["code"] == "started"
        await client.post(f"{PLATE}/stop")
        assert (await client.until("idle"))["result"]["kind"] == job


@on_virtual_time
async def test_the_model_and_the_recipes(tmp_path):
    async with serving(one_rig(tmp_path, name="a/b {c} 100%")) as client:
        rig = "/api/rigs/a%2Fb%20%7Bc%7D%20100%25"
        model, recipes = (await client.get(f"{rig}/model")).body, (await client.get(f"{rig}/recipes")).body
    curve = model["response"]
    assert np.interp(25, curve["frequency_hz"], curve["amplitude_mm"]) == pytest.approx(0.5185, rel=1e-3)
    assert "concrete-compaction" in [recipe["name"] for recipe in recipes["recipes"]]


@on_virtual_time
async def test_bad_requests_are_answered_with_their_cause(tmp_path):
    as_json = {"Content-Type": "application/json"}
    cases = [
        ("POST", f"{PLATE}/start", {"json": {"g": 4}}, 400, "seconds"),
        ("POST", f"{PLATE}/start", {"json": {"g": True, "seconds": 1}}, 400, "not a number"),
        ("POST", f"{PLATE}/start", {"data": '{"g": NaN, "seconds": 1}', "headers": as_json}, 400, "finite"),
        ("POST", f"{PLATE}/preview", {"json": {"g": 1e-300, "seconds": 1}}, 400, "0.001"),
        ("POST", f"{PLATE}/start", {"json": [4]}, 400, "JSON object"),
        ("POST", f"{PLATE}/start", {"data": b"\xff{", "headers": as_json}, 400, "JSON object"),
        ("POST", f"{PLATE}/start", {"data": {"g": 4}}, 415, "application/json"),
        ("POST", f"{PLATE}/start", {"json": {"g": 9, "seconds": 1}}, 409, "out of reach"),
        ("POST", f"{PLATE}/start?not_after=-1", {"json": {"g": 4, "seconds": 1}}, 409, "too late"),
        ("POST", f"{PLATE}/reset", {"json": {"command": "start", "g": 4, "seconds": 1}}, 400, "for reset"),
        ("POST", "/api/rigs/plate-9/stop", {}, 404, "plate-1"),
        ("GET", "/api/rigs/plate-9/trend", {}, 404, "plate-1"),
        ("GET", f"{PLATE}/signal?sensor=roof", {}, 404, "deck"),
        ("GET", f"{PLATE}/start", {}, 405, "openapi"),
        ("GET", "/api/runs?limit=1000", {}, 400, "200"),
        ("GET", "/api/runs/..%2Frig.toml", {}, 404, "not a run"),
        ("GET", "/api/runs/x/export?format=exe", {}, 400, "csv"),
        ("GET", "/api/runs/x/export?data=events&format=h5", {}, 400, "format=csv"),
        ("GET", "/api/live", {}, 400, "openapi"),
    ]
    async with serving(one_rig(tmp_path)) as client:
        for method, path, options, status, cause in cases:
            answer = await client.call(method, path, **options)
            assert (answer.status, cause in answer.body["message"]) == (status, True), answer.body
        assert (await client.until("idle"))["drives"][0]["status"]["output_hz"] == 0


async def next_of(socket, kind):
    while (message := await socket.receive_json())["type"] != kind:
        pass
    conforms(message, {"$ref": f"#/components/schemas/{kind.capitalize()}"})
    return message


@on_virtual_time
async def test_the_websocket_streams_and_takes_commands(tmp_path):
    async with serving(one_rig(tmp_path)) as client, client.http.ws_connect("/api/live") as live:
        await live.send_str("not JSON")
        assert (await next_of(live, "answer"))["code"] == "bad-input"
        await live.send_json({"command": "cancel"})
        assert 'Add "rig"' in (await next_of(live, "answer"))["message"]
        await live.send_json({"command": "watch", "rig": "plate-1", "sensor": "roof"})
        assert (await next_of(live, "answer"))["code"] == "unknown-sensor"
        await live.send_json({"command": "watch", "rig": "plate-1"})
        await live.send_json({"id": 7, "command": "start", "rig": "plate-1", "hz": 20, "seconds": 60})
        answer = await next_of(live, "answer")
        assert (answer["id"], answer["code"]) == (7, "started")
        frames = [await next_of(live, "frame") for _ in range(25)]
        assert np.diff([frame["clock_s"] for frame in frames]) == pytest.approx(0.2, abs=0.01)
        assert (frames[-1]["rigs"][0]["state"], frames[-1]["signal"]["sensor"]) == ("holding", "deck")
        await live.send_json({"command": "stop"})
        assert (await client.until("idle"))["result"]["outcome"] == "stopped"


@pytest.mark.parametrize("word", ["stop", "STOP", "cancel"])
@on_virtual_time
async def test_a_stop_in_the_same_packet_as_its_start_is_not_lost(tmp_path, word):
    async with serving(one_rig(tmp_path)) as client, client.http.ws_connect("/api/live") as live:
        await live.send_json({"id": 1, "command": "start", "rig": "plate-1", "g": 2, "seconds": 60})
        await live.send_json({"id": 2, "command": word, "rig": "plate-1"})
        answers = [await next_of(live, "answer") for _ in range(2)]
    assert {answer["id"]: answer["ok"] for answer in answers} == {1: False, 2: True}


@on_virtual_time
async def test_a_viewer_that_stops_reading_is_dropped_and_the_run_goes_on(tmp_path, caplog):
    async with serving(one_rig(tmp_path)) as client:
        client.listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        stalled = asyncio.create_task(stall(client.listener, Access(), "plate-1", after_s=0))
        await client.post(f"{PLATE}/start", {"g": 2, "seconds": 18})
        assert (await client.until("idle"))["result"]["outcome"] == "completed"
        await cancel_and_wait(stalled)
    assert "WebSocket 127.0.0.1 takes no frames" in caplog.text


@pytest.mark.realtime
def test_stored_runs_are_listed_and_downloaded(tmp_path):
    def run(label, **changes):
        table = Rig.load(write_rig(tmp_path, **changes), sim=SimOptions(ramp_s=3), fast=True)
        return table.run(hz=20, seconds=1, label=label).run

    ids, foreign = sorted([run("slab"), run("slab")], reverse=True), run("other", name="not-served")

    async def browse():
        async with serving(one_rig(tmp_path)) as client:
            first = (await client.get("/api/runs?limit=1")).body
            second = (await client.get(f"/api/runs?rig=plate-1&before={ids[0]}")).body
            assert [(page["runs"][0]["run"], page["more"]) for page in (first, second)] == [
                (ids[0], True),
                (ids[1], False),
            ]
            details = (await client.get(f"/api/runs/{ids[0]}")).body
            assert details["result"]["measured"]["frequency_hz"] == pytest.approx(20, rel=0.01)
            assert (await client.get(f"/api/runs/{foreign}")).status == 404

            export = await client.get(f"/api/runs/{ids[0]}/export?data=readings")
            lines = [line for line in io.StringIO(export.body.decode("utf-8-sig")) if line[0] != "#"]
            assert len(list(csv.DictReader(lines))) == len(details["trend"]["time_s"])
            assert ids[0].encode() in (await client.get(f"/api/runs/{ids[0]}/report")).body

    asyncio.run(browse())


@pytest.mark.parametrize("tone_hz", [5.3, 47.43, 149.0])
def test_the_scope_shows_a_tone_at_its_height_and_stands_still(tone_hz):
    scope = Scope(top_tone_hz=52)
    for first in range(0, 6400, 64):
        accel_g = 1 + 4 * np.sin(2 * np.pi * tone_hz * np.arange(first, first + 64) / 3200 + 1)
        scope.add(SampleBlock("deck", first, 9.80665 * accel_g[:, None], ("z",), 3200, 0, first / 3200))
    view = scope.view(tone_hz)
    spectrum, waveform = view["spectrum"], view["waveform"]["g"]
    assert max(spectrum["g"]) == pytest.approx(4, rel=0.015)
    assert spectrum["start_hz"] + np.argmax(spectrum["g"]) * spectrum["step_hz"] == pytest.approx(
        tone_hz, abs=0.6
    )
    assert abs(waveform[0]) < 0.8
    assert waveform[3] > waveform[0]


@pytest.mark.parametrize("preset", preset_names())
@pytest.mark.usefixtures("in_empty_folder")
@on_virtual_time
async def test_every_kind_of_machine_has_a_state_and_a_curve(preset):
    async with serving(preset_layout(preset)) as client:
        name = (await client.get("/api/rigs")).body["rigs"][0]["name"]
        curve = (await client.get(f"/api/rigs/{name}/model")).body["response"]
    assert curve["frequency_hz"] == sorted(curve["frequency_hz"])
    assert max(curve["amplitude_mm"]) > 0
