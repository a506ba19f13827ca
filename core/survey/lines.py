"""The layout of a survey: how far apart its lines are, and which points belong to each."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..runtime.libraries import spatial
from .survey import Survey

_PATCHES, _PATCH_POINTS, _PATCH_LINES = 7, 800, 6
_FEWEST_LINES, _FEWEST_POINTS_A_LINE = 4, 5
_BLOCKS = "small blocks (the points are not in lines)"
# Samples of a line are closer than this many line spacings.
_LONGEST_STEP = 0.9
# Scattered stations are as far apart as the last of this many neighbours.
_NEIGHBOURS = 3
# Chords that are tried in the search for a straight line among the points of one label.
_CHORDS = 32
#: One line in this many is left out.
FOLDS = 4


def line_spacing(east: Array, north: Array) -> float:
    """The usual distance between lines, or between scattered stations, in any order."""
    generator = np.random.default_rng(0)
    centres = np.linspace(0, len(east), 2 * _PATCHES + 1).astype(int)[1::2]
    gaps = [_gap_around(east - east[at], north - north[at], generator) for at in centres]
    if not any(gaps):
        raise InputError(
            "The points lie along one line, so they cannot be gridded. Give several lines."
        )
    found = sorted(gap for gap in gaps if gap)
    return found[(len(found) - 1) // 2]


def _gap_around(x: Array, y: Array, generator: np.random.Generator) -> float:
    """The gap near the origin, from a patch that grows until it spans several lines."""
    squared = x * x + y * y
    count = _PATCH_POINTS
    while True:
        count = min(count, len(x))
        near = np.argpartition(squared, count - 1)[:count]
        chosen = generator.permutation(near)[:_PATCH_POINTS]
        points = np.column_stack([x[chosen], y[chosen]])
        gap, share = _triangle_height(points)
        narrow, wide = np.sqrt(12 * np.abs(np.linalg.eigvalsh(np.cov(points.T))))
        if count == len(x):
            return gap if narrow > 0.01 * wide else 0.0
        if share > 0.7 and narrow > max(_PATCH_LINES * gap, 0.1 * wide):
            return gap
        count *= 3


def _triangle_height(points: Array) -> tuple[float, float]:
    """The usual height of Delaunay triangles, and the share of the area that it stands for.

    A triangle between two lines has its shortest side on one, and their gap as its height.
    """
    try:
        corners = points[spatial.Delaunay(points).simplices]
    except RuntimeError:
        return 0.0, 0.0
    sides = corners - np.roll(corners, 1, axis=1)
    double_area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    heights = double_area / np.hypot(sides[..., 0], sides[..., 1]).min(axis=1)
    # Weighting by area ignores slivers and reflown lines, but would favour lakes and bays.
    usual = np.flatnonzero(heights <= 3 * np.percentile(heights, 80))
    order = usual[np.argsort(heights[usual])]
    covered = np.cumsum(double_area[order])
    height = heights[order[np.searchsorted(covered, covered[-1] / 2)]]
    return float(height), float(covered[-1] / double_area.sum())


def number_lines(
    east: Array, north: Array, spacing: float, labels: Array | None
) -> tuple[Array, str]:
    """Each point's line, numbered from 0, and in words what the numbers stand for."""
    if labels is not None:
        line = np.unique(labels, return_inverse=True)[1]
        if _are_lines(line):
            return _ties_apart(east, north, line, spacing), "lines"
    line = _lines_from_order(east, north, spacing)
    if _are_lines(line):
        return line, "lines (found from the order of the points)"
    column, row = ((along - along.min()) // spacing for along in (east, north))
    line = np.unique(row * (column.max() + 1) + column, return_inverse=True)[1]
    return line, _BLOCKS


def _are_lines(line: Array) -> bool:
    sizes = np.bincount(line)
    long = sizes[sizes >= _FEWEST_POINTS_A_LINE]
    return bool(len(long) >= _FEWEST_LINES and long.sum() > 0.8 * len(line))


def _ties_apart(east: Array, north: Array, line: Array, spacing: float) -> Array:
    """Contractors number lines and ties separately, so one label may stand for one of each."""
    place = east + 1j * north
    bent = np.sqrt(np.bincount(line, _off_axis(place, line) ** 2) / np.bincount(line)) > spacing / 4
    chosen = np.flatnonzero(bent[line])
    if not len(chosen):
        return line
    # Sorted by position, so that the order of the rows does not matter.
    chosen = chosen[np.lexsort([north[chosen], east[chosen], line[chosen]])]
    second = np.zeros(len(line), int)
    for own in np.split(chosen, np.flatnonzero(np.diff(line[chosen])) + 1):
        second[own] = _second_line(place[own], spacing)
    return np.unique(2 * line + second, return_inverse=True)[1]


def _off_axis(place: Array, line: Array) -> Array:
    """Each point's distance from the straight line that best fits its own."""
    east, north, heading, _ = line_axes(place.real, place.imag, line)
    return ((place - (east + 1j * north)[line]) * np.exp(-1j * heading)[line]).imag


def _second_line(place: Array, spacing: float) -> Array:
    """1 on one of two straight lines that cross at over 30°; or else 0 throughout.

    The first is the chord that most points lie near (Fischler and Bolles 1981).
    """
    chords = place[np.random.default_rng(0).integers(len(place), size=(_CHORDS, 2))]
    near = (abs(((place - a) * np.exp(-1j * np.angle(b - a))).imag) for a, b in chords)
    line = max((off < spacing / 2 for off in near), key=np.count_nonzero).astype(int)
    if np.bincount(line, minlength=2).min() < _FEWEST_POINTS_A_LINE:
        return np.zeros_like(line)
    east, north, heading, _ = line_axes(place.real, place.imag, line)
    off = abs(((place - (east + 1j * north)[:, None]) * np.exp(-1j * heading)[:, None]).imag)
    straight = np.sqrt(np.mean(off.min(axis=0) ** 2)) < spacing / 4
    return off.argmin(axis=0) * (straight and abs(np.sin(heading[0] - heading[1])) > 0.5)


def _lines_from_order(east: Array, north: Array, spacing: float) -> Array:
    """A new line starts at a jump, and where the track swings into another quadrant."""
    track = east + 1j * north
    steps = np.abs(np.diff(track))
    usual = float(np.median(steps))
    if usual > 2 * spacing:
        return np.arange(len(east))
    jumps = steps > max(2.5 * usual, spacing / 2)
    # Headings are taken over half a line spacing, so that jitter in the positions is no turn.
    reach = int(np.clip(spacing / 4 / max(usual, 1e-9), 1, len(east)))
    piece = np.r_[0, np.cumsum(jumps)]
    index = np.arange(len(east))
    ahead = np.minimum(index + reach, np.searchsorted(piece, piece, "right") - 1)
    behind = np.maximum(index - reach, np.searchsorted(piece, piece, "left"))
    heading = np.angle(track[ahead] - track[behind])
    main = np.angle(np.exp(4j * heading).sum()) / 4
    quadrant = np.rint((heading - main) / (np.pi / 2)) % 4
    return np.r_[0, np.cumsum(jumps | (np.diff(quadrant) != 0))]


def line_axes(east: Array, north: Array, line: Array) -> tuple[Array, Array, Array, Array]:
    """Each line's middle (easting, northing), heading (radians from east) and length."""
    count = np.maximum(np.bincount(line), 1)
    middle_east, middle_north = (np.bincount(line, along) / count for along in (east, north))
    x, y = east - middle_east[line], north - middle_north[line]
    stretch = np.bincount(line, x * x - y * y) + 2j * np.bincount(line, x * y)
    return middle_east, middle_north, np.angle(stretch) / 2, np.sqrt(12 * np.abs(stretch) / count)


def order_along(survey: Survey) -> Array:
    """The indices of the samples, line by line and from one end of each to the other."""
    line = survey.line
    east, north, heading, _ = line_axes(survey.east, survey.north, line)
    x, y = survey.east - east[line], survey.north - north[line]
    return np.lexsort([x * np.cos(heading)[line] + y * np.sin(heading)[line], line])


def distances_along(survey: Survey) -> tuple[Array, float]:
    """Each sample's distance along its line, and the usual step; infinite without lines."""
    if survey.line is None:
        return np.zeros(survey.size), np.inf
    order = order_along(survey)
    follows = np.diff(survey.line[order]) == 0
    steps = np.hypot(np.diff(survey.east[order]), np.diff(survey.north[order])) * follows
    travelled = np.append(0.0, np.cumsum(steps))
    along = np.empty(survey.size)
    along[order] = travelled - np.maximum.accumulate(travelled * np.append(True, ~follows))
    return along, float(np.median(steps[steps > 0])) if steps.any() else np.inf


def find_lines(survey: Survey) -> tuple[Survey, float]:
    """With its lines numbered, or none if the stations are scattered; and their usual spacing.

    Any ``line`` that the survey comes with holds labels.
    """
    if survey.size >= _FEWEST_LINES * _FEWEST_POINTS_A_LINE:
        with suppress(InputError):
            spacing = line_spacing(survey.east, survey.north)
            line, kind = number_lines(survey.east, survey.north, spacing, survey.line)
            lined = replace(survey, line=line)
            if kind != _BLOCKS and distances_along(lined)[1] < _LONGEST_STEP * spacing:
                return lined, spacing
    places = np.unique(np.nan_to_num(np.column_stack(survey.positions)), axis=0)
    apart = spatial.cKDTree(places).query(places[:: 1 + len(places) // 5000], _NEIGHBOURS + 1)[0]
    return replace(survey, line=None), float(np.median(apart[:, : len(places)][:, -1]))


def left_out(stations: Survey, spacing: float) -> Array:
    """A mask of the stations on every fourth line, counted across the survey.

    Pieces and repeats of one line go together. Ties are counted apart from the lines they cross.
    """
    line = np.unique(stations.line, return_inverse=True)[1]
    east, north, heading, length = line_axes(stations.east, stations.north, line)
    if np.median(length[line]) < 2 * spacing:
        return np.random.default_rng(0).permutation(len(length))[line] % FOLDS == 1
    main = np.angle((length**2 * np.exp(2j * heading)).sum()) / 2
    is_tie = np.cos(2 * (heading - main)) < 0
    rank = np.zeros(len(length), int)
    for family, direction in ((~is_tie, main), (is_tie, main + np.pi / 2)):
        across = (north * np.cos(direction) - east * np.sin(direction))[family]
        order = np.argsort(across)
        apart = np.diff(across[order], prepend=across[order[:1]]) > spacing / 4
        rank[np.flatnonzero(family)[order]] = np.cumsum(apart)
    if rank.max() < 2:
        rank = np.arange(len(length))
    return rank[line] % FOLDS == 1
