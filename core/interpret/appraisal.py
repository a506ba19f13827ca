"""What a pick is worth: how far it stands above the error, and between which depths it lies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..error.model import significance
from ..interpolation import sample
from ..runtime.progress import Progress
from .boxes import RADIUS, Box, fit_box
from .conditioning import PreparedTensor
from .picks import PointMasses
from .windows import DISC_EAST, DISC_NORTH

COMPACT, LONG, TALL = "compact", "long", "tall"
WIDE, WIDE_UNCORRECTED = "wide, corrected", "wide, maximum depth"

# In depths. There a point mass has 4% of its peak DD, so the ring shows the local background.
_RING = 1.2 * np.exp(2j * np.pi * np.arange(24) / 24)
# The range spans this many standard errors each way, which hold nine bodies in ten.
_ERRORS = 1.64
#: No body is a point or a box, which a good fit does not show. As a share of the depth.
SHAPE_ERROR = 0.03
# A misfit that noise does not explain means that the body is no box, and adds this share of itself.
_MISFIT_ERROR = 0.25
#: A Gaussian of s metres makes a point at depth z look about 3s²/z deeper.
BLUR = 3.0
# Whatever smoothed the error smoothed the signal too: as a Gaussian of this share of its length.
_EARLIER_BLUR = 0.6
_READINGS = (15.0, 150.0)
_GOOD_FIT = 0.4
# A wide body's box is broader than this many depths, thinner than this share of its breadth, and
# shallower than this share of the pick's depth.
_WIDE_SIDE, _WIDE_THICKNESS, _WIDE_DEPTH = 1.2, 0.7, 0.9
_LONG_SIDE, _TALL_SIDE = 3.0, 2.0
# With no box to go by: what plates and pipes do to the depth of a point.
_UNKNOWN_RANGE = (0.6, 1.5)


@dataclass(frozen=True)
class Appraisal:
    """Depths are in metres below the sensor."""

    #: The method's own, unless the body is wide and a box fits it.
    depth: float
    #: The centre lies between these for about nine bodies in ten.
    shallowest: float
    deepest: float
    shape: str
    box: Box | None = None


def pick_significance(survey: PreparedTensor, east: float, north: float, depth: float) -> float:
    """DD at a pick, above zero and above the ring around it, in standard errors.

    Without the ring, every ripple on a broad anomaly would pass.
    """
    places = complex(east, north) + depth * np.append(0, _RING)
    peak, *ring = sample(survey.tensor[5:], survey.grid, places.real, places.imag)[0]
    around = [value for value in ring if math.isfinite(value)]
    contrast = peak - (max(float(np.median(around)), 0.0) if around else 0.0)
    error = survey.error.at(np.array([east]), np.array([north]))[0]
    return float(np.fmax(significance(contrast, error), 0.0))


def appraise(
    survey: PreparedTensor, masses: PointMasses, east: float, north: float, depth: float
) -> Appraisal:
    """Of a pick ``depth`` metres below the sensor, from the box that best fits its anomaly."""
    radius = RADIUS * depth
    places = east + radius * DISC_EAST, north + radius * DISC_NORTH
    alone = sample(survey.tensor, survey.grid, *places)
    alone -= masses.others((east, north, depth), *places)[:6]
    spectrum = survey.error.spectrum
    wavenumber = spectrum.rms(spectrum.wavenumbers)
    readings = np.clip((radius * wavenumber) ** 2 / 4, *_READINGS)
    box = fit_box(alone, survey.rise(east, north, *places), depth, float(readings))
    if box is None or not box.covers(0.0, 0.0, depth):
        return Appraisal(depth, depth * _UNKNOWN_RANGE[0], depth * _UNKNOWN_RANGE[1], "")
    noise = np.mean(survey.error.at(*places)) / max(np.nanstd(alone[5]), 1e-300)
    excess = math.sqrt(max(box.misfit**2 - noise**2, 0.0))
    spread = _ERRORS * math.hypot(box.depth_spread, SHAPE_ERROR, _MISFIT_ERROR * excess)
    width = max(survey.smoothing, _EARLIER_BLUR / wavenumber)
    blur = min(BLUR * (width / box.depth) ** 2, 0.3)
    low, high = box.depth * math.exp(-spread - blur), box.depth * math.exp(spread)
    shape = _shape(box, depth)
    if shape == WIDE:
        return Appraisal(box.depth, low, high, shape, box)
    return Appraisal(depth, min(low, depth), max(high, depth), shape, box)


def _shape(box: Box, depth: float) -> str:
    narrow, broad = sorted((box.length, box.width))
    flat = narrow > _WIDE_SIDE * box.depth and box.thickness < _WIDE_THICKNESS * narrow
    if flat and box.depth < _WIDE_DEPTH * depth:
        return WIDE if box.misfit < _GOOD_FIT else WIDE_UNCORRECTED
    if broad > _LONG_SIDE * max(narrow, box.top):
        return LONG
    return TALL if box.thickness > _TALL_SIDE * max(broad, box.top) else COMPACT


def appraise_all(
    survey: PreparedTensor,
    masses: PointMasses,
    picks: Sequence[Sequence[float]],
    progress: Progress,
) -> list[Appraisal | None]:
    """Of eastings, northings and depths, best first. ``None`` for a second pick on a wide body."""
    found: list[Appraisal | None] = []
    wide: list[tuple[float, float, Box]] = []
    for east, north, depth in picks:
        progress.update(len(found) / len(picks))
        repeated = any(
            box.covers(east - x, north - y, box.top / 2) and depth > box.top for x, y, box in wide
        )
        result = None if repeated else appraise(survey, masses, east, north, depth)
        if result and result.box and result.shape == WIDE:
            wide.append((east, north, result.box))
        found.append(result)
    return found
