"""What a name in a command stands for: one rig, or a group. The service treats both alike."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from rig.control.group import Group
from rig.control.preflight import crossing_problems
from rig.control.recipe import Recipe
from rig.control.supervisor import Supervisor
from rig.errors import InputError
from rig.service.commands import Command
from rig.service.job import Job
from rig.service.programs import program_for
from rig.telemetry import Reason, RunResult, State

_MOST_TELLING_FIRST: tuple[State, ...] = ("stopping", "ramping", "holding", "paused", "checking")


@dataclass(frozen=True)
class Plan:
    kind: str
    problems: Callable[[], list[Reason]]
    """What is known against it without asking a device."""
    execute: Callable[[], Awaitable[RunResult]]


class RigStation:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self.tables: Mapping[str, Supervisor] = {supervisor.config.name: supervisor}
        self.request_stop = supervisor.request_stop

    def taking_part(self, command: Command) -> tuple[list[Supervisor], frozenset[str]]:
        """The rigs that the command moves, and the names of those that it keeps from other use."""
        if command.leave_out:
            raise InputError("leave_out is for a group. Remove it, or name the group.")
        return [self._supervisor], frozenset(self.tables)

    async def plan(self, command: Command) -> Plan:
        supervisor = self._supervisor
        program = await asyncio.to_thread(program_for, command, [supervisor.config])

        def problems() -> list[Reason]:
            envelope = supervisor.envelope
            return _latched(self.tables) + program.problems(envelope) + crossing_problems(program, envelope)

        return Plan(
            program.kind, problems, partial(supervisor.execute, program, command.label, command.notes)
        )

    def describe(self, _job: Job | None) -> dict[str, Any]:
        return {}


class GroupStation:
    def __init__(self, group: Group) -> None:
        self._group = group
        self.tables = group.supervisors
        self.request_stop = group.request_stop

    def taking_part(self, command: Command) -> tuple[list[Supervisor], frozenset[str]]:
        """A table left out from under a shared load must not be started at a speed of its own."""
        tables = self._group.taking_part(command.leave_out)
        return list(tables.values()), frozenset(self.tables if self._group.shared_load else tables)

    async def plan(self, command: Command) -> Plan:
        group, (tables, _) = self._group, self.taking_part(command)
        program = await asyncio.to_thread(program_for, command, [table.config for table in tables])
        recipe = Recipe.of(program)
        return Plan(
            recipe.kind,
            lambda: (
                _latched(group.taking_part(command.leave_out)) + group.problems(recipe, command.leave_out)
            ),
            partial(group.execute, recipe, command.label, command.notes, command.leave_out),
        )

    def describe(self, job: Job | None) -> dict[str, Any]:
        group = self._group
        # The group learns who is left out only once a countdown is over.
        left_out = job.command.leave_out if job else group.left_out
        states = {table.status.state for table in self.tables.values()}
        order = (*_MOST_TELLING_FIRST, "tripped", "offline")
        return {
            "state": next((state for state in order if state in states), "idle"),
            "members": list(group.members),
            "left_out": [name for name in group.members if name in left_out],
            "shared_load": group.shared_load,
            "spread": group.spread(),
        }


Station = RigStation | GroupStation


def _latched(tables: Mapping[str, Supervisor]) -> list[Reason]:
    return [
        Reason(
            "trip-latched", f"{name} is tripped ({trip.code}): {trip.message} When that is mended, reset it."
        )
        for name, table in tables.items()
        if (trip := table.status.reason)
    ]
