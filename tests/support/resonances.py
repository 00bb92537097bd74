"""Records of a mass on a spring, from its equation of motion, for `fit` to find it in."""

import numpy as np
from scipy import signal


def ring_down(modes, rate_hz=1000, seconds=4, blows_s=(0.3,), noise=0.01, seed=0):
    """`modes` are (natural frequency, damping ratio, amplitude)."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(round(rate_hz * seconds)) / rate_hz
    values = 1 + rng.normal(0, noise, len(time_s))
    for blow_s in blows_s:
        since_s = np.maximum(time_s - blow_s, 0)
        for hz, damping, amplitude in modes:
            turned = 2 * np.pi * hz * since_s
            values += amplitude * np.exp(-damping * turned) * np.sin(np.sqrt(1 - damping**2) * turned)
    return time_s, values


def passage(times_s, speeds_hz, natural_hz=7.0, damping=0.05, rate_hz=1000, noise=0.02, seed=0, force=None):
    """Time, acceleration in m/s² and tach of an unbalance table whose speed runs through these corners.

    With `force`, in m/s², it is driven by a force of that constant size instead.
    """
    time_s = np.arange(round(rate_hz * times_s[-1])) / rate_hz
    speed = 2 * np.pi * np.interp(time_s, times_s, speeds_hz)
    angle = 1 + seed + (np.cumsum(speed) - speed / 2) / rate_hz
    unbalance = 0.00048 * (speed**2 * np.cos(angle) + np.gradient(speed, time_s) * np.sin(angle))
    push = force * np.cos(angle) if force else unbalance
    natural = 2 * np.pi * natural_hz
    warped = natural / np.tan(natural / rate_hz / 2) / 2
    accel = signal.lfilter(*signal.bilinear([1, 0, 0], [1, 2 * damping * natural, natural**2], warped), push)
    accel += 9.81 + np.random.default_rng(seed).normal(0, noise, len(time_s))
    return time_s, accel, (angle / (2 * np.pi) % 1 < 0.2).astype(int)


def response(hz, natural_hz=7.0, damping=0.05, noise=0.02, seed=0):
    """An unbalance table's amplitude in mm and lag in degrees, as read with these relative errors."""
    rng = np.random.default_rng(seed)
    ratio = np.asarray(hz) / natural_hz
    motion = 0.478 * ratio**2 / (1 - ratio**2 + 2j * damping * ratio)
    return abs(motion) * (1 + rng.normal(0, noise, len(ratio))), -np.angle(motion, deg=True) + rng.normal(
        0, 100 * noise, len(ratio)
    )
