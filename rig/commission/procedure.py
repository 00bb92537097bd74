"""Commissioning: pass through resonance, fit at rest, and pass again as slowly as the fit allows."""

import asyncio
import math
from dataclasses import dataclass
from typing import Any, cast

from drivers.sensor_settings import SensorSettings
from rig.commission import speeds
from rig.commission.figures import WANTED_SHARES, Identified
from rig.commission.findings import findings
from rig.commission.history import Earlier, earlier_commissionings
from rig.commission.recording import Capture, NotIdentifiedError, assemble
from rig.config.schema import RigConfig
from rig.control.envelope import Envelope
from rig.control.program import GiveUpError, Motion
from rig.control.run_length import length_problems, ramp_s
from rig.errors import require_positive
from rig.model.linear import LinearMachine
from rig.telemetry import Reason

BUDGET_S = 150.0
MOST_PASSES = 4

_TOP_TUNING = 3.2
_TUNED_TOP_TUNING = 1.6
_DWELL_S = 2.5
# With no sideways axis the mass comes only from shafts that are in step, which takes speed and time.
_UNSEEN_TOP_TUNING = 5.0
_UNSEEN_DWELL_S = 6.0
_REST_S = 1.0
_MOST_DRIFT_DEG = 60.0
_GOOD_VAGUENESS = 0.5
_WORTH_ANOTHER_PASS = ("too-noisy", "poor-fit", "no-data")


@dataclass(frozen=True)
class Commission:
    empty: bool = False
    """The machine carries no load now, whatever the rig file says."""
    to_hz: float | None = None
    """The shaft speed at which each pass turns back."""
    working_hz: float | None = None
    """The shaft speed that the advice is for; likewise `amplitude_mm`."""
    amplitude_mm: float | None = None
    against: Earlier | None = None
    """By default the rig's last commissioning is compared."""
    kind: str = "commission"

    def __post_init__(self) -> None:
        require_positive(to_hz=self.to_hz, working_hz=self.working_hz, amplitude_mm=self.amplitude_mm)

    @property
    def request(self) -> dict[str, Any]:
        asked = {"to_hz": self.to_hz, "working_hz": self.working_hz, "amplitude_mm": self.amplitude_mm}
        return {"empty": self.empty, **{key: value for key, value in asked.items() if value is not None}}

    def problems(self, envelope: Envelope) -> list[Reason]:
        if not isinstance(envelope.machine, LinearMachine):
            message = (
                f"A {envelope.machine.kind} does not move as one mass on a spring, so it is not commissioned"
                " this way. `vibrorig run` identifies it from its strokes."
            )
            return [Reason("not-linear", message)]
        machine, top_hz = self._machine(envelope.config), self._top_hz(envelope)
        band = machine.resonance_band_hz()
        needed_hz = band[1] if band else 0.8 * speeds.resonant_hz(machine)
        if self.to_hz and self.to_hz > top_hz:
            message = f"{self.to_hz:g} Hz is too near a limit. Turn back at {top_hz:.1f} Hz or less."
            return [Reason("target-unreachable", message)]
        if top_hz < needed_hz:
            message = (
                f"Passes to {top_hz:.1f} Hz would miss the resonance: they must reach {needed_hz:.1f} Hz. "
                + (
                    "Give a higher --to."
                    if self.to_hz
                    else "Check [limits] and the drives' maximum frequency."
                )
            )
            return [Reason("resonance-missed", message)]
        return length_problems(envelope, ramp_s(envelope, top_hz) + _DWELL_S)

    async def run(self, motion: Motion) -> None:
        config = motion.envelope.config
        sensor = _best_sensor(config)
        motion.details.update(dict.fromkeys(WANTED_SHARES), advice=[], passes=[])
        capture = Capture(sensor.name)
        motion.subscribe(capture.add)
        found = await self._pass_until_known(motion, capture, sensor)
        for remark in found.remarks:
            motion.warn("commission", remark)
        motion.enter("paused", target="comparing and advising", progress=1.0)
        motion.details.update(await asyncio.to_thread(self._findings, motion, found, sensor))

    def _findings(self, motion: Motion, found: Identified, sensor: SensorSettings) -> dict[str, Any]:
        config = motion.envelope.config
        earlier = earlier_commissionings(config, motion.simulated)
        if self.against:
            earlier.append(self.against)
        return findings(
            motion.envelope, found, sensor, earlier, self.empty, self.working_hz, self.amplitude_mm
        )

    async def _pass_until_known(self, motion: Motion, capture: Capture, sensor: SensorSettings) -> Identified:
        config, began_s = motion.envelope.config, motion.now_s
        budget_s = min(BUDGET_S, 0.9 * (config.limits.max_run_s or math.inf))
        outcome: Identified | Reason | None = None
        for number in range(1, MOST_PASSES + 1):
            pass_began_s = motion.now_s
            await self._pass(motion, number, outcome if isinstance(outcome, Identified) else None, sensor)
            motion.enter("paused", target=f"pass {number}: fitting", progress=_progress(number, 0.95))
            outcome = await asyncio.to_thread(_fit, capture.copy(), config, sensor)
            if isinstance(outcome, Reason):
                done = number >= 2 or outcome.code not in _WORTH_ANOTHER_PASS
            else:
                done = number >= 2 and outcome.vagueness <= _GOOD_VAGUENESS
            out_of_time = motion.now_s - began_s + 1.6 * (motion.now_s - pass_began_s) > budget_s
            if done or out_of_time or await motion.starts_left() == 0:
                break
        if isinstance(outcome, Reason):
            raise GiveUpError(outcome)
        return cast(Identified, outcome)

    async def _pass(
        self, motion: Motion, number: int, found: Identified | None, sensor: SensorSettings
    ) -> None:
        envelope, machine = motion.envelope, self._machine(motion.envelope.config)
        top_hz = self._top_hz(envelope)
        slow_hz_per_s, low_hz, high_hz = math.inf, 0.0, 0.0
        # Shafts that drift far at the full ramp would leave a slower pass in opposition.
        if found and not found.drift_unseen and found.drift_deg < _MOST_DRIFT_DEG:
            machine = machine.identified(found.oscillator)
            slow_hz_per_s = _slower_rate(envelope, machine)
            low_hz, high_hz = (min(tuning * speeds.resonant_hz(machine), top_hz) for tuning in (0.5, 1.6))
        slow = slow_hz_per_s < math.inf
        ramp_hz_per_s = min(slow_hz_per_s, speeds.full_ramp_hz_per_s(envelope))
        motion.details["passes"].append({"ramp_hz_per_s": ramp_hz_per_s, "full_ramp": not slow})
        lookout = speeds.Lookout(envelope.config.limits)
        crossing_ends_hz = 1.2 * (machine.resonance_band_hz() or (0.0, 0.0))[1]

        def go_on(dwelling: bool = False) -> bool:
            reading = motion.readings.get(sensor.name)
            near_limit = lookout.is_near_limit(reading)
            # To turn back inside the band would only keep the machine there for longer.
            tone_hz = (reading and reading.measured.frequency_hz) or 0.0
            return not (near_limit and (dwelling or tone_hz > crossing_ends_hz * machine.tone_ratio))

        def say(what: str, share: float) -> None:
            motion.enter("ramping", target=f"pass {number}: {what}", progress=_progress(number, share))

        say(f"up at {ramp_hz_per_s:.2g} Hz/s", 0.0)
        legs = [(low_hz, math.inf), (high_hz, slow_hz_per_s)] if slow else []
        clear = True
        for to_hz, rate in [*legs, (top_hz, math.inf)]:
            clear = clear and await speeds.glide(motion, to_hz, rate, go_on)
        say("at the top", 0.35)
        dwell_ends_s = motion.now_s + (_UNSEEN_DWELL_S if _hides_drift(envelope.config, sensor) else _DWELL_S)
        while clear and motion.now_s < dwell_ends_s:
            await asyncio.sleep(0.1)
            clear = go_on(dwelling=True)
        say("down", 0.55)
        if slow and clear:
            await speeds.glide(motion, high_hz)
            await speeds.glide(motion, low_hz, slow_hz_per_s)
        await motion.halt()
        await asyncio.sleep(_REST_S)

    def _machine(self, config: RigConfig) -> LinearMachine:
        return cast(LinearMachine, config.machine.emptied() if self.empty else config.machine)

    def _top_hz(self, envelope: Envelope) -> float:
        machine, config = self._machine(envelope.config), envelope.config
        if machine.works_near_resonance:
            wanted_hz = self.to_hz or _TUNED_TOP_TUNING * speeds.resonant_hz(machine)
            return min(wanted_hz, 0.98 * envelope.top_speed_hz)
        tuning = _UNSEEN_TOP_TUNING if _hides_drift(config, _best_sensor(config)) else _TOP_TUNING
        # Unasked, it leaves room for a machine that is 40 % lighter than its rig file.
        share = speeds.RETREAT_LEVEL if self.to_hz else 0.55
        return speeds.fastest_within(
            envelope, machine, self.to_hz or tuning * speeds.resonant_hz(machine), share
        )


