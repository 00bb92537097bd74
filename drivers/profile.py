"""The format of a drive profile. docs/drive-profiles.md explains every key."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from drivers.profile_formula import FUNCTIONS, Formula
from drivers.settings import Section

Address = Annotated[int, Field(ge=0, le=0xFFFF)]
GIVEN_NAMES = frozenset({"reverse", "hz"})
"""What formulas may use besides registers: the rig file's direction, and the frequency to be set."""


class Register(Section):
    address: Address
    type: Literal["u16", "s16", "u32", "s32"] = "u16"
    label: str = ""
    """Its name in the drive's manual."""
    range: tuple[int, int] | None = None
    """A drive that holds anything else here is not this drive."""
    optional: bool = False
    default: int | None = None
    """Stands in if the drive does not have the register."""

    @property
    def words(self) -> int:
        return 2 if self.type.endswith("32") else 1

    @property
    def is_required(self) -> bool:
        return not self.optional and self.default is None

    @property
    def excludes_zero(self) -> bool:
        return self.range is not None and not self.range[0] <= 0 <= self.range[1]

    @property
    def title(self) -> str:
        place = f"register {self.address} (0x{self.address:04X})"
        return f"{self.label} at {place}" if self.label else place

    def decode(self, words: Sequence[int], low_word_first: bool) -> int:
        if self.type == "u16":
            return words[0]
        ordered = reversed(words) if low_word_first else words
        return int.from_bytes(b"".join(word.to_bytes(2) for word in ordered), signed=self.type[0] == "s")

    def encode(self, value: int, low_word_first: bool) -> tuple[int, ...]:
        """Raises OverflowError if the value does not fit."""
        data = value.to_bytes(2 * self.words, signed=self.type[0] == "s")
        words = tuple(int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2))
        return words[::-1] if low_word_first else words


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


RegisterOrAddress = Annotated[
    Register, BeforeValidator(lambda value: {"address": value} if isinstance(value, int) else value)
]
Alternatives = Annotated[list[RegisterOrAddress], BeforeValidator(_as_list), Field(min_length=1)]
"""The first that the drive has, with a value in its range, is used."""


class Write(Section):
    value: Formula
    address: Address | None = None
    """Left out, it is the command register."""


Writes = Annotated[
    list[Annotated[Write, BeforeValidator(lambda step: step if isinstance(step, dict) else {"value": step})]],
    BeforeValidator(_as_list),
]


class Modbus(Section):
    read_function: Literal[3, 4] = 3
    write_function: Literal[6, 16] = 6
    low_word_first: bool = False
    busy_exceptions: tuple[int, ...] = (5, 6)
    garbled_exceptions: tuple[int, ...] = ()
    blocks: list[tuple[Address, Address]] = Field(default_factory=list)
    """First and last address of each stretch that can be read in one request."""


class Factory(Section):
    """How the drive's port is set when it is new."""

    baud: int = Field(default=9600, gt=0)
    framing: str = Field(default="8N1", pattern=r"^[78][NEO][12]$")
    address: int = Field(default=1, ge=1, le=248)
    advice: str = ""
    """What to set at the keypad before the drive answers at all."""


class Limits(Section):
    max_hz: Formula
    min_hz: Formula = Formula(0)
    ramp_up_hz_per_s: Formula
    ramp_down_hz_per_s: Formula
    resolution_hz: Formula
    skip_bands_hz: list[tuple[Formula, Formula]] = Field(default_factory=list)


class Status(Section):
    running: Formula
    output_hz: Formula
    stopping: Formula = Formula(0)
    faulted: Formula
    fault_code: Formula = Formula(0)
    bus_timeout: Formula = Formula(0)
    turns_in_reverse: Formula | None = None
    setpoint_hz: Formula | None = None
    bus_control: Formula | None = None
    current_a: Formula | None = None
    power_w: Formula | None = None
    dc_bus_v: Formula | None = None


