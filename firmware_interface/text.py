"""The `text` protocol: one sample a line, numbers separated by commas, tabs or spaces.

Text has no checksum, so a line is trusted only if it looks like its neighbours: the right count of
numbers, each with its column's usual decimals. A sample comes from one line alone, so axes never swap.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_interface.codec import SampleRun

_TO_SPACES_AND_NEWLINES = bytes.maketrans(b",;\t\r", b"   \n")
_ANY_NUMBER = rb"[-+]?+(?:\d{1,20}+(?:\.\d*+)?+|\.\d++)(?:[eE][-+]?+\d\d?+)?+"
_PLAIN_NUMBER = re.compile(rb"[-+]?\d+(?:\.(\d+))?")
_DEBRIS = re.compile(rb"\d+(?:\.\d*)?")
_MESSAGE = re.compile(rb"[ #*\[]*[A-Za-z]{3}[ -~]*\n")
_NUMBER_START = re.compile(rb" *[-+.\d]")
_LONGEST_LINE = 1024
_LINES_TO_LEARN = 100
_MISFITS_TO_UNLEARN = 3
_MOST_DECIMALS_AS_INTEGER = 9


def _lines_of(numbers: Sequence[bytes]) -> re.Pattern[bytes]:
    """Matches as many whole lines of these numbers, and blank lines, as follow each other."""
    return re.compile(rb"(?: *+(?:" + rb" ++".join(numbers) + rb" *+)?+\n++)*+")


def _decimals_of(number: bytes) -> int | None:
    """None for a number that is not written plainly."""
    plain = _PLAIN_NUMBER.fullmatch(number)
    return None if plain is None else len(plain[1] or b"")


def _number_with(decimals: int | None) -> bytes:
    if decimals is None:
        return _ANY_NUMBER
    return rb"[-+]?+\d{1,20}+" + (rb"\." + rb"\d" * decimals if decimals else b"")


class TextCodec:
    numbers_samples = False

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = tuple(columns)
        self.bad_frames = 0
        self.last_bad_line = b""
        self._any_lines = self._usual_lines = _lines_of([_ANY_NUMBER] * len(columns))
        self._decimals_seen: list[set[int | None]] = [set() for _ in columns]
        self._divisors: NDArray[np.float64] | None = None
        """Set while every column is known to keep its count of decimals."""
        self._lines_to_learn = _LINES_TO_LEARN
        self._misfits = 0
        self._lines_since_misfit = 0
        self._tail = b""
        self._started = False
        # The port may open in the middle of a line, and the rest of a cut line can still parse.
        self._distrust_next = True
        self._numbers_lost = 0

    def decode(self, data: bytes) -> list[SampleRun]:
        text = self._tail + data.translate(_TO_SPACES_AND_NEWLINES)
        end = text.rfind(b"\n") + 1
        self._tail = text[end:]
        if len(self._tail) > _LONGEST_LINE:
            self.last_bad_line = self._tail[:80]
            self._tail = b"0?"  # stands for it as a damaged sample
        runs = []
        position = 0
        while position < end:
            good_end = self._match(self._usual_lines, text, position, end)
            if (run := self._parse(text[position:good_end])) is not None:
                runs.append(run)
            if good_end == end:
                break
            position = text.index(b"\n", good_end) + 1
            self._reject(text[good_end:position])
        return runs

    @staticmethod
    def _match(lines: re.Pattern[bytes], text: bytes, start: int, end: int) -> int:
        match = lines.match(text, start, end)
        return match.end() if match else start

    def _parse(self, lines: bytes) -> SampleRun | None:
        width = len(self.columns)
        values = self._values(lines)
        skipped = int(self._distrust_next and len(values) > 0)
        after_gap = False
        if skipped:
            values = values[1:]
            self._numbers_lost += width
            self._distrust_next = False
        if not len(values):
            return None
        lost = 0
        if self._numbers_lost:
            after_gap = self._started
            lost = round(self._numbers_lost / width + 0.01) if self._started else 0
            self._numbers_lost = 0
        self._started = True
        self._lines_since_misfit += len(values)
        if self._lines_to_learn > 0:
            self._learn(lines.split()[width * skipped :][: width * self._lines_to_learn])
        return SampleRun(values, after_gap, lost)

    def _values(self, lines: bytes) -> NDArray[np.float64]:
        if self._divisors is None or lines.isspace():
            numbers = lines.split()
            return np.fromiter(map(float, numbers), float, len(numbers)).reshape(-1, len(self.columns))
        # Integers parse six times as fast, and the division rounds just as float() does.
        digits = np.fromstring(lines.translate(None, b"."), np.int64, sep=" ")
        return digits.reshape(-1, len(self.columns)) / self._divisors

    def _learn(self, numbers: list[bytes]) -> None:
        width = len(self.columns)
        for column, seen in enumerate(self._decimals_seen):
            seen.update(map(_decimals_of, numbers[column::width]))
        self._lines_to_learn -= len(numbers) // width
        if self._lines_to_learn > 0:
            return
        usual = [next(iter(seen)) if len(seen) == 1 else None for seen in self._decimals_seen]
        self._usual_lines = _lines_of([_number_with(decimals) for decimals in usual])
        fixed = [count for count in usual if count is not None and count <= _MOST_DECIMALS_AS_INTEGER]
        if len(fixed) == width:
            self._divisors = np.array([float(10**count) for count in fixed])

    def _reject(self, line: bytes) -> None:
        self.bad_frames += 1
        self.last_bad_line = line.strip()[:80]
        # A damaged sample leaves numbers behind. A message or mere noise took no sample's place.
        numbers = (
            0 if _MESSAGE.fullmatch(line) and not self._ends_in_sample(line) else len(_DEBRIS.findall(line))
        )
        if 2 * numbers >= len(self.columns) or _NUMBER_START.match(line) or not self._started:
            self._distrust_next = True
            self._numbers_lost += numbers
        if self._match(self._any_lines, line, 0, len(line)):
            self._note_misfit()

    def _ends_in_sample(self, line: bytes) -> bool:
        """As when a message has no line end of its own."""
        fields = line.split()[-len(self.columns) :]
        return len(fields) == len(self.columns) and all(field[-1:].isdigit() for field in fields)

    def _note_misfit(self) -> None:
        """Odd decimals in line after line are no damage: the board only seemed to print a fixed count."""
        self._misfits = self._misfits + 1 if self._lines_since_misfit < _LINES_TO_LEARN else 1
        self._lines_since_misfit = 0
        if self._misfits >= _MISFITS_TO_UNLEARN:
            self._usual_lines, self._divisors = self._any_lines, None
