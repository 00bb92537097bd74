import asyncio
import os
import sys
from itertools import pairwise

import numpy as np
import pytest
from pydantic import ValidationError

from drivers.ports import open_link
from drivers.samples import SensorError
from drivers.sensor import Sensor
from rig.sim.sensors import make_sensor
from rig.sim.virtual_time import run_virtual
from tests.support.sensors import TICK_S, G, Wire, running, sensor_settings, streaming, tone_trace


def record(settings, seconds=1.0, board=None, **tone):
    async def main():
        async with streaming(settings, board, **tone) as (sensor, blocks, _):
            await asyncio.sleep(seconds)
            return sensor, blocks

    return run_virtual(main())


def tone_of(blocks, column=0, hz=47):
    """Mean and peak in g, and the displacement's lag behind the tach edges."""
    values = np.concatenate([block.accel_m_s2[:, column] for block in blocks]) / G
    step = 2 * np.pi * hz / blocks[-1].rate_hz
    angles = step * (blocks[0].first_index + np.arange(len(values)))
    mean, cos, sin = np.linalg.lstsq(np.c_[angles**0, np.cos(angles), np.sin(angles)], values)[0]
    if blocks[0].tach_edges is None:
        return mean, np.hypot(cos, sin), None
    force = np.exp(-1j * step * np.concatenate([block.tach_edges for block in blocks])).mean()
    return mean, np.hypot(cos, sin), np.angle(force / -(cos - 1j * sin), deg=True) % 360


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"unit": "m/s2", "columns": ["tach", "time", "z", "skip", "x"]},
        {"unit": "mg", "vertical": "-y"},
        {"unit": "counts", "scale": 0.0039, "offset_g": [0.1, 0.2, -0.3]},
        {"rate_hz": 800, "scale": [1, 1, 1.08], "baud": 230400},
    ],
    ids=str,
)
def test_blocks_carry_the_true_motion_on_the_true_clock(keys):
    settings = sensor_settings(**keys)
    sensor, blocks = record(settings, 3, sideways_g=0.5)
    assert sensor.rate_hz == pytest.approx(1.02 * settings.rate_hz, rel=2e-4)
    assert tone_of(blocks) == pytest.approx((1, 4, 170), abs=0.01, rel=0.002)
    assert tone_of(blocks, 1)[:2] == pytest.approx((0, 0.5), abs=0.005)
    assert all(b.first_index == a.first_index + len(a.accel_m_s2) for a, b in pairwise(blocks))
    assert 85 < len(blocks) < 95
    assert (sensor.stats.lost, sensor.stats.gaps, sensor.problems(52)) == (0, 0, [])


def test_one_axis_and_no_tach():
    _, blocks = record(sensor_settings(columns=["y"], vertical="y"))
    assert blocks[0].axes == ("y",)
    assert tone_of(blocks) == (pytest.approx(1, abs=0.01), pytest.approx(4, abs=0.01), None)


def test_the_boards_bytes_are_what_a_sketch_would_print():
    board = make_sensor(sensor_settings(unit="mg"), seed=1, clock_error=0, noise_m_s2=0)
    lines = board.emit(tone_trace(0, hz=50, lag_deg=180)).splitlines()
    # 50 Hz at 3200 Hz: sample 16 is a quarter of a turn on.
    assert (lines[0], lines[16], lines[24]) == (b"0,0,5000,1", b"0,0,1000,1", b"0,0,-1828,0")


def test_the_board_delays_the_axes_and_shifts_the_tach():
    _, blocks = record(sensor_settings(delay_ms=1, tach_offset_deg=30), 3)
    assert tone_of(blocks)[2] == pytest.approx(170 + 0.001 * 47 * 360 - 30, abs=0.4)


