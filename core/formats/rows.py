"""Reading the body of a text table into columns. Every format of line data comes through here."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..naming import option
from ..runtime.machine import require_memory
from ..runtime.progress import Progress
from .cells import POINT, find_notation, is_blank, is_number, to_numbers
from .splitting import SPACES, split_line
from .text import TextFile, quoted

#: A GeoPackage holds 2,000 columns at most, and a few are added to those of the file.
MOST_COLUMNS = 1990
_SAMPLE_ROWS = 200
_BYTES_PER_NUMBER, _BYTES_PER_TEXT = 20, 80
# No cell holds this, since text with it is refused as binary.
_ROW_END = "\0"
# Beyond 15 digits, a whole number is an identifier that a float would round.
_LONG_IDENTIFIER = re.compile(r"\s*\d{16,}\s*")
_NEARLY_A_NUMBER = re.compile(r"\s*[-+(]?\d+[.,]\d+\s*[^\d\s]{0,6}\s*")
_LONE_STAR = re.compile(r"\*(?<![^\s,;|]\*)(?![^\s,;|])")
# Before version 1.23, NumPy's reader was written in Python and slower than our general path.
_QUICK_LOADTXT = np.lib.NumpyVersion(np.__version__) >= "1.23.0"


@dataclass(frozen=True)
class RowLayout:
    """How a format sets out its rows."""

    names: Sequence[str]
    #: The number of the first line that may hold data.
    start: int
    #: True of the lines that are not data.
    not_data: Callable[[str], object]
    separator: str = SPACES
    #: The characters of each column, where they have fixed widths.
    spans: Sequence[slice] = ()
    #: The columns that are declared to be text.
    text: frozenset[int] = frozenset()
    #: One of the notations in ``cells``; empty if it is to be detected.
    notation: str = ""
    #: The columns in which it matters whether a number has a decimal point.
    implied_points: frozenset[int] = frozenset()

    def cells_of(self, line: str) -> list[str]:
        spans = self.spans
        return [line[span] for span in spans] if spans else split_line(line, self.separator)


@dataclass
class ParsedRows:
    """A table's body. Columns are float64 with NaN, or objects: text or ``None``."""

    columns: list[Array] = field(default_factory=list)
    #: The lines that are not data: how many rows precede each, its number, and its text.
    notes: list[tuple[int, int, str]] = field(default_factory=list)
    #: For columns that are text only because of a few cells: the first one's line and text.
    spoilt: dict[int, tuple[int, str]] = field(default_factory=dict)
    #: For each of the layout's ``implied_points``: which rows have only digits.
    pointless: dict[int, Array] = field(default_factory=dict)


def check_width(name: str, width: int) -> None:
    if width > MOST_COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, and a layer can hold {MOST_COLUMNS:,}. Export "
            "only the channels that you need."
        )


def read_rows(file: TextFile, layout: RowLayout, progress: Progress) -> ParsedRows:
    """All rows of a table. A column is numeric if every cell is a number or blank."""
    check_width(file.name, len(layout.names))
    reader = _Reader(file, layout, progress)
    rows = reader.read()
    if reader.late_text:
        # Text turned up where earlier blocks had only numbers, whose spelling is lost.
        rows = reader.read()
    return rows


