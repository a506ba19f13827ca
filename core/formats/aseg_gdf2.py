"""ASEG-GDF2: records in a ``.dat`` file, described by the ``DEFN`` lines of a ``.dfn`` file.

The standard gives each field a width. Real packages often ignore that and separate their fields,
so the widths are used only where the records bear them out.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..runtime.progress import Progress
from .cells import is_number, to_number
from .coordinates import named_pairs
from .gdf2_definitions import NOT_DATA, Definitions, Field, read_definitions
from .rows import RowLayout, read_rows
from .splitting import SPACES, split_line
from .stated_crs import StatedCrs, from_proj_record
from .table import Table, unique_names
from .text import TextFile, quoted

_EMPTY = re.compile(r"[\s,]*$|```")
_SAMPLE_ROWS, _MOST_REMARKS = 50, 2000


def read_gdf2(definitions: TextFile, data: TextFile, progress: Progress) -> Table:
    """Read a package. Arrays become one column an element, and declared nulls become NaN."""
    defined = read_definitions(definitions)
    fields, layout = _find_layout(data, defined)
    rows = read_rows(data, layout, progress)
    rescaled = []
    for index, (field, column) in enumerate(zip(fields, rows.columns)):
        _blank_nulls(field, column)
        if index in rows.pointless and _place_points(field, column, rows.pointless[index]):
            rescaled.append(field.name)
    if rescaled:
        progress.warn(
            f"{data.name}: some numbers in {', '.join(rescaled)} have no decimal point. It is "
            "placed as their format says, so that 1234 under F6.2 is 12.34."
        )
    notes = [text for *_, text in rows.notes]
    unread = [k for k in defined.other_kinds - {*NOT_DATA} if any(n.startswith(k) for n in notes)]
    if unread:
        progress.warn(f"{data.name}: records of type {', '.join(sorted(unread))} are left out.")
    kept = [i for i, field in enumerate(fields) if field.name.upper() not in ("RT", "")]
    if len(kept) < 2:
        raise InputError(f"{definitions.name} defines too few fields. Copy the file again.")
    return Table(
        "ASEG-GDF2",
        unique_names([fields[i].name for i in kept]),
        [rows.columns[i] for i in kept],
        {kept.index(i): cell for i, cell in rows.spoilt.items() if i in kept},
        crs=from_proj_record("\n".join(notes), data.name)
        or from_proj_record("\n".join(definitions.head), definitions.name),
        systems=_systems([fields[i] for i in kept]),
        units={field.name: field.unit for field in fields},
        remarks="\n".join([*definitions.head, *notes[:_MOST_REMARKS]]),
    )


def _blank_nulls(field: Field, column: Array) -> None:
    if field.null and column.dtype == object:
        column[column == field.null] = None
    elif field.null:
        column[column == to_number(field.null)] = np.nan


def _place_points(field: Field, column: Array, pointless: Array) -> bool:
    """Give the rows with no decimal point the one that Fortran implies; True if any changes."""
    if column.dtype == object:
        return False
    scale, sizes = 10.0**field.decimals, np.abs(column)
    bare, written = (sizes[rows & (sizes > 0)] for rows in (pointless, ~pointless))
    if not bare.size:
        return False
    # Some programs drop the point of whole numbers only: 57713 among values such as 57712.56.
    fit = bare.max() < 10.0 ** min(field.width - field.decimals - 1, 30)
    if fit and written.size and np.median(bare) < np.sqrt(scale) * np.median(written):
        return False
    column[pointless] /= scale
    _blank_nulls(field, column)
    return True


def _systems(fields: Sequence[Field]) -> dict[tuple[int, int], StatedCrs]:
    """The CRS of each pair of coordinates that states one. A datum alone places only degrees."""
    systems = {}
    for _, pair in named_pairs([field.name for field in fields]):
        crs = fields[pair.x].crs or fields[pair.y].crs
        if crs and (pair.degrees or not crs.datum):
            systems[pair.x, pair.y] = crs
    return systems


def _find_layout(file: TextFile, defined: Definitions) -> tuple[list[Field], RowLayout]:
    """The fields that the records really have (the record type may be absent), and their places."""
    other = re.compile("|".join(map(re.escape, {*NOT_DATA, *defined.other_kinds, "DEFN"})))
    lines = [(n, line) for n, line in enumerate(file.head, 1) if not _EMPTY.match(line)]
    sure = list(islice((entry for entry in lines if not other.match(entry[1])), _SAMPLE_ROWS))
    unsure = [line for _, line in lines if other.match(line)][-_SAMPLE_ROWS:]
    best: tuple[int, list[Field], RowLayout] | None = None
    for fields, layout in _layouts(defined, other):
        score = sum(_reads_well(line, layout) for _, line in sure)
        score += sum(not layout.not_data(line) for line in unsure)
        if best is None or score > best[0]:
            best = score, fields, layout
    if not sure and not (best and best[0]):
        raise InputError(f"{file.name} has no rows of data. Check the export.")
    if best is None or 2 * best[0] < len(sure):
        count = sum(field.name.upper() != "RT" for field in defined.fields)
        raise file.error(
            sure[0][0],
            f"{quoted(sure[0][1])} does not fit the {count} fields of the definition file. "
            "Check that the two files belong together.",
        )
    return best[1], best[2]


def _layouts(
    defined: Definitions, other: re.Pattern[str]
) -> Iterator[tuple[list[Field], RowLayout]]:
    untyped = [field for field in defined.fields if field.name.upper() != "RT"]
    for fields in (defined.fields, untyped):
        named = [field for field in fields if field.name]
        ends = list(accumulate(field.width for field in fields))
        spans = [slice(end - field.width, end) for field, end in zip(fields, ends)]
        options = [(fields, SPACES, spans), *((named, gap, []) for gap in ("\t", ",", SPACES))]
        for used, separator, places in options if len(named) >= 2 else ():
            text = frozenset(i for i, field in enumerate(used) if field.is_text)
            # Where the fields are set apart, their formats are not kept to.
            implied = frozenset(i for i, field in enumerate(used) if field.decimals and places)
            names = [field.name for field in used]
            layout = RowLayout(names, 1, _EMPTY.match, separator, places, text, ".", implied)
            yield used, replace(layout, not_data=_other_records(layout, other))


def _other_records(layout: RowLayout, other: re.Pattern[str]) -> Callable[[str], object]:
    """A row whose first field is text may start like another record: COMMODORE, PROJECT_7."""
    may_be_data = 0 in layout.text and layout.names[0].upper() != "RT"

    def is_data(line: str) -> bool:
        cells = layout.cells_of(line)[: len(layout.names)]
        numbers = sum(is_number(cell) for i, cell in enumerate(cells) if i not in layout.text)
        return may_be_data and numbers >= 2 and _reads_well(line, layout)

    return lambda line: _EMPTY.match(line) or (other.match(line) and not is_data(line))


def _reads_well(line: str, layout: RowLayout) -> bool:
    if layout.spans:
        cells = [line[span] for span in layout.spans]
        if "\t" in line or line[layout.spans[-1].stop :].strip(" *"):
            return False
        if any("," in cell for i, cell in enumerate(cells) if i not in layout.text):
            return False
        # Blank fields at the end may have been trimmed away.
        if not cells[-1] and len(line.rstrip()) not in {span.stop for span in layout.spans}:
            return False
        # Wrong widths can cut numbers into pieces that are still numbers.
        words = line.rstrip(" *").split()
        if len(words) == len(cells):
            numeric = (i for i in range(len(cells)) if i not in layout.text)
            if any(cells[i].strip() != words[i] for i in numeric) and not _has_gaps(cells, layout):
                return False
    else:
        cells = split_line(line, layout.separator)
        if len(cells) < len(layout.names) or "".join(cells[len(layout.names) :]).strip(" *"):
            return False
    numbers = (cell for i, cell in enumerate(cells) if i not in layout.text)
    return all(to_number(cell) is not None and " " not in cell.strip() for cell in numbers)


def _has_gaps(cells: Sequence[str], layout: RowLayout) -> bool:
    """Whether a text has a space in it, so that a right count of words would be chance."""
    return any(" " in cells[index].strip() for index in layout.text)
