"""The files of a delivery, whether they lie in folders or in zip archives.

An archive is only read. The members that are asked for are copied to a scratch folder under names
of our own making, so no path in an archive decides where anything is written.
"""

from __future__ import annotations

import re
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path, PurePosixPath

from ..errors import InputError
from ..runtime.machine import describe_bytes
from ..runtime.progress import Progress
from .text import quoted

DEEPEST_FOLDER, DEEPEST_ARCHIVE = 8, 2
MOST_UNPACKED_BYTES = 20e9
_MOST_ENTRIES = 200_000
# Survey data seldom shrink tenfold, though a small grid that is mostly blank may do far better.
_BEST_RATIO, _ANY_RATIO_BYTES = 200, 100e6
_BLOCK_BYTES = 1 << 22
_ENCRYPTED, _METHODS = 1, (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_SIDECAR = r"(\.(gi|xml|aux\.xml|prj|hdr|tfw|wld|dfn|des|met))?"
_DATA_FILE = re.compile(rb'(?im)^\s*DataFile\s*=\s*"?([^"\r\n]*)')
_OTHER_ARCHIVE = re.compile(r"(?i)\.(7z|rar|tar|tgz|gz)$")
# Windows takes these for devices, whatever follows the dot.
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)")


def is_archive(path: Path) -> bool:
    """Whether a file is a zip archive, and not a workbook or the like that is stored as one."""
    return path.suffix.lower() == ".zip" and path.is_file()


