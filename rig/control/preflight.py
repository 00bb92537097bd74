"""The checks before a start. Each returns everything that is wrong, not only the first thing."""

import asyncio
from contextlib import suppress

from drivers.drive_state import DriveError, DriveStatus, RejectedError
from rig.config.schema import Limits
from rig.control.devices import Devices
from rig.control.drive_keeper import POLL_S, DriveKeeper, is_at_rest
from rig.control.envelope import Envelope
from rig.control.program import Program
from rig.control.sensor_channel import SensorChannel
from rig.control.standstill import standstill_problems
from rig.control.tasks import now_s
from rig.telemetry import Reason

RESET_S = 2.0


def combine(problems: list[Reason]) -> Reason:
    """One reason that names them all, under the first one's code."""
    messages = list(dict.fromkeys(problem.message for problem in problems))
    if len(messages) == 1:
        return problems[0]
    lines = [f"{len(messages)} things prevent a start:", *(f"- {message}" for message in messages)]
    return Reason(problems[0].code, "\n".join(lines))


async def inspect(devices: Devices, program: Program) -> list[Reason]:
    """Connect everything at once, and look for what would spoil the program. Nothing is written."""
    found = await asyncio.gather(
        *(_inspect_drive(devices, keeper) for keeper in devices.keepers),
        *(_inspect_sensor(devices, channel) for channel in devices.channels),
    )
    problems = [problem for of_device in found for problem in of_device]
    envelope = devices.envelope()
    return problems + program.problems(envelope) + crossing_problems(program, envelope)


def crossing_problems(program: Program, envelope: Envelope) -> list[Reason]:
    """None for a program that stays below resonance: taking the load off only raises that."""
    band, top_shaft_hz = envelope.machine.resonance_band_hz(), getattr(program, "top_shaft_hz", None)
    stays_below = band and top_shaft_hz and top_shaft_hz(envelope) < band[0]
    return [] if stays_below else envelope.crossing_problems()


async def _inspect_sensor(devices: Devices, channel: SensorChannel) -> list[Reason]:
    if reason := await devices.connect_sensor(channel):
        return [reason]
    return [Reason("sensor-unfit", text) for text in channel.sensor.problems(devices.top_tone_hz)]


async def _inspect_drive(devices: Devices, keeper: DriveKeeper) -> list[Reason]:
    await keeper.leave()
    try:
        problems = [Reason("drive-not-ready", text) for text in await keeper.drive.start_problems()]
    except DriveError as error:
        devices.identified.discard(keeper.name)
        return [Reason("drive-unavailable", str(error))]
    devices.identified.add(keeper.name)
    status = await keeper.poll_until_answered()
    if status is None:
        return [*problems, Reason("drive-unavailable", str(keeper.error))]
    if not _has_only_timed_out(status):
        problems += _state_problems(status)
    if devices.config.limits.max_current_a is not None and not await _reports_current(keeper):
        message = (
            f"Drive {keeper.name} does not report its current, so max_current_a cannot be kept."
            " Limit the current in the drive, and take that key out."
        )
        problems.append(Reason("drive-not-ready", message))
    return problems


async def _reports_current(keeper: DriveKeeper) -> bool:
    """Not every poll reads it."""
    for _ in range(15):
        if keeper.status and keeper.status.current_a is not None:
            return True
        await asyncio.sleep(POLL_S)
        await keeper.poll()
    return False


def start_count_problems(limits: Limits, starts: int, starts_left: int | None) -> list[Reason]:
    if starts_left is None or starts_left >= starts:
        return []
    message = (
        f"max_starts_per_hour = {limits.max_starts_per_hour} leaves {starts_left} starts at present, and this"
        f" run needs {starts}. Let the motors cool."
    )
    return [Reason("too-many-starts", message)]


def _has_only_timed_out(status: DriveStatus) -> bool:
    return status.fault is not None and status.fault.is_bus_timeout and is_at_rest(status)


def _state_problems(status: DriveStatus) -> list[Reason]:
    problems = []
    if status.fault:
        message = (
            f"Drive {status.drive} shows fault {status.fault.code} ({status.fault.name})."
            " Find its cause, then clear it with `vibrorig reset`."
        )
        problems.append(Reason("drive-fault", message))
    if not is_at_rest(status):
        message = (
            f"Drive {status.drive} is already {status.state.replace('stopped', 'running')}, at"
            f" {status.output_hz:.1f} Hz. Find out who started it, and stop it with `vibrorig stop`."
        )
        problems.append(Reason("drive-running", message))
    return problems


async def arm(devices: Devices) -> list[Reason]:
    """The last step before a start: the machine still, each drive clear of its own time-out and armed."""
    if problems := await standstill_problems(devices):
        return problems
    problems = [one for found in await asyncio.gather(*map(_arm_drive, devices.keepers)) for one in found]
    return problems + [
        Reason("sensor-unavailable", f"Sensor {channel.name} stopped sending. Check its cable and its power.")
        for channel in devices.channels
        if not channel.is_streaming(now_s())
    ]


async def _arm_drive(keeper: DriveKeeper) -> list[Reason]:
    await keeper.leave()
    try:
        await keeper.drive.arm_watchdog()
    except DriveError as error:
        return [Reason("watchdog-not-armed", str(error))]
    status = await keeper.poll_until_answered()
    if status is not None and _has_only_timed_out(status):
        status = await clear_fault(keeper)
    if status is None:
        return [Reason("drive-unavailable", str(keeper.error))]
    keeper.watch()
    return _state_problems(status)


async def clear_fault(keeper: DriveKeeper) -> DriveStatus | None:
    """Reset a drive at rest, and return its status afterwards."""
    deadline_s = now_s() + RESET_S
    while True:
        try:
            # A run command that outlived the fault would restart the motor at the reset.
            with suppress(RejectedError):  # Some drives take no command but a reset while tripped.
                await keeper.drive.stop()
            await keeper.drive.reset_fault()
        except DriveError as error:
            keeper.error = error
        status = await keeper.poll_until_answered()
        if status is None or status.fault is None or now_s() > deadline_s:
            return status
        await asyncio.sleep(0.3)
