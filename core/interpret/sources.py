"""Locating sources under the peaks of DD, in growing windows (Beiki and Pedersen 2010)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..error.model import TensorError
from ..grid import Grid
from ..interpolation import sample
from ..mesh.surface import Surface
from ..runtime.progress import SILENT, Progress, Stage
from ..spectral.potential import derive_field, gravity_vector
from ..tensor.components import TENSOR, to_matrices
from ..units import EOTVOS, MGAL
from .appraisal import BLUR, SHAPE_ERROR, WIDE, Appraisal, appraise_all, pick_significance
from .conditioning import PreparedTensor, condition, smooth
from .picks import (
    DEFAULT_QUALITY,
    DEFAULT_SIGNIFICANCE,
    SAME_BODY,
    Axes,
    PointMasses,
    amplitude_floor,
    equivalent_mass,
    maxima,
    ramp,
    strong_cells,
    thin,
)
from .regional import residual, without_regional
from .windows import DISC_EAST, DISC_NORTH, Solutions, solve

METHODS = ("eigenvectors", "euler")

_GROWTH = 1.3
_WINDOWS_AT_ONCE = 6
# Radii in depths. Smaller windows see only a body's top, and larger ones mostly its neighbours.
_RADII = np.array([1.0, 1.25, 1.5, 1.75, 2.0])
_WIDEST_WINDOW = 2.6
_PASSES = 3
_PATH_STEPS = 16
_FAIR_ERROR = 0.2
_WORST_MISFIT = 0.6
# No point fits a wide body. If a box does, its quality rises up to so many times, and to this.
_WIDE_CREDIT, _BEST_WIDE = 4.0, 0.7
_LEAST_ELONGATION = 0.1


@dataclass(frozen=True)
class LocatedBody:
    """A located body. Lengths are in metres, and the depth counts from the sensor."""

    east: float
    north: float
    depth: float
    #: From the misfit, the scatter between windows, the smoothing, and an allowance for shape.
    depth_error: float
    #: The radius of the chosen window.
    window: float
    #: The eigenvalue above the body, in Eötvös, without its sign.
    amplitude: float
    #: 0 for a long body, 1 for a compact one.
    ratio: float
    #: Degrees from grid north; NaN where the anomaly is round.
    strike: float
    #: Euler's; NaN for eigenvector lines.
    structural_index: float
    #: The point mass that would give the same field, in kg, without its sign.
    mass: float
    quality: float
    #: The anomaly's height in standard errors.
    significance: float = math.nan
    #: The range that holds the centre of about nine bodies in ten.
    depth_min: float = math.nan
    depth_max: float = math.nan
    #: One of the shapes of ``appraisal``; empty if unknown.
    shape: str = ""


@dataclass(frozen=True)
class _WindowSearch:
    survey: PreparedTensor
    #: The tensor, followed for Euler by gN, gE and gD.
    field: Array
    structural_index: float | None
    floor: float
    least_significance: float
    #: Whether gravity is summed from the tensor, since no Fourier transform holds on a drape.
    integrates: bool = False

    def windows(self, east: float, north: float, radii: Array) -> tuple[Array, Array, Array]:
        """The field in each window, and the eastings and northings of its stations."""
        places = east + np.outer(radii, DISC_EAST), north + np.outer(radii, DISC_NORTH)
        field = sample(self.field, self.survey.grid, *places)
        if self.integrates:
            field = np.concatenate([field, self._gravity_from(east, north, *places)])
        return (field, *places)

    def _gravity_from(self, east: float, north: float, to_east: Array, to_north: Array) -> Array:
        """gN, gE and gD less those at one place: the tensor, summed along the drape from there."""
        shares = np.linspace(0, 1, 2 * _PATH_STEPS + 1)[:, None, None]
        x, y = east + shares * (to_east - east), north + shares * (to_north - north)
        steps = np.diff([y[::2], x[::2], -self.survey.elevation(x[::2], y[::2])], axis=1)
        tensor = to_matrices(sample(self.field, self.survey.grid, x[1::2], y[1::2]))
        return np.einsum("pwsij,jpws->iws", tensor, steps) * (EOTVOS / MGAL)


def locate_sources(
    tensor: Array,
    grid: Grid,
    *,
    source: str = "excess",
    method: str = "eigenvectors",
    gravity: Array = None,
    structural_index: float | None = None,
    regional: float | None = None,
    smoothing: float | None = None,
    least_amplitude: float | None = None,
    least_quality: float = DEFAULT_QUALITY,
    least_significance: float = DEFAULT_SIGNIFICANCE,
    error: TensorError | None = None,
    drape: Surface | None = None,
    progress: Progress = SILENT,
) -> list[LocatedBody]:
    """The bodies under a tensor ``(6, rows, columns)`` in Eötvös, best first.

    ``source`` is ``"excess"`` or ``"deficit"``, and ``method`` is ``"eigenvectors"`` or
    ``"euler"``. Euler uses ``gravity`` (gD in mGal), or derives it. Its ``structural_index`` is 2
    for a point and 1 for a line; by default it follows each anomaly's shape. Peaks weaker than
    ``least_amplitude`` (E) and solutions below ``least_quality`` are left out. ``smoothing`` is a
    Gaussian's standard deviation in metres. By default it and the amplitude follow the noise.
    Wavelengths over ``regional`` metres are removed first: none at 0, and by default only in a
    crowded survey. Bodies must stand ``least_significance`` times above the ``error``, which by
    default is estimated. ``drape`` is the sensor's elevation, if it is not level.
    """
    survey = condition(
        tensor, grid, source, smoothing, Stage(progress, 0.0, 0.05), error=error, drape=drape
    )
    survey, regional = without_regional(survey, regional, Stage(progress, 0.05, 0.1))
    search = _WindowSearch(
        survey, survey.tensor, None, amplitude_floor(survey, least_amplitude), least_significance
    )
    searches = [search] * _PASSES
    if method == "euler" and drape is not None:
        progress.info("On a drape, gravity is summed from the tensor in each window.")
        euler = replace(search, structural_index=structural_index, integrates=True)
        searches[1:] = [euler] * _PASSES
    elif method == "euler":
        vector = _gravity(tensor, survey, gravity, regional, Stage(progress, 0.1, 0.3))
        field = np.concatenate([survey.tensor, -vector if source == "deficit" else vector])
        # Euler loses a weak body beside a strong one, so lines first place it and its neighbours.
        searches[1:] = [replace(search, field=field, structural_index=structural_index)] * _PASSES
    found = _first_solutions(search, Stage(progress, 0.3, 0.45))
    opposite = _first_solutions(replace(search, field=-survey.tensor), Stage(progress, 0.45, 0.6))
    for done, search in enumerate(searches):
        masses = PointMasses(survey, _as_masses(found, 1.0) + _as_masses(opposite, -1.0))
        better = []
        for count, body in enumerate(found):
            progress.update(0.6 + 0.2 * (done + count / len(found)) / len(searches))
            better.append(_refine(search, body, masses))
        found = _distinct([body for body in better if body is not None])
    rated = (
        replace(body, significance=pick_significance(survey, body.east, body.north, body.depth))
        for body in found
        if body.quality * _WIDE_CREDIT >= least_quality
    )
    kept = [body for body in rated if body.significance >= least_significance]
    masses = PointMasses(survey, _as_masses(found, 1.0) + _as_masses(opposite, -1.0))
    places = [(body.east, body.north, body.depth) for body in kept]
    appraisals = appraise_all(survey, masses, places, Stage(progress, 0.8, 1.0))
    kept = [_appraised(body, result) for body, result in zip(kept, appraisals) if result]
    kept = sorted((b for b in kept if b.quality >= least_quality), key=lambda b: -b.quality)
    progress.info(
        f"Peaks stronger than {search.floor:.3g} E with a solution: {len(found):,}. With a quality "
        f"of {least_quality:g} and a significance of {least_significance:g}: {len(kept):,}."
    )
    return kept


def _appraised(body: LocatedBody, result: Appraisal) -> LocatedBody:
    quality = body.quality
    if result.box and result.shape == WIDE:
        quality = max(quality, min(_WIDE_CREDIT * quality, _BEST_WIDE * (1 - result.box.misfit)))
    reach = max(result.depth - result.shallowest, result.deepest - result.depth)
    return replace(
        body,
        depth=result.depth,
        depth_error=max(body.depth_error, reach / 2),
        depth_min=result.shallowest,
        depth_max=result.deepest,
        shape=result.shape,
        quality=quality,
    )


def _gravity(
    tensor: Array, survey: PreparedTensor, gravity: Array, regional: float, progress: Progress
) -> Array:
    """gN, gE and gD, filtered as the tensor was."""
    grid = survey.grid
    if gravity is None:
        progress.info("Gravity is derived from the tensor.")
        measured = dict(zip(TENSOR, tensor))
        gravity = derive_field(measured, grid, progress=Stage(progress, 0.0, 0.5))[6]
    vector = gravity_vector(gravity, grid, progress=Stage(progress, 0.5, 0.7))
    if regional:
        vector = residual(vector, grid, regional, Stage(progress, 0.7, 0.9))
    return smooth(vector, grid, survey.smoothing, Stage(progress, 0.9, 1.0))


def _first_solutions(search: _WindowSearch, progress: Progress) -> list[LocatedBody]:
    dd = search.field[5]
    rows, columns = maxima(
        dd, strong_cells(search.survey, dd, search.floor, search.least_significance)
    )
    places = np.column_stack(search.survey.grid.position(rows, columns))
    found: list[LocatedBody | None] = []

    def reach(index: int) -> float:
        progress.update(len(found) / len(places))
        body = _grow(search, *places[index])
        found.append(body)
        return 0.0 if body is None else body.depth

    thin(places, dd[rows, columns], reach)
    return _distinct([body for body in found if body is not None])


def _grow(search: _WindowSearch, east: float, north: float) -> LocatedBody | None:
    """Widen a window until it is as wide as its solution is deep, then centre it on that."""
    grid = search.survey.grid
    radii = max(grid.spacing) * _GROWTH ** np.arange(1, _WINDOWS_AT_ONCE + 1)
    while radii[0] < max(np.multiply(grid.shape, grid.spacing)) / 2:
        field, *places = search.windows(east, north, radii)
        rise = search.survey.rise(east, north, *places)
        found = solve(field, radii, search.structural_index, rise)
        for best in np.flatnonzero(radii >= found.position[:, 2])[:1]:
            if np.hypot(*found.position[best, :2]) > found.position[best, 2]:
                return None
            return _describe(search, (east, north), found, best, field[:6, best], radii[best], 0.0)
        if np.isnan(found.misfit).all():
            break
        radii = radii * _GROWTH**_WINDOWS_AT_ONCE
    return None


def _refine(search: _WindowSearch, body: LocatedBody, masses: PointMasses) -> LocatedBody | None:
    """The best of several windows, with the neighbours' fields taken out if that fits better."""
    radii = max(body.depth, 1.5 * search.survey.grid.cell_size) * _RADII
    field, *places = search.windows(body.east, body.north, radii)
    alone = field - masses.others((body.east, body.north, body.depth), *places)[: len(field)]
    rise = search.survey.rise(body.east, body.north, *places)
    trials = [(solve(f, radii, search.structural_index, rise), f) for f in (alone, field)]
    found, field = min(trials, key=lambda trial: np.fmin(trial[0].misfit / radii, 1.0).sum())
    errors = np.nan_to_num(found.misfit / radii, nan=np.inf)
    # A window that has outgrown its own solution sees the noise around a body, and not the body.
    outgrown = radii > _WIDEST_WINDOW * found.position[:, 2]
    if np.isfinite(errors[~outgrown]).any():
        errors[outgrown] = np.inf
    best = int(errors.argmin())
    if not errors[best] < _WORST_MISFIT or np.hypot(*found.position[best, :2]) > body.depth:
        return None
    scatter = float(np.std(found.position[errors <= 2 * errors[best], 2]))
    centre = body.east, body.north
    return _describe(search, centre, found, best, field[:6, best], radii[best], scatter)


