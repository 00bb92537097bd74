"""Units as files and people spell them."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from drivers.samples import STANDARD_GRAVITY_M_S2

Quantity = Literal["acceleration", "velocity", "displacement", "raw", "time", "speed", "angle", "other"]
_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}


@dataclass(frozen=True)
class Unit:
    symbol: str
    quantity: Quantity
    size: float = 1.0
    """In SI units, hertz or degrees."""

    @property
    def derivative(self) -> int | None:
        """How often displacement is differentiated to give this quantity. None if it is not a motion."""
        return _DERIVATIVES.get(self.quantity)

    def accel_m_s2(self, level: float, frequency_hz: float) -> float | None:
        """The acceleration of a sine of this level."""
        if self.derivative is None:
            return None
        return level * self.size * (2 * math.pi * frequency_hz) ** (2 - self.derivative)


_SPELLINGS = {
    Unit("g", "acceleration", STANDARD_GRAVITY_M_S2): r"g|g'?s|gn|±?\d+g|gpk",
    Unit("mg", "acceleration", STANDARD_GRAVITY_M_S2 / 1000): r"mg|milli[-/]?g",
    Unit("ug", "acceleration", STANDARD_GRAVITY_M_S2 / 1e6): r"ug|micro[-/]?g",
    Unit("m/s2", "acceleration"): r"m/s2|mps2|ms2|mss|м/с2",
    Unit("cm/s2", "acceleration", 0.01): r"cm/s2|gal",
    Unit("mm/s2", "acceleration", 0.001): r"mm/s2|мм/с2",
    Unit("in/s2", "acceleration", 0.0254): r"in/s2",
    Unit("ft/s2", "acceleration", 0.3048): r"ft/s2",
    Unit("m/s", "velocity"): r"m/s",
    Unit("cm/s", "velocity", 0.01): r"cm/s",
    Unit("mm/s", "velocity", 0.001): r"mm/s|мм/с",
    Unit("um/s", "velocity", 1e-6): r"um/s",
    Unit("in/s", "velocity", 0.0254): r"in/s|ips",
    Unit("m", "displacement"): r"m|met(er|re)s?",
    Unit("cm", "displacement", 0.01): r"cm",
    Unit("mm", "displacement", 0.001): r"mm|millimet(er|re)s?|мм",
    Unit("um", "displacement", 1e-6): r"um|microns?|мкм",
    Unit("inch", "displacement", 0.0254): r"inch(es)?",
    Unit("mil", "displacement", 25.4e-6): r"mils?",
    Unit("V", "raw"): r"v|volts?",
    Unit("mV", "raw", 0.001): r"mv",
    Unit("counts", "raw"): r"counts?|lsb",
    Unit("full scale", "raw"): r"fullscale",
    Unit("s", "time"): r"s|secs?|seconds?|с|сек",
    Unit("ms", "time", 1e-3): r"ms|msec|millis|millisec(ond)?s?|мс",
    Unit("us", "time", 1e-6): r"us|usec|micros|microsec(ond)?s?|мкс",
    Unit("ns", "time", 1e-9): r"ns|nanos|nanosec(ond)?s?",
    Unit("min", "time", 60): r"mins?\.?|minut(e[sn]?|os)|мин|хв",
    Unit("h", "time", 3600): r"hrs?\.?|hours?|stunden?|heures?|horas?",
    Unit("days", "time", 86400): r"days?",
    Unit("Hz", "speed"): r"hz|hertz|rps|1/s|s-1|rev/s|гц",
    Unit("kHz", "speed", 1000): r"khz",
    Unit("rpm", "speed", 1 / 60): r"rpm|cpm|(1|c|u|r|rev|tr)/min|min-1|об/(хв|мин)",
    Unit("krpm", "speed", 1000 / 60): r"krpm",
    Unit("rad/s", "speed", 1 / (2 * math.pi)): r"rad/s|рад/с",
    Unit("deg", "angle"): r"°|º|deg(ree)?s?|grad|град",
    Unit("rad", "angle", 180 / math.pi): r"rad(ian)?s?",
    Unit("other", "other"): r"(°|deg)/s|dps|°c|degc|[ukm]t|k?n|lbf?|pounds?|newtons?|[hk]?pa|%",
}
MOTION_UNITS = tuple(unit.symbol for unit in _SPELLINGS if unit.derivative is not None)

_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_FACTOR = re.compile(r"[x×*/]\s*10|10\s*[x×*^]|\b10+\s|\de[-+]?\d|\b0[.,]\d|centi|deci\b|kilo", re.IGNORECASE)
_SHORT_TIMES = {"h": "hours", "std": "hours", "ч": "hours", "год": "hours", "d": "days"}
# Alone, or joined to a unit as in Vpp and grms, but not inside a word such as "upper" or "arms".
_LEVEL_KIND = re.compile(
    r"(?:[ _,-]+|(?<![a-z])|(?<=[^a-z][gv])|(?<=^[gv])|(?<=m[mgv]|[uµμ]m|/s)|(?<=mil|ips)|(?<=mils))"
    r"(?:(?P<rms>r\.?m\.?s\.?|скз)"
    r"|(?:p|pk|peak)[-–_ /]?(?:(?:to|2|t)[-_ ]?)?(?:peak|pk|p)|размах|розмах)(?![a-z])",
    re.IGNORECASE,
)


def parse_unit(text: str) -> Unit | None:
    spelled = re.sub(r"[\s/]per[\s/]", "/", text.lower().translate(str.maketrans("µμ²⁻¹_", "uu2-1/")))
    spelled = re.sub(r"[\s^*·⋅()\[\]â]", "", spelled)
    spelled = re.sub(r"(?<=[a-z])[./]?s-1$", "/s", re.sub(r"(?<=m)[./]?s-2$", "/s2", spelled))
    spelled = re.sub(r"/s(ec)?(/s(ec)?|2|\ufffd|\?)$", "/s2", spelled)
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, spelled):
            return Unit(text.strip(), "other") if unit.quantity == "other" else unit
    return None


def parse_time_unit(text: str) -> Unit | None:
    """Where only time can be meant. Elsewhere `h` is as likely horizontal."""
    unit = parse_unit(_SHORT_TIMES.get(text.strip(" .").lower(), text))
    return unit if unit and unit.quantity == "time" else None


def time_unit_in(name: str) -> Unit | None:
    """A long unit anywhere in a time column's name: `t [h]`, `time_h`, `minutes since start`."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    units = {unit for unit in map(parse_time_unit, words) if unit}
    return units.pop() if len(units) == 1 and not has_factor(name) else None


