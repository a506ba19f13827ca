"""From draped lines of any components to the whole field on a level grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..error.model import TensorError
from ..errors import InputError
from ..grid import Bounds, Grid
from ..mesh.layout import snapped_grid
from ..mesh.surface import Surface
from ..naming import option
from ..runtime.machine import require_memory
from ..runtime.progress import SILENT, Progress, Stage
from ..spectral.layer import CLEARANCE, Layer
from ..survey.averaging import average_along_lines
from ..survey.lines import left_out, line_spacing, number_lines
from ..survey.spikes import without_spikes, without_strays
from ..survey.survey import Survey
from ..tensor.components import BASIS_TO_TENSOR
from ..tensor.frames import FRAMES
from ..units import EOTVOS, MGAL
from . import coverage, samples
from .examination import examine
from .fit import LayerFit, Prior, Smoothing, Solution, weighted_mean
from .levelling import fit_offsets, less_line_means
from .line_noise import column_noise, measured_track
from .tuning import SmoothingSearch, component_weights, left_out_errors, tuning_windows
from .uncertainty import Uncertainty

BYTES_PER_CELL = 150
_NODES_A_SPACING = 3
# Lines this many spacings outside an extent still bear on the field inside it.
_EXTENT_MARGIN = 20
# The least height of the output over the sources, in cells of the layer.
_HEADROOM = 0.75
_NO_SKILL = 0.98
# In line spacings; surveys are usually filtered at about two.
_HEAVY_SMOOTHING = 5


@dataclass(frozen=True)
class GriddedLines:
    """A gridded survey, and what was found and chosen on the way. Lengths are metres."""

    #: NN, NE, ND, EE, ED, DD (Eötvös) and gD (mGal) as ``(7, rows, columns)``; NaN is blank.
    field: Array
    grid: Grid
    elevation: float
    frame: str
    #: The measured components by their north-east-down names.
    measured: tuple[str, ...]
    line_spacing: float
    smoothing: Smoothing
    #: The RMS error in Eötvös on lines that were left out, by delivered name.
    errors: dict[str, float]
    #: The samples' positions and line numbers (none for scattered points), with no values. Its
    #: ``noise`` is that of one sample of each of its ``components``, or ``None`` for very few.
    track: Survey
    #: The standard error of DD in each cell, in Eötvös.
    dd_error: Array
    #: That error as later work needs it.
    uncertainty: TensorError

    @property
    def error(self) -> float:
        """The RMS of ``errors``."""
        known = [error**2 for error in self.errors.values() if np.isfinite(error)]
        return float(np.sqrt(np.mean(known))) if known else np.nan


def grid_lines(
    east: Array,
    north: Array,
    elevation: Array,
    measured: Mapping[str, Array],
    *,
    lines: Array | None = None,
    frame: str | None = None,
    x_azimuth: float = 0.0,
    cell_size: float | None = None,
    level: float | None = None,
    bounds: Bounds | None = None,
    widest_gap: float | None = None,
    wavelength: float | None = None,
    levelling: bool = False,
    unit: float = 1.0,
    progress: Progress = SILENT,
) -> GriddedLines:
    """Grid all measured components jointly, as one field at the elevation ``level``.

    Lengths are metres. ``measured`` maps any of ``XX XY XZ YY YZ ZZ UV`` to Eötvös, with NaN for
    missing values, in ``frame`` (``NED``, ``END``, ``ENU`` or ``NWU``) turned clockwise by
    ``x_azimuth`` degrees. ``lines`` labels each sample's line. The grid covers ``bounds`` (west,
    south, east, north) in map units of ``unit`` metres, and gaps wider than ``widest_gap`` stay
    blank. Shorter waves than ``wavelength`` are damped. Whatever is ``None`` is chosen.
    ``levelling`` fits an offset for each line.
    """
    _check_options(frame, level, cell_size=cell_size, widest_gap=widest_gap, wavelength=wavelength)
    names = list(measured)
    points = samples.usable_samples(east, north, elevation, measured, lines, progress)
    points, spacing, lined = _numbered(points, names, lines is not None, bounds, progress)
    grid = _output_grid(points, spacing, cell_size, bounds, unit, progress)
    stations = average_along_lines(points, spacing / _NODES_A_SPACING)
    seen = less_line_means(stations) if levelling and lined else stations
    frame, own = examine(seen, names, spacing, frame, x_azimuth, Stage(progress, 0.05, 0.1))
    if {"XX", "YY", "UV"} <= set(names):
        # UV only repeats the other two, and may have the other sign.
        others = np.array(names) != "UV"
        stations, points = (
            replace(part, values=part.values[others], counts=part.counts[others])
            for part in (stations, points)
        )
        names.remove("UV")
    mixing = samples.mixing_matrix(names, frame, x_azimuth)
    if samples.is_blind(mixing):
        progress.warn(
            f"{' with '.join(names)} cannot see bodies of every strike, so the other components "
            "are incomplete. Add ZZ, or XY with UV, or XZ with YZ."
        )
    fit = LayerFit(stations, mixing, spacing / _NODES_A_SPACING)
    keep = coverage.covered(stations, grid, spacing, widest_gap or coverage.WIDEST_GAP * spacing)
    level, keep = _choose_level(fit, grid, keep, level, progress)
    points = points if lined else replace(points, line=None)
    if levelling:
        points = _levelled(fit, points, names, spacing, Stage(progress, 0.1, 0.15))
    track = measured_track(
        points, names, own, (frame, x_azimuth), spacing, Stage(progress, 0.15, 0.3)
    )
    del points
    solution, prior, errors = _solve(fit, names, spacing, wavelength, Stage(progress, 0.3, 0.7))
    if levelling:
        fit.stations = stations
        prior, solution = _with_offsets(fit, prior, names, Stage(progress, 0.7, 0.75))
    noise = column_noise(track, [FRAMES[frame].ned_name(name) for name in names], errors)
    uncertainty = Uncertainty(fit, prior, noise, solution)
    if wavelength is None:
        prior = replace(prior, strength=uncertainty.strength)
        solution = fit.solve(prior, start=solution, progress=Stage(progress, 0.75, 0.85))
    size, spectrum = uncertainty.error(prior, grid, level, keep, Stage(progress, 0.85, 0.95))
    error = TensorError(Surface(size, grid), spectrum, "from gridding the lines")
    if track.noise is not None:
        progress.info(f"Noise of one sample: {track.noise.describe(track.components)}.")
    progress.info(f"Standard error of the gridded DD: {error.describe()}.")
    field = _evaluate(fit.layer, solution, mixing, grid, level, keep, Stage(progress, 0.95, 1.0))
    left = dict(zip(names, errors.tolist()))
    return GriddedLines(
        field, grid, level, frame, own, spacing, prior.smoothing, left, track, size, error
    )


def _levelled(
    fit: LayerFit, points: Survey, names: Sequence[str], spacing: float, progress: Progress
) -> Survey:
    """Level the samples and the fit's stations roughly, lest stripes pass for noise or signal."""
    if points.line is None:
        raise InputError(
            "The points are not in lines, so they cannot be levelled. Choose the field of line "
            "numbers, or turn levelling off."
        )
    first = Prior(samples.independent_shares(names), Smoothing(3 * spacing, spacing))
    shifts = fit_offsets(fit, first, progress)[1].shifts
    fit.stations, points = (
        replace(part, values=(part.values - shifts[:, part.line]) * (part.counts > 0))
        for part in (fit.stations, points)
    )
    return points


