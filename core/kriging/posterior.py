"""Cokriging of a gridded survey (Shamsipour and others 2010), by whichever method suits it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..mesh.slicing import below_ground
from ..runtime.libraries import special
from ..runtime.machine import available_memory, require_memory
from ..runtime.progress import SILENT, Progress, Stage
from .earth import ClosedEarth, OpenEarth
from .exact.system import Cost, ExactCokriging, exact_cost
from .fast.closed_variance import close_walls
from .fast.iterative import solve_weights
from .fast.tiled_variance import Check, TiledVariance, edge_tiles
from .problem import Problem
from .spectra import open_period, open_spectra

METHODS = ("automatic", "exact", "fast")
#: The errors of the fast variance that pass without a warning, as shares of the sill.
INSIDE_TOLERANCE, EDGE_TOLERANCE = 0.01, 0.05
#: The share of the sill above which the data are taken to say little.
UNINFORMED = 0.9

# The fast method's cost, as the operations that the exact one does in the same time.
_FAST_SETUP, _FAST_TILE, _FAST_READING = 2e11, 1e9, 2e6
# A closed box is worth a longer wait, because the fast method is slower and rougher there.
_CLOSED_PATIENCE = 15
# About a minute on a laptop.
_WORTH_REDOING = 5e12


@dataclass(frozen=True, eq=False)
class Posterior:
    """What is known of the density after the data. Whatever was not asked for is ``None``."""

    #: ``exact`` or ``fast``.
    method: str
    #: (kg/m³)², ``(layers, rows, columns)``.
    variance: Array | None = None
    #: kg/m³, ``(layers, rows, columns)``.
    density: Array | None = None
    #: The field ``(components, stations)`` of the density, including any beside an open mesh.
    predicted: Array | None = None
    #: Of the fast variance.
    check: Check | None = None
    #: Of the fast density: its iterations, and its estimated relative error.
    convergence: tuple[int, float] | None = None
    #: Off a level grid, the density with the rim of columns that stands for the ground beside it.
    wide_density: Array = None
    #: For the two figures of ``check``. If the second is free, the first is of 95% of prisms.
    tolerances: tuple[float, float] = (INSIDE_TOLERANCE, EDGE_TOLERANCE)

    @property
    def error(self) -> float:
        """The estimated largest error of the variance, as a share of the sill."""
        return 0.0 if self.check is None else self.check.anywhere

    @property
    def is_close(self) -> bool:
        """Whether the variance is exact, or within the tolerances."""
        return self.check is None or (
            self.check.inside <= self.tolerances[0] and self.error <= self.tolerances[1]
        )

    def describe(self) -> str:
        """The method and its error, in words."""
        parts = [f"{self.method.capitalize()} method."]
        if self.convergence is not None:
            iterations, residual = self.convergence
            parts.append(
                f"The density settled to about {residual:.1%} in {iterations:,} iterations."
            )
        if self.check is not None and np.isinf(self.tolerances[1]):
            parts.append(
                f"The variance is approximate. Checked in wider, finer windows, its error is about "
                f"{self.check.inside:.3f} of the sill in 95% of prisms, and up to {self.error:.3f}."
            )
        elif self.check is not None:
            parts.append(
                f"The variance is approximate. Checked against exact windows, its error is about "
                f"{self.check.inside:.3f} of the sill inside the survey and up to {self.error:.3f} "
                "near edges and holes."
            )
        return " ".join(parts)

    def caution(self) -> str:
        """What to tell the user of a variance that is not close."""
        causes = (
            "steep ground, and with ranges far longer than its slopes"
            if np.isinf(self.tolerances[1])
            else "a closed boundary, with low, quiet surveys, and with components that are all "
            "blind to one strike"
        )
        return (
            f"The fast variance is not close to the exact one here: its error may be "
            f"{self.error:.3f} of the sill or more. This happens with {causes}. Use the exact "
            "method on a smaller extent where it matters."
        )


def posterior_variance(
    problem: Problem, *, method: str = "automatic", progress: Progress = SILENT
) -> Posterior:
    """The variance of every prism's density, in (kg/m³)², which needs no measured values.

    ``method`` is ``exact``, ``fast``, or ``automatic`` to choose by estimated cost.
    """
    return _run(problem, None, method, True, False, progress)


def cokrige(
    problem: Problem,
    data: Array,
    *,
    method: str = "automatic",
    variance: bool = True,
    predicted: bool = True,
    progress: Progress = SILENT,
) -> Posterior:
    """The density contrast in kg/m³, and if wanted its variance and its field.

    ``data`` is ``(components, rows, columns)`` in Eötvös (gD in mGal), and finite at the problem's
    stations. The prior mean is zero. ``method`` is as for ``posterior_variance``.
    """
    data = np.asarray(data, dtype=float)
    if data.shape != (len(problem.components), *problem.stations.shape):
        raise InputError("The data must hold one grid for each component, of the mesh's shape.")
    if not np.isfinite(data[:, problem.stations]).all():
        raise InputError("A station has no value. Leave such cells out of the station mask.")
    return _run(problem, data, method, variance, predicted, progress)


def variance_profile(mesh: Mesh, stations: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Depths below the ground, and the median and the largest of ``shares`` under ``stations``."""
    depths = mesh.centre_depths[: max(mesh.layers - int(np.median(mesh.air_layers)), 1)]
    slices = (np.ma.masked_invalid(below_ground(shares, mesh, z)[stations]) for z in depths)
    found = np.ma.array([(np.ma.median(part), part.max()) for part in slices], float).filled(1.0)
    return depths, found[:, 0], found[:, 1]


