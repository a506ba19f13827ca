"""Depth to a centre of mass: the distance from a plunge maximum to the 45° contour."""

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
from ..tensor.evaluate import tidal_plunge
from .appraisal import Appraisal, appraise, appraise_all, pick_significance
from .conditioning import PreparedTensor, condition
from .picks import (
    DEFAULT_QUALITY,
    DEFAULT_SIGNIFICANCE,
    Axes,
    PointMasses,
    amplitude_floor,
    equivalent_mass,
    maxima,
    ramp,
    strong_cells,
    thin,
)
from .rays import EDGE, NEIGHBOUR, OUTLIER, Fan, cast, plunge_of
from .regional import without_regional

_LEAST_PLUNGE = 70.0
_FEWEST_RAYS = 3
# Bodies have modes from 0 to 1. The side lobes of bodies of the other sign have nearly −1.
_SIDE_LOBE_MODE = -0.3
# Neighbours may add this share of a body's own field to a ray; more only where every ray has more.
_TOLERATED_SHARE = 0.15
_SHARE_ABOVE_LEAST = 1.05
# Corners and long sides push the contour outwards, so the short rays are the faithful ones.
_DEPTH_PERCENTILE = 25
_USUAL_LENGTHS = (0.85, 1.2)
# On the 45° contour of a point mass, λ1 is this share of its peak.
_STRENGTH_AT_CONTOUR = 2**-1.5
_LONGEST = 1.5
_LOCAL_CELLS = 41
_MOST_CORRECTION = 0.3


@dataclass(frozen=True)
class PlungeDepth:
    """A body's position, and depths in metres below the sensor. Undefined values are NaN."""

    east: float
    north: float
    depth: float = math.nan
    #: The range that holds the centre of about nine bodies in ten.
    depth_min: float = math.nan
    depth_max: float = math.nan
    plunge: float = math.nan
    #: The eigenvalue at the maximum, in Eötvös, without its sign.
    amplitude: float = math.nan
    #: From 0 (worthless) to 1 (a strong, lone, compact body).
    quality: float = 0.0
    #: What was added to the rays' own depth, for neighbours that bend them all and for width.
    correction: float = math.nan
    #: The point mass that would give the same field on the contour, in kg.
    mass: float = math.nan
    #: The anomaly's height in standard errors.
    significance: float = math.nan
    #: One of the shapes of ``appraisal``; empty if unknown.
    shape: str = ""
    fan: Fan | None = None
    #: Why there is no depth.
    note: str = ""


def plunge_depths(
    tensor: Array,
    grid: Grid,
    *,
    source: str = "excess",
    points: Array = None,
    snap: bool = True,
    regional: float | None = None,
    smoothing: float | None = None,
    least_amplitude: float | None = None,
    least_quality: float = DEFAULT_QUALITY,
    least_significance: float = DEFAULT_SIGNIFICANCE,
    error: TensorError | None = None,
    drape: Surface | None = None,
    progress: Progress = SILENT,
) -> list[PlungeDepth]:
    """Depths in metres below the sensor, from a tensor ``(6, rows, columns)`` in Eötvös.

    ``source`` is ``"excess"`` or ``"deficit"``. Maxima weaker than ``least_amplitude`` (E) or
    ``least_quality`` are left out, and the rest come best first. With ``points``, ``(n, 2)``
    eastings and northings in metres, there is one result for each, measured from the maximum
    uphill of it or, without ``snap``, from the point itself. ``smoothing`` is a Gaussian's standard
    deviation in metres. By default it and the amplitude follow the noise. Wavelengths over
    ``regional`` metres are removed first: none at 0, and by default only in a crowded survey.
    Picks must stand ``least_significance`` times above the ``error``, which by default is
    estimated. ``drape`` is the sensor's elevation, if it is not level.
    """
    survey = condition(
        tensor, grid, source, smoothing, Stage(progress, 0.0, 0.1), error=error, drape=drape
    )
    survey, _ = without_regional(survey, regional, Stage(progress, 0.1, 0.2))
    floor = amplitude_floor(survey, least_amplitude)
    plunge = tidal_plunge(survey.tensor, progress=Stage(progress, 0.2, 0.25))["PLUNGE"]
    found = _rough_picks(survey, plunge, floor, least_significance, Stage(progress, 0.25, 0.4))
    bodies = [(p.east, p.north, p.depth, p.mass) for p in found]
    bodies += _opposite_bodies(survey, floor, least_significance, Stage(progress, 0.4, 0.55))
    masses = PointMasses(survey, bodies)
    if points is not None:
        found = []
        for done, (east, north) in enumerate(np.reshape(points, (-1, 2))):
            progress.update(0.55 + 0.45 * done / len(points))
            pick = _at_point(survey, plunge, float(east), float(north), snap)
            pick = _judge(survey, pick, masses, floor)
            if pick.depth > 0:
                pick = _appraised(pick, appraise(survey, masses, pick.east, pick.north, pick.depth))
            found.append(pick)
        return found
    kept = []
    for done, rough in enumerate(found):
        progress.update(0.55 + 0.1 * done / len(found))
        pick = _judge(survey, rough, masses, floor)
        if pick.quality >= least_quality and pick.significance >= least_significance:
            kept.append(pick)
    kept.sort(key=lambda pick: -pick.quality)
    places = [(pick.east, pick.north, pick.depth) for pick in kept]
    appraisals = appraise_all(survey, masses, places, Stage(progress, 0.65, 1.0))
    kept = [_appraised(pick, result) for pick, result in zip(kept, appraisals) if result]
    progress.info(
        f"Plunge maxima stronger than {floor:.3g} E with a usable contour: {len(found):,}. With a "
        f"quality of {least_quality:g} and a significance of {least_significance:g}: {len(kept):,}."
    )
    return kept