def _with_offsets(
    fit: LayerFit, prior: Prior, names: Sequence[str], progress: Progress
) -> tuple[Prior, Solution]:
    prior, solution = fit_offsets(fit, prior, progress)
    sizes = ", ".join(f"{n} {row.std():.2g} E" for n, row in zip(names, solution.shifts))
    progress.info(f"Levelling: the lines' offsets have a standard deviation of {sizes}.")
    return prior, solution


def _check_options(frame: str | None, level: float | None, **lengths: float | None) -> None:
    if level is not None and not np.isfinite(level):
        raise InputError(f"The elevation is {level}. Give a finite number, or leave it unset.")
    if frame is not None and frame not in FRAMES:
        raise InputError(f"“{frame}” is not a frame. Choose from {', '.join(FRAMES)}.")
    for name, length in lengths.items():
        if length is not None and not 0 < length < np.inf:
            raise InputError(
                f"The {name.replace('_', ' ')} must be greater than zero, or left unset."
            )


def _numbered(
    points: Survey,
    names: Sequence[str],
    labelled: bool,
    bounds: Bounds | None,
    progress: Progress,
) -> tuple[Survey, float, bool]:
    """The samples with their line numbers, the line spacing, and whether they are real lines."""
    points = without_strays(points, bounds, progress)
    samples.check_samples(points, names)
    spacing = line_spacing(points.east, points.north)
    if bounds is not None:
        if not points.within(bounds).any():
            raise InputError("The extent holds no point. Draw it over the survey; check its CRS.")
        near = points.within(bounds, _EXTENT_MARGIN * spacing)
        if not near.all():
            # An extent often picks out an infill block, whose lines are closer.
            points = points.take(near)
            samples.check_samples(points, names)
            spacing = line_spacing(points.east, points.north)
    progress.update(0.02)
    line, kind = number_lines(points.east, points.north, spacing, points.line if labelled else None)
    lined = kind.startswith("lines")
    points = without_spikes(replace(points, line=line), names, spacing, progress, lined=lined)
    progress.info(
        f"{points.size:,} samples in {line.max() + 1:,} {kind}, about {spacing:,.4g} m apart, at "
        f"elevations of {points.elevation.min():,.0f} to {points.elevation.max():,.0f} m."
    )
    progress.update(0.03)
    return points, spacing, lined


