"""Blocks of a layer's points as columns: feature by feature from QGIS, or in bulk from GDAL."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsGeometry,
    QgsLineString,
    QgsProviderRegistry,
    QgsVectorLayer,
)

from ...core.arrays import Array
from ...core.errors import InputError
from .gdal_errors import gdal_errors

_BLOCK = 16_384
#: How little-endian WKB starts a point and a point with Z, and the layout of each.
_SINGLE_POINTS = {
    b"\x01" + kind.to_bytes(4, "little"): np.dtype([("start", "V5"), ("at", "<f8", size)])
    for kind, size in ((1, 2), (1001, 3))
}
_BULK_ENDINGS = (".gpkg", ".shp")
_BULK_TYPES = (ogr.OFTReal, ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTString)


@dataclass(frozen=True)
class PointBlock:
    """Some features in a row."""

    ids: Array
    #: For each field asked for, a list of values, or an array of numbers with NaN for null.
    cells: list[Any]
    #: The feature that each vertex belongs to, and the vertices' x, y and z as ``(3, n)``.
    owners: Array
    positions: Array


class NotInBulkError(Exception):
    """Only QGIS can read this layer rightly."""


@dataclass(frozen=True)
class StoredTable:
    """A table on disk that holds exactly what its layer shows."""

    path: str
    layer: str | int
    encoding: str

    @classmethod
    def of_layer(cls, layer: QgsVectorLayer) -> StoredTable | None:
        """``None`` if the layer is filtered, edited or extended, or GDAL is older than 3.6."""
        if layer.providerType() != "ogr" or not hasattr(ogr.Layer, "GetArrowStreamAsNumPy"):
            return None
        provider = layer.dataProvider()
        if layer.isEditable() or layer.fields().names() != provider.fields().names():
            return None
        parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
        parts = {name: value for name, value in parts.items() if value}
        if layer.subsetString() or set(parts) - {"path", "layerName", "layerId"}:
            return None
        if Path(parts["path"]).suffix.lower() not in _BULK_ENDINGS:
            return None
        name = parts.get("layerName") or int(parts.get("layerId", 0))
        return cls(parts["path"], name, provider.encoding())

    def blocks(self, names: Sequence[str]) -> Generator[PointBlock, None, None]:
        """Raises ``NotInBulkError``, at any block, on meeting anything unusual."""
        dataset = layer = batches = None
        try:
            with gdal_errors("", ""):
                dataset = gdal.OpenEx(self.path, gdal.OF_VECTOR)
                layer = dataset.GetLayer(self.layer)
                key = layer.GetFIDColumn() or "OGC_FID"
                shape = layer.GetGeometryColumn() or "wkb_geometry"
                _choose_fields(layer, [name for name in names if name != key], key)
                batches = iter(layer.GetArrowStreamAsNumPy([f"MAX_FEATURES_IN_BATCH={_BLOCK}"]))
            while True:
                with gdal_errors("", ""):
                    batch = next(batches, None)
                if batch is None:
                    return
                cells = [self._cells(batch[name]) for name in names]
                yield PointBlock(np.array(batch[key]), cells, *_stored_points(batch[shape]))
        except (InputError, ImportError, AttributeError, KeyError, UnicodeError):
            raise NotInBulkError from None
        finally:
            # The stream must go before the file that it reads.
            batches = None
            layer = dataset = None

    def _cells(self, column: Array) -> Any:
        if column.dtype.kind in "iuf":
            return np.ma.filled(column.astype(float), np.nan)
        # Only QGIS knows the encoding that the user has chosen for a shapefile.
        encoding = "utf-8" if self.encoding.upper() == "UTF-8" else "ascii"
        return [c.decode(encoding) if type(c) is bytes else c for c in column.tolist()]


def stored_crs(layer: QgsVectorLayer) -> str:
    """The WKT in a layer's file, if any. QGIS 3.22 drops its vertical part."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    if (
        layer.providerType() == "ogr"
        and Path(parts.get("path") or "").suffix.lower() in _BULK_ENDINGS
    ):
        with suppress(InputError, AttributeError), gdal_errors("", ""):
            dataset = gdal.OpenEx(parts["path"], gdal.OF_VECTOR)
            own = dataset.GetLayer(parts.get("layerName") or int(parts.get("layerId") or 0))
            return own.GetSpatialRef().ExportToWkt()
    return ""


def _choose_fields(layer: Any, names: Sequence[str], key: str) -> None:
    fields = {field.GetName(): field for field in layer.schema}
    unusual = (
        fields[name].GetType() not in _BULK_TYPES or fields[name].GetSubType() != ogr.OFSTNone
        for name in names
    )
    if key in fields or any(unusual):
        raise NotInBulkError
    layer.SetIgnoredFields([name for name in fields if name not in names])


def _stored_points(shapes: Array) -> tuple[Array, Array]:
    found = None
    if not np.ma.isMaskedArray(shapes):
        joined = shapes.tobytes() if shapes.dtype.kind == "V" else b"".join(shapes)
        found = _single_points(joined, len(shapes))
    if found is None:
        raise NotInBulkError
    return found


def _single_points(joined: bytes, count: int) -> tuple[Array, Array] | None:
    """Owners and positions, if ``count`` geometries' WKB are all plain points of one kind."""
    layout = _SINGLE_POINTS.get(joined[:5])
    if layout is None or len(joined) != count * layout.itemsize:
        return None
    stored = np.frombuffer(joined, layout)
    if stored["start"].tobytes() != joined[:5] * count:
        return None
    positions = np.full((3, count), np.nan)
    positions[: stored["at"].shape[1]] = stored["at"].T
    # An empty point is stored as NaN, and has no vertex.
    owners = np.flatnonzero(~np.isnan(positions[:2]).any(axis=0))
    return owners, positions[:, owners]


def reprojected(
    blocks: Iterator[PointBlock], transform: QgsCoordinateTransform
) -> Iterator[PointBlock]:
    for block in blocks:
        line = QgsLineString(*block.positions[:2].tolist())
        block.positions[:2] = np.nan
        with suppress(QgsCsException):
            line.transform(transform)
            # The vertices follow the byte order, the type and the count.
            vertices = np.frombuffer(QgsGeometry(line).asWkb().data()[9:], float)
            block.positions[:2] = vertices.reshape(-1, 2).T
        if not np.isfinite(block.positions[:2]).all():
            raise NotInBulkError
        yield block


def feature_blocks(features: Iterator[QgsFeature], indices: Sequence[int]) -> Iterator[PointBlock]:
    while block := list(islice(features, _BLOCK)):
        cells = [[feature[index] for feature in block] for index in indices]
        yield PointBlock(np.array([feature.id() for feature in block]), cells, *_vertices(block))


def _vertices(features: list[QgsFeature]) -> tuple[Array, Array]:
    shapes = [feature.geometry().asWkb().data() for feature in features]
    if len(set(map(len, shapes))) == 1 and (found := _single_points(b"".join(shapes), len(shapes))):
        return found
    rows = [
        (number, point.x(), point.y(), point.z())
        for number, feature in enumerate(features)
        for point in feature.geometry().vertices()
    ]
    table = np.array(rows, dtype=float).reshape(-1, 4).T
    return table[0].astype(int), table[1:]
