"""What a layout of stations can and cannot see, from the spectrum of its normal matrix.

Throughout, G is the sensitivity matrix scaled so that it takes densities in units of an expected
contrast to readings in units of their noise. An eigenvalue of GᵀG is then the squared ratio of
signal to noise of one pattern of density, and patterns below 1 are lost in the noise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError, TooLargeError
from ..mesh.boundary import GRADED_PADDING, Faces
from ..mesh.mesh import Mesh
from ..mesh.placing import off_edges
from ..naming import tool
from ..operator.kernels import sensitivity_matrix
from ..runtime.blocks import spans
from ..runtime.libraries import linalg
from ..runtime.machine import require_memory
from ..runtime.products import product
from ..runtime.progress import SILENT, Progress, Stage
from ..survey.survey import Survey

#: The fewer of the readings and the prisms, and their product, may not exceed these.
LARGEST_ORDER, LARGEST_MATRIX = 4000, 100_000_000
#: The root of the sum of the null model's squared readings, in units of their noise.
NULL_FIELD = 0.5
CONTRAST = 100.0
_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class Resolution:
    """Arrays on the mesh are ``(layers, rows, columns)``, with NaN for air."""

    mesh: Mesh
    readings: int
    #: The signal of one prism of the expected contrast, over all readings, in units of the noise.
    sensitivity: Array
    #: The share of a prism's own density that an inversion would give back to it, 0 to 1.
    resolution: Array
    #: Metres by which a prism of the expected contrast can rise or sink unseen.
    depth_error: Array
    #: The normal matrix's eigenvalues that are not zero to rounding, in falling order.
    spectrum: Array
    #: kg/m³.
    null_model: Array
    #: The null model's field ``(components, stations)``, in units of the noise.
    null_field: Array

    @property
    def prisms(self) -> int:
        """The number of prisms of rock."""
        return int(self.mesh.rock.sum())

    @property
    def visible(self) -> int:
        """The number of independent patterns of density that stand above the noise."""
        return int((self.spectrum > 1).sum())

    @property
    def null_space(self) -> int:
        """The number of independent patterns that give no field at all."""
        return self.prisms - len(self.spectrum)


def check_size(readings: int, prisms: int) -> None:
    """Refuse a problem that would take too long."""
    if min(readings, prisms) > LARGEST_ORDER or readings * prisms > LARGEST_MATRIX:
        raise TooLargeError(
            f"{readings:,} readings and {prisms:,} prisms are too many: one of the two must be "
            f"{LARGEST_ORDER:,} or fewer, and their product {LARGEST_MATRIX:,} or less. Use a "
            "smaller extent, larger cells, fewer layers or fewer components, or leave the cell "
            f"size unset. {tool('survey_variance')} takes whole surveys."
        )


def analyse_resolution(
    mesh: Mesh,
    survey: Survey,
    *,
    contrast: float = CONTRAST,
    closed: bool = False,
    progress: Progress = SILENT,
) -> Resolution:
    """How well the ``survey``'s components, with its noise, resolve each prism.

    ``contrast`` is the expected size of a prism's density contrast in kg/m³. Unless ``closed``, the
    unknown ground beside the mesh takes its share of the resolution.
    """
    if not survey.size or not 0 < contrast < math.inf:
        raise InputError("There must be a station, and a noise and a contrast above zero.")
    readings, weights = survey.size * len(survey.components), survey.weights
    check_size(readings, mesh.size)
    rings = () if closed else GRADED_PADDING
    faces = Faces.of(mesh, rings)
    unknowns = math.prod(faces.shape)
    require_memory(
        8 * (readings * (unknowns + mesh.size) + 5 * min(readings, unknowns) ** 2),
        f"The resolution of {mesh.size:,} prisms",
        "Use a smaller extent, larger cells or fewer layers.",
    )
    survey = off_edges(survey, mesh, progress)
    whole = sensitivity_matrix(survey, mesh, faces, Stage(progress, 0.0, 0.4))
    # A wide prism averages many cells' densities, so less contrast is expected of it.
    cells = np.outer(np.diff(faces.rows), np.diff(faces.columns)) / mesh.grid.cell_size**2
    whole *= weights.T[:, :, None, None, None] * (contrast / np.sqrt(cells))
    inside = (..., *(slice(len(rings), len(rings) + count) for count in mesh.grid.shape))
    resolution = _resolution(whole.reshape(readings, -1), Stage(progress, 0.4, 0.7))
    matrix = whole[inside].reshape(readings, -1)
    del whole
    spectrum, null_model = _spectrum_and_null(matrix, _trial_body(mesh), Stage(progress, 0.7, 1.0))
    air = np.where(mesh.rock, 0.0, np.nan)
    return Resolution(
        mesh,
        readings,
        air + _column_norms(matrix).reshape(mesh.shape),
        air + resolution.reshape(faces.shape)[inside],
        _depth_error(matrix.reshape(readings, mesh.layers, -1), mesh),
        spectrum,
        air + contrast * null_model.reshape(mesh.shape),
        (matrix @ null_model).reshape(survey.size, -1).T,
    )


def _column_norms(matrix: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", matrix, matrix))


def _gram(matrix: Array, progress: Progress) -> Array:
    """GGᵀ or GᵀG, whichever is smaller. They have the same eigenvalues, apart from zeros."""
    tall = matrix.T if matrix.shape[0] < matrix.shape[1] else matrix
    gram = np.zeros((tall.shape[1],) * 2)
    for span in spans(len(tall), 4 * _BLOCK):
        progress.update(span.start / len(tall))
        gram += product(tall[span].T, tall[span])
    return gram


def _resolution(matrix: Array, progress: Progress) -> Array:
    """The diagonal of (GᵀG + I)⁻¹GᵀG."""
    gram = _gram(matrix, Stage(progress, 0.0, 0.4))
    order, count = len(gram), matrix.shape[1]
    # For noise so low that 1 is lost in rounding, the rounding takes its place.
    damping = max(1.0, _rounding(np.trace(gram)))
    gram.flat[:: order + 1] += damping
    factor = linalg.cholesky(gram.T, lower=True, overwrite_a=True, check_finite=False)
    squares = np.empty(count)
    for span in spans(count, _BLOCK):
        progress.update(0.5 + 0.5 * span.start / count)
        width = span.stop - span.start
        sides = matrix[:, span] if order < count else np.eye(count, width, -span.start)
        solved = linalg.solve_triangular(factor, sides, lower=True, check_finite=False)
        squares[span] = _column_norms(solved) ** 2
    return np.clip(squares if order < count else 1 - damping * squares, 0.0, 1.0)


def _rounding(size: float) -> float:
    """The error to expect in the eigenvalues of a Gram matrix of this size."""
    return 30 * float(np.finfo(float).eps) * size


def _spectrum_and_null(matrix: Array, body: Array, progress: Progress) -> tuple[Array, Array]:
    """The eigenvalues, and ``body`` without the patterns that would give it away."""
    gram = _gram(matrix, Stage(progress, 0.0, 0.3))
    values, vectors = np.linalg.eigh(gram)
    progress.update(0.9)
    real = values > _rounding(values[-1])
    values, vectors = values[real][::-1], vectors[:, real][:, ::-1]
    among_readings = len(vectors) < len(body)
    # The body's part along each pattern, and the squared field of all from that pattern on.
    parts = (matrix @ body) @ vectors / np.sqrt(values) if among_readings else body @ vectors
    remaining = np.cumsum((values * parts**2)[::-1])[::-1]
    seen = slice(int((remaining > NULL_FIELD**2).sum()))
    if among_readings:
        model = body - vectors[:, seen] @ (parts / np.sqrt(values))[seen] @ matrix
    else:
        model = body - vectors[:, seen] @ parts[seen]
    if np.abs(model).max() < 1e-6:
        # Every pattern shows, so the faintest is the best that can be hidden.
        model = vectors[:, -1] @ matrix if among_readings else vectors[:, -1]
    model = model / max(np.abs(model).max(), np.linalg.norm(matrix @ model) / NULL_FIELD)
    return values, model


def _trial_body(mesh: Mesh) -> Array:
    """A block in the middle of the mesh, about a third as wide and as thick."""
    body = np.zeros(mesh.shape)
    rows, columns = (slice(count // 3, count - count // 3) for count in mesh.grid.shape)
    air = int(mesh.air_layers[rows, columns].max())
    third = (mesh.layers - air) // 3
    body[air + third : mesh.layers - third, rows, columns] = 1.0
    return body.ravel()


def _depth_error(matrix: Array, mesh: Mesh) -> Array:
    """One over the change in a prism's readings for each metre that it moves up or down."""
    if mesh.layers < 2:
        return np.full(mesh.shape, np.nan)
    thicknesses = np.array(mesh.thicknesses)
    rates = [
        _column_norms(matrix[:, i + 1] / thicknesses[i + 1] - matrix[:, i] / thicknesses[i]) / step
        for i, step in enumerate(np.diff(mesh.centre_depths))
    ]
    # Each prism takes the mean over those of its level faces that have rock on both sides.
    faces = np.pad(mesh.rock[:-1].reshape(len(rates), -1), ((1, 1), (0, 0))).astype(float)
    total = np.pad(rates, ((1, 1), (0, 0))) * faces
    rate = (total[:-1] + total[1:]) / np.maximum(faces[:-1] + faces[1:], 1) * thicknesses[:, None]
    return 1 / np.where(rate > 0, rate, np.nan).reshape(mesh.shape)
