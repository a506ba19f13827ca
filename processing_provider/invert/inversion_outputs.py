"""What every inversion writes: its density, and its predictions and residuals at the stations."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core import looks
from ...core.data.tensor_grid import TensorRecord
from ...core.errors import InputError
from ...core.result import InversionResult
from ...core.runtime.progress import Stage
from ...core.tensor.components import TENSOR
from ..display.vector_styles import signed_points
from ..files.geopackage import PointTable
from ..files.layered_raster import layered_product
from ..files.point_writer import write_points
from ..files.raster_writer import write_raster
from ..files.tensor_record import (
    tensor_product,
)
from ..files.vector_writer import VectorProduct, point, write_features
from ..form import Form
from ..job import Job
from ..survey.inputs import DialogSurvey

DENSITY_UNIT = "kg/m³"
FIT_OUTPUTS = ("PREDICTED", "RESIDUAL", "OUTPUT_POINTS")
# More points than this go to a temporary file and not into memory, which is far slower to fill.
_MOST_IN_MEMORY = 50_000


def add_density_output(form: Form) -> None:
    form.raster_output(
        "DENSITY",
        "Density",
        "The density contrast in kg/m³, one band for each layer from the top down; air is nodata. "
        "“Section” cuts through it, and “Export model” takes it to 3-D viewers.",
    )


def add_fit_outputs(form: Form) -> None:
    form.raster_output(
        "PREDICTED",
        "Predicted tensor",
        "For a grid: all six components of the model's field at the stations, in Eötvös.",
        default=False,
    )
    form.raster_output(
        "RESIDUAL",
        "Residual tensor",
        "For a grid: observed minus predicted, in Eötvös. It should look like noise: shapes in it "
        "are signal that the model does not explain.",
        default=False,
    )
    form.vector_output(
        "OUTPUT_POINTS",
        "Fit at the stations",
        "One point a station, with each fitted component as observed, as predicted (_pred) and "
        "their difference (_res). Stations on one line share a “line_index”, counted from 0.",
        "point",
        default=False,
    )


def check_outputs(job: Job, *others: str) -> None:
    """Refuse a run that would write nothing, or rasters of points."""
    if not any(map(job.wants, ("DENSITY", "REPORT", *FIT_OUTPUTS, *others))):
        raise InputError(f"No output is asked for. Choose at least {job.label('DENSITY')}.")
    for key in ("PREDICTED", "RESIDUAL"):
        if job.given("STATIONS") and job.wants(key):
            raise InputError(
                f"{job.label(key)} needs stations on a grid. Ask for "
                f"{job.label('OUTPUT_POINTS')} instead."
            )


def write_inversion(job: Job, result: InversionResult, given: DialogSurvey, title: str) -> None:
    """Write ``DENSITY`` and the fit, where wanted. ``title`` names the layer of points."""
    mesh, survey = result.mesh, result.survey
    product = layered_product("Density contrast", DENSITY_UNIT, looks.SIGNED, mesh, survey)
    write_raster(job, "DENSITY", result.density, mesh.grid, given.crs, product, given.dtype)
    for key, name in (("PREDICTED", "Predicted tensor"), ("RESIDUAL", "Residual tensor")):
        if job.wants(key):
            values = result.predicted if key == "PREDICTED" else survey.readings - result.predicted
            tensor = survey.rasterised(values[[survey.components.index(n) for n in TENSOR]])
            history = f"{name} of “{job.algorithm.displayName()}”"
            record = TensorRecord(result.components, history, survey.level)
            product = tensor_product(job, name, record, mesh.grid, given.crs)
            write_raster(job, key, tensor, mesh.grid, given.crs, product, given.dtype)
    if job.wants("OUTPUT_POINTS"):
        _write_points(job, result, given.crs, title)


def _write_points(job: Job, result: InversionResult, crs: str, title: str) -> None:
    survey, unit = result.survey, result.mesh.grid.unit
    columns = {"elevation": survey.elevation}
    for entry in result.comparisons()[: len(result.components)]:
        columns[entry.name] = entry.observed
        columns[f"{entry.name}_pred"] = np.asarray(entry.predicted, dtype=float)
        columns[f"{entry.name}_res"] = entry.observed - entry.predicted
    shown = f"{'DD' if 'DD' in result.components else result.components[0]}_res"
    dress = partial(signed_points, name=shown, limits=looks.SIGNED.stretch(columns[shown]))
    fields: dict[str, type] = dict.fromkeys(columns, float)
    if survey.line is not None:
        columns["line_index"], fields["line_index"] = survey.line, int
    if survey.size > _MOST_IN_MEMORY:
        points = PointTable(survey.east / unit, survey.north / unit, fields, list(columns.values()))
        write_points(
            job, "OUTPUT_POINTS", points, crs, title, dress, Stage(job.progress, 0.95, 0.98)
        )
        return
    places = (point(x, y, unit) for x, y in zip(survey.east, survey.north))
    rows = zip(places, zip(*columns.values()))
    write_features(job, "OUTPUT_POINTS", rows, crs, VectorProduct(title, "point", fields, dress))
