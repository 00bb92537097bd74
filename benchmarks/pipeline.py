"""The whole pipeline's CPU and memory against the number of tables, with the devices in another process.

Each table has two drives on one port, and a text sensor with three axes and a tach at 3200 Hz on another:
pseudo-terminals as for USB, or sockets as for Ethernet gateways.
All hold 4 g as one line, stored on disk and published to a real influxd and mosquitto.
The controller is confined to one core, and the devices to the others.
"""

import asyncio
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import AsyncExitStack, ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

CASES = (("pty", 1), ("pty", 4), ("pty", 8), ("pty", 16), ("socket", 4), ("socket", 16))
MEASURED_S = 40
ONE_TABLE_S = 240


async def serve_devices(folder: Path, tables: int) -> None:
    from rig.config.loader import load_preset
    from rig.sim.options import SimOptions
    from rig.sim.standalone import serve_devices

    async with AsyncExitStack() as stack:
        for number in range(tables):
            served = serve_devices(
                load_preset(), SimOptions(seed=number, ramp_s=5), pty=folder.name.startswith("pty")
            )
            text = (await stack.enter_async_context(served)).config.text
            text = text.replace('"plate-1"', f'"plate-{number}"') + (folder / "sinks").read_text()
            (folder / f"{number}.toml").write_text(text)
        print("ready", flush=True)
        await asyncio.to_thread(sys.stdin.read)


def confine(*, to_first_core: bool) -> None:
    first, *others = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, [first] if to_first_core or not others else others)


def resident_mb() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) * 1024 / 1e6


async def control(folder: Path, seconds: int) -> dict:
    from drivers.samples import SampleBlock
    from rig.service.commands import Source
    from rig.service.layout import GroupLayout, Layout, load_layout
    from rig.service.service import open_service

    rigs = load_layout(sorted(folder.glob("*.toml"))).rigs
    samples = Counter()

    def count(name, item):
        if isinstance(item, SampleBlock):
            samples[name] += len(item.accel_m_s2)

    async with open_service(Layout(rigs, (GroupLayout("line", tuple(rig.name for rig in rigs)),))) as service:
        service.subscribe(count)
        start = {"command": "start", "g": 4, "seconds": seconds + 2}
        answer = await service.command("line", start, Source("the benchmark"))
        if not answer.ok:
            return {"outcome": "refused", "code": f"{answer.code}: {answer.message}"}
        while (activity := service.activity("line"))["busy"] and activity["state"] != "holding":
            await asyncio.sleep(0.1)
        samples.clear()
        began_s, cpu_s, memory_mb = time.monotonic(), time.process_time(), []
        for _ in range(4):
            await asyncio.sleep(seconds / 4)
            memory_mb.append(resident_mb())
        wall_s = time.monotonic() - began_s
        figures = {
            "cpu": (time.process_time() - cpu_s) / wall_s,
            "rate_hz": min(samples.values(), default=0) / wall_s,
        }
        while service.activity("line")["busy"]:
            await asyncio.sleep(0.1)
        result = service.activity("line")["result"]
    ending = {"outcome": result["outcome"], "code": result["reason"] and result["reason"]["code"]}
    return figures | ending | {"memory_mb": memory_mb, "warnings": result["warnings"]}


def decode_by_sample(folder: Path, seconds: int) -> dict:
    """The usual script: a thread a sensor, pyserial's readline, and float(). It only decodes."""
    import tomllib
    from concurrent.futures import ThreadPoolExecutor

    import serial

    def read(rig_file: Path) -> int:
        decoded = 0
        with serial.serial_for_url(
            tomllib.loads(rig_file.read_text())["sensor"][0]["port"], timeout=1
        ) as port:
            port.readline()
            while time.monotonic() < began_s + seconds:
                try:
                    decoded += len([float(word) for word in port.readline().split(b",")]) == 4
                except ValueError:
                    continue
        return decoded

    rig_files = list(folder.glob("*.toml"))
    began_s, cpu_s = time.monotonic(), time.process_time()
    with ThreadPoolExecutor(len(rig_files)) as threads:
        decoded = list(threads.map(read, rig_files))
    return {"cpu": (time.process_time() - cpu_s) / seconds, "rate_hz": min(decoded) / seconds}


@contextmanager
def sinks(folder: Path):
    """The rig file's tables for a real influxd and a real mosquitto."""
    from tests.support import services

    folders = SimpleNamespace(mktemp=lambda name: Path(tempfile.mkdtemp(dir=folder)))
    with ExitStack() as stack:

        def start(fixture, argument):
            steps = fixture.__wrapped__(argument)
            stack.callback(next, steps, None)
            return next(steps)

        tables = {
            "influx": start(services.influx, start(services.influxd, folders)).settings,
            "mqtt": start(services.mosquitto, folders).settings,
        }
        yield "".join(
            f"\n[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
            for name, table in tables.items()
        )


def role(name: str, folder: Path, number: int) -> list[str]:
    return [sys.executable, "-m", "benchmarks.pipeline", name, str(folder), str(number)]


def measure(folder: Path, tables: int, seconds: int) -> tuple[dict, dict]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(role("devices", folder, tables), **pipes) as devices:
        devices.stdout.readline()
        ours = json.loads(subprocess.check_output(role("control", folder, seconds)))
        return ours, json.loads(subprocess.check_output(role("baseline", folder, 5)))


def main() -> None:
    print("| Tables | Ports | CPU, % of a core | Samples/s a table | Lost | Memory, MB | `readline` alone |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch, sinks(Path(scratch)) as sink_tables:
        for ports, tables in CASES:
            folder = Path(tempfile.mkdtemp(prefix=ports, dir=scratch))
            (folder / "sinks").write_text(sink_tables)
            ours, baseline = measure(folder, tables, ONE_TABLE_S if tables == 1 else MEASURED_S)
            usual = f"{100 * baseline['cpu']:.0f} % for {baseline['rate_hz']:.0f} samples/s"
            print(f"| {tables} | {ports} | {cells(ours)} | {usual} |", flush=True)


def cells(ours: dict) -> str:
    if ours["outcome"] != "completed":
        return f"{ours['outcome']}: {ours['code']} | | |"
    lost = sum(int(count) for text in ours["warnings"] for count in re.findall(r"lost (\d+) samples", text))
    others = sum(" samples in " not in text for text in ours["warnings"])
    more = f", and {others} other warnings" if others else ""
    return (
        f"{100 * ours['cpu']:.1f} | {ours['rate_hz']:.0f} | {lost}{more}"
        f" | {', '.join(f'{each:.0f}' for each in ours['memory_mb'])}"
    )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["devices", folder, tables]:
            confine(to_first_core=False)
            asyncio.run(serve_devices(Path(folder), int(tables)))
        case ["control", folder, seconds]:
            confine(to_first_core=True)
            print(json.dumps(asyncio.run(control(Path(folder), int(seconds)))))
        case ["baseline", folder, seconds]:
            confine(to_first_core=True)
            print(json.dumps(decode_by_sample(Path(folder), int(seconds))))
        case _:
            main()
