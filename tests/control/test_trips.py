"""Each fault that must trip, through the real drivers. The times are on the simulator's clock."""

import pytest

from rig.calibrate.tach import TachRun
from rig.commission.procedure import Commission
from rig.commission.sweep import Sweep
from rig.config.loader import load_preset
from rig.control.hold import Hold
from rig.control.recipe_file import parse_recipe
from rig.control.target import Target
from tests.support.control import hold, play, strike_in_hold
from tests.support.rigs import make_config

# Heavily damped, so that the crossing stays under a limit that the working amplitude can exceed.
DAMPED = {"machine": {"damping_ratio": 0.6}, "limits": {"max_amplitude_mm": 0.9, "max_g": 30}}


@pytest.mark.parametrize(
    ("fault", "code", "within_s", "named"),
    [
        ("over-g", "over-g", 0.15, "max_g"),
        ("over-amplitude", "over-amplitude", 3 / 7, "max_amplitude_mm"),
        ("drive-runaway", "over-speed", 1.5, "max_speed_hz"),
        ("sensor-silent", "sensor-silent", 0.25, "deck"),
        ("sensor-frozen", "sensor-frozen", 0.4, "deck"),
        ("sensor-clipping", "sensor-clipping", 0.5, "deck"),
        ("sensor-fallen", "sensor-moved", 1, "deck"),
        ("sensor-turned-over", "sensor-moved", 1, "deck"),
        ("sensor-unplugged", "port-lost", 0.25, "deck"),
        ("no-vibration", "no-vibration", 1, "deck"),
        ("out-of-step", "out-of-step", 2.5, "out of step"),
        ("drive-fault", "drive-fault", 0.4, "right"),
        ("drive-local", "drive-local", 0.4, "right"),
    ],
)
def test_a_fault_in_the_hold_stops_every_drive_in_time(tmp_path, fault, code, within_s, named):
    limits = {"max_g": 9} if fault == "drive-runaway" else {}
    after_s = 3.3 if fault.startswith("drive") else 0.6  # By then the drives are polled least often.
    trial = strike_in_hold(make_config(tmp_path, limits=limits), fault, after_s=after_s, seconds=8)
    assert trial.verdict == ("tripped", code)
    assert named in trial.result.reason.message
    assert trial.stop_delay_s(trial.struck_s) <= within_s
    assert not trial.commands("run", after_s=trial.struck_s)
    assert trial.drives_are_off


@pytest.mark.parametrize("fault", ["sensor-clipping", "sensor-fallen", "sensor-frozen", "no-vibration"])
def test_the_loop_does_not_speed_up_when_the_sensor_reads_low(tmp_path, fault):
    trial = strike_in_hold(make_config(tmp_path), fault, after_s=1.5)
    before_hz = [hz for at, _, hz in trial.truths if at <= trial.struck_s][-1]
    assert max(hz for at, _, hz in trial.truths if at > trial.struck_s) <= before_hz + 0.1
    assert trial.result.measured.overload_g == pytest.approx(4, rel=0.01)


def scale_motion(factor):
    def strike(bench):
        bench.excess.gain = factor

    return strike


@pytest.mark.parametrize("after_s", [3.0, 3.02, 3.04, 3.06, 3.08])
def test_a_small_excess_trips_although_the_controller_is_already_slowing_down(tmp_path, after_s):
    trial = strike_in_hold(make_config(tmp_path), scale_motion(1.01 * 5.5 / 4), after_s=after_s)
    assert (trial.result.outcome, trial.result.reason.code) == ("tripped", "over-g")
    assert trial.stop_delay_s(trial.struck_s) < 1


@pytest.mark.parametrize("hz", [14, 21, 33, 45])
@pytest.mark.parametrize(("excess", "turns", "floor_s"), [(1.2, 3, 0.15), (1.02, 0, 1.0)])
@pytest.mark.parametrize("limit", ["over-g", "over-amplitude"])
def test_an_excess_trips_in_time_at_any_speed(tmp_path, limit, excess, turns, floor_s, hz):
    max_g = 0.003 * hz**2 + 0.3
    changes = DAMPED if limit == "over-amplitude" else {"limits": {"max_g": max_g}}

    def strike(bench):
        truth = bench.truth()
        factor = max_g / truth.overload_g if limit == "over-g" else 0.9 / truth.amplitude_mm
        scale_motion(excess * factor)(bench)

    trial = strike_in_hold(make_config(tmp_path, **changes), strike, target={"hz": hz}, after_s=1)
    assert trial.verdict == ("tripped", limit)
    assert trial.stop_delay_s(trial.struck_s) <= max(floor_s, turns / hz)


def test_a_level_just_under_the_limit_is_held(tmp_path):
    assert hold(make_config(tmp_path, limits={"max_g": 4.08}), 3, noise_m_s2=0.4).verdict == (
        "completed",
        None,
    )


