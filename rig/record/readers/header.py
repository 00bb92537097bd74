"""What the lines above the rows say: names, units and the sample rate."""

import math
import re
from itertools import pairwise

from rig.record.readers.cells import is_missing, parse_clock, parse_number
from rig.record.readers.layout import ARRIVAL, SEPARATORS, Layout, split

_LINES_SEARCHED = 8
_UNIT_CELL = re.compile(
    r"[(\[].*[)\]]|[mµμun]?s|sec(ond)?s?|min(ute)?s?|h|h(ou)?rs?|days?|sequence|k?hz|rpm|1/min|°|deg|counts?|-"
    r"|([mµμuc]?m|mils?|m?g|m?m/s.{0,2}|m?v|volts?)[ _]?(rms|pk?-?pk?)?",
    re.IGNORECASE,
)
_VALUE = (
    r"[\s\"]*(?:[(\[](?P<unit>\w+)[)\]])?[\s\"]*[:=,;\t ][\s\",;]*"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)\s*"
)
_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|(?:output |data )rate|odr|fs|^\W*rate)(?:_hz)?"
    + _VALUE
    + r"(?P<after>[km]?(?:hz|sa?/s|sps))?",
    re.IGNORECASE | re.MULTILINE,
)
_STEP = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:interval|period)|delta[ _][xt]|x?increment|tinc|dt)"
    + _VALUE
    + r"(?P<after>(?:[mµμun]?s|min(?:ute)?s?|h|h(?:ou)?rs?)\b)?",
    re.IGNORECASE,
)
_SELDOM_FILLED = re.compile(
    r"^(x_value|start|increment|t0|tinc)\b|comment|note|remark|mark|event|annot|label|^unnamed", re.IGNORECASE
)
_PREFIXES = {"k": 1e3, "M": 1e6, "K": 1e3, "m": 1e-3, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "n": 1e-9, "h": 3600}


def names_and_units(above: list[str], layout: Layout) -> tuple[dict[int, str], dict[int, str]]:
    """By cell, from the nearest lines that have a word for most of the columns."""
    units: dict[int, str] = {}
    for line in reversed([line for line in above if re.search(r"[^\W_]", line)][-_LINES_SEARCHED:]):
        words = _words_by_cell(line, layout)
        if words and not units and all(_UNIT_CELL.fullmatch(word) for word in words.values()):
            units = {at: word.strip("()[]") for at, word in words.items()}
        elif words:
            return words, units
    return dict(units), units


def empty_names(above: list[str], rows: list[str], names: dict[int, str], layout: Layout) -> list[str]:
    """The names over columns that are missing from the layout for want of numbers, not for holding text."""
    headings = (
        [" ".join(cell.split()).strip("'\ufeff#% ") for cell in split(line, layout.separator)]
        for line in reversed(above[-2 * _LINES_SEARCHED :])
    )
    last = max(names, default=0)
    cells = next((each for each in headings if names and each[last : last + 1] == [names[last]]), [])
    body = [split(line, layout.separator) for line in rows if layout.parse(line)]
    return [
        name
        for at, name in enumerate(cells)
        if at not in layout.positions
        and re.search(r"[^\W\d_]", name)
        and not _SELDOM_FILLED.search(name)
        and (at < layout.width or (layout.separator != " " and not re.search("[:=]", name)))
        and all(is_missing("".join(row[at : at + 1])) for row in body)
    ]


def _words_by_cell(line: str, layout: Layout) -> dict[int, str]:
    stamp, arrival, line = line.rpartition(ARRIVAL)
    line = re.sub(r"^(\"?)\s*(#+|%|//) *(?=[^,;\t])", r"\1", line)
    for separator in (layout.separator, *SEPARATORS):
        if separator == " ":
            spaced = re.split(r"\s{2,}|\t", line.strip())
            words = [each.strip('"') for each in re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)]
            cells = spaced if len(spaced) + bool(arrival) == layout.width else words
        else:
            cells = split(line, separator)
        cells = [stamp] * bool(arrival) + [cell.strip().strip("'\ufeff") for cell in cells]
        if len(cells) != layout.width and (separator == " " or separator != layout.separator):
            continue
        found = {
            at: " ".join(cells[at].split())
            for at in layout.positions
            if at < len(cells)
            and (cells[at] == "-" or not is_missing(cells[at]))
            and parse_number(cells[at]) is None
            and parse_clock(cells[at]) is None
        }
        if len(cells) > layout.positions[-1] and 2 * len(found) >= len(layout.positions):
            return found
    return {}


def stated_rate(lines: list[str], separator: str) -> tuple[float, float] | None:
    """The rate and what rounding leaves open of it, in hertz, from a setting in the lines above the rows."""
    settings = list(lines)
    for names, values in pairwise(lines):  # Rigol puts the value under its name
        pairs = zip(split(names, separator), split(values, separator), strict=False)
        settings += [f"{name}={value}" for name, value in pairs if name.strip().lower() == "increment"]
    for pattern in (_RATE, _STEP):
        for found in filter(None, map(pattern.search, settings)):
            text = found["number"]
            if separator == "," and "," in text and '"' not in found[0]:
                text = text.partition(",")[0]
            unit = found["after"] or found["unit"] or ""
            prefix = unit[:1].upper() if pattern is _RATE else unit[:1].lower()
            size = 60 if unit.lower().startswith("min") else _PREFIXES.get(prefix, 1)
            value = (
                parse_number(text, "," if "," in text and (pattern is _STEP or prefix in ("K", "M")) else ".")
                or 0
            ) * size
            if 0 < value < math.inf:
                return (value, 0.0) if pattern is _RATE else rate_of_step(value)
    return None


def rate_of_step(step_s: float) -> tuple[float, float]:
    """A header rounds its time step: 0.000977 s is a customary 1024 Hz, and 0.000605 s is known to 0.08 %."""
    digits = f"{step_s:.6e}".partition("e")[0].rstrip("0").replace(".", "")
    if len(digits) < 3:
        return 1 / step_s, 0.0
    rate_hz, slack = 1 / step_s, 0.5 / int(digits)
    customary = [
        float(f"{rate_hz:.2g}"),
        *(base * 2.0 ** round(math.log2(rate_hz / base)) for base in (1, 100, 1000, 11025)),
    ]
    near = [each for each in customary if abs(each / rate_hz - 1) <= slack * 1.001]
    return (
        (min(near, key=lambda each: abs(each - rate_hz)), 0.0)
        if near
        else (rate_hz, rate_hz * slack / math.sqrt(3))
    )


def stated_unit(lines: list[str]) -> str:
    """A unit given once for every channel, as oscilloscopes do."""
    pattern = r"^\W*(?:vertical[ _]|y[ _]?)?units?[\s\"]*[:=,;\t][\s\"]*([^\s,;\"]+)"
    found = re.search(pattern, "\n".join(lines), re.IGNORECASE | re.MULTILINE)
    return found[1] if found else ""
