"""A Geosoft database (``.gdb``) as one table.

Each channel of each line has its own first fiducial and its own interval. Nearly always they all
agree. Where they do not, the rows of a line are the samples of its gravity channels, or else of
most channels, and the others are brought to those.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..runtime.machine import require_memory
from ..runtime.progress import Progress
from .channels import line_fields
from .gdb_file import Blob, GdbFile, Symbol, text_of
from .gdb_positions import marked_position, stated_systems, stated_units
from .geosoft_grid import DUMMIES
from .names import component_of
from .rows import check_width
from .table import LINE, LINE_TYPE, LINE_TYPES, Table, line_numbers, unique_names
from .text import listed

# Places in the records of lines and channels.
_CATEGORY, _LINE_KIND, _FLIGHT, _ARRAY_WIDTH = 76, 96, 100, 110
_GROUP = 200
_LINE_KINDS = dict(enumerate(LINE_TYPES[letter] for letter in "LBTSRPD"))
_NUMBERED = re.compile(r"[A-Za-z](\d+(?:\.\d+)?)(?::\d+)?")
# Fiducials that differ by less than this share of an interval are the same.
_ROUNDING = 1e-4
# The table, and its copy without the rows that have no position; a value being converted.
_BYTES_PER_VALUE, _WORKING_BYTES = 12, 24


@dataclass(frozen=True)
class _Samples:
    """Evenly spaced fiducials."""

    start: float
    step: float
    count: int

    def places_in(self, other: _Samples) -> Array:
        """Where these lie among another's samples, counted from 0."""
        with np.errstate(all="ignore"):
            places = (self.start - other.start + self.step * np.arange(self.count)) / other.step
            nearest = np.rint(places)
            return np.where(np.abs(places - nearest) < _ROUNDING, nearest, places)


@dataclass(frozen=True)
class _Line:
    symbol: Symbol
    blobs: dict[int, Blob]
    rows: _Samples


def read_database(path: Path, progress: Progress) -> Table:
    """Read every line. Arrays become one column an element, and dummies become NaN."""
    with path.open("rb") as file:
        database = GdbFile(file, f"“{path.name}”")
        widths = {channel.slot: channel.number(_ARRAY_WIDTH, "<h") for channel in database.channels}
        lines = _find_lines(database, widths, progress)
        used = {slot for line in lines for slot in line.blobs}
        channels = [channel for channel in database.channels if channel.slot in used]
        check_width(database.name, sum(widths[channel.slot] for channel in channels))
        arrays = _read_channels(database, lines, channels, widths, progress)
        names: list[str] = []
        places = {}
        for channel in channels:
            width = widths[channel.slot]
            if width == 1:
                places[channel.name.lower()] = len(names)
            names += [
                f"{channel.name}_{i + 1}" if width > 1 else channel.name for i in range(width)
            ]
        table = Table(
            "Geosoft database",
            unique_names(names),
            [column for channel in channels for column in arrays[channel.slot]],
            systems=stated_systems(database, places),
            units=stated_units(database),
            marked_xy=marked_position(database, places),
        )
    _add_lines(table, lines)
    return table


def _find_lines(database: GdbFile, widths: dict[int, int], progress: Progress) -> list[_Line]:
    gravity = {channel.slot for channel in database.channels if component_of(channel.name)}
    lines = []
    for symbol in database.lines:
        progress.update(0.0)
        blobs = database.blobs_of(symbol)
        for slot, blob in blobs.items():
            if widths[slot] < 1 or blob.count % widths[slot]:
                raise database.damaged(blob.title)
        if blobs:
            samples = {slot: _samples_of(blob, widths[slot]) for slot, blob in blobs.items()}
            leading = [own for slot, own in samples.items() if slot in gravity]
            rows = _common_rows(leading or list(samples.values()), samples.values())
            lines.append(_Line(symbol, blobs, rows))
    if database.vector_channels:
        progress.warn(
            f"{database.name}: channels of vectors are left out: "
            f"{listed(sorted(database.vector_channels))}. To have them, split them into their "
            "components in Oasis montaj."
        )
    if not lines:
        raise InputError(f"{database.name} is a Geosoft database with no data. Choose another.")
    # Groups are tables of any kind, such as lists of targets.
    flown = [line for line in lines if line.symbol.number(_CATEGORY, "<h") != _GROUP]
    if 0 < len(flown) < len(lines):
        groups = (
            line.symbol.name for line in lines if line.symbol.number(_CATEGORY, "<h") == _GROUP
        )
        progress.warn(f"{database.name}: groups that are no lines are left out: {listed(groups)}.")
    return flown or lines


