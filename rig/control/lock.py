"""One process commands a rig at a time. The operating system frees its locks when it dies.

Beside each lock lies a card that says where its holder listens. This module stays light, as `holder` does.
"""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rig.control.lock_folder import file_for, lock_folder, make_lock_folder
from rig.errors import RefusedError

if TYPE_CHECKING:
    from rig.config.schema import RigConfig

DRIVE_KEY = "drive "
"""How the key of a drive begins."""


def file_key(path: Path, *, simulated: bool) -> str:
    return f"{'simulated' if simulated else 'real'} {path.resolve()}"


def keys_of(config: "RigConfig", *, simulated: bool) -> list[str]:
    """The rig file, and each real drive: a copy of the file must not get round the lock."""
    keys = [file_key(config.path, simulated=simulated)] if config.path else []
    for drive in () if simulated else config.drives:
        _, is_network, host = drive.port.lower().partition("://")
        port = host.replace("localhost", "127.0.0.1") if is_network else os.path.realpath(drive.port)
        keys.append(f"{DRIVE_KEY}{drive.address} on {port}")
    return keys


def card_file(key: str) -> Path:
    return file_for(key, ".json")


def read_card(key: str) -> dict[str, int | str]:
    try:
        return dict(json.loads(card_file(key).read_bytes()))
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
                pid = read_card(key).get("pid")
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
