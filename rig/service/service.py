"""The service: every command from the console, MQTT or a script comes through here, and is answered."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from rig.config.validation import choose_from, validate
from rig.control.group import Group
from rig.control.preflight import combine
from rig.control.supervisor import Supervisor
from rig.control.tasks import cancel_and_wait, finish_despite_cancel, now_s
from rig.errors import InputError, RefusedError, RigError
from rig.service.commands import STARTS, Answer, Command, Source, is_stop
from rig.service.job import Job
from rig.service.journal import log_command, log_result
from rig.service.layout import Layout
from rig.service.mqtt_commands import MqttCommands
from rig.service.outcomes import Outcomes
from rig.service.programs import recipes_on_offer
from rig.service.stations import GroupStation, Plan, RigStation, Station
from rig.service.wiring import open_supervisors
from rig.sim.options import SimOptions
from rig.telemetry import Event, Reason, RunResult, Status, Telemetry

log = logging.getLogger("rig.service")

Listener = Callable[[str, Telemetry], object]


@asynccontextmanager
async def open_service(
    layout: Layout, *, sim: SimOptions | None = None, fast: bool = False
) -> AsyncIterator["Service"]:
    """Keeps every rig connected. Leaving the block stops every table, and waits for its 0 Hz."""
    async with open_supervisors(layout, sim, fast) as supervisors:
        service = Service(layout, supervisors)
        mqtt = MqttCommands(service)
        keepers = [asyncio.create_task(one.keep_connected()) for one in supervisors.values()]
        try:
            yield service
        finally:
            try:
                await service.close()
            finally:
                await mqtt.close()
                await cancel_and_wait(*keepers)


class Service:
    def __init__(self, layout: Layout, supervisors: Mapping[str, Supervisor]) -> None:
        self.supervisors = supervisors
        self.groups = {
            group.name: Group(
                group.name, {name: supervisors[name] for name in group.members}, shared_load=group.shared_load
            )
            for group in layout.groups
        }
        self.outcomes = Outcomes()
        self._stations: dict[str, Station] = {
            **{name: RigStation(supervisor) for name, supervisor in supervisors.items()},
            **{name: GroupStation(group) for name, group in self.groups.items()},
        }
        self._jobs: dict[str, Job] = {}
        self._resetting: set[str] = set()
        self._listeners: list[Listener] = []
        self._closing = False
        for name, supervisor in supervisors.items():
            supervisor.subscribe(partial(self._hear, name))
            supervisor.on_stop_request = partial(self._call_off, name)

    def stop(self, name: str | None, source: Source) -> Answer:
        """Stop a rig, a group, or with no name everything. It waits for nothing, and needs no permission."""
        if name is not None and name not in self._stations:
            return self._note(name, "stop", source, _refusal(self._unknown(name)))
        tables = self.supervisors if name is None else self._stations[name].tables
        for job in self._jobs_on(tables):
            self._stations[job.name].request_stop(source.who)
        for table in tables.values():
            table.request_stop(source.who)
        return self._note(name, "stop", source, Answer(True, "stopping", f"Stopping {name or 'every rig'}."))

    async def command(
        self, name: str, body: object, source: Source, follow_up: Callable[[Answer], object] | None = None
    ) -> Answer:
        """A start is answered after its checks, or as its countdown begins: `follow_up` gets the rest."""
        if is_stop(body):
            return self.stop(name, source)
        asked = "do something unreadable"
        try:
            command = _read(body)
            asked = str(command)
            if command.command in STARTS:
                return await asyncio.shield(self._begin(name, command, source, follow_up).first_answer)
            answer = await self._reset(name) if command.command == "reset" else self._cancel(name, source)
        except RigError as error:
            answer = _refusal(error)
        return self._note(name, asked, source, answer)

    async def preview(self, name: str, body: object) -> Answer:
        """What the model says of a start. Nothing is sent to a device."""
        try:
            command = _read(body)
            if command.command not in STARTS:
                raise InputError("Only a start, a sweep or a commissioning has a preview.")
            plan = await self._station(name).plan(command)
        except RigError as error:
            return _refusal(error)
        if problems := plan.problems():
            reason = combine(problems)
            return Answer(False, reason.code, reason.message)
        return Answer(True, "possible", f"{name} can {command}.")

    def withdraw(self, source: Source, who: str) -> None:
        """End the start that this very Source object asked for, and no other."""
        for job in list(self._jobs.values()):
            if job.source is source:
                self.stop(job.name, Source(who))

    def activity(self, name: str) -> dict[str, Any]:
        station = self._stations[name]
        job = next(iter(self._jobs_on(station.tables)), None)
        countdown = None
        if job and job.countdown_ends_s is not None:
            left_s = max(job.countdown_ends_s - now_s(), 0.0)
            countdown = {"left_s": left_s, "source": job.source.who, "what": str(job.command)}
        return {
            "busy": job is not None,
            "countdown": countdown,
            "group": job.name if job and job.name in self.groups else None,
            "result": self.outcomes.results.get(name),
            **station.describe(job),
        }

    def recipes(self, name: str) -> list[dict[str, Any]]:
        """It reads files, so call it in a thread."""
        return recipes_on_offer([table.config for table in self._stations[name].tables.values()])

    def subscribe(self, listener: Listener) -> Callable[[], None]:
        """Hear every rig's telemetry with its name, on the control loop: a listener must return at once."""
        self._listeners = [*self._listeners, listener]

        def unsubscribe() -> None:
            self._listeners = [other for other in self._listeners if other is not listener]

        return unsubscribe

    async def close(self) -> None:
        self._closing = True
        if tasks := [job.task for job in self._jobs.values() if job.task]:
            self.stop(None, Source("the service's shutdown"))
            await finish_despite_cancel(asyncio.create_task(asyncio.wait(tasks)))

    def _begin(
        self, name: str, command: Command, source: Source, follow_up: Callable[[Answer], object] | None
    ) -> Job:
        """With no wait before the job is listed, so that a stop which follows its start finds it."""
        station = self._station(name)
        tables, claims = station.taking_part(command)
        closed = [table.config.name for table in tables if not table.config.remote.allow_start]
        if source.remote and closed:
            raise RefusedError(
                f"Remote starts are not enabled for {', '.join(closed)}. Start at the rig, or set"
                " allow_start = true under [remote] in its rig file.",
                code="remote-start-disabled",
            )
        self._require_free(claims)
        job = self._jobs[name] = Job(name, command, source, tables, claims, follow_up)
        job.task = asyncio.create_task(self._carry_out(job, station))
        return job

    async def _carry_out(self, job: Job, station: Station) -> None:
        try:
            plan = await station.plan(job.command)
            result = await self._perform(job, plan)
            self.outcomes.add_result(job.name, result, kind=plan.kind, label=job.command.label)
            log_result(job.name, result)
            reason = result.reason or Reason(result.outcome, f"The run {result.outcome}.")
            answer = Answer(False, reason.code, reason.message, result.run)
        except RigError as error:
            answer = _refusal(error)
        except Exception as error:
            log.exception("%s: %s failed", job.name, job.command)
            answer = Answer(False, "internal-error", f"The software failed ({error!r}). Please report this.")
        finally:
            del self._jobs[job.name]
        self._answer(job, answer)

    async def _perform(self, job: Job, plan: Plan) -> RunResult:
        if job.source.remote and job.called_off_by is None:
            if problems := plan.problems():
                return RunResult(None, "refused", combine(problems))
            seconds = max(table.config.remote.countdown_s for table in job.tables)
            self._answer(job, Answer(True, "countdown", f"{job.name} starts in {seconds:g} s."))
            await job.count_down(seconds)
        if job.called_off_by is not None:
            return RunResult(None, "stopped", Reason("start-cancelled", f"Cancelled by {job.called_off_by}."))
        job.executing = True
        return await plan.execute()

    def _cancel(self, name: str, source: Source) -> Answer:
        tables = self._station(name).tables
        jobs = [job for job in self._jobs_on(tables) if not job.executing]
        if not jobs:
            raise RefusedError(
                f"{name} has no countdown to cancel. To end a run, stop it.", code="no-countdown"
            )
        for job in jobs:
            job.call_off(source.who)
        return Answer(True, "cancelled", f"The start of {name} is cancelled.")

    async def _reset(self, name: str) -> Answer:
        tables = self._station(name).tables
        self._require_free(frozenset(tables))
        self._resetting |= set(tables)
        try:
            failures = await asyncio.gather(*(one.reset() for one in tables.values()), return_exceptions=True)
        finally:
            self._resetting -= set(tables)
        for failure in failures:
            if isinstance(failure, BaseException):
                raise failure
        return Answer(True, "reset", f"{name} is reset. Nothing starts until it is told to.")

    def _require_free(self, names: frozenset[str]) -> None:
        if self._closing:
            raise RefusedError("The service is shutting down.", code="shutting-down")
        if jobs := self._jobs_on(names):
            raise RefusedError(
                f"{jobs[0].name} is busy ({jobs[0].command}). Stop that first.", code="rig-busy"
            )
        if resetting := names & self._resetting:
            raise RefusedError(f"{min(resetting)} is being reset. Try again in a moment.", code="rig-busy")

    def _station(self, name: str) -> Station:
        if name not in self._stations:
            raise self._unknown(name)
        return self._stations[name]

    def _unknown(self, name: str) -> InputError:
        message = f'There is no rig or group "{name[:100]}". {choose_from(name, self._stations)}'
        return InputError(message, code="unknown-rig")

    def _answer(self, job: Job, answer: Answer) -> None:
        if job.answer(answer):
            self._note(job.name, str(job.command), job.source, answer)

    def _note(self, name: str | None, asked: str, source: Source, answer: Answer) -> Answer:
        station = self._stations.get(name or "")
        tables = self.supervisors if name is None else station.tables if station else {}
        log_command(name, asked, source, answer, tables.values())
        return answer

    def _jobs_on(self, rigs: Collection[str]) -> list[Job]:
        return [job for job in self._jobs.values() if not job.claims.isdisjoint(rigs)]

    def _call_off(self, rig: str, who: str) -> None:
        for job in self._jobs_on([rig]):
            job.call_off(who)

    def _hear(self, name: str, item: Telemetry) -> None:
        if isinstance(item, Event):
            self.outcomes.hear(name, item)
        for listener in self._listeners:
            try:
                listener(name, item)
            except Exception:
                log.exception("A listener failed. The rig goes on.")
        if isinstance(item, Status) and item.state in ("ramping", "paused"):
            for job in self._jobs_on([name]):
                self._answer(job, Answer(True, "started", f"{job.name} is starting.", item.run))


def _read(body: object) -> Command:
    if not isinstance(body, Mapping):
        raise InputError('A command is a JSON object, such as {"command": "stop"}.')
    return validate(Command, body, "The command")


def _refusal(error: RigError) -> Answer:
    return Answer(False, error.code, str(error))
