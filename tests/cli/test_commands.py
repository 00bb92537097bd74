import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rig.cli.running import exit_status
from rig.durations import parse_duration
from rig.errors import InputError
from rig.telemetry import RunResult
from tests.support.cli import vibrorig
from tests.support.rigs import write_rig

pytestmark = pytest.mark.usefixtures("in_empty_folder")
FAST = ("--sim", "--fast")


def test_help_loads_nothing_heavy():
    script = "import sys; from rig.cli.main import run_cli; run_cli(['--help']); print(*sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "no substitute for a wired emergency stop" in printed
    assert not {"numpy", "pydantic", "rich", "asyncio"} & set(printed.splitlines()[-1].split())


def test_version():
    assert vibrorig("--version").stdout.startswith("vibrorig 0.")


def test_init_never_overwrites(tmp_path):
    assert vibrorig("init").status == 0
    assert "[limits]" in (tmp_path / "rig.toml").read_text()
    (tmp_path / "rig.toml").write_text("mine")
    again = vibrorig("init")
    assert (again.status, "already exists" in again.stderr) == (2, True)
    assert (tmp_path / "rig.toml").read_text() == "mine"


def test_init_suggests_the_nearest_preset(tmp_path):
    assert 'Did you mean "unbalance-table"?' in vibrorig("init", "unbalanced").stderr
    assert not list(tmp_path.iterdir())


def test_predict_gives_the_papers_operating_point(tmp_path):
    answer = vibrorig("predict", write_rig(tmp_path), "--hz", 47.43, "--json").json
    expected = {
        "frequency_hz": 47.43,
        "overload_g": 4.4252,
        "amplitude_mm": 0.4886,
        "phase_deg": 179.14,
        "natural_hz": 7.0,
    }
    assert {key: answer[key] for key in expected} == pytest.approx(expected, rel=1e-4)


def test_a_name_stays_text_in_the_terminal(tmp_path):
    shown = vibrorig("predict", write_rig(tmp_path, name="[/red] :smile:"), "--hz", 60).stdout
    assert "[/red] :smile:" in shown
    assert "over the limit max_g = 5.5" in shown


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("rnu", "Did you mean 'run'?"),
        ("predict rig.toml", "--hz"),
        ("predict rig.toml --hz nan", "finite"),
        ("predict rig.toml --hz 1e200", "Hz that the model covers"),
        ("predict absent.toml --hz 5", "no rig file"),
        ("run rig.toml --for 1s --sim", "one target"),
        ("run rig.toml --g 4 --hz 40 --for 1s --sim", "one target"),
        ("run rig.toml --g 4 --sim", "--for"),
        ("run rig.toml --g 4,5 --for 1s --sim", "with a point"),
        ("run rig.toml --g -4 --for 1s --sim", "above zero"),
        ("run rig.toml --g 1e-300 --for 1s --sim", "Check the number"),
        ("run rig.toml --hz 1e300 --for 1s --sim", "Check the number"),
        ("run rig.toml --g 4 --for soon --sim", "30s"),
        ("run rig.toml --g 4 --for 1s --fast", "Add --sim"),
        ("reset rig.toml --fast", "Add --sim"),
        ("stop missing.toml", "NO DRIVE WAS STOPPED"),
        ("run rig.toml --g 4 --for 1s --fault over-g@1", "Add --sim"),
        ("run rig.toml --g 4 --for 1s --sim --fast --fault gremlins@1", "gremlins"),
    ],
)
def test_bad_usage_exits_2_with_one_json_object(tmp_path, args, cause):
    write_rig(tmp_path)
    plain, scripted = vibrorig(*args.split()), vibrorig(*args.split(), "--json")
    assert (plain.status, plain.stdout, scripted.status) == (2, "", 2)
    assert cause in plain.stderr
    assert cause in scripted.json["reason"]["message"]


def test_a_run_that_cannot_load_keeps_the_keys_of_a_run():
    answer = vibrorig("run", "absent.toml", "--g", 4, "--for", 1, "--json").json
    assert (answer["run"], answer["outcome"], answer["measured"]["overload_g"]) == (None, "refused", None)


def test_run_prints_json_and_keeps_progress_apart(tmp_path):
    run = vibrorig("run", write_rig(tmp_path), "--hz", 40, "--for", "2s", *FAST, "--json")
    assert (run.status, run.json["outcome"], run.json["reason"]) == (0, "completed", None)
    assert run.json["measured"]["frequency_hz"] == pytest.approx(40, rel=0.01)
    assert "holding" in run.stderr


def test_a_refusal_exits_3(tmp_path):
    run = vibrorig("run", write_rig(tmp_path), "--g", 9, "--for", "2s", *FAST)
    assert (run.status, "Refused" in run.stdout) == (3, True)


def test_a_trip_exits_4():
    run = vibrorig("demo", "--fast", "--fault", "sensor-silent@2", "--json")
    assert (run.status, run.json["outcome"], run.json["reason"]["code"]) == (4, "tripped", "sensor-silent")


def test_the_demo_sums_up_and_says_where_the_run_is(tmp_path):
    demo = vibrorig("demo", "--fast", "--for", "2s")
    assert demo.status == 0
    overload = next(line for line in demo.stdout.splitlines() if "Overload" in line).split()
    assert float(overload[2]) == pytest.approx(4, rel=0.01)
    assert "%" in overload
    assert f"stored in {tmp_path / 'runs'}" in demo.stdout


@pytest.mark.parametrize(
    ("result", "signal_number", "status"),
    [
        (RunResult("r", "stopped"), None, 0),
        (RunResult("r", "stopped"), 2, 130),
        (RunResult("r", "tripped"), 15, 4),
        (RunResult("r", "completed", stop_confirmed=False), None, 4),
        (RunResult("r", "stopped", stop_confirmed=False), 2, 4),
    ],
)
def test_a_trip_or_an_unconfirmed_stop_outranks_a_signal(result, signal_number, status):
    assert exit_status(result, signal_number) == status


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("30", 30), ("30s", 30), ("1.5 min", 90), ("1m30s", 90), ("2H", 7200), ("500ms", 0.5)],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "0", "-5s", "1,5s", "1h30", "1.2.3", "nan", "3 weeks", "9" * 400])
def test_bad_durations(text):
    with pytest.raises(InputError):
        parse_duration(text)


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("typed", "offered"), [("pre", "predict"), ("run --fo", "--for"), ("init unbalance-t", "unbalance-table")]
)
def test_tab_completes_in_bash(typed, offered):
    script = f"""{vibrorig("completion", "bash").stdout}
        COMP_WORDS=(vibrorig {typed}); COMP_CWORD={len(typed.split())}
        _vibrorig_completion {Path(sys.executable).with_name("vibrorig")}; echo "${{COMPREPLY[@]}}"
    """
    assert offered in subprocess.check_output(["bash", "-c", script], text=True).split()
