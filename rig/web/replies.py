"""JSON in and out, and the HTTP status of each answer."""

import asyncio
import json
from typing import Any

from aiohttp import web

from rig.service.commands import Source
from rig.strict_json import dumps
from rig.web.access import DeniedError, is_remote
from rig.web.limits import BODY_TIMEOUT_S, MAX_BODY_BYTES

_STATUS_OF_CODE = {
    "bad-input": 400,
    "remote-start-disabled": 403,
    "unknown-rig": 404,
    "unknown-run": 404,
    "internal-error": 500,
}


def reply(data: Any, status: int = 200) -> web.Response:
    return web.json_response(text=dumps(data), status=status)


def failure(code: str, message: str) -> dict[str, Any]:
    return {"ok": False, "code": code, "message": message, "run": None}


def status_of(code: str) -> int:
    """Any other refusal comes of the rig's state or limits."""
    return _STATUS_OF_CODE.get(code, 409)


def source_of(request: web.Request, channel: str) -> Source:
    return Source(f"{channel} {request.remote}", remote=is_remote(request.remote, request.headers))


async def read_object(request: web.Request) -> dict[str, Any]:
    """The request's JSON object; an empty one if it has no body."""
    # A form on another site can send any type but this one.
    if (
        "Content-Type" in request.headers
        and request.body_exists
        and request.content_type != "application/json"
    ):
        raise DeniedError(415, "bad-input", "Send the body with `Content-Type: application/json`.")
    too_large = DeniedError(413, "too-large", f"The body is over {MAX_BODY_BYTES // 1024} kB.")
    if (request.content_length or 0) > MAX_BODY_BYTES:
        raise too_large
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            body = await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except (TimeoutError, ConnectionError, web.RequestPayloadError):
        raise DeniedError(408, "timeout", f"No whole body came within {BODY_TIMEOUT_S:g} s.") from None
    return parse_object(body) if body.strip() else {}


def parse_object(text: bytes | str) -> dict[str, Any]:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        raise DeniedError(400, "bad-input", 'Send one JSON object, such as {"g": 4, "seconds": 30}.')
    return data