def test_a_silent_drive_is_left_to_its_watchdog(tmp_path):
    trial = strike_in_hold(make_config(tmp_path), "drive-silent")
    assert trial.verdict == ("tripped", "drive-lost")
    assert trial.stop_delay_s(trial.struck_s, ["left"]) <= 1
    assert not trial.result.stop_confirmed
    assert "STOP NOT CONFIRMED: USE THE EMERGENCY STOP" in trial.result.reason.message
    assert trial.drives_are_off


@pytest.mark.parametrize("ramp_s", [2, 10])
def test_a_drive_that_ignores_the_start_is_caught_before_its_partner_passes_10_hz(tmp_path, ramp_s):
    trial = hold(make_config(tmp_path), faults=("drive-ignores@0",), ramp_s=ramp_s)
    assert trial.verdict == ("tripped", "drive-not-following")
    assert "Drive right" in trial.result.reason.message
    assert (
        trial.commands("stop", "left", trial.commands("run")[0])[0] - trial.commands("run")[0]
    ) < 10 / 60 * ramp_s


def test_a_drive_that_ignores_a_new_setpoint_is_named(tmp_path):
    def strike(bench):
        bench.inject("drive-ignores")
        bench.inject("load-step")

    trial = strike_in_hold(make_config(tmp_path), strike)
    assert trial.verdict == ("tripped", "drive-not-following")
    assert "Drive right" in trial.result.reason.message
    assert trial.drives_are_off


def test_a_drive_that_ignores_the_stop_gets_silence_until_its_watchdog_fires(tmp_path):
    trial = strike_in_hold(make_config(tmp_path), "drive-ignores-stop", seconds=1)
    assert trial.verdict == ("tripped", "stop-ignored")
    assert trial.result.stop_confirmed
    assert trial.drives_are_off


@pytest.mark.parametrize("columns", [["x", "y", "z", "tach"], ["z"]])
@pytest.mark.parametrize(
    ("fault", "code"), [("sommerfeld@0", "resonance-hang"), ("out-of-step@4", "out-of-step")]
)
def test_shaft_faults_are_found_with_or_without_tach_and_side_axes(tmp_path, columns, fault, code):
    config = make_config(tmp_path, sensor={"columns": columns}, limits={"max_amplitude_mm": 30})
    assert hold(config, 10, faults=(fault,)).verdict == ("tripped", code)


def test_motor_current_is_limited_where_the_rig_file_says_so(tmp_path):
    trial = strike_in_hold(make_config(tmp_path, limits={"max_current_a": 12}), "drive-overcurrent", ramp_s=6)
    assert trial.verdict == ("tripped", "over-current")
    assert 0 < trial.stop_delay_s(trial.struck_s) < 1.5


def test_run_length_counts_from_the_start(tmp_path):
    config = make_config(tmp_path, limits={"max_run_s": 5})
    assert hold(config, 5).verdict == ("refused", "run-too-long")

    class Unchecked(Hold):
        def problems(self, envelope):
            return []

    trial = play(config, lambda trial: trial.supervisor.execute(Unchecked(Target(g=4), 4)))
    assert trial.verdict == ("tripped", "run-too-long")
    assert trial.stop_delay_s(trial.commands("run")[0]) == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize(
    ("program", "limit_s", "outcome"),
    [
        # At 6 Hz/s the drives take 8 s to the 47 Hz of 4 g, and 3.5 s to a shaft speed of 20 Hz.
        (Hold(Target(g=4), 4), 12, "refused"),
        (Hold(Target(g=4), 4), 13, "completed"),
        (parse_recipe("step = [{g = 4, hold_s = 4}]"), 12, "refused"),
        (TachRun(load_preset().sensors[0]), 8, "refused"),
        (Sweep(20, 30, rate_hz_per_s=1), 22, "refused"),
        (Sweep(20, 30, rate_hz_per_s=1), 28, "completed"),
        (Sweep(20, 30, points=10), 15, "refused"),
        (Commission(), 5, "refused"),
    ],
)
def test_the_ramp_counts_against_the_run_length_before_the_start(tmp_path, program, limit_s, outcome):
    config = make_config(tmp_path, limits={"max_run_s": limit_s})
    trial = play(config, lambda trial: trial.supervisor.execute(program), ramp_s=10)
    assert trial.verdict == (outcome, "run-too-long" if outcome == "refused" else None)


def test_a_hung_loop_leaves_the_drives_to_stop_themselves(tmp_path):
    trial = strike_in_hold(make_config(tmp_path), "host-hung")
    assert trial.verdict == ("tripped", "host-stalled")
    at_hang_hz = [hz for at, _, hz in trial.truths if at <= trial.struck_s][-1]
    # Of the 3 s, the drives have spent at least 1 s on their 30 Hz/s ramp down.
    assert next(hz for at, _, hz in trial.truths if at > trial.struck_s + 1) < at_hang_hz - 30


def test_an_unplugged_bus_trips_and_the_watchdogs_stop_the_drives(tmp_path):
    trial = strike_in_hold(make_config(tmp_path), "bus-unplugged")
    assert trial.verdict == ("tripped", "port-lost")
    assert trial.drives_are_off
