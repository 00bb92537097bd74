"""The holder of a rig's locks takes `stop` and `reset` from other processes, on a loopback port.

It answers "heard", then with a line of JSON for each alarm, and last with one for the outcome.
This module stays light, so that `vibrorig stop` starts quickly.
"""

import asyncio
import json
import logging
import os
import secrets
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress

from rig.control.early_stop import mark_stop
from rig.control.lock import DRIVE_KEY, card_file, read_card
from rig.errors import RefusedError, RigError, StopNotConfirmedError

log = logging.getLogger(__name__)

ANSWER_S = 1.0
LONGEST_STOP_S = 600.0

Alarm = Callable[[str], None]
"""Tells the caller what cannot wait for the outcome."""
Handler = Callable[[str, Alarm], Awaitable[None]]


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
                    await _serve(handle, request.decode().strip(), writer)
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
                card_file(key).unlink(missing_ok=True)
                with card_file(key).open("x") as file:
                    file.write(card)
                card_file(key).chmod(0o644)
        yield
    finally:
        server.close()
        for key in keys:
            with suppress(OSError):
                card_file(key).unlink()
        await asyncio.gather(*answering, return_exceptions=True)


async def _serve(handle: Handler, request: str, writer: asyncio.StreamWriter) -> None:
    def say(**reply: str) -> None:
        writer.write(json.dumps(reply).encode() + b"\n")

    try:
        await handle(request, lambda message: say(alarm=message))
    except RigError as error:
        say(code=error.code, message=str(error))
    else:
        say()


def stop_holders(keys: list[str]) -> bool:
    """Like `ask_holders`, and it calls off any start that was asked for and has not taken its locks yet."""
    mark_stop(keys)
    return ask_holders(keys, "stop")


def ask_holders(keys: list[str], request: str) -> bool:
    """Have the processes that hold these locks do the job. False if none does, or if a drive is left out."""
    cards = {key: card for key in keys if "port" in (card := read_card(key))}
    tokens = {int(card["port"]): card.get("token") for card in cards.values()}
    # Side by side: a holder answers a stop only at 0 Hz.
    with ThreadPoolExecutor(len(tokens) or 1) as threads:
        answers = {port: threads.submit(_ask, port, f"{token} {request}\n") for port, token in tokens.items()}
    done = {key for key, card in cards.items() if answers[int(card["port"])].result()}
    return bool(done) and all(key in done for key in keys if key.startswith(DRIVE_KEY))


def _ask(port: int, line: str) -> bool:
    try:
        with socket.create_connection(("127.0.0.1", port), ANSWER_S) as link, link.makefile("rb") as replies:
            link.sendall(line.encode())
            if replies.readline(100) != b"heard\n":
                return False
            link.settimeout(LONGEST_STOP_S)
            while "alarm" in (failure := json.loads(replies.readline())):
                log.critical("%s", failure["alarm"])
    except (OSError, ValueError):
        return False
    if failure:
        kind = (
            StopNotConfirmedError if failure["code"] == StopNotConfirmedError.default_code else RefusedError
        )
        raise kind(failure["message"], code=failure["code"])
    return True
