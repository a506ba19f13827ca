"""Writing styled vector layers and tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFieldConstraints,
    QgsFields,
    QgsGeometry,
    QgsLineString,
    QgsPoint,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.runtime.progress import Progress
from ..compat import WKB_TYPES, make_field
from ..display.loading import Presentation
from ..display.vector_styles import style_text
from ..job import Job
from .crs import qgis_crs
from .destinations import vector_driver
from .field_names import free_names, is_key, reserved_names, table_name
from .gdal_errors import write_errors
from .read_back import check_features, check_rows
from .style_files import save_style

#: A geometry in map units (``None`` in a table), and its attributes.
Row = tuple[Any, Sequence[Any]]

_CHECK_EVERY = 512
_PLAIN_TABLES = (".csv", ".xlsx", ".ods")
# A spreadsheet would run text that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class VectorProduct:
    """What a vector output holds, and how it is shown."""

    title: str
    #: point, line, multiline, polygon or table; or a WKB type.
    geometry: Any
    #: Names with ``float``, ``int``, ``bool`` or ``str``; or ready-made fields.
    fields: Mapping[str, type] | Sequence[QgsField]
    #: Sets the renderer and labels of an empty stand-in layer, from which the style is saved.
    style: Callable[[QgsVectorLayer], None] | None = None


def point(east: float, north: float, unit: float = 1.0) -> QgsGeometry:
    """A point from metres; ``unit`` is the metres in one map unit."""
    return QgsGeometry(QgsPoint(float(east) / unit, float(north) / unit))


def line(path: Array, unit: float = 1.0) -> QgsGeometry:
    """A line from ``(n, 2)`` eastings and northings in metres."""
    east, north = (np.asarray(path, dtype=float) / unit).T
    return QgsGeometry(QgsLineString(east.tolist(), north.tolist()))


def write_features(
    job: Job, key: str, rows: Iterable[Row], crs: str, product: VectorProduct
) -> None:
    """Write a vector output, if it is wanted. NaN becomes null."""
    if not job.wants(key):
        return
    listed = product.fields
    own = [make_field(*f) for f in listed.items()] if isinstance(listed, Mapping) else list(listed)
    reserved = set(reserved_names(job.place(key)))
    ids = next((index for index, field in enumerate(own) if is_key(field)), None)
    if ids is not None and "fid" in reserved:
        reserved.remove("fid")
        rows = _with_rising_ids(rows, ids, job.progress)
    kind = WKB_TYPES[product.geometry] if isinstance(product.geometry, str) else product.geometry
    if kind != WKB_TYPES["table"] and drops_geometry(job, key):
        place, rows = _as_fields(kind, rows)
        own += place
    names = free_names([field.name() for field in own], reserved, job.progress)
    fields = _joined(map(_copy, own, names))
    path = job.stage_layer(key)
    if path is None:
        _write_to_sink(job, key, fields, kind, crs, rows)
    else:
        _write_file(job, path, fields, kind, crs, rows)
    present(job, key, product.title, kind, fields, product.style)


def present(job: Job, key: str, title: str, kind: Any, fields: Iterable, dress: Any) -> None:
    """Say how a vector output is shown, and save the style beside it if it has a file."""
    style = style_text(kind, _joined(fields), dress) if dress else ""
    final = job.path(key)
    if style and final is not None:
        save_style(job.staging.path_for(final), final, style, job.progress)
    job.presentations[key] = Presentation(title, style)


def drops_geometry(job: Job, key: str) -> bool:
    """Whether an output is a plain table, in which positions need fields of their own."""
    path = job.path(key)
    return path is not None and path.suffix.lower() in _PLAIN_TABLES


def _as_fields(kind: Any, rows: Iterable[Row]) -> tuple[list[QgsField], Iterator[Row]]:
    """Fields for the geometry, and the rows with their values: X, Y and any Z, or else WKT."""
    if QgsWkbTypes.flatType(kind) != WKB_TYPES["point"]:
        return [make_field("WKT", str)], ((at, [*row, at.asWkt()]) for at, row in rows)
    axes = "xyz" if QgsWkbTypes.hasZ(kind) else "xy"
    placed = ((at, [*row, *(getattr(at.vertexAt(0), axis)() for axis in axes)]) for at, row in rows)
    return [make_field(axis.upper(), float) for axis in axes], placed


def _copy(field: QgsField, name: str) -> QgsField:
    """The user's constraints stay behind: each part of a multipoint repeats its values."""
    copy = QgsField(field)
    copy.setName(name)
    copy.setConstraints(QgsFieldConstraints())
    return copy


