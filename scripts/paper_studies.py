"""The studies of the cokriging paper, by the exact method. See docs/studies.md."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import looks
from ..core.grid import Grid
from ..core.kriging import cokriging
from ..core.kriging.covariance.model import Covariance
from ..core.kriging.problem import LevelProblem
from ..core.kriging.ranking import USUAL_COMBINATIONS, Ranking, parse_combinations
from ..core.kriging.scattered.design import Design
from ..core.kriging.scattered.problem import SurveyProblem
from ..core.mesh.mesh import Mesh
from ..core.runtime.libraries import require
from ..core.survey.noise import component_noise
from ..processing_provider.display.plots import colour_map
from ..processing_provider.invert.ranking_report import draw_ranking, names

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
# The paper states neither the height nor the noise.
HEIGHT, NOISE = 0.5, 1.0
# The layer that the sweeps and maps follow, from 0.
LAYER = 2
MESH = Mesh(Grid.covering((0, 0, 40, 40), 1.0), 0.0, (1.0,) * 20)
COVARIANCE = Covariance("spherical", 90_000, 20, 20, 10)
OPEN = LevelProblem(MESH, np.ones(MESH.grid.shape, bool), HEIGHT, ("DD",), (NOISE,), COVARIANCE)
BOUNDARIES = {"closed": replace(OPEN, closed=True), "open": OPEN}


def rank(problem: LevelProblem, sweep: str, sets: str = USUAL_COMBINATIONS, **more: Any) -> Ranking:
    settings = {"sweep": sweep, "layer": LAYER, "method": "exact", **more}
    design = Design(SurveyProblem.of_level(problem), MESH.grid.cell_size, None, {})
    return cokriging.rank(design, parse_combinations(sets), **settings)


def print_table(header: Sequence[str], rows: Iterable[tuple[str, Iterable[float]]]) -> None:
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for label, shares in rows:
        print(f"| {label} | {' | '.join(f'{share:.3f}' for share in shares)} |")
    print(flush=True)


def print_ranking(title: str, ranking: Ranking, unit: str, steps: list[int]) -> None:
    header = [title, *(f"{value:g}{unit}" for value in ranking.values[steps])]
    print_table(header, zip(names(ranking), ranking.variance[:, steps]))


def new_figure(width: float, height: float) -> Any:
    return require("matplotlib.figure").Figure(figsize=(width, height), constrained_layout=True)


def save(figure: Any, name: str) -> None:
    """With a palette, which makes the file a third of the size. Matplotlib depends on Pillow."""
    from PIL import Image  # type: ignore[import-untyped]

    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=100)
    image = Image.open(drawn).convert("RGB").quantize(128)
    image.save(IMAGES / f"study-{name}.png", optimize=True)


def plot(name: str, rankings: dict[str, Ranking]) -> None:
    figure = new_figure(3.6 + 3.2 * len(rankings), 3.6)
    panels = figure.subplots(1, len(rankings), sharey=True, squeeze=False)[0]
    for axes, (title, ranking) in zip(panels, rankings.items()):
        draw_ranking(ranking, axes)
        axes.set_title(title, fontsize=10)
        axes.label_outer()
    panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    save(figure, name)


def depth() -> None:
    rankings = {name.capitalize(): rank(problem, "depth") for name, problem in BOUNDARIES.items()}
    for name, ranking in rankings.items():
        print_ranking(name, ranking, " m", [0, 2, 5, 10, 19])
    plot("depth", rankings)


def major_range() -> None:
    ranking = rank(OPEN, "range")
    print_ranking("Range to the north", ranking, " m", [0, 1, 3, 6])
    plot("range", {"": ranking})


def rotation() -> None:
    grain = replace(COVARIANCE, range_minor=5.0)
    ranking = rank(replace(OPEN, covariance=grain), "azimuth")
    print_ranking("Open", ranking, "°", [0, 3, 6])
    plot("rotation", {"": ranking})
    box = replace(BOUNDARIES["closed"], covariance=grain)
    print_ranking("Closed", rank(box, "azimuth", "NN; NE; DD", values=[0, 45, 90]), "°", [0, 1, 2])


def noise() -> None:
    ranking = rank(OPEN, "noise", values=[0.1, 0.3, 1, 3, 10, 30, 100])
    print_ranking("Noise of DD", ranking, " E", [0, 2, 4, 6])
    plot("noise", {"": ranking})


def edges() -> None:
    figure, rows = new_figure(9, 2.7), []
    cases = [(c, b) for c in parse_combinations("DD; NN,NE,ND,ED,DD") for b in BOUNDARIES]
    panels = figure.subplots(1, len(cases))
    for axes, (components, boundary) in zip(panels, cases):
        noises = component_noise(components, NOISE)
        problem = replace(BOUNDARIES[boundary], components=components, noise=noises)
        shares = (
            np.array(cokriging.solve(SurveyProblem.of_level(problem), method="exact").variance)
            / COVARIANCE.sill
        )
        label = f"{','.join(components)}, {boundary}"
        rows.append((label, [shares[0, 20, 20], shares[0, 0, 20], shares[0, 0, 0]]))
        image = axes.imshow(shares[0], cmap=colour_map(looks.LEVEL), vmin=0, vmax=0.45)
        axes.set_title(label, fontsize=9)
        axes.set(xticks=[], yticks=[])
    figure.colorbar(image, ax=panels, shrink=0.75, label="Variance / sill")
    print_table(["First layer", "Centre", "Middle of a side", "Corner"], rows)
    save(figure, "edges")


STUDIES = {
    "depth": depth,
    "range": major_range,
    "rotation": rotation,
    "noise": noise,
    "edges": edges,
}


def main(chosen: list[str]) -> int:
    if set(chosen) - set(STUDIES):
        print(f"Choose from: {' '.join(STUDIES)}", file=sys.stderr)
        return 2
    for name in chosen or STUDIES:
        print(f"## {name.capitalize()}\n", flush=True)
        STUDIES[name]()
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
