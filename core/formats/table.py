"""Line data as named columns, whatever format they came from."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..runtime.progress import Progress
from .cells import to_number
from .channels import line_fields
from .stated_crs import StatedCrs

LINE, LINE_TYPE = "line", "line_type"
#: Geosoft's kinds of line, by the letter that stands before a line's number.
LINE_TYPES = {
    "L": "Line",
    "T": "Tie",
    "B": "Base",
    "D": "Random",
    "P": "Special",
    "S": "Test",
    "R": "Trend",
}
# GeoPackage keeps these two for itself, and QGIS overwrites a field called fid when it saves.
_RESERVED = ("fid", "geom")
_LETTERED_LINE = re.compile(r"([LT])(\d+(?:\.\d+)?)(?::\d+)?")
_EXACT_IN_A_FLOAT = 2**53


@dataclass
class Table:
    """Columns are float64 with NaN, or objects: text or ``None``."""

    #: The format, in words.
    kind: str
    names: list[str]
    columns: list[Array]
    #: For columns that are text only because of a few cells: the first one's line and text.
    spoilt: dict[int, tuple[int, str]] = field(default_factory=dict)
    #: Whether the format puts x and y in the first two columns, whatever their names.
    starts_with_xy: bool = False
    crs: StatedCrs | None = None
    #: The pairs of columns, x then y, that state a CRS of their own.
    systems: dict[tuple[int, int], StatedCrs] = field(default_factory=dict)
    #: The units that the header gives, by the columns' names.
    units: dict[str, str] = field(default_factory=dict)
    #: Comments and descriptions, which may give the CRS in words.
    remarks: str = ""
    #: The pair that the file itself marks as its position.
    marked_xy: tuple[int, int] | None = None
    #: Every file that was read.
    files: tuple[Path, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.columns[0])

    def find(self, name: str) -> int | None:
        """The position of the column with this name, in any letter case."""
        folded = [own.casefold() for own in self.names]
        return folded.index(name.casefold()) if name.casefold() in folded else None

    def add(self, name: str, column: Array) -> None:
        """Append a column under exactly this name. One that had it gives way, if it differs."""
        index = self.find(name)
        if index is not None and np.array_equal(self.columns[index], column):
            self.names[index] = name
            return
        if index is not None:
            self.names[index] = unique_names([*self.names, self.names[index]])[-1]
        self.names.append(name)
        self.columns.append(column)


def kind_of(column: Array) -> type:
    """``str``, ``float``, or ``int`` for a column of whole numbers."""
    if column.dtype == object:
        return str
    for part in (column[:100], column):
        known = part[~np.isnan(part)]
        if not np.all((known == np.rint(known)) & (np.abs(known) < _EXACT_IN_A_FLOAT)):
            return float
    return int if known.size else float


def unique_names(names: Sequence[str]) -> list[str]:
    """Names that a layer can have: none empty, reserved, or the same as another but for case."""
    tidy = [" ".join("".join(c if c.isprintable() else " " for c in n).split()) for n in names]
    wanted = {name.casefold() for name in tidy}
    taken, result = set(_RESERVED), []
    for position, given in enumerate(tidy, 1):
        name = base = given or f"column_{position}"
        copy = 1
        while name.casefold() in taken or (name != given and name.casefold() in wanted):
            copy += 1
            name = f"{base}_{copy}"
        taken.add(name.casefold())
        result.append(name)
    return result


def line_numbers(labels: Sequence[str | None]) -> Array:
    """Labels as numbers; or as text, if one is no number or two would merge, as 7.1 and 7.10."""
    values = {label: to_number(label) for label in set(labels) if label}
    if None in values.values() or len(set(values.values())) < len(values):
        return np.array([label or None for label in labels], dtype=object)
    return np.array([values[label] if label else np.nan for label in labels], dtype=float)


def name_line_column(table: Table, progress: Progress) -> None:
    """Call the column of line numbers ``line``, and part labels such as T10 into two columns."""
    found = line_fields(table.names)
    if not found:
        return
    if len(found) > 1:
        progress.warn(f"Any of {', '.join(found)} could be the line number. Choose when gridding.")
        return
    index = table.names.index(found[0])
    table.names[index] = LINE
    column = table.columns[index]
    if column.dtype != object:
        return
    # A line's label may well have a letter in it.
    unreadable = table.spoilt.pop(index, None)
    labels = column.tolist()
    parts = {label: _LETTERED_LINE.fullmatch(label) for label in set(labels) if label}
    lettered = {label: match for label, match in parts.items() if match}
    if len(lettered) == len(parts) > 0 and table.find(LINE_TYPE) is None:
        kinds = {label: LINE_TYPES[match[1]] for label, match in lettered.items()}
        table.add(LINE_TYPE, np.array(list(map(kinds.get, labels)), dtype=object))
        labels = list(map({label: match[2] for label, match in lettered.items()}.get, labels))
    elif unreadable:
        return
    table.columns[index] = line_numbers(labels)
