"""The report of “Cokriging”."""

from __future__ import annotations

from ...core import looks
from ...core.arrays import Array
from ...core.kriging.covariance.fitted import CovarianceFit
from ...core.kriging.posterior import Posterior, informed_depth
from ...core.kriging.scattered.problem import SurveyProblem
from ...core.result import InversionResult
from ...core.setting.components import component_warnings
from ...core.setting.setting import Setting
from ..display.reports import Report
from ..job import Job
from . import inversion_report as sections
from .cokriging_inputs import depth_profile, describe_depth
from .fit_report import add_covariance_fit


def write_report(
    job: Job,
    setting: Setting,
    problem: SurveyProblem,
    posterior: Posterior,
    result: InversionResult,
    fit: CovarianceFit | None,
) -> None:
    report = Report(job, "Cokriging")
    facts = sections.survey_facts(result)
    facts["Boundary"] = "Closed" if problem.closed else "Open"
    facts["Covariance"] = problem.covariance.describe()
    facts["Trend removed"] = job.choice("DETREND").capitalize()
    if problem.known is not None:
        facts["Known densities"] = f"{len(problem.known.values):,} prisms"
    report.facts({**facts, "Method": posterior.describe()})
    for message in component_warnings(problem.survey.components, setting.source.measured):
        report.warning(message)
    if not posterior.is_close:
        report.warning(posterior.caution())
    sections.add_fit(report, result)
    sections.add_density(report, result)
    _add_variance(report, problem, posterior.variance)
    if fit is not None:
        add_covariance_fit(report, fit)
    report.save()


def _add_variance(report: Report, problem: SurveyProblem, variance: Array) -> None:
    mesh, share = problem.mesh, variance / problem.covariance.sill
    _, medians, worst = depth_profile(problem, variance)
    depth = informed_depth(mesh, medians)
    report.heading("Variance")
    report.paragraph(describe_depth(mesh, medians))
    curves = {"Median under the stations": medians, "Worst under the stations": worst}
    sections.add_depth_profile(
        report,
        mesh,
        curves,
        "Variance / sill",
        "The share of each layer's prior variance that the data leave. At 1 they add nothing.",
        marked_depth=depth if 0 < depth < mesh.edge_depths[len(medians)] else None,
    )
    sections.add_slices(report, mesh, share, looks.FRACTION, "Variance / sill", "Variance")
