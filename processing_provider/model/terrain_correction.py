"""The field of the terrain, and a survey with it removed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.forward.ground import fill_voids
from ...core.forward.terrain import require_terrain_memory, terrain_field
from ...core.runtime.progress import Stage
from ...core.workflows.inputs import USUAL_HEIGHT
from ..algorithm import Algorithm
from ..files.tensor_raster import open_tensor
from ..form import Form
from ..job import Job
from ..parameters import add_tensor
from .density_fit import add_fit_keys, fitted_density, read_readings
from .results import Naming, add_results, check_outputs, pass_over, write_difference, write_results
from .stations import Stations, Subject, add_stations
from .surfaces import Surface, read_surface
from .true_scale import read_scaled_stations

_NAMING = Naming("Terrain", "terrain_", "CORRECTED", "Corrected tensor")
_USUAL_DENSITY = 2670.0
# A density under this is more likely to be in g/cm³.
_LEAST_DENSITY = 25.0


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
        form.number(
            "HEIGHT",
            "Sensor height above ground (m)",
            "For stations with no elevations: they follow the DEM at this height. If it is not "
            f"set either, {USUAL_HEIGHT:g} m is assumed, with a warning.",
            None,
            minimum=0,
        )
        form.number(
            "DENSITY",
            "Density of the terrain (kg/m³)",
            "The density of the ground: 2,670 is the standard for rock, and about 2,000 suits "
            "sediments.",
            _USUAL_DENSITY,
        )
        form.flag(
            "FIT_DENSITY",
            "Fit the density",
            "Uses the density at which the corrected tensor, or the points' readings, no longer "
            "follow the terrain. The one above serves only if the terrain is too flat to tell.",
            False,
        )
        self._define_advanced(form)
        add_fit_keys(form)
        add_results(form, _NAMING)
        form.report_output("For a fitted density: how well it is known, with plots.")
        form.number_result("DENSITY_USED", "Density used (kg/m³)")
        form.number_result("DENSITY_ERROR", "Standard error of a fitted density (kg/m³)")

    def _define_advanced(self, form: Form) -> None:
        form.number(
            "BASE",
            "Base elevation (m)",
            "Where the prisms start, and where the ground lies beyond the DEM. A base near the "
            "elevation of the DEM's rim lessens the effect of its edge.",
            0.0,
            advanced=True,
        )
        form.choice(
            "UNDERGROUND",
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
        form.flag(
            "FILL_HOLES",
            "Interpolate holes in the DEM",
            "Otherwise the ground in a hole lies at the base. Nodata that reaches the DEM's edge, "
            "such as the sea, always does.",
            True,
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
        fitting = job.flag("FIT_DENSITY")
        check_outputs(job, _NAMING, survey is not None, *["REPORT"] * fitting)
        if job.wants("REPORT") and not fitting:
            pass_over(job, "REPORT", job.label("FIT_DENSITY"))
        raster, density, base = job.raster("DEM"), job.number("DENSITY"), job.number("BASE")
        if 0 < abs(density) < _LEAST_DENSITY:
            job.progress.warn(
                f"The density is {density:g} kg/m³. If you meant g/cm³, enter {1000 * density:g}."
            )
        subject = Subject(raster.crs, raster, observed=survey, guess=not job.given("HEIGHT"))
        stations, scale = read_scaled_stations(job, subject)
        dem = read_surface(job, raster, stations.crs, stations.bounds(job.number("REACH")))
        require_terrain_memory(dem.grid, stations.east.size)
        if job.flag("FILL_HOLES"):
            dem = replace(dem, values=fill_voids(dem.values, dem.grid, Stage(job.progress, 0, 0)))
        stations = _with_elevations(job, stations, dem, base)
        readings = read_readings(job, stations, survey) if fitting else None
        density = _USUAL_DENSITY if fitting else density
        east, north, elevation = stations.positions
        field = terrain_field(
            scale * east,
            scale * north,
            elevation,
            dem.values,
            replace(dem.grid, unit=scale * dem.grid.unit),
            density=density,
            base=base,
            underground=job.choice("UNDERGROUND"),
            fill_holes=False,
            progress=Stage(job.progress, 0.0, 0.8 if fitting else 0.9),
        )
        if readings is not None:
            field /= density
            clearance = float(np.nanmedian(elevation - dem.extended(east, north)))
            fit = fitted_density(job, readings, field, clearance)
            density = fit.density
            field *= density
            job.results["DENSITY_ERROR"] = fit.error if np.isfinite(fit.error) else None
        job.results["DENSITY_USED"] = density
        settings = f"{density:g} kg/m³ above {base:g} m"
        write_results(job, _NAMING, stations, field, f"Terrain effect at {settings}")
        if survey is not None:
            step = f"terrain corrected at {settings}"
            if "terrain corrected" in survey.history:
                job.progress.warn(f"{survey.raster.name} has been terrain corrected before.")
            write_difference(job, _NAMING, stations, survey, field, step)


def _with_elevations(job: Job, stations: Stations, dem: Surface, base: float) -> Stations:
    height = job.optional_number("HEIGHT")
    if stations.elevation is not None:
        if height is not None:
            job.progress.warn(f"{job.label('HEIGHT')} is not used: the stations have elevations.")
        return stations
    known = height is not None
    if height is None:
        height = USUAL_HEIGHT
        job.progress.warn(
            f"The stations have no elevations, so they are put {height:g} m above the ground. "
            "Give the survey's drape or height for a true correction."
        )
    ground = dem.at(stations.east, stations.north)
    elevation = height + np.where(np.isnan(ground), base, ground)
    return stations.on_drape(elevation) if known else replace(stations, elevation=elevation)
