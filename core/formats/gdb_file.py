"""The container of a Geosoft database: its symbols, and the blobs that hold their contents.

Geosoft does not publish the format. This follows the account in the pygdb project. After the
header comes a directory with the page of each current blob, then records of 128 bytes that name
the objects, the lines and the channels, then the pages. Superseded blobs stay in the file.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from . import lzrw1
from .geosoft_grid import DUMMIES
from .stored_grid import truncated
from .text import decoded

MAGIC = b"!CBD"
_DIRECTORY_START, _SYMBOL_BYTES = 280, 128
_HEADER = struct.Struct("<24x6i52x4i")
_ENTRY = np.dtype([("page", "<u4"), ("pages", "<u2")])
_IS_CURRENT, _PAGE_BITS, _IS_FREE = 0x80000000, 0x3FFFFFFF, 0x10000

_BLOB, _BLOB_MARK = struct.Struct("<4si4xi4xi"), b"\xcc\xcc\x00\xff"
_SIZES, _SAMPLES = struct.Struct("<2i"), struct.Struct("<2d2i")
_PLAIN, _COMPRESSED = 200, 202
_METHOD, _METHOD_MARK = struct.Struct("<8si4x"), bytes.fromhex("0f0efffe12345678")
_STORED, _LZRW1, _ZLIB = range(3)
_BEST_RATIO = {_STORED: 1, _LZRW1: lzrw1.BEST_RATIO, _ZLIB: 1032}
_CHUNK, _CHUNK_PACKED, _CHUNK_STORED = struct.Struct("<2iI"), 0xF4E5D6C7, 0xF0E1D2C3
# Far beyond what Geosoft writes: its chunks hold 16,368 bytes at most.
_LARGEST_OBJECT, _LARGEST_CHUNK, _MOST_OVERHEAD = 1 << 20, 1 << 20, 1 << 16
_NUMBER_TYPES, _LONGEST_TEXT = list(DUMMIES), 1 << 15
# The codes of 2-D and 3-D vectors, whose layout has not been described.
_VECTOR_TYPES = range(10, 14)


@dataclass(frozen=True)
class Symbol:
    """An object, a line or a channel. ``slot`` is its place among those of its kind."""

    slot: int
    name: str
    record: bytes

    def number(self, offset: int, kind: str = "<i") -> int:
        return struct.unpack_from(kind, self.record, offset)[0]


@dataclass(frozen=True)
class Blob:
    """The values of one channel on one line. Sample k lies at the fiducial start + k × step."""

    #: The channel and the line, for messages.
    title: str
    start: float
    step: float
    #: Elements, of which an array channel has several to a sample.
    count: int
    dtype: np.dtype
    method: int
    offset: int
    stored_bytes: int

    @property
    def size(self) -> int:
        return self.count * self.dtype.itemsize


def text_of(field: bytes) -> str:
    """Text up to its terminator. Older databases use Windows-1252, and newer ones UTF-8."""
    return decoded(field.partition(b"\0")[0])


class GdbFile:
    """An open database. ``objects``, ``lines`` and ``channels`` list the symbols in use."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.name, self._file = name, file
        self._size = file.seek(0, 2)
        header = _HEADER.unpack(self._read(0, _HEADER.size, "its header"))
        channels, objects, _, lines, users, slots, self._page, index_end, first, pages = header
        symbols_start = _DIRECTORY_START + _ENTRY.itemsize * slots
        if (
            min(header) < 0
            or slots < lines * channels + objects
            or index_end != symbols_start + _SYMBOL_BYTES * (objects + lines + channels + users)
            or first * self._page < index_end
        ):
            raise self.damaged("its header")
        if (first + pages) * self._page > self._size:
            raise truncated(
                name, f"it has {self._size:,} of {(first + pages) * self._page:,} bytes"
            )
        self._first_page, self._stride, self._first_object = first, channels, lines * channels
        directory = self._read(_DIRECTORY_START, _ENTRY.itemsize * slots, "its directory")
        self._directory = np.frombuffer(directory, _ENTRY)["page"]
        self.objects = self._symbols(symbols_start, objects)
        self.lines = self._symbols(symbols_start + _SYMBOL_BYTES * objects, lines)
        self.channels = self._symbols(symbols_start + _SYMBOL_BYTES * (objects + lines), channels)
        #: A channel's settings are in the object named ``__`` and this plus the channel's slot.
        self.first_channel_handle = objects + lines
        #: The names of the channels of vectors that ``blobs_of`` has left out.
        self.vector_channels: set[str] = set()

    def damaged(self, part: str) -> InputError:
        return InputError(
            f"{self.name} is damaged at {part}, or is a kind of Geosoft database that is not known "
            "here. Copy it again, or export it from Oasis montaj as XYZ."
        )

    def read_object(self, symbol: Symbol) -> bytes:
        """An object's blob with its header, without what is left from longer, earlier versions."""
        index, title = self._first_object + symbol.slot, "its settings"
        if not self._directory[index] & _IS_CURRENT:
            return b""
        offset, room, _ = self._locate(index, title)
        (length,) = struct.unpack("<i", self._read(offset, 4, title))
        size = min(max(length, 0) + 4, room, _LARGEST_OBJECT)
        return self._read(offset - _BLOB.size, _BLOB.size + size, title)

    def blobs_of(self, line: Symbol) -> dict[int, Blob]:
        """By each channel's slot, its blob on a line. Channels with no samples are left out."""
        first = line.slot * self._stride
        current = (self._directory[first : first + self._stride] & _IS_CURRENT).tolist()
        blobs = {
            channel.slot: self._blob(first + channel.slot, f"{channel.name} on line {line.name}")
            for channel in self.channels
            if current[channel.slot]
        }
        self.vector_channels.update(c.name for c in self.channels if blobs.get(c.slot, 0) is None)
        return {slot: blob for slot, blob in blobs.items() if blob and blob.count}

    def contents(self, blob: Blob) -> bytes:
        """The bytes of a blob's values."""
        data = self._read(blob.offset, blob.stored_bytes, blob.title)
        try:
            if blob.method == _ZLIB:
                return _inflate(data, blob.size)
            return b"".join(_chunks(data, blob.size)) if blob.method == _LZRW1 else data
        except (ValueError, zlib.error, struct.error):
            raise self.damaged(blob.title) from None

    def _read(self, offset: int, count: int, part: str) -> bytes:
        if offset + count > self._size:
            raise truncated(self.name, f"it ends before {part}")
        self._file.seek(offset)
        return self._file.read(count)

    def _symbols(self, offset: int, count: int) -> list[Symbol]:
        table = self._read(offset, _SYMBOL_BYTES * count, "its list of lines and channels")
        records = (table[i : i + _SYMBOL_BYTES] for i in range(0, len(table), _SYMBOL_BYTES))
        symbols = (Symbol(slot, text_of(r[:64]), r) for slot, r in enumerate(records) if r[0])
        return [symbol for symbol in symbols if not symbol.number(76) & _IS_FREE]

    def _locate(self, index: int, title: str) -> tuple[int, int, int]:
        """Where a blob goes on after its common header, the room that it has there, its class."""
        offset = (self._first_page + (int(self._directory[index]) & _PAGE_BITS)) * self._page
        mark, pages, own_index, kind = _BLOB.unpack(self._read(offset, _BLOB.size, title))
        room = min(pages * self._page, self._size - offset) - _BLOB.size
        if mark != _BLOB_MARK or own_index != index or room < 0:
            raise self.damaged(title)
        return offset + _BLOB.size, room, kind

    def _blob(self, index: int, title: str) -> Blob | None:
        offset, room, kind = self._locate(index, title)
        length = _SAMPLES.size + (_SIZES.size + _METHOD.size) * (kind == _COMPRESSED)
        header, method = self._read(offset, length, title), _STORED
        start, step, count, code = _SAMPLES.unpack_from(header, _SIZES.size * (kind == _COMPRESSED))
        if code in _VECTOR_TYPES:
            return None
        if kind not in (_PLAIN, _COMPRESSED) or not -_LONGEST_TEXT <= code < len(_NUMBER_TYPES):
            raise self.damaged(title)
        dtype = np.dtype(f"S{-code}") if code < 0 else _NUMBER_TYPES[code]
        size = stored = count * dtype.itemsize
        if count and kind == _COMPRESSED:
            mark, method = _METHOD.unpack(header[-_METHOD.size :])
            stated, _ = _SIZES.unpack_from(header)
            if mark != _METHOD_MARK or method not in (_LZRW1, _ZLIB) or stated != size:
                raise self.damaged(title)
            # The last page is padded, and may be followed by spare ones.
            stored = min(room - length, 2 * size + _MOST_OVERHEAD)
        placed = math.isfinite(start) and 0 < step < math.inf
        if count and not (placed and 0 < size <= _BEST_RATIO[method] * (room - length)):
            raise self.damaged(title)
        return Blob(title, start, step, count, dtype, method, offset + length, stored)


def _inflate(data: bytes, size: int) -> bytes:
    stream = zlib.decompressobj()
    # One more byte lets zlib reach its checksum.
    values = stream.decompress(data, size + 1)
    if len(values) != size or not stream.eof:
        raise ValueError("The stream does not give its stated size.")
    return values


def _chunks(data: bytes, left: int) -> Iterator[bytes]:
    """Chunks that LZRW1 could not shrink are stored as they were."""
    at = 0
    while left:
        size, length, mark = _CHUNK.unpack_from(data, at)
        body = data[at + _CHUNK.size : at + max(length, 0)]
        known = mark == _CHUNK_PACKED or (mark == _CHUNK_STORED and len(body) == size)
        if not (known and body and 0 < size <= min(left, _LARGEST_CHUNK)):
            raise ValueError("A chunk's header is wrong.")
        yield lzrw1.expand(body, size) if mark == _CHUNK_PACKED else body
        at, left = at + length, left - size
