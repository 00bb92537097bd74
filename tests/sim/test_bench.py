"""The bench from the wire: hand-built Modbus frames go in, and sensor text comes out."""

import asyncio
import struct

import numpy as np
import pytest
from pytest import approx

from drivers.link import LinkError, PortSpec
from rig.errors import InputError
from rig.sim.bench import Bench, SimOptions
from rig.sim.virtual_time import run_virtual
from tests.support.rigs import make_config

BUS, SENSOR = "tcp://bus:502", "/dev/ttyACM0"
COMMAND, SETPOINT = 0x2000, 0x2001
FORWARD, REVERSE, STOP = 0x12, 0x22, 0x01


def ignore(*_):
    pass


@pytest.fixture
def config(tmp_path):
    return make_config(tmp_path, drive={"port": BUS})


async def write(link, address, register, value):
    link.write(struct.pack(">HHHBBHH", 1, 0, 6, address, 6, register, value))
    await asyncio.sleep(0.02)


def at_speed(config, scenario, **options):
    """Run the scenario on a bench whose drives have had time to reach 45 Hz."""

    async def main():
        async with Bench(config, SimOptions(ramp_s=2, **options)).running() as bench:
            link = await bench.open_link(PortSpec(BUS), ignore, ignore)
            await asyncio.sleep(1)
            for address in (1, 2):
                await write(link, address, SETPOINT, 4500)
            await write(link, 1, COMMAND, FORWARD)
            await write(link, 2, COMMAND, REVERSE)
            await asyncio.sleep(4)
            return await scenario(bench, link)

    return run_virtual(main())


def test_the_sensors_text_shows_the_true_motion_and_the_table_stops(config):
    async def scenario(bench, link):
        text = bytearray()
        await bench.open_link(PortSpec(SENSOR), lambda data, _: text.extend(data), ignore)
        await asyncio.sleep(2)
        truth = bench.truth()
        vertical_g = np.array([float(line.split(b",")[2]) for line in bytes(text).splitlines()[-3000:-1]])
        assert np.std(vertical_g) * 2**0.5 == approx(truth.overload_g, rel=0.005)
        assert truth.overload_g == approx(bench.machine.response(truth.frequency_hz).overload_g, rel=0.003)
        assert truth.overload_g != approx(config.machine.response(truth.frequency_hz).overload_g, rel=0.01)
        assert not bench.at_rest
        for address in (1, 2):
            await write(link, address, COMMAND, STOP)
        await asyncio.sleep(5)
        assert bench.at_rest

    at_speed(config, scenario)


@pytest.mark.parametrize(
    ("fault", "expected_g"),
    [("load-step", lambda g: g / 1.1), ("over-g", lambda _: 1.3 * 5.5), ("no-vibration", lambda _: 0)],
)
def test_faults_change_the_overload_at_their_time_after_the_run_command(config, fault, expected_g):
    async def scenario(bench, _):
        before = bench.truth()
        await asyncio.sleep(3)
        assert bench.fault_times[fault] == approx(1.04 + 5, abs=0.02)
        assert bench.truth().overload_g == approx(expected_g(before.overload_g), rel=0.01, abs=1e-9)

    at_speed(config, scenario, faults=(f"{fault}@5",))


def test_a_dragged_shaft_shakes_the_deck_sideways(config):
    async def scenario(bench, _):
        assert bench.truth(axis=1).amplitude_mm < 0.005
        bench.inject("out-of-step")
        await asyncio.sleep(2)
        assert bench.truth(1, axis=1).amplitude_mm > 0.2

    at_speed(config, scenario)


def test_the_sommerfeld_fault_hangs_the_shafts_in_resonance(config):
    async def scenario(bench, _):
        await asyncio.sleep(3)
        assert bench.drives["left"].output_hz == approx(45)
        assert bench.truth().frequency_hz == approx(bench.machine.natural_hz, rel=0.05)
        assert bench.truth().amplitude_mm > 3

    at_speed(config, scenario, faults=("sommerfeld@0",))


