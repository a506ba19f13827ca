"""Matrix-free inversion of a survey for the density of prisms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh.boundary import inversion_padding, trimmed, widened
from ..mesh.mesh import Mesh
from ..mesh.placing import clearances, off_edges
from ..naming import tool
from ..operator.operator import Operator
from ..runtime.machine import require_memory
from ..runtime.progress import SILENT, Progress, Stage
from ..survey.averaging import condensed
from ..survey.survey import Survey
from ..survey.trend import TRENDS, trend
from ..tensor.components import TENSOR
from .bounds import PrismBounds
from .conflicts import Conflict
from .inverter import Inverter
from .misfits import ComponentMisfit, EigenvalueMisfit, Misfit
from .model_space import Constraints
from .search import Ending

MISFITS = ("components", "eigenvalues")
STYLES = ("smooth", "compact")

ITERATIONS = 200
#: The search's peak for each prism in single precision. The operator counts its own memory.
BYTES_PER_PRISM = 80
# What the compact style adds to that, and what geology does.
_COMPACT_BYTES, _GEOLOGY_BYTES = 150, 90
# Single precision serves while its rounding stays far below the noise.
_SINGLE_PRECISION_RANGE = 1e4
# An eigenvalue search starts from a model that explains DD down to this share of its RMS.
_ROUGH_FIT = 0.25


@dataclass(frozen=True, eq=False)
class DensityInversion:
    """The model and its fit, with the course of the search."""

    #: The mesh with ``padding`` more columns on each side, and the density that was found on it.
    wide_mesh: Mesh
    wide_density: Array
    padding: int
    trend: str
    #: The stations that were fitted, which for lines are means of samples, and the field there.
    stations: Survey
    predicted: Array
    #: The RMS residual in units of the noise, at the start and after each iteration.
    history: tuple[float, ...]
    ending: Ending
    #: How many prisms each kind of geology speaks of, and the constraints that the data resist.
    constrained: Mapping[str, int]
    conflicts: tuple[Conflict, ...]

    @cached_property
    def density(self) -> Array:
        """kg/m³ on the mesh itself, with NaN for air."""
        air_as_nan = np.where(self.wide_mesh.rock, self.wide_density, np.float32(np.nan))
        return trimmed(air_as_nan, self.padding)

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    @property
    def open_at_bottom(self) -> bool:
        """Whether, in a mesh of several layers, the last is about as strong as any."""
        peaks = np.array([np.nan_to_num(np.abs(layer)).max() for layer in self.density])
        return bool(len(peaks) > 3 and peaks[-1] > 0.9 * peaks.max())

    def predict(self, survey: Survey, progress: Progress = SILENT) -> Array:
        """The model's field for any survey's components, with the trend that its readings ask."""
        mesh, density = self.wide_mesh, self.wide_density
        operator = Operator(off_edges(survey, mesh, SILENT), mesh, dtype=density.dtype, keep=False)
        return _with_trend(operator.forward(density, progress), survey, self.trend)


def invert_density(
    survey: Survey,
    mesh: Mesh,
    *,
    style: str = "smooth",
    misfit: str = "components",
    constraints: Constraints | None = None,
    closed: bool = False,
    trend: str = "none",
    iterations: int = ITERATIONS,
    progress: Progress = SILENT,
) -> DensityInversion:
    """Find a density contrast (kg/m³) on ``mesh`` that explains ``survey`` to its noise.

    The ``"smooth"`` style gives a cloud, and the ``"compact"`` one bodies with sharp edges.
    The ``"eigenvalues"`` misfit needs all six components. Unless ``closed``, the ground continues
    beside the mesh. A ``trend`` of ``"mean"`` or ``"plane"`` is fitted to each component along with
    the model.
    """
    constraints = constraints or Constraints()
    _check(survey, style, misfit, trend)
    stations = _stations(survey, mesh, misfit, progress)
    heights = clearances(stations, mesh)
    padding = 0 if closed else inversion_padding(mesh, max(float(np.median(heights)), 0.0))
    wide = widened(mesh, padding)
    marks = [0.1, 0.85] if misfit == "components" else [0.1, 0.25, 0.85]
    span = np.abs(stations.values / stations.errors).max()
    dtype = np.dtype(np.float32 if span < _SINGLE_PRECISION_RANGE else np.float64)
    extra = _COMPACT_BYTES * (style == "compact") + _GEOLOGY_BYTES * bool(constraints.geology)
    require_memory(
        (BYTES_PER_PRISM + extra) * dtype.itemsize / 4 * wide.size + 8 * wide.layers**2 * 4,
        f"Inverting for {wide.size:,} prisms",
        "Use a smaller extent, larger cells or fewer layers.",
    )
    bounds = constraints.minimum, constraints.maximum
    limits = PrismBounds(wide, *bounds, constraints.geology, padding, Stage(progress, 0.0, 0.0))
    stations = off_edges(stations, wide, progress)
    operator = Operator(stations, wide, dtype=dtype, progress=Stage(progress, 0.0, marks[0]))
    inverter = Inverter(wide, stations, operator, _misfits(misfit, stations, trend), constraints)
    stages = [Stage(progress, begin, end) for begin, end in zip(marks, marks[1:])]
    find = inverter.compact if style == "compact" else inverter.smooth
    density, search = find(limits, iterations, stages)
    conflicts = inverter.conflicts(limits, search, Stage(progress, marks[-1], 1.0))
    predicted = _with_trend(search.predicted, stations, trend)
    progress.update(1.0)
    course = tuple(search.history), search.ending, limits.counts, conflicts
    return DensityInversion(
        wide, limits.enforce(density), padding, trend, stations, predicted, *course
    )


def _check(survey: Survey, style: str, misfit: str, trend: str) -> None:
    if survey.values is None or not survey.counts.any():
        raise InputError("No station has a reading. Check the extent and the nodata value.")
    for word, known in ((style, STYLES), (misfit, MISFITS), (trend, TRENDS)):
        if word not in known:
            raise InputError(f"“{word}” is not known. Choose from {', '.join(known)}.")
    if misfit == "eigenvalues" and survey.components != TENSOR:
        raise InputError(f"The eigenvalue misfit needs the components {','.join(TENSOR)}.")
    if misfit == "eigenvalues" and trend != "none":
        raise InputError(
            "A trend cannot be fitted to eigenvalues. Fit the components, or take the trend out "
            f"first with the high pass of {tool('filter_tensor')}."
        )


def _stations(survey: Survey, mesh: Mesh, misfit: str, progress: Progress) -> Survey:
    """Lines are averaged to a station a cell: the model's field has no finer detail to fit."""
    present = survey.counts > 0
    usable = present.all(axis=0) if misfit == "eigenvalues" else present.any(axis=0)
    if not usable.any():
        raise InputError("No station has all six components. Fit the components instead.")
    samples = survey if usable.all() else survey.take(usable)
    return condensed(samples, min(mesh.grid.spacing), progress)


def _misfits(kind: str, stations: Survey, trend: str) -> list[Misfit]:
    """The misfits to descend in turn."""
    errors = stations.errors
    if kind == "components":
        return [ComponentMisfit(stations, stations.weights, 1 / errors, trend)]
    # Eigenvalues have no gradient at a zero model, and hardly tell a dense dyke from a light one.
    # DD settles both, and like them it does not depend on the sensor's heading.
    noise = np.sqrt(np.square(errors).mean(axis=1))
    rough = np.zeros(errors.shape)
    rough[5] = 1 / max(_ROUGH_FIT * math.sqrt(np.square(stations.values[5]).mean()), noise[5])
    return [ComponentMisfit(stations, rough, rough), EigenvalueMisfit(stations.values, noise)]


def _with_trend(field: Array, survey: Survey, kind: str) -> Array:
    if kind == "none" or survey.values is None:
        return field
    return field + trend(survey.readings - field, survey.east, survey.north, kind, survey.part)
