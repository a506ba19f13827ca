"""Mapped faults and contacts against the survey's edges."""

from __future__ import annotations

from dataclasses import astuple, fields

from qgis.core import QgsGeometry, QgsVectorLayer

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.interpret.linework import (
    SEARCH_CELLS,
    STRIKE_TOLERANCE,
    FeatureSupport,
    LineworkSupport,
    compare_linework,
    search_distance,
)
from ...core.runtime.progress import Stage
from ...core.workflows.edges import EdgeOptions, trace_edges
from ..algorithm import Algorithm
from ..display.palettes import DISTINCT
from ..display.vector_styles import cased_line
from ..files.tensor_raster import open_tensor
from ..files.vector_reader import Features, vertex_paths
from ..files.vector_writer import VectorProduct, line, write_features
from ..form import Form
from ..interpret.picking import IN_MEMORY, draw_by_rules, joined_fields, read_whole
from ..job import Job
from ..parameters import add_tensor
from .tracing import EDGE_FIELDS_TIP, add_tracing, write_edges

_FIELDS: dict[str, type] = {field.name: float for field in fields(FeatureSupport)}
_WELL, _PARTLY = 0.6, 0.3


class CompareLinework(Algorithm):
    """Tests mapped faults and contacts against the survey, and finds edges that the map lacks.

    Edges are traced as in “Trace edges”. A mapped line is supported wherever an edge runs
    alongside it, within the search distance and at nearly its strike. An edge that merely crosses
    it does not count. The log gives the support that a line drawn at random would get; only values
    well above that mean anything.

    Low support does not disprove a fault: one with the same density on both sides makes no edge.
    A steady offset may be a mapping error, or a contact that dips towards the edge.

    After Cevallos and others (2012), who made this comparison by eye.
    """

    key = "comparelinework"
    title = "Compare with linework"
    keywords = "geology, faults, contacts, map, edges, support, offset, unmapped"
    limit = f"{IN_MEMORY} So is the linework."
    added = "MINIMUM_SIGNIFICANCE"

    def define(self, form: Form) -> None:
        add_tensor(form)
        form.features(
            "LINES",
            "Mapped geology",
            "Faults and contacts as lines, or units as polygons, in any CRS. Each feature gets one "
            "result, so split long lines to judge their parts.",
            ["line", "polygon"],
        )
        form.number(
            "DISTANCE",
            "Search distance (m)",
            f"How far from a line its edge may lie. If not set, it is {SEARCH_CELLS} cells. A "
            "wider search also finds more edges by chance.",
            None,
            minimum=0,
        )
        form.number(
            "ANGLE",
            "Largest difference in strike (°)",
            "An edge at a wider angle to the line does not support it.",
            STRIKE_TOLERANCE,
            minimum=1,
            maximum=60,
            advanced=True,
        )
        add_tracing(form, advanced=True)
        form.vector_output(
            "OUTPUT",
            "Compared linework",
            "Your features as lines in the survey's CRS, with their fields. “support” is the share "
            "of the surveyed length with an edge alongside, and “coverage” the share surveyed. "
            "“offset” (m), “offset_azimuth”, “strike_difference” (°), “strength” (E) and "
            "“significance” (in standard errors) describe that edge. A field of yours with one of "
            "these names gets the prefix “old_”.",
            "line",
            optional=False,
        )
        form.vector_output(
            "UNMAPPED",
            "Unmapped edges",
            f"Edges with no mapped line alongside. {EDGE_FIELDS_TIP}",
            "line",
        )

    def execute(self, job: Job) -> None:
        tensor, features = open_tensor(job), job.features("LINES")
        raster, grid = tensor.raster, tensor.raster.ground
        distance = search_distance(grid, job.optional_number("DISTANCE"))
        lines, attributes = [], []
        for feature in features.each(raster.crs, Stage(job.progress, 0.0, 0.1)):
            lines.append([p for part in vertex_paths(feature.geometry(), grid.unit) for p in part])
            attributes.append(feature.attributes())
        if not any(lines):
            raise InputError(f"{features.name} has no lines or polygons. Choose a layer that has.")
        whole, options = read_whole(job, tensor), job.options(EdgeOptions)
        comparison = compare_linework(
            lines,
            trace_edges(whole, options, Stage(job.progress, 0.1, 0.6)),
            grid,
            whole.present,
            distance=distance,
            tolerance=job.number("ANGLE"),
            shortest=options.minimum_length,
            progress=Stage(job.progress, 0.6, 0.9),
        )
        _review(job, features, comparison, distance)
        rows = (
            (_multiline(paths, grid.unit), [*own, *astuple(verdict)])
            for paths, own, verdict in zip(lines, attributes, comparison.verdicts)
        )
        joined = joined_fields(job, features.source.fields(), _FIELDS)
        product = VectorProduct("Support for the linework", "multiline", joined, _style)
        write_features(job, "OUTPUT", rows, raster.crs, product)
        write_edges(job, "UNMAPPED", comparison.unmapped, raster, "Unmapped edges", "#7b1fa2")


def _review(job: Job, features: Features, comparison: LineworkSupport, distance: float) -> None:
    support = [verdict.support for verdict in comparison.verdicts if verdict.coverage > 0]
    if not support:
        raise InputError(
            f"Nothing in {features.name} lies over the survey. Check that both layers have the "
            "right CRS."
        )
    job.progress.info(
        f"Features over the survey: {len(support):,} of {len(comparison.verdicts):,}. With a "
        f"support of {_WELL} or more: {sum(value >= _WELL for value in support):,}. Within "
        f"{distance:,.0f} m, a line drawn at random would get {comparison.chance:.2f}."
    )
    if comparison.chance >= _PARTLY:
        job.progress.warn(
            f"Even a random line would get a support of {comparison.chance:.2f}. Shorten "
            f"{job.label('DISTANCE')} or raise {job.label('THRESHOLD')}."
        )


def _multiline(paths: list[Array], unit: float) -> QgsGeometry | None:
    if not paths:
        return None
    geometry = QgsGeometry.collectGeometry([line(path, unit) for path in paths])
    geometry.convertToMultiType()
    return geometry


def _style(layer: QgsVectorLayer) -> None:
    # Dashes repeat what the colours say.
    blue, vermilion, _, _, orange, *_ = DISTINCT
    rules = [
        (f"Supported ({_WELL} or more)", f'"support" >= {_WELL}', cased_line(blue, 0.7)),
        (
            f"Partly supported ({_PARTLY} to {_WELL})",
            f'"support" >= {_PARTLY} AND "support" < {_WELL}',
            cased_line(orange, 0.6, "dash"),
        ),
        (
            f"Unsupported (under {_PARTLY})",
            f'"support" < {_PARTLY}',
            cased_line(vermilion, 0.6, "dot"),
        ),
        ("Outside the survey", '"support" IS NULL', cased_line("#8c8c8c", 0.2)),
    ]
    draw_by_rules(layer, rules)