def _samples_of(blob: Blob, width: int) -> _Samples:
    return _Samples(blob.start, blob.step, blob.count // width)


def _common_rows(leading: Sequence[_Samples], every: Iterable[_Samples]) -> _Samples:
    """The commonest of the leading samples, lengthened to take in others at the same interval."""
    votes = Counter((own.start, own.step) for own in leading)
    base = max(leading, key=lambda own: (votes[own.start, own.step], -own.step, own.count))
    first, stop = 0, base.count
    for own in every:
        shift = (own.start - base.start) / base.step
        if abs(own.step / base.step - 1) < _ROUNDING and -own.count <= shift <= base.count:
            first, stop = min(first, round(shift)), max(stop, round(shift) + own.count)
    return _Samples(base.start + first * base.step, base.step, stop - first)


def _read_channels(
    database: GdbFile,
    lines: Sequence[_Line],
    channels: Sequence[Symbol],
    widths: dict[int, int],
    progress: Progress,
) -> dict[int, Array]:
    """By slot, each channel's values as ``(width, rows)``."""
    *starts, total = accumulate([0, *(line.rows.count for line in lines)])
    work = [(line, at, *entry) for line, at in zip(lines, starts) for entry in line.blobs.items()]
    require_memory(
        _BYTES_PER_VALUE * total * (3 + sum(widths[channel.slot] for channel in channels))
        + max(_WORKING_BYTES * blob.count + 3 * blob.size for *_, blob in work),
        f"Reading {database.name}",
        "Export fewer channels or lines from Oasis montaj.",
    )
    texts = {slot for *_, slot, blob in work if blob.dtype.kind == "S"}
    arrays = {
        c.slot: np.full((widths[c.slot], total), None if c.slot in texts else np.nan)
        for c in channels
    }
    resampled, astray = set(), set()
    for line, at, slot, blob in work:
        progress.update(at / total)
        own, rows = _samples_of(blob, widths[slot]), line.rows
        values = _values(database.contents(blob), blob.dtype, slot in texts)
        values = values.reshape(own.count, -1).T
        target = arrays[slot][:, at : at + rows.count]
        if own == rows:
            target[:] = values
            continue
        places = rows.places_in(own)
        smooth = blob.dtype.kind == "f" and slot not in texts
        if not _resample(values, places, target, smooth=smooth):
            astray.add(slot)
        elif abs(own.step / rows.step - 1) > _ROUNDING or places[0] % 1:
            resampled.add(slot)
    for slots, problem in (
        (resampled, "have other fiducials than the rest, and are resampled to those"),
        (astray, "share no fiducial with the rest on some lines, and are null there"),
    ):
        if slots:
            names = listed(channel.name for channel in channels if channel.slot in slots)
            progress.warn(f"{database.name}: these channels {problem}: {names}.")
    return arrays


def _values(content: bytes, dtype: np.dtype, as_text: bool) -> Array:
    stored = np.frombuffer(content, dtype)
    if dtype.kind == "S":
        cells = stored.tolist()
        texts = {cell: text_of(cell).strip() or None for cell in set(cells)}
        return np.array(list(map(texts.__getitem__, cells)), object)
    with np.errstate(invalid="ignore"):
        values = stored.astype(float)
        # A float's dummy may have passed through the other precision.
        values[~(np.abs(values) < 1e31) if dtype.kind == "f" else stored == DUMMIES[dtype]] = np.nan
    if as_text:
        return np.array([None if np.isnan(v) else f"{v:.15g}" for v in values], object)
    return values


def _resample(values: Array, places: Array, target: Array, *, smooth: bool) -> bool:
    """Fill ``target`` where ``places`` lie among the values; False if none does."""
    count = values.shape[1]
    # A count or a label holds until the next one; a measurement is not carried past its last.
    inside = (places >= 0) & ((places <= count - 1) if smooth else (places < count))
    before, share = places[inside].astype(int), places[inside] % 1
    target[:, inside] = values[:, before]
    if smooth:
        after = values[:, before + (share > 0)]
        target[:, inside] += share * (after - values[:, before])
    return bool(inside.any())


def _add_lines(table: Table, lines: Sequence[_Line]) -> None:
    counts = [line.rows.count for line in lines]
    symbols = [line.symbol for line in lines]
    # A table that was loaded whole has one nameless line, and the real numbers in a channel.
    if len(lines) > 1 or not line_fields(table.names):
        labels = [(_NUMBERED.fullmatch(s.name) or [s.name] * 2)[1] for s in symbols]
        kinds = [_LINE_KINDS.get(symbol.number(_LINE_KIND)) for symbol in symbols]
        table.add(LINE, np.repeat(line_numbers(labels), counts))
        table.add(LINE_TYPE, np.repeat(np.array(kinds, object), counts))
    flights = np.array([symbol.number(_FLIGHT) for symbol in symbols], float)
    if (flights > 0).any() and table.find("flight") is None:
        table.add("flight", np.repeat(np.where(flights > 0, flights, np.nan), counts))
