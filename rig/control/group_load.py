"""Tables under one load, seen as one machine: one speed goes to all, and the highest g comes back."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

from rig.control.envelope import Envelope
from rig.control.program import Motion
from rig.control.recipe import Recipe
from rig.control.recipe_follower import together
from rig.control.recipe_steps import Level
from rig.control.target import Target
from rig.telemetry import Reading, Reason, State, Telemetry


def joint_envelope(envelopes: Sequence[Envelope]) -> Envelope:
    """The model of the liveliest table, under every table's drives and the lowest speed limit."""
    top_hz = min(envelope.shaft_range_hz()[1] for envelope in envelopes)
    liveliest = max(envelopes, key=lambda envelope: envelope.overload_g(top_hz))
    max_speed_hz = min(envelope.config.limits.max_speed_hz for envelope in envelopes)
    limits = liveliest.config.limits.model_copy(update={"max_speed_hz": max_speed_hz})
    return replace(
        liveliest,
        config=liveliest.config.model_copy(update={"limits": limits}),
        drives=[drive for envelope in envelopes for drive in envelope.drives],
    )


def joint_problems(recipe: Recipe, envelopes: Sequence[Envelope]) -> list[Reason]:
    """Whether the liveliest table can meet each target, and every other one stand the speed that takes."""
    joint = joint_envelope(envelopes)
    if problems := recipe.level_problems(joint):
        return problems
    for level in dict.fromkeys(step for step in recipe.steps if isinstance(step, Level)):
        speed = Target(hz=round(level.target.shaft_hz(joint), 2))
        for envelope in envelopes:
            where = f"{envelope.config.name}, at the speed that gives the group {level.target}"
            problems += [
                level.locate(Reason(problem.code, f"{where}: {problem.message}"))
                for problem in speed.problems(envelope)
            ]
    return problems


class SharedLoad:
    """The Motion of several tables. Equal drive frequencies leave their shafts free to fall into step."""

    def __init__(self, tables: Sequence[Motion]) -> None:
        self._tables = tables
        self.envelope = joint_envelope([table.envelope for table in tables])
        self.simulated = tables[0].simulated
        self.details: dict[str, Any] = {}
        self._driving = False

    @property
    def now_s(self) -> float:
        return self._tables[0].now_s

    @property
    def output_hz(self) -> float:
        return fmean(table.output_hz for table in self._tables)

    @property
    def readings(self) -> Mapping[str, Reading]:
        return {
            f"{table.envelope.config.name}/{sensor}": reading
            for table in self._tables
            for sensor, reading in table.readings.items()
        }

    def output_span_hz(self, start_s: float, end_s: float) -> tuple[float, float]:
        spans = [table.output_span_hz(start_s, end_s) for table in self._tables]
        return min(low for low, _ in spans), max(high for _, high in spans)

    async def command(self, drive_hz: float) -> None:
        if self._driving:
            for table in self._tables:
                await table.command(drive_hz)  # Only a start waits for anything.
        else:
            await together(self._tables, lambda table: table.command(drive_hz))
            self._driving = True

    async def halt(self) -> None:
        self._driving = False
        await together(self._tables, lambda table: table.halt())

    async def next_reading(self) -> Reading:
        """The highest g at the highest speed. While any table goes unmeasured, the highest is unknown."""
        readings = await asyncio.gather(*(table.next_reading() for table in self._tables))
        for reading in readings:
            if reading.measured.overload_g is None:
                return reading
        highest = max(readings, key=lambda reading: reading.measured.overload_g or 0.0)
        tone_hz = max(reading.measured.frequency_hz or 0.0 for reading in readings)
        machine = self.envelope.machine
        return replace(
            highest,
            measurement=replace(highest.measurement, value=replace(highest.measured, frequency_hz=tone_hz)),
            model=machine.response(tone_hz / machine.tone_ratio),
        )

    async def starts_left(self) -> int | None:
        counts = [await table.starts_left() for table in self._tables]
        return min((count for count in counts if count is not None), default=None)

    def enter(self, state: State, **particulars: Any) -> None:
        for table in self._tables:
            table.enter(state, **particulars)

    def warn(self, code: str, message: str) -> None:
        for table in self._tables:
            table.warn(code, message)

    def subscribe(self, listener: Callable[[Telemetry], None]) -> Callable[[], None]:
        unsubscribers = [table.subscribe(listener) for table in self._tables]

        def unsubscribe() -> None:
            for one in unsubscribers:
                one()

        return unsubscribe
