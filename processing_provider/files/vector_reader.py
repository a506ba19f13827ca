"""Reading vector inputs, in the CRS of the job and in metres."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsVectorLayerSelectedFeatureSource,
    QgsWkbTypes,
)

from ...core.arrays import Array
from ...core.data.points import PointColumns
from ...core.data.text_numbers import TextNumbers, holds_numbers
from ...core.data.values import as_heights, read_column, read_values
from ...core.errors import InputError
from ...core.formats.cells import find_notation, to_number
from ...core.formats.stated_crs import StatedCrs
from ...core.runtime.progress import SILENT, Progress
from ...core.stated import Stated
from ..compat import is_null, is_text, source_filter
from .crs import crs_wkt, metres_per_unit, qgis_crs, same_crs
from .point_columns import (
    NotInBulkError,
    PointBlock,
    StoredTable,
    feature_blocks,
    reprojected,
    stored_crs,
)

_SAMPLED_FEATURES = 2000
_REPORT_EVERY = 2048


class Snapshot:
    """A layer's features as they were when the run began.

    Processing's own feature source points at the live layer, which the user may remove.
    """

    def __init__(self, layer: QgsVectorLayer, value: Any) -> None:
        """``value``, as given for the parameter, may ask for a selection, a filter or a limit."""
        defined = isinstance(value, QgsProcessingFeatureSourceDefinition)
        selected = defined and value.selectedFeaturesOnly
        if layer.providerType() == "virtual":
            # Even its feature source dies with it, or with any layer that it queries.
            request = QgsFeatureRequest()
            if selected:
                request.setFilterFids(layer.selectedFeatureIds())
            layer, selected = layer.materialize(request), False
        kind = QgsVectorLayerSelectedFeatureSource if selected else QgsVectorLayerFeatureSource
        self._features = kind(layer)
        self._fields, self._type = QgsFields(layer.fields()), layer.wkbType()
        self._filter, self._limit = source_filter(value), value.featureLimit if defined else -1
        self._count = layer.selectedFeatureCount() if selected else layer.featureCount()
        whole = not (selected or self._filter or self._limit >= 0)
        #: Where the same features can be read in bulk, if anywhere.
        self.table = StoredTable.of_layer(layer) if whole else None

    def fields(self) -> QgsFields:
        return QgsFields(self._fields)

    def wkbType(self) -> Any:
        return self._type

    def featureCount(self) -> int:
        """At most this many; negative if unknown."""
        return self._count if self._limit < 0 else min(self._count, self._limit)

    def getFeatures(self, request: QgsFeatureRequest) -> Iterator[QgsFeature]:
        if self._filter:
            request.combineFilterExpression(self._filter)
        if self._limit >= 0:
            request.setLimit(self._limit)
        features = self._features.getFeatures(request)
        try:
            yield from features
        finally:
            features.close()


def layer_of_parameter(
    algorithm: QgsProcessingAlgorithm, parameters: dict, key: str, context: QgsProcessingContext
) -> QgsVectorLayer | None:
    value = parameters.get(key)
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        parameters = {key: value.source}
    layer = algorithm.parameterAsVectorLayer(parameters, key, context)
    # Asking a broken layer for its features can crash QGIS.
    return layer if layer is not None and layer.isValid() else None


@dataclass(frozen=True)
class Features:
    """A vector input that is safe to read on a worker thread."""

    source: Snapshot
    #: The name in quotes, for messages.
    name: str
    crs: str
    transforms: QgsCoordinateTransformContext
    #: The unit and the direction of Z, where the CRS has a vertical part.
    heights: Stated

    @classmethod
    def of_layer(cls, layer: QgsVectorLayer, value: Any, context: QgsProcessingContext) -> Features:
        name = f"“{layer.name() or layer.publicSource()}”"
        crs, has_z = crs_wkt(layer.crs()), QgsWkbTypes.hasZ(layer.wkbType())
        systems = [StatedCrs(name, wkt=wkt) for wkt in ((crs, stored_crs(layer)) if has_z else ())]
        vertical = next((own for own in systems if own.vertical_metres), None)
        heights = as_heights(Stated(), vertical, name, SILENT)
        return cls(Snapshot(layer, value), name, crs, context.transformContext(), heights)

    def numeric_fields(self) -> list[str]:
        """The fields that hold numbers, in order: numeric ones, and text that starts as numbers."""
        fields = list(self.source.fields())
        numeric = [field.isNumeric() for field in fields]
        undecided = [index for index, field in enumerate(fields) if is_text(field)]
        request = QgsFeatureRequest().setSubsetOfAttributes(undecided)
        features = self.source.getFeatures(request)
        # A channel may be blank for the first few lines.
        while undecided and (sample := list(islice(features, _SAMPLED_FEATURES))):
            for index in undecided:
                cells = [feature[index] for feature in sample]
                numeric[index] = holds_numbers(fields[index].name(), cells)
            undecided = [index for index in undecided if numeric[index] is None]
        return [field.name() for field, holds in zip(fields, numeric) if holds]

    def field_index(self, name: str) -> int:
        index = self.source.fields().lookupField(name)
        if index < 0:
            raise InputError(
                f"{self.name} has no field “{name}”. Choose from "
                f"{', '.join(self.source.fields().names()[:40]) or 'a layer that has fields'}."
            )
        return index

    def each(
        self, crs: str, progress: Progress, fields: Sequence[str] | None = None
    ) -> Generator[QgsFeature, None, None]:
        """Every feature, reprojected to ``crs`` and in its map units."""
        request = QgsFeatureRequest()
        if fields is not None:
            request.setSubsetOfAttributes([self.field_index(name) for name in fields])
        if self._needs_reprojecting(crs, progress):
            request.setDestinationCrs(qgis_crs(crs), self.transforms)
            lost = f"Some features of {self.name} cannot be put in the survey's CRS. Check theirs."
            request.setTransformErrorCallback(lambda _feature: progress.warn(lost))
        count = max(self.source.featureCount(), 1)
        for done, feature in enumerate(self.source.getFeatures(request)):
            if done % _REPORT_EVERY == 0:
                progress.update(min(done / count, 1.0))
            yield feature

    def points(
        self, crs: str, progress: Progress, fields: Sequence[str] = (), labels: Sequence[str] = ()
    ) -> PointColumns:
        """Every point, each part of a multipoint included, with numeric ``fields``.

        The ``labels`` fields may hold anything; each distinct value gets a code: 0, 1, 2 …
        """
        unit = metres_per_unit(crs, self.name, progress)
        names = [*fields, *labels]
        indices = [self.field_index(name) for name in names]
        table = None
        with suppress(NotInBulkError), closing(self._in_bulk(crs, progress, indices)) as blocks:
            table = self._tabulate(blocks, fields, len(labels))
        if table is None:
            with closing(self.each(crs, progress, names)) as features:
                table = self._tabulate(feature_blocks(features, indices), fields, len(labels))
        if not table.size:
            raise InputError(f"{self.name} has no points. Choose a point layer that has some.")
        east, north, z, ids, *columns = table
        for name, column in zip(fields, columns):
            column[:] = read_column(column, name, progress)
        z = read_values(z, f"the Z of {self.name}", progress, "m", self.heights)
        return PointColumns(
            unit * east, unit * north, z, dict(zip(names, columns)), ids.astype(int)
        )

    def _needs_reprojecting(self, crs: str, progress: Progress) -> bool:
        if crs and not self.crs:
            progress.warn(f"{self.name} has no CRS, so it is taken to share the survey's.")
        return not same_crs(self.crs, crs)

    def _in_bulk(
        self, crs: str, progress: Progress, indices: Sequence[int]
    ) -> Generator[PointBlock, None, None]:
        if self.source.table is None:
            raise NotInBulkError
        names = [self.source.fields().at(index).name() for index in indices]
        done, count = 0, self.source.featureCount()
        with closing(self.source.table.blocks(names)) as stored:
            blocks: Iterator[PointBlock] = stored
            if self._needs_reprojecting(crs, progress):
                ends = qgis_crs(self.crs), qgis_crs(crs)
                blocks = reprojected(stored, QgsCoordinateTransform(*ends, self.transforms))
            for block in blocks:
                progress.update(min(done / max(count, 1), 1.0))
                done += len(block.ids)
                yield block
        if done != count:
            raise NotInBulkError

    def _tabulate(self, blocks: Iterator[PointBlock], fields: Sequence[str], labels: int) -> Array:
        """Rows of x, y, z, feature id, each field and each label's codes; a column a vertex."""
        own = self.source.fields()
        texts = [name for name in fields if is_text(own.at(self.field_index(name)))]
        text_numbers = TextNumbers(self.name)
        codes: list[dict[Any, int]] = [{} for _ in range(labels)]
        parts = [np.empty((4 + len(fields) + labels, 0))]
        for block in blocks:
            cells = dict(zip(fields, block.cells))
            read = text_numbers.read({name: cells[name] for name in texts})
            values = [read[name] if name in read else _numbers(cells[name]) for name in fields]
            values += map(_coded, block.cells[len(fields) :], codes)
            table = np.array([block.ids, *values], dtype=float)
            parts.append(np.vstack([block.positions, table[:, block.owners]]))
        return np.hstack(parts)


