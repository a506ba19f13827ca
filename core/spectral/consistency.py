"""Whether a tensor hangs together: each component against its prediction from the others."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..runtime.libraries import ndimage
from ..runtime.progress import SILENT, Progress, Stage
from ..tensor.components import DIAGONAL, TENSOR, select
from ..tensor.frames import DELIVERED
from .delivery import trace_share
from .detection import FrameVerdict, judge_frame
from .noise import NoiseCovariance, interior, noise_covariance
from .pipeline import Pipeline, shared_cells
from .projection import best_dd, joint_spectra

# The residuals, the trace, and six spectra of the padded grid.
_GRIDS_IN_MEMORY = 22


@dataclass(frozen=True)
class ComponentFit:
    """One component against its prediction, clear of edges and holes. Sizes are in Eötvös."""

    deviation: float
    residual: float
    correlation: float


@dataclass(frozen=True)
class Consistency:
    """The findings on a tensor. Grids are in Eötvös, with NaN in the holes."""

    trace: Array
    trace_share: float
    #: Each component less its prediction, with the difference in level removed.
    residuals: Array
    fits: tuple[ComponentFit, ...]
    noise: NoiseCovariance
    verdict: FrameVerdict
    valid_cells: int
    #: Gaps that are surrounded by data.
    holes: int

    @property
    def trace_rms(self) -> float:
        """In Eötvös."""
        return math.sqrt(np.nanmean(np.square(self.trace)))


def predictors(name: str) -> tuple[str, ...]:
    """The components from which one is predicted.

    The zero trace is often imposed in processing, so the diagonal would only predict itself.
    """
    left_out = DIAGONAL if name in DIAGONAL else (name,)
    return tuple(other for other in TENSOR if other not in left_out)


def check_tensor(tensor: Array, grid: Grid, *, progress: Progress = SILENT) -> Consistency:
    """Examine a level tensor ``(6, rows, columns)`` in Eötvös."""
    valid = shared_cells(tensor, grid)
    early = Stage(progress, 0.0, 0.15)
    pipeline = Pipeline(grid, valid, early, results=_GRIDS_IN_MEMORY)
    verdict = judge_frame(dict(zip(DELIVERED, tensor)), grid, early)
    noise = noise_covariance(tensor, grid, early)
    residuals = _residuals(pipeline, tensor, noise, Stage(progress, 0.15, 0.9))
    inner = interior(valid)
    fits = []
    for values, residual in zip(tensor, residuals):
        progress.update(0.9)
        residual[valid] -= residual[inner].mean()
        fits.append(_fit(values[inner], residual[inner]))
    diagonal = select(tensor, DIAGONAL)
    diagonal[:, ~valid] = np.nan
    gaps = ndimage.label(np.pad(~valid, 1, constant_values=True), np.ones((3, 3)))[1]
    return Consistency(
        diagonal.sum(axis=0),
        trace_share(diagonal),
        residuals,
        tuple(fits),
        noise,
        verdict,
        int(valid.sum()),
        gaps - 1,
    )


def _residuals(
    pipeline: Pipeline, tensor: Array, noise: NoiseCovariance, progress: Progress
) -> Array:
    waves = pipeline.wavenumbers
    trends = [pipeline.trend(values) for values in tensor]
    each = joint_spectra(pipeline, TENSOR, tensor, trends, noise.weights(), progress)
    spectra = dict(zip(TENSOR, each))
    residuals = np.empty(np.shape(tensor))
    groups = dict.fromkeys(map(predictors, TENSOR))
    for count, others in enumerate(groups):
        stage = Stage(progress, count / len(groups), (count + 1) / len(groups))
        dd = best_dd(waves, others, map(spectra.get, others), noise.weights(others), stage)
        for index, name in enumerate(TENSOR):
            if name not in others:
                residuals[index] = pipeline.restore(spectra[name] - dd * waves.response(name))
    return residuals


def _fit(values: Array, residual: Array) -> ComponentFit:
    values = values - values.mean()
    predicted = values - residual
    sizes = float(values.std()) * float(predicted.std())
    correlation = float((values * predicted).mean()) / sizes if sizes else math.nan
    return ComponentFit(float(values.std()), float(residual.std()), correlation)
