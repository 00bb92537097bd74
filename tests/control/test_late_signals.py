"""Signals just before a run takes them over, and just after it has handed them back."""

import json
import subprocess
import sys

import pytest

from tests.support.rigs import write_rig

pytestmark = [pytest.mark.realtime, pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")]

SCRIPT = """
import atexit, signal
import rig.api, rig.cli.running
from rig.cli.main import main

def before(module, name, action):
    function = getattr(module, name)
    setattr(module, name, lambda *args, **options: (action(), function(*args, **options))[1])

def ctrl_c():
    signal.raise_signal(signal.SIGINT)

def ctrl_c_in_an_import(becomes):
    try:
        ctrl_c()
    except KeyboardInterrupt:
        if becomes:
            raise becomes from None

{}
main()
"""


def run_with(tmp_path, line, name="run", target=("--g", "4", "--for", "1s")):
    arguments = ["--sim", "--fast", "--json", *target, "--fault", "drive-silent@0.3"]
    command = [sys.executable, "-c", SCRIPT.format(line), name, write_rig(tmp_path), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stderr
    return done.returncode, json.loads(done.stdout)


def test_ctrl_c_after_the_run_costs_neither_the_result_nor_the_exit_status(tmp_path):
    status, result = run_with(
        tmp_path, "before(rig.cli.running, 'conclude', ctrl_c); atexit.register(ctrl_c)"
    )
    assert (status, result["outcome"], result["stop_confirmed"]) == (4, "tripped", False)


@pytest.mark.parametrize("becomes", ["None", "ImportError"])
def test_ctrl_c_that_an_import_swallows_or_disguises_starts_nothing(tmp_path, becomes):
    status, result = run_with(
        tmp_path, f"before(rig.api, 'load_rig', lambda: ctrl_c_in_an_import({becomes}))"
    )
    assert (status, result["outcome"], result["run"]) == (130, "stopped", None)


def test_a_run_for_the_tach_heeds_a_swallowed_ctrl_c_too(tmp_path):
    line = "before(rig.api, 'load_rig', lambda: ctrl_c_in_an_import(None))"
    status, result = run_with(tmp_path, line, "calibrate", ["--tach"])
    assert (status, result["outcome"], result["run"]) == (130, "stopped", None)
