"""Sill, ranges, azimuth and noise from gridded data, by the debiased Whittle likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...error.roughness import estimate_noise
from ...errors import InputError
from ...runtime.progress import SILENT, Progress, Stage
from ...units import rounded
from ..problem import Problem
from .band import Band, find_band, ring_means
from .likelihood import Likelihood, Trial
from .model import Covariance
from .model_spectra import ModelSpectra
from .periodogram import Periodogram

# A standard error, in natural logarithms, beyond which the data have not settled a figure.
_UNSETTLED = 0.5
# The factor by which a ring's power may differ from the model's before the user is told.
_POOR_RING = 3.0
# Variation below this share of the values is rounding.
_CONSTANT = 1e-12


@dataclass(frozen=True, eq=False)
class Fit:
    """What ``fit_covariance`` found."""

    #: The problem, with the fitted covariance and noise.
    problem: Problem
    #: Labels and texts for a report.
    facts: dict[str, str]
    #: Cautions, which have also gone to ``progress``.
    warnings: tuple[str, ...]
    #: Approximate standard errors of the natural logarithms, by the labels in ``facts``.
    errors: dict[str, float]
    #: The wavelength in metres at which the grids seem to have been low-pass filtered, if any.
    cutoff: float | None
    #: Wavelengths in metres, and the observed and fitted power there over the fitted noise's.
    wavelengths: Array
    observed: Array
    fitted: Array


def fit_covariance(problem: Problem, data: Array, *, progress: Progress = SILENT) -> Fit:
    """Fit the sill, the three ranges, the azimuth and the noise to a survey.

    ``data`` is ``(components, rows, columns)`` in Eötvös (gD in mGal), with NaN in holes.
    ``problem`` gives the mesh, the covariance model, the ratios of the gradients' noise, and the
    values to stay near where the data say nothing. Its boundary is taken to be open.
    """
    data = np.where(problem.stations, data, np.nan)
    problem = _balanced(problem, data)
    noise = np.array(problem.noise)
    periodogram = Periodogram(
        data, problem.mesh.grid, problem.components, noise, Stage(progress, 0.0, 0.1)
    )
    if not periodogram.amplitude > _CONSTANT * np.nanmax(np.abs(data) / noise[:, None, None]):
        raise InputError("The data do not vary, so no covariance can be fitted. Check the input.")
    model = ModelSpectra(problem, periodogram, Stage(progress, 0.1, 0.25))
    longest = model.longest_range
    smoothest = Covariance("spherical", 1.0, longest, longest, longest / 2)
    band = find_band(periodogram, model.expected(smoothest))
    bands = [band]
    if band.cutoff is not None and problem.covariance.model == "gaussian":
        # A Gaussian covariance falls as steeply as a filter, and may be the whole explanation.
        bands.insert(0, Band(None, independent=True))
    edges = np.linspace(0.25, 1.0, len(bands) + 1)
    for band, start, end in zip(bands, edges, edges[1:]):
        likelihood = Likelihood(problem, periodogram, model, band)
        best, errors = likelihood.maximise(Stage(progress, start, end))
        misfit = math.exp(np.abs(np.log(likelihood.ring_ratios(best))).max())
        if misfit < _POOR_RING:
            break

    k, observed, fitted = ring_means(periodogram, periodogram.power[0], best.expected[0])
    scales = best.noise_scales
    if band.cutoff is not None:
        # Noise as strong as the signal at the cut-off makes the inversion ignore what was removed.
        level = math.exp(np.interp(band.cutoff, k, np.log(fitted)))
        scales = np.full(len(noise), math.sqrt(level))
    result = replace(problem, covariance=best.covariance, noise=tuple((noise * scales).tolist()))
    cutoff = None if band.cutoff is None else 2 * math.pi / band.cutoff
    warnings = [
        *_on_data(band, cutoff, len(noise)),
        *_on_result(best, errors, longest, misfit, cutoff),
    ]
    facts = _facts(result, errors, periodogram.stations, cutoff)
    progress.info(f"Fitted covariance: {result.covariance.describe()}. Noise: {facts['Noise']}.")
    for message in warnings:
        progress.warn(message)
    floor = np.mean(scales**2)
    return Fit(
        result,
        facts,
        tuple(warnings),
        errors,
        cutoff,
        2 * np.pi / k,
        observed / floor,
        fitted / floor,
    )


def _balanced(problem: Problem, data: Array) -> Problem:
    """Start the noise of gD and that of the gradients each from their own roughness.

    The periodogram weighs the components by their noise, and the ratio of these two is a guess.
    """
    noise, gravity = np.array(problem.noise), np.array(problem.components) == "gD"
    if gravity.any() and not gravity.all():
        for group in (gravity, ~gravity):
            noise[group] *= estimate_noise(data[group], noise[group])
    return replace(problem, noise=tuple(noise.tolist()))


def _facts(
    problem: Problem, errors: dict[str, float], stations: int, cutoff: float | None
) -> dict[str, str]:
    found = problem.covariance
    noise = ", ".join(
        f"{name} {value:.3g} {'mGal' if name == 'gD' else 'E'}"
        for name, value in zip(problem.components, problem.noise)
    )
    texts = covariance_facts(found, errors)
    texts["Noise"] = noise + (
        " (from the filter’s cut-off)" if cutoff else _margin(errors["Noise"])
    )
    band = f", for wavelengths over {_figure(cutoff)} m" if cutoff else ""
    return {"Fitted by": f"Debiased Whittle likelihood on {stations:,} stations{band}", **texts}


def covariance_facts(found: Covariance, errors: dict[str, float]) -> dict[str, str]:
    """Labels and texts for a report. ``errors`` are of the logarithms, by the same labels."""
    texts = {
        "Sill": f"{_figure(found.sill)} (kg/m³)²",
        "Major range": f"{_figure(found.range_major)} m towards {round(found.azimuth) % 180}°",
        "Minor range": f"{_figure(found.range_minor)} m",
        "Vertical range": f"{_figure(found.range_vertical)} m",
    }
    return {label: text + _margin(errors[label]) for label, text in texts.items()}


def _margin(error: float) -> str:
    return f" (±{max(error, 0.01):.0%})" if error < _UNSETTLED else " (not settled by the data)"


def _figure(value: float) -> str:
    return f"{rounded(value, 3):,.10g}"


def _on_data(band: Band, cutoff: float | None, components: int) -> Iterator[str]:
    if cutoff is not None:
        yield (
            f"The grids hold almost nothing at wavelengths under about {_figure(cutoff)} m: they "
            "seem to be filtered, which hides their noise. Only longer wavelengths were fitted, "
            "and the noise is set equal to the signal at that cut-off."
        )
    elif components > 1 and not band.independent:
        yield (
            "The components agree with each other better than their noise allows, so they seem "
            "to have been computed from one another. The fitted noise is raised to allow for that."
        )


def _on_result(
    best: Trial, errors: dict[str, float], longest: float, misfit: float, cutoff: float | None
) -> list[str]:
    messages = []
    if best.covariance.range_major > 0.9 * longest:
        messages.append(
            f"The major range is as long as this fit can see ({_figure(longest)} m). The data then "
            "settle only the sill over the range, so the variance at depth is a lower limit."
        )
    if cutoff is None and errors["Noise"] >= _UNSETTLED:
        messages.append(
            "The signal hides the noise at every wavelength, so the fitted noise is little more "
            "than the starting value. Give the survey’s own figure, or use smaller cells."
        )
    if misfit > _POOR_RING:
        messages.append(
            f"At some wavelengths the data’s power differs from the fitted model’s by a factor of "
            f"{_figure(round(misfit))}, so the variance is only a guide. Check the sensor height, "
            "or try another covariance model."
        )
    return messages
