"""The field of the terrain, and a survey with it removed."""

from __future__ import annotations

import numpy as np

from ...core.data.points import PointData
from ...core.data.tensor_grid import TensorGrid
from ...core.errors import InputError
from ...core.runtime.progress import Stage
from ...core.workflows.inputs import USUAL_HEIGHT
from ...core.workflows.terrain import TerrainOptions, terrain_corrected, terrain_effect
from ..algorithm import Algorithm
from ..files.tensor_raster import open_tensor
from ..form import Form
from ..job import Job
from ..parameters import add_tensor
from ..survey.inputs import point_data, survey_options
from .density_fit import add_fit_keys, write_report
from .results import (
    Naming,
    add_results,
    check_outputs,
    pass_over,
    read_observed,
    write_difference,
    write_results,
)
from .stations import Stations, Subject, add_stations
from .surfaces import read_surface
from .true_scale import read_scaled_stations

_NAMING = Naming("Terrain", "terrain_", "CORRECTED", "Corrected tensor")


class TerrainCorrection(Algorithm):
    """Computes the tensor and gD of the terrain from a DEM, and removes it from a survey.

    Give a DEM, and the tensor or the line data. Terrain is usually the largest signal in a survey,
    and it changes quickly with height: give the real drape, unless the tensor remembers it, or the
    line data's elevations, on the DEM's vertical datum. The DEM should reach well past the survey;
    a warning estimates what is lost if not.

    The effect is proportional to the density. If the corrected DD still shows the hills, the
    density is too low; if it shows them upside down, too high. “Fit the density” finds the value at
    which they vanish, from a tensor or from line data, with its standard error and a report.

    Each cell of the DEM is a flat-topped prism from the base up to the ground; ground below the
    base counts as missing mass. Nearby prisms are summed exactly and distant ones by a fast
    multipole method, to about 0.01 E. The DEM may have any extent, cell size and CRS. Its cells
    should be no wider than about half the stations' height above the ground.
    """

    key = "terraincorrection"
    title = "Terrain correction"
    keywords = "topography, DEM, DTM, Bouguer, Nettleton, density, drape, terrain effect"
    limit = (
        "Time and memory grow in step with the DEM's cells and the stations. A DEM of 2,000 × "
        "2,000 cells with a station over each fits in 4 GB."
    )
    added = "FIT_DENSITY FRAME UNITS GRAVITY_UNITS X_AZIMUTH REVERSE_UV"

    def define(self, form: Form) -> None:
        form.raster(
            "DEM",
            "Ground elevation (DEM)",
            "Elevations of the ground in the first band: in metres, unless the file states feet.",
        )
        add_tensor(form, optional=True, label="Tensor to correct")
        add_stations(form, "have the DEM's cells", "the height above the ground is used")
        form.option(
            TerrainOptions,
            "height",
            "Sensor height above ground (m)",
            "For stations with no elevations: they follow the DEM at this height. If it is not "
            f"set either, {USUAL_HEIGHT:g} m is assumed, with a warning.",
        )
        form.option(
            TerrainOptions,
            "density",
            "Density of the terrain (kg/m³)",
            "The density of the ground: 2,670 is the standard for rock, and about 2,000 suits "
            "sediments.",
        )
        form.option(
            TerrainOptions,
            "fit_density",
            "Fit the density",
            "Uses the density at which the corrected tensor, or the points' readings, no longer "
            "follow the terrain. The one above serves only if the terrain is too flat to tell.",
        )
        self._define_advanced(form)
        add_fit_keys(form)
        add_results(form, _NAMING)
        form.report_output("For a fitted density: how well it is known, with plots.")
        form.number_result("DENSITY_USED", "Density used (kg/m³)")
        form.number_result("DENSITY_ERROR", "Standard error of a fitted density (kg/m³)")

    def _define_advanced(self, form: Form) -> None:
        form.option(
            TerrainOptions,
            "base",
            "Base elevation (m)",
            "Where the prisms start, and where the ground lies beyond the DEM. A base near the "
            "elevation of the DEM's rim lessens the effect of its edge.",
            advanced=True,
        )
        form.option(
            TerrainOptions,
            "underground",
            "Stations under the ground",
            "They are always counted. In an airborne survey they mean a wrong elevation. Lifting "
            "suits ground stations, and the field inside the rock suits boreholes.",
            {
                "nodata": "Make them nodata",
                "lift": "Lift them on to the ground",
                "inside": "Compute the field inside the rock",
            },
            advanced=True,
        )
        form.option(
            TerrainOptions,
            "fill_holes",
            "Interpolate holes in the DEM",
            "Otherwise the ground in a hole lies at the base. Nodata that reaches the DEM's edge, "
            "such as the sea, always does.",
            advanced=True,
        )
        form.number(
            "REACH",
            "Use the DEM this far past the stations (m)",
            "The rest of a large DEM is not read. The Earth is taken to be flat.",
            100_000.0,
            minimum=0,
            advanced=True,
        )

    def execute(self, job: Job) -> None:
        survey = open_tensor(job) if job.given("INPUT") else None
        options, raster = survey_options(job, TerrainOptions), job.raster("DEM")
        fitting = options.fit_density
        check_outputs(job, _NAMING, survey is not None, *["REPORT"] * fitting)
        if job.wants("REPORT") and not fitting:
            pass_over(job, "REPORT", job.label("FIT_DENSITY"))
        subject = Subject(raster.crs, raster, observed=survey, guess=options.height is None)
        stations, scale = read_scaled_stations(job, subject)
        dem = read_surface(job, raster, stations.crs, stations.bounds(job.number("REACH")))
        tensor = read_observed(job, stations, survey) if survey else None
        readings = _readings(job, stations, tensor) if fitting else None
        stage = Stage(job.progress, 0.0, 0.9)
        effect = terrain_effect(stations.positions, dem, readings, options, stage, scale)
        if stations.elevation is None and options.height is not None:
            stations = stations.on_drape(effect.elevation)
        job.results["DENSITY_USED"], error = effect.density.density, effect.density.error
        if fitting:
            job.results["DENSITY_ERROR"] = error if np.isfinite(error) else None
        if job.wants("REPORT"):
            write_report(job, effect)
        write_results(job, _NAMING, stations, effect.field, f"Terrain effect at {effect.settings}")
        if survey and tensor:
            corrected = terrain_corrected(tensor, effect, job.progress)
            write_difference(job, _NAMING, stations, survey, corrected)


def _readings(job: Job, stations: Stations, tensor: TensorGrid | None) -> TensorGrid | PointData:
    if stations.points is not None:
        return point_data(stations.points, stations.crs)
    if tensor is None:
        raise InputError(
            f"{job.label('FIT_DENSITY')} needs readings. Give a tensor to correct, or line data as "
            f"{job.label('STATIONS')}."
        )
    return tensor
