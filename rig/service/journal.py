"""Who asked for what, and the answer: in the log, and among the rigs' events."""

import logging
from collections.abc import Iterable

from rig.control.supervisor import Supervisor
from rig.control.tasks import now_s
from rig.service.commands import Answer, Source
from rig.telemetry import Event, RunResult

log = logging.getLogger("rig.service")

_LONGEST_LINE = 1000


def log_command(
    name: str | None, asked: str, source: Source, answer: Answer, tables: Iterable[Supervisor]
) -> None:
    outcome = answer.code if answer.ok else f"not done ({answer.code}): {answer.message}"
    line = _one_line(f"{source.who} asked {name or 'every rig'} to {asked}: {outcome}")
    log.info("%s", line)
    for table in tables:
        table.publish(Event(now_s(), "info", "command", line))


def log_result(name: str, result: RunResult) -> None:
    words = [f"{name}: run {result.run or 'not begun'}, {result.outcome}."]
    words += [result.reason.message] if result.reason else []
    if isinstance(verdict := result.details.get("verdict"), dict) and "passed" in verdict:
        words.append(f"{'PASS' if verdict['passed'] else 'FAIL'}: {verdict['summary']}")
    serious = result.outcome == "tripped" or not result.stop_confirmed
    log.log(logging.ERROR if serious else logging.INFO, "%s", _one_line(" ".join(words)))


def _one_line(text: str) -> str:
    """A sender's text cannot pass for a line of the log."""
    return "".join(sign if sign.isprintable() else " " for sign in text[:_LONGEST_LINE])
