"""Damped least squares for an equivalent layer, by preconditioned conjugate gradients.

It minimises Σ w·(d − A·m − c)² + m·P·m over the layer's spectrum m. The constants c are solved for
by taking them out of every residual.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..runtime.progress import Progress, Stage
from ..solvers.conjugate import conjugate_gradients
from .layer import Layer

#: At 1 the preconditioner is exact for an endless, even survey, but fills real gaps slowly.
PRECONDITIONER_POWER = 0.8
# The solver stops once this many iterations have together gained less than the tolerance.
_PATIENCE = 4
# A misfit below this share of the data's power is within the layer's own accuracy.
_PERFECT_FIT = 1e-4


def solve_layer(
    layer: Layer,
    mixing: Array,
    values: Array,
    weights: Array,
    *,
    without_constants: Callable[[Array], Array],
    penalise: Callable[[Array], Array],
    preconditioner: Array,
    tolerance: float,
    most_iterations: int,
    progress: Progress,
    start: Array = None,
) -> tuple[Array, int]:
    """The spectrum that explains ``values``, and the iterations that it took.

    ``values`` are ``mixing`` times the layer's components, and ``penalise`` is the product with P.
    ``tolerance`` is a share of the objective function. All arrays are in single precision.
    """
    gains: list[float] = []

    def stage() -> Progress:
        done = 1 - 0.95 ** len(gains)
        return Stage(progress, done, done)

    def predict(spectrum: Array) -> Array:
        return without_constants(mixing @ layer.forward(spectrum, stage()))

    def adjoint(misfit: Array) -> Array:
        return layer.adjoint(mixing.T @ (weights * misfit), stage())

    def multiply(direction: Array) -> Array:
        change[:], damping[:] = predict(direction), penalise(direction)
        return adjoint(change) + damping

    spectrum = np.zeros(preconditioner.shape, np.complex64) if start is None else start.copy()
    misfit = without_constants(values) - (0 if start is None else predict(spectrum))
    damped = penalise(spectrum)
    change, damping = np.zeros_like(misfit), np.zeros_like(damped)
    floor = _PERFECT_FIT * (weights * values**2).sum(dtype=float)
    residual = adjoint(misfit) - damped
    for step in conjugate_gradients(multiply, spectrum, residual, preconditioner.__mul__, inner):
        misfit -= step.length * change
        damped += step.length * damping
        gains.append(step.gain)
        objective = (weights * misfit**2).sum(dtype=float) + inner(spectrum, damped) + floor
        converged = len(gains) >= _PATIENCE and sum(gains[-_PATIENCE:]) < tolerance * objective
        if converged or len(gains) == most_iterations:
            break
    return spectrum, len(gains)


def inner(first: Array, second: Array) -> float:
    """The inner product of two real lattices, from half spectra with nothing at Nyquist."""
    rows = np.einsum("ij,ij->i", first.view(np.float32), second.view(np.float32))
    return float(2 * rows.sum(dtype=float) - np.vdot(first[:, 0], second[:, 0]).real)
