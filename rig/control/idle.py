"""What is done to the devices outside a run: keep them connected, stop them, clear their faults."""

import asyncio
import logging
from collections.abc import Callable

from drivers.bus import BusPool
from drivers.link import LinkOpener
from rig.config.schema import RigConfig
from rig.control.devices import Devices
from rig.control.drive_keeper import DriveKeeper, is_at_rest
from rig.control.preflight import clear_fault
from rig.control.run import not_confirmed
from rig.control.sensor_channel import SensorChannel
from rig.control.tasks import now_s
from rig.errors import StopNotConfirmedError
from rig.telemetry import Event

log = logging.getLogger(__name__)

RECONNECT_S = 0.5


async def tend(devices: Devices, publish: Callable[[Event], None], changed: Callable[[], None]) -> None:
    """Until cancelled, reconnect whatever is lost, and stop a drive that runs with no run in progress."""
    said: dict[object, str | None] = {}

    def report(device: object, name: str, problem: str | None) -> None:
        if problem and problem != said.get(device):
            publish(Event(now_s(), "warning", "disconnected", problem))
        elif said.get(device) and not problem:
            publish(Event(now_s(), "info", "reconnected", f"{name} is connected again."))
        said[device] = problem
        changed()

    async def tend_sensor(channel: SensorChannel) -> None:
        while True:
            if not channel.is_streaming(now_s()):
                changed()
                reason = await devices.connect_sensor(channel)
                report(channel, f"Sensor {channel.name}", reason.message if reason else None)
            await asyncio.sleep(RECONNECT_S)

    async def tend_drive(keeper: DriveKeeper) -> None:
        while True:
            if keeper.name not in devices.identified or not keeper.is_heard:
                devices.identified.discard(keeper.name)
                changed()
                reason = await devices.connect_drive(keeper)
                report(keeper, f"Drive {keeper.name}", reason.message if reason else None)
            if keeper.name in devices.identified:
                keeper.watch()
            await asyncio.sleep(RECONNECT_S)
            status = keeper.status
            # Our polls feed its watchdog, so it would run for ever. One at its keypad is left to its user.
            stray = status and status.state == "running" and status.bus_control is not False
            if stray and keeper.name in devices.identified:
                message = f"Drive {keeper.name} was running with no run in progress, so it is being stopped."
                publish(Event(now_s(), "warning", "drive-running", message))
                if await keeper.bring_to_rest() == "unconfirmed":
                    publish(Event(now_s(), "warning", "stop-not-confirmed", not_confirmed([keeper.name])))

    async with asyncio.TaskGroup() as tasks:
        for channel in devices.channels:
            tasks.create_task(tend_sensor(channel))
        for keeper in devices.keepers:
            tasks.create_task(tend_drive(keeper))


async def stop_all(devices: Devices, publish: Callable[[Event], None]) -> None:
    """Stop each drive as soon as it is recognised, and follow it to 0 Hz."""

    async def stop(keeper: DriveKeeper) -> str | None:
        """None once it is at rest; else the cause, as far as one is known."""
        reason = None if keeper.name in devices.identified else await devices.connect_drive(keeper)
        if reason is None and await keeper.bring_to_rest() != "unconfirmed":
            return None
        # Said now: another drive may take a minute over its ramp.
        publish(Event(now_s(), "warning", "stop-not-confirmed", not_confirmed([keeper.name])))
        return reason.message if reason else ""

    found = await asyncio.gather(*map(stop, devices.keepers))
    failed = {keeper.name: why for keeper, why in zip(devices.keepers, found, strict=True) if why is not None}
    if failed:
        raise StopNotConfirmedError("\n".join(filter(None, [not_confirmed([*failed]), *failed.values()])))


async def stop_unattended(config: RigConfig, opener: LinkOpener, shared_pool: BusPool | None = None) -> None:
    """Stop a rig that no process attends. It takes no lock and needs no store: nothing may bar a stop."""
    pool = shared_pool or BusPool(opener)
    try:
        devices = Devices(config, opener, pool, lambda _: None)
        await stop_all(devices, lambda event: log.critical("%s: %s", config.name, event.message))
    finally:
        if pool is not shared_pool:
            pool.close()


async def clear_faults(devices: Devices) -> list[str]:
    """Reset every faulted drive, and say what is left."""

    async def clear(keeper: DriveKeeper) -> str | None:
        if reason := await devices.connect_drive(keeper):
            return reason.message
        status = await keeper.poll_until_answered()
        if status and status.fault:
            if not is_at_rest(status):
                return f"Drive {keeper.name} is still slowing down. Reset it when it is at rest."
            status = await clear_fault(keeper)
        if status is None:
            return str(keeper.error)
        if fault := status.fault:
            return f"Drive {keeper.name} keeps fault {fault.code} ({fault.name}). Mend its cause."
        return None

    return [left for left in await asyncio.gather(*map(clear, devices.keepers)) if left]
