"""Sill, ranges, azimuth and noise from gridded data, by the debiased Whittle likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...error.estimation import fallback_noise
from ...errors import InputError
from ...runtime.progress import Progress, Stage
from ...survey.noise import Noise
from ..problem import LevelProblem
from ..scattered.problem import SurveyProblem
from .band import Band, find_band, ring_means
from .fitted import (
    NO_VARIATION,
    UNSETTLED,
    CovarianceFit,
    FittedSpectrum,
    covariance_facts,
    error_text,
    figure,
    on_long_range,
)
from .likelihood import Likelihood
from .model_spectra import ModelSpectra
from .periodogram import Periodogram

# The factor by which a ring's power may differ from the model's before the user is told.
_POOR_RING = 3.0
# Variation below this share of the values is rounding.
_CONSTANT = 1e-12


def fit_to_grid(given: SurveyProblem, progress: Progress) -> CovarianceFit:
    """The gradients keep the ratios of their noise, and gD gets a noise of its own."""
    data = given.survey.rasterised(given.survey.readings)
    problem = _balanced(given.levelled(), data)
    noise = np.array(problem.noise)
    periodogram = Periodogram(
        data, problem.mesh.grid, problem.components, noise, Stage(progress, 0.0, 0.1)
    )
    if not periodogram.amplitude > _CONSTANT * np.nanmax(np.abs(data) / noise[:, None, None]):
        raise InputError(NO_VARIATION)
    model = ModelSpectra(problem, periodogram, Stage(progress, 0.1, 0.25))
    band = find_band(periodogram, model)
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
    warnings = (
        *_on_data(band, cutoff, len(noise)),
        *on_long_range(best.covariance, model.longest_range),
        *_on_result(errors, misfit, cutoff),
    )
    facts = _facts(result, errors, periodogram.stations, cutoff)
    progress.info(f"Fitted covariance: {result.covariance.describe()}. Noise: {facts['Noise']}.")
    survey = replace(given.survey, noise=Noise(result.noise, source="fitted"))
    floor = np.mean(scales**2)
    spectrum = FittedSpectrum(2 * np.pi / k, observed / floor, fitted / floor, cutoff)
    found = replace(given, survey=survey, covariance=best.covariance)
    return CovarianceFit(found, facts, errors, warnings, spectrum=spectrum)


def _balanced(problem: LevelProblem, data: Array) -> LevelProblem:
    """Start the noise of gD and that of the gradients each from their own roughness.

    The periodogram weighs the components by their noise, and the ratio of these two is a guess.
    """
    noise, gravity = np.array(problem.noise), np.array(problem.components) == "gD"
    if gravity.any() and not gravity.all():
        for group in (gravity, ~gravity):
            noise[group] *= fallback_noise(data[group], noise[group])
    return replace(problem, noise=tuple(noise.tolist()))


def _facts(
    problem: LevelProblem, errors: dict[str, float], stations: int, cutoff: float | None
) -> dict[str, str]:
    found = problem.covariance
    noise = ", ".join(
        f"{name} {value:.3g} {'mGal' if name == 'gD' else 'E'}"
        for name, value in zip(problem.components, problem.noise)
    )
    texts = covariance_facts(found, errors)
    texts["Noise"] = noise + (
        " (from the filter’s cut-off)" if cutoff else error_text(errors["Noise"])
    )
    band = f", for wavelengths over {figure(cutoff)} m" if cutoff else ""
    return {"Fitted by": f"Debiased Whittle likelihood on {stations:,} stations{band}", **texts}


def _on_data(band: Band, cutoff: float | None, components: int) -> Iterator[str]:
    if cutoff is not None:
        yield (
            f"The grids hold almost nothing at wavelengths under about {figure(cutoff)} m: they "
            "seem to be filtered, which hides their noise. Only longer wavelengths were fitted, "
            "and the noise is set equal to the signal at that cut-off."
        )
    elif components > 1 and not band.independent:
        yield (
            "The components agree with each other better than their noise allows, so they seem "
            "to have been computed from one another. The fitted noise is raised to allow for that."
        )


def _on_result(errors: dict[str, float], misfit: float, cutoff: float | None) -> list[str]:
    messages = []
    if cutoff is None and errors["Noise"] >= UNSETTLED:
        messages.append(
            "The signal hides the noise at every wavelength, so the fitted noise is little more "
            "than the starting value. Give the survey’s own figure, or use smaller cells."
        )
    if misfit > _POOR_RING:
        messages.append(
            f"At some wavelengths the data’s power differs from the fitted model’s by a factor of "
            f"{figure(round(misfit))}, so the variance is only a guide. Check the sensor height, "
            "or try another covariance model."
        )
    return messages
