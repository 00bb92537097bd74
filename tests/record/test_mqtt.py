import asyncio
import signal
import subprocess
import sys

import pytest

from rig.record import recorder
from rig.record.host import Message
from rig.record.mqtt import sink as mqtt_sink
from rig.record.mqtt.client import connect
from rig.sim.virtual_time import run_virtual
from rig.telemetry import Event, Reason, Status
from tests.support.rigs import make_config
from tests.support.services import free_port, program, wait_until
from tests.support.telemetry import COMPLETED, feed, reading, record, recording

pytestmark = pytest.mark.realtime

STATE = "vibrorig/plate-1/state"


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(recorder, "END_WITHIN_S", 30)
    monkeypatch.setattr(recorder, "GOODBYE_WITHIN_S", 10)


def bodies(client, topic):
    return [body for heard, body, _ in client.heard if heard == topic]


def test_readings_events_state_and_result_are_published(tmp_path, mosquitto):
    config = make_config(tmp_path, name="a/b+#", mqtt=mosquitto.settings | {"prefix": "plant/"})
    topic = "plant/a%2Fb%2B%23"

    async def main(client):
        async with recording(config, simulated=True) as rec:
            run_id = rec.begin_run("run", {})
            rec.offer(Status(0, "holding", target="4 g", hold_ends_s=30))
            await feed(rec, 10)
            await asyncio.to_thread(wait_until, lambda: bodies(client, f"{topic}/state"))
            state = await asyncio.to_thread(mosquitto.retained, f"{topic}/state")
            assert (state["state"], state["run"]) == ("holding", run_id)
            assert state["hold_ends"] - state["time"] == pytest.approx(30)
            rec.offer(Event(1, "trip", "over-g", "too much"))
            rec.offer(Status(1, "tripped", reason=Reason("over-g", "too much")))
            assert (await rec.end_run(COMPLETED)).warnings == ()

    with mosquitto.watch() as client:
        run_virtual(main(client))
        wait_until(lambda: bodies(client, f"{topic}/state")[-1]["state"] == "offline")
    readings = bodies(client, f"{topic}/reading/deck")
    assert [(r["overload_g"], r["model"]["overload_g"], r["simulated"]) for r in readings] == [
        (4, 4.1, True)
    ] * 10
    assert [event["code"] for event in bodies(client, f"{topic}/event")] == ["over-g"]
    assert [result["outcome"] for result in bodies(client, f"{topic}/result")] == ["completed"]
    last = mosquitto.retained(f"{topic}/state")
    assert (last["state"], last["reason"]["code"]) == ("offline", "over-g")


HOLD_FOR_EVER = """
import asyncio, sys
from rig.config.loader import load_rig
from rig.telemetry import Status
from tests.support.telemetry import recording
async def main():
    async with recording(load_rig(sys.argv[1])) as recorder:
        recorder.offer(Status(0, "holding"))
        await asyncio.sleep(300)
asyncio.run(main())
"""


def test_the_will_replaces_the_state_of_a_killed_process(tmp_path, mosquitto, request):
    command = [sys.executable, "-c", HOLD_FOR_EVER, make_config(tmp_path, mqtt=mosquitto.settings).path]
    with mosquitto.watch() as client, subprocess.Popen(command, cwd=request.config.rootpath) as process:
        try:
            assert wait_until(lambda: bodies(client, STATE))[0]["state"] == "holding"
        finally:
            process.kill()
        wait_until(lambda: bodies(client, STATE)[-1]["state"] == "offline")
    assert mosquitto.retained(STATE)["state"] == "offline"


