"""Bodies as styled layers: outlines on the map, and shells in three dimensions."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGeometry,
    QgsProperty,
    QgsRectangle,
    QgsRuleBasedRenderer,
    QgsSimpleLineSymbolLayer,
    QgsSpatialIndex,
    QgsSymbolLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor, QTransform

from ...core.errors import InputError
from ...core.mesh.bodies import Body, footprint, shell
from ...core.mesh.mesh import Mesh
from ...core.runtime.progress import Stage
from ...core.workflows.bodies import BODY_FIELDS, body_row
from ..compat import set_solid
from ..display.vector_styles import label_with
from ..files.layered_raster import LayeredRaster
from ..files.vector_reader import vertex_paths
from ..files.vector_writer import Row, VectorProduct, line, write_features
from ..job import Job

#: The legend's text, the filter and the colour of each kind of body.
_DENSE = ("Dense", '"mass" >= 0', "#b5301f")
_LIGHT = ("Light", '"mass" < 0', "#1f5fa8")
_UNWEIGHED = ("Likely", '"mass" IS NULL', "#7a2f8f")
_LABEL = """
"body" || ': ' || format_number("depth", 0) || ' m deep' || coalesce('\\n' || CASE
    WHEN abs("mass") >= 1e13 THEN format_number("mass" / 1e12, 0) || ' Gt'
    WHEN abs("mass") >= 1e12 THEN format_number("mass" / 1e12, 1) || ' Gt'
    WHEN abs("mass") >= 1e10 THEN format_number("mass" / 1e9, 0) || ' Mt'
    WHEN abs("mass") >= 1e9 THEN format_number("mass" / 1e9, 1) || ' Mt'
    WHEN abs("mass") >= 1e7 THEN format_number("mass" / 1e6, 0) || ' kt'
    ELSE format_number("mass" / 1e3, 0) || ' t'
END, '')
""".strip()
# Specks get their labels as the map is zoomed in, from about 6 mm across.
_WORTH_A_LABEL = '"body" <= 10 OR sqrt(area($geometry)) > 0.006 * @map_scale'
# Well-known binary: a PolygonZ with one ring of five points, and the type of a MultiPolygonZ.
_FACE = np.dtype([("order", "u1"), ("head", "<u4", 3), ("ring", "<f8", (5, 3))])
_FACE_HEAD, _MULTIPOLYGON_Z = (1003, 1, 5), 1006

_Kind = tuple[str, str, str]


def write_bodies(job: Job, bodies: list[Body], model: LayeredRaster, level: str) -> None:
    """``OUTPUT`` and ``SHELLS``. ``level`` is the threshold in words."""
    mesh, crs = model.mesh, model.raster.crs
    linework = _read_linework(job, model) if job.given("LINES") else None
    rows: list[Row] = []
    for number, body in enumerate(bodies, 1):
        job.progress.update(0.4 + 0.2 * number / len(bodies))
        outline = _outline(body, mesh)
        facts = body_row(number, body)
        if linework is not None:
            nearest = linework.geometry(linework.nearestNeighbor(outline, 1)[0])
            facts.append(outline.distance(nearest) * mesh.grid.unit)
        rows.append((outline, facts))
    fields, label = BODY_FIELDS, _LABEL
    if linework is not None:
        fields = {**fields, "to_map": float}
        label += f""" || if("to_map" > {2 * mesh.grid.cell_size:.6g}, '\\nunmapped', '')"""
    kinds = sorted(
        {_DENSE if b.mass >= 0 else _LIGHT if b.mass < 0 else _UNWEIGHED for b in bodies}
    )
    types, style = QgsWkbTypes.Type, partial(_style_outlines, kinds, label)
    product = VectorProduct(f"Bodies beyond {level}", types.MultiPolygon, fields, style)
    write_features(job, "OUTPUT", rows, crs, product)

    def shells() -> Iterator[Row]:
        for done, (body, (_, facts)) in enumerate(zip(bodies, rows)):
            job.progress.update(0.7 + 0.3 * done / len(bodies))
            yield _shell(body, mesh), facts

    if job.destination("SHELLS").lower().endswith(".shp"):
        job.progress.warn(
            "A shapefile turns some of a shell's faces into holes. Save shells as GeoPackage."
        )
    style = partial(_style_shells, kinds)
    product = VectorProduct(f"Shells beyond {level}", types.MultiPolygonZ, fields, style)
    write_features(job, "SHELLS", shells(), crs, product)


def _read_linework(job: Job, model: LayeredRaster) -> QgsSpatialIndex:
    """Every line, and the rings of every polygon, in the model's CRS."""
    lines, count = job.features("LINES"), 0
    index = QgsSpatialIndex(QgsSpatialIndex.Flag.FlagStoreFeatureGeometries)
    for feature in lines.each(model.raster.crs, Stage(job.progress, 0.4, 0.4), []):
        for path in chain.from_iterable(vertex_paths(feature.geometry(), 1.0)):
            if len(path) > 1 and np.isfinite(path).all():
                count += 1
                entry = QgsFeature(count)
                entry.setGeometry(line(path))
                index.addFeature(entry)
    if not count:
        raise InputError(f"{lines.name} has no lines. Choose another layer, or leave it out.")
    return index


