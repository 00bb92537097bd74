"""How each start ended, and which stops are still in doubt."""

import logging
from typing import Any

from rig.telemetry import Event, RunResult

log = logging.getLogger("rig.service")


class Outcomes:
    def __init__(self) -> None:
        self.results: dict[str, dict[str, Any]] = {}
        """Of the last start, by the name of the rig or the group."""
        self.unconfirmed: dict[str, list[str]] = {}
        """What was said of each rig's drives that are not known to have stopped."""

    def add_result(self, name: str, result: RunResult, *, kind: str, label: str) -> None:
        about = {"kind": kind, "label": label}
        self.results[name] = result.to_json() | about
        for member, own in result.details.get("members", {}).items():
            self.results[member] = own | about | {"verdict": result.details.get("verdict")}

    def hear(self, rig: str, event: Event) -> None:
        """A result would tell too late, after the other drives' ramps, and the next refusal replaces it."""
        if event.code == "stop-not-confirmed":
            alarms = self.unconfirmed.setdefault(rig, [])
            if event.message not in alarms:
                alarms.append(event.message)
                log.critical("%s: %s", rig, event.message)
        elif event.code in ("reset", "start"):
            self.unconfirmed.pop(rig, None)
