import numpy as np
import pytest
from scipy import optimize

from ggt.core.solvers.conjugate import conjugate_gradients
from ggt.core.solvers.lbfgs import BoundedLbfgs


def quadratic(seed, size=60):
    generator = np.random.default_rng(seed)
    root = generator.normal(size=(2 * size, size)) / np.sqrt(2 * size)
    return root.T @ root, generator.normal(size=size)


def test_conjugate_gradients_reach_lapacks_solution():
    matrix, side = quadratic(0)
    solution = np.zeros(len(side))
    steps = conjugate_gradients(matrix.dot, solution, side.copy(), lambda r: r / np.diag(matrix))
    gain = sum(step.gain for _, step in zip(range(70), steps))
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, side), atol=1e-9)
    assert gain == pytest.approx(side @ solution)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0.0, np.inf), (-0.5, 1.0)])
def test_steps_are_those_of_scipys_l_bfgs_b(seed, bounds):
    matrix, side = quadratic(seed)
    path = [np.zeros(len(side))]
    optimize.minimize(
        lambda x: (x @ matrix @ x / 2 - side @ x, matrix @ x - side),
        path[0],
        jac=True,
        method="L-BFGS-B",
        bounds=[bounds] * len(side),
        callback=lambda x: path.append(x.copy()),
        options={"maxcor": 3, "maxiter": 7, "ftol": 0, "gtol": 0},
    )
    here, following = path[0].copy(), iter(path[1:])

    def follow_scipy(step, gradient):
        taken = next(following) - here
        assert step @ taken / np.linalg.norm(step) / np.linalg.norm(taken) > 0.9999
        step[:] = taken
        here[:] += taken
        return True

    def gradient():
        return matrix @ here - side

    steps = BoundedLbfgs(here, *bounds, 1.0, 3).descend(here, gradient(), follow_scipy, gradient, 7)
    assert len(list(steps)) == 7
