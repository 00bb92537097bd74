"""How often the drives are polled, and that a calm one is still watched closely enough."""

import asyncio

import pytest

from benchmarks.soak import draw
from drivers.drive_state import DriveStatus
from drivers.profile_loader import profile_names
from rig.control.recipe_file import parse_recipe
from tests.support.control import hold, play, strike_in_hold
from tests.support.rigs import make_config


def polls_s(trial, start_s, end_s):
    statuses = [item for item in trial.heard if isinstance(item, DriveStatus) and item.drive == "left"]
    return [status.time_s for status in statuses if start_s <= status.time_s < end_s]


def test_ten_polls_a_second_on_a_ramp_and_five_in_a_steady_hold(tmp_path):
    trial = hold(make_config(tmp_path), 8, hz=40)
    started_s, holding_s = trial.entered_s("ramping"), trial.entered_s("holding")
    assert len(polls_s(trial, started_s + 1, started_s + 3)) == pytest.approx(20, abs=1)
    assert len(polls_s(trial, holding_s + 4, holding_s + 8)) == pytest.approx(20, abs=1)


def test_a_new_setpoint_ends_the_calm_at_once(tmp_path):
    recipe = parse_recipe("step = [{hz = 30, hold_s = 4}, {hz = 45, hold_s = 1}]")
    trial = play(make_config(tmp_path), lambda trial: trial.supervisor.execute(recipe))
    changed_s = trial.entered_s("holding") + 4
    assert len(polls_s(trial, changed_s - 1, changed_s)) == 5
    assert len(polls_s(trial, changed_s, changed_s + 1)) == 1 + 10  # One at once, and then on the beat.


def test_a_noisy_bus_is_never_calm(tmp_path):
    async def script(trial):
        run = trial.hold(20, hz=40)
        await asyncio.sleep(3)
        trial.bench.inject("bus-noisy")
        return await run

    trial = play(make_config(tmp_path), script)
    holding_s = trial.entered_s("holding")
    assert trial.verdict == ("completed", None)
    assert len(polls_s(trial, holding_s + 10, holding_s + 20)) > 80


@pytest.mark.parametrize("profile", profile_names())
def test_the_fault_of_a_calm_drive_of_any_family_stops_the_other_in_time(tmp_path, profile):
    config = make_config(tmp_path, drive={"profile": profile, "keypad_watchdog_s": 1})
    trial = strike_in_hold(config, "drive-fault", after_s=3.3, target={"hz": 25})
    assert trial.verdict == ("tripped", "drive-fault")
    assert trial.stop_delay_s(trial.struck_s, ["left"]) <= 0.4


@pytest.mark.parametrize("seed", [2008, 2013, 2017, 2042])
def test_a_slow_and_busy_drive_gets_its_setpoints_in_time_to_keep_step(tmp_path, seed):
    """Its polls take longer than the readings are apart, and it ramps at 15 or 20 Hz/s."""
    options = draw(seed)[1] | {"faults": ("drive-busy@0", "drive-slow-gap@0"), "ramp_s": 3 + seed % 2}
    assert hold(make_config(tmp_path), 1.5, **options).verdict == ("completed", None)


def test_a_step_in_speed_just_as_a_drive_begins_to_need_longer_gaps(tmp_path):
    options = draw(57)[1]
    assert [fault.partition("@")[0] for fault in options["faults"]] == ["bus-noisy", "drive-slow-gap"]
    assert hold(make_config(tmp_path), 1.5, **options).verdict == ("completed", None)
