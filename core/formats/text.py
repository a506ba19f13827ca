"""Text files as they really come: any line end, a byte-order mark, UTF-16, a legacy code page."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from io import TextIOWrapper
from itertools import islice
from pathlib import Path
from typing import TextIO

from ..errors import InputError
from ..naming import option, tool
from ..runtime.progress import SILENT, Progress

# UTF-32 comes first, since its mark begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ESCAPE = "surrogateescape"
_UNDECODED = re.compile("[\udc80-\udcff]+")
_BLOCK_CHARACTERS = 1 << 21
_LONGEST_LINE = 1 << 20
_LINES_IN_A_CELL = 50
_SHOWN_CHARACTERS = 60


def quoted(text: str) -> str:
    """Text from a file, fit for a message."""
    shown = "".join(c if c.isprintable() else " " for c in text.strip()[: _SHOWN_CHARACTERS + 1])
    return f"“{shown[:_SHOWN_CHARACTERS]}{'…' if len(shown) > _SHOWN_CHARACTERS else ''}”"


def listed(names: Iterable[str], most: int = 40) -> str:
    every = list(names)
    return ", ".join(every[:most]) + ", …" * (len(every) > most)


def bullets(lines: Iterable[str], most: int = 25) -> str:
    shown = list(islice(lines, most + 1))
    return "\n".join(f"• {line}" for line in shown[:most] + ["…"] * (len(shown) > most))


def decoded(text: str | bytes | None) -> str:
    """UTF-8, or else Windows-1252. GDAL hands over what is not UTF-8 with its bytes escaped."""
    stored = text.encode("utf-8", _ESCAPE) if isinstance(text, str) else text or b""
    try:
        return stored.decode()
    except UnicodeDecodeError:
        return stored.decode("cp1252", "replace")


def beside(path: Path, *names: str) -> Path | None:
    """The first of ``names``, in any letter case, that is a file in ``path``'s folder."""
    siblings = {entry.name.lower(): entry for entry in sorted(path.parent.iterdir())}
    for name in names:
        for found in (path.parent / name, siblings.get(name.lower())):
            if found is not None and found.is_file():
                return found
    return None


class TextFile:
    """A text file that is read in blocks of whole lines, as often as needed."""

    def __init__(self, path: Path, encoding: str = "", progress: Progress = SILENT) -> None:
        self.path = path
        #: The name in quotes, for messages.
        self.name = f"“{path.name}”"
        self.size = path.stat().st_size
        self._progress = progress
        self._warned = False
        with path.open("rb") as file:
            self._encoding = _marked_encoding(file.read(64)) or _known_encoding(encoding)

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {message}")

    @cached_property
    def head(self) -> list[str]:
        """The lines of the first block, from which a format is worked out."""
        for _, lines, _ in self.blocks():
            return lines
        return []

    def blocks(self) -> Iterator[tuple[int, list[str], float]]:
        """The number of each block's first line, its lines, and the share of the file read."""
        first = 1
        with self.path.open("rb") as raw, TextIOWrapper(raw, self._encoding, _ESCAPE) as file:
            while text := self._read_block(file, first):
                lines = self._cleaned(text, first).split("\n")
                if not lines[-1]:
                    lines.pop()
                yield first, lines, min(1.0, raw.tell() / self.size)
                first += len(lines)

    def _read_block(self, file: TextIO, first: int) -> str:
        try:
            text = file.read(_BLOCK_CHARACTERS)
            rest = file.readline(_LONGEST_LINE)
            if len(rest) == _LONGEST_LINE:
                raise InputError(f"{self.name} has no line ends. Choose a table of text.")
            # A quoted cell may run over several lines, and must stay in one block.
            quotes = text.count('"') + rest.count('"')
            for _ in range(_LINES_IN_A_CELL):
                if quotes % 2 == 0:
                    break
                more = file.readline()
                quotes += more.count('"')
                rest += more
        except UnicodeError:
            raise InputError(
                f"{self.name} is not valid {self._encoding.upper()} text at or after line {first}. "
                "It may be truncated: copy it again, or save it as UTF-8."
            ) from None
        return text + rest

    def _cleaned(self, text: str, first: int) -> str:
        if "\0" in text:
            line = first + text.count("\n", 0, text.index("\0"))
            raise self.error(
                line,
                "this is binary data, not text. Export workbooks and the like as CSV; "
                f"grids go through {tool('read_grid')}.",
            )
        # DOS programs end a file with Ctrl-Z, and joined files have marks in their middle.
        text = text.replace("\x1a", "").replace("\ufeff", "")
        stray = None if text.isascii() else _UNDECODED.search(text)
        if stray is None:
            return text
        repaired = _UNDECODED.sub(_as_western, text)
        if not self._warned:
            self._warned = True
            index = text.count("\n", 0, stray.start())
            start = max(stray.start() - 15, text.rfind("\n", 0, stray.start()) + 1)
            shown = quoted(repaired[start : stray.end() + 15].split("\n")[0])
            self._progress.warn(
                f"{self.name}, line {first + index}: {shown} is not {self._encoding.upper()}, and "
                "is read as Windows-1252. Numbers are not affected. If names look wrong, set "
                f"{option('encoding')}."
            )
        return repaired


def _as_western(match: re.Match[str]) -> str:
    return match.group().encode("ascii", _ESCAPE).decode("cp1252", "replace")


def _marked_encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for letters, zeros, encoding in ((0, 1, "utf-16-le"), (1, 0, "utf-16-be")):
        if len(start) > 8 and all(start[letters::2]) and not any(start[zeros::2]):
            return encoding
    return ""


def _known_encoding(name: str) -> str:
    name = name.strip() or "utf-8"
    try:
        "x".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            f"{quoted(name)} is not a text encoding. Give one such as utf-8, cp1251 or gbk."
        ) from None
    return name
