"""A whole simulated rig: the plant, the drives that turn it and the sensors on it."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator
from typing import Self, cast

from drivers.link import Link, LinkError, OnBytes, OnLost, PortSpec
from rig.config.schema import RigConfig
from rig.errors import InputError
from rig.point import Point
from rig.sim.drives import BUS_FAULTS, DRIVE_FAULTS, make_bus
from rig.sim.excess import Excess
from rig.sim.faults import Fault, device_for, parse_fault
from rig.sim.host_faults import HOST_FAULTS, FaultyHost
from rig.sim.options import SimOptions
from rig.sim.parts import SimDrive, SimSensor, Trace
from rig.sim.plants.plant import plant_class, true_config
from rig.sim.plants.unbalance_table import PlanarDeck
from rig.sim.ports import BusPort, Port, SensorPort
from rig.sim.process_faults import PROCESS_FAULTS, strike_process
from rig.sim.sensors import SENSOR_FAULTS, make_sensor
from rig.sim.truth import History

__all__ = ["Bench", "SimOptions"]

TICK_S = 0.01
_TICKS_AT_ONCE = 10
_UNPLUGGED_S = 2.0
_HISTORY_S = 3.0
_HIGHEST_HZ = 1000
_WINDING_EFFICIENCY = 0.95
_METER_S = 0.15
"""A drive shows smoothed power. Unsmoothed, its ripple within a turn would beat against the polls."""


class Bench:
    """Build it anywhere; use it only on the loop that is `running` it."""

    def __init__(self, config: RigConfig, options: SimOptions | None = None) -> None:
        options = options or SimOptions()
        self.config = config
        self._pending = [parse_fault(text, config) for text in options.faults]
        self.fault_times: dict[str, float] = {}
        """When each fault struck, on the loop's clock."""
        self.host = FaultyHost([fault.name for fault in self._pending], self.fault_times)

        truly = true_config(config, options.machine)
        self.machine = truly.machine
        """The machine as it really is at power-up."""
        plant = plant_class(self.machine.kind)
        if self.machine.natural_hz > _HIGHEST_HZ:
            raise InputError(
                f"The machine's natural frequency is {self.machine.natural_hz:.0f} Hz, and the simulator"
                f" reaches {_HIGHEST_HZ} Hz. Check the mass and the stiffness under [machine]."
            )
        top_tone_hz = min(config.limits.max_speed_hz * self.machine.tone_ratio, _HIGHEST_HZ)
        top_tone_hz = max(top_tone_hz, self.machine.natural_hz)
        self._steps = max(16, math.ceil(TICK_S * plant.steps_per_cycle * top_tone_hz))
        self.plant = plant(truly, TICK_S / self._steps, options.motor)
        self.excess = Excess(truly)

        self.ports: dict[str, Port] = {}
        self._bus_ports: dict[str, BusPort] = {}
        self._sensor_ports: dict[str, SensorPort] = {}
        self.drives = self._add_drives(options)
        self._metered_w = dict.fromkeys(self.drives, 0.0)
        self.sensors = self._add_sensors(options)
        self._history = {
            name: History(round(_HISTORY_S / TICK_S), self.machine.tone_ratio) for name in self.sensors
        }
        self._origin_s: float | None = None
        self._ticks = 0
        self._first_run_s: float | None = None
        self._catching_up = False

    def _add_drives(self, options: SimOptions) -> dict[str, SimDrive]:
        config = self.config
        needed_hz = min(config.limits.max_speed_hz / config.motor.rated_ratio, 400)
        max_hz = options.max_hz or max(60, 10 * math.ceil(needed_hz / 10))
        drives: dict[str, SimDrive] = {}
        for number, name in enumerate(dict.fromkeys(drive.port for drive in config.drives)):
            on_port = [drive for drive in config.drives if drive.port == name]
            bus = make_bus(on_port, seed=options.seed * 1000 + number, ramp_s=options.ramp_s, max_hz=max_hz)
            self.ports[name] = port = BusPort(name, bus, self._catch_up)
            for drive in bus.drives:
                drives[drive.name], self._bus_ports[drive.name] = drive, port
        return {drive.name: drives[drive.name] for drive in config.drives}

    def _add_sensors(self, options: SimOptions) -> dict[str, SimSensor]:
        for number, settings in enumerate(self.config.sensors):
            sensor = make_sensor(
                settings,
                seed=options.seed * 1000 + 500 + number,
                clock_error=options.clock_error * (-0.5) ** number,
                noise_m_s2=options.noise_m_s2,
            )
            self.ports[settings.port] = self._sensor_ports[settings.name] = SensorPort(settings.port, sensor)
        return {name: port.sensor for name, port in self._sensor_ports.items()}

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[Self]:
        """Keep the simulation level with the current loop's clock."""
        self._origin_s = asyncio.get_running_loop().time() - self._ticks * TICK_S
        self._strike_due_faults()
        ticker = asyncio.create_task(self._keep_time(), name="simulated rig")
        try:
            yield self
        finally:
            ticker.cancel()
            await asyncio.wait([ticker])
            self._origin_s = None
            if not ticker.cancelled():
                ticker.result()

    async def open_link(self, spec: PortSpec, on_bytes: OnBytes, on_lost: OnLost) -> Link:
        """A LinkOpener that reaches the simulated devices in memory."""
        port = self.ports.get(spec.port)
        if port is None:
            raise LinkError("missing", f"{spec.port} does not exist. Check `port` in the rig file.")
        if port.connections and "://" not in spec.port:
            raise LinkError("busy", f"{spec.port} is in use. Close the program that has it open.")
        loop = asyncio.get_running_loop()

        def drop() -> None:
            loop.call_soon(on_lost, LinkError("lost", f"{spec.port} is gone. Check its cable."))

        return port.connect(lambda data: on_bytes(data, loop.time()), drop)

    def truth(self, window_s: float = 0.5, sensor: str | None = None, axis: int = 0) -> Point:
        """The true motion over the last `window_s` (3 s at most), at the first sensor or the one named."""
        return self._history[sensor or self.config.sensors[0].name].point(window_s, axis)

    @property
    def at_rest(self) -> bool:
        return not self.plant.turning and not any(drive.output_hz for drive in self.drives.values())

    def set_vibrating_mass(self, mass_kg: float) -> None:
        self.plant.set_vibrating_mass(mass_kg)

    def inject(self, name: str, device: str | None = None) -> None:
        """Strike now. `over-g` waits until the machine turns at a working speed."""
        fault = Fault(name, device_for(name, device, self.config), 0.0)
        if not self._strike(fault):
            self._pending.append(fault)

    def _strike(self, fault: Fault) -> bool:
        name, device = fault.name, fault.device or ""
        if name in DRIVE_FAULTS:
            self.drives[device].inject(name)
        elif name in BUS_FAULTS:
            self._bus_ports[device].bus.inject(name)
        elif name in SENSOR_FAULTS:
            self.sensors[device].inject(name)
        elif name in PROCESS_FAULTS:
            asyncio.get_running_loop().call_soon(strike_process, name)
        elif name == "bus-unplugged":
            self._bus_ports[device].unplug(_UNPLUGGED_S)
        elif name == "sensor-unplugged":
            self._sensor_ports[device].unplug(_UNPLUGGED_S)
        elif name not in HOST_FAULTS and not self._strike_machine(name):
            return False
        self.fault_times[name] = asyncio.get_running_loop().time()
        return True

    def _strike_machine(self, name: str) -> bool:
        match name:
            case "load-step":
                self.set_vibrating_mass(1.1 * self.plant.vibrating_mass_kg)
            case "no-vibration":
                self.excess.gain = 0.0
            case "out-of-step":
                cast(PlanarDeck, self.plant).drag_one_shaft()
            case "sommerfeld":
                cast(PlanarDeck, self.plant).hang_in_resonance()
            case "over-amplitude":
                if not self.plant.turning:
                    return False
                self.excess.exceed_amplitude(self.truth(0.1))
            case "over-g":
                now = self.truth(0.1)
                if (now.frequency_hz or 0) <= self.machine.working_range_hz()[0] * self.machine.tone_ratio:
                    return False
                self.excess.exceed_g(now)
        return True

    def _strike_due_faults(self) -> None:
        if self._first_run_s is None:
            runs = [at_s for drive in self.drives.values() for at_s, what in drive.commands if what == "run"]
            self._first_run_s = min(runs, default=None)
        elapsed_s = 0.0 if self._first_run_s is None else self._plant_time_s - self._first_run_s
        for fault in list(self._pending):
            if fault.after_s <= elapsed_s and self._strike(fault):
                self._pending.remove(fault)

    @property
    def _plant_time_s(self) -> float:
        return (self._origin_s or 0.0) + self._ticks * TICK_S

    async def _keep_time(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            await asyncio.sleep(self._plant_time_s + TICK_S - loop.time())
            self._catch_up()

    def _catch_up(self) -> None:
        # A host may answer a sensor's bytes by writing to a drive, which would come back here mid-tick.
        if self._catching_up or self._origin_s is None:
            return
        self._catching_up = True
        try:
            now_s = asyncio.get_running_loop().time()
            streams: dict[str, list[bytes]] = {name: [] for name in self.sensors}
            while overdue := max(math.floor((now_s + 1e-6 - self._plant_time_s) / TICK_S), 0):
                # Sampling costs by the call, so a bench that lags saves there. A fault strikes on its tick.
                ticks = [self._tick() for _ in range(1 if self._pending else min(overdue, _TICKS_AT_ONCE))]
                for name, sensor in self.sensors.items():
                    streams[name].append(sensor.emit(Trace.joined([traces[name] for traces in ticks])))
                if self._pending:
                    self._strike_due_faults()
            for name, pieces in streams.items():
                if pieces:
                    self._sensor_ports[name].send(b"".join(pieces))
        finally:
            self._catching_up = False

    def _tick(self) -> dict[str, Trace]:
        """Returns the motion at each sensor."""
        plant, drives = self.plant, self.drives.values()
        start_s = self._plant_time_s + plant.step_s
        self._ticks += 1
        for drive in drives:
            drive.advance(self._plant_time_s)
        plant.advance(self._steps, [drive.output_hz for drive in drives])
        for drive, (power_w, torque_share) in zip(drives, plant.loads, strict=True):
            metered_w = self._metered_w[drive.name]
            metered_w += (power_w / _WINDING_EFFICIENCY - metered_w) * TICK_S / _METER_S
            self._metered_w[drive.name] = metered_w
            drive.set_load(metered_w, torque_share)
        if not plant.turning:
            self.excess.fade(TICK_S)
        traces = {}
        for settings in self.config.sensors:
            accel = self.excess.apply(plant.acceleration(settings), start_s, plant.step_s)
            traces[settings.name] = trace = Trace(start_s, plant.step_s, accel, plant.turns)
            self._history[settings.name].add(trace)
        return traces
