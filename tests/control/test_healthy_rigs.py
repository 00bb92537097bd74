"""Sound rigs whose drives or surroundings are less tidy than the simulator's own."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.drive_state import DriveInfo
from rig.config.designed_rig import rig_text
from rig.config.loader import parse_rig
from rig.control.envelope import Envelope
from rig.control.sensor_channel import SensorChannel
from rig.control.target import Target
from rig.point import Point
from tests.support.control import hold, now, play
from tests.support.rigs import make_config


def shake_the_floor(monkeypatch, tone_hz, level_m_s2=0.3):
    take = SensorChannel._take

    def take_with_tone(channel, block):
        times_s = (block.first_index + np.arange(len(block.accel_m_s2))) / block.rate_hz
        tone = level_m_s2 * np.sin(2 * np.pi * tone_hz * times_s)
        take(channel, block._replace(accel_m_s2=block.accel_m_s2 + tone[:, None]))

    monkeypatch.setattr(SensorChannel, "_take", take_with_tone)


def test_a_faster_neighbour_is_not_taken_for_over_speed(tmp_path, monkeypatch):
    shake_the_floor(monkeypatch, 100)
    assert hold(make_config(tmp_path), 0.2, hz=15, ramp_s=10).verdict == ("completed", None)


def test_a_neighbour_at_the_target_speed_does_not_begin_the_hold(tmp_path, monkeypatch):
    shake_the_floor(monkeypatch, 25)
    trial = hold(make_config(tmp_path), 0.5, hz=25, ramp_s=6)
    assert trial.verdict == ("completed", None)
    assert next(hz for at, _, hz in trial.truths if at >= trial.entered_s("holding")) > 24.9


def test_an_overload_that_is_passed_in_resonance_does_not_begin_the_hold(tmp_path):
    config = make_config(tmp_path)
    target, envelope = Target(g=0.76), Envelope(config)
    assert not target.is_met(Point(7.3, 0.76), envelope, output_hz=7.6)
    assert target.is_met(Point(18.3, 0.76), envelope, output_hz=18.6)


@pytest.mark.parametrize("hz", [4.03, 4.06])
def test_a_speed_between_two_steps_of_a_coarse_drive_is_held(tmp_path, hz):
    config = make_config(tmp_path, drive={"profile": "schneider-atv12"})
    trial = hold(config, 1, hz=hz, noise_m_s2=0.01)
    assert trial.verdict == ("completed", None)
    assert trial.result.measured.frequency_hz == pytest.approx(hz, abs=0.1)


def test_a_drive_that_brakes_with_direct_current_has_obeyed_its_stop(tmp_path):
    async def script(trial):
        drive = trial.supervisor._devices.keepers[0].drive
        poll, stood_s = drive.poll, []

        async def poll_with_brake():
            status = await poll()
            if status.state == "stopped":
                stood_s.append(now())
            return replace(status, state="running") if stood_s and now() < stood_s[0] + 3 else status

        run = trial.hold(0.2, hz=15)
        await trial.reach("stopping")
        drive.poll = poll_with_brake
        return await run

    assert play(make_config(tmp_path), script).verdict == ("completed", None)


def test_the_limits_of_a_designed_slow_table_let_it_cross_resonance_empty(tmp_path):
    machine = make_config(tmp_path, machine={"load_mass_kg": 4000}).machine
    drive = DriveInfo(60, 0, ramp_up_hz_per_s=2, ramp_down_hz_per_s=2, resolution_hz=0.01)
    assert Envelope(parse_rig(rig_text(machine, 15)), [drive]).crossing_problems() == []
