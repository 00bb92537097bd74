"""When samples reach a host, for several kinds of link and load."""

import numpy as np

# name: (time between reads, mean delay, share of reads that are held up by 5 to 40 ms, timer tick)
HOSTS = {
    "quiet": (0.1 / 3, 0.0002, 0.0, 0.0),
    "busy": (0.1 / 3, 0.003, 0.1, 0.0),
    "bursts of 0.1 s": (0.1, 0.001, 0.05, 0.0),
    "coarse timer": (0.034, 0.001, 0.0, 0.015625),
}


def arrivals(rate_hz, seconds, host="quiet", *, seed=0, losses=(), stalls=(), stale=0):
    """Pairs of the count received and the arrival time. Losses and stalls are (start, length) in seconds."""
    read_s, delay_s, held_share, tick_s = HOSTS[host]
    random = np.random.default_rng(seed)
    sent_s = np.cumsum(read_s * random.uniform(0.95, 1.05, int(seconds / read_s)))
    counts = np.floor(sent_s * rate_hz) + stale
    for start_s, length_s in losses:
        counts -= np.round(np.clip(sent_s - start_s, 0, length_s) * rate_hz)
    times_s = sent_s + random.exponential(delay_s, len(sent_s))
    times_s += (random.random(len(sent_s)) < held_share) * random.uniform(0.005, 0.04, len(sent_s))
    for start_s, length_s in stalls:
        stalled = (sent_s > start_s) & (sent_s < start_s + length_s)
        times_s[stalled] = start_s + length_s + 0.001 * np.arange(stalled.sum())
    times_s = np.maximum.accumulate(times_s)
    if tick_s:
        times_s = np.floor(times_s / tick_s) * tick_s
    pairs = [(count, 0.0) for count in range(180, stale, 180)]
    for count, time_s in zip(counts.tolist(), times_s.tolist(), strict=True):
        if not pairs or count > pairs[-1][0] + 1:
            pairs.append((int(count), time_s))
    return pairs
