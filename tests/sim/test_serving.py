"""`vibrorig sim` as a real process, driven by mbpoll, which shares no code with this project."""

import asyncio
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from drivers.link import PortSpec
from drivers.profile_loader import BUILT_IN_FOLDER
from rig.config.loader import load_rig
from rig.sim.bench import Bench, SimOptions
from rig.sim.serve import serve_on_loopback
from tests.support.cli import start_vibrorig, vibrorig
from tests.support.rigs import make_config, write_rig

pytestmark = pytest.mark.realtime
COMMAND, SETPOINT, OUTPUT = 0x2000, 0x2001, 0x2103


@contextmanager
def simulator(folder, *flags):
    with start_vibrorig("sim", write_rig(folder), "--json", *flags) as process:
        try:
            yield process, json.loads(process.stdout.readline())
        finally:
            process.kill()


def mbpoll(port, register, *values):
    if port.startswith("tcp://"):
        host, number = port.removeprefix("tcp://").split(":")
        line = ["-m", "tcp", "-p", number, host]
    else:
        line = ["-m", "rtu", "-b", "38400", "-P", "none", port]
    arguments = ["mbpoll", "-1", "-0", "-a", "2", "-r", str(register), *line, *map(str, values)]
    printed = subprocess.run(arguments, capture_output=True, text=True, check=True, timeout=10).stdout
    return None if values else int(re.search(rf"\[{register}\]:\s+(\d+)", printed)[1])


def wait_for_output(port, expected):
    deadline = time.monotonic() + 20
    while mbpoll(port, OUTPUT) != expected:
        assert time.monotonic() < deadline, f"the drive never reached {expected}"


@pytest.mark.skipif(not shutil.which("mbpoll") and not os.environ.get("CI"), reason="needs mbpoll")
@pytest.mark.skipif(sys.platform == "win32", reason="needs ptys and signals")
@pytest.mark.parametrize("flags", [(), ("--pty",)], ids=["tcp", "pty"])
def test_mbpoll_starts_and_stops_a_drive(tmp_path, flags):
    with simulator(tmp_path, *flags) as (process, served):
        port = served["drives"][1]["port"]
        assert mbpoll(port, OUTPUT) == 0
        mbpoll(port, SETPOINT, 300)
        mbpoll(port, COMMAND, 0x22)
        wait_for_output(port, 300)
        mbpoll(port, COMMAND, 0x01)
        wait_for_output(port, 0)
        process.send_signal(signal.SIGTERM)
        assert process.wait(10) == 143


def test_the_written_rig_file_points_at_the_devices_and_overwrites_nothing(tmp_path):
    arguments = ("sim", write_rig(tmp_path), "--for", "0.1s", "--json", "--write", tmp_path / "sim.toml")
    served = vibrorig(*arguments).json
    config = load_rig(tmp_path / "sim.toml")
    assert [drive.port for drive in config.drives] == [drive["port"] for drive in served["drives"]]
    assert config.sensors[0].port == served["sensors"][0]["port"]
    assert config.sensors[0].port.startswith("socket://127.0.0.1:")
    assert vibrorig(*arguments).status == 2
    assert load_rig(tmp_path / "sim.toml").text == config.text


def test_a_rig_file_written_to_another_folder_finds_its_profile_and_its_store(tmp_path):
    (tmp_path / "mine.toml").write_bytes((BUILT_IN_FOLDER / "delta-ms300.toml").read_bytes())
    original, copy = write_rig(tmp_path, drive={"profile": "mine.toml"}), tmp_path / "elsewhere" / "sim.toml"
    copy.parent.mkdir()
    served = vibrorig("sim", original, "--for", "0.1s", "--json", "--write", copy).json
    config = load_rig(copy)
    assert config.drives[0].profile == str(tmp_path.resolve() / "mine.toml")
    assert (config.store_dir, config.text) == (tmp_path.resolve() / "runs", served["rig_text"])


def test_a_sensor_served_on_loopback_reads_gravity_at_rest(tmp_path):
    async def listen(opener):
        text, enough = bytearray(), asyncio.Event()

        def on_bytes(data, _):
            text.extend(data)
            if text.count(b"\n") > 500:
                enough.set()

        link = await opener(PortSpec("/dev/ttyACM0"), on_bytes, print)
        await asyncio.wait_for(enough.wait(), 20)
        link.close()
        return bytes(text).splitlines()[-2]

    async def main():
        async with serve_on_loopback(Bench(make_config(tmp_path), SimOptions(noise_m_s2=0))) as opener:
            return await listen(opener)

    line = asyncio.run(main())
    assert float(line.split(b",")[2]) == pytest.approx(1, abs=0.01)
