"""Grid eXchange Files: objects labelled with ``#``, of which the last, ``#GRID``, has the values.

GDAL reads the format too, but it ignores ``#ROTATION``, and ``#TRANSFORM`` in uncompressed files,
and cannot read grids that are stored by column.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..runtime.machine import require_memory
from ..runtime.progress import SILENT, Progress
from ..units import metres_in, parse_unit
from .cells import to_number, to_numbers
from .stated_crs import StatedCrs, from_gxf_lines, from_sidecars, positive, proj_string
from .stored_grid import Nodes, StoredGrid, truncated
from .text import TextFile, quoted

_LABEL = re.compile(r"#([A-Z_]+)\s*$", re.IGNORECASE)
_PARAMETER = re.compile(r'"([^"]*)"|([^\s,]+)')
# Compressed values are base-90 digits from "%" on. Two lower characters are special.
_BASE, _ZERO, _DUMMY, _REPEAT = 90, ord("%"), ord("!"), ord('"')
_MOST_DIGITS = 8
#: The USGS's own objects for a projection, which predate #MAP_PROJECTION.
_USGS_CONE = "FIRST_STANDARD_PARALLEL SECOND_STANDARD_PARALLEL RFLATITUDE RFLONGITUDE"
_USGS_METHODS = {"lambert conformal": "lambert conic conformal (2sp)", "albers": "albers conic"}

_Block = tuple[int, list[str]]


def is_gxf(start: bytes) -> bool:
    """Whether a file's first bytes have the labels that every GXF needs."""
    text = start.replace(b"\0", b"").upper()
    return all(re.search(rb"#%s\s*[\r\n]" % label, text) for label in (b"POINTS", b"ROWS"))


class _GxfHeader:
    def __init__(self, file: TextFile) -> None:
        self._file = file
        #: The lines under each label, with their numbers.
        self._objects: dict[str, list[tuple[int, str]]] = {}
        lines: list[tuple[int, str]] = []
        for number, line in enumerate(file.head, 1):
            label = _LABEL.match(line)
            if label and label[1].upper() == "GRID":
                #: The number of the first line of values.
                self.start = number + 1
                return
            if label:
                lines = self._objects[label[1].upper()] = []
            elif lines and lines[-1][1].endswith("\\"):
                lines[-1] = lines[-1][0], lines[-1][1][:-1] + line.strip()
            elif line.strip():
                lines.append((number, line.strip()))
        raise truncated(file.name, "it has no #GRID")

    def words(self, label: str, line: int = 0) -> list[str]:
        lines = self._objects.get(label, [])
        text = lines[line][1] if line < len(lines) else ""
        return [inside or bare for inside, bare in _PARAMETER.findall(text)]

    def number(self, label: str, default: float | None = None, position: int = 0) -> float:
        if label not in self._objects and default is not None:
            return default
        if not self._objects.get(label):
            raise InputError(f"{self._file.name} has no value for #{label}. Export it again.")
        words, (line, text) = self.words(label), self._objects[label][0]
        value = to_number(words[position]) if position < len(words) else None
        # A second number after a single one is the tail of a decimal comma or of thousands.
        split = label != "TRANSFORM" and len(words) > 1 and to_number(words[1]) is not None
        if value is None or split or not math.isfinite(value):
            raise self._file.error(
                line, f"{quoted(text)} is no value for #{label}. Write plain numbers, as in 12.5."
            )
        return value


def read_gxf(path: Path, progress: Progress = SILENT) -> StoredGrid:
    """Read a grid, plain or compressed, as float64."""
    # Only titles and comments may have letters beyond ASCII, so their encoding does not matter.
    file = TextFile(path)
    header = _GxfHeader(file)
    nodes = Nodes(
        int(header.number("ROWS")),
        int(header.number("POINTS")),
        header.number("RWSEPARATION", 1.0),
        header.number("PTSEPARATION", 1.0),
        (header.number("XORIGIN", 0.0), header.number("YORIGIN", 0.0)),
        header.number("ROTATION", 0.0),
        int(header.number("SENSE", 1)),
    )
    nodes.check(file.name)
    digits, cells = int(header.number("GTYPE", 0)), nodes.rows * nodes.points
    if not 0 <= digits <= _MOST_DIGITS:
        raise InputError(f"{file.name} is damaged: its #GTYPE is {digits}. Export it again.")
    announced = f"{nodes.points:,} × {nodes.rows:,} cells are announced"
    # Compressed, a row takes at least a line; plain, a value takes at least two characters.
    if (nodes.rows if digits else cells) > file.size / 2 or cells > file.size * _BASE**digits:
        raise truncated(file.name, f"{announced}, and it has {file.size:,} bytes")
    require_memory(17 * cells, f"Reading {file.name}", "Export a part of it.")
    blocks = _body(file, header.start, progress)
    parts = _expand(file, blocks, digits, cells) if digits else _plain(file, blocks, header)
    values = np.concatenate([np.empty(0), *parts])
    if len(values) != cells:
        raise truncated(file.name, f"{announced}, and it has {len(values):,} values")
    with np.errstate(over="ignore", invalid="ignore"):
        values *= header.number("TRANSFORM", 1.0)
        values += header.number("TRANSFORM", 0.0, position=1)
    crs = _standard_crs(header, file.name) or _usgs_crs(header, file.name) or from_sidecars(path)
    if unit := _length_unit(header):
        crs = replace(crs or StatedCrs(file.name), unit=unit) if crs or unit != 1 else None
    return StoredGrid("GXF", *nodes.arrange(values), crs, " ".join(header.words("TRANSFORM")[2:]))


