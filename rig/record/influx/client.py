"""The connection to InfluxDB, with its errors put in words."""

import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from urllib.parse import unquote, urlsplit

import aiohttp
from influxdb_client.client.exceptions import InfluxDBError
from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync

from rig.config.schema import RigConfig
from rig.record.host import NeverAcceptedError, ServiceError, WriteLines, beside_rig_file
from rig.record.settings import InfluxSettings

_NEVER_ACCEPTED = (400, 422)


@asynccontextmanager
async def connect(config: RigConfig) -> AsyncIterator[WriteLines]:
    settings = config.influx
    assert settings
    url, token = _credentials(settings)
    try:
        client = InfluxDBClientAsync(
            url=url,
            token=token,
            org=settings.org or "-",
            ssl_context=(
                ssl.create_default_context(cafile=beside_rig_file(config, settings.ca_file))
                if settings.ca_file
                else _trusting_the_system()
            ),
        )
    except (OSError, ssl.SSLError) as error:
        raise ServiceError(f"ca_file {settings.ca_file} cannot be used: {error}") from error
    async with client:
        api = client.write_api()

        async def write(lines: list[str]) -> None:
            try:
                await api.write(settings.bucket, record="\n".join(lines).encode())
            except InfluxDBError as error:
                raise _refusal(error, settings) from error
            except (aiohttp.ClientError, OSError, ValueError) as error:
                raise ServiceError(str(error) or type(error).__name__) from error

        yield write


@cache
def _trusting_the_system() -> ssl.SSLContext:
    """Loading its certificates takes 60 ms, which every rig would spend on every attempt to connect."""
    return ssl.create_default_context()


def _credentials(settings: InfluxSettings) -> tuple[str, str | None]:
    """The URL without a user, and the token. InfluxDB 1.8 takes user:password as one."""
    user, _, host = urlsplit(settings.url).netloc.rpartition("@")
    url = settings.url.replace(f"{user}@{host}", host, 1).rstrip("/")
    return url, os.environ.get(settings.token_env or "", "").strip() or unquote(user) or None


def _refusal(error: InfluxDBError, settings: InfluxSettings) -> ServiceError:
    status = getattr(error, "status", None)
    if status in (401, 403):
        if settings.token_env and not os.environ.get(settings.token_env):
            return ServiceError(f"HTTP {status}, and the variable {settings.token_env} is not set")
        return ServiceError(f"HTTP {status}, it wants a token that may write to this bucket (see token_env)")
    if status == 404:
        return ServiceError(f'HTTP 404, it has no bucket "{settings.bucket}" or no /api/v2/write')
    body = getattr(error, "body", None) or b""
    said = " ".join((body.decode(errors="replace") if isinstance(body, bytes) else body).split())[:200]
    return (NeverAcceptedError if status in _NEVER_ACCEPTED else ServiceError)(
        f"HTTP {status} {said}".strip()
    )