def as_number(value: Any) -> float:
    """An attribute as a number; NaN where it is null, is not one, or could be read two ways."""
    if type(value) is float:
        return value
    if isinstance(value, str):
        notation, _ = find_notation([value], "")
        value = to_number(value, notation) if notation else None
    try:
        return np.nan if is_null(value) else float(value)
    except (TypeError, ValueError):
        return np.nan


def _numbers(cells: Any) -> Array:
    if isinstance(cells, np.ndarray):
        return cells
    try:
        return np.fromiter(cells, float, len(cells))
    except (TypeError, ValueError):
        return np.fromiter(map(as_number, cells), float, len(cells))


def _coded(cells: Any, seen: dict[Any, int]) -> Array:
    """Each value's number in the order of first appearance, which ``seen`` carries on."""
    if not isinstance(cells, np.ndarray):
        keys = ("" if is_null(cell) else str(cell) for cell in cells)
        return np.array([seen.setdefault(key, len(seen)) for key in keys])
    # Line numbers come in long runs.
    starts = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]])
    return np.repeat(_coded(cells[starts].tolist(), seen), np.diff(starts, append=len(cells)))


def vertex_paths(geometry: QgsGeometry, unit: float) -> list[list[Array]]:
    """Each part's paths as ``(n, 2)`` eastings and northings in metres.

    A line has one path. A polygon has its outer ring and then its holes, each closed.
    """
    if geometry.isEmpty():
        return []
    straight = QgsGeometry(geometry)
    straight.convertToStraightSegment()
    straight.convertToMultiType()
    if straight.type() == QgsWkbTypes.GeometryType.PolygonGeometry:
        parts = straight.asMultiPolygon()
    elif straight.type() == QgsWkbTypes.GeometryType.LineGeometry:
        parts = [[line] for line in straight.asMultiPolyline()]
    else:
        raise InputError("The layer holds points. Choose one with lines or polygons.")
    return [
        [unit * np.array([(p.x(), p.y()) for p in path]) for path in part if path]
        for part in parts
        if any(part)
    ]
