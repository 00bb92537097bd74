"""The closed loop against the simulator's hidden truth."""

import asyncio

import pytest

from rig.commission.sweep import Sweep
from rig.control.hold import Hold
from rig.control.recipe_file import parse_recipe
from rig.control.target import Target
from rig.telemetry import Reading
from tests.support.control import hold, now, play
from tests.support.rigs import make_config

LIGHTER_30 = {"body_mass_kg": 1722, "load_mass_kg": 0}
HEAVIER_25 = {"body_mass_kg": 2415}
FIVE_PERCENT_SLIP = {"friction_n_m_s": 0.06}


def true_g(trial, start_s, end_s):
    return [truth.overload_g for at, truth, _ in trial.truths if start_s <= at <= end_s]


def ramp_end_s(trial):
    """When the drives first stop climbing."""
    steps = zip(trial.truths, trial.truths[1:], strict=False)
    return next(at for (at, _, hz), (_, _, next_hz) in steps if hz > 20 and next_hz <= hz)


def test_a_whole_run_agrees_with_the_hidden_truth(tmp_path):
    async def script(trial):
        run = trial.hold(3, g=4)
        await trial.reach("stopping")
        return trial.bench.truth(1.0), await run

    trial = play(make_config(tmp_path), script, clock_error=0.02, ramp_s=None)
    truth, result = trial.result
    assert result.outcome == "completed"
    assert result.measured.frequency_hz == pytest.approx(truth.frequency_hz, rel=0.002)
    assert result.measured.overload_g == pytest.approx(truth.overload_g, rel=0.005)
    assert result.measured.amplitude_mm == pytest.approx(truth.amplitude_mm, rel=0.007)
    assert result.measured.phase_deg == pytest.approx(truth.phase_deg, abs=1)
    assert truth.overload_g == pytest.approx(4, rel=0.01)
    assert trial.drives_are_off


def test_the_measurement_implies_the_real_mass_and_coupling(tmp_path):
    result = hold(make_config(tmp_path), machine={"load_coupling": 0.4}, motor={"mismatch": 0}).result
    assert result.implied["vibrating_mass_kg"] == pytest.approx(1800 + 0.4 * 2200, rel=0.005)
    assert result.implied["load_coupling"] == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("ramp_s", [2, 10])
@pytest.mark.parametrize("motor", [{}, FIVE_PERCENT_SLIP])
@pytest.mark.parametrize("machine", [{}, LIGHTER_30, HEAVIER_25])
def test_it_settles_in_three_seconds_and_does_not_overshoot(tmp_path, machine, motor, ramp_s):
    trial = hold(make_config(tmp_path), 4, g=4, machine=machine, motor=motor, ramp_s=ramp_s)
    assert trial.result.outcome == "completed", trial.result.reason
    stop_s = trial.entered_s("stopping")
    settled = true_g(trial, ramp_end_s(trial) + 3, stop_s)
    assert settled
    assert all(g == pytest.approx(4, rel=0.01) for g in settled)
    assert max(g or 0 for g in true_g(trial, 0, stop_s)) < 4 * 1.02


@pytest.mark.parametrize("columns", [["x", "y", "z", "tach"], ["z"]])
@pytest.mark.parametrize("g", [1.5, 3])
def test_shafts_that_are_still_finding_step_cause_no_overshoot(tmp_path, g, columns):
    trial = hold(make_config(tmp_path, sensor={"columns": columns}), 0.5, g=g, ramp_s=2)
    assert trial.verdict == ("completed", None)
    assert max(truth.overload_g for _, truth, hz in trial.truths if hz > 20) < g * 1.02


@pytest.mark.parametrize("factor", [1.1, 0.9])
def test_it_recovers_from_a_load_step_in_three_seconds(tmp_path, factor):
    async def script(trial):
        run = trial.hold(6, g=4)
        await trial.reach("holding")
        await asyncio.sleep(1)
        trial.bench.set_vibrating_mass(factor * 2460)
        return now(), await run

    trial = play(make_config(tmp_path), script, machine={}, ramp_s=None)
    step_s, result = trial.result
    assert result.outcome == "completed", result.reason
    assert true_g(trial, step_s + 0.25, step_s + 0.35)[0] == pytest.approx(4 / factor, rel=0.02)
    assert all(g == pytest.approx(4, rel=0.01) for g in true_g(trial, step_s + 3, step_s + 5))


@pytest.mark.parametrize("hz", [4, 20, 45])
def test_a_speed_is_held_despite_slip(tmp_path, hz):
    trial = hold(make_config(tmp_path), hz=hz, motor=FIVE_PERCENT_SLIP, noise_m_s2=0.02)
    assert trial.result.outcome == "completed", trial.result.reason
    at_end = [truth for at, truth, _ in trial.truths if at <= trial.entered_s("stopping")][-1]
    assert at_end.frequency_hz == pytest.approx(hz, rel=0.01 if hz > 10 else 0.05)
    assert trial.result.measured.frequency_hz == pytest.approx(hz, rel=0.01)


