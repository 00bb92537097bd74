import asyncio
import logging

import pytest

from rig.errors import InputError
from rig.record.stored_run import open_run
from rig.service.commands import Source
from rig.service.layout import Layout
from rig.service.service import open_service
from rig.sim.virtual_time import run_virtual
from tests.support.control import now, until
from tests.support.service import AFAR, HERE, START, layout_of, operate

REMOTE = {"remote": {"allow_start": True, "countdown_s": 3}}


def test_rigs_on_one_bus_run_each_on_its_own(tmp_path):
    same_bus = {"drive": [{"address": 3}, {"address": 4}]}
    layout = layout_of(tmp_path, a={}, b=same_bus)

    async def script(plant):
        first = await plant.service.command("a", START | {"seconds": 60, "label": "slab 7"}, HERE)
        await plant.service.command("b", START | {"g": 3, "seconds": 2}, HERE)
        await plant.reach("b", "holding")
        await asyncio.sleep(1)
        assert [bench.truth().overload_g for bench in plant.benches.values()] == pytest.approx(
            [2, 3], rel=0.02
        )
        assert plant.service.stop("a", HERE).ok
        stopped, completed = await plant.result("a"), await plant.result("b")
        assert (first.code, first.run) == ("started", stopped["run"])
        assert (stopped["outcome"], completed["outcome"]) == ("stopped", "completed")
        assert stopped["reason"]["message"] == "Stopped by the console."
        assert open_run(layout.rigs[0], first.run).to_json()["label"] == "slab 7"

    operate(layout, script)


def test_real_rigs_that_claim_one_device_are_refused(tmp_path):
    layout = layout_of(tmp_path, a={}, b={"drive": {}, "sensor": {}})

    async def serve():
        async with open_service(layout):
            pytest.fail("it opened")

    with pytest.raises(InputError, match=r"(?s)both use /dev/ttyACM0.*address 1 on /dev/ttyUSB0"):
        run_virtual(serve())
    with pytest.raises(InputError, match='name = "a"'):
        Layout((layout.rigs[0], layout.rigs[0]))


def test_every_command_is_answered_and_logged_with_its_source(tmp_path, caplog):
    cases = [
        ("a", ["start"], "bad-input"),
        ("a", {"command": "strat"}, "bad-input"),
        ("a", {"command": "start", "g": 2}, "bad-input"),
        ("a", START | {"g": True}, "bad-input"),
        ("a", START | {"g": float("nan")}, "bad-input"),
        ("a", START | {"hz": 30}, "bad-input"),
        ("a", START | {"leave_out": ["a"]}, "bad-input"),
        ("a", {"command": "start", "recipe": str(tmp_path / "a.toml")}, "bad-input"),
        ("a", {"command": "start", "recipe_text": "[[step]]\ng = 2"}, "bad-input"),
        ("b\nforged", START, "unknown-rig"),
        ("a", START | {"g": 9}, "target-unreachable"),
        ("a", {"command": "cancel"}, "no-countdown"),
        ("a", {"command": "stop", "g": "nonsense"}, "stopping"),
    ]

    async def script(plant):
        for name, body, code in cases:
            assert (await plant.service.command(name, body, Source("panel 3"))).code == code, body

    with caplog.at_level(logging.INFO, "rig.service"):
        plant = operate(layout_of(tmp_path, a={}), script)
    lines = [record.getMessage() for record in caplog.records if "panel 3 asked" in record.getMessage()]
    assert len(lines) == len(cases)
    assert len(plant.events("command")) == sum(name == "a" for name, _, _ in cases)
    assert "\n" not in "".join(lines)
    assert not plant.commands("run")


def test_a_remote_start_needs_the_rig_files_consent(tmp_path):
    async def script(plant):
        for body in (START, {"command": "sweep"}, {"command": "commission"}):
            assert (await plant.service.command("a", body, AFAR)).code == "remote-start-disabled"
        await plant.service.command("a", START, HERE)
        assert plant.service.stop("a", AFAR).ok
        assert (await plant.result("a"))["outcome"] == "stopped"

    operate(layout_of(tmp_path, a={}), script)


def test_a_remote_start_counts_down_first(tmp_path):
    async def script(plant):
        assert (await plant.service.command("a", START | {"g": 9}, AFAR)).code == "target-unreachable"
        later, asked_s = [], now()
        assert (await plant.service.command("a", START, AFAR, later.append)).code == "countdown"
        await asyncio.sleep(1)
        assert plant.service.activity("a")["countdown"]["left_s"] == pytest.approx(2, abs=0.01)
        assert (await plant.service.command("a", START, HERE)).code == "rig-busy"
        await until(lambda: plant.commands("run"))
        assert plant.commands("run")[0] >= asked_s + 3
        assert [answer.code for answer in later] == ["started"]

    plant = operate(layout_of(tmp_path, a=REMOTE), script)
    assert [event.level for event in plant.events("countdown")] == ["warning"]


