"""A ranking of combinations as a plot, a table and a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ...core.kriging.ranking import Ranking
from ..display.palettes import DISTINCT
from ..display.reports import Report
from ..files.vector_writer import VectorProduct, write_features
from ..job import Job

#: What is swept, and its unit, by sweep.
AXES = {
    "depth": ("Depth", "m"),
    "range": ("Major range", "m"),
    "azimuth": ("Azimuth of the major range", "°"),
    "noise": ("Noise of DD", "E"),
    "spacing": ("Line spacing", "m"),
    "height": ("Sensor height", "m"),
    "heading": ("Line direction", "°"),
}
_MOST_COLUMNS = 7
_MARKERS = "os^vDPX"


def names(ranking: Ranking) -> list[str]:
    return [",".join(combination) for combination in ranking.combinations]


def write_table(job: Job, ranking: Ranking) -> None:
    """One row for each combination at each step, from the best combination."""
    fields = {"combination": str, "components": int, ranking.sweep: float, "variance": float}
    fields.update(mean=float, rank=int)
    labels, means, ranks = names(ranking), ranking.means, ranking.ranks
    rows = (
        (None, [labels[at], len(ranking.combinations[at]), value, share, means[at], ranks[at]])
        for at in ranking.order
        for value, share in zip(ranking.values, ranking.variance[at])
    )
    product = VectorProduct(f"Variance by components and {ranking.sweep}", "table", fields)
    write_features(job, "TABLE", rows, "", product)


def draw_ranking(ranking: Ranking, axes: Any) -> None:
    """Single components are thin dashed lines, and combinations thick solid ones."""
    seen = {True: 0, False: 0}
    for label, combination, shares in zip(names(ranking), ranking.combinations, ranking.variance):
        single = len(combination) == 1
        turn, seen[single] = seen[single], seen[single] + 1
        # Mirrored components give the same curve, so their dashes and markers differ.
        axes.plot(
            ranking.values,
            shares,
            label=label,
            color=DISTINCT[(turn if single else -1 - turn) % len(DISTINCT)],
            linestyle=(turn * 2, (4, 3)) if single else "-",
            linewidth=1.1 if single else 2.0,
            marker=_MARKERS[turn % len(_MARKERS)] if single or len(shares) == 1 else None,
            markersize=4,
            markerfacecolor="none",
        )
    title, unit = AXES[ranking.sweep]
    axes.set(xlabel=f"{title} ({unit})", ylabel="Variance / sill")
    if ranking.sweep == "noise":
        axes.set_xscale("log")
        axes.minorticks_off()
    if ranking.sweep != "depth":
        axes.set_xticks(ranking.values[:: 1 + len(ranking.values) // 12])
        axes.set_xticklabels([f"{value:g}" for value in axes.get_xticks()])
    axes.grid(color="#dde2e8", linewidth=0.6)


def _draw(ranking: Ranking, figure: Any) -> None:
    axes = figure.subplots()
    draw_ranking(ranking, axes)
    columns = 1 + len(ranking.combinations) // 20
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, ncol=columns)


def write_report(
    job: Job,
    ranking: Ranking,
    settings: Mapping[str, Any],
    warnings: Sequence[str],
    advice: str = "",
) -> None:
    title, unit = AXES[ranking.sweep]
    labels, order = names(ranking), ranking.order
    report = Report(job, f"Components ranked, by {ranking.sweep}")
    best_by_size: dict[int, list[int]] = {}
    for at in order:
        tied = best_by_size.setdefault(len(ranking.combinations[at]), [at])
        if at not in tied and ranking.ranks[at] == ranking.ranks[tied[0]]:
            tied.append(at)
    report.facts(
        {
            "Best": labels[order[0]],
            **{
                f"Best with {size} component{'s' * (size > 1)}": " or ".join(
                    labels[i] for i in tied
                )
                for size, tied in sorted(best_by_size.items())
            },
        }
    )
    if advice:
        report.paragraph(advice)
    for message in warnings:
        report.warning(message)
    report.figure(
        partial(_draw, ranking),
        "The variance of density that is left under the middle of the survey. At 1 the data say "
        "nothing, and lower is better.",
        4.6,
    )
    report.heading("Variance / sill")
    shown = slice(None, None, -(-len(ranking.values) // _MOST_COLUMNS))
    steps = [f"{value:,.4g}{' ' * (unit != '°')}{unit}" for value in ranking.values[shown]]
    report.paragraph(
        f"Ranked by the mean over the sweep. The other columns are by {title.lower()}."
    )
    report.table(
        ["Rank", "Components", "Mean", *steps],
        (
            [ranking.ranks[at], labels[at], ranking.means[at], *ranking.variance[at, shown]]
            for at in order
        ),
    )
    report.heading("Settings")
    report.facts(settings)
    report.save()
