"""Putting finished layers into a user's GeoPackage or SQLite file, beside its other tables.

All the tables of one file go in one transaction, so a failure leaves the older ones as they were.
A disk that fills must do so at the commit. Any earlier, SQLite ends the transaction unasked, and
GDAL carries on outside it, over the older table.
"""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...core.errors import InputError
from ...core.runtime.machine import describe_bytes
from ...core.runtime.progress import Progress
from .gdal_errors import gdal_errors, gdal_progress, write_errors
from .places import DATABASE_DRIVERS

_LEAST_JOURNAL_BYTES = 1_000_000


def holds_data(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def check_table(path: Path, table: str, trial: Path) -> None:
    """Refuse a table that could not be written. ``trial`` is a spare path of the same format."""
    if path.suffix.lower() not in DATABASE_DRIVERS:
        raise InputError(f"“{path.name}” is not named as a database. End it with .gpkg or .sqlite.")
    with gdal_errors(f"“{table}” cannot be the name of a table", "Choose another."):
        _create(trial).CreateLayer(table)
    if not holds_data(path):
        return
    with _errors(path), _opened(path) as held:
        layers = _layer_names(held[0])
        rows = held[0].ExecuteSQL("SELECT name FROM sqlite_master")
        names = {row.GetField(0).lower() for row in rows}
        held[0].ReleaseResultSet(rows)
        # These fail if the file is read-only or locked. The comments get them through to SQLite:
        # GDAL 3.13 takes the bare words for transactions of its own.
        held[0].ExecuteSQL("/**/BEGIN IMMEDIATE")
        held[0].ExecuteSQL("/**/ROLLBACK")
    if table.lower() in names - layers:
        raise InputError(
            f"“{table}” in “{path}” is a raster or a table of the file's own. Choose another name."
        )
    _check_room(path, table.lower() in layers)


def _layer_names(dataset: Any) -> set[str]:
    return {dataset.GetLayer(index).GetName().lower() for index in range(dataset.GetLayerCount())}


def _check_room(path: Path, replacing: bool) -> None:
    """SQLite's journal takes a copy of the table that is replaced, which may be the whole file."""
    needed = _LEAST_JOURNAL_BYTES + (path.stat().st_size if replacing else 0)
    free = shutil.disk_usage(path.parent).free
    if free < needed:
        raise InputError(
            f"“{path.name}” cannot be written safely with less than {describe_bytes(needed)} free, "
            f"and there is {describe_bytes(free)}. Check that the disk has room."
        )


class Transaction:
    """Tables written into one file. They count only after ``commit``; always call ``close``."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._dataset: Any = None

    def write(self, layers: Mapping[str, Path], progress: Progress) -> None:
        """Replace each table with the only layer of a GeoPackage."""
        with _errors(self._path):
            self._dataset = _open(self._path) if holds_data(self._path) else _create(self._path)
            replaced = _layer_names(self._dataset) & {table.lower() for table in layers}
            _check_room(self._path, bool(replaced))
            # The new rows then stay in memory until the commit.
            self._run("PRAGMA cache_spill=OFF")
            _succeed(self._dataset.StartTransaction() == 0)
        for table, source in layers.items():
            # With "-gt 0" alone, GDAL 3.6 commits our transaction after every feature.
            options = ["-overwrite", "-gt", "0", "-lyr_transaction", "-nln", table]
            if self._dataset.GetDriver().ShortName == "SQLite":
                options += ["-lco", "LAUNDER=NO"]
            with gdal_progress(progress) as carry_on, _errors(self._path):
                _succeed(
                    gdal.VectorTranslate(
                        self._dataset, str(source), options=options, callback=carry_on
                    )
                )
                _succeed(self._dataset.GetLayerByName(table).SyncToDisk() == 0)

    def commit(self) -> None:
        with _errors(self._path):
            _succeed(self._dataset.CommitTransaction() == 0)
            self._dataset = None

    def close(self) -> None:
        with suppress(InputError), _errors(self._path):
            try:
                if self._dataset is not None:
                    # On closing, GDAL would record the new table's count and extent for the older.
                    self._run("PRAGMA query_only=ON")
                    self._dataset.RollbackTransaction()
            finally:
                self._dataset = None

    def _run(self, statement: str) -> None:
        self._dataset.ReleaseResultSet(self._dataset.ExecuteSQL(statement))


def _errors(path: Path) -> AbstractContextManager[None]:
    return write_errors(path, ", and that no other program is writing to the file")


def _succeed(done: object) -> None:
    if not done:
        raise RuntimeError("the table was not stored")


def _open(path: Path) -> Any:
    drivers = [DATABASE_DRIVERS[path.suffix.lower()]]
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE, drivers)
    if dataset is None:
        raise RuntimeError("it is read-only, or not a database")
    return dataset


@contextmanager
def _opened(path: Path) -> Iterator[list[Any]]:
    # Held in a list, so that it is closed even while a traceback refers to the caller's frame.
    held = [_open(path)]
    try:
        yield held
    finally:
        held.clear()


def _create(path: Path) -> Any:
    driver = gdal.GetDriverByName(DATABASE_DRIVERS[path.suffix.lower()])
    return driver.Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