class Delivery:
    """A folder or a zip archive. A *place* is a path within it, which may lead through archives."""

    def __init__(self, path: Path, scratch: Callable[[str], Path], progress: Progress) -> None:
        """``scratch`` turns a name into a path in a new temporary folder."""
        #: The name in quotes, for messages.
        self.title = f"“{path.name}”"
        self._scratch, self._progress = scratch, progress
        self._files: dict[str, Path] = {}
        self._members: dict[str, tuple[Path, zipfile.ZipInfo]] = {}
        self._folders: dict[PurePosixPath, Path] = {}
        self._variables: dict[str, str] = {}
        self._unread: list[str] = []
        self._entries = self._unpacked = 0
        #: The archives on disk that were opened.
        self.archives: list[Path] = []
        if is_archive(path):
            self.archives.append(path)
            self._add_archive(path, "")
        elif path.is_dir():
            self._add_folder(path)
        else:
            raise InputError(f"“{path}” is not a folder or a zip archive. Choose the survey's.")

    @property
    def places(self) -> list[str]:
        return sorted({*self._files, *self._members})

    def split_variables(self, names_in: Callable[[Path], list[str]]) -> None:
        """Treat each netCDF file of several grids as a folder, with a file for each."""
        for place in [place for place in self.places if place.lower().endswith(".nc")]:
            # A damaged file is reported only if it turns out to be wanted.
            with suppress(InputError):
                path = self.fetch(place)
                if len(names := names_in(path)) > 1:
                    self._files.pop(place)
                    self._members.pop(place, None)
                    for name in names:
                        self._files[f"{place}/{name}.nc"] = path
                        self._variables[f"{place}/{name}.nc"] = name

    def variable(self, place: str) -> str:
        """The netCDF variable that a place stands for, if any."""
        return self._variables.get(place, "")

    def search(self, found: Callable[[list[str]], object]) -> None:
        """Open the archives within, a level at a time, until ``found`` is true of the places.

        An archive often lies beside its own unpacked contents, so none is opened without need.
        """
        for _ in range(DEEPEST_ARCHIVE - len(self.archives)):
            if found(self.places):
                break
            for place in self._closed_archives():
                self._open(place)
        if closed := self._closed_archives():
            self._progress.info(f"Not opened: {', '.join(closed[:10])}.")
            self._unread.append(
                f"Zip archives are opened {DEEPEST_ARCHIVE} deep: unpack {quoted(closed[0])}."
            )

    @property
    def unopened(self) -> list[str]:
        """The archives within, of any kind, that have not been searched."""
        return [*self._closed_archives(), *filter(_OTHER_ARCHIVE.search, self.places)]

    def starts(self, places: Iterable[str], size: int) -> Iterator[tuple[str, bytes | None]]:
        """The first bytes of members, without unpacking them; ``None`` where they are locked."""
        for path, group in groupby(places, lambda place: self._members[place][0]):
            with _opened(path) as archive:
                for place in group:
                    self._progress.update(0.0)
                    member = self._members[place][1]
                    readable = (
                        member.compress_type in _METHODS and not member.flag_bits & _ENCRYPTED
                    )
                    yield place, archive.open(member).read(size) if readable else None

    def left_unread(self) -> str:
        """Sentences on what was not searched, for a message that nothing was found."""
        others = [
            f"Only zip archives are read: unpack {quoted(place)}."
            for place in self.places
            if _OTHER_ARCHIVE.search(place)
        ]
        return "".join(f" {text}" for text in list(dict.fromkeys(self._unread))[:3] + others[:1])

    def fetch(self, place: str) -> Path:
        """A file on disk, with its header, data file and other companions beside it."""
        if place not in self._members:
            return self._files[place]
        name = PurePosixPath(place)
        stem = re.sub(r"\.[A-Za-z]\w*$", "", place)
        others = r"(\.dat)?" + _SIDECAR if name.suffix.lower() == ".dfn" else _SIDECAR
        companion = re.compile(f"({re.escape(stem)}|{re.escape(place)}){others}", re.IGNORECASE)
        wanted = set(filter(companion.fullmatch, self._members))
        if name.suffix.lower() == ".ers":
            with self._unpack(place).open("rb") as header:
                if data := _DATA_FILE.search(header.read(1 << 16)):
                    named = str(name.parent / data[1].decode("utf-8", "replace").strip()).lower()
                    wanted.update(other for other in self._members if other.lower() == named)
        for other in sorted(wanted):
            self._unpack(other)
        return self._files[place]

    def _add_folder(self, folder: Path) -> None:
        waiting, seen = [(folder, 0)], set()
        while waiting:
            current, depth = waiting.pop(0)
            self._progress.update(0.0)
            # A link may lead back to a folder that was searched.
            if current.resolve() in seen:
                continue
            seen.add(current.resolve())
            try:
                entries = sorted(entry for entry in current.iterdir() if entry.name[0] != ".")
            except PermissionError:
                if current == folder:
                    raise
                continue
            self._count(len(entries))
            for entry in entries:
                if entry.is_file():
                    self._files[entry.relative_to(folder).as_posix()] = entry
                elif entry.is_dir() and self._is_shallow(depth + 1):
                    waiting.append((entry, depth + 1))

    def _closed_archives(self) -> list[str]:
        return [place for place in self.places if place.lower().endswith(".zip")]

    def _open(self, place: str) -> None:
        try:
            if place not in self._members:
                self.archives.append(self._files[place])
            self._add_archive(self._unpack(place), f"{place}/")
        except InputError as error:
            self._progress.warn(str(error))
            self._unread.append(str(error))
        self._files.pop(place, None)
        self._members.pop(place, None)

    def _add_archive(self, path: Path, prefix: str) -> None:
        with _opened(path) as archive:
            members = archive.infolist()
        self._count(len(members))
        for member in members:
            *folders, name = member.filename.replace("\\", "/").split("/")
            folders = [folder for folder in folders if folder not in ("", ".")]
            hidden = any(part[:1] == "." or part == "__MACOSX" for part in (*folders, name))
            if name and not hidden and self._is_shallow(len(folders)):
                self._members[prefix + "/".join([*folders, name])] = path, member

    def _is_shallow(self, depth: int) -> bool:
        if depth > DEEPEST_FOLDER:
            self._unread.append(
                f"Subfolders are searched {DEEPEST_FOLDER} levels deep: choose a deeper folder."
            )
        return depth <= DEEPEST_FOLDER

    def _count(self, entries: int) -> None:
        self._entries += entries
        if self._entries > _MOST_ENTRIES:
            raise InputError(f"{self.title} holds too many files. Choose the survey's own folder.")

    def _unpack(self, place: str) -> Path:
        if place in self._files:
            return self._files[place]
        path, member = self._members[place]
        within = PurePosixPath(place)
        if within.parent not in self._folders:
            self._folders[within.parent] = self._scratch("files").parent
        name = re.sub(r'[\0-\x1f<>:"|?*]', "_", within.name)[-120:]
        is_device = sys.platform == "win32" and _DEVICE.match(name)
        target = self._folders[within.parent] / (f"_{name}" if is_device else name)
        if target.exists():
            # Two members' names have become one on disk.
            target = self._scratch(target.name)
        self._check(member, f"{quoted(within.name)} in “{path.name}”", target.parent)
        with _opened(path) as archive, archive.open(member) as source, target.open("wb") as copy:
            while block := source.read(_BLOCK_BYTES):
                self._progress.update(0.0)
                copy.write(block)
        self._files[place] = target
        return target

    def _check(self, member: zipfile.ZipInfo, name: str, folder: Path) -> None:
        size = member.file_size
        self._unpacked += size
        if member.flag_bits & _ENCRYPTED:
            problem = "has a password"
        elif member.compress_type not in _METHODS:
            problem = "is compressed by another method than Deflate"
        elif size > max(_ANY_RATIO_BYTES, _BEST_RATIO * member.compress_size):
            problem = f"would grow over {_BEST_RATIO} times, to {describe_bytes(size)}"
        elif self._unpacked > MOST_UNPACKED_BYTES:
            problem = f"brings what is read to over {describe_bytes(MOST_UNPACKED_BYTES)}"
        elif size > shutil.disk_usage(folder).free:
            problem = f"needs {describe_bytes(size)}, more than the temporary folder has free"
        else:
            return
        raise InputError(
            f"{name} {problem}. Unpack the zip archive yourself, and import from that."
        )


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except OSError as error:
        raise InputError(
            f"The zip archive “{path.name}” cannot be read ({error.strerror}). Copy it again, or "
            "unpack it yourself."
        ) from None
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError, RuntimeError):
        raise InputError(
            f"The zip archive “{path.name}” is truncated or damaged. Copy or download it again."
        ) from None
