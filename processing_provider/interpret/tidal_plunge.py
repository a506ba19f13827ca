"""The plunge of the main tidal force."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import QgsRuleBasedRenderer, QgsVectorLayer

from ...core.arrays import Array
from ...core.error.propagation import SIGNIFICANT_MAGNITUDE
from ...core.runtime.progress import Stage
from ...core.tensor.attributes import TIDAL, Attribute
from ...core.tensor.eigen import Cells
from ..algorithm import Algorithm
from ..display.vector_styles import cased_line
from ..files.contours import contour_lines
from ..files.tensor_error import read_error
from ..files.tensor_raster import open_tensor
from ..files.vector_writer import VectorProduct, write_features
from ..form import Form
from ..job import Job
from ..parameters import add_source, add_tensor
from .attribute_maps import STREAMED, add_attribute_outputs, wanted, write_attributes
from .picking import add_significance

_LEVEL = 45.0
_SPECK_CELLS = 16


class TidalPlunge(Algorithm):
    """Maps the direction of the strongest tidal pull, which points at the centre of mass.

    Plunge maxima lie over bodies, and deep ones show as clearly as shallow ones. The distance from
    a maximum to the 45° contour, measured away from neighbours, is the depth of the centre below
    the sensor; “Depth from plunge” measures it for you. Noise makes small maxima over quiet
    ground, so the contours stop where the tensor is lost in its error. The rasters are complete;
    “Attribute error” blanks them likewise.

    After Cevallos (2016).
    """

    key = "tidalplunge"
    title = "Plunge of the main tidal force"
    keywords = "eigenvector, plunge, azimuth, tidal, contour, depth"
    limit = STREAMED
    added = "MINIMUM_SIGNIFICANCE"

    def define(self, form: Form) -> None:
        add_tensor(form)
        add_source(form)
        add_significance(form, SIGNIFICANT_MAGNITUDE, "the tensor's magnitude under the contours")
        add_attribute_outputs(form, TIDAL["excess"])
        form.vector_output(
            "CONTOURS",
            "45° contours",
            "Around a lone body the contour's radius is the depth of its centre. The field "
            f"“cells” is a line's length in cells; those under {_SPECK_CELLS}, mostly noise, are "
            "unticked in the legend.",
            "line",
        )

    def execute(self, job: Job) -> None:
        tensor = open_tensor(job)
        table = TIDAL[job.choice("SOURCE")]
        if not job.wants("CONTOURS"):
            write_attributes(job, tensor, wanted(job, table), Cells, job.progress)
            return
        grid, least = tensor.raster.layout, job.number("MINIMUM_SIGNIFICANCE")
        error = read_error(job, tensor, grid)
        paths = write_attributes(
            job,
            tensor,
            [*(a for a in table if job.wants(a.key)), _above_error(table[0])],
            _Tested,
            Stage(job.progress, 0, 0.4),
            second_input=lambda window: least * error.on(grid.window(*window))[None],
            scratch={"TESTED": job.staging.scratch("plunge.tif")},
        )
        lines = contour_lines(job, paths["TESTED"], _LEVEL, Stage(job.progress, 0.4, 1))
        cell = tensor.raster.layout.cell_size
        write_features(
            job,
            "CONTOURS",
            ((line, [_LEVEL, line.length() / cell]) for line in lines),
            tensor.raster.crs,
            VectorProduct("45° plunge contours", "line", {"plunge": float, "cells": float}, _style),
        )


class _Tested(Cells):
    """Cells that know the magnitude which they must pass."""

    def __init__(self, tensor: Array, least: Array) -> None:
        super().__init__(tensor)
        self.least = least[0]


def _above_error(plunge: Attribute) -> Attribute:
    def function(cells: _Tested) -> Array:
        return np.where(cells.magnitude >= cells.least, plunge.function(cells), np.nan)

    return replace(plunge, key="TESTED", function=function)


def _style(layer: QgsVectorLayer) -> None:
    root = QgsRuleBasedRenderer.Rule(None)
    for label, test, width in (("45°", ">=", 0.35), ("45°, specks", "<", 0.15)):
        rule = QgsRuleBasedRenderer.Rule(cased_line("#d55e00", width), label=label)
        rule.setFilterExpression(f'"cells" {test} {_SPECK_CELLS}')
        rule.setActive(test == ">=")
        root.appendChild(rule)
    layer.setRenderer(QgsRuleBasedRenderer(root))
