"""Is the machine still? A drive that coasts shows 0 Hz long before it is."""

import asyncio

import numpy as np

from drivers.samples import STANDARD_GRAVITY_M_S2
from rig.control.devices import Devices
from rig.control.sensor_channel import SensorChannel
from rig.control.tasks import now_s
from rig.telemetry import Reason

PATIENCE_S = 8.0
LISTEN_S = 0.4
FAINTEST_G = 0.015
SHARE_OF_MODEL = 0.2
"""A neighbouring machine is felt through the floor and the springs, but at less than this."""


async def standstill_problems(devices: Devices) -> list[Reason]:
    """Wait a little for the machine to come to rest."""
    deadline_s = now_s() + PATIENCE_S
    while True:
        channels = [channel for channel in devices.channels if channel.is_streaming(now_s())]
        heard = all(channel.samples.seconds >= LISTEN_S for channel in channels)
        moving = [text for channel in channels if heard and (text := _motion(devices, channel))]
        if (heard and not moving) or now_s() > deadline_s:
            return [Reason("still-moving", text) for text in moving]
        await asyncio.sleep(0.1)


def _motion(devices: Devices, channel: SensorChannel) -> str | None:
    config, machine = devices.config, devices.config.machine
    samples = channel.samples.last(1.0).T / STANDARD_GRAVITY_M_S2
    taper = np.hanning(len(samples))[:, None]
    padded = 4 * len(samples)
    spectra = np.fft.rfft((samples - samples.mean(axis=0)) * taper, padded, axis=0)
    levels_g = np.abs(spectra).max(axis=1) * 2 / taper.sum()
    tones_hz = np.fft.rfftfreq(padded, 1 / channel.samples.rate_hz)
    possible = (tones_hz > 1.5) & (tones_hz < 1.2 * config.limits.max_speed_hz * machine.tone_ratio)
    if not possible.any():
        return None
    tallest = int(np.argmax(levels_g * possible))
    level_g, tone_hz = float(levels_g[tallest]), float(tones_hz[tallest])
    model_g = machine.response(tone_hz / machine.tone_ratio).overload_g or 0.0
    noise_g = float(np.median(levels_g))
    if level_g < max(FAINTEST_G, 5 * noise_g, min(SHARE_OF_MODEL * model_g, 0.3)):
        return None
    return (
        f"The machine is still moving: sensor {channel.name} feels {level_g:.2f} g at {tone_hz:.0f} Hz while"
        " the drives are off. Wait until the shafts have coasted to rest."
    )
