"""The results that the Model algorithms share: rasters on a grid, or fields on points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from qgis.core import (
    QgsField,
    QgsGeometry,
    QgsWkbTypes,
)

from ...core import looks
from ...core.arrays import Array
from ...core.data.tensor_grid import ComponentStack, TensorGrid, TensorRecord
from ...core.errors import InputError
from ...core.runtime.progress import Stage
from ...core.tensor.components import FIELD, TENSOR
from ...core.workflows.modelled import check_singular, subtracted
from ..compat import make_field
from ..display.vector_styles import signed_points
from ..files.raster_writer import write_raster
from ..files.tensor_raster import TensorRaster, open_tensor
from ..files.tensor_record import (
    GRAVITY,
    read_tensor,
    surface_of,
    write_tensor,
)
from ..files.vector_reader import Features
from ..files.vector_writer import Row, VectorProduct, write_features
from ..form import Form
from ..job import Job
from .stations import Stations

_DD = FIELD.index("DD")
_ON_GRID = ("OUTPUT", "OUTPUT_GRAVITY")


@dataclass(frozen=True)
class Naming:
    """How an algorithm's results are named."""

    #: The start of each layer's name, such as ``Modelled``.
    adjective: str
    #: Put before the new fields of points if their plain names are taken.
    prefix: str
    #: The key and the label of the output that holds the survey minus the field.
    difference: str
    difference_title: str


MODELLED = Naming("Modelled", "model_", "RESIDUAL", "Residual tensor")


def add_results(form: Form, naming: Naming) -> None:
    form.raster_output(
        "OUTPUT", f"{naming.adjective} tensor", "For a grid: six components in Eötvös."
    )
    form.raster_output(
        "OUTPUT_GRAVITY", f"{naming.adjective} gravity gD", "For a grid: gD in mGal.", default=False
    )
    form.vector_output(
        "OUTPUT_POINTS",
        f"{naming.adjective} field at points",
        "For points: a copy with the fields NN, NE, ND, EE, ED, DD (Eötvös) and gD (mGal). If any "
        f"of those names is taken, all start with “{naming.prefix}”.",
        "point",
    )
    form.raster_output(
        naming.difference,
        naming.difference_title,
        f"The survey's tensor, if one is given, minus the {naming.adjective.lower()} tensor.",
    )


def add_observed(form: Form) -> None:
    form.raster(
        "OBSERVED",
        "Observed tensor, to compare",
        "The stations then lie on its grid, and by default at its own elevation or on its drape.",
        optional=True,
    )


def open_observed(job: Job, *other_outputs: str) -> TensorRaster | None:
    """The survey to compare a model with, if any, after checking which outputs can be made."""
    check_outputs(job, MODELLED, job.given("OBSERVED"), *other_outputs)
    return open_tensor(job, "OBSERVED") if job.given("OBSERVED") else None


def write_modelled(
    job: Job, stations: Stations, survey: TensorRaster | None, field: Array, source: str
) -> None:
    write_results(job, MODELLED, stations, field, f"Forward model of {source}")
    if survey is not None:
        observed, step = read_observed(job, stations, survey), f"field of {source} subtracted"
        residual = subtracted(observed, field, step, job.progress)
        write_difference(job, MODELLED, stations, survey, residual)


def check_outputs(job: Job, naming: Naming, surveyed: bool, *others: str) -> None:
    """Pass over outputs that do not suit the stations, and refuse a run that has none left."""
    on_points = job.given("STATIONS")
    suited = ["OUTPUT_POINTS"] if on_points else list(_ON_GRID)
    suited += [naming.difference] if surveyed else []
    if not any(map(job.wants, [*suited, *others])):
        raise InputError(
            f"The stations are {'points' if on_points else 'a grid'}, and no output for them is "
            f"asked for. Give {job.label(suited[0])} a destination."
        )
    for key in (*_ON_GRID, "OUTPUT_POINTS", naming.difference):
        if key not in suited and job.wants(key):
            needed = "points" if key == "OUTPUT_POINTS" else "a grid"
            needed = "a survey's tensor" if key == naming.difference else f"stations on {needed}"
            pass_over(job, key, needed)


def pass_over(job: Job, key: str, needed: str) -> None:
    """Say that a wanted output is not made, and what it would need."""
    job.progress.info(f"{job.label(key)} is not made: it needs {needed}.")
    # The dialog asks for every kind, and would report this one as a failure to load.
    pending = job.context.layersToLoadOnCompletion()
    job.context.setLayersToLoadOnCompletion(
        {name: details for name, details in pending.items() if Path(name) != job.path(key)}
    )


def write_results(job: Job, naming: Naming, stations: Stations, field: Array, history: str) -> None:
    """Write a field ``(7, ...)``, and count the stations at which it has no value."""
    check_singular(field, job.progress)
    if stations.points is not None:
        _write_points(job, naming, stations, stations.points, field)
    elif stations.grid is not None:
        record = TensorRecord(TENSOR, history, stations.level, stations.drape)
        tensor = TensorGrid("", stations.grid, ComponentStack(field[:6]), record)
        write_tensor(job, f"{naming.adjective} tensor", tensor, stations.crs, stations.dtype)
        gravity = replace(GRAVITY, title=f"{naming.adjective} gravity gD")
        write_raster(
            job, "OUTPUT_GRAVITY", field[6], stations.grid, stations.crs, gravity, stations.dtype
        )


def read_observed(job: Job, stations: Stations, survey: TensorRaster) -> TensorGrid:
    return read_tensor(job, survey, stations.grid or survey.raster.grid, surfaces=())


def write_difference(
    job: Job, naming: Naming, stations: Stations, survey: TensorRaster, residual: TensorGrid
) -> None:
    """Write the survey less a field. It remembers the stations' elevations, and the ground."""
    if job.wants(naming.difference):
        ground = surface_of(job, "ground", survey.raster, residual.grid)
        record = replace(
            residual.record, elevation=stations.level, drape=stations.drape, ground=ground
        )
        title, dtype = naming.difference_title, survey.raster.dtype
        write_tensor(
            job, title, replace(residual, record=record), stations.crs, dtype, naming.difference
        )


def _write_points(
    job: Job, naming: Naming, stations: Stations, points: Features, field: Array
) -> None:
    own = [QgsField(entry) for entry in points.source.fields()]
    names = _free_names({entry.name().lower() for entry in own}, naming.prefix)
    if names != list(FIELD):
        job.progress.info(f"The new fields are {', '.join(names)}.")

    def rows() -> Iterator[Row]:
        values = iter(field.T)
        for feature in points.each(stations.crs, Stage(job.progress, 0.9, 1.0)):
            for vertex in feature.geometry().vertices():
                yield QgsGeometry(vertex), [*feature.attributes(), *next(values).tolist()]

    product = VectorProduct(
        f"{naming.adjective} DD (E)",
        QgsWkbTypes.singleType(points.source.wkbType()),
        [*own, *(make_field(name, float) for name in names)],
        partial(signed_points, name=names[_DD], limits=looks.SIGNED.stretch(field[_DD])),
    )
    write_features(job, "OUTPUT_POINTS", rows(), stations.crs, product)


def _free_names(taken: set[str], prefix: str) -> list[str]:
    prefixes = ["", prefix, *(f"{prefix[0]}{count}_" for count in range(2, len(taken) + 3))]
    free = next(p for p in prefixes if not taken & {(p + name).lower() for name in FIELD})
    return [free + name for name in FIELD]
