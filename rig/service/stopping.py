"""Stopping the tables of a line from outside, all at once. It stays light, so that a stop starts quickly."""

import asyncio
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from rig.config.toml_file import read_toml
from rig.control.holder import stop_holders
from rig.control.lock import file_key, keys_of
from rig.errors import NOT_CONFIRMED, InputError, StopNotConfirmedError

if TYPE_CHECKING:
    from rig.config.schema import RigConfig


def member_files(path: Path) -> list[Path]:
    """Empty unless this is a line file that can be read."""
    try:
        members = read_toml(path).get("members")
    except InputError:
        return []
    return [path.parent / str(member) for member in members] if isinstance(members, list) else []


def stop_files(paths: Sequence[Path], *, simulated: bool) -> None:
    """A member whose file cannot be read does not keep the others from stopping."""
    configs, failures = [], []
    with ThreadPoolExecutor(2 * len(paths)) as threads:
        # By the files' names first, which is quicker. A rehearsal stops too.
        asked = {
            (path, kind): threads.submit(stop_holders, [file_key(path, simulated=kind)])
            for path in paths
            for kind in {simulated, True}
        }
        from rig.config.loader import load_rig

        unread = {}
        for path in paths:
            try:
                configs.append(load_rig(path))
            except InputError as error:
                unread[path] = error
        try:
            stop_rigs(configs, simulated=simulated)
        except StopNotConfirmedError as error:
            failures.append(str(error))
    failures += [
        f"{NOT_CONFIRMED}. {error}"
        for path, error in unread.items()
        if asked[path, simulated].exception() or not asked[path, simulated].result()
    ]
    if failures:
        raise StopNotConfirmedError("\n".join(failures))


def stop_rigs(configs: Sequence["RigConfig"], *, simulated: bool) -> None:
    """Through whichever process has each rig, and over the bus where none has."""
    from drivers.bus import BusPool
    from drivers.ports import open_link
    from rig.control.idle import stop_unattended
    from rig.session import run_blocking

    async def stop(config: "RigConfig", pool: BusPool) -> None:
        keys = keys_of(config, simulated=simulated)
        if not await asyncio.to_thread(stop_holders, keys) and not simulated:
            await stop_unattended(config, open_link, pool)

    async def stop_each() -> list[BaseException | None]:
        # A holder answers only at 0 Hz, so each needs a thread, beside those that open ports.
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(2 * len(configs) + 1))
        pool = BusPool(open_link)
        try:
            return await asyncio.gather(*(stop(config, pool) for config in configs), return_exceptions=True)
        finally:
            pool.close()

    failures = zip(configs, run_blocking(stop_each()), strict=True)
    if told := [f"{config.name}: {failure}" for config, failure in failures if failure]:
        raise StopNotConfirmedError("\n".join(told))
