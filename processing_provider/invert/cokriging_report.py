"""The report of “Cokriging”."""

from __future__ import annotations

from ...core import looks
from ...core.kriging.posterior import informed_depth
from ...core.result import InversionResult
from ...core.workflows.cokriging import CokrigedSurvey, CokrigingOptions
from ...core.workflows.components import component_warnings
from ..display.reports import Report
from ..job import Job
from . import inversion_report as sections
from .fit_report import add_covariance_fit


def write_report(
    job: Job, found: CokrigedSurvey, result: InversionResult, options: CokrigingOptions
) -> None:
    problem, posterior = found.problem, found.posterior
    report = Report(job, "Cokriging")
    facts = sections.survey_facts(result)
    facts["Boundary"] = "Closed" if problem.closed else "Open"
    facts["Covariance"] = problem.covariance.describe()
    facts["Trend removed"] = options.detrend.capitalize()
    if problem.known is not None:
        facts["Known densities"] = f"{len(problem.known.values):,} prisms"
    report.facts({**facts, "Method": posterior.describe()})
    for message in component_warnings(
        problem.survey.split()[0].components, found.layout.first.record.measured
    ):
        report.warning(message)
    if not posterior.is_close:
        report.warning(posterior.warning())
    sections.add_fit(report, result)
    sections.add_density(report, result)
    _add_variance(report, found)
    if found.fit is not None:
        add_covariance_fit(report, found.fit)
    report.save()


def _add_variance(report: Report, found: CokrigedSurvey) -> None:
    mesh, share = found.problem.mesh, found.shares
    _, medians, worst = found.depth_profile()
    depth = informed_depth(mesh, medians)
    report.heading("Variance")
    report.paragraph(found.describe_depth())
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
