"""Several rigs that start, hold and stop together. Each keeps its own supervisor, limits and stored run."""

import asyncio
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any

from rig.config.validation import choose_from
from rig.control.envelope import Envelope
from rig.control.group_load import SharedLoad, joint_problems
from rig.control.group_result import joint_result, named, spread
from rig.control.preflight import combine, crossing_problems
from rig.control.program import Motion, TripError
from rig.control.recipe import Recipe
from rig.control.recipe_follower import MachineTripError
from rig.control.supervisor import Supervisor
from rig.control.tasks import cancel_and_wait, finish_despite_cancel
from rig.errors import InputError
from rig.telemetry import Reason, RunResult

SPREAD_READINGS = 10


class Group:
    def __init__(self, name: str, supervisors: Mapping[str, Supervisor], *, shared_load: bool) -> None:
        self.name = name
        self.shared_load = shared_load
        self.supervisors = supervisors
        self.left_out: tuple[str, ...] = ()
        """In the present run, or the last."""
        self._run: _GroupRun | None = None

    @property
    def members(self) -> tuple[str, ...]:
        return tuple(self.supervisors)

    def taking_part(self, leave_out: Collection[str]) -> dict[str, Supervisor]:
        for name in leave_out:
            if name not in self.supervisors:
                raise InputError(f'{self.name} has no member "{name}". {choose_from(name, self.members)}')
        tables = {name: one for name, one in self.supervisors.items() if name not in leave_out}
        if not tables:
            raise InputError(f"Every member of {self.name} is left out. Keep at least one.")
        return tables

    def problems(self, recipe: Recipe, leave_out: Collection[str] = ()) -> list[Reason]:
        """Every reason, by the model, not to begin."""
        envelopes = {name: one.envelope for name, one in self.taking_part(leave_out).items()}
        own = recipe.duty_problems if self.shared_load else recipe.problems
        problems = [
            named(name, problem)
            for name, one in envelopes.items()
            for problem in own(one) + crossing_problems(recipe, one)
        ]
        return problems + (joint_problems(recipe, list(envelopes.values())) if self.shared_load else [])

    def spread(self) -> dict[str, Any] | None:
        return spread(_overloads_g(self.taking_part(self.left_out)))

    async def execute(
        self, recipe: Recipe, label: str = "", notes: str = "", leave_out: Collection[str] = ()
    ) -> RunResult:
        """It returns, or passes on a cancellation, only once every drive is at rest."""
        tables = self.taking_part(leave_out)
        if self._run:
            return RunResult(None, "refused", Reason("rig-busy", f"{self.name} is in a run. Stop it first."))
        self.left_out = tuple(name for name in self.members if name not in tables)
        run = self._run = _GroupRun(self, tables, recipe)
        job = asyncio.create_task(run.perform(label, notes))
        try:
            await asyncio.wait([job])
        except asyncio.CancelledError:
            run.stop("cancellation")
            await finish_despite_cancel(job)
            raise
        finally:
            self._run = None
        return job.result()

    def request_stop(self, source: str) -> None:
        if self._run:
            self._run.stop(source)


def _overloads_g(tables: Mapping[str, Supervisor]) -> dict[str, float | None]:
    readings = {name: one.readings.get(one.config.sensors[0].name) for name, one in tables.items()}
    return {name: reading.measured.overload_g if reading else None for name, reading in readings.items()}


@dataclass(frozen=True)
class _Part:
    """One table's program: it lends its Motion to the group, and ends when the group does."""

    name: str
    group_run: "_GroupRun"

    @property
    def kind(self) -> str:
        return self.group_run.recipe.kind

    @property
    def request(self) -> dict[str, Any]:
        group = self.group_run.group
        return self.group_run.recipe.request | {"group": group.name, "left_out": list(group.left_out)}

    @property
    def starts(self) -> int:
        return self.group_run.recipe.starts

    def top_shaft_hz(self, envelope: Envelope) -> float:
        return self.group_run.recipe.top_shaft_hz(envelope)

    def problems(self, envelope: Envelope) -> list[Reason]:
        recipe = self.group_run.recipe
        return (recipe.duty_problems if self.group_run.group.shared_load else recipe.problems)(envelope)

    async def run(self, motion: Motion) -> None:
        await self.group_run.take_part(self.name, motion)