def _output_grid(
    points: Survey,
    spacing: float,
    cell_size: float | None,
    bounds: Bounds | None,
    unit: float,
    progress: Progress,
) -> Grid:
    if cell_size is None:
        cell_size = coverage.default_cell_size(spacing)
        progress.info(f"Cell size: {cell_size:g} m, about a quarter of the line spacing.")
    elif cell_size > 1.1 * spacing:
        progress.warn(
            f"Cells of {cell_size:g} m are wider than the line spacing, so small anomalies may "
            "fall between their centres. Leave the cell size unset to keep them."
        )
    if bounds is None:
        grid = snapped_grid(points.bounds, cell_size, unit)
    else:
        grid = Grid.covering(bounds, cell_size, unit)
    require_memory(
        BYTES_PER_CELL * grid.size,
        f"A grid of {grid.columns:,} × {grid.rows:,} cells",
        "Use larger cells or a smaller extent, or remove points that lie far from the survey.",
    )
    return grid


def _choose_level(
    fit: LayerFit, grid: Grid, keep: Array, level: float | None, progress: Progress
) -> tuple[float, Array]:
    """The output's elevation, and the covered cells at which that is clear of the sources."""
    if not keep.any():
        raise InputError("No cell's centre lies near a line. Use smaller cells or another extent.")
    layer, heights = fit.layer, fit.stations.elevation
    tops = layer.tops_at(*grid.centres())
    drape = float(tops[keep].max()) + CLEARANCE * layer.cell
    if level is None:
        usual = float(np.median(heights))
        level = round(max(usual, drape), 0 if layer.cell > 10 else 2)
        reason = "the median of the samples" if usual >= drape else "the top of the drape"
        progress.info(f"Elevation of the grid: {level:g} m, {reason}.")
        return level, keep
    lowest = tops + _HEADROOM * layer.cell
    clear = keep & (level >= lowest)
    remedy = f"Give {np.ceil(lowest[keep].max()):,.0f} m or more, or leave the elevation unset."
    if not clear.any():
        raise InputError(f"An elevation of {level:g} m is too far below the lines. {remedy}")
    if clear.sum() < keep.sum():
        progress.warn(
            f"At {keep.sum() - clear.sum():,} cells, {level:g} m is too far below the lines, "
            f"so they are blank. {remedy}"
        )
    elif level < drape - layer.cell / 4:
        progress.warn(f"{level:g} m is below the lines, which magnifies noise.")
    return float(level), clear


