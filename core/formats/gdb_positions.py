"""Which channels of a Geosoft database are coordinates, and in which CRS."""

from __future__ import annotations

import re
import struct
from collections.abc import Mapping
from dataclasses import replace

from .gdb_file import GdbFile, Symbol, text_of
from .splitting import split_line
from .stated_crs import StatedCrs, from_gxf_lines, positive

_PROJECTION_OBJECT = re.compile(r"\?\|IPJ_([^:]+):(.+)")
_CLASS, _CRS_NAME = slice(44, 48), slice(104, 168)
_FIRST_SETTING, _SETTING_BYTES = 128, 256


def marked_position(database: GdbFile, columns: Mapping[str, int]) -> tuple[int, int] | None:
    """The columns of the current X and Y channels. ``columns`` is by name, in lower case."""
    settings = _settings(database, "__dbreg")
    x, y = (columns.get(settings.get(f"DB_CHAN_{axis}", "").lower()) for axis in "XY")
    return None if x is None or y is None or x == y else (x, y)


def stated_systems(
    database: GdbFile, columns: Mapping[str, int]
) -> dict[tuple[int, int], StatedCrs]:
    """The CRS of each pair of columns that has one."""
    channels = {channel.name.lower(): channel for channel in database.channels}
    systems = {}
    for symbol in database.objects:
        named = _PROJECTION_OBJECT.fullmatch(symbol.name)
        x, y = (name.lower() for name in named.groups()) if named else ("", "")
        if x != y and x in columns and y in columns:
            crs = _crs(database, symbol, channels[x])
            if crs:
                systems[columns[x], columns[y]] = crs
    return systems


def stated_units(database: GdbFile) -> dict[str, str]:
    first = database.first_channel_handle
    return {
        c.name: _settings(database, f"__{first + c.slot}").get("UNITS", "")
        for c in database.channels
    }


def _crs(database: GdbFile, projection: Symbol, channel: Symbol) -> StatedCrs | None:
    """The projection's object has its name; the channel's settings spell it out as GXF does."""
    content = database.read_object(projection)
    name = text_of(content[_CRS_NAME]) if content[_CLASS] == b"IPJ\0" else ""
    settings = _settings(database, f"__{database.first_channel_handle + channel.slot}")
    datum, method, unit = (
        [*split_line(settings.get(f"_PJ_{key}", ""), ","), "", "", ""]
        for key in ("ELLIPSOID", "PROJECTION", "UNITS")
    )
    crs = from_gxf_lines(database.name, name, datum, method)
    return crs and replace(crs, unit=positive(unit[1]) if method[0] else 0.0)


def _settings(database: GdbFile, name: str) -> dict[str, str]:
    symbol = next((symbol for symbol in database.objects if symbol.name == name), None)
    content = database.read_object(symbol) if symbol else b""
    if content[_CLASS] != b"REG\0" or len(content) < _FIRST_SETTING:
        return {}
    (count,) = struct.unpack_from("<i", content, _FIRST_SETTING - 4)
    starts = range(_FIRST_SETTING, len(content), _SETTING_BYTES)[: max(count, 0)]
    entries = (content[start : start + _SETTING_BYTES].partition(b"\0") for start in starts)
    return {text_of(key): text_of(value) for key, _, value in entries}
