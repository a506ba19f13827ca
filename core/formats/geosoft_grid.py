"""Geosoft (Oasis montaj) binary grids, version 2.

A 512-byte little-endian header is followed by the rows, which the format calls vectors. In a
compressed grid they are in blocks, each a zlib stream, behind a table of offsets and sizes.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..arrays import Array, output_type
from ..errors import InputError
from ..runtime.blocks import spans
from ..runtime.machine import describe_bytes, require_memory
from ..runtime.progress import SILENT, Progress
from .stated_crs import from_sidecars
from .stored_grid import SENSES, Nodes, StoredGrid, truncated

_HEADER_BYTES = 512
# Element size, sign flag, points in a row, rows, sense; spacings, origin, rotation; base, factor.
_COUNTS, _MEASURES = struct.Struct("<5i"), struct.Struct("<7d")
_COMPRESSED, _COLOUR = 1024, 3
#: Geosoft's types of number in the order of their codes, each with its value for “no data”.
DUMMIES = {
    np.dtype(kind): dummy
    for kind, dummy in (
        *(("i1", -127), ("<u2", 2**16 - 1), ("<i2", -32767), ("<i4", 1 - 2**31)),
        *(("<f4", -1e32), ("<f8", -1e32), ("u1", 255), ("<u4", 2**32 - 1)),
        *(("<i8", -(2**63)), ("<u8", 2**64 - 1)),
    )
}
# Signature, method, number of blocks, rows in a block.
_BLOCK_TABLE = struct.Struct("<I3i")
_SIGNATURE = 0xF8E7D8C7
_BLOCK_PREFIX_BYTES = 16
# No zlib stream expands by more than this.
_BEST_COMPRESSION = 1032
_CELLS_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class _GrdHeader:
    nodes: Nodes
    stored: np.dtype
    base: float
    factor: float
    compressed: bool

    @property
    def cells(self) -> int:
        return self.nodes.rows * self.nodes.points


def is_geosoft_grid(start: bytes) -> bool:
    """Whether a file's first bytes are such a header. The format has no signature."""
    if len(start) < _COUNTS.size:
        return False
    size, flag, _, _, sense = _COUNTS.unpack_from(start)
    return size & ~_COMPRESSED in (1, 2, 4, 8) and 0 <= flag <= _COLOUR and sense in SENSES


def is_colour_grid(start: bytes) -> bool:
    return is_geosoft_grid(start) and _COUNTS.unpack_from(start)[1] == _COLOUR


def read_geosoft_grid(path: Path, progress: Progress = SILENT) -> StoredGrid:
    """Read a grid as float64 if it is stored so, or else float32, with its sidecar's CRS."""
    name, size = f"“{path.name}”", path.stat().st_size
    with path.open("rb") as file:
        header = _read_header(file.read(_HEADER_BYTES), name)
        needed = header.cells * header.stored.itemsize
        if needed > (size - _HEADER_BYTES) * (_BEST_COMPRESSION if header.compressed else 1):
            raise truncated(
                name,
                f"{header.nodes.points:,} × {header.nodes.rows:,} cells take "
                f"{describe_bytes(needed)}, and the file has {describe_bytes(size)}",
            )
        dtype = np.dtype(output_type(header.stored))
        require_memory(header.cells * dtype.itemsize, f"Reading {name}", "Export a part of it.")
        values = np.empty(header.cells, dtype)
        blocks = _inflate(file, header, size, name) if header.compressed else _plain(file, header)
        done = 0
        for block in blocks:
            progress.update(done / header.cells)
            stored = np.frombuffer(block, header.stored)
            _decode(stored, header, values[done : done + len(stored)])
            done += len(stored)
    return StoredGrid("Geosoft grid", *header.nodes.arrange(values), from_sidecars(path))


def _read_header(start: bytes, name: str) -> _GrdHeader:
    if not is_geosoft_grid(start):
        raise InputError(f"{name} is not a Geosoft grid, or is damaged. Export it again.")
    if is_colour_grid(start):
        raise InputError(
            f"{name} is a colour grid: a picture, with no values. Use the data grid that it was "
            "made from."
        )
    if len(start) < _HEADER_BYTES:
        raise truncated(name, f"it ends after {len(start)} bytes")
    size, flag, points, rows, sense = _COUNTS.unpack_from(start)
    along, between, x, y, rotation, base, factor = _MEASURES.unpack_from(start, _COUNTS.size)
    nodes = Nodes(rows, points, between, along, (x, y), rotation, sense)
    nodes.check(name)
    element = size & ~_COMPRESSED
    # Eight bytes are always a double, whatever the flag says.
    kind = f"<{'uif'[2 if element == 8 else flag]}{element}"
    if kind in ("<f1", "<f2") or not (math.isfinite(base) and math.isfinite(factor) and factor):
        raise InputError(f"{name} is damaged: its number type or scale is wrong. Export it again.")
    return _GrdHeader(nodes, np.dtype(kind), base, factor, bool(size & _COMPRESSED))


def _plain(file: BinaryIO, header: _GrdHeader) -> Iterator[bytes]:
    for part in spans(header.cells, _CELLS_AT_ONCE):
        yield file.read((part.stop - part.start) * header.stored.itemsize)


def _inflate(file: BinaryIO, header: _GrdHeader, size: int, name: str) -> Iterator[bytes]:
    table = file.read(_BLOCK_TABLE.size)
    if len(table) < _BLOCK_TABLE.size:
        raise truncated(name, "it ends before its first block")
    signature, _, count, rows = _BLOCK_TABLE.unpack(table)
    if signature != _SIGNATURE or count < 1 or rows < 1 or count * rows < header.nodes.rows:
        raise InputError(f"{name} is damaged: its table of blocks is wrong. Export it again.")
    if file.tell() + 12 * count > size:
        raise truncated(name, "it ends in its table of blocks")
    offsets = np.frombuffer(file.read(8 * count), "<i8").tolist()
    lengths = np.frombuffer(file.read(4 * count), "<i4").tolist()
    row_bytes = header.nodes.points * header.stored.itemsize
    for number, part in enumerate(spans(header.nodes.rows, rows)):
        offset, length = offsets[number], lengths[number]
        which = f"block {number + 1} of {count}"
        if offset < _HEADER_BYTES or length <= _BLOCK_PREFIX_BYTES or offset + length > size:
            raise truncated(name, f"{which} is not all there")
        file.seek(offset + _BLOCK_PREFIX_BYTES)
        stream = zlib.decompressobj()
        try:
            # The last block may be padded to full size. One more byte lets zlib reach its checksum.
            limit = min(rows * row_bytes, _BEST_COMPRESSION * length) + 1
            block = stream.decompress(file.read(length - _BLOCK_PREFIX_BYTES), limit)
        except zlib.error:
            block = b""
        needed = (part.stop - part.start) * row_bytes
        if len(block) < needed or not stream.eof:
            raise InputError(
                f"{name} is damaged at {which}, or is not compressed with zlib. Copy it again, or "
                "save it without compression."
            )
        yield block[:needed]


def _decode(stored: Array, header: _GrdHeader, values: Array) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = header.factor != 1 or header.base != 0
        values[:] = stored.astype(float) / header.factor + header.base if scaled else stored
        # A float's dummy may have passed through the other precision.
        dummy = DUMMIES[stored.dtype]
        values[stored <= 0.999 * dummy if stored.dtype.kind == "f" else stored == dummy] = np.nan
