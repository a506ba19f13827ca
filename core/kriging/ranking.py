"""Which combinations of components leave the least variance under the middle of a survey."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..runtime.libraries import ndimage
from ..runtime.machine import available_memory
from ..runtime.progress import SILENT, Progress, Stage
from ..survey.noise import component_noise
from ..tensor.components import parse_components
from .exact.system import column_variance, exact_cost
from .fast.column import NearbyColumn, nearby_window, sight
from .posterior import INSIDE_TOLERANCE, METHODS
from .problem import Problem

Combination = tuple[str, ...]

SWEEPS = ("depth", "range", "azimuth", "noise", "spacing", "height", "heading")
#: Each component alone, the FALCON pair, two triples, and the five independent components.
USUAL_COMBINATIONS = "NN; NE; ND; EE; ED; DD; NE,UV; ND,ED,DD; NE,ND,ED; NN,NE,ND,ED,DD"

_TIED = {"exact": 1e-7, "fast": 1e-4}
_RANGE_FACTORS = np.linspace(0.05, 1.85, 7)
_NOISE_FACTORS = np.array([0.1, 0.2, 0.5, 1, 2, 5, 10])
# Operations at each step of a sweep up to which the exact method is about as quick as the fast
# one. A closed box has no fast method, so it may take longer, counted over the whole sweep.
_QUICK, _BEARABLE = 4e10, 1e13


@dataclass(frozen=True, eq=False)
class Ranking:
    """The variance that each combination leaves, as a share of the sill."""

    sweep: str
    #: Lengths in metres, azimuths or headings in degrees, or DD's noise in Eötvös.
    values: Array
    combinations: tuple[Combination, ...]
    #: ``(combinations, values)``.
    variance: Array
    #: The row and column under which the variance is taken.
    cell: tuple[int, int]
    #: How many stations were used. The fast method leaves out distant ones.
    stations: int
    #: ``exact`` or ``fast``, and the latter's estimated error as a share of the sill.
    method: str
    error: float
    #: Cautions, which have also gone to ``progress``.
    warnings: tuple[str, ...]

    @property
    def means(self) -> Array:
        """Each combination's mean over the sweep."""
        return self.variance.mean(axis=1)

    @property
    def ranks(self) -> Array:
        """1 for the lowest mean. Means that the method cannot tell apart share a rank."""
        return 1 + (self.means < self.means[:, None] - _TIED[self.method]).sum(axis=1)

    @property
    def order(self) -> Array:
        """Indices of the combinations, from the best."""
        return np.argsort(self.means.round(7), kind="stable")


def parse_combinations(text: str) -> tuple[Combination, ...]:
    """Read a list such as ``DD; NE,UV``. A set that is listed again is dropped."""
    found: dict[frozenset[str], Combination] = {}
    for part in text.replace("\n", ";").split(";"):
        if part.strip():
            names = parse_components(part)
            found.setdefault(frozenset(names), names)
    if not found:
        raise InputError("No combination is named. Give a list such as DD; NE,UV; ND,ED,DD.")
    return tuple(found.values())