class _GroupRun:
    def __init__(self, group: Group, tables: Mapping[str, Supervisor], recipe: Recipe) -> None:
        self.group, self.recipe = group, recipe
        self._tables = tables
        self._unchecked = set(tables)
        self._refusals: list[Reason] = []
        self._checked, self._all_here, self._over = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._motions: dict[str, Motion] = {}
        self._conductor: asyncio.Task[None] | None = None
        self._failure: Exception | None = None
        self._stopped_by: str | None = None
        self._recent_g: deque[dict[str, float | None]] = deque(maxlen=SPREAD_READINGS)

    async def perform(self, label: str, notes: str) -> RunResult:
        self._conductor = asyncio.create_task(self._conduct())
        try:
            parts = [asyncio.create_task(self._execute(name, label, notes)) for name in self._tables]
            await asyncio.wait(parts)
        finally:
            await cancel_and_wait(self._conductor)
        results = {name: part.result() for name, part in zip(self._tables, parts, strict=True)}
        return joint_result(results, self._refusals, self.group.left_out)

    def stop(self, source: str) -> None:
        if self._stopped_by is not None:
            return
        self._stopped_by = source
        for supervisor in self._tables.values():
            supervisor.request_stop(source)
        if self._conductor:
            self._conductor.cancel()

    async def _execute(self, name: str, label: str, notes: str) -> RunResult:
        if self._stopped_by is not None:
            return RunResult(None, "stopped", Reason("stop-requested", f"Stopped by {self._stopped_by}."))
        try:
            gate = partial(self._gate, name)
            result = await self._tables[name].execute(_Part(name, self), label, notes, gate=gate)
        except BaseException:
            self.stop(f"a failure of {name}")
            raise
        if result.outcome == "refused" and result.reason and name in self._unchecked:
            self._refusals.append(named(name, result.reason))
            self._note_checked(name)
        elif result.outcome != "refused" and not self._over.is_set():
            self._stop_for(name)
        return result

    async def _gate(self, name: str) -> Reason | None:
        """A table that has passed its own checks waits here for the others'."""
        self._note_checked(name)
        await self._checked.wait()
        return combine(self._refusals) if self._refusals else None

    def _note_checked(self, name: str) -> None:
        self._unchecked.discard(name)
        if not self._unchecked:
            if self.group.shared_load:
                self._refusals += joint_problems(self.recipe, [one.envelope for one in self._tables.values()])
            self._checked.set()

    async def take_part(self, name: str, motion: Motion) -> None:
        self._motions[name] = motion
        if len(self._motions) == len(self._tables):
            self._all_here.set()
        try:
            await self._over.wait()
        except asyncio.CancelledError:
            self._stop_for(name)
            raise
        if failure := self._failure:
            culprit = self._culprit(failure)
            if culprit in (None, name):
                raise failure
            code = failure.reason.code if isinstance(failure, TripError) else "internal-error"
            self._tables[name].request_stop(f"the trip of {culprit} ({code})")

    def _culprit(self, failure: Exception) -> str | None:
        """None where the failure is the whole group's, such as a target that no table reaches."""
        motion = failure.motion if isinstance(failure, MachineTripError) else None
        return next((name for name, one in self._motions.items() if one is motion), None)

    def _stop_for(self, name: str) -> None:
        trip = self._tables[name].status.reason
        self.stop(f"the trip of {name} ({trip.code})" if trip else f"the stop of {name}")

    async def _conduct(self) -> None:
        await self._all_here.wait()
        motions = [self._motions[name] for name in self._tables]
        try:
            steered: list[Motion] = [SharedLoad(motions)] if self.group.shared_load else motions
            follower = self.recipe.follower(steered, [motion.details for motion in motions])
            follower.on_hold = self._note_spread
            await follower.follow()
        except Exception as failure:
            self._failure = failure
        self._over.set()

    def _note_spread(self) -> None:
        """Each table's stored run keeps the spread over the last second held."""
        if all((overloads_g := _overloads_g(self._tables)).values()):
            self._recent_g.append(overloads_g)
            of_means = spread(
                {name: fmean([one[name] or 0.0 for one in self._recent_g]) for name in self._tables}
            )
            for motion in self._motions.values():
                motion.details["spread"] = of_means
