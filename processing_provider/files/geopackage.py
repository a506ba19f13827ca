"""Writing millions of points to a new GeoPackage.

GDAL makes the empty layer, so that its schema, CRS and triggers are the usual ones. The rows then
go in through SQLite, hundreds to a statement, where a feature at a time would take minutes.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr

from ...core.arrays import Array
from ...core.formats.packed_rtree import pack_points
from ...core.runtime.blocks import spans
from ...core.runtime.progress import SILENT, Progress, Stage
from .crs import spatial_reference
from .field_names import table_name
from .gdal_errors import write_errors

# Given no CRS at all, GDAL would record an undefined one in degrees.
_NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'
_FIELD_TYPES = {float: ogr.OFTReal, int: ogr.OFTInteger64, str: ogr.OFTString}
# GeoPackage's header with no envelope, then a little-endian WKB point.
_POINT = np.dtype(
    [("start", "S4"), ("srs", "<i4"), ("order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")]
)
# The fewest that any build of SQLite allows in one statement.
_VALUES_PER_STATEMENT = 999
_VALUES_PER_BLOCK = 200_000


@dataclass(frozen=True)
class PointTable:
    """Positions in map units, and one column for each field: float64 with NaN, or objects."""

    x: Array
    y: Array
    fields: Mapping[str, type]
    columns: Sequence[Array]


def write_geopackage(
    path: Path, points: PointTable, crs: str, progress: Progress, *, indexed: bool = True
) -> None:
    """Write one layer, named after the file."""
    layer = table_name(path)
    packed = indexed and _packing_works()
    with write_errors(path):
        _create(path, layer, points.fields, crs, packed)
    try:
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            # The file is staged, so a failure needs no way back.
            database.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; BEGIN")
            # The triggers call functions that only GDAL provides.
            triggers = database.execute(
                "SELECT name, sql FROM sqlite_master WHERE type='trigger' AND tbl_name=?", [layer]
            ).fetchall()
            for name, _ in triggers:
                database.execute(f"DROP TRIGGER {_identifier(name)}")
            _fill(database, layer, points, Stage(progress, 0, 0.8))
            if packed:
                _index(database, f"rtree_{layer}_geom", points, Stage(progress, 0.8, 1))
            for _, definition in triggers:
                database.execute(definition)
            database.execute("COMMIT")
    except sqlite3.Error as error:
        with write_errors(path):
            raise RuntimeError(error) from None
    if indexed and not packed:
        with write_errors(path):
            _index_through_gdal(path, layer)


def _create(path: Path, name: str, fields: Mapping[str, type], crs: str, indexed: bool) -> None:
    dataset = gdal.GetDriverByName("GPKG").Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
    options = ["FID=fid", "GEOMETRY_NAME=geom", f"SPATIAL_INDEX={'YES' if indexed else 'NO'}"]
    reference = spatial_reference(crs or _NO_CRS)
    layer = dataset.CreateLayer(name, reference, ogr.wkbPoint, options)
    for label, kind in fields.items():
        layer.CreateField(ogr.FieldDefn(label, _FIELD_TYPES[kind]))


def _fill(database: sqlite3.Connection, layer: str, points: PointTable, progress: Progress) -> None:
    x, y = points.x, points.y
    (srs,) = database.execute("SELECT srs_id FROM gpkg_geometry_columns").fetchone()
    shapes = np.empty(len(x), _POINT)
    shapes[:] = b"GP\x00\x01", srs, 1, ogr.wkbPoint, 0, 0
    shapes["x"], shapes["y"] = x, y
    blobs = shapes.view(f"V{_POINT.itemsize}")
    _insert(database, layer, ["geom", *points.fields], [blobs, *points.columns], progress)
    extent = [float(value) for value in (x.min(), y.min(), x.max(), y.max())]
    database.execute("UPDATE gpkg_contents SET min_x=?, min_y=?, max_x=?, max_y=?", extent)
    database.execute("UPDATE gpkg_ogr_contents SET feature_count=?", [len(x)])


@cache
def _packing_works() -> bool:
    """Whether this SQLite lets its R*Tree's tables be written, and reads our layout rightly.

    No specification promises either, so a tree three levels deep is tried in memory.
    """
    x, y = np.mgrid[:60, :50].reshape(2, -1).astype(float)
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute("CREATE VIRTUAL TABLE trial USING rtree(id, x0, x1, y0, y1)")
            _index(database, "trial", PointTable(x, y, {}, []), SILENT)
            (verdict,) = database.execute("SELECT rtreecheck('trial')").fetchone()
            found = database.execute("SELECT id FROM trial WHERE x1 < 7 AND y0 > 40").fetchall()
    except sqlite3.Error:
        return False
    inside = 1 + np.flatnonzero((x < 7) & (y > 40))
    return verdict == "ok" and sorted(row[0] for row in found) == inside.tolist()


def _index_through_gdal(path: Path, layer: str) -> None:
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
    try:
        name = layer.replace("'", "''")
        dataset.ReleaseResultSet(dataset.ExecuteSQL(f"SELECT CreateSpatialIndex('{name}', 'geom')"))
    finally:
        dataset = None


def _index(database: sqlite3.Connection, name: str, points: PointTable, progress: Progress) -> None:
    nodes = _identifier(f"{name}_node")
    # The names in these statements are quoted, and all values are bound.
    (node_bytes,) = database.execute(f"SELECT length(data) FROM {nodes}").fetchone()  # noqa: S608  # nosec B608
    database.execute(f"DELETE FROM {nodes}")  # noqa: S608  # nosec B608
    ids = np.arange(1, len(points.x) + 1)
    tree = pack_points(points.x, points.y, node_bytes)
    numbers = np.arange(1, len(tree.nodes) + 1)
    for ending, labels, columns in (
        ("rowid", ["rowid", "nodeno"], [ids, tree.leaves]),
        ("node", ["nodeno", "data"], [numbers, np.array(tree.nodes, dtype=object)]),
        ("parent", ["nodeno", "parentnode"], [numbers[1:], tree.parents]),
    ):
        _insert(database, f"{name}_{ending}", labels, columns, progress)


def _insert(
    database: sqlite3.Connection,
    table: str,
    names: Sequence[str],
    columns: Sequence[Array],
    progress: Progress,
) -> None:
    """Append rows. SQLite stores NaN as null, and a whole float in an integer field as such."""
    width, count = len(names), len(columns[0])
    together = max(1, _VALUES_PER_STATEMENT // width)
    start = " ".join(["INSERT INTO", _identifier(table), f"({','.join(map(_identifier, names))})"])
    row = f"({','.join('?' * width)})"
    for part in spans(count, together * max(1, _VALUES_PER_BLOCK // (together * width))):
        progress.update(part.start / count)
        values = list(chain.from_iterable(zip(*(column[part].tolist() for column in columns))))
        step = together * width
        whole = len(values) - len(values) % step
        batches = (values[i : i + step] for i in range(0, whole, step))
        database.executemany(f"{start} VALUES {','.join([row] * together)}", batches)
        rest = (values[i : i + width] for i in range(whole, len(values), width))
        database.executemany(f"{start} VALUES {row}", rest)


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