class _Reader:
    def __init__(self, file: TextFile, layout: RowLayout, progress: Progress) -> None:
        self._file, self._layout, self._progress = file, layout, progress
        self._width = len(layout.names)
        self._notation = layout.notation
        self._text = set(layout.text)
        self._spoilt: dict[int, tuple[int, str]] = {}
        self.late_text = False

    def read(self) -> ParsedRows:
        rows = ParsedRows(spoilt=self._spoilt)
        pieces: list[list[Array]] = []
        pointless: dict[int, list[Array]] = {index: [] for index in self._layout.implied_points}
        count = 0
        for kept, lines, notes, done in self._blocks():
            self._progress.update(done)
            numbers = kept
            if lines and not pieces:
                self._inspect(numbers, lines, done)
            block = self._quickly(lines)
            if block is None:
                numbers, cells = self._split(kept, lines, done >= 1)
                block = [self._convert(i, c, numbers, bool(pieces)) for i, c in enumerate(cells)]
                for index, parts in pointless.items():
                    parts.append(_lack_points(cells[index]))
            rows.notes += [(count + int(np.searchsorted(numbers, n)), n, t) for n, t in notes]
            if len(numbers):
                pieces.append(block)
                count += len(numbers)
        if not count:
            raise InputError(f"{self._file.name} has no rows of data. Check the export.")
        rows.columns = [np.concatenate(parts) for parts in zip(*pieces)]
        rows.pointless = {index: np.concatenate(parts) for index, parts in pointless.items()}
        return rows

    def _blocks(self) -> Iterator[tuple[Array, list[str], list[tuple[int, str]], float]]:
        """The numbers and texts of each block's data lines, and of its other lines."""
        layout = self._layout
        for first, lines, done in self._file.blocks():
            numbers = np.arange(first, first + len(lines))
            other = np.fromiter(map(bool, map(layout.not_data, lines)), bool, len(lines))
            other |= numbers < layout.start
            notes = [(first + i, lines[i]) for i in np.flatnonzero(other).tolist() if lines[i]]
            yield numbers[~other], list(compress(lines, (~other).tolist())), notes, done

    def _inspect(self, numbers: Array, lines: list[str], share: float) -> None:
        """Settle from the first block the decimal mark, and whether all will fit in memory."""
        step = max(1, len(lines) // _SAMPLE_ROWS)
        sample = [self._layout.cells_of(line)[: self._width] for line in lines[::step]]
        if not self._notation:
            cells = (cell for row in sample for cell in row)
            self._notation, doubtful = find_notation(cells, self._layout.separator)
            if doubtful:
                line = next(n for n, row in zip(numbers[::step], sample) if doubtful in row)
                raise self._file.error(
                    line,
                    f"the comma in {quoted(doubtful)} may mark decimals or thousands. Set "
                    f"{option('decimal')}.",
                )
        for row in sample:
            self._text.update(i for i, cell in enumerate(row) if _LONG_IDENTIFIER.fullmatch(cell))
        words = sum(not (is_number(cell) or is_blank(cell)) for cell in sample[0])
        needed = (_BYTES_PER_NUMBER * self._width + _BYTES_PER_TEXT * words) * len(lines) / share
        require_memory(needed, f"Reading {self._file.name}", "Export fewer channels or lines.")

    def _quickly(self, lines: list[str]) -> list[Array] | None:
        """The columns of a block of plain numbers and stars; ``None`` if it is anything else."""
        if not (_QUICK_LOADTXT and lines) or self._layout.spans or self._notation[0] != POINT:
            return None
        text = "\n".join(lines)
        if '"' in text or ("*" in text and self._text):
            return None
        if "*" in text:
            lines = _LONE_STAR.sub("nan", text).split("\n")
        kinds = [(f"c{i}", object if i in self._text else float) for i in range(self._width)]
        try:
            delimiter = self._layout.separator or None
            table = np.loadtxt(lines, kinds, comments=None, delimiter=delimiter, ndmin=1)
        except ValueError:
            return None
        if len(table) != len(lines):
            return None
        return [table[n] if kind is float else _texts(table[n].tolist()) for n, kind in kinds]

    def _split(
        self, numbers: Array, lines: list[str], last: bool
    ) -> tuple[Array, Sequence[Sequence[str]]]:
        """The line number of each row, and the cells of each column."""
        layout, width = self._layout, self._width
        if layout.spans:
            numbers, lines = self._whole_records(numbers, lines, last)
            return numbers, [[line[span] for line in lines] for span in layout.spans]
        gap = layout.separator or " "
        text = f"{gap}{_ROW_END}{gap}".join([*lines, ""])
        if '"' not in text:
            cells = text[:-1].split(layout.separator or None)
            if cells[width :: width + 1] == [_ROW_END] * len(lines) and (
                len(cells) == (width + 1) * len(lines)
            ):
                return numbers, [cells[i :: width + 1] for i in range(width)]
        if '"' in text and layout.separator:
            numbers, rows = self._unquote(numbers, lines)
        else:
            rows = [split_line(line, layout.separator) for line in lines]
        if last and rows and len(rows[-1]) < width and self._ends_abruptly(numbers[-1], rows):
            numbers, rows = numbers[:-1], rows[:-1]
        for number, row in zip(numbers, rows):
            if len(row) != width and (len(row) < width or "".join(row[width:]).strip(" *")):
                raise self._file.error(
                    number,
                    f"{quoted(gap.join(row))} has {len(row)} values where {width} are expected. "
                    "Correct or remove the line, and write * for a missing value.",
                )
        return numbers, list(zip(*rows))[:width] or [()] * width

    def _whole_records(self, numbers: Array, lines: list[str], last: bool) -> tuple[Array, list]:
        """Refuse fixed-width records that are too long, or that stop in the middle of a number."""
        spans = self._layout.spans
        ends = {span.stop for span in spans}
        inside_text = {n for i in self._layout.text for n in range(spans[i].start, spans[i].stop)}
        length = spans[-1].stop
        for index, line in enumerate(lines):
            if len(line) == length:
                continue
            used = len(line.rstrip(" *") if len(line) > length else line.rstrip())
            if used in ends or used in inside_text or used <= length < len(line):
                continue
            if last and index == len(lines) - 1 and used < length:
                self._ends_abruptly(numbers[-1], lines)
                return numbers[:-1], lines[:-1]
            raise self._file.error(
                numbers[index],
                f"{quoted(line)} has {used} characters where the definitions give {length}. "
                "Correct or remove the line.",
            )
        return numbers, lines

    def _ends_abruptly(self, line: int, rows: Sequence[object]) -> bool:
        """Warn that the last row is left out, unless it is the only one."""
        if len(rows) > 1 or line > len(self._file.head):
            self._progress.warn(
                f"{self._file.name}, line {line}: the last row is incomplete and is left out. "
                "The file may be truncated."
            )
            return True
        return False

    def _unquote(self, numbers: Array, lines: list[str]) -> tuple[Array, list[list[str]]]:
        separator = self._layout.separator
        # An unclosed quote would swallow the extra line, and so give itself away.
        source = (line + "\n" for line in [*lines, "end"])
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
        starts, rows, start = [], [], 0
        try:
            for row in reader:
                if reader.line_num > start + 1 and (
                    reader.line_num > len(lines)
                    or any(cell.count(separator) >= self._width - 1 for cell in row if "\n" in cell)
                ):
                    break
                starts.append(start)
                rows.append(row)
                start = reader.line_num
        except csv.Error:
            pass
        if start < len(lines):
            raise self._file.error(
                numbers[start], f"a quote in {quoted(lines[start])} is not closed. Close it."
            )
        return numbers[starts[:-1]], rows[:-1]

    def _convert(self, index: int, cells: Sequence[str], numbers: Array, late: bool) -> Array:
        if index not in self._text:
            values, words = to_numbers(cells, self._notation)
            if not words:
                return values
            self._text.add(index)
            self.late_text |= late
            stray = len(words) <= np.isfinite(values).sum()
            if late or stray or _NEARLY_A_NUMBER.fullmatch(cells[words[0]]):
                self._spoilt[index] = int(numbers[words[0]]), cells[words[0]]
        return _texts(cells)


def _lack_points(cells: Sequence[str]) -> Array:
    if "".join(cells).count(".") == len(cells):
        return np.zeros(len(cells), bool)
    return np.array([cell.strip().lstrip("+-").isdigit() for cell in cells], bool)


def _texts(cells: Sequence[str]) -> Array:
    """A column of text in which equal cells share one string."""
    tidy = {cell: cell.strip() if cell.strip(" *\t") else None for cell in set(cells)}
    column = np.empty(len(cells), dtype=object)
    column[:] = list(map(tidy.__getitem__, cells))
    return column
