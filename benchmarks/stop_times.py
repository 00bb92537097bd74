"""From a fault to the last stop command, on a clean 38400 baud bus with two drives."""

import argparse
import asyncio
import random
import signal
import tempfile
from pathlib import Path
from statistics import median

from tests.support.control import now, strike_in_hold, until
from tests.support.processes import served
from tests.support.rigs import make_config

SOFT_CROSSING = {"machine": {"damping_ratio": 0.6}, "limits": {"max_amplitude_mm": 0.9, "max_g": 30}}


def exceed(key, limit, factor):
    def strike(bench):
        bench.excess.gain = factor * limit / getattr(bench.truth(), key)

    return strike


# Title, what strikes, changes to the rig file, the drives that can hear a stop, and the goal in ms.
FAULTS = [
    ("over g by 20 %", exceed("overload_g", 5.5, 1.2), {}, None, 150),
    ("over g by 1 %", exceed("overload_g", 5.5, 1.01), {}, None, 1000),
    ("over amplitude by 20 %", exceed("amplitude_mm", 0.9, 1.2), SOFT_CROSSING, None, 150),
    ("a 7 Hz bounce, 30 % over the amplitude limit", "over-amplitude", {}, None, 429),
    ("sensor silent", "sensor-silent", {}, None, 250),
    ("sensor repeating one value", "sensor-frozen", {}, None, 400),
    ("sensor clipping", "sensor-clipping", {}, None, None),
    ("sensor fallen off", "sensor-fallen", {}, None, None),
    ("no vibration", "no-vibration", {}, None, None),
    ("shafts out of step", "out-of-step", {}, None, None),
    ("one drive faults", "drive-fault", {}, None, 400),
    ("one drive silent", "drive-silent", {}, ["left"], 1000),
    ("one drive in local control", "drive-local", {}, None, None),
]
SIGNALS = [("SIGINT", 200), ("SIGTERM", 200), ("SIGHUP", 200), ("SIGKILL", 2000), ("SIGSTOP", 2000)]


def after_fault(folder, strike, changes, drives, seed):
    after_s = random.Random(seed).uniform(3, 3.5)  # The drives are calm by then, and polled least often.
    trial = strike_in_hold(make_config(folder, **changes), strike, after_s=after_s, seconds=8, seed=seed)
    assert trial.result.outcome == "tripped", trial.result
    return trial.stop_delay_s(trial.struck_s, drives)


async def after_signal(folder, name, seed):
    """To the last stop command, or for a dead host to the moment at which the last drive gives up."""
    async with served(folder) as rig:
        process = await rig.start_run()
        await asyncio.sleep(random.Random(seed).uniform(0, 1))
        signalled_s = now()
        process.send_signal(getattr(signal, name))
        await until(lambda: not any(drive.run_commanded for drive in rig.bench.drives.values()))
        return now() - signalled_s if name in ("SIGKILL", "SIGSTOP") else rig.stop_delay_s(signalled_s)


def print_row(title, times_s, goal_ms):
    print(
        f"| {title} | {1e3 * median(times_s):.0f} | {1e3 * max(times_s):.0f} | {goal_ms or ''} |", flush=True
    )


def main(repeats=20):
    print("| fault | median, ms | worst, ms | goal, ms |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as root:

        def folder():
            return Path(tempfile.mkdtemp(dir=root))

        for title, *case, goal_ms in FAULTS:
            print_row(title, [after_fault(folder(), *case, seed) for seed in range(repeats)], goal_ms)
        for name, goal_ms in SIGNALS:
            times_s = [
                asyncio.run(after_signal(folder(), name, seed)) for seed in range(max(repeats // 2, 1))
            ]
            print_row(f"{name}, real process", times_s, goal_ms)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    main(parser.parse_args().repeats)
