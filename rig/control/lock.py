"""One process commands a rig at a time. The holder of its locks takes `stop` and `reset` from the others.

The operating system frees the locks when their holder dies. Beside each lock lies a card with the loopback
port on which the holder listens. This module stays light, so that `vibrorig stop` starts quickly.
"""

import asyncio
import json
import os
import secrets
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rig.control.early_stop import mark_stop
from rig.control.lock_folder import file_for, lock_folder, make_lock_folder
from rig.errors import RefusedError, RigError, StopNotConfirmedError

if TYPE_CHECKING:
    from rig.config.schema import RigConfig

ANSWER_S = 1.0
LONGEST_STOP_S = 600.0

Handler = Callable[[str], Awaitable[None]]


def file_key(path: Path, *, simulated: bool) -> str:
    return f"{'simulated' if simulated else 'real'} {path.resolve()}"


def keys_of(config: "RigConfig", *, simulated: bool) -> list[str]:
    """The rig file, and each real drive: a copy of the file must not get round the lock."""
    keys = [file_key(config.path, simulated=simulated)] if config.path else []
    for drive in () if simulated else config.drives:
        _, is_network, host = drive.port.lower().partition("://")
        port = host.replace("localhost", "127.0.0.1") if is_network else os.path.realpath(drive.port)
        keys.append(f"drive {drive.address} on {port}")
    return keys


def _card(key: str) -> Path:
    return file_for(key, ".json")


def _read_card(key: str) -> dict[str, int | str]:
    try:
        return dict(json.loads(_card(key).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


@contextmanager
def locked(keys: Iterable[str]) -> Iterator[None]:
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        for key in keys:
            try:
                make_lock_folder()
                lock = FileLock(file_for(key, ".lock"), timeout=0, mode=0o666, thread_local=False)
                stack.enter_context(lock)
            except Timeout:
                pid = _read_card(key).get("pid")
                raise RefusedError(
                    f"Another process{f' (pid {pid})' if pid else ''} commands this rig or one of its drives."
                    " Let it finish, or stop the rig with `vibrorig stop`.",
                    code="rig-busy",
                ) from None
            except OSError as error:
                raise RefusedError(
                    f"The rig cannot be locked in {lock_folder()}: {error.strerror}. Make that folder"
                    " writable, or name another in VIBRORIG_LOCK_DIR for every user.",
                    code="lock-unusable",
                ) from None
        yield


@asynccontextmanager
async def listening(keys: list[str], handle: Handler) -> AsyncIterator[None]:
    """Take requests for as long as the locks are held."""
    # The token keeps out whatever can reach a loopback port but not read a file, such as a web page.
    token = secrets.token_hex(16)
    answering: set[asyncio.Task[None]] = set()

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(OSError, ValueError):
                given, _, request = (await asyncio.wait_for(reader.readline(), ANSWER_S)).partition(b" ")
                if secrets.compare_digest(given, token.encode()):
                    writer.write(b"heard\n")
                    if request.strip() == b"stop":
                        mark_stop(keys)  # The caller may know only the file, and not its drives.
                    writer.write(await _outcome(handle, request.decode().strip()))
                    await writer.drain()
        finally:
            writer.close()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(answer(reader, writer))
        answering.add(task)
        task.add_done_callback(answering.discard)

    if not keys:
        yield
        return
    server = await asyncio.start_server(accept, sock=socket.create_server(("127.0.0.1", 0)))
    card = json.dumps({"pid": os.getpid(), "port": server.sockets[0].getsockname()[1], "token": token})
    try:
        for key in keys:
            # On a full disk the rig still runs; `stop` then goes to the drives directly.
            with suppress(OSError):
                _card(key).unlink(missing_ok=True)
                with _card(key).open("x") as file:
                    file.write(card)
                _card(key).chmod(0o644)
        yield
    finally:
        server.close()
        for key in keys:
            with suppress(OSError):
                _card(key).unlink()
        await asyncio.gather(*answering, return_exceptions=True)


async def _outcome(handle: Handler, request: str) -> bytes:
    try:
        await handle(request)
    except RigError as error:
        return json.dumps({"code": error.code, "message": str(error)}).encode() + b"\n"
    return b"{}\n"


def stop_holders(keys: list[str]) -> bool:
    """Like `ask_holders`, and it calls off any start that was asked for and has not taken its locks yet."""
    mark_stop(keys)
    return ask_holders(keys, "stop")


def ask_holders(keys: Iterable[str], request: str) -> bool:
    """Have the processes that hold these locks do the job. False if there is none that answers."""
    cards = {card["port"]: card for key in keys if "port" in (card := _read_card(key))}
    answered = [_ask(int(port), f"{card.get('token')} {request}\n") for port, card in cards.items()]
    return any(answered)


def _ask(port: int, line: str) -> bool:
    try:
        with socket.create_connection(("127.0.0.1", port), ANSWER_S) as link, link.makefile("rb") as replies:
            link.sendall(line.encode())
            if replies.readline(100) != b"heard\n":
                return False
            link.settimeout(LONGEST_STOP_S)
            failure = json.loads(replies.readline())
    except (OSError, ValueError):
        return False
    if failure:
        kind = (
            StopNotConfirmedError if failure["code"] == StopNotConfirmedError.default_code else RefusedError
        )
        raise kind(failure["message"], code=failure["code"])
    return True
