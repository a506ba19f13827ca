"""Geology as constraints on both styles."""

import math
import re
from functools import cache

import numpy as np
import pytest

from ggt.core import Grid, Mesh, Surface
from ggt.core.errors import InputError
from ggt.core.inversion.bounds import PrismBounds
from ggt.core.inversion.density import STYLES, invert_density
from ggt.core.inversion.geology import Geology, Reference, Unit
from ggt.core.inversion.model_space import Constraints, ModelSpace
from ggt.core.mesh.known import KnownDensities
from ggt.core.survey.survey import Survey
from ggt.scripts.benchmarks import buried_bodies as bodies
from ggt.tests.support import centred_grid

CASE = bodies.sill()
MESH = CASE.mesh


def box(west, south, east, north):
    return [np.array([[west, south], [east, south], [east, north], [west, north]], float)]


EVERYWHERE = box(-1e4, -1e4, 1e4, 1e4)
HOLES = np.array([(layer, *at) for at in ((12, 12), (10, 15)) for layer in range(MESH.layers)]).T
TRUE = {
    "outline": Geology([Unit("sill", box(150, 200, 450, 400), 500.1, 600, top=-75, bottom=-125)]),
    "floor": Geology([Unit("floor", EVERYWHERE, 0, 0, top=-150)]),
    "holes": Geology(known=KnownDensities(HOLES, CASE.truth[tuple(HOLES)], 10.0)),
    "reference": Geology(reference=Reference(MESH, 0.7 * CASE.truth)),
}


def invert(style, geology=None, case=CASE, closed=True):
    constraints = Constraints(*case.bounds, geology=geology)
    return invert_density(
        case.survey, case.mesh, style=style, constraints=constraints, closed=closed
    )


@cache
def plain_error(style):
    return CASE.score(invert(style).density)["error"]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("kind", TRUE)
def test_true_constraints_hold_and_lower_the_error(style, kind):
    found = invert(style, TRUE[kind])
    model = found.density.astype(float)
    assert CASE.score(model)["error"] < plain_error(style)
    assert found.history[-1] < 1.05
    assert not found.conflicts
    assert 0 <= model.min() <= model.max() <= 600
    # The model fits as it stands: nothing was clipped after the search.
    assert found.predicted == pytest.approx(found.predict(found.stations), abs=0.01)
    if kind == "outline":
        assert model[3:5, 8:16, 6:18].min() >= 500.1
    elif kind == "floor":
        assert not model[6:].any()
    elif kind == "holes":
        assert np.abs(model - CASE.truth)[tuple(HOLES)].max() <= 10


@pytest.mark.parametrize("style", STYLES)
def test_a_true_cover_is_empty_and_lowers_the_error(style):
    case = bodies.block()
    cover = Geology(cover=Surface(np.full(MESH.grid.shape, -50.0), MESH.grid))
    plain, covered = (invert(style, geology, case).density for geology in (None, cover))
    assert not covered[:2].any()
    assert case.score(covered)["error"] < case.score(plain)["error"]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    ("wrong", "place", "denser"),
    [
        (Unit("wrong", box(100, 150, 500, 450), maximum=0), (300, 300), True),
        (Unit("wrong", box(25, 475, 125, 575), minimum=500, bottom=-100), (75, 525), False),
    ],
)
def test_a_false_constraint_is_named_with_its_place(style, wrong, place, denser):
    innocent = Unit("right", box(500, 0, 600, 100), 0, 0)
    found = invert(style, Geology([innocent, wrong]), closed=False)
    names = [conflict.name for conflict in found.conflicts]
    assert "right" not in names
    conflict = found.conflicts[names.index("wrong")]
    assert conflict.denser is denser
    assert math.dist(map(float, re.findall(r"\d+", conflict.place)[:2]), place) < 130
    assert conflict.ratio > 1.5 > conflict.free_ratio


def test_contradictions_are_refused_by_name():
    units = [Unit("A", box(0, 0, 50, 50), 100, 200), Unit("B", box(25, 25, 99, 99), 300, 400)]
    with pytest.raises(InputError, match=r"both B and A in 12 prisms.* at 38 E, 38 N"):
        PrismBounds(MESH, geology=Geology(units))
    with pytest.raises(InputError, match="both A and the maximum density"):
        PrismBounds(MESH, 0, 50, Geology(units))


@pytest.mark.parametrize("seed", range(4))
def test_polygons_hold_the_centres_that_a_winding_count_finds(seed):
    generator = np.random.default_rng(seed)
    mesh = Mesh(centred_grid(14, 17, 40, 30, turn=25 * seed), 0.0, (10.0,))
    angles = np.sort(generator.uniform(0, 2 * np.pi, 11))
    outline = generator.uniform(150, 500, 11) * np.exp(1j * angles)
    east, north = mesh.grid.centres()

    def inside(ring):
        rays = ring[:, None, None] - (east + 1j * north)
        return np.abs(np.angle(np.roll(rays, 1, axis=0) / rays).sum(axis=0)) > 1

    unit = Unit("", [np.c_[ring.real, ring.imag] for ring in (outline, outline / 3)], 0, 1)
    assert sorted(unit.prisms(mesh)) == list(np.flatnonzero(inside(outline) ^ inside(outline / 3)))


def test_neighbours_do_not_share_the_centres_on_their_border():
    west, east = (Unit("", box(a, 0, b, 600), 0, 1) for a, b in ((0, 112.5), (112.5, 600)))
    assert sorted([*west.prisms(MESH), *east.prisms(MESH)]) == list(range(MESH.size))


def test_a_reference_on_another_mesh_keeps_its_mass():
    fine = Mesh(Grid.covering((100, 100, 300, 300), 12.5), -10.0, (7.0, 20.0, 41.0))
    values = np.random.default_rng(0).uniform(0, 100, fine.shape)
    values[0, :3] = np.nan
    mass = np.nansum(values, axis=(1, 2)) @ fine.thicknesses * 12.5**2
    assert Reference(fine, values).on(MESH).sum() * 25**3 == pytest.approx(mass)


@pytest.mark.parametrize("seed", range(3))
def test_smoothing_cannot_carry_a_prism_past_its_limits(seed):
    generator, grid = np.random.default_rng(seed), centred_grid(14, 15)
    mesh = Mesh(grid, 0.0, (40.0,) * 6, Surface(-70 * generator.random(grid.shape), grid))
    reference = np.zeros(mesh.shape)
    reference[3:, :3, :3] = 400
    unit = Unit("", box(0, -200, 200, 0), 50, 90, top=-20, bottom=-130, follows_ground=True)
    limits = PrismBounds(mesh, -100, 500, Geology([unit], reference=Reference(mesh, reference)))
    space = ModelSpace(mesh, Survey.on_grid(grid, 50.0), Constraints(), float, limits)
    for unknowns in space.limits():
        model = space.model(unknowns)
        assert (np.abs(model - np.clip(model, limits.lower, limits.upper)) < 1e-9)[mesh.rock].all()
    unknowns, gradient = generator.normal(size=mesh.size), generator.normal(size=mesh.shape)
    forward = np.vdot(space.density(unknowns), gradient)
    assert forward == pytest.approx(np.vdot(unknowns, space.adjoint(gradient)))
