"""Mapped faults and contacts against traced edges."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..interpolation import sample
from ..runtime.libraries import spatial
from ..runtime.progress import SILENT, Progress, Stage
from . import paths
from .edges import SHORTEST_CELLS, Edge

#: The default search distance, in cells.
SEARCH_CELLS = 5
#: The default for the most that matching strikes may differ, in degrees.
STRIKE_TOLERANCE = 30.0

_STATIONS_A_CELL = 2
_CHANCE_TRIALS = 4000
_BLOCK = 100_000


@dataclass(frozen=True)
class FeatureSupport:
    """How one mapped feature fares. All but ``coverage`` are NaN where nothing can be said."""

    #: The share of its surveyed length that has an edge alongside.
    support: float = math.nan
    #: The median distance to that edge, in metres.
    offset: float = math.nan
    #: The way to the edge, in degrees from grid north, where it keeps to one side.
    offset_azimuth: float = math.nan
    #: The median angle to that edge, in degrees.
    strike_difference: float = math.nan
    #: The mean strength of that edge, in Eötvös.
    strength: float = math.nan
    #: The share of its length that lies over data.
    coverage: float = 0.0
    #: The strength of that edge in standard errors.
    significance: float = math.nan


@dataclass(frozen=True)
class LineworkSupport:
    verdicts: list[FeatureSupport]
    unmapped: list[Edge]
    #: The support that a line drawn at random would get.
    chance: float


@dataclass(frozen=True)
class _Stations:
    """Points along lines, with unit tangents, the length each stands for, and its line's number."""

    positions: Array
    tangents: Array
    lengths: Array
    owners: Array

    @classmethod
    def along(
        cls,
        lines: Sequence[Sequence[Array]],
        step: float,
        grid: Grid,
        margin: float,
        progress: Progress,
    ) -> _Stations:
        west, south, east, north = grid.bounds
        bounds = west - margin, south - margin, east + margin, north + margin
        parts = [(np.empty((0, 2)), np.empty((0, 2)), np.empty(0), np.empty(0, int))]
        for number, line in enumerate(lines):
            progress.update(number / len(lines))
            for path in line:
                positions, tangents, lengths = paths.stations(path, step, bounds)
                parts.append((positions, tangents, lengths, np.full(len(lengths), number)))
        return cls(*(np.concatenate(column) for column in zip(*parts)))


@dataclass(frozen=True)
class _Rule:
    """What counts as alongside: abeam, within ``distance``, and nearly parallel."""

    step: float
    distance: float
    least_cosine: float

    def partners(self, own: _Stations, other: _Stations, progress: Progress) -> Array:
        """For each of ``own``, the nearest of ``other`` that is alongside it, or −1."""
        found = np.full(len(own.positions), -1)
        if not len(other.positions):
            return found
        tree = spatial.cKDTree(other.positions)
        normals = own.tangents[:, ::-1] * (1, -1)
        apart = np.full(len(found), self.distance)
        steps = math.ceil(self.distance / self.step)
        for count in range(steps + 1):
            # A station is done once the search has passed its best match.
            waiting = np.flatnonzero(apart > (count - 1) * self.step)
            for start in range(0, len(waiting), _BLOCK):
                progress.update(count / (steps + 1))
                at = waiting[start : start + _BLOCK]
                for side in (1, -1) if count else (1,):
                    probes = own.positions[at] + side * count * self.step * normals[at]
                    gap, near = tree.query(probes, distance_upper_bound=self.step)
                    hit, near = at[np.isfinite(gap)], near[np.isfinite(gap)]
                    offset = np.abs(_offsets(own, hit, other, near))
                    cosine = np.abs((own.tangents[hit] * other.tangents[near]).sum(axis=1))
                    good = (cosine >= self.least_cosine) & (offset <= apart[hit])
                    found[hit[good]], apart[hit[good]] = near[good], offset[good]
        return found


def _offsets(own: _Stations, at: Array, other: _Stations, near: Array) -> Array:
    """Distances to the right of ``own``'s stations at which their partners lie."""
    east, north = (other.positions[near] - own.positions[at]).T
    return east * own.tangents[at, 1] - north * own.tangents[at, 0]


