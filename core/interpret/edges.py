"""Density contacts, traced along the ridges of an edge attribute."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..error.model import TensorError, significance
from ..grid import Grid
from ..interpolation import sample
from ..runtime.progress import SILENT, Progress, Stage
from ..tensor.evaluate import invariants
from . import paths
from .conditioning import PreparedTensor, condition
from .ridges import Crests, across_by_curvature, chains, find_crests

EDGE_ATTRIBUTES = ("gradient", "magnitude", "differential")
#: The default shortest edge, in cells.
SHORTEST_CELLS = 8
#: The default for the standard errors that a ridge must reach somewhere.
EDGE_SIGNIFICANCE = 4.0

# A ridge's crest is flat, so it wanders with noise that would not trouble a depth.
_TOLERATED_NOISE = 0.04
_ABOVE_NOISE = 6.0
_ABOVE_MEDIAN = 3.0
_ABOVE_ROUGHNESS = 5.0
# Over random sources the magnitude is this many times DD; the other two attributes equal it.
_MAGNITUDE_GAIN = math.sqrt(8 / 3)
# An edge that is strong somewhere is followed until it fades to this share of the threshold.
_FADED = 0.6
_SHARPER_THAN_NOISE = 1.5
# Across a ridge, an attribute's error bends by this share of the Laplacian of DD's.
_BEND_SHARE = 0.4
_STRAIGHT_CELLS, _STRAIGHT_SHARE = 1.5, 0.12


@dataclass(frozen=True)
class Edge:
    """A nearly straight piece of a ridge. Pieces of one ridge share their ends and ``chain``."""

    #: Eastings and northings in metres, ``(n, 2)``.
    path: Array
    #: The attribute at each vertex, in Eötvös.
    strengths: Array
    #: The azimuth towards which gravity rises, at right angles to the strike; NaN if unclear.
    dense_side: float
    chain: int
    #: The attribute's mean along it, in standard errors.
    significance: float = math.nan

    @property
    def strength(self) -> float:
        return float(self.strengths.mean())

    @property
    def strike(self) -> float:
        """Degrees clockwise from grid north, below 180."""
        return paths.strike(self.path)

    @property
    def length(self) -> float:
        return paths.length(self.path)


def trace_edges(
    tensor: Array,
    grid: Grid,
    *,
    attribute: str = "gradient",
    smoothing: float | None = None,
    threshold: float | None = None,
    shortest: float | None = None,
    least_significance: float = EDGE_SIGNIFICANCE,
    error: TensorError | None = None,
    progress: Progress = SILENT,
) -> list[Edge]:
    """The edges in a tensor ``(6, rows, columns)`` in Eötvös.

    ``attribute`` is ``"gradient"``, √(ND² + ED²), whose ridges lie over steep contacts;
    ``"magnitude"``, 2√Q; or ``"differential"``, 2√(UV² + NE²). A ridge must reach ``threshold``
    (E) and be ``shortest`` metres long. ``smoothing`` is a Gaussian's standard deviation in metres.
    By default all three follow the survey's noise and cell size. A ridge must also reach
    ``least_significance`` times the ``error``, which by default is estimated.
    """
    if np.linalg.det(grid.steps) > 0:
        # A crest belongs to the first of its two cells, so a south-up copy would link differently.
        tensor, grid = np.asarray(tensor)[:, ::-1], grid.with_rows_reversed()
    survey = condition(
        tensor, grid, "excess", smoothing, Stage(progress, 0.0, 0.4), _TOLERATED_NOISE, error=error
    )
    values, across = _ridge_field(survey, attribute)
    gain = _MAGNITUDE_GAIN if attribute == "magnitude" else 1.0
    errors = gain * survey.error.on(grid)
    if threshold is None:
        clutter = min(
            _ABOVE_MEDIAN * np.nanmedian(values), _ABOVE_ROUGHNESS * gain * survey.roughness
        )
        threshold = max(_ABOVE_NOISE * gain * survey.noise, float(clutter))
    if shortest is None:
        shortest = SHORTEST_CELLS * grid.cell_size
    crests = find_crests(
        values, across, grid, _FADED * np.maximum(threshold, least_significance * errors)
    )
    errors = errors[crests.rows, crests.columns]
    ratios = significance(crests.heights, errors)
    # Smoothed noise bends by about its own size over the smoothing length.
    ripple = survey.noise / max(1.0, survey.smoothing / grid.cell_size) ** 2
    spectrum = survey.error.spectrum
    bend = _BEND_SHARE * spectrum.rms(np.square(spectrum.wavenumbers * grid.cell_size))
    ripples = np.maximum(ripple, bend * errors / gain * (least_significance > 0))
    edges: list[Edge] = []
    count = 0
    for chain in chains(crests, grid, Stage(progress, 0.5, 1.0)):
        if (
            len(chain) > 2
            and crests.heights[chain].max() >= threshold
            and ratios[chain].max() >= least_significance
            and crests.sharpness[chain].mean() >= _SHARPER_THAN_NOISE * ripples[chain].mean()
            and paths.length(crests.positions[chain]) >= shortest
        ):
            count += 1
            edges += _pieces(survey, crests, ratios, chain, count)
    progress.info(
        f"Ridges that reach {threshold:.3g} E, {least_significance:g} standard errors and "
        f"{shortest:,.0f} m: {count:,}."
    )
    return edges


def _ridge_field(survey: PreparedTensor, attribute: str) -> tuple[Array, Array]:
    """The attribute in Eötvös, and the direction across its ridges."""
    nn, ne, nd, ee, ed, _ = survey.tensor
    if attribute == "gradient":
        return np.hypot(nd, ed), np.stack([nd, ed])
    if attribute == "magnitude":
        values = invariants(survey.tensor, "MAGNITUDE")["MAGNITUDE"]
    else:
        values = np.hypot(nn - ee, 2 * ne)
    return values, across_by_curvature(values, survey.grid)


def _pieces(
    survey: PreparedTensor, crests: Crests, ratios: Array, chain: Array, number: int
) -> list[Edge]:
    if chain[0] == chain[-1]:
        # A ring is opened at a corner, so that no side is cut in two.
        ring = crests.positions[chain[:-1]]
        chain = np.roll(chain[:-1], -int(np.hypot(*(ring - ring.mean(axis=0)).T).argmax()))
        chain = np.append(chain, chain[0])
    path = paths.relax(crests.positions[chain])
    nd, ed = np.nan_to_num(sample(survey.tensor[2:5], survey.grid, *path.T)[::2])
    cuts = paths.bends(path, _STRAIGHT_CELLS * survey.grid.cell_size, _STRAIGHT_SHARE)
    if len(cuts) == 2 and chain[0] == chain[-1]:
        cuts.insert(1, len(chain) // 2)
    pieces = []
    for first, last in zip(cuts, cuts[1:]):
        span = slice(first, last + 1)
        right = paths.strike(path[span]) + 90.0
        rise = nd[span] * math.cos(math.radians(right)) + ed[span] * math.sin(math.radians(right))
        clear = abs(rise.sum()) > 0.5 * np.hypot(nd[span], ed[span]).sum()
        side = (right + 180.0 * (rise.sum() < 0)) % 360.0 if clear else math.nan
        own = chain[span]
        ratio = float(ratios[own].mean())
        pieces.append(Edge(path[span], crests.heights[own], float(side), number, ratio))
    return pieces
