"""The variances of noise and of sources that make patches of readings most likely.

The strength of each depth of sources is a patch's own, and the noise is common to all. Newton's
method finds them, with the average information in place of the curvature (Gilmour, Thompson and
Cullis 1995).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..runtime.libraries import blas, lapack, linalg, optimize
from ..runtime.progress import Progress
from .patches import Patch

_MOST_STEPS, _CONVERGED = 16, 0.01
# A variance falls to no less than the first share of itself in a step, and rises by no more than
# the second times its scale.
_FALL, _RISE = 0.15, 2.0
# Long waves of noise are hard to tell from signal, so the longest filter that is kept must raise
# the log-likelihood by this much.
_EVIDENCE = 2.5


def most_likely_variances(
    found: list[Patch], filters: list[Array], spreads: Array, progress: Progress
) -> Array:
    """The variance ``(components, filters)`` of noise under each filter.

    ``filters`` holds the correlations ``(filters, pairs)`` of each patch, from the shortest to the
    longest. ``spreads`` are the variances of the components.
    """
    shape = len(spreads), len(filters[0])
    shared, depths = shape[0] * shape[1], len(found[0].fields)
    strengths = [np.full(depths, np.square(p.values).mean() / depths + 1e-12) for p in found]
    values = np.concatenate([np.repeat(spreads / 10 / shape[1], shape[1]), *strengths])
    kept, pruned, pace = np.ones(len(values), bool), shape[1] == 1, 1.0
    last = np.zeros(shape[0])
    for done in range(2 * _MOST_STEPS):
        totals = values[:shared].reshape(shape).sum(axis=1)
        scales = np.append(np.repeat(totals, shape[1]), _with_shallower(values[shared:], depths))
        gradient, information = np.zeros(len(values)), np.zeros((len(values),) * 2)
        for number, (patch, correlations) in enumerate(zip(found, filters)):
            progress.update(1 - 0.85 ** (done + number / len(found)))
            own = np.append(np.arange(shared), shared + depths * number + np.arange(depths))
            score, curvature = _derivatives(patch, correlations, values[own])
            gradient[own] += score
            information[np.ix_(own, own)] += curvature
        model = gradient * scales, information * scales * scales[:, None], values / scales
        move = _best_move(*model, kept)[0]
        change = move[:shared].reshape(shape).sum(axis=1)
        # Steps that swing to and fro are reined in.
        pace, last = 0.6 if change @ last < 0 else min(1.0, 1.3 * pace), change
        floored = totals < 1e-6 * spreads
        if done == _MOST_STEPS or (done > 2 and (np.abs(change) < _CONVERGED)[~floored].all()):
            if pruned:
                break
            kept, pruned = _pruned(model, kept, shape), True
            move, pace = _best_move(*model, kept)[0], 1.0
        values = np.maximum(values + pace * scales * np.minimum(move, _RISE), 0.0) * kept
    return values[:shared].reshape(shape)


def _with_shallower(strengths: Array, depths: int) -> Array:
    """A scale for each strength that lets one that has faded come back."""
    return np.cumsum(strengths.reshape(-1, depths), axis=1).ravel()


def _best_move(
    gradient: Array, information: Array, values: Array, kept: Array
) -> tuple[Array, float]:
    """The step to the top of the quadratic model, and its gain. What is not ``kept`` goes to 0."""
    least = np.where(kept, _FALL - 1, -1.0) * values
    block = information[np.ix_(kept, kept)]
    factor = linalg.cholesky(block + np.diag(0.1 + 1e-9 * np.diag(block)))
    slope = (gradient - information @ least - 0.1 * least)[kept]
    move = least.copy()
    target = linalg.solve_triangular(factor, slope, trans="T")
    move[kept] += optimize.nnls(factor, target, maxiter=50 * len(target))[0]
    return move, float(move @ (gradient - information @ move / 2))


def _pruned(model: tuple[Array, Array, Array], kept: Array, shape: tuple[int, int]) -> Array:
    """Without the longest filters of each component, unless the readings call for them."""
    for component in range(shape[0]):
        best = _best_move(*model, kept)[1]
        for longest in range(shape[1] - 1, 0, -1):
            fewer = kept.copy()
            fewer[component * shape[1] + longest] = False
            if _best_move(*model, fewer)[1] < best - _EVIDENCE:
                break
            kept = fewer
    return kept


def _derivatives(patch: Patch, correlations: Array, values: Array) -> tuple[Array, Array]:
    """The gradient of one patch's log-likelihood, and its information."""
    count, size = len(patch.scales), len(patch.values)
    variances, strengths = np.split(values, [count * len(correlations)])
    first, second, _ = patch.pairs
    component = patch.component[first]
    shapes = correlations / patch.scales[component] ** 2
    matrix = patch.levels + np.einsum("d,dij->ij", strengths, patch.fields)
    matrix[first, second] += np.einsum("pf,fp->p", variances.reshape(count, -1)[component], shapes)
    matrix.flat[:: size + 1] *= 1 + 1e-10
    inverse = lapack.dpotri(lapack.dpotrf(matrix, lower=True)[0], lower=True)[0].T
    inverse += np.triu(inverse, 1).T
    weights = np.einsum("ij,j", inverse, patch.values)
    noise_terms = [
        np.bincount(component * size + first, s * weights[second], count * size) for s in shapes
    ]
    traces = [np.bincount(component, shape * inverse[first, second], count) for shape in shapes]
    terms = np.vstack(
        [
            np.reshape(noise_terms, (-1, count, size)).swapaxes(0, 1).reshape(-1, size),
            np.einsum("dij,j->di", patch.fields, weights),
        ]
    )
    trace = np.append(np.transpose(traces), np.einsum("dij,ij->d", patch.fields, inverse))
    information = np.einsum("aj,bj->ab", blas.dgemm(0.5, terms, inverse.T), terms)
    return (np.einsum("ai,i", terms, weights) - trace) / 2, information