def _solve(
    fit: LayerFit,
    names: Sequence[str],
    spacing: float,
    wavelength: float | None,
    progress: Progress,
) -> tuple[Solution, Prior, Array]:
    """Tune with lines left out, measure the error on them, then fit them all."""
    stations, shares = fit.stations, samples.independent_shares(names)
    out = left_out(stations, spacing)
    windows = tuning_windows(stations, out, spacing)
    trials = [
        (LayerFit(stations.take(part), fit.mixing, fit.layer.cell), out[part]) for part in windows
    ]
    tuned = 0.8 if not windows else 0.6 * sum(map(np.mean, windows)) ** 0.3
    search = SmoothingSearch(
        trials or [(fit, out)], spacing, shares, wavelength, Stage(progress, 0.0, tuned)
    )
    smoothing, partial = search.run(), search.solutions[0]
    checked = 0.65 + 0.35 * tuned
    if windows:
        stage = Stage(progress, tuned, checked)
        partial = fit.solve(Prior(search.weights, smoothing), used=~out, progress=stage)
    errors = left_out_errors(stations, partial, out)
    _report(stations, names, smoothing, errors, out, progress)
    if wavelength is None and smoothing.wavelength > _HEAVY_SMOOTHING * spacing:
        progress.warn(
            "The lines are mostly noise at short wavelengths, so the smoothing is heavy and will "
            f"flatten a rare small anomaly. To look for those, set {option('smoothing')} to about "
            f"{2 * spacing:,.0f} m."
        )
    prior = Prior(component_weights(errors, shares), smoothing)
    return fit.solve(prior, start=partial, progress=Stage(progress, checked, 1.0)), prior, errors


def _report(
    stations: Survey,
    names: Sequence[str],
    smoothing: Smoothing,
    errors: Array,
    out: Array,
    progress: Progress,
) -> None:
    anomalies = stations.values - weighted_mean(stations.values, stations.counts)
    spreads = np.sqrt(weighted_mean(anomalies**2, stations.counts * out))[:, 0]
    known = np.flatnonzero(np.isfinite(errors))
    progress.info(
        f"Smoothing: signal meets noise at a wavelength of "
        f"{smoothing.wavelength:,.0f} m, with sources {smoothing.depth:,.0f} m below the sensor."
    )
    progress.info(
        "RMS error on the left-out lines, their own noise included (and the data's RMS): "
        + ", ".join(f"{names[i]} {errors[i]:.3g} E ({spreads[i]:.3g})" for i in known)
        + "."
    )
    if (errors[known] > _NO_SKILL * spreads[known]).all():
        progress.warn(
            "Neighbouring lines hardly predict each other, so the grid shows little. Check the "
            "fields and the frame, and that the lines are levelled."
        )


def _evaluate(
    layer: Layer,
    solution: Solution,
    mixing: Array,
    grid: Grid,
    level: float,
    keep: Array,
    progress: Progress,
) -> Array:
    """The seven entries of the field. The fitted constants are a uniform tensor, which tilts gD."""
    uniform = np.linalg.pinv(mixing) @ solution.offsets
    field = np.zeros((7, *grid.shape))
    parts = layer.on_grid(solution.spectrum, grid, level)
    for index, (shares, constant) in enumerate(zip(BASIS_TO_TENSOR.T, uniform)):
        progress.update(index / 6)
        part = next(parts) + np.float64(constant)
        for entry in np.flatnonzero(shares):
            field[entry] += shares[entry] * part
    east, north = grid.centres()
    field[6] = next(parts) + (uniform[2] * north + uniform[3] * east) * (EOTVOS / MGAL)
    field[6] -= field[6][keep].mean()
    field[:, ~keep] = np.nan
    progress.update(1.0)
    return field