class Commands(Section):
    address: Address
    start: Writes = Field(min_length=1)
    stop: Formula
    reset: Writes = Field(min_length=1)
    cyclic: bool = False
    """Whether only writes of the command word feed the watchdog."""
    step_s: float = Field(default=0, ge=0, le=0.2)
    reset_s: float = Field(default=0.1, ge=0, le=5)


class Setpoint(Section):
    address: Address
    type: Literal["u16", "s16", "u32", "s32"] = "u16"
    value: Formula


class WatchdogSetting(Section):
    setting: str
    safe: Formula
    write: int


class Watchdog(Section):
    time_s: Formula | None = None
    arm: list[WatchdogSetting] = Field(default_factory=list)
    apply: Writes = Field(default_factory=list)
    """Written after a change, to make it take effect."""
    locked: Formula = Formula(0)
    keypad: str = ""
    """What to set by hand. With no `arm`, the rig file must state that this was done."""

    @model_validator(mode="after")
    def _can_be_set(self) -> Self:
        if not (self.time_s if self.arm else self.keypad):
            raise ValueError("give `arm` and `time_s`, or say in `keypad` how to set the watchdog by hand")
        return self


class Rule(Section):
    expect: Formula
    message: str


class Profile(Section):
    title: str = Field(min_length=1)
    simulator: str | None = None
    unconfirmed: list[str] = Field(default_factory=list)
    factory: Factory = Factory()
    modbus: Modbus = Modbus()
    settings: dict[str, Alternatives]
    readings: dict[str, RegisterOrAddress]
    identity: list[Rule] = Field(default_factory=list)
    limits: Limits
    status: Status
    commands: Commands
    setpoint: Setpoint
    watchdog: Watchdog
    problems: list[Rule] = Field(default_factory=list)
    warnings: list[Rule] = Field(default_factory=list)
    faults: dict[int, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_are_defined(self) -> Self:
        reserved = GIVEN_NAMES | FUNCTIONS.keys()
        if taken := self.settings.keys() & self.readings.keys() | reserved & {*self.settings, *self.readings}:
            raise ValueError(f"the register name `{min(taken)}` is taken: choose another")
        known = {*self.settings, *self.readings, *GIVEN_NAMES}
        for formula in formulas_in(self):
            if unknown := formula.names - known:
                raise ValueError(f"`{min(unknown)}` in {formula.text!r} is not in [settings] or [readings]")
            if "hz" in formula.names and formula is not self.setpoint.value:
                raise ValueError(f"only the setpoint's value can use `hz`, and {formula.text!r} does")
        for formula in formulas_in([self.commands, self.setpoint, self.watchdog.apply]):
            if changing := formula.names & self.readings.keys():
                raise ValueError(f"a value to write cannot depend on the reading `{min(changing)}`")
        for step in self.watchdog.arm:
            if step.setting not in self.settings or not self.settings[step.setting][0].is_required:
                raise ValueError(f"the watchdog's `{step.setting}` must be in [settings], and not optional")
        return self

    @model_validator(mode="after")
    def _can_be_told_from_other_drives(self) -> Self:
        registers = [*self.readings.values(), *(options[-1] for options in self.settings.values())]
        blank = dict.fromkeys([*self.settings, *self.readings, *GIVEN_NAMES], 0)
        passes_ranges = not any(register.is_required and register.excludes_zero for register in registers)
        if passes_ranges and all(rule.expect(blank) != 0 for rule in self.identity):
            raise ValueError(
                "nothing here tells this drive from another, whose start may be this one's stop: "
                "give a required register a `range` that excludes 0"
            )
        return self

    @model_validator(mode="after")
    def _blocks_fit_a_request(self) -> Self:
        if any(not 0 < last - first < 125 for first, last in self.modbus.blocks):
            raise ValueError("each of modbus.blocks is [first, last], and spans 2 to 125 registers")
        return self


def formulas_in(part: object) -> Iterator[Formula]:
    if isinstance(part, Formula):
        yield part
    elif isinstance(part, BaseModel):
        yield from formulas_in(list(vars(part).values()))
    elif isinstance(part, list | tuple):
        for item in part:
            yield from formulas_in(item)
