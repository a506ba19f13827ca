"""Geosoft XYZ, CSV and other tables of separated values.

They share one reader, since deliveries mix their features: a Geosoft file may have commas, and a
CSV may have comments and ``Line`` records.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..naming import tool
from ..runtime.progress import Progress
from ..units import parse_unit
from .cells import is_blank, is_number
from .coordinates import named_pairs
from .rows import ParsedRows, RowLayout, check_width, read_rows
from .splitting import SPACES, find_separator, split_line, usual_width
from .table import LINE, LINE_TYPE, LINE_TYPES, Table, line_numbers, unique_names
from .text import TextFile, quoted

_KINDS = "|".join(LINE_TYPES.values())
_RECORD = (
    rf"\s*(?:(?P<kind>(?i:{_KINDS}))(?:[\s,;]*(?P<label>[\w.:+-]{{0,20}}\d[\w.:+-]{{0,20}}))?"
    r"|(?P<letter>[LT])(?P<number>\d[\d.]*)(?::\d+)?)(?:[\s,;]*|\s+/.*)$"
)
# A spreadsheet's error, such as #N/A, starts like a comment.
_COMMENT = r"\s*(?:[/!%]|#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)|```)"
_EMPTY = r'[\s,;|"]*$'
_SUMMARY = r'[\s,;|"]*(?i:totals?|sum|mean|average):?"?(?: *[\t,;|]| +[-+.\d][^,;|]*$)'
_NOT_DATA = f"{_EMPTY}|{_COMMENT}|{_RECORD}"
_SETTING = re.compile(r"\s*//\s*(flight|date)\s+([^\s,;]+)", re.IGNORECASE)
_NOT_NAMES = re.compile(r"\s*(//|/\s*(XYZ EXPORT|DATABASE)|sep=.\s*$|```)|[\W_]*$")
_HEADER_LINES = 1000
_SAMPLE_ROWS = 60


@dataclass(frozen=True)
class _Start:
    """What the top of the file shows."""

    separator: str
    width: int
    #: The index of the first line that is clearly data.
    first: int
    #: Whether the rows end with a separator.
    open_ended: bool


def read_delimited(file: TextFile, notation: str, progress: Progress) -> Table:
    """Read a table whose separator, header and line records are found from its content."""
    start = _find_start(file)
    header, names = _find_names(file, start, progress)
    first, skipped = start.first, _NOT_DATA + f"|{_SUMMARY}"
    if header is not None:
        # Rows with hardly any values may come between the names and the first full row.
        between = range(header + 1, start.first)
        first = next((i for i in between if _has_number(file.head[i], start.separator)), first)
        # Files that were joined repeat their header.
        skipped += f"|{re.escape(file.head[header])}$"
    # Most lines start with a digit, and then no other pattern need be tried.
    not_data = re.compile(rf"(?![ \t]*[-+]?[0-9][0-9.])(?:{skipped})")
    layout = RowLayout(names, first + 1, not_data.match, start.separator, notation=notation)
    rows = read_rows(file, layout, progress)
    _warn_of_skipped_rows(file, rows, layout, progress)
    _refuse_second_header(file, rows, layout, start)
    while len(names) > 2 and not names[-1].strip() and _is_empty(rows.columns[-1]):
        names = names[:-1]
        rows.columns.pop()
    table = Table("CSV", unique_names(names), rows.columns, rows.spoilt)
    if _add_records(table, rows) or any(text.lstrip()[:1] == "/" for *_, text in rows.notes):
        table.kind = "Geosoft XYZ"
    elif start.separator == SPACES:
        table.kind = "columns of text"
    table.starts_with_xy = table.kind == "Geosoft XYZ" or not any(names)
    above = range(max(0, first - _HEADER_LINES), first)
    table.remarks = "\n".join(file.head[index] for index in above if index != header)
    for line in file.head[first if header is None else header + 1 : first]:
        cells = split_line(line.lstrip("/#"), start.separator)
        if len(cells) >= len(names):
            table.units.update({n: c for n, c in zip(table.names, cells) if parse_unit(c)[0]})
    return table


def _is_empty(column: np.ndarray) -> bool:
    return column.dtype != object and bool(np.isnan(column).all())


def _has_number(line: str, separator: str) -> bool:
    return not re.match(_NOT_DATA, line) and any(map(is_number, split_line(line, separator)))


def _find_start(file: TextFile) -> _Start:
    not_data = re.compile(_NOT_DATA)
    lines = [(i, line) for i, line in enumerate(file.head[:20_000]) if not not_data.match(line)]
    lines = lines[:_HEADER_LINES]
    sample = [line for _, line in lines[-_SAMPLE_ROWS:]]
    separator = find_separator(sample)
    if separator is None:
        seen = f" (line {lines[-1][0] + 1} is {quoted(lines[-1][1])})" if lines else ""
        raise InputError(
            f"{file.name} has no rows of data with two numbers or more{seen}. Choose a Geosoft "
            f"XYZ, ASEG-GDF2, CSV or UBC file; grids go through {tool('read_grid')}."
        )
    rows = [split_line(line, separator) for line in sample]
    rows = [row for row in rows if sum(map(is_number, row)) >= 2]
    width = usual_width(rows)
    check_width(file.name, width)
    numeric = [
        column
        for column, cells in enumerate(zip(*(row for row in rows if len(row) == width)))
        if 2 * sum(map(is_number, cells)) >= len(cells)
    ]
    open_ended = not any(row[-1].strip() for row in rows if len(row) == width)
    return _Start(separator, width, _first_row(lines, separator, numeric, width), open_ended)


def _first_row(
    lines: Sequence[tuple[int, str]], separator: str, numeric: Sequence[int], width: int
) -> int:
    """The index of the first line of data. Titles, which may hold numbers too, are passed over."""
    suspect = None
    for index, line in lines:
        cells = split_line(line, separator)
        present = [cells[column] for column in numeric if column < len(cells)]
        numbers = sum(map(is_number, present))
        words = len(present) - numbers - sum(map(is_blank, present))
        if any(named_pairs(present)):
            suspect = None
        elif numbers >= min(2, len(numeric)) and numbers > words and 2 * len(cells) > width:
            suspect = index if suspect is None else suspect
            if not words and len(cells) == width:
                break
    if suspect is not None:
        return suspect
    return next(i for i, line in lines if sum(map(is_number, split_line(line, separator))) >= 2)


def _find_names(file: TextFile, start: _Start, progress: Progress) -> tuple[int | None, list[str]]:
    """The index of the header line, and the names in it. Without one, the names are empty."""
    candidates, misfit = [], None
    for index in range(max(0, start.first - _HEADER_LINES), start.first):
        line = file.head[index]
        if _NOT_NAMES.match(line) or re.match(_RECORD, line):
            continue
        readings = _header_readings(line, start)
        names = next((cells for cells in readings if _fits(cells, start.width)), None)
        if names is not None and sum(map(is_number, names)) < len(names) - 1:
            placed = any(named_pairs(names))
            filled = len({name.strip() for name in names if not is_number(name)} - {""})
            if placed or 2 * filled > start.width:
                candidates.append((placed, filled, index, names))
        elif any(named_pairs(readings[0])) or index == start.first - 1:
            misfit = index, readings[0]
    if misfit is not None and not any(placed for placed, *_ in candidates):
        index, cells = misfit
        problem = (
            f"{quoted(file.head[index])} has {len(cells)} names, but the rows have {start.width} "
            "values. Give each column one name, with no separator inside it."
        )
        if any(named_pairs(cells)) and not re.match(_COMMENT, file.head[index]):
            raise file.error(index + 1, problem)
        if not candidates:
            progress.warn(f"{file.name}, line {index + 1}: {problem}")
    if not candidates:
        return None, [""] * start.width
    *_, index, names = max(candidates)
    return index, [*names, *[""] * start.width][: start.width]


def _fits(names: Sequence[str], width: int) -> bool:
    return len(names) >= width and not "".join(names[width:]).strip()


def _header_readings(line: str, start: _Start) -> list[list[str]]:
    """The ways to cut a line into names, the plainest first."""
    bare = re.sub(r"^\s*[/#!%]+ ?", "", line)
    cells = split_line(bare, start.separator)
    if start.separator != SPACES:
        spaced = bare.split() if len(cells) == 1 else cells
        return [cells, spaced, [*cells, ""] if start.open_ended else cells]
    with_units = re.findall(r"\S+(?: [(\[][^)\]]{0,40}[)\]])?", bare)
    return [cells, with_units, re.split(r"\s{2,}|\t", bare.strip()), bare.split(",")]


def _warn_of_skipped_rows(
    file: TextFile, rows: ParsedRows, layout: RowLayout, progress: Progress
) -> None:
    for _, number, text in rows.notes:
        if number >= layout.start and re.match(f"{_SUMMARY}|{_COMMENT}", text):
            cells = split_line(text, layout.separator)
            if len(cells) >= len(layout.names) and sum(map(is_number, cells)) >= 1:
                progress.warn(
                    f"{file.name}, line {number}: {quoted(text)} starts like a comment or a total, "
                    "so it is left out, with any others like it."
                )
                return


def _refuse_second_header(
    file: TextFile, rows: ParsedRows, layout: RowLayout, start: _Start
) -> None:
    """Files that were joined may not have the same columns."""
    own = [name.strip().casefold() for name in layout.names]
    if not any(named_pairs(own)):
        return
    for row, number, text in rows.notes:
        if row and re.match(_COMMENT, text) and not _NOT_NAMES.match(text):
            readings = [c for c in _header_readings(text, start) if len(c) == start.width]
            plain = [[name.strip().casefold() for name in names] for names in readings]
            if plain and own not in plain and any(named_pairs(plain[0])):
                raise file.error(
                    number,
                    f"{quoted(text)} names other columns than the first header does. Split the "
                    "file there, and import each part.",
                )


def _add_records(table: Table, rows: ParsedRows) -> bool:
    """Add the line, flight and date that records set for the rows below them; True if any do."""
    settings: dict[str, list[tuple[int, str]]] = {LINE: [], LINE_TYPE: [], "flight": [], "date": []}
    record = re.compile(_RECORD)
    for row, _, text in rows.notes:
        if match := record.match(text):
            settings[LINE].append((row, match["label"] or match["number"] or ""))
            kind = match["kind"].capitalize() if match["kind"] else LINE_TYPES[match["letter"]]
            settings[LINE_TYPE].append((row, kind))
        elif match := _SETTING.match(text):
            settings[match[1].lower()].append((row, match[2]))
    for name, changes in settings.items():
        if changes and (name in (LINE, LINE_TYPE) or table.find(name) is None):
            starts, labels = zip((0, ""), *changes)
            table.add(name, np.repeat(line_numbers(labels), np.diff([*starts, table.rows])))
    return bool(settings[LINE])
