"""A stop that goes through the processes that hold a rig's locks."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager

import pytest

from rig import StopNotConfirmedError
from rig.control import holder, lock
from tests.support.control import play, until
from tests.support.rigs import make_config

LEFT, RIGHT = "drive 1 on bus", "drive 2 on bus"


@asynccontextmanager
async def holding(keys, handle):
    with lock.locked(keys):
        async with holder.listening(keys, handle):
            yield


def stop(keys):
    return asyncio.to_thread(holder.stop_holders, keys)


def test_two_holders_are_asked_at_once_and_a_failure_of_one_is_told():
    async def main():
        both_asked = asyncio.Barrier(2)

        async def obey(*_):
            await asyncio.wait_for(both_asked.wait(), 20)

        async def fail(*_):
            await obey()
            raise StopNotConfirmedError("left is unheard")

        async with holding([LEFT], fail), holding([RIGHT], obey):
            await stop([LEFT, RIGHT])

    with pytest.raises(StopNotConfirmedError, match="left is unheard"):
        asyncio.run(main())


def test_a_holder_does_not_speak_for_a_drive_that_it_does_not_have():
    async def main():
        async with holding([LEFT], lambda *_: asyncio.sleep(0)):
            return [await stop(keys) for keys in (["real other.toml", LEFT], [LEFT, RIGHT], [RIGHT])]

    assert asyncio.run(main()) == [True, False, False]


def test_the_caller_shows_an_alarm_before_the_outcome(caplog):
    async def handle(_, alarm):
        alarm("left is unheard")
        await until(lambda: "left is unheard" in caplog.text, 20)

    async def main():
        async with holding([LEFT], handle):
            return await stop([LEFT])

    assert asyncio.run(main())


@pytest.mark.parametrize("moment", ["in a run", "after the drive was given up", "with no run"])
def test_the_holder_gives_the_alarm_while_the_other_drive_still_ramps_down(tmp_path, moment):
    config = make_config(tmp_path)

    async def script(trial):
        right = trial.bench.drives["right"]
        if moment == "with no run":
            right.take_reference(4000)
            right.command_run(reverse=True)
        run = None if moment == "with no run" else trial.hold(60, hz=40)
        await until(lambda: abs(right.output_hz or 0) > 39)
        trial.bench.inject("drive-silent", "left")
        if moment == "after the drive was given up":
            await until(
                lambda: "stop-not-confirmed" in [getattr(item, "code", "") for item in trial.heard[-9:]]
            )

        # Sent before the loop runs on, since its clock does not wait for a socket.
        card = lock.read_card(lock.file_key(config.path, simulated=True))
        link = socket.create_connection(("127.0.0.1", card["port"]))
        link.sendall(f"{card['token']} stop\n".encode())
        replies, writer = await asyncio.open_connection(sock=link)
        assert await replies.readline() == b"heard\n"
        assert "EMERGENCY STOP. Drive left" in json.loads(await replies.readline())["alarm"]
        assert abs(right.output_hz or 0) > 10
        assert json.loads(await replies.readline())["code"] == "stop-not-confirmed"
        assert not right.output_hz
        writer.close()
        return run and await run

    play(config, script, ramp_s=18)
