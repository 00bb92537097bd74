"""The latch, the checks before a start, and a rig that is kept connected."""

import asyncio

import pytest

from rig.control.supervisor import Supervisor
from rig.control.tasks import cancel_and_wait
from rig.errors import RefusedError, StopNotConfirmedError
from rig.sim.virtual_time import run_virtual
from tests.support.control import hold, now, play, until
from tests.support.rigs import make_config


def test_one_refusal_names_everything_that_is_wrong(tmp_path):
    faults = ("drive-silent:left@0", "drive-fault:right@0", "sensor-unplugged@0")
    trial = hold(make_config(tmp_path), g=7, faults=faults)
    assert trial.result.outcome == "refused"
    for words in ("left gives no answer", "right shows fault", "Sensor deck", "max_g"):
        assert words in trial.result.reason.message
    assert not any(drive.commands for drive in trial.bench.drives.values())


def test_a_real_trip_outlives_the_process_until_a_reset(tmp_path):
    config = make_config(tmp_path)
    assert hold(config, faults=("sensor-silent@1",), simulated=False).verdict == ("tripped", "sensor-silent")
    refused = hold(config, simulated=False)
    assert refused.verdict == ("refused", "trip-latched")
    assert "sensor-silent" in refused.result.reason.message
    play(config, lambda trial: trial.supervisor.reset())
    assert hold(config, simulated=False).verdict == ("refused", "trip-latched"), "a rehearsal cleared it"
    play(config, lambda trial: trial.supervisor.reset(), simulated=False)
    assert hold(config, 0.5, simulated=False).verdict == ("completed", None)


def test_an_unconfirmed_stop_outlives_the_process_behind_the_first_reason(tmp_path):
    config = make_config(tmp_path)
    assert hold(config, faults=("drive-silent:left@1",), simulated=False).verdict == ("tripped", "drive-lost")
    message = hold(config, simulated=False).result.reason.message
    assert "(drive-lost)" in message
    assert message.count("STOP NOT CONFIRMED: USE THE EMERGENCY STOP. Drive left") == 1


def test_a_simulated_trip_leaves_no_latch(tmp_path):
    config = make_config(tmp_path)
    assert hold(config, faults=("sensor-silent@1",)).result.outcome == "tripped"
    assert hold(config, 0.5, simulated=False).verdict == ("completed", None)


def test_a_trip_keeps_its_first_reason(tmp_path):
    trial = hold(make_config(tmp_path), faults=("sensor-silent@2", "drive-fault@2.5"))
    assert trial.verdict == ("tripped", "sensor-silent")
    assert trial.supervisor.status.reason.code == "sensor-silent"


@pytest.mark.parametrize(("inertia_kg_m2", "verdict"), [(0.08, "completed"), (0.3, "refused")])
def test_after_a_coast_the_accelerometer_decides_when_to_restart(tmp_path, inertia_kg_m2, verdict):
    async def script(trial):
        run = trial.hold(60, hz=30)
        await trial.reach("holding")
        for name in trial.bench.drives:
            trial.bench.inject("drive-fault", name)
        await run
        await trial.supervisor.reset()
        trial.struck_s = now()
        assert trial.drives_are_off
        assert trial.bench.truth().frequency_hz > 20
        return await trial.hold(0.2, hz=20)

    trial = play(make_config(tmp_path), script, motor={"inertia_kg_m2": inertia_kg_m2}, ramp_s=6)
    assert trial.result.outcome == verdict
    restarts_s = trial.commands("run", after_s=trial.struck_s)
    if verdict == "refused":
        assert (trial.result.reason.code, restarts_s) == ("still-moving", [])
    else:
        before = [truth for at, truth, _ in trial.truths if at < restarts_s[0]][-1]
        assert (before.frequency_hz or 0) < 4


def test_starts_per_hour_are_counted_across_processes(tmp_path):
    config = make_config(tmp_path, limits={"max_starts_per_hour": 2})
    verdicts = [hold(config, 0.2, hz=20, simulated=False).verdict for _ in range(3)]
    assert verdicts == [("completed", None), ("completed", None), ("refused", "too-many-starts")]


@pytest.mark.parametrize("fault", ["bus-unplugged", "sensor-unplugged"])
def test_a_replugged_adapter_is_reconnected_and_nothing_restarts(tmp_path, fault):
    async def script(trial):
        supervisor = trial.supervisor
        keeping = asyncio.create_task(supervisor.keep_connected())
        run = trial.hold(60, hz=20)
        await trial.reach("holding")
        trial.bench.inject(fault)
        unplugged_s = now()
        await run
        await asyncio.sleep(6)
        assert supervisor.status.state == "tripped"
        assert now() - supervisor.readings["deck"].time_s < 0.2
        assert all(now() - status.time_s < 0.2 for status in supervisor.drive_status.values())
        await supervisor.reset()
        await asyncio.sleep(2)
        assert supervisor.status.state == "idle"
        assert not trial.commands("run", after_s=unplugged_s)
        result = await trial.hold(0.5, hz=20)
        await cancel_and_wait(keeping)
        return result

    assert play(make_config(tmp_path), script).verdict == ("completed", None)


def test_a_drive_that_runs_with_no_run_is_refused_by_a_start_and_stopped_by_a_service(tmp_path):
    async def script(trial):
        await trial.supervisor.reset()
        await trial.supervisor._devices.keepers[0].drive.start(20)
        refusal = await trial.hold()
        assert not trial.drives_are_off
        keeping = asyncio.create_task(trial.supervisor.keep_connected())
        await until(lambda: trial.drives_are_off, 10)
        await cancel_and_wait(keeping)
        return refusal

    assert play(make_config(tmp_path), script).verdict == ("refused", "drive-running")


def test_a_stop_with_no_run_names_the_drive_that_does_not_answer(tmp_path):
    async def script(trial):
        with pytest.raises(StopNotConfirmedError, match="Drive right is not known"):
            await trial.supervisor.stop("the test")

    assert play(make_config(tmp_path), script, faults=("drive-silent@0",)).commands("stop", "left")


def test_a_copy_of_the_rig_file_does_not_get_round_the_lock(tmp_path):
    async def main():
        first, second = (make_config(tmp_path, filename=name) for name in ("a.toml", "b.toml"))
        async with Supervisor(first):
            with pytest.raises(RefusedError, match="Another process"):
                await Supervisor(second).__aenter__()
        async with Supervisor(second) as supervisor:
            return supervisor.status.state

    assert run_virtual(main()) == "offline"
