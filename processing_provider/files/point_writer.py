"""Writing large layers of points from columns, to any destination."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import QgsVectorLayer

from ...core.runtime.progress import Progress, Stage
from ..compat import WKB_TYPES, make_field
from ..job import Job
from .destinations import vector_driver
from .field_names import free_names, reserved_names
from .gdal_errors import gdal_progress, write_errors
from .geopackage import PointTable, write_geopackage
from .read_back import check_features
from .vector_writer import Row, VectorProduct, drops_geometry, inert, point, present, write_features

_LAYER_OPTIONS = {"ESRI Shapefile": ["ENCODING=UTF-8"]}
_SHAPEFILE_NAME_BYTES = 10


def write_points(
    job: Job,
    key: str,
    points: PointTable,
    crs: str,
    title: str,
    dress: Callable[[QgsVectorLayer], None],
    progress: Progress,
) -> None:
    """Write a point output. A temporary one is a GeoPackage, which is far quicker to fill."""
    if job.place(key) is None and job.destination(key).startswith(("TEMPORARY_OUTPUT", "memory:")):
        job.use_temporary_file(key, "points.gpkg")
    # Every file passes through a GeoPackage.
    reserved = {*reserved_names(None), *reserved_names(job.place(key))}
    entries = [(*field, column) for field, column in zip(points.fields.items(), points.columns)]
    # Imported line data have their position among their own fields.
    if drops_geometry(job, key) and not any(column is points.x for column in points.columns):
        entries += [("X", float, points.x), ("Y", float, points.y)]
    names, kinds, columns = zip(*entries)
    fields = dict(zip(free_names(names, reserved, progress), kinds))
    points = replace(points, fields=fields, columns=columns)
    path = job.stage_layer(key)
    if path is None:
        product = VectorProduct(title, "point", points.fields, dress)
        write_features(job, key, _rows(points), crs, product)
        return
    if path.suffix.lower() == ".gpkg":
        write_geopackage(path, points, crs, progress, indexed=job.path(key) is not None)
    else:
        _write_through_gdal(job, path, points, crs, progress)
    present(job, key, title, WKB_TYPES["point"], [make_field(*f) for f in fields.items()], dress)


def _write_through_gdal(
    job: Job, path: Path, points: PointTable, crs: str, progress: Progress
) -> None:
    """Have GDAL copy a scratch GeoPackage, so that the loop over features runs in C."""
    driver = vector_driver(path)
    if driver == "CSV":
        points = _without_formulas(points)
    long_names = [name for name in points.fields if len(name.encode()) > _SHAPEFILE_NAME_BYTES]
    if driver == "ESRI Shapefile" and long_names:
        progress.warn(
            f"A shapefile shortens field names such as “{long_names[0]}” to ten characters. "
            "A GeoPackage keeps them."
        )
    scratch = job.staging.scratch("points.gpkg")
    write_geopackage(scratch, points, crs, Stage(progress, 0, 0.3), indexed=False)
    with (
        gdal_progress(Stage(progress, 0.3, 1)) as carry_on,
        write_errors(path, ", or save as .gpkg"),
    ):
        written = bool(
            gdal.VectorTranslate(
                str(path),
                str(scratch),
                format=driver,
                layerName=path.stem,
                layerCreationOptions=_LAYER_OPTIONS.get(driver, []),
                callback=carry_on,
            )
        )
        if not written:
            raise RuntimeError("GDAL wrote nothing")
        check_features(path, driver, len(points.x))


def _without_formulas(points: PointTable) -> PointTable:
    return replace(
        points,
        fields={inert(name): kind for name, kind in points.fields.items()},
        columns=[
            np.frompyfunc(inert, 1, 1)(column) if column.dtype == object else column
            for column in points.columns
        ],
    )


def _rows(points: PointTable) -> Iterator[Row]:
    kinds = list(points.fields.values())
    for x, y, *values in zip(points.x, points.y, *points.columns):
        typed = [int(v) if kind is int and not np.isnan(v) else v for kind, v in zip(kinds, values)]
        yield point(x, y), typed