def test_a_restarted_broker_gets_the_state_and_the_subscriptions_again(tmp_path, mosquitto):
    config = make_config(tmp_path, mqtt=mosquitto.settings)

    async def main():
        async with recording(config) as rec:
            received = asyncio.Queue()
            rec.mqtt.subscribe("command", received.put_nowait)
            rec.begin_run("run", {})
            rec.offer(Status(0, "ramping"))
            await asyncio.to_thread(mosquitto.retained, STATE)
            mosquitto.stop()
            rec.offer(Status(1, "holding"))
            await feed(rec, 5, step_s=0)
            await asyncio.to_thread(wait_until, lambda: rec.mqtt.dropped)
            await asyncio.to_thread(mosquitto.start)
            assert (await asyncio.to_thread(mosquitto.retained, STATE))["state"] == "holding"
            with mosquitto.watch() as client:
                client.publish("vibrorig/plate-1/command", b"stop")
                assert await received.get() == ("vibrorig/plate-1/command", b"stop", False)
            return await rec.end_run(COMPLETED)

    (warning,) = asyncio.run(main()).warnings
    assert "missed 5 messages" in warning


def test_a_hanging_broker_costs_bounded_memory_and_a_warning(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(mqtt_sink, "REPLY_WITHIN_S", 0.3)
    monkeypatch.setattr(mqtt_sink, "MOST_QUEUED", 50)
    monkeypatch.setattr(recorder, "GOODBYE_WITHIN_S", 0.2)

    async def main():
        async with recording(make_config(tmp_path, mqtt=mosquitto.settings)) as rec:
            rec.begin_run("run", {})
            rec.offer(Status(0, "holding"))
            await asyncio.to_thread(mosquitto.retained, STATE)
            mosquitto.process.send_signal(signal.SIGSTOP)
            for tenth in range(1000):
                rec.offer(reading(tenth / 10))
            assert rec.mqtt.dropped > 500
            return await rec.end_run(COMPLETED)

    assert "no answer" in run_virtual(main()).warnings[0]


def test_user_password_and_tls(tmp_path, mosquitto, monkeypatch, caplog):
    def run(name, *args):
        subprocess.run([program(name), *args], cwd=tmp_path, check=True, capture_output=True)

    run("mosquitto_passwd", "-c", "-b", "users", "ann", "sesame-seed")
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem"
    run("openssl", *f"req -x509 {key} -out ca.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1".split())
    port = free_port()
    mosquitto.stop()
    mosquitto.start(
        f"listener {port} 127.0.0.1",
        f"password_file {tmp_path}/users",
        f"certfile {tmp_path}/ca.pem",
        f"keyfile {tmp_path}/key.pem",
    )
    secure = {
        "host": "127.0.0.1",
        "port": port,
        "username": "ann",
        "password_env": "RIG_PASSWORD",
        "tls": True,
    }

    def warnings(password, **more):
        monkeypatch.setenv("RIG_PASSWORD", password)
        return run_virtual(record(make_config(tmp_path, mqtt=secure | more))).warnings

    with mosquitto.watch() as client:
        assert warnings("sesame-seed", ca_file="ca.pem") == ()
        wait_until(lambda: bodies(client, "vibrorig/plate-1/result"))
    assert "Not authorized" in warnings("sesame-wrong", ca_file="ca.pem")[0]
    assert "CERTIFICATE_VERIFY_FAILED" in warnings("sesame-seed")[0]
    assert "sesame" not in caplog.text


def test_messages_that_meet_a_full_socket_arrive_whole_and_in_order(tmp_path, mosquitto):
    config = make_config(tmp_path, mqtt=mosquitto.settings)
    payloads = [b"small", *(letter.encode() * 1_000_000 for letter in "abcdefghijklmnopqrst")]

    async def main():
        async with connect(config, "filler", Message("will", b"")) as broker:
            mosquitto.process.send_signal(signal.SIGSTOP)
            try:
                sending = [
                    asyncio.create_task(broker.publish(Message("big", payload), confirmed=False))
                    for payload in payloads
                ]
                await asyncio.sleep(0)
                assert sending[0].done()
                assert not sending[-1].done()
            finally:
                mosquitto.process.send_signal(signal.SIGCONT)
            await asyncio.wait_for(asyncio.gather(*sending), 30)

    with mosquitto.watch("big") as client:
        asyncio.run(main())
        wait_until(lambda: len(client.heard) == len(payloads))
    assert bodies(client, "big") == payloads
