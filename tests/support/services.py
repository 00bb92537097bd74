"""A real influxd and a real mosquitto on loopback, and ways to make them fail. Import fixtures by name."""

import json
import os
import shutil
import socket
import subprocess
import threading
import time
import uuid
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.error import HTTPError
from urllib.parse import parse_qs, urlencode, urlsplit
from urllib.request import ProxyHandler, build_opener

import paho.mqtt.client as paho
import pytest

_open_url = build_opener(ProxyHandler({})).open


def wait_until(condition, timeout_s=30):
    """The condition's first true value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.02)
    return value


def program(name):
    path = shutil.which(name, path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def _is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def _start(command, port):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: process.poll() is not None or _is_listening(port))
        assert process.poll() is None, f"{command[0]} did not start"
    except BaseException:
        process.kill()
        raise
    return process


def _post(url, body=b""):
    try:
        with _open_url(url, body, timeout=30) as reply:
            return reply.status, reply.read()
    except HTTPError as error:
        with error:
            return error.code, error.read()


class _WriteApi(BaseHTTPRequestHandler):
    """Debian's influxd 1.6 lacks /api/v2/write, which later versions have. This passes it on to /write."""

    protocol_version = "HTTP/1.1"  # Like the real server, it keeps the connection.
    disable_nagle_algorithm = True

    def do_POST(self):
        influx = self.server.influx
        body = self.rfile.read(int(self.headers["Content-Length"]))
        url = urlsplit(self.path)
        query = {key: values[0] for key, values in parse_qs(url.query).items()}
        influx.authorizations.append(self.headers["Authorization"])
        self.close_connection = influx.behaviour in ("hanging", "down")
        if influx.behaviour == "hanging":
            wait_until(lambda: influx.behaviour != "hanging", 300)
            return
        if influx.behaviour == "down":
            return
        if isinstance(influx.behaviour, int):
            status, reply = influx.behaviour, b'{"message": "staged by the test"}'
        elif url.path != "/api/v2/write":
            status, reply = 404, b""
        else:
            precision = {"ns": "n", "us": "u"}.get(query["precision"], query["precision"])
            target = urlencode({"db": query["bucket"], "precision": precision})
            status, reply = _post(f"{influx.server_url}/write?{target}", body)
        with suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Length", str(len(reply)))
            self.end_headers()
            self.wfile.write(reply)

    def log_message(self, *_):
        pass


class Influx:
    """An empty database. `behaviour` is "up", "down", "hanging" or an HTTP status to answer with."""

    def __init__(self, server_url, proxy_port):
        self.server_url = server_url
        self.url = f"http://127.0.0.1:{proxy_port}"
        self.bucket = f"test_{uuid.uuid4().hex}"
        self.behaviour = "up"
        self.authorizations = []
        self.query(f"CREATE DATABASE {self.bucket}")

    @property
    def settings(self):
        return {"url": self.url, "org": "plant", "bucket": self.bucket}

    def query(self, influxql):
        """Every row of the answer as a dict, with its series' tags. Times are in nanoseconds."""
        _, body = _post(
            f"{self.server_url}/query?{urlencode({'db': self.bucket, 'epoch': 'ns', 'q': influxql})}"
        )
        answer = json.loads(body)
        assert "error" not in answer, answer
        (result,) = answer["results"]
        assert "error" not in result, result
        return [
            dict(zip(series["columns"], values, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for values in series.get("values", [])
        ]


@pytest.fixture(scope="session")
def influxd(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("influxd"), free_port()
    (folder / "influxd.toml").write_text(
        f'reporting-enabled = false\nreporting-disabled = true\nbind-address = "127.0.0.1:{free_port()}"\n'
        f'[meta]\ndir = "{folder}/meta"\n[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n'
        f'[monitor]\nstore-enabled = false\n[http]\nbind-address = "127.0.0.1:{port}"\n'
    )
    with _start([program("influxd"), "run", "-config", folder / "influxd.toml"], port) as process:
        yield f"http://127.0.0.1:{port}"
        process.kill()


@pytest.fixture
def influx(influxd):
    with ThreadingHTTPServer(("127.0.0.1", 0), _WriteApi) as proxy:
        proxy.influx = Influx(influxd, proxy.server_port)
        threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
        yield proxy.influx
        proxy.influx.behaviour = "down"
        proxy.shutdown()


class Mosquitto:
    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.process = None

    @property
    def settings(self):
        return {"host": "127.0.0.1", "port": self.port}

    def start(self, *more_configuration):
        """More lines may add a second listener, with rules of its own."""
        lines = [
            "per_listener_settings true",
            "user root",  # only heeded by root, who would otherwise lose access to the test's files
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
            *more_configuration,
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join([*lines, ""]))
        self.process = _start([program("mosquitto"), "-c", self.folder / "mosquitto.conf"], self.port)

    def stop(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def watch(self, topic="#"):
        """An independent client. Its `heard` grows by (topic, JSON body, retained); it can also `publish`."""
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.heard = []
        subscribed = threading.Event()
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _, __, sent: client.heard.append(
            (sent.topic, _json_or_bytes(sent.payload), bool(sent.retain))
        )
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            assert subscribed.wait(30)
            yield client
        finally:
            client.disconnect()
            client.loop_stop()

    def retained(self, topic):
        """What a client that connects later is told, once there is anything."""
        for must_be_retained in (False, True):
            with self.watch(topic) as client:
                _, body, retained = wait_until(lambda: client.heard)[0]
            assert retained or not must_be_retained
        return body


def _json_or_bytes(payload):
    try:
        return json.loads(payload)
    except ValueError:
        return payload


@pytest.fixture
def mosquitto(tmp_path_factory):
    broker = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    broker.start()
    yield broker
    broker.stop()
