"""Depths from the 45° contour of the plunge."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsLineSymbol, QgsVectorLayer

from ...core.errors import InputError
from ...core.interpret.plunge_depth import PlungeDepth
from ...core.interpret.rays import AZIMUTHS, USED
from ...core.runtime.progress import Stage
from ...core.workflows.depths import PLUNGE_FIELDS, DepthOptions, pick_depths
from ..algorithm import Algorithm
from ..display.vector_styles import cased_line
from ..files.raster_reader import Raster
from ..files.tensor_raster import open_tensor
from ..files.vector_reader import Features
from ..files.vector_writer import Row, VectorProduct, line, point, write_features
from ..form import Form
from ..job import Job
from ..parameters import add_source, add_tensor
from . import picking

_POINT_FIELDS: dict[str, type] = {**PLUNGE_FIELDS, "moved": float, "note": str}
_RAY_FIELDS = {"pick": int, "azimuth": float, "length": float, "used": bool, "reason": str}


class PlungeDepthAlgorithm(Algorithm):
    """Finds compact bodies and the depths of their centres, from the plunge of the tidal force.

    Around a lone body the force plunges at 45° one depth away from the point above it. Rays are
    cast from each plunge maximum to that contour. Those that meet the survey's edge, a neighbour
    or a neutral zone are rejected, and the depth is the lower quartile of the rest. Where
    neighbours bend every ray, their fields are removed and the depth is measured again.

    Depths are to the centre of mass, not to the top. The contour puts a wide body too deep and a
    tall one too shallow, so a box is fitted to each anomaly: it corrects a wide body's depth, and
    gives every pick its range. Anomalies that the tensor's error could explain are left out. Load
    the rays to see what each depth rests on.

    After Cevallos (2016).
    """

    key = "plungedepth"
    title = "Depth from plunge"
    keywords = "depth, plunge, tidal, eigenvector, centre of mass, wells, targets"
    limit = picking.IN_MEMORY
    added = "MINIMUM_SIGNIFICANCE"

    def define(self, form: Form) -> None:
        add_tensor(form)
        add_source(form)
        picking.add_heights(form)
        form.features(
            "POINTS",
            "Measure at these points",
            "Wells or targets, in any CRS, in place of the automatic picks. Each keeps its place "
            "and its fields. One that gets no depth has the reason in “note”.",
            ["point"],
            optional=True,
        )
        form.option(
            DepthOptions,
            "snap",
            "Measure from the plunge maximum uphill of each point",
            "A point beside the centre gives a wrong depth, so rays start at the maximum, and "
            "“moved” is the distance to it. Untick to cast them from the point itself.",
            advanced=True,
        )
        picking.add_picking(form)
        form.vector_output(
            "OUTPUT",
            "Depths",
            "“depth” in metres below ground; “depth_min” and “depth_max”, which hold about nine "
            "centres in ten; “plunge” at the maximum; “quality” from 0 to 1; “amplitude” in "
            "Eötvös; and “correction”, the metres added for neighbours and for width. "
            + picking.SHARED_TIP,
            "point",
            optional=False,
        )
        form.vector_output(
            "RAYS",
            "Rays",
            "Every ray, with its “length”, whether it was “used”, and if not the “reason”.",
            "line",
        )

    def execute(self, job: Job) -> None:
        source = open_tensor(job)
        raster, unit = source.raster, source.raster.ground.unit
        features = job.optional_features("POINTS")
        wells = [] if features is None else _read_wells(job, features, raster)
        found = pick_depths(
            picking.read_whole(job, source, ("drape", "ground")),
            job.options(DepthOptions),
            Stage(job.progress, 0.0, 0.9),
            points=np.array([well[:2] for well in wells]) if wells else None,
        )
        picks = found.picks
        rows: list[Row] = [(point(p.east, p.north, unit), row) for p, row in zip(picks, found.rows)]
        fields: Any = PLUNGE_FIELDS
        if features is not None:
            fields = picking.joined_fields(job, features.source.fields(), _POINT_FIELDS)
            rows = [
                (
                    point(x, y, unit),
                    [*own, *row[1], math.dist((x, y), (p.east, p.north)), p.note or None],
                )
                for (x, y, own), row, p in zip(wells, rows, picks)
            ]
            _review_wells(job, picks)
        depths = VectorProduct("Depth from plunge", "point", fields, _depth_style)
        write_features(job, "OUTPUT", rows, raster.crs, depths)
        rays = VectorProduct("Rays to the 45° contour", "line", _RAY_FIELDS, _ray_style)
        write_features(job, "RAYS", _rays(picks, unit), raster.crs, rays)


def _read_wells(job: Job, features: Features, raster: Raster) -> list[tuple[float, float, list]]:
    """Easting and northing in metres, and the attributes, of each of the user's points."""
    unit, wells = raster.ground.unit, []
    placeless = 0
    for feature in features.each(raster.crs, Stage(job.progress, 0.0, 0.0)):
        geometry = feature.geometry()
        if not geometry.isEmpty() and geometry.constGet().dimension() > 0:
            raise InputError(f"{features.name} holds lines or polygons. Choose a point layer.")
        placeless += geometry.isEmpty()
        wells += [(unit * p.x(), unit * p.y(), feature.attributes()) for p in geometry.vertices()]
    if not wells:
        raise InputError(
            f"{features.name} has no points. Choose a layer that has some, or leave "
            f"{job.label('POINTS')} empty for automatic picks."
        )
    if placeless:
        job.progress.warn(
            f"Features of {features.name} left out for having no position: {placeless}."
        )
    return wells


def _review_wells(job: Job, picks: Sequence[PlungeDepth]) -> None:
    notes = [pick.note for pick in picks if pick.note]
    if notes:
        causes = ", ".join(f"{note}: {notes.count(note):,}" for note in sorted(set(notes)))
        job.progress.warn(f"{len(notes):,} of {len(picks):,} points have no depth ({causes}).")


def _rays(picks: Sequence[PlungeDepth], unit: float) -> Iterator[Row]:
    for number, pick in enumerate(picks, 1):
        fan = pick.fan
        if fan is None:
            continue
        for azimuth, length, reason, *end in zip(AZIMUTHS, fan.lengths, fan.reasons, *fan.ends):
            values = [number, azimuth, length, reason == USED, reason or None]
            yield line([(fan.east, fan.north), end], unit), values


def _depth_style(layer: QgsVectorLayer) -> None:
    picking.draw_by_rules(layer, picking.depth_rules("circle"))
    picking.label_depths(layer)


def _ray_style(layer: QgsVectorLayer) -> None:
    rejected = QgsLineSymbol.createSimple(
        {"line_color": "60,60,60,130", "line_width": "0.12", "line_style": "dot"}
    )
    used = cased_line("#00694d", 0.15)
    used.symbolLayer(0).setWidth(0.3)
    rules = [("Used", '"reason" IS NULL', used), ("Rejected", "ELSE", rejected)]
    picking.draw_by_rules(layer, rules)
