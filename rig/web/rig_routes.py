"""The routes that show and command rigs and groups."""

import asyncio

from aiohttp import web

from rig.service.commands import Answer
from rig.service.service import Service
from rig.strict_json import dumps
from rig.web import views
from rig.web.access import DeniedError
from rig.web.monitor import Monitor
from rig.web.replies import read_object, reply, source_of, status_of

# By default a route's variable could hold no brace, and such a rig could not be stopped.
RIG = "/api/rigs/{name:[^/]+}"
COMMANDS = ("start", "sweep", "commission", "reset")


class RigRoutes:
    def __init__(self, service: Service, monitor: Monitor) -> None:
        self._service, self._monitor = service, monitor
        # Worked out now, while no table runs.
        self._models = {name: dumps(views.model(one.config)) for name, one in service.supervisors.items()}

    def limited(self) -> list[web.RouteDef]:
        return [
            web.get("/api/rigs", self.state),
            web.get("/api/events", self.events),
            web.get(RIG, self.one_state),
            web.get(f"{RIG}/model", self.model),
            web.get(f"{RIG}/trend", self.trend),
            web.get(f"{RIG}/signal", self.signal),
            web.get(f"{RIG}/recipes", self.recipes),
            web.post(f"{RIG}/preview", self.preview),
            *(web.post(f"{RIG}/{command}", self.command) for command in COMMANDS),
        ]

    def stops(self) -> list[web.RouteDef]:
        """They read no body and wait for nothing."""
        return [
            web.post("/api/stop", self.stop),
            web.post(f"{RIG}/stop", self.stop),
            web.post(f"{RIG}/cancel", self.cancel),
        ]

    async def state(self, request: web.Request) -> web.Response:
        return reply(views.state(self._service))

    async def events(self, request: web.Request) -> web.Response:
        return reply({"events": self._monitor.events()})

    async def one_state(self, request: web.Request) -> web.Response:
        return reply(views.member_state(self._service, self._name(request, groups=True)))

    async def model(self, request: web.Request) -> web.Response:
        return web.json_response(text=self._models[self._name(request)])

    async def trend(self, request: web.Request) -> web.Response:
        return reply(self._monitor.trend(self._name(request)))

    async def signal(self, request: web.Request) -> web.Response:
        name = self._name(request)
        sensor = self._monitor.sensor(name, request.query.get("sensor"))
        return reply({"signal": self._monitor.signal(name, sensor)})

    async def recipes(self, request: web.Request) -> web.Response:
        name = self._name(request, groups=True)
        return reply({"recipes": await asyncio.to_thread(self._service.recipes, name)})

    async def command(self, request: web.Request) -> web.Response:
        body = await read_object(request)
        _require_in_time(request.query.get("not_after", "inf"))
        command = request.path.rpartition("/")[2]
        if body.setdefault("command", command) != command:
            raise DeniedError(400, "bad-input", f"This route is for {command}. Leave `command` out.")
        return _answer(
            await self._service.command(request.match_info["name"], body, source_of(request, "HTTP"))
        )

    async def preview(self, request: web.Request) -> web.Response:
        body = {"command": "start"} | await read_object(request)
        return _answer(await self._service.preview(request.match_info["name"], body))

    async def stop(self, request: web.Request) -> web.Response:
        return _answer(self._service.stop(request.match_info.get("name"), source_of(request, "HTTP")))

    async def cancel(self, request: web.Request) -> web.Response:
        name, source = request.match_info["name"], source_of(request, "HTTP")
        return _answer(await self._service.command(name, {"command": "cancel"}, source))

    def _name(self, request: web.Request, *, groups: bool = False) -> str:
        known = [*self._service.supervisors, *(self._service.groups if groups else ())]
        if request.match_info["name"] not in known:
            raise DeniedError(404, "unknown-rig", f"There is no such rig. Choose from: {', '.join(known)}.")
        return request.match_info["name"]


def _require_in_time(not_after: str) -> None:
    try:
        in_time = asyncio.get_running_loop().time() <= float(not_after)
    except ValueError:
        raise DeniedError(400, "bad-input", "not_after is a number: a clock_s plus some seconds.") from None
    if not in_time:
        raise DeniedError(409, "stale-command", "The command came too late, and was not carried out.")


def _answer(answer: Answer) -> web.Response:
    return reply(answer.to_json(), 200 if answer.ok else status_of(answer.code))
