"""Naming, styling and stacking results as Processing loads them, and refreshing older ones.

Only this module touches the project, and it changes it only on the main thread.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsDataProvider,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QPainter
from qgis.PyQt.QtXml import QDomDocument

from .. import main_thread
from ..files.places import Place, place_of_layer


@dataclass(frozen=True)
class Presentation:
    """A result's layer name, its QML, and the file of its sun shading."""

    name: str
    style: str = ""
    shading: Path | None = None


def titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


class _Presenter(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, presentation: Presentation) -> None:
        super().__init__()
        self._presentation = presentation

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if self._presentation.style:
            document = QDomDocument()
            document.setContent(self._presentation.style)
            layer.importNamedStyle(document)
            layer.triggerRepaint()
        project = layer.project()
        node = None if project is None else _sink(project, layer)
        if node is not None and self._presentation.shading is not None:
            _add_shading(project, node, self._presentation.shading)


# QGIS owns the C++ half of a presenter, but the Python half would be collected without this.
_presenters: list[_Presenter] = []


def load_on_completion(context: QgsProcessingContext, output: str, key: str, value: object) -> None:
    """Have ``output`` loaded if ``value``, the destination as it was given, asks for that."""
    if not isinstance(value, QgsProcessingOutputLayerDefinition) or not value.destinationProject:
        return
    if _pending(context, output) is None:
        name, project = value.destinationName, value.destinationProject
        context.addLayerToLoadOnCompletion(
            output, QgsProcessingContext.LayerDetails(name, project, key)
        )


def _pending(context: QgsProcessingContext, output: str) -> str | None:
    names = context.layersToLoadOnCompletion()
    return next((name for name in names if Path(name) == Path(output)), None)


def present_on_load(context: QgsProcessingContext, output: str, presentation: Presentation) -> None:
    """Name and style ``output`` if the caller, or a model around it, is going to load it."""
    loaded = _pending(context, output)
    if loaded is None:
        return
    details = context.layerToLoadOnCompletionDetails(loaded)
    path = Path(output)
    saved = path.is_file() and Path(QgsProcessingUtils.tempFolder()) not in path.parents
    # The file's own name tells the results of a batch apart.
    details.name = f"{presentation.name} – {path.stem}" if saved else presentation.name
    details.forceName = True
    presenter = _Presenter(presentation)
    for spent in [old for old in _presenters if sip.isdeleted(old)]:
        _presenters.remove(spent)
    _presenters.append(presenter)
    details.setPostProcessor(presenter)


def _sink(project: QgsProject, layer: QgsMapLayer) -> QgsLayerTreeLayer | None:
    """Move a layer just below the last one that it would hide."""
    root = project.layerTreeRoot()
    node = root.findLayer(layer.id())
    if node is None:
        return None
    order = [entry.layer() for entry in root.findLayers()]
    below = [other for other in order[order.index(layer) + 1 :] if _hides(layer, other)]
    if not below:
        return node
    anchor = root.findLayer(below[-1].id())
    # Stay out of the user's own groups: stop at the level that holds both.
    while anchor.parent().findLayer(layer.id()) is None:
        anchor = anchor.parent()
    group: QgsLayerTreeGroup = anchor.parent()
    moved = node.clone()
    group.insertChildNode(group.children().index(anchor) + 1, moved)
    node.parent().removeChildNode(node)
    return moved


def _hides(upper: QgsMapLayer, lower: QgsMapLayer | None) -> bool:
    """Rasters belong under all vectors, and lines under points."""
    if not isinstance(lower, QgsVectorLayer) or not lower.isSpatial():
        return False
    if isinstance(upper, QgsRasterLayer):
        return True
    kinds = QgsWkbTypes.GeometryType
    return (upper.geometryType(), lower.geometryType()) == (kinds.LineGeometry, kinds.PointGeometry)


def _add_shading(project: QgsProject, node: QgsLayerTreeLayer, path: Path) -> None:
    """Put opaque relief beneath a map. Above it, QGIS would load the next result between them."""
    node.layer().setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)
    # A layer of an earlier run takes the new style, whose exaggeration suits the new values.
    older = _layers_at(project.mapLayers().values(), [Place(path)])
    shading = older[0] if older else QgsRasterLayer(str(path), f"Sun shading: {node.name()}")
    shading.loadDefaultStyle()
    shading.setBlendMode(QPainter.CompositionMode.CompositionMode_SourceOver)
    if not older:
        project.addMapLayer(shading, False)
        group = node.parent()
        group.insertLayer(group.children().index(node) + 1, shading).setExpanded(False)


def edited_places(context: QgsProcessingContext) -> list[Place]:
    """Where the project's layers that are in edit mode are stored."""
    project = context.project()
    layers = [] if project is None else project.mapLayers().values()
    edited = (layer for layer in layers if isinstance(layer, QgsVectorLayer) and layer.isEditable())
    return [place for place in map(place_of_layer, edited) if place is not None]


def refresh_layers(context: QgsProcessingContext, replaced: list[Place]) -> None:
    """Have every layer whose data were just replaced read them anew. Any thread may call this."""
    if not replaced:
        return
    _reopen(_layers_at(context.temporaryLayerStore().mapLayers().values(), replaced))
    project = context.project()

    def refresh() -> None:
        if not sip.isdeleted(project):
            _reopen(_layers_at(project.mapLayers().values(), replaced))

    if project is not None:
        # The next step of a model may be about to read one of those layers.
        main_thread.post(refresh)


def _layers_at(layers: Iterable[QgsMapLayer], places: list[Place]) -> list[QgsMapLayer]:
    stored = ((layer, place_of_layer(layer)) for layer in layers)
    return [layer for layer, at in stored if at and any(place.replaces(at) for place in places)]


def _reopen(layers: list[QgsMapLayer]) -> None:
    # Layers share open files, so all must let go of the old one before any opens the new.
    for layer in layers:
        if layer.dataProvider() is not None:
            layer.dataProvider().reloadData()
    for layer in layers:
        # Only this takes in new fields, bands, extent and CRS. It keeps the style.
        options = QgsDataProvider.ProviderOptions()
        options.transformContext = layer.transformContext()
        layer.setDataSource(layer.source(), layer.name(), layer.providerType(), options)
        layer.triggerRepaint()
