import asyncio
from pathlib import Path

import pytest

from rig.errors import InputError
from rig.record.stored_run import list_runs, open_run
from rig.service.layout import load_layout
from tests.support.cli import vibrorig
from tests.support.service import HERE, START, layout_of, operate, write_table

HEAVY = {"machine": {"load_mass_kg": 4200}}  # 3060 kg vibrate, against 2460 kg
LONG = START | {"seconds": 60}


async def truths_in_hold(plant):
    await plant.reach("a", "holding")
    await asyncio.sleep(0.9)
    return {name: bench.truth() for name, bench in plant.benches.items()}


def test_a_shared_load_runs_at_the_speed_of_its_highest_g(tmp_path):
    layout = layout_of(tmp_path, True, a={}, b={})

    async def script(plant):
        # The rig files are alike, so only the measurement can tell that b is the livelier.
        plant.benches["a"].set_vibrating_mass(3060)
        await plant.service.command("line", START | {"g": 3, "seconds": 1.5}, HERE)
        truths = await truths_in_hold(plant)
        assert truths["b"].overload_g == pytest.approx(3, rel=0.015)
        assert truths["a"].frequency_hz == pytest.approx(truths["b"].frequency_hz, rel=0.005)
        expected_percent = 100 * (1 - truths["a"].overload_g / truths["b"].overload_g)
        assert expected_percent == pytest.approx(100 * (1 - 2460 / 3060), abs=1)
        live = plant.service.activity("line")["spread"]
        result = await plant.result("line")
        stored = open_run(layout.rigs[0], result["members"]["a"]["run"]).result["spread"]
        for spread in (live, result["spread"], stored):
            assert (spread["highest"], spread["lowest"]) == ("b", "a")
            assert spread["spread_percent"] == pytest.approx(expected_percent, abs=0.5)
        assert result["outcome"] == "completed"

    plant = operate(layout, script, machine={})
    assert max(plant.commands("run")) - min(plant.commands("run")) < 0.2
    assert plant.entered_s("a", "stopping") == pytest.approx(plant.entered_s("b", "stopping"), abs=0.01)


def test_without_a_shared_load_each_holds_the_target_and_all_hold_together(tmp_path):
    async def script(plant):
        text = "step = [{g = 2, hold_s = 1}, {pause_s = 0.5}, {hz = 20, hold_s = 0.5}]"
        await plant.service.command("line", {"command": "start", "recipe_text": text}, HERE)
        truths = await truths_in_hold(plant)
        assert [truth.overload_g for truth in truths.values()] == pytest.approx([2, 2], rel=0.015)
        assert truths["b"].frequency_hz > 1.08 * truths["a"].frequency_hz
        assert (await plant.result("line"))["verdict"]["passed"]

    plant = operate(layout_of(tmp_path, False, a={}, b=HEAVY), script, machine={})
    assert plant.entered_s("a", "holding") == plant.entered_s("b", "holding")
    assert len(plant.events("start")) == 4


def test_no_member_starts_unless_all_pass_and_one_answer_names_all(tmp_path):
    layout = layout_of(tmp_path, True, a={}, b={}, c={})

    async def script(plant):
        answer = await plant.service.command("line", START, HERE)
        assert not answer.ok
        assert "- b: " in answer.message
        assert "- c: " in answer.message
        assert "- a: " not in answer.message

    plant = operate(layout, script, faults=("b/drive-fault@0", "c/drive-local@0"))
    assert not plant.commands("run")
    assert not list_runs(layout.rigs[0])


def test_the_speed_of_the_group_must_suit_every_member(tmp_path):
    timid = HEAVY | {"limits": {"max_g": 2}}

    async def script(plant):
        for ask in (plant.service.preview, lambda *asked: plant.service.command(*asked, HERE)):
            answer = await ask("line", START | {"g": 4})
            assert "b, at the speed that gives the group 4 g" in answer.message
            assert "max_g = 2" in answer.message

    assert not operate(layout_of(tmp_path, True, a={}, b=timid), script).commands("run")