def _fit(capture: Capture, config: RigConfig, sensor: SensorSettings) -> Identified | Reason:
    from rig.commission.fit.identify import identify

    try:
        return identify(assemble(capture.blocks, capture.statuses), config, sensor)
    except NotIdentifiedError as failure:
        return failure.reason


def _slower_rate(envelope: Envelope, machine: LinearMachine) -> float:
    """The rate for a further pass, by the machine as fitted; infinite for the drives' own ramp."""
    full_hz_per_s = speeds.full_ramp_hz_per_s(envelope)
    rate = speeds.OPPOSITION_HZ_PER_S / (1 if machine.self_synchronising else machine.tone_ratio)
    while rate < 0.8 * full_hz_per_s < math.inf:
        if speeds.passage_level(machine, rate, envelope.config.limits) < speeds.SLOW_LEVEL:
            return rate
        rate *= 1.3
    return math.inf


def _progress(number: int, share: float) -> float:
    """Two passes are usual, so those take most of the bar."""
    marks = (0.0, 0.42, 0.9, 0.95, 1.0)
    return marks[number - 1] + share * (marks[number] - marks[number - 1])


def _hides_drift(config: RigConfig, sensor: SensorSettings) -> bool:
    return config.machine.self_synchronising and len(sensor.axes) < 3


def _best_sensor(config: RigConfig) -> SensorSettings:
    """One with three axes sees the shafts drift, and one in the middle feels no rocking."""
    machine = config.machine
    fit = [sensor for sensor in config.sensors if machine.seen_by(sensor.name) is machine] or config.sensors
    return min(fit, key=lambda sensor: (-len(sensor.axes), math.hypot(*sensor.position_mm)))