def gdal_misreads(path: Path) -> bool:
    """Whether a file is rotated, scaled, not in metres, or stored in an unusual order."""
    header = _GxfHeader(TextFile(path))
    scale = header.number("TRANSFORM", 1.0), header.number("TRANSFORM", 0.0, position=1)
    plain = scale == (1, 0) and header.number("SENSE", 1) == 1 and _length_unit(header) in (0, 1)
    converted = parse_unit(" ".join(header.words("TRANSFORM")[2:]))[1] not in (0, 1)
    return not plain or converted or bool(header.number("ROTATION", 0.0))


def _length_unit(header: _GxfHeader) -> float:
    """Metres in a unit of the coordinates; 0 if that is not stated, or they are degrees."""
    name, size = [*header.words("UNIT_LENGTH"), "", ""][:2]
    if name.lower().startswith("deg"):
        return 0.0
    return positive(size) or metres_in(name) or metres_in("".join(header.words("PRJUNIT")))


def _body(file: TextFile, start: int, progress: Progress) -> Iterator[_Block]:
    """The number of each block's first line, and its lines; comments are emptied."""
    for first, lines, done in file.blocks():
        progress.update(done)
        skip = max(0, start - first)
        yield first + skip, ["" if line[:1] in "$#" else line for line in lines[skip:]]


def _plain(file: TextFile, blocks: Iterator[_Block], header: _GxfHeader) -> Iterator[Array]:
    dummy = header.words("DUMMY")[:1]
    for first, lines in blocks:
        words = " ".join(lines).replace(",", " ").split()
        values, wrong = to_numbers(words)
        word = next((words[index] for index in wrong if [words[index]] != dummy), None)
        if word is not None:
            line = next(i for i, s in enumerate(lines) if word in s.replace(",", " ").split())
            raise file.error(first + line, f"{quoted(word)} is not a number. Correct it.")
        if dummy:
            values[values == to_number(dummy[0])] = np.nan
        yield values


def _expand(file: TextFile, blocks: Iterator[_Block], digits: int, cells: int) -> Iterator[Array]:
    """Decode base-90 values, where a mark, a count and a value stand for a run of that value."""
    damaged = InputError(
        f"{file.name} is damaged: its compressed values are garbled. Copy it again."
    )
    text = "".join("".join("".join(lines).split()) for _, lines in blocks)
    if len(text) % digits:
        raise truncated(file.name, "it ends in the middle of a value")
    if not text.isascii():
        raise damaged
    codes = np.frombuffer(text.encode(), np.uint8).reshape(-1, digits)
    values = np.zeros(len(codes))
    for place in codes.T:
        values = _BASE * values + place - _ZERO
    special = (codes[:, 0] == _DUMMY) | (codes[:, 0] == _REPEAT)
    values[special] = np.nan
    marks = np.flatnonzero(codes[:, 0] == _REPEAT)
    if (codes[~special] < _ZERO).any() or (np.diff(marks, append=len(codes)) < 3).any():
        raise damaged
    counts = np.ones(len(codes))
    counts[marks], counts[marks + 1], counts[marks + 2] = 0, 0, values[marks + 1]
    if not counts.sum() <= cells:
        raise damaged
    yield np.repeat(values, counts.astype(np.int64))


def _standard_crs(header: _GxfHeader, source: str) -> StatedCrs | None:
    name, datum, method = (header.words("MAP_PROJECTION", line) for line in range(3))
    # The false origin is taken to be in metres, whatever the unit of the coordinates.
    return from_gxf_lines(source, "".join(name[:1]), datum, method)


def _usgs_crs(header: _GxfHeader, source: str) -> StatedCrs | None:
    kind = " ".join(header.words("PRJTYPE")).lower()
    if not kind:
        return None
    known = next((value for key, value in _USGS_METHODS.items() if kind.startswith(key)), "")
    labels = f"A_AXIS_RADIUS B_AXIS_RADIUS {_USGS_CONE} FLSEASTING FLSNORTHING".split()
    major, minor, *values = (to_number("".join(header.words(label)[:1])) for label in labels)
    in_metres = "".join(header.words("PRJUNIT")).lower().startswith("met")
    if not (in_metres and major and minor and 0 < minor < major):
        return StatedCrs(source, name=kind)
    return StatedCrs(
        source, name=kind, proj=proj_string(known, values, major, major / (major - minor))
    )
