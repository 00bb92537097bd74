"""The routes that list, show and download stored runs."""

import asyncio
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiohttp import web

from rig.web import archive
from rig.web.access import DeniedError
from rig.web.worker import Workers

MAX_PAGE = 200
MAX_DOWNLOADS = 4
STALLED_S = 30.0
CHUNK_BYTES = 256 * 1024
_CONTENT_TYPES = {".html": "text/html", ".csv": "text/csv"}


class RunRoutes:
    def __init__(self, stores: archive.Stores, workers: Workers) -> None:
        self._stores, self._workers = stores, workers
        self._downloads = asyncio.Semaphore(MAX_DOWNLOADS)

    def limited(self) -> list[web.RouteDef]:
        return [
            web.get("/api/runs", self.listing),
            web.get("/api/runs/{run}", self.details),
            web.get("/api/runs/{run}/report", self.report, allow_head=False),
            web.get("/api/runs/{run}/export", self.export, allow_head=False),
        ]

    async def listing(self, request: web.Request) -> web.Response:
        stores, limit = self._stores, request.query.get("limit", "50")
        if not re.fullmatch("[0-9]{1,3}", limit) or not 1 <= int(limit) <= MAX_PAGE:
            raise DeniedError(400, "bad-input", f"limit is a whole number from 1 to {MAX_PAGE}.")
        if "rig" in request.query:
            rig = _choice(request, "rig", *stores)
            stores = {rig: stores[rig]}
        listed = await self._workers.call(archive.listing, stores, request.query.get("before"), int(limit))
        return web.json_response(text=listed)

    async def details(self, request: web.Request) -> web.Response:
        return web.json_response(
            text=await self._workers.call(archive.details, self._stores, _run_id(request))
        )

    async def report(self, request: web.Request) -> web.StreamResponse:
        return await self._download(request, "report.html", archive.write_report)

    async def export(self, request: web.Request) -> web.StreamResponse:
        data = _choice(request, "data", "samples", "readings", "drives", "events")
        suffix = _choice(request, "format", "csv", "h5", "uff")
        if data != "samples" and suffix != "csv":
            raise DeniedError(400, "bad-input", f"Only samples come as {suffix}. Ask for format=csv.")
        return await self._download(request, f"{data}.{suffix}", archive.write_export, data)

    async def _download(
        self, request: web.Request, ending: str, write: Callable[..., None], *args: Any
    ) -> web.StreamResponse:
        run_id = _run_id(request)
        if self._downloads.locked():
            raise DeniedError(
                429, "rate-limited", f"{MAX_DOWNLOADS} downloads are under way. Try again soon."
            )
        async with self._downloads:
            folder = await asyncio.to_thread(tempfile.mkdtemp, prefix="vibrorig-")
            try:
                path = Path(folder, f"{run_id}-{ending}")
                await self._workers.call(write, self._stores, run_id, path, *args)
                return await _send_file(request, path)
            finally:
                await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)


async def _send_file(request: web.Request, path: Path) -> web.StreamResponse:
    response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{path.name}"'})
    response.content_type = _CONTENT_TYPES.get(path.suffix, "application/octet-stream")
    response.content_length = path.stat().st_size
    response.force_close()
    with path.open("rb") as file, suppress(ConnectionError):
        await response.prepare(request)
        while chunk := await asyncio.to_thread(file.read, CHUNK_BYTES):
            try:
                await asyncio.wait_for(response.write(chunk), STALLED_S)
            except TimeoutError:
                if request.transport:
                    request.transport.abort()
                break
    return response


def _run_id(request: web.Request) -> str:
    run_id = request.match_info["run"]
    if not re.fullmatch(r"[0-9A-Za-z-]{1,64}", run_id):
        raise DeniedError(404, "unknown-run", "That is not a run's id. GET /api/runs lists them.")
    return run_id


def _choice(request: web.Request, key: str, *choices: str) -> str:
    """The first choice is the default."""
    chosen = request.query.get(key, choices[0])
    if chosen not in choices:
        raise DeniedError(400, "bad-input", f"{key} is one of: {', '.join(choices)}.")
    return chosen
