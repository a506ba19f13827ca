"""Every job finds the same noise in a grid, in the dialogs and in the library."""

import re

import numpy as np
import pytest
from scipy import ndimage

from ggt import core
from ggt.core.forward.scenes import Block
from ggt.core.tensor.components import TENSOR
from ggt.tests.harness import load_raster, save_tensor
from ggt.tests.support import Recorder, centred_grid

GRID = centred_grid(96, 96)
CLEAN = Block("", 300, -200, 500, 300, 200, 500, 400, 30).field(*GRID.centres())[:6]
MESH = {"LAYERS": 3, "THICKNESS": 150, "COMPONENTS": "DD"}
ARGUMENTS = {"layers": 3, "thickness": 150, "components": "DD"}
PRIOR = core.Covariance("spherical", 10_000, 300, 300, 150)
# A Gaussian blur of this many cells divides white noise by 2√π times as much.
BLUR = 1.5


def filtered_noise(derived, size=1.4):
    noise = ndimage.gaussian_filter(
        np.random.default_rng(1).normal(size=CLEAN.shape), (0, BLUR, BLUR), mode="wrap"
    )
    if derived:
        noise = core.derive_field({"DD": noise[5]}, GRID)[:6]
    return noise * (size / noise[5].std())


def figure(log, opening):
    return float(re.search(rf"{opening} ([\d.]+) E", log)[1])


def library_log(function, *arguments, **keywords):
    progress = Recorder()
    function(*arguments, progress=progress, **keywords)
    return "\n".join(progress.infos)


def figures_of_dialogs(run, path):
    run("plungedepth", INPUT=path, OUTPUT="p.gpkg")
    found = [figure(run.info, "Standard error of DD:")]
    run("attributeerror", INPUT=path, OUTPUT="e.tif")
    found.append(figure(run.info, "Standard error of DD:"))
    run("cokriging", INPUT=path, **MESH, DENSITY="d.tif")
    found.append(figure(run.info, "one sample: DD"))
    inverted = run("invertdensity", INPUT=path, **MESH, DENSITY="d.tif", RESIDUAL="r.tif")
    assert inverted["MISFIT_RATIO"] == pytest.approx(1, abs=0.1)
    assert not run.warnings
    residual = load_raster(inverted["RESIDUAL"]).values[-1]
    return [*found, figure(run.info, "one sample: DD"), np.sqrt(np.mean(residual**2))]


@pytest.mark.slow
@pytest.mark.parametrize("derived", [False, True], ids=["measured", "derived"])
def test_a_filtered_grid_has_one_noise_everywhere(run, derived):
    tensor = CLEAN + filtered_noise(derived)
    found = figures_of_dialogs(run, save_tensor(run.folder / "t.tif", tensor, GRID))
    white = figure(run.info, "this noise: DD")
    assert white == pytest.approx(1.4 * 2 * np.sqrt(np.pi) * BLUR, rel=0.3)
    found.append(figure(library_log(core.pick_depths, tensor, GRID), "Standard error of DD:"))
    for data in (tensor, {"DD": tensor[5]}):
        for function in (core.invert_density, core.cokrige):
            found.append(figure(library_log(function, data, GRID, **ARGUMENTS), "one sample: DD"))
    assert found == pytest.approx([1.4] * len(found), rel=0.15)
    assert found == pytest.approx([found[0]] * len(found), rel=0.07)


@pytest.mark.slow
def test_a_recorded_error_is_the_noise_everywhere(run):
    noise = np.random.default_rng(2).normal(0, 5, CLEAN.shape)
    raw = save_tensor(run.folder / "raw.tif", CLEAN + noise, GRID)
    filtered = run("filtertensor", INPUT=raw, LOW_PASS=300, DENOISE=False, OUTPUT="t.tif")["OUTPUT"]
    found = figures_of_dialogs(run, filtered)
    assert "then filtered" in run.info
    labelled = core.filter_tensor(
        core.Gridded(dict(zip(TENSOR, CLEAN + noise)), GRID), low_pass=300
    )
    for function in (core.invert_density, core.cokrige):
        log = library_log(function, labelled, **ARGUMENTS)
        assert "then filtered" in log
        found.append(figure(log, "one sample: DD"))
    real = core.filter_tensor(noise, GRID, low_pass=300)[5].std()
    assert found == pytest.approx([real] * len(found), rel=0.1)


@pytest.mark.parametrize("white", [False, True], ids=["filtered", "white"])
def test_wider_cells_have_the_noise_of_their_means(white):
    noise = np.random.default_rng(3).normal(0, 4, CLEAN.shape) if white else filtered_noise(False)
    log = library_log(core.cokrige, CLEAN + noise, GRID, cell_size=200, **ARGUMENTS)
    means = noise[5].reshape(24, 4, 24, 4).mean(axis=(1, 3))
    assert figure(log, "one sample: DD") == pytest.approx(means.std(), rel=0.15)


def test_a_clean_grid_is_fitted_to_a_twentieth_of_its_spread():
    log = library_log(core.invert_density, CLEAN, GRID, **ARGUMENTS)
    assert figure(log, "one sample: DD") == pytest.approx(CLEAN[5].std() / 20, rel=0.05)
    assert "reached the noise" in log


def random_ground():
    mesh = core.Mesh(GRID, 0.0, (50.0,) * 4)
    return core.layered_field(core.simulate_density(mesh, PRIOR, seed=5), mesh, height=80.0)[:6]


def test_clean_ground_that_looks_like_noise_is_still_fitted():
    tensor, progress = random_ground(), Recorder()
    core.invert_density(tensor, GRID, progress=progress, **ARGUMENTS)
    assert "cannot tell its noise from its geology" in progress.warnings[0]
    assert figure("\n".join(progress.infos), "one sample: DD") < 0.06 * tensor[5].std()


def test_the_trace_shows_the_noise_under_such_ground(run):
    tensor = random_ground() + filtered_noise(False)
    found = figures_of_dialogs(run, save_tensor(run.folder / "t.tif", tensor, GRID))
    assert found == pytest.approx([1.4] * len(found), rel=0.1)