def level_kind(name: str) -> str | None:
    """Whether a heading says "rms" or "peak-to-peak"."""
    found = _LEVEL_KIND.search(name)
    return found and ("rms" if found["rms"] else "peak-to-peak")


def without_level_kind(name: str) -> str:
    return _LEVEL_KIND.sub("", name).strip(" _,")


def has_factor(name: str) -> bool:
    """Whether the name scales its unit, as `z (0.1 g)` and `speed (x1000 rpm)` do."""
    return any(map(_FACTOR.search, _BRACKETED.findall(name)))


def unit_in(name: str) -> Unit | None:
    """The unit in a column's name: `z (m/s^2)`, `z [g]`, `z_m_s2`, `t/ms`, `timeMs`, `rpm`.

    A part of a unit is never taken for the whole: `mV/g` and `0.1 g` give None.
    """
    if has_factor(name):
        return None
    for bracketed in reversed(_BRACKETED.findall(name)):
        if unit := parse_unit(bracketed) or parse_unit(re.split(r",| (?!/|per )", bracketed)[0]):
            return unit
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.removesuffix("()"))
    for found in re.finditer(r"([^\s_,/:(\[]*)[\s_,/:]+", name):
        if unit := parse_unit(name[found.end() :]):
            return None if _starts_a_unit(found[1]) else unit
    # A lone letter is more often a symbol, as in m for mass or v for velocity.
    return parse_unit(name) if len(name) > 1 or name == "g" else None


def _starts_a_unit(word: str) -> bool:
    unit = parse_unit(word) if len(word) > 1 else None
    if unit and (unit.derivative is not None or unit.quantity == "raw"):
        return True
    return bool(re.fullmatch(r"per|milli|micro|centi|kilo|x10{2,}|0\.\d+|.*(\^2|²)", word, re.IGNORECASE))