def compare_linework(
    lines: Sequence[Sequence[Array]],
    edges: Sequence[Edge],
    grid: Grid,
    surveyed: Array,
    *,
    distance: float | None = None,
    tolerance: float = STRIKE_TOLERANCE,
    shortest: float | None = None,
    progress: Progress = SILENT,
) -> LineworkSupport:
    """Judge each of ``lines``, a list of ``(n, 2)`` paths in metres, against ``edges``.

    An edge counts within ``distance`` metres and ``tolerance`` degrees. ``surveyed`` marks the
    cells with data. Unmapped stretches under ``shortest`` metres are left out.
    """
    distance = search_distance(grid, distance)
    step = grid.cell_size / _STATIONS_A_CELL
    rule = _Rule(step, distance, math.cos(math.radians(tolerance)))
    lines = [[p for p in line if len(p) > 1 and np.isfinite(p).all()] for line in lines]
    mapped = _Stations.along(lines, step, grid, distance, Stage(progress, 0.0, 0.2))
    traced = _Stations.along([[e.path] for e in edges], step, grid, 0.0, Stage(progress, 0.2, 0.3))
    partners = rule.partners(mapped, traced, Stage(progress, 0.3, 0.6))
    over_data = np.isfinite(
        sample(np.where(surveyed, 0.0, np.nan)[None], grid, *mapped.positions.T)[0]
    )
    strengths = np.reshape([(e.strength, e.significance) for e in edges], (-1, 2))[traced.owners]
    starts = np.searchsorted(mapped.owners, np.arange(len(lines) + 1))
    verdicts = []
    for number, line in enumerate(lines):
        progress.update(0.6 + 0.1 * number / len(lines))
        at = np.arange(starts[number], starts[number + 1])
        at = at[over_data[at]]
        whole = sum(paths.length(path) for path in line)
        verdicts.append(_verdict(mapped, at, traced, partners[at], strengths, whole))
    if shortest is None:
        shortest = SHORTEST_CELLS * grid.cell_size
    unmapped = _unmapped(edges, mapped, rule, shortest, Stage(progress, 0.7, 0.95))
    chance = _chance(traced, rule, grid, surveyed, Stage(progress, 0.95, 1.0))
    return LineworkSupport(verdicts, list(unmapped), chance)


def search_distance(grid: Grid, distance: float | None) -> float:
    """The distance in metres, checked, or its default."""
    if distance is None:
        return SEARCH_CELLS * grid.cell_size
    across = math.hypot(*np.multiply(grid.shape, grid.spacing))
    if not 0 < distance <= across:
        raise InputError(
            f"A search distance of {distance:g} m does not suit a survey {across:,.0f} m across. "
            "Give the most that the map may be out by; a few cells is usual."
        )
    return distance


def _verdict(
    mapped: _Stations, at: Array, traced: _Stations, near: Array, strengths: Array, whole: float
) -> FeatureSupport:
    if not at.size:
        return FeatureSupport()
    surveyed = mapped.lengths[at].sum()
    at, near = at[near >= 0], near[near >= 0]
    verdict = FeatureSupport(
        support=float(mapped.lengths[at].sum() / surveyed), coverage=min(1.0, surveyed / whole)
    )
    if not at.size:
        return verdict
    offsets = _offsets(mapped, at, traced, near)
    east, north = offsets @ (mapped.tangents[at, ::-1] * (1, -1))
    one_sided = math.hypot(east, north) > 0.5 * np.abs(offsets).sum()
    cosines = np.abs((mapped.tangents[at] * traced.tangents[near]).sum(axis=1))
    return replace(
        verdict,
        offset=float(np.median(np.abs(offsets))),
        offset_azimuth=math.degrees(math.atan2(east, north)) % 360 if one_sided else math.nan,
        strike_difference=math.degrees(math.acos(min(1.0, np.median(cosines)))),
        strength=float(strengths[near, 0].mean()),
        significance=float(strengths[near, 1].mean()),
    )


def _unmapped(
    edges: Sequence[Edge], mapped: _Stations, rule: _Rule, shortest: float, progress: Progress
) -> Iterator[Edge]:
    """Stretches with no mapped line alongside. A ridge's pieces count as one for ``shortest``."""
    if not edges:
        return
    positions = np.concatenate([edge.path for edge in edges])
    tangents = np.concatenate([paths.tangents(edge.path) for edge in edges])
    owners = np.repeat(np.arange(len(edges)), [len(edge.path) for edge in edges])
    vertices = _Stations(positions, tangents, np.zeros(len(owners)), owners)
    free = rule.partners(vertices, mapped, progress) < 0
    chain = np.array([edge.chain for edge in edges])[owners]
    starts = np.searchsorted(owners, np.arange(len(edges)))
    for run in paths.runs(free):
        breaks = run.start + 1 + np.flatnonzero(np.diff(chain[run]))
        for first, stop in zip([run.start, *breaks], [*breaks, run.stop]):
            if paths.length(positions[first:stop]) < shortest:
                continue
            for number in range(owners[first], owners[stop - 1] + 1):
                edge, span = (
                    edges[number],
                    slice(max(first - starts[number], 0), stop - starts[number]),
                )
                if len(edge.path[span]) > 1:
                    yield replace(edge, path=edge.path[span], strengths=edge.strengths[span])


def _chance(
    traced: _Stations, rule: _Rule, grid: Grid, surveyed: Array, progress: Progress
) -> float:
    generator = np.random.default_rng(0)
    cells = generator.choice(np.flatnonzero(surveyed), _CHANCE_TRIALS)
    positions = np.column_stack(grid.position(*np.unravel_index(cells, grid.shape)))
    azimuths = generator.uniform(0, np.pi, _CHANCE_TRIALS)
    tangents = np.column_stack([np.sin(azimuths), np.cos(azimuths)])
    trials = _Stations(positions, tangents, np.ones(_CHANCE_TRIALS), cells)
    return float((rule.partners(trials, traced, progress) >= 0).mean())