def _appraised(pick: PlungeDepth, result: Appraisal) -> PlungeDepth:
    return replace(
        pick,
        depth=result.depth,
        depth_min=result.shallowest,
        depth_max=result.deepest,
        correction=pick.correction + result.depth - pick.depth,
        shape=result.shape,
    )


def _rough_picks(
    survey: PreparedTensor, plunge: Array, floor: float, least: float, progress: Progress
) -> list:
    """One pick for each maximum, before neighbours are allowed for."""
    strong = strong_cells(survey, survey.tensor[5], floor, least)
    rows, columns = maxima(plunge, (plunge >= _LEAST_PLUNGE) & strong)
    places = np.column_stack(survey.grid.position(rows, columns))
    picks: dict[int, PlungeDepth] = {}

    def reach(index: int) -> float:
        progress.update(len(picks) / len(places))
        pick = picks[index] = _at_maximum(survey, plunge, *places[index])
        return pick.depth if pick.depth > 0 else 0.0

    kept = thin(places, survey.tensor[5, rows, columns], reach)
    return [picks[index] for index in kept if picks[index].depth > 0]


def _opposite_bodies(
    survey: PreparedTensor, floor: float, least: float, progress: Progress
) -> list:
    """Bodies of the other sign, which bend the contour too."""
    turned = replace(survey, tensor=-survey.tensor)
    plunge = tidal_plunge(turned.tensor)["PLUNGE"]
    picks = _rough_picks(turned, plunge, floor, least, progress)
    places = np.array([(pick.east, pick.north) for pick in picks]).reshape(-1, 2)
    modes = Axes.of(sample(turned.tensor, turned.grid, *places.T)).mode
    return [
        (p.east, p.north, p.depth, -p.mass)
        for p, mode in zip(picks, modes)
        if mode > _SIDE_LOBE_MODE
    ]


def _measure(survey: PreparedTensor, plunge: Array, east: float, north: float) -> PlungeDepth:
    axes = Axes.of(sample(survey.tensor, survey.grid, np.array([east]), np.array([north])))
    pick = PlungeDepth(
        east, north, plunge=float(plunge_of(axes)[0]), amplitude=float(axes.strength[0])
    )
    if math.isnan(pick.amplitude):
        return replace(pick, note="outside the survey")
    if not pick.plunge > 45.0:
        return replace(pick, note="plunge below 45°")
    fan = cast(survey, plunge, east, north)
    if fan.used.sum() < _FEWEST_RAYS:
        return replace(pick, fan=fan, note="too few undisturbed rays")
    depth, lengths = _typical(fan.depths[fan.used]), fan.lengths[fan.used]
    below = depth + lengths - fan.depths[fan.used]
    mass = equivalent_mass(fan.strengths[fan.used], np.hypot(lengths, below))
    return replace(pick, fan=fan, depth=depth, mass=mass)


def _typical(lengths: Array) -> float:
    return float(np.percentile(lengths, _DEPTH_PERCENTILE))


def _at_maximum(survey: PreparedTensor, plunge: Array, east: float, north: float) -> PlungeDepth:
    """Measure from the top of a paraboloid through the maximum, whose width follows the depth."""
    first = _measure(survey, plunge, east, north)
    if not first.depth > 0:
        return first
    radius = max(*survey.grid.spacing, first.depth / 16)
    y, x = np.mgrid[-1:2, -1:2].reshape(2, -1).astype(float)
    axes = Axes.of(sample(survey.tensor, survey.grid, east + radius * x, north + radius * y))
    # The plunge comes to a point at 90°; its squared cosine is smooth there.
    bowl = axes.north**2 + axes.east**2
    if np.isnan(bowl).any():
        return first
    terms = np.column_stack([x, y, x * x / 2, x * y, y * y / 2, np.ones(9)])
    slope_x, slope_y, xx, xy, yy, _ = np.linalg.lstsq(terms, bowl, rcond=None)[0]
    # Along a ridge there is no summit to move to, so the flat direction is left alone.
    move = np.linalg.lstsq([[xx, xy], [xy, yy]], [-slope_x, -slope_y], rcond=0.02)[0]
    move = radius * np.clip(move, -1.0, 1.0)
    second = _measure(survey, plunge, east + float(move[0]), north + float(move[1]))
    return second if second.depth > 0 else first