@pytest.mark.parametrize(
    ("wire", "file", "advice"),
    [
        ({"unit": "m/s2"}, {}, 'set unit = "m/s2"'),
        ({"unit": "counts", "scale": 0.0039}, {}, "scale = 0.0039"),
        ({"vertical": "y"}, {}, 'vertical = "y"'),
        ({"vertical": "-z"}, {}, 'vertical = "-z"'),
        ({}, {"vertical": "-z"}, 'vertical = "z"'),
        ({"rate_hz": 100}, {"rate_hz": 100}, "aliased"),
        ({"rate_hz": 1000}, {}, "rate_hz is 3200"),
    ],
)
def test_a_sensor_that_differs_from_its_settings_is_a_problem(wire, file, advice):
    board = make_sensor(sensor_settings(**wire), seed=1)
    sensor, _ = record(sensor_settings(**file), board=board, overload_g=0)
    (problem,) = sensor.problems(52)
    assert advice in problem


@pytest.mark.parametrize(
    ("sent", "advice"),
    [(b"", "sent nothing"), (b"0.1,0.2,1.0\n", "'0.1 0.2 1.0'"), (b"\x80\xfe\x00" * 9, "Check baud")],
)
def test_connecting_says_why_there_are_no_samples(sent, advice):
    async def main():
        board = make_sensor(sensor_settings(), seed=1)
        board.on_connect, board.emit = lambda: b"", lambda trace: sent
        async with running(Wire(board)) as wire:
            with pytest.raises(SensorError, match=advice):
                await Sensor(sensor_settings(), wire.open, print).connect()
            assert not wire.is_open

    run_virtual(main())


def test_an_arduino_may_take_two_seconds_to_boot():
    async def main():
        board = make_sensor(sensor_settings(), seed=1)
        emit = board.emit
        board.emit = lambda trace: emit(trace) * (not 0.05 < trace.start_s < 2.5)
        async with streaming(sensor_settings(), board) as (sensor, _, _):
            return sensor.rate_hz, asyncio.get_running_loop().time()

    rate_hz, took_s = run_virtual(main())
    assert rate_hz == pytest.approx(3264, rel=0.001)
    assert took_s < 3.6


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"columns": ["x", "y", "z", "tacho"]}, "no column name"),
        ({"columns": ["z", "z"]}, "twice"),
        ({"columns": ["x", "y"]}, "not among the columns"),
        ({"vertical": "up"}, "minus sign"),
        ({"unit": "counts"}, "needs a scale"),
        ({"scale": 0}, "above 0"),
        ({"offset_g": [0, 0]}, "three for x, y and z"),
    ],
)
def test_bad_settings_name_the_remedy(keys, advice):
    with pytest.raises(ValidationError, match=advice):
        sensor_settings(**keys)


@pytest.mark.realtime
@pytest.mark.skipif(sys.platform != "linux", reason="needs a pty")
def test_on_a_pty():
    master, slave = os.openpty()
    os.set_blocking(master, False)
    settings = sensor_settings(port=os.ttyname(slave))
    board = make_sensor(settings, seed=1, clock_error=-0.04)
    blocks = []

    async def play():
        loop = asyncio.get_running_loop()
        start_s, unsent = loop.time(), b""
        for tick in range(10**6):
            await asyncio.sleep(start_s + (tick + 1) * TICK_S - loop.time())
            unsent += board.emit(tone_trace(tick))
            try:
                unsent = unsent[os.write(master, unsent) :]
            except BlockingIOError:
                continue

    async def main():
        sensor = Sensor(settings, open_link, blocks.append)
        player = asyncio.create_task(play())
        await sensor.connect()
        while sensor.stats.received < 6000:
            await asyncio.sleep(0.05)
        player.cancel()
        await asyncio.wait([player])
        os.close(master)
        while sensor.lost is None:
            await asyncio.sleep(0.01)
        return sensor

    sensor = asyncio.run(main())
    os.close(slave)
    assert sensor.rate_hz == pytest.approx(3072, rel=0.005)
    assert sensor.stats.bad_lines == 0
    vertical_g = np.concatenate([block.accel_m_s2[:, 0] for block in blocks]) / G
    assert vertical_g.std() == pytest.approx(4 / np.sqrt(2), rel=0.005)
