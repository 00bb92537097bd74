"""A recipe: levels to hold, with ramps and pauses, checked whole before anything moves."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rig.control.envelope import Envelope
from rig.control.hold import Hold
from rig.control.program import Motion, Program
from rig.control.recipe_follower import Follower
from rig.control.recipe_steps import Level, Pause, Step
from rig.control.recipe_verdict import Verdict
from rig.control.run_length import length_problems, ramp_s
from rig.errors import InputError
from rig.telemetry import Reason

HOUR_S = 3600.0


@dataclass(frozen=True)
class Recipe:
    title: str
    steps: tuple[Step, ...]
    """With every repeat written out."""
    tolerance_percent: float | None
    """None for a plain hold, which has no verdict."""
    description: str = ""
    outline: tuple[str, ...] = ()
    """The steps in words, as the file has them."""
    text: str = field(default="", repr=False)

    @classmethod
    def of(cls, program: Program) -> "Recipe":
        """A recipe as it is, and a plain hold as a recipe of one step."""
        if isinstance(program, Recipe):
            return program
        if not isinstance(program, Hold):
            raise InputError(f"A group holds targets and follows recipes. Run a {program.kind} on one rig.")
        level = Level(program.target, hold_s=program.seconds)
        return cls(str(level), (level,), None)

    @property
    def kind(self) -> str:
        return "run" if self.tolerance_percent is None else "recipe"

    @property
    def seconds(self) -> float:
        """Without the time that the drives take to start, change level and stop."""
        return sum(step.seconds for step in self.steps)

    @property
    def starts(self) -> int:
        """The most starts that fall within one hour."""
        times_s, time_s, running = [], 0.0, False
        for step in self.steps:
            if isinstance(step, Level) and not running:
                times_s.append(time_s)
            running = isinstance(step, Level)
            time_s += step.seconds
        return max(bisect_left(times_s, at_s + HOUR_S) - index for index, at_s in enumerate(times_s))

    @property
    def request(self) -> dict[str, Any]:
        if self.tolerance_percent is None and isinstance(level := self.steps[0], Level):
            return Hold(level.target, level.hold_s).request
        return {
            "recipe": self.title,
            "tolerance_percent": self.tolerance_percent,
            "steps": list(self.outline),
            "text": self.text,
        }

    def problems(self, envelope: Envelope) -> list[Reason]:
        return self.level_problems(envelope) + self.duty_problems(envelope)

    def top_shaft_hz(self, envelope: Envelope) -> float:
        return max(level.target.hz or math.inf for _, level in self._changes())

    def level_problems(self, envelope: Envelope) -> list[Reason]:
        found = []
        for before, level in dict.fromkeys(self._changes()):
            problems = level.target.problems(envelope) or level.ramp_problems(before, envelope)
            found += [level.locate(problem) for problem in problems]
        return list(dict.fromkeys(found))

    def duty_problems(self, envelope: Envelope) -> list[Reason]:
        """Whether the recipe is too long, or starts too often, for the rig file's limits."""
        problems = length_problems(envelope, self._longest_stretch_s(envelope))
        most = envelope.config.limits.max_starts_per_hour
        if most is not None and self.starts > most:
            message = (
                f"The recipe starts the motors {self.starts} times in an hour, above max_starts_per_hour ="
                f" {most}. Use fewer pauses, or a low level in place of a pause."
            )
            problems.append(Reason("too-many-starts", message))
        return problems

    async def run(self, motion: Motion) -> None:
        await self.follower([motion], [motion.details]).follow()

    def follower(self, motions: list[Motion], details: list[dict[str, Any]]) -> Follower:
        """Takes these machines through the steps together, and keeps the verdict in each of `details`."""
        verdict = None if self.tolerance_percent is None else Verdict(self.tolerance_percent, details)
        return Follower(self.steps, motions, verdict)

    def _changes(self) -> Iterator[tuple[Level | None, Level]]:
        """Each level with the one before it, which is None at a start."""
        before = None
        for step in self.steps:
            if isinstance(step, Level):
                yield before, step
            before = None if isinstance(step, Pause) else step

    def _longest_stretch_s(self, envelope: Envelope) -> float:
        """From a start to its stop command, with the least time that the drives' ramps take."""
        changes = list(self._changes())
        shaft_hz = {level: level.target.shaft_hz(envelope) for level in {one for _, one in changes}}
        longest_s = stretch_s = 0.0
        for before, level in changes:
            change_s = ramp_s(envelope, shaft_hz[level], shaft_hz[before] if before else 0.0)
            stretch_s = (stretch_s if before else 0.0) + max(change_s, level.ramp_s) + level.hold_s
            longest_s = max(longest_s, stretch_s)
        return longest_s
