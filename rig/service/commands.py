"""What can be asked of the service, by whom, and how it answers."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from drivers.settings import Section
from rig.durations import MAX_SECONDS

STARTS = ("start", "sweep", "commission")


@dataclass(frozen=True)
class Source:
    who: str
    remote: bool = False
    """Not at this host, so perhaps out of sight of the table."""


@dataclass(frozen=True)
class Answer:
    ok: bool
    code: str
    message: str
    run: str | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def is_stop(body: object) -> bool:
    """A stop is not validated: neither a further key nor a capital letter may cost one."""
    return isinstance(body, Mapping) and str(body.get("command")).strip().lower() == "stop"


class Command(Section):
    command: Literal["start", "sweep", "commission", "stop", "cancel", "reset"]
    g: float | None = Field(default=None, ge=0.001, le=1000)
    hz: float | None = Field(default=None, gt=0, le=10_000)
    seconds: float | None = Field(default=None, gt=0, le=MAX_SECONDS)
    recipe: str | None = Field(default=None, min_length=1, max_length=200)
    recipe_text: str | None = Field(default=None, min_length=1)
    label: str = Field(default="", max_length=200)
    notes: str = Field(default="", max_length=10_000)
    leave_out: tuple[str, ...] = Field(default=(), max_length=64)

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        targets = sum(map(bool, (self.g, self.hz, self.recipe, self.recipe_text)))
        if self.command != "start":
            if targets or self.seconds or self.leave_out:
                raise ValueError(f"{self.command} takes no target, recipe, seconds or leave_out")
        elif targets != 1:
            raise ValueError("Give exactly one of g, hz, recipe and recipe_text")
        elif bool(self.g or self.hz) != bool(self.seconds):
            raise ValueError("Give seconds with g or hz, and not with a recipe")
        return self

    def __str__(self) -> str:
        if self.command != "start":
            return self.command
        if self.seconds:
            what = f"{self.g or self.hz:g} {'g' if self.g else 'Hz'} for {self.seconds:g} s"
        else:
            what = f"recipe {self.recipe}" if self.recipe else "a recipe"
        return f"start {what}" + (f" without {', '.join(self.leave_out)}" if self.leave_out else "")