def _with_rising_ids(rows: Iterable[Row], index: int, progress: Progress) -> Iterator[Row]:
    """An input's feature ids are kept as far as they rise, and so cannot repeat."""
    last, kept = 0, True
    for geometry, attributes in rows:
        values = list(attributes)
        given = values[index]
        last = values[index] = given if isinstance(given, int) and given > last else last + 1
        kept = kept and given == last
        yield geometry, values
    if not kept:
        progress.info("The feature ids in “fid” repeat or are out of order, and are renumbered.")


def _write_to_sink(
    job: Job, key: str, fields: QgsFields, kind: Any, crs: str, rows: Iterable[Row]
) -> None:
    """Fill a temporary layer, or a table on a database server."""
    sink, job.results[key] = job.algorithm.parameterAsSink(
        job.parameters, key, job.context, fields, kind, qgis_crs(crs)
    )
    count = _fill(job, sink, fields, rows, _plain)
    # Processing sends the last rows only now, and says nothing if they are refused.
    del sink
    if job.place(key) is not None:
        check_rows(job.results[key], count)


def _write_file(
    job: Job, path: Path, fields: QgsFields, kind: Any, crs: str, rows: Iterable[Row]
) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = vector_driver(path)
    if options.driverName == "GPKG":
        options.layerName = table_name(path)
    options.fileEncoding = "UTF-8"
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
    options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
    is_csv = options.driverName == "CSV"
    with write_errors(path):
        # Held in a list, so that it can be closed even while a traceback refers to this frame.
        writer = [
            QgsVectorFileWriter.create(
                str(path),
                _joined(_copy(f, inert(f.name())) for f in fields) if is_csv else fields,
                kind,
                qgis_crs(crs),
                job.context.transformContext(),
                options,
            )
        ]
        job.staging.close_first(writer.clear)
        if writer[0].hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise RuntimeError(writer[0].errorMessage())
        count = _fill(job, writer[0], fields, rows, inert if is_csv else _plain)
        writer.clear()
        # QGIS adds the format's usual ending to any other, such as .json.
        renamed = [file for file in path.parent.iterdir() if file.stem == path.name]
        if len(renamed) == 1 and not path.exists():
            renamed[0].rename(path)
        check_features(path, options.driverName, count)


def _fill(
    job: Job,
    sink: QgsFeatureSink,
    fields: QgsFields,
    rows: Iterable[Row],
    convert: Callable[[Any], Any],
) -> int:
    """Returns the number of features."""
    count, stored = 0, True
    try:
        for geometry, attributes in rows:
            if count % _CHECK_EVERY == 0:
                job.progress.check()
            feature = QgsFeature(fields)
            if geometry is not None:
                feature.setGeometry(geometry)
            feature.setAttributes([convert(value) for value in attributes])
            count, stored = count + 1, sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert)
            if not stored:
                break
        if not (stored and sink.flushBuffer()):
            raise InputError(
                f"A feature cannot be written ({sink.lastError()}). Check that the disk has "
                "room, or save as GeoPackage."
            )
    finally:
        del sink
    return count


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def inert(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return _plain(value)


def _joined(fields: Iterable[QgsField]) -> QgsFields:
    joined = QgsFields()
    for field in fields:
        joined.append(field)
    return joined