def _outline(body: Body, mesh: Mesh) -> QgsGeometry:
    # The strips are joined in whole rows and columns, where rounding can leave no slivers.
    strips = [
        QgsGeometry.fromRect(QgsRectangle(first, row, last, row + 1))
        for row, first, last in footprint(body).tolist()
    ]
    outline = QgsGeometry.unaryUnion(strips).simplify(0.01)
    t = mesh.grid.transform
    outline.transform(QTransform(t[1], t[4], t[2], t[5], t[0], t[3]))
    outline.convertToMultiType()
    return outline


def _shell(body: Body, mesh: Mesh) -> QgsGeometry:
    rings = shell(body, mesh)
    rings[..., :2] /= mesh.grid.unit
    faces = np.empty(len(rings), _FACE)
    faces["order"], faces["head"], faces["ring"] = 1, _FACE_HEAD, rings
    geometry = QgsGeometry()
    geometry.fromWkb(struct.pack("<BII", 1, _MULTIPOLYGON_Z, len(faces)) + faces.tobytes())
    return geometry


def _by_kind(kinds: list[_Kind], symbol: Callable[[str], QgsFillSymbol]) -> QgsRuleBasedRenderer:
    root = QgsRuleBasedRenderer.Rule(None)
    for label, rule, colour in kinds:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol(colour), 0, 0, rule, label))
    renderer = QgsRuleBasedRenderer(root)
    # The higher of two stacked bodies is drawn over the lower.
    renderer.setOrderBy(QgsFeatureRequest.OrderBy([QgsFeatureRequest.OrderByClause('"top"')]))
    renderer.setOrderByEnabled(True)
    return renderer


def _tinted(colour: str) -> QgsFillSymbol:
    """A wash that lets the map through, in an outline on a pale casing."""
    wash = ",".join(map(str, (*bytes.fromhex(colour[1:]), 45)))
    casing = {"outline_color": "255,255,255,170", "outline_width": "0.9", "joinstyle": "round"}
    symbol = QgsFillSymbol.createSimple({"color": wash, **casing})
    edge = QgsSimpleLineSymbolLayer.create(
        {"line_color": colour, "line_width": "0.45", "joinstyle": "round"}
    )
    edge.setDataDefinedProperty(
        QgsSymbolLayer.Property.PropertyStrokeStyle,
        QgsProperty.fromExpression("""if("open", 'dash', 'solid')"""),
    )
    symbol.appendSymbolLayer(edge)
    return symbol


def _style_outlines(kinds: list[_Kind], label: str, layer: QgsVectorLayer) -> None:
    layer.setRenderer(_by_kind(kinds, _tinted))
    label_with(layer, f"if({_WORTH_A_LABEL}, {label}, NULL)")


def _style_shells(kinds: list[_Kind], layer: QgsVectorLayer) -> None:
    def faces(colour: str) -> QgsFillSymbol:
        edges = ",".join(map(str, (*bytes.fromhex(colour[1:]), 30)))
        return QgsFillSymbol.createSimple(
            {"style": "no", "outline_color": edges, "outline_width": "0"}
        )

    layer.setRenderer(_by_kind(kinds, faces))
    try:
        from qgis import _3d
    except ImportError:  # QGIS can be built without its 3-D view.
        return
    root = _3d.QgsRuleBased3DRenderer.Rule(None)
    for label, rule, colour in kinds:
        material, symbol = _3d.QgsPhongMaterialSettings(), _3d.QgsPolygon3DSymbol()
        material.setDiffuse(QColor(colour).lighter(130))
        material.setAmbient(QColor(colour).darker(160))
        material.setSpecular(QColor("black"))
        set_solid(symbol, material)
        root.appendChild(_3d.QgsRuleBased3DRenderer.Rule(symbol, rule, label))
    layer.setRenderer3D(_3d.QgsRuleBased3DRenderer(root))