def test_the_time_counts_from_reaching_the_target(tmp_path):
    trial = hold(make_config(tmp_path), 3, g=4)
    reached_s = next(at for at, truth, _ in trial.truths if (truth.overload_g or 0) > 3.96)
    assert 3 <= trial.commands("stop", after_s=reached_s)[0] - reached_s < 3.6
    assert trial.result.held_s == pytest.approx(3, abs=0.11)


def test_readings_come_ten_a_second_until_the_drives_are_at_rest(tmp_path):
    trial = hold(make_config(tmp_path), 3)
    assert len(trial.readings("holding")) == pytest.approx(30, abs=1)
    assert trial.truths[-1][2] < 2
    last = trial.readings("holding")[-1]
    assert isinstance(last, Reading)
    assert last.model.frequency_hz == last.measured.frequency_hz


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ({"g": 5.4}, ["max_speed_hz", "a speed of 52.5 Hz", "static moment", "load"]),
        ({"g": 9}, ["max_g", "a speed of 68.0 Hz"]),
        ({"g": 0.1}, ["resonance", "static moment"]),
        ({"hz": 60}, ["max_speed_hz"]),
        ({"hz": 7}, ["resonance"]),
    ],
)
def test_a_target_out_of_reach_is_refused_with_what_would_reach_it(tmp_path, target, words):
    trial = hold(make_config(tmp_path), **target)
    assert (trial.result.outcome, trial.result.reason.code) == ("refused", "target-unreachable")
    for word in words:
        assert word in trial.result.reason.message
    assert not any(drive.commands for drive in trial.bench.drives.values())


def test_the_drives_own_maximum_bounds_the_target(tmp_path):
    result = hold(make_config(tmp_path), g=4, max_hz=40).result
    assert result.outcome == "refused"
    assert "maximum frequency is 40 Hz" in result.reason.message


def test_a_crossing_that_only_the_empty_table_fails_is_refused(tmp_path):
    # At a slow ramp the peak nears S/m/2ζ: 4.8 mm loaded, 6.5 mm empty.
    result = hold(make_config(tmp_path, limits={"max_amplitude_mm": 5.5}), ramp_s=60).result
    assert (result.outcome, result.reason.code) == ("refused", "crossing-too-large")
    assert "no load" in result.reason.message


@pytest.mark.parametrize("max_hz", [None, 48])
def test_a_target_that_proves_out_of_reach_trips(tmp_path, max_hz):
    trial = hold(make_config(tmp_path), g=4, machine={"body_mass_kg": 3200}, max_hz=max_hz)
    assert (trial.result.outcome, trial.result.reason.code) == ("tripped", "target-unreachable")
    assert "static moment" in trial.result.reason.message
    assert trial.entered_s("stopping") < ramp_end_s(trial) + 10
    assert max(truth.frequency_hz or 0 for _, truth, _ in trial.truths) < 52
    assert trial.drives_are_off


def test_a_crossing_that_would_pass_max_g_is_refused(tmp_path):
    # On springs four times as stiff the empty table peaks near 6 mm at 16.4 Hz, which is over 6 g.
    result = hold(make_config(tmp_path, machine={"stiffness_n_per_m": 19e6}), ramp_s=10).result
    assert (result.outcome, result.reason.code) == ("refused", "crossing-too-large")
    assert "max_g" in result.reason.message


@pytest.mark.parametrize(
    ("program", "outcome"),
    [
        (Hold(Target(hz=4), 1), "completed"),
        (parse_recipe("step = [{hz = 4, ramp_s = 3}, {hz = 5, ramp_s = 2, hold_s = 1}]"), "completed"),
        (Sweep(5, 5.4, points=2, direction="up"), "completed"),
        (Hold(Target(hz=20), 1), "refused"),
        (Hold(Target(g=2), 1), "refused"),
        (parse_recipe("step = [{hz = 4, hold_s = 1}, {hz = 20, hold_s = 1}]"), "refused"),
        (Sweep(4, 20), "refused"),
    ],
)
def test_only_a_program_that_reaches_resonance_is_refused_for_its_crossing(tmp_path, program, outcome):
    # The loaded table resonates at 7.0 Hz, and its band begins at 5.6 Hz.
    config = make_config(tmp_path, limits={"max_amplitude_mm": 3})
    trial = play(config, lambda trial: trial.supervisor.execute(program), ramp_s=10)
    assert trial.verdict == (outcome, "crossing-too-large" if outcome == "refused" else None)
    assert max((output_hz for _, _, output_hz in trial.truths), default=0) < 5.6
