"""The part of a report that shows a fitted covariance."""

from __future__ import annotations

from functools import partial
from typing import Any

from ...core.kriging.covariance.fitted import CovarianceFit, FittedSpectrum
from ..display.palettes import DISTINCT
from ..display.reports import Report


def add_covariance_fit(report: Report, fit: CovarianceFit) -> None:
    report.heading("Fitted covariance")
    report.facts(fit.facts)
    for message in fit.warnings:
        report.warning(message)
    if fit.spectrum is None:
        return
    report.figure(
        partial(_draw_spectrum, fit.spectrum),
        "The power of the data by wavelength, with the fitted model’s. Where they are close to the "
        "noise, the data add little.",
        3.2,
    )


def _draw_spectrum(fit: FittedSpectrum, figure: Any) -> None:
    axes = figure.subplots()
    axes.loglog(fit.wavelengths, fit.observed, "o", color=DISTINCT[0], label="Data")
    axes.loglog(fit.wavelengths, fit.fitted, color=DISTINCT[1], label="Fitted model")
    axes.axhline(1, color="#566070", linestyle="--", label="Noise")
    if fit.cutoff is not None:
        axes.axvline(fit.cutoff, color="#566070", linestyle=":", label="Filter’s cut-off")
    axes.invert_xaxis()
    axes.set(xlabel="Wavelength (m)", ylabel="Power / noise", ylim=(1e-2, None))
    axes.legend(frameon=False)
