"""Small pieces of a survey, with the covariances that sources at several depths would give them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..kernels.point import point_field
from ..runtime.libraries import spatial
from ..runtime.products import product
from ..runtime.progress import Progress
from ..tensor.components import select
from .survey import Survey

_READINGS, _MOST_STATIONS = 400, 250
# Of the sources below the stations, in line spacings.
_DEPTHS = (0.5, 0.75, 1.1, 1.7, 2.6, 4.5, 10.0)
# Scattered stations are on the ground, with sources just under their feet.
_UNDERFOOT = (0.25, 0.35)
# Sources lie this many of their depths apart, and no farther than this from a station.
_SOURCE_PITCH, _SOURCE_REACH = 0.5, 3.0


@dataclass(frozen=True, eq=False)
class Patch:
    """Readings less each component's mean, and divided by that component's ``scales``."""

    values: Array
    component: Array
    scales: Array
    #: ``(depths, readings, readings)``, each with a mean variance of 1.
    fields: Array
    #: The covariance of each component's unknown level.
    levels: Array
    #: Two indices and a distance for the readings that may share noise, each with itself too.
    pairs: tuple[Array, Array, Array]


def patches(
    survey: Survey, along: Array, pitch: float, spacing: float, most: int, progress: Progress
) -> list[Patch]:
    """Up to ``most`` that share no station, of samples ``pitch`` metres apart ``along`` lines."""
    picked = np.flatnonzero(survey.counts.any(axis=0))
    if survey.line is not None:
        marks = along[picked] / pitch
        order = np.argsort(np.abs(marks - np.rint(marks)), kind="stable")
        keys = survey.line[picked] * (np.rint(marks.max()) + 1) + np.rint(marks)
        picked = picked[order[np.unique(keys[order], return_index=True)[1]]]
    size = min(_READINGS // len(survey.components), _MOST_STATIONS)
    groups = _compact_groups(np.array([survey.east, survey.north]), picked, size, most)
    found: list[Patch] = []
    for group in groups:
        progress.update(len(found) / len(groups))
        found.append(_patch(survey.take(group), along[group], spacing))
    return found


def _compact_groups(places: Array, members: Array, size: int, most: int) -> list[Array]:
    """Cut across the longer side again and again, and keep groups that are evenly spread."""
    count = -(-len(members) // size)
    if count == 1 or most == 0:
        return [members][:most]
    along = places[np.ptp(places[:, members], axis=1).argmax(), members]
    split, wanted = len(members) * (count // 2) // count, min(most, count)
    order = members[np.argpartition(along, split)]
    # An odd one goes to either side, as the count falls.
    first = min((wanted + int(along.sum()) % 2) // 2, count // 2)
    return [
        *_compact_groups(places, order[:split], size, first),
        *_compact_groups(places, order[split:], size, wanted - first),
    ]


def _patch(stations: Survey, along: Array, spacing: float) -> Patch:
    component, station = np.nonzero(stations.counts)
    count = len(stations.components)
    readings = stations.values[component, station]
    totals = np.maximum(np.bincount(component, minlength=count), 1)
    readings = readings - (np.bincount(component, readings, count) / totals)[component]
    depths = _UNDERFOOT * (stations.line is None) + _DEPTHS
    kernels = [_kernels(stations, depth * spacing)[component, station] for depth in depths]
    middle = np.square(kernels[len(kernels) // 2]).sum(axis=1)
    scales = np.sqrt(np.bincount(component, middle, count) / totals)
    scales = np.where(scales > 0, scales / scales.max(), 1.0)
    kernels = [rows / scales[component, None] for rows in kernels]
    fields = np.array([product(rows, rows.T) / np.square(rows).sum(1).mean() for rows in kernels])
    values = readings / scales[component]
    alike = component[:, None] == component
    line = station if stations.line is None else stations.line[station]
    apart = np.abs(along[station][:, None] - along[station])
    first, second = np.nonzero(alike & (line[:, None] == line))
    levels = alike * np.square(values).mean()
    return Patch(values, component, scales, fields, levels, (first, second, apart[first, second]))


def _kernels(stations: Survey, depth: float) -> Array:
    """The field ``(components, stations, sources)`` of a sheet that follows the stations."""
    level = np.column_stack([stations.east, stations.north])
    pitch, reach = _SOURCE_PITCH * depth, int(np.ceil(_SOURCE_REACH / _SOURCE_PITCH))
    ring = np.arange(-reach, reach + 1)
    ring = (ring[:, None] + 1j * ring).ravel()
    nodes = np.unique(np.rint((stations.east + 1j * stations.north) / pitch))
    nodes = pitch * np.unique(nodes[:, None] + ring[np.abs(ring) <= reach])
    apart = spatial.distance.cdist(np.column_stack([nodes.real, nodes.imag]), level, "sqeuclidean")
    shares = np.exp((apart.min(axis=1, keepdims=True) - apart) / depth**2)
    sheet = np.einsum("ns,s->n", shares, stations.elevation) / shares.sum(axis=1) - depth
    # On a cliff or down a borehole the sheet would run through stations.
    lowest = np.where(apart < depth**2 / 4, stations.elevation, np.inf).min(axis=1)
    sheet = np.minimum(sheet, lowest - depth / 2)
    east, north, elevation = (along[:, None] for along in stations.positions)
    field = point_field(east, north, elevation, (nodes.real, nodes.imag, sheet), depth**3)
    return select(field, stations.components)
