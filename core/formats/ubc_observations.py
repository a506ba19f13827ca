"""Observations in the formats of UBC-GIF's GG3D (gradients) and GRAV3D (gravity).

A GG3D file first lists its components (``datacomp=xx,zz``); a GRAV3D file has only gravity, in
mGal. The next line counts the stations. Each row has easting, northing and elevation, then the
components, then their standard deviations; the last two groups are optional. The components' x, y
and z point north, east and down. With VK1's components, ``ka`` and ``kc``, the instrument's heading
follows the elevation.
"""

from __future__ import annotations

import re
from itertools import islice

from ..errors import InputError
from ..runtime.progress import Progress
from .cells import is_number
from .rows import RowLayout, read_rows
from .splitting import SPACES, find_separator, split_line
from .table import Table, unique_names
from .text import TextFile, quoted

_COMPONENT_LIST = re.compile(r"\s*datacomp\s*=([^!]*)", re.IGNORECASE)
_COUNT = re.compile(r"\s*([0-9]{1,15})[\s,;]*(?:!.*)?")
_NOT_DATA = re.compile(r"[\s,;]*(?:$|!|```)")
_POSITION = ["easting", "northing", "elevation"]
_ENDINGS = (".grv", ".obs", ".loc", ".pre")
_TOP_LINES = 50


def is_ubc(file: TextFile) -> bool:
    """Whether a file lists components, or starts with a count of rows that hold only numbers."""
    lines = [line for _, line in _top(file)]
    if any(map(_COMPONENT_LIST.match, lines)):
        return True
    count = _COUNT.fullmatch(lines[0]) if len(lines) > 1 else None
    if count is None:
        return False
    cells = split_line(lines[1].rstrip(" \t,;"), find_separator(lines[1:]) or SPACES)
    if not (3 <= len(cells) <= 5 and all(map(is_number, cells[:3]))):
        return False
    if file.path.suffix.lower() in _ENDINGS:
        return True
    # In any other table, a lone number may be that of a flight line.
    rows = sum(not _NOT_DATA.match(line) for _, block, _ in file.blocks() for line in block)
    return rows - 1 == int(count[1])


def is_mesh_or_model(file: TextFile) -> bool:
    """Whether a file has three counts, a corner and their widths; or is named as a model."""
    rows = [line.partition("!")[0].split() for _, line in _top(file)]
    if file.path.suffix.lower() in (".den", ".mod", ".sus"):
        return {len(row) for row in rows} == {1}
    if len(rows) < 5 or len(rows[0]) != 3 or not re.fullmatch("[0-9]{3,15}", "".join(rows[0])):
        return False
    repeats = (re.match(r"([0-9]{1,9})\*", word) for row in rows[2:] for word in row)
    widths = sum(int(repeat[1]) if repeat else 1 for repeat in repeats)
    is_table = {len(row) for row in rows} == {3}
    return file.path.suffix.lower() == ".msh" or (widths == sum(map(int, rows[0])) and not is_table)


def read_ubc(file: TextFile, progress: Progress) -> Table:
    """Read the stations, with components named as ``Gxx`` or ``Gz`` and deviations as ``stdxx``."""
    lines = _top(file)
    listed = _COMPONENT_LIST.match(lines[0][1])
    lines = lines[1:] if listed else lines
    if len(lines) < 2:
        raise InputError(
            f"{file.name} needs a datacomp line, the number of stations, and then their rows. "
            "It may be truncated: copy it again."
        )
    components = re.findall(r"\w+", listed[1].lower()) if listed else ["z"]
    (count_line, count), (start, row) = lines[:2]
    stated = _COUNT.fullmatch(count)
    if stated is None:
        raise file.error(
            count_line, f"{quoted(count)} should be the number of stations. Correct it."
        )
    separator = find_separator([line for _, line in lines[1:]]) or SPACES
    width = len(split_line(row.rstrip(" \t,;"), separator))
    place = _POSITION + ["heading"] * bool({"ka", "kc"} & set(components))
    names = [*place, *(f"G{c}" for c in components), *(f"std{c}" for c in components)]
    if width not in (len(place), len(place) + len(components), len(names)):
        raise file.error(
            start,
            f"{quoted(row)} has {width} values, where the datacomp line calls for {len(place)}, "
            f"{len(place) + len(components)} or {len(names)}"
            f"{', with the heading fourth' * ('heading' in place)}. Correct one of the two.",
        )
    rows = read_rows(file, RowLayout(names[:width], start, _NOT_DATA.match, separator), progress)
    table = Table("UBC observations", unique_names(names[:width]), rows.columns, rows.spoilt)
    if table.rows != int(stated[1]):
        cause = "It is truncated: copy it again, or" if table.rows < int(stated[1]) else "Please"
        raise file.error(
            count_line,
            f"{int(stated[1]):,} stations are announced, and the file has {table.rows:,}. "
            f"{cause} correct the count.",
        )
    if "heading" in place:
        progress.warn(
            f"In {file.name}, “ka” and “kc” are along and across the instrument's heading. They "
            "are imported, but cannot be gridded or inverted as components of the tensor."
        )
    if listed:
        progress.info("In UBC files the components' x, y and z point north, east and down.")
    elif width > len(_POSITION):
        progress.info("The file is laid out as for GRAV3D, so column 4 is taken as gravity, “Gz”.")
    return table


def _top(file: TextFile) -> list[tuple[int, str]]:
    lines = ((n, line) for n, line in enumerate(file.head, 1) if not _NOT_DATA.match(line))
    return list(islice(lines, _TOP_LINES))
