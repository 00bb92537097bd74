import asyncio
import json
import os
import shutil
import signal
import ssl
import subprocess
import urllib.request

import aiohttp
import pytest

from rig.web import limits
from rig.web.access import Access, is_remote
from tests.support.cli import start_vibrorig, vibrorig
from tests.support.rigs import write_rig
from tests.support.web import TOKEN, on_virtual_time, one_rig, serving

PLATE = "/api/rigs/plate-1"
HOLD = {"hz": 20, "seconds": 600}
BEARER = {"Authorization": f"Bearer {TOKEN}"}
THROUGH_A_PROXY = BEARER | {"X-Forwarded-For": "192.0.2.7"}


@pytest.mark.parametrize(
    ("args", "token", "cause"),
    [
        (["--host", "0.0.0.0"], "", "needs a token"),
        (["--host", ""], "", "needs a token"),
        (["--allow-host", "plant.example"], "", "needs a token"),
        ([], "short", "16 or more"),
        (["--token-env", "NOT_SET_ANYWHERE"], "", "is empty"),
        (["--tls-cert", "absent.pem"], "", "Cannot use the certificate"),
    ],
)
def test_it_refuses_to_listen_unprotected(tmp_path, monkeypatch, args, token, cause):
    monkeypatch.setenv("VIBRORIG_TOKEN", token)
    monkeypatch.setattr(Access, "listen", lambda _: pytest.fail("it listened"))
    refused = vibrorig("serve", write_rig(tmp_path), "--sim", *args)
    assert (refused.status, cause in refused.stderr) == (2, True)


def test_a_port_in_use_is_named(tmp_path):
    with Access().listen() as taken:
        refused = vibrorig("serve", write_rig(tmp_path), "--sim", "--port", taken.getsockname()[1])
    assert (refused.status, "--port" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Origin": "http://other.example"}, "bad-origin"),
        ({"Origin": "http://127.0.0.1:1"}, "bad-origin"),
        ({"Origin": "null"}, "bad-origin"),
        ({"Sec-Fetch-Site": "cross-site"}, "bad-origin"),
        ({"Host": "other.example", "Origin": "http://other.example"}, "bad-host"),
        ({"Host": "localhost.other.example"}, "bad-host"),
        ({"X-Forwarded-For": "192.0.2.7"}, "token-required"),
    ],
)
@on_virtual_time
async def test_another_site_can_neither_command_nor_watch(tmp_path, headers, code):
    async with serving(one_rig(tmp_path)) as client:
        refused = await client.post(f"{PLATE}/start", HOLD, headers=headers)
        assert (refused.status, refused.body["code"]) == (403, code)
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await client.http.ws_connect("/api/live", headers=headers)
        assert not (await client.get(PLATE)).body["busy"]
        assert "frame-ancestors 'none'" in (await client.get("/")).headers["Content-Security-Policy"]


@on_virtual_time
async def test_the_token_guards_every_route_but_the_files(tmp_path):
    async with serving(one_rig(tmp_path), Access(token=TOKEN, allowed_hosts=("Plant.example",))) as client:
        for route in client.app.router.routes():
            path = route.resource.canonical.format(name="plate-1", run="x")
            is_public = not path.startswith("/api/") or path.endswith(".yaml")
            answer = await client.http.request(route.method, path, headers={"Authorization": "Bearer wrong"})
            answer.close()
            assert answer.status == (200 if is_public else 401), path
        assert (await client.get(PLATE, headers=BEARER | {"Host": "plant.example:80"})).status == 200
        assert (await client.get(PLATE, headers=BEARER | {"Host": "other.example"})).status == 403
        protocols = ["vibrorig", f"token.{TOKEN.encode().hex()}"]
        async with client.http.ws_connect("/api/live", protocols=protocols) as live:
            assert (live.protocol, (await live.receive_json())["type"]) == ("vibrorig", "frame")


@pytest.mark.parametrize(
    ("peer", "headers", "remote"),
    [
        ("127.0.0.1", {"Host": "localhost:8047"}, False),
        ("::1", {"Host": "[::1]:8047"}, False),
        ("192.0.2.7", {"Host": "localhost"}, True),
        ("127.0.0.1", {"Host": "plant.example"}, True),
        ("127.0.0.1", {"Host": "localhost", "Forwarded": "for=127.0.0.1"}, True),
        (None, {}, True),
    ],
)
def test_what_counts_as_another_host(peer, headers, remote):
    assert is_remote(peer, headers) == remote


