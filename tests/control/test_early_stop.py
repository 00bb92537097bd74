"""A stop that comes while a start is still on its way, and one that finds a drive missing."""

import asyncio
import json
import subprocess
import sys
import time

import pytest

from rig import Line, Rig, StopNotConfirmedError
from rig.control import holder, lock
from rig.control.idle import stop_unattended
from rig.programs import program_of
from rig.sim.bench import Bench, SimOptions
from rig.sim.virtual_time import run_virtual
from tests.support.cli import vibrorig
from tests.support.control import until
from tests.support.rigs import make_config, write_rig
from tests.support.service import write_table

STOPPED_WHILE_IMPORTING = """
import subprocess, sys

class Stopper:
    def find_spec(self, name, *_):
        if name == "click":
            sys.meta_path.remove(self)
            subprocess.run([sys.executable, "-m", "rig", "stop", sys.argv[2], "--sim"], stdout=sys.stderr)

sys.meta_path.insert(0, Stopper())
from rig.cli.main import main
main()
"""
HOLD = ("--g", "2", "--for", "0.2s")


@pytest.fixture
def line_file(tmp_path):
    for number, name in enumerate("ab"):
        write_table(tmp_path, name, number)
    (tmp_path / "line.toml").write_text('name = "line"\nmembers = ["a.toml", "b.toml"]')
    return tmp_path / "line.toml"


def before_the_start(monkeypatch, module, action):
    monkeypatch.setattr(f"{module}.program_of", lambda **asked: (action(), program_of(**asked))[1])


@pytest.mark.parametrize("command", [("run", *HOLD), ("sweep",), ("calibrate", "--tach")], ids=" ".join)
def test_a_command_that_is_still_importing_does_not_start_after_a_stop(tmp_path, command):
    arguments = [command[0], write_rig(tmp_path), *command[1:], "--sim", "--fast", "--json"]
    done = subprocess.run([sys.executable, "-c", STOPPED_WHILE_IMPORTING, *arguments], capture_output=True)
    result = json.loads(done.stdout)
    assert (result["outcome"], result["run"]) == ("stopped", None)
    assert (done.returncode, result["reason"]["code"]) == (0, "stop-requested")


def test_a_stop_bars_only_the_starts_that_were_asked_for_before_it(tmp_path, monkeypatch):
    path = write_rig(tmp_path)
    table = Rig.load(path, sim=True, fast=True)
    with monkeypatch.context() as patch:
        before_the_start(patch, "rig.api", Rig.load(path, sim=True, fast=True).stop)
        assert table.run(g=2, seconds=0.2).outcome == "stopped"
    assert table.run(g=2, seconds=0.2).outcome == "completed"


@pytest.mark.parametrize(
    ("stopped", "leave_out", "outcome"),
    [("line.toml", (), "stopped"), ("b.toml", (), "stopped"), ("b.toml", ("b",), "completed")],
)
def test_a_line_heeds_an_early_stop_of_any_table_that_takes_part(
    line_file, monkeypatch, stopped, leave_out, outcome
):
    line = Line.load(line_file, sim=True, fast=True)
    before_the_start(
        monkeypatch, "rig.service.line", lambda: vibrorig("stop", line_file.with_name(stopped), "--sim")
    )
    assert line.run(g=2, seconds=0.2, leave_out=leave_out).outcome == outcome


def test_a_copy_of_the_rig_file_heeds_the_stop_of_its_drives(tmp_path, monkeypatch):
    absent = {"drive": {"port": str(tmp_path / "bus")}, "sensor": {"port": str(tmp_path / "sensor")}}
    table, copy = (Rig.load(write_rig(tmp_path, name, **absent)) for name in ("rig.toml", "copy.toml"))

    def stop():
        with pytest.raises(StopNotConfirmedError):
            table.stop()

    before_the_start(monkeypatch, "rig.api", stop)
    assert copy.run(g=2, seconds=0.2).outcome == "stopped"


def test_a_stop_from_before_a_reboot_bars_nothing(tmp_path, monkeypatch):
    path = write_rig(tmp_path)
    a_day_ahead_ns = time.monotonic_ns() + 86_400 * 10**9
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic_ns", lambda: a_day_ahead_ns)
        holder.stop_holders([lock.file_key(path, simulated=True)])
    assert Rig.load(path, sim=True, fast=True).run(g=2, seconds=0.2).outcome == "completed"


def test_a_missing_drive_is_told_while_the_other_still_ramps_down(tmp_path, caplog):
    async def main():
        config = make_config(tmp_path)
        bench = Bench(config, SimOptions(ramp_s=30))
        async with bench.running():
            right = bench.drives["right"]
            right.take_reference(4000)
            right.command_run(reverse=True)
            await until(lambda: abs(right.output_hz or 0) > 39)
            bench.inject("drive-silent", "left")
            stop = asyncio.create_task(stop_unattended(config, bench.open_link))
            await until(lambda: "STOP NOT CONFIRMED" in caplog.text or stop.done())
            assert abs(right.output_hz or 0) > 25
            assert "Drive left" in caplog.text
            with pytest.raises(StopNotConfirmedError):
                await stop

    run_virtual(main())
