"""The Rig: all that a script or the command line does with one machine."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from rig.config.loader import load_preset, load_rig
from rig.config.presets import DEFAULT_PRESET
from rig.config.schema import RigConfig
from rig.control import holder, lock
from rig.control.early_stop import asking, stopped_since
from rig.errors import NOT_CONFIRMED, InputError, RefusedError, require_positive
from rig.interrupts import Interrupted
from rig.point import Point
from rig.programs import program_of
from rig.relay import Relay
from rig.session import Session
from rig.sim.options import SimOptions
from rig.telemetry import Reading, Reason, RunResult, Telemetry

if TYPE_CHECKING:
    from rig.calibrate.calibration import Calibration
    from rig.check.report import CheckReport
    from rig.control.program import Program

MAX_PREDICTED_HZ = 10_000


class Rig:
    """One machine with its drives and sensors. Ports are open only while a method runs."""

    def __init__(self, config: RigConfig, *, sim: bool | SimOptions = False, fast: bool = False) -> None:
        self.config = config
        self._session = Session(config, SimOptions() if sim is True else sim or None, fast)
        self._busy = threading.Lock()
        self._stop_wanted = threading.Event()
        self._stop_run: Callable[[str], object] | None = None

    @classmethod
    def load(cls, path: Path | str, *, sim: bool | SimOptions = False, fast: bool = False) -> Self:
        """The rig of a rig file. `sim` puts it on the simulator, and `fast` runs that at full speed."""
        return cls(load_rig(path), sim=sim, fast=fast)

    @classmethod
    def preset(cls, name: str = DEFAULT_PRESET, *, sim: bool | SimOptions = True, fast: bool = False) -> Self:
        """A rig that ships with vibrorig. Its ports are only examples, so it is simulated by default."""
        return cls(load_preset(name), sim=sim, fast=fast)

    @property
    def simulated(self) -> bool:
        return self._session.sim is not None

    @property
    def natural_hz(self) -> float:
        return self.config.machine.natural_hz

    def predict(self, *, hz: float) -> Point:
        """The model's steady motion at this shaft speed."""
        require_positive(hz=hz)
        if hz > MAX_PREDICTED_HZ:
            raise InputError(f"{hz:g} Hz is past the {MAX_PREDICTED_HZ} Hz that the model covers.")
        return self.config.machine.response(hz)

    def predict_figures(self, *, hz: float) -> dict[str, float | None]:
        """What else the model says at this shaft speed: its power, and the figures particular to its kind."""
        self.predict(hz=hz)
        return {**self.config.machine.figures(hz), **self.config.machine.power(hz).to_json()}

    def plot_response(self, path: Path | str, *, hz: float, overwrite: bool = False) -> None:
        """Draw the model's response around this shaft speed, as PNG or SVG."""
        from rig.model.charts import rig_response_chart
        from rig.record.plots.charts import save_chart

        self.predict(hz=hz)
        config, limits = self.config, self.config.limits
        sensors = [sensor.name for sensor in config.sensors]
        chart = rig_response_chart(config.machine, sensors, hz, limits.max_g, limits.max_amplitude_mm)
        save_chart(chart, Path(path), overwrite=overwrite)

    @asking()
    def run(
        self,
        *,
        g: float | None = None,
        hz: float | None = None,
        phase_deg: float | None = None,
        tuning: float | None = None,
        seconds: float | None = None,
        recipe: Path | str | None = None,
        label: str = "",
        notes: str = "",
        on_reading: Callable[[Reading], object] | None = None,
    ) -> RunResult:
        """Reach an overload or a shaft speed, hold it for `seconds`, and stop. Or follow a recipe file.

        A machine that works near resonance can track a phase or a tuning instead.
        A refusal or a trip is not raised: it is the result's `outcome` and `reason`.
        """

        def listener(item: Telemetry) -> None:
            if on_reading and isinstance(item, Reading):
                on_reading(item)

        program = program_of(g=g, hz=hz, phase_deg=phase_deg, tuning=tuning, seconds=seconds, recipe=recipe)
        return self.execute(program, label=label, notes=notes, listener=listener if on_reading else None)

    def execute(
        self,
        program: "Program",
        *,
        label: str = "",
        notes: str = "",
        listener: Callable[[Telemetry], object] | None = None,
    ) -> RunResult:
        """Run any program under the rig's limits. `listener` gets all telemetry, on a thread of its own."""
        if not self._busy.acquire(blocking=False):
            raise RefusedError(f"{self.config.name} is already running. Stop it first.", code="rig-busy")
        with asking() as asked_ns, ExitStack() as alarm, ExitStack() as stack:
            stack.callback(self._busy.release)
            stack.callback(self._stop_wanted.clear)
            relay = listener and stack.enter_context(
                Relay(listener, lambda: self._request_stop("a failed listener"), inline=self._session.fast)
            )
            result, signal_number = self._session.run(self._execute(program, label, notes, relay, asked_ns))
            if not result.stop_confirmed:
                # A listener's exception is raised in place of the result.
                alarm.push(lambda _kind, error, _trace: error.add_note(NOT_CONFIRMED) if error else None)
        if signal_number is not None:
            raise Interrupted(signal_number, result)
        return result

    @asking()
    def sweep(
        self,
        *,
        from_hz: float | None = None,
        to_hz: float | None = None,
        points: int | None = None,
        continuous: bool = False,
        rate_hz_per_s: float | None = None,
        direction: str = "both",
        label: str = "",
        notes: str = "",
    ) -> RunResult:
        """Measure the response over a range of shaft speeds. The result's `details` hold the points."""
        from rig.commission.sweep import Sweep

        program = Sweep(from_hz, to_hz, points, continuous, rate_hz_per_s, direction)
        return self.execute(program, label=label, notes=notes)

    @asking()
    def commission(
        self,
        *,
        empty: bool = False,
        to_hz: float | None = None,
        working_hz: float | None = None,
        amplitude_mm: float | None = None,
        against: str | None = None,
        write: Path | str | None = None,
        label: str = "",
        notes: str = "",
    ) -> RunResult:
        """Identify the machine. The result's `details` hold the figures and the advice.

        `against` names an earlier commissioning, and `write` a new rig file for the identified values.
        """
        from rig.commission.history import find_commissioning
        from rig.commission.procedure import Commission
        from rig.commission.rig_file import check_rig_path, write_rig_file

        earlier = find_commissioning(self.config, against, self.simulated) if against else None
        if write:
            check_rig_path(self.config, Path(write))
        program = Commission(empty, to_hz, working_hz, amplitude_mm, earlier)
        result = self.execute(program, label=label, notes=notes)
        if write and result.outcome == "completed":
            write_rig_file(self.config, result.details, Path(write))
        return result

    def calibrate(
        self, sensor: str | None = None, *, all_axes: bool = False, say: Callable[[str], object] = print
    ) -> "Calibration":
        """A sensor's scale and offset from gravity. `say` is told how to lay it. Nothing moves."""
        from rig.calibrate.calibration import sensor_named
        from rig.calibrate.gravity import calibrate_gravity, sensor_port

        settings, sim = sensor_named(self.config, sensor), self._session.sim
        port = sensor_port(settings, sim.seed if sim else None)
        return self._session.run(calibrate_gravity(settings, port, all_axes=all_axes, say=say))

    def stop(self) -> None:
        """Stop the rig, whichever process runs it. It may be called from any thread, and from `on_reading`.

        For this object's own run it returns at once, and the run's result tells how the stop went.
        Otherwise it waits for 0 Hz, and raises StopNotConfirmedError if a drive does not report that.
        """
        if self._busy.locked():
            self._request_stop("the Python API")
        elif not holder.stop_holders(self._lock_keys):
            self._session.run(self._stop_unattended())

    async def _stop_unattended(self) -> None:
        from rig.control.idle import stop_unattended

        async with self._session.devices() as opener:
            await stop_unattended(self.config, opener)

    @property
    def _lock_keys(self) -> list[str]:
        return lock.keys_of(self.config, simulated=self.simulated)

    def reset(self) -> None:
        """Clear a latched trip and the drives' faults."""

        async def reset() -> None:
            async with self._session.supervisor() as supervisor:
                await supervisor.reset()

        if not holder.ask_holders(self._lock_keys, "reset"):
            self._session.run(reset())

    def check(self) -> "CheckReport":
        """Test the wiring and the settings, within 20 s. Nothing moves, and no problem is raised."""
        from rig.check.whole_rig import check_rig

        async def check() -> "CheckReport":
            async with self._session.devices() as opener:
                return await check_rig(self.config, opener, simulated=self.simulated)

        return self._session.run(check())

    def _request_stop(self, source: str) -> None:
        self._stop_wanted.set()
        if stop_run := self._stop_run:
            with suppress(RuntimeError):  # the run has just ended, and its loop with it
                stop_run(source)

    async def _execute(
        self, program: "Program", label: str, notes: str, relay: Relay[Telemetry] | None, asked_ns: int
    ) -> tuple[RunResult, int | None]:
        from rig.control.signals import stop_on_signals

        loop = asyncio.get_running_loop()
        session = _unloaded(self._session) if program.request.get("empty") else self._session
        with stop_on_signals(self._request_stop) as caught:
            async with session.supervisor() as supervisor:
                if relay:
                    supervisor.subscribe(relay.offer)
                self._stop_run = lambda source: loop.call_soon_threadsafe(supervisor.request_stop, source)
                try:
                    stopped = self._stop_wanted.is_set() or stopped_since(self._lock_keys, asked_ns)
                    if caught.number or stopped:
                        result = stopped_before_start()
                    else:
                        result = await supervisor.execute(program, label=label, notes=notes)
                finally:
                    self._stop_run = None
        return result, caught.number


def stopped_before_start() -> RunResult:
    return RunResult(None, "stopped", Reason("stop-requested", "Stopped before the start."))


def _unloaded(session: Session) -> Session:
    """Somebody takes the load off a real machine. Here it is taken off a simulated one."""
    if session.sim is None:
        return session
    from rig.sim.plants.plant import true_config

    machine = true_config(session.config, session.sim.machine).machine.emptied()
    return replace(session, sim=replace(session.sim, machine=machine.model_dump()))
