"""The adjoint gradients of both misfits, through smoothing, depth weighting and the FFTs."""

import numpy as np
import pytest

from ggt.core import Surface
from ggt.core.inversion.misfits import ComponentMisfit, EigenvalueMisfit
from ggt.core.inversion.model_space import Constraints, ModelSpace
from ggt.core.inversion.search import Objective
from ggt.core.mesh.mesh import Mesh
from ggt.core.operator.operator import Operator
from ggt.core.runtime.progress import SILENT
from ggt.core.survey.survey import Survey
from ggt.core.tensor.components import TENSOR, change_of_axes, to_matrices, turned_axes
from ggt.tests.core.forward.prism_sums import hills
from ggt.tests.support import centred_grid

GRID = centred_grid(10, 13, 50.0, 70.0, turn=20.0)
MESH = Mesh(GRID, 0.0, (30.0, 40.0, 60.0, 90.0), Surface(-hills(GRID.shape, 90.0), GRID))
NOISE = (0.59, 0.37, 0.7, 0.59, 0.7, 1.0)
STATIONS = Survey.at(*np.random.default_rng(0).uniform((-300, -300, 20), (300, 300, 90), (70, 3)).T)
WEIGHTS = np.ones(70) / np.array(NOISE)[:, None]


def component_misfit(data, trend="none"):
    return ComponentMisfit(STATIONS.with_readings(TENSOR, data), WEIGHTS, WEIGHTS, trend)


def make_objective(kind, generator):
    operator = Operator(STATIONS.select(TENSOR), MESH)
    data = operator.forward(generator.normal(0, 300, MESH.shape))
    data += generator.normal(size=data.shape)
    misfit = {
        "components": component_misfit(data),
        "with a level": component_misfit(data, "mean"),
        "eigenvalues": EigenvalueMisfit(data, NOISE),
    }[kind]
    return Objective(
        ModelSpace(MESH, STATIONS, Constraints(smoothing=45.0), float), operator, misfit
    )


@pytest.mark.parametrize("kind", ["components", "with a level", "eigenvalues"])
@pytest.mark.parametrize("seed", range(3))
def test_gradient_matches_finite_differences(kind, seed):
    generator = np.random.default_rng(seed)
    objective = make_objective(kind, generator)
    unknowns = generator.normal(0, 200, MESH.size)
    gradient = objective.gradient(objective.predict(unknowns, SILENT), SILENT)
    single = np.zeros(MESH.shape)
    single[2, 4, 5] = 1.0
    for direction in (generator.normal(size=MESH.size), single.ravel()):
        ahead, behind = (
            objective.misfit.evaluate(objective.predict(unknowns + step * direction, SILENT))[0]
            for step in (2e-3, -2e-3)
        )
        assert (ahead - behind) / 4e-3 == pytest.approx(np.vdot(gradient, direction), rel=1e-6)


@pytest.mark.parametrize("kind", ["components", "eigenvalues"])
def test_gradient_is_the_transposed_jacobian_times_the_residual(kind):
    """The dot-product test ⟨J·δm, r⟩ = ⟨δm, Jᵀr⟩, with J·δm worked out here."""
    generator = np.random.default_rng(4)
    objective = make_objective("components", generator)
    unknowns, change, truth = generator.normal(0, 200, (3, MESH.size))
    predicted, moved, data = (objective.predict(m, SILENT) for m in (unknowns, change, truth))
    if kind == "components":
        misfit = component_misfit(data)
        expected = np.vdot(moved, (predicted - data) / np.square(NOISE)[:, None])
    else:
        misfit = EigenvalueMisfit(data, NOISE)
        values, axes = np.linalg.eigh(to_matrices(predicted))
        shifts = np.einsum("sik,sij,sjk->sk", axes, to_matrices(moved), axes)
        expected = np.vdot(shifts, values - np.linalg.eigvalsh(to_matrices(data)))
    objective = Objective(objective.space, objective.operator, misfit)
    gradient = objective.gradient(objective.predict(unknowns, SILENT), SILENT)
    assert np.vdot(change, gradient) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("smoothing", [0.0, None, 200.0, 1e9])
def test_model_space_has_its_transpose_and_keeps_bounds(smoothing):
    space = ModelSpace(MESH, STATIONS, Constraints(-50.0, 400.0, smoothing=smoothing), float)
    first, second = np.random.default_rng(5).normal(size=(2, *MESH.shape))
    forward, back = np.vdot(space.density(first), second), np.vdot(first, space.adjoint(second))
    assert forward == pytest.approx(back, rel=1e-10)
    for limit, bound in zip(space.limits(), (-50.0, 400.0)):
        np.testing.assert_allclose(space.density(limit), bound * MESH.rock)


@pytest.mark.parametrize("strength", [0.0, 1.0, 100.0])
def test_true_model_has_an_eigenvalue_ratio_of_one_at_any_strength(strength):
    generator = np.random.default_rng(6)
    truth = strength * generator.normal(size=(6, 5000))
    truth[5] = -truth[0] - truth[3]
    data = truth + generator.normal(size=truth.shape) * np.array(NOISE)[:, None]
    assert EigenvalueMisfit(data, NOISE).ratio(truth) == pytest.approx(1, abs=0.03)


def test_eigenvalue_misfit_ignores_heading_and_trace():
    truth = np.random.default_rng(7).normal(0, 50, (6, 100))
    truth[5] = -truth[0] - truth[3]
    data = change_of_axes(turned_axes(40.0)) @ truth
    data[[0, 3, 5]] += 9.0
    assert EigenvalueMisfit(data, NOISE).evaluate(truth)[0] == pytest.approx(0, abs=1e-15)