@pytest.mark.parametrize("fault", ["sensor-silent", "drive-fault"])
def test_a_trip_in_one_stops_the_group_at_once(tmp_path, fault):
    async def script(plant):
        await plant.service.command("line", LONG, HERE)
        result = await plant.result("line")
        assert (result["outcome"], result["reason"]["code"]) == ("tripped", fault)
        assert result["reason"]["message"].startswith("b: ")
        assert result["members"]["a"]["reason"]["message"] == f"Stopped by the trip of b ({fault})."
        assert (await plant.service.command("line", START, HERE)).code == "trip-latched"

    plant = operate(layout_of(tmp_path, True, a={}, b={}), script, faults=(f"b/{fault}@1.5",))
    tripped_s = plant.events(fault)[0].time_s
    stops_s = [at_s for at_s in plant.commands("stop", "a") if at_s >= tripped_s]
    assert stops_s[1] - tripped_s < 0.06


def test_a_member_that_cannot_reach_its_target_is_the_one_that_trips(tmp_path):
    async def script(plant):
        plant.benches["b"].set_vibrating_mass(4000)
        await plant.service.command("line", LONG | {"g": 4}, HERE)
        members = (await plant.result("line"))["members"]
        assert members["b"]["reason"]["code"] == "target-unreachable"
        assert (members["a"]["outcome"], members["b"]["outcome"]) == ("stopped", "tripped")

    operate(layout_of(tmp_path, False, a={}, b={}), script)


def test_a_member_left_out_stays_at_rest_and_may_be_broken(tmp_path):
    async def script(plant):
        service = plant.service
        for names in (["a", "b", "c"], ["d"]):
            assert (await service.command("line", LONG | {"leave_out": names}, HERE)).code == "bad-input"
        assert (await service.command("line", LONG | {"leave_out": ["c"]}, HERE)).ok
        assert (await service.command("c", START, HERE)).code == "rig-busy"
        await asyncio.sleep(1)
        await service.supervisors["b"].stop("`vibrorig stop`")
        result = await plant.result("line")
        assert (result["outcome"], result["left_out"], list(result["members"])) == (
            "stopped",
            ["c"],
            ["a", "b"],
        )

    plant = operate(layout_of(tmp_path, True, a={}, b={}, c={}), script, faults=("c/drive-fault@0",))
    assert plant.commands("run", "a")
    assert not plant.commands("run", "c")


def test_a_line_file_is_checked(tmp_path):
    write_table(tmp_path, "a", 0)
    write_table(tmp_path, "b", 1, motor={"poles": 4, "rated_rpm": 1440})
    for members, complaint in [
        ('["a.toml", "a.toml"]', "twice"),
        ('["a.toml", "b.toml"]', "shared_load = false"),
        ('["c.toml"]', "no rig file"),
        ('["line.toml"]', "is a line file"),
        ("[]", "at least 1"),
    ]:
        (tmp_path / "line.toml").write_text(f'name = "line"\nmembers = {members}')
        with pytest.raises(InputError, match=complaint):
            load_layout([tmp_path / "line.toml"])


def test_the_preset_line_is_written_whole_or_not_at_all_and_runs(in_empty_folder):
    Path("plate-3.toml").write_text("mine")
    assert vibrorig("init", "line-of-four").status == 2
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("plate-3.toml", "mine")]
    Path("plate-3.toml").unlink()
    assert vibrorig("init", "line-of-four").status == 0
    layout = load_layout(["rig.toml", "plate-1.toml"])
    assert (len(layout.rigs), list(layout.clashes())) == (4, [])
    request = ["--g", "1", "--for", "1s", "--leave-out", "plate-4"]
    ran = vibrorig("run", "rig.toml", *request, "--sim", "--fast", "--json")
    assert (ran.status, ran.json["outcome"], len(ran.json["members"])) == (0, "completed", 3)
    assert ran.json["spread"]["highest_g"] == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("name", ["a", "line"])
def test_the_preview_knows_of_a_crossing_that_is_too_large_and_a_slow_run_makes_none(tmp_path, name):
    tight = {"limits": {"max_amplitude_mm": 3}}

    async def script(plant):
        for rig in "ab":
            await plant.reach(rig, "idle")
        assert (await plant.service.preview(name, START)).code == "crossing-too-large"
        slow = {"command": "start", "hz": 3.5, "seconds": 1}
        assert (await plant.service.preview(name, slow)).ok
        assert (await plant.service.command(name, slow, HERE)).ok

    operate(layout_of(tmp_path, shared_load=False, a=tight, b=tight), script)