def central_station(stations: Array) -> tuple[int, int]:
    """The station farthest from any edge or hole; of several, the nearest to the middle."""
    clearance = ndimage.distance_transform_cdt(np.pad(stations, 1))[1:-1, 1:-1]
    cells = np.argwhere(clearance == clearance.max())
    row, column = cells[np.argmin(np.hypot(*(cells - np.array(stations.shape) // 2).T))]
    return int(row), int(column)


def rank_components(
    problem: Problem,
    combinations: Sequence[Combination],
    *,
    noise: float,
    ratios: Mapping[str, float] | None = None,
    sweep: str = "depth",
    values: Sequence[float] = (),
    layer: int = 0,
    method: str = "automatic",
    progress: Progress = SILENT,
) -> Ranking:
    """Solve ``problem`` with each combination in place of its components, along a sweep.

    ``noise`` is DD's in Eötvös, and ``ratios`` replace the usual ones of other components. The
    range, azimuth and noise sweeps take their own ``values`` if none are given, and follow one
    ``layer``, counted from 0.
    """
    if sweep != "depth" and not 0 <= layer < problem.mesh.layers:
        raise InputError(f"There is no layer {layer + 1}. Choose 1 to {problem.mesh.layers}.")
    if sweep not in SWEEPS[:4] and sweep in SWEEPS:
        raise InputError(f"A level grid has no {sweep} to sweep. Plan a survey of lines.")
    if method not in METHODS:
        raise InputError(f"“{method}” is not a method. Choose from {', '.join(METHODS)}.")
    steps = sweep_values(problem, noise, sweep, values)
    cases = [
        [
            replace(step, components=names, noise=component_noise(names, level, ratios))
            for names in combinations
        ]
        for step, level in _settings(problem, noise, sweep, steps)
    ]
    cell = central_station(problem.stations)
    if method == "automatic":
        method = _cheaper_method(cases)
    progress.info(f"Method: {method}.")
    layers = slice(None) if sweep == "depth" else slice(layer, layer + 1)
    stations, error, warnings = problem.stations, 0.0, []
    if method == "exact":
        columns = _exact(cases, cell, progress)[..., layers] / problem.covariance.sill
    else:
        # One window for the whole sweep, so that it cannot show in the curves.
        window = nearby_window(cases[-1][0], cell)
        columns, error = _fast(cases, cell, window, layers, progress)
        stations, warnings = stations[window], list(_cautions(problem, window, error))
    for message in warnings:
        progress.warn(message)
    facts = cell, int(stations.sum()), method, error, tuple(warnings)
    return Ranking(sweep, steps, tuple(combinations), np.hstack(list(columns)), *facts)


def sweep_values(problem: Problem, usual: float, sweep: str, values: Sequence[float]) -> Array:
    """The ``values`` in order, or else some around the ``usual`` noise, spacing or height."""
    if sweep not in SWEEPS:
        raise InputError(f"“{sweep}” is not a sweep. Choose from {', '.join(SWEEPS)}.")
    if sweep == "depth":
        return problem.mesh.centre_depths
    if len(values):
        least = -math.inf if sweep in ("azimuth", "heading") else 0
        if not all(least < value < math.inf for value in values):
            raise InputError(f"Each {sweep} must be a finite number{' above zero' * (least == 0)}.")
        return np.unique(np.asarray(values, dtype=float))
    return {
        "range": problem.covariance.range_major * _RANGE_FACTORS,
        "azimuth": np.arange(0.0, 91.0, 15.0),
        "noise": usual * _NOISE_FACTORS,
        "spacing": usual * np.array([0.25, 0.5, 1, 1.5, 2, 3]),
        "height": max(usual, 1.0) * np.array([0.5, 0.75, 1, 1.5, 2, 3]),
        "heading": np.arange(0.0, 151.0, 30.0),
    }[sweep]


def _settings(
    problem: Problem, noise: float, sweep: str, steps: Array
) -> Iterator[tuple[Problem, float]]:
    """The problem and DD's noise at each step that needs a solution of its own."""
    for value in steps[:1] if sweep == "depth" else steps.tolist():
        change = {"range": {"range_major": value}, "azimuth": {"azimuth": value}}.get(sweep, {})
        covariance = replace(problem.covariance, **change)
        yield replace(problem, covariance=covariance), value if sweep == "noise" else noise


def _cheaper_method(cases: list[list[Problem]]) -> str:
    limit = _BEARABLE if cases[0][0].closed else _QUICK * len(cases)
    for case in (case for step in cases for case in step):
        cost = exact_cost(case, with_variance=False)
        limit -= cost.operations
        if limit < 0 or cost.memory > available_memory():
            return "fast"
    return "exact"


def _stages(cases: list[list[Problem]], progress: Progress) -> Iterator[Progress]:
    """A part of the bar for each case, in proportion to its usual time."""
    ends = np.cumsum([len(case.components) ** 2 for step in cases for case in step])
    for start, end in zip([0, *ends], ends):
        yield Stage(progress, start / ends[-1], end / ends[-1])


def _exact(cases: list[list[Problem]], cell: tuple[int, int], progress: Progress) -> Array:
    """The variance as ``(steps, combinations, layers)``."""
    columns = np.empty((len(cases), len(cases[0]), cases[0][0].mesh.layers))
    # Largest first, so that one that is too large for memory is refused at once.
    order = sorted(range(len(cases[0])), key=lambda at: -len(cases[0][at].components))
    stages = _stages([[step[at] for at in order] for step in cases], progress)
    for step, found in zip(cases, columns):
        for at in order:
            found[at] = column_variance(step[at], *cell, next(stages))
    return columns


def _fast(
    cases: list[list[Problem]],
    cell: tuple[int, int],
    window: tuple[slice, slice],
    layers: slice,
    progress: Progress,
) -> tuple[Array, float]:
    """Shares of the sill as ``(steps, combinations, layers)``, and their estimated error."""
    names = tuple(dict.fromkeys(name for case in cases[0] for name in case.components))
    stages = _stages(cases, progress)
    columns, errors, solver = [], [], None
    for case in (case for step in cases for case in step):
        stage = next(stages)
        if solver is None or solver.covariance != case.covariance:
            solver = NearbyColumn(case, names, cell, window, layers, Stage(stage, 0.0, 0.0))
        column, error = solver.variance(case, stage)
        columns.append(column)
        errors.append(error)
    return np.reshape(columns, (len(cases), len(cases[0]), -1)), max(errors)


def _cautions(problem: Problem, window: tuple[slice, slice], error: float) -> Iterator[str]:
    """What may be amiss with the fast method."""
    if problem.closed:
        yield (
            "The fast method ranks with an open boundary, which differs little under the middle of "
            "a large mesh. For a closed box, use the exact method on a smaller extent."
        )
    grid = problem.mesh.grid
    sides = [(part.stop - part.start) * step for part, step in zip(window, grid.spacing)]
    if problem.stations[window].sum() < problem.stations.sum() and min(sides) < 4 * sight(problem):
        yield (
            f"Only the stations in the middle {sides[1]:,.0f} × {sides[0]:,.0f} m are used. That "
            "is small for this range and depth, so the variance is too high. Use larger cells."
        )
    if error > INSIDE_TOLERANCE:
        yield (
            f"The fast method’s variances may be too high by up to {error:.2f} of the sill. This "
            "happens with low, quiet surveys. Use the exact method on a smaller extent."
        )
