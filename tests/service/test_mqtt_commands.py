import asyncio
import json
import threading
import time
from contextlib import contextmanager

import pytest

from rig.errors import RigError
from rig.service import mqtt_commands
from rig.service.commands import is_stop
from rig.service.mqtt_commands import Freshness
from rig.service.service import open_service
from rig.sim.options import SimOptions
from tests.support.service import START, layout_of
from tests.support.services import mosquitto, wait_until  # noqa: F401

NOON_S = 1_800_000_000  # 2027-01-15T08:00:00Z
REMOTE = {"allow_start": True, "countdown_s": 2}


def verdict_of(freshness, **body):
    try:
        freshness.admit(body)
    except RigError as error:
        return error.code
    return "fresh"


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        (NOON_S - 9, "fresh"),
        ("2027-01-15T10:00:00+02:00", "fresh"),
        ("2027-01-15T08:00:00Z", "fresh"),
        (NOON_S - 11, "stale"),
        (NOON_S + 3, "stale"),
        (NOON_S * 1000, "stale"),
        ("2027-01-15T08:00:00", "bad-input"),
        (float("nan"), "bad-input"),
        (10**400, "bad-input"),
        (None, "bad-input"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_only_a_recent_time_is_fresh(sent, expected):
    times_s = iter([NOON_S - 100])
    assert verdict_of(Freshness(lambda: next(times_s, NOON_S)), id="x", time=sent) == expected


def test_a_repeat_is_known_even_after_a_restart_or_a_flood(monkeypatch):
    monkeypatch.setattr(mqtt_commands, "IDS_KEPT", 3)
    freshness = Freshness(lambda: NOON_S)
    assert verdict_of(freshness, id=1, time=NOON_S) == "fresh"
    assert verdict_of(freshness, id=1, time=NOON_S + 1) == "repeated"
    for other in "abc":
        verdict_of(freshness, id=other, time=NOON_S)
    assert verdict_of(freshness, id=1, time=NOON_S) == "stale"
    assert verdict_of(Freshness(lambda: NOON_S + 3), id=1, time=NOON_S) == "stale"


def test_a_stop_is_known_however_it_is_written():
    stops = [
        b'"Stop"\r\n',
        b"stop" + bytes(250),
        b"{command:stop}",
        b'{"command":"STOP"}',
        b'{"command":"stop"}\0',
    ]
    others = [b"stopped", b"do not stop", b'{"stop": false}', b'{"command":"start","label":"command: stop"}']
    assert [payload for payload in stops + others if is_stop(mqtt_commands._decode(payload))] == stops


@contextmanager
def serving(layout):
    leave = threading.Event()

    async def serve():
        async with open_service(layout, sim=SimOptions(ramp_s=3)):
            await asyncio.to_thread(leave.wait)

    thread = threading.Thread(target=lambda: asyncio.run(serve()))
    thread.start()
    try:
        yield
    finally:
        leave.set()
        thread.join()


class Sender:
    def __init__(self, client):
        self.client = client

    def heard(self, topic, **wanted):
        bodies = [body for at, body, _ in list(self.client.heard) if at == f"vibrorig/{topic}"]
        return [body for body in bodies if wanted.items() <= body.items()]

    def send(self, body, rig="a", retain=False):
        payload = body if isinstance(body, bytes) else json.dumps({"time": time.time()} | body)
        self.client.publish(f"vibrorig/{rig}/command", payload, qos=1, retain=retain).wait_for_publish(10)

    def ask(self, body, rig="a", **flags):
        before = len(self.heard(f"{rig}/answer"))
        self.send(body, rig, **flags)
        return wait_until(lambda: self.heard(f"{rig}/answer")[before:])[0]["code"]


@pytest.mark.realtime
def test_no_retained_repeated_stale_or_unwanted_start_moves_a_table(tmp_path, mosquitto):  # noqa: F811
    listening = mosquitto.settings | {"commands": True}
    layout = layout_of(
        tmp_path,
        True,
        a={"mqtt": listening, "remote": REMOTE | {"countdown_s": 60}},
        b={"mqtt": listening},
        c={"mqtt": mosquitto.settings, "remote": REMOTE},
    )
    with mosquitto.watch() as client:
        sender = Sender(client)
        sender.send(START | {"id": "left over"}, retain=True)
        with serving(layout):
            wait_until(lambda: sender.heard("a/answer", id="left over", code="retained"))
            sender.send(b"", retain=True)
            wait_until(
                lambda: sender.heard("b/state", state="idle") and sender.heard("c/state", state="idle")
            )
            sender.send(START | {"id": "unheard"}, "c")
            assert sender.ask(START | {"id": "closed"}, "b") == "remote-start-disabled"
            assert sender.ask(START | {"id": "all", "group": "line"}) == "remote-start-disabled"
            assert sender.ask(START | {"id": "old", "time": time.time() - 60}) == "stale"
            assert sender.ask(START) == "bad-input"
            assert sender.ask({"command": "\ud800", "id": "\ud800", "from": "\ud800"}) == "bad-input"
            assert sender.ask(b"\xff[") == "bad-input"
            assert sender.ask(START | {"id": "huge", "notes": "x" * 70_000}) == "bad-input"

            assert sender.ask(START | {"id": "once"}) == "countdown"
            sender.send({"command": "cancel"})
            wait_until(lambda: sender.heard("a/answer", id="once", code="start-cancelled"))
            assert sender.ask(START | {"id": "once"}) == "repeated"

            sender.send(START | {"id": "kept"}, retain=True)
            wait_until(lambda: sender.heard("a/answer", id="kept", code="start-cancelled"))
        assert not sender.heard("c/answer")
        assert not [event for rig in "abc" for event in sender.heard(f"{rig}/event", code="start")]


@pytest.mark.realtime
def test_a_fresh_start_is_obeyed_after_its_countdown_and_a_bare_stop_ends_it(tmp_path, mosquitto):  # noqa: F811
    layout = layout_of(tmp_path, a={"mqtt": mosquitto.settings | {"commands": True}, "remote": REMOTE})
    with mosquitto.watch() as client, serving(layout):
        sender = Sender(client)
        wait_until(lambda: sender.heard("a/state", state="idle"))
        assert sender.ask(START | {"id": 7, "seconds": 60, "from": "plc", "label": "slab 7"}) == "countdown"
        (started,) = wait_until(lambda: sender.heard("a/answer", id=7, code="started"))
        assert "MQTT (plc)" in sender.heard("a/event", code="countdown")[0]["message"]
        assert sender.ask(b"STOP") == "stopping"
        (result,) = wait_until(lambda: sender.heard("a/result"))
        assert (result["run"], result["label"], result["outcome"]) == (started["run"], "slab 7", "stopped")