def informed_depth(mesh: Mesh, medians: Array) -> float:
    """The depth below which no median of ``variance_profile`` is under ``UNINFORMED``."""
    informed = np.flatnonzero(medians < UNINFORMED)
    return float(mesh.edge_depths[informed[-1] + 1 if informed.size else 0])


def exceedance(density: Array, variance: Array, threshold: float) -> Array:
    """The chance that the true contrast lies beyond ``threshold``, on its side of zero."""
    beyond = np.copysign(1.0, threshold + 0.0) * (density - threshold)
    return special.ndtr(beyond / np.sqrt(np.maximum(variance, 1e-12)))


def _run(
    problem: Problem,
    data: Array | None,
    method: str,
    variance: bool,
    predicted: bool,
    progress: Progress,
) -> Posterior:
    if method not in METHODS:
        raise InputError(f"“{method}” is not a method. Choose from {', '.join(METHODS)}.")
    require_memory(
        40.0 * problem.mesh.size,
        f"A mesh of {problem.mesh.size:,} prisms",
        "Use a smaller extent, larger cells or fewer layers.",
    )
    automatic, affordable = method == "automatic", False
    if automatic:
        cost = exact_cost(problem, variance)
        method = _cheaper(problem, cost, progress)
        affordable = cost.memory < available_memory() and cost.operations < _WORTH_REDOING
    result = None
    if method == "fast":
        split = 0.0 if not variance else 1.0 if data is None else 0.5
        result = (
            _fast_variance(problem, Stage(progress, 0, split)) if variance else Posterior(method)
        )
        if affordable and not result.is_close:
            progress.info("The fast variance failed its check, so the exact method takes over.")
            result = None
        elif data is not None:
            result = _add_fast_density(result, problem, data, predicted, Stage(progress, split, 1))
    result = result or _exact(problem, data, variance, predicted, progress)
    progress.info(result.describe())
    if not result.is_close:
        progress.warn(result.caution())
    return result


def _cheaper(problem: Problem, exact: Cost, progress: Progress) -> str:
    fast = _FAST_SETUP + _FAST_READING * problem.data_count
    fast += _FAST_TILE * len(problem.components) * edge_tiles(problem.stations).sum()
    if exact.memory > available_memory():
        method, reason = "fast", "the exact one would not fit in memory"
    elif exact.operations <= fast * (_CLOSED_PATIENCE if problem.closed else 2):
        method, reason = "exact", "it costs little more than the fast one, if anything"
    else:
        method = "fast"
        reason = f"the exact one would take some {exact.operations / fast:,.0f} times as long"
    progress.info(f"Picked the {method} method for {problem.data_count:,} readings: {reason}.")
    return method


def _exact(
    problem: Problem, data: Array | None, variance: bool, predicted: bool, progress: Progress
) -> Posterior:
    cost = exact_cost(problem, variance)
    split = 0.95 * cost.factor / cost.operations
    solver = ExactCokriging(problem, Stage(progress, 0.0, split))
    result = Posterior("exact", solver.variance(Stage(progress, split, 0.95)) if variance else None)
    if data is None:
        return result
    earth = ClosedEarth(problem) if solver.spectra is None else OpenEarth(problem, solver.spectra)
    density, field = earth.estimate(*solver.weights(data), predicted, Stage(progress, 0.95, 1.0))
    return replace(result, density=density, predicted=field)


def _fast_variance(problem: Problem, progress: Progress) -> Posterior:
    end = 0.5 if problem.closed else 1.0
    tiles = TiledVariance(problem, Stage(progress, 0.0, 0.2 * end))
    variance = tiles.solve(Stage(progress, 0.2 * end, 0.9 * end))
    check = tiles.check(Stage(progress, 0.9 * end, end))
    if problem.closed:
        variance, error = close_walls(problem, variance, Stage(progress, end, 1.0))
        check = Check(max(check.inside, error), check.anywhere + error)
    return Posterior("fast", variance, check=check)


def _add_fast_density(
    result: Posterior, problem: Problem, data: Array, predicted: bool, progress: Progress
) -> Posterior:
    spectra = open_spectra(problem, open_period(problem), Stage(progress, 0.0, 0.15))
    pause = Stage(progress, 0.15, 0.15)
    earth = ClosedEarth(problem, pause) if problem.closed else OpenEarth(problem, spectra)
    weights = solve_weights(problem, data, earth, spectra, Stage(progress, 0.15, 0.85))
    density, field = earth.estimate(
        weights.readings, weights.known, predicted, Stage(progress, 0.85, 1.0)
    )
    convergence = weights.iterations, weights.residual
    return replace(result, density=density, predicted=field, convergence=convergence)