@on_virtual_time
async def test_a_remote_start_is_refused_by_default_but_a_remote_stop_is_not(tmp_path):
    async with serving(one_rig(tmp_path), Access(token=TOKEN)) as client:
        for command in ("start", "sweep", "commission"):
            body = HOLD if command == "start" else None
            refused = await client.post(f"{PLATE}/{command}", body, headers=THROUGH_A_PROXY)
            assert (refused.status, refused.body["code"]) == (403, "remote-start-disabled")
        assert (await client.post("/api/stop", headers=THROUGH_A_PROXY)).status == 200


@on_virtual_time
async def test_a_remote_start_counts_down_and_can_be_cancelled(tmp_path):
    async with serving(one_rig(tmp_path, remote={"allow_start": True}), Access(token=TOKEN)) as client:
        assert (await client.post(f"{PLATE}/start", HOLD, headers=THROUGH_A_PROXY)).body[
            "code"
        ] == "countdown"
        await asyncio.sleep(1)
        assert (await client.get(PLATE, headers=BEARER)).body["countdown"]["left_s"] > 0
        assert (await client.post(f"{PLATE}/cancel", headers=BEARER)).status == 200
        await asyncio.sleep(15)
        rig = (await client.get(PLATE, headers=BEARER)).body
    assert (rig["state"], rig["busy"], rig["result"]["run"]) == ("idle", False, None)
    assert rig["result"]["reason"]["code"] == "start-cancelled"


@on_virtual_time
async def test_no_limit_holds_back_a_stop(tmp_path):
    async with serving(one_rig(tmp_path)) as client:
        await client.post(f"{PLATE}/start", HOLD)
        oversized = {"notes": "x" * limits.MAX_BODY_BYTES}
        assert (await client.post(f"{PLATE}/start", oversized)).status == 413

        viewers = [await client.http.ws_connect("/api/live") for _ in range(limits.MAX_LIVE_CLIENTS)]
        with pytest.raises(aiohttp.WSServerHandshakeError, match="429"):
            await client.http.ws_connect("/api/live")
        for method, path, burst in [
            ("POST", f"{PLATE}/reset", limits.COMMAND_BURST),
            ("GET", "/api/events", limits.READ_BURST),
        ]:
            for _ in range(3 * burst):
                if (last := await client.call(method, path)).status == 429:
                    break
            assert (last.status, last.headers["Retry-After"]) == (429, "1")

        assert (await client.post(f"{PLATE}/stop", oversized)).status == 200
        await asyncio.gather(*(viewer.close() for viewer in viewers), asyncio.sleep(1))
        assert (await client.until("idle"))["result"]["outcome"] == "stopped"


@pytest.mark.realtime
@pytest.mark.skipif(os.name == "nt" or not shutil.which("openssl"), reason="needs POSIX signals and openssl")
def test_serve_speaks_tls_keeps_its_token_to_itself_and_stops_on_sigterm(tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        ["openssl", *request.split(), "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    args = ["--sim", "--port", 0, "--json", "--fault", "slow-client@0", "--tls-cert", cert, "--tls-key", key]
    trusting = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=cert))
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}), trusting)

    with start_vibrorig(
        "serve", write_rig(tmp_path), *args, env=os.environ | {"VIBRORIG_TOKEN": TOKEN}
    ) as serve:
        try:
            url = json.loads(serve.stdout.readline())["url"]
            headers = BEARER | {"Content-Type": "application/json"}
            start = urllib.request.Request(f"{url}{PLATE[1:]}/start", json.dumps(HOLD).encode(), headers)
            with browser.open(start) as answer:
                run_id = json.load(answer)["run"]
            serve.send_signal(signal.SIGTERM)
            more_output, log = serve.communicate()
        finally:
            serve.kill()
    assert (url[:18], serve.returncode, more_output) == ("https://127.0.0.1:", 143, "")
    assert f"{run_id}, stopped" in log
    assert "simulated viewer" in log
    stored = b"".join(path.read_bytes() for path in (tmp_path / "runs").iterdir() if path.is_file())
    assert TOKEN.encode() not in stored + log.encode()