def _describe(
    search: _WindowSearch,
    centre: tuple[float, float],
    found: Solutions,
    best: int,
    tensor: Array,
    radius: float,
    scatter: float,
) -> LocatedBody | None:
    """Rate the solution of window ``best``, whose stations read ``tensor``."""
    to_north, to_east, depth = found.position[best].tolist()
    axes = Axes.of(tensor)
    usable = np.isfinite(axes.down)
    level = np.hypot(radius * DISC_EAST - to_east, radius * DISC_NORTH - to_north)
    above = int(level.argmin())
    if not usable[above]:
        return None
    # Shape shows best near the body, where its own field is the strongest.
    near = usable & (level <= max(depth, level[above]))
    ratio = float(np.mean(np.maximum(axes.mode[near], 0.0) ** 2))
    error = math.hypot(found.misfit[best] / 2, scatter)
    survey = search.survey
    east, north = float(centre[0] + to_east), float(centre[1] + to_north)
    rise = survey.rise(*centre, centre[0] + radius * DISC_EAST, centre[1] + radius * DISC_NORTH)
    distances = np.hypot(level, depth + rise)
    depth += float(survey.rise(*centre, east, north))
    if not depth > 0:
        return None
    marks = (
        1 / (1 + (error / (_FAIR_ERROR * depth)) ** 2),
        ramp(axes.strength[above], 0.0, 2 * search.floor),
        ramp(np.mean(axes.mode[near]), -0.6, -0.1),
        ramp(axes.down[above], 0.5, 0.9),
        ramp(depth, 0.0, 2 * max(survey.grid.cell_size, survey.smoothing)),
    )
    return LocatedBody(
        east=east,
        north=north,
        depth=depth,
        depth_error=math.hypot(error, SHAPE_ERROR * depth, BLUR * survey.smoothing**2 / depth),
        window=float(radius),
        amplitude=float(axes.strength[above]),
        ratio=ratio,
        # The first window is the smallest, and the least touched by neighbours.
        strike=float(found.strike[0]) if found.elongation[0] >= _LEAST_ELONGATION else math.nan,
        structural_index=float(found.structural_index[best]),
        mass=equivalent_mass(axes.strength[usable], distances[usable]),
        quality=float(math.prod(marks)),
    )


def _as_masses(bodies: list[LocatedBody], sign: float) -> list[tuple[float, ...]]:
    return [(b.east, b.north, b.depth, sign * b.mass) for b in bodies if b.quality > 0.15]


def _distinct(bodies: list[LocatedBody]) -> list[LocatedBody]:
    """Best first, without those that lie within a depth of a better one."""
    places = np.array([(body.east, body.north, body.depth) for body in bodies])
    merit = np.array([body.quality for body in bodies])
    # A long body needs only a few points along it.
    reach = [body.depth * (SAME_BODY if body.ratio > 0.5 else 2.0) for body in bodies]
    return [bodies[index] for index in thin(places, merit, reach.__getitem__)]
