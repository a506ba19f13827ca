"""Components from one another, and filters, through the one potential behind them all."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..mesh.layout import coarsen, coarser_grid
from ..runtime.progress import SILENT, Progress, Stage
from ..tensor.components import FIELD, OBSERVABLE, TENSOR, select
from .draped_layer import GRID_NOISE_RATIOS, DrapedLayer, elevations_on, is_level
from .noise import noise_covariance
from .pipeline import SMALLEST_SIDE, Pipeline, shared_cells
from .projection import fit_potential

_BUTTERWORTH_ORDER = 4
# DD's level is found on about this many cells a side, with this share more all round.
_COARSE_SIDE, _WIDE_MARGIN = 64, 0.7


def derive_field(
    measured: Mapping[str, Array], grid: Grid, *, drape: Array = None, progress: Progress = SILENT
) -> Array:
    """NN, NE, ND, EE, ED, DD (Eötvös) and gD (mGal), ``(7, rows, columns)``, from some of them.

    ``measured`` maps names among those and ``UV`` to grids in the same units, with NaN for holes.
    It needs DD, or gD, or a pair such as NE with UV. The grids are level, unless ``drape`` gives
    each cell's elevation in metres. The result is their weighted least-squares fit on the same
    surface, and is NaN wherever any of them is. Gradients cannot give gD's level: unless gD is
    measured, it averages zero around the survey's rim.
    """
    names = list(measured)
    check_derivable(names)
    grids = [np.asarray(measured[name]) for name in names]
    pipeline = Pipeline(grid, shared_cells(grids, grid), progress, results=len(FIELD))
    drape = elevations_on(grid, 0.0 if drape is None else drape, pipeline.valid, "drape")
    if is_level(drape, grid):
        field = _level_field(pipeline, names, grids, FIELD, progress)
    else:
        field = _draped_field(pipeline, dict(zip(names, grids)), drape, progress)
    if "gD" not in measured:
        field[-1] -= pipeline.trend(field[-1]).level
    return field


def _level_field(
    pipeline: Pipeline,
    names: Sequence[str],
    grids: Sequence[Array],
    wanted: Sequence[str],
    progress: Progress,
) -> Array:
    precision = np.diag([GRID_NOISE_RATIOS[name] ** -2 for name in names])
    fit = fit_potential(pipeline, names, grids, precision, Stage(progress, 0.0, 0.6))
    field = np.empty((len(wanted), *pipeline.grid.shape))
    for index, name in enumerate(wanted):
        field[index] = pipeline.restore(fit.spectrum(name), fit.trends[name])
        progress.update(0.6 + 0.4 * (index + 1) / len(wanted))
    return field


def _draped_field(
    pipeline: Pipeline, measured: Mapping[str, Array], drape: Array, progress: Progress
) -> Array:
    names = list(measured)
    layer = DrapedLayer(measured, pipeline.grid, drape, Stage(progress, 0.0, 0.8))
    field = layer.field(drape, Stage(progress, 0.8, 0.85))
    left = [values - select(field, [name])[0] for name, values in measured.items()]
    field += _level_field(pipeline, names, left, FIELD, Stage(progress, 0.85, 0.95))
    if not {"NN", "EE", "DD"} & set(names):
        top = layer.field(np.full(drape.shape, np.nanmax(drape)), Stage(progress, 0.95, 0.98))
        shift = _missing_level(top, names, pipeline.grid, Stage(progress, 0.98, 1.0))
        for name, share in (("NN", -0.5), ("EE", -0.5), ("DD", 1.0)):
            field[FIELD.index(name)] += share * shift
    return field


def _missing_level(field: Array, names: Sequence[str], grid: Grid, progress: Progress) -> float:
    """What a level field's DD lacks, if the named components die away far around the survey.

    They say nothing else of DD's level, and the layer's own padding is too narrow to tell.
    """
    step = math.ceil(math.sqrt(grid.size) / _COARSE_SIDE)
    coarse = coarser_grid(grid, step * grid.cell_size)
    dd, *grids = (coarsen(values, grid, coarse) for values in select(field, ["DD", *names]))
    if min(np.isfinite(dd).any(axis=axis).sum() for axis in (0, 1)) < SMALLEST_SIDE:
        return 0.0
    margin = math.ceil(_WIDE_MARGIN * math.sqrt(coarse.size))
    wide = coarse.window(*(slice(-margin, count + margin) for count in coarse.shape))
    dd, *grids = (np.pad(values, margin, constant_values=np.nan) for values in (dd, *grids))
    pipeline = Pipeline(wide, np.isfinite(dd), progress)
    return float(np.nanmean(_level_field(pipeline, names, grids, ["DD"], progress)[0] - dd))


def check_derivable(names: Sequence[str]) -> None:
    """Refuse components that are blind to bodies of some strike."""
    for name in names:
        if name not in OBSERVABLE:
            raise InputError(f"“{name}” is not a component. Choose from {', '.join(OBSERVABLE)}.")
    given = set(names)
    # The strikes to which each is blind; DD and gD see all.
    blind = {"NN": {0}, "ND": {0}, "EE": {90}, "ED": {90}, "NE": {0, 90}, "UV": {45, 135}}
    if not given:
        raise InputError("No component is given. Give NE with UV, or DD, or gD.")
    unseen = set.intersection(*(blind.get(name, set()) for name in given))
    if unseen:
        raise InputError(
            f"{' with '.join(names)} alone cannot see bodies that strike {min(unseen):03d}°. "
            "Give NE with UV, or DD, or gD."
        )


def gravity_vector(gd: Array, grid: Grid, *, progress: Progress = SILENT) -> Array:
    """gN, gE and gD ``(3, rows, columns)`` from a level grid of gD, all in mGal.

    The plane through gD's rim is taken as regional, and adds nothing to gN and gE.
    """
    gd = np.asarray(gd)
    pipeline = Pipeline(grid, shared_cells([gd], grid), progress, results=3)
    spectrum = pipeline.spectrum(gd, pipeline.trend(gd, sloping=True))
    vector = np.empty((3, *grid.shape))
    # gN is to gD as ND is to DD.
    for index, name in enumerate(("ND", "ED")):
        progress.update(0.5 + index / 4)
        vector[index] = pipeline.restore(spectrum * pipeline.wavenumbers.response(name))
    vector[2] = np.where(pipeline.valid, gd, np.nan)
    progress.update(1.0)
    return vector


def filter_tensor(
    tensor: Array,
    grid: Grid,
    *,
    denoise: bool = False,
    upward: float = 0.0,
    low_pass: float | None = None,
    high_pass: float | None = None,
    progress: Progress = SILENT,
) -> Array:
    """A level tensor ``(6, rows, columns)`` in Eötvös, filtered. Holes (NaN) stay holes.

    ``denoise`` keeps only what one potential can explain. ``upward`` continues the field up by that
    many metres. ``low_pass`` removes shorter wavelengths and ``high_pass`` longer ones; each is the
    wavelength in metres whose amplitude is halved, and ``None`` or 0 turns it off.
    """
    check_filters(upward, low_pass, high_pass)
    for wavelength in (low_pass, high_pass):
        if wavelength and wavelength < 2 * min(grid.spacing):
            progress.warn(
                f"A wavelength of {wavelength:g} m is less than two cells, the shortest that the "
                "grid holds. Wavelengths are in metres."
            )
    tensor = np.asarray(tensor)
    if tensor.shape[:1] != (len(TENSOR),):
        raise InputError(f"A tensor has six components, not shape {tensor.shape}. Stack them.")
    pipeline = Pipeline(grid, shared_cells(tensor, grid), progress, results=len(TENSOR) + 2)
    gain = filter_gain(pipeline.wavenumbers.radial, upward, low_pass, high_pass)
    if denoise:
        noise = noise_covariance(tensor, grid, Stage(progress, 0.0, 0.1))
        levels = ", ".join(f"{name} {size:.3g}" for name, size in zip(TENSOR, noise.deviations))
        progress.info(f"Noise before filtering (E), which sets the weights: {levels}.")
        fit = fit_potential(pipeline, TENSOR, tensor, noise.weights(), Stage(progress, 0.1, 0.6))
        trends = [fit.trends[name] for name in TENSOR]
        spectra = (fit.spectrum(name) for name in TENSOR)
    else:
        trends = [pipeline.trend(values, sloping=True) for values in tensor]
        spectra = (pipeline.spectrum(values, trend) for values, trend in zip(tensor, trends))
    filtered = np.empty(tensor.shape)
    rest = Stage(progress, 0.6 if denoise else 0.0, 1.0)
    for index, spectrum in enumerate(spectra):
        np.multiply(spectrum, gain, out=spectrum)
        filtered[index] = pipeline.restore(spectrum, None if high_pass else trends[index])
        rest.update((index + 1) / len(TENSOR))
    return filtered


def check_filters(upward: float, low_pass: float | None, high_pass: float | None) -> None:
    """Refuse settings of ``filter_tensor`` that would give noise, or nothing."""
    if not 0 <= upward < math.inf:
        raise InputError(
            "Continuing downwards would magnify noise without bound. Give a height of 0 or more."
        )
    if not all(0 <= (length or 0) < math.inf for length in (low_pass, high_pass)):
        raise InputError("A wavelength must be greater than zero. Leave it empty for no filter.")
    if low_pass and high_pass and low_pass >= high_pass:
        raise InputError(
            f"Removing wavelengths under {low_pass:,g} m and over {high_pass:,g} m leaves nothing. "
            "Make the low-pass wavelength the shorter of the two."
        )


def filter_gain(
    radial: Array, upward: float, low_pass: float | None, high_pass: float | None
) -> Array:
    """What ``filter_tensor`` multiplies waves of these wavenumbers by."""

    def passed(wavelength: float) -> Array:
        with np.errstate(over="ignore"):
            return 1 / (1 + (radial * (wavelength / (2 * np.pi))) ** (2 * _BUTTERWORTH_ORDER))

    gain = np.exp(-upward * radial)
    if low_pass:
        gain *= passed(low_pass)
    if high_pass:
        gain *= 1 - passed(high_pass)
    return gain