def test_over_amplitude_at_speed_is_a_bounce_past_the_limit(config):
    async def scenario(bench, _):
        text = bytearray()
        bench.inject("over-amplitude")
        await bench.open_link(PortSpec(SENSOR), lambda data, _: text.extend(data), ignore)
        await asyncio.sleep(3)
        vertical_g = np.array([float(line.split(b",")[2]) for line in bytes(text).splitlines()[-6400:-1]])
        omega = 2 * np.pi * bench.machine.natural_hz
        turning = np.exp(-1j * omega * np.arange(len(vertical_g)) / 3200)
        bounce_g = 2 * abs(np.average(vertical_g * turning, weights=np.hanning(len(turning))))
        assert bounce_g * 9806.65 / omega**2 == approx(1.3 * 8, rel=0.01)

    at_speed(config, scenario, clock_error=0)


def test_a_serial_port_is_exclusive_and_returns_after_an_unplugging(config):
    async def main():
        async with Bench(config).running() as bench:
            losses = []
            link = await bench.open_link(PortSpec(SENSOR), ignore, losses.append)
            with pytest.raises(LinkError, match="in use"):
                await bench.open_link(PortSpec(SENSOR), ignore, ignore)
            bench.inject("sensor-unplugged")
            await asyncio.sleep(1)
            assert [loss.cause for loss in losses] == ["lost"]
            with pytest.raises(LinkError, match="is gone"):
                link.write(b"?")
            with pytest.raises(LinkError, match="does not exist"):
                await bench.open_link(PortSpec(SENSOR), ignore, ignore)
            await asyncio.sleep(1.1)
            await bench.open_link(PortSpec(SENSOR), ignore, ignore)

    run_virtual(main())


def test_the_bench_catches_up_after_a_stall(config):
    async def main():
        async with Bench(config, SimOptions(clock_error=0.02)).running() as bench:
            text = bytearray()
            await bench.open_link(PortSpec(SENSOR), lambda data, _: text.extend(data), ignore)
            await asyncio.sleep(3)
            text.clear()
            asyncio.get_running_loop().skip(1.0)
            await asyncio.sleep(1)
            return text.count(b"\n")

    assert run_virtual(main()) == approx(2 * 3200 * 1.02, abs=40)


def test_what_is_sampled_after_a_stall_is_one_unbroken_tone(config):
    async def scenario(bench, _):
        text = bytearray()
        await bench.open_link(PortSpec(SENSOR), lambda data, _: text.extend(data), ignore)
        asyncio.get_running_loop().skip(0.55)
        await asyncio.sleep(0.01)
        vertical_g = np.array([float(line.split(b",")[2]) for line in bytes(text).splitlines()[-1600:]])
        truth = bench.truth()
        angle = 2 * np.pi * truth.frequency_hz / (3200 * 1.02) * np.arange(1600)
        waves = np.c_[np.cos(angle), np.sin(angle), np.ones(1600)]
        fitted = np.linalg.lstsq(waves, vertical_g)[0]
        assert np.hypot(*fitted[:2]) == approx(truth.overload_g, rel=0.005)
        assert np.abs(waves @ fitted - vertical_g).max() < 0.1

    at_speed(config, scenario)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"faults": ("sensor-silnt@1",)}, "Did you mean sensor-silent"),
        ({"faults": ("over-g@soon",)}, "needs a time"),
        ({"faults": ("over-g@-1",)}, "needs a time"),
        ({"faults": ("over-g@nan",)}, "needs a time"),
        ({"faults": ("over-g:left@1",)}, "no single device"),
        ({"faults": ("drive-fault:deck@1",)}, "left, right"),
        ({"machine": {"body_mass_kg": -1}}, "body_mass_kg"),
        ({"motor": {"power": 1}}, "peak_torque_n_m"),
    ],
)
def test_bad_options_say_what_is_wrong(config, options, message):
    with pytest.raises(InputError, match=message):
        Bench(config, SimOptions(**options))
