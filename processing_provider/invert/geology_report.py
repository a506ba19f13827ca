"""What the log and the report of an inversion say of its constraints."""

from __future__ import annotations

from ...core.inversion.density import DensityInversion
from ...core.workflows.inversion import conflict_in_words, wish_of
from ..display.reports import Report

_MOST_ROWS = 40
_REMEDY = (
    "Every constraint still holds in the model, which may have false bodies nearby to make up for "
    "it. Check the constraint there, or loosen it."
)


def add_constraints(report: Report, inversion: DensityInversion) -> None:
    """The section on the geology, and on any constraint that the data resist."""
    conflicts = inversion.conflicts
    if not (inversion.constrained or conflicts):
        return
    report.heading("Constraints")
    if inversion.constrained:
        report.facts({kind: f"{count:,} prisms" for kind, count in inversion.constrained.items()})
    if not conflicts:
        report.paragraph(
            "Every bound holds, and none was found to keep the model from fitting the data. That "
            "does not prove them right: other rock can often make up for a wrong one."
        )
        return
    report.warning(f"{conflict_in_words(conflicts[0])} {_REMEDY}")
    report.table(
        ["Constraint", "Fails most at", "The data ask for", "Residual / noise", "Unconstrained"],
        [
            [c.name[0].upper() + c.name[1:], c.place, wish_of(c), c.ratio, c.free_ratio]
            for c in conflicts[:_MOST_ROWS]
        ],
    )
    if len(conflicts) > _MOST_ROWS:
        report.paragraph(f"These are the worst {_MOST_ROWS} of {len(conflicts):,}.")