def _at_point(
    survey: PreparedTensor, plunge: Array, east: float, north: float, snap: bool
) -> PlungeDepth:
    pick = _measure(survey, plunge, east, north)
    if not (snap and pick.plunge > 45.0):
        return pick
    row, column = (round(float(at)) for at in survey.grid.index(east, north))
    while True:
        top, left = max(row - 2, 0), max(column - 2, 0)
        around = np.nan_to_num(plunge[top : row + 3, left : column + 3])
        down, across = np.unravel_index(around.argmax(), around.shape)
        if (top + down, left + across) == (row, column):
            return _at_maximum(survey, plunge, *survey.grid.position(row, column))
        row, column = top + int(down), left + int(across)


def _judge(
    survey: PreparedTensor, pick: PlungeDepth, masses: PointMasses, floor: float
) -> PlungeDepth:
    """Reject the rays that neighbours bend and those of odd length, and rate what is left."""
    if pick.fan is None or not pick.depth > 0:
        return pick
    fan, clean = pick.fan, pick.fan.used
    # Where the contour of a lone body would lie. Uphill it is farther off, and the body fainter.
    radii = np.maximum(pick.depth + fan.lengths - fan.depths, pick.depth / 10)
    circle = replace(fan, lengths=radii).ends
    others = masses.others((pick.east, pick.north, pick.depth), *circle)
    size = np.sqrt(np.tensordot([1, 2, 2, 1, 2, 1], others[:6] ** 2, 1) / 1.5)
    share = size / (_STRENGTH_AT_CONTOUR * pick.amplitude) * (radii / pick.depth) ** 3
    # The calmest way may run along a long body, where the contour says nothing of depth.
    across = clean & (fan.depths <= _LONGEST * pick.depth)
    least = np.sort(share[across])[:_FEWEST_RAYS]
    calm = across & (share <= max(_TOLERATED_SHARE, _SHARE_ABOVE_LEAST * least[0], least[-1]))
    usual = np.sort(fan.depths[calm])[(calm.sum() - 1) * _DEPTH_PERCENTILE // 100]
    used = calm & (fan.depths >= _USUAL_LENGTHS[0] * usual)
    used &= fan.depths <= _USUAL_LENGTHS[1] * usual
    reasons = fan.reasons.copy()
    reasons[clean & ~used] = OUTLIER
    reasons[across & ~calm] = NEIGHBOUR
    lengths = fan.depths[used]
    depth = _typical(lengths)
    marks = (
        ramp(pick.plunge, 55.0, 88.0),
        0.5 + 0.5 * clean.mean(),
        1 - 0.75 * np.mean(reasons == EDGE),
        min(1.0, len(lengths) / _FEWEST_RAYS),
        lengths.min() / lengths.max(),
        1 / math.sqrt(1 + least[0]),
        ramp(pick.amplitude, 0.0, 2 * floor),
        # A contour over which the field has not faded belongs to something else.
        ramp(float(np.median(fan.strengths[used])) / pick.amplitude, 1.3, 0.8),
        ramp(depth, 0.0, 2 * max(survey.grid.cell_size, survey.smoothing)),
    )
    pick = replace(pick, depth=depth, fan=replace(fan, reasons=reasons))
    if least[0] > _TOLERATED_SHARE:
        depth = _without_neighbours(survey, pick, masses, clean.sum() + 1)
    elif survey.drape is not None and least[0] > 0:
        # A slope lays the contour's cone nearly flat, so a faint neighbour moves it far.
        depth = _without_neighbours(survey, pick, masses, clean.sum())
    return replace(
        pick,
        depth=depth,
        significance=pick_significance(survey, pick.east, pick.north, depth),
        correction=depth - pick.depth,
        quality=float(math.prod(marks)),
    )


def _without_neighbours(
    survey: PreparedTensor, pick: PlungeDepth, masses: PointMasses, fewest_rays: int
) -> float:
    """The depth measured again with the neighbours' fields removed, if enough rays are clean."""
    reach = 2 * pick.depth
    bounds = pick.east - reach, pick.north - reach, pick.east + reach, pick.north + reach
    grid = Grid.covering(bounds, 2 * reach / _LOCAL_CELLS)
    places = grid.centres()
    tensor = sample(survey.tensor, survey.grid, *places)
    tensor -= masses.others((pick.east, pick.north, pick.depth), *places)[:6]
    alone = replace(survey, tensor=tensor, grid=grid)
    again = _at_point(alone, plunge_of(Axes.of(tensor)), pick.east, pick.north, snap=True)
    if again.fan is None or again.fan.used.sum() < fewest_rays:
        return pick.depth
    return again.depth if abs(again.depth / pick.depth - 1) <= _MOST_CORRECTION else pick.depth