def test_anyone_can_cancel_a_countdown(tmp_path):
    async def script(plant):
        service = plant.service
        for cancel in (
            lambda: service.command("a", {"command": "cancel"}, Source("somebody else", remote=True)),
            lambda: service.command("a", {"command": "stop"}, HERE),
            lambda: service.supervisors["a"].stop("`vibrorig stop`"),
        ):
            later = []
            assert (await service.command("a", START, AFAR, later.append)).code == "countdown"
            await asyncio.sleep(2.9)
            await cancel()
            assert (await plant.result("a"))["reason"]["code"] == "start-cancelled"
            assert [answer.code for answer in later] == ["start-cancelled"]
        await service.command("a", START, AFAR)  # and the shutdown cancels this one

    plant = operate(layout_of(tmp_path, a=REMOTE), script)
    assert len(plant.events("countdown-cancelled")) == 4
    assert not plant.commands("run")


def test_a_countdown_does_not_show_the_last_runs_tables_as_left_out(tmp_path):
    async def script(plant):
        await plant.service.command("line", START | {"leave_out": ["b"]}, HERE)
        plant.service.stop("line", HERE)
        assert (await plant.result("line"))["left_out"] == ["b"]
        await plant.service.command("line", START, AFAR)
        assert plant.service.activity("line")["left_out"] == []

    operate(layout_of(tmp_path, True, a=REMOTE, b=REMOTE), script)


@pytest.mark.parametrize("name", ["a", "line"])
def test_a_stop_right_behind_a_start_is_never_lost(tmp_path, name):
    async def script(plant):
        for turns in range(1, 25):
            start = asyncio.create_task(plant.service.command(name, START, HERE))
            for _ in range(turns):
                await asyncio.sleep(0)
                await asyncio.to_thread(int)
            plant.service.stop("a", HERE)
            assert not (await start).ok
        await asyncio.sleep(3)

    assert not operate(layout_of(tmp_path, True, a={}, b={}), script).commands("run")


def test_a_trip_needs_a_reset_and_a_reset_starts_nothing(tmp_path):
    async def script(plant):
        service = plant.service
        await service.command("a", START | {"seconds": 60}, HERE)
        assert (await service.command("a", {"command": "reset"}, HERE)).code == "rig-busy"
        assert (await plant.result("a"))["reason"]["code"] == "drive-fault"
        starts = plant.commands("run")
        assert (await service.preview("a", START)).code == "trip-latched"
        assert (await service.command("a", START, HERE)).code == "trip-latched"
        assert (await service.command("a", {"command": "reset"}, HERE)).ok
        await asyncio.sleep(2)
        assert plant.commands("run") == starts
        assert (await service.preview("a", START)).ok

    operate(layout_of(tmp_path, a={}), script, faults=("drive-fault@1",))


def test_shutdown_stops_every_table_at_once(tmp_path):
    async def script(plant):
        plant.service.subscribe(lambda *_: 1 / 0)
        logging.getLogger("rig.service").disabled = True
        for name in "ab":
            await plant.service.command(name, START | {"seconds": 60}, HERE)
        await plant.reach("b", "holding")
        plant.left_s = now()

    try:
        plant = operate(layout_of(tmp_path, a={}, b={}), script)
    finally:
        logging.getLogger("rig.service").disabled = False
    for name in "ab":
        assert min(at_s for at_s in plant.commands("stop", name) if at_s >= plant.left_s) < plant.left_s + 0.1
        assert plant.service.activity(name)["result"]["outcome"] == "stopped"


def test_recipes_beside_the_rig_file_are_on_offer_and_run_by_name(tmp_path):
    (tmp_path / "recipes").mkdir()
    (tmp_path / "recipes" / "kerb.toml").write_text("[[step]]\ng = 2\nhold_s = 1\n")
    (tmp_path / "recipes" / "broken.toml").write_text("[[step]]\ng = 2,5\n")

    async def script(plant):
        offers = {offer["name"]: offer for offer in plant.service.recipes("a")}
        assert offers["kerb"]["steps"] == ["2 g for 1 s"]
        assert "decimals with a point" in offers["broken"]["error"]
        assert offers["concrete-compaction"]["shipped"]
        await plant.service.command("a", {"command": "start", "recipe": "kerb"}, HERE)
        assert (await plant.result("a"))["verdict"]["passed"]

    operate(layout_of(tmp_path, a={}), script)


@pytest.mark.parametrize("kind", ["sweep", "commission"])
def test_a_sweep_or_a_commissioning_starts_on_a_rig_and_not_on_a_group(tmp_path, kind):
    async def script(plant):
        assert "on one rig" in (await plant.service.command("line", {"command": kind}, HERE)).message
        assert (await plant.service.command("a", {"command": kind}, HERE)).code == "started"
        plant.service.stop(None, HERE)
        result = await plant.result("a")
        assert (result["kind"], result["outcome"]) == (kind, "stopped")

    operate(layout_of(tmp_path, True, a={}), script)
